"""Jaeger's `/api/dependencies` and Zipkin's `/api/v2/dependencies`, which have the same links."""

from wslap_deap.tables.cells import Export, Sheet
from wslap_deap.tables.exports.document import Document, have_keys
from wslap_deap.tables.numbers import read_number

KINDS = ("calls",)
_LINK = ("parent", "child", "callCount")
_ROLES = {"caller": ["parent"], "callee": ["child"], "value": ["callCount"]}


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"data": records}:
            producer, endpoint = "Jaeger", "/api/dependencies"
        case records:
            producer, endpoint = "Zipkin", "/api/v2/dependencies"
    if have_keys(records, "traceId", "id") or have_keys(records, "traceID", "spans"):
        raise document.refusal(f"has {producer}'s raw traces, which are no service graph; save its {endpoint} instead")
    if have_keys(records, *_LINK):
        sheet = document.of_records(records, Export(f"{producer}'s service graph", _ROLES, "sum", holds_totals=True))
    elif rows := document.rows_under(_LINK):
        export = Export("a service graph from Jaeger or Zipkin", _ROLES, "sum", holds_totals=True)
        sheet = document.of_rows(rows, export)
    else:
        return None
    header, *links = sheet.rows
    return None if any(_is_fraction(link.cell(header.find("callCount")[0])) for link in links) else sheet


def _is_fraction(cell: str) -> bool:
    """Then somebody has divided the totals already."""
    reading = read_number(cell, "calls")
    return reading is not None and not any(value is not None and value.is_integer() for value in reading[:2])
