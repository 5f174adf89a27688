"""The coupled engine against brute force. Listing is turned off in most, so that bounds and branches do the work."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wslap_deap as wd
from tests.applications import feasible_applications
from tests.proving import assert_best_plans, assert_no_bound_passes, by_branching_alone
from tests.reference import assert_sound, pareto
from wslap_deap.coupled import solve

fewer = settings(max_examples=settings().max_examples // 2)


@fewer
@given(feasible_applications(), st.sampled_from(["auto", "exact"]))
def test_a_tiny_problem_of_any_mix_is_proven(application, algorithm):
    front = wd.solve(application.problem(), algorithm)
    np.testing.assert_allclose(front.objectives, pareto(application.all_points()), rtol=1e-11)
    assert front.complete
    assert front.gap == 0
    assert_sound(front, application)


@pytest.mark.slow
@given(feasible_applications(), st.booleans())
def test_branching_finds_the_complete_front(application, is_exact):
    problem = application.problem()
    with by_branching_alone():
        front = solve.exact(problem, None, 1, False) if is_exact else solve.auto(problem, 1000, None, 1, False)
    np.testing.assert_allclose(front.objectives, pareto(application.all_points()), rtol=1e-11)
    assert front.complete
    assert_sound(front, application)


@pytest.mark.slow
@given(feasible_applications(), st.data())
def test_branching_proves_the_best_plan_for_any_goal(application, data):
    problem, points = application.problem(), pareto(application.all_points())
    cost, latency = data.draw(st.sampled_from(points.tolist()))
    room, weights = (
        data.draw(st.sampled_from([1, 1.07, math.inf])),
        data.draw(st.sampled_from([(1, 1), (7, 0.1), (0, 2), (3, 0)])),
    )
    limits = [value * room if value else 0 for value in (cost, latency)]
    with by_branching_alone():
        plans = assert_best_plans(problem, points, limits, weights)
    assert all(application.evaluate(plan.matrix)[2] for plan in plans)


@pytest.mark.slow
@given(feasible_applications())
def test_the_bound_is_never_above_the_optimum_wherever_the_work_stops(application):
    assert_no_bound_passes(application.problem(), pareto(application.all_points()), rounds=8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_search_and_branching_together_match_a_listing(seed, monkeypatch):
    monkeypatch.setattr(solve, "_MOST_PLANS_TO_LIST", 0)
    problem = wd.generate_application(3, 6, 7, seed, usage=seed % 2 == 1)
    zone = {"users": problem.users[:2], "locations": problem.locations[:3]}
    problem = problem.with_rules(
        wd.Rules(max_locations=4, services={"store-3": {"residency": [zone], "max_copies": 2}})
    )
    terms, met = problem.evaluator(np.arange(2**18)[:, None] >> np.arange(18) & 1)
    truth = pareto(map(tuple, terms.sum(axis=1)[met.all(axis=1)]))
    np.testing.assert_allclose(wd.solve(problem, "exact").objectives, truth, rtol=1e-11)


@pytest.mark.parametrize("locations", [4, 8], ids=["listed", "searched"])
def test_an_impossible_budget_is_refused_with_the_least_that_works(locations):
    problem = wd.generate_application(3, locations, 5)
    least = wd.best_plan(problem, weights=(1, 0))
    assert least.optimal
    with pytest.raises(wd.ProblemError, match=f"the least that works is {least.cost:.0f}"):
        wd.best_plan(problem, budget=least.cost - 1)


def test_with_no_time_there_is_still_a_sound_answer_and_exact_points_to_auto():
    problem = wd.generate_application(8, 15, 15)
    front, plan = wd.solve(problem, time_limit=0), wd.best_plan(problem, budget=15_000, time_limit=0)
    assert 0 < front.gap <= 1
    assert not front.complete
    assert not plan.optimal
    assert not problem.violations(plan.matrix)
    best = wd.best_plan(problem, budget=15_000)
    assert max(plan.bound, front.bound(15_000)) <= best.latency <= plan.latency
    with pytest.raises(wd.SolveError, match=r"time_limit = 0 s.*'auto'"):
        wd.solve(problem, "exact", time_limit=0)


def test_a_problem_too_large_to_bound_gets_the_bound_of_counting():
    problem = wd.generate_application(3, 6, 5)
    with patch("wslap_deap.coupled.tree._WORKERS", {}), patch.object(solve, "_MOST_PLANS_TO_LIST", 0):
        front = wd.solve(problem)
    assert 0 < front.gap < 1
    assert all(0 < front.bound(cost) <= latency for cost, latency in wd.solve(problem, "exact").objectives)


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_threads():
    problem = wd.generate_application(6, 12, 10)
    with patch.multiple(solve, _LEAST_WORK=1e7, _STEPS=1000):
        one, two = (wd.solve(problem, threads=threads) for threads in (1, 2))
    assert (one.objectives.tolist(), one.gap) == (two.objectives.tolist(), two.gap)
    assert not one.complete


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_branching_equals_listing_where_copies_cost_alike_and_locations_nothing(seed):
    """Here the proof must branch on the numbers of copies, and the bound may use the grid of costs."""
    rng = np.random.default_rng(seed)
    calls, links = np.triu(rng.choice([0.5, 1, 2], (3, 3)), 1), 20 * rng.random((6, 6)) * (1 - np.eye(6))
    tables = np.ones((3, 6)), rng.integers(0, 9, (3, 7)), 40 * rng.random((6, 7))
    problem = wd.Problem(*tables, calls=calls, links=links, rules=wd.Rules(min_copies=1 + seed % 2, max_locations=5))
    listed = solve.listed_front(problem).points
    with by_branching_alone():
        np.testing.assert_allclose(wd.solve(problem, "exact").objectives, listed, rtol=1e-11)
    assert_no_bound_passes(problem, listed, rounds=1000)
