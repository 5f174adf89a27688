"""Every engine against brute force, on applications with seeded random rules and costs of every way."""

import itertools
import math
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import wslap_deap as wd
from tests.applications import Application, applications
from tests.proving import assert_best_plans, assert_no_bound_passes, by_branching_alone
from tests.reference import assert_sound, pareto
from wslap_deap.coupled import solve
from wslap_deap.model import feasibility

pytestmark = pytest.mark.slow
fewer = settings(max_examples=settings().max_examples // 3)


def number_of(plan):
    return sum(int(bit) << place for place, bit in enumerate(np.ravel(plan)))


def row_sum(row, plan):
    return (row.copies * np.array(plan)).sum() + (row.locations * np.any(plan, axis=0)).sum()


def outside(problem, plan, rows):
    return ["a sum is outside its row" for row in rows if not row.least <= row_sum(row, plan) <= row.most]


class WithTerms(NamedTuple):
    """The plain terms are tables with an entry for every plan, so they follow no pattern at all."""

    application: Application
    banned: np.ndarray | None
    extra: np.ndarray | None
    slack: float  # how far under the true least amount the declared one is
    rows: list
    current: np.ndarray
    limits: dict

    def problem(self):
        wd.register_rule("banned", lambda problem, plan, table: ["it is banned"] if table[number_of(plan)] else [])
        wd.register_rule("sums", outside, rows=lambda problem, rows: rows)
        wd.register_cost(
            "extra",
            lambda problem, plan, table: table[number_of(plan)],
            least=lambda _, table: table.min() - self.slack,
        )
        application, rules = self.application, self.application.rules()
        own = {"banned": self.banned, "sums": self.rows or None}
        rules["plan"] |= self.limits | {name: value for name, value in own.items() if value is not None}
        parts = {name: getattr(application, name) for name in ("fee", "usage", "calls", "links")}
        return wd.Problem(*application.base[:3], **parts, rules=rules, current=self.current, extra=self.extra)

    def evaluate(self, plan):
        cost, latency, feasible = self.application.evaluate(plan)
        new = np.any(plan, axis=0) & ~self.current.any(axis=0)
        feasible = (
            feasible
            and not (self.banned is not None and self.banned[number_of(plan)])
            and not outside(None, plan, self.rows)
            and (np.array(plan, bool) != self.current).sum() <= self.limits.get("max_changes", math.inf)
            and new.sum() <= self.limits.get("max_new_locations", math.inf)
        )
        return cost + (0 if self.extra is None else self.extra[number_of(plan)]), latency, feasible

    def all_points(self):
        s, n = self.current.shape
        plans = itertools.product(itertools.product([0, 1], repeat=n), repeat=s)
        return [figures[:2] for plan in plans if all(map(any, plan)) and (figures := self.evaluate(plan))[2]]


@st.composite
def with_terms(draw):
    application = draw(applications(most_bits=8))
    rng, shape = np.random.default_rng(draw(st.integers(0, 2**32))), np.shape(application.base.cost)
    plans = 2 ** math.prod(shape)
    extras = [
        None,
        np.zeros(plans),
        rng.integers(-300, 30, plans).astype(float),  # enough to make whole bills negative
        rng.random(plans) * 7,  # off any grid
        np.where(rng.random(plans) < 0.1, -5000.5, 0),
    ]
    rows = []
    for _ in range(rng.choice([0, 0, 1, 2])):
        row = wd.LinearRow(
            copies=rng.integers(-2, 3, shape) / 4, locations=rng.integers(-3, 4, shape[1]) * rng.integers(2)
        )
        level = row_sum(row, rng.random(shape) < 0.6)
        least, most = [(level, math.inf), (-math.inf, level), (level - 1, level + 1)][rng.integers(3)]
        rows.append(wd.LinearRow(copies=row.copies, locations=row.locations, least=least, most=most))
    limits = {"max_changes": int(rng.integers(6)), "max_new_locations": int(rng.integers(3))}
    return WithTerms(
        application,
        banned=rng.random(plans) < 0.4 if rng.random() < 0.4 else None,
        extra=extras[rng.integers(len(extras))] if rng.random() < 0.7 else None,
        slack=rng.choice([0, 0, 11.5, 1e9]),
        rows=rows,
        current=rng.random(shape) < 0.4,
        limits={name: most for name, most in limits.items() if rng.random() < 0.35},
    )


def solvable(case):
    assume(points := case.all_points())
    return case.problem(), pareto(points)


@given(with_terms())
def test_a_problem_is_refused_exactly_when_no_plan_meets_its_terms(case):
    if case.all_points():
        assert case.evaluate(case.problem().feasible_plan)[2]
    else:
        with pytest.raises(wd.ProblemError, match=r"service 'service|no plan meets") as refusal:
            case.problem()
        assert not isinstance(refusal.value, wd.SolveError)


@fewer
@given(with_terms())
def test_the_search_by_trial_finds_a_plan_without_listing(case):
    assume(case.all_points())
    with patch.object(feasibility, "_MOST_BITS_TO_LIST", -1):
        assert case.evaluate(case.problem().feasible_plan)[2]


@given(with_terms(), st.sampled_from(["auto", "exact"]))
def test_listing_and_branching_each_give_the_complete_front(case, algorithm):
    problem, points = solvable(case)
    listed = wd.solve(problem, algorithm)
    with by_branching_alone():
        branched = wd.solve(problem, algorithm)
    for front in (listed, branched):
        np.testing.assert_allclose(front.objectives, points, rtol=1e-11, atol=1e-11)
        assert front.complete
        assert_sound(front, case)


@given(with_terms(), st.integers(0, 99), st.sampled_from([(1, 1), (7, 0.1), (0, 2), (3, 0)]))
def test_branching_proves_the_best_plan_for_any_goal(case, index, weights):
    problem, points = solvable(case)
    with by_branching_alone():
        plans = assert_best_plans(problem, points, points[index % len(points)] + 1e-9, weights)
    assert all(case.evaluate(plan.matrix)[2] for plan in plans)


@given(with_terms())
def test_no_bound_passes_a_true_point(case):
    assert_no_bound_passes(*solvable(case), rounds=8)


@fewer
@given(with_terms(), st.sampled_from(["memetic", "nspso", "nsga2"]))
def test_an_evolutionary_algorithm_returns_only_feasible_plans_with_their_true_figures(case, algorithm):
    assert_sound(wd.solve(solvable(case)[0], algorithm, population=6, evaluations=300), case)


@pytest.mark.parametrize("seed", range(3))
def test_search_and_branching_together_match_a_listing(seed, monkeypatch):
    wd.register_rule("odd", lambda problem, plan, a: [] if plan[a].sum() % 2 else ["its copies are even"])
    wd.register_cost("discount", lambda problem, plan, off: -off * (plan.sum() >= 6), least=lambda problem, off: -off)
    plain = wd.generate_application(3, 5, 6, seed)
    current = np.random.default_rng(seed).random((3, 5)) < 0.4
    problem = wd.Problem(**plain.tables, discount=700.25, current=current, rules=wd.Rules(odd=seed, max_changes=7))
    listed = wd.solve(problem).objectives
    monkeypatch.setattr(solve, "_MOST_PLANS_TO_LIST", 0)
    np.testing.assert_allclose(wd.solve(problem, "exact").objectives, listed, rtol=1e-11)
    assert wd.best_plan(problem, budget=listed[len(listed) // 2, 0]).latency == pytest.approx(
        listed[len(listed) // 2, 1]
    )


@pytest.mark.parametrize("sites", [[4], [6, 14]])
def test_shop_within_nine_changes_has_a_gap_of_one_per_cent_or_less(data, sites):
    shop = wd.read_problem(data / "applications" / "shop")
    current = np.tile(np.isin(np.arange(21), sites), (8, 1))
    rules = wd.Rules(max_changes=9, services=shop.rules.services)
    front = wd.solve(wd.Problem(**shop.tables, services=shop.services, current=current, rules=rules))
    assert front.gap <= 0.01
    assert max((plan.matrix != current).sum() for plan in front) == 9
