"""What each walk minimises, and how these are spread along the front."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive, Shelf, improves, offer
from wslap_deap.model.plan import COST, Goal, Limit
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network, Scores, rescore
from wslap_deap.model.terms import COUPLED_TERMS, Engine
from wslap_deap.search.moves import Board, flip, propose, set_plan

_SHARE_AT_ENDS = 0.06  # of walks, for each end: they widen the front, and add little inside it
_SHARE_WITH_BUDGET = 0.5  # these find the points that no weighted sum prefers
# A walk starts this many typical copies' worth of heat. Cool walks polish; hot ones leave a set of locations.
_COOLEST, _HOTTEST = 0.005, 0.5
STEEPNESS = 4.0  # of a limit's penalty against the front's slope: steeper keeps within it, but blocks ways round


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
        overall = (points[0, 1] or 1.0) / (points[0, 0] or 1.0)
        starts, weights, budgets = (
            np.zeros(count, int),
            overall * 10 ** rng.uniform(-3, 3, count),
            np.full(count, np.inf),
        )
    else:
        starts, weights, budgets = _along(points, count, rng)
    heat = _COOLEST * (_HOTTEST / _COOLEST) ** rng.random(count)
    temperatures = heat * weights * points[starts, 0] / copies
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


# Simulated annealing in one kernel. Each step rescores only the services that it moved, and their callers.


_penalised = inner(penalised)


class Walker(NamedTuple):
    network: Network
    board: Board
    scores: Scores
    saved: Scores  # the touched services' scores before the move
    touched: Ints  # those services, callees first

    @classmethod
    def on(cls, network: Network) -> "Walker":
        scores, saved = Scores.room_for(network), Scores.room_for(network)
        return cls(network, Board.empty(network), scores, saved, np.zeros_like(network.order))


class Itinerary(NamedTuple):
    plans: Array  # (k, s, n): where each walk stands
    aims: Floats  # (k, 4): each one's `Aim`
    steps_left: Ints  # (k,)
    draws: Floats  # (steps, 2, k) in [0, 1): for each step's move, and for whether to take it


@compiled
def walk(walker: Walker, shelf: Shelf, walks: Itinerary, stop: Array) -> None:
    """Walk from each plan in place, offering every feasible plan to the shelf.

    A walk's temperature falls with its steps left. It returns early when the shelf is full, and can be called again.
    """
    network, board, scores, saved, touched = walker
    plans, aims, steps_left, draws = walks
    for p in range(len(plans)):
        weight, budget, most_latency, current = aims[p, 0], aims[p, 2], aims[p, 3], np.inf
        count, chance = -1, 0.0
        if steps_left[p]:
            set_plan(board, plans[p])
        while steps_left[p] and not stop[0] and shelf.size[0] < len(shelf.points):
            if count < 0:  # the first pass scores the start, which is no step
                board.state[0], count = 0, len(touched)
                for place in range(count):
                    touched[place] = network.order[place]
            else:
                step = len(draws) - steps_left[p]
                steps_left[p], chance = steps_left[p] - 1, draws[step, 1, p]
                propose(network, board, draws[step, 0, p])
                count = _list_touched(network, board, touched)
            _copy_scores(scores, saved, touched[:count])
            rescore(network, scores, board.plan, touched[:count])
            cost, latency, feasible = _totals(network, board, scores)
            if feasible and improves(shelf.points, shelf.size[0], cost, latency):
                offer(shelf, cost, latency, board.bits)
            trial = _penalised(weight, budget, most_latency, cost, latency) if feasible else np.inf
            # Metropolis: take a step that is worse by d with probability exp(-d / temperature).
            if trial <= current - aims[p, 1] * steps_left[p] / len(draws) * np.log(1 - chance):
                current = trial
            else:
                _copy_scores(saved, scores, touched[:count])
                for index in range(board.state[0]):
                    flip(board, board.flips[index, 0], board.flips[index, 1])
        for a in range(len(board.plan) if count >= 0 else 0):
            for j in range(board.plan.shape[1]):
                plans[p, a, j] = board.plan[a, j]


@inner
def _list_touched(network: Network, board: Board, touched: Ints) -> int:
    marked, count = board.chosen, 0
    for a in range(len(marked)):
        marked[a] = False
    for index in range(board.state[0]):
        marked[board.flips[index, 0]] = True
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
                target.wait[c, a, place], target.spend[c, a, place] = (
                    source.wait[c, a, place],
                    source.spend[c, a, place],
                )


@inner
def _totals(network: Network, board: Board, scores: Scores) -> tuple[float, float, bool]:
    """Summed afresh, so that no rounding builds up along a walk."""
    cost, latency, feasible = 0.0, 0.0, board.load[-1] <= network.max_locations
    for j in range(len(network.fee)):
        cost += network.fee[j] if board.load[j] else 0.0
    for a in range(len(scores.met)):
        cost += scores.terms[a, 0]
        latency += scores.terms[a, 1]
        feasible &= scores.met[a]
    return cost, latency, feasible


# Drive the annealing kernel from Python.


ENGINE = Engine("the compiled search", COUPLED_TERMS, "its kernels do not know that term")
_HEATS = (0.5, 0.15, 0.05, 0.01)  # in typical copies' worth: a long search is several walks, each from the best so far


class Annealer:
    """One thread's search. The kernel releases the GIL."""

    def __init__(self, problem: Problem, seed: int | np.random.Generator) -> None:
        ENGINE.require(problem)
        self._problem, self.rng = problem, np.random.default_rng(seed)
        self._walker = Walker.on(Network.of(problem))

    def walk(
        self, plans: Array, aims: Sequence[Aim], steps: int, archive: PackedArchive, stop: Array | None = None
    ) -> Bools:
        """Where a walk of so many steps from each plan ends. Each service of each plan needs a copy."""
        ends = np.array(plans, np.uint8, order="C").reshape(len(aims), *self._problem.cost.shape)
        walks = Itinerary(
            ends, np.array(aims, float), np.full(len(aims), steps), self.rng.random((steps, 2, len(aims)))
        )
        stop = np.zeros(1, np.uint8) if stop is None else stop
        while walks.steps_left.any() and not stop[0]:
            archive.make_room()
            walk(self._walker, archive.shelf, walks, stop)
        return ends.view(bool)

    def anneal(self, start: Bools, goal: Goal, weight: float, steps: int, stop: Array | None = None) -> PackedArchive:
        """The plans met on the way from a feasible one towards a goal, where the front's slope is `weight`."""
        aim, met = Aim(weight, 0.0), PackedArchive(*start.shape)
        if isinstance(goal, Limit) and goal.objective == COST:
            aim = Aim(weight / STEEPNESS, 0.0, budget=goal.most)
        elif isinstance(goal, Limit):
            aim = Aim(weight * STEEPNESS, 0.0, most_latency=goal.most)
        met.offer(self._problem, start)
        copy_price = met.points[0, 0] / start.sum()
        for heat in _HEATS:
            heated = aim._replace(temperature=heat * aim.weight * copy_price)
            self.walk(met.best(goal), [heated], -(-steps // len(_HEATS)), met, stop)
        return met
