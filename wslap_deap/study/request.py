"""From the arguments of `run_study` to what the study consists of. Whatever is wrong is refused before any run.

Its workers run here, or on the hosts of a list with a name and a number of workers on each line.
"""

import math
import os
import re
import shutil
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from wslap_deap.algorithms import registry, sweeps
from wslap_deap.algorithms.evolve import check_setup
from wslap_deap.common import formatting
from wslap_deap.common.cores import usable_cores
from wslap_deap.common.errors import ProblemError, number, raise_all, whole_number
from wslap_deap.common.names import nearest_hint, some_of
from wslap_deap.datasets.paper import SIZES, paper_instance
from wslap_deap.files.finding import PathLike
from wslap_deap.model.objectives import ONLY_USUAL, Objective, ObjectiveSet
from wslap_deap.model.problem import Problem
from wslap_deap.study import pool
from wslap_deap.study.failures import Cause
from wslap_deap.study.grid import TRIOS, Grid, Instance, Settings, title_of
from wslap_deap.study.plugins import Code, Plugins, code_of
from wslap_deap.study.tasks import LENGTH_OPTIONS, options_for
from wslap_deap.tables.cells import read_text

Problems = Mapping[str, Problem | PathLike] | Iterable[Problem | PathLike]
_T = TypeVar("_T")

_PAPER_LINEUP = (*TRIOS["published"], *TRIOS["described"], "sdpso")

# SCOOP's form, with the `slots=` of an MPI host list allowed too. A name may not pass for an ssh option.
_LINE = re.compile(r"(?P<host>\w[\w.@:%-]*)(?:[\s,;]+(?:slots\s*=\s*)?(?P<workers>\d+))?[\s,;]*")


@dataclass(frozen=True)
class Study:
    settings: Settings
    grid: Grid
    objectives: Mapping[Instance, ObjectiveSet]  # each with its problem
    codes: Mapping[str, Code]
    left_out: list[str]  # a sentence for each default algorithm that cannot take part
    plugins: Plugins
    focus: str | None

    @property
    def stated_objectives(self) -> tuple[Objective, ...]:
        return next(iter(self.objectives.values())).stated


def listed(name: str, values: Iterable[_T]) -> list[_T]:
    if isinstance(values, str | os.PathLike) or not isinstance(values, Iterable):
        raise ProblemError(f"{name} must be a list, such as [{values!r}]")
    return list(dict.fromkeys(values))


def paper_problems(instances: Iterable[int] | None, data: PathLike | None) -> dict[Instance, Problem]:
    asked = listed("instances", SIZES if instances is None else instances)
    return {n: paper_instance(n, data) for n in sorted({whole_number("an instance", n, least=1) for n in asked})}


def own_problems(problems: Problems) -> dict[Instance, Problem]:
    """In the order given. A folder is read as `read_problem` reads it."""
    by_name = problems if isinstance(problems, Mapping) else named(listed("problems", problems))
    found: dict[Instance, Problem] = {}
    for key, given in by_name.items():
        name = str(key)
        if not name.strip() or not name.isprintable():
            raise ProblemError(f"a problem's name must be one line of text, not {name!r}")
        if name in found:
            raise ProblemError(f"two problems are named {name!r}; rename one")
        found[name] = given if isinstance(given, Problem) else _read(name, given)
    return found


def named(problems: list[Problem | PathLike]) -> dict[str, Problem | PathLike]:
    """A folder by its own name, with as many parents as tell it from the others; a Problem by its place in the list."""
    folders = {each: Path(os.path.abspath(each)) for each in problems if isinstance(each, str | os.PathLike)}  # noqa: PTH100

    def name_of(folder: Path) -> str:
        others = set(folders.values()) - {folder}
        depth = 1
        while any(other.parts[-depth:] == folder.parts[-depth:] for other in others):
            depth += 1
        return "/".join(folder.parts[-depth:])

    return {
        name_of(folders[each]) if isinstance(each, str | os.PathLike) else f"problem {place}": each
        for place, each in enumerate(problems, start=1)
    }


def objectives_of(
    problems: Mapping[Instance, Problem], stated: Iterable[Objective] | None
) -> dict[Instance, ObjectiveSet]:
    """Each one's scale is found here, once, and travels to the workers."""
    found = {}
    for instance, problem in problems.items():
        try:
            found[instance] = ObjectiveSet(problem, stated)
            _ = found[instance].span
        except ProblemError as fault:
            raise ProblemError(f"{title_of(instance)}: {fault}") from None
        except Exception as error:
            cause = Cause.of("".join(traceback.format_exception(error)))
            raise ProblemError(f"{title_of(instance)}: an objective raised {cause.error} ({cause.place})") from error
    return found


def algorithm_list(argument: str, names: Iterable[str]) -> list[str]:
    """With each sweep written out."""
    return list(
        dict.fromkeys(
            each for name in listed(argument, names) for each in sweeps.swept(name, registry.algorithm_names())
        )
    )


def checked_focus(focus: str | None, algorithms: list[str]) -> str | None:
    if focus is None:
        return None
    if (name := sweeps.among(focus, algorithms))[0] in algorithms and len(name) == 1:
        return name[0]
    raise ProblemError(
        f"the focus {focus!r} is not one of the study's algorithms; {nearest_hint(str(focus), algorithms)}"
    )


def default_algorithms(
    objectives: Mapping[Instance, ObjectiveSet], plugins: Iterable[str]
) -> tuple[list[str], list[str]]:
    """Those that can solve every problem, and a sentence on each of the others."""
    is_own = any(isinstance(instance, str) for instance in objectives)
    candidates = dict.fromkeys([*_PAPER_LINEUP, *(["memetic"] if is_own else []), *plugins])
    obstacles = {name: _obstacle(name, objectives) for name in candidates}
    left_out = [f"{name} is left out: it {why}" for name, why in obstacles.items() if why]
    return [name for name, why in obstacles.items() if not why], left_out


def codes_of(
    algorithms: list[str], plugins: Mapping[str, Code], objectives: Mapping[Instance, ObjectiveSet], settings: Settings
) -> dict[str, Code]:
    """What the workers need of each algorithm, once it is known to fit the study. A sweep's runs share their base's."""
    bases = {name: registry.split(name)[0] for name in algorithms}
    codes = {base: plugins.get(base) or code_of(base) for base in bases.values()}
    for name in algorithms:
        if name in registry.PROVING:
            if not settings.has_usual_objectives:
                raise ProblemError(f"{name!r} {ONLY_USUAL}")
            if settings.evaluations is not None:
                raise ProblemError(
                    f"{name!r} evaluates no plans one by one, so it cannot be held to {settings.evaluations:,} "
                    "evaluations. It gives the reference anyway; to run it too, set generations in place of evaluations"
                )
        elif why := _obstacle(name, objectives):
            raise ProblemError(f"{name!r} {why}. Leave it out, or study it on other problems")
        elif not registry.is_built_in(name):
            _refuse_void_options(name, settings)
            if settings.evaluations is not None:  # its first population must fit the budget
                size = whole_number("population", registry.find(name).defaults.get("population", 1), least=1)
                whole_number(f"evaluations, for the population of {name!r},", settings.evaluations, least=size)
            _refuse_bad_setup(name, next(iter(objectives.values())), settings)
    return {name: codes[base] for name, base in bases.items()}


def checked_point(point: Iterable[float] | None, objectives: Sequence[str]) -> tuple[float, ...]:
    if point is None:
        return (1.0,) * len(objectives)
    values = list(point) if isinstance(point, Iterable) else []
    if len(values) != len(objectives) or not all(0 < number("reference_point", value) < math.inf for value in values):
        raise ProblemError(
            f"reference_point must be a normalised {formatting.listed(objectives)} above 0, such as "
            f"{(1.1,) * len(objectives)}, not {point!r}"
        )
    return tuple(map(float, values))


def chosen_hosts(workers: int | None, hostfile: PathLike | None, ssh: str) -> dict[str, int]:
    """Workers by host. No host means that the study starts none: it runs in this process, or SCOOP is running."""
    if pool.is_under_scoop():
        if workers is not None or hostfile is not None:
            raise ProblemError("SCOOP is already running: put -n or --hostfile before the script, or use `wslap study`")
        return {}
    if workers is not None:
        whole_number("workers", workers, least=0 if hostfile is None else 1)
    if hostfile is None:
        return {} if workers == 0 else {"localhost": workers or usable_cores()}
    hosts = read_hosts(Path(hostfile))
    if not all(map(pool.is_local, hosts)) and not shutil.which(ssh):
        raise ProblemError(f"{ssh}: no such program; install ssh, or name one with --ssh-executable")
    return {host: count or workers or 0 for host, count in hosts.items()}


def read_hosts(path: Path) -> dict[str, int]:
    """Workers by host; 0 means one per core. A host that is named again gets more workers."""
    counts: dict[str, list[int | None]] = {}
    faults = []
    for line_number, line in enumerate(read_text(path).split("\n"), start=1):
        if not (entry := line.partition("#")[0].strip()):
            continue
        match = _LINE.fullmatch(entry)
        if not match or (match["workers"] and not int(match["workers"])):
            faults.append(
                f"{path}, line {line_number}: expected a host and its workers, as in 'node1 8', not {entry!r}"
            )
        else:
            counts.setdefault(match["host"], []).append(int(match["workers"]) if match["workers"] else None)
    raise_all(faults)
    if not counts:
        raise ProblemError(f"{path}: names no host")
    return {host: 0 if lines == [None] else sum(count or 1 for count in lines) for host, lines in counts.items()}


def _read(name: str, folder: object) -> Problem:
    from wslap_deap.files.problem_files import read_problem  # the paper's study has no need of the readers

    if not isinstance(folder, str | os.PathLike):
        raise ProblemError(f"{name}: expected a Problem or a folder of tables, not a {type(folder).__name__}")
    if not Path(folder).is_dir():
        raise ProblemError(f"{folder}: no such folder; a problem is a folder of latency, cost and frequency tables")
    try:
        return read_problem(folder)
    except ProblemError as fault:
        advice = "A study reads a folder without input options; to give any, pass wd.read_problem(...) to wd.run_study."
        raise ProblemError(f"problem {name!r}: {fault}\n{advice}") from None


def _obstacle(name: str, objectives: Mapping[Instance, ObjectiveSet]) -> str:
    algorithm = registry.find(name)
    if not algorithm.takes_objectives and not next(iter(objectives.values())).are_usual:
        return "takes no other objectives than cost and latency"
    engine = algorithm.engine
    beyond = {instance: lacks for instance, each in objectives.items() if (lacks := engine.lacks(each.problem))}
    if not beyond:
        return ""
    terms = sorted({term for lacks in beyond.values() for term in lacks})
    return f"cannot solve {some_of(map(title_of, beyond), most=3)} (with {', '.join(terms)}), since {engine.reason}"


def _refuse_void_options(name: str, settings: Settings) -> None:
    algorithm = registry.find(name)
    if "checkpoint" in algorithm.defaults.keys() - algorithm.own_options:
        raise ProblemError(f"{name}: a checkpoint is for one run; a study stores each of its runs by itself")
    lengths = registry.split(name)[1].keys() & (LENGTH_OPTIONS - algorithm.own_options)
    if lengths and settings.evaluations is not None:
        raise ProblemError(
            f"{name}: {min(lengths)} would do nothing, since the study gives every run {settings.evaluations:,} "
            "evaluations. To sweep it, give the study generations in place of that budget"
        )


def _refuse_bad_setup(name: str, objectives: ObjectiveSet, settings: Settings) -> None:
    """A misspelt slot or a bad option would fail every run alike, so say so once, before any."""
    try:
        check_setup(name, objectives.problem, options_for(name, settings, objectives.stated))
    except ProblemError as fault:
        raise ProblemError(f"{name}: {fault}") from None
    except Exception:  # the user's own code: its runs will fail, with a traceback
        return
