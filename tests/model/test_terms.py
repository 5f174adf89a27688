"""A rule or a cost written as a class, and what it declares to the engines."""

import pickle
from functools import partial

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.common.workers import InlinePool
from wslap_deap.exact.decomposition import Decomposition
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.costs.prices import Fee
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.terms import Assumption, CostTerm, Rule, Violation, Way

TABLES = [[3, 5, 4]], [[10, 1, 5]], [[1, 9, 8], [4, 2, 7], [6, 6, 1]]


class Surcharge(CostTerm):
    name, item, axes = "surcharge", "surcharges", ("service",)

    def amount(self, problem, plan):
        return float(problem.tables[self.name] @ plan.sum(axis=1) ** 2)

    def span(self, problem):
        return 0.0, self.amount(problem, problem.offered)


class OddCopies(Rule):
    name = "odd_copies"

    def checked(self, value):
        return bool(value)

    def violations(self, problem, plan):
        for service, wanted in problem.constraints.stated.get(self.name, {}).items():
            if wanted and plan[service].sum() % 2 == 0:
                yield Violation(service, "has an even number of copies")


@pytest.fixture(autouse=True)
def _new_terms(monkeypatch):
    monkeypatch.setitem(COSTS, "surcharge", Surcharge())
    monkeypatch.setitem(RULES, "odd_copies", OddCopies())


@pytest.mark.parametrize("algorithm", ["auto", "exact", "memetic"])
def test_every_engine_obeys_terms_written_as_classes(algorithm):
    problem = wd.Problem(*TABLES, surcharge=[2], rules=wd.Rules(odd_copies=True))
    assert wd.solve(problem, algorithm).objectives.tolist() == [[5, 59], [30, 17]]
    assert wd.best_plan(problem, budget=29).cost == 5


def test_sdpso_refuses_a_term_that_it_does_not_know():
    with pytest.raises(wd.ProblemError, match="cannot solve a problem with surcharge"):
        wd.solve(wd.Problem(*TABLES, surcharge=[2]), "sdpso")


def test_a_table_of_zeros_may_still_cost(monkeypatch):
    class Overage(CostTerm):
        name, item, axes = "free_copies", "overage", ("service",)

        def amount(self, problem, plan):
            return float(10 * np.maximum(plan.sum(axis=1) - problem.tables[self.name], 0).sum())

    monkeypatch.setitem(COSTS, "free_copies", Overage())
    plan = wd.best_plan(wd.Problem(*TABLES, free_copies=[0]), budget=13)
    assert (plan.cost, plan.bill()["copies"], plan.bill()["overage"], plan.optimal) == (13, 3, 10, True)


def test_the_plan_that_repair_falls_back_on_meets_a_rule_of_the_users():
    problem = wd.Problem(*TABLES, rules=wd.Rules(odd_copies=True, min_copies=2))
    assert problem.feasible_plan.tolist() == [[True, True, True]]
    with pytest.raises(wd.ProblemError, match=r"no plan meets odd_copies .* has an even number of copies"):
        wd.Problem(*TABLES, rules=wd.Rules(odd_copies=True, min_copies=2, max_copies=2))


def test_a_subclass_of_a_built_in_term_inherits_none_of_its_declarations(monkeypatch):
    class Tax(Fee):
        name, item = "tax", "taxes"

    monkeypatch.setitem(COSTS, "tax", Tax())
    assert wd.solve(wd.Problem(*TABLES, tax=[1, 1, 1])).objectives[[0, -1], 0].tolist() == [4, 15]


@pytest.mark.parametrize("solve", [wd.solve, partial(wd.best_plan, budget=99), partial(wd.solve, algorithm="nsga2")])
@pytest.mark.parametrize("given", [{"surcharge": [2]}, {"rules": {"all": {"odd_copies": True}}}], ids=["cost", "rule"])
def test_a_term_that_wrongly_claims_to_be_in_the_kernels_gives_an_error_and_no_answer(solve, given, monkeypatch):
    for term in (Surcharge, OddCopies):
        monkeypatch.setattr(term, "way", Way.KERNELS)
        monkeypatch.setattr(term, "grants", Assumption.ALL)
    two_users = [[3, 5, 4]], [[10, 5]], [[1, 8], [4, 7], [6, 1]]
    with pytest.raises(wd.ProblemError, match="failed the last check"):
        solve(wd.Problem(*two_users, **given))


def test_twins_are_swapped_only_where_every_term_grants_it(monkeypatch):
    class Harmless(Rule):
        name, way, grants = "harmless", Way.KERNELS, Assumption.ALL & ~Assumption.TWINS_SWAP

        def checked(self, value):
            return value

    monkeypatch.setitem(RULES, "harmless", Harmless())
    alike = [[1, 2]] * 2, [[1]] * 2, [[1], [2]]
    for rules, searched in (({}, [0]), ({"harmless": True}, [0, 1])):
        with InlinePool() as pool:
            assert Decomposition(wd.Problem(*alike, rules=wd.Rules(**rules)), pool).distinct == searched


def test_an_algorithm_that_only_evaluates_obeys_both():
    problem = wd.Problem(*TABLES, surcharge=[2], rules=wd.Rules(odd_copies=True))
    assert problem.violations([[1, 1, 0]]) == ["service 'service 1' has an even number of copies"]
    assert wd.solve(problem, "nsga2").objectives.tolist() == [[5, 59], [30, 17]]


def test_a_misspelt_table_is_refused():
    with pytest.raises(TypeError, match="'surchage'; the nearest is 'surcharge'"):
        wd.Problem(*TABLES, surchage=[2])


def test_a_pickle_and_a_fingerprint_cover_every_term():
    givens = [{}, {"surcharge": [2]}, {"surcharge": [3]}, *({"rules": wd.Rules(max_copies=k)} for k in (1, 2))]
    problems = [wd.Problem(*TABLES, **given) for given in givens]
    assert len({problem.fingerprint() for problem in problems}) == len(problems)
    assert wd.Problem(*TABLES, services=["web"], cost_unit="$").fingerprint() == problems[0].fingerprint()
    everywhere = np.ones((1, 3))
    for problem in problems:
        twin = pickle.loads(pickle.dumps(problem))
        assert twin.fingerprint() == problem.fingerprint()
        assert twin.evaluate(everywhere) == problem.evaluate(everywhere)
        assert twin.violations(everywhere) == problem.violations(everywhere)


def test_a_cost_cannot_be_stated_in_rows(monkeypatch):
    monkeypatch.setattr(Surcharge, "way", Way.ROWS)
    with pytest.raises(wd.ProblemError, match="'surcharge' cannot have the way ROWS"):
        wd.Problem(*TABLES, surcharge=[2])
