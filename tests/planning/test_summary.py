"""What the summary, the JSON and the workbook say."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest

import wslap_deap as wd
from wslap_deap.common.formatting import amount
from wslap_deap.datasets.examples import write_full_example
from wslap_deap.planning import output

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def traffic(tmp_path):
    (tmp_path / "traffic.csv").write_text("country,visits\nUS,500\nGermany,300\nJapan,200\nBrazil,20\n")


def test_one_command_from_traffic_by_country(wslap):
    text = wslap("solve --cloud aws --frequency traffic.csv --budget 3")
    for words in ("Estimated: all latencies", "proven optimal for the estimated", "eu-central-1 (Frankfurt)"):
        assert words in text
    solved = wslap("solve --cloud aws --frequency traffic.csv --budget 3 --json")
    evaluated = wslap("evaluate --cloud aws --frequency traffic.csv --plan results/plan.csv --json")
    for key in ("cost", "mean_latency", "p95_latency", "worst_latency", "locations", "bill", "outages", "estimates"):
        assert solved[key] == evaluated[key]
    assert (solved["cost"], len(solved["locations"]), len(solved["outages"])) == (3, 3, 3)
    assert solved["estimates"]


def test_the_folder_may_follow_the_clouds(wslap):
    Path("mine").mkdir()
    Path("traffic.csv").rename("mine/frequency.csv")
    assert wslap("solve --json --cloud aws gcp mine")["report"] == str(Path("mine/results/report.html"))


def test_no_output_replaces_the_places_file(wslap):
    Path("plan.csv").write_text("name,place\nUS,Texas\n")
    assert "input" in wslap("solve --cloud aws --frequency traffic.csv --places plan.csv --out .", status=2)


def test_an_applications_bill_tail_and_worst_outage(wslap):
    write_full_example(Path("app"))
    text, record = (wslap(f"solve app --current app/current.csv {flag}") for flag in ("", "--json"))
    plan = wd.read_plan("app/results/plan.csv", wd.read_problem("app"))
    assert sum(record["bill"].values()) == pytest.approx(record["cost"])
    assert (record["bill"], record["p95_latency"]) == (plan.bill(), plan.percentile(95))
    assert record["outages"] == plan.outages(causes=True).to_dict("records")
    for name in ("cheapest", "fastest", "current", "same_cost", "same_latency"):
        assert {"p95_latency", "worst_latency", "locations", "bill"} <= record[name].keys()
    assert f"The bill, at {len(plan.locations)} locations" in text
    assert all(f"{amount(part, '$/month')} for {item}" in text for item, part in plan.bill().items())
    assert amount(plan.percentile(95), "ms") in next(row for row in text.splitlines() if row.startswith("Recommended"))
    assert f"the loss of {plan.outages().location[0]} would" in text
    assert text.count("\n") <= 40, "one screen"
    assert "estimate" not in text.lower()


def test_a_location_is_said_to_be_free_only_where_it_is_and_more_are_opened(wslap, example):
    command, remark = "solve demo --current demo/current.csv", "Opening a location was counted as free"
    assert remark in wslap(command)
    assert remark in (example / "results" / "report.html").read_text(encoding="utf-8")
    assert remark not in wslap(f"{command} --budget 7100")
    Path("few").mkdir()
    Path("few/fee.csv").write_text("location,fee\nus-east-2,0.01\n")
    Path("few/today.csv").write_text("service,location\nservice 1,us-east-2\n")
    assert remark not in wslap("solve few --cloud aws --frequency traffic.csv --current today.csv --budget 4")


def test_the_workbook_holds_what_the_csv_files_do(wslap, example):
    wslap("solve demo")
    book = openpyxl.load_workbook(example / "results" / "plan.xlsx")
    for name in ("plan", "routing"):
        rows = csv.reader((example / "results" / f"{name}.csv").read_text(encoding="utf-8").splitlines())
        for cells, row in zip(book[name].values, rows, strict=True):
            assert [type(cell)(text) for cell, text in zip(cells, row, strict=True)] == pytest.approx(cells)


def test_names_stay_text_in_the_workbook_and_long_tables_take_more_sheets(monkeypatch):
    names = ["=SUM(A1)", "007", "<b>&amp;", " São Paulo ", "2026-01-02"]
    monkeypatch.setattr(output, "_MOST_ROWS", 4)
    book = openpyxl.load_workbook(io.BytesIO(output.workbook({"plan": [["name"], *([name] for name in names)]})))
    cells = [cell for sheet in book for cell in sheet["A"][1:]]
    assert (book.sheetnames, [cell.value for cell in cells]) == (["plan", "plan 2"], names)
    assert {cell.data_type for cell in cells} == {"s"}
