"""The compiled form of `routing.py`, a service at a time, so that a search rescores only what a move touched."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints
from wslap_deap.common.compiled import inner_sum, vectorized
from wslap_deap.model.program import Rows
from wslap_deap.model.terms import Terms


class Network(NamedTuple):
    """A problem as kernels read it. Absent parts are zeros. Users are sorted, so that a residency class is one run."""

    cost: Floats  # (s, n); infinite where not offered
    fee: Floats  # (n,)
    usage: Floats  # (s, n)
    has_usage: bool
    frequency: Floats  # (s, m)
    latency: Floats  # (n, m)
    ceiling: Floats  # (s, m)
    has_users: Bools  # (s,): whether any user calls the service directly
    users: Ints  # (m,): each column's position in the problem
    class_start: Ints  # (c + 1,): class i has the columns class_start[i] to class_start[i + 1]
    permitted: Bools  # (c, s, n)
    links: Floats  # (n, n), or (0, 0) without calls or primaries
    order: Ints  # (s,): callees before their callers
    edge_start: Ints  # (s + 1,): service a's calls are the edges edge_start[a] to edge_start[a + 1]
    callee: Ints  # by edge
    trips: Floats  # by edge
    allowed: Bools  # (s, n)
    required: Bools  # (s, n)
    min_copies: Ints  # (s,)
    max_copies: Ints  # (s,)
    max_locations: int
    rows: Rows
    tail_ceiling: float  # a call that waits longer is slow; infinite without a limit on the tail
    most_slow_calls: float

    @classmethod
    def of(cls, terms: Terms, *, for_bound: bool = False) -> "Network":
        """Every array is writable, so that each kernel is compiled for one set of types."""
        problem = terms.problem
        rules, graph, tables = problem.constraints, problem.call_graph, problem.tables
        user_class, permitted = rules.residency_classes
        users = np.argsort(user_class, kind="stable")
        edges = [edge for callees in graph.callees for edge in callees]
        usage = np.where(problem.offered, tables.get("usage", 0.0), 0.0)
        return cls(
            cost=np.where(problem.offered, problem.cost, np.inf),
            fee=np.where(problem.offered.any(axis=0), tables.get("fee", 0.0), 0.0),
            usage=usage,
            has_usage=bool(usage.any()),
            frequency=problem.frequency.take(users, axis=1),
            latency=problem.latency.take(users, axis=1),
            ceiling=problem.longest_wait.take(users, axis=1),
            has_users=np.asarray(problem.frequency.any(axis=1)),
            users=users,
            class_start=np.searchsorted(user_class[users], np.arange(len(permitted) + 1)),
            permitted=permitted.copy(),
            links=tables["links"].copy() if edges or rules.primaries else np.empty((0, 0)),
            order=np.array(graph.order, np.int64),
            edge_start=np.cumsum([0, *map(len, graph.callees)]),
            callee=np.array([b for b, _ in edges], np.int64),
            trips=np.array([trips for _, trips in edges], float),
            allowed=rules.allowed.copy(),
            required=rules.required.copy(),
            min_copies=rules.min_copies.copy(),
            max_copies=rules.max_copies.copy(),
            max_locations=int(rules.max_locations),
            rows=terms.bounding_rows if for_bound else terms.rows,
            tail_ceiling=problem.longest_tail_wait,
            most_slow_calls=problem.most_slow_calls,
        )


class Scores(NamedTuple):
    """One plan's figures by service. A service's depend on its own row, and on those of all that it calls."""

    copies: Ints  # (s, n): each service's locations, then spare room
    counts: Ints  # (s,)
    wait: Floats  # (c, s, n), by place in `copies`: what a call that arrives there waits for its onward calls
    spend: Floats  # the same, for its usage
    delay: Floats  # (s, m): each user's whole wait
    paid: Floats  # (m,) scratch
    terms: Floats  # (s, 2): the cost of its copies and the usage that its users' calls cause; their latency
    met: Bools  # (s,): whether its own rules hold
    slow_calls: Floats  # (s,): of its own users

    @classmethod
    def room_for(cls, network: Network) -> "Scores":
        (s, n), m = network.cost.shape, len(network.users)
        return cls(
            copies=np.zeros((s, n), np.int64),
            counts=np.zeros(s, np.int64),
            wait=np.zeros(network.permitted.shape),
            spend=np.zeros(network.permitted.shape),
            delay=np.zeros((s, m)),
            paid=np.zeros(m),
            terms=np.zeros((s, 2)),
            met=np.zeros(s, bool),
            slow_calls=np.zeros(s),
        )


@vectorized
def rescore(network: Network, scores: Scores, plan: Array, services: Ints) -> None:
    """Score these services of an (s, n) plan of bytes, callees first. The scores of the rest must be current."""
    for a in services:
        spent, count, met = 0.0, 0, True
        for j in range(plan.shape[1]):
            if plan[a, j]:
                scores.copies[a, count] = j
                spent += network.cost[a, j]
                count += 1
                met &= network.allowed[a, j]
            else:
                met &= not network.required[a, j]
        scores.counts[a] = count
        _score_copies(network, scores, a)
        usage, waited, late = _score_users(network, scores, a) if network.has_users[a] else (0.0, 0.0, 0)
        scores.terms[a, 0], scores.terms[a, 1] = spent + usage, waited
        scores.met[a] = met and late == 0 and network.min_copies[a] <= count <= network.max_copies[a]
        if network.tail_ceiling < np.inf:
            slow = 0.0
            for k in range(len(scores.paid)):
                slow += network.frequency[a, k] if scores.delay[a, k] > network.tail_ceiling else 0.0
            scores.slow_calls[a] = slow


# cost = the fees of the locations in use + the services' own costs
@inner_sum
def totals(network: Network, scores: Scores, plan: Array, copies_at: Ints) -> tuple[float, float, bool]:
    """A scored plan's cost and latency, and whether it is feasible. `copies_at` counts its copies by location."""
    cost, latency, is_feasible = 0.0, 0.0, True
    for j in range(len(network.fee)):
        cost += network.fee[j] if copies_at[j] else 0.0
    for a in range(len(scores.met)):
        cost += scores.terms[a, 0]
        latency += scores.terms[a, 1]
        is_feasible &= scores.met[a]
    return cost, latency, is_feasible and meets_joint_rules(network, plan, copies_at) and meets_tail(network, scores)


@inner_sum
def meets_tail(network: Network, scores: Scores) -> bool:
    if network.tail_ceiling == np.inf:
        return True
    slow = 0.0
    for a in range(len(scores.slow_calls)):
        slow += scores.slow_calls[a]
    return slow <= network.most_slow_calls


@inner_sum
def meets_joint_rules(network: Network, plan: Array, copies_at: Ints) -> bool:
    used = 0
    for j in range(len(network.fee)):
        used += int(copies_at[j] > 0)
    if used > network.max_locations:
        return False
    start, service, location, factor, limit = network.rows
    for row in range(len(limit)):
        total = 0.0
        for entry in range(start[row], start[row + 1]):
            a, j = service[entry], location[entry]
            is_chosen = plan[a, j] > 0 if a < len(plan) else copies_at[j] > 0
            total += factor[entry] if is_chosen else 0.0
        if total > limit[row]:
            return False
    return True


# wait(a, j) = sum_b N[a, b] * min over copies h of b of (H[j, h] + wait(b, h))
@inner_sum
def _score_copies(network: Network, scores: Scores, a: int) -> None:
    links, copies, wait, spend = network.links, scores.copies, scores.wait, scores.spend
    for c in range(len(wait)):
        for place in range(scores.counts[a]):
            j = np.uint64(copies[a, place])
            waited, spent = 0.0 if network.permitted[c, a, j] else np.inf, network.usage[a, j]
            for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                b, soonest, cheapest = np.uint64(network.callee[edge]), np.inf, np.inf
                for h in range(scores.counts[b]):
                    soonest = min(soonest, links[j, np.uint64(copies[b, h])] + wait[c, b, h])
                waited += network.trips[edge] * soonest
                if network.has_usage and soonest < np.inf:
                    for h in range(scores.counts[b]):
                        if links[j, np.uint64(copies[b, h])] + wait[c, b, h] <= soonest * (1 + TIE):
                            cheapest = min(cheapest, spend[c, b, h])
                    spent += network.trips[edge] * cheapest
            wait[c, a, place], spend[c, a, place] = waited, spent


# latency(a) = sum_k F[a, k] * min over copies j of a of (L[j, k] + wait(a, j))
@inner_sum
def _score_users(network: Network, scores: Scores, a: int) -> tuple[float, float, int]:
    """The usage and latency of the service's own users, and how many of them wait too long."""
    for c in range(len(scores.wait)):
        first, end = network.class_start[c], network.class_start[c + 1]
        delay, paid = scores.delay[a][first:end], scores.paid[first:end]
        for k in range(len(delay)):
            delay[k], paid[k] = np.inf, np.inf
        for place in range(scores.counts[a]):
            trip, onward = network.latency[scores.copies[a, place]][first:end], scores.wait[c, a, place]
            for k in range(len(delay)):
                delay[k] = min(delay[k], trip[k] + onward)
        if network.has_usage:
            for place in range(scores.counts[a]):
                trip, onward = network.latency[scores.copies[a, place]][first:end], scores.wait[c, a, place]
                price = scores.spend[c, a, place]
                for k in range(len(delay)):
                    paid[k] = min(paid[k], price if trip[k] + onward <= delay[k] * (1 + TIE) else np.inf)
    usage, waited, late = 0.0, 0.0, 0
    for k in range(len(scores.paid)):
        calls, time = network.frequency[a, k], scores.delay[a, k]
        waited += calls * (time if calls > 0 else 0.0)
        usage += calls * (scores.paid[k] if max(time, scores.paid[k]) < np.inf else 0.0)
        late += time > network.ceiling[a, k]
    return usage, waited, late
