"""What a file does not show at first sight: open quotes, formulas, formats, merged cells, other formats."""

import io
import re
import zipfile

import pytest

from tests.folders import assert_usual, read, refusal, xlsx

COSTS = [["service", "west", "east"], ["web", 30, 45]]


def edited(book, change):
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for member in source.namelist():
            target.writestr(member, change(source.read(member).decode()))
    return copy.getvalue()


@pytest.mark.parametrize(
    "frequency",
    [
        'user,calls,note\nIda,8,"a guess\nJon,3,\n',
        'user,calls,note\nIda,8,"a guess\nJon,3,"measured"\n',
        'user,calls,note\nIda,8,"a guess\nJon,3,5 inches"\n',
        'user;calls\n"Ida;8\nJon;3',
    ],
)
def test_a_quote_that_swallows_rows_is_refused_where_it_opens(tmp_path, frequency):
    assert "frequency.csv, row 2: a quotation mark opens here" in refusal(tmp_path, frequency=frequency)


def test_a_quoted_cell_may_have_several_lines(tmp_path):
    assert_usual(read(tmp_path, frequency='user,calls,note\nIda,8,"a guess,\nmade in May"\nJon,3,\n'))


@pytest.mark.parametrize("saved", ["<v></v>", "<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, saved):
    book = edited(
        xlsx([COSTS[0], ["web", 30, "=B2*1.5"]]), lambda xml: re.sub("</f><v ?/>|</f><v></v>", f"</f>{saved}", xml)
    )
    assert "row 2, column 3: '=B2*1.5' is not a number but a formula" in refusal(tmp_path, cost=book)


def test_a_calculated_formula_is_read(tmp_path):
    book = xlsx([COSTS[0], ["web", 30, "=B2*1.5"]])
    assert_usual(read(tmp_path, cost=edited(book, lambda xml: re.sub("</f><v ?/>|</f><v></v>", "</f><v>45</v>", xml))))


@pytest.mark.parametrize(
    ("kind", "one", "other"),
    [
        ("latency", '0" ms"', '0.00" s"'),
        ("latency", r"0\ \m\s", r"0\ \s"),
        ("cost", '"$"#,##0', '"RM"#,##0'),
        ("cost", "[$€-407]0", "[$£-809]0"),
        ("cost", "[$$-409]0", "[$$-C09]0"),
        ("cost", '"$"0"/month"', '"$"0"/hour"'),
    ],
)
def test_units_in_formats_are_shown_and_must_agree(tmp_path, kind, one, other):
    rows = COSTS if kind == "cost" else [["user", "west", "east"], ["Ida", 12, 70], ["Jon", 65, 25]]
    assert "mixed units" in refusal(tmp_path, **{kind: xlsx(rows, {"B2": one, "C2": other})})
    problem = read(tmp_path, **{kind: xlsx(rows, {"B2": one, "C2": one})})
    assert_usual(problem)
    assert getattr(problem, f"{kind}_unit") in ("ms", "$", "€", "$/month")


def test_a_merged_cell_holds_for_all_that_it_covers(tmp_path):
    book = xlsx([["Prices"], COSTS[0], ["web", 30], ["db", 1, 2]], merged=["A1:C1", "B3:C3"])
    assert read(tmp_path, cost=book).cost.tolist() == [[30, 30], [1, 2]]
    rows = [
        ["user", "location", "ms"],
        ["Ida", "west", 12],
        [None, "east", 70],
        ["Jon", "west", 65],
        [None, "east", 25],
    ]
    assert_usual(read(tmp_path, latency=xlsx(rows, merged=["A2:A3", "A4:A5"])))


def test_a_strict_workbook_is_read(tmp_path):
    def strict(xml):
        xml = xml.replace("schemas.openxmlformats.org/spreadsheetml/2006/", "purl.oclc.org/ooxml/spreadsheetml/")
        return xml.replace("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/")

    assert_usual(read(tmp_path, cost=edited(xlsx(COSTS), strict)))


def test_an_open_document_is_found_and_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "cost.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("content.xml", "<document-content/>")
    message = refusal(tmp_path, {"cost": tmp_path / "cost.ods"})
    assert "(ODS)" in message
    assert "save it as xlsx or CSV" in message


def test_a_formula_saved_as_0_is_refused_beside_one_with_a_result(tmp_path):
    results = iter(["<v>30</v>", "<v>0</v>"])
    book = xlsx([COSTS[0], ["web", "=3*10", "=5*9"]])
    book = edited(book, lambda xml: re.sub(r"<v ?/>|<v></v>", lambda _: next(results), xml))
    assert "row 2, column 3: '=5*9' is not a number but a formula" in refusal(tmp_path, cost=book)


def test_a_sheet_of_formulas_is_asked_about_only_if_it_has_the_same_names(tmp_path):
    prices = [["location", "cost"], ["west", 30], ["east", 45]]
    ours = [["location", "cost"], ["west", "=Sheet!B2*0.9"], ["east", "=Sheet!B3*0.9"]]
    assert "has the sheets 'Sheet', 'Ours'" in refusal(tmp_path, cost=xlsx(prices, Ours=ours))
    assert_usual(read(tmp_path, cost=xlsx(prices, Summary=[["All"], ["Sum", "=SUM(Sheet!B:B)"]])))


def test_hidden_sheets_and_columns_are_named(tmp_path):
    def hide(xml):
        xml = xml.replace("<sheetData>", '<cols><col hidden="1" min="3" max="3"/></cols><sheetData>')
        return re.sub(r'(name="cost"[^>]*)state="visible"', r'\1state="hidden"', xml)

    notes = " ".join(read(tmp_path, cost=edited(xlsx(COSTS, cost=[[1]]), hide)).notes)
    assert "not the hidden 'cost'" in notes
    assert "hidden columns were read too: 'east'" in notes
