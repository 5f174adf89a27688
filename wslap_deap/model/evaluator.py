"""The evaluator that every algorithm shares: a compiled one, then any term that no kernel knows."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner, vectorized
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.data import Constraints
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.scoring import Network, Scores, rescore
from wslap_deap.model.terms import COUPLED_TERMS, PAPER_TERMS

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


class Evaluator:
    def __init__(self, problem: "Problem") -> None:
        self._problem = problem
        self._compiled: ServiceEvaluator | CoupledEvaluator
        if problem.features & (COUPLED_TERMS - PAPER_TERMS):
            self._compiled = CoupledEvaluator(Network.of(problem))
        else:
            self._compiled = ServiceEvaluator(problem.cost, problem.frequency, problem.latency, problem.constraints)
        others = sorted(problem.features - COUPLED_TERMS)
        self._costs = [COSTS[name] for name in others if name in COSTS]
        self._rules = [RULES[name] for name in others if name in RULES]

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """For p plans of zeros and ones: (p, s, 2) cost and latency by service, and (p, s) whether the rules hold.

        A cost that services share is charged to one of them, so that the sums are the plan's figures.
        """
        terms, met = self._compiled(plans)
        if self._costs or self._rules:
            for index, plan in enumerate(np.asarray(plans, bool).reshape(-1, *self._problem.cost.shape)):
                terms[index, 0, 0] += sum(term.amount(self._problem, plan) for term in self._costs)
                for rule in self._rules:
                    met[index, [broken.service for broken in rule.violations(self._problem, plan)]] = False
        return terms, met


# Cost, latency and rules for a batch of plans with calls, fees, usage prices or joint rules.


class CoupledEvaluator:
    def __init__(self, network: Network) -> None:
        self._network = network

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """As `Evaluator`. A location's fee is charged to the first service that runs there."""
        network = self._network
        bits = np.array(plans, np.uint8, order="C").reshape(-1, *network.cost.shape)
        terms, met = np.empty((*bits.shape[:2], 2)), np.empty(bits.shape[:2], bool)
        _evaluate_coupled(network, Scores.room_for(network), bits, terms, met)  # scratch of its own: threads share this
        return terms, met


@compiled
def _evaluate_coupled(network: Network, scores: Scores, plans: Array, terms: Floats, met: Bools) -> None:
    s, n = network.cost.shape
    for p in range(len(plans)):
        rescore(network, scores, plans[p], network.order)
        used = 0
        for j in range(n):
            for a in range(s):
                if plans[p, a, j]:
                    scores.terms[a, 0] += network.fee[j]
                    used += 1
                    break
        for a in range(s):
            terms[p, a, 0], terms[p, a, 1] = scores.terms[a, 0], scores.terms[a, 1]
            met[p, a] = scores.met[a] and used <= network.max_locations


# Eqs. 1 to 3 and the rules, for a batch of plans whose services are independent.


# Past this size the table of subsets falls out of the cache, and walking the open locations is faster.
_LARGEST_TABLE_BYTES = 16 * 2**20
_BITS_SET = np.array([subset.bit_count() for subset in range(16)])


class _Lookups(NamedTuple):
    locations: int
    group: int  # how many locations share a block of `minima`
    minima: Floats  # by block and subset of its locations: each user's least latency
    prices: Floats  # by service, then by block of four locations and subset: the cost
    frequency: Floats
    ceiling: Floats
    min_copies: Ints
    max_copies: Ints


class ServiceEvaluator:
    """Looks up each user's least latency for eight locations at a time, and the cost of four at a time."""

    def __init__(self, cost: Floats, frequency: Floats, latency: Floats, rules: Constraints) -> None:
        self._shape, self._rules = cost.shape, rules
        group = 8 if latency.nbytes * 256 // 8 <= _LARGEST_TABLE_BYTES else 1
        self._lookups = _Lookups(
            locations=cost.shape[1],
            group=group,
            minima=_aligned(_by_subset(latency, group, np.minimum, np.inf)),
            prices=_by_subset(cost.T, 4, np.add, 0.0).T.copy(),
            frequency=_aligned(frequency),
            ceiling=rules.ceiling,
            min_copies=rules.min_copies,
            max_copies=rules.max_copies,
        )
        self._restricts_locations = bool(rules.required.any() or not rules.allowed.all())

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """For p plans of zeros and ones: (p, s, 2) cost and latency, and (p, s) whether the rules hold."""
        bits, rules = plans.reshape(-1, *self._shape), self._rules
        stream = np.append(np.packbits(bits, axis=None, bitorder="little"), np.uint8(0))
        terms, met = np.empty((*bits.shape[:2], 2)), np.empty(bits.shape[:2], bool)
        rows, earlier = np.empty(self._shape[1] + 5, np.uint64), np.empty(rules.ceiling.shape[1])
        _evaluate_by_service(stream, self._lookups, terms, met, rows, earlier)
        if self._restricts_locations:
            met &= np.where(bits, rules.allowed, ~rules.required).all(axis=2)
        return terms, met


def _aligned(table: Floats) -> Floats:
    """A copy that starts on a cache line, so that vector loads do not straddle two."""
    room = np.empty(table.size + 8)
    start = -room.ctypes.data % 64 // 8
    room[start : start + table.size] = table.ravel()
    return room[start : start + table.size].reshape(table.shape)


def _by_subset(rows: Floats, group: int, combine: Callable[[Floats, Floats], Floats], empty: float) -> Floats:
    """Row `g * 2**group + subset` combines that subset of the g-th group of rows."""
    table = np.full((-(-len(rows) // group), 2**group, rows.shape[1]), empty)
    for bit in range(group):
        added = rows[bit::group, None, :]
        table[: len(added), 2**bit : 2 ** (bit + 1)] = combine(table[: len(added), : 2**bit], added)
    return table.reshape(-1, rows.shape[1])


# cost_i = sum_j C_ij x_ij;  latency_i = sum_k F_ik min {L_jk : x_ij = 1}
@vectorized
def _evaluate_by_service(
    stream: Array, lookups: _Lookups, terms: Floats, met: Bools, rows: Array, earlier: Floats
) -> None:
    n, group, minima, prices, frequency, ceiling, min_copies, max_copies = lookups
    (s, m), groups = frequency.shape, len(minima) >> group
    for k in range(m):
        earlier[k] = np.inf
    for i in range(s):
        for p in range(len(terms)):
            start, spent, copies, count = (p * s + i) * n, 0.0, 0, 0
            for j in range(0, n, 4):
                subset = _subset(stream, start + j, min(4, n - j))
                spent += prices[i, np.uint64(4 * j + subset)]
                copies += _BITS_SET[np.uint64(subset)]
            for g in range(groups):
                subset = _subset(stream, start + g * group, min(group, n - g * group))
                rows[count] = (g << group) + subset
                count += subset != 0
            for spare in range(count, count + 5):
                rows[spare] = 0  # the empty subset
            # Five rows to a pass, the last of which also sums: these loops are short, so each pass counts.
            last = max(count - 1, 0) // 5 * 5
            for at in range(0, last, 5):
                a, b, c, d, e = rows[at], rows[at + 1], rows[at + 2], rows[at + 3], rows[at + 4]
                for k in range(m):
                    earlier[k] = min(earlier[k], minima[a, k], minima[b, k], minima[c, k], minima[d, k], minima[e, k])
            a, b, c, d, e = rows[last], rows[last + 1], rows[last + 2], rows[last + 3], rows[last + 4]
            waited, late = 0.0, 0
            for k in range(m):
                delay = min(earlier[k], minima[a, k], minima[b, k], minima[c, k], minima[d, k], minima[e, k])
                calls = frequency[i, k]
                waited += calls * (delay if calls > 0 else 0.0)
                late += delay > ceiling[i, k]
            for k in range(m if last else 0):
                earlier[k] = np.inf
            terms[p, i, 0], terms[p, i, 1] = spent, waited
            met[p, i] = late == 0 and min_copies[i] <= copies <= max_copies[i]


@inner
def _subset(stream: Array, start: int, width: int) -> np.int64:
    """Up to eight bits, from any position in a packed stream."""
    byte = np.uint64(start >> 3)
    both = np.int64(stream[byte]) | np.int64(stream[byte + np.uint64(1)]) << 8
    return both >> (start & 7) & ((1 << width) - 1)
