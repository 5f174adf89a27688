"""A bill in the FinOps Foundation's FOCUS columns, which AWS, Azure and Google export. A region costs its charges."""

import math
from datetime import datetime

from wslap_deap.common.formatting import counted
from wslap_deap.tables.cells import Export, Row, Sheet
from wslap_deap.tables.columns import kept_rows
from wslap_deap.tables.exports.document import Document
from wslap_deap.tables.numbers import means_none, read_number
from wslap_deap.tables.setting import Setting
from wslap_deap.tables.table import flag

KINDS = ("cost", "fee")
_NEEDED = ("BilledCost", "ChargePeriodStart", "ChargePeriodEnd")
_REGIONS = ("RegionId", "RegionName", "Region")  # the last is from before version 1.0
_COSTS = ("EffectiveCost", "BilledCost")  # the first spreads what was paid in advance over the usage that it covers


def read(document: Document) -> Sheet | None:
    if not (rows := document.rows_under(_NEEDED, [*_REGIONS, *_COSTS, "ChargeCategory", "BillingCurrency"])):
        return None
    header, *charges = rows
    region, cost = ([name for name in names if header.find(name)][:1] for names in (_REGIONS, _COSTS))
    if not region or not all(map(header.find, document.choices.headings)):
        return None

    def cell(row: Row, heading: str) -> str:
        return "".join(row.cell(column) for column in header.find(heading)[:1])

    def amount(row: Row) -> float:
        reading = read_number(cell(row, *cost), document.kind)
        return (reading.point or reading.comma or 0.0) if reading else math.nan

    def is_running_cost(row: Row) -> bool:
        has_region = cell(row, *region).casefold() not in ("", "global") and not means_none(cell(row, *region))
        return has_region and cell(row, "ChargeCategory").casefold() in ("", "usage", "purchase") and amount(row) != 0

    running = list(filter(is_running_cost, charges))
    if dropped := len(charges) - len(running):
        document.notes.append(f"left out {counted(dropped, 'row')} of tax or credit, free of charge, or with no region")
    if corrections := [amount(row) for row in running if amount(row) < 0]:
        document.warnings.append(f"left out corrections of {sum(corrections):,.2f} in all, so some prices are too high")
    kept = [row for row in running if not amount(row) < 0]
    chosen, _ = kept_rows(Setting(Sheet(document.sheet.path, []), document.kind, document.choices), header, kept)
    currencies = sorted({cell(row, "BillingCurrency").upper() for row in chosen})
    if len(currencies) > 1:
        keep = flag("where", f"{document.kind}.BillingCurrency", currencies[-1])
        raise document.refusal(f"has charges in {' and '.join(currencies)}; keep one, as in {keep}")
    unit = "".join(currencies)
    if "value" not in document.choices.column:
        period = _period([cell(row, name) for row in chosen for name in _NEEDED[1:]])
        unit += period
        document.warnings.append(
            "is a bill, so a region's price is the sum of its charges, at the load that it had"
            f"{'' if period else ' and over no known period'}. Regions that you did not use have no price"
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
