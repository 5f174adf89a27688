"""Carbon, and the compiled objectives against each plan's own plain figures."""

import itertools
import math
import pickle

import moocore
import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from wslap_deap.model import measures, pareto
from wslap_deap.model.objectives import NAMED, ObjectiveSet

PARTS = ("survive", "capacity", "primaries")
MIXES = [dict(zip(PARTS, flags, strict=True)) for flags in itertools.product([False, True], repeat=3)]


def with_carbon(problem, seed=0, **plan_rules):
    """The problem with a carbon table and today's plan."""
    rng, rules = np.random.default_rng(seed), problem.rules
    return wd.Problem(
        **problem.tables,
        carbon=rng.integers(0, 9, problem.cost.shape),
        current=problem.feasible_plan,
        services=problem.services,
        rules={"all": rules.all, "services": rules.services, "plan": rules.plan | plan_rules},
    )


def plain_values(plan):
    outages = plan.outages()
    worst = math.inf if outages.unserved.any() else outages.mean_latency.max()
    carbon = (plan.problem.carbon * plan.instances).sum()
    return [plan.cost, plan.latency, carbon, plan.percentile(95), worst, plan.changes]


def every_plan(problem):
    return np.array(list(itertools.product([0, 1], repeat=problem.cost.size)), bool).reshape(-1, *problem.cost.shape)


def check_against_plain(problem):
    rng, objectives = np.random.default_rng(1), ObjectiveSet(problem, list(NAMED))
    plans = (rng.random((25, problem.cost.size)) < rng.random((25, 1))).astype(np.int8)
    for plan in plans:
        problem.repair(plan, rng)
    values, feasible = objectives.evaluate(plans)
    expected = np.array([plain_values(wd.Plan.from_matrix(problem, plan)) for plan in plans])
    assert values == pytest.approx(expected, rel=1e-9)
    assert feasible.tolist() == np.isfinite(expected).all(axis=1).tolist()
    assert (np.abs(objectives.normalize(values[feasible]) - 0.5) <= 0.5 + 1e-9).all()
    return feasible.sum()


@pytest.mark.parametrize("mix", MIXES, ids=str)
def test_an_applications_objectives_are_its_plans_figures(mix):
    assert check_against_plain(with_carbon(wd.generate_application(4, 5, 6, seed=3, **mix))) or not mix["survive"]


@pytest.mark.parametrize("table_bytes", [0, 2**24])
def test_so_are_those_of_independent_services_with_ties_and_gaps(table_bytes, monkeypatch):
    monkeypatch.setattr(measures, "_LARGEST_TABLE_BYTES", table_bytes)
    rng = np.random.default_rng(2)
    latency = np.where(rng.random((11, 7)) < 0.1, np.inf, rng.integers(0, 6, (11, 7)))
    assert check_against_plain(with_carbon(wd.Problem(rng.random((3, 11)), rng.integers(0, 4, (3, 7)), latency)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mix", MIXES[::2], ids=str)
def test_the_front_within_max_carbon_is_that_of_brute_force(mix, seed):
    free = with_carbon(wd.generate_application(3, 3, 4, seed=seed, **mix), seed)
    plans = [wd.Plan.from_matrix(free, plan) for plan in every_plan(free) if not free.violations(plan)]
    limit = float(np.median([plan.carbon for plan in plans]))
    within = np.array([(plan.cost, plan.latency) for plan in plans if plan.carbon <= limit])
    problem = with_carbon(wd.generate_application(3, 3, 4, seed=seed, **mix), seed, max_carbon=limit)
    assert problem.evaluator(every_plan(problem))[1].all(axis=1).sum() == len(within)
    assert wd.solve(problem, "exact").objectives == pytest.approx(within[pareto.non_dominated(within)])
    assert wd.best_plan(problem, weights=(0, 1)).latency == pytest.approx(within[:, 1].min())
    assert all(plan.carbon <= limit for plan in wd.solve(problem, "nspso", population=8, generations=3))
    if least := min(plan.carbon for plan in plans):
        with pytest.raises(wd.ProblemError, match=f"max_carbon = {least:g} would work"):
            problem.with_rules({"services": free.rules.services, "plan": free.rules.plan | {"max_carbon": least - 0.5}})


def test_carbon_is_joined_by_name_and_may_have_no_gap():
    cost = pd.DataFrame([[1, 2]], ["web"], ["a", "b"])
    tables = cost, [[1]], [[1], [2]]
    problem = wd.Problem(*tables, carbon=pd.DataFrame([[7, 5]], ["web"], ["b", "a"]))
    assert (wd.Plan.from_matrix(problem, [1, 0]).carbon, wd.Plan.from_matrix(wd.Problem(*tables), [1, 0]).carbon) == (
        5,
        None,
    )
    assert pickle.loads(pickle.dumps(problem)).carbon.tolist() == [[5, 7]]
    with pytest.raises(wd.ProblemError, match="carbon has no value for 'web' at 'b'"):
        wd.Problem(*tables, carbon=[[1, np.nan]])
    with pytest.raises(wd.ProblemError, match="max_carbon needs a carbon table"):
        wd.Problem(*tables, rules=wd.Rules(max_carbon=3))


def test_evaluate_many_is_evaluate_for_each():
    wd.register_cost("audit", lambda problem, plan, value: value * plan.sum())
    base = wd.generate_application(2, 3, 3, survive=True, capacity=True)
    for problem in (base, wd.generate_problem(2, 3, 3), wd.Problem(**base.tables, audit=2.5)):
        plans = every_plan(problem)
        expected = [list(problem.evaluate(plan)) for plan in plans]
        for form in (plans, plans.reshape(len(plans), -1).astype(int), list(plans), iter(plans.tolist())):
            assert problem.evaluate_many(form).tolist() == expected
        assert problem.evaluate_many([]).shape == (0, 2)
    with pytest.raises(wd.ProblemError, match="plan 1 of those given: a plan may hold only 0 and 1"):
        base.evaluate_many(np.array([plans[1], 2 * plans[1]]))
    with pytest.raises(wd.ProblemError, match="plan 0 of those given: a plan must have shape"):
        base.evaluate_many(plans[0])


def test_indicators_take_any_number_of_objectives_and_no_nan():
    points, reference = np.random.default_rng(0).random((2, 30, 4))
    assert wd.hypervolume([[0.5, 0.5, 0.5], [0, 0.75, 0.75]]) == 0.125 + 0.5 / 16
    assert wd.hypervolume(points) == moocore.hypervolume(points, ref=[1] * 4)
    nearest = np.linalg.norm(points[:, None] - reference, axis=2).min(axis=0).mean()
    assert pareto.igd_and_plus(points, reference)[0] == pytest.approx(nearest)
    spoilt = [[math.nan, 0.9], [0.5, 0.5]]
    scores = wd.igd(spoilt, [[0.1, 0.1]]), wd.igd_plus([[0.1, 0.1]], spoilt), wd.hypervolume(spoilt)
    assert all(map(math.isnan, scores))


def test_a_thinned_front_of_three_objectives_keeps_the_best_in_each():
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 200)
    chosen = pareto.spread(points, 10)
    assert len(chosen) == 10
    assert set(points.argmin(axis=0)) <= set(chosen)
