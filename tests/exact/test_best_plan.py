import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wslap_deap as wd
from experiments.benchmarks.highs import least_latency
from tests.reference import feasible_cases, pareto
from wslap_deap.exact import branching, explorer


@given(feasible_cases(), st.data())
def test_each_goal_equals_brute_force(case, draws):
    problem, truth = case.problem(), pareto(case.all_points())
    cost, latency = truth[draws.draw(st.integers(0, len(truth) - 1))] * draws.draw(st.sampled_from([1, 1.0123, 3.21]))
    weights = draws.draw(st.sampled_from([(1, 1), (1, 0), (0, 2), (0.003, 1), (70, 0.3)]))
    goals = [
        ({"budget": cost}, (0, 1), truth[truth[:, 0] <= cost, 1].min()),
        ({"latency": latency}, (1, 0), truth[truth[:, 1] <= latency, 0].min()),
        ({"weights": weights}, weights, (truth @ weights).min()),
    ]
    for goal, minimised, optimum in goals:
        for limit in (None, 0):
            plan = wd.best_plan(problem, **goal, time_limit=limit)
            *point, feasible = case.evaluate(plan.matrix)
            assert feasible
            assert point[0] <= goal.get("budget", np.inf) * (1 + 1e-11)
            assert point[1] <= goal.get("latency", np.inf) * (1 + 1e-11)
            assert plan.bound <= optimum * (1 + 1e-11)
            assert plan.optimal or limit == 0
            if plan.optimal:
                assert np.dot(point, minimised) == pytest.approx(optimum, rel=1e-11)
                assert np.isclose(truth, point, rtol=1e-9).all(axis=1).any()


def test_the_published_optima_of_the_or_library(data, expected):
    rows = expected("orlib-optima")
    assert len(rows) == 14
    for row in rows:
        path = data / "orlib" / f"{row['instance']}.txt"
        if row["instance"].startswith("cap"):
            plan = wd.best_plan(wd.read_orlib_cap(path), weights=(1, 1))
            value = plan.cost + plan.latency
        else:
            problem, p = wd.read_orlib_pmed(path)
            plan = wd.best_plan(problem, budget=p)
            value = plan.latency
        assert plan.optimal
        assert value == pytest.approx(float(row["optimum"]), abs=0.001)  # the optima are cut at three decimals


@pytest.mark.slow
def test_a_large_budget_on_one_service_is_proven(data):
    problem, p = wd.read_orlib_pmed(data / "orlib" / "pmed24.txt")
    plan = wd.best_plan(problem, budget=p, time_limit=None)
    assert (plan.latency, plan.optimal) == (2961, True)


@pytest.mark.parametrize("seed", range(6))
def test_searches_that_start_again_and_bounds_taken_on_a_core_agree_with_highs(seed, monkeypatch):
    """Both are for large services; here they are forced on small ones."""
    monkeypatch.setattr("wslap_deap.exact.solve._TRIES", ((1, 1.0), (4, 1e5), (10, np.inf)))
    monkeypatch.setattr(branching, "_FEWEST_DELAYS_FOR_CORE", 0)
    monkeypatch.setattr(explorer.Explorer, "_descend", lambda *_: 0.0)  # it would find the optimum unaided
    rng, services = np.random.default_rng(seed), 1 + seed % 2
    problem = wd.Problem(rng.integers(8, 13, (services, 40)), rng.integers(1, 9, (services, 12)), rng.random((40, 12)))
    plan = wd.best_plan(problem, budget=31 * services, time_limit=None)
    assert plan.optimal
    assert plan.latency == pytest.approx(least_latency(problem, 31 * services), rel=1e-7)


def test_out_of_time_it_returns_a_plan_and_a_bound_and_claims_no_more():
    problem = wd.generate_problem(30, 60, 40)
    plan, best = wd.best_plan(problem, budget=9000, time_limit=0), wd.best_plan(problem, budget=9000)
    assert not plan.optimal
    assert plan.cost <= 9000
    assert plan.bound <= best.latency <= plan.latency


@pytest.mark.parametrize("goal", ["budget", "latency"])
def test_an_impossible_limit_is_refused_with_one_that_works(goal):
    problem = wd.Problem([[1 / 3, 2]], [[1 / 7]], [[5], [1]])
    with pytest.raises(wd.ProblemError, match="the least that works is") as refusal:
        wd.best_plan(problem, **{goal: 0.01})
    least = float(str(refusal.value).split()[-1])
    assert least == pytest.approx(1 / 3 if goal == "budget" else 1 / 7)
    assert wd.best_plan(problem, **{goal: least}).optimal


@pytest.mark.parametrize(
    "goal", [{}, {"budget": 1e6, "latency": 1e6}, {"weights": (0, 0)}, {"weights": (-1, 1)}, {"budget": np.nan}]
)
def test_a_senseless_goal_is_refused(problem, goal):
    with pytest.raises(wd.ProblemError):
        wd.best_plan(problem, **goal)
