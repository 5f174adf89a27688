"""The work that `release.py` times in each release. It may use only the public interface, and so may its imports."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wslap_deap as wd

from .known_cases import coupled_case, known_optima
from .measuring import command_usage, proven_gap, seconds_of, warm_up

_PUBLISHED = ["wspso-published", "nsga2-published", "nspso-published"]
_SEARCHES = ["wspso", "nsga2", "nspso", *_PUBLISHED, "sdpso"]
_COUPLED = ["shop", "shop-usage", "shop-three", "platform", "paper-10-fees"]
_EVALUATIONS = 200_000


class Timing(NamedTuple):
    seconds: float
    gap: float | None = None  # that `auto` proved
    optima: int | None = None  # how many of the known ones `best_plan` proved


# Each work warms up for itself, outside its time, since `--rows` may choose it alone.
Work = Callable[[], Timing]


def _search(problem: wd.Problem, algorithm: str, **options: int) -> Timing:
    wd.solve(problem, algorithm, 0, generations=2)
    return Timing(seconds_of(lambda: wd.solve(problem, algorithm, 0, toolbox=None, **options)))


def _exact(problem: wd.Problem, threads: int = 2) -> Timing:
    warm_up(problem, "exact")
    return Timing(seconds_of(lambda: wd.solve(problem, "exact", threads=threads, progress=False)))


def _auto(problem: wd.Problem) -> Timing:
    warm_up(problem)
    started = time.perf_counter()
    front = wd.solve(problem, threads=2, progress=False)
    return Timing(time.perf_counter() - started, gap=proven_gap(front))


def _best_plans(cases: Path) -> Timing:
    seconds, proven = 0.0, 0
    for optimum in known_optima(cases):
        wd.best_plan(optimum.problem, budget=optimum.budget * 100, time_limit=0, progress=False)
        started = time.perf_counter()
        plan = wd.best_plan(optimum.problem, budget=optimum.budget, threads=2, progress=False)
        seconds += time.perf_counter() - started
        proven += optimum.is_proven_by(plan)
    return Timing(seconds, optima=proven)


def _independent_work(data: str | None, wsdream: str | None) -> dict[str, Work]:
    problems = {number: wd.paper_instance(number, data) for number in (4, 10, 12, 14)}
    wider = np.random.default_rng(0).integers(1, 121, (2000, 80))
    tenfold = wd.Problem(np.tile(problems[14].cost, (10, 1)), wider, problems[14].latency)
    return {
        **{f"`{a}`, instance {n}": partial(_search, problems[n], a) for n in (4, 14) for a in _SEARCHES},
        "`exact`, instance 10, 1 thread": partial(_exact, problems[10], threads=1),
        **{f"`exact`, instance {n}, 2 threads": partial(_exact, problems[n]) for n in (10, 12, 14)},
        **{f"`auto`, instance {n}, 2 threads": partial(_auto, problems[n]) for n in (4, 12, 14)},
        "`auto`, ten times the services of instance 14": partial(_auto, tenfold),
        "`auto`, 200 by 500 by 300": partial(_auto, wd.generate_problem(200, 500, 300, data=wsdream)),
        "`auto`, 20 by 5,825 by 339": partial(_auto, wd.generate_problem(20, 5825, 339)),
    }


def _coupled_work(cases: Path) -> dict[str, Work]:
    problems = {name: coupled_case(cases, name) for name in _COUPLED}
    memetic = partial(_search, problems["shop"], "memetic", max_evaluations=_EVALUATIONS)
    return {
        **{f"`auto` on coupled `{name}`, 2 threads": partial(_auto, problems[name]) for name in _COUPLED},
        "`best_plan` on the known coupled optima, 2 threads": partial(_best_plans, cases),
        f"`memetic` on coupled `shop`, {_EVALUATIONS:,} evaluations": memetic,
    }


def _command_work(folder: str, data: str | None) -> dict[str, Work]:
    def run(*arguments: object, **environment: str) -> Timing:
        return Timing(command_usage(arguments, **environment).seconds)

    def study(*flags: str) -> Timing:
        out = tempfile.mkdtemp(dir=folder)
        return run("study", "--out", out, "--workers", 2, *(["--data", data] if data else []), *flags)

    run_once, study_once = cache(run), cache(study)

    def warm_solve() -> Timing:
        run_once("solve", "example")
        return run("solve", "example")

    def warm_application() -> Timing:
        run_once("example", "--full", "shop")
        run_once("solve", "shop", "--current", "current.csv")
        return run("solve", "shop", "--current", "current.csv")

    def first_solve() -> Timing:
        return run("solve", "example", NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))

    def warm_study(*flags: str) -> Timing:
        study_once("--quick")
        return study(*flags)

    run("example", "example")
    return {
        "`wslap --help`": partial(run, "--help"),
        "`wslap solve` on the example, warm": warm_solve,
        "`wslap solve` on the example, first use": first_solve,
        "`wslap solve --current` on the coupled example, warm": warm_application,
        "`wslap study --quick`, 2 workers": partial(warm_study, "--quick"),
        "The paper's 1,680 runs, 2 workers": partial(warm_study, "--algorithms", *_PUBLISHED),
    }


def _serve() -> None:
    """Answer an empty line with the works' names, and a name with its timing."""
    data, wsdream, cases = (str(Path(path).resolve()) if path else None for path in sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # `python -m` must not find a checkout in the working folder
        works = _independent_work(data, wsdream)
        if cases and "generate_application" in wd.__all__:  # release 1.0.0 has no coupled problems
            works |= _coupled_work(Path(cases))
        works |= _command_work(folder, data)
        for line in sys.stdin:
            if name := line.strip():
                print(json.dumps(works[name]()._asdict()), flush=True)
            else:
                print(json.dumps(list(works)), flush=True)


if __name__ == "__main__":
    _serve()
