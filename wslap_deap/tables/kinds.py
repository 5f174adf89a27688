"""The tables that a problem may have."""

from typing import NamedTuple


class Kind(NamedTuple):
    axes: tuple[str, ...]  # in their documented order: what the rows name, then what the columns name
    measure: str  # "time", "money", "count", "rate" or "data"
    empty: str  # what an empty cell means


KINDS = {
    "latency": Kind(("user", "location"), "time", "unreachable"),
    "cost": Kind(("service", "location"), "money", "not offered"),
    "frequency": Kind(("service", "user"), "count", "no calls"),
    "fee": Kind(("location",), "money", "no fee"),
    "usage": Kind(("service", "location"), "money", "no charge"),
    "calls": Kind(("caller", "callee"), "count", "no calls"),
    "links": Kind(("source", "destination"), "time", "unreachable"),
    "capacity": Kind(("service", "location"), "rate", "any load"),
    "payload": Kind(("service",), "data", "no data"),
    "transfer": Kind(("source", "destination"), "money", "no price"),
}
AXES = {name: kind.axes for name, kind in KINDS.items()}
NEEDED = ("latency", "cost", "frequency")
OPTIONAL = ("fee", "usage", "calls", "links")
OPERATIONS = ("capacity", "payload", "transfer")  # optional too, but read only in their documented layout


def measure(kind: str) -> str:
    """Empty for a file that is none of the tables, such as a plan."""
    return KINDS[kind].measure if kind in KINDS else ""


def has_one_key(kind: str) -> bool:
    """Such a table is never a matrix."""
    return len(AXES.get(kind, ())) == 1


def needs_both_keys(kind: str) -> bool:
    """A price may hold for every service, but a round trip or a call always has two ends."""
    return kind in ("latency", "links", "calls")
