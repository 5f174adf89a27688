import math
import pickle
import signal
import sys

import numpy as np
import pytest
from hypothesis import given

import wslap_deap as wd
from experiments.benchmarks.highs import least_latency
from tests import processes
from tests.reference import Case, assert_sound, feasible_cases, pareto
from wslap_deap.exact import explorer, merge, solve


@given(feasible_cases())
def test_exact_equals_brute_force(case):
    front = wd.solve(case.problem(), "exact")
    np.testing.assert_allclose(front.objectives, pareto(case.all_points()), rtol=1e-11)
    assert_sound(front, case)
    assert (front.complete, front.gap) == (True, 0)


@pytest.mark.parametrize("seed", range(12))
def test_branch_and_bound_alone_finds_the_whole_front(seed, monkeypatch):
    """Local search finds most points first, and would hide a bound that prunes too much."""
    monkeypatch.setattr(explorer.Explorer, "sweep", lambda *_, **__: None)
    monkeypatch.setattr(explorer.Explorer, "_descend", lambda *_: 0.0)
    rng = np.random.default_rng(seed)
    cost = [rng.integers(5, 30, (1, 12)), rng.uniform(1, 9, (1, 12)), np.ones((1, 12))][seed % 3]
    latency = rng.integers(1, 12, (12, 15)) if seed % 2 else rng.uniform(1, 12, (12, 15))
    rules = [{}, {"min_copies": 3, "max_copies": 5}, {"max_latency": 7}, {"required": [2], "max_copies": 4}][seed % 4]
    case = Case(cost.tolist(), rng.integers(0, 9, (1, 15)).tolist(), latency.tolist(), [rules])
    np.testing.assert_allclose(wd.solve(case.problem(), "exact").objectives, pareto(case.all_points()), rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{}, {"min_copies": 2, "max_copies": 4, "max_latency": 0.8}])
@pytest.mark.parametrize("fractional", [False, True])
def test_exact_equals_highs_on_medium_problems(rules, fractional):
    base = wd.generate_problem(4, 18, 14)
    cost = base.cost * (np.random.default_rng(5).uniform(0.5, 1.5, base.cost.shape) if fractional else 1)
    latency = np.random.default_rng(6).uniform(0, 1.5, base.latency.shape)
    problem = wd.Problem(cost, base.frequency, latency, rules=wd.Rules(**rules))
    front = wd.solve(problem, "exact")
    for budget in np.linspace(*front.objectives[[0, -1], 0], 5)[1:4]:
        optimum = least_latency(problem, budget, **rules)
        assert front.pick(budget=budget).latency == pytest.approx(optimum, rel=1e-7)
        assert wd.best_plan(problem, budget=budget).latency == pytest.approx(optimum, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("instance", range(1, 13))
def test_exact_gives_the_known_fronts(data, expected, instance):
    row = expected("exact-fronts")[instance - 1]
    problem = wd.paper_instance(instance, data / "paper")
    front, budget = wd.solve(problem, "exact"), float(row["budget"])
    assert len(front) == int(row["points"])
    assert front.hypervolume == pytest.approx(float(row["hypervolume"]), abs=5e-7)
    for plan in (front.pick(budget=budget), wd.best_plan(problem, budget=budget)):
        assert problem.evaluate(plan.matrix)[1] == pytest.approx(float(row["latency_at_budget"]), abs=1e-6)
    assert wd.solve(problem).gap <= 0.001


def test_the_two_merges_agree():
    rng = np.random.default_rng(0)
    parts = [pareto(zip(rng.integers(0, 3000, 400), rng.random(400) ** 4 * 50, strict=True)) for _ in range(9)]
    parts += [np.column_stack([np.arange(0, 4000, 40), 1000 / np.arange(1, 101) + 0.0])] * 3
    on_grid, by_dominance = merge.merge_on_grid(parts, lambda *_: None), merge.merge_by_dominance(parts)
    np.testing.assert_allclose(on_grid.points, by_dominance.points, rtol=1e-11)
    for merged in (on_grid, by_dominance, merge.merge_hulls(parts)):
        choices = merged.choices(np.arange(len(merged.points)))
        np.testing.assert_allclose(sum(part[choices[:, i]] for i, part in enumerate(parts)), merged.points, rtol=1e-11)


def box_area(cost, latency, right, top):
    return np.diff(cost, append=right) @ (top - latency)


def assert_certificate_holds(front, truth):
    for cost, latency in truth:
        assert front.bound(cost) <= latency * (1 + 1e-12)
    if len(front) <= 2:  # then no plan is cheaper or faster than all of them by more than the gap
        assert all((front.objectives * (1 - front.gap - 1e-9) <= point).all(axis=1).any() for point in truth)
        return
    (left, top), (right, bottom) = front.objectives[[0, -1]]
    inside = truth.clip((left, bottom), (right, top))
    if possible := box_area(*inside.T, right, top):
        assert 1 - box_area(*front.objectives.T, right, top) / possible <= front.gap + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_points": 3}, {"time_limit": 0}])
@given(case=feasible_cases())
def test_a_certified_front_never_claims_too_much(case, options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve, "_try_exact", lambda *_: None)
        front = wd.solve(case.problem(), **options)
    truth = pareto(case.all_points())
    assert_sound(front, case)
    assert_certificate_holds(front, truth)
    np.testing.assert_allclose(front.objectives[[0, -1]], truth[[0, -1]], rtol=1e-11)


@pytest.mark.parametrize("max_points", [2, 20, 1000])
def test_auto_on_a_larger_problem_against_the_true_front(max_points):
    problem = wd.generate_problem(120, 30, 30)
    front, truth = wd.solve(problem, max_points=max_points), wd.solve(problem, "exact").objectives
    assert 0.9 * max_points <= len(front) <= max_points
    np.testing.assert_allclose(front.objectives[[0, -1]], truth[[0, -1]])
    assert_certificate_holds(front, truth[:: len(truth) // 300])
    assert front.bound(truth[0, 0] - 1) == math.inf
    np.testing.assert_array_equal(wd.solve(problem, max_points=max_points, threads=1).objectives, front.objectives)


def hopeless_problem():
    """Latencies with no geography leave the bound far under the front."""
    rng = np.random.default_rng(0)
    return wd.Problem(rng.uniform(1, 2, (4, 300)), np.ones((4, 300)), rng.random((300, 300)))


def test_exact_stops_at_its_limits_and_points_to_auto(monkeypatch):
    with pytest.raises(wd.SolveError, match=r"time_limit.*'auto'"):
        wd.solve(hopeless_problem(), "exact", time_limit=0.2)
    monkeypatch.setattr(merge, "MOST_MERGED_POINTS", 500)
    doubling = 2.0 ** np.arange(12)[:, None] * [0, math.pi] + [0, math.e]
    problem = wd.Problem(doubling, doubling[:, 1:], [[1], [0]])
    with pytest.raises(wd.SolveError, match=r"points.*'auto'"):
        wd.solve(problem, "exact")
    assert not wd.solve(problem, max_points=50).complete


@pytest.mark.slow
@pytest.mark.parametrize("fee", [None, np.ones(300)], ids=["independent", "coupled"])
def test_a_long_solve_shows_progress_and_stops_at_ctrl_c(tmp_path, fee):
    plain, stored = hopeless_problem(), tmp_path / "problem.pickle"
    stored.write_bytes(pickle.dumps(wd.Problem(plain.cost, plain.frequency, plain.latency, fee=fee)))
    loaded = "pickle.load(open(sys.argv[1], 'rb'))"
    program = f"import pickle, sys, wslap_deap as wd; wd.solve({loaded}, 'exact', time_limit=None)"
    with processes.started(sys.executable, "-c", program, stored) as process:
        shown = ""
        while "Proving" not in shown:
            shown += process.stderr.read(1) or pytest.fail(shown)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]  # the proof itself would take days
