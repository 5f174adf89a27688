"""Non-dominated archives, kept sorted in place by compiled code: of one service's choices, and of whole plans.

`points[:size]` holds cost and latency by rising cost. Bits are packed eight to a byte, with the first in the lowest.
"""

from typing import Any, NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints, loosened
from wslap_deap.common.compiled import compiled, inner, subroutine
from wslap_deap.model import pareto
from wslap_deap.model.front import Certificate, Front
from wslap_deap.model.plan import Goal, Limit
from wslap_deap.model.problem import Problem

_FIRST_ROOM = 512  # plans: more saves the first few moves of the buffer, and wastes memory on small fronts
_MOST_PLANS = 16_384  # past this it is thinned to half: more would lose less hypervolume, but slow each insertion


class ServiceFront(NamedTuple):
    """One service's finished archive, with no room to spare. `rows` holds each point's locations."""

    points: Floats
    rows: Array


class PlanBuffer(NamedTuple):
    """A plan's bits stay where they are, and only its point and place move as others come and go."""

    points: Floats
    places: Ints  # each point's row of `bits`; those past `size` are the free rows
    bits: Array
    size: Ints  # (1,)


class PackedArchive:
    """Every non-dominated plan seen so far."""

    def __init__(self, services: int, locations: int, *, thins: bool = True) -> None:
        """A proof needs `thins=False`: it counts on no plan being dropped unless a better one comes."""
        self._shape, self._most = (services, locations), _MOST_PLANS if thins else np.inf
        self.buffer = _buffer_of(np.empty((0, 2)), np.empty((0, -(-services * locations // 8)), np.uint8), _FIRST_ROOM)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {"buffer" if name == "shelf" else name: value for name, value in state.items()}
        )  # as in 1.1.0

    def __len__(self) -> int:
        return int(self.buffer.size[0])

    @property
    def points(self) -> Floats:
        """(k, 2) cost and latency, by rising cost."""
        return self.buffer.points[: len(self)].copy()

    def plans(self, indices: Ints | list[int] | None = None) -> Bools:
        """(k, s, n): the plans of all points, or of some."""
        places = self.buffer.places[: len(self)]
        packed = self.buffer.bits[places if indices is None else places[indices]]
        count = self._shape[0] * self._shape[1]
        return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool).reshape(-1, *self._shape)

    def add(self, points: Floats, plans: Array) -> None:
        """Keep those of these feasible plans that nothing dominates."""
        bits = np.array(plans, np.uint8).reshape(len(points), self._shape[0] * self._shape[1])
        for start in range(0, len(points), _FIRST_ROOM // 2):
            self.make_room()
            part = slice(start, start + _FIRST_ROOM // 2)
            _insert_each(self.buffer, np.array(points[part], float, order="C"), bits[part])

    def offer(self, problem: Problem, plans: Array) -> Bools:
        """Evaluate plans, and add the feasible ones. Returns which those are."""
        points, plans = _kernel_points(problem, plans)
        if problem.terms.plain:
            for index in np.flatnonzero(points[:, 0] < np.inf):
                points[index, 0] += problem.evaluator.judge(plans[index])
        feasible = points[:, 0] < np.inf
        self.add(points[feasible], plans[feasible])
        return feasible

    def offer_promising(self, problem: Problem, plans: Array) -> int:
        """As `offer`, but plain terms judge only the plans that could join at their least cost. Returns how many."""
        if not problem.terms.plain:
            self.offer(problem, plans)
            return 0
        points, plans = _kernel_points(problem, plans)
        promising = np.flatnonzero(self.would_take(points + np.array([problem.terms.least_plain_cost, 0])))
        points[promising, 0] += [problem.evaluator.judge(plans[index]) for index in promising]
        feasible = promising[points[promising, 0] < np.inf]
        self.add(points[feasible], plans[feasible])
        return len(promising)

    def would_take(self, points: Floats) -> Bools:
        """Which points have a finite cost, and are beaten or equalled by none here."""
        known = self.buffer.points[: len(self)]
        to_beat = np.append(np.inf, known[:, 1])[np.searchsorted(known[:, 0], points[:, 0], side="right")]
        return (points[:, 0] < np.inf) & (points[:, 1] < to_beat)

    def best(self, goal: Goal) -> Bools:
        return self.plans([self.index_of_best(goal)])[0]

    def index_of_best(self, goal: Goal) -> int:
        """Of the plan that suits the goal best; if none is within its limit, the nearest."""
        points = self.points
        if isinstance(goal, Limit):
            excess = np.maximum(points[:, goal.objective] - loosened(goal.most), 0)
            return int(np.lexsort((points[:, 1 - goal.objective], excess))[0])
        return int((points @ goal).argmin())

    def absorb(self, other: "PackedArchive") -> None:
        points = np.vstack([self.points, other.points])
        bits = np.vstack([each.buffer.bits[each.buffer.places[: len(each)]] for each in (self, other)])
        kept = pareto.non_dominated(points)
        self.buffer = _buffer_of(points[kept], bits[kept], max(2 * len(kept), _FIRST_ROOM))

    def make_room(self) -> None:
        """Afterwards, at least half of the buffer is free."""
        if 2 * len(self) > len(self.buffer.points):
            kept = pareto.spread(self.points, len(self) if len(self) < self._most else _MOST_PLANS // 2)
            self.buffer = _buffer_of(self.points[kept], self.buffer.bits[self.buffer.places[kept]], 3 * len(kept))

    def front(self, problem: Problem, max_points: int, certificate: Certificate | None = None) -> Front:
        chosen = pareto.spread(self.points, max_points)
        return Front(problem, self.points[chosen], list(self.plans(chosen)).__getitem__, certificate)


def unpack(rows: Array, locations: int) -> Bools:
    return np.unpackbits(rows, axis=-1, count=locations, bitorder="little").view(bool)


def _kernel_points(problem: Problem, plans: Array) -> tuple[Floats, Bools]:
    """Cost and latency without the plain terms, and the plans as matrices. An infeasible plan's cost is infinite."""
    figures, met = problem.evaluator.compiled(plans)
    points = figures.sum(axis=1)
    points[~met.all(axis=1), 0] = np.inf
    return points, np.asarray(plans, bool).reshape(-1, *problem.cost.shape)


def _buffer_of(points: Floats, bits: Array, room: int) -> PlanBuffer:
    spare = ((0, room - len(points)), (0, 0))
    return PlanBuffer(np.pad(points, spare), np.arange(room), np.pad(bits, spare), np.array([len(points)]))


@inner
def count_within(points: Floats, size: int, budget: float) -> int:
    """How many of the points cost no more than the budget."""
    if size == 0:
        return 0
    low, left = 0, size
    while left > 1:  # a bisection by arithmetic: the processor would guess half of its branches wrong
        half = left >> 1
        low += half * int(points[np.uint64(low + half - 1), 0] <= budget)
        left -= half
    return low + int(points[low, 0] <= budget)


@inner
def improves(points: Floats, size: int, cost: float, latency: float) -> bool:
    """Whether no point is as good in both objectives."""
    within = count_within(points, size, cost + TIE * abs(cost))
    return within == 0 or latency < points[within - 1, 1] - TIE * abs(points[within - 1, 1])


@inner
def insert(points: Floats, rows: Array, size: int, cost: float, latency: float, bits: Array) -> int:
    """Add a service's point that `improves`, and return the new size. It needs a free row."""
    at, size = _make_way(points, rows, size, cost, latency)
    _pack(bits, rows[at])
    return size


@subroutine
def insert_plan(buffer: PlanBuffer, cost: float, latency: float, bits: Array) -> None:
    """The same for a flattened plan."""
    at, buffer.size[0] = _make_way(buffer.points, buffer.places[:, None], buffer.size[0], cost, latency)
    _pack(bits, buffer.bits[buffer.places[at]])


@inner
def _make_way(points: Floats, payloads: Array, size: int, cost: float, latency: float) -> tuple[int, int]:
    """Put a point in the place of those that it dominates. Returns its index, and the new size.

    Each point's payload moves with it, by swaps, so that none is lost.
    """
    at = count_within(points, size, cost - TIE * abs(cost))
    if at and points[at - 1, 0] == cost:
        at -= 1
    survivor = at
    while survivor < size and points[survivor, 1] >= latency - TIE * abs(latency):
        survivor += 1
    shift = at + 1 - survivor
    if shift:
        for step in range(size - survivor):
            index = size - 1 - step if shift > 0 else survivor + step
            source, target = np.uint64(index), np.uint64(index + shift)  # unsigned, so numba checks for no negative
            points[target, 0], points[target, 1] = points[source, 0], points[source, 1]
            for column in range(payloads.shape[1]):
                payloads[target, column], payloads[source, column] = payloads[source, column], payloads[target, column]
    points[at, 0], points[at, 1] = cost, latency
    return at, size + shift


@inner
def _pack(bits: Array, row: Array) -> None:
    for byte in range(len(row)):
        row[byte] = 0
    for bit in range(len(bits)):
        row[bit >> 3] |= bits[bit] << (bit & 7)


@compiled
def _insert_each(buffer: PlanBuffer, points: Floats, bits: Array) -> None:
    for p in range(len(points)):
        if improves(buffer.points, buffer.size[0], points[p, 0], points[p, 1]):
            insert_plan(buffer, points[p, 0], points[p, 1], bits[p])
