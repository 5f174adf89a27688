"""Any bytes give a problem or a clear error. The seeds are fixed; WSLAP_EXAMPLES runs more."""

import io
import math
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import wslap_deap as wd
from tests.folders import TABLES, pings, read, write, xlsx
from tests.tables.test_layouts import LAYOUTS
from wslap_deap.tables import values
from wslap_deap.tables.cells import Row, Sheet
from wslap_deap.tables.numbers import read_number
from wslap_deap.tables.recognition import bare_layout
from wslap_deap.tables.setting import Setting
from wslap_deap.tables.values import Values

pytestmark = pytest.mark.slow

APPLICATION = TABLES | {
    "cost": "service,west,east\nweb,30,45\ndb,1,2\n",
    "frequency": "service,user,calls/day\nweb,Ida,8\nweb,Jon,3\n",
    "fee": "location,fee ($/month)\nwest,5\neast,6\n",
    "usage": "$/million calls,west,east\nweb,1,2\ndb,3,4\n",
    "calls": "caller,callee,calls\nweb,db,2\n",
    "links": "from,west,east\nwest,0,9\neast,9,0\n",
    "rules": '[all]\nmin_copies = 1\n[services.web]\nallowed = ["west", "east"]\nmax_latency = { Ida = 90 }\n',
}
SAMPLES = [*APPLICATION.items(), *(("latency", text) for text in LAYOUTS.values())]
SAMPLES += [("latency", pings("from,to,min,avg", "{0},{1},1,{2}")), ("cost", '{"web": {"west": 1}, "db": {"east": 2}}')]
WORDS = ["", "Ida", "Jon", "west", "east", "web", "db", "user", "location", "service", "value", "cost", "avg", "Total"]
WORDS += ["0", "1", "-1", "2.5", "1,200", "1e999", "inf", "N/A", "$3", "4 ms", "5%", "²", "٣", "=A1", "(ms)", "#", "ms"]
PIECES = st.sampled_from([*WORDS, *',;\t|"\n\r {}[]:\0', "\n\n", "---", "null"])
OPTIONS = st.sampled_from(
    [{}] * 4
    + [{name: {table: value}} for table in TABLES for name, value in (("repeats", "mean"), ("missing", 1))]
    + [{"column": {f"{table}.value": "avg"}} for table in TABLES]
    + [{"column": {"latency.user": "user"}}, {"where": {"cost.service": "web"}}, {"where": {"frequency.user": "Ida"}}]
)


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(PIECES) + text[at + draw(st.sampled_from([0, 0, 1, 3, 20])) :]
    return text


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def run(options, **tables):
        try:
            problem = read(folder, options, **APPLICATION | tables)
        except wd.ProblemError as error:
            assert 0 < len(str(error).splitlines()) < 50
        else:
            assert (problem.cost >= 0).all()
            assert (problem.latency >= 0).all()

    return run


@given(st.sampled_from(list(APPLICATION)), st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b'{"']), st.binary())
def test_any_bytes(attempt, kind, start, content):
    attempt({}, **{kind: start + content})


@given(st.sampled_from(SAMPLES), OPTIONS, st.data())
def test_damaged_tables(attempt, sample, options, data):
    attempt(options, **{sample[0]: data.draw(damaged(sample[1]))})


@given(
    st.sampled_from(list(APPLICATION)),
    st.lists(st.lists(st.sampled_from(WORDS), max_size=5), max_size=6),
    st.sampled_from(",;\t| "),
    OPTIONS,
)
def test_any_grid_of_likely_words(attempt, kind, rows, delimiter, options):
    attempt(options, **{kind: "\n".join(map(delimiter.join, rows))})


@given(
    st.sampled_from(list(TABLES)),
    st.recursive(
        st.sampled_from(["1", "2.5", "null", "true", '"west"', '"Ida"', "NaN"]),
        lambda inner: (
            st.lists(inner, max_size=3).map(lambda items: f"[{','.join(items)}]")
            | st.dictionaries(st.sampled_from(WORDS[:12]), inner, max_size=3).map(
                lambda members: "{" + ",".join(f'"{key}":{value}' for key, value in members.items()) + "}"
            )
        ),
        max_leaves=10,
    ),
)
def test_any_json(attempt, kind, text):
    attempt({}, **{kind: text})


BOOK = xlsx([["service", "west", "east"], ["web", 30], ["db", 1, "=B3"]], {"B2": '"$"0'}, ["B2:C2"])


@given(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"]), st.data())
def test_damaged_workbooks(attempt, victim, data):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for member in source.namelist():
            xml = source.read(member).decode()
            target.writestr(member, data.draw(damaged(xml)) if member == victim else xml)
    attempt({}, cost=copy.getvalue())


@given(damaged("service,location\nweb,west\ndb,east\n") | damaged(",west,east\nweb,1,\ndb,,x\n"))
def test_damaged_plans(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    problem = wd.Problem([[1, 1], [1, 1]], [[1], [1]], [[1], [1]], services=["web", "db"], locations=["west", "east"])
    (folder / "plan.csv").write_bytes(text.encode())
    with suppress(wd.ProblemError):
        assert wd.read_plan(folder / "plan.csv", problem).matrix.any()


@pytest.mark.parametrize("piece", ['"', "1", "1,", "(", "[", "| ", "-", "*", "a ", " ", "\n", "=-", "<sup>", "/"])
def test_long_runs_of_one_piece_do_not_hang(tmp_path, piece):
    """A pattern that backtracks would take minutes over these."""
    run = piece * 30_000
    for latency in (run, f"user,west,{run}x\nIda,{run}x,2\n", f"|user|{run}x|\n|-|-|\n|Ida|1|\n"):
        with pytest.raises(wd.ProblemError):
            wd.read_problem(write(tmp_path, latency=latency))


@pytest.fixture(scope="module")
def small_chunks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(values, "_CHUNK", 2)
        yield


@given(st.lists(st.from_regex(r"-?[0-9]{1,4}([.,][0-9]{1,3})?(e[0-9])?( ms)?|N/A|", fullmatch=True), min_size=1))
def test_cells_read_in_groups_are_read_as_one_by_one(small_chunks, tmp_path_factory, cells):
    for mark, field in ((".", "point"), (",", "comma")):
        rows = [Row(1, ["1,5" if mark == "," else "1.5", *cells])]
        setting = Setting(Sheet(tmp_path_factory.getbasetemp(), rows, ";"), "latency")
        numbers = Values(bare_layout(setting, rows)).numbers(mark, None)
        for cell, number in zip(cells, numbers[1:].tolist(), strict=False):
            value = getattr(read_number(cell, "latency"), field, None)
            value = math.inf if value == -1 else value if value is not None and value >= 0 else math.nan
            assert number == pytest.approx(value, rel=0, abs=0, nan_ok=True)


@given(st.lists(st.from_regex(r"[0-9]{1,8}(\.[0-9]{1,9})?", fullmatch=True), min_size=1))
def test_plain_numbers_are_read_to_the_last_bit(small_chunks, tmp_path_factory, cells):
    rows = [Row(1, ["0.5", *cells])]
    setting = Setting(Sheet(tmp_path_factory.getbasetemp(), rows, ","), "latency")
    assert Values(bare_layout(setting, rows)).numbers(None, None)[1:].tolist() == list(map(float, cells))
