"""Compare algorithms.

On one instance: the Wilcoxon rank-sum test, Holm's correction, and the effect size A12. Over many: Friedman's test on
their ranks, and Nemenyi's critical difference.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from wslap_deap.common.arrays import Floats

ALPHA = 0.05
_MOST_EXACT = 120  # values in both samples together; the exact test's work grows with the fourth power of this
_DECIMALS = 12  # two ways to sum one front differ after so many, and must still tie


class PairTest(NamedTuple):
    first: str
    second: str
    p_value: float
    better: str | None  # None unless the difference is significant
    p_holm: float
    a12: float  # the chance that a run of the first beats a run of the second; a tie counts half

    @property
    def firmly_better(self) -> str | None:
        """None unless the difference is significant after Holm's correction."""
        return self.better if self.p_holm < ALPHA else None


def merit(values: Floats, higher_is_better: bool) -> Floats:
    """Higher is better. NaN, from a run with no feasible plan, is worst."""
    return np.where(np.isnan(values), -np.inf, np.round(values if higher_is_better else -values, _DECIMALS))


def compare(samples: Mapping[str, Floats], higher_is_better: bool, exact: bool = True) -> list[PairTest]:
    """Every pair, two-sided; Holm's correction takes them as one family. Without `exact`, it is the paper's test."""
    merits = {name: merit(values, higher_is_better) for name, values in samples.items() if len(values)}
    pairs = list(combinations(merits, 2))
    p_values = [(rank_sum_p if exact else _usual_p)(merits[first], merits[second]) for first, second in pairs]
    comparisons = []
    for (first, second), p_value, p_holm in zip(pairs, p_values, holm(p_values).tolist(), strict=True):
        effect = a12(merits[first], merits[second])
        if p_value >= ALPHA:
            better = None
        elif effect > 0.5:
            better = first
        else:
            better = second
        comparisons.append(PairTest(first, second, p_value, better, p_holm, effect))
    return comparisons


def winner(comparisons: Iterable[PairTest], algorithms: list[str], corrected: bool = False) -> str | None:
    """The algorithm that is significantly better than every other one, if there is one."""
    wins = [each.firmly_better if corrected else each.better for each in comparisons]
    return next((name for name in algorithms if 0 < wins.count(name) == len(algorithms) - 1), None)


def fewest_runs(algorithms: int) -> int:
    """With fewer of each, even samples that do not overlap cannot pass Holm's correction over all pairs."""
    pairs = math.comb(algorithms, 2)
    return next(runs for runs in count(1) if 2 * pairs / math.comb(2 * runs, runs) < ALPHA)


def a12(first: Floats, second: Floats) -> float:
    """Vargha and Delaney's effect size: P(first > second) + P(first = second) / 2."""
    ordered = np.sort(second)
    below, up_to = np.searchsorted(ordered, first, "left"), np.searchsorted(ordered, first, "right")
    return float((below + up_to).sum() / (2 * len(first) * len(second)))


def holm(p_values: ArrayLike) -> Floats:
    """Adjusted p-values: the i-th smallest of m is multiplied by m - i + 1, and none falls below a smaller one."""
    raw = np.asarray(p_values, float)
    order, adjusted = np.argsort(raw), np.empty(len(raw))
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(adjusted, 1.0)


def rank_sum_p(first: Floats, second: Floats) -> float:
    """Twice the smaller tail of the first's rank sum, over every way to deal these very values to the two samples.

    SciPy's exact method ignores ties, and its permutation method lists the deals: 10**23 for 40 runs each.
    """
    if len(first) + len(second) > _MOST_EXACT:
        return _usual_p(first, second)
    _, group, sizes = np.unique(np.concatenate([first, second]), return_inverse=True, return_counts=True)
    ranks = 2 * np.cumsum(sizes) - sizes + 1  # doubled, so that the mid-ranks of ties are whole
    ways = _rank_sums(tuple(np.repeat(ranks, sizes).tolist()), len(first))
    observed = ranks[group[: len(first)]].sum()
    return min(1.0, float(2 * min(ways[: observed + 1].sum(), ways[observed:].sum()) / ways.sum()))


@dataclass(frozen=True)
class Ranking:
    """Algorithms ranked on each instance by their mean over runs. Rank 1 is the best, and ties share their ranks.

    Attributes:
        ranks: A row per instance and a column per algorithm.
        statistic: Friedman's chi-squared, corrected for ties.
        p_value: Of the hypothesis that all the algorithms are alike, by the chi-squared approximation.
        critical_difference: Two mean ranks that are further apart differ at 0.05, by Nemenyi's test.
    """

    ranks: pd.DataFrame
    statistic: float
    p_value: float
    critical_difference: float

    @property
    def mean_ranks(self) -> "pd.Series[float]":
        """By algorithm, the best first."""
        return self.ranks.mean().sort_values(kind="stable")

    def pairs(self) -> pd.DataFrame:
        """Test each difference of two mean ranks.

        Returns:
            A row per pair: `first` (the better ranked), `second`, `difference`, and the two-sided `p_value` of its
            z statistic, with `p_holm` corrected over all the pairs.
        """
        means = self.mean_ranks
        rows = [(first, second, means[second] - means[first]) for first, second in combinations(means.index, 2)]
        pairs = pd.DataFrame(rows, columns=["first", "second", "difference"])
        p_values = 2 * stats.norm.sf(pairs["difference"] / _standard_error(*self.ranks.shape))
        return pairs.assign(p_value=p_values, p_holm=holm(p_values))

    def groups(self) -> list[list[str]]:
        """Which algorithms the test cannot tell apart: the bars of a critical-difference diagram.

        Returns:
            Each longest stretch of two or more algorithms, by mean rank, that lies within the critical difference.
        """
        means, groups = self.mean_ranks, []
        reach = self.critical_difference if self.p_value < ALPHA else math.inf  # no post-hoc test without the main one
        covered = 0
        for start, end in enumerate(np.searchsorted(means.to_numpy(), means.to_numpy() + reach, side="right")):
            if end > max(covered, start + 1):
                groups.append(list(means.index[start:end]))
            covered = end
        return groups


def rank(merits: pd.DataFrame) -> Ranking:
    """`merits` has a row per instance and two or more columns, and higher is better."""
    ranks = merits.rank(axis=1, ascending=False)
    instances, algorithms = ranks.shape
    # SciPy's friedmanchisquare refuses two algorithms, and fails when all tie.
    deviations: Floats = ranks.to_numpy() - (algorithms + 1) / 2
    spread = float((deviations**2).sum())
    statistic = (algorithms - 1) * float((deviations.sum(axis=0) ** 2).sum()) / spread if spread else 0.0
    p_value = float(stats.chi2.sf(statistic, algorithms - 1))
    return Ranking(ranks, statistic, p_value, _nemenyi(algorithms) * _standard_error(instances, algorithms))


@lru_cache(maxsize=32)  # samples without ties all ask the same
def _rank_sums(ranks: tuple[int, ...], drawn: int) -> Floats:
    """By sum: how many ways there are to draw so many of these rising ranks."""
    ways = np.zeros((drawn + 1, sum(ranks[-drawn:]) + 1))
    ways[0, 0] = 1
    for seen, rank in enumerate(ranks):
        fewest, most = max(drawn - len(ranks) + seen, 0), min(seen + 1, drawn)  # other counts cannot lead to `drawn`
        reach = sum(ranks[seen + 1 - most : seen]) + 1
        ways[fewest + 1 : most + 1, rank : rank + reach] += ways[fewest:most, :reach]
    return ways[drawn].copy()


def _usual_p(first: Floats, second: Floats) -> float:
    """The normal approximation, corrected for ties; exact only for eight runs or fewer, with no tie."""
    p_value = stats.mannwhitneyu(first, second, alternative="two-sided").pvalue
    return 1.0 if np.isnan(p_value) else float(p_value)  # all values tie


def _standard_error(instances: int, algorithms: int) -> float:
    """Of the difference between two mean ranks, if all algorithms are alike."""
    return math.sqrt(algorithms * (algorithms + 1) / (6 * instances))


@cache
def _nemenyi(algorithms: int) -> float:
    return float(stats.studentized_range.ppf(1 - ALPHA, algorithms, math.inf)) / math.sqrt(2)
