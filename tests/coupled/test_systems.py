"""Every engine against brute force, on small systems with any mix of outages, instances, primaries and transfer."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

import wslap_deap as wd
from tests.operations import random_system
from tests.proving import assert_best_plans, assert_no_bound_passes, by_branching_alone
from tests.reference import assert_sound, pareto
from wslap_deap.common.workers import InlinePool
from wslap_deap.coupled import solve
from wslap_deap.model.repair import mended
from wslap_deap.search.front import explore, from_surrogate

pytestmark = pytest.mark.slow
SEEDS = range(300)
LARGER = ((3, 6), (4, 5), (5, 7))


@cache
def solved(seed, **shapes):
    """The system, its problem or None if that is refused, and its true front."""
    system = random_system(seed, **shapes)
    try:
        problem = system.problem()
    except wd.ProblemError:
        problem = None
    return system, problem, pareto(system.all_points())


def feasible(seeds, **shapes):
    cases = [case for seed in seeds if (case := solved(seed, **shapes))[1] is not None]
    assert len(cases) > len(seeds) / 3
    return cases


def larger(seeds):
    for seed in seeds:
        system = random_system(seed, LARGER)
        try:
            yield system, system.problem()
        except wd.ProblemError:
            continue


def assert_proven(system, problem, points):
    with by_branching_alone():
        front = wd.solve(problem, "exact")
        assert front.complete
        np.testing.assert_allclose(front.objectives, points, rtol=1e-11, err_msg=str(system))
        for plan in assert_best_plans(problem, points, points[len(points) // 2], (1, 2)):
            assert system.evaluate(plan.matrix) == pytest.approx((plan.cost, plan.latency, True))
    assert_sound(front, system)
    assert_no_bound_passes(problem, points, rounds=12)


def test_a_system_is_refused_only_if_no_plan_is_feasible_and_is_otherwise_proven():
    for seed in SEEDS:
        _, problem, points = solved(seed)
        assert (problem is None) == (len(points) == 0), seed
    for case in feasible(SEEDS):
        assert_proven(*case)


def test_so_is_one_whose_majority_may_be_of_four_or_five_copies():
    cases = []
    for seed in range(200):
        system = random_system(seed, shapes=[(2, 5)])
        if any(own.get("commit") == "majority" for own in system.services):
            cases.append(seed)
    for case in feasible(cases, shapes=((2, 5),)):
        assert_proven(*case)


def test_listing_and_auto_find_the_same_front():
    for _, problem, points in feasible(SEEDS[:60]):
        np.testing.assert_allclose(wd.solve(problem, "exact").objectives, points, rtol=1e-11)
        with patch.object(solve, "_MOST_PLANS_TO_LIST", -1), patch.object(solve, "_EVALUATIONS_PER_SERVICE", 10):
            front = wd.solve(problem)
        assert all(front.bound(cost * (1 + 1e-12)) <= latency * (1 + 1e-11) for cost, latency in points)
        np.testing.assert_allclose(front.objectives[[0, -1]], points[[0, -1]], rtol=1e-11)


def test_the_incremental_figures_of_a_walk_match_the_definition():
    cases = list(larger(range(60)))
    with InlinePool() as pool:
        for system, problem in cases:
            start = from_surrogate(problem, 100, pool, lambda: None) if system.survives else None
            assert_sound(explore(problem, 3000, pool, start).front(problem, 12), system)
    assert len(cases) > 20


def test_a_mended_plan_meets_every_rule_and_a_feasible_one_is_kept():
    rng = np.random.default_rng(0)
    for system, problem in larger(range(60)):
        plan = mended(problem.evaluator, rng.random(problem.cost.shape) < rng.random(), problem.feasible_plan, rng)
        assert system.evaluate(plan)[2]
        assert (mended(problem.evaluator, plan, problem.feasible_plan, rng) == plan).all()


@pytest.mark.parametrize("algorithm", ["wspso", "nspso", "nsga2", "memetic"])
def test_each_evolutionary_algorithm_finds_feasible_plans(algorithm):
    for system, problem in larger(range(20)):
        front = wd.solve(problem, algorithm, 0, population=10, generations=4)
        assert len(front)
        assert_sound(front, system)
