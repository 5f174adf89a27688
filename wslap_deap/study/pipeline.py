"""A study from end to end: check the request, run what is missing, score it and write the report."""

import datetime
import platform
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout
from tqdm import tqdm

from wslap_deap import __version__
from wslap_deap.common.errors import ProblemError, StudyError, whole_number
from wslap_deap.common.formatting import counted, printable
from wslap_deap.common.names import some_of
from wslap_deap.datasets.paper import same_origin
from wslap_deap.files.finding import PathLike
from wslap_deap.files.output import OutputFolder
from wslap_deap.model.objectives import USUAL, Objective, checked, names_of
from wslap_deap.model.problem import Problem
from wslap_deap.study import pool, request
from wslap_deap.study.failures import RetryLimit
from wslap_deap.study.grid import (
    PAPER_GENERATIONS,
    PAPER_POPULATION,
    REFERENCE,
    Grid,
    Instance,
    Key,
    Settings,
    title_of,
)
from wslap_deap.study.plugins import Code, Definition, fingerprint_of, importable, load_plugins
from wslap_deap.study.request import Problems, Study, chosen_hosts, listed
from wslap_deap.study.settings import described_options
from wslap_deap.study.store import OWN_PROBLEMS, Facts, Start, Store, describe
from wslap_deap.study.tasks import Task, pack

if TYPE_CHECKING:
    from wslap_deap.study.results import StudyResults


_LIBRARIES = ("deap", "scoop", "numpy", "numba", "moocore", "scipy")


@dataclass
class _RunCounts:
    """What this start computed, and where."""

    reused: int = 0
    runs_by_host: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)


def run_study(
    out: PathLike,
    *,
    problems: Problems | None = None,
    data: PathLike | None = None,
    instances: Iterable[int] | None = None,
    algorithms: Iterable[str] | None = None,
    runs: int = 40,
    seed: int = 0,
    population: int = PAPER_POPULATION,
    generations: int | None = None,
    evaluations: int | None = None,
    reference_point: Iterable[float] | None = None,
    objectives: Iterable[Objective] | None = None,
    focus: str | None = None,
    plugins: Iterable[PathLike] = (),
    discard: Iterable[str] = (),
    workers: int | None = None,
    hostfile: PathLike | None = None,
    ssh_executable: str = "ssh",
    report: bool = True,
    progress: bool = True,
) -> "StudyResults":
    """Run or resume a study, as `wslap study` does: every algorithm, many times, on every instance.

    Args:
        out: The folder for the store and the report. Runs that it already holds are not computed again.
        problems: Problems to study in place of the paper's instances: a dict by name, or a list. Each is a `Problem`
            or a folder of tables. `application_suite()` gives a ready set.
        data: Where the paper's instances come from, as for `paper_instance`; by default they are generated.
        instances: Which of the paper's instances, from 1 to 14; by default all.
        algorithms: Their names. By default the paper's six, `sdpso` and the plugins', and with `problems` also
            `memetic`; one that cannot solve every problem is then left out, with a note. A name such as
            `"nspso:c1=1,2"` is a sweep: an algorithm for each value.
        runs: How many of each algorithm on each instance.
        seed: Every run's seed derives from it.
        population: How many individuals, unless an algorithm was registered with its own number.
        generations: How many a run has at most, the first population included. Without `evaluations`, the paper's
            instances get 50.
        evaluations: How many plans a run may evaluate, whatever the algorithm. Without `generations`, `problems`
            get 50 times the population.
        reference_point: The normalised objectives up to which hypervolume is measured; by default 1 in each.
        objectives: Two or more in place of cost and latency, as for `solve`. Nothing is proven of their fronts, so
            the reference is the best that any run found.
        focus: The algorithm that the report compares with each of the others, such as your own.
        plugins: Python files that register algorithms, rules or costs.
        discard: Algorithms whose stored runs are to be dropped if their code has changed.
        workers: How many SCOOP workers; by default one per core. 0 runs in this process, for a debugger.
        hostfile: A file with a host and its number of workers on each line.
        ssh_executable: The program that reaches those hosts.
        report: Whether to write `report.html`, `runs.csv`, the tables and the figures.
        progress: Whether to show progress and notes on standard error. Warnings are always shown.

    Returns:
        The results. A run that failed is listed in their `failures`, and not raised.

    Raises:
        ProblemError: An argument, a problem or a plugin is wrong, or `out` holds a different or damaged study.
        StudyError: The store cannot be written.
    """
    folder, plugin_paths = Path(out), [Path(path) for path in listed("plugins", plugins)]
    hosts = chosen_hosts(workers, hostfile, ssh_executable)
    loaded = load_plugins(plugin_paths)
    with importable(loaded.modules):
        if problems is not None and (data is not None or instances is not None):
            raise ProblemError(
                "data and instances choose among the paper's instances, and problems replace those: "
                "give one or the other"
            )
        chosen = request.paper_problems(instances, data) if problems is None else request.own_problems(problems)
        stated = USUAL if objectives is None else checked(objectives)
        measured = request.objectives_of(chosen, stated)
        if algorithms is None and chosen:
            names, left_out = request.default_algorithms(measured, loaded.algorithms)
        else:
            names, left_out = request.algorithm_list("algorithms", [] if algorithms is None else algorithms), []
        if not chosen or not names:
            raise ProblemError("a study needs at least one instance and one algorithm")
        population = whole_number("population", population, least=1)
        if generations is None and evaluations is None:
            # A generation of `memetic` evaluates 200 times as many plans as one of the paper's algorithms.
            if problems is None:
                generations = PAPER_GENERATIONS
            else:
                evaluations = PAPER_GENERATIONS * population
        settings = Settings(
            next(iter(chosen.values())).source if problems is None else OWN_PROBLEMS,
            whole_number("seed", seed, least=0),
            population,
            None if generations is None else whole_number("generations", generations, least=1),
            None if evaluations is None else whole_number("evaluations", evaluations, least=population),
            request.checked_point(reference_point, names_of(stated)),
            names_of(stated),
        )
        grid = Grid(list(chosen), names, whole_number("runs", runs, least=1))
        codes = request.codes_of(names, loaded.algorithms, measured, settings)
        study = Study(settings, grid, measured, codes, left_out, loaded, request.checked_focus(focus, names))
        dropped = request.algorithm_list("discard", discard)
        for name in set(dropped) - set(names):
            raise ProblemError(f"{name!r} is to be discarded and run again, but is not among this study's algorithms")
        output = OutputFolder(folder, plugin_paths)
        output.check(("runs.csv", "report.html") if report else ())
        _tell("note", [*_of_problems(chosen, "notes"), *left_out] if progress else [])
        _tell("warning", [*_of_problems(chosen, "warnings"), *_of_problems(chosen, "estimates")])
        _tell("warning", loaded.unused_by(chosen.values()))
        with sole_study(folder), closing(Store(folder, create=True)) as store:
            _tell("warning", begin(store, study, dropped))
            with _loading(report) if workers != 0 else nullcontext():
                counts = run_missing(store, study, hosts, ssh_executable, progress)
            if progress:
                print(_summary(counts), file=sys.stderr)
            _tell("warning", counts.warnings)
            return _conclude(store, output if report else None)


def rebuild_report(
    folder: Path, algorithms: list[str] | None, focus: str | None, labels: list[str], figure_width: float | None
) -> "StudyResults":
    """Write the tables, figures and report again, from the store alone. Returns the results as they were shown."""
    from wslap_deap.study.report.page import write_study
    from wslap_deap.study.results import StudyResults

    with closing(Store(folder)) as store, sole_study(folder):
        results = StudyResults(store)
        shown = results.shown_as(algorithms, focus, labels, figure_width)
        write_study(shown, results.runs, OutputFolder(folder))
        return shown


@contextmanager
def _loading(report: bool) -> Iterator[None]:
    """pandas, SciPy and matplotlib take seconds to import: let that happen while the workers run."""
    last_step = f"{__package__}.report.page" if report else f"{__package__}.results"
    loading = threading.Thread(target=import_module, args=[last_step], daemon=True)
    loading.start()
    yield
    loading.join()


def _conclude(store: Store, output: OutputFolder | None) -> "StudyResults":
    from wslap_deap.study.results import StudyResults

    results = StudyResults(store)
    if output:
        from wslap_deap.study.report.page import write_study

        write_study(results, results.runs, output)
    return results


def _of_problems(problems: Mapping[Instance, Problem], remarks: str) -> list[str]:
    return [f"{name}: {sentence}" for name, problem in problems.items() for sentence in getattr(problem, remarks)]


def _summary(counts: _RunCounts) -> str:
    by_host = "".join(f"\n  {host}: {counted(runs, 'run')}" for host, runs in counts.runs_by_host.items())
    return f"{counted(counts.runs_by_host.total(), 'run')} computed, {counts.reused:,} already in the store{by_host}"


def _tell(kind: str, sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"{kind}: {printable(sentence)}", file=sys.stderr)


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"wslap-deap": __version__, "Python": platform.python_version(), **libraries}


def begin(store: Store, study: Study, discard: list[str]) -> list[str]:
    """Refuse anything that would mix unlike results. Returns notes on differences that do not."""
    old = store.facts()
    instances = {instance: describe(instance, objectives) for instance, objectives in study.objectives.items()}
    fingerprints = {name: code.fingerprint for name, code in study.codes.items()}
    # Only runs of older code go, so that repeating the command after an interruption loses nothing.
    discard = [name for name in discard if not _is_unchanged(name, study, old)]
    kept = [key for key in store.finished() if key.algorithm not in discard]
    if kept:
        _refuse_differences(store, study, kept)
    now = Start(time=datetime.datetime.now(datetime.UTC).isoformat(), versions=versions())
    facts = Facts(
        settings=asdict(study.settings),
        grid=asdict(study.grid),
        instances=old.get("instances", {}) | {str(instance): facts for instance, facts in instances.items()},
        code=old.get("code", {}) | fingerprints,
        starts=[*old.get("starts", []), now],
        left_out=study.left_out,
        definitions=old.get("definitions", {})
        | {name: code.definition and code.definition._asdict() for name, code in study.codes.items()},
        objective_code=fingerprint_of(study.stated_objectives),
        options=described_options(study),
        focus=study.focus,
    )
    store.begin(facts, discard)
    before = old["starts"][-1] if kept else now
    edited = [
        name
        for name in {key.algorithm for key in kept} & study.codes.keys()
        if not study.codes[name].matches(old["code"][name])
    ]
    warnings = []
    if edited:
        names = some_of(sorted(edited))
        warnings.append(f"the plugin of {names} was edited, but not that definition, so the stored runs are kept")
    return warnings + [
        f"{name} was {was} at the last start, and is now {now['versions'][name]}"
        for name, was in before["versions"].items()
        if now["versions"].get(name, was) != was
    ]


def _refuse_differences(store: Store, study: Study, kept: list[Key]) -> None:
    old, used = store.facts(), {key.instance for key in kept}
    problems = {instance: objectives.problem for instance, objectives in study.objectives.items()}
    differences = _changed_settings(Settings(**old["settings"]), study.settings) or [
        f"the data of {title_of(instance)}{', or the code of its terms,' if problem.own_terms else ''} has changed"
        for instance, problem in problems.items()
        if instance in used and old["instances"][str(instance)]["sha256"] not in _fingerprints(problem)
    ]
    if not differences and old.get("objective_code", "") != fingerprint_of(study.stated_objectives):
        differences.append("the code of an objective has changed")
    advice = "Go back to what the study was started with, or choose another --out"
    ran = {key.algorithm for key in kept}
    stale = sorted(name for name in study.codes if name in ran and not _is_unchanged(name, study, old))
    if stale and not differences:
        advice += f", or drop those runs with --discard {' '.join(stale)}"
    for name in stale:
        plugins = study.codes[name].plugins
        differences.append(
            f"the code of algorithm {name!r}{f' (plugin {plugins[-1].path})' if plugins else ''} has changed"
        )
    if differences:
        raise ProblemError(f"{store.path} holds a different study: {'; '.join(differences)}. {advice}.")


def _is_unchanged(algorithm: str, study: Study, old: Facts) -> bool:
    stored, definition = old.get("code", {}).get(algorithm), old.get("definitions", {}).get(algorithm)
    return study.codes[algorithm].matches(stored, Definition(**definition) if definition else None)


def _fingerprints(problem: Problem) -> tuple[str, str]:
    """Today's, and that of release 1.1.0, which left out the code of a user's terms."""
    return problem.fingerprint(), problem.data_fingerprint()


def _changed_settings(old: Settings, new: Settings) -> list[str]:
    def shown(value: object) -> str:
        return "not set" if value is None else repr(value)

    return [
        f"{name} was {shown(was)}, and is now {shown(getattr(new, name))}"
        for name, was in asdict(old).items()
        if not (same_origin(was, new.source) if name == "source" else was == getattr(new, name))
    ]


@contextmanager
def sole_study(folder: Path) -> Iterator[None]:
    """The system frees this lock when its process ends, however it ends."""
    lock = FileLock(folder / ".study.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ProblemError(f"{folder}: another study is running in it; wait for it, or choose another --out") from None
    except (OSError, NotImplementedError) as cause:
        raise StudyError(
            f"{lock.lock_file}: cannot be locked ({getattr(cause, 'strerror', None) or cause}), and a study needs that "
            "to keep its store safe; choose an --out that you may write to, on a file system that has locks"
        ) from None
    try:
        yield
    finally:
        lock.release()


def run_missing(store: Store, study: Study, hosts: Mapping[str, int], ssh: str, progress: bool) -> _RunCounts:
    grid = study.grid
    finished, total = store.finished(), len(grid.instances) * (len(grid.algorithms) * grid.runs + 1)
    stored = [key for key in grid if key in finished]
    counts = _RunCounts(sum(key.algorithm != REFERENCE for key in stored), Counter(dict.fromkeys(hosts, 0)))
    if len(stored) == total:
        return _RunCounts(counts.reused)
    packed = {instance: pack(objectives, study.plugins) for instance, objectives in study.objectives.items()}
    retries = RetryLimit(stored)
    missing = (key for key in grid if key not in finished and retries.allows(key))
    tasks = (Task(key, study.settings, packed[key.instance], study.codes.get(key.algorithm, Code())) for key in missing)
    workers, tried = set(), 0
    interval = 0.2 if sys.stderr.isatty() else 5  # a log file needs fewer lines
    bar = tqdm(desc="Runs", total=total, initial=len(stored), unit="run", mininterval=interval, disable=not progress)
    with bar, closing(pool.run_tasks(tasks, hosts, ssh, counts.warnings.append)) as results:
        for task, done in results:
            outcome = done.result or task.failed("The worker process died each time that it tried this run.")
            outcome.host, outcome.process = done.host, done.process
            store.add(outcome)
            tried += 1
            retries.note(outcome)
            bar.update()
            if done.host:
                counts.runs_by_host[done.host] += task.key.algorithm != REFERENCE
                workers.add((done.host, done.process))
    counts.warnings += _absentees(hosts, workers, tried)
    return counts


def _absentees(hosts: Mapping[str, int], workers: set[tuple[str, int]], tasks: int) -> list[str]:
    """SCOOP says nothing when a host is unreachable, or its workers cannot import the package."""
    advice = f"check that ssh reaches it without a password, and that {sys.executable} there imports wslap_deap"
    idle = [host for host in hosts if host not in {name for name, _ in workers}]
    if idle:
        return [f"host {host} did no runs; {advice}" for host in idle]
    expected = pool.scoop_size() if pool.is_under_scoop() else sum(hosts.values())
    if len(workers) < min(expected, tasks // 10):  # a short study may end before every worker is up
        return [f"only {len(workers)} of {counted(expected, 'worker')} took part"]
    return []
