"""Fees, usage, calls and links; and unrelated files that have their names."""

import pytest

import wslap_deap as wd
from tests.folders import TABLES, assert_usual, read, refusal, write

TWO = {"cost": "service ($/month),west,east\nweb,30,45\ndb,1,2\n", "frequency": "service,Ida,Jon\nweb,8,3\n"}
TWO |= {"calls": "caller,callee,calls\nweb,db,2.5\n", "links": "from,east,west\neast,0,9\nwest,7,0\n"}


@pytest.mark.parametrize(
    "calls", [TWO["calls"], "caller,web,db\nweb,,2.5\ndb,,\n", "callee,calls,caller\ndb,2.5,web\n"]
)
def test_an_application_is_joined_by_name(tmp_path, calls):
    tables = {"calls": calls, "fee": "location,fee\neast,6\nwest,5\n", "usage": ",db,web\nwest,3,1\neast,4,2\n"}
    problem = read(tmp_path, **TWO | tables)
    assert (problem.fee.tolist(), problem.usage.tolist()) == ([5, 6], [[1, 2], [3, 4]])
    assert (problem.calls.tolist(), problem.links.tolist()) == ([[0, 2.5], [0, 0]], [[0, 7], [9, 0]])
    assert problem.frequency.tolist() == [[8, 3], [0, 0]]


def test_periods_and_counts_are_brought_to_the_costs(tmp_path):
    problem = read(
        tmp_path,
        cost="location,cost ($/month)\nwest,30\neast,45\n",
        frequency="user,calls/day\nIda,24\nJon,48\n",
        fee="location,fee ($/hour)\nwest,1\neast,2\n",
        usage="location,$/million calls\nwest,2\neast,4\n",
    )
    assert (problem.fee.tolist(), problem.frequency[0].tolist()) == ([730, 1460], pytest.approx([730, 1460]))
    assert problem.usage[0].tolist() == pytest.approx([2e-6, 4e-6])
    assert sum("a month is 730 hours" in note for note in problem.notes) == 2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fee": "location,fee (EUR)\nwest,5\n"}, "is in €, but cost.csv is in $"),
        ({"fee": "location,fee\nwets,5\n"}, "the nearest is 'west'"),
        ({"fee": "location,fee\nwest,much\n"}, "'much' is not a number"),
        ({"usage": "location,price per GB\nwest,5\neast,6\n", "options": {"usage": "usage.csv"}}, "priced per gb"),
        ({"calls": TWO["calls"] + "db,web,1\n"}, "calls.csv: "),
        ({"links": "from,west\nwest,0\n"}, "location 'east' is not in"),
    ],
)
def test_the_faults_of_a_table_that_is_meant_are_errors(tmp_path, tables, message):
    assert message in refusal(tmp_path, **TWO | tables)


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("usage", "date,cpu,memory\n2026-01-01,0.4,12\n2026-01-02,0.5,13\n"),
        ("usage", "location,cpu\nwest,0.4\neast,0.5\n"),
        ("fee", "bank,fee\nFirst,3\nSecond,4\n"),
        ("calls", "date,who,minutes\n2026-01-01,Ida,30\n"),
        ("links", "title,url\nDocs,https://example.org\n"),
        ("fee", ""),
    ],
)
def test_an_unrelated_file_is_passed_over_with_a_note(tmp_path, kind, content):
    problem = read(tmp_path, **{kind: content})
    assert_usual(problem)
    assert "Left out: " + f"{kind}.csv" in problem.reading
    assert any(f"to insist, add --{kind} {kind}.csv" in note for note in problem.notes)


def test_a_file_that_cannot_be_judged_gets_a_warning(tmp_path):
    assert "fee.csv was not used" in read(tmp_path, fee="location,fee\nwest\0,5\n").warnings[0]


def test_calls_given_as_the_frequency_stay_the_frequency(tmp_path):
    write(tmp_path, calls=TABLES["frequency"])
    (tmp_path / "frequency.csv").unlink()
    problem = wd.read_problem(tmp_path, frequency=tmp_path / "calls.csv")
    assert_usual(problem)
    assert "since it is the frequency table" in problem.notes[0]


@pytest.mark.parametrize(("heading", "cell"), [("calls", "20%"), ("calls (%)", 20), ("calls per 100 requests", 20)])
def test_calls_may_be_a_share_of_the_callers(tmp_path, heading, cell):
    problem = read(tmp_path, **TWO | {"calls": f"caller,callee,{heading}\nweb,db,{cell}\n"})
    assert problem.calls[0, 1] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"calls": "caller,callee,calls/s\nweb,db,40\n"}, "is per second"),
        ({"calls": "caller,callee,calls\nweb,dbb,2\n"}, "the nearest is 'db'"),
        ({"calls": "caller,callee,calls\nweb,db,-2\n"}, "is negative"),
        ({"links": "from,to,rtt\nwest,east,9\n"}, "one direction only"),
    ],
)
def test_one_cause_gives_one_message(tmp_path, tables, message):
    [line] = refusal(tmp_path, **TWO | tables).splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"calls": "parent,child,callCount\nweb,db,200000\n"}, "--entry-calls web="),
        ({"calls": "caller,callee,latency_ms\nweb,db,20\n"}, "does not say so"),
        ({"links": "from,to,gbps\nwest,east,9\neast,west,9\n"}, "does not say so"),
        ({"usage": "service,price\nweb,0.4\ndb,0.2\n", "frequency": "service,Ida,Jon\nweb,8e6,3e6\n"}, "dwarfs"),
    ],
)
def test_numbers_that_seem_to_be_of_another_sort_get_a_warning(tmp_path, tables, message):
    [warning] = read(tmp_path, **TWO | tables).warnings
    assert message in warning


def test_a_title_or_a_span_of_days_gives_the_unit(tmp_path):
    tables = {
        "usage": "Price per million requests\nservice,west,east\nweb,1,2\ndb,3,4\n",
        "fee": "Hourly fees\nlocation,fee\nwest,1\neast,2\n",
        "frequency": "service,user,requests last 7 days\nweb,Ida,168\n",
    }
    problem = read(tmp_path, **TWO | tables)
    assert problem.usage[0].tolist() == pytest.approx([1e-6, 2e-6])
    assert (problem.fee.tolist(), problem.frequency[0, 0]) == ([730, 1460], pytest.approx(730))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("usage", "location,usage\nwest,9000\neast,4000\n"),
        ("usage", "month,region,cost_usd\n2026-01,west,25.5\n2026-01,east,31\n"),
        ("fees", "location,fee\nwest,5\n"),
        ("places", "name,place\nwest,rack 4\neast,rack 9\n"),
    ],
)
def test_a_record_or_a_file_with_nearly_the_name_is_passed_over_with_a_note(tmp_path, name, content):
    problem = read(tmp_path, **{name: content})
    assert problem.features == {"cost"}
    assert any(note.startswith(f"{name}.csv was not used") for note in problem.notes)
