"""Where each call goes. This is the definition: tests hold the compiled evaluators and the report's script to it.

A call goes to the copy that answers soonest, its own onward calls included, among those that residency permits.
Of equally fast copies it takes the one whose usage, onward calls included, costs least.

    wait(a, j) = sum_b N[a, b] * min over copies h of b of (H[j, h] + wait(b, h))
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats, Ints

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


UNSERVED = -1


class Routes(NamedTuple):
    location: Ints  # (s, m): the copy that takes user k's own call of service a, or UNSERVED
    wait: Floats  # (s, m): how long that call waits in all; infinite if it is not answered
    served: Floats  # (s, n): the calls that each copy serves, direct or not


class _Choice(NamedTuple):
    """For each source of calls of one service: the copy taken, and the time and usage that follow."""

    location: Ints
    wait: Floats
    spend: Floats


def route(problem: "Problem", plan: Bools) -> Routes:
    shape = problem.frequency.shape
    routes = Routes(np.full(shape, UNSERVED), np.full(shape, np.inf), np.zeros(plan.shape))
    user_class, permitted = problem.constraints.residency_classes
    for index, usable in enumerate(permitted & plan):
        _route_users(problem, usable, np.flatnonzero(user_class == index), routes)
    return routes


def _route_users(problem: "Problem", plan: Bools, users: Ints, routes: Routes) -> None:
    """Fill in the routes of users who may all use the same copies."""
    graph, links = problem.call_graph, problem.tables.get("links", np.empty((0, 0)))
    copies = [np.flatnonzero(row) for row in plan]
    wait, spend = np.zeros(plan.shape), np.array(problem.tables.get("usage", np.zeros(plan.shape)))
    served, onward = np.zeros(plan.shape), {}

    def choose(service: int, trips: Floats) -> _Choice:
        at = copies[service]
        return _soonest(at, trips + wait[service, at], spend[service, at])

    for a in graph.order:
        for b, count in graph.callees[a]:
            onward[a, b] = choose(b, links[np.ix_(copies[a], copies[b])])
            wait[a, copies[a]] += count * onward[a, b].wait
            spend[a, copies[a]] += count * onward[a, b].spend
        own = choose(a, problem.latency[np.ix_(copies[a], users)].T)
        routes.location[a, users], routes.wait[a, users] = own.location, own.wait
        _serve(served[a], own.location, problem.frequency[a, users])
    for a in reversed(graph.order):
        for b, count in graph.callees[a]:
            _serve(served[b], onward[a, b].location, count * served[a, copies[a]])
    routes.served[:] += served


def _soonest(copies: Ints, times: Floats, spend: Floats) -> _Choice:
    """`times` has a row for each source and a column for each copy."""
    wait = times.min(axis=1, initial=np.inf)
    if not len(copies):
        return _Choice(np.full(len(wait), UNSERVED), wait, np.zeros(len(wait)))
    tied = times <= wait[:, None] * (1 + TIE)
    least = np.where(tied, spend, np.inf).min(axis=1)
    taken = np.where(tied & (spend == least[:, None]), times, np.inf).argmin(axis=1)
    return _Choice(np.where(np.isfinite(wait), copies[taken], UNSERVED), wait, least)


def _serve(served: Floats, locations: Ints, calls: Floats) -> None:
    answered = locations != UNSERVED
    np.add.at(served, locations[answered], calls[answered])


# What the mean hides: the slowest calls, and the loss of each location in turn.


class Outage(NamedTuple):
    """A plan's figures without one of its locations."""

    location: str
    mean_latency: float  # of the calls that are still answered; NaN if none is
    unserved: float  # the share of users' calls that are not


def percentile(waits: Floats, frequency: Floats, share: float) -> float:
    """The least wait that `share` per cent of the calls are within; 0 if nobody calls."""
    waits, calls = waits[frequency > 0], frequency[frequency > 0]
    if share == 100 or not len(waits):  # rounding must not hide a rare call
        return float(waits.max(initial=0))
    order = waits.argsort()
    within = calls[order].cumsum()
    return float(waits[order[np.searchsorted(within, within[-1] * share / 100 * (1 - TIE))]])


def outages(problem: "Problem", plan: Bools) -> list[Outage]:
    """One for each location in use. The worst is first: most calls unserved, then the longest mean wait."""
    graph, calls = problem.call_graph, problem.frequency
    needs = plan.copy()  # the locations of each service, and of all that it calls
    for a in graph.order:
        for b, _ in graph.callees[a]:
            needs[a] |= needs[b]
    whole = _Waits(problem, plan)
    tally = np.array([_tally(whole.of_users(a, whole.onward), calls[a]) for a in range(len(plan))])
    found = []
    for j in np.flatnonzero(plan.any(axis=0)):
        after, onward = tally.copy(), whole.onward.copy()
        for a in filter(needs[:, j].__getitem__, graph.order):
            onward[a] = np.where(whole.copies[a] == j, np.inf, whole.of_copies(a, onward))
            after[a] = _tally(whole.of_users(a, onward), calls[a])
        waited, served, lost = after.sum(axis=0).tolist()
        mean = waited / served if served else math.nan if lost else 0.0
        found.append(Outage(problem.locations[j], mean, lost / (served + lost) if lost else 0.0))
    return sorted(found, key=_harm)


class _Waits:
    """The waits of `routing.py`, a service at a time, so that an outage reroutes only the services that it touches."""

    def __init__(self, problem: "Problem", plan: Bools) -> None:
        self._problem, self.copies = problem, [np.flatnonzero(row) for row in plan]
        self.onward: dict[int, Floats] = {}  # by service, (residency class, copy): the wait for its own calls
        for a in problem.call_graph.order:
            self.onward[a] = self.of_copies(a, self.onward)

    def of_copies(self, a: int, onward: dict[int, Floats]) -> Floats:
        problem, at = self._problem, self.copies[a]
        wait = np.where(problem.constraints.residency_classes.permitted[:, a, at], 0.0, np.inf)
        for b, count in problem.call_graph.callees[a]:
            trips = problem.tables["links"][np.ix_(at, self.copies[b])]
            wait += count * (trips + onward[b][:, None]).min(axis=2, initial=np.inf)
        return wait

    def of_users(self, a: int, onward: dict[int, Floats]) -> Floats:
        user_class = self._problem.constraints.residency_classes.user_class
        return (self._problem.latency[self.copies[a]] + onward[a].T[:, user_class]).min(axis=0, initial=np.inf)


def _tally(waits: Floats, calls: Floats) -> tuple[float, float, float]:
    """The summed wait of the answered calls, their number, and the number of the rest."""
    answered = waits < np.inf
    return float(calls[answered] @ waits[answered]), float(calls @ answered), float(calls @ ~answered)


def _harm(outage: Outage) -> tuple[float, float]:
    """To ten digits, so that the noise of sums decides nothing."""
    mean = 0 if math.isnan(outage.mean_latency) else outage.mean_latency
    return -float(f"{outage.unserved:.10g}"), -float(f"{mean:.10g}")
