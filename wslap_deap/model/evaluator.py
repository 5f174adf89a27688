"""The shared evaluator: Eqs. 1 to 3 and the rules, for a batch of plans, service by service."""

import numpy as np

from wslap_deap.model.arrays import Array, Bools, Floats
from wslap_deap.model.compiled import vectorized
from wslap_deap.model.constraints import Constraints

# Past this size the table of subsets falls out of the cache, and walking the open locations is faster.
_LARGEST_TABLE_BYTES = 16 * 2**20


class Evaluator:
    """Looks up each user's least latency, for eight locations at a time."""

    def __init__(self, cost: Floats, frequency: Floats, latency: Floats, rules: Constraints) -> None:
        self._cost, self._frequency, self._rules = np.array(cost), np.array(frequency), rules
        self._group = 8 if latency.nbytes * 256 // 8 <= _LARGEST_TABLE_BYTES else 1
        self._table = _subset_minima(latency, self._group)
        self._restricts_locations = bool(rules.required.any() or not rules.allowed.all())

    def __call__(self, plans: Array) -> tuple[Floats, Bools]:
        """For p plans of one byte per bit: (p, s, 2) cost and latency, and (p, s) whether the rules hold."""
        bits = np.ascontiguousarray(plans).view(np.uint8).reshape(-1, *self._cost.shape)
        terms, met = np.empty((*bits.shape[:2], 2)), np.empty(bits.shape[:2], bool)
        rules = self._rules
        _evaluate(
            np.packbits(bits, axis=2, bitorder="little") if self._group == 8 else bits.copy(),
            bits if bits.flags.writeable else bits.copy(),  # numba would compile anew for a read-only array
            self._table, self._cost, self._frequency,
            rules.ceiling, rules.min_copies, rules.max_copies, terms, met, np.empty(self._table.shape[2]),
        )  # fmt: skip
        if self._restricts_locations:
            met &= np.where(bits, rules.allowed, ~rules.required).all(axis=2)
        return terms, met


def _subset_minima(latency: Floats, group: int) -> Floats:
    """table[g, subset, k]: user k's least latency to that subset of the g-th group of locations."""
    n, m = latency.shape
    table = np.full((-(-n // group), 2**group, m), np.inf)
    for bit in range(group):
        rows = latency[bit::group, None, :]
        table[: len(rows), 2**bit : 2 ** (bit + 1)] = np.minimum(table[: len(rows), : 2**bit], rows)
    return table


# cost_i = sum_j C_ij x_ij;  latency_i = sum_k F_ik min {L_jk : x_ij = 1}
@vectorized
def _evaluate(
    subsets: Array, bits: Array, table: Floats, cost: Floats, frequency: Floats,
    ceiling: Floats, min_copies: Array, max_copies: Array, terms: Floats, met: Bools, nearest: Floats,
) -> None:  # fmt: skip
    m = frequency.shape[1]
    for i in range(bits.shape[1]):
        for p in range(bits.shape[0]):
            spent, copies = 0.0, 0
            for j in range(bits.shape[2]):
                price = cost[i, j]
                spent += price if bits[p, i, j] else 0.0
                copies += bits[p, i, j]
            for k in range(m):
                nearest[k] = np.inf
            for g in range(subsets.shape[2]):
                subset = subsets[p, i, g]
                if subset:
                    for k in range(m):
                        nearest[k] = min(nearest[k], table[g, subset, k])
            waited, late = 0.0, 0
            for k in range(m):
                delay, calls = nearest[k], frequency[i, k]
                waited += calls * (delay if calls > 0 else 0.0)
                late += delay > ceiling[i, k]
            terms[p, i, 0], terms[p, i, 1] = spent, waited
            met[p, i] = late == 0 and min_copies[i] <= copies <= max_copies[i]
