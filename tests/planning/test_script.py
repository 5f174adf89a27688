"""The page's copy of the routing and of the formatting, held to the slow evaluator and to Python's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import wslap_deap as wd
from tests.applications import applications_with_a_plan, slow_outages, slow_percentile
from wslap_deap.common.formatting import amount, share_text
from wslap_deap.planning.decision import Comparison, Decision, Match, Question
from wslap_deap.planning.report import page

pytestmark = pytest.mark.slow

FIGURES = """() => {
  const routes = route(copiesOf(data.marks.Today));
  return {
    calls: routes.calls.map((call) => [data.locations[call.location] ?? null, call.wait, call.spend]),
    p95: percentile(routes.calls, 95),
    outages: outages(routes).map((outage) => [data.locations[outage.location], outage.mean, outage.unserved]),
  };
}"""


def show(tab, today, folder):
    front, nothing = wd.solve(today.problem, progress=False), Match(None, proven=True)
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


def test_the_script_writes_figures_as_the_summary_does(tab, tmp_path):
    show(tab, wd.Plan.from_matrix(wd.Problem([[1]], [[1]], [[1]]), [[1]]), tmp_path)
    rng = np.random.default_rng(0)
    values = [0, 1, 1.005, 2.125, 2.375, 100_000.5, math.inf, *(10 ** rng.uniform(-3, 9, 200)).tolist()]
    for unit in ("", "ms", "$/month", "regions", "/month"):
        found = tab.evaluate("([values, unit]) => values.map((value) => amount(value, unit))", [values, unit])
        assert found == [amount(value, unit) for value in values]
    shares = [0, 1, 1e-5, 0.9999, *rng.random(100).tolist()]
    assert tab.evaluate("(shares) => shares.map(shareText)", shares) == list(map(share_text, shares))
