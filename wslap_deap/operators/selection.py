"""Choosing parents and survivors, by Deb's non-dominated rank and crowding distance.

Each selector has the signature of DEAP's: `(individuals, k)`. The ranking is compiled, because
DEAP's own sort takes 0.5 ms at best for 100 individuals, which is longer than the rest of a generation.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Floats, Ints
from wslap_deap.common.compiled import compiled
from wslap_deap.common.errors import OperatorError
from wslap_deap.operators.individual import Individual


def select_survivors(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """NSGA-II's choice, as `deap.tools.selNSGA2` makes it: by rank, then crowding.

    Args:
        individuals: Evaluated individuals.
        k: How many to choose.

    Returns:
        The best k, each with its `fitness.crowding_dist` set.
    """
    rank, crowding = rank_and_crowding(individuals)
    order = crowded_order(rank, crowding)[:k]
    survivors = [individuals[i] for i in order.tolist()]
    for survivor, distance in zip(survivors, crowding[order].tolist(), strict=True):
        survivor.fitness.crowding_dist = distance
    return survivors


def select_distinct(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """As `select_survivors`, but a plan that is there twice survives twice only if too few others are left.

    Args:
        individuals: Evaluated individuals.
        k: How many to choose.

    Returns:
        The best k.
    """
    distinct: dict[bytes, Individual] = {}
    repeats = []
    for individual in individuals:
        bits = np.asarray(individual, np.int8).tobytes()
        if bits in distinct:
            repeats.append(individual)
        distinct.setdefault(bits, individual)
    return (select_survivors(list(distinct.values()), k) + repeats)[:k]


def select_by_parent(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """As published, from parents followed by their moved copies: a copy has its parent's rank and crowding.

    Args:
        individuals: Evaluated parents, then a copy of each in the same order.
        k: How many to choose.

    Returns:
        The best k, each parent before its copy.
    """
    rank, crowding = rank_and_crowding(individuals[: len(individuals) // 2])
    return [individuals[i] for i in crowded_order(np.tile(rank, 2), np.tile(crowding, 2))[:k].tolist()]


def crowded_tournament(individuals: Sequence[Individual], k: int, *, size: int = 2, rng: Generator) -> list[Individual]:
    """k tournaments on rank, then crowding. Unlike `selTournamentDCD`, it takes any population size.

    Args:
        individuals: Evaluated individuals.
        k: How many to choose.
        size: How many enter each tournament.
        rng: Supplied by the toolbox.

    Returns:
        The winners, who may repeat.
    """
    rank, crowding = rank_and_crowding(individuals)
    standing = rank - np.minimum(crowding, 2) / 4  # a finite distance is at most 1
    entrants = rng.integers(len(individuals), size=(k, size))
    return [individuals[i] for i in entrants[np.arange(k), standing[entrants].argmin(axis=1)].tolist()]


def rank_and_crowding(individuals: Sequence[Individual]) -> tuple[Ints, Floats]:
    """Deb's non-dominated sort.

    Args:
        individuals: Evaluated individuals, with any number of objectives.

    Returns:
        Each one's front, counted from 0, and its crowding distance within that front.

    Raises:
        OperatorError: One is not evaluated, or their numbers of objectives differ.
    """
    values = [individual.fitness.wvalues for individual in individuals]
    if not set(map(len, values)) <= {2} and set(map(len, values)) != {1}:
        return _of_any_width(values)
    # A weighted sum has one value, and then both columns hold it.
    columns = -np.array(list(zip(*values, strict=True)) or [()], float)
    first, second = columns[0], columns[-1]
    rank, crowding = np.empty(len(values), np.int64), np.empty(len(values))
    _rank(first, second, np.lexsort((second, first)), rank, crowding, np.empty((3, len(values)), np.int64))
    return rank, crowding


def crowded_order(rank: Ints, crowding: Floats) -> Ints:
    """Best first: by rank, then by falling crowding distance, then as listed."""
    return np.lexsort((-crowding, rank))


def _of_any_width(values: list[tuple[float, ...]]) -> tuple[Ints, Floats]:
    if len(set(map(len, values))) > 1 or not values[0]:
        raise OperatorError("ranking needs evaluated individuals, all with the same number of objectives")
    points = -np.array(values, float)
    rank, crowding = np.empty(len(points), np.int64), np.zeros(len(points))
    _rank_any(points, np.lexsort(points.T[::-1]), rank)
    for column in points.T.copy():
        _add_crowding(column, np.lexsort((column, rank)), rank, points.shape[1], crowding)
    return rank, crowding


@compiled
def _rank_any(points: Floats, order: Ints, rank: Ints) -> None:
    """In lexicographic order, a point lies one front behind the last of those that dominate it."""
    for place in range(len(order)):
        i, front = order[place], 0
        for other in order[:place]:
            if rank[other] >= front:
                is_no_worse, is_better = True, False
                for d in range(points.shape[1]):
                    is_no_worse &= points[other, d] <= points[i, d]
                    is_better |= points[other, d] < points[i, d]
                if is_no_worse and is_better:
                    front = rank[other] + 1
        rank[i] = front


@compiled
def _add_crowding(values: Floats, order: Ints, rank: Ints, objectives: int, crowding: Floats) -> None:
    """One objective's part. `order` is by front, and then by that objective."""
    first = 0
    for last in range(len(order)):
        if last + 1 == len(order) or rank[order[last + 1]] != rank[order[last]]:
            span = values[order[last]] - values[order[first]]
            if span > 0:
                for place in range(first + 1, last):
                    crowding[order[place]] += (values[order[place + 1]] - values[order[place - 1]]) / (
                        span * objectives
                    )
            crowding[order[first]] = crowding[order[last]] = np.inf
            first = last + 1


@compiled
def _rank(first: Floats, second: Floats, order: Ints, rank: Ints, crowding: Floats, scratch: Ints) -> None:
    head, tail, previous = scratch[0], scratch[1], scratch[2]
    fronts = 0
    # In lexicographic order, a point joins the first front whose latest member does not dominate it.
    for i in order:
        front = 0
        while front < fronts:
            last = tail[front]
            if second[last] > second[i] or (second[last] == second[i] and first[last] == first[i]):
                break
            front += 1
        if front == fronts:
            head[front], tail[front] = i, -1
            fronts += 1
        rank[i], previous[i], tail[front] = front, tail[front], i
    for front in range(fronts):
        low, high = head[front], tail[front]
        width, height = first[high] - first[low], second[low] - second[high]
        crowding[low] = crowding[high] = np.inf
        after, i = high, previous[high]
        while i >= 0 and i != low:
            before = previous[i]
            crowding[i] = 0.0
            if width > 0:
                crowding[i] = ((first[after] - first[before]) / width + (second[before] - second[after]) / height) / 2
            after, i = i, before
