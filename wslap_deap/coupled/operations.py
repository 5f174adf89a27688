"""Instances, majorities and transfer in the bound. For each node, they become prices and trips of the network.

Each inequality on instances gets a multiplier, out of the price of an instance. What is left is a price for each copy,
one for each call, and a constant. docs/coupled-proofs.md lists the inequalities.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Floats
from wslap_deap.coupled.domain import Domain, Iterate, SizingShares
from wslap_deap.exact.service import CLOSED
from wslap_deap.model import pareto
from wslap_deap.model.data import ProblemData
from wslap_deap.model.loads import SIZING_TOLERANCE
from wslap_deap.model.scoring import Network

# Steps of the multipliers after each ascent. Larger ones arrive sooner, until they oscillate.
_LOAD_PACE, _TOTAL_PACE = 0.8, 1.5
_LEAST_SIZE = 0.2  # in instances: a smaller copy counts as this, so that noise does not move its multiplier


class _Cut(NamedTuple):
    """By service: with k copies, it has at least `level - slope * k` instances."""

    level: Floats
    slope: Floats


class NodePrices:
    """Writes one node's prices into a network of its own."""

    def __init__(self, problem: ProblemData, network: Network) -> None:
        self._rules = rules = problem.constraints
        self._calls, self._payload = problem.traffic.sum(axis=1), problem.tables.get("payload")
        self._prices, self._usage = np.where(rules.allowed, network.cost, 0.0), network.usage
        self._per_call = rules.peak / rules.capacity * (1 - 2 * SIZING_TOLERANCE)
        self._least = rules.min_instances[:, None].astype(float)
        self._needed = np.ceil(self._calls * self._per_call.min(axis=1, where=rules.allowed, initial=np.inf))
        self._has_headroom = rules.headroom & rules.survive & (self._needed > 0)
        self.is_sized, self.majorities = bool(self._per_call.any()), int(rules.majority.sum())
        has_usage = network.has_usage or self.is_sized
        self.network = network._replace(cost=network.cost.copy(), usage=network.usage.copy(), has_usage=has_usage)

    def first_shares(self) -> SizingShares:
        n = self._prices.shape[1]
        by_load = np.where(self._per_call > 0, np.clip(self._needed[:, None] / self._least / 5, 0, 1), 0.0)
        return SizingShares(by_load, np.zeros((len(by_load), n + 1)), self._rules.min_copies.astype(float))

    def set_for(self, domain: Domain, shares: SizingShares) -> float:
        """Returns the constant: no plan of the domain costs less than that and the network's prices together."""
        is_possible = domain.copies != CLOSED
        cheapest = self._prices.min(axis=1, where=is_possible, initial=self._prices.max())[:, None]
        cut, on_cut = self._cut(domain, shares.copies), cheapest[:, 0] * shares.totals[:, -1]
        on_outages = cheapest * shares.totals[:, :-1]
        left = np.maximum(self._prices - (on_cut + on_outages.sum(axis=1))[:, None] + on_outages, 0)
        self.network.cost[:] = left * (1 - shares.by_load) * self._least - (on_cut * cut.slope)[:, None]
        self.network.usage[:] = self._usage + left * shares.by_load * self._per_call
        self._add_replication(domain)
        return float(on_cut @ cut.level + on_outages.sum(axis=1) @ self._needed) * (1 - TIE)

    def stepped(self, domain: Domain, shares: SizingShares, iterate: Iterate, loads: Floats) -> SizingShares:
        """Move each multiplier by how far the fractional plan, with these loads, breaks its inequality."""
        by_load, by_copy, copies = loads * self._per_call, self._least * iterate.copies, iterate.copies.sum(axis=1)
        instances, cut = np.maximum(by_load, by_copy), self._cut(domain, copies)
        step = _LOAD_PACE * (by_load - by_copy) / np.maximum(instances, _LEAST_SIZE)
        total = instances.sum(axis=1, keepdims=True)
        in_outage = np.where(self._has_headroom[:, None], self._needed[:, None] + instances - total, -np.inf)
        shortfalls = np.column_stack([in_outage, cut.level - cut.slope * copies - total[:, 0]])
        scale = np.sqrt(np.maximum(self._needed, 1))[:, None]
        totals = _within_simplex(shares.totals + _TOTAL_PACE * np.maximum(shortfalls / scale, -10))
        return SizingShares(np.clip(shares.by_load + step, 0, self._per_call > 0), totals, copies)

    def set_commit_trips(self, domain: Domain, tables: Floats) -> None:
        """For each majority: the least that a primary at j waits, if its store has a copy at h to answer."""
        links = self.network.links
        for table, primary in zip(tables, np.flatnonzero(self._rules.majority), strict=True):
            store, table[:] = self._rules.store_of[primary], links
            if needed := domain.fewest_copies[store] // 2:
                np.fill_diagonal(table, np.inf)
                possible = np.sort(np.where(domain.copies[store] != CLOSED, table, np.inf))
                np.maximum(table, possible[:, needed - 1, None], out=table)
            else:
                np.fill_diagonal(table, 0)

    def _cut(self, domain: Domain, copies: Floats) -> _Cut:
        """The one that is highest at so many copies."""
        cut = _Cut(self._needed.copy(), np.zeros(len(copies)))
        most = np.minimum(np.minimum(domain.most_copies, domain.most_sites), (domain.copies != CLOSED).sum(axis=1))
        for a in np.flatnonzero(self._has_headroom).tolist():
            levels, slopes = _cuts(self._needed[a], max(int(most[a]), 2))
            best = (levels - slopes * copies[a]).argmax()
            cut.level[a], cut.slope[a] = levels[best], slopes[best]
        return cut

    def _add_replication(self, domain: Domain) -> None:
        """A primary sends every write to each other copy of its store. Other transfer is left out."""
        if self._rules.transfer is None or self._payload is None:
            return
        for primary, store in self._rules.primaries:
            prices = np.sort(self._rules.transfer[:, domain.copies[store] != CLOSED])
            cheapest = prices[:, : domain.fewest_copies[store]]  # the primary's own location is among them, at 0
            written = self._calls[primary] * self._payload[primary]
            self.network.cost[primary] += written * cheapest.sum(axis=1) * (1 - TIE)


@cache
def _cuts(needed: float, most: int) -> tuple[Floats, Floats]:
    """The levels and slopes of the lines under `needed + ceil(needed / (k - 1))`, for 2 to `most` copies."""
    copies = np.arange(2.0, most + 1)
    points = np.column_stack([copies, needed + np.ceil(needed / (copies - 1))])
    hull = points[pareto.convex_hull(points)]
    slopes = np.append(pareto.slopes(hull), 0.0)
    return hull[:, 1] + slopes * hull[:, 0], slopes


def _within_simplex(rows: Floats) -> Floats:
    """The nearest rows whose entries are at least 0, and add up to at most 1."""
    means = (np.cumsum(-np.sort(-rows), axis=1) - 1) / np.arange(1, rows.shape[1] + 1)
    return np.maximum(rows - np.maximum(means.max(axis=1, keepdims=True), 0), 0)
