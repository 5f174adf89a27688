"""Branch and bound: find every choice in a window that one service's staircase does not dominate.

Whatever is missing lies below a local upper bound, the corner between two steps. A node is pruned when its Lagrangian
bound on `weight * cost + latency` passes every local upper bound that it could still reach. `root_bound` gives that
bound for the whole service, without branching.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Floats
from wslap_deap.common.compiled import allocating, inner
from wslap_deap.exact.relaxation import NodeArrays, Subproblem, propagate, subgradient_ascent
from wslap_deap.exact.service import CLOSED, FREE, OPEN, Service, Staircase, offer
from wslap_deap.model.archive import count_within

_PRUNED, _BOUND_AGAIN = -1, -2  # what `_visit` returns in place of a location to branch on
_NODE_OVERHEAD = 3000  # a step's fixed cost, counted as delays read

# A wide service takes its steps on a core of promising locations. A larger core, or more rounds, misses fewer that
# matter, and saves less time.
_CORE_SHARE, _CORE_PER_COPY, _CORE_ROUNDS = 1 / 12, 2, 2
_FEWEST_DELAYS_FOR_CORE = 100_000  # under this, choosing a core costs more than it saves


class Window(NamedTuple):
    """The part of the cost-latency plane to search, and the weight at which to bound it."""

    weight: float
    least_cost: float = -np.inf
    most_cost: float = np.inf
    most_latency: float = np.inf
    most_weighted: float = np.inf
    minimum_only: float = False  # look only for a lower `weight * cost + latency`; a float, to fit a row of an array


class Workspace(NamedTuple):
    """The arrays that every node of one service's search reads and writes."""

    service: Service
    stairs: Staircase
    node: NodeArrays
    stop: Array


class Steps(NamedTuple):
    """Subgradient steps for each bound."""

    at_root: int
    below: int


class BestKnown(NamedTuple):
    """The choice with the least `weight * cost + latency` so far."""

    weight: float
    value: float
    copies: int


@allocating
def search(workspace: Workspace, windows: Floats, multipliers: Floats, steps: Steps, allowance: float) -> float:
    """Search each row of `windows` depth first. `multipliers` receives those of each root, and starts the next.

    Returns what is left of the allowance of work, in delays read. Below zero, the search did not finish.
    """
    service, stairs, _, stop = workspace
    n, m = service.delay.shape
    domains, node_multipliers = np.empty((n + 1, n), np.uint8), np.empty((n + 1, m))
    bits, work = np.empty(n, np.uint8), np.zeros(1)
    for index in range(len(windows)):
        row = windows[index]
        window, depth, at_root = Window(row[0], row[1], row[2], row[3], row[4], row[5]), 0, True
        for j in range(n):
            domains[0, j] = service.status[j]
        for k in range(m):
            node_multipliers[0, k] = multipliers[k]
        while depth >= 0:
            if stop[0] or work[0] > allowance or stairs.overflowed[0]:
                return -1.0
            node_steps = steps.at_root if at_root else steps.below
            branch = _visit(workspace, window, domains[depth], node_multipliers[depth], bits, node_steps, work)
            if at_root:
                for k in range(m):
                    multipliers[k] = node_multipliers[0, k]
                at_root = False
            if branch == _PRUNED:
                depth -= 1
            elif branch != _BOUND_AGAIN:
                for j in range(n):
                    domains[depth + 1, j] = domains[depth, j]
                for k in range(m):
                    node_multipliers[depth + 1, k] = node_multipliers[depth, k]
                domains[depth, branch], domains[depth + 1, branch] = CLOSED, OPEN
                depth += 1
        allowance, work[0] = max(allowance - work[0], 0.0), 0.0
    return -1.0 if stairs.overflowed[0] else allowance


def root_bound(workspace: Workspace, best: BestKnown, multipliers: Floats, steps: int) -> float:
    """The Lagrangian bound on `weight * cost + latency` over all choices. `multipliers` are improved in place."""
    service, _, node, stop = workspace
    fixed_cost, _, copies, count = propagate(service, service.status.copy(), np.inf, node)
    least, most = max(service.min_copies - copies, 0), min(service.max_copies - copies, count)
    upper_bound = best.value - best.weight * fixed_cost

    def ascend(free: int, steps: int) -> float:
        subproblem = Subproblem(free, least, min(most, free), best.weight)
        bound, _ = subgradient_ascent(service, node, subproblem, multipliers, upper_bound, steps, stop)
        return bound + best.weight * fixed_cost

    size = int(_CORE_SHARE * count) + _CORE_PER_COPY * best.copies
    if service.delay.size < _FEWEST_DELAYS_FOR_CORE or 2 * size > count:
        return ascend(count, steps)
    every, level = node.free[:count].copy(), ascend(count, 1)
    for _ in range(_CORE_ROUNDS):
        node.free[:size] = every[np.sort(np.argpartition(node.reduced[:count], size)[:size])]
        ascend(size, steps // _CORE_ROUNDS)  # this bounds only the core's choices, and is kept for its multipliers
        node.free[:count] = every
        level = max(level, ascend(count, 1))
    return level


@inner
def _visit(
    workspace: Workspace, window: Window, status: Array, multipliers: Floats, bits: Array, steps: int, work: Floats
) -> int:
    """Propagate, bound, and fix by reduced cost. Returns a location to branch on, or why there is none."""
    service, stairs, node, stop = workspace
    fixed_cost, least_latency, copies, count = propagate(service, status, window.most_cost, node)
    work[0] += count * len(multipliers) + _NODE_OVERHEAD
    least, most = max(service.min_copies - copies, 0), min(service.max_copies - copies, count)
    if least > most or least_latency >= service.unserved:
        return _PRUNED
    for j in range(len(status)):
        bits[j] = status[j] == OPEN
    if count == 0:
        offer(service, stairs, bits, node.trial)
        return _PRUNED

    least_cost = fixed_cost
    for place in range(least):
        least_cost += node.sorted_costs[place]
    upper_bound, budget = _local_upper_bound(service, stairs, window, least_cost, least_latency)
    if upper_bound == -np.inf:
        return _PRUNED
    budget *= 1 + TIE / 4  # sums in another order may round differently
    affordable, total = 0, fixed_cost
    while affordable < most and total + node.sorted_costs[affordable] <= budget:
        total += node.sorted_costs[affordable]
        affordable += 1

    upper_bound -= window.weight * fixed_cost
    subproblem = Subproblem(count, least, max(least, affordable), window.weight)
    bound, taken = subgradient_ascent(service, node, subproblem, multipliers, upper_bound, steps, stop)
    work[0] += taken * (count * len(multipliers) + _NODE_OVERHEAD)
    if bound > upper_bound:
        return _PRUNED

    # Reduced-cost fixing. Of the rest, branch on the least reduced cost: its closed side is quick to prune.
    branch, lowest, fixed = _BOUND_AGAIN, np.inf, 0
    for place in range(count):
        j, reduced = node.free[place], node.reduced[place]
        bits[j] = reduced < 0
        if bound + abs(reduced) * (1 - TIE) > upper_bound:
            status[j] = OPEN if reduced < 0 else CLOSED
        elif fixed_cost + service.cost[j] > budget:
            status[j] = CLOSED
        if status[j] != FREE:
            fixed += 1
        elif reduced < lowest:
            branch, lowest = j, reduced
    if window.least_cost == -np.inf:  # under an edge of the hull, local search has left little to stumble on
        offer(service, stairs, bits, node.trial)
    return _BOUND_AGAIN if 2 * fixed > count else branch


@inner
def _local_upper_bound(
    service: Service, stairs: Staircase, window: Window, least_cost: float, least_latency: float
) -> tuple[float, float]:
    """Over the local upper bounds that a node can reach: the greatest weighted value, and the greatest cost."""
    points, size = stairs.points, stairs.size[0]
    least_cost = max(least_cost, window.least_cost)
    highest, budget = -np.inf, -np.inf
    for step in range(count_within(points, size, least_cost), size + 1):
        if step and points[step - 1, 0] > window.most_cost:
            break
        latency = _just_below(points[step - 1, 1], 0.99 * service.latency_step) if step else service.worst
        latency = min(latency, window.most_latency)
        if latency < least_latency:
            break
        cost = _just_below(points[step, 0], service.cost_step) if step < size else np.inf
        cost = min(cost, window.most_cost)
        if cost >= least_cost:
            highest, budget = max(highest, window.weight * cost + latency), cost
    highest = min(highest, window.most_weighted)
    if window.minimum_only:
        for step in range(size):
            highest = min(highest, _just_below(window.weight * points[step, 0] + points[step, 1], 0.0))
    return highest, budget


@inner
def _just_below(value: float, step: float) -> float:
    return value - max(step, TIE * value, 1e-300)
