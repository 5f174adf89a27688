import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wslap_deap as wd
from tests.applications import feasible_applications
from tests.reference import assert_sound, pareto
from wslap_deap.common.workers import InlinePool, WorkerPool
from wslap_deap.model import archive as archive_module
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.plan import COST, LATENCY, Limit
from wslap_deap.model.repair import mended
from wslap_deap.search.annealing import Annealer
from wslap_deap.search.front import explore


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, max_size=60))
def test_an_archive_holds_the_non_dominated_points_each_with_its_plan(points):
    def bits(point):
        return np.unpackbits(np.array(point, np.uint8)).reshape(2, 8)

    whole, half = PackedArchive(2, 8), PackedArchive(2, 8)
    whole.add(np.array(points[::2]), [bits(point) for point in points[::2]])
    half.add(np.array(points[1::2]).reshape(-1, 2), [bits(point) for point in points[1::2]])
    whole.absorb(half)
    assert whole.points.tolist() == pareto(points).tolist()
    assert (whole.plans() == [bits(point) for point in whole.points]).all()


def test_a_full_archive_grows_and_is_then_thinned_with_its_ends_kept(monkeypatch):
    monkeypatch.setattr(archive_module, "_MOST_PLANS", 1000)
    archive, costs = PackedArchive(1, 16), np.random.default_rng(0).permutation(5000)
    archive.add(np.column_stack([costs, 5000 - costs]), np.unpackbits(costs.astype(">u2").view(np.uint8)))
    assert 500 <= len(archive) < 3000
    assert archive.points[[0, -1], 0].tolist() == [0, 4999]
    assert np.packbits(archive.plans()).view(">u2").tolist() == archive.points[:, 0].tolist()


@pytest.mark.slow
@given(feasible_applications())
def test_the_incremental_figures_of_a_walk_match_the_definition(application):
    problem = application.problem()
    with InlinePool() as pool:
        assert_sound(explore(problem, 1000, pool).front(problem, 1000), application)


@pytest.mark.slow
@given(feasible_applications(), st.integers(0, 99))
def test_a_mended_plan_meets_every_rule_and_a_feasible_one_is_kept(application, seed):
    problem, rng = application.problem(), np.random.default_rng(seed)
    plan = mended(problem.evaluator, rng.random(problem.cost.shape) < rng.random(), problem.feasible_plan, rng)
    assert application.evaluate(plan)[2]
    assert (mended(problem.evaluator, plan, problem.feasible_plan, rng) == plan).all()


@pytest.fixture(scope="module")
def with_fees(problem):
    return wd.Problem(problem.cost, problem.frequency, problem.latency, fee=np.full(9, 300))


def test_the_search_finds_most_of_a_front_that_is_known(problem):
    with InlinePool() as pool:
        found = explore(problem, 100_000, pool).front(problem, 10_000)
    assert found.hypervolume >= 0.999 * wd.solve(problem, "exact").hypervolume


def test_the_answer_does_not_depend_on_the_number_of_threads(with_fees):
    with InlinePool() as one, WorkerPool(None, 2, False) as two:
        assert explore(with_fees, 5000, one).points.tolist() == explore(with_fees, 5000, two).points.tolist()


@pytest.mark.parametrize("objective", [COST, LATENCY])
def test_annealing_finds_the_best_plan_within_a_limit(objective):
    problem = wd.generate_application(2, 6, 5)
    points = wd.solve(problem, "exact").objectives
    middle = points[len(points) // 2]
    limit, slope = Limit(objective, middle[objective]), -np.divide(*(points[0] - points[-1])[::-1])
    met = Annealer(problem, 0).anneal(problem.feasible_plan, limit, slope, 20_000)
    assert problem.evaluate(met.best(limit)) == pytest.approx(middle)
