"""Rules resolved to arrays, for one problem. Eq. 6 is the case `min_copies = 1`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wslap_deap.model.arrays import Bools, Floats, Ints
from wslap_deap.model.errors import raise_all
from wslap_deap.model.names import NameIndex
from wslap_deap.model.rules import LOCATION_KEYS, Rules

# Every finite latency is within this ceiling, and an unreachable pair is not.
REACHABLE = float(np.finfo(np.float64).max)


@dataclass(frozen=True)
class Constraints:
    """What each service's row of a plan must satisfy."""

    allowed: Bools  # (s, n): offered there, and not ruled out
    required: Bools  # (s, n)
    min_copies: Ints  # (s,)
    max_copies: Ints  # (s,)
    ceiling: Floats  # (s, m): infinite for a user centre that does not call the service


def resolve(
    rules: Rules, cost: Floats, frequency: Floats, services: NameIndex, locations: NameIndex, users: NameIndex
) -> Constraints:
    """Look up the rules' names. Whether the rules can be met is for `feasibility` to say."""
    faults: list[str] = []
    for_all = _by_position(rules.all, f"{rules.source}, [all]", locations, users, faults)
    overrides: dict[int, dict[str, Any]] = {}
    for name, stated in rules.services.items():
        place = f"{rules.source}, [services.{name}]"
        if (named := services.find(name)) is None:
            faults.append(f"{place}: {services.unknown(name)}")
        elif named in overrides:
            faults.append(f"{place}: {services.names[named]!r} already has a table")
        else:
            overrides[named] = _by_position(stated, place, locations, users, faults)
    raise_all(faults)

    s, n = cost.shape
    allowed, required = np.isfinite(cost), np.zeros((s, n), bool)
    min_copies, max_copies = np.ones(s, np.int64), np.full(s, n, np.int64)
    ceiling = np.full(frequency.shape, REACHABLE)
    for service in range(s):
        table = for_all | overrides.get(service, {})
        allowed[service] &= table.get("allowed", np.True_) & ~table.get("forbidden", np.False_)
        required[service] = table.get("required", False)
        min_copies[service] = min(int(table.get("min_copies", 1)), 2**62)
        max_copies[service] = min(table["max_copies"], n) if "max_copies" in table else n
        ceiling[service] = np.minimum(table.get("max_latency", REACHABLE), REACHABLE)
    ceiling[frequency == 0] = np.inf
    return Constraints(allowed, required, min_copies, max_copies, ceiling)


def _by_position(
    table: dict[str, Any], place: str, locations: NameIndex, users: NameIndex, faults: list[str]
) -> dict[str, Any]:
    def spread(key: str, values: dict[str, Any], axis: NameIndex, default: Any) -> Any:
        row = np.full(len(axis.names), default)
        for name, value in values.items():
            if (position := axis.find(name)) is None:
                faults.append(f"{place}, {key}: {axis.unknown(name)}")
            else:
                row[position] = value
        return row

    resolved = dict(table)
    for key, value in table.items():
        if key in LOCATION_KEYS:
            resolved[key] = spread(key, dict.fromkeys(value, True), locations, False)
        elif isinstance(value, dict):
            resolved[key] = spread(key, value, users, REACHABLE)
    return resolved
