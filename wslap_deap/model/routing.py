"""Where each call goes. This is the definition: tests hold the compiled evaluators and the report's script to it.

A call goes to the copy that answers soonest, its own onward calls included, among those that residency permits.
Of equally fast copies it takes the one whose usage, onward calls included, costs least; then the one with the shortest
trip; then the first.

    wait(a, j) = commit(a, j) + sum_b N[a, b] * min over copies h of b of (H[j, h] + wait(b, h))

`commit` is what a primary waits for a majority of its store. In an outage, calls go in the same way to the copies left.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats, Ints, frozen
from wslap_deap.common.formatting import amount, share_text
from wslap_deap.common.names import some_of
from wslap_deap.model.data import NO_STORE, ProblemData

UNSERVED = -1


class Outage(NamedTuple):
    """A plan's figures without one of its locations."""

    location: str
    mean_latency: float  # of the calls that are still answered; NaN if none is
    unserved: float  # the share of users' calls that are not
    cause: str  # why not; empty if all are answered

    def in_brief(self, latency_unit: str) -> str:
        """For a table's cell: the calls that are unserved; if none is, the mean latency."""
        return f"{share_text(self.unserved)} unserved" if self.unserved else amount(self.mean_latency, latency_unit)


class _Flows(NamedTuple):
    location: Ints
    served: Floats
    onward: list[tuple[int, Ints, Ints, Floats]]  # a callee, and its calls' sources, destinations and numbers


class Routing:
    """One plan's calls. `wait` is (s, m): how long user k's own call of service a waits; infinite if unanswered."""

    def __init__(self, problem: ProblemData, plan: Bools, before: "Routing | None" = None) -> None:
        """`before` is normal running, where this is an outage. Only what differs from it is routed again."""
        self._problem, self.plan = problem, plan
        self._members: Ints = plan.sum(axis=1) if before is None else before.plan.sum(axis=1)  # lost copies count
        self._user_class, self._permitted = problem.constraints.residency_classes
        self._onward: dict[int, Floats] = {}  # by service, (residency class, copy): the wait for its own calls
        self.wait = np.empty(problem.frequency.shape)
        is_stale = np.ones(len(plan), bool)
        if before is not None:
            self._onward, self.wait = before._onward.copy(), before.wait.copy()  # noqa: SLF001
            is_stale = np.asarray((plan != before.plan).any(axis=1))
            for primary, store in problem.constraints.primaries:
                is_stale[primary] |= is_stale[store]
        for a in problem.call_graph.order:
            if is_stale[a] or any(is_stale[b] for b, _ in problem.call_graph.callees[a]):
                is_stale[a] = True
                self._route(a)

    def without(self, location: int) -> "Routing":
        """The calls while that location is lost. A primary there moves to the nearest copy of its store that it may."""
        problem, left = self._problem, self.plan.copy()
        left[:, location] = False
        for primary, store in problem.constraints.primaries:
            heirs = np.flatnonzero(left[store] & problem.constraints.allowed[primary])
            if self.plan[primary, location] and not left[primary].any() and len(heirs):
                left[primary, heirs[problem.tables["links"][location, heirs].argmin()]] = True
        return Routing(problem, left, before=self)

    @cached_property
    def outages(self) -> dict[int, "Routing"]:
        """By location in use."""
        return {j: self.without(j) for j in np.flatnonzero(self.plan.any(axis=0)).tolist()}

    @property
    def serves_all(self) -> bool:
        return bool(self.wait.max(where=self._problem.frequency > 0, initial=0) < np.inf)

    def why_unserved(self) -> str:
        """The first cause, from the callees up; empty if every call is served."""
        problem = self._problem
        if self.serves_all:
            return ""
        for a in problem.call_graph.order:
            name, store, needs = repr(problem.services[a]), problem.constraints.store_of[a], problem.traffic[a] > 0
            barred = needs & ~(self._permitted[self._user_class, a] & self.plan[a]).any(axis=1)
            if not needs.any():
                continue
            if not self.plan[a].any():
                return f"{name} has no copy left" + (
                    "" if store == NO_STORE else f" of {problem.services[store]!r} to move to"
                )
            if barred.any():
                users = some_of(repr(problem.users[k]) for k in np.flatnonzero(barred))
                return f"{name} has no copy left that residency permits for {users}"
            if np.isinf(self._commit_waits(a)).all():
                members = f"{self._members[store]} copies of {problem.services[store]!r}"
                return f"{name} cannot reach a majority of the {members}"
        a, k = np.argwhere(np.isinf(self.wait) & (problem.frequency > 0))[0]
        onward = ", with all that it calls" if problem.call_graph.callees[a] else ""
        return f"{problem.services[a]!r} has no copy left that {problem.users[k]!r} can reach{onward}"

    @property
    def location(self) -> Ints:
        """(s, m): the copy that takes user k's own call of service a, or UNSERVED."""
        return self._flows.location

    @property
    def served(self) -> Floats:
        """(s, n): the calls that each copy serves, direct or not."""
        return self._flows.served

    @property
    def onward_calls(self) -> list[tuple[int, Ints, Ints, Floats]]:
        """Groups of calls between copies: the callee, and for each group where it starts and ends, and its size."""
        return self._flows.onward

    @property
    def latency(self) -> float:
        """The wait summed over all of the users' calls."""
        calls = self._problem.frequency
        return float(calls[calls > 0] @ self.wait[calls > 0])

    def _route(self, a: int) -> None:
        problem, at = self._problem, self.plan[a]
        trips = problem.tables["latency"][at]
        if problem.constraints.zones or problem.call_graph.callees[a] or problem.constraints.majority[a]:
            onward = np.where(self._permitted[:, a, at], self._commit_waits(a), np.inf)
            for b, count in problem.call_graph.callees[a]:
                onward += count * self._times_to(b, at).min(axis=2, initial=np.inf)
            trips += onward[self._user_class].T
        else:
            onward = np.zeros((1, len(trips)))
        self._onward[a], self.wait[a] = onward, trips.min(axis=0, initial=np.inf)

    def _commit_waits(self, a: int) -> Floats:
        """By copy: with k copies of the store, the (k // 2)-th shortest round trip to the others."""
        rules, copies = self._problem.constraints, np.flatnonzero(self.plan[a])
        if not rules.majority[a] or not (needed := self._members[rules.store_of[a]] // 2):
            return np.zeros(len(copies))
        trips = np.where(self.plan[rules.store_of[a]], self._problem.tables["links"][copies], np.inf)
        trips[np.arange(len(copies)), copies] = np.inf
        return np.sort(trips)[:, needed - 1]

    def _trips_to(self, callee: int, sources: Bools) -> Floats:
        return self._problem.tables["links"][sources][:, self.plan[callee]]

    def _times_to(self, callee: int, sources: Bools) -> Floats:
        """By residency class, source and copy: what a call waits if it takes that copy."""
        return self._trips_to(callee, sources) + self._onward[callee][:, None]

    @cached_property
    def _flows(self) -> _Flows:
        flows = _Flows(np.full(self.wait.shape, UNSERVED), np.zeros(self.plan.shape), [])
        for index in range(len(self._permitted)):
            self._follow_class(index, flows)
        return _Flows(frozen(flows.location), frozen(flows.served), flows.onward)

    def _follow_class(self, index: int, flows: _Flows) -> None:
        """Choose each call's copy, callees first; then carry the calls of these users down, callers first."""
        problem, plan, graph = self._problem, self.plan, self._problem.call_graph
        users, served, taken = np.flatnonzero(self._user_class == index), np.zeros(plan.shape), {}
        spend = np.array(problem.tables.get("usage", np.zeros(plan.shape)))
        for a in graph.order:
            for b, count in graph.callees[a]:
                taken[a, b], spent = _soonest(plan[b], self._trips_to(b, plan[a]), self._onward[b][index], spend[b])
                spend[a, plan[a]] += count * spent
            trips = problem.latency[plan[a]][:, users].T
            flows.location[a, users], _ = _soonest(plan[a], trips, self._onward[a][index], spend[a])
            _serve(served[a], flows.location[a, users], problem.frequency[a, users])
        for a in reversed(graph.order):
            for b, count in graph.callees[a]:
                calls, is_answered = count * served[a, plan[a]], taken[a, b] != UNSERVED
                _serve(served[b], taken[a, b], calls)
                flows.onward.append(
                    (b, np.flatnonzero(plan[a])[is_answered], taken[a, b][is_answered], calls[is_answered])
                )
        flows.served[:] += served


def route(problem: ProblemData, plan: Bools) -> Routing:
    """The last one is remembered, since each term of a problem asks for it in turn."""
    return _routed(problem, np.asarray(plan, bool).tobytes())


@lru_cache(maxsize=1)
def _routed(problem: ProblemData, plan: bytes) -> Routing:
    return Routing(problem, np.frombuffer(plan, bool).reshape(problem.cost.shape))


def fastest_routing(problem: ProblemData) -> Routing:
    """With a copy everywhere and no wait for a majority. No plan answers any call sooner."""
    rules = problem.constraints
    return route(problem.replacing(replace(rules, majority=np.zeros_like(rules.majority))), problem.offered)


def least_onward_waits(problem: ProblemData) -> Floats:
    """(residency class, s, n): from a copy on, with a copy wherever one may run and no wait for a majority."""
    rules, graph = problem.constraints, problem.call_graph
    onward = np.where(rules.residency_classes.permitted & rules.allowed, 0.0, np.inf)
    for a in graph.order:
        for b, trips in graph.callees[a]:
            onward[:, a] += trips * (problem.tables["links"] + onward[:, b, None]).min(axis=2)
    return onward


def least_waits_through(problem: ProblemData, onward: Floats, entry: int) -> dict[int, Floats]:
    """By service on the entry's chain, (m, n): the least wait of a user's call that it serves at that location."""
    graph, user_class = problem.call_graph, problem.constraints.residency_classes.user_class
    # Any one path to a service would do. The one with the most round trips is the least free to stray.
    weights, callers = {entry: 1.0}, {}
    for a in reversed(graph.order):
        for b, trips in graph.callees[a]:
            if weights.get(a, 0.0) * trips > weights.get(b, 0.0):
                weights[b], callers[b] = weights[a] * trips, a
    through = {entry: problem.latency.T + onward[user_class, entry]}
    for b in (b for b in reversed(graph.order) if b in callers):
        times = problem.tables["links"] + onward[:, b, None]
        least = times.min(axis=2, keepdims=True)
        detours = weights[b] * (times - np.where(least < np.inf, least, 0.0))
        through[b] = np.full_like(through[entry], np.inf)
        for j, waits in enumerate(through[callers[b]].T):
            np.minimum(through[b], waits[:, None] + detours[user_class, j], out=through[b])
    return through


def slowest_waits(problem: ProblemData) -> Floats:
    """(s, m): with each call taking the slowest copy at every step. No plan that answers a call takes longer."""
    offered, graph, links = problem.offered, problem.call_graph, problem.tables.get("links", np.empty((0, 0)))
    latency, onward, slowest = within_reach(problem.latency), np.zeros(offered.shape), np.empty(problem.frequency.shape)
    for a in graph.order:
        if problem.constraints.majority[a]:
            onward[a] = links.max(axis=1, where=np.isfinite(links), initial=0)
        for b, trips in graph.callees[a]:
            times = links + onward[b]
            onward[a] += trips * times.max(axis=1, where=np.isfinite(times) & offered[b], initial=0)
        slowest[a] = (latency + onward[a, :, None])[offered[a]].max(axis=0)
    return slowest


def within_reach(latency: Floats) -> Floats:
    """An unreachable pair counts as the user's worst reachable one, so no feasible plan passes the bound."""
    reachable = np.isfinite(latency)
    return np.where(reachable, latency, latency.max(axis=0, where=reachable, initial=0))


def _soonest(row: Bools, trips: Floats, onward: Floats, spend: Floats) -> tuple[Ints, Floats]:
    """The copy that each source of calls takes, and its usage. `trips` is by source and copy."""
    copies, times = np.flatnonzero(row), trips + onward
    wait = times.min(axis=1, initial=np.inf)
    if not len(copies):
        return np.full(len(wait), UNSERVED), np.zeros(len(wait))
    is_tied = times <= wait[:, None] * (1 + TIE)
    least = np.where(is_tied, spend[copies], np.inf).min(axis=1)
    is_tied &= spend[copies] <= least[:, None] * (1 + TIE)
    taken = np.where(is_tied, trips, np.inf).argmin(axis=1)
    return np.where(np.isfinite(wait), copies[taken], UNSERVED), least


def _serve(served: Floats, locations: Ints, calls: Floats) -> None:
    answered = locations != UNSERVED
    np.add.at(served, locations[answered], calls[answered])


def percentile(waits: Floats, frequency: Floats, share: float) -> float:
    """The least wait that `share` per cent of the calls are within; 0 if nobody calls."""
    waits, calls = waits[frequency > 0], frequency[frequency > 0]
    if share == 100 or not len(waits):  # rounding must not hide a rare call
        return float(waits.max(initial=0))
    order = waits.argsort()
    within = calls[order].cumsum()
    return float(waits[order[np.searchsorted(within, within[-1] * share / 100 * (1 - TIE))]])


def outages(problem: ProblemData, plan: Bools) -> list[Outage]:
    """One for each location in use. The worst is first: most calls unserved, then the longest mean wait."""
    normal, calls, found = route(problem, plan), problem.frequency, []
    for j in np.flatnonzero(plan.any(axis=0)).tolist():
        outage = normal.without(j)  # one at a time, since a plan may use thousands of locations
        wait = outage.wait
        is_answered = wait < np.inf
        served, lost = float(calls.sum(where=is_answered)), float(calls.sum(where=~is_answered))
        mean = math.nan if lost else 0.0
        if served:
            mean = float(calls[is_answered] @ wait[is_answered]) / served
        found.append(Outage(problem.locations[j], mean, lost / (served + lost or 1.0), outage.why_unserved()))
    return sorted(found, key=_harm)


def _harm(outage: Outage) -> tuple[float, float]:
    """To ten digits, so that the noise of sums decides nothing."""
    mean = 0 if math.isnan(outage.mean_latency) else outage.mean_latency
    return -float(f"{outage.unserved:.10g}"), -float(f"{mean:.10g}")
