"""`max_p95` and `best_plan(p95=...)`: worked by hand, and every engine against brute force."""

import itertools
import math
import pickle
import re
from contextlib import nullcontext
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

import wslap_deap as wd
from tests.operations import System, random_system
from tests.proving import assert_best_plans, assert_no_bound_passes, by_branching_alone, one_poor_plan
from tests.reference import pareto
from wslap_deap.common.workers import InlinePool
from wslap_deap.coupled import covering
from wslap_deap.datasets.examples import write_full_example, write_operations_example
from wslap_deap.model.repair import mended
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.terms import Rule
from wslap_deap.search.front import explore

# Only the middle location is within 60 of the first two users; the third, with 2% of the calls, is near none.
TABLES = [[100, 100, 100]], [[70, 28, 2]], [[10, 100, 300], [55, 55, 300], [200, 10, 300]]
SEEDS = range(60)


def test_the_cheapest_plan_for_a_tail_may_be_on_no_front():
    problem = wd.Problem(*TABLES)
    plan = wd.best_plan(problem, p95=60)
    assert (plan.matrix.tolist(), plan.percentile(95), plan.optimal) == ([[False, True, False]], 55, True)
    assert plan.problem is problem
    assert plan.latency not in wd.solve(problem).objectives[:, 1]


def test_the_rule_is_read_from_a_file_and_pickled(tmp_path):
    (tmp_path / "cost.csv").write_text("location,cost\nnorth,100\nmiddle,100\nsouth,100\n")
    (tmp_path / "frequency.csv").write_text("user,frequency\nA,70\nB,28\nC,2\n")
    (tmp_path / "latency.csv").write_text("user,north,middle,south\nA,10,55,200\nB,100,55,10\nC,300,300,300\n")
    (tmp_path / "rules.toml").write_text("[plan]\nmax_p95 = 60\n")
    problem = pickle.loads(pickle.dumps(wd.read_problem(tmp_path)))
    assert [plan.locations for plan in wd.solve(problem)] == [["middle"], ["north", "south"]]
    assert problem.violations([[1, 0, 0]]) == ["the plan has a 95th percentile of 100; max_p95 is 60"]
    assert problem.fingerprint() != problem.with_rules(wd.Rules(max_p95=61)).fingerprint()


@pytest.mark.parametrize(("rule", "goal", "cost"), [(60, 20, 200), (20, 60, 200), (60, math.inf, 100)])
def test_the_stricter_of_the_rule_and_the_goal_holds(rule, goal, cost):
    plan = wd.best_plan(wd.Problem(*TABLES, rules=wd.Rules(max_p95=rule)), p95=goal)
    assert plan.cost == cost
    assert plan.percentile(95) <= min(rule, goal)


@pytest.mark.parametrize(("calls", "cost"), [([95, 5], 1), ([0.57, 0.03], 1), ([19e9, 1e9], 1), ([19e9, 1e9 + 1], 2)])
@pytest.mark.parametrize("way", [nullcontext, by_branching_alone])
def test_exactly_a_twentieth_of_the_calls_may_be_slow(calls, cost, way):
    problem = wd.Problem([[1, 1]], [calls], [[1, 9], [9, 1]])
    assert (wd.Plan.from_matrix(problem, [[1, 0]]).percentile(95) == 1) == (cost == 1)
    with way():
        assert wd.best_plan(problem, p95=1).cost == cost


@pytest.mark.parametrize(
    ("rules", "goal", "message"),
    [
        ({"max_p95": 9}, {}, "max_p95 = 9, even with a copy wherever one may run; max_p95 = 10 would work"),
        ({"max_p95": 9, "max_copies": 1}, {}, "max_p95 = 55 would work"),
        ({"max_p95": 20, "max_locations": 1}, {}, "max_p95 = 55 would work; max_locations = 2 would work"),
        ({"max_p95": -1}, {}, "max_p95 must be a number of at least 0"),
        ({"services": {"service 1": {"max_p95": 60}}}, {}, r"max_p95 belongs under \[plan\]"),
        ({}, {"p95": math.nan}, "p95 must be a number of at least 0"),
        ({}, {"p95": 9}, "no plan is within a 95th percentile of 9; the least that works is 10"),
        ({}, {"p95": 20, "budget": 150}, "at most 20, no plan is within a budget of 150; the least that works is 200"),
    ],
)
def test_a_fault_is_named_with_its_nearest_mend(rules, goal, message):
    with pytest.raises(wd.ProblemError, match=message):
        wd.best_plan(wd.Problem(*TABLES, rules=wd.Rules(**rules)), **goal)


def test_a_users_rule_may_have_the_name_but_never_stands_in_for_the_goal():
    class Lenient(Rule):
        name = "max_p95"

        def checked(self, value):
            return value

    RULES["max_p95"] = Lenient()
    problem = wd.Problem(*TABLES, rules=wd.Rules(max_p95=1))
    assert wd.best_plan(problem, budget=100).percentile(95) == 100
    with pytest.raises(wd.ProblemError, match="a rule of your own has taken that name"):
        wd.best_plan(problem, p95=60)


def slow_p95(system, plan):
    calls = [(count, answer.wait) for _, count, answer in system.own_calls(plan)]
    needed = 0.95 * sum(count for count, _ in calls) * (1 - 1e-12)
    return min((limit for _, limit in calls if sum(c for c, wait in calls if wait <= limit) >= needed), default=0)


def with_rare_users(system, seed):
    """So that the tail holds several of them, and a plan must choose which."""
    rng, tables = np.random.default_rng(seed), system.tables
    latency = np.array(tables["latency"])
    latency = np.hstack([latency, rng.integers(0, 1 + 2 * latency[latency < math.inf].max(), (len(latency), 4))])
    frequency = np.array(tables["frequency"])
    rare = frequency.sum(axis=1, keepdims=True) * rng.choice([0, 0.01, 0.02, 0.04], (len(frequency), 4))
    return system._replace(
        tables=tables | {"latency": latency.tolist(), "frequency": np.hstack([frequency, rare]).tolist()}
    )


def reduced(system, seed):
    """A third are left whole, a third are applications without operations, and the rest have independent services."""
    if seed % 3 == 0:
        return system
    tables = {name: table for name, table in system.tables.items() if name not in ("capacity", "payload", "transfer")}
    keys = {"forbidden", "max_latency", "max_copies", "residency"}
    plan = {key: value for key, value in system.plan.items() if key == "max_locations"}
    if seed % 3 == 2:
        tables = {name: table for name, table in tables.items() if name not in ("fee", "usage")}
        tables["calls"], keys, plan = np.zeros_like(tables["calls"]).tolist(), keys - {"residency"}, {}
    return System(tables, [{key: own[key] for key in own if key in keys} for own in system.services], plan)


@cache
def listed(seed):
    """A system, its problem without the rule, and by feasible plan: the cost, latency and 95th percentile."""
    system = reduced(with_rare_users(random_system(seed), seed), seed)
    rows = [row for row in itertools.product([0, 1], repeat=len(system.tables["latency"])) if any(row)]
    plans = itertools.product(rows, repeat=len(system.services))
    figures = {plan: (*found[:2], slow_p95(system, plan)) for plan in plans if (found := system.evaluate(plan))[2]}
    return system, system.problem() if figures else None, figures


def within(figures, limit):
    return {plan: point[:2] for plan, point in figures.items() if point[2] <= limit * (1 + 1e-12)}


def limited(seeds):
    """With limits that the cheapest plan breaks: each exactly the 95th percentile of some plan."""
    cases = []
    for system, problem, figures in map(listed, seeds):
        levels = sorted({p95 for *_, p95 in figures.values() if p95 * (1 + 1e-9) < min(figures.values())[2]})
        for limit in {*levels[:1], *levels[len(levels) // 2 :][:1]}:
            ruled = system._replace(plan=system.plan | {"max_p95": limit}).problem()
            cases.append((problem, limit, ruled, within(figures, limit)))
    assert len(cases) > len(seeds) / 2
    return cases


def as_key(matrix):
    return tuple(map(tuple, matrix.astype(int).tolist()))


def assert_all_feasible(front, feasible):
    assert len(front)
    for plan, point in zip(front, front.objectives, strict=True):
        assert tuple(point) == pytest.approx(feasible[as_key(plan.matrix)], rel=1e-11)


@pytest.mark.slow
class TestAgainstBruteForce:
    def test_the_rule_its_kernels_and_its_rows_agree_with_the_plans_own_percentile(self):
        for seed in SEEDS:
            _, problem, figures = listed(seed)
            for plan in list(figures)[::7]:
                assert wd.Plan.from_matrix(problem, plan).percentile(95) == pytest.approx(figures[plan][2], rel=1e-12)
        for problem, _, ruled, feasible in limited(SEEDS):
            plans = np.array(list(itertools.product([False, True], repeat=ruled.cost.size)))
            plans = plans.reshape(-1, *ruled.cost.shape)
            assert set(map(as_key, plans[ruled.evaluator(plans)[1].all(axis=1)])) == feasible.keys()
            for plan in plans[problem.evaluator(plans)[1].all(axis=1)][::5]:
                assert (not ruled.violations(plan)) == (as_key(plan) in feasible)
            assert all(ruled.terms.bounding_rows.are_met_by(np.array(plan, bool)) for plan in feasible)

    @pytest.mark.parametrize("way", [nullcontext, by_branching_alone])
    def test_the_front_and_each_goal_are_proven(self, way):
        for problem, limit, ruled, feasible in limited(SEEDS):
            points = pareto(list(feasible.values()))
            budget, ceiling = middle = points[len(points) // 2]
            with way():
                front = wd.solve(ruled, "exact")
                assert_best_plans(ruled, points, middle, (1, 2))
                goals = {}, {"budget": budget}, {"latency": ceiling}
                cheapest, *others = plans = [wd.best_plan(problem, p95=limit, **goal) for goal in goals]
            np.testing.assert_allclose(front.objectives, points, rtol=1e-11)
            assert cheapest.cost == cheapest.bound == pytest.approx(points[0, 0], rel=1e-11)
            assert (others[0].latency, others[1].cost) == pytest.approx((ceiling, budget), rel=1e-11)
            assert all(plan.optimal and as_key(plan.matrix) in feasible for plan in plans)

    def test_so_is_the_cheapest_plan_under_a_discount_and_a_limit_on_change(self):
        wd.register_cost("discount", lambda _, plan, off: -off * (plan.sum() % 2), least=lambda _, off: -off)
        for problem, limit, ruled, feasible in limited(SEEDS[:30]):
            today, rules = ruled.feasible_plan, {"services": problem.rules.services}
            rules["plan"] = problem.rules.plan | {"max_changes": 3}
            discounted = wd.Problem(**problem.tables, current=today, discount=7, rules=rules)
            costs = [cost - 7 * (np.sum(x) % 2) for x, (cost, _) in feasible.items() if (x != today).sum() <= 3]
            with by_branching_alone():
                plan = wd.best_plan(discounted, p95=limit)
            assert plan.optimal
            assert plan.cost == pytest.approx(min(costs), rel=1e-11)

    def test_no_bound_passes_a_feasible_plan(self):
        for _, _, ruled, feasible in limited(SEEDS):
            points, archive = pareto(list(feasible.values())), one_poor_plan(ruled)
            assert_no_bound_passes(ruled, points, rounds=6)
            with InlinePool() as pool:
                least = covering._least_cost(ruled, archive, pool, lambda: None)
            assert min(least, archive.points[0, 0]) <= points[0, 0] * (1 + 1e-11)

    def test_a_limit_is_refused_only_under_the_shortest_tail_which_the_error_gives(self):
        cases = [(system, problem, figures) for system, problem, figures in map(listed, SEEDS) if figures]
        for system, problem, figures in cases:
            if least := min(p95 for *_, p95 in figures.values()):
                with pytest.raises(wd.ProblemError, match="the least that works") as refusal:
                    wd.best_plan(problem, p95=least * 0.999)
                assert refusal.value.least == pytest.approx(least, rel=1e-11)
                with pytest.raises(wd.ProblemError, match=r"max_p95 = [0-9.]+ would work") as refusal:
                    system._replace(plan=system.plan | {"max_p95": least * 0.999}).problem()
                offered = float(re.search("max_p95 = ([0-9.]+) would work", str(refusal.value))[1])
                assert offered == pytest.approx(least, rel=1e-9)
                assert wd.best_plan(problem, p95=offered).optimal

    def test_walks_and_repair_keep_to_feasible_plans(self):
        rng = np.random.default_rng(0)
        for _, _, ruled, feasible in limited(SEEDS):
            with InlinePool() as pool:
                assert_all_feasible(explore(ruled, 500, pool).front(ruled, 12), feasible)
            plan = mended(ruled.evaluator, rng.random(ruled.cost.shape) < 0.3, ruled.feasible_plan, rng)
            assert as_key(plan) in feasible

    @pytest.mark.parametrize("algorithm", ["wspso", "nspso", "nsga2", "memetic"])
    def test_each_evolutionary_algorithm_finds_feasible_plans(self, algorithm):
        for _, _, ruled, feasible in limited(SEEDS[:15]):
            assert_all_feasible(wd.solve(ruled, algorithm, 0, population=10, generations=3), feasible)


@pytest.mark.slow
def test_the_covering_program_and_the_tree_agree_on_a_problem_too_large_to_list():
    problem = wd.generate_application(4, 7, 10, 0)
    cheapest, fastest = wd.solve(problem, max_points=2)
    limit = (cheapest.percentile(95) + fastest.percentile(95)) / 2
    plan = wd.best_plan(problem, p95=limit)
    with patch.object(covering, "bound_cost"):
        by_tree = wd.best_plan(problem, p95=limit)
    assert (plan.optimal, by_tree.optimal) == (True, True)
    assert cheapest.cost < plan.cost == pytest.approx(by_tree.cost, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_full_example, write_operations_example])
def test_the_shortest_tail_of_an_example_is_proven_and_can_be_had(write, tmp_path):
    write(tmp_path / "demo")
    problem = wd.read_problem(tmp_path / "demo")
    with pytest.raises(wd.ProblemError, match="the least that works") as refusal:
        wd.best_plan(problem, p95=1)
    plan = wd.best_plan(problem, p95=refusal.value.least)
    assert plan.optimal
    assert plan.percentile(95) == pytest.approx(refusal.value.least, rel=1e-9)
