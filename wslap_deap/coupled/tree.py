"""Branch and bound. A few workers take the open nodes in rounds: each bounds a node, then prunes or splits it."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats
from wslap_deap.common.errors import InfeasibleError, SolveError
from wslap_deap.common.workers import InlinePool, WorkerPool
from wslap_deap.coupled.ascent import Bounder
from wslap_deap.coupled.domain import Domain, Iterate, Node, propagate
from wslap_deap.coupled.operations import NodePrices
from wslap_deap.coupled.relaxation import Stages
from wslap_deap.coupled.upper_bounds import UpperBounds
from wslap_deap.exact import merge
from wslap_deap.exact import solve as independent
from wslap_deap.exact.decomposition import Decomposition
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive, unpack
from wslap_deap.model.data import NO_STORE, Constraints
from wslap_deap.model.front import Floor
from wslap_deap.model.infeasibility import require_feasible, within_time
from wslap_deap.model.plan import COST, Goal, Limit, UnreachableLimitError
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network, Scores

# By the most multipliers (stages by locations by users) that they suit; each worker holds 40 bytes for one. The number
# does not depend on the threads, so neither does the answer. Past the last size, only counting bounds the problem.
_WORKERS = {2e6: 4, 2e7: 2}
_BANDS = 16  # of cost, for a front: each keeps multipliers that suit it, and repeats some of the others' branching
_PLANS_PER_BAND = 8  # under rows, which take so much branching that a short front should not repeat it
_LONGEST_ROUND = 1.5e8  # of work for each worker: longer rounds idle less, and share better plans later
_BYTES_OF_ITERATES = 200e6  # past this, nodes start from an ancestor's
# Python's share, in the units of `step_work`.
_WORK_PER_NODE, _WORK_PER_SERVICE_SOLVED, _WORK_PER_PLAN_JUDGED = 4e5, 4e5, 1e4
_MOST_BITS_TO_LIST = 8  # a node with so few undecided copies is listed in the time of one ascent
_CROWDING = 0.7  # more spreads the work evenly over the bands; less sinks it in the one with the most room
_GOOD_GAIN = 0.2  # an ascent that clears this share of a node's area earns another; less would put off branching
_SIZING_PATIENCE = 6  # poor ascents at a root before it branches, where multipliers move only between ascents
_NEARLY_WHOLE = 0.3  # fractional sites this near to whole are worth a guess
_FRACTIONAL = 0.1  # a fraction nearer than this to whole counts as decided: less would branch on noise
_SEATED = 0.6  # a primary with this much of its fraction at one location can wait until the sites are decided
_PRIMARY_IMPORTANCE = 3.0  # in typical prices of a copy: a primary is often free, but its place bears on every write
_DEAR_SITE = 0.3  # of a typical copy's price: a site that costs less has a fraction that means little

_Entry = tuple[float, int, Node]  # in a heap: minus the open area, then the order of arrival


class _Shared(NamedTuple):
    """What all workers of one tree read."""

    problem: Problem
    goal: Goal | None
    network: Network
    stages: Stages
    by_service: bool  # whether to hand each set of sites to the engine for independent services
    floor: Floor | None  # of `bottlenecks.py`


class Tree:
    """With a goal, it proves one plan; with none, the front. `archive` holds the best plans known."""

    def __init__(
        self, problem: Problem, goal: Goal | None, known: PackedArchive, by_service: bool, floor: Floor | None = None
    ) -> None:
        self.floor = floor
        self.archive = PackedArchive(*problem.cost.shape, thins=False)
        self.archive.absorb(known)
        network = Network.of(problem.terms, for_bound=True)
        shared = _Shared(problem, goal, network, Stages.of(problem, network.frequency), by_service, floor)
        first = _Worker(shared)
        workers = next((count for most, count in _WORKERS.items() if math.prod(first.bounder.anchor_shape) <= most), 0)
        self._workers, self._fits = [first, *(_Worker(shared) for _ in range(workers - 1))], workers > 0
        self._upper_bounds = first.upper_bounds
        self.step_work = first.bounder.step_work(network.allowed.sum(axis=1), len(problem.locations))
        count = min(_BANDS, 1 + len(known) // _PLANS_PER_BAND) if len(network.rows.limit) else _BANDS
        cuts = known.points[pareto.spread(known.points, count + 1)[1:-1], 0] if goal is None else []
        bands = pairwise([self._upper_bounds.least_cost, *cuts, math.inf])
        self.nodes = [self._upper_bounds.root(Domain.whole(network), band) for band in bands]
        for node in self.nodes:
            first.propagate(node)
        self.prune()

    @property
    def work(self) -> float:
        return sum(worker.work for worker in self._workers)

    @property
    def can_advance(self) -> bool:
        return self._fits and bool(self.nodes)

    def prune(self) -> None:
        """Close the nodes that the archive's new plans leave nothing to."""
        self._upper_bounds.follow(self.archive.points)
        for node in self.nodes:
            node.open_area = self._upper_bounds.search_region(node).area
        self.nodes = [node for node in self.nodes if node.open_area]

    def advance(self, pool: WorkerPool) -> None:
        """One round. Early ones are short, so that the first nodes spread over the workers."""
        self._lend_iterates()
        nodes, count = sorted(self.nodes, key=lambda node: -node.open_area), len(self._workers)
        held = {id(node.iterate): node.iterate.anchors.nbytes for node in nodes if node.iterate}
        for worker in self._workers:
            worker.archive.absorb(self.archive)
            worker.keeps_iterates = sum(held.values()) < _BYTES_OF_ITERATES
        allowance = min(1 + self.work / (4 * count), _LONGEST_ROUND)
        shares = [(worker, nodes[index::count]) for index, worker in enumerate(self._workers[: len(nodes)])]
        left = pool.map(lambda share: share[0].advance(share[1], allowance, pool), shares, "Proving")
        self.nodes = [node for nodes in left for node in nodes]
        for worker in self._workers:
            self.archive.absorb(worker.archive)

    def latency_under(self, costs: Floats) -> Floats:
        """No plan in an open node that costs less than each of these rising costs has less latency."""
        if step := self._upper_bounds.cost_step:  # with whole costs, under 13 means 12 at most
            costs = np.minimum(costs, (np.ceil(costs / step * (1 - TIE)) - 0.99) * step)
        floor = np.full(len(costs), np.inf)
        for node in self.nodes:
            first, last = np.searchsorted(costs, node.band)
            part = slice(first, last + 1)
            floor[part] = np.minimum(floor[part], self._upper_bounds.latency_at(node, costs[part]))
        return np.minimum.accumulate(floor)

    def _lend_iterates(self) -> None:
        """A band that has had no ascent starts from the nearest one that has."""
        lenders = [node for node in self.nodes if node.iterate and not node.depth]
        for node in self.nodes:
            if lenders and node.iterate is None:
                lender = min(lenders, key=lambda other: abs(other.band[0] - node.band[0]))
                node.iterate, node.shares = lender.iterate, lender.shares


class _Worker:
    def __init__(self, shared: _Shared) -> None:
        problem, network = shared.problem, shared.network
        self._shared, self.upper_bounds = shared, UpperBounds(problem, shared.goal, shared.floor)
        self._traffic = problem.call_graph.traffic(network.frequency)
        self._fullest, self._scores = np.zeros(network.cost.shape, np.uint8), Scores.room_for(network)
        self._prices = NodePrices(problem, network) if problem.terms.needs_operations else None
        self._network = self._prices.network if self._prices else network
        self.bounder = Bounder.suiting(self._network)(self._network, shared.stages, self._scores, self._prices)
        self._brancher = _Brancher(network, problem.constraints, sites_first=shared.by_service)
        self._ascents, self._next_guess, self._pool = 0, 0, WorkerPool(None, 1, progress=False)
        self.archive = PackedArchive(*network.cost.shape, thins=False)
        self.work, self.keeps_iterates = 0.0, True

    def advance(self, nodes: list[Node], allowance: float, pool: WorkerPool) -> list[Node]:
        """Work on the nodes with the most open area, for about so much work. Returns those that are still open."""
        self.upper_bounds.follow(self.archive.points)
        self._pool, order, limit = pool, count(), self.work + allowance
        heaps = self._heaps([(-node.open_area, next(order), node) for node in nodes])
        while any(heaps) and self.work < limit and not pool.expired:
            # A band's bound is that of its worst node, so the more nodes it has, the less one ascent does for it.
            heap = min(filter(None, heaps), key=lambda heap: (heap[0][0] / len(heap) ** _CROWDING, heap[0][1]))
            for node in self._visit(heapq.heappop(heap)[2]):
                node.open_area = self.upper_bounds.search_region(node).area
                if node.open_area:
                    heapq.heappush(heap, (-node.open_area, next(order), node))
        return [node for heap in heaps for _, _, node in heap]

    def _heaps(self, entries: list[_Entry]) -> list[list[_Entry]]:
        """One for all nodes; but one for each band under operations, where branching seldom closes a node."""
        heaps: dict[tuple[float, float] | None, list[_Entry]] = defaultdict(list)
        for entry in entries:
            heaps[entry[2].band if self._prices else None].append(entry)
        for heap in heaps.values():
            heapq.heapify(heap)
        return list(heaps.values())

    def propagate(self, node: Node) -> bool:
        """Bound the node by counting alone. Returns whether it may have a feasible plan."""
        self.bounder.other_costs = self.upper_bounds.plain_costs
        if self._prices:
            node.shares = node.shares or self._prices.first_shares()
            self.bounder.other_costs += self._prices.set_for(node.domain, node.shares)
        cost, latency = propagate(self._network, node.domain, self._scores, self._fullest, self._traffic)
        if latency < np.inf:
            self.upper_bounds.set_ideal_point(node, cost + self.bounder.other_costs, latency)
        return latency < np.inf

    def _visit(self, node: Node) -> list[Node]:
        """The nodes that take its place: none, itself, or its two halves."""
        self.work += _WORK_PER_NODE
        if not self.propagate(node) or not (before := self.upper_bounds.search_region(node)).area:
            return []
        if (undecided := node.undecided) <= _MOST_BITS_TO_LIST:
            for plans in node.domain.listing.batches():
                self._offer(plans)
            return []
        corner, slowest = self.upper_bounds.middle_of(before), self.archive.points[0, 1]
        iterate, line, work = self.bounder.bound(node, corner, slowest, self._pool.stop)
        self.upper_bounds.add_line(node, line)
        self.work, self._ascents = self.work + work, self._ascents + 1
        if self.keeps_iterates:
            node.iterate = iterate._replace(anchors=np.minimum(iterate.anchors, 1e38).astype(np.float32))
        patience = 1 if node.depth else 2  # a first line is far from converged
        if self._prices and self._prices.is_sized and node.shares:
            node.shares = self._prices.stepped(node.domain, node.shares, iterate, self.bounder.loads)
            patience = patience if node.depth else _SIZING_PATIENCE
        self._guess(iterate)
        if not (after := self.upper_bounds.search_region(node)).area:
            return []
        self.bounder.fix(node, after.costs, after.latencies)
        has_gained = after.area < (1 - _GOOD_GAIN) * before.area or node.undecided < (1 - _GOOD_GAIN) * undecided
        node.stalls = 0 if has_gained else node.stalls + 1
        if node.stalls < patience:
            return [node]
        if self._shared.by_service and not (node.domain.sites == FREE).any() and self._solve_by_service(node.domain):
            return []
        return self._brancher.split(node, iterate)

    def _guess(self, iterate: Iterate) -> None:
        """Round the fractional plan. Ever more seldom, also find the best plan for its sites."""
        self._offer(iterate.copies >= np.minimum(iterate.copies.max(axis=1, keepdims=True), 0.5))
        is_due = self._shared.by_service and self._shared.goal is not None and self._ascents >= self._next_guess
        if is_due and np.minimum(iterate.sites, 1 - iterate.sites).max() < _NEARLY_WHOLE:
            self._next_guess, domain = 2 * self._ascents, Domain.whole(self._shared.network)
            domain.sites[:] = np.where(iterate.sites > 0.5, OPEN, CLOSED)
            self._solve_by_service(domain)

    def _solve_by_service(self, domain: Domain) -> bool:
        problem, goal = self._shared.problem, self._shared.goal
        plans, is_proven = _best_by_service(problem, domain, goal, self.upper_bounds.are_passed_by, self._pool)
        self.work += _WORK_PER_SERVICE_SOLVED * len(domain.copies)
        self._offer(plans)
        return is_proven

    def _offer(self, plans: Bools) -> None:
        self.work += plans.size + _WORK_PER_PLAN_JUDGED * self.archive.offer_promising(self._shared.problem, plans)
        self.upper_bounds.follow(self.archive.points)


class _Brancher:
    """Splits a node where its plan is most fractional: on sites, then on copies; on how many, then on which.

    With `sites_first`, no copy is branched on while a site is undecided.
    """

    def __init__(self, network: Network, rules: Constraints, sites_first: bool) -> None:
        prices = np.where(network.allowed, network.cost, 0)
        self._typical = float(prices.sum() / network.allowed.sum()) or 1.0
        self._importance, self._fee, self._sites_first = prices + self._typical / 10, network.fee, sites_first
        self._rows, self._quorums = network.rows, rules.store_of[rules.majority]
        self._primaries = np.flatnonzero(rules.store_of != NO_STORE)
        self._distance = np.minimum(network.links, network.links.max(where=np.isfinite(network.links), initial=0))
        self._importance[rules.store_of != NO_STORE] += _PRIMARY_IMPORTANCE * self._typical

    def split(self, node: Node, iterate: Iterate) -> list[Node]:
        """The node's two halves; or itself, if nothing in it is undecided."""
        fewer, more = node.child(), node.child()
        for split in (self._on_majorities, self._on_primaries, self._on_sites):
            if split(node.domain, iterate, fewer.domain, more.domain):
                return [fewer, more]
        if not node.undecided:
            return [node]
        domain, counts = node.domain, iterate.copies.sum(axis=1)
        is_fractional = (domain.fewest_copies < counts) & (counts < domain.most_copies)
        is_fractional &= _fractionality(counts % 1) > 2 * _FRACTIONAL
        if is_fractional.any():
            a = int((is_fractional * _fractionality(counts % 1) * self._importance.mean(axis=1)).argmax())
            fewer.domain.most_copies[a], more.domain.fewest_copies[a] = math.floor(counts[a]), math.ceil(counts[a])
        else:
            copy = int(np.where(domain.copies == FREE, _fractionality(iterate.copies) * self._importance, -1).argmax())
            fewer.domain.copies.flat[copy], more.domain.copies.flat[copy] = CLOSED, OPEN
        return [fewer, more]

    def _on_majorities(self, domain: Domain, iterate: Iterate, fewer: Domain, more: Domain) -> bool:
        """The bound counts a write's wait by the fewest copies that its store may have, so raise that first."""
        for store in self._quorums:
            needed = min(round(iterate.copies[store].sum()), domain.most_copies[store]) // 2
            if needed > domain.fewest_copies[store] // 2:
                fewer.most_copies[store], more.fewest_copies[store] = 2 * needed - 1, 2 * needed
                return True
        return False

    def _on_primaries(self, domain: Domain, iterate: Iterate, fewer: Domain, more: Domain) -> bool:
        """A primary has one copy, so part its locations in two, by geography: to rule out just one would do little."""
        if not len(self._primaries):
            return False
        fractions = np.where(domain.copies[self._primaries] == FREE, iterate.copies[self._primaries], 0)
        spreads = np.einsum("pj,jh,ph->p", fractions, self._distance, fractions)
        primary, fraction = self._primaries[spreads.argmax()], fractions[spreads.argmax()]
        if spreads.max() <= 0 or fraction.max() > _SEATED * fraction.sum():
            return False
        places = np.flatnonzero(domain.copies[primary] == FREE)
        outlier = (fraction * (self._distance @ fraction)).argmax()
        places = places[np.argsort(self._distance[outlier, places], kind="stable")]
        half = 1 + int(np.abs(np.cumsum(fraction[places])[:-1] - fraction.sum() / 2).argmin())
        fewer.copies[primary, places[:half]], more.copies[primary, places[half:]] = CLOSED, CLOSED
        return True

    def _on_sites(self, domain: Domain, iterate: Iterate, fewer: Domain, more: Domain) -> bool:
        weight, from_rows = iterate.weight[0], self._row_prices(iterate)
        price = weight * self._fee + abs(iterate.site_count[0]) + from_rows[-1]
        is_dear = price >= _DEAR_SITE * weight * self._typical + _DEAR_SITE * from_rows[:-1].mean()
        if not (candidates := (domain.sites == FREE) & (is_dear | self._sites_first)).any():
            return False
        count = float(iterate.sites.sum())
        if domain.fewest_sites[0] < count < domain.most_sites[0] and _FRACTIONAL < count % 1 < 1 - _FRACTIONAL:
            fewer.most_sites[0], more.fewest_sites[0] = math.floor(count), math.ceil(count)
            return True
        of_sites = np.where(candidates, _fractionality(iterate.sites), -1)
        of_copies = np.where(domain.copies == FREE, _fractionality(iterate.copies), -1)
        if self._sites_first or of_sites.max() > min(_FRACTIONAL, of_copies.max()):
            site = int(of_sites.argmax())
            fewer.sites[site], more.sites[site] = CLOSED, OPEN
            return True
        return False

    def _row_prices(self, iterate: Iterate) -> Floats:
        """(s + 1, n): how much the rows' multipliers bear on each copy, and then on each site."""
        rows, (s, n) = self._rows, iterate.copies.shape
        prices = np.repeat(iterate.rows, np.diff(rows.start)) * np.abs(rows.factor)
        return np.bincount(rows.service * n + rows.location, prices, (s + 1) * n).reshape(s + 1, n).astype(float)


def _fractionality(fractions: Floats) -> Floats:
    """Of choices that are whole, those that are taken come first: to rule one out changes the bound."""
    return np.minimum(fractions, 1 - fractions) + 0.02 * fractions


def _best_by_service(
    problem: Problem, domain: Domain, goal: Goal | None, wanted: Callable[[Floats], Bools], outer: WorkerPool
) -> tuple[Bools, bool]:
    """The domain's best plan for the goal, or the `wanted` points of its front; and whether that is proven.

    The domain's sites must all be decided.
    """
    nothing = np.empty((0, *problem.cost.shape), bool)
    fees = float(problem.fee[domain.sites == OPEN].sum()) if problem.fee is not None else 0.0
    pool = InlinePool()
    pool.stop = outer.stop
    try:
        with within_time(outer.seconds_left if outer.seconds_left < np.inf else None):
            part = _independent_part(problem, domain)
        if goal is None:
            return _front_of(Decomposition(part, pool), lambda points: wanted(np.add(points, (fees, 0)))), True
        if isinstance(goal, Limit) and goal.objective == COST:
            goal = goal._replace(most=goal.most - fees + 1e-15 * fees)  # the difference may have lost its last digits
        plan = independent.best_plan_on(pool, part, goal)
        return plan.matrix[None], plan.optimal
    except (InfeasibleError, UnreachableLimitError):
        return nothing, True
    except (SolveError, merge.TooLargeError):
        return nothing, False


def _independent_part(problem: Problem, domain: Domain) -> Problem:
    """The domain's copies as a problem with no fees and no limit on locations."""
    allowed, required = (domain.copies != CLOSED) & (domain.sites == OPEN), domain.copies == OPEN
    constraints = replace(problem.constraints, allowed=allowed, required=required, max_locations=len(problem.locations))
    part = problem.replacing(constraints, {name: table for name, table in problem.tables.items() if name != "fee"})
    part.feasible_plan = require_feasible(part.terms, explain=False)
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
