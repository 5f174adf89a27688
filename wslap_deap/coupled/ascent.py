"""Raise the bound of `relaxation.py` step by step. It holds wherever the steps stop."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.coupled.domain import Node, Prices, Scope, narrow
from wslap_deap.coupled.primal import Mixture, Wishes, blend_routes, choose_blends, set_tolls, settle_fractions
from wslap_deap.coupled.relaxation import (
    Choice,
    Relaxed,
    Stages,
    choose_sites,
    follow_routes,
    open_entries,
    price_copies,
    price_routes,
    remember,
)
from wslap_deap.coupled.upper_bounds import Corner
from wslap_deap.exact.service import CLOSED
from wslap_deap.model.scoring import Network, Scores

ROUNDING = 1e-13  # taken off every bound, as a share of the terms summed
_FOLLOW = 0.2  # of the way from anchor to toll, each step: more arrives sooner, until it chases noise
_WARM_STEPS = 10  # over which that share rises from 0, while the first routes are being mixed


class Attempt(NamedTuple):
    """Try to prove that no plan has both this cost or less and this latency or less."""

    cost: float
    latency: float
    steps: int
    stiffness: float
    moves_weight: bool


class Workbench(NamedTuple):
    """One thread's arrays, for either ascent."""

    network: Network
    wishes: Wishes
    choice: Choice
    best: Choice  # at the best bound


class RouteBench(NamedTuple):
    """One thread's arrays for routes."""

    fullest: Scores  # of the scope's fullest plan
    relaxed: Relaxed
    mixture: Mixture


@compiled
def ascend(
    bench: Workbench, routes: RouteBench, scope: Scope, prices: Prices, attempt: Attempt, stop: Array
) -> tuple[float, float, int]:
    """Returns the weight and level of the best line, and the steps taken."""
    (network, wishes, choice, best), (fullest, relaxed, mixture) = bench, routes
    open_entries(network, fullest, relaxed)
    best_weight, level, shortfall, step = 0.0, -np.inf, np.inf, 0  # a level of -inf proves, and rules out, nothing
    while True:
        weight, stiffness = prices.limits[-1], attempt.stiffness if step else 0.0  # the first step has no shares yet
        priced, size = price_copies(network, scope, prices.limits, choice)
        follow = _FOLLOW * min(step / _WARM_STEPS, 1.0)
        size += set_tolls(scope, relaxed, mixture, prices, choice.reduced, (stiffness, follow))
        paid = price_routes(network, scope, fullest, relaxed, weight)
        trial = paid + priced + choose_sites(network, scope, choice, weight)
        trial -= ROUNDING * (paid + size + weight * attempt.cost)
        missing = weight * attempt.cost + attempt.latency - trial
        if missing < shortfall:
            best_weight, level, shortfall = weight, trial, missing
            remember(choice, best)
        follow_routes(network, fullest, relaxed)
        choose_blends(scope, relaxed, mixture, weight, stiffness)
        blend_routes(scope, relaxed, mixture, prices, wishes, attempt.stiffness)
        budget = attempt.cost if attempt.moves_weight else np.inf
        for k in range(len(mixture.usage)):
            budget -= mixture.usage[k]
        settle_fractions(network, scope, wishes, prices, attempt.stiffness, budget)
        step += 1
        if step >= attempt.steps or shortfall < 0 or stop[0]:
            return best_weight, level, step


# The same bound as `relaxation.py`, in far fewer numbers, for services that share nothing but locations.
#
# With no calls, usage prices or residency, one *offer* u for each service and user stands for all of their tolls: the
# toll at a location is whatever the offer leaves over the round trip. For any offers, a lower bound is
#
#     sum of F[a, k] * u[a, k]  +  sum over the copies and locations chosen of (weight * price - tolls received)
#
# Offers and fractions move in turn, by the primal-dual method of Chambolle and Pock. A user has the same nearest
# locations for every service, so the inner loops run over services.


class Market(NamedTuple):
    """One thread's arrays for offers. Their last axis is the service."""

    nearest_first: Ints  # (m, n)
    calls: Floats  # (m, s)
    ceiling: Floats  # (m, s): the longest round trip allowed
    ahead: Floats  # (n, s): the fractions, carried one step further
    before: Floats  # (n, s): the fractions of the last step
    income: Floats  # (n, s)
    payers: Floats  # (n, s)
    scratch: Floats  # (2, s)

    @classmethod
    def room_for(cls, network: Network) -> "Market":
        s, n = network.cost.shape
        nearest_first = np.argsort(network.latency.T, axis=1, kind="stable").copy()
        ahead, before, income, payers = np.zeros((4, n, s))
        calls, ceiling = network.frequency.T.copy(), network.ceiling.T.copy()
        return cls(nearest_first, calls, ceiling, ahead, before, income, payers, np.zeros((2, s)))


@compiled
def raise_offers(
    bench: Workbench, market: Market, scope: Scope, prices: Prices, attempt: Attempt, stop: Array
) -> tuple[float, float, int]:
    """As `ascend`."""
    network, wishes, choice, best = bench
    s, n = scope.copies.shape
    best_weight, level, shortfall, step = 0.0, -np.inf, np.inf, 0
    while True:
        weight, offered = prices.limits[-1], 0.0
        for j in range(n):
            for a in range(s):
                fraction = prices.copies[a, j] if scope.copies[a, j] != CLOSED else 0.0
                market.ahead[j, a] = max(2 * fraction - market.before[j, a], 0.0) if step else fraction
                market.before[j, a], market.income[j, a], market.payers[j, a] = fraction, 0.0, 0.0
        for k in range(len(market.calls)):
            _move_offers(network, market, scope, k, prices.anchors[k], attempt.stiffness)
            offered += _collect(network, market, scope, k, prices.anchors[k])
        priced, size = price_copies(network, scope, prices.limits, choice)
        for a in range(s):
            for j in range(n):
                income = market.income[j, a] if scope.copies[a, j] != CLOSED else 0.0
                wishes.income[a, j], wishes.payers[a, j] = income, market.payers[j, a]
                choice.reduced[a, j] -= income
                size += income
        trial = offered + priced + choose_sites(network, scope, choice, weight)
        trial -= ROUNDING * (offered + size + weight * attempt.cost)
        missing = weight * attempt.cost + attempt.latency - trial
        if missing < shortfall:
            best_weight, level, shortfall = weight, trial, missing
            remember(choice, best)
        budget = attempt.cost if attempt.moves_weight else np.inf
        settle_fractions(network, scope, wishes, prices, attempt.stiffness, budget)
        step += 1
        if step >= attempt.steps or shortfall < 0 or stop[0]:
            return best_weight, level, step


# The new offer solves  u = old + step * (1 - the fractions that u reaches).
@inner
def _move_offers(network: Network, market: Market, scope: Scope, k: int, offers: Floats, stiffness: float) -> None:
    step, wanted, ceiling = market.scratch[0], market.scratch[1], market.ceiling[k]
    for a in range(len(offers)):
        step[a] = 1.0
    for j in market.nearest_first[k]:
        if scope.sites[j] != CLOSED:
            trip, reached = network.latency[j, k], 0
            for a in range(len(offers)):
                step[a] += 1.0 if trip < offers[a] else 0.0
                reached += int(trip < offers[a])
            if not reached:
                break
    for a in range(len(offers)):
        step[a] = stiffness / step[a]
        wanted[a] = offers[a] + step[a]
        offers[a] = wanted[a]
    for j in market.nearest_first[k]:
        if scope.sites[j] != CLOSED:
            trip, ahead, reached = network.latency[j, k], market.ahead[j], 0
            for a in range(len(offers)):
                reached += int(trip < offers[a])
                wanted[a] -= step[a] * ahead[a] if trip <= ceiling[a] else 0.0
                offers[a] = min(offers[a], max(trip, wanted[a]))
            if not reached:
                break


@inner
def _collect(network: Network, market: Market, scope: Scope, k: int, offers: Floats) -> float:
    """Add the user's tolls to each copy's income, and return the user's offers in all."""
    calls, ceiling, offered = market.calls[k], market.ceiling[k], 0.0
    for a in range(len(offers)):
        offered += calls[a] * offers[a]
    for j in market.nearest_first[k]:
        if scope.sites[j] != CLOSED:
            trip, income, payers, reached = network.latency[j, k], market.income[j], market.payers[j], 0
            for a in range(len(offers)):
                paying = calls[a] if (trip < offers[a]) & (trip <= ceiling[a]) else 0.0
                income[a] += paying * max(offers[a] - trip, 0.0)
                payers[a] += paying
                reached += int(trip < offers[a])
            if not reached:
                break
    return offered


# Drive the bounding kernels for one thread.


# Steps of an ascent: more give a stronger bound at each node, and leave time for fewer nodes.
_STEPS_AT_ROOT, _STEPS_BELOW = 150, 50
_STALE = 30  # prices for a weight this many times off mislead more than none


class Bounder(ABC):
    """`fullest` must hold the scores that `survey` left for a node, whenever that node is bounded."""

    # Of a call's share of the objective. Stiffer prices reach far users sooner, and slow the fractions.
    _stiffness: ClassVar[float]

    def __init__(self, network: Network, stages: Stages, fullest: Scores) -> None:
        s, n = network.cost.shape
        wishes = Wishes.room_for(np.bincount(stages.service, stages.traffic.sum(axis=1), s).astype(float), n)
        self._bench = Workbench(network, wishes, Choice.room_for(s, n), Choice.room_for(s, n))
        self._network, self._stages, self._fullest = network, stages, fullest

    @property
    @abstractmethod
    def anchor_shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def step_work(self, copies: Array, sites: int) -> float:
        """The work of one step, given each service's candidate copies. A core does about 4e8 units a second."""

    @abstractmethod
    def _ascend(self, scope: Scope, prices: Prices, attempt: Attempt, stop: Array) -> tuple[float, float, int]: ...

    def bound(self, node: Node, corner: Corner, slowest: float, stop: Array) -> tuple[Prices, float, float, float]:
        """The prices reached, the weight and level of the line proven, and the work done.

        `slowest` is the latency of the front's cheapest plan: a scale for corners that have none.
        """
        prices = self._starting_prices(node, corner)
        objective = prices.limits[-1] * (corner.cost or corner.typical_cost) / 2 + min(corner.latency, slowest)
        stiffness = self._stiffness * (objective or 1.0) / (self._stages.traffic.sum() or 1.0)
        steps = _STEPS_BELOW if node.depth else _STEPS_AT_ROOT
        attempt = Attempt(corner.cost, corner.latency, steps, max(float(stiffness), 1e-150), corner.moves_weight)
        weight, level, steps = self._ascend(node.scope, prices, attempt, stop)
        work = self.step_work(self._fullest.counts, int((node.scope.sites != CLOSED).sum()))
        return prices, weight, level, steps * work

    def narrow(self, node: Node, costs: Floats, latencies: Floats) -> None:
        """After `bound`, rule out each choice that would lift the new line over all of these corners."""
        (weight, level), best = node.lines[-1], self._bench.best
        highest = float((weight * costs + latencies).max())
        narrow(node.scope, best.reduced, best.site_reduced, highest - level + 1e-12 * abs(highest))

    def _starting_prices(self, node: Node, corner: Corner) -> Prices:
        (s, n), known = node.scope.copies.shape, node.prices
        if known is None or not corner.weight / _STALE <= known.limits[-1] <= corner.weight * _STALE:
            known = Prices(np.zeros(self.anchor_shape), np.zeros(s + 2), np.zeros((s, n)), np.zeros(n))
        prices = Prices(*(np.array(part, float) for part in known))
        is_near = node.depth > 0 or corner.weight / 2 < prices.limits[-1] < 2 * corner.weight
        if not (corner.moves_weight and prices.limits[-1] and is_near):
            prices.limits[-1] = corner.weight
        return prices


class ByRoutes(Bounder):
    """For any problem."""

    _stiffness = 8.0

    @property
    def anchor_shape(self) -> tuple[int, ...]:
        return len(self._stages.service), *self._network.latency.shape

    def step_work(self, copies: Array, sites: int) -> float:
        stages, rows = self._stages, copies[self._stages.service]
        return float((rows.sum() + rows[~stages.is_entry].sum() * sites / 12) * (stages.traffic.shape[1] + 30))

    def _ascend(self, scope: Scope, prices: Prices, attempt: Attempt, stop: Array) -> tuple[float, float, int]:
        return ascend(self._bench, self._routes, scope, prices, attempt, stop)

    @cached_property
    def _routes(self) -> RouteBench:
        mixture = Mixture.room_for(self._stages, len(self._network.fee))
        return RouteBench(self._fullest, Relaxed.room_for(self._network, self._stages), mixture)


class ByOffers(Bounder):
    """For services that share nothing but locations."""

    _stiffness = 0.5

    @property
    def anchor_shape(self) -> tuple[int, ...]:
        return self._network.frequency.T.shape

    def step_work(self, copies: Array, sites: int) -> float:
        s, m = self._network.frequency.shape
        return (s + 20) * m * math.sqrt(sites) / 2 + 4 * self._network.cost.size

    def _ascend(self, scope: Scope, prices: Prices, attempt: Attempt, stop: Array) -> tuple[float, float, int]:
        return raise_offers(self._bench, self._market, scope, prices, attempt, stop)

    @cached_property
    def _market(self) -> Market:
        return Market.room_for(self._network)
