"""The evaluator that every algorithm shares: a kernel for a batch of plans, then any term that no kernel knows."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, inner, vectorized
from wslap_deap.common.errors import TermError
from wslap_deap.model.data import Constraints
from wslap_deap.model.operations import NOBODY, Scorer, score_each
from wslap_deap.model.scoring import Network, Scores, meets_joint_rules, meets_tail, rescore
from wslap_deap.model.terms import Assumption, Terms

# Past this size the table of subsets falls out of the cache, and walking the open locations is faster.
_LARGEST_TABLE_BYTES = 16 * 2**20
_BITS_SET = np.array([subset.bit_count() for subset in range(16)])


class Evaluator:
    def __init__(self, terms: Terms) -> None:
        self.terms, self.problem = terms, terms.problem
        # As a call of this one, without the plain terms.
        self.compiled: ServiceEvaluator | CoupledEvaluator | OperationsEvaluator
        if terms.needs_operations:
            self.compiled = OperationsEvaluator(terms)
        elif all(term in terms.plain for term in terms.denying(Assumption.SEPARATE_SERVICES)):
            problem = terms.problem
            self.compiled = ServiceEvaluator(problem.cost, problem.frequency, problem.latency, problem.constraints)
        else:
            self.compiled = CoupledEvaluator(Network.of(terms))
        self._plain_rules = [(rule, terms.rows_of([rule])) for rule in terms.plain_rules]

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """For p plans of zeros and ones: (p, s, 2) cost and latency by service, and (p, s) whether the rules hold.

        A cost that services share is charged to one of them, so that the sums are the plan's figures.
        """
        figures, met = self.compiled(plans)
        if self.terms.plain:
            for index, plan in enumerate(np.asarray(plans, bool).reshape(-1, *self.problem.cost.shape)):
                figures[index, 0, 0] += self.terms.plain_cost(plan)
                met[index, self.broken_services(plan)] = False
        return figures, met

    def judge(self, plan: Bools) -> float:
        """What the plain terms add to a plan's cost; infinite if it breaks one."""
        return math.inf if self.broken_services(plan) else self.terms.plain_cost(plan)

    def broken_services(self, plan: Bools) -> list[int]:
        """The subject of each breach of a plain rule. The whole plan is -1, which marks the last service."""
        services = []
        for rule, rows in self._plain_rules:
            found = self.terms.broken(rule, plan)
            if len(rows.limit) and not found and not rows.are_met_by(plan) and not self.terms.violations(plan):
                raise TermError(
                    f"the rule {rule.name!r} passes a plan that its own rows rule out, so no bound would hold. "
                    f"That plan has its copies at {np.argwhere(plan).tolist()}"
                )
            services += [violation.service for violation in found]
        return services


class CoupledEvaluator:
    """For calls, fees, usage prices and joint rules."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """As `Evaluator`. A location's fee is charged to the first service that runs there."""
        network = self._network
        bits = np.array(plans, np.uint8, order="C").reshape(-1, *network.cost.shape)
        terms, met = np.empty((*bits.shape[:2], 2)), np.empty(bits.shape[:2], bool)
        scores, copies_at = Scores.room_for(network), np.empty(len(network.fee), np.int64)  # threads share `self`
        _evaluate_coupled(network, scores, copies_at, bits, terms, met)
        return terms, met


class OperationsEvaluator:
    """For outages, instances, primaries and transfer, with any of the rest."""

    def __init__(self, terms: Terms) -> None:
        self._problem, self._network, self._own = terms.problem, Network.of(terms), threading.local()

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        bits = np.array(plans, np.uint8, order="C").reshape(-1, *self._problem.cost.shape)
        figures, met = np.empty((*bits.shape[:2], 2)), np.empty(bits.shape[:2], bool)
        score_each(self._scorer, bits, figures, met)
        return figures, met

    def late_calls(self, plan: Bools) -> list[tuple[int, int, int]]:
        """For each service that answers some user too late or never: the service, one such user, and the outage."""
        self(plan)
        users, outages = self._scorer.late_user.tolist(), self._scorer.late_in.tolist()
        return [(a, user, outages[a]) for a, user in enumerate(users) if user != NOBODY]

    @property
    def _scorer(self) -> Scorer:
        """Each thread has its own."""
        if not hasattr(self._own, "scorer"):
            self._own.scorer = Scorer.of(self._problem, self._network)
        scorer: Scorer = self._own.scorer
        return scorer


@compiled
def _evaluate_coupled(
    network: Network, scores: Scores, copies_at: Ints, plans: Array, terms: Floats, met: Bools
) -> None:
    s, n = network.cost.shape
    for p in range(len(plans)):
        rescore(network, scores, plans[p], network.order)
        for j in range(n):
            copies_at[j] = 0
            for a in range(s):
                if plans[p, a, j]:
                    scores.terms[a, 0] += network.fee[j]
                    copies_at[j] = 1  # only whether there are any matters
                    break
        is_jointly_met = meets_joint_rules(network, plans[p], copies_at) and meets_tail(network, scores)
        for a in range(s):
            terms[p, a, 0], terms[p, a, 1] = scores.terms[a, 0], scores.terms[a, 1]
            met[p, a] = scores.met[a] and is_jointly_met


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
    """Eqs. 1 to 3. It looks up each user's least latency for eight locations at a time, and the cost of four."""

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
            if last:
                for k in range(m):
                    earlier[k] = np.inf
            terms[p, i, 0], terms[p, i, 1] = spent, waited
            met[p, i] = late == 0 and min_copies[i] <= copies <= max_copies[i]


@inner
def _subset(stream: Array, start: int, width: int) -> np.int64:
    """Up to eight bits, from any position in a packed stream."""
    byte = np.uint64(start >> 3)
    both = np.int64(stream[byte]) | np.int64(stream[byte + np.uint64(1)]) << 8
    return both >> (start & 7) & ((1 << width) - 1)
