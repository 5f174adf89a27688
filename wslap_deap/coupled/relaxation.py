"""A lower bound on `weight * cost + latency` over a scope.

Let every call use any copy that is not CLOSED, but pay a toll there, and give each copy its tolls back. For a real
plan the two never add to more than 0, so for any tolls of at least 0, the least of this is a lower bound:

    sum over users of their calls' cheapest routes, tolls and weighted usage included
    + sum over the copies and locations chosen of (weight * price - tolls received)

The first part is one pass over the call graph, and the second one sum for each location. A limit on a service's
copies gets a price too. Routes are free here, so a call may take a cheap, slow copy that it never would: with usage
prices, that only lowers the bound.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import inner
from wslap_deap.coupled.domain import Scope
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.data import CallGraph
from wslap_deap.model.scoring import Network, Scores

# The call graph, unrolled so that a service stands once for each path that leads to it.
#
# In a real plan, every path to a service must find a copy there. Saying so path by path gives a far stronger bound
# than saying it of their sum, most of all for a database with few copies.


_MOST_PER_SERVICE = 4  # stages, on average: more give a stronger bound, and slow every step in proportion


class Stages(NamedTuple):
    """Callers stand before their callees. A stage's calls are the edges `edge_start[t]` to `edge_start[t + 1]`."""

    service: Ints  # (t,)
    is_entry: Bools  # (t,): users call it; the others are called by stages
    traffic: Floats  # (t, m)
    edge_start: Ints
    callee: Ints  # by edge: a stage
    trips: Floats  # by edge

    @classmethod
    def of(cls, graph: CallGraph, frequency: Floats) -> "Stages":
        """Where paths are too many, each service keeps its busiest ones apart, and the rest share one stage."""
        most = len(frequency) * _MOST_PER_SERVICE
        while len((stages := _unrolled(graph, frequency, most)).service) > len(frequency) * _MOST_PER_SERVICE:
            most //= 2
        return stages


def _unrolled(graph: CallGraph, frequency: Floats, most: int) -> Stages:
    services: list[int] = []
    is_entry: list[bool] = []
    traffic: list[Floats] = []
    edges: list[tuple[int, int, float]] = []  # caller's stage, callee's stage, round trips
    callers: list[list[tuple[int, float]]] = [[] for _ in frequency]
    for a in reversed(graph.order):
        paths = sorted(callers[a], key=lambda path: -path[1] * traffic[path[0]].sum())
        groups = [[path] for path in paths[: most - 1]] + ([paths[most - 1 :]] if paths[most - 1 :] else [])
        if frequency[a].any():
            groups.insert(0, [])  # the users' own calls
        for group in groups:
            edges += [(caller, len(services), trips) for caller, trips in group]
            for b, trips in graph.callees[a]:
                callers[b].append((len(services), trips))
            traffic.append(np.sum([trips * traffic[t] for t, trips in group], axis=0) if group else frequency[a])
            services.append(a)
            is_entry.append(not group)
    table = np.reshape(sorted(edges), (-1, 3))
    return Stages(
        service=np.array(services, np.int64),
        is_entry=np.array(is_entry, bool),
        traffic=np.reshape(traffic, (-1, frequency.shape[1])),
        edge_start=np.searchsorted(table[:, 0], np.arange(len(services) + 1)),
        callee=table[:, 1].astype(np.int64),
        trips=table[:, 2].astype(float),
    )


class Relaxed(NamedTuple):
    """The relaxed problem at one set of prices, and its solution. Tables of three axes are (t, n, m), by stage."""

    stages: Stages
    tolls: Floats  # for each call
    value: Floats  # what a call that arrives at a copy pays from there on
    # At a stage that is called, the same for a call that is sent from a location. At an entry, a user's round
    # trip to the copy; infinite where the wait must then pass its ceiling.
    reach: Floats
    flow: Floats  # the calls that each copy serves; all zeros between steps
    is_used: Array  # (t, n): whether any of that flow is above 0
    paid: Floats  # (m,): what each user's cheapest routes come to
    usage: Floats  # (m,): the usage on those routes
    best: Floats  # (m,) scratch
    taken: Ints  # (m,) scratch

    @classmethod
    def room_for(cls, network: Network, stages: Stages) -> "Relaxed":
        n, (t, m) = len(network.fee), stages.traffic.shape
        return cls(
            stages=stages,
            tolls=np.zeros((t, n, m)),
            value=np.zeros((t, n, m)),
            reach=np.zeros((t, n, m)),
            flow=np.zeros((t, n, m)),
            is_used=np.zeros((t, n), bool),
            paid=np.zeros(m),
            usage=np.zeros(m),
            best=np.zeros(m),
            taken=np.zeros(m, np.int64),
        )


@inner
def open_entries(network: Network, fullest: Scores, relaxed: Relaxed) -> None:
    for t in range(len(relaxed.stages.service)):
        a = relaxed.stages.service[t]
        for place in range(fullest.counts[a] if relaxed.stages.is_entry[t] else 0):
            j = fullest.copies[a, place]
            for c in range(len(fullest.wait)):
                for k in range(network.class_start[c], network.class_start[c + 1]):
                    in_time = network.latency[j, k] + fullest.wait[c, a, place] <= network.ceiling[a, k]
                    relaxed.reach[t, j, k] = network.latency[j, k] if in_time else np.inf


# value(a, j) = toll + weight * V[a, j] + sum_b N[a, b] * reach(b, j);  reach(b, j) = min_h H[j, h] + value(b, h)
@inner
def price_routes(network: Network, scope: Scope, fullest: Scores, relaxed: Relaxed, weight: float) -> float:
    """The sum of every user's cheapest routes. Their first steps are put in `flow`."""
    stages, total, m = relaxed.stages, 0.0, len(relaxed.best)
    for k in range(m):
        relaxed.paid[k], relaxed.usage[k] = 0.0, 0.0
    for t in range(len(stages.service) - 1, -1, -1):
        a = stages.service[t]
        copies = fullest.copies[a][: fullest.counts[a]]
        for j in copies:
            value, tolls, usage = relaxed.value[t, j], relaxed.tolls[t, j], weight * network.usage[a, j]
            for k in range(m):
                value[k] = tolls[k] + usage
            for edge in range(stages.edge_start[t], stages.edge_start[t + 1]):
                reach, trips = relaxed.reach[stages.callee[edge], j], stages.trips[edge]
                for k in range(m):
                    value[k] += trips * reach[k]
            for c in range(len(network.permitted)):
                for k in range(network.class_start[c], 0 if network.permitted[c, a, j] else network.class_start[c + 1]):
                    value[k] = np.inf
        if stages.is_entry[t]:
            total += _enter(relaxed, t, copies)
            continue
        for j in range(len(scope.sites)):
            if scope.sites[j] != CLOSED:
                _reach(network.links[j], copies, relaxed.value[t], relaxed.reach[t, j])
    return total


@inner
def _reach(links: Floats, copies: Ints, value: Floats, reach: Floats) -> None:
    """Four copies to a pass: the loop over users is short, so each pass counts."""
    last = len(copies) - 1
    for k in range(len(reach)):
        reach[k] = np.inf
    for at in range(0, len(copies), 4):
        p, q, r, t = copies[at], copies[min(at + 1, last)], copies[min(at + 2, last)], copies[min(at + 3, last)]
        to_p, to_q, to_r, to_t = links[p], links[q], links[r], links[t]
        at_p, at_q, at_r, at_t = value[p], value[q], value[r], value[t]
        for k in range(len(reach)):
            reach[k] = min(reach[k], to_p + at_p[k], to_q + at_q[k], to_r + at_r[k], to_t + at_t[k])


@inner
def _enter(relaxed: Relaxed, t: int, copies: Ints) -> float:
    frequency, best, taken, total = relaxed.stages.traffic[t], relaxed.best, relaxed.taken, 0.0
    for k in range(len(best)):
        best[k], taken[k] = np.inf, copies[0]
    for j in copies:
        entry, value = relaxed.reach[t, j], relaxed.value[t, j]
        for k in range(len(best)):
            price, old, old_copy = entry[k] + value[k], best[k], taken[k]
            best[k], taken[k] = (price if price < old else old), (j if price < old else old_copy)
    for k in range(len(best)):
        if frequency[k] > 0:
            total += frequency[k] * best[k]
            relaxed.paid[k] += frequency[k] * best[k]
            relaxed.flow[t, taken[k], k], relaxed.is_used[t, taken[k]] = frequency[k], True
    return total


@inner
def follow_routes(network: Network, fullest: Scores, relaxed: Relaxed) -> None:
    """Carry the flow down the call graph."""
    stages = relaxed.stages
    for t in range(len(stages.service)):
        goes_on = network.has_usage or stages.edge_start[t] < stages.edge_start[t + 1]
        for j in range(relaxed.is_used.shape[1] if goes_on else 0):
            for k in range(len(relaxed.best) if relaxed.is_used[t, j] else 0):
                calls = relaxed.flow[t, j, k]
                if calls == 0:
                    continue
                relaxed.usage[k] += calls * network.usage[stages.service[t], j]
                for edge in range(stages.edge_start[t], stages.edge_start[t + 1]):
                    callee = stages.callee[edge]
                    b = stages.service[callee]
                    h = _cheapest(network.links[j], fullest.copies[b][: fullest.counts[b]], relaxed.value[callee], k)
                    relaxed.flow[callee, h, k] += stages.trips[edge] * calls
                    relaxed.is_used[callee, h] = True


@inner
def _cheapest(links: Floats, copies: Ints, value: Floats, user: int) -> int:
    least, cheapest = np.inf, copies[0]
    for h in copies:
        price = links[h] + value[h, user]
        if price < least:
            least = price
            cheapest = h
    return cheapest


# The second part of a bound: which copies and locations are worth having, once each copy's income is known.


class Choice(NamedTuple):
    reduced: Floats  # (s, n): a copy's weighted price, less its income
    site_reduced: Floats  # (n,): the same for a location, with the copies worth having there
    ranking: Ints  # (n,): the locations by rising `site_reduced`
    sites: Array  # (n,): the locations chosen

    @classmethod
    def room_for(cls, s: int, n: int) -> "Choice":
        return cls(np.zeros((s, n)), np.zeros(n), np.arange(n), np.zeros(n, bool))


@inner
def price_copies(network: Network, scope: Scope, limits: Floats, choice: Choice) -> tuple[float, float]:
    """Set `reduced` as if there were no income. Returns what the limits on copies add to the bound, and its size."""
    priced, size = 0.0, 0.0
    for a in range(len(scope.copies)):
        price = limits[a]
        priced -= price * (scope.copy_count[a, 1] if price > 0 else scope.copy_count[a, 0])
        size += abs(price) * 2 * len(scope.sites)
        for j in range(len(scope.sites)):
            choice.reduced[a, j] = limits[-1] * network.cost[a, j] + price if scope.copies[a, j] != CLOSED else 0.0
    return priced, size


@inner
def remember(choice: Choice, best: Choice) -> None:
    for j in range(len(choice.site_reduced)):
        best.site_reduced[j] = choice.site_reduced[j]
    for a in range(len(choice.reduced)):
        for j in range(len(choice.site_reduced)):
            best.reduced[a, j] = choice.reduced[a, j]


@inner
def choose_sites(network: Network, scope: Scope, choice: Choice, weight: float) -> float:
    """The least sum of `reduced` and weighted fees. `site_reduced` is left shifted by the price of the count."""
    worth, ranking, total = choice.site_reduced, choice.ranking, 0.0
    for j in range(len(worth)):
        worth[j] = weight * network.fee[j]
    for a in range(len(scope.copies)):
        for j in range(len(worth)):
            if scope.copies[a, j] == OPEN or (scope.copies[a, j] == FREE and choice.reduced[a, j] < 0):
                worth[j] += choice.reduced[a, j]
    count = 0
    for place in range(len(worth)):  # insertion sort: the order changes little from step to step
        j, at = ranking[place], place
        while at and worth[ranking[at - 1]] > worth[j]:
            ranking[at] = ranking[at - 1]
            at -= 1
        ranking[at] = j
        count += int(scope.sites[j] == OPEN)
    shift = 0.0
    for j in ranking:
        choice.sites[j] = scope.sites[j] == OPEN
        if scope.sites[j] == FREE:
            choice.sites[j] = count < scope.site_count[1 if worth[j] < 0 else 0]
            count += int(choice.sites[j])
            if choice.sites[j] != (worth[j] < 0) and (choice.sites[j] or shift == 0):
                shift = worth[j]  # the dearest that had to be taken, or the best that had to be left
        total += worth[j] if choice.sites[j] else 0.0
    for j in range(len(worth)):
        worth[j] -= shift
    return total
