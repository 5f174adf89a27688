"""`register_rule` and `register_cost`."""

import itertools
import math
import pickle
import sys

import numpy as np
import pytest

import wslap_deap as wd
from tests import processes

TABLES = [[3, 5, 4], [2, 2, 6]], [[10, 1, 5], [1, 4, 4]], [[1, 9, 8], [4, 2, 7], [6, 6, 1]]
SOLVERS = {
    "auto": wd.solve,
    "best_plan": lambda problem: wd.best_plan(problem, budget=99),
    "memetic": lambda problem: wd.solve(problem, "memetic", generations=3),
    "nsga2": lambda problem: wd.solve(problem, "nsga2", generations=9),
}


def apart(problem, matrix, pair):
    return ["they share a location"] if (matrix[pair[0]] & matrix[pair[1]]).any() else []


def discount(problem, matrix, off):
    return -off if matrix.sum() >= 5 else 0


def test_a_rule_and_a_discount_worked_by_hand():
    wd.register_rule("apart", apart)
    wd.register_cost("discount", discount, least=lambda problem, off: -off)
    separate = wd.Problem(*TABLES, rules={"plan": {"apart": [0, 1]}})
    assert wd.solve(separate).objectives.tolist() == [[5, 99], [9, 61]]
    assert separate.violations(np.ones((2, 3))) == ["the plan breaks apart: they share a location"]
    front = wd.solve(wd.Problem(*TABLES, discount=20))
    assert front.plan(0).bill() == {"copies": 16, "fees": 0, "usage": 0, "discount": -20}
    assert (front.pick(budget=-4).cost, front.bound(-4), front.bound(-5)) == (-4, front.plan(0).latency, math.inf)
    assert "discount" not in wd.solve(separate).plan(0).bill()


def test_a_function_may_evaluate_the_plan_that_it_is_asked_about():
    def tail(problem, matrix, most):
        return ["it is slow"] if wd.Plan.from_matrix(problem, matrix).worst_latency > most else []

    wd.register_rule("tail", tail)
    wd.register_cost("tax", lambda problem, matrix, rate: rate * problem.evaluate(matrix)[0])
    taxed = wd.solve(wd.Problem(*TABLES, tax=0.5, rules=wd.Rules(tail=6)))
    plain = wd.solve(wd.Problem(*TABLES, rules=wd.Rules(max_latency=6)))
    assert taxed.objectives.tolist() == (plain.objectives * [1.5, 1]).tolist()


def test_a_function_that_changes_its_matrix_changes_no_plan():
    wd.register_cost("nothing", lambda problem, matrix, value: matrix.fill(False) or 0)
    assert (
        wd.solve(wd.Problem(*TABLES, nothing=1)).objectives.tolist()
        == wd.solve(wd.Problem(*TABLES)).objectives.tolist()
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_error_in_a_function_names_the_term_and_the_line(solver):
    wd.register_cost("brittle", lambda problem, matrix, value: 1 // int(matrix.sum() < 4))
    with pytest.raises(
        wd.ProblemError, match=r"the cost 'brittle' raised ZeroDivisionError \(.*test_own_terms.py, line"
    ):
        SOLVERS[solver](wd.Problem(*TABLES, brittle=1))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_amount_under_the_declared_least_is_an_error(solver):
    wd.register_cost("discount", discount)
    with pytest.raises(wd.ProblemError, match="'discount' came to -20 for a plan, but its least amount is 0"):
        SOLVERS[solver](wd.Problem(*TABLES, discount=20))


@pytest.mark.parametrize("result", [None, True, False, "it is wrong", [1], 0, {"a": "b"}])
def test_a_rule_must_return_sentences(result):
    wd.register_rule("odd", lambda problem, matrix, value: result)
    with pytest.raises(wd.ProblemError, match="the rule 'odd' must return a list of sentences"):
        wd.Problem(*TABLES, rules=wd.Rules(odd=True))


@pytest.mark.parametrize("result", [None, True, "3", [1], np.ones(2), math.nan, math.inf])
def test_a_cost_and_its_least_must_be_finite_numbers(result):
    wd.register_cost("odd", lambda problem, matrix, value: result)
    with pytest.raises(wd.ProblemError, match="the cost 'odd' must return a finite number"):
        wd.Problem(*TABLES, odd=1)
    wd.register_cost("odd", lambda problem, matrix, value: 0, least=lambda problem, value: result)
    with pytest.raises(wd.ProblemError, match="the least amount of the cost 'odd' must be a finite number"):
        wd.Problem(*TABLES, odd=1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (None, "must return a list of LinearRow"),
        ([wd.LinearRow(copies=[1, 1], most=1)], r"not finite numbers of shape \(2, 3\)"),
        ([wd.LinearRow(copies=1, most=math.nan)], "most must be a number"),
        ([wd.LinearRow(copies=1, most=2)], "passes a plan that its own rows rule out"),
    ],
)
def test_wrong_rows_are_refused(rows, message):
    wd.register_rule("apart", apart, rows=lambda problem, pair: rows)
    with pytest.raises(wd.ProblemError, match=f"the rule 'apart'.* {message}"):
        wd.solve(wd.Problem(*TABLES, rules=wd.Rules(apart=[0, 1])))


def test_a_function_that_changes_its_mind_gives_no_answer():
    calls = itertools.count()
    wd.register_cost("drifting", lambda problem, matrix, value: next(calls))
    with pytest.raises(wd.ProblemError, match="Does the cost 'drifting' give the same answer each time"):
        wd.solve(wd.Problem(*TABLES, drifting=1))


def test_each_plan_taken_from_a_front_is_checked_again():
    banned = []
    wd.register_rule("fickle", lambda problem, matrix, value: banned)
    front = wd.solve(wd.Problem(*TABLES, rules=wd.Rules(fickle=True)))
    banned.append("it is too late")
    with pytest.raises(wd.ProblemError, match="breaks fickle: it is too late"):
        front.pick()


@pytest.mark.parametrize(
    ("register", "name"),
    [
        (wd.register_rule, "max_copies"),
        (wd.register_rule, "two words"),
        *((wd.register_cost, n) for n in ("fees", "users")),
    ],
)
def test_a_name_must_be_free(register, name):
    with pytest.raises(wd.ProblemError, match=name):
        register(name, apart)


def test_a_large_problem_gets_a_feasible_plan_and_repair_keeps_the_rule():
    wd.register_rule("many", lambda problem, matrix, least: ["too few"] * int((matrix.sum(axis=1) < least).sum()))
    wd.register_rule("never", lambda problem, matrix, value: ["no"])
    free = wd.generate_application(6, 12, 8)
    problem, rng = free.with_rules(wd.Rules(many=5)), np.random.default_rng(0)
    repaired = [
        wd.operators.repair(rng.integers(2, size=72, dtype=np.int8), problem=problem, rng=rng) for _ in range(9)
    ]
    assert all(problem.decode(bits).sum(axis=1).min() >= 5 for bits in repaired)
    assert len({bits.tobytes() for bits in repaired}) > len(repaired) / 2  # they do not all fall back on one plan
    with pytest.raises(wd.SolveError, match=r"no plan was found that meets never .* There may be one"):
        free.with_rules(wd.Rules(never=True))


def test_the_fingerprint_follows_a_terms_code_and_value_and_a_problem_keeps_its_own():
    def problem(amount, value):
        wd.register_cost("extra", amount)
        return wd.Problem(*TABLES, extra=value)

    once, twice = (lambda p, m, value: value["a"]), (lambda p, m, value: 2 * value["a"])
    problems = [problem(once, {"a": 1}), problem(once, {"a": 2}), problem(twice, {"a": 1})]
    assert len({each.fingerprint() for each in problems}) == 3
    assert problem(once, {"a": 1}).fingerprint() == problems[0].fingerprint()
    assert [each.evaluate(np.ones(6))[0] for each in problems] == [23, 24, 24]


def test_a_term_may_hold_its_own_problem():
    held = []
    wd.register_cost("extra", lambda problem, matrix, value: len(held))
    held.append(wd.Problem(*TABLES, extra=1))
    twin = pickle.loads(pickle.dumps(held[0]))
    assert twin.evaluate(np.ones(6))[0] == 23
    assert len(held[0].fingerprint()) == 64


@pytest.mark.slow
def test_a_pickle_carries_its_terms_to_a_process_that_never_registered_them(tmp_path):
    wd.register_rule("few", lambda problem, matrix, most: ["too many"] if matrix.sum() > most else [])
    wd.register_cost("flat", lambda problem, matrix, value: value)
    (tmp_path / "problem").write_bytes(pickle.dumps(wd.Problem(*TABLES, flat=100, rules=wd.Rules(few=2))))
    program = """import pickle, wslap_deap as wd
problem = pickle.load(open("problem", "rb"))
for each in (problem, problem.with_rules(problem.rules), problem.with_rules(None)):
    print(wd.solve(each).plan(-1).cost)"""
    done = processes.run(sys.executable, "-c", program, cwd=tmp_path)
    assert done.stdout.split() == ["109.0", "109.0", "122.0"], done.stderr


def test_rows_that_are_too_strict_are_caught_beside_a_fee():
    wd.register_rule("apart", apart, rows=lambda problem, pair: [wd.LinearRow(copies=1, most=2)])
    with pytest.raises(wd.ProblemError, match="its own rows rule out"):
        wd.solve(wd.Problem(*TABLES, fee=[1, 1, 1], rules=wd.Rules(apart=[0, 1])), "exact")


def test_a_problem_keeps_its_costs_and_their_values():
    prices = {"flat": 1}
    wd.register_cost("extra", lambda problem, matrix, value: value["flat"])
    problem = wd.Problem(*TABLES, extra=prices)
    prices["flat"] = 50
    wd.register_cost("extra", lambda problem, matrix, value: 100)
    assert problem.evaluate(np.ones(6))[0] == problem.with_rules(None).evaluate(np.ones(6))[0] == 23


def test_a_least_amount_need_hold_only_for_feasible_plans_and_may_itself_evaluate_one():
    def few(problem, matrix, most):
        return ["too many"] if wd.Plan.from_matrix(problem, matrix).copies > most else []

    wd.register_rule("few", few)
    wd.register_cost("rebate", lambda problem, matrix, value: -matrix.sum(), least=-3)
    wd.register_cost("nil", lambda problem, matrix, value: 0, least=lambda problem, _: -problem.evaluate(np.ones(6))[0])
    assert wd.solve(wd.Problem(*TABLES, rebate=1, nil=1, rules=wd.Rules(few=3))).plan(-1).bill()["rebate"] == -3
