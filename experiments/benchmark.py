"""Measure wslap-deap beside pymoo, plain DEAP and HiGHS in one run, and print a Markdown table.

    python experiments/benchmark.py --data data --wsdream rtMatrix.txt --cases "$WSLAP_DATA" --baseline ../older

Compiled code is warm, unless a row says otherwise.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # before NumPy loads

import argparse
import platform
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from pathlib import Path

import highs
import numpy as np
import peers
import psutil
from bench_coupled import coupled_rows, optimum_rows
from bench_places import place_rows
from bench_release import release_rows
from bench_tables import table_rows
from measuring import (
    Row,
    Usage,
    allocated_peak,
    command_usage,
    faster,
    in_new_process,
    median_seconds,
    peak_megabytes,
    seconds_of,
    stolen_share,
    within,
)

import wslap_deap as wd
from wslap_deap.common.cores import usable_cores
from wslap_deap.study.grid import TRIOS
from wslap_deap.study.pipeline import versions

SIX = [*TRIOS["described"], *TRIOS["published"]]
CORES = usable_cores()


def peer_rows(options: argparse.Namespace) -> Iterator[Row]:
    for instance in (14, 4):
        problem = wd.paper_instance(instance, options.data)
        ours: dict[str, Callable[[int], object]] = {name: partial(wd.solve, problem, name) for name in [*SIX, "sdpso"]}
        median_seconds(ours, rounds=1)
        theirs = {
            "pymoo": partial(peers.pymoo_nsga2, problem),
            "mixed": partial(peers.pymoo_nsga2, problem, our_evaluator=True),
            "deap": partial(peers.deap_nsga2, problem),
        }
        took = median_seconds(ours | theirs, options.rounds)
        for name in ours if instance == 14 else SIX:
            target = 8 if instance == 4 else 20 if "nsga2" in name else 5 if name == "sdpso" else 30
            yield faster(f"`{name}` against pymoo, instance {instance}", took[name], took["pymoo"], target)
            if "nsga2" in name and instance == 14:
                yield faster(f"`{name}` against plain DEAP, instance 14", took[name], took["deap"], 50)
        evaluator, rest = took["pymoo"] / took["mixed"], took["mixed"] / took["nsga2"]
        measured = f"{took['mixed']:.3g} s: `nsga2` gains {evaluator:.1f}x by the evaluator, {rest:.1f}x by the rest"
        yield Row(f"pymoo with our evaluator, instance {instance}", measured)


def solve_alone(problem: wd.Problem, algorithm: str, threads: int) -> tuple[float, float, float]:
    """Seconds, the process's peak megabytes, and the gap."""
    wd.solve(wd.paper_instance(1), algorithm, progress=False)
    fronts: list[wd.Front] = []
    seconds = seconds_of(lambda: fronts.append(wd.solve(problem, algorithm, threads=threads, progress=False)))
    return seconds, peak_megabytes(os.getpid()), fronts[0].gap or 0.0


def exact_rows(options: argparse.Namespace) -> Iterator[Row]:
    problems = {number: wd.paper_instance(number, options.data) for number in range(1, 15)}
    slowest = max(solve_alone(problems[number], "exact", CORES)[0] for number in range(1, 13))
    yield within(f"`exact`, slowest of instances 1 to 12, {CORES} threads", slowest, 5)
    for number in (13, 14):
        seconds, peak, _ = in_new_process(solve_alone, problems[number], "exact", CORES)
        work = f"`exact`, instance {number}, {CORES} threads"
        yield Row(work, f"{seconds:.3g} s, {peak:.0f} MB", "45 s, 1 GB", seconds <= 45 and peak <= 1000)
    seconds, _, gap = np.max([solve_alone(problem, "auto", CORES) for problem in problems.values()], axis=0)
    work = f"`auto`, worst of the 14, {CORES} threads"
    yield Row(work, f"{seconds:.3g} s, gap {gap:.3%}", "2 s, 0.1%", seconds <= 2 and gap <= 0.001)


def highs_rows(options: argparse.Namespace) -> Iterator[Row]:
    problem = wd.paper_instance(10, options.data)
    theirs = seconds_of(lambda: highs.least_latency(problem, budget=18_600))
    solve = partial(wd.solve, problem, "exact", progress=False)
    solve()
    took = median_seconds({"one": partial(solve, threads=1), "two": partial(solve, threads=2)}, options.rounds)
    yield faster("`exact`, all of instance 10 on one thread, against HiGHS proving one point", took["one"], theirs, 25)
    yield faster("`exact`, instance 10, two threads against one", took["two"], took["one"], 1)


def large_rows(options: argparse.Namespace) -> Iterator[Row]:
    problem = wd.generate_problem(200, 500, 300, data=options.wsdream)
    seconds, _, gap = solve_alone(problem, "auto", CORES)
    work = f"`auto`, 200 services, 500 locations, 300 users ({problem.source}), {CORES} threads"
    yield Row(work, f"{seconds:.3g} s, gap {gap:.3%}", "12 s, 0.02%", seconds <= 12 and gap <= 0.0002)
    seconds, peak, gap = in_new_process(solve_alone, wd.generate_problem(20, 5825, 339), "auto", CORES)
    work = f"`auto`, 20 services, 5,825 locations, 339 users (generated), {CORES} threads"
    yield Row(work, f"{seconds:.3g} s, {peak:.0f} MB, gap {gap:.3%}", "120 s, 2 GB", seconds <= 120 and peak <= 2000)
    if options.cases:
        problem, budget = wd.read_orlib_pmed(options.cases / "orlib" / "pmed24.txt")
        plans: list[wd.Plan] = []
        seconds = seconds_of(lambda: plans.append(wd.best_plan(problem, budget=budget, time_limit=30, progress=False)))
        measured = f"{plans[0].latency:g}, {'proven' if plans[0].optimal else 'unproven'}, in {seconds:.3g} s"
        yield Row("`best_plan` on OR-Library's pmed24", measured, "proven in 30 s", plans[0].optimal)


def scaling_rows(options: argparse.Namespace) -> Iterator[Row]:
    small = wd.paper_instance(14, options.data)
    frequency = np.random.default_rng(0).integers(1, 121, (2000, 80))  # new ones, since equal services are solved once
    large = wd.Problem(np.tile(small.cost, (10, 1)), frequency, small.latency)
    for name in [*SIX, "sdpso", "auto"]:
        runs = {"small": partial(solve_quietly, small, name), "large": partial(solve_quietly, large, name)}
        peaks = {size: allocated_peak(run) for size, run in runs.items()}
        took = median_seconds(runs, options.rounds)
        time, memory = took["large"] / took["small"], peaks["large"] / peaks["small"]
        work = f"`{name}`, ten times the services of instance 14"
        yield Row(work, f"{time:.1f}x the time, {memory:.1f}x the memory", "12x each", max(time, memory) <= 12)


def solve_quietly(problem: wd.Problem, name: str, seed: int) -> None:
    (partial(wd.solve, progress=False, threads=1) if name == "auto" else wd.solve)(problem, name, seed)


def study_rows(options: argparse.Namespace) -> Iterator[Row]:
    def study(*flags: object) -> Usage:
        with tempfile.TemporaryDirectory() as out:
            return command_usage(["study", "--out", out, *(["--data", options.data] if options.data else []), *flags])

    study("--quick")
    yield within("`wslap study --quick`, 2 workers", study("--quick", "--workers", 2).seconds, 20)
    two, one = (study("--algorithms", *TRIOS["published"], "--workers", workers).seconds for workers in (2, 1))
    yield within("The paper's 1,680 runs, with true fronts, tables and figures, 2 workers", two, 72)
    yield faster("The same, 2 workers against 1", two, one, 1.7)
    few, many = (study("--instances", 1, 2, "--runs", runs, "--workers", 2).megabytes for runs in (20, 200))
    measured = f"{many / few:.2f}x ({many:.0f} MB against {few:.0f} MB)"
    yield Row("The root's peak memory, 2,800 runs against 280", measured, "flat (1.1x)", many / few <= 1.1)


def command_rows(options: argparse.Namespace) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command_usage(["example", folder])
        solve = partial(command_usage, ["solve", folder], NUMBA_CACHE_DIR=f"{folder}/cache")
        yield within("`wslap solve` on the example, first use, compiling", solve().seconds, 10)
        took = median_seconds({"solve": lambda _: solve(), "help": lambda _: command_usage(["--help"])}, options.rounds)
    yield within("`wslap solve` on the example, warm", took["solve"], 3)
    yield within("`wslap --help`", took["help"], 0.3)


SECTIONS = {
    "peers": peer_rows,
    "exact": exact_rows,
    "highs": highs_rows,
    "large": large_rows,
    "scaling": scaling_rows,
    "coupled": coupled_rows,
    "optima": optimum_rows,
    "tables": table_rows,
    "places": place_rows,
    "study": study_rows,
    "commands": command_rows,
    "release": release_rows,
}


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    return f"{model[1] if model else platform.processor()}, {CORES} cores, {memory:.0f} GiB, {platform.system()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the authors' instances (default: generated)")
    parser.add_argument("--wsdream", type=Path, help="WS-DREAM's rtMatrix.txt (default: generated)")
    parser.add_argument("--cases", type=Path, help="the tests' data folder, for applications and known optima")
    parser.add_argument("--baseline", type=Path, help="a checkout of another release, to measure beside this one")
    parser.add_argument("--highs-seconds", type=float, default=60, help="when HiGHS is stopped on an optimum (60)")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="default: every section")
    parser.add_argument("--rounds", type=int, default=5, help="repeats, of which the median counts (5)")
    options = parser.parse_args()
    try:
        source = wd.paper_instance(1, options.data).source
        wd.generate_problem(1, 500, 300, data=options.wsdream)
    except wd.ProblemError as error:
        parser.error(str(error))
    software = ", ".join(
        f"{name} {number}" for name, number in (versions() | {"pymoo": metadata.version("pymoo")}).items()
    )
    print(f"Machine: {machine()}.\nVersions: {software}.\nData: {source}.\n")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    started = psutil.cpu_times()
    for section in options.only:
        for row in SECTIONS[section](options):
            verdict = "" if row.met is None else "yes" if row.met else "**no**"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
    print(f"\nProcessor time lost to other virtual machines: {stolen_share(started):.0%}.")


if __name__ == "__main__":
    main()
