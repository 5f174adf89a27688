"""Operators of `sdpso`, which keeps its bests, leaders and archive service by service."""

from collections.abc import Sequence

import numpy as np

from wslap_deap.common.arrays import Array, Floats, Ints
from wslap_deap.common.compiled import compiled, subroutine
from wslap_deap.model.archive import ServiceFront, improves, insert
from wslap_deap.model.problem import Problem
from wslap_deap.operators.individual import Individual

_CLEAR_MARGIN = 1e-6  # of a latency: far more than rounding, so that a tie is still settled by the scores


class Archive:
    """For each service, every non-dominated row that the swarm has tried.

    Args:
        problem: Supplied by the toolbox.
    """

    def __init__(self, problem: Problem) -> None:
        s, self._locations = problem.cost.shape
        self._points, self._rows = np.empty((s, 0, 2)), np.empty((s, 0, -(-self._locations // 8)), np.uint8)
        self._sizes = np.zeros(s, np.int64)
        self.rates = np.ones(s)  # latency saved per unit of cost, from end to end of each service's front

    def update(self, swarm: list[Individual]) -> None:
        """Keep those of their rows that nothing dominates.

        Args:
            swarm: Evaluated particles. A row that breaks a rule is passed over.
        """
        if self._sizes.max() + len(swarm) > self._points.shape[1]:
            more = ((0, 0), (0, int(self._sizes.max()) // 2 + 2 * len(swarm)), (0, 0))
            self._points, self._rows = np.pad(self._points, more), np.pad(self._rows, more)
        plans = np.array(swarm).view(np.uint8).reshape(len(swarm), -1, self._locations)
        terms = np.array([particle.terms for particle in swarm])
        rivals, to_beat = np.empty(len(swarm), np.uint64), np.empty(len(swarm))
        _add(self._points, self._rows, self._sizes, plans, terms, self.rates, rivals, to_beat)

    def best_rows(self, weight: float, default: Array) -> Array:
        """For each service, the row with the least `weight * rate * cost + latency`.

        Args:
            weight: The price of cost in latency, before `rates` scales it for each service.
            default: Gives the row of a service that has none yet.

        Returns:
            A flattened plan.
        """
        plan = np.array(default)
        plan[:] = self._best_plans([weight], [plan])[0].reshape(plan.shape)
        return plan

    def fronts(self) -> list[ServiceFront]:
        """What the archive holds.

        Returns:
            For each service, its points by rising cost and their packed rows.
        """
        stored = zip(self._points, self._rows, self._sizes, strict=True)
        return [ServiceFront(points[:size].copy(), rows[:size].copy()) for points, rows, size in stored]

    def _best_plans(self, weights: Sequence[float], defaults: Sequence[Array]) -> Array:
        """`best_rows` for each weight, in one pass over the archive."""
        count, services = len(weights), len(self.rates)
        packed = np.zeros((count, services, self._rows.shape[2]), np.uint8)
        lowest, best = np.empty(count), np.empty(count, np.int64)
        _best_rows(self._points, self._rows, self._sizes, self.rates, np.array(weights, float), lowest, best, packed)
        # As one stream: `unpack` goes row by row, which is slower on rows of a few bytes.
        plans = np.unpackbits(packed, bitorder="little").view(np.int8).reshape(count, services, -1)
        plans = plans[:, :, : self._locations]
        if (is_empty := self._sizes == 0).any():
            plans[:, is_empty] = np.array(defaults).reshape(plans.shape)[:, is_empty]
        return np.ascontiguousarray(plans).reshape(count, -1)


def spread_niches(size: int, *, problem: Problem) -> list[tuple[float, float]]:
    """Spread particles over the front: the dearer cost is to one, the fewer copies it starts with.

    Args:
        size: The number of particles.
        problem: Supplied by the toolbox.

    Returns:
        A (weight, starting density) for each.
    """
    sparsest = min(1 / len(problem.locations), 0.5)
    weights, densities = np.geomspace(100, 0.02, size), np.geomspace(sparsest, 0.5, size)
    return list(zip(weights.tolist(), densities.tolist(), strict=True))


def service_leader(archive: Archive, particle: Individual) -> Array:
    """For each service, the archived row that is best at the particle's weight.

    Args:
        archive: Each service's non-dominated rows so far.
        particle: One with a `weight`.

    Returns:
        A flattened plan.
    """
    return archive.best_rows(particle.weight, particle)


def service_leaders(archive: Archive, swarm: Sequence[Individual]) -> list[Array]:
    """`service_leader` for each particle, in a fraction of the time."""
    return list(archive._best_plans([particle.weight for particle in swarm], swarm))  # noqa: SLF001


def service_best(archive: Archive, particle: Individual) -> Individual:
    """Update the personal best row by row: each is replaced when no worse at the particle's weight.

    Args:
        archive: Each service's non-dominated rows so far.
        particle: An evaluated one, with a `weight` and a `best`.

    Returns:
        Its `best`, changed in place.
    """
    best = particle.best
    _keep_better(np.asarray(best), best.terms, np.asarray(particle), particle.terms, archive.rates, particle.weight)
    return best


# `rivals` and `to_beat` are scratch. They rule most rows out at once, and `improves` decides on the rest.
@compiled
def _add(
    points: Floats, rows: Array, sizes: Ints, plans: Array, terms: Floats, rates: Floats, rivals: Array, to_beat: Floats
) -> None:
    for i in range(len(sizes)):
        _latencies_to_beat(points[i], sizes[i], terms[:, i, 0], rivals, to_beat)
        for p in range(len(plans)):
            cost, latency = terms[p, i, 0], terms[p, i, 1]
            if latency < to_beat[p] and cost < np.inf and improves(points[i], sizes[i], cost, latency):
                sizes[i] = insert(points[i], rows[i], sizes[i], cost, latency, plans[p, i])
        last = sizes[i] - 1
        if last > 0:
            rates[i] = (points[i, 0, 1] - points[i, last, 1]) / (points[i, last, 0] - points[i, 0, 0])


@subroutine
def _latencies_to_beat(points: Floats, size: int, costs: Floats, rivals: Array, to_beat: Floats) -> None:
    """For each cost, its rival is the dearest point that it buys, and `to_beat` is that point's latency.

    The bisections go in step, so that their reads from memory overlap.
    """
    for p in range(len(costs)):
        rivals[p] = 0
    left = size
    while left > 1:
        half = left >> 1
        for p in range(len(costs)):
            middle = rivals[p] + np.uint64(half)
            rivals[p] = middle if points[middle, 0] <= costs[p] else rivals[p]
        left -= half
    for p in range(len(costs)):
        to_beat[p] = points[rivals[p], 1] if size and points[rivals[p], 0] <= costs[p] else np.inf


@compiled
def _best_rows(
    points: Floats, rows: Array, sizes: Ints, rates: Floats, weights: Floats, lowest: Floats, best: Ints, packed: Array
) -> None:
    for i in range(len(sizes)):
        if sizes[i] == 0:
            continue
        rate, previous = rates[i], 0
        for p in range(len(weights)):
            lowest[p], best[p] = np.inf, 0
        for step in range(sizes[i]):
            if 0 < step < sizes[i] - 1 and _is_above_chord(points[i], previous, step, step + 1):
                continue  # at no weight is it the best
            previous, cost, latency = step, points[i, step, 0], points[i, step, 1]
            for p in range(len(weights)):
                score = weights[p] * rate * cost + latency
                is_lower = score < lowest[p]
                lowest[p], best[p] = score if is_lower else lowest[p], step if is_lower else best[p]
        for p in range(len(weights)):
            for byte in range(rows.shape[2]):
                packed[p, i, byte] = rows[i, np.uint64(best[p]), byte]


# y_middle > y_left + (y_right - y_left) (x_middle - x_left) / (x_right - x_left)
@subroutine
def _is_above_chord(points: Floats, left: int, middle: int, right: int) -> bool:
    share = (points[middle, 0] - points[left, 0]) / (points[right, 0] - points[left, 0])
    on_chord = points[left, 1] + share * (points[right, 1] - points[left, 1])
    return bool(points[middle, 1] > on_chord + _CLEAR_MARGIN * abs(points[left, 1]))


@compiled
def _keep_better(best: Array, best_terms: Floats, x: Array, terms: Floats, rates: Floats, weight: float) -> None:
    n = len(x) // len(terms)
    for i in range(len(terms)):
        price = weight * rates[i]
        if price * terms[i, 0] + terms[i, 1] <= price * best_terms[i, 0] + best_terms[i, 1]:
            best_terms[i, 0], best_terms[i, 1] = terms[i, 0], terms[i, 1]
            for bit in range(i * n, (i + 1) * n):
                best[np.uint64(bit)] = x[np.uint64(bit)]
