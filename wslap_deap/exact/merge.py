"""Combine the services' fronts into the front of whole plans, or into the best plan within a limit.

The front is a Minkowski sum less its dominated points. It is taken by dominance, by min-plus convolution where costs
are whole numbers, or for the convex hulls alone. Choices are stored, and plans built on demand.

The best plan is a multiple-choice knapsack: take one point from each service's front so that one objective is least
and the other within the limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints
from wslap_deap.common.compiled import allocating, inner, vectorized
from wslap_deap.model import pareto
from wslap_deap.model.archive import ServiceFront, unpack
from wslap_deap.model.front import Certificate, Front
from wslap_deap.model.plan import COST, Limit
from wslap_deap.model.problem import Problem

MOST_MERGED_POINTS = 5_000_000  # more completes larger fronts, and needs more than 1 GB
MOST_STORED = 100_000_000  # partial plans over all layers, at six bytes each

# Called with the number of services merged and the work done since the last call. It may raise to stop.
Watch = Callable[[int, int], None]

_MOST_CELLS = 250_000_000  # over all layers, at two bytes each
_TILE = 1024  # costs at a time: fewer rule out more points unread, and spend more on deciding to


class TooLargeError(Exception):
    """A merge would pass its limit of size or time."""


class Merged(NamedTuple):
    points: Floats
    choices: Callable[[Ints], Ints]  # k indices of points -> (k, s) indices into the services' fronts


class Incumbent(NamedTuple):
    """The best choice so far. Any better one lies in `box`, the limit on one side and its value on the other."""

    choice: Ints
    box: Floats
    weight: float  # the slope of the merged hull where the limit cuts it
    best_of_fronts: bool = False


def merge_by_dominance(
    fronts: Sequence[Floats], keep: Callable[[int, Floats], Array] | None = None, watch: Watch | None = None
) -> Merged:
    """Add one service at a time, dropping dominated sums and those that `keep(service, sums)` leaves out.

    Only a watched merge can fail; an unwatched one must be held small by `keep`.
    """
    sums: Floats = np.zeros((1, 2))
    layers, stored = [], 0
    for service, front in enumerate(fronts):
        merged: Floats = np.empty((0, 2))
        origins: Ints = np.empty(0, np.int64)
        for choice, (cost, latency) in enumerate(front.tolist()):
            merged, origins = _merge_shifted(merged, origins, sums, cost, latency, choice)
            if watch and (len(merged) > MOST_MERGED_POINTS or stored + len(merged) > MOST_STORED):
                raise TooLargeError(f"it passed {len(merged):,} points with {service + 1} of {len(fronts)} services")
            if watch:
                watch(service, 16 * len(merged))  # a step here takes as long as 16 on a grid
        kept = slice(None) if keep is None else keep(service, merged)
        sums, origins = merged[kept], origins[kept]
        layers.append(((origins >> 16).astype(np.uint32), origins.astype(np.uint16)))
        stored += len(sums)
    return Merged(sums, partial(_follow_parents, layers))


def fits_grid(fronts: Sequence[Floats]) -> bool:
    """Whether the tables fit, and the fronts could fill a fair part of them."""
    spans = np.cumsum([front[-1, 0] - front[0, 0] for front in fronts])
    combinations = np.sum([np.log2(len(front)) for front in fronts])
    return bool(
        spans[-1] < MOST_MERGED_POINTS and spans.sum() <= _MOST_CELLS and combinations + 4 >= np.log2(spans[-1] + 1)
    )


def merge_on_grid(fronts: Sequence[Floats], watch: Watch) -> Merged:
    """Merge fronts whose costs are whole numbers, by min-plus convolution over a table indexed by cost."""
    extras = [(front[:, 0] - front[0, 0]).astype(np.int64) for front in fronts]
    best, layers = np.zeros(1), []
    for service, (front, extra) in enumerate(zip(fronts, extras, strict=True)):
        watch(service, len(best) * (20 + len(front) // 4))  # most points are ruled out unread
        padded = np.concatenate([best, np.full(extra[-1], best[-1])])
        best, choice = np.empty(len(padded)), np.empty(len(padded), np.uint16)
        _convolve(padded, extra, front[:, 1].copy(), best, choice, np.empty(_TILE, np.int64), np.empty(128))
        layers.append(choice)
    points = np.column_stack([np.arange(len(best)) + sum(front[0, 0] for front in fronts), best])
    cells = pareto.non_dominated(points)
    return Merged(points.take(cells, axis=0), partial(_walk_back, layers, extras, cells))


def merge_hulls(fronts: Sequence[Floats]) -> Merged:
    """The supported points alone: take every service's hull edges in order of slope."""
    hulls = [pareto.convex_hull(front) for front in fronts]
    vertices = [front[hull] for front, hull in zip(fronts, hulls, strict=True)]
    owners = np.concatenate([np.full(len(hull) - 1, service) for service, hull in enumerate(hulls)])
    # Rounding must not reorder one service's own edges.
    order = np.argsort(-np.concatenate([np.minimum.accumulate(pareto.slopes(v)) for v in vertices]), kind="stable")
    edges = np.concatenate([np.diff(v, axis=0) for v in vertices])[order]
    # Each objective is summed from its small end, so that nothing cancels.
    cost = np.cumsum([sum(v[0, 0] for v in vertices), *edges[:, 0]])
    latency = np.cumsum([sum(v[-1, 1] for v in vertices), *-edges[::-1, 1]])[::-1]
    taken_at = np.split(np.argsort(owners[order], kind="stable"), np.cumsum([len(h) - 1 for h in hulls])[:-1])
    return Merged(np.column_stack([cost, latency]), partial(_count_edges, hulls, taken_at))


def merge_approximately(fronts: Sequence[Floats], max_points: int) -> Merged:
    """Enough of the merged front to draw `max_points` from; all of it where it is that small."""
    plenty = max(2 * min(max_points, MOST_STORED // (50 * len(fronts))), 2000)
    supported = merge_hulls(fronts)
    if len(supported.points) >= plenty // 2:
        return supported

    def thin(service: int, sums: Floats) -> Array:
        return np.union1d(pareto.spread(sums, plenty), pareto.convex_hull(sums))

    return merge_by_dominance(fronts, thin)


def to_front(
    problem: Problem,
    fronts: Sequence[ServiceFront],
    merged: Merged,
    max_points: int | None = None,
    certificate: Certificate | None = None,
) -> Front:
    """A Front of at most `max_points` evenly spread points of the merge."""
    chosen = pareto.non_dominated(merged.points)
    rows, locations = [front.rows for front in fronts], len(problem.locations)
    if max_points is None:
        plans = _Plans(rows, locations, chosen, merged.choices)
    else:  # look the few choices up now, so that the merge's tables can be freed
        chosen = chosen[pareto.spread(merged.points[chosen], max_points)]
        plans = _Plans(rows, locations, np.arange(len(chosen)), merged.choices(chosen).astype(np.uint16).__getitem__)
    return Front(problem, merged.points.take(chosen, axis=0), plans, certificate)


def assemble(rows: Sequence[Array], choice: Sequence[int] | Ints, locations: int) -> Bools:
    """The plan that takes one packed row from each service."""
    return unpack(np.array([packed[index] for packed, index in zip(rows, choice, strict=True)]), locations)


def round_hull(fronts: Sequence[Floats], limit: Limit) -> Incumbent:
    """The best supported point within the limit. The caller has checked that there is one."""
    hull = merge_hulls(fronts)
    within = np.flatnonzero(hull.points[:, limit.objective] <= limit.most * (1 + 2 * TIE))
    index = within[-1] if limit.objective == COST else within[0]
    kept = pareto.non_dominated(hull.points)
    slopes = np.append(pareto.slopes(hull.points[kept]), 0.0)
    vertex = int(np.searchsorted(kept, index, side="right")) - 1
    edge = max(vertex if limit.objective == COST else vertex - 1, 0)  # the one that the limit cuts
    return Incumbent(hull.choices(np.array([index]))[0], _box(hull.points[index], limit), float(slopes[edge]))


def slack(fronts: Sequence[Floats], box: Floats, weight: float) -> float:
    """How far the box's corner lies above the least `weight * cost + latency`; 0 where that is only rounding."""
    least = sum(float((front @ (weight, 1)).min()) for front in fronts)
    return max(float(box @ (weight, 1)) * (1 - 4 * TIE) - least, 0.0)


def solve_knapsack(fronts: Sequence[Floats], limit: Limit, watch: Watch) -> Incumbent:
    """The best choice from these fronts, or the best found when the merge is stopped.

    A choice in the box exceeds the services' least weighted values by no more than a known slack in all.
    Small slacks are tried first, since a better incumbent shrinks the slack that a proof needs.
    """
    best = round_hull(fronts, limit)
    weights = np.array([best.weight, 1.0])
    lowest = np.array([(front @ weights).min() for front in fronts])
    margin = (best.box @ weights - lowest.sum()) / 256
    while True:
        whole_slack = best.box @ weights - lowest.sum()
        margin = min(4 * margin, whole_slack)
        try:
            best = _within_margin(fronts, limit, best, lowest, margin + 4 * TIE * (best.box @ weights), watch)
        except TooLargeError:
            return best
        if best.box @ weights - lowest.sum() <= margin or margin >= whole_slack:
            return best._replace(best_of_fronts=True)


def _follow_parents(layers: Sequence[tuple[Ints, Ints]], indices: Ints) -> Ints:
    choices = []
    for parent, choice in reversed(layers):
        choices.append(choice[indices])
        indices = parent[indices]
    return np.column_stack(choices[::-1])


# The non-dominated union of `merged` and `sums + (cost, latency)`. An origin is parent << 16 | choice.
@allocating
def _merge_shifted(
    merged: Floats, origins: Ints, sums: Floats, cost: float, latency: float, choice: int
) -> tuple[Floats, Ints]:
    out, out_origins = np.empty((len(merged) + len(sums), 2)), np.empty(len(merged) + len(sums), np.int64)
    a, b, size, to_beat, tied_cost = 0, 0, 0, np.inf, -np.inf
    while a < len(merged) or b < len(sums):
        if b == len(sums) or (a < len(merged) and merged[a, 0] <= sums[b, 0] + cost):
            x, y, origin = merged[a, 0], merged[a, 1], origins[a]
            a += 1
        else:
            x, y, origin = sums[b, 0] + cost, sums[b, 1] + latency, b << 16 | choice
            b += 1
        if y < to_beat:
            if x <= tied_cost:  # as cheap as the last point, and faster: replace it
                size -= 1
            out[size, 0], out[size, 1], out_origins[size] = x, y, origin
            size, to_beat, tied_cost = size + 1, y - TIE * abs(y), x + TIE * abs(x)
    return out[:size], out_origins[:size]


def _count_edges(hulls: list[Ints], taken_at: Sequence[Ints], indices: Ints) -> Ints:
    return np.column_stack([hull[np.searchsorted(at, indices)] for hull, at in zip(hulls, taken_at, strict=True)])


@dataclass(frozen=True)
class _Plans:
    rows: list[Array]
    locations: int
    indices: Ints
    choices: Callable[[Ints], Ints]

    def __call__(self, index: int) -> Bools:
        return assemble(self.rows, self.choices(self.indices[[index]])[0], self.locations)


def _walk_back(layers: Sequence[Ints], extras: list[Ints], cells: Ints, indices: Ints) -> Ints:
    budget, choices = cells[indices], []
    for layer, extra in zip(reversed(layers), reversed(extras), strict=True):
        budget = np.minimum(budget, len(layer) - 1)
        choices.append(layer[budget])
        budget = budget - extra[choices[-1]]
    return np.column_stack(choices[::-1])


# after[t] = min over p of before[t - extra[p]] + latency[p]: the least latency for t or less extra cost
@vectorized
def _convolve(
    before: Floats, extra: Ints, latency: Floats, after: Floats, choice: Ints, winner: Ints, lanes: Floats
) -> None:
    likely = 0
    for start in range(0, len(after), _TILE):
        best = after[start : start + _TILE]
        source = before[start - extra[likely] :]
        for t in range(len(best)):
            best[t], winner[t] = source[t] + latency[likely], likely
        # Tilted by the local slope, both tables are nearly flat, and one comparison rules a point out.
        slope = (best[0] - best[-1]) / len(best)
        reach = min(start, extra[-1])
        lowest = _least_tilted(before[start - reach : start + len(best)], 1.0, slope, lanes) - slope * reach
        highest = -_least_tilted(best, -1.0, -slope, lanes)
        for point in range(len(extra)):
            skip, added = max(extra[point] - start, 0), latency[point]
            if skip >= len(best) or lowest + slope * extra[point] + added > highest:
                continue
            source, held, holder = before[start + skip - extra[point] :], best[skip:], winner[skip:]
            for t in range(len(held)):
                value, old, old_point = source[t] + added, held[t], holder[t]
                held[t], holder[t] = (value if value < old else old), (point if value < old else old_point)
        for t in range(len(best)):
            choice[start + t] = winner[t]
        likely = winner[len(best) - 1]


# min over t of sign * values[t] + slope * t, in lanes: numba vectorises an elementwise minimum, but no running one
@inner
def _least_tilted(values: Floats, sign: float, slope: float, lanes: Floats) -> float:
    for t in range(len(lanes)):
        lanes[t] = np.inf
    for start in range(0, len(values), len(lanes)):
        block = values[start : start + len(lanes)]
        for t in range(len(block)):
            lanes[t] = min(lanes[t], sign * block[t] + slope * (start + t))
    least = np.inf
    for t in range(len(lanes)):
        least = min(least, lanes[t])
    return least


def _within_margin(
    fronts: Sequence[Floats], limit: Limit, best: Incumbent, lowest: Floats, margin: float, watch: Watch
) -> Incumbent:
    weights = np.array([best.weight, 1.0])
    near = [np.flatnonzero(front @ weights <= least + margin) for front, least in zip(fronts, lowest, strict=True)]
    candidates = [front[indices] for front, indices in zip(fronts, near, strict=True)]
    ideal = np.array([front.min(axis=0) for front in candidates])
    still_to_come = np.cumsum(np.vstack([np.zeros(2), ideal[:0:-1]]), axis=0)[::-1]
    ceilings = np.cumsum(lowest) + margin

    def promising(service: int, sums: Floats) -> Array:
        fits = (sums + still_to_come[service] <= best.box * (1 + TIE)).all(axis=1)
        return fits & (sums @ weights <= ceilings[service])

    merged = merge_by_dominance(candidates, promising, watch)
    if not len(merged.points):
        return best
    index = len(merged.points) - 1 if limit.objective == COST else 0
    choice = [indices[taken] for indices, taken in zip(near, merged.choices(np.array([index]))[0], strict=True)]
    return best._replace(choice=np.array(choice), box=_box(merged.points[index], limit))


def _box(point: Floats, limit: Limit) -> Floats:
    box = point.copy()
    box[limit.objective] = limit.most
    return box
