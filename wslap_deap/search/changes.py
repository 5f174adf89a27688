"""Plans near today's: an equal plan with fewer changes, the best first changes, and the best locations to add.

A *change* adds or removes one copy. Each search lists its candidates where they are few, and is otherwise greedy.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints, loosened
from wslap_deap.model.plan import COST, LATENCY, Limit
from wslap_deap.model.problem import Problem

# Plans that one step of a search evaluates, times the copies that a plan could have. More lists more, and takes longer.
_WORK = 2.5e6
_FEWEST_PLANS, _MOST_PLANS = 2000, 40_000
_PLAIN_SLOWDOWN = 20  # a plan that Python judges counts as so many
_BATCH_BYTES = 4e6
_MOST_SERVICES_TO_LIST = 12  # at one new location: each one more doubles the time

Changes = Sequence[int]  # positions in the flattened matrix


def fewest_changes(problem: Problem, plan: Bools, today: Bools) -> Bools:
    """A feasible plan that is no dearer and no slower than this one, and as near to today's as was found."""
    most = loosened(np.array(problem.evaluate(plan)))

    def equally_good(base: Bools, candidates: Sequence[Changes]) -> Ints:
        points, is_feasible = _evaluated(problem, base, candidates)
        return np.flatnonzero(is_feasible & (points <= most).all(axis=1))

    def count(matrix: Bools) -> int:
        return int((matrix != today).sum())

    movable, most_plans = _movable(problem, today), _most_plans(problem)
    if _count_subsets(len(movable), count(plan) - 1) <= most_plans:
        nearer = list(_subsets(movable, count(plan) - 1))
        found = equally_good(today, nearer)
        return _changed(today, nearer[found[0]]) if len(found) else plan
    while True:
        before, undoings = count(plan), list(islice(_undoings(plan, today, most_plans), most_plans))
        for changes in sorted((undoings[index] for index in equally_good(plan, undoings)), key=len, reverse=True):
            if count(_changed(plan, changes)) < count(plan) and len(equally_good(plan, [changes])):
                plan = _changed(plan, changes)
        if count(plan) == before:
            return plan


def _undoings(plan: Bools, today: Bools, most: int) -> Iterator[Changes]:
    """Ways to take back some of a plan's changes, the likeliest first."""
    positions, differs = np.arange(plan.size).reshape(plan.shape), plan != today
    for opened in np.flatnonzero(plan.any(axis=0) & ~today.any(axis=0)):
        for left in np.flatnonzero(today.any(axis=0) & ~plan.any(axis=0)):
            yield positions[plan[:, opened]][:, [opened, left]].ravel().tolist()
    everything = positions[differs].tolist()
    if 2 ** len(everything) <= most // 2:
        yield from _subsets(everything, len(everything))
        return
    by_service = [row[is_changed].tolist() for row, is_changed in zip(positions, differs, strict=True)]
    yield from by_service
    yield from combinations(everything, 1)
    for changes in by_service:
        yield from combinations(changes, 2)
    yield from combinations(everything, 2)


def first_changes(problem: Problem, today: Bools, target: Bools, limit: Limit, most: int) -> list[Bools]:
    """For 1 to `most` changes, the best feasible plan found within the limit, where it beats those with fewer.

    It is a beam search, which `target` steers; while a level fits the beam, that lists every plan.
    """
    movable, budget = _movable(problem, today), _most_plans(problem)
    if len(movable) > budget:
        movable = np.flatnonzero(today != target).tolist()[:budget]
    start = np.array(problem.evaluate(today))
    end = np.array(problem.evaluate(target))
    scale = np.where(np.isfinite(start), np.abs(end - start), 0) + np.abs(end) / 100 + 1e-300
    to_beat, found = start[1 - limit.objective], []
    beam: list[Changes] = [()]
    for size in range(1, most + 1):
        level: Sequence[Changes]
        if math.comb(len(movable), size) <= budget:
            level = list(combinations(movable, size))
        else:
            kept = beam[: max(budget // (4 * len(movable)), 1)]
            level = sorted({tuple(sorted((*some, one))) for some in kept for one in movable if one not in some})
        points, is_feasible = _evaluated(problem, today, level)
        best = _best(points, is_feasible & (points[:, limit.objective] <= loosened(limit.most)), 1 - limit.objective)
        if best is not None and loosened(points[best, 1 - limit.objective]) < to_beat:
            to_beat = points[best, 1 - limit.objective]
            found.append(_changed(today, level[best]))
        beam = [level[index] for index in np.argsort((points / scale).sum(axis=1), kind="stable")[:budget]]
    return found


def best_new_locations(problem: Problem, today: Bools, most: int) -> list[Bools]:
    """For each of the best locations to add, the fastest feasible plan that only adds copies there; fastest first."""
    rules, n = problem.constraints, len(problem.locations)
    may_add = rules.allowed & (today.sum(axis=1) < rules.max_copies)[:, None] & ~today.any(axis=0)
    additions = [(np.flatnonzero(may_add[:, j]) * n + j).tolist() for j in np.flatnonzero(may_add.any(axis=0))]
    with_all = _evaluated(problem, today, additions)[0][:, LATENCY]
    found: list[tuple[float, float, Changes]] = []
    for tried, index in enumerate(np.argsort(with_all, kind="stable")):
        # Only under a majority can a further copy slow a call. Otherwise nothing there is faster than all of them.
        is_hopeless = len(found) >= most and with_all[index] > loosened(found[most - 1][0])
        if is_hopeless and (not rules.majority.any() or tried >= 4 * most):
            break
        if (changes := _best_addition(problem, today, additions[index])) is not None:
            cost, latency = problem.evaluate(_changed(today, changes))
            found = sorted([*found, (float(f"{latency:.11g}"), cost, changes)])
    return [_changed(today, changes) for _, _, changes in found[:most]]


def _best_addition(problem: Problem, today: Bools, copies: Changes) -> Changes | None:
    """Of these copies, those that make the fastest feasible plan; of equals, the cheapest."""
    if len(copies) <= _MOST_SERVICES_TO_LIST and 2 ** len(copies) <= _most_plans(problem):
        candidates = list(_subsets(copies, len(copies)))[1:]
        best = _best(*_evaluated(problem, today, candidates), LATENCY)
        return None if best is None else candidates[best]
    while True:  # drop one at a time: while a rule is broken, and then while that costs no speed
        candidates = [copies, *filter(None, combinations(copies, len(copies) - 1))]
        points, is_feasible = _evaluated(problem, today, candidates)
        best = _best(points, is_feasible, LATENCY)
        if best == 0:
            return copies
        if len(candidates) == 1:
            return None
        copies = candidates[1 + int(points[1:, LATENCY].argmin()) if best is None else best]


def _best(points: Floats, is_eligible: Bools, objective: int) -> int | None:
    """The least in one objective; of equals, in the other."""
    if not is_eligible.any():
        return None
    is_least = is_eligible & (points[:, objective] <= loosened(points[is_eligible, objective].min()))
    return int(np.where(is_least, points[:, 1 - objective], np.inf).argmin())


def _evaluated(problem: Problem, base: Bools, candidates: Sequence[Changes]) -> tuple[Floats, Bools]:
    """The cost and latency of the base with each set of changes, and whether that meets the rules."""
    points, is_feasible = np.empty((len(candidates), 2)), np.empty(len(candidates), bool)
    size = max(int(_BATCH_BYTES // base.size), 1)
    for first in range(0, len(candidates), size):
        part = slice(first, first + size)
        batch = candidates[part]
        plans = np.tile(base.ravel(), (len(batch), 1))
        rows = np.repeat(np.arange(len(batch)), list(map(len, batch)))
        plans[rows, np.array([at for changes in batch for at in changes], int)] ^= True
        points[part], is_feasible[part] = _judged(problem, plans.reshape(-1, *base.shape))
    return points, is_feasible


def _judged(problem: Problem, plans: Bools) -> tuple[Floats, Bools]:
    figures, met = problem.evaluator.compiled(plans)
    points, is_feasible = figures.sum(axis=1), np.asarray(met.all(axis=1))
    if problem.terms.plain:
        for index in np.flatnonzero(is_feasible):
            points[index, COST] += problem.evaluator.judge(plans[index])
    return points, is_feasible & np.isfinite(points).all(axis=1)


def _changed(base: Bools, changes: Changes) -> Bools:
    plan = base.copy()
    plan.flat[list(changes)] ^= True
    return plan


def _movable(problem: Problem, today: Bools) -> list[int]:
    return np.flatnonzero(problem.constraints.allowed | today).tolist()


def _subsets(items: Changes, largest: int) -> Iterator[Changes]:
    """The smallest first."""
    return (subset for size in range(largest + 1) for subset in combinations(items, size))


def _count_subsets(items: int, largest: int) -> int:
    return sum(math.comb(items, size) for size in range(min(largest, 64) + 1))


def _most_plans(problem: Problem) -> int:
    most = int(min(max(_WORK / problem.cost.size, _FEWEST_PLANS), _MOST_PLANS))
    return most // _PLAIN_SLOWDOWN if problem.terms.plain else most
