"""A bill in the FinOps Foundation's FOCUS columns, which AWS, Azure and Google export. A region costs its charges."""

from datetime import datetime

from wslap_deap.common.formatting import counted
from wslap_deap.tables.cells import Export, Row, Sheet
from wslap_deap.tables.exports.document import Document
from wslap_deap.tables.numbers import means_none

KINDS = ("cost", "fee")
_NEEDED = ("BilledCost", "ChargePeriodStart", "ChargePeriodEnd")
_REGIONS = ("RegionId", "RegionName", "Region")  # the last is from before version 1.0
_COSTS = ("EffectiveCost", "BilledCost")  # the first spreads what was paid in advance over the usage that it covers


def read(document: Document) -> Sheet | None:
    if not (rows := document.rows_under(_NEEDED, [*_REGIONS, *_COSTS, "ChargeCategory", "BillingCurrency"])):
        return None
    header, *charges = rows
    region, cost = ([name for name in names if header.find(name)][:1] for names in (_REGIONS, _COSTS))
    if not region:
        return None

    def cell(row: Row, heading: str) -> str:
        return "".join(row.cell(column) for column in header.find(heading)[:1])

    def is_running_cost(row: Row) -> bool:
        has_region = cell(row, *region) and not means_none(cell(row, *region))
        is_usage = cell(row, "ChargeCategory").casefold() in ("", "usage", "purchase")
        return bool(has_region and is_usage) and not cell(row, *cost).startswith("-")

    kept = list(filter(is_running_cost, charges))
    if dropped := len(charges) - len(kept):
        document.notes.append(f"left out {counted(dropped, 'row')} of tax, credit or refund, or with no region")
    currencies = sorted({cell(row, "BillingCurrency").upper() for row in kept})
    if len(currencies) > 1 and not document.choices.where:
        keep = f"--where {document.kind}.BillingCurrency={currencies[-1]}"
        raise document.refusal(f"has charges in {' and '.join(currencies)}; keep one, as in {keep}")
    unit = "".join(currencies[: len(currencies) == 1])
    if "value" not in document.choices.column:
        unit += _period([cell(row, name) for row in kept for name in _NEEDED[1:]])
        document.warnings.append(
            "is a bill, so a region's price is the sum of its charges, at the load that it had. "
            "Regions that you did not use have no price"
        )
    return document.of_rows([header, *kept], Export("a FOCUS bill", {"location": region, "value": cost}, "sum"), unit)


def _period(moments: list[str]) -> str:
    """That from the first to the last, as in `/month`. Empty if it is no whole number of days."""
    try:
        days = (datetime.fromisoformat(max(moments)) - datetime.fromisoformat(min(moments))).total_seconds() / 86400
    except (ValueError, TypeError):
        return ""
    if 28 <= days <= 31:
        return "/month"
    if days == 1:
        return "/day"
    return f"/{days:.0f} days" if days > 0 and days.is_integer() else ""
