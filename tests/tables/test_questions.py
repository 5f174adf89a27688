"""A file that is neither ours nor recognised gets a question or a warning, and each option that is offered works."""

import json

import pytest

from tests.folders import TABLES, assert_usual, following, pings, read, refusal, xlsx

LISTS = {"v": 2, "data": {"a": [{"n": "Ida", "hits": 8}, {"n": "Jon", "hits": 3}], "b": [{"n": "css", "hits": 4}]}}
MONTH = "## {}\n### Round trips\n\n| ms | west | east |\n|---|---|---|\n| Ida | {} | 70 |\n| Jon | 65 | 25 |\n\n"
SPOT = "Timestamp,location,cost,Product\n" + "".join(
    f"2026-03-01T08:00:0{second}Z,{location},{price},{product}\n"
    for second, product, location, price in (
        (1, "Linux", "west", 30),
        (1, "Linux", "east", 45),
        (2, "Windows", "west", 90),
        (2, "Windows", "east", 99),
    )
)
QUESTIONS = {
    "two values": {"latency": pings("from,to,avg,median", "{0},{1},{2},99")},
    "no roles": {"latency": pings("a,b,c,d,avg", "x{2},{0},{1},1{2},{2}")},
    "no header": {"latency": "".join(f"{n},{row}\n" for n, row in enumerate(pings("", "{0},{1},{2}").split(), 100))},
    "no counts": {"frequency": "wer,wann\n" + "Ida,früh\n" * 8 + "Jon,spät\n" * 3},
    "several lists": {"frequency": json.dumps(LISTS)},
    "several months": {"latency": MONTH.format("March", 12) + MONTH.format("February", 31)},
    "several tables": {
        "frequency": "who,hits\nIda,8\nJon,3\n\nwho,bots,errors\nIda,1,2\nJon,3,4\n\nwho,x,y,z\nIda,1,1,1\nJon,1,1,1\n"
    },
    "several sheets": {
        "cost": xlsx([["location", "cost"], ["west", 30], ["east", 45]], Old=[["location", "cost"], ["west", 1]])
    },
    "a label, not the time": {"cost": SPOT},
}


@pytest.mark.parametrize("case", QUESTIONS)
def test_the_option_that_is_offered_reads_the_file(tmp_path, case):
    message = refusal(tmp_path, **QUESTIONS[case])
    assert "HEADING" not in message
    options = following(message, "where") or following(message)
    assert_usual(read(tmp_path, options, **QUESTIONS[case]))


def test_a_question_shows_the_first_rows(tmp_path):
    message = refusal(tmp_path, cost="location,per_hour,per_month\nwest,1,30\neast,2,45\n")
    assert "It begins: location, per_hour, per_month / west, 1, 30 / east, 2, 45" in message


APPLICATION = {
    "frequency": "service,user,frequency\nweb,Ida,8\nweb,Jon,3\n",
    "links": "from,west,east\nwest,0,9\neast,9,0\n",
}


@pytest.mark.parametrize(
    ("tables", "option", "table", "expected"),
    [
        ({"frequency": "user,Clics,Impresiones\nIda,8,90\nJon,3,70\n"}, "column", "frequency", [[8, 3]]),
        ({"frequency": "user,shop,blog\nIda,8,90\nJon,3,70\n"}, "rows", "frequency", [[8, 3], [90, 70]]),
        (
            {"frequency": "time,user\n" + "1750000000,Ida\n" * 8 + "1750000009,Jon\n" * 3},
            "repeats",
            "frequency",
            [[8, 3]],
        ),
        ({"frequency": "user\nIda\nJon\nIda\n"}, "repeats", "frequency", [[2, 1]]),
        (APPLICATION | {"calls": "caller,callee,protocol\nweb,db,sql\n"}, "repeats", "calls", [[0, 1], [0, 0]]),
        (APPLICATION | {"calls": "caller,callee,timeout_s\nweb,db,30\n"}, "repeats", "calls", [[0, 1], [0, 0]]),
        (APPLICATION | {"calls": "caller,callee,Aufrufe\nweb,db,30\n"}, "column", "calls", [[0, 30], [0, 0]]),
        (APPLICATION | {"calls": "caller,callee,calls\nweb,db,3000\n"}, "entry-calls", "calls", [[0, 3], [0, 0]]),
        ({"latency": pings("from,to,hops", "{0},{1},{2}")}, "column", "latency", [[12, 65], [70, 25]]),
        ({"cost": SPOT}, "where", "cost", [[30, 45]]),
    ],
)
def test_a_guess_gets_a_warning_whose_option_ends_it(tmp_path, tables, option, table, expected):
    given = {"repeats": {"cost": "mean"}} if table == "cost" else {}
    (warning,) = read(tmp_path, given, **tables).warnings
    settled = read(tmp_path, given | following(warning, option), **tables)
    assert (getattr(settled, table).tolist(), settled.warnings) == (expected, ())


PART = "## {}\n\n| From | {} |\n|---|---|\n| Ida | {} |\n| Jon | {} |\n\n"
AS_USUAL = {
    "parts of a matrix": {"latency": PART.format("One", "west", 12, 65) + PART.format("Two", "east", 70, 25)},
    "a nameless row": {"latency": pings("user,location,latency", "{0},{1},{2}") + ",west,33\n"},
    "a coded return": {"cost": xlsx([["location", "cost"], ["west_x000D_", 30], ["east", 45]])},
    "a list beside others": {
        "frequency": json.dumps(LISTS).replace('"n": "Ida"', '"user": "Ida"').replace('"n": "Jon"', '"user": "Jon"')
    },
    "thousands": {"cost": "location,cost\nwest,$0.03k\neast,$45\n"},
    "dates that are no unit": {
        "cost": "cost,PeriodStart,location\n30,2025-03-01 00:00:00,west\n45,2025-03-02 00:00:00,east\n"
    },
}


@pytest.mark.parametrize("case", AS_USUAL)
def test_an_ordinary_file_needs_no_option(tmp_path, case):
    assert_usual(read(tmp_path, **AS_USUAL[case]))


def test_sheets_with_the_same_rows_are_parts_of_one_table(tmp_path):
    book = xlsx([["user", "west"], ["Ida", 12], ["Jon", 65]], Rest=[["user", "east"], ["Jon", 25], ["Ida", 70]])
    assert_usual(read(tmp_path, {"sheet": {"latency": ["Sheet", "Rest"]}}, latency=book))


def test_a_quoted_name_is_no_comment(tmp_path):
    tables = {name: text.replace("Ida", '"# 1 store"') for name, text in TABLES.items()}
    problem = read(tmp_path, **tables | {"frequency": tables["frequency"] + '"# by Ann, in May",\n# Zoe,4\n'})
    assert (list(problem.users), problem.frequency.tolist()) == (["# 1 store", "Jon"], [[8, 3]])


@pytest.mark.parametrize(
    "links", ["one-way (ms),west,east\nwest,0,4\neast,5,0\n", "from,to,one_way_ms\nwest,east,4.5\neast,west,4.5\n"]
)
def test_one_way_links_are_made_round_trips(tmp_path, links):
    problem = read(tmp_path, **APPLICATION | {"calls": "caller,callee,calls\nweb,db,1\n", "links": links})
    assert (problem.links.tolist(), problem.warnings) == ([[0, 9], [9, 0]], ())


@pytest.mark.parametrize(
    ("style", "stored", "read_as", "unit"),
    [
        ('[>=1000]0.0,"s";0"ms"', [250, 1500], [250, 1500], "ms"),
        ('0.000," s"', [10, 1500], [0.01, 1.5], "s"),
        ('0.0"k"', [1.2, 3], [1200, 3000], ""),
        ('0.0,"k"" ms"', [1200, 3000], [1200, 3000], "ms"),
        ('0" ms";[Red]-0;"none"', [12, 70], [12, 70], "ms"),
    ],
)
def test_a_number_format_is_understood_whole(tmp_path, style, stored, read_as, unit):
    book = xlsx(
        [["user", "west", "east"], ["Ida", *stored], ["Jon", *stored]], dict.fromkeys(["B2", "C2", "B3", "C3"], style)
    )
    problem = read(tmp_path, latency=book)
    assert (problem.latency[:, 0].tolist(), problem.latency_unit) == (read_as, unit)


def test_a_format_that_is_not_understood_is_named_and_a_percentage_is_a_share(tmp_path):
    prices = [["location", "cost"], ["west", 30], ["east", 45]]
    assert "'lakh'" in read(tmp_path, cost=xlsx(prices, {"B2": '0" lakh"', "B3": '0" lakh"'})).warnings[0]
    calls = xlsx([["caller", "callee", "calls"], ["web", "db", 0.2]], {"C2": "0%"})
    assert read(tmp_path, **APPLICATION, calls=calls).calls[0, 1] == 0.2


@pytest.mark.parametrize(
    "styles", [("[$$-409]0", "[$$-340A]0"), ("[$¥-411]0", "[$¥-804]0"), ("0[$kr-41D]", "0[$kr-414]")]
)
def test_two_currencies_with_one_sign_are_refused(tmp_path, styles):
    prices = [["location", "cost"], ["west", 30], ["east", 45]]
    assert "mixed units" in refusal(tmp_path, cost=xlsx(prices, dict(zip(["B2", "B3"], styles, strict=True))))
    assert_usual(read(tmp_path, cost=xlsx(prices, dict.fromkeys(["B2", "B3"], styles[1]))))
