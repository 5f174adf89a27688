"""A node of the tree: its domain, which says what is decided; constraint propagation; and reduced-cost fixing."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Floats, Ints
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.feasibility import Listing
from wslap_deap.model.program import Rows
from wslap_deap.model.scoring import Network, Scores, meets_tail, rescore

HUGE_COST = 1e150  # stands for an unlimited cost where infinity would give NaN
_PASSES = 2  # of propagation: a further one seldom decides anything


class Domain(NamedTuple):
    """A set of plans. A *site* is a location, as a variable: whether it is in use."""

    copies: Array  # (s, n): CLOSED, OPEN or FREE
    sites: Array  # (n,): the same
    fewest_copies: Ints  # (s,)
    most_copies: Ints  # (s,)
    fewest_sites: Ints  # (1,)
    most_sites: Ints  # (1,)

    @classmethod
    def whole(cls, network: Network) -> "Domain":
        """A site that no fee, limit or row depends on counts as in use, and is never branched on."""
        (s, n), rows = network.cost.shape, network.rows
        matters = (network.fee > 0) | (network.max_locations < n)
        matters[rows.location[rows.service == s]] = True
        return cls(
            copies=np.where(network.required, OPEN, np.where(network.allowed, FREE, CLOSED)).astype(np.uint8),
            sites=np.where(matters, FREE, OPEN).astype(np.uint8),
            fewest_copies=network.min_copies.copy(),
            most_copies=network.max_copies.copy(),
            fewest_sites=np.array([1]),
            most_sites=np.array([network.max_locations]),
        )

    def copy(self) -> "Domain":
        return Domain(*(part.copy() for part in self))

    @property
    def listing(self) -> Listing:
        return Listing(self.copies == OPEN, self.copies == FREE, self.fewest_copies, self.most_copies)


class Iterate(NamedTuple):
    """Lagrange multipliers, and the fractional plan that steers them: where an ascent starts, and what it leaves."""

    anchors: Floats  # of the calls' multipliers: (t, n, m) by stage, or (m, s) where one serves for all locations
    copy_counts: Floats  # (s,): the multiplier of each service's number of copies
    site_count: Floats  # (1,): that of the number of sites
    rows: Floats  # (r,): those of the terms' linear rows
    weight: Floats  # (1,): that of cost
    copies: Floats  # (s, n) fractions
    sites: Floats  # (n,) fractions

    @classmethod
    def zeros(cls, network: Network, anchor_shape: tuple[int, ...]) -> "Iterate":
        s, n = network.cost.shape
        return cls(*(np.zeros(shape) for shape in (anchor_shape, s, 1, len(network.rows.limit), 1, (s, n), n)))


class SizingShares(NamedTuple):
    """The multipliers of `operations.py`, as shares of the price of an instance."""

    by_load: Floats  # (s, n): of what `totals` leaves, the share that a copy's calls pay. The copy pays the rest
    totals: Floats  # (s, n + 1): for the instances outside each location, and last for all of them
    copies: Floats  # (s,): the fractional number of copies that the last one suits


class Line(NamedTuple):
    """Every plan of a node has `weight * cost + latency >= level`."""

    weight: float
    level: float


@dataclass
class Node:
    """The plans of `domain` whose cost lies in `band`."""

    domain: Domain
    band: tuple[float, float]
    least_cost: float
    lines: tuple[Line, ...]
    iterate: Iterate | None = None  # where the next ascent starts; never changed in place
    shares: SizingShares | None = None  # likewise
    depth: int = 0
    stalls: int = 0  # ascents in a row that gained little
    open_area: float = math.inf  # between its lines and the local upper bounds, when last compared

    @property
    def undecided(self) -> int:
        return int((self.domain.copies == FREE).sum())

    def latency_at(self, costs: Floats) -> Floats:
        """No plan here that costs so much or less has less latency."""
        weights, levels = np.array(self.lines).T
        floor = (levels - np.minimum(costs, min(self.band[1], HUGE_COST))[:, None] * weights).max(axis=1)
        return np.where(costs >= max(self.least_cost, self.band[0]), floor, np.inf)

    def cost_at(self, latency: float) -> float:
        """No plan here within that latency costs less."""
        return max([self.least_cost, *((level - latency) / weight for weight, level in self.lines if weight > 0)])

    def child(self) -> "Node":
        return replace(self, domain=self.domain.copy(), depth=self.depth + 1, stalls=0)


@compiled
def propagate(network: Network, domain: Domain, scores: Scores, fullest: Array, traffic: Floats) -> tuple[float, float]:
    """Decide what the limits and rows imply, and return the domain's ideal point: its least cost and least latency.

    Both are infinite if it has no feasible plan. `scores` is left with those of `fullest`, which has every copy that
    is not CLOSED. In the network a copy never slows a call, so no plan of the domain answers any call sooner.
    """
    s, n = domain.copies.shape
    for _ in range(_PASSES):
        if not (_propagate_rows(network.rows, domain) and _propagate_copies(domain) and _propagate_sites(domain)):
            return np.inf, np.inf
    for a in range(s):
        for j in range(n):
            fullest[a, j] = domain.copies[a, j] != CLOSED
    rescore(network, scores, fullest, network.order)
    if not meets_tail(network, scores):
        return np.inf, np.inf
    cost, latency = _least_price(network.fee, domain.sites, domain.fewest_sites[0]), 0.0
    for a in range(s):
        is_infeasible, calls, cheapest_call = scores.counts[a] < domain.fewest_copies[a], 0.0, np.inf
        for k in range(traffic.shape[1]):
            is_infeasible |= network.has_users[a] and scores.delay[a, k] > network.ceiling[a, k]
            calls += traffic[a, k]
        if is_infeasible:
            return np.inf, np.inf
        for place in range(scores.counts[a]):
            cheapest_call = min(cheapest_call, network.usage[a, scores.copies[a, place]])
        cost += _least_price(network.cost[a], domain.copies[a], domain.fewest_copies[a]) + calls * cheapest_call
        latency += scores.terms[a, 1]
    return cost, latency


@compiled
def fix_by_reduced_costs(domain: Domain, reduced: Floats, site_reduced: Floats, slack: float) -> None:
    """Decide each copy and site whose other choice would raise the bound by more than `slack`."""
    for j in range(len(domain.sites)):
        site = site_reduced[j] if domain.sites[j] == FREE else -np.inf
        for a in range(len(reduced)):
            if domain.copies[a, j] == FREE:
                if max(reduced[a, j], 0.0) + max(site, 0.0) > slack:
                    domain.copies[a, j] = CLOSED
                elif min(-reduced[a, j], -site) > slack:
                    domain.copies[a, j] = OPEN
        if domain.sites[j] == FREE and abs(site) > slack:
            domain.sites[j] = CLOSED if site > 0 else OPEN


# slack = limit - the least that the row can sum to. A variable whose factor passes the slack is decided.
@inner
def _propagate_rows(rows: Rows, domain: Domain) -> bool:
    s = len(domain.copies)
    for row in range(len(rows.limit)):
        slack = rows.limit[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            status = domain.copies[rows.service[entry]] if rows.service[entry] < s else domain.sites
            j, factor = rows.location[entry], rows.factor[entry]
            if status[j] == OPEN or (status[j] == FREE and factor < 0):
                slack -= factor
        if slack < 0:
            return False
        for entry in range(rows.start[row], rows.start[row + 1]):
            status = domain.copies[rows.service[entry]] if rows.service[entry] < s else domain.sites
            j, factor = rows.location[entry], rows.factor[entry]
            if status[j] == FREE and abs(factor) > slack:
                status[j] = CLOSED if factor > 0 else OPEN
    return True


@inner
def _propagate_copies(domain: Domain) -> bool:
    for a in range(len(domain.copies)):
        row = domain.copies[a]
        if not _propagate_count(row, domain.fewest_copies[a], domain.most_copies[a]):
            return False
        for j in range(len(row)):
            if row[j] == OPEN:
                if domain.sites[j] == CLOSED:
                    return False
                domain.sites[j] = OPEN
    return True


@inner
def _propagate_sites(domain: Domain) -> bool:
    if not _propagate_count(domain.sites, domain.fewest_sites[0], domain.most_sites[0]):
        return False
    for j in range(len(domain.sites)):
        if domain.sites[j] == CLOSED:
            for a in range(len(domain.copies)):
                domain.copies[a, j] = CLOSED
    return True


@inner
def _propagate_count(status: Array, fewest: int, most: int) -> bool:
    """Whether the count can be met; where only one way is left, take it."""
    opened, free = 0, 0
    for j in range(len(status)):
        opened += int(status[j] == OPEN)
        free += int(status[j] == FREE)
    if opened == most or opened + free == fewest:
        for j in range(len(status)):
            if status[j] == FREE:
                status[j] = CLOSED if opened == most else OPEN
    return opened <= most and opened + free >= fewest


@inner
def _least_price(prices: Floats, status: Array, fewest: int) -> float:
    total, cheapest = 0.0, np.inf
    for j in range(len(status)):
        if status[j] == OPEN or (status[j] == FREE and prices[j] < 0):
            total += prices[j]
            fewest -= 1
        elif status[j] == FREE:
            cheapest = min(cheapest, prices[j])
    return total + fewest * cheapest if fewest > 0 else total
