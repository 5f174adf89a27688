"""Prometheus's `/api/v1/query` and `query_range`: a row for each series, with its labels and one figure."""

import math
from itertools import pairwise
from typing import Any

from wslap_deap.common.names import name_key
from wslap_deap.tables import table
from wslap_deap.tables.cells import Export, Sheet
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
    figures = _figures([str(each["metric"].get("__name__", "")) for each in series], samples, document)
    records = [
        {f"metric.{label}": text for label, text in each["metric"].items() if label != "__name__"} | {"value": figure}
        for each, figure in zip(series, figures, strict=True)
    ]
    if document.kind == "calls":
        return _graph(document, records)
    repeats = "sum" if document.kind == "frequency" else ""
    return document.of_records(records, Export("an answer from Prometheus", _roles(document, records), repeats))


def _samples(series: object) -> list[float]:
    """Each is a pair of a time and a number. NaN is no sample."""
    pairs = series.get("values", [series.get("value")]) if isinstance(series, dict) else []
    numbers = [as_number(pair[-1]) for pair in pairs if isinstance(pair, list) and pair] if type(pairs) is list else []
    return [number for number in numbers if isinstance(number, float) and not math.isnan(number)]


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
    """A key is the label whose name says so. Without one, every label is a candidate for a key that is needed."""
    axes, roles = table.AXES[document.kind], {"value": ["value"]}
    labels = [label for label in dict.fromkeys(key for record in records for key in record) if label != "value"]
    if len(labels) < 1 + table.needs_both_keys(document.kind):
        raise document.refusal(f"its series have too few labels; group the query by them, as in sum by ({axes[-1]})")
    for axis in axes if table.needs_both_keys(document.kind) else axes[-1:]:
        named = [label for label in labels if key_axis(label, axes) == axis]
        countries = [label for label in named if is_country(label.removeprefix("metric."))]
        roles[axis] = countries or named or labels
    if "service" in axes and "metric.service" in labels and len(labels) > 1:
        roles["service"] = ["metric.service"]
    return roles


def _graph(document: Document, records: list[Labels]) -> Sheet:
    roles = _roles(document, records)
    for pair in _GRAPHS:
        caller, callee = (f"metric.{label}" for label in pair)
        if have_keys(records, caller, callee):
            roles |= {"caller": [caller], "callee": [callee]}
            records = _reported_once(document, records, caller, callee)
            for record in records:
                _mark_outsiders(record, caller, callee)
            break
    return document.of_records(records, Export("a service graph from Prometheus", roles, "sum", holds_totals=True))


def _reported_once(document: Document, records: list[Labels], caller: str, callee: str) -> list[Labels]:
    """Istio's proxies at both ends report a call. The callee's counts, unless only the caller has a proxy."""
    if any(heading.endswith("reporter") for heading in document.choices.where):
        return records
    ends = [(name_key(str(each[caller])), name_key(str(each[callee])), each.get("metric.reporter")) for each in records]
    at_callee = {(one, other) for one, other, reporter in ends if reporter == "destination"}
    is_double = [reporter == "source" and (one, other) in at_callee for one, other, reporter in ends]
    if any(is_double):
        document.notes.append("where both proxies report the same calls, kept the reporter 'destination'")
    return [record for record, drop in zip(records, is_double, strict=True) if not drop]


def _mark_outsiders(record: Labels, caller: str, callee: str) -> None:
    """Istio calls whatever has no proxy `unknown`. Tempo makes up a `user` for the calls that start a trace."""
    if record[caller] == "unknown" or (record[caller], record.get("metric.connection_type")) == (
        "user",
        "virtual_node",
    ):
        record[caller] = OUTSIDE
    if record[callee] == "unknown":
        record[callee] = OUTSIDE
