"""The Lagrangian relaxation: a lower bound on `weight * cost + latency` over a domain.

A call may go only to a copy that the plan has. Relax that, with a multiplier of at least 0 for each call and copy; and
likewise each service's number of copies, and each linear row. What is left falls into two parts:

    sum over users of their calls' cheapest routes, with multipliers and weighted usage as lengths
    + sum over the copies and sites chosen of their reduced costs: weight * price, less the calls' multipliers

The first is one pass over the call graph, and the second one sum for each site. Routes are free here, so a call may
take a cheap, slow copy that it never would: with usage prices, that only lowers the bound.
docs/coupled-proofs.md has the formulation.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import inner
from wslap_deap.coupled.domain import Domain, Iterate
from wslap_deap.exact.service import CLOSED, FREE, OPEN
from wslap_deap.model.data import ProblemData
from wslap_deap.model.scoring import Network, Scores

_MOST_PER_SERVICE = 4  # stages, on average: more give a stronger bound, and slow every step in proportion


class Stages(NamedTuple):
    """The call graph, unrolled so that a service stands once for each path that leads to it.

    In a real plan, every path to a service must find a copy there. Saying so path by path gives a far stronger bound
    than saying it of their sum, most of all for a database with few copies.

    Callers stand before their callees. A stage's calls are the edges `edge_start[t]` to `edge_start[t + 1]`.
    A primary's wait for a majority is a call too: of its store, over round trips of its own, and with no work to do.
    """

    service: Ints  # (t,)
    is_entry: Bools  # (t,): users call it; the others are called by stages
    links: Ints  # (t,): which table of round trips its calls take: 0, or 1 and up for each majority
    traffic: Floats  # (t, m)
    edge_start: Ints
    callee: Ints  # by edge: a stage
    trips: Floats  # by edge

    @classmethod
    def of(cls, problem: ProblemData, frequency: Floats) -> "Stages":
        """Where paths are too many, each service keeps its busiest ones apart, and the rest share one stage."""
        most_stages = most_paths = len(frequency) * _MOST_PER_SERVICE
        stages = _unrolled(problem, frequency, most_paths)
        while len(stages.service) > most_stages and most_paths > 1:
            most_paths //= 2
            stages = _unrolled(problem, frequency, most_paths)
        return stages


class Routes(NamedTuple):
    """The routing subproblem at one set of multipliers, and its solution. Tables of three axes are (t, n, m)."""

    stages: Stages
    links: Floats  # the tables of round trips that `stages.links` names
    multipliers: Floats  # for each call that a copy serves
    value: Floats  # what a call that arrives at a copy pays from there on
    # At a stage that is called, the same for a call that is sent from a location. At an entry, a user's round
    # trip to the copy; infinite where the wait must then pass its ceiling.
    reach: Floats
    flow: Floats  # the calls that each copy serves; all zeros between steps
    is_used: Array  # (t, n): whether any of that flow is above 0
    load: Floats  # (s, n): the flow by copy, summed over the steps; (0, 0) where nothing needs it
    objective: Floats  # (m,): what each user's cheapest routes come to
    usage: Floats  # (m,): the usage on those routes
    best: Floats  # (m,) scratch
    taken: Ints  # (m,) scratch

    @classmethod
    def room_for(cls, network: Network, stages: Stages, majorities: int, keeps_loads: bool) -> "Routes":
        n, (t, m) = len(network.fee), stages.traffic.shape
        return cls(
            stages=stages,
            links=np.array([network.links] * (1 + majorities)),
            multipliers=np.zeros((t, n, m)),
            value=np.zeros((t, n, m)),
            reach=np.zeros((t, n, m)),
            flow=np.zeros((t, n, m)),
            is_used=np.zeros((t, n), bool),
            load=np.zeros(network.cost.shape if keeps_loads else (0, 0)),
            objective=np.zeros(m),
            usage=np.zeros(m),
            best=np.zeros(m),
            taken=np.zeros(m, np.int64),
        )


class ReducedCosts(NamedTuple):
    """The location subproblem: which copies and sites are worth having."""

    copies: Floats  # (s, n)
    sites: Floats  # (n,): with the copies that are worth having there
    from_rows: Floats  # (s + 1, n): the linear rows' part in the price of each copy, and then of each site
    ranking: Ints  # (n,): the sites by rising reduced cost

    @classmethod
    def room_for(cls, s: int, n: int) -> "ReducedCosts":
        return cls(np.zeros((s, n)), np.zeros(n), np.zeros((s + 1, n)), np.arange(n))


@inner
def open_entries(network: Network, fullest: Scores, routes: Routes) -> None:
    """Let a user call only the copies that could answer within the ceiling."""
    for t in range(len(routes.stages.service)):
        if not routes.stages.is_entry[t]:
            continue
        a = routes.stages.service[t]
        for place in range(fullest.counts[a]):
            j = fullest.copies[a, place]
            for c in range(len(fullest.wait)):
                for k in range(network.class_start[c], network.class_start[c + 1]):
                    in_time = network.latency[j, k] + fullest.wait[c, a, place] <= network.ceiling[a, k]
                    routes.reach[t, j, k] = network.latency[j, k] if in_time else np.inf


# value(a, j) = multiplier + weight * V[a, j] + sum_b N[a, b] * reach(b, j);  reach(b, j) = min_h H[j, h] + value(b, h)
@inner
def price_routes(network: Network, domain: Domain, fullest: Scores, routes: Routes, weight: float) -> float:
    """The sum of every user's cheapest routes. Their first steps are put in `flow`."""
    stages, total, m = routes.stages, 0.0, len(routes.best)
    for k in range(m):
        routes.objective[k], routes.usage[k] = 0.0, 0.0
    for t in range(len(stages.service) - 1, -1, -1):
        a = stages.service[t]
        copies = fullest.copies[a][: fullest.counts[a]]
        for j in copies:
            value, multipliers, usage = routes.value[t, j], routes.multipliers[t, j], weight * network.usage[a, j]
            if stages.links[t]:
                usage = 0.0
            for k in range(m):
                value[k] = multipliers[k] + usage
            for edge in range(stages.edge_start[t], stages.edge_start[t + 1]):
                reach, trips = routes.reach[stages.callee[edge], j], stages.trips[edge]
                for k in range(m):
                    value[k] += trips * reach[k]
            for c in range(len(network.permitted)):
                if not network.permitted[c, a, j]:
                    for k in range(network.class_start[c], network.class_start[c + 1]):
                        value[k] = np.inf
        if stages.is_entry[t]:
            total += _enter(routes, t, copies)
            continue
        for j in range(len(domain.sites)):
            if domain.sites[j] != CLOSED:
                _reach(routes.links[stages.links[t], j], copies, routes.value[t], routes.reach[t, j])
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
def _enter(routes: Routes, t: int, copies: Ints) -> float:
    frequency, best, taken, total = routes.stages.traffic[t], routes.best, routes.taken, 0.0
    for k in range(len(best)):
        best[k], taken[k] = np.inf, copies[0]
    for j in copies:
        entry, value = routes.reach[t, j], routes.value[t, j]
        for k in range(len(best)):
            price, old, old_copy = entry[k] + value[k], best[k], taken[k]
            best[k], taken[k] = (price if price < old else old), (j if price < old else old_copy)
    for k in range(len(best)):
        if frequency[k] > 0:
            total += frequency[k] * best[k]
            routes.objective[k] += frequency[k] * best[k]
            routes.flow[t, taken[k], k], routes.is_used[t, taken[k]] = frequency[k], True
    return total


@inner
def follow_routes(network: Network, fullest: Scores, routes: Routes) -> None:
    """Carry the flow down the call graph."""
    stages = routes.stages
    for t in range(len(stages.service)):
        if stages.links[t] or (not network.has_usage and stages.edge_start[t] == stages.edge_start[t + 1]):
            continue
        for j in range(routes.is_used.shape[1]):
            if not routes.is_used[t, j]:
                continue
            for k in range(len(routes.best)):
                calls = routes.flow[t, j, k]
                if calls == 0:
                    continue
                routes.usage[k] += calls * network.usage[stages.service[t], j]
                if len(routes.load):
                    routes.load[stages.service[t], j] += calls
                for edge in range(stages.edge_start[t], stages.edge_start[t + 1]):
                    callee = stages.callee[edge]
                    b, links = stages.service[callee], routes.links[stages.links[callee], j]
                    h = _cheapest(links, fullest.copies[b][: fullest.counts[b]], routes.value[callee], k)
                    routes.flow[callee, h, k] += stages.trips[edge] * calls
                    routes.is_used[callee, h] = True


@inner
def _cheapest(links: Floats, copies: Ints, value: Floats, user: int) -> int:
    least, cheapest = np.inf, copies[0]
    for h in copies:
        price = links[h] + value[h, user]
        if price < least:
            least = price
            cheapest = h
    return cheapest


@inner
def price_copies(network: Network, domain: Domain, iterate: Iterate, reduced: ReducedCosts) -> tuple[float, float]:
    """Set the copies' reduced costs, but for the calls' multipliers.

    Returns the constant that the relaxed counts and rows add to the bound, and the size of their terms.
    """
    constant, size = 0.0, 0.0
    for a in range(len(domain.copies)):
        multiplier = iterate.copy_counts[a]
        constant -= multiplier * (domain.most_copies[a] if multiplier > 0 else domain.fewest_copies[a])
        size += abs(multiplier) * 2 * len(domain.sites)
        for j in range(len(domain.sites)):
            is_closed = domain.copies[a, j] == CLOSED
            reduced.copies[a, j] = 0.0 if is_closed else iterate.weight[0] * network.cost[a, j] + multiplier
    if len(iterate.rows):
        from_limits, size_of_rows = _price_rows(network, iterate, reduced)
        return constant + from_limits, size + size_of_rows
    return constant, size


@inner
def _price_rows(network: Network, iterate: Iterate, reduced: ReducedCosts) -> tuple[float, float]:
    rows, constant, size = network.rows, 0.0, 0.0
    s, n = reduced.copies.shape
    for a in range(s + 1):
        for j in range(n):
            reduced.from_rows[a, j] = 0.0
    for row in range(len(rows.limit)):
        multiplier = iterate.rows[row]
        if multiplier > 0:
            constant -= multiplier * rows.limit[row]
            size += multiplier * abs(rows.limit[row])
            for entry in range(rows.start[row], rows.start[row + 1]):
                reduced.from_rows[rows.service[entry], rows.location[entry]] += multiplier * rows.factor[entry]
                size += multiplier * abs(rows.factor[entry])
    for a in range(s):
        for j in range(n):
            reduced.copies[a, j] += reduced.from_rows[a, j]
    return constant, size


@inner
def choose_sites(network: Network, domain: Domain, reduced: ReducedCosts, weight: float) -> float:
    """The least sum of reduced costs within the limits on sites. `reduced.sites` then includes their multiplier."""
    sites, ranking, total = reduced.sites, reduced.ranking, 0.0
    for j in range(len(sites)):
        sites[j] = weight * network.fee[j] + reduced.from_rows[len(domain.copies), j]
    for a in range(len(domain.copies)):
        for j in range(len(sites)):
            if domain.copies[a, j] == OPEN or (domain.copies[a, j] == FREE and reduced.copies[a, j] < 0):
                sites[j] += reduced.copies[a, j]
    count = 0
    for place in range(len(sites)):  # insertion sort: the order changes little from step to step
        j, at = ranking[place], place
        while at and sites[ranking[at - 1]] > sites[j]:
            ranking[at] = ranking[at - 1]
            at -= 1
        ranking[at] = j
        count += int(domain.sites[j] == OPEN)
    marginal = 0.0  # the dearest site that had to be taken, or the best that had to be left
    for j in ranking:
        is_chosen = domain.sites[j] == OPEN
        if domain.sites[j] == FREE:
            is_wanted = sites[j] < 0
            is_chosen = count < (domain.most_sites[0] if is_wanted else domain.fewest_sites[0])
            count += int(is_chosen)
            if is_chosen != is_wanted and (is_chosen or marginal == 0):
                marginal = sites[j]
        total += sites[j] if is_chosen else 0.0
    for j in range(len(sites)):
        sites[j] -= marginal
    return total


def _unrolled(problem: ProblemData, frequency: Floats, most: int) -> Stages:
    graph, rules = problem.call_graph, problem.constraints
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
    links = [0] * len(services)
    for number, primary in enumerate(np.flatnonzero(rules.majority).tolist(), start=1):
        if writers := [t for t, a in enumerate(services) if a == primary and not links[t]]:
            edges += [(t, len(services), 1.0) for t in writers]
            traffic.append(np.sum([traffic[t] for t in writers], axis=0))
            services.append(rules.store_of[primary])
            is_entry.append(False)
            links.append(number)
    table = np.reshape(sorted(edges), (-1, 3))
    return Stages(
        service=np.array(services, np.int64),
        is_entry=np.array(is_entry, bool),
        links=np.array(links, np.int64),
        traffic=np.reshape(traffic, (-1, frequency.shape[1])),
        edge_start=np.searchsorted(table[:, 0], np.arange(len(services) + 1)),
        callee=table[:, 1].astype(np.int64),
        trips=table[:, 2].astype(float),
    )
