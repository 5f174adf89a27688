"""Jaeger's `/api/dependencies` and Zipkin's `/api/v2/dependencies`, which have the same links."""

from wslap_deap.tables.cells import Export, Row, Sheet
from wslap_deap.tables.exports.document import Document, have_keys
from wslap_deap.tables.numbers import read_number
from wslap_deap.tables.table import MANY_ROUND_TRIPS, flag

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
    if records == [] and document.tree is not None and producer == "Jaeger":
        raise document.refusal("has no calls; if it is Jaeger's, ask for a longer lookback")
    if have_keys(records, *_LINK):
        sheet = document.of_records(records, Export(f"{producer}'s service graph", _ROLES, "sum", holds_totals=True))
        are_totals = all(count.is_integer() for count in _counts(sheet.rows))  # or they are divided already
        return sheet if are_totals else None
    rows = document.rows_under(_LINK)
    counts = _counts(rows) if rows else []
    if not counts or not all(count.is_integer() for count in counts):
        return None
    if max(counts) <= MANY_ROUND_TRIPS:  # a person may have typed these
        option = flag("entry-calls", rows[1].cell(rows[0].find("parent")[0]), 1000)
        document.sheet.warnings.append(
            f"{document.sheet.path.name}: was read as the round trips for one call. If it has a tracing tool's totals, "
            f"say how many calls entered, as in {option}"
        )
        return None
    return document.of_rows(rows, Export("a service graph from Jaeger or Zipkin", _ROLES, "sum", holds_totals=True))


def _counts(rows: list[Row]) -> list[float]:
    """A mark that could part thousands does."""
    column = rows[0].find("callCount")[0]
    readings = filter(None, (read_number(row.cell(column), "calls") for row in rows[1:]))
    return [max(reading.point or 0.0, reading.comma or 0.0) for reading in readings]
