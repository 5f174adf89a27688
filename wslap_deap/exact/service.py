"""One service as a bi-objective facility location problem, in the form that the kernels read; and its presolve.

The presolve has two parts. It puts costs on a grid of whole steps, where sums are exact and ties are cheap. And it
breaks the symmetry of twin locations: a proof would try each in the place of the other, and so double its work for
every pair.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, vectorized
from wslap_deap.model.archive import ServiceFront, improves, insert

CLOSED, OPEN, FREE = 0, 1, 2
MOST_SERVICE_POINTS = 2**16 - 1  # per service, so that a merge stores each choice in two bytes

_MOST_STEPS = 1e11  # sums of this many steps stay exact in float64

_FEW_LOCATIONS = 24  # up to here twins cost little time, and the choice among equal plans stays that of release 1.0.0


class Service(NamedTuple):
    cost: Floats  # (n,)
    delay: Floats  # (n, m): frequency times latency, or `unserved` past the user's ceiling
    status: Array  # (n,): forbidden is CLOSED, required is OPEN
    by_cost: Ints  # (n,): the locations, cheapest first
    min_copies: int
    max_copies: int
    worst: float  # no feasible choice has more latency
    unserved: float  # far above `worst`, but finite, so that local search can count stranded users
    cost_step: float  # the least difference between two costs; 0 if unknown
    latency_step: float


class Staircase(NamedTuple):
    """The archive of non-dominated choices, by rising cost, with room to grow.

    Kernels change `size` and `overflowed` in place, so each is an array of one element.
    """

    points: Floats
    rows: Array
    size: Ints
    overflowed: Bools  # a point was turned away for lack of room

    @classmethod
    def holding(cls, front: ServiceFront) -> "Staircase":
        size, width = front.rows.shape
        stairs = cls(
            points=np.empty((MOST_SERVICE_POINTS, 2)),
            rows=np.empty((MOST_SERVICE_POINTS, width), np.uint8),
            size=np.array([size]),
            overflowed=np.array([False]),
        )
        stairs.points[:size], stairs.rows[:size] = front
        return stairs

    def front(self) -> ServiceFront:
        return ServiceFront(self.points[: self.size[0]].copy(), self.rows[: self.size[0]].copy())


@vectorized
def serve(service: Service, bits: Array, nearest: Floats) -> tuple[float, float, int]:
    """Cost, latency and number of the OPEN locations; `nearest` receives each user's delay."""
    delay = service.delay
    for k in range(len(nearest)):
        nearest[k] = service.unserved
    cost, copies = 0.0, 0
    for j in range(len(bits)):
        if bits[j] == OPEN:
            cost += service.cost[j]
            copies += 1
            for k in range(len(nearest)):
                nearest[k] = min(nearest[k], delay[j, k])
    latency = 0.0
    for k in range(len(nearest)):
        latency += nearest[k]
    return cost, latency, copies


@compiled
def offer(service: Service, stairs: Staircase, bits: Array, nearest: Floats) -> None:
    """Evaluate a choice of locations, and keep it if it is feasible and not dominated."""
    cost, latency, copies = serve(service, bits, nearest)
    feasible = latency < service.unserved and service.min_copies <= copies <= service.max_copies
    if feasible and improves(stairs.points, stairs.size[0], cost, latency):
        if stairs.size[0] == len(stairs.points):
            stairs.overflowed[0] = True
        else:
            stairs.size[0] = insert(stairs.points, stairs.rows, stairs.size[0], cost, latency, bits)


# Presolve


class StepSize(NamedTuple):
    """The step is `numerator / denominator`, kept apart so that 3 steps of 0.1 give 0.3."""

    numerator: float = 1.0
    denominator: float = 1.0
    found: bool = False

    @property
    def step(self) -> float:
        return self.numerator / self.denominator if self.found else 0.0

    def to_steps(self, values: Floats) -> Floats:
        return np.rint(values * self.denominator / self.numerator) if self.found else values

    def from_steps(self, points: Floats) -> Floats:
        """Points whose cost is in steps, with their cost in the user's unit."""
        return np.column_stack([points[:, 0] * self.numerator / self.denominator, points[:, 1]])


def find_grid(values: Floats) -> StepSize:
    """The step of which all values are whole multiples: a decimal of up to nine places, or the least value."""
    positive = values[(values > 0) & np.isfinite(values)]
    if not len(positive):
        return StepSize(found=True)
    for numerator, denominator in [*((1.0, 10.0**places) for places in range(10)), (positive.min(), 1.0)]:
        if positive.max() * denominator > _MOST_STEPS * numerator:
            continue
        # The sample turns most scales down without a pass over a large matrix.
        if all(_are_whole(part * denominator / numerator) for part in (positive[:100], positive)):
            divisor = np.gcd.reduce(np.rint(positive * denominator / numerator).astype(np.int64))
            return StepSize(float(numerator * divisor), denominator, found=True)
    return StepSize()


def twin_groups(latency: Floats) -> list[Ints]:
    """Locations with the very same latencies, as the regions of several clouds in one city have by estimate."""
    if len(latency) <= _FEW_LOCATIONS:
        return []
    by_hash = defaultdict(list)
    for j, row in enumerate(latency):
        by_hash[hash(row.tobytes())].append(j)
    groups = [np.array(group) for group in by_hash.values() if len(group) > 1]
    return [group for group in groups if (latency[group] == latency[group[0]]).all()]


def close_spare_twins(groups: list[Ints], cost: Floats, min_copies: int, status: Array, start: Bools) -> None:
    """Of free twins, the cheapest serves as well as any. `start`, a feasible choice, is moved onto what stays free.

    Another twin could only make up `min_copies`, and so many of the cheapest locations do that for no more.
    """
    spare = np.zeros(len(cost), bool)
    for group in groups:
        free = group[status[group] == FREE]
        ranked = free[np.argsort(cost[free], kind="stable")]
        start[ranked[:1]] = start[ranked].any()
        spare[ranked[1:]] = True
    if not spare.any():
        return
    by_cost = np.lexsort((spare, cost))
    cheapest = by_cost[status[by_cost] == FREE][:min_copies]
    start[spare] = False
    start[cheapest[~start[cheapest]][: max(min_copies - start.sum(), 0)]] = True
    spare[cheapest] = False
    status[spare] = CLOSED


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 1e-15 * values).all())
