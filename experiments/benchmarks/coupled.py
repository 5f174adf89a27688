"""Benchmark rows for services that depend on each other. `--cases` is the folder that `WSLAP_DATA` names."""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import wslap_deap as wd
from wslap_deap.common.arrays import Bools

from . import peers
from .flow_model import FlowModel
from .known_cases import best_known, coupled_case, known_optima, share_of_best_known
from .measuring import Row, allocated_peak, faster, in_new_process, median_seconds, solve_alone

# Seconds, share of the best-known hypervolume, and gap. These are targets; docs/measurements.md has the figures.
_AUTO_TARGETS = {
    "shop": (6, 0.9999, 0.01),
    "shop-usage": (6, 0.9999, 0.01),
    "shop-three": (6, 0.9999, 0.01),
    "platform": (60, 0.998, 0.02),
    "platform-hard": (60, 0.998, 0.015),
    "workflow": (50, None, 0.02),
    "paper-10-fees": (60, None, 0.005),
    "paper-14-fees": (60, None, 0.005),
}
# The same for outages, instances and primaries, but the time is a multiple of that of `platform`.
_OPERATIONS_TARGETS = {
    "market-survive": (1, 0.999, 0.015),
    "market-primaries": (1, 0.999, 0.015),
    "market-instances": (1, 0.999, 0.03),
    "market": (2, 0.998, 0.09),
    "platform-full": (5, 0.995, None),
}
_RACE_SECONDS = {"shop": 2.0, "platform": 10.0, "market": 10.0}
_EVALUATIONS = {"shop": 200_000, "market": 20_000}
_MOST_GROWTH = {"shop": 12}  # of time and memory, at ten times the services
_MAX_CHANGES, _MOST_GAP_WITH_CHANGES = 9, 0.01


def coupled_rows(options: argparse.Namespace) -> Iterator[Row]:
    if options.cases is None:
        yield Row("Coupled problems", "left out: they need --cases")
        return
    yield from (_auto_row(options.cases, name) for name in _AUTO_TARGETS)
    yield _changes_row(options.cases)
    yield from (_race_row(options.cases, name) for name in ("shop", "platform"))
    yield _scaling_row(options.cases, "shop", options.rounds)


def operations_rows(options: argparse.Namespace) -> Iterator[Row]:
    if options.cases is None:
        yield Row("Outages, instances and primaries", "left out: they need --cases")
        return
    yardstick = in_new_process(solve_alone, coupled_case(options.cases, "platform")).seconds
    yield Row("`auto` on `platform`", f"{yardstick:.3g} s")
    yield from (_operations_row(options.cases, name, yardstick) for name in _OPERATIONS_TARGETS)
    yield _race_row(options.cases, "market")
    yield _scaling_row(options.cases, "market", options.rounds)


def optimum_rows(options: argparse.Namespace) -> Iterator[Row]:
    if options.cases is None:
        yield Row("Coupled optima", "left out: they need --cases")
        return
    ours, theirs, proven, unproven = [], [], 0, 0
    optima = known_optima(options.cases)
    for optimum in optima:
        problem, budget = optimum.problem, optimum.budget
        wd.best_plan(problem, budget=budget * 100, time_limit=0, progress=False)
        started = time.perf_counter()
        plan = wd.best_plan(problem, budget=budget, progress=False)
        ours.append(time.perf_counter() - started)
        proven += optimum.is_proven_by(plan)
        model, started = FlowModel(problem), time.perf_counter()
        unproven += not model.least_latency(budget, options.highs_seconds).proven
        theirs.append(time.perf_counter() - started)
    measured = f"{proven} of {len(optima)} proven, the slowest in {max(ours):.3g} s"
    yield Row("`best_plan` on the known coupled optima", measured, "all", proven == len(optima))
    stopped = f", which was stopped at {options.highs_seconds:g} s on {unproven}" if unproven else ""
    yield faster(f"The same, in all, against HiGHS on the flow model{stopped}", sum(ours), sum(theirs), 10)


def _auto_row(cases: Path, name: str) -> Row:
    seconds, peak, gap, points = in_new_process(solve_alone, coupled_case(cases, name))
    most_seconds, least_share, most_gap = _AUTO_TARGETS[name]
    measured, target = f"{seconds:.3g} s, {peak:.0f} MB, gap {gap:.2%}", f"{most_seconds} s, 1 GB, gap {most_gap:.1%}"
    met = seconds <= most_seconds and peak <= 1000 and gap <= most_gap
    if least_share:
        share = share_of_best_known(points, best_known(cases, name))
        measured, target = f"{measured}, {share:.4%} of the best known", f"{target}, {least_share:.2%}"
        met &= share >= least_share
    return Row(f"`auto` on `{name}`", measured, target, met)


def _operations_row(cases: Path, name: str, yardstick: float) -> Row:
    seconds, peak, gap, points = in_new_process(solve_alone, coupled_case(cases, name))
    most_times, least_share, most_gap = _OPERATIONS_TARGETS[name]
    share, times = share_of_best_known(points, best_known(cases, name)), seconds / yardstick
    measured = f"{times:.2f}x `platform` ({seconds:.3g} s), {peak:.0f} MB, {share:.3%} of the best known, gap {gap:.2%}"
    target, met = (
        f"{most_times}x, 1 GB, {least_share:.1%}",
        times <= most_times and peak <= 1000 and share >= least_share,
    )
    if most_gap:
        target, met = f"{target}, gap {most_gap:.1%}", met and gap <= most_gap
    return Row(f"`auto` on `{name}`", measured, target, met)


def _changes_row(cases: Path) -> Row:
    """`shop` with few changes allowed, from two plans that a team might run today. The worse gap counts."""
    shop = coupled_case(cases, "shop")
    two, one = (solve_alone(_with_few_changes(shop, _all_together(shop, count))) for count in (2, 1))
    gap = max(two.gap, one.gap)
    work = f"`auto` on `shop` with `max_changes={_MAX_CHANGES}`, the worse of two current plans"
    measured = (
        f"gap {gap:.2%} (from two locations {two.gap:.2%} in {two.seconds:.3g} s, "
        f"from one {one.gap:.2%} in {one.seconds:.3g} s)"
    )
    return Row(work, measured, f"gap {_MOST_GAP_WITH_CHANGES:.1%}", gap <= _MOST_GAP_WITH_CHANGES)


def _all_together(problem: wd.Problem, count: int) -> Bools:
    """The plan with the least mean latency among those that run every service at the same `count` locations."""
    s, n = problem.cost.shape
    plans = (np.tile(np.isin(np.arange(n), chosen), (s, 1)) for chosen in combinations(range(n), count))
    return min(plans, key=lambda plan: problem.evaluate(plan)[1])


def _with_few_changes(problem: wd.Problem, current: Bools) -> wd.Problem:
    """The problem under its own rules, and a limit on the changes to the current plan."""
    own = problem.rules
    return wd.Problem(
        problem.cost,
        problem.frequency,
        problem.latency,
        fee=problem.fee,
        usage=problem.usage,
        calls=problem.calls,
        links=problem.links,
        services=problem.services,
        locations=problem.locations,
        users=problem.users,
        current=current,
        rules=wd.Rules(max_changes=_MAX_CHANGES, services=own.services, **own.all, **own.plan),
    )


def _race_row(cases: Path, name: str) -> Row:
    problem, known, seconds = coupled_case(cases, name), best_known(cases, name), _RACE_SECONDS[name]
    wd.solve(problem, "memetic", generations=2)
    ours, theirs = [], []
    for seed in range(3):
        front = wd.solve(problem, "memetic", seed, generations=10**6, time_limit=seconds)
        ours.append(1 - share_of_best_known(front.objectives, known))
        theirs.append(1 - share_of_best_known(peers.pymoo_front(problem, seed, seconds), known))
    we, they = np.median(ours), np.median(theirs)
    work = f"Hypervolume missed in {seconds:g} s on `{name}`: `memetic` against pymoo's NSGA-II with our evaluator"
    return Row(work, f"{we:.3%} against {they:.3%}", "a tenth", bool(we <= they / 10))


def _scaling_row(cases: Path, name: str, rounds: int) -> Row:
    small = coupled_case(cases, name)
    problems = {"small": small, "large": _repeated(small, 10)}
    evaluations = _EVALUATIONS[name]
    runs = {size: partial(wd.solve, each, "memetic", max_evaluations=evaluations) for size, each in problems.items()}
    peaks, took = {size: allocated_peak(run) for size, run in runs.items()}, median_seconds(runs, rounds)
    slower, larger = took["large"] / took["small"], peaks["large"] / peaks["small"]
    work = f"`memetic`, ten times the services of `{name}`, {evaluations:,} evaluations"
    measured, most = f"{slower:.1f}x the time, {larger:.1f}x the memory", _MOST_GROWTH.get(name)
    return Row(work, measured, f"{most}x each", max(slower, larger) <= most) if most else Row(work, measured)


def _repeated(problem: wd.Problem, times: int) -> wd.Problem:
    """So many applications side by side, each with its rules. They share locations and fees."""
    own, services = problem.rules, {}
    for index in range(times):
        for name in problem.services:
            services[f"{name}-{index}"] = rules = dict(own.services.get(name, {}))
            if "primary_of" in rules:
                rules["primary_of"] = f"{rules['primary_of']}-{index}"
    by_service = [name for name in ("cost", "frequency", "usage", "capacity", "payload") if name in problem.tables]
    tables: dict[str, Any] = {name: np.concatenate([problem.tables[name]] * times) for name in by_service}
    return wd.Problem(
        **tables,
        latency=problem.latency,
        fee=problem.fee,
        calls=np.kron(np.eye(times), problem.tables["calls"]),
        links=problem.links,
        transfer=problem.transfer,
        services=list(services),
        locations=problem.locations,
        users=problem.users,
        rules=wd.Rules(services=services, **own.all, **own.plan),
    )
