"""Lagrangian lower bounds on `weight * cost + latency` for one service.

For any multipliers u, one per user, with D the delays and c the costs,

    sum_k u_k + sum_j min(0, weight * c_j + sum_k min(0, D_jk - u_k))

is a lower bound. The inner term is location j's reduced cost. Subgradient steps only tighten the bound;
it holds wherever they stop.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.compiled import inner, vectorized
from wslap_deap.exact.service import CLOSED, FREE, Service, serve

_ROUNDING = 4e-15  # taken off every bound, as a share of the terms summed


class NodeArrays(NamedTuple):
    """Scratch arrays that describe a partial choice, in which some locations are still FREE."""

    free: Array  # the FREE locations, in memory order: a wide matrix is slow to read in any other
    sorted_costs: Floats  # their costs, least first
    nearest: Floats  # by user: the delay to the nearest OPEN location
    floor: Floats  # by user: the delay if every FREE location opened
    reduced: Floats  # by place in `free`: the reduced cost at the best multipliers
    trial_reduced: Floats  # the same at `trial`
    trial: Floats  # by user: the multipliers of the current step
    direction: Floats  # by user: the deflected subgradient
    ordered: Floats  # `trial_reduced`, sorted

    @classmethod
    def for_service(cls, service: Service) -> "NodeArrays":
        n, m = service.delay.shape
        return cls(
            free=np.empty(n, np.int64),
            sorted_costs=np.empty(n),
            nearest=np.empty(m),
            floor=np.empty(m),
            reduced=np.empty(n),
            trial_reduced=np.empty(n),
            trial=np.empty(m),
            direction=np.empty(m),
            ordered=np.empty(n),
        )


class Subproblem(NamedTuple):
    """The Lagrangian subproblem: open `least` to `most` of `free` locations, whose cost counts `weight` times."""

    free: int
    least: int
    most: int
    weight: float


@vectorized
def propagate(service: Service, status: Array, budget: float, node: NodeArrays) -> tuple[float, float, int, int]:
    """Fill the node, closing locations that pass the budget or help no user.

    Returns the cost so far, the least latency within reach, and the numbers of OPEN and FREE locations.
    """
    delay, nearest, floor = service.delay, node.nearest, node.floor
    fixed_cost, _, copies = serve(service, status, nearest)
    for k in range(len(floor)):
        floor[k] = nearest[k]
    count = 0
    for j in range(len(status)):
        if status[j] != FREE:
            continue
        status[j] = CLOSED
        if copies < service.max_copies and fixed_cost + service.cost[j] <= budget:
            helped = 0
            for k in range(len(floor)):
                if delay[j, k] < nearest[k]:
                    helped += 1
                floor[k] = min(floor[k], delay[j, k])
            if helped or copies < service.min_copies:
                status[j], node.free[count] = FREE, j
                count += 1
    place = 0
    for j in service.by_cost:
        if status[j] == FREE:
            node.sorted_costs[place] = service.cost[j]
            place += 1
    least_latency = 0.0
    for k in range(len(floor)):
        least_latency += floor[k]
    return fixed_cost, least_latency, copies, count


@vectorized
def subgradient_ascent(
    service: Service,
    node: NodeArrays,
    subproblem: Subproblem,
    multipliers: Floats,
    upper_bound: float,
    steps: int,
    stop: Array,
) -> tuple[float, int]:
    """Raise the bound towards `upper_bound` by deflected subgradient steps of Polyak's length.

    Returns the best bound, which leaves out the OPEN locations' cost, and the steps taken.
    `multipliers` and `node.reduced` are left as they were at that bound, unless it passes `upper_bound`.
    """
    u, direction, nearest, floor = node.trial, node.direction, node.nearest, node.floor
    for k in range(len(u)):
        u[k], direction[k] = min(max(multipliers[k], floor[k]), nearest[k]), 0.0
    best, step_scale, stalled, step = -np.inf, 1.5, 0, 0
    while True:
        step, stalled = step + 1, stalled + 1
        bound, forced = _bound(service, node, subproblem)
        if bound > upper_bound:
            return bound, step  # the caller prunes, and needs nothing more
        if bound > best:
            best, stalled = bound, 0
            for k in range(len(u)):
                multipliers[k] = u[k]
            for place in range(subproblem.free):
                node.reduced[place] = node.trial_reduced[place]
        if stalled >= 2 + steps // 25:
            step_scale, stalled = step_scale / 2, 0
        if step >= steps or step_scale < 1e-3 or stop[0]:
            return best, step
        norm = _deflect(service, node, subproblem.free, forced)
        if norm == 0:
            return best, step
        length = step_scale * (upper_bound - bound) / norm
        for k in range(len(u)):
            u[k] = min(max(u[k] + length * direction[k], floor[k]), nearest[k])


@inner
def _bound(service: Service, node: NodeArrays, subproblem: Subproblem) -> tuple[float, bool]:
    """The bound at `node.trial`, and whether the least number of copies forced locations open."""
    delay, u, reduced = service.delay, node.trial, node.trial_reduced
    count, least, most, weight = subproblem
    bound, negative = 0.0, 0
    for k in range(len(u)):
        bound += u[k]
    for place in range(count):
        j, saving = np.uint64(node.free[place]), 0.0
        for k in range(len(u)):
            saving += min(0.0, delay[j, k] - u[k])
        reduced[place] = weight * service.cost[j] + saving
        if reduced[place] < 0:
            negative += 1
    # A limit on copies gets a multiplier too: the reduced cost at which the limit is just met.
    wanted, copies_multiplier = min(max(negative, least), most), 0.0
    if wanted != negative:
        _sort_into(reduced, count, node.ordered)
        copies_multiplier = node.ordered[wanted - 1 if wanted > negative else wanted]
    magnitude = bound + abs(copies_multiplier) * wanted
    bound += copies_multiplier * wanted
    for place in range(count):
        reduced[place] -= copies_multiplier
        bound += min(reduced[place], 0.0)
        magnitude += weight * service.cost[node.free[place]] - reduced[place] if reduced[place] <= 0 else 0.0
    return bound - _ROUNDING * magnitude, wanted > negative


@inner
def _deflect(service: Service, node: NodeArrays, count: int, forced: bool) -> float:
    """Add the subgradient to half of the last direction, and return the squared length of the result."""
    delay, u, direction = service.delay, node.trial, node.direction
    for k in range(len(u)):
        direction[k] = 0.5 * direction[k] + 1.0
    for place in range(count):
        if node.trial_reduced[place] < 0 or (forced and node.trial_reduced[place] == 0):
            j = np.uint64(node.free[place])
            for k in range(len(u)):
                direction[k] -= 1.0 if delay[j, k] < u[k] else 0.0
    norm = 0.0
    for k in range(len(u)):
        blocked = (u[k] >= node.nearest[k]) & (direction[k] > 0)
        direction[k] = 0.0 if blocked else direction[k]
        norm += direction[k] * direction[k]
    return norm


@inner
def _sort_into(values: Floats, count: int, ordered: Floats) -> None:
    """Shell sort: numba's own sort would add seconds to the first run's compile time."""
    for i in range(count):
        ordered[i] = values[i]
    stride = count
    while stride > 1:
        stride = stride // 3 + 1
        for i in range(stride, count):
            value, at = ordered[i], i
            while at >= stride and ordered[at - stride] > value:
                ordered[at] = ordered[at - stride]
                at -= stride
            ordered[at] = value
