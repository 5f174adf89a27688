"""Lay the optional tables along the axes of the needed three. The rules name primaries, so the cost table need not."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import share_text
from wslap_deap.common.names import name_key, nearest, short_hint, some_of
from wslap_deap.files.join import ABSENT, Axis, Join, along, match, note_respellings, picked, unmatched, ways_round
from wslap_deap.model.data import CallGraph
from wslap_deap.model.rules import Rules
from wslap_deap.places.catalogue import region_named
from wslap_deap.tables.headings import says
from wslap_deap.tables.table import AXES, Names, Table, has_one_key

LINKS_FROM_LATENCY = "calls between locations take the latency table's times, and 0 within one"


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
    """Those of the primaries, among the services."""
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


def add_table(joined: Join, table: Table, rows: str) -> Floats:
    """The table, the documented way round, NaN where it says nothing. Names that match nothing join the faults."""
    kind = table.kind
    joined.tables[kind], joined.orientation[kind] = table, _way_round(joined, table, rows)
    picks = [_picks(joined, table, role) for role in AXES[kind]]
    if not has_one_key(kind):
        return picked(table, joined.upright(kind), *picks)
    (key,) = AXES[kind]
    values = np.moveaxis(table.values, joined.orientation[kind].index(key), 0)
    if values.shape[1] > 1:
        joined.remarks.faults.append(f"{table.path}: expected one {kind} for each {key}, as rows of {key}, {kind}")
    return picked(table, values, picks[0], [0])[:, 0]


def add_called_services(joined: Join, calls: Table, rows: str) -> None:
    """Where the cost table names no services, those that only others call are named in the calls table alone."""
    services = joined.axes["service"]
    if "service" in joined.orientation["cost"] or len(calls.names) < 2:
        return
    lies = _way_round(joined, calls, rows)
    unnamed = "service" not in joined.orientation["frequency"]
    if unnamed:
        services.names, services.picks = [], {"cost": [], "frequency": []}
    added: list[str] = []
    for role in AXES["calls"] if unnamed else ["callee"]:
        names = calls.names[lies.index(role)]
        found = match(names, Names.of(services.names + added))
        added += [
            n
            for at, n in enumerate(names.spellings)
            if at not in found and (calls.holds_totals or not _is_slip(n, services.names))
        ]
    if added:
        services.names += added
        services.picks["cost"] += [0] * len(added)
        services.picks["frequency"] += [0 if unnamed else ABSENT] * len(added)
        services.sides["calls"], services.picks["calls"] = Names.of(services.names), list(range(len(services.names)))
        joined.remarks.notes.append(
            f"{calls.path.name}: these services are named only here: {some_of(map(repr, added))}"
        )


def check_calls(joined: Join, calls: Floats | None) -> None:
    """No cycle; and a service that the frequency table leaves out is one that others call."""
    services, frequency = joined.axes["service"], joined.tables["frequency"].path.name
    is_called = np.zeros(len(services.names), bool) if calls is None else np.count_nonzero(calls > 0, axis=0) > 0
    # A misspelt callee, or a calls table that could not be read, is the one cause of a service that nothing calls.
    if {"cost", "frequency"} <= services.sides.keys() and not joined.has_faulty_calls:
        reached = {at for at, pick in enumerate(services.picks["frequency"]) if pick != ABSENT or is_called[at]}
        reached |= {at for at, name in enumerate(services.names) if name in joined.unpriced}  # checked as primaries
        home = frequency if calls is None else f"{frequency}, and no service calls it"
        known = services.sides["frequency"].spellings
        uncalled = unmatched("service", services.sides["cost"], reached, known, home)
        joined.remarks.faults += uncalled
        joined.has_uncalled_services = bool(uncalled)
    if calls is None:
        return
    try:
        CallGraph(np.nan_to_num(calls), services.names)
    except ProblemError as cycle:
        joined.remarks.faults.append(f"{joined.tables['calls'].path}: {str(cycle).removeprefix('calls ')}")
    is_called[positions(joined)] = False  # users' traffic that names no service never goes to one
    if is_called.any() and "service" not in joined.orientation["frequency"] and not joined.tables["calls"].holds_totals:
        called = some_of(repr(services.names[at]) for at in np.flatnonzero(is_called))
        joined.remarks.warnings.append(
            f"{frequency} names no service, so users were taken to call every service themselves, {called} too. "
            "If they do not, add a column of services to it"
        )


def keep_traffic_to_entries(joined: Join, matrices: Mapping[str, Floats]) -> None:
    """Beside a service graph, traffic that names no service goes only to those that nothing calls, or users do."""
    calls = joined.tables.get("calls")
    if not calls or not calls.holds_totals or "service" in joined.orientation["frequency"]:
        return
    services, shares = joined.axes["service"], np.where((matrices["calls"] > 0).any(axis=0), 0.0, 1.0)
    for at, position in services.locate(Names.of(calls.entries)).items():
        shares[position] = list(calls.entries.values())[at]
    matrices["frequency"] *= shares[:, None]
    entries = np.flatnonzero(matrices["frequency"].any(axis=1))
    named = some_of(f"{services.names[at]!r} ({share_text(shares[at])})" for at in entries)
    remark = f"{joined.tables['frequency'].path.name}: names no service, so its traffic goes to {named}"
    if shares[entries].sum() > 1.5:
        joined.remarks.warnings.append(f"{remark}. With --entry-calls, those of the graph share it by their calls")
    else:
        joined.remarks.notes.append(remark)


def links_from_latency(joined: Join) -> Floats | None:
    """The latency table may have a row for every location, even where no user is there."""
    locations, users = joined.axes["location"], joined.axes["user"].sides.get("latency")
    rows = match(Names.of(locations.names), users) if users else {}
    if len(rows) < len(locations.names):
        return None
    table = joined.tables["latency"]
    links = picked(table, joined.upright("latency"), [rows[at] for at in sorted(rows)], locations.picks["latency"])
    np.fill_diagonal(links, 0)
    note = LINKS_FROM_LATENCY
    if gaps := int((~np.isfinite(links)).sum()):
        note += f"; where it has none ({gaps:,} of the pairs), no call can go"
    joined.remarks.notes.append(note)
    return np.where(np.isnan(links), np.inf, links)


def _way_round(joined: Join, table: Table, rows: str) -> tuple[str, ...]:
    ways = ways_round(table, rows)
    if has_one_key(table.kind) and len(table.names) != 1:  # in a row, or in a column
        ways = [(*AXES[table.kind], ""), ("", *AXES[table.kind])]
    elif not rows and len(table.key_headings) == 1 and table.kind in ("calls", "links", "transfer"):
        first_word = re.split(r"[\\/]", table.key_headings[0])[0]  # of a corner such as "callee \ caller"
        if says(first_word, "callee destination receiver to") and not says(first_word, "caller source sender from"):
            ways = ways[::-1]

    def fit(axes: tuple[str, ...]) -> int:
        sides = [(joined.axis(role), along(table, axes, role)) for role in axes if role]
        return sum(len(a.locate(side)) if isinstance(side, Names) else side == len(a.names) for a, side in sides)

    best = max(ways, key=fit)
    is_like_cost = table.kind in ("usage", "capacity", "carbon")
    if is_like_cost and not table.names and len(ways) > 1 and fit(ways[0]) == fit(ways[1]):
        best = joined.orientation["cost"] if len(joined.orientation["cost"]) == 2 else best
        joined.remarks.notes.append(f"{table.path.name}: has no names, so it was read with a row per {best[0]}")
    return best


def _picks(joined: Join, table: Table, role: str) -> list[int]:
    axis, faults = joined.axis(role), joined.remarks.faults
    side, size = along(table, joined.orientation[table.kind], role), len(axis.names)
    if not isinstance(side, Names):
        if side not in (None, size):
            faults.append(f"{table.path}: has no names, so it needs all {size} {axis.role}s, not {side}")
        return list(range(size)) if side == size else [0] * size
    found = axis.locate(side)
    if axis.numbered and not found and len(side.spellings) == size:  # the other tables have no names to go by
        return list(range(size))
    used = {position: at for at, position in found.items() if position != ABSENT}
    note_respellings(table.path.name, [(side.spellings[at], axis.names[to]) for to, at in used.items()], joined.remarks)
    home = joined.tables[next((kind for kind in axis.sides if joined.tables[kind].is_read), "cost")].path.name
    if table.kind == "links":  # like the latency table, it may name more than is used
        ours = Names.of(axis.names, str(table.path))
        lacking = unmatched("location", ours, used, side.spellings, f"its {role}s")
        if lacking and _has_every(axis, table):
            lacking = [f"{table.path}: gives some pairs of locations in one direction only; write each both ways"]
        faults += lacking
    elif table.kind != "transfer":  # which may name more too; what it lacks is reported by the pair
        # A provider's list has more regions than are candidates. If each candidate has its row, none is a slip.
        is_whole = role == "location" and len(used) == size
        # Emissions are also published for regions that are not on sale, and so are not in the catalogue.
        is_providers = table.kind == "carbon" and all(map(region_named, axis.names))
        spare = [
            at
            for at, name in enumerate(side.spellings)
            if is_whole and at not in found and (is_providers or region_named(name))
        ]
        if spare:
            names = some_of(repr(side.spellings[at]) for at in spare)
            joined.remarks.notes.append(f"{table.path.name}: left out the regions that are no candidates: {names}")
        strangers = unmatched(role, side, {*found, *spare}, axis.names, home)
        faults += strangers
        joined.has_faulty_calls |= table.kind == "calls" and bool(strangers)
    return [used.get(position, ABSENT) for position in range(size)]


def _has_every(axis: Axis, links: Table) -> bool:
    """Whether each location is among the sources or the destinations."""
    return {at for names in links.names for at in axis.locate(names).values()} >= set(range(len(axis.names)))


def _is_slip(name: str, known: list[str]) -> bool:
    """`wbe` is one for `web`, but `web-2` is none for `web-1`, nor `web-cache` for `web`."""
    near = nearest(name, known)
    if near is None or near.casefold() in name.casefold().replace("_", "-").split("-"):
        return False
    return re.sub(r"\d", "", near) != re.sub(r"\d", "", name)
