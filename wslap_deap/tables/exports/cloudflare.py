"""Cloudflare's GraphQL analytics: requests by `clientCountryName`, as a dimension or in a `countryMap`."""

from collections.abc import Iterator
from typing import Any

from wslap_deap.tables.cells import Export, Sheet
from wslap_deap.tables.exports.document import Document, Record, have_keys
from wslap_deap.tables.table import flag

KINDS = ("frequency",)
_COUNTRIES, _COUNTS = ("dimensions.clientCountryName", "clientCountryName"), ("count", "sum.requests", "requests")


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"data": None, "errors": [{"message": message}, *_]}:
            raise document.refusal(f"is an error from a GraphQL query, and no data: {message}")
        case {"data": {"viewer": {"zones": scopes} | {"accounts": scopes}}} if have_keys(scopes):
            datasets: dict[str, list[Record]] = {}
        case _:
            return None
    for scope in scopes:
        for name, groups in scope.items():  # a query may give each dataset a name of its own
            if have_keys(groups):
                datasets.setdefault(name, []).extend(record for group in groups for record in _by_country(group))
    datasets = {name: records for name, records in datasets.items() if records}
    chosen = [name for name in datasets if name in document.choices.sheets] or list(datasets)
    if not chosen:
        return None
    if len(chosen) > 1:  # they may count the same requests
        option = flag("sheet", "frequency", chosen[0])
        raise document.refusal(f"has requests by country in {' and '.join(chosen)}; choose one, as in {option}")
    records = datasets[chosen[0]]
    country, count = ([key for key in keys if key in records[0]][:1] for keys in (_COUNTRIES, _COUNTS))
    numbers = [key for key, value in records[0].items() if isinstance(value, float)]
    roles = {"user": country, "value": count or numbers}
    export = Export("an answer from Cloudflare's analytics", roles, "sum", knows_value=bool(count))
    return document.of_records(records, export)


def _by_country(group: dict[str, Any]) -> Iterator[Record]:
    match group:
        case {"sum": {"countryMap": countries}} if have_keys(countries, "clientCountryName"):
            yield from countries
        case {"dimensions": {"clientCountryName": _}}:
            parts = {name: part for name, part in group.items() if isinstance(part, dict)}
            flat = {f"{name}.{key}": value for name, part in parts.items() for key, value in part.items()}
            yield flat | {name: value for name, value in group.items() if name not in parts}
