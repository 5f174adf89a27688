"""Azure's retail prices API. A region is its `armRegionName`, since `location` is a short name used in bills."""

import re
from typing import Any

from wslap_deap.common.formatting import counted
from wslap_deap.tables.cells import Export, Sheet, Typed
from wslap_deap.tables.exports.document import Document, Record, as_number, have_keys

KINDS = ("cost", "fee")
_PRICES = ("retailPrice", "unitPrice")
_MEASURE = re.compile(r"(\d+)[ /](hour|day|month|year)s?")  # as in "1 Hour", "100 Hours" and "1/Month"


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"Items": items} if have_keys(items, "armRegionName", "unitOfMeasure", "currencyCode"):
            price = [name for name in _PRICES if name in items[0]][:1]
        case _:
            return None
    if not price:
        return None
    # A reservation's price is for its whole term, though its unit says an hour.
    kept = [item for item in items if item["armRegionName"] and item.get("type") != "Reservation"]
    if dropped := len(items) - len(kept):
        document.notes.append(f"left out {counted(dropped, 'price')} of reservations, or with no region")
    if document.tree.get("NextPageLink"):
        document.warnings.append("is one page of several, so regions may be missing; narrow the request's $filter")
    export = Export("Azure's retail prices", {"location": ["armRegionName"], "value": price})
    return document.of_records(map(_with_units, kept), export)


def _with_units(item: dict[str, Any]) -> Record:
    measure = _MEASURE.fullmatch(str(item["unitOfMeasure"]).lower())
    count, period = (int(measure[1]) or 1, measure[2]) if measure else (1, item["unitOfMeasure"])
    prices = {name: x / count for name in _PRICES if isinstance(x := as_number(item.get(name)), float)}
    return item | {name: Typed.of(x, repr(x), f"{item['currencyCode']}/{period}") for name, x in prices.items()}
