"""Raise the bound of `relaxation.py` step by step. It holds wherever the steps stop.

With no calls, usage prices or residency, it needs far fewer numbers. Relax instead that each user's calls are assigned
to some copy: one multiplier u for each service and user then stands for those at all locations, each of which is
whatever u leaves over the round trip. For any u, a lower bound is

    sum of F[a, k] * u[a, k]  +  sum over the copies and sites chosen of their reduced costs

There u and the fractions move in turn, by the primal-dual method of Chambolle and Pock.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Floats, Ints
from wslap_deap.common.compiled import compiled, inner, subroutine
from wslap_deap.coupled.domain import Domain, Iterate, Line, Node, fix_by_reduced_costs
from wslap_deap.coupled.operations import NodePrices
from wslap_deap.coupled.primal import (
    NewtonStep,
    RouteShares,
    choose_route_steps,
    mix_routes,
    set_multipliers,
    step_fractions,
)
from wslap_deap.coupled.relaxation import (
    ReducedCosts,
    Routes,
    Stages,
    choose_sites,
    follow_routes,
    open_entries,
    price_copies,
    price_routes,
)
from wslap_deap.coupled.upper_bounds import UpperBound
from wslap_deap.exact.service import CLOSED
from wslap_deap.model.scoring import Network, Scores

_ROUNDING = 1e-13  # taken off every bound, as a share of the terms summed
_FOLLOW = 0.2  # of the way from anchor to multiplier, each step: more arrives sooner, until it chases noise
_WARM_STEPS = 10  # over which that share rises from 0, while the first routes are being mixed
# Steps of an ascent: more give a stronger bound at each node, and leave time for fewer nodes.
_STEPS_AT_ROOT, _STEPS_BELOW = 150, 50
_STALE = 30  # multipliers for a weight this many times off mislead more than none


class Ascent(NamedTuple):
    """What one ascent gave."""

    iterate: Iterate
    line: Line
    work: float


class _Settings(NamedTuple):
    """Try to prove that no plan has both this cost or less and this latency or less."""

    cost: float
    latency: float
    steps: int
    penalty: float
    moves_weight: bool


class _BestBound(NamedTuple):
    """The step that came nearest to that proof. A level of -inf proves, and rules out, nothing."""

    weight: Floats  # (1,), as are the next two
    level: Floats
    shortfall: Floats
    reduced: Floats  # (s, n)
    site_reduced: Floats  # (n,)


class _Workspace(NamedTuple):
    """One thread's arrays, for either ascent."""

    network: Network
    newton: NewtonStep
    reduced: ReducedCosts
    best: _BestBound


class _RouteWorkspace(NamedTuple):
    fullest: Scores  # of the domain's fullest plan
    routes: Routes
    mix: RouteShares


class _AssignmentWorkspace(NamedTuple):
    """A user has the same nearest locations for every service, so the last axis, and the inner loop, is the service."""

    nearest_first: Ints  # (m, n)
    calls: Floats  # (m, s)
    ceiling: Floats  # (m, s): the longest round trip allowed
    extrapolated: Floats  # (n, s): the fractions, carried one step further
    previous: Floats  # (n, s): the fractions of the last step
    income: Floats  # (n, s)
    active_calls: Floats  # (n, s)
    nearer: Floats  # (s,) scratch: 1 more than the sites within each multiplier
    step: Floats  # (s,) scratch
    unclipped: Floats  # (s,) scratch


class Bounder(ABC):
    """Drives an ascent for one thread. `fullest` must hold the scores that `propagate` left for the node in hand."""

    # As a multiple of a call's share of the objective. A larger penalty reaches far users sooner, and slows fractions.
    _penalty: ClassVar[float]
    _penalty_with_operations: ClassVar[float]

    def __init__(self, network: Network, stages: Stages, fullest: Scores, prices: NodePrices | None) -> None:
        s, n = network.cost.shape
        newton = NewtonStep.room_for(np.bincount(stages.service, stages.traffic.sum(axis=1), s).astype(float), n)
        best = _BestBound(np.zeros(1), np.zeros(1), np.zeros(1), np.zeros((s, n)), np.zeros(n))
        self._workspace = _Workspace(network, newton, ReducedCosts.room_for(s, n), best)
        self._network, self._stages, self._fullest, self._prices = network, stages, fullest, prices
        self.loads: Floats = np.zeros((0, 0))  # the mean over the last ascent, where copies are sized
        self.other_costs = 0.0  # the least that a plan of the node in hand pays beyond the network's prices

    @staticmethod
    def suiting(network: Network) -> type["Bounder"]:
        is_direct = not len(network.links) and not network.has_usage and (network.permitted | ~network.allowed).all()
        return ByAssignment if is_direct else ByRoutes

    @property
    @abstractmethod
    def anchor_shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def step_work(self, copies: Array, sites: int) -> float:
        """The work of one step, given each service's candidate copies. A core does about 4e8 units a second."""

    @abstractmethod
    def _ascend(self, domain: Domain, iterate: Iterate, settings: _Settings, stop: Array) -> int:
        """Leaves its result in the workspace's `best`, and returns the steps taken."""

    def bound(self, node: Node, corner: UpperBound, slowest: float, stop: Array) -> Ascent:
        """`slowest` is the latency of the front's cheapest plan: a scale for corners that have none."""
        iterate, best = self._starting_iterate(node, corner), self._workspace.best
        cost_scale = abs((corner.cost or corner.typical_cost) - self.other_costs)
        objective = iterate.weight[0] * cost_scale / 2 + min(abs(corner.latency), slowest)
        scale = self._penalty_with_operations if self._prices else self._penalty
        penalty = max(float(scale * (objective or 1.0) / (self._stages.traffic.sum() or 1.0)), 1e-150)
        steps = _STEPS_BELOW if node.depth else _STEPS_AT_ROOT
        settings = _Settings(corner.cost - self.other_costs, corner.latency, steps, penalty, corner.moves_weight)
        best.weight[0], best.level[0], best.shortfall[0] = 0.0, -np.inf, np.inf
        steps = self._ascend(node.domain, iterate, settings, stop)
        weight, level = float(best.weight[0]), float(best.level[0])
        work = self.step_work(self._fullest.counts, int((node.domain.sites != CLOSED).sum()))
        return Ascent(iterate, Line(weight, level + weight * self.other_costs), steps * work)

    def fix(self, node: Node, costs: Floats, latencies: Floats) -> None:
        """After `bound`, rule out each choice that would lift the new line over all of these corners."""
        (weight, level), best = node.lines[-1], self._workspace.best
        highest = float((weight * costs + latencies).max())
        rounding = TIE * (abs(highest) + weight * abs(self.other_costs))
        fix_by_reduced_costs(node.domain, best.reduced, best.site_reduced, highest - level + rounding)

    def _starting_iterate(self, node: Node, corner: UpperBound) -> Iterate:
        known = node.iterate
        if known is None or not corner.weight / _STALE <= known.weight[0] <= corner.weight * _STALE:
            known = Iterate.zeros(self._network, self.anchor_shape)
        iterate = Iterate(*(np.array(part, float) for part in known))
        is_near = node.depth > 0 or corner.weight / 2 < iterate.weight[0] < 2 * corner.weight
        if not (corner.moves_weight and iterate.weight[0] and is_near):
            iterate.weight[0] = corner.weight
        return iterate


class ByRoutes(Bounder):
    """For any problem."""

    _penalty = 8.0
    _penalty_with_operations = 1.5  # a primary's place moves the objective little, so fractions must be quick

    @property
    def anchor_shape(self) -> tuple[int, ...]:
        return len(self._stages.service), *self._network.latency.shape

    def step_work(self, copies: Array, sites: int) -> float:
        stages, rows = self._stages, copies[self._stages.service]
        return float((rows.sum() + rows[~stages.is_entry].sum() * sites / 12) * (stages.traffic.shape[1] + 30))

    def _ascend(self, domain: Domain, iterate: Iterate, settings: _Settings, stop: Array) -> int:
        routes = self._own.routes
        if self._prices:
            self._prices.set_commit_trips(domain, routes.links[1:])
        routes.load[:] = 0
        steps = _ascend_by_routes(self._workspace, self._own, domain, iterate, settings, stop)
        self.loads = routes.load / steps
        return steps

    def compile(self) -> None:
        """By an ascent of no steps."""
        iterate, settings = Iterate.zeros(self._network, self.anchor_shape), _Settings(0.0, 0.0, 0, 1.0, False)
        _ascend_by_routes(
            self._workspace, self._own, Domain.whole(self._network), iterate, settings, np.zeros(1, np.uint8)
        )

    @cached_property
    def _own(self) -> _RouteWorkspace:
        mix = RouteShares.room_for(self._stages, len(self._network.fee))
        majorities, is_sized = (self._prices.majorities, self._prices.is_sized) if self._prices else (0, False)
        return _RouteWorkspace(self._fullest, Routes.room_for(self._network, self._stages, majorities, is_sized), mix)


class ByAssignment(Bounder):
    """For a network with no calls, usage prices or residency."""

    _penalty = _penalty_with_operations = 0.5

    @property
    def anchor_shape(self) -> tuple[int, ...]:
        return self._network.frequency.T.shape

    def step_work(self, copies: Array, sites: int) -> float:
        s, m = self._network.frequency.shape
        return (s + 20) * m * math.sqrt(sites) / 2 + 4 * self._network.cost.size

    def _ascend(self, domain: Domain, iterate: Iterate, settings: _Settings, stop: Array) -> int:
        return _ascend_by_assignment(self._workspace, self._own, domain, iterate, settings, stop)

    @cached_property
    def _own(self) -> _AssignmentWorkspace:
        network, (s, n) = self._network, self._network.cost.shape
        nearest_first = np.argsort(network.latency.T, axis=1, kind="stable").copy()
        calls, ceiling = network.frequency.T.copy(), network.ceiling.T.copy()
        return _AssignmentWorkspace(nearest_first, calls, ceiling, *np.zeros((4, n, s)), *np.zeros((3, s)))


@compiled
def _ascend_by_routes(
    workspace: _Workspace, own: _RouteWorkspace, domain: Domain, iterate: Iterate, settings: _Settings, stop: Array
) -> int:
    (network, newton, reduced, _), (fullest, routes, mix) = workspace, own
    open_entries(network, fullest, routes)
    for step in range(settings.steps):
        weight, penalty = iterate.weight[0], settings.penalty if step else 0.0  # the first step has no shares yet
        constant, size = price_copies(network, domain, iterate, reduced)
        follow = _FOLLOW * min(step / _WARM_STEPS, 1.0)
        size += set_multipliers(domain, routes, mix, iterate, reduced.copies, penalty, follow)
        routed = price_routes(network, domain, fullest, routes, weight)
        follow_routes(network, fullest, routes)
        choose_route_steps(domain, routes, mix, weight, penalty)
        mix_routes(domain, routes, mix, iterate, newton, settings.penalty)
        budget = settings.cost
        for k in range(len(mix.usage)):
            budget -= mix.usage[k]
        if _end_step(workspace, domain, iterate, settings, routed + constant, routed + size, budget) or stop[0]:
            return step + 1
    return settings.steps


@compiled
def _ascend_by_assignment(
    workspace: _Workspace, own: _AssignmentWorkspace, domain: Domain, iterate: Iterate, settings: _Settings, stop: Array
) -> int:
    network, newton, reduced, _ = workspace
    s, n = domain.copies.shape
    for step in range(settings.steps):
        assigned = 0.0
        for j in range(n):
            for a in range(s):
                fraction = iterate.copies[a, j] if domain.copies[a, j] != CLOSED else 0.0
                own.extrapolated[j, a] = max(2 * fraction - own.previous[j, a], 0.0) if step else fraction
                own.previous[j, a], own.income[j, a], own.active_calls[j, a] = fraction, 0.0, 0.0
        for k in range(len(own.calls)):
            _step_assignment(network, own, domain, k, iterate.anchors[k], settings.penalty)
            assigned += _collect_income(network, own, domain, k, iterate.anchors[k])
        constant, size = price_copies(network, domain, iterate, reduced)
        for a in range(s):
            for j in range(n):
                income = own.income[j, a] if domain.copies[a, j] != CLOSED else 0.0
                newton.income[a, j], newton.active_calls[a, j] = income, own.active_calls[j, a]
                reduced.copies[a, j] -= income
                size += income
        level, size = assigned + constant, assigned + size
        if _end_step(workspace, domain, iterate, settings, level, size, settings.cost) or stop[0]:
            return step + 1
    return settings.steps


@subroutine
def _end_step(
    workspace: _Workspace,
    domain: Domain,
    iterate: Iterate,
    settings: _Settings,
    level: float,
    size: float,
    budget: float,
) -> bool:
    """Add the sites to the `level` so far, keep it if it is the best, and move the fractions. True once it proves."""
    network, newton, reduced, best = workspace
    weight = iterate.weight[0]
    level += choose_sites(network, domain, reduced, weight)
    level -= _ROUNDING * (size + weight * abs(settings.cost))
    shortfall = weight * settings.cost + settings.latency - level
    if shortfall < best.shortfall[0]:
        best.weight[0], best.level[0], best.shortfall[0] = weight, level, shortfall
        for j in range(len(reduced.sites)):
            best.site_reduced[j] = reduced.sites[j]
        for a in range(len(reduced.copies)):
            for j in range(len(reduced.sites)):
                best.reduced[a, j] = reduced.copies[a, j]
    budget = budget if settings.moves_weight else np.inf
    step_fractions(network, domain, newton, iterate, reduced.from_rows, settings.penalty, budget)
    return best.shortfall[0] < 0


# The new multiplier solves  u = old + step * (1 - the fractions of the copies nearer than u).
@inner
def _step_assignment(
    network: Network, own: _AssignmentWorkspace, domain: Domain, k: int, multipliers: Floats, penalty: float
) -> None:
    nearer, step, unclipped, ceiling = own.nearer, own.step, own.unclipped, own.ceiling[k]
    for a in range(len(multipliers)):
        nearer[a] = 1.0
    for j in own.nearest_first[k]:
        if domain.sites[j] != CLOSED:
            trip, reached = network.latency[j, k], 0
            for a in range(len(multipliers)):
                nearer[a] += 1.0 if trip < multipliers[a] else 0.0
                reached += int(trip < multipliers[a])
            if not reached:
                break
    for a in range(len(multipliers)):
        step[a] = penalty / nearer[a]
        unclipped[a] = multipliers[a] + step[a]
        multipliers[a] = unclipped[a]
    for j in own.nearest_first[k]:
        if domain.sites[j] != CLOSED:
            trip, fractions, reached = network.latency[j, k], own.extrapolated[j], 0
            for a in range(len(multipliers)):
                reached += int(trip < multipliers[a])
                unclipped[a] -= step[a] * fractions[a] if trip <= ceiling[a] else 0.0
                multipliers[a] = min(multipliers[a], max(trip, unclipped[a]))
            if not reached:
                break


@inner
def _collect_income(network: Network, own: _AssignmentWorkspace, domain: Domain, k: int, multipliers: Floats) -> float:
    """Add one user's part to each copy's income, and return the user's own term of the bound."""
    calls, ceiling, assigned = own.calls[k], own.ceiling[k], 0.0
    for a in range(len(multipliers)):
        assigned += calls[a] * multipliers[a]
    for j in own.nearest_first[k]:
        if domain.sites[j] != CLOSED:
            trip, income, active_calls, reached = network.latency[j, k], own.income[j], own.active_calls[j], 0
            for a in range(len(multipliers)):
                active = calls[a] if (trip < multipliers[a]) & (trip <= ceiling[a]) else 0.0
                income[a] += active * max(multipliers[a] - trip, 0.0)
                active_calls[a] += active
                reached += int(trip < multipliers[a])
            if not reached:
                break
    return assigned
