"""A bound for long chains of calls, where the Lagrangian one converges slowly and cannot follow the front's steps.

A user's call must pass through some copy of each service on its chain. So even with every other service everywhere,
one service's own copies set a least latency. That is a problem of a single service, whose whole front the engine for
independent services proves. It gives the least that the service must cost, for the plan to reach each latency:

    least cost at latency T  >=  sum over services of their least cost at T

Services that no user's call has in common delay different calls, so they form a *layer*, in which latencies add up too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.workers import WorkerPool
from wslap_deap.exact import merge
from wslap_deap.exact.decomposition import Decomposition
from wslap_deap.model import pareto
from wslap_deap.model.front import Floor
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import least_onward_waits, least_waits_through

# It is used where it is tight: fees are small beside copies, and most of the bill lies on most calls' way.
_MOST_FEE_SHARE, _LEAST_COVERAGE = 0.1, 0.7
_MOST_SUMS = 2e8  # services by entry services by users by locations squared: this takes about a second
_ALLOWANCE = 3e9  # of work, for all services' fronts: more proves larger ones, and is wasted where it cannot
_MOST_POINTS = 2000  # of a layer's staircase: more follow it closer, and slow each merge
_ROUNDING = 1e-13  # taken off the bound, as a share of it


class _Layer(NamedTuple):
    services: list[int]
    entries: Bools  # (s,): the services that users call, and whose chains these lie on


def applies_to(problem: Problem) -> bool:
    (s, n), calls = problem.cost.shape, problem.frequency.sum(axis=1)
    size = s * np.count_nonzero(calls) * len(problem.users) * n * n
    if not any(problem.call_graph.callees) or not calls.any() or size > _MOST_SUMS or problem.terms.needs_operations:
        return False
    prices = np.mean(problem.cost, axis=1, where=problem.offered)
    fee = np.mean(problem.tables.get("fee", np.zeros(n)), where=problem.offered.any(axis=0))
    if fee > _MOST_FEE_SHARE * prices.sum():
        return False
    covered = sum(prices[layer.services].sum() * calls[layer.entries].sum() for layer in _layers(problem))
    return bool(covered >= _LEAST_COVERAGE * prices.sum() * calls.sum())


def bottleneck_floor(problem: Problem, pool: WorkerPool) -> Floor:
    """A staircase that no feasible plan lies under."""
    onward = least_onward_waits(problem)
    entries = np.flatnonzero(problem.frequency.any(axis=1)).tolist()
    through = {entry: least_waits_through(problem, onward, entry) for entry in entries}
    fastest = np.zeros(len(problem.services))  # of each entry's calls, with a copy wherever one may run
    for entry, waits in through.items():
        users = problem.frequency[entry] > 0
        fastest[entry] = problem.frequency[entry, users] @ waits[entry][users].min(axis=1)
    fronts, staircases = _ServiceFronts(problem, through, pool), []
    for layer in _layers(problem):
        points = np.array([[0.0, fastest[~layer.entries].sum()]])
        for service in layer.services:
            points = _coarsened(merge.merge_by_dominance([points, fronts.of(service)]).points)
        staircases.append(points)
    levels = np.unique(np.concatenate([points[:, 1] for points in staircases]))
    levels = levels[levels >= max(points[-1, 1] for points in staircases)]
    costs = np.sum([points[np.searchsorted(-points[:, 1], -levels), 0] for points in staircases], axis=0)
    others = sum(least for name, (least, _) in problem.terms.spans.items() if name not in ("cost", "fee"))
    # Of equal costs the lowest latency comes last, and is the one that counts.
    costs, levels = (costs + others)[::-1], levels[::-1]
    return Floor(costs - _ROUNDING * (np.abs(costs) + abs(others)), levels * (1 - _ROUNDING))


def _layers(problem: Problem) -> list[_Layer]:
    """Each service joins the first layer that has none of its entries. Those on the most calls' way go first."""
    calls = problem.frequency.sum(axis=1)
    chains = np.array([problem.call_graph.chain(a) & (calls[a] > 0) for a in range(len(calls))])
    layers: list[_Layer] = []
    for service in np.argsort(-(calls @ chains), kind="stable").tolist():
        entries = chains[:, service]
        if (layer := next((each for each in layers if not (each.entries & entries).any()), None)) is None:
            layers.append(layer := _Layer([], np.zeros(len(calls), bool)))
        layer.services.append(service)
        layer.entries[entries] = True
    return layers


class _ServiceFronts:
    """Each service's own cost, against the least latency of the calls that pass through it."""

    def __init__(self, problem: Problem, through: dict[int, dict[int, Floats]], pool: WorkerPool) -> None:
        self._problem, self._through, self._pool = problem, through, pool
        self._known: dict[bytes, Floats] = {}

    def of(self, service: int) -> Floats:
        problem, rules = self._problem, self._problem.constraints
        waits, calls = [np.empty((0, len(problem.locations)))], [np.empty(0)]
        for entry, by_service in self._through.items():
            if service in by_service:
                users = problem.frequency[entry] > 0
                waits.append(by_service[service][users])
                calls.append(problem.frequency[entry, users])
        # A location's fee is paid if any service runs there, so each may be charged an equal part.
        prices = problem.cost[service] * rules.min_instances[service] + problem.tables.get("fee", 0) / len(problem.cost)
        tables = np.where(rules.allowed[service], prices, np.inf), np.concatenate(calls), np.vstack(waits).T
        limits = rules.required[service], rules.min_copies[service], rules.max_copies[service]
        key = b"".join(np.asarray(part).tobytes() for part in (*tables, *limits))
        if key not in self._known:
            self._known[key] = self._proven(service, *tables)
        return self._known[key]

    def _proven(self, service: int, prices: Floats, calls: Floats, waits: Floats) -> Floats:
        """Its whole front; or, where that takes too long, the one point of its least cost and least latency."""
        rules = self._problem.constraints
        if len(calls) and not self._pool.expired:
            parts = Decomposition(self._alone(service, prices, calls, waits), self._pool)
            parts.fill(lambda explorer: explorer.sweep(ratio=2.0))
            if parts.complete(_ALLOWANCE / len(rules.allowed)):
                return parts.grid.from_steps(parts.fronts[0].points)
        return np.array(
            [[np.sort(prices)[: rules.min_copies[service]].sum(), calls @ waits.min(axis=0, initial=np.inf)]]
        )

    def _alone(self, service: int, prices: Floats, calls: Floats, waits: Floats) -> Problem:
        rules, row = self._problem.constraints, slice(service, service + 1)
        free = Problem.of_tables(prices[None], calls[None], waits)
        limits = {name: getattr(rules, name)[row] for name in ("required", "min_copies", "max_copies")}
        alone = free.replacing(replace(free.constraints, **limits))
        alone.feasible_plan = self._problem.feasible_plan[row]
        return alone


def _coarsened(points: Floats) -> Floats:
    """A staircase of fewer steps that lies nowhere above this one."""
    if len(points) <= _MOST_POINTS:
        return points
    kept = pareto.spread(points, _MOST_POINTS)
    return np.column_stack([points[kept, 0], points[np.append(kept[1:] - 1, -1), 1]])
