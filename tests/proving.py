"""Make the coupled engine's bounds and branches do all the work, so that brute force can hold them to account."""

import math
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.common.workers import InlinePool
from wslap_deap.coupled import solve, tree
from wslap_deap.model.archive import PackedArchive


def one_poor_plan(problem):
    archive = PackedArchive(*problem.cost.shape)
    archive.offer(problem, problem.feasible_plan)
    return archive


@contextmanager
def by_branching_alone():
    """No listing and no search: the tree must find every plan itself, and may rule none out wrongly."""
    with (
        patch("wslap_deap.solvers.solve._as_independent", return_value=None),
        patch.object(solve, "_MOST_PLANS_TO_LIST", -1),
        patch.object(tree, "_MOST_BITS_TO_LIST", 0),
        patch.object(solve._Effort, "search", lambda self, *_, start=None, **__: start or one_poor_plan(self._problem)),
        patch.object(solve._GoalSolver, "_polish", lambda *_, **__: None),
    ):
        yield


def least_latency(points, budget):
    return min((latency for cost, latency in points if cost <= budget + 1e-12 * abs(budget)), default=math.inf)


def assert_no_bound_passes(problem, points, rounds):
    """Wherever the work stops."""
    with by_branching_alone(), InlinePool() as pool:
        growing = tree.Tree(problem, None, one_poor_plan(problem), by_service=False)
        for _ in range(rounds):
            certificate = solve.certificate(growing)
            for cost, latency in points:
                assert certificate.latency_at(cost + 1e-12 * abs(cost)) <= latency * (1 + 1e-11)
            if not growing.can_advance:
                break
            growing.advance(pool)


def assert_best_plans(problem, points, point, weights):
    """Each kind of goal is proven, with the figures of `points`, the true front. Returns the plans."""
    budget, ceiling = point
    fastest, cheapest = wd.best_plan(problem, budget=budget), wd.best_plan(problem, latency=ceiling)
    weighted = wd.best_plan(problem, weights=weights)
    assert fastest.latency == fastest.bound == pytest.approx(least_latency(points, budget), rel=1e-11)
    assert cheapest.cost == cheapest.bound == pytest.approx(least_latency(points[:, ::-1], ceiling), rel=1e-11)
    value = np.dot(weights, (weighted.cost, weighted.latency))
    assert (value, weighted.bound) == pytest.approx([(points @ weights).min()] * 2)
    assert fastest.cost <= budget + 1e-11 * abs(budget)
    assert cheapest.latency <= ceiling * (1 + 1e-11)
    assert (fastest.optimal, cheapest.optimal, weighted.optimal) == (True, True, True)
    return fastest, cheapest, weighted
