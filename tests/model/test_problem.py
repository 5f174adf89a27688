import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wslap_deap as wd
from tests.reference import Case, cases, feasible_cases
from wslap_deap.model import evaluator as evaluator

GOOD = {"cost": [[1, 2]], "frequency": [[1, 1, 1]], "latency": [[1, 2, 3], [3, 2, 1]]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cost": [[1, np.nan]]}, r"cost\[0, 1\] is NaN"),
        ({"latency": [[1, 2, 3], [3, -1, 1]]}, r"latency\[1, 1\] is negative"),
        ({"frequency": [[1, np.inf, 1]]}, "infinite"),
        ({"cost": np.empty((0, 2))}, "no service"),
        ({"cost": [1, 2]}, "a row per service"),
        ({"cost": [[1, 2], [1, 2]]}, "both need a row per service"),
        ({"cost": [[1, "x"]]}, "table of numbers"),
        ({"latency": np.ones((3, 2))}, "transposed"),
        ({"locations": ["a", "a"]}, "duplicate name 'a'"),
        ({"users": ["a"]}, "1 name"),
        ({"cost": [[np.inf, np.inf]]}, "no location"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(wd.ProblemError, match=cause):
        wd.Problem(**GOOD | change)


def test_arrays_are_read_only_copies_even_after_pickling():
    cost = np.array([[1.0, 2.0]])
    problem = pickle.loads(pickle.dumps(wd.Problem(**GOOD | {"cost": cost})))
    cost[0, 0] = 9
    assert problem.cost[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.latency[0, 0] = 0


def test_the_flattened_vector_is_the_papers():
    problem = wd.Problem(np.ones((3, 3)), np.ones((3, 1)), np.ones((3, 1)))
    assert problem.decode([0, 1, 0, 0, 0, 1, 1, 0, 0]).tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    with pytest.raises(wd.ProblemError, match="only 0 and 1"):
        problem.decode(np.full(9, 0.5))


@given(feasible_cases(), st.randoms(use_true_random=False))
def test_evaluation_and_violations_match_the_definition(case, random):
    problem = case.problem()
    plans = np.array([[[random.random() < 0.6 for _ in row] for row in case.cost] for _ in range(5)])
    for plan, met in zip(plans, problem.evaluator(plans)[1], strict=True):
        cost, latency, feasible = case.evaluate(plan)
        assert problem.evaluate(plan) == pytest.approx((cost, latency), rel=1e-12)
        assert met.all() == feasible == (not problem.violations(plan))


@pytest.mark.parametrize("table_bytes", [0, 2**24])
@pytest.mark.parametrize("n", [8, 13, 40, 41, 97])
def test_both_ways_of_evaluating_match_the_definition_on_many_locations(n, table_bytes, monkeypatch):
    monkeypatch.setattr(evaluator, "_LARGEST_TABLE_BYTES", table_bytes)
    problem = wd.generate_problem(3, n, 37, seed=n)
    case = Case(problem.cost, problem.frequency, problem.latency, [{}] * 3)
    plans = np.random.default_rng(n).random((8, 3, n)) < np.geomspace(0.02, 1, 8)[:, None, None]
    before = plans.copy()
    np.testing.assert_allclose(problem.evaluator(plans)[0].sum(axis=1), [case.evaluate(p)[:2] for p in plans])
    assert (plans == before).all()


@given(feasible_cases())
def test_every_feasible_plan_normalises_into_the_unit_square(case):
    with np.errstate(all="raise", under="ignore"):
        points = case.problem().normalize(case.all_points())
    assert ((points >= -1e-6) & (points <= 1 + 1e-6)).all()


def test_equal_bounds_normalise_to_zero():
    problem = wd.Problem([[5]], [[0]], [[3]])
    assert problem.normalize([problem.evaluate([[1]])]).tolist() == [[0, 0]]


def test_bounds_are_the_authors(data, expected):
    rows = expected("bounds")
    assert len(rows) == 8
    for row in rows:
        bounds = wd.paper_instance(int(row["instance"]), data / "paper").bounds
        wanted = [float(row[name]) for name in ("cost_min", "latency_min", "cost_max", "latency_max")]
        np.testing.assert_allclose(bounds.ravel(), wanted, rtol=1e-12)


@given(cases())
def test_a_problem_is_refused_exactly_when_it_has_no_feasible_plan(case):
    if case.all_points():
        assert case.evaluate(case.problem().feasible_plan)[2]
    else:
        with pytest.raises(wd.ProblemError, match="service 'service"):
            case.problem()
