"""The open nodes, worked on by a few provers in rounds."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats
from wslap_deap.common.errors import ProblemError, SolveError
from wslap_deap.common.workers import InlinePool, WorkerPool
from wslap_deap.coupled.ascent import ByOffers, ByRoutes
from wslap_deap.coupled.domain import Node, Prices, Scope, survey
from wslap_deap.coupled.relaxation import Stages
from wslap_deap.coupled.upper_bounds import Targets
from wslap_deap.exact import merge, solve
from wslap_deap.exact.decomposition import ENGINE, Decomposition
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive, unpack
from wslap_deap.model.infeasibility import feasible_plan
from wslap_deap.model.plan import COST, Goal, Limit, UnreachableLimitError
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network, Scores
from wslap_deap.model.terms import LOCATION_TERMS

# By the most tolls (stages by locations by users) that they suit; each prover holds 40 bytes for a toll. The number
# does not depend on the threads, so neither does the answer. Past the last size, only counting bounds the problem.
_PROVERS = {2e6: 4, 2e7: 2}
_BANDS = 16  # of cost, for a front: each keeps prices that suit it, and repeats some of the others' branching
_LONGEST_ROUND = 1.5e8  # of work for each prover: longer rounds idle less, and share better plans later
_BYTES_OF_PRICES = 200e6  # past this, nodes start from an ancestor's


class Tree:
    """With a goal, it proves one plan; with none, the front. `archive` holds the best plans known."""

    def __init__(self, problem: Problem, goal: Goal | None, known: PackedArchive, by_service: bool) -> None:
        self.archive = PackedArchive(*problem.cost.shape, thins=False)
        self.archive.absorb(known)
        network = Network.of(problem)
        brief = Brief(problem, goal, network, Stages.of(problem.call_graph, network.frequency), by_service)
        first = Prover(brief)
        provers = next((count for most, count in _PROVERS.items() if math.prod(first.bounder.anchor_shape) <= most), 0)
        self._provers, self._fits = [first, *(Prover(brief) for _ in range(provers - 1))], provers > 0
        self.step_work = first.bounder.step_work(network.allowed.sum(axis=1), len(problem.locations))
        points = known.points
        cuts = points[pareto.spread(points, _BANDS + 1)[1:-1], 0] if goal is None else []
        self.nodes = [Node(Scope.whole(network), band) for band in pairwise([0.0, *cuts, math.inf])]
        for node in self.nodes:
            self._provers[0].survey(node)
        self.refresh()

    @property
    def work(self) -> float:
        return sum(prover.work for prover in self._provers)

    @property
    def can_advance(self) -> bool:
        return self._fits and bool(self.nodes)

    def refresh(self) -> None:
        """Close the nodes that the archive's new plans leave nothing to."""
        targets = self._provers[0].targets
        targets.follow(self.archive.points)
        for node in self.nodes:
            node.stake = targets.exposure(node).stake
        self.nodes = [node for node in self.nodes if node.stake]

    def advance(self, pool: WorkerPool) -> None:
        """One round. Early ones are short, so that the first nodes spread over the provers."""
        self._lend_prices()
        nodes, count = sorted(self.nodes, key=lambda node: -node.stake), len(self._provers)
        held = {id(node.prices): node.prices.anchors.nbytes for node in nodes if node.prices}
        for prover in self._provers:
            prover.archive.absorb(self.archive)
            prover.keeps_prices = sum(held.values()) < _BYTES_OF_PRICES
        allowance = min(1 + self.work / (4 * count), _LONGEST_ROUND)
        shares = [(prover, nodes[index::count]) for index, prover in enumerate(self._provers[: len(nodes)])]
        left = pool.map(lambda share: share[0].advance(share[1], allowance, pool.stop), shares, "Proving")
        self.nodes = [node for nodes in left for node in nodes]
        for prover in self._provers:
            self.archive.absorb(prover.archive)

    def latency_under(self, costs: Floats) -> Floats:
        """No plan in an open node that costs less than each of these rising costs has less latency."""
        if step := self._provers[0].targets.cost_step:  # with whole costs, under 13 means 12 at most
            costs = np.minimum(costs, (np.ceil(costs / step * (1 - TIE)) - 0.99) * step)
        floor = np.full(len(costs), np.inf)
        for node in self.nodes:
            first, last = np.searchsorted(costs, node.band)
            part = slice(first, last + 1)
            floor[part] = np.minimum(floor[part], node.latency_at(costs[part]))
        return np.minimum.accumulate(floor)

    def _lend_prices(self) -> None:
        """A band that has had no ascent starts from the nearest one that has."""
        priced = [node for node in self.nodes if node.prices and not node.depth]
        for node in self.nodes if priced else ():
            if node.prices is None:
                node.prices = min(priced, key=lambda other: abs(other.band[0] - node.band[0])).prices


# One thread's work on the tree: bound a node, then close it, keep it or split it.


_WORK_PER_NODE, _WORK_PER_SERVICE_SOLVED = 4e5, 4e5  # Python's share, in the units of `step_work`
_MOST_BITS_TO_LIST = 8  # a node with so few undecided copies is listed in the time of one ascent
_GOOD_GAIN = 0.2  # an ascent that clears this share of a node's stake earns another; less would put off branching
_NEARLY_WHOLE = 0.3  # fractional locations this near to whole are worth a guess


class Brief(NamedTuple):
    """What all provers of one tree share."""

    problem: Problem
    goal: Goal | None
    network: Network
    stages: Stages
    by_service: bool  # whether to hand each set of locations to the engine for independent services


class Prover:
    def __init__(self, brief: Brief) -> None:
        self._brief, self.targets = brief, Targets(brief.problem, brief.goal)
        self._traffic = brief.problem.call_graph.traffic(brief.network.frequency)
        self._fullest, self._scores = np.zeros(brief.network.cost.shape, np.uint8), Scores.room_for(brief.network)
        kind = ByOffers if falls_apart(brief.problem) else ByRoutes
        self.bounder = kind(brief.network, brief.stages, self._scores)
        self._brancher = Brancher(brief.network, sites_first=brief.by_service)
        self._ascents, self._next_guess, self._stop = 0, 0, np.zeros(1, np.uint8)
        self.archive = PackedArchive(*brief.network.cost.shape, thins=False)
        self.work, self.keeps_prices = 0.0, True

    def advance(self, nodes: list[Node], allowance: float, stop: Array) -> list[Node]:
        """Work on the nodes with most at stake, for about so much work. Returns those that are still open."""
        self.targets.follow(self.archive.points)
        self._stop, order, limit = stop, count(), self.work + allowance
        heap = [(-node.stake, next(order), node) for node in nodes]
        heapq.heapify(heap)
        while heap and self.work < limit and not stop[0]:
            for node in self._visit(heapq.heappop(heap)[2]):
                node.stake = self.targets.exposure(node).stake
                if node.stake:
                    heapq.heappush(heap, (-node.stake, next(order), node))
        return [node for _, _, node in heap]

    def survey(self, node: Node) -> bool:
        """Bound the node by counting alone. Returns whether it may have a feasible plan."""
        cost, latency = survey(self._brief.network, node.scope, self._scores, self._fullest, self._traffic)
        if latency < np.inf:
            self.targets.ideal(node, cost, latency)
        return latency < np.inf

    def _visit(self, node: Node) -> list[Node]:
        self.work += _WORK_PER_NODE
        if not self.survey(node) or not (before := self.targets.exposure(node)).stake:
            return []
        if (undecided := node.undecided) <= _MOST_BITS_TO_LIST:
            for plans in every_plan(node.scope):
                self._offer(plans)
            return []
        corner, slowest = self.targets.corner(before), self.archive.points[0, 1]
        prices, weight, level, work = self.bounder.bound(node, corner, slowest, self._stop)
        self.targets.add_line(node, weight, level)
        self.work, self._ascents = self.work + work, self._ascents + 1
        if self.keeps_prices:
            node.prices = prices._replace(anchors=np.minimum(prices.anchors, 1e38).astype(np.float32))
        self._guess(prices)
        if not (after := self.targets.exposure(node)).stake:
            return []
        self.bounder.narrow(node, after.costs, after.latencies)
        gained = after.stake < (1 - _GOOD_GAIN) * before.stake or node.undecided < (1 - _GOOD_GAIN) * undecided
        node.stalls = 0 if gained else node.stalls + 1
        if node.stalls < (1 if node.depth else 2):  # a first line is far from converged
            return [node]
        if self._brief.by_service and not (node.scope.sites == FREE).any() and self._solve_by_service(node.scope):
            return []
        return self._brancher.split(node, prices)

    def _guess(self, prices: Prices) -> None:
        """Round the fractional plan. Ever more seldom, also find the best plan for its locations."""
        self._offer(prices.copies >= np.minimum(prices.copies.max(axis=1, keepdims=True), 0.5))
        is_due = self._brief.by_service and self._brief.goal is not None and self._ascents >= self._next_guess
        if is_due and np.minimum(prices.sites, 1 - prices.sites).max() < _NEARLY_WHOLE:
            self._next_guess, scope = 2 * self._ascents, Scope.whole(self._brief.network)
            scope.sites[:] = np.where(prices.sites > 0.5, OPEN, CLOSED)
            self._solve_by_service(scope)

    def _solve_by_service(self, scope: Scope) -> bool:
        brief = self._brief
        plans, proven = best_by_service(brief.problem, scope, brief.goal, self.targets.hit_by, self._stop)
        self.work += _WORK_PER_SERVICE_SOLVED * len(scope.copies)
        self._offer(plans)
        return proven

    def _offer(self, plans: Bools) -> None:
        self.work += plans.size
        self.archive.offer(self._brief.problem, plans)
        self.targets.follow(self.archive.points)


# Split a node where its fractional plan is most in doubt: on locations, then on copies; on how many, then on which.


_DOUBT = 0.1  # a fraction this near to whole counts as decided: less would branch on noise, more on too little
_DEAR_SITE = 0.3  # of a typical copy's price: a location that costs less has a fraction that means little


class Brancher:
    """With `sites_first`, no copy is branched on while a location is undecided."""

    def __init__(self, network: Network, sites_first: bool) -> None:
        prices = np.where(network.allowed, network.cost, 0)
        self._typical = float(prices.sum() / network.allowed.sum()) or 1.0
        self._importance, self._fee, self._sites_first = prices + self._typical / 10, network.fee, sites_first

    def split(self, node: Node, prices: Prices) -> list[Node]:
        """The node's two halves; or itself, if nothing in it is undecided."""
        halves = [node.child(), node.child()]
        if self._on_sites(node, prices, *halves):
            return halves
        if not node.undecided:
            return [node]
        counts, (fewest, most) = prices.copies.sum(axis=1), node.scope.copy_count.T
        in_doubt = (fewest < counts) & (counts < most) & (_doubt(counts % 1) > 2 * _DOUBT)
        if in_doubt.any():
            a = int((in_doubt * _doubt(counts % 1) * self._importance.mean(axis=1)).argmax())
            halves[0].scope.copy_count[a, 1] = math.floor(counts[a])
            halves[1].scope.copy_count[a, 0] = math.ceil(counts[a])
        else:
            copy = int(np.where(node.scope.copies == FREE, _doubt(prices.copies) * self._importance, -1).argmax())
            halves[0].scope.copies.flat[copy], halves[1].scope.copies.flat[copy] = CLOSED, OPEN
        return halves

    def _on_sites(self, node: Node, prices: Prices, fewer: Node, more: Node) -> bool:
        scope, (count_price, weight) = node.scope, prices.limits[-2:]
        is_dear = weight * self._fee + abs(count_price) >= _DEAR_SITE * weight * self._typical
        if not (candidates := (scope.sites == FREE) & (is_dear | self._sites_first)).any():
            return False
        count, (fewest, most) = float(prices.sites.sum()), scope.site_count
        if fewest < count < most and _DOUBT < count % 1 < 1 - _DOUBT:
            fewer.scope.site_count[1], more.scope.site_count[0] = math.floor(count), math.ceil(count)
            return True
        site_doubt = np.where(candidates, _doubt(prices.sites), -1)
        copy_doubt = np.where(scope.copies == FREE, _doubt(prices.copies), -1)
        if self._sites_first or site_doubt.max() > min(_DOUBT, copy_doubt.max()):
            site = int(site_doubt.argmax())
            fewer.scope.sites[site], more.scope.sites[site] = CLOSED, OPEN
            return True
        return False


def _doubt(fractions: Floats) -> Floats:
    """Of choices that are in no doubt, those that are taken come first: to rule one out changes the bound."""
    return np.minimum(fractions, 1 - fractions) + 0.02 * fractions


# Solve a scope outright, where it is small or falls apart by service.


_BATCH = 4096  # plans listed at once: more take more memory, and fewer more time in Python


def every_plan(scope: Scope) -> Iterator[Bools]:
    """In batches."""
    free = np.flatnonzero(scope.copies == FREE)
    for first in range(0, 2 ** len(free), _BATCH):
        numbers = np.arange(first, min(first + _BATCH, 2 ** len(free)))
        plans = np.tile(scope.copies.ravel() == OPEN, (len(numbers), 1))
        plans[:, free] = numbers[:, None] >> np.arange(len(free)) & 1
        yield plans.reshape(-1, *scope.copies.shape)


def falls_apart(problem: Problem) -> bool:
    """Whether its services are independent once the locations are chosen."""
    return set(ENGINE.lacks(problem)) <= LOCATION_TERMS


def best_by_service(
    problem: Problem, scope: Scope, goal: Goal | None, wanted: Callable[[Floats], Bools], stop: Array
) -> tuple[Bools, bool]:
    """The scope's best plan for the goal, or the `wanted` points of its front; and whether that is proven.

    The scope's locations must all be decided.
    """
    nothing = np.empty((0, *problem.cost.shape), bool)
    fees = float(problem.fee[scope.sites == OPEN].sum()) if problem.fee is not None else 0.0
    pool = InlinePool()
    pool.stop = stop
    try:
        if (part := _independent_part(problem, scope)) is None:
            return nothing, True
        if goal is None:
            return _front_of(Decomposition(part, pool), lambda points: wanted(np.add(points, (fees, 0)))), True
        if isinstance(goal, Limit) and goal.objective == COST:
            goal = goal._replace(most=goal.most - fees + 1e-15 * fees)  # the difference may have lost its last digits
        plan = solve.best_plan(part, goal, pool)
        return plan.matrix[None], plan.optimal
    except UnreachableLimitError:
        return nothing, True
    except (SolveError, merge.TooLargeError):
        return nothing, False


def _independent_part(problem: Problem, scope: Scope) -> Problem | None:
    """The scope's copies as a problem with no fees and no limit on locations; None if it has no feasible plan."""
    allowed, required = (scope.copies != CLOSED) & (scope.sites == OPEN), scope.copies == OPEN
    unlimited = len(problem.locations)
    part = problem.under(replace(problem.constraints, allowed=allowed, required=required, max_locations=unlimited))
    part.tables = {name: table for name, table in problem.tables.items() if name != "fee"}
    try:
        part.feasible_plan = feasible_plan(part, explain=False)
    except SolveError:  # undecided, which proves nothing
        raise
    except ProblemError:
        return None
    return part


def _front_of(parts: Decomposition, wanted: Callable[[Floats], Bools]) -> Bools:
    def watch(merged: int, work: int) -> None:
        if parts.pool.expired:
            raise merge.TooLargeError

    parts.fill(lambda explorer: explorer.sweep(ratio=2.0))
    if not parts.complete():
        raise merge.TooLargeError
    merged = merge.merge_by_dominance([front.points for front in parts.fronts], watch=watch)
    choices = merged.choices(np.flatnonzero(wanted(parts.grid.from_steps(merged.points))))
    rows = [front.rows[choice] for front, choice in zip(parts.fronts, choices.T, strict=True)]
    return unpack(np.stack(rows, axis=1), len(parts.problem.locations))
