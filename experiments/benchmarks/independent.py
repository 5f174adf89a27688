"""Benchmark rows for independent services: the evolutionary algorithms, the proofs, and how both scale."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import wslap_deap as wd
from wslap_deap.common.cores import usable_cores
from wslap_deap.study.grid import TRIOS

from . import highs, peers
from .measuring import Row, allocated_peak, faster, in_new_process, median_seconds, seconds_of, solve_alone, within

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
            target = 8 if instance == 4 else 20 if "nsga2" in name else 30 if name == "sdpso" else 45
            yield faster(f"`{name}` against pymoo, instance {instance}", took[name], took["pymoo"], target)
            if "nsga2" in name and instance == 14:
                yield faster(f"`{name}` against plain DEAP, instance 14", took[name], took["deap"], 50)
        evaluator, rest = took["pymoo"] / took["mixed"], took["mixed"] / took["nsga2"]
        measured = f"{took['mixed']:.3g} s: `nsga2` gains {evaluator:.1f}x by the evaluator, {rest:.1f}x by the rest"
        yield Row(f"pymoo with our evaluator, instance {instance}", measured)


def objective_rows(options: argparse.Namespace) -> Iterator[Row]:
    plain = wd.paper_instance(14, options.data)
    carbon = np.broadcast_to(np.random.default_rng(0).uniform(10, 700, len(plain.locations)), plain.cost.shape)
    problem = wd.Problem(plain.cost, plain.frequency, plain.latency, carbon=carbon)
    for third in ("carbon", "p95"):
        ours = partial(wd.solve, problem, "nsga2", objectives=["cost", "latency", third])
        ours(0)
        took = median_seconds({"ours": ours, "pymoo": partial(peers.pymoo_nsga2, problem, third=third)}, options.rounds)
        yield faster(
            f"`nsga2` on cost, latency and {third} against pymoo, instance 14", took["ours"], took["pymoo"], 15
        )


def baseline_rows(options: argparse.Namespace) -> Iterator[Row]:
    for instance in range(1, 15):
        problem, seeds = wd.paper_instance(instance, options.data), range(options.rounds)
        ours = np.mean([wd.solve(problem, "nsga2-standard", seed).hypervolume for seed in seeds])
        theirs = np.mean([peers.pymoo_usual(problem, seed) for seed in seeds])
        work = f"Mean hypervolume of `nsga2-standard` against pymoo's usual NSGA-II, instance {instance}"
        yield Row(work, f"{ours:.4f} against {theirs:.4f}", "no less", bool(ours >= theirs))


def exact_rows(options: argparse.Namespace) -> Iterator[Row]:
    problems = {number: wd.paper_instance(number, options.data) for number in range(1, 15)}
    slowest = max(solve_alone(problems[number], "exact", CORES).seconds for number in range(1, 13))
    yield within(f"`exact`, slowest of instances 1 to 12, {CORES} threads", slowest, 5)
    for number in (13, 14):
        seconds, peak, _, _ = in_new_process(solve_alone, problems[number], "exact", CORES)
        work = f"`exact`, instance {number}, {CORES} threads"
        yield Row(work, f"{seconds:.3g} s, {peak:.0f} MB", "45 s, 1 GB", seconds <= 45 and peak <= 1000)
    solves = [solve_alone(problem, "auto", CORES) for problem in problems.values()]
    seconds, gap = max(solve.seconds for solve in solves), max(solve.gap for solve in solves)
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
    seconds, _, gap, _ = solve_alone(problem, "auto", CORES)
    work = f"`auto`, 200 services, 500 locations, 300 users ({problem.source}), {CORES} threads"
    yield Row(work, f"{seconds:.3g} s, gap {gap:.3%}", "12 s, 0.02%", seconds <= 12 and gap <= 0.0002)
    seconds, peak, gap, _ = in_new_process(solve_alone, wd.generate_problem(20, 5825, 339), "auto", CORES)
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
