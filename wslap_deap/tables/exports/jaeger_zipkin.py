"""Jaeger's `/api/dependencies` and Zipkin's `/api/v2/dependencies`, which have the same links."""

from wslap_deap.tables.cells import Export, Sheet
from wslap_deap.tables.exports.document import Document, have_keys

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
    if not have_keys(records, *_LINK):
        return _saved_as_table(document)
    if not all(isinstance(link["callCount"], float) and link["callCount"].is_integer() for link in records):
        return None  # somebody has divided them already
    return document.of_records(records, Export(f"{producer}'s service graph", _ROLES, "sum", holds_totals=True))


def _saved_as_table(document: Document) -> Sheet | None:
    rows = document.rows_under(_LINK)
    if not rows or not all(row.cell(rows[0].find("callCount")[0]).isdigit() for row in rows[1:]):
        return None
    return document.of_rows(rows, Export("a service graph from Jaeger or Zipkin", _ROLES, "sum", holds_totals=True))
