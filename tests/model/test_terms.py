"""A new rule or cost term is one class. The evaluator obeys it, and an engine that does not know it refuses."""

import pickle

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.terms import CostTerm, Rule, Violation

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


@pytest.mark.parametrize("given", [{"surcharge": [2]}, {"rules": {"all": {"odd_copies": True}}}], ids=["cost", "rule"])
@pytest.mark.parametrize("engine", ["auto", "exact", "sdpso", "best_plan"])
def test_an_engine_refuses_a_term_that_it_does_not_know(engine, given):
    problem = wd.Problem(*TABLES, **given)
    with pytest.raises(wd.ProblemError, match=r"cannot solve a problem with (surcharge|odd_copies)"):
        wd.best_plan(problem, budget=99) if engine == "best_plan" else wd.solve(problem, engine)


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
