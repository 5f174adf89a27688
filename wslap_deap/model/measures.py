"""A batch of plans' 95th percentiles, worst outages and emissions, in compiled code. `routing.py` defines them."""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints
from wslap_deap.common.compiled import allocating, compiled, inner, vectorized
from wslap_deap.model.data import TAIL_PERCENTILE, ProblemData
from wslap_deap.model.operations import Scorer, emitted, route_outage, score_normal_running, score_outages, wait_of
from wslap_deap.model.scoring import Network
from wslap_deap.model.terms import Terms

_LARGEST_TABLE_BYTES = 16 * 2**20  # as for the evaluator's table of subsets


class Measures(NamedTuple):
    """Each has a value for each plan. One that was not asked for holds nothing of use."""

    p95: Floats
    outage_latency: Floats  # infinite if some outage leaves a call unserved
    carbon: Floats


class Measurer:
    def __init__(self, terms: Terms, wanted: frozenset[str]) -> None:
        problem, rules = terms.problem, terms.problem.constraints
        self._problem, self._wanted = problem, wanted
        self._tail_calls = float(problem.frequency.sum()) * TAIL_PERCENTILE / 100 * (1 - TIE)
        is_direct = not (any(problem.call_graph.callees) or rules.zones or rules.primaries)
        needs_waits = bool(wanted & {"p95", "outage_latency"})
        self._is_sized = "carbon" in wanted and bool(np.isfinite(rules.capacity).any())
        self._network = Network.of(terms) if self._is_sized or (needs_waits and not is_direct) else None
        self._ranks = _Ranks.of(problem) if needs_waits and self._network is None else None

    def __call__(self, plans: Bools) -> Measures:
        """Of (k, s, n) plans."""
        bits = np.ascontiguousarray(plans).view(np.uint8)
        found = Measures(*np.zeros((3, len(plans))))
        has_tail, has_outages = "p95" in self._wanted, "outage_latency" in self._wanted
        if self._network is not None:
            scorer = Scorer.of(self._problem, self._network)
            _measure_routed(scorer, bits, self._tail_calls, has_outages, self._is_sized, found)
        elif self._ranks is not None:
            subsets = np.packbits(bits, axis=2, bitorder="little") if self._ranks.group == 8 else bits
            _measure_direct(self._ranks, subsets, self._tail_calls, has_tail, has_outages, found)
        if "carbon" in self._wanted and not self._is_sized:
            emissions = self._problem.least_emissions.ravel()
            _weigh(bits.reshape(len(bits), len(emissions)), emissions, found.carbon)
        return found


class _Ranks(NamedTuple):
    """Where users call only the nearest copy, a wait is one of the n * m round trips, so its rank can stand for it.

    The last rank stands for no copy.
    """

    group: int  # how many locations share a block of the tables
    nearest: Ints  # by block, subset of its locations, and user
    second: Ints  # the same, for the copy that takes over
    wait: Floats  # by rank
    location: Ints  # by rank
    frequency: Floats
    locations: int

    @classmethod
    def of(cls, problem: ProblemData) -> "_Ranks":
        (n, m), latency = problem.latency.shape, problem.latency.ravel()
        order, rank = np.argsort(latency, kind="stable"), np.empty(n * m, np.uint32)
        rank[order] = np.arange(n * m)
        group = 8 if 2 * rank.nbytes * 256 // 8 <= _LARGEST_TABLE_BYTES else 1
        nearest, second = np.full((2, -(-n // group), 2**group, m), n * m, np.uint32)
        for bit in range(group):
            added = rank.reshape(n, m)[bit::group, None, :]
            without, with_it = np.s_[: len(added), : 2**bit], np.s_[: len(added), 2**bit : 2 ** (bit + 1)]
            nearest[with_it] = np.minimum(nearest[without], added)
            second[with_it] = np.minimum(second[without], np.maximum(nearest[without], added))
        wait, location = np.append(latency[order], np.inf), np.append(order // m, 0)
        return cls(group, nearest, second, wait, location, problem.frequency.copy(), n)


@allocating
def _measure_direct(
    ranks: _Ranks, subsets: Array, tail_calls: float, has_tail: bool, has_outages: bool, found: Measures
) -> None:
    s, m = ranks.frequency.shape
    nearest, second, all_calls = np.empty(m, np.uint32), np.empty(m, np.uint32), ranks.frequency.sum()
    calls_at, added_by = np.empty(len(ranks.wait)), np.empty(ranks.locations)  # by rank; and by the location lost
    for p in range(len(subsets)):
        calls_at[:], added_by[:], waited = 0.0, 0.0, 0.0
        for a in range(s):
            _two_nearest(ranks, subsets[p, a], nearest, second, has_outages)
            calls = ranks.frequency[a]
            if has_tail:
                for k in range(m):
                    calls_at[nearest[k]] += calls[k]
            if has_outages:
                for k in range(m):
                    wait, failover = ranks.wait[nearest[k]], ranks.wait[second[k]]
                    if calls[k] > 0 and failover == np.inf:
                        waited = np.inf
                    elif calls[k] > 0:
                        waited += calls[k] * wait
                        added_by[ranks.location[nearest[k]]] += calls[k] * (failover - wait)
        if all_calls > 0:
            found.p95[p] = _within(ranks.wait, calls_at, tail_calls)
            found.outage_latency[p] = (waited + added_by.max()) / all_calls


@inner
def _two_nearest(ranks: _Ranks, subsets: Array, nearest: Ints, second: Ints, needs_second: bool) -> None:
    for k in range(len(nearest)):
        nearest[k], second[k] = len(ranks.wait) - 1, len(ranks.wait) - 1
    for block in range(len(subsets)):
        first, other = ranks.nearest[block, subsets[block]], ranks.second[block, subsets[block]]
        if needs_second:
            for k in range(len(nearest)):
                second[k] = min(second[k], other[k], max(nearest[k], first[k]))
        for k in range(len(nearest)):
            nearest[k] = min(nearest[k], first[k])


@compiled
def _within(waits: Floats, calls: Floats, wanted: float) -> float:
    """The first of the rising waits that so many calls are within."""
    total = 0.0
    for index in range(len(waits)):
        total += calls[index]
        if total >= wanted:
            return waits[index]
    return np.inf


@allocating
def _measure_routed(
    scorer: Scorer, plans: Array, tail_calls: float, has_outages: bool, is_sized: bool, found: Measures
) -> None:
    services, users = np.nonzero(scorer.network.frequency)
    calls, waits = np.empty(len(users)), np.empty(len(users))
    for i in range(len(users)):
        calls[i] = scorer.network.frequency[services[i], users[i]]
    for p in range(len(plans)):
        for a in range(len(scorer.met)):
            scorer.kept.counts[a] = -1  # so that nothing is taken over
        score_normal_running(scorer, plans[p])
        if is_sized:
            score_outages(scorer, np.inf)
            found.carbon[p] = emitted(scorer)
        if not len(calls):
            continue
        for i in range(len(calls)):
            waits[i] = wait_of(scorer, scorer.normal, services[i], users[i])
        order = np.argsort(waits)
        found.p95[p] = _within(waits[order], calls[order], tail_calls)
        if has_outages:
            found.outage_latency[p] = _worst_outage(scorer, services, users, calls) / calls.sum()


@compiled
def _worst_outage(scorer: Scorer, services: Ints, users: Ints, calls: Floats) -> float:
    """The most that these calls wait in all, over the loss of each location in use."""
    worst = -1.0
    for lost in range(len(scorer.copies_at)):
        if scorer.copies_at[lost]:
            route_outage(scorer, lost)
            waited = 0.0
            for i in range(len(calls)):
                waited += calls[i] * wait_of(scorer, scorer.outage, services[i], users[i])
            worst = max(worst, waited)
    return worst if worst >= 0 else np.inf


@vectorized
def _weigh(plans: Array, weights: Floats, totals: Floats) -> None:
    for p in range(len(plans)):
        total = 0.0
        for d in range(len(weights)):
            total += weights[d] * plans[p, d]
        totals[p] = total
