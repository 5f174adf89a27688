"""The coupled engine against HiGHS, and against optima and fronts that others found."""

import numpy as np
import pytest

import wslap_deap as wd
from experiments.benchmarks.flow_model import FlowModel
from experiments.benchmarks.known_cases import best_known, coupled_case, share_of_best_known

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(4))
def test_best_plan_agrees_with_highs_on_the_flow_model(seed):
    problem = wd.generate_application(5, 7, 6, seed)
    zone = {"users": problem.users[:2], "locations": problem.locations[:3]}
    store = {"residency": [zone], "min_copies": 2, "max_copies": 3}
    problem = problem.with_rules(wd.Rules(max_locations=3 + seed, services={problem.services[-1]: store}))
    costs = wd.solve(problem, "memetic", generations=3).objectives[:, 0]
    budget = costs[0] + (costs[-1] - costs[0]) / 3
    ours, theirs = wd.best_plan(problem, budget=budget), FlowModel(problem).least_latency(budget)
    assert ours.optimal
    assert theirs.proven
    assert ours.latency == pytest.approx(theirs.latency, rel=1e-7)  # HiGHS's own tolerance


@pytest.mark.parametrize("seed", range(6))
def test_services_that_share_only_locations_agree_with_highs(seed):
    """These have a bound of their own, by offers."""
    rng = np.random.default_rng(seed)
    rules = [{}, {"min_copies": 2, "max_copies": 3}, {"max_latency": 0.55}][seed % 3]
    tables = rng.integers(5, 20, (5, 9)), rng.integers(0, 30, (5, 8)), rng.random((9, 8))
    problem = wd.Problem(*tables, fee=rng.integers(0, 60, 9), rules=wd.Rules(max_locations=4 + seed, **rules))
    front, model = wd.solve(problem), FlowModel(problem)
    for budget in np.linspace(*front.objectives[[0, -1], 0], 5)[1:4]:
        least = model.least_latency(budget).latency
        assert front.bound(budget) <= least * (1 + 1e-7)
        assert front.bound(budget) >= least * 0.98
        assert wd.best_plan(problem, budget=budget).latency == pytest.approx(least, rel=1e-7)


def test_with_usage_free_routes_are_never_slower():
    problem = wd.generate_application(4, 6, 5, usage=True)
    budget = wd.solve(problem, "exact").pick().cost
    ours, free = wd.best_plan(problem, budget=budget), FlowModel(problem).least_latency(budget)
    assert FlowModel(problem).least_latency(1e12).latency < free.latency <= ours.latency * (1 + 1e-7)


def test_the_optima_that_highs_proved(data, expected):
    for row in expected("coupled-optima"):
        plan = wd.best_plan(coupled_case(data, row["case"]), budget=float(row["budget"]), time_limit=None)
        assert plan.optimal, row
        assert plan.latency == pytest.approx(float(row["least_latency"]), rel=1e-7), row


@pytest.mark.parametrize("name", ["shop", "shop-usage", "shop-three"])
def test_auto_reaches_the_best_known_front_and_its_bound_stays_under_it(data, name):
    front = wd.solve(coupled_case(data, name))
    known = best_known(data, name)
    assert share_of_best_known(front.objectives, known) >= 0.9999
    assert front.gap <= 0.01
    rounding = 5e-7  # the file has six decimals
    assert all(front.bound(cost + rounding) <= latency + rounding for cost, latency in known)
