"""Simulated annealing: what each walk minimises, how those aims are spread along the front, and their driver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.plan import COST, Goal, Limit
from wslap_deap.model.problem import Problem
from wslap_deap.search.walks import STEEPNESS, Walks, penalised, walker_for

_SHARE_AT_ENDS = 0.06  # of walks, for each end: they widen the front, and add little inside it
_SHARE_WITH_BUDGET = 0.5  # these find the points that no weighted sum prefers
# A walk starts this many typical copies' worth of heat. Cool walks polish; hot ones leave a set of locations.
_COOLEST, _HOTTEST = 0.005, 0.5
_HEATS = (0.5, 0.15, 0.05, 0.01)  # the same, for one goal: a long search is several walks, each from the best so far
# A step that Python judges takes about so many times as long as a compiled one, where so many walks share the calls.
JUDGED_SLOWDOWN, _JUDGED_WALKS = 10, 16
_DETOUR_RATE = 0.6  # of moves on from a plan that broke a plain rule: more cross wider gaps, and waste more steps


class Aim(NamedTuple):
    """What one walk minimises: `weight * cost + latency`, plus a steep penalty past a budget or a latency.

    Args:
        weight: The latency that one unit of cost is worth.
        temperature: In units of latency, at the walk's start. It falls to 0 at the end.
        budget: Cost past this is penalised.
        most_latency: Latency past this is penalised.
    """

    weight: float
    temperature: float
    budget: float = np.inf
    most_latency: float = np.inf

    def score(self, cost: float, latency: float) -> float:
        """The value of a plan with these objectives. Less is better."""
        return penalised(self.weight, self.budget, self.most_latency, cost, latency)


def spread_aims(archive: PackedArchive, count: int, rng: Generator) -> tuple[Ints, list[Aim]]:
    """For each walk, the point to start from and its aim."""
    points, copies = archive.points, archive.plans(np.array([len(archive) // 2])).sum()
    if len(points) == 1:
        overall = (points[0, 1] or 1.0) / (abs(points[0, 0]) or 1.0)
        starts, budgets = np.zeros(count, int), np.full(count, np.inf)
        weights = overall * 10 ** rng.uniform(-3, 3, count)
    else:
        starts, weights, budgets = _along(points, count, rng)
    heat = _COOLEST * (_HOTTEST / _COOLEST) ** rng.random(count)
    temperatures = heat * weights * np.abs(points[starts, 0]) / copies
    return starts, list(map(Aim, weights.tolist(), temperatures.tolist(), budgets.tolist()))


def _along(points: Floats, count: int, rng: Generator) -> tuple[Ints, Floats, Floats]:
    """Each walk's start, weight and budget, drawn evenly along a front of two points or more."""
    distance = np.cumsum(pareto.step_lengths(points))
    steps = np.searchsorted(distance, rng.random(count) * distance[-1])
    hull = pareto.convex_hull(points)
    slopes = pareto.slopes(points[hull])
    weights = slopes[np.searchsorted(hull, steps, side="right") - 1] * 2 ** rng.uniform(-1, 1, count)
    kind, starts = rng.random(count), steps + rng.integers(2, size=count)
    with_budget = kind > 1 - _SHARE_WITH_BUDGET
    costs = points[steps, 0] + rng.random(count) * (points[steps + 1, 0] - points[steps, 0])
    weights[with_budget] /= STEEPNESS
    cheap, fast = kind < _SHARE_AT_ENDS, (kind >= _SHARE_AT_ENDS) & (kind < 2 * _SHARE_AT_ENDS)
    beyond = 10 ** rng.uniform(0, 3, count)
    starts[cheap], weights[cheap] = 0, slopes[0] * beyond[cheap]
    starts[fast], weights[fast] = len(points) - 1, slopes[-1] / beyond[fast]
    return starts, weights, np.where(with_budget, costs, np.inf)


class Annealer:
    """One thread's search. The kernel releases the GIL.

    With `takes_detours`, a walk may move on from a plan that breaks a plain rule, since one such as "an odd number of
    copies" leaves no feasible plan a single move away.
    """

    def __init__(self, problem: Problem, seed: int | Generator, *, takes_detours: bool = True) -> None:
        self._problem, self.rng, self._takes_detours = problem, np.random.default_rng(seed), takes_detours
        self._walker = walker_for(problem.terms)

    def walk(
        self, plans: Array, aims: Sequence[Aim], steps: int, archive: PackedArchive, stop: Array | None = None
    ) -> Bools:
        """Where a walk of so many steps from each plan ends. Each service of each plan needs a copy."""
        ends = np.array(plans, np.uint8, order="C").reshape(len(aims), *self._problem.cost.shape)
        keys, chances = self.rng.random((steps, 2, len(aims))).transpose(1, 0, 2).copy()
        weight, temperature, budget, most_latency = np.array(aims, float).T.copy()
        walks = Walks(weight, temperature, budget, most_latency, ends, np.full(len(aims), steps), keys, chances)
        stop = np.zeros(1, np.uint8) if stop is None else stop
        if self._problem.terms.plain:
            self._walk_judged(walks, archive, stop)
        else:
            while walks.steps_left.any() and not stop[0]:
                archive.make_room()
                self._walker.walk(archive.buffer, walks, stop)
        return ends.view(bool)

    def anneal(self, start: Bools, goal: Goal, weight: float, steps: int, stop: Array | None = None) -> PackedArchive:
        """The plans met on the way from a feasible one towards a goal, where the front's slope is `weight`."""
        aim, met, count = Aim(weight, 0.0), PackedArchive(*start.shape), 1
        if isinstance(goal, Limit) and goal.objective == COST:
            aim = Aim(weight / STEEPNESS, 0.0, budget=goal.most)
        elif isinstance(goal, Limit):
            aim = Aim(weight * STEEPNESS, 0.0, most_latency=goal.most)
        if self._problem.terms.plain:
            count, steps = _JUDGED_WALKS, steps // (_JUDGED_WALKS * JUDGED_SLOWDOWN // 4)
        met.offer(self._problem, start)
        copy_price = abs(met.points[0, 0]) / start.sum()
        for heat in _HEATS:
            heated = aim._replace(temperature=heat * aim.weight * copy_price)
            self.walk(np.array([met.best(goal)] * count), [heated] * count, -(-steps // len(_HEATS)), met, stop)
        return met

    def _walk_judged(self, walks: Walks, archive: PackedArchive, stop: Array) -> None:
        """All walk in step, so that each step is one batch for the kernels."""
        steps, trials = len(walks.chances), walks.plans.copy()
        current, _ = self._judged_values(walks, trials, np.full(len(trials), np.inf), archive)
        for step, (keys, chances) in enumerate(zip(walks.move_keys, walks.chances, strict=True)):
            if stop[0]:
                return
            self._walker.move_each(trials, keys)
            threshold = current - walks.temperature * (steps - 1 - step) / steps * np.log(1 - chances)
            values, broke_plain_rule = self._judged_values(walks, trials, threshold, archive)
            is_taken = values <= threshold
            walks.plans[is_taken], current[is_taken] = trials[is_taken], values[is_taken]
            goes_back = ~(broke_plain_rule & (chances < _DETOUR_RATE) & self._takes_detours)
            trials[goes_back] = walks.plans[goes_back]

    def _judged_values(
        self, walks: Walks, plans: Array, threshold: Floats, archive: PackedArchive
    ) -> tuple[Floats, Bools]:
        """Each plan's value under its aim, and whether it broke a plain rule. The archive is offered each.

        Python judges only a plan that could pass its threshold or join the archive. The others' values are infinite.
        """

        def value_of(points: Floats) -> Floats:
            return np.array(list(map(penalised, walks.weight, walks.budget, walks.most_latency, *points.T.tolist())))

        figures, met = self._problem.evaluator.compiled(plans)
        is_met, problem = np.asarray(met.all(axis=1)), self._problem
        points = np.where(is_met[:, None], figures.sum(axis=1), 0.0)
        at_least = points + np.array([problem.terms.least_plain_cost, 0])
        judged = np.flatnonzero(is_met & ((value_of(at_least) <= threshold) | archive.would_take(at_least)))
        extra = np.array([problem.evaluator.judge(plans[index].view(bool)) for index in judged])
        feasible, values = judged[extra < np.inf], np.full(len(plans), np.inf)
        points[feasible, 0] += extra[extra < np.inf]
        archive.add(points[feasible], plans[feasible])
        values[feasible] = value_of(points)[feasible]
        return values, np.isin(np.arange(len(plans)), judged[extra == np.inf])
