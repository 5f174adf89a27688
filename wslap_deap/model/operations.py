"""The compiled form of outages, loads, primaries and transfer: `routing.py` and `loads.py`, for a search.

Each routing is computed from another. A move starts from the plan before it, and an outage from normal running. A call
keeps its copy unless that one is lost or got slower, or another may have got faster.
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints, loosened
from wslap_deap.common.compiled import compiled, inner
from wslap_deap.model.data import NO_STORE, ProblemData
from wslap_deap.model.loads import NO_OUTAGE, SIZING_TOLERANCE
from wslap_deap.model.routing import UNSERVED
from wslap_deap.model.scoring import Network, meets_joint_rules

# How a service's copies compare with those of the routing that this one starts from.
_SAME, _NO_FASTER, _OTHER = 0, 1, 2
NOBODY = -1


class Operations(NamedTuple):
    """What the `Network` lacks. Users are in its order."""

    trips_by_user: Floats  # (m, n)
    user_class: Ints  # (m,)
    by_class: Ints  # (s,): 1 if residency bears on the service or its callees. If 0, class 0 stands for all
    store_of: Ints  # (s,)
    majority: Bools  # (s,)
    survive: bool
    outage_ceiling: Floats  # (s, m)
    instances_per_call: Floats  # (s, n): peak / capacity, less the tolerance
    min_instances: Floats  # (s,)
    max_instances: Floats  # (s, n)
    headroom: Bools  # (s,)
    has_capacity: bool
    payload: Floats  # (s,)
    transfer: Floats  # (n, n), or (0, 0)
    carbon: Floats  # (s, n)
    most_carbon: float

    @classmethod
    def of(cls, problem: ProblemData, network: Network) -> "Operations":
        rules, s = problem.constraints, len(problem.services)
        is_confined = (~network.permitted).sum(axis=(0, 2)) > 0
        return cls(
            trips_by_user=network.latency.T.copy(),
            user_class=rules.residency_classes.user_class[network.users].astype(np.int64),
            by_class=np.array([is_confined[problem.call_graph.chain(a)].any() for a in range(s)], np.int64),
            store_of=rules.store_of.copy(),
            majority=rules.majority.copy(),
            survive=bool(rules.survive),
            outage_ceiling=problem.longest_outage_wait.take(network.users, axis=1),
            instances_per_call=rules.peak / rules.capacity * (1 - SIZING_TOLERANCE),
            min_instances=rules.min_instances.astype(float),
            max_instances=rules.max_instances.copy(),
            headroom=rules.headroom.copy(),
            has_capacity=bool(np.isfinite(rules.capacity).any()),
            payload=np.zeros(s) if rules.transfer is None else problem.tables["payload"].copy(),
            transfer=np.empty((0, 0)) if rules.transfer is None else rules.transfer.copy(),
            carbon=problem.instance_emissions.copy(),
            most_carbon=float(loosened(rules.most_carbon)),
        )


class Routes(NamedTuple):
    """One plan's calls, in normal running or in one outage. Entries where there is no copy mean nothing."""

    copies: Ints  # (s, n): each service's locations, then spare room
    counts: Ints  # (s,)
    change: Ints  # (s,)
    wait: Floats  # (c, s, n): what a call that arrives at a copy waits from there on
    spend: Floats  # the same, for its usage
    taken: Ints  # (c, edges, n): the callee's copy that a copy's calls go to
    entry: Ints  # (s, m): the copy that a user's own calls go to
    flow: Floats  # (c, s, n): the calls that a copy serves
    load: Floats  # (s, n): the same, over all classes

    @classmethod
    def room_for(cls, network: Network) -> "Routes":
        c, s, n = network.permitted.shape
        return cls(
            copies=np.zeros((s, n), np.int64),
            counts=np.zeros(s, np.int64),
            change=np.zeros(s, np.int64),
            wait=np.zeros((c, s, n)),
            spend=np.zeros((c, s, n)),
            taken=np.zeros((c, len(network.callee), n), np.int64),
            entry=np.zeros(network.frequency.shape, np.int64),
            flow=np.zeros((c, s, n)),
            load=np.zeros((s, n)),
        )


class Scorer(NamedTuple):
    """One thread's arrays."""

    network: Network
    operations: Operations
    kept: Routes  # of the plan that the next one is computed from
    normal: Routes
    outage: Routes
    copies_at: Ints  # (n,)
    instances: Floats  # (s, n): those paid for
    figures: Floats  # (s, 2): cost and latency
    met: Bools  # (s,)
    late_user: Ints  # (s,): one whose call of the service is late or unserved, or NOBODY
    late_in: Ints  # (s,): the outage in which it is, or NO_OUTAGE

    @classmethod
    def of(cls, problem: ProblemData, network: Network) -> "Scorer":
        s, n = network.cost.shape
        kept, normal, outage = (Routes.room_for(network) for _ in range(3))
        return cls(
            network=network,
            operations=Operations.of(problem, network),
            kept=kept,
            normal=normal,
            outage=outage,
            copies_at=np.zeros(n, np.int64),
            instances=np.zeros((s, n)),
            figures=np.zeros((s, 2)),
            met=np.zeros(s, bool),
            late_user=np.zeros(s, np.int64),
            late_in=np.zeros(s, np.int64),
        )


@compiled
def score_each(scorer: Scorer, plans: Array, figures: Floats, met: Bools) -> None:
    for p in range(len(plans)):
        for a in range(len(scorer.met)):
            scorer.kept.counts[a] = -1  # so that nothing is taken over
        score_normal_running(scorer, plans[p])
        score_outages(scorer, np.inf)
        for a in range(len(scorer.met)):
            figures[p, a, 0], figures[p, a, 1], met[p, a] = scorer.figures[a, 0], scorer.figures[a, 1], scorer.met[a]


@compiled
def score_normal_running(scorer: Scorer, plan: Array) -> tuple[float, float, bool]:
    """Cost, latency and feasibility, as if nothing were ever lost. A fee is charged to the first service there."""
    network, operations, normal, figures = scorer.network, scorer.operations, scorer.normal, scorer.figures
    _list_copies(scorer, plan)
    _route(network, operations, scorer.kept, normal, normal.counts, NO_OUTAGE)
    _carry_calls(network, operations, normal)
    cost, latency, is_feasible = 0.0, 0.0, meets_joint_rules(network, plan, scorer.copies_at)
    if network.tail_ceiling < np.inf:
        is_feasible = is_feasible and _slow_calls(scorer) <= network.most_slow_calls
    for a in range(len(plan)):
        scorer.late_user[a] = NOBODY
        store = operations.store_of[a]
        figures[a, 1], _ = _check_users(scorer, normal, a, network.ceiling, NO_OUTAGE)
        for j in normal.copies[a][: normal.counts[a]]:
            instances = max(
                operations.min_instances[a], np.ceil(normal.load[a, j] * operations.instances_per_call[a, j])
            )
            scorer.instances[a, j] = instances
            figures[a, 0] += network.cost[a, j] * instances + network.usage[a, j] * normal.load[a, j]
            scorer.met[a] &= instances <= operations.max_instances[a, j] and (store == NO_STORE or plan[store, j] > 0)
        if len(operations.transfer):
            figures[a, 0] += _transfer(network, operations, normal, a)
        scorer.met[a] &= is_feasible
    _check_carbon(scorer)
    for a in range(len(plan)):
        cost, latency, is_feasible = cost + figures[a, 0], latency + figures[a, 1], is_feasible and scorer.met[a]
    return cost, latency, is_feasible


@compiled
def score_outages(scorer: Scorer, worth: float) -> float:
    """After `score_normal_running`: the price of the instances that outages add; infinite if one breaks a rule.

    With a finite `worth` it stops as soon as the price is more than that.
    """
    network, operations, outage = scorer.network, scorer.operations, scorer.outage
    added, is_feasible = 0.0, True
    if not operations.survive:
        return 0.0
    for lost in range(len(scorer.copies_at)):
        if not scorer.copies_at[lost]:
            continue
        route_outage(scorer, lost)
        serves_all = True
        for a in range(len(scorer.met)):
            waited, is_in_time = _check_users(scorer, outage, a, operations.outage_ceiling, lost)
            serves_all, is_feasible = serves_all and waited < np.inf, is_feasible and is_in_time
        if operations.has_capacity and serves_all:
            _carry_calls(network, operations, outage)
            price, is_within_quotas = _add_instances(scorer)
            added, is_feasible = added + price, is_feasible and is_within_quotas
        if worth < np.inf and (added > worth or not is_feasible):
            return np.inf
    return added if _check_carbon(scorer) and is_feasible else np.inf


@inner
def route_outage(scorer: Scorer, lost: int) -> None:
    """After `score_normal_running`: fill `scorer.outage`."""
    _lose(scorer.network, scorer.operations, scorer.normal, scorer.outage, lost)
    _route(scorer.network, scorer.operations, scorer.normal, scorer.outage, scorer.normal.counts, lost)


@inner
def wait_of(scorer: Scorer, routes: Routes, a: int, k: int) -> float:
    """Of user k's own call of service a."""
    operations, j = scorer.operations, routes.entry[a, k]
    if j == UNSERVED:
        return np.inf
    return operations.trips_by_user[k, j] + routes.wait[operations.user_class[k] * operations.by_class[a], a, j]


@compiled
def keep(scorer: Scorer) -> None:
    """Compute the next plans from the one that was scored last."""
    normal, kept = scorer.normal, scorer.kept
    for a in range(len(kept.counts)):
        kept.counts[a], kept.change[a] = normal.counts[a], _SAME
        for place in range(normal.counts[a]):
            kept.copies[a, place] = normal.copies[a, place]
    _route(scorer.network, scorer.operations, normal, kept, normal.counts, NO_OUTAGE)


@inner
def _list_copies(scorer: Scorer, plan: Array) -> None:
    """Also charge the fees, and check each service's own rules on where it runs."""
    network, normal, kept = scorer.network, scorer.normal, scorer.kept
    for j in range(len(scorer.copies_at)):
        scorer.copies_at[j] = 0
    for a in range(len(plan)):
        count, fees, is_met, is_same = 0, 0.0, True, True
        for j in range(plan.shape[1]):
            if plan[a, j]:
                is_met = is_met and network.allowed[a, j]
                is_same = is_same and kept.copies[a, count] == j
                fees += 0.0 if scorer.copies_at[j] else network.fee[j]
                normal.copies[a, count], count = j, count + 1
                scorer.copies_at[j] += 1
            elif network.required[a, j]:
                is_met = False
        normal.counts[a] = count
        normal.change[a] = _SAME if is_same and count == kept.counts[a] else _OTHER
        scorer.figures[a, 0] = fees
        scorer.met[a] = is_met and network.min_copies[a] <= count <= network.max_copies[a]


@inner
def _lose(network: Network, operations: Operations, normal: Routes, outage: Routes, lost: int) -> None:
    """List the copies that are left. A primary moves to the nearest copy of its store that it may."""
    for a in range(len(normal.counts)):
        count = 0
        for j in normal.copies[a][: normal.counts[a]]:
            if j != lost:
                outage.copies[a, count], count = j, count + 1
        outage.change[a] = _SAME if count == normal.counts[a] else _NO_FASTER
        store = operations.store_of[a]
        if store != NO_STORE and count == 0 and normal.counts[a]:
            outage.change[a] = _OTHER
            for h in normal.copies[store][: normal.counts[store]]:
                is_nearer = count == 0 or network.links[lost, h] < network.links[lost, outage.copies[a, 0]]
                if h != lost and network.allowed[a, h] and is_nearer:
                    outage.copies[a, 0], count = h, 1
        outage.counts[a] = count


# wait(a, j) = commit(a, j) + sum_b N[a, b] * min over copies h of b of (H[j, h] + wait(b, h))
@compiled
def _route(network: Network, operations: Operations, old: Routes, new: Routes, members: Ints, lost: int) -> None:
    """Choose every call's copy. `new` has its copies listed, and `members` counts them with any that is lost."""
    for a in network.order:
        has_new_copies = new.change[a] == _OTHER
        change = new.change[a]  # raised below, if its callees change what a call waits
        for c in range(len(new.wait) if operations.by_class[a] else 1):
            for j in new.copies[a][: new.counts[a]]:
                wait, spend = 0.0 if network.permitted[c, a, j] else np.inf, network.usage[a, j]
                if operations.majority[a]:
                    store = operations.store_of[a]
                    wait += _commit_wait(
                        network.links[j], j, new.copies[store][: new.counts[store]], members[store] // 2
                    )
                for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                    b, h = network.callee[edge], old.taken[c, edge, j]
                    served_as = c * operations.by_class[b]  # the class, where the callee tells classes apart
                    if has_new_copies or not _stays_best(old, new, served_as, b, h, lost):
                        h = _soonest(network.links[j], new, served_as, b, network.has_usage)
                    new.taken[c, edge, j] = h
                    if h == UNSERVED:
                        wait = np.inf
                    else:
                        wait += network.trips[edge] * (network.links[j, h] + new.wait[served_as, b, h])
                        spend += network.trips[edge] * new.spend[served_as, b, h]
                new.wait[c, a, j], new.spend[c, a, j] = wait, spend
                if wait != old.wait[c, a, j] or spend != old.spend[c, a, j]:
                    is_worse = wait > old.wait[c, a, j] or (wait == old.wait[c, a, j] and spend > old.spend[c, a, j])
                    change = max(change, _NO_FASTER if is_worse else _OTHER)
        new.change[a] = change
        if network.has_users[a]:
            for k in range(len(operations.user_class)):
                j, served_as = old.entry[a, k], operations.user_class[k] * operations.by_class[a]
                if not _stays_best(old, new, served_as, a, j, lost):
                    j = _soonest(operations.trips_by_user[k], new, served_as, a, network.has_usage)
                new.entry[a, k] = j


@inner
def _stays_best(old: Routes, new: Routes, c: int, service: int, j: int, lost: int) -> bool:
    if new.change[service] != _NO_FASTER:
        return new.change[service] == _SAME
    if j == UNSERVED:
        return True
    return (
        j != lost
        and new.wait[c, service, j] == old.wait[c, service, j]
        and (new.spend[c, service, j] == old.spend[c, service, j])
    )


@inner
def _soonest(trips: Floats, routes: Routes, c: int, service: int, has_usage: bool) -> int:
    """The copy that answers soonest; of those, the cheapest, then the nearest, then the first."""
    copies, wait, spend = (
        routes.copies[service][: routes.counts[service]],
        routes.wait[c, service],
        routes.spend[c, service],
    )
    soonest, cheapest, shortest, taken = np.inf, np.inf, np.inf, UNSERVED
    for h in copies:
        soonest = min(soonest, trips[np.uint64(h)] + wait[np.uint64(h)])
    latest = soonest * (1 + TIE) if soonest < np.inf else -1.0
    if has_usage:
        for h in copies:
            if trips[h] + wait[h] <= latest:
                cheapest = min(cheapest, spend[h] * (1 + TIE))
    for h in copies:
        if trips[np.uint64(h)] + wait[np.uint64(h)] <= latest and spend[h] <= cheapest and trips[h] < shortest:
            shortest, taken = trips[h], h
    return taken


@inner
def _commit_wait(trips: Floats, home: int, copies: Ints, needed: int) -> float:
    """The shortest round trip within which so many other copies answer."""
    wait = np.inf if needed else 0.0
    for h in copies:
        if h != home and trips[h] < wait:
            answered = 0
            for other in copies:
                answered += int(other != home and trips[other] <= trips[h])
            if answered >= needed:
                wait = trips[h]
    return wait


@compiled
def _carry_calls(network: Network, operations: Operations, routes: Routes) -> None:
    """From the users down the call graph, to each copy's load."""
    flow, by_class = routes.flow, operations.by_class
    for a in range(len(by_class)):
        for j in routes.copies[a][: routes.counts[a]]:
            routes.load[a, j] = 0.0
            for c in range(len(flow)):
                flow[c, a, j] = 0.0
    for step in range(len(by_class) - 1, -1, -1):
        a = network.order[step]
        if network.has_users[a]:
            for k in range(len(operations.user_class)):
                if routes.entry[a, k] != UNSERVED:
                    flow[operations.user_class[k] * by_class[a], a, routes.entry[a, k]] += network.frequency[a, k]
        for c in range(len(flow) if by_class[a] else 1):
            for j in routes.copies[a][: routes.counts[a]]:
                calls = flow[c, a, j]
                if calls > 0:  # then every onward call has a copy
                    routes.load[a, j] += calls
                    for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                        b = network.callee[edge]
                        flow[c * by_class[b], b, routes.taken[c, edge, j]] += network.trips[edge] * calls


@inner
def _check_users(scorer: Scorer, routes: Routes, a: int, ceiling: Floats, lost: int) -> tuple[float, bool]:
    """The summed wait of the service's own users, and whether all are in time. One who is not is noted."""
    network, operations = scorer.network, scorer.operations
    waited, is_in_time = 0.0, True
    if not network.has_users[a]:
        return waited, is_in_time
    for k in range(len(operations.user_class)):
        wait = wait_of(scorer, routes, a, k)
        if network.frequency[a, k] > 0:
            waited += network.frequency[a, k] * wait
        if wait > ceiling[a, k]:
            is_in_time, scorer.met[a] = False, False
            if scorer.late_user[a] == NOBODY:
                scorer.late_user[a], scorer.late_in[a] = network.users[k], lost
    return waited, is_in_time


# sum of E[a, j] * instances(a, j)
@inner
def emitted(scorer: Scorer) -> float:
    total = 0.0
    for a in range(len(scorer.met)):
        for j in scorer.normal.copies[a][: scorer.normal.counts[a]]:
            total += scorer.operations.carbon[a, j] * scorer.instances[a, j]
    return total


@inner
def _check_carbon(scorer: Scorer) -> bool:
    """Whether the instances so far are within the limit. If not, every service is marked."""
    if scorer.operations.most_carbon == np.inf or emitted(scorer) <= scorer.operations.most_carbon:
        return True
    for a in range(len(scorer.met)):
        scorer.met[a] = False
    return False


@inner
def _slow_calls(scorer: Scorer) -> float:
    network, slow = scorer.network, 0.0
    for a in range(len(network.has_users)):
        if network.has_users[a]:
            for k in range(len(network.users)):
                if wait_of(scorer, scorer.normal, a, k) > network.tail_ceiling:
                    slow += network.frequency[a, k]
    return slow


@inner
def _add_instances(scorer: Scorer) -> tuple[float, bool]:
    """Size each copy for the outage just routed. Returns what that adds to the bill, and whether quotas allow it."""
    operations, outage = scorer.operations, scorer.outage
    added, is_within_quotas = 0.0, True
    for a in range(len(outage.counts)):
        if operations.store_of[a] != NO_STORE:
            continue
        for j in outage.copies[a][: outage.counts[a]]:
            needed = np.ceil(outage.load[a, j] * operations.instances_per_call[a, j])
            if needed > operations.max_instances[a, j]:
                is_within_quotas, scorer.met[a] = False, False
            if operations.headroom[a] and needed > scorer.instances[a, j]:
                price = scorer.network.cost[a, j] * (needed - scorer.instances[a, j])
                scorer.instances[a, j], added = needed, added + price
                scorer.figures[a, 0] += price
    return added, is_within_quotas


# sum over a's calls from j to b at h of B[b] * T[h, j];  for a primary, also B[a] * T[j, h] to each copy h of its store
@inner
def _transfer(network: Network, operations: Operations, routes: Routes, a: int) -> float:
    total, store = 0.0, operations.store_of[a]
    for j in routes.copies[a][: routes.counts[a]]:
        for c in range(len(routes.flow)):
            if routes.flow[c, a, j] > 0:
                for edge in range(network.edge_start[a], network.edge_start[a + 1]):
                    moved = routes.flow[c, a, j] * network.trips[edge] * operations.payload[network.callee[edge]]
                    total += moved * operations.transfer[routes.taken[c, edge, j], j]
        if store != NO_STORE:
            for h in routes.copies[store][: routes.counts[store]]:
                total += routes.load[a, j] * operations.payload[a] * operations.transfer[j, h]
    return total
