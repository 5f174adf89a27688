"""A fractional plan, which steers the prices and tells what to branch on. It has no bearing on a bound's validity."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.compiled import inner
from wslap_deap.coupled.domain import Prices, Scope
from wslap_deap.coupled.relaxation import Relaxed, Stages
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.scoring import Network

# Shares of a full Newton step, and a cap on the weight's. Larger ones arrive sooner, until they oscillate.
_COUNT_PACE, _WEIGHT_PACE, _MOST_WEIGHT_CHANGE = 0.5, 0.05, 0.015
_SITE_INERTIA = 0.5  # more steadies the locations' fractions, and slows them
_MOST_REPRICINGS = 12  # of the number of locations, in one step; it seldom needs more than three
# Share of a service's traffic, and of the mean service's, that counts as paying at any copy: more is steadier.
_LEAST_PAYING, _LEAST_OF_MEAN = 0.03, 1e-3


class Wishes(NamedTuple):
    """Tables are (s, n)."""

    income: Floats  # what its calls would pay a copy
    payers: Floats  # how many calls those are
    wish: Floats  # the fraction that it would take, were it free to
    firmness: Floats  # how fast its income falls as its fraction rises
    least_traffic: Floats  # (s,): taken to be paying at any copy, so that no fraction leaps
    sites: Floats  # (n,) scratch

    @classmethod
    def room_for(cls, calls: Floats, locations: int) -> "Wishes":
        """`calls` is each service's traffic."""
        income, payers, wish, firmness = np.zeros((4, len(calls), locations))
        least_traffic = _LEAST_PAYING * calls + _LEAST_OF_MEAN * (calls.mean() or 1.0)
        return cls(income, payers, wish, firmness, least_traffic, np.zeros(locations))


@inner
def settle_fractions(
    network: Network, scope: Scope, wishes: Wishes, prices: Prices, stiffness: float, budget: float
) -> None:
    """Give each copy its wish, up to its location's fraction. Then reprice each limit by how far it is passed.

    `budget` is for copies and fees. If it is infinite, the weight stays.
    """
    s, n = scope.copies.shape
    weight, cost = prices.limits[-1], 0.0
    for a in range(s):
        for j in range(n):
            if scope.copies[a, j] == FREE:
                wishes.firmness[a, j] = stiffness * (wishes.least_traffic[a] + wishes.payers[a, j])
                surplus = wishes.income[a, j] - weight * network.cost[a, j] - prices.limits[a]
                wishes.wish[a, j] = prices.copies[a, j] + surplus / wishes.firmness[a, j]
    cost_give = _settle_sites(network, scope, wishes, prices, stiffness)
    for j in range(n):
        cost += prices.sites[j] * network.fee[j]
    for a in range(s):
        count, give = 0.0, 0.0
        for j in range(n):
            fraction = 1.0 if scope.copies[a, j] == OPEN else 0.0
            if scope.copies[a, j] == FREE and min(wishes.wish[a, j], prices.sites[j]) > 0:
                fraction = min(wishes.wish[a, j], prices.sites[j])
                give += 1 / wishes.firmness[a, j]
                cost_give += network.cost[a, j] ** 2 / wishes.firmness[a, j]
            prices.copies[a, j] = fraction
            count, cost = count + fraction, cost + (fraction * network.cost[a, j] if fraction else 0.0)
        prices.limits[a] = _repriced(prices.limits[a], count, scope.copy_count[a, 0], scope.copy_count[a, 1], give)
    if budget < np.inf:
        change = _WEIGHT_PACE * (cost - budget) / max(cost_give, 1e-100)
        prices.limits[-1] = weight + min(max(change, -_MOST_WEIGHT_CHANGE * weight), _MOST_WEIGHT_CHANGE * weight)


@inner
def _settle_sites(network: Network, scope: Scope, wishes: Wishes, prices: Prices, stiffness: float) -> float:
    """Set the locations' fractions, at the price that keeps their count. Returns how fast fees fall with the weight."""
    s, n = scope.copies.shape
    inertia = 0.0  # against a location's own change, so that one with no wishes does not leap from 0 to 1
    for a in range(s):
        inertia += _SITE_INERTIA * stiffness * wishes.least_traffic[a]
    price, low, high, fee_give = float(prices.limits[s]), -np.inf, np.inf, 0.0
    for _ in range(_MOST_REPRICINGS):  # Newton's steps, kept within a bracket
        used, give, fee_give = 0.0, 0.0, 0.0
        for j in range(n):
            fraction, firmness = 1.0 if scope.sites[j] == OPEN else 0.0, np.inf
            if scope.sites[j] == FREE:
                pull = inertia * prices.sites[j] - prices.limits[-1] * network.fee[j] - price
                fraction, firmness = _site_fraction(scope, wishes, j, pull, inertia)
            wishes.sites[j], used = fraction, used + fraction
            if 0 < fraction < 1:
                give, fee_give = give + 1 / firmness, fee_give + network.fee[j] ** 2 / firmness
        over, under = float(used - scope.site_count[1]), float(used - scope.site_count[0])
        excess = over if price > 0 or (price == 0 and over > 0) else under if price < 0 or under < 0 else 0.0
        if abs(excess) < 0.01:
            break
        low, high = (price, high) if excess > 0 else (low, price)
        trial = price + excess * (1 / give if give else inertia + abs(price) / 2)
        trial = trial if low < trial < high else (low + high) / 2
        price = trial if trial * price >= 0 else 0.0
    prices.limits[s] = price
    for j in range(n):
        prices.sites[j] = wishes.sites[j]
    return fee_give


@inner
def _site_fraction(scope: Scope, wishes: Wishes, j: int, own_pull: float, inertia: float) -> tuple[float, float]:
    """A location rises until its copies' unmet wishes no longer pay its fee. Newton's steps end there exactly."""
    fraction, firmness = 0.0, inertia
    for _ in range(len(scope.copies) + 1):
        pull, firmness = own_pull - inertia * fraction, inertia
        for a in range(len(scope.copies)):
            if scope.copies[a, j] == FREE and wishes.wish[a, j] > fraction:
                pull += wishes.firmness[a, j] * (wishes.wish[a, j] - fraction)
                firmness += wishes.firmness[a, j]
        if pull <= 1e-4 * firmness or fraction == 1:
            break
        fraction = min(fraction + pull / firmness, 1.0)
    return fraction, firmness


@inner
def _repriced(price: float, count: float, least: int, most: int, give: float) -> float:
    """`give` is how fast the count falls as its price rises. Calls ask for one copy anyway, so that needs no price."""
    if give == 0:
        return price * 0.9 if (price > 0 and count < most) or (price < 0 and count > least) else price
    dearer, cheaper = price + _COUNT_PACE * (count - most) / give, price + _COUNT_PACE * (count - least) / give
    return dearer if dearer > 0 else min(cheaper, 0.0) if least > 1 else 0.0


# Fractional routes for the fractional plan of `fractions.py`, which steer the tolls.
#
# Tolls are set by how far a user's share of calls at a copy passes the copy's own fraction:
#
#     toll = max(0, anchor + stiffness * (share - fraction))
#
# This is an augmented Lagrangian. Each user's routes take a Frank-Wolfe step towards the cheapest ones, the fractions
# take a Newton step, and the anchors follow the tolls. Nothing here bears on whether a bound is valid.


class Mixture(NamedTuple):
    shares: Floats  # (t, n, m)
    per_call: Floats  # (t, m): 1 over the traffic, or 0
    latency: Floats  # (m,) of each user's mixed routes
    usage: Floats  # (m,)
    scratch: Floats  # (3, m)

    @classmethod
    def room_for(cls, stages: Stages, locations: int) -> "Mixture":
        traffic, (t, m) = stages.traffic, stages.traffic.shape
        return cls(
            shares=np.zeros((t, locations, m)),
            per_call=np.divide(1, traffic, out=np.zeros((t, m)), where=traffic > 0),
            latency=np.zeros(m),
            usage=np.zeros(m),
            scratch=np.zeros((3, m)),
        )


@inner
def choose_blends(scope: Scope, relaxed: Relaxed, mixture: Mixture, weight: float, stiffness: float) -> None:
    """How far each user moves towards the cheapest routes: the gain over the curvature. With no stiffness, wholly."""
    blend, tolled, curvature = mixture.scratch[0], mixture.scratch[1], mixture.scratch[2]
    for k in range(len(blend)):
        blend[k], tolled[k], curvature[k] = 0.0, 0.0, 0.0
    for t in range(len(mixture.shares)):
        traffic, per_call = relaxed.stages.traffic[t], mixture.per_call[t]
        for j in range(len(scope.sites)):
            if scope.copies[relaxed.stages.service[t], j] == FREE:
                flow, shares, tolls = relaxed.flow[t, j], mixture.shares[t, j], relaxed.tolls[t, j]
                for k in range(len(blend)):
                    change = flow[k] - traffic[k] * shares[k]
                    blend[k] -= tolls[k] * change
                    tolled[k] += tolls[k] * flow[k]
                    curvature[k] += change * change * per_call[k]
    for k in range(len(blend)):
        latency_change = relaxed.paid[k] - tolled[k] - weight * relaxed.usage[k] - mixture.latency[k]
        usage_change = relaxed.usage[k] - mixture.usage[k]
        gain, resistance = blend[k] - latency_change - weight * usage_change, stiffness * curvature[k]
        blend[k] = max(gain, 0.0) / resistance if resistance > max(gain, 0.0) else 1.0
        mixture.latency[k] += blend[k] * latency_change
        mixture.usage[k] += blend[k] * usage_change


@inner
def blend_routes(
    scope: Scope, relaxed: Relaxed, mixture: Mixture, prices: Prices, wishes: Wishes, stiffness: float
) -> None:
    """Mix the new flow into the shares, and add up each copy's income and payers at the tolls that would follow."""
    blend, received, tolled = mixture.scratch[0], wishes.income, wishes.payers
    for a in range(len(scope.copies)):
        for j in range(len(scope.sites)):
            received[a, j], tolled[a, j] = 0.0, 0.0
    for t in range(len(mixture.shares)):
        a, traffic, per_call = relaxed.stages.service[t], relaxed.stages.traffic[t], mixture.per_call[t]
        for j in range(len(scope.sites)):
            flow, shares, anchors = relaxed.flow[t, j], mixture.shares[t, j], prices.anchors[t, j]
            if scope.copies[a, j] == FREE:
                income, payers, level = 0.0, 0.0, stiffness * prices.copies[a, j]
                for k in range(len(blend)):
                    share = shares[k] + blend[k] * (flow[k] * per_call[k] - shares[k])
                    shares[k], toll = share, anchors[k] + stiffness * share - level
                    income += traffic[k] * max(toll, 0.0)
                    payers += traffic[k] if toll > 0 else 0.0
                received[a, j] += income
                tolled[a, j] += payers
            for k in range(len(blend) if relaxed.is_used[t, j] else 0):
                flow[k] = 0.0
            relaxed.is_used[t, j] = False


@inner
def set_tolls(
    scope: Scope, relaxed: Relaxed, mixture: Mixture, prices: Prices, reduced: Floats, pace: tuple[float, float]
) -> float:
    """Take each copy's tolls off `reduced`, and return their sum. `pace` is the stiffness, and how far anchors move."""
    stiffness, follow = pace
    size = 0.0
    for t in range(len(mixture.shares)):
        a, traffic = relaxed.stages.service[t], relaxed.stages.traffic[t]
        for j in range(len(scope.sites)):
            if scope.copies[a, j] == CLOSED:
                continue
            tolls, anchors, shares = relaxed.tolls[t, j], prices.anchors[t, j], mixture.shares[t, j]
            # A toll at an OPEN copy could only lose.
            received, level, most = 0.0, stiffness * prices.copies[a, j], np.inf if scope.copies[a, j] == FREE else 0.0
            for k in range(len(traffic)):
                toll = min(max(anchors[k] + stiffness * shares[k] - level, 0.0), most)
                tolls[k], anchors[k] = toll, anchors[k] + follow * (toll - anchors[k])
                received += traffic[k] * toll
            reduced[a, j] -= received
            size += received
    return size
