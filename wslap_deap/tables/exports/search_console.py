"""Google Search Console: `Countries.csv` of its performance report, or the API's answer to `query`."""

from typing import Any

from wslap_deap.tables.cells import ROWS_ABOVE, Export, Row, Sheet, Typed
from wslap_deap.tables.exports.document import Document, have_keys
from wslap_deap.tables.headings import is_value
from wslap_deap.tables.numbers import read_number

KINDS = ("frequency",)
_PRODUCER = "a report from Search Console"
_NO_COUNTRY = "zzz"
_ROUNDING = 0.51  # of a rate, in points of percent: a spreadsheet may have shown it without decimals


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"rows": rows} if have_keys(rows, "keys", "clicks", "impressions", "ctr", "position"):
            return _from_api(document, rows)
    rows = document.sheet.rows
    for start, header in enumerate(rows[:ROWS_ABOVE]):
        body = rows[start + 1 :]
        if _is_report_header(header) and body and all(map(_is_report_row, body)):
            roles = {"user": [header.cells[0]], "value": [header.cells[1]]}
            return document.of_rows([header, *body], Export(_PRODUCER, roles, "sum"))
    return None


def _from_api(document: Document, rows: list[Any]) -> Sheet | None:
    """The answer does not name its dimensions."""
    if not all(isinstance(row["keys"], list) and row["keys"] for row in rows):
        return None
    records = [
        {f"keys.{n}": "(not set)" if key == _NO_COUNTRY else key for n, key in enumerate(row["keys"], start=1)}
        for row in rows
    ]
    export = Export(_PRODUCER, {"user": list(records[0]), "value": ["clicks"]}, "sum")
    counts = [{name: row[name] for name in ("clicks", "impressions")} for row in rows]
    return document.of_records(map(dict.__or__, records, counts), export)


def _is_report_header(row: Row) -> bool:
    """Most languages keep the letters CTR. A table with a plain heading for its traffic is of one's own."""
    is_own = any(is_value(cell, "frequency") for cell in row.cells[1:5])
    return row.width == row.filled == 5 and row.cells[3].upper() == "CTR" and not is_own


def _is_report_row(row: Row) -> bool:
    """A name, clicks, impressions, the one as a share of the other, and a position."""
    readings = list(filter(None, (read_number(cell, "frequency") for cell in row.cells[1:5])))
    if row.width != 5 or len(readings) != 4:
        return False
    scale = 100 if isinstance(row.cells[3], Typed) else 1  # a workbook stores 5% as 0.05
    if scale == 1 and readings[2].unit != "%":
        return False
    for mark in ("point", "comma"):
        clicks, impressions, rate, _ = (getattr(reading, mark) for reading in readings)
        if None in (clicks, impressions, rate):
            continue
        if abs(100 * clicks - scale * rate * impressions) <= _ROUNDING * impressions:
            return True
    return False
