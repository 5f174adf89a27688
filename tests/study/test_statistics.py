"""The tests and curves of a study, against SciPy, moocore, published values and brute force."""

import itertools
import math

import moocore
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.reference import pareto
from wslap_deap.study import scores, statistics

few_with_ties = st.lists(st.integers(0, 3).map(float), min_size=2, max_size=6).map(np.array)


@settings(max_examples=40)
@given(few_with_ties, few_with_ties)
def test_the_p_value_with_ties_is_that_of_every_permutation(first, second):
    ranks = stats.rankdata(np.concatenate([first, second]))
    samples = ranks[: len(first)], ranks[len(first) :]
    listed = stats.permutation_test(samples, lambda a, _, axis: a.sum(axis), n_resamples=np.inf)
    assert statistics.rank_sum_p(first, second) == pytest.approx(listed.pvalue)


@pytest.mark.parametrize("sizes", [(1, 1), (1, 30), (3, 9), (40, 40), (60, 25)])
def test_the_p_value_without_ties_is_scipys_exact_one(sizes):
    rng = np.random.default_rng(sizes)
    first, second = rng.normal(0.6, 1, sizes[0]), rng.normal(0, 1, sizes[1])
    expected = stats.mannwhitneyu(first, second, method="exact").pvalue
    assert statistics.rank_sum_p(first, second) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("runs", "misses"), [(3, 3), (40, 4)])
def test_ties_no_longer_make_a_difference_significant(runs, misses):
    """With two distinct values, the exact test is Fisher's."""
    samples = {"always": np.ones(runs), "mostly": 1.0 * (np.arange(runs) >= misses)}
    (exact,), (papers,) = (statistics.compare(samples, True, exact) for exact in (True, False))
    assert exact.p_value == pytest.approx(stats.fisher_exact([[runs, 0], [runs - misses, misses]]).pvalue)
    assert papers.p_value == pytest.approx(stats.mannwhitneyu(*samples.values()).pvalue)
    assert (exact.better, papers.better) == (None, "always")


def test_very_many_runs_take_the_normal_approximation():
    first, second = np.arange(200.0), np.arange(200.0) + 9
    assert statistics.rank_sum_p(first, second) == stats.mannwhitneyu(first, second).pvalue


def test_rounding_noise_is_a_tie():
    (comparison,) = statistics.compare({"a": np.full(9, 0.1 + 0.2), "b": np.full(9, 0.3)}, True)
    assert (comparison.p_value, comparison.a12) == (1, 0.5)


@given(few_with_ties, few_with_ties)
def test_a12_is_scipys_u_over_the_number_of_pairs(first, second):
    expected = stats.mannwhitneyu(first, second).statistic / (len(first) * len(second))
    assert statistics.a12(first, second) == pytest.approx(expected)


def test_a12_favours_the_lower_where_lower_is_better_and_a_run_without_a_plan_is_worst():
    (comparison,) = statistics.compare({"a": np.array([1.0, 2.0]), "b": np.array([2.0, np.nan])}, False)
    assert comparison.a12 == 3.5 / 4


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_holm_is_the_closure_of_bonferroni(p_values):
    places = range(len(p_values))
    subsets = [subset for size in places for subset in itertools.combinations(places, size + 1)]
    closed = [max(min(1, len(s) * min(p_values[j] for j in s)) for s in subsets if i in s) for i in places]
    np.testing.assert_allclose(statistics.holm(p_values), closed)


@pytest.mark.parametrize("seed", range(5))
def test_friedman_with_ties_is_scipys(seed):
    merits = pd.DataFrame(np.random.default_rng(seed).integers(0, 4, (7, 3 + seed)) + np.arange(3 + seed) // 2)
    ranking, expected = statistics.rank(merits), stats.friedmanchisquare(*merits.to_numpy().T)
    assert (ranking.statistic, ranking.p_value) == pytest.approx(tuple(expected))
    np.testing.assert_allclose(ranking.ranks, stats.rankdata(-merits, axis=1))


def test_friedman_takes_two_algorithms_and_a_dead_heat():
    two = statistics.rank(pd.DataFrame({"a": [1] * 9 + [0], "b": [0] * 9 + [1]}))
    assert two.statistic == pytest.approx(stats.chisquare([9, 1]).statistic)  # the sign test
    assert two.pairs().p_value.item() == pytest.approx(two.p_value)
    heat = statistics.rank(pd.DataFrame(np.ones((4, 3)), columns=[*"abc"]))
    assert (heat.p_value, heat.groups()) == (1, [[*"abc"]])


@pytest.mark.parametrize(("algorithms", "q"), [(2, 1.960), (4, 2.569), (10, 3.164)])
def test_the_critical_difference_has_nemenyis_tabulated_constant(algorithms, q):
    ranking = statistics.rank(pd.DataFrame(np.tile(np.arange(algorithms), (14, 1))))
    assert ranking.critical_difference == pytest.approx(q * math.sqrt(algorithms * (algorithms + 1) / 84), abs=1e-3)


def test_bars_join_exactly_the_pairs_within_the_critical_difference():
    ranking = statistics.rank(pd.DataFrame(np.tile([5, 4, 3, 2, 1], (8, 1)), columns=[*"abcde"]))
    assert 2 < ranking.critical_difference < 3
    assert ranking.groups() == [[*"abc"], [*"bcd"], [*"cde"]]


fronts = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=5).map(
    lambda points: np.array(pareto(points), float).reshape(-1, 2)
)


@given(st.lists(fronts, min_size=1, max_size=7), st.sampled_from([0, 25, 50, 75, 100]))
def test_an_attainment_surface_bounds_what_so_many_runs_attain(runs, percentile):
    needed = max(math.ceil(percentile * len(runs) / 100), 1)
    grid = itertools.product(range(7), repeat=2)
    attained = [point for point in grid if sum((front <= point).all(axis=1).any() for front in runs) >= needed]
    np.testing.assert_array_equal(scores.attainment_surface(runs, percentile), np.reshape(pareto(attained), (-1, 2)))


def test_the_median_surface_of_moocores_own_data_is_moocores():
    data = moocore.get_dataset("input1.dat")
    runs = [data[data[:, 2] == run, :2] for run in np.unique(data[:, 2])]
    expected = moocore.eaf(data[:, :2], sets=data[:, 2], percentiles=[50])[:, :2]
    np.testing.assert_array_equal(scores.attainment_surface(runs, 50), expected)


def test_an_anytime_curve_holds_each_runs_last_value_and_counts_a_barren_run():
    histories = [np.array(rows, float) for rows in ([[1, 0.3], [4, 0.6]], [[2, 0.3], [3, 0.9]], [[5, 0]])]
    expected = [[2, 0.2, 0, 0.3], [3, 0.4, 0, 0.9], [4, 0.5, 0, 0.9], [5, 0.5, 0, 0.9]]
    np.testing.assert_allclose(scores.anytime_curve(histories), expected)
