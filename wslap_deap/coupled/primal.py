"""The fractional plan and its routes, which steer the multipliers and tell what to branch on.

A call's multiplier is set by how far a user's share of calls at a copy passes the copy's own fraction:

    multiplier = max(0, anchor + penalty * (share - fraction))

This is an augmented Lagrangian, and `penalty` its penalty parameter. Each user's routes take a Frank-Wolfe step towards
the cheapest ones, the fractions take a Newton step, and the anchors follow the multipliers. Nothing here bears on
whether a bound is valid.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.compiled import inner
from wslap_deap.coupled.domain import Domain, Iterate
from wslap_deap.coupled.relaxation import Routes, Stages
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.scoring import Network

# Shares of a full Newton step, and a cap on the weight's. Larger ones arrive sooner, until they oscillate.
_COUNT_PACE, _ROW_PACE, _WEIGHT_PACE, _MOST_WEIGHT_CHANGE = 0.5, 1.0, 0.05, 0.015
_SITE_INERTIA = 0.5  # more steadies the sites' fractions, and slows them
_MOST_SITE_STEPS = 12  # on the multiplier of the number of sites, in one step; it seldom needs more than three
# Share of a service's traffic, and of the mean service's, that counts as active at any copy: more is steadier.
_LEAST_ACTIVE, _LEAST_OF_MEAN = 0.03, 1e-3
_DECAY = 0.9  # of the multiplier of a slack limit on which no fraction depends


class NewtonStep(NamedTuple):
    """What the fractions' step needs. Tables are (s, n)."""

    income: Floats  # the multipliers of a copy's calls, summed
    active_calls: Floats  # the calls whose multiplier there is above 0
    unclipped: Floats  # the fraction that the copy would take, were it not held between 0 and its site's
    curvature: Floats  # how fast its income falls as its fraction rises
    least_active: Floats  # (s,): the calls taken to be active at any copy, so that no fraction leaps
    sites: Floats  # (n,): the sites' new fractions
    site_curvature: Floats  # (n,)

    @classmethod
    def room_for(cls, calls: Floats, locations: int) -> "NewtonStep":
        """`calls` is each service's traffic."""
        income, active_calls, unclipped, curvature = np.zeros((4, len(calls), locations))
        sites, site_curvature = np.zeros((2, locations))
        least_active = _LEAST_ACTIVE * calls + _LEAST_OF_MEAN * (calls.mean() or 1.0)
        return cls(income, active_calls, unclipped, curvature, least_active, sites, site_curvature)


class RouteShares(NamedTuple):
    """Each user's calls, as a mix of the cheapest routes of past steps."""

    shares: Floats  # (t, n, m)
    per_call: Floats  # (t, m): 1 over the traffic, or 0
    latency: Floats  # (m,)
    usage: Floats  # (m,)
    step: Floats  # (m,): how far each user moves towards the cheapest routes
    charged: Floats  # (m,) scratch: the multipliers on those routes
    curvature: Floats  # (m,) scratch

    @classmethod
    def room_for(cls, stages: Stages, locations: int) -> "RouteShares":
        traffic, (t, m) = stages.traffic, stages.traffic.shape
        per_call = np.divide(1, traffic, out=np.zeros((t, m)), where=traffic > 0)
        return cls(np.zeros((t, locations, m)), per_call, *np.zeros((5, m)))


@inner
def set_multipliers(
    domain: Domain, routes: Routes, mix: RouteShares, iterate: Iterate, reduced: Floats, penalty: float, follow: float
) -> float:
    """Take each copy's income off `reduced`, and return the sum. Anchors move a share `follow` of the way."""
    size = 0.0
    for t in range(len(mix.shares)):
        a, traffic = routes.stages.service[t], routes.stages.traffic[t]
        for j in range(len(domain.sites)):
            if domain.copies[a, j] == CLOSED:
                continue
            multipliers, anchors, shares = routes.multipliers[t, j], iterate.anchors[t, j], mix.shares[t, j]
            most = np.inf if domain.copies[a, j] == FREE else 0.0  # at an OPEN copy, a multiplier could only lose
            income, level = 0.0, penalty * iterate.copies[a, j]
            for k in range(len(traffic)):
                multiplier = min(max(anchors[k] + penalty * shares[k] - level, 0.0), most)
                multipliers[k], anchors[k] = multiplier, anchors[k] + follow * (multiplier - anchors[k])
                income += traffic[k] * multiplier
            reduced[a, j] -= income
            size += income
    return size


@inner
def choose_route_steps(domain: Domain, routes: Routes, mix: RouteShares, weight: float, penalty: float) -> None:
    """Frank-Wolfe's line search for each user: the gain over the curvature. With no penalty, the whole way."""
    step, charged, curvature = mix.step, mix.charged, mix.curvature
    for k in range(len(step)):
        step[k], charged[k], curvature[k] = 0.0, 0.0, 0.0
    for t in range(len(mix.shares)):
        traffic, per_call = routes.stages.traffic[t], mix.per_call[t]
        for j in range(len(domain.sites)):
            if domain.copies[routes.stages.service[t], j] == FREE:
                flow, shares, multipliers = routes.flow[t, j], mix.shares[t, j], routes.multipliers[t, j]
                for k in range(len(step)):
                    change = flow[k] - traffic[k] * shares[k]
                    step[k] -= multipliers[k] * change
                    charged[k] += multipliers[k] * flow[k]
                    curvature[k] += change * change * per_call[k]
    for k in range(len(step)):
        latency_change = routes.objective[k] - charged[k] - weight * routes.usage[k] - mix.latency[k]
        usage_change = routes.usage[k] - mix.usage[k]
        gain, resistance = step[k] - latency_change - weight * usage_change, penalty * curvature[k]
        step[k] = max(gain, 0.0) / resistance if resistance > max(gain, 0.0) else 1.0
        mix.latency[k] += step[k] * latency_change
        mix.usage[k] += step[k] * usage_change


@inner
def mix_routes(
    domain: Domain, routes: Routes, mix: RouteShares, iterate: Iterate, newton: NewtonStep, penalty: float
) -> None:
    """Mix the new flow into the shares, and add up each copy's income at the multipliers that would follow."""
    step = mix.step
    for a in range(len(domain.copies)):
        for j in range(len(domain.sites)):
            newton.income[a, j], newton.active_calls[a, j] = 0.0, 0.0
    for t in range(len(mix.shares)):
        a, traffic, per_call = routes.stages.service[t], routes.stages.traffic[t], mix.per_call[t]
        for j in range(len(domain.sites)):
            flow, shares, anchors = routes.flow[t, j], mix.shares[t, j], iterate.anchors[t, j]
            if domain.copies[a, j] == FREE:
                income, active_calls, level = 0.0, 0.0, penalty * iterate.copies[a, j]
                for k in range(len(step)):
                    share = shares[k] + step[k] * (flow[k] * per_call[k] - shares[k])
                    shares[k], multiplier = share, anchors[k] + penalty * share - level
                    income += traffic[k] * max(multiplier, 0.0)
                    active_calls += traffic[k] if multiplier > 0 else 0.0
                newton.income[a, j] += income
                newton.active_calls[a, j] += active_calls
            if routes.is_used[t, j]:
                routes.is_used[t, j] = False
                for k in range(len(step)):
                    flow[k] = 0.0


@inner
def step_fractions(
    network: Network,
    domain: Domain,
    newton: NewtonStep,
    iterate: Iterate,
    from_rows: Floats,
    penalty: float,
    budget: float,
) -> None:
    """Move each copy's fraction, up to its site's. Then move the multiplier of each limit by how far it is passed.

    `budget` is for copies and fees. If it is infinite, the weight stays. A *sensitivity* is how fast a sum of
    fractions falls as its multiplier rises.
    """
    s, n = domain.copies.shape
    weight, cost = iterate.weight[0], 0.0
    for a in range(s):
        for j in range(n):
            if domain.copies[a, j] == FREE:
                newton.curvature[a, j] = penalty * (newton.least_active[a] + newton.active_calls[a, j])
                surplus = newton.income[a, j] - weight * network.cost[a, j] - iterate.copy_counts[a]
                if len(iterate.rows):
                    surplus -= from_rows[a, j]
                newton.unclipped[a, j] = iterate.copies[a, j] + surplus / newton.curvature[a, j]
    cost_sensitivity = _step_sites(network, domain, newton, iterate, from_rows[s], penalty)
    for j in range(n):
        cost += iterate.sites[j] * network.fee[j]
    for a in range(s):
        count, sensitivity = 0.0, 0.0
        for j in range(n):
            fraction = 1.0 if domain.copies[a, j] == OPEN else 0.0
            if domain.copies[a, j] == FREE and min(newton.unclipped[a, j], iterate.sites[j]) > 0:
                fraction = min(newton.unclipped[a, j], iterate.sites[j])
                sensitivity += 1 / newton.curvature[a, j]
                cost_sensitivity += network.cost[a, j] ** 2 / newton.curvature[a, j]
            iterate.copies[a, j] = fraction
            count, cost = count + fraction, cost + (fraction * network.cost[a, j] if fraction else 0.0)
        iterate.copy_counts[a] = _count_multiplier(
            iterate.copy_counts[a], count, domain.fewest_copies[a], domain.most_copies[a], sensitivity
        )
    _step_rows(network, domain, newton, iterate)
    if budget < np.inf:
        change = _WEIGHT_PACE * (cost - budget) / max(cost_sensitivity, 1e-100)
        iterate.weight[0] = weight + min(max(change, -_MOST_WEIGHT_CHANGE * weight), _MOST_WEIGHT_CHANGE * weight)


@inner
def _step_sites(
    network: Network, domain: Domain, newton: NewtonStep, iterate: Iterate, from_rows: Floats, penalty: float
) -> float:
    """Set the sites' fractions, at the multiplier that keeps their count. Returns the fees' sensitivity."""
    s, n = domain.copies.shape
    inertia = 0.0  # against a site's own change, so that one that no copy wants does not leap from 0 to 1
    for a in range(s):
        inertia += _SITE_INERTIA * penalty * newton.least_active[a]
    multiplier, low, high, fee_sensitivity = float(iterate.site_count[0]), -np.inf, np.inf, 0.0
    for _ in range(_MOST_SITE_STEPS):  # Newton's steps, kept within a bracket
        used, sensitivity, fee_sensitivity = 0.0, 0.0, 0.0
        for j in range(n):
            fraction, curvature = 1.0 if domain.sites[j] == OPEN else 0.0, np.inf
            if domain.sites[j] == FREE:
                pull = inertia * iterate.sites[j] - iterate.weight[0] * network.fee[j] - multiplier
                if len(iterate.rows):
                    pull -= from_rows[j]
                fraction, curvature = _site_fraction(domain, newton, j, pull, inertia)
            newton.sites[j], newton.site_curvature[j], used = fraction, curvature, used + fraction
            if 0 < fraction < 1:
                sensitivity += 1 / curvature
                fee_sensitivity += network.fee[j] ** 2 / curvature
        over, under, excess = float(used - domain.most_sites[0]), float(used - domain.fewest_sites[0]), 0.0
        if multiplier > 0 or (multiplier == 0 and over > 0):
            excess = over
        elif multiplier < 0 or under < 0:
            excess = under
        if abs(excess) < 0.01:
            break
        low, high = (multiplier, high) if excess > 0 else (low, multiplier)
        trial = multiplier + excess * (1 / sensitivity if sensitivity else inertia + abs(multiplier) / 2)
        if not low < trial < high:
            trial = (low + high) / 2
        multiplier = trial if trial * multiplier >= 0 else 0.0
    iterate.site_count[0] = multiplier
    for j in range(n):
        iterate.sites[j] = newton.sites[j]
    return fee_sensitivity


@inner
def _site_fraction(domain: Domain, newton: NewtonStep, j: int, own_pull: float, inertia: float) -> tuple[float, float]:
    """A site rises until the copies that it holds back no longer pay its fee. Newton's steps end there exactly."""
    fraction, curvature = 0.0, inertia
    for _ in range(len(domain.copies) + 1):
        pull, curvature = own_pull - inertia * fraction, inertia
        for a in range(len(domain.copies)):
            if domain.copies[a, j] == FREE and newton.unclipped[a, j] > fraction:
                pull += newton.curvature[a, j] * (newton.unclipped[a, j] - fraction)
                curvature += newton.curvature[a, j]
        if pull <= 1e-4 * curvature or fraction == 1:
            break
        fraction = min(fraction + pull / curvature, 1.0)
    return fraction, curvature


@inner
def _count_multiplier(multiplier: float, count: float, fewest: int, most: int, sensitivity: float) -> float:
    """Above 0 it holds the count down, and below 0 up. Calls ask for one copy anyway, so that needs none."""
    if sensitivity == 0:
        is_slack = (multiplier > 0 and count < most) or (multiplier < 0 and count > fewest)
        return multiplier * _DECAY if is_slack else multiplier
    for_most = multiplier + _COUNT_PACE * (count - most) / sensitivity
    if for_most > 0:
        return for_most
    return min(multiplier + _COUNT_PACE * (count - fewest) / sensitivity, 0.0) if fewest > 1 else 0.0


# multiplier += pace * (the row's sum - its limit) / sensitivity
@inner
def _step_rows(network: Network, domain: Domain, newton: NewtonStep, iterate: Iterate) -> None:
    rows, s = network.rows, len(domain.copies)
    for row in range(len(rows.limit)):
        excess, sensitivity, steepest = -rows.limit[row], 0.0, 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            a, j, factor = rows.service[entry], rows.location[entry], rows.factor[entry]
            if a < s:
                status, fraction, curvature = domain.copies[a, j], iterate.copies[a, j], newton.curvature[a, j]
            else:
                status, fraction, curvature = domain.sites[j], iterate.sites[j], newton.site_curvature[j]
            excess += factor * fraction
            if status == FREE:
                steepest = max(steepest, factor**2 / curvature)
                sensitivity += factor**2 / curvature if fraction > 0 else 0.0
        if steepest:  # with no fraction above 0, one would be the first to move
            iterate.rows[row] = max(iterate.rows[row] + _ROW_PACE * excess / max(sensitivity, steepest), 0.0)
        else:
            iterate.rows[row] = 0.0
