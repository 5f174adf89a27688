"""`exact`, `auto` and `best_plan` for independent services.

`exact` completes every service's front and merges them. `auto` does so where that is quick, and otherwise bounds the
gap. `best_plan` proves one plan best, and searches each service only where a better plan could lie.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wslap_deap.common.arrays import TIE, Floats, Ints
from wslap_deap.common.errors import SolveError, number, whole_number
from wslap_deap.common.workers import WorkerPool
from wslap_deap.exact import merge
from wslap_deap.exact.branching import Window
from wslap_deap.exact.decomposition import Decomposition, warm_up
from wslap_deap.exact.explorer import Explorer
from wslap_deap.exact.merge import Incumbent, Merged, TooLargeError
from wslap_deap.exact.service import MOST_SERVICE_POINTS
from wslap_deap.model.archive import ServiceFront
from wslap_deap.model.front import Front, TrueFront
from wslap_deap.model.plan import COST, LATENCY, Goal, Limit, Plan, out_of_reach
from wslap_deap.model.problem import Problem

# `auto` counts effort in array elements read, not in seconds, so that its answer is the same on every run.
_ALLOWANCE = 1.5e9  # about half a second on one core: more gives larger problems a complete front, and slows the rest
_GOOD_GAP = 1e-3  # a worse one earns a second try at the complete front
_SECOND_ALLOWANCE = 20 * _ALLOWANCE  # for that try
_SHARE_FOR_SEARCH = 0.9  # of the time limit; the rest is for merging

# A proof can move the hull. Its new slope gets a proof too, if that leaves less than this share of the room to search.
_WORTHWHILE_SLACK = 0.8
# A search that spends its allowance starts again, from a better plan and with more subgradient steps. Each try is
# (factor on the steps, allowance). Most end in the first; large budgets, where many choices nearly tie, need the rest.
_TRIES = ((1, 5e8), (4, 3e9), (10, 1e10), (10, 5e10), (10, math.inf))
_POLISH = 1e9  # delays read by Pareto local search: more leave the proof less to find
_MERGING_PAST_THE_DEADLINE = 2e8  # of work, about 0.05 s: without it, what the last search found would be lost


def exact(problem: Problem, time_limit: float | None, threads: int | None, progress: bool) -> Front:
    """The complete front, or a SolveError past the limits of size and time."""
    warm_up()
    with WorkerPool(time_limit, threads, progress) as pool:
        parts = Decomposition(problem, pool)
        parts.fill(lambda explorer: explorer.sweep(ratio=2.0))
        try:
            if not parts.complete():
                raise TooLargeError(f"one service alone has more than {MOST_SERVICE_POINTS:,} Pareto-optimal points")
            return _true_front(parts, math.inf, None)
        except TooLargeError as size:
            raise stopped_short(time_limit if pool.expired else None, str(size)) from None


def auto(problem: Problem, max_points: int, time_limit: float | None, threads: int | None, progress: bool) -> Front:
    """Well-spread points of the complete front where that is quick, otherwise a front with a proven gap."""
    max_points = whole_number("max_points", max_points, least=2)
    if time_limit is not None:
        time_limit = _SHARE_FOR_SEARCH * number("time_limit", time_limit, least=0)
    warm_up()
    with WorkerPool(time_limit, threads, progress) as pool:
        parts = Decomposition(problem, pool)
        share = _ALLOWANCE / len(parts.distinct)
        if time_limit is not None:  # give every service a rough bound before any gets a fine one
            parts.explore("Sketching", _sketch)
        parts.fill(lambda explorer: _fill(explorer, share / 2))
        if front := _try_exact(parts, _ALLOWANCE, max_points):
            return front
        parts.explore("Bounding", lambda explorer: _certify(explorer, share))
        front = _certified_front(parts, max_points)
        # With few services the hull lies well under the front, and only a complete search can close the gap.
        if (front.gap or 0) > max(_GOOD_GAP, 1 / max_points):
            return _try_exact(parts, _SECOND_ALLOWANCE, max_points) or _certified_front(parts, max_points)
        return front


def best_plan(problem: Problem, goal: Goal, time_limit: float | None, threads: int | None, progress: bool) -> Plan:
    warm_up()
    with WorkerPool(time_limit, threads, progress) as pool:
        return best_plan_on(pool, problem, goal)


def best_plan_on(pool: WorkerPool, problem: Problem, goal: Goal) -> Plan:
    parts = Decomposition(problem, pool)
    return _limited(parts, goal) if isinstance(goal, Limit) else _weighted(parts, *goal)


def stopped_short(passed_limit: float | None, too_large: str) -> SolveError:
    """The error of either engine's `exact`: for the time limit that it passed, or else for its size."""
    why = too_large if passed_limit is None else f"it needs more than time_limit = {passed_limit:g} s"
    return SolveError(
        f"'exact' stopped before the front was complete: {why}. "
        "The algorithm 'auto' gives a front with a proven gap at any size."
    )


# Fronts


def _sketch(explorer: Explorer) -> None:
    explorer.sweep(ratio=4.0)
    explorer.bound(lines=6, allowance=0)


def _fill(explorer: Explorer, allowance: float) -> None:
    explorer.sweep(ratio=1.3)
    explorer.polish(allowance)


def _certify(explorer: Explorer, allowance: float) -> None:
    explorer.find_extremes(max(allowance, _ALLOWANCE / 20))
    explorer.bound(lines=36, allowance=4 * allowance)


def _try_exact(parts: Decomposition, allowance: float, max_points: int) -> Front | None:
    try:
        return _true_front(parts, allowance, max_points) if parts.complete(allowance) else None
    except TooLargeError:
        return None


def _true_front(parts: Decomposition, allowance: float, max_points: int | None) -> Front:
    fronts = [front.points for front in parts.fronts]
    with parts.pool.bar("Merging", len(fronts)) as bar:

        def watch(merged: int, work: int) -> None:
            nonlocal allowance
            allowance -= work
            bar.update(merged - bar.n)
            if allowance < 0 or parts.pool.expired:
                raise TooLargeError

        if parts.grid.found and merge.fits_grid(fronts):
            merged = merge.merge_on_grid(fronts, watch)
        else:
            merged = merge.merge_by_dominance(fronts, watch=watch)
    merged = _in_user_units(parts, merged)
    return merge.to_front(parts.problem, parts.fronts, merged, max_points, TrueFront(merged.points))


def _certified_front(parts: Decomposition, max_points: int) -> Front:
    merged = merge.merge_approximately([front.points for front in parts.fronts], max_points)
    return merge.to_front(parts.problem, parts.fronts, _in_user_units(parts, merged), max_points, parts.lines())


def _in_user_units(parts: Decomposition, merged: Merged) -> Merged:
    return merged._replace(points=parts.grid.from_steps(merged.points))


# One plan


def _weighted(parts: Decomposition, a: float, b: float) -> Plan:
    if a == 0 or b == 0:
        plan = _extreme(parts, COST if b == 0 else LATENCY)
        return replace(plan, bound=(a + b) * (plan.bound or 0.0))
    weight = a / b * (parts.grid.step or 1.0)
    parts.explore("Bounding", lambda explorer: explorer.approach(weight))
    proven = _minimise(parts, weight)
    plan = _plan(parts, [int((front.points @ (weight, 1)).argmin()) for front in parts.fronts])
    bound = b * float(parts.lines(np.array([weight])).levels[0])
    return _with_proof(plan, a * plan.cost + b * plan.latency, bound, proven)


def _extreme(parts: Decomposition, objective: int) -> Plan:
    """The cheapest or the fastest plan."""
    find = Explorer.find_cheapest if objective == COST else Explorer.find_fastest
    parts.explore("Finding the extreme", lambda explorer: find(explorer, math.inf))
    plan = _plan(parts, [0 if objective == COST else -1] * len(parts.findings))
    lines = parts.lines(np.zeros(1))
    if objective == COST:
        return _with_proof(plan, plan.cost, lines.least_cost, all(f.cheapest_proven for f in parts.findings))
    return _with_proof(plan, plan.latency, lines.levels[0], all(f.fastest_proven for f in parts.findings))


def _limited(parts: Decomposition, limit: Limit) -> Plan:
    _require_reachable(parts, limit)
    steps = limit._replace(most=min(limit.most, 1e150))
    if limit.objective == COST and parts.grid.found:
        steps = limit._replace(most=float(math.floor(steps.most / parts.grid.step * (1 + TIE))))
    if _end(parts, 1 - limit.objective)[limit.objective] <= limit.most * (1 + TIE):
        plan = _extreme(parts, 1 - limit.objective)
        if (plan.cost, plan.latency)[limit.objective] <= limit.most * (1 + TIE):  # the limit does not bind
            return plan
    best, proven = _search(parts, steps)
    plan, lines = _plan(parts, best.choice), parts.lines()
    if limit.objective == COST:
        return _with_proof(plan, plan.latency, lines.latency_at(limit.most), proven)
    return _with_proof(plan, plan.cost, lines.cost_at(limit.most), proven)


def _require_reachable(parts: Decomposition, limit: Limit) -> None:
    if _end(parts, limit.objective)[limit.objective] <= limit.most * (1 + TIE):
        return
    extreme = _extreme(parts, limit.objective)
    least = _end(parts, limit.objective)[limit.objective]
    if least <= limit.most * (1 + TIE):
        return
    raise out_of_reach(limit, least, proven=extreme.optimal)


def _end(parts: Decomposition, objective: int) -> list[float]:
    """The best point so far in one objective, in the user's units."""
    total = np.sum([front.points[0 if objective == COST else -1] for front in parts.fronts], axis=0)
    return parts.grid.from_steps(total[None])[0].tolist()


def _search(parts: Decomposition, limit: Limit) -> tuple[Incumbent, bool]:
    """Find a good plan, then search each service only where a better plan could lie."""
    grace = _MERGING_PAST_THE_DEADLINE

    def watch(merged: int, work: int) -> None:
        nonlocal grace
        if parts.pool.expired:
            grace -= work
        if grace < 0:
            raise TooLargeError

    def points() -> list[Floats]:
        return [front.points for front in parts.fronts]

    def approach(ratio: float) -> float:
        parts.fill(lambda explorer: explorer.sweep(ratio))
        weight = merge.round_hull(points(), limit).weight
        parts.explore("Bounding", lambda explorer: explorer.approach(weight))
        return weight

    approach(ratio=4.0)  # a rough plan and bound first, in case time is short
    weight = approach(ratio=1.3)
    parts.fill(lambda explorer: explorer.polish(_POLISH / len(parts.distinct)))
    best, fronts_of_best = merge.solve_knapsack(points(), limit, watch), parts.fronts

    def improve() -> None:
        nonlocal best, fronts_of_best
        if all(np.array_equal(now, then.points) for now, then in zip(points(), fronts_of_best, strict=True)):
            return
        found = merge.solve_knapsack(points(), limit, watch)
        if found.best_of_fronts or found.box[1 - limit.objective] <= best.box[1 - limit.objective]:
            best = found
        else:
            best = _carried_over(best, fronts_of_best, parts.fronts)
        fronts_of_best = parts.fronts

    while True:
        _minimise(parts, weight)
        improve()
        slack = partial(merge.slack, points(), best.box)
        if parts.pool.expired or slack(best.weight) >= _WORTHWHILE_SLACK * slack(weight):
            break
        weight = best.weight
    proven = _prove(parts, "Proving", lambda: _windows(parts, best, weight), after_each_try=improve)
    return best, proven and best.best_of_fronts


def _minimise(parts: Decomposition, weight: float) -> bool:
    """Prove each service's least `weight * cost + latency`."""
    windows = [Window(weight, minimum_only=True)] * len(parts.findings)
    return _prove(parts, "Proving the bound", lambda: windows)


def _prove(
    parts: Decomposition,
    label: str,
    windows: Callable[[], list[Window]],
    after_each_try: Callable[[], None] = lambda: None,
) -> bool:
    """Search each service's window, and restart only the searches that did not finish. Returns whether all did."""
    unproven = parts.distinct
    for step_factor, allowance in _TRIES:
        unproven = parts.explore_some(label, partial(_search_window, windows(), step_factor, allowance), unproven)
        after_each_try()
        if not unproven or parts.pool.expired:
            break
    return not unproven


def _search_window(windows: list[Window], step_factor: int, allowance: float, explorer: Explorer, service: int) -> bool:
    explorer.prepare_try(windows[service].weight, step_factor, allowance)
    return explorer.search(windows[service])


def _windows(parts: Decomposition, best: Incumbent, weight: float) -> list[Window]:
    """A better plan lies in the box, so each service has the room that the others leave when at their least."""
    corner = np.array([*best.box, best.box @ (weight, 1)]) * (1 + 2 * TIE)
    least = np.array([[known.least_cost, *known.level_at(np.array([0.0, weight]))] for known in parts.findings])
    return [Window(weight, -math.inf, *room) for room in (corner - least.sum(axis=0) + least).tolist()]


def _carried_over(best: Incumbent, before: list[ServiceFront], now: list[ServiceFront]) -> Incumbent:
    """An earlier choice, after a merge that stopped early. The staircases hold its points, or better ones."""
    costs = [front.points[index, COST] * (1 + TIE) for front, index in zip(before, best.choice, strict=True)]
    choice = [np.searchsorted(front.points[:, COST], cost, "right") - 1 for front, cost in zip(now, costs, strict=True)]
    return best._replace(choice=np.array(choice), best_of_fronts=False)


def _plan(parts: Decomposition, choice: Sequence[int] | Ints) -> Plan:
    rows = [front.rows for front in parts.fronts]
    return Plan.from_matrix(parts.problem, merge.assemble(rows, choice, len(parts.problem.locations)))


def _with_proof(plan: Plan, value: float, bound: float, proven: bool) -> Plan:
    return replace(plan, optimal=proven, bound=value if proven else min(float(bound), value))
