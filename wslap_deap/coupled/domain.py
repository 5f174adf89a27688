"""A set of plans, given by the copies and locations that are decided."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.scoring import Network, Scores, rescore


class Scope(NamedTuple):
    copies: Array  # (s, n): CLOSED, OPEN or FREE
    sites: Array  # (n,): the same, for whether a location is in use
    site_count: Ints  # the fewest and the most locations in use
    copy_count: Ints  # (s, 2): the fewest and the most copies of each service

    @classmethod
    def whole(cls, network: Network) -> "Scope":
        """Where using a location costs nothing and is not limited, it counts as in use, and is never branched on."""
        n = len(network.fee)
        copies = np.where(network.required, OPEN, np.where(network.allowed, FREE, CLOSED))
        sites = np.where((network.fee > 0) | (network.max_locations < n), FREE, OPEN)
        counts = np.array([1, network.max_locations]), np.column_stack([network.min_copies, network.max_copies])
        return cls(copies.astype(np.uint8), sites.astype(np.uint8), *counts)

    def copy(self) -> "Scope":
        return Scope(self.copies.copy(), self.sites.copy(), self.site_count.copy(), self.copy_count.copy())


@compiled
def survey(network: Network, scope: Scope, scores: Scores, fullest: Array, traffic: Floats) -> tuple[float, float]:
    """Decide what the limits imply, and return a cost and a latency that no plan of the scope is under.

    Both are infinite if it has no feasible plan. `scores` is left with those of `fullest`, which has every copy that
    is not CLOSED: no plan of the scope answers any call sooner.
    """
    s, n = scope.copies.shape
    for _ in range(2):
        if not (_settle_copies(scope) and _settle_sites(scope)):
            return np.inf, np.inf
    for a in range(s):
        for j in range(n):
            fullest[a, j] = scope.copies[a, j] != CLOSED
    rescore(network, scores, fullest, network.order)
    cost, latency = _least_price(network.fee, scope.sites, scope.site_count[0]), 0.0
    for a in range(s):
        late, calls, cheapest_call = scores.counts[a] < scope.copy_count[a, 0], 0.0, np.inf
        for k in range(traffic.shape[1]):
            late |= network.has_users[a] and scores.delay[a, k] > network.ceiling[a, k]
            calls += traffic[a, k]
        if late:
            return np.inf, np.inf
        for place in range(scores.counts[a]):
            cheapest_call = min(cheapest_call, network.usage[a, scores.copies[a, place]])
        cost += _least_price(network.cost[a], scope.copies[a], scope.copy_count[a, 0]) + calls * cheapest_call
        latency += scores.terms[a, 1]
    return cost, latency


@compiled
def narrow(scope: Scope, reduced: Floats, site_reduced: Floats, slack: float) -> None:
    """Decide each copy and location whose other choice would raise the bound by more than `slack`."""
    for j in range(len(scope.sites)):
        worth = site_reduced[j] if scope.sites[j] == FREE else -np.inf
        for a in range(len(reduced)):
            if scope.copies[a, j] == FREE:
                if max(reduced[a, j], 0.0) + max(worth, 0.0) > slack:
                    scope.copies[a, j] = CLOSED
                elif min(-reduced[a, j], -worth) > slack:
                    scope.copies[a, j] = OPEN
        if scope.sites[j] == FREE and abs(worth) > slack:
            scope.sites[j] = CLOSED if worth > 0 else OPEN


@inner
def _settle_copies(scope: Scope) -> bool:
    for a in range(len(scope.copies)):
        row = scope.copies[a]
        if not _settle_count(row, scope.copy_count[a, 0], scope.copy_count[a, 1]):
            return False
        for j in range(len(row)):
            if row[j] == OPEN:
                if scope.sites[j] == CLOSED:
                    return False
                scope.sites[j] = OPEN
    return True


@inner
def _settle_sites(scope: Scope) -> bool:
    if not _settle_count(scope.sites, scope.site_count[0], scope.site_count[1]):
        return False
    for j in range(len(scope.sites)):
        for a in range(len(scope.copies) if scope.sites[j] == CLOSED else 0):
            scope.copies[a, j] = CLOSED
    return True


@inner
def _settle_count(status: Array, least: int, most: int) -> bool:
    """Whether the count can be met; where only one way is left, take it."""
    opened, free = 0, 0
    for j in range(len(status)):
        opened += int(status[j] == OPEN)
        free += int(status[j] == FREE)
    for j in range(len(status) if opened == most or opened + free == least else 0):
        if status[j] == FREE:
            status[j] = CLOSED if opened == most else OPEN
    return opened <= most and opened + free >= least


@inner
def _least_price(prices: Floats, status: Array, least: int) -> float:
    total, cheapest = 0.0, np.inf
    for j in range(len(status)):
        if status[j] == OPEN:
            total += prices[j]
            least -= 1
        elif status[j] == FREE:
            cheapest = min(cheapest, prices[j])
    return total + least * cheapest if least > 0 else total


# A scope in the tree, with what is proven of it.


class Prices(NamedTuple):
    """Where an ascent starts, and what it leaves for the next one."""

    anchors: Floats  # tolls as (t, n, m), or offers as (m, s)
    limits: Floats  # (s + 2,): the price of one more copy of each service, of one more location, then the weight
    copies: Floats  # (s, n) fractions
    sites: Floats  # (n,) fractions


@dataclass
class Node:
    """The plans of `scope` whose cost lies in `band`."""

    scope: Scope
    band: tuple[float, float] = (0.0, math.inf)
    least_cost: float = 0.0
    lines: tuple[tuple[float, float], ...] = ((0.0, 0.0),)  # every plan has `weight * cost + latency >= level`
    prices: Prices | None = None  # where the next ascent starts; never changed in place
    depth: int = 0
    stalls: int = 0  # ascents in a row that gained little
    stake: float = math.inf  # how much its lines left open, when last compared with the targets

    @property
    def undecided(self) -> int:
        return int((self.scope.copies == FREE).sum())

    def latency_at(self, costs: Floats) -> Floats:
        """No plan here that costs so much or less has less latency."""
        weights, levels = np.array(self.lines).T
        floor = (levels - np.minimum(costs, min(self.band[1], 1e150))[:, None] * weights).max(axis=1)
        return np.where(costs >= max(self.least_cost, self.band[0]), floor, np.inf)

    def cost_at(self, latency: float) -> float:
        """No plan here within that latency costs less."""
        return max([self.least_cost, *((level - latency) / weight for weight, level in self.lines if weight > 0)])

    def child(self) -> "Node":
        return replace(self, scope=self.scope.copy(), depth=self.depth + 1, stalls=0)
