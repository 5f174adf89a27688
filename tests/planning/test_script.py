"""The page's copy of the routing and of the formatting, held to the slow evaluator and to Python's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import wslap_deap as wd
from tests.applications import applications_with_a_plan, slow_outages, slow_percentile
from tests.operations import random_system
from wslap_deap.common.formatting import amount, share_text
from wslap_deap.model.front import Front
from wslap_deap.planning import details, resilience
from wslap_deap.planning.decision import Comparison, Decision, Match, Question
from wslap_deap.planning.report import page

pytestmark = pytest.mark.slow

FIGURES = """() => {
  const routes = route(data.marks.Today);
  return {
    calls: routes.calls.map((call) => [data.locations[call.location] ?? null, call.wait, call.spend]),
    p95: percentile(routes.calls, 95),
    outages: outages(routes).map((outage) => [data.locations[outage.location], outage.mean, outage.unserved]),
  };
}"""


def show(tab, today, folder, front=None):
    front, nothing = front or wd.solve(today.problem, progress=False), Match(None, proven=True)
    decision = Decision(Question(current=today), front, front.pick(), Comparison(today, [], nothing, nothing))
    (folder / "report.html").write_text(page(decision), encoding="utf-8")
    tab.goto((folder / "report.html").as_uri())


@settings(max_examples=settings().max_examples // 2)
@given(applications_with_a_plan())
def test_the_script_routes_as_the_model_does(tab, tmp_path, case):
    application, matrix = case
    plan = wd.Plan.from_matrix(application.problem(), matrix)
    show(tab, plan, tmp_path)
    found = tab.evaluate(FIGURES)
    assert [call[0] for call in found["calls"]] == [route[2] for route in plan.routes()]
    for ours, slow in zip(found["calls"], application.own_calls(matrix), strict=True):
        assert ours[1:] == pytest.approx(slow[2:])
    assert found["p95"] == pytest.approx(slow_percentile(application, matrix, 95))
    assert [outage[0] for outage in found["outages"]] == plan.outages().location.tolist()
    for location, *figures in found["outages"]:
        assert figures == pytest.approx(slow_outages(application, matrix)[location], nan_ok=True)


OPERATIONS = """() => {
  show(data.marks.Today);
  const name = (j) => data.locations[j] ?? null;
  return {
    taken: routes.calls.map((call) => name(call.location)),
    waits: routes.calls.map((call) => call.wait),
    outages: outages(routes).map((outage) => [name(outage.location), outage.mean, outage.unserved, outage.cause]),
    loads: sizes.map((row) => [data.services[row.service], name(row.location), row.instances, row.calls,
      row.utilisation, name(row.outage), row.outageInstances, row.outageCalls, row.outageUtilisation]),
    short: [sizes.filter((row) => row.isOverloaded).length, sizes.filter((row) => row.scalesUp).length],
    spare: sum(sizes.map((row) => row.spare)),
    bill: Object.fromEntries(billOf(chosen)),
  };
}"""


def assert_the_script_agrees(tab, plan):
    found, problem = tab.evaluate(OPERATIONS), plan.problem
    assert found["taken"] == [route[2] for route in plan.routes()]
    assert found["waits"] == pytest.approx([route[3] for route in plan.routes()])
    outages = plan.outages(causes=True).to_numpy().tolist()
    loads = plan.copy_loads() if resilience.has_instances(problem) else []
    for ours, theirs in zip(found["outages"] + found["loads"], outages + loads, strict=True):
        assert ours == pytest.approx(list(theirs), nan_ok=True)
    assert found["short"] == list(map(len, resilience.shortage(plan)))
    assert found["spare"] == resilience.spare(plan).instances
    assert found["bill"] == pytest.approx(parts if len(parts := plan.priced_parts()) > 1 else {})
    assert tab.locator("#primaries p").all_text_contents() == details.primaries(plan, "")


@pytest.mark.parametrize("seeds", [range(start, start + 30) for start in (0, 30, 60)], ids=str)
def test_the_script_sizes_copies_and_names_causes_as_the_model_does(tab, tmp_path, seeds):
    """Random plans, which mostly break a rule, as today's may."""
    for seed in seeds:
        try:
            problem = random_system(seed, shapes=((2, 4), (3, 3), (3, 4), (4, 5))).problem()
        except wd.ProblemError:
            continue
        rng = np.random.default_rng(seed)
        matrix = rng.random(problem.cost.shape) < rng.choice([0.4, 0.7, 0.9])
        for primary, _ in problem.constraints.primaries:
            if rng.random() < 0.9:
                matrix[primary] = rng.permutation(len(problem.locations)) == 0
        plan = wd.Plan.from_matrix(problem, matrix)
        show(tab, plan, tmp_path, front_of_any_plan(problem))
        assert_the_script_agrees(tab, plan)


def front_of_any_plan(problem):
    """No search is needed to test the script."""
    return Front(problem, np.array([problem.evaluate(problem.feasible_plan)]), lambda _: problem.feasible_plan)


def test_the_script_writes_figures_as_the_summary_does(tab, tmp_path):
    show(tab, wd.Plan.from_matrix(wd.Problem([[1]], [[1]], [[1]]), [[1]]), tmp_path)
    rng = np.random.default_rng(0)
    values = [0, 1, 1.005, 2.125, 2.375, 100_000.5, math.inf, *(10 ** rng.uniform(-3, 9, 200)).tolist()]
    for unit in ("", "ms", "$/month", "regions", "/month"):
        found = tab.evaluate("([values, unit]) => values.map((value) => amount(value, unit))", [values, unit])
        assert found == [amount(value, unit) for value in values]
    shares = [0, 1, 1e-5, 0.9999, *rng.random(100).tolist()]
    assert tab.evaluate("(shares) => shares.map(shareText)", shares) == list(map(share_text, shares))
