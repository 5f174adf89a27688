"""The searches that can be run on one service, and what they have established."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats
from wslap_deap.exact import branching, local_search
from wslap_deap.exact.branching import BestKnown, Steps, Window, Workspace, root_bound
from wslap_deap.exact.relaxation import NodeArrays
from wslap_deap.exact.service import CLOSED, FREE, OPEN, Service, Staircase, offer
from wslap_deap.model import pareto
from wslap_deap.model.archive import ServiceFront, unpack

# Subgradient steps: more give a stronger bound, and leave time for fewer nodes. Many weak nodes suit listing a front,
# and few strong ones a single optimum.
_STEPS_AT_ROOT, _STEPS_TO_LIST, _STEPS_TO_MINIMISE = 50, 3, 15
_NEIGHBOURS = 8  # steps whose moves are all offered before a search is tried again: more may find a better start
_LOOSE = 1e-3  # a bound this far under the best choice, as a share of the range of latency, is worth branching on


@dataclass(frozen=True)
class Findings:
    """What is known of one service. Costs are in steps of the problem's grid."""

    front: ServiceFront
    least_cost: float = 0.0  # proven
    levels: dict[float, float] = field(default_factory=dict)  # weight -> proven least weighted value
    cheapest_proven: bool = False
    fastest_proven: bool = False
    complete: bool = False

    def level_at(self, weights: Floats) -> Floats:
        """The least weighted value is concave in the weight, so bounds on it may be interpolated."""
        known = sorted(self.levels)
        beyond = np.maximum(weights - known[-1], 0) * self.least_cost
        return np.interp(weights, known, [self.levels[weight] for weight in known]) + beyond


class Explorer:
    """Holds a service's arrays while it is searched. Every method leaves `findings` valid when stopped."""

    def __init__(self, service: Service, known: Findings, stop: Array) -> None:
        self._service, self._known, self._stop = service, known, stop
        self._stairs = Staircase.holding(known.front)
        self._workspace = Workspace(service, self._stairs, NodeArrays.for_service(service), stop)
        self._levels = dict(known.levels)
        self._multipliers = np.zeros(service.delay.shape[1])
        self._allowance = math.inf  # of work for branch and bound, in delays read
        self._step_factor = 1  # a factor on every number of subgradient steps

    @classmethod
    def starting_from(cls, service: Service, feasible: Bools, stop: Array) -> "Explorer":
        nothing = ServiceFront(np.empty((0, 2)), np.empty((0, math.ceil(len(feasible) / 8)), np.uint8))
        explorer = cls(service, Findings(nothing), stop)
        explorer._offer(feasible)
        optional = np.sort(service.cost[service.status == FREE])
        required = service.cost[service.status == OPEN]
        least_cost = required.sum() + optional[: max(service.min_copies - len(required), 0)].sum()
        explorer._known = replace(explorer._known, least_cost=float(least_cost))
        explorer._levels[0.0] = float(explorer._floor().sum())
        return explorer

    @property
    def findings(self) -> Findings:
        return replace(self._known, front=self._stairs.front(), levels=self._levels)

    def find_extremes(self, allowance: float) -> None:
        """Find the cheapest and the fastest choice, and try to prove each within the allowance."""
        self.find_cheapest(allowance)
        self.find_fastest(allowance)

    def find_cheapest(self, allowance: float) -> None:
        if self._known.cheapest_proven:
            return
        self._allowance = allowance
        self._descend(self._steep_weight(), self._row(0))
        if self.search(Window(self._steep_weight(), most_cost=self._points[0, 0] * (1 + TIE))):
            self._known = replace(self._known, cheapest_proven=True, least_cost=float(self._points[0, 0]))

    def find_fastest(self, allowance: float) -> None:
        if self._known.fastest_proven:
            return
        self._allowance, floor = allowance, self._floor()
        proven = self._points[-1, 1] <= floor.sum() * (1 + TIE) or self._cover_greedily(floor)
        if proven:
            proven = self._cover_cheaply(floor)
        else:  # max_copies may put the floor out of reach
            self._descend(0.0, self._row(-1))
            proven = self.search(Window(0.0, most_latency=self._points[-1, 1] * (1 + TIE)))
        if proven:
            self._levels[0.0] = float(self._points[-1, 1])
            self._known = replace(self._known, fastest_proven=True)

    def sweep(self, ratio: float) -> None:
        """Walk the front by local search, dividing the weight by `ratio` on the way out, then back again."""
        weights, bits = [self._steep_weight()], self._row(0)
        while (break_even := self._descend(weights[-1], bits)) > 0 and weights[-1] > 1e-20 * weights[0]:
            weights.append(min(weights[-1] / ratio, break_even / 1.001))
        if bits.sum() == self._service.max_copies:  # no copy can be added, but swaps may still pay
            weights += [weights[-1] / ratio**power for power in (1, 2, 4, 8, 16)]
            bits = self._row(-1)
        for weight in reversed(weights):
            self._descend(weight, bits)

    def polish(self, allowance: float) -> None:
        """Pareto local search: offer every neighbour of every step, for so many delays read."""
        seen: set[bytes] = set()
        scans = allowance / (10 * self._service.delay.size + 100_000)
        if scans < len(self._points):
            return
        while fresh := [row for row in self._stairs.front().rows if row.tobytes() not in seen]:
            for row in fresh:
                if len(seen) >= scans or self._stop[0]:
                    return
                seen.add(row.tobytes())
                self._offer_neighbours(row)

    def prepare_try(self, weight: float, step_factor: int, allowance: float) -> None:
        """Set the next search's allowance and subgradient steps. Past the first try, also polish near the weight."""
        self._allowance, self._step_factor = allowance, step_factor
        best_first = np.argsort(self._points @ (weight, 1))
        for row in self._stairs.rows[best_first[: _NEIGHBOURS * (step_factor - 1)]]:
            if not self._stop[0]:
                self._offer_neighbours(row)

    def bound(self, lines: int, allowance: float) -> None:
        """Prove lines under the front, at the slopes of up to so many edges spread along its hull."""
        hull = self._hull()
        weights = pareto.slopes(hull)[pareto.spread(hull[:-1], lines)].tolist()
        if not self._known.fastest_proven:
            weights.append(0.0)
        for weight in reversed(weights):
            if self._stop[0]:
                return
            self._relax(weight)
        # The relaxation is loosest where copies are few, and there the tree is smallest.
        self._allowance = allowance
        for weight in weights:
            if self._least_weighted(weight) - self._levels[weight] > _LOOSE * (hull[0, 1] - hull[-1, 1]):
                self.search(Window(weight, minimum_only=True))

    def complete(self, allowance: float) -> bool:
        """Find every Pareto-optimal point, one edge of the hull at a time. Returns whether that finished."""
        if self._known.complete:
            return True
        self.find_extremes(allowance / 4)
        self._allowance = allowance
        extremes_proven = self._known.cheapest_proven and self._known.fastest_proven
        # Each edge's root starts from the multipliers of the last, so it needs only a few steps.
        if extremes_proven and self._branch(self._edges(), Steps(_STEPS_AT_ROOT // 3, _STEPS_TO_LIST)):
            hull = self._hull()
            weights = pareto.slopes(hull)
            self._levels |= zip(weights.tolist(), (weights * hull[1:, 0] + hull[1:, 1]).tolist(), strict=True)
            self._known = replace(self._known, complete=True)
        return self._known.complete

    def approach(self, weight: float) -> None:
        """Close in on the least `weight * cost + latency`, by local search from above and a bound from below."""
        self._descend(weight, self._row(int((self._points @ (weight, 1)).argmin())))
        self._relax(weight)

    def search(self, window: Window) -> bool:
        """Find every Pareto-optimal point in the window, or only its minimum. Returns whether that finished."""
        if self._stop[0] or self._allowance < 0:
            return False
        self._relax(window.weight)
        most_cost = min(window.most_cost, float(self._service.cost.sum()) * (1 + TIE))
        below = _STEPS_TO_MINIMISE if window.minimum_only else _STEPS_TO_LIST
        steps = Steps(self._step_factor * _STEPS_TO_MINIMISE, self._step_factor * below)
        proven = self._branch([window._replace(most_cost=most_cost)], steps)
        if proven and window.minimum_only:
            self._levels[window.weight] = self._least_weighted(window.weight)
        return proven

    def _branch(self, windows: Sequence[Window], steps: Steps) -> bool:
        """In one call, since threads that make many short ones spend their time waiting for the GIL."""
        rows = np.array(windows, float).reshape(-1, len(Window._fields))
        self._allowance = branching.search(self._workspace, rows, self._multipliers, steps, self._allowance)
        return self._allowance >= 0

    @property
    def _points(self) -> Floats:
        return self._stairs.points[: self._stairs.size[0]]

    def _row(self, index: int) -> Array:
        return unpack(self._stairs.rows[index % len(self._points)], len(self._service.cost)).view(np.uint8)

    def _floor(self) -> Floats:
        """Each user's least delay, were every allowed location open."""
        return self._service.delay.min(axis=0, where=(self._service.status != CLOSED)[:, None], initial=np.inf)

    def _least_weighted(self, weight: float) -> float:
        return float((self._points @ (weight, 1)).min())

    def _steep_weight(self) -> float:
        """A weight at which cost far outweighs latency, and a stranded user outweighs both."""
        return 1e3 * self._service.worst / float(self._points[0, 0] or self._service.cost.max() or 1)

    def _hull(self) -> Floats:
        return self._points[pareto.convex_hull(self._points)]

    def _edges(self) -> list[Window]:
        """What lies under each of the hull's edges, by rising weight."""
        hull = self._hull()
        costs = hull[:, 0].tolist()
        return list(map(Window, pareto.slopes(hull).tolist(), costs, costs[1:]))[::-1]

    def _offer(self, row: Array) -> None:
        offer(self._service, self._stairs, row.astype(np.uint8), self._workspace.node.trial)

    def _descend(self, weight: float, bits: Array) -> float:
        return local_search.descend(self._service, self._stairs, self._by_user, weight, bits, self._stop)

    def _offer_neighbours(self, row: Array) -> None:
        bits = unpack(row, len(self._service.cost)).view(np.uint8)
        local_search.scan_moves(self._service, self._stairs, self._by_user, 0.0, bits, np.True_)

    @cached_property
    def _by_user(self) -> Floats:
        return np.ascontiguousarray(self._service.delay.T)

    def _relax(self, weight: float) -> None:
        values = self._points @ (weight, 1)
        best = BestKnown(weight, float(values.min()), int(np.bitwise_count(self._stairs.rows[values.argmin()]).sum()))
        level = root_bound(self._workspace, best, self._multipliers, self._step_factor * _STEPS_AT_ROOT)
        self._levels[weight] = max(level, self._levels.get(weight, 0.0))

    def _cover_greedily(self, floor: Floats) -> bool:
        """Try to give every user their least delay within the limits on copies."""
        service = self._service
        usable = service.status != CLOSED
        row = service.status == OPEN
        row[((service.delay == floor) & usable[:, None]).argmax(axis=0)] = True
        row[np.flatnonzero(usable & ~row)[: max(service.min_copies - row.sum(), 0)]] = True
        self._offer(row)
        return bool(row.sum() <= service.max_copies)

    def _cover_cheaply(self, floor: Floats) -> bool:
        """The cheapest way to give every user their least delay is a set cover: solve it as a service."""
        service = self._service
        best = (service.delay <= floor * (1 + TIE)) & (service.status != CLOSED)[:, None]
        status = service.status.copy()
        status[best[:, best.sum(axis=0) == 1].any(axis=1)] = OPEN
        waiting = ~best[status == OPEN].any(axis=0)
        waiting[0] = True  # the kernels need a user
        delay = np.ascontiguousarray(np.where(best[:, waiting], 0.0, 1e6))
        cover = service._replace(delay=delay, status=status, worst=1.0, unserved=1e6, latency_step=2.0)
        explorer = Explorer.starting_from(cover, self._row(-1), self._stop)
        if not len(explorer.findings.front.points):  # the last step ties with the floor only within rounding
            return False
        explorer.find_cheapest(self._allowance)
        found = explorer.findings
        self._offer(unpack(found.front.rows[0], len(service.cost)))
        return found.cheapest_proven
