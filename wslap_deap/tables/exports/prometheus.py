"""Prometheus's `/api/v1/query` and `query_range`: a row for each series, with its labels and one figure."""

import math
from itertools import pairwise
from typing import Any

from wslap_deap.common.names import name_key, some_of
from wslap_deap.tables import table
from wslap_deap.tables.cells import Export, Row, Sheet
from wslap_deap.tables.exports.document import OUTSIDE, Document, as_number, have_keys
from wslap_deap.tables.headings import is_country, key_axis

KINDS = tuple(table.KINDS)
# The labels of caller and callee: Tempo's, Istio's, and Istio's before 1.0.
_GRAPHS = (
    ("client", "server"),
    ("source_workload", "destination_workload"),
    ("source_service", "destination_service"),
)
_COUNTERS = ("_total", "_count", "_sum")  # how Prometheus's conventions end a counter's name
_NO_KEYS = ("value", "metric.__name__", "metric.le", "metric.reporter")

Labels = dict[str, Any]


def read(document: Document) -> Sheet | None:
    match document.tree:
        case {"status": "error", "errorType": _, "error": error}:
            raise document.refusal(f"is an error from Prometheus, and no data: {error}")
        case {"data": {"resultType": "vector" | "matrix", "result": [*series]}}:
            samples = list(map(_samples, series))
        case _:
            return None
    if not series:
        raise document.refusal("is an answer from Prometheus with no series; check the query and its time")
    if not have_keys(series, "metric") or not have_keys([each["metric"] for each in series]):
        return None
    names = [str(each["metric"].get("__name__", "")) for each in series]
    records = [
        {f"metric.{label}": text for label, text in each["metric"].items()} | {"value": figure}
        for each, figure in zip(series, _figures(names, samples, document), strict=True)
    ]
    _require_one_measure(document, names)
    records = [record for record in records if record.get("metric.le", "+Inf") == "+Inf"]  # that bucket has all others
    roles = _roles(document, records)
    if table.measure(document.kind) != "count":
        unit = "s" if all(name.endswith("_seconds") for name in names) else ""
        return document.of_records(records, Export("an answer from Prometheus", roles), unit)
    records = _reported_once(
        document, records, [label for role, labels in roles.items() if role != "value" for label in labels]
    )
    if document.kind == "frequency":
        return document.of_records(records, Export("an answer from Prometheus", roles, "sum"))
    if len(roles["caller"]) == len(roles["callee"]) == 1:
        _mark_outsiders(records, *roles["caller"], *roles["callee"])
    return document.of_records(records, Export("a service graph from Prometheus", roles, "sum", holds_totals=True))


def _require_one_measure(document: Document, names: list[str]) -> None:
    distinct, kind = list(dict.fromkeys(names)), document.kind
    if len(distinct) > 1 and not any(heading.endswith("__name__") for heading in document.choices.where):
        keep = table.flag("where", f"{kind}.__name__", distinct[0])
        raise document.refusal(f"has the metrics {some_of(distinct)}; keep one, as in {keep}")
    if table.measure(kind) == "time" and any(name.endswith(_COUNTERS) for name in names):
        raise document.refusal(
            "has a counter, which is no round trip; query the rate of its sum over that of its count"
        )


def _samples(series: object) -> list[float]:
    """Each is a pair of a time and a number. NaN and infinity are no samples."""
    pairs = series.get("values", [series.get("value")]) if isinstance(series, dict) else []
    numbers = [as_number(pair[-1]) for pair in pairs if isinstance(pair, list) and pair] if type(pairs) is list else []
    return [number for number in numbers if isinstance(number, float) and math.isfinite(number)]


def _figures(names: list[str], samples: list[list[float]], document: Document) -> list[float]:
    """Over a range, a counter gives its rise, or its last sample if none rises. Any other series gives its mean."""
    rises = {at: _rise(samples[at]) for at, name in enumerate(names) if name.endswith(_COUNTERS) and samples[at]}
    counters, taken = rises, "each counter's rise"
    if not any(rises.values()):
        counters, taken = {at: samples[at][-1] for at in rises}, "each counter's last sample, since none rises"
    if max(map(len, samples)) > 1:
        document.notes.append(f"over the range, took {taken if counters else 'the mean of each series'}")
    return [counters.get(at, sum(own) / len(own) if own else math.nan) for at, own in enumerate(samples)]


def _rise(samples: list[float]) -> float:
    """A counter that falls was reset, and counts from 0."""
    return sum(new - old if new >= old else new for old, new in pairwise(samples))


def _roles(document: Document, records: list[Labels]) -> dict[str, list[str]]:
    """A key is the label that is chosen, or whose name says so. Without one, every label is a candidate."""
    axes, roles = table.AXES[document.kind], {"value": ["value"]}
    labels = list(dict.fromkeys(key for record in records for key in record if key not in _NO_KEYS))
    if len(labels) < 1 + table.needs_both_keys(document.kind):
        raise document.refusal(f"its series have too few labels; group the query by them, as in sum by ({axes[-1]})")
    for axis in axes if table.needs_both_keys(document.kind) else axes[-1:]:
        named = [label for label in labels if key_axis(label, axes) == axis]
        roles[axis] = list(filter(is_country, named)) or named or labels
    if document.kind == "calls":
        for caller, callee in _GRAPHS:
            if {f"metric.{caller}", f"metric.{callee}"} <= set(labels):
                roles |= {"caller": [f"metric.{caller}"], "callee": [f"metric.{callee}"]}
                break
    # Kubernetes labels every series with the service that it was scraped from.
    if "service" in axes and len(labels) > 1 and len({str(record.get("metric.service")) for record in records}) > 1:
        roles["service"] = ["metric.service"]
    for role, heading in document.choices.column.items():
        if role != "value" and (found := Row(0, labels).find(heading)):
            roles[role] = [labels[found[0]]]
    return roles


def _reported_once(document: Document, records: list[Labels], keys: list[str]) -> list[Labels]:
    """Istio's proxies at both ends report a call. The callee's counts, unless only the caller has a proxy."""
    if any(heading.endswith("reporter") for heading in document.choices.where):
        return records
    names = [tuple(name_key(str(record.get(key))) for key in keys) for record in records]
    reporters = [record.get("metric.reporter") for record in records]
    at_callee = {name for name, reporter in zip(names, reporters, strict=True) if reporter == "destination"}
    is_double = [reporter == "source" and name in at_callee for name, reporter in zip(names, reporters, strict=True)]
    if any(is_double):
        document.notes.append("where both proxies report the same calls, kept the reporter 'destination'")
    return [record for record, drop in zip(records, is_double, strict=True) if not drop]


def _mark_outsiders(records: list[Labels], caller: str, callee: str) -> None:
    """Istio calls whatever has no proxy `unknown`. Tempo makes up a client `user`, whom nobody calls."""
    has_virtual_user = caller == "metric.client" and all(record.get(callee) != "user" for record in records)
    for record in records:
        if record.get(caller) == "unknown" or (has_virtual_user and record.get(caller) == "user"):
            record[caller] = OUTSIDE
        if record.get(callee) == "unknown":
            record[callee] = OUTSIDE
