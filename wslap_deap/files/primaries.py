"""Primaries among a problem's services. The rules name them, so the cost table need not."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.names import name_key, short_hint
from wslap_deap.files.axes import ABSENT
from wslap_deap.files.join import Join
from wslap_deap.files.orientation import along
from wslap_deap.model.rules import Rules
from wslap_deap.tables.table import Names, Table


def left_out_of(cost: Table, axes: tuple[str, ...], rules: Rules) -> dict[str, str]:
    """The primaries that a cost table which names services lacks, each with the place of its rule."""
    services = along(cost, axes, "service")
    if not isinstance(services, Names):
        return {}
    absent = {name_key(name): name for name in rules.stores if name_key(name) not in services.positions}
    return {name: f"{rules.source}, [services.{name}]" for name in absent.values()}


def with_free(cost: Table, axes: tuple[str, ...], primaries: Mapping[str, str]) -> Table:
    """The cost table with these after its own services, free wherever anything is offered."""
    if not primaries:
        return cost
    side = axes.index("service")
    old, names = cost.names[side], list(cost.names)
    names[side] = Names.of([*old.spellings, *primaries])
    names[side].places = [*old.places, *primaries.values()]
    names[side].aliases = {heading: [*aliases, *primaries] for heading, aliases in old.aliases.items()}
    free = np.where(np.isfinite(cost.values).any(axis=side, keepdims=True), 0, np.inf)
    return replace(cost, values=np.concatenate([cost.values, *[free] * len(primaries)], axis=side), names=names)


def positions(joined: Join) -> list[int]:
    """Among the services."""
    keys = set(map(name_key, joined.primaries))
    return [at for at, name in enumerate(joined.axes["service"].names) if name_key(name) in keys]


def check_called(joined: Join, calls: Floats | None) -> None:
    """A primary that no table names is a slip in the rules, and its writes would go to an ordinary service."""
    services = joined.axes["service"]
    is_named = "service" in joined.orientation["frequency"]
    for at in positions(joined):
        name = services.names[at]
        has_users = is_named and services.picks["frequency"][at] != ABSENT
        has_callers = calls is not None and not np.isnan(calls[:, at]).all()
        if name in joined.unpriced and not has_users and not has_callers:
            others = [other for other in services.names if other not in (name, joined.primaries[name])]
            joined.remarks.faults.append(
                f"{joined.unpriced[name]}: no table has a service {name!r}, so nothing calls this primary; "
                f"name it in the calls or the frequency table{short_hint(name, others)}"
            )


def pass_over(joined: Join, matrices: Mapping[str, Floats]) -> None:
    """A price or traffic that names no service holds for every service but the primaries."""
    for at in positions(joined):
        if "service" not in joined.orientation["cost"]:
            matrices["cost"][at, np.isfinite(matrices["cost"][at])] = 0
        if "service" not in joined.orientation["frequency"]:
            matrices["frequency"][at] = 0
