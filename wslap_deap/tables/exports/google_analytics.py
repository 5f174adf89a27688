"""Google Analytics 4: a report downloaded as CSV, or the Data API's answer to `runReport`."""

import re
from collections.abc import Iterator
from typing import Any

from wslap_deap.tables.cells import Export, Row, Sheet
from wslap_deap.tables.exports.document import Document, as_number, have_keys
from wslap_deap.tables.table import flag

KINDS = ("frequency",)
# By its names in the API and in English reports. Of each, the first that the report has is taken.
_PLACES = ("country", "countryId", "Country ID", "city", "Town/City", "region")
_METRICS = ("screenPageViews", "Views", "sessions", "activeUsers", "Active users", "totalUsers", "Total users", "Users")
_DATE_LINE = re.compile(r"# [^:]+: \d{8}")  # as in "# Start date: 20260101"


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"dimensionHeaders": [*dimensions], "metricHeaders": [*metrics], "rows": [*rows]}:
            return _from_api(document, dimensions, metrics, rows)
    tables = [rows for rows in _tables(document.sheet.rows) if _first_of(_PLACES, rows[0].cells)]
    tables = [rows for rows in tables if str(rows[0].place) in document.choices.sheets] or tables
    if not tables or not _first_of(_METRICS, tables[0][0].cells):
        return None
    header, *body = tables[0]
    if len(tables) > 1:
        other = flag("sheet", "frequency", tables[1][0].place)
        document.warnings.append(
            f"has {len(tables)} tables by place, of which the first was read; for the next, add {other}"
        )
    body = [row for row in body if row.cell(header.width).lower() != "grand total"]
    return document.of_rows([header, *body], _export(header.cells, header.cells))


def _from_api(document: Document, dimensions: list[Any], metrics: list[Any], rows: list[Any]) -> Sheet | None:
    if not have_keys(dimensions + metrics, "name") or not have_keys(rows, "dimensionValues", "metricValues"):
        return None
    if not all(have_keys(row[part], "value") for row in rows for part in ("dimensionValues", "metricValues")):
        return None
    names, counts = ([str(header["name"]) for header in headers] for headers in (dimensions, metrics))
    records = [
        {name: cell["value"] for name, cell in zip(names, row["dimensionValues"], strict=False)}
        | {name: as_number(cell["value"]) for name, cell in zip(counts, row["metricValues"], strict=False)}
        for row in rows
    ]
    if "dateRange" in records[0] and not document.choices.where:
        first = records[0]["dateRange"]
        document.notes.append(f"compares periods, and only {first!r} was read")
        records = [record for record in records if record.get("dateRange") == first]
    if isinstance(total := document.tree.get("rowCount"), float) and total > len(rows):
        document.warnings.append(f"has only {len(rows):,} of the report's {total:,.0f} rows; raise the request's limit")
    return document.of_records(records, _export(names, counts))


def _export(dimensions: list[str], metrics: list[str]) -> Export:
    roles = {"user": _first_of(_PLACES, dimensions) or dimensions, "value": _first_of(_METRICS, metrics) or metrics}
    return Export("a report from Google Analytics", roles, "sum", knows_value=bool(_first_of(_METRICS, metrics)))


def _first_of(known: tuple[str, ...], headings: list[str]) -> list[str]:
    return [heading for name in known for heading in headings if heading.casefold() == name.casefold()][:1]


def _tables(rows: list[Row]) -> Iterator[list[Row]]:
    """Each stands under comments, the last two of which are its dates."""
    table: list[Row] = []
    dates = 0
    for row in [*rows, Row(0, ["#"])]:
        if row.cells[0].startswith("#"):
            if table:
                yield table
                table, dates = [], 0
            dates += bool(_DATE_LINE.fullmatch(row.cells[0]))
        elif dates >= 2:
            table.append(row)
