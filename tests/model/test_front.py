import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import wslap_deap as wd
from tests import reference
from wslap_deap.common.formatting import gap_text, least_that_works
from wslap_deap.model import pareto

points = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, max_size=60)


@pytest.fixture(scope="module")
def front():
    return wd.solve(wd.Problem([[1, 2, 10]], [[1]], [[10], [3], [2]]))


def test_pick(front):
    assert front.objectives.tolist() == [[1, 10], [2, 3], [10, 2]]
    assert [front.pick(budget=b).cost for b in (1, 9.9, 10, 1e9)] == [1, 2, 10, 10]
    assert [front.pick(latency=t).cost for t in (2, 3, 99)] == [10, 2, 1]
    assert front.pick().cost == 2
    with pytest.raises(wd.ProblemError, match=r"the least that works is 1$"):
        front.pick(budget=0.5)
    with pytest.raises(wd.ProblemError, match="not both"):
        front.pick(budget=5, latency=5)


def test_a_budget_of_three_tenths_buys_a_tenth_and_two_tenths():
    assert wd.solve(wd.Problem([[0.1], [0.2]], [[1], [1]], [[1]]), "nsga2").pick(budget=0.3).copies == 2


def test_a_swarm_proves_nothing(problem):
    front = wd.solve(problem, "nspso")
    assert front.gap is None
    assert not front.complete
    with pytest.raises(wd.ProblemError, match="proves no bound"):
        front.bound(1000)


@pytest.mark.parametrize("algorithm", ["exact", "auto", "sdpso", "nsga2"])
def test_fronts_pickle(problem, algorithm):
    front = wd.solve(problem, algorithm)
    assert (pickle.loads(pickle.dumps(front)).plan(-1).matrix == front.plan(-1).matrix).all()


@given(points)
def test_geometry_matches_its_definition(listed):
    array = np.array(listed, float)
    front = array[pareto.non_dominated(array)]
    np.testing.assert_array_equal(front, reference.pareto(listed))
    hull = front[pareto.convex_hull(front)]
    for weight in (0, 0.1, 0.7, 1, 3, 100):
        assert (hull @ (weight, 1)).min() == pytest.approx((front @ (weight, 1)).min())
    chosen = pareto.spread(front, 3)
    assert len(chosen) <= 3
    assert (chosen[0], chosen[-1]) == (0, len(front) - 1)


@given(points, points)
def test_indicators_match_their_definitions(found, wanted):
    a, b = np.array(found) / 30, np.array(wanted) / 30
    cells = sum(any(x <= i and y <= j for x, y in found) for i in range(30) for j in range(30))
    assert wd.hypervolume(a) == pytest.approx(cells / 900)
    assert wd.igd(a, b) == pytest.approx(np.linalg.norm(a - b[:, None], axis=2).min(axis=1).mean())
    assert wd.igd_plus(a, b) == pytest.approx(np.linalg.norm((a - b[:, None]).clip(0), axis=2).min(axis=1).mean())
    assert pareto.igd_and_plus(a, b) == pytest.approx((wd.igd(a, b), wd.igd_plus(a, b)))


def test_printed_limits_and_gaps_are_rounded_up():
    assert float(least_that_works(1 / 3)) >= 1 / 3
    assert least_that_works(0.1 + 0.2) == "0.3"
    assert gap_text(0.000101) == "0.011%"


def test_names_stay_text_in_notebooks_and_plots():
    problem = wd.Problem([[1, 2]], [[1]], [[2], [1]], services=["<b>s"], locations=[r"$\nope$", "b"])
    front = wd.solve(problem)
    for thing in (problem, front, front.plan(0)):
        assert "<b>s" not in thing._repr_html_()
        ax = Figure().subplots()
        assert thing.plot(ax) is ax
        ax.figure.draw_without_rendering()  # raises if the name is parsed as a formula
    assert "&lt;b&gt;s" in front.plan(0)._repr_html_()
    assert front.to_frame().columns.tolist() == ["cost", "latency", "mean_latency"]
