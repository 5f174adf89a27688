"""Outages, instances, primaries and transfer, in the summary, the JSON, the files and the page."""

import json
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import wslap_deap as wd
from tests.planning.shop import shop
from wslap_deap.common.formatting import amount
from wslap_deap.files.output import OutputFolder
from wslap_deap.planning import basis
from wslap_deap.planning.advice import cost_of_surviving
from wslap_deap.planning.decision import Match, Question, decide
from wslap_deap.planning.output import OUTPUT_FILES, write_solution
from wslap_deap.planning.records import evaluate_record, solve_record
from wslap_deap.planning.summary import evaluate_summary, solve_summary

pytestmark = pytest.mark.slow

THREE_CITIES = [[1, 1, 1, 0], [1, 1, 1, 0], [1, 0, 0, 0]]
TWO_CITIES = [[1, 1, 0, 0], [1, 1, 0, 0], [1, 0, 0, 0]]
PLAIN = {"cost": [[3, 5]], "frequency": [[10, 1]], "latency": [[1, 9], [4, 2]]}


@pytest.fixture(scope="module")
def decision():
    problem = shop()
    return decide(problem, Question(current=wd.Plan.from_matrix(problem, TWO_CITIES)))


def evaluated(problem, matrix):
    plan = wd.Plan.from_matrix(problem, matrix)
    return "\n".join(evaluate_summary(plan, [])), evaluate_record(plan, [])


def test_the_summary_sizes_each_copy_and_prices_surviving(decision):
    text = "\n".join(solve_summary(decision))
    other = wd.best_plan(shop({"peak": 2}), latency=decision.recommended.latency)
    for words in (
        "web     Oslo (9), Rome (9), Lima (2)",
        "is at Oslo and commits on a majority, 2 of 3 copies; in an outage there, it moves to Rome.",
        "$28/month for transfer",
        "It survives every outage; the worst is the loss of Oslo.",
        "It keeps 13 spare instances, at $224/month",
        "Loss of Oslo  web at Rome (+5), orders at Rome (+2)",
        f"Surviving adds {amount(decision.recommended.cost - other.cost, '$/month')}",
        "but the loss of Oslo would overload web at Rome.",
    ):
        assert text.count(words) == 1, words


def test_an_unproven_price_of_surviving_says_so(decision):
    other = replace(decision.without_survive.plan, optimal=False, bound=300)
    lines = cost_of_surviving(replace(decision, without_survive=Match(other, proven=False)))
    assert lines[0].startswith("Between the best plans found")
    assert "no plan that fast has a cost under $300/month" in lines[1]
    (line,) = cost_of_surviving(replace(decision, without_survive=Match(decision.recommended, proven=False)))
    assert "no cheaper plan as fast was found in time" in line


@pytest.mark.parametrize("rules", [{"plan": {"survive": True}}, {"all": {"outage_latency": 9}}])
def test_surviving_has_a_price_without_any_other_new_part(rules):
    problem = wd.Problem([[3, 5]], [[10]], [[1], [4]], rules=rules)
    record = solve_record(found := decide(problem, Question()))
    assert (record["cost"], record["without_survive"]["cost"], record["survives"]) == (8, 3, True)
    assert "would leave 100% of calls unserved" in cost_of_surviving(found)[0]
    assert not {"instances", "loads", "primaries"} & record.keys()


def test_a_plan_that_an_outage_overloads_is_not_said_to_survive():
    text, record = evaluated(shop({"peak": 2}), THREE_CITIES)
    assert "if Oslo is lost, web at Rome needs 9 instances, and has 4." in text
    assert ("survives" in text, record["survives"]) == (False, False)


def test_surviving_without_headroom_rests_on_scaling_up_within_the_quota():
    text, record = evaluated(shop(web={"headroom": False}), THREE_CITIES)
    assert "survives every outage, if its copies scale up in time" in text
    assert record["survives"]
    text, record = evaluated(shop({"peak": 2}, web={"headroom": False, "max_instances": 8}), THREE_CITIES)
    assert "needs 9 instances, and may have 8" in text
    assert not record["survives"]


def test_an_outage_that_fails_calls_names_its_cause():
    text, record = evaluated(shop(), TWO_CITIES)
    assert "since 'writes' cannot reach a majority of the 2 copies of 'orders'." in text
    assert not record["survives"]


def test_the_json_has_the_new_parts(decision):
    record, plan = json.loads(json.dumps(solve_record(decision), allow_nan=False)), decision.recommended
    assert record["instances"]["web"] == {"Oslo": 9, "Rome": 9, "Lima": 2}
    assert [row["instances"] for row in record["loads"]] == plan.loads().instances.tolist()
    assert (record["primaries"][0]["location"], record["primaries"][0]["moves_to"]) == ("Oslo", "Rome")
    assert (record["spare_instances"], record["spare_cost"], record["survives"]) == (13, 224, True)
    assert (record["without_survive"]["optimal"], record["without_survive"]["survives"]) == (True, False)


def test_the_files_have_instances_and_loads(decision, tmp_path):
    plan = decision.recommended
    assert write_solution(decision, OutputFolder(tmp_path)) == []
    assert (wd.read_plan(tmp_path / "plan.csv", plan.problem).matrix == plan.matrix).all()
    assert pd.read_csv(tmp_path / "plan.csv").equals(plan.loads()[["service", "location", "instances"]])
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames == ["plan", "routing", "loads"]
    for table in (pd.read_csv(tmp_path / "loads.csv"), pd.read_excel(tmp_path / "plan.xlsx", "loads")):
        pd.testing.assert_frame_equal(table, plan.loads(), check_dtype=False)


def test_only_our_own_loads_file_is_replaced_or_removed(decision, tmp_path):
    output, path, plain = OutputFolder(tmp_path), tmp_path / "loads.csv", decide(wd.Problem(**PLAIN), Question())
    write_solution(decision, output)
    write_solution(plain, output)
    assert not path.exists()
    assert (tmp_path / "plan.csv").read_text().startswith("service,location\n")
    path.write_text("mine")
    output.check(OUTPUT_FILES)
    assert "loads.csv is yours" in write_solution(decision, output)[0]
    assert write_solution(plain, output) == []
    assert path.read_text() == "mine"


def test_what_is_said_to_be_modelled_follows_the_problem():
    held, left_out = basis.modelled(shop()), basis.not_modelled(shop())
    plain, plain_left_out = basis.modelled(wd.Problem(**PLAIN)), basis.not_modelled(wd.Problem(**PLAIN))
    for part in ("capacity", "a primary for", "moving data"):
        assert (part in " ".join(held), part in left_out) == (True, False)
        assert (part in " ".join(plain), part in plain_left_out) == (False, True)
    assert "it takes the nearest, then the first." in held[1]


def test_the_page_on_a_phone_and_its_download(decision, tab, tmp_path):
    write_solution(decision, OutputFolder(tmp_path))
    tab.set_viewport_size({"width": 360, "height": 640})
    tab.goto((tmp_path / "report.html").as_uri())
    with tab.expect_download() as download:
        tab.click("#download")
    assert download.value.path().read_bytes() == (tmp_path / "plan.csv").read_bytes()
    assert tab.inner_text("#verdict") == "This plan survives every outage."
    assert tab.inner_text("#spare") == "This plan keeps 13 spare instances, at $224/month."
    assert "with 30 instances" in tab.inner_text("#bill")
    tab.get_by_role("button", name="Today").click()
    assert "cannot reach a majority" in tab.inner_text("#outages")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_names_stay_text_in_the_new_parts(tab, tmp_path):
    script = "</script><script>window.ran=1</script>"
    problem = shop(services=("=SUM(A1)", script, "<b>it's</b>"), locations=("<i>a</i>", "=b", "+c", "@d"))
    write_solution(decide(problem, Question(current=wd.Plan.from_matrix(problem, TWO_CITIES))), OutputFolder(tmp_path))
    loads = pd.read_csv(tmp_path / "loads.csv")
    assert ("'=SUM(A1)" in set(loads.service), "'=b" in set(loads.outage)) == (True, True)
    tab.goto((tmp_path / "report.html").as_uri())
    tab.get_by_role("button", name="Today").click()
    assert tab.evaluate("window.ran") is None
    assert tab.locator("main i").count() == 0
    assert all(script in tab.text_content(part) for part in ("#primaries", "#outages", "#loads"))
