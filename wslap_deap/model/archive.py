"""One service's non-dominated choices, kept sorted in place by compiled code.

`points[:size]` holds cost and latency by rising cost; `rows[:size]` holds each point's locations, packed
eight to a byte with the first location in the lowest bit.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.model import pareto
from wslap_deap.model.front import Certificate, Front
from wslap_deap.model.plan import Goal, Limit
from wslap_deap.model.problem import Problem


class ServiceFront(NamedTuple):
    """A finished staircase, with no room to spare."""

    points: Floats
    rows: Array


def unpack(rows: Array, locations: int) -> Bools:
    return np.unpackbits(rows, axis=-1, count=locations, bitorder="little").view(bool)


@inner
def count_within(points: Floats, size: int, budget: float) -> int:
    """How many of the points cost no more than the budget."""
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if points[middle, 0] <= budget:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def improves(points: Floats, size: int, cost: float, latency: float) -> bool:
    """Whether no point is as good in both objectives."""
    within = count_within(points, size, cost + TIE * abs(cost))
    return within == 0 or latency < points[within - 1, 1] - TIE * abs(points[within - 1, 1])


@inner
def displaced(points: Floats, size: int, cost: float, latency: float) -> tuple[int, int]:
    """A point that `improves` takes the place of `points[at:survivor]`. Returns those two indices."""
    at = count_within(points, size, cost - TIE * abs(cost))
    if at and points[at - 1, 0] == cost:
        at -= 1
    survivor = at
    while survivor < size and points[survivor, 1] >= latency - TIE * abs(latency):
        survivor += 1
    return at, survivor


@inner
def insert(points: Floats, rows: Array, size: int, cost: float, latency: float, bits: Array) -> int:
    """Add a point that `improves`, drop those that it dominates, and return the new size. Needs a free row."""
    at, survivor = displaced(points, size, cost, latency)
    shift = at + 1 - survivor
    for step in range(size - survivor if shift else 0):
        source = size - 1 - step if shift > 0 else survivor + step
        points[source + shift, 0], points[source + shift, 1] = points[source, 0], points[source, 1]
        for byte in range(rows.shape[1]):
            rows[source + shift, byte] = rows[source, byte]
    points[at, 0], points[at, 1] = cost, latency
    for byte in range(rows.shape[1]):
        rows[at, byte] = 0
    for j in range(len(bits)):
        rows[at, j >> 3] |= bits[j] << (j & 7)
    return size + shift


# Every non-dominated plan seen so far, kept sorted in place by compiled code.


_FIRST_ROOM = 512  # plans: more saves the first few moves of the shelf, and wastes memory on small fronts
_MOST_PLANS = 16_384  # past this it is thinned to half: more would lose less hypervolume, but slow each insertion


class Shelf(NamedTuple):
    """A plan's bits stay where they are, and only its point and place move as others come and go."""

    points: Floats  # cost and latency, by rising cost
    places: Ints  # each point's row of `bits`; those past `size` are the free rows
    bits: Array  # plans, packed eight to a byte
    size: Ints  # (1,)


class PackedArchive:
    def __init__(self, services: int, locations: int, *, thins: bool = True) -> None:
        """A proof needs `thins=False`: it counts on no plan being dropped unless a better one comes."""
        self._shape, self._most = (services, locations), _MOST_PLANS if thins else np.inf
        self.shelf = _shelf_of(np.empty((0, 2)), np.empty((0, -(-services * locations // 8)), np.uint8), _FIRST_ROOM)

    def __len__(self) -> int:
        return int(self.shelf.size[0])

    @property
    def points(self) -> Floats:
        """(k, 2) cost and latency, by rising cost."""
        return self.shelf.points[: len(self)].copy()

    def plans(self, indices: Ints | list[int] | None = None) -> Bools:
        """(k, s, n): the plans of all points, or of some."""
        places = self.shelf.places[: len(self)]
        packed = self.shelf.bits[places if indices is None else places[indices]]
        count = self._shape[0] * self._shape[1]
        return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool).reshape(-1, *self._shape)

    def add(self, points: Floats, plans: Array) -> None:
        """Keep those of these feasible plans that nothing dominates."""
        bits = np.array(plans, np.uint8).reshape(len(points), self._shape[0] * self._shape[1])
        for start in range(0, len(points), _FIRST_ROOM // 2):
            self.make_room()
            part = slice(start, start + _FIRST_ROOM // 2)
            _offer_each(self.shelf, np.array(points[part], float, order="C"), bits[part])

    def offer(self, problem: Problem, plans: Array) -> Bools:
        """Evaluate plans, and add the feasible ones. Returns which those are."""
        terms, met = problem.evaluator(plans)
        feasible = np.asarray(met.all(axis=1))
        self.add(terms.sum(axis=1)[feasible], plans.reshape(len(terms), problem.cost.size)[feasible])
        return feasible

    def best(self, goal: Goal) -> Bools:
        """The plan that suits the goal best; if none is within its limit, the nearest."""
        points = self.points
        if isinstance(goal, Limit):
            excess = np.maximum(points[:, goal.objective] - goal.most * (1 + TIE), 0)
            return self.plans(np.lexsort((points[:, 1 - goal.objective], excess))[:1])[0]
        return self.plans([int((points @ goal).argmin())])[0]

    def absorb(self, other: "PackedArchive") -> None:
        points = np.vstack([self.points, other.points])
        bits = np.vstack([each.shelf.bits[each.shelf.places[: len(each)]] for each in (self, other)])
        kept = pareto.non_dominated(points)
        self.shelf = _shelf_of(points[kept], bits[kept], max(2 * len(kept), _FIRST_ROOM))

    def make_room(self) -> None:
        """Afterwards, at least half of the shelf is free."""
        if 2 * len(self) > len(self.shelf.points):
            kept = pareto.spread(self.points, len(self) if len(self) < self._most else _MOST_PLANS // 2)
            self.shelf = _shelf_of(self.points[kept], self.shelf.bits[self.shelf.places[kept]], 3 * len(kept))

    def front(self, problem: Problem, max_points: int, certificate: Certificate | None = None) -> Front:
        chosen = pareto.spread(self.points, max_points)
        return Front(problem, self.points[chosen], list(self.plans(chosen)).__getitem__, certificate)


def _shelf_of(points: Floats, bits: Array, room: int) -> Shelf:
    spare = ((0, room - len(points)), (0, 0))
    return Shelf(np.pad(points, spare), np.arange(room), np.pad(bits, spare), np.array([len(points)]))


@compiled
def offer(shelf: Shelf, cost: float, latency: float, bits: Array) -> None:
    """Add a flattened plan that `improves`, and drop those that it dominates. The shelf needs a free row."""
    points, places, size = shelf.points, shelf.places, shelf.size[0]
    at, survivor = displaced(points, size, cost, latency)
    shift = at + 1 - survivor
    for step in range(size - survivor if shift else 0):
        source = size - 1 - step if shift > 0 else survivor + step
        target = source + shift
        points[target, 0], points[target, 1] = points[source, 0], points[source, 1]
        places[target], places[source] = places[source], places[target]  # so no row is lost
    points[at, 0], points[at, 1], shelf.size[0] = cost, latency, size + shift
    row = shelf.bits[places[at]]
    for byte in range(len(row)):
        row[byte] = 0
    for bit in range(len(bits)):
        row[bit >> 3] |= bits[bit] << (bit & 7)


@compiled
def _offer_each(shelf: Shelf, points: Floats, bits: Array) -> None:
    for p in range(len(points)):
        if improves(shelf.points, shelf.size[0], points[p, 0], points[p, 1]):
            offer(shelf, points[p, 0], points[p, 1], bits[p])
