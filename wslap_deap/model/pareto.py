"""Geometry of point sets in which every objective is minimised, and the quality indicators of section 4.3.

A set has a row for each point. Hulls and slopes are for two objectives; the rest takes any number.
"""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import TIE, Floats, Ints
from wslap_deap.common.compiled import allocating, compiled


def non_dominated(points: Floats) -> Ints:
    """Indices of the distinct non-dominated points, by rising cost."""
    if points.shape[1] > 2:
        import moocore

        kept = np.flatnonzero(moocore.is_nondominated(points)) if len(points) else np.arange(0)
        return kept[np.lexsort(points[kept].T[::-1])]
    if (points[1:, 0] > points[:-1, 0]).all():  # as a merge leaves them, and there may be a million
        return _descending(np.array(points, float, order="C"))
    order = np.lexsort((points[:, 1], points[:, 0]))
    return order[_descending(np.ascontiguousarray(points[order], dtype=float))]


@allocating
def _descending(points: Floats) -> Ints:
    kept, size = np.empty(len(points), np.int64), 0
    for i in range(len(points)):
        if size:
            cost, latency = points[kept[size - 1], 0], points[kept[size - 1], 1]
            if points[i, 1] >= latency - TIE * abs(latency):
                continue
            if points[i, 0] <= cost + TIE * abs(cost):
                size -= 1
        kept[size] = i
        size += 1
    return kept[:size]


@allocating
def convex_hull(front: Floats) -> Ints:
    """Indices of a front's supported points: those that minimise some `w * cost + latency`."""
    hull, size = np.empty(len(front), np.int64), 0
    for i in range(len(front)):
        while size >= 2:
            a, b = hull[size - 2], hull[size - 1]
            before = (front[a, 1] - front[b, 1]) * (front[i, 0] - front[b, 0])
            after = (front[b, 1] - front[i, 1]) * (front[b, 0] - front[a, 0])
            if before > after:
                break
            size -= 1
        hull[size] = i
        size += 1
    return hull[:size]


def slopes(front: Floats) -> Floats:
    """Latency saved per unit of cost, from each point of a front to the next."""
    return (front[:-1, 1] - front[1:, 1]) / (front[1:, 0] - front[:-1, 0])


def in_own_box(front: Floats) -> Floats:
    """Scale a front so that its extremes are (0, 1) and (1, 0); with more objectives, each from 0 to 1."""
    if front.shape[1] > 2:
        span = np.ptp(front, axis=0)
        return (front - front.min(axis=0)) / np.where(span > 0, span, 1)
    span = np.abs(front[-1] - front[0])
    return (front - (front[0, 0], front[-1, 1])) / np.where(span > 0, span, 1)


def step_lengths(front: Floats) -> Floats:
    """How far each point of a front of two objectives is from the next, for spacing points along it."""
    # Spacing by the geometric mean of the two steps loses the least hypervolume; their sum keeps the ends filled.
    across, down = np.abs(np.diff(in_own_box(front), axis=0)).T
    return np.sqrt(across * down) + (across + down) / 8


def spread(front: Floats, most: int) -> Ints:
    """Indices of at most `most` points, evenly spaced along a front, both extremes among them."""
    if len(front) <= most:
        return np.arange(len(front))
    if front.shape[1] > 2:
        return _farthest_apart(in_own_box(front), most)
    distance = np.concatenate([[0], np.cumsum(step_lengths(front))])
    midpoints = (distance[:-1] + distance[1:]) / 2

    def nearest_to(marks: int) -> Ints:
        chosen = np.searchsorted(midpoints, np.linspace(0, distance[-1], marks))
        return chosen[np.diff(chosen, prepend=-1) > 0]

    # Where the front is sparse, several marks share a point; more marks then fill the allowance.
    marks = range(most, 4 * most, 1 + most // 100)
    return nearest_to(marks[bisect_right(marks, most, lo=1, key=lambda count: len(nearest_to(count))) - 1])


def _farthest_apart(points: Floats, count: int) -> Ints:
    """The best in each objective, and then always the point that is farthest from all chosen so far."""
    ends, chosen, distance = list(dict.fromkeys(points.argmin(axis=0).tolist())), [], np.full(len(points), np.inf)
    for place in range(count):
        chosen.append(ends[place] if place < len(ends) else int(distance.argmax()))
        np.minimum(distance, ((points - points[chosen[-1]]) ** 2).sum(axis=1), out=distance)
    return np.unique(chosen)


def knee(front: Floats) -> int:
    """The point farthest below the line between the two extremes: the least sum of the scaled objectives."""
    return int(in_own_box(front).sum(axis=1).argmin())


def hypervolume(points: ArrayLike, reference_point: ArrayLike | None = None) -> float:
    """The area, or with more objectives the volume, that the points dominate, up to the reference point.

    >>> hypervolume([[0.0, 0.5], [0.5, 0.0]])
    0.75

    Args:
        points: (k, d), a front's normalised objectives: see `Front.normalized`.
        reference_point: The worst values that count; by default 1 in each objective.

    Returns:
        The area; more is better. No points give 0, and a NaN among them gives NaN.
    """
    import moocore  # slow to import, and a plan needs none of this

    if not np.size(points):
        return 0.0
    corner = np.ones(np.shape(points)[-1]) if reference_point is None else np.asarray(reference_point, float)
    return float(moocore.hypervolume(np.asarray(points), ref=corner)) if _are_sound(points, corner) else math.nan


def igd(points: ArrayLike, reference: ArrayLike) -> float:
    """Inverted generational distance: how far a front is from a reference front.

    Args:
        points: (k, d), a front's normalised objectives: see `Front.normalized`.
        reference: (r, d), the true or best known front, normalised alike.

    Returns:
        The mean distance from a reference point to the nearest point. NaN if either set is empty or has a NaN.
    """
    import moocore

    return float(moocore.igd(points, ref=reference)) if _are_sound(points, reference) else math.nan


def igd_plus(points: ArrayLike, reference: ArrayLike) -> float:
    """IGD that counts only the objectives in which a point is worse than the reference point.

    Args:
        points: (k, d), a front's normalised objectives: see `Front.normalized`.
        reference: (r, d), the true or best known front, normalised alike.

    Returns:
        The mean distance; less is better. NaN if either set is empty or holds a NaN.
    """
    import moocore

    return float(moocore.igd_plus(points, ref=reference)) if _are_sound(points, reference) else math.nan


def _are_sound(*sets: ArrayLike) -> bool:
    """moocore compares with NaN in silence, and such a point then seems to be at no distance from any other."""
    return all(np.size(each) and not np.isnan(np.asarray(each, float)).any() for each in sets)


def igd_and_plus(points: Floats, reference: Floats) -> tuple[float, float]:
    """Both at once, for a study's thousands of runs: moocore's loop is not vectorised, and took most of the report."""
    if not len(points) or not len(reference):
        return math.nan, math.nan
    if points.shape[1] > 2:
        return igd(points, reference), igd_plus(points, reference)
    squares = np.full((2, len(reference)), np.inf)
    _least_squares(np.array(points), reference[:, 0].copy(), reference[:, 1].copy(), squares[0], squares[1])
    plain, plus = np.sqrt(squares).mean(axis=1).tolist()
    return plain, plus


@compiled
def _least_squares(points: Floats, cost: Floats, latency: Floats, plain: Floats, plus: Floats) -> None:
    for i in range(len(points)):
        own_cost, own_latency = points[i, 0], points[i, 1]
        for r in range(len(cost)):
            x, y = own_cost - cost[r], own_latency - latency[r]
            plain[r] = min(plain[r], x * x + y * y)
            x, y = max(x, 0.0), max(y, 0.0)
            plus[r] = min(plus[r], x * x + y * y)
