"""Simulated annealing: what each walk minimises, how those aims are spread along the front, and the walks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive, PlanBuffer, improves, insert_plan
from wslap_deap.model.evaluator import CoupledEvaluator
from wslap_deap.model.plan import COST, Goal, Limit
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network, Scores, rescore, totals
from wslap_deap.search.moves import Mover, flip, move_each, propose, set_plan

_SHARE_AT_ENDS = 0.06  # of walks, for each end: they widen the front, and add little inside it
_SHARE_WITH_BUDGET = 0.5  # these find the points that no weighted sum prefers
# A walk starts this many typical copies' worth of heat. Cool walks polish; hot ones leave a set of locations.
_COOLEST, _HOTTEST = 0.005, 0.5
_HEATS = (0.5, 0.15, 0.05, 0.01)  # the same, for one goal: a long search is several walks, each from the best so far
STEEPNESS = 4.0  # of a limit's penalty against the front's slope: steeper keeps within it, but blocks ways round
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


def penalised(weight: float, budget: float, most_latency: float, cost: float, latency: float) -> float:
    excess = weight * max(cost - budget, 0.0) + max(latency - most_latency, 0.0)
    return weight * cost + latency + STEEPNESS**2 * excess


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
    across, down = np.abs(np.diff(pareto.in_own_box(points), axis=0)).T
    worth = np.cumsum(np.sqrt(across * down) + (across + down) / 8)  # as `pareto.spread` measures a step
    steps = np.searchsorted(worth, rng.random(count) * worth[-1])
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


class _Workspace(NamedTuple):
    network: Network
    mover: Mover
    scores: Scores
    saved: Scores  # the touched services' scores before the move
    touched: Ints  # those services, callees first


class _Walks(NamedTuple):
    """k walks. The first four arrays are the fields of each one's `Aim`."""

    weight: Floats
    temperature: Floats
    budget: Floats
    most_latency: Floats
    plans: Array  # (k, s, n): where each stands
    steps_left: Ints
    move_keys: Floats  # (steps, k) in [0, 1)
    chances: Floats  # (steps, k) in [0, 1): for whether to take each step


class Annealer:
    """One thread's search. The kernel releases the GIL.

    With `takes_detours`, a walk may move on from a plan that breaks a plain rule, since one such as "an odd number of
    copies" leaves no feasible plan a single move away.
    """

    def __init__(self, problem: Problem, seed: int | Generator, *, takes_detours: bool = True) -> None:
        self._problem, self.rng, self._takes_detours = problem, np.random.default_rng(seed), takes_detours
        network = Network.of(problem.terms)
        scores, saved = Scores.room_for(network), Scores.room_for(network)
        self._workspace = _Workspace(network, Mover.empty(network), scores, saved, np.zeros_like(network.order))

    def walk(
        self, plans: Array, aims: Sequence[Aim], steps: int, archive: PackedArchive, stop: Array | None = None
    ) -> Bools:
        """Where a walk of so many steps from each plan ends. Each service of each plan needs a copy."""
        ends = np.array(plans, np.uint8, order="C").reshape(len(aims), *self._problem.cost.shape)
        keys, chances = self.rng.random((steps, 2, len(aims))).transpose(1, 0, 2).copy()
        weight, temperature, budget, most_latency = np.array(aims, float).T.copy()
        walks = _Walks(weight, temperature, budget, most_latency, ends, np.full(len(aims), steps), keys, chances)
        stop = np.zeros(1, np.uint8) if stop is None else stop
        if self._problem.terms.plain:
            self._walk_judged(walks, archive, stop)
        else:
            while walks.steps_left.any() and not stop[0]:
                archive.make_room()
                _walk(self._workspace, archive.buffer, walks, stop)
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

    def _walk_judged(self, walks: _Walks, archive: PackedArchive, stop: Array) -> None:
        """All walk in step, so that each step is one batch for the kernels."""
        steps, trials = len(walks.chances), walks.plans.copy()
        current, _ = self._judged_values(walks, trials, np.full(len(trials), np.inf), archive)
        for step, (keys, chances) in enumerate(zip(walks.move_keys, walks.chances, strict=True)):
            if stop[0]:
                return
            move_each(self._workspace.network, self._workspace.mover, trials, keys)
            threshold = current - walks.temperature * (steps - 1 - step) / steps * np.log(1 - chances)
            values, broke_plain_rule = self._judged_values(walks, trials, threshold, archive)
            is_taken = values <= threshold
            walks.plans[is_taken], current[is_taken] = trials[is_taken], values[is_taken]
            goes_back = ~(broke_plain_rule & (chances < _DETOUR_RATE) & self._takes_detours)
            trials[goes_back] = walks.plans[goes_back]

    def _judged_values(
        self, walks: _Walks, plans: Array, threshold: Floats, archive: PackedArchive
    ) -> tuple[Floats, Bools]:
        """Each plan's value under its aim, and whether it broke a plain rule. The archive is offered each.

        Python judges only a plan that could pass its threshold or join the archive. The others' values are infinite.
        """

        def value_of(points: Floats) -> Floats:
            return np.array(list(map(penalised, walks.weight, walks.budget, walks.most_latency, *points.T.tolist())))

        figures, met = CoupledEvaluator(self._workspace.network)(plans)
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


_penalised = inner(penalised)


@compiled
def _walk(workspace: _Workspace, buffer: PlanBuffer, walks: _Walks, stop: Array) -> None:
    """Walk from each plan in place, offering every feasible plan to the archive's buffer.

    Each step rescores only the services that it moved, and their callers. A walk's temperature falls with its steps
    left. It returns early when the buffer is full, and can be called again.
    """
    network, mover, scores, saved, touched = workspace
    steps, steps_left = len(walks.chances), walks.steps_left
    for p in range(len(walks.plans)):
        if not steps_left[p]:
            continue
        set_plan(mover, walks.plans[p])
        current, chance, is_scored = np.inf, 0.0, False
        while steps_left[p] and not stop[0] and buffer.size[0] < len(buffer.points):
            if is_scored:
                step = steps - steps_left[p]
                steps_left[p], chance = steps_left[p] - 1, walks.chances[step, p]
                propose(network, mover, walks.move_keys[step, p])
                count = _list_touched(network, mover, touched)
            else:  # the first pass scores the start, which is no step
                mover.flip_count[0], count, is_scored = 0, len(touched), True
                for place in range(count):
                    touched[place] = network.order[place]
            _copy_scores(scores, saved, touched[:count])
            rescore(network, scores, mover.plan, touched[:count])
            cost, latency, is_feasible = totals(network, scores, mover.plan, mover.copies_at)
            trial = np.inf
            if is_feasible:
                trial = _penalised(walks.weight[p], walks.budget[p], walks.most_latency[p], cost, latency)
                if improves(buffer.points, buffer.size[0], cost, latency):
                    insert_plan(buffer, cost, latency, mover.bits)
            # Metropolis: take a step that is worse by d with probability exp(-d / temperature).
            if trial <= current - walks.temperature[p] * steps_left[p] / steps * np.log(1 - chance):
                current = trial
            else:
                _copy_scores(saved, scores, touched[:count])
                for index in range(mover.flip_count[0]):
                    flip(mover, mover.flips[index, 0], mover.flips[index, 1])
        for a in range(len(mover.plan)):
            for j in range(mover.plan.shape[1]):
                walks.plans[p, a, j] = mover.plan[a, j]


@inner
def _list_touched(network: Network, mover: Mover, touched: Ints) -> int:
    marked, count = mover.chosen, 0
    for a in range(len(marked)):
        marked[a] = False
    for index in range(mover.flip_count[0]):
        marked[mover.flips[index, 0]] = True
    for a in network.order:
        for edge in range(network.edge_start[a], network.edge_start[a + 1]):
            marked[a] |= marked[network.callee[edge]]
        if marked[a]:
            touched[count] = a
            count += 1
    return count


@inner
def _copy_scores(source: Scores, target: Scores, services: Ints) -> None:
    for a in services:
        target.counts[a], target.met[a] = source.counts[a], source.met[a]
        target.terms[a, 0], target.terms[a, 1] = source.terms[a, 0], source.terms[a, 1]
        for place in range(source.counts[a]):
            target.copies[a, place] = source.copies[a, place]
            for c in range(len(source.wait)):
                target.wait[c, a, place] = source.wait[c, a, place]
                target.spend[c, a, place] = source.spend[c, a, place]
