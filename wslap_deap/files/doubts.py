"""Signs, in tables that join, that their numbers or their services do not mean what they seem to."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.formatting import amount, counted
from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.join import Join
from wslap_deap.tables.headings import are_mostly_metrics, are_variants, is_surely_metric, key_axis, says, says_only
from wslap_deap.tables.table import AXES, MANY_ROUND_TRIPS, Table, flag

_DWARFS = 1000  # usage that is this many times every copy's price is doubted; lower, and so are serverless bills
_LIMITS_OF_INTEGERS = {2.0**bits - 1 for bits in (15, 16, 31, 32)}
_FAR_ABOVE = 5  # a round value this many times the next is a time-out; lower, and small true tables are doubted


def warn_of_placeholders(joined: Join, kind: str, round_trips: Floats, same_place: Bools) -> None:
    """Tools write 0 or 9999 where they measured nothing. Either may be true, so it is used, with a warning."""
    zeros = (round_trips == 0) & ~same_place
    if joined.axes["location"].numbered:  # without names, the leading square may be the same places
        np.fill_diagonal(zeros, False)
    suspects = {0.0: zeros} | {value: round_trips == value for value in _placeholders(round_trips)}
    for value, cells in suspects.items():
        if count := int(cells.sum()):
            effect = "was read as a real round trip" if value else "was read as no delay at all"
            joined.remarks.warnings.append(
                f"{joined.tables[kind].path.name}: {value:.12g} in {counted(count, 'cell')}, as at "
                f"{joined.examples(kind, cells)}, {effect}. If it means no measurement, "
                f"add {flag('missing', kind, f'{value:.12g}')}"
            )


def _placeholders(round_trips: Floats) -> list[float]:
    """Those of the largest values that look made up."""
    found: list[float] = []
    top = float(round_trips.max(where=np.isfinite(round_trips), initial=0))
    while top >= 99:
        below = float(round_trips.max(where=round_trips < top, initial=0))
        digits = f"{top:.12g}"
        is_nines = bool(re.fullmatch(r"9+(\.9+)?", digits))
        is_round = is_nines or (top >= 1000 and bool(re.fullmatch(r"\d0+|1e\+\d+", digits)))
        is_notorious = top in _LIMITS_OF_INTEGERS or (is_nines and (top >= 9999 or top >= max(999, 1.5 * below)))
        if not (is_notorious or (is_round and top > _FAR_ABOVE * below > 0)):
            break
        found.append(top)
        top = below
    return found


def warn_of_half_a_table(joined: Join, kind: str, round_trips: Floats, same_place: Bools) -> None:
    """Many tables give each pair of places once, but a round trip from A to B is not taken for one from B to A."""
    rows, columns = np.nonzero(same_place)
    given = ~np.isnan(round_trips[np.ix_(rows, columns)])
    one_way = int((given & ~given.T).sum())
    if one_way > 2 and not np.triu(given & given.T, 1).any():
        joined.remarks.warnings.append(
            f"{joined.tables[kind].path.name}: gives {counted(one_way, 'pair')} of places in one direction only, "
            "so the other direction was read as unreachable. If a round trip holds both ways, write it both ways"
        )


def note_direction(joined: Join) -> None:
    """Where both axes have the same names, the rows are the users, even if the corner cell hints otherwise."""
    table = joined.tables["latency"]
    if len(table.key_headings) != 1 or table.choices.rows or joined.orientation["latency"][0] != "user":
        return
    first_word = re.split(r"[\\/]", table.key_headings[0])[0]
    is_square = table.names[0].positions.keys() == table.names[1].positions.keys()
    if is_square and says_only(first_word, "destination dest dst to target server"):
        joined.remarks.notes.append(
            f"{table.path.name}: its rows were read as the users; if not, add {flag('rows', 'latency', 'location')}"
        )


def warn_of_totals(joined: Join, matrices: Mapping[str, Floats]) -> None:
    """Calls and usage are for one call, but traces export total counts, and prices are often for a million."""
    warnings = joined.remarks.warnings
    calls = joined.tables.get("calls")
    if calls and not calls.holds_totals and (many := matrices["calls"] > MANY_ROUND_TRIPS).any():
        first = joined.axes["service"].names[int(np.argmin(matrices["calls"].any(axis=0)))]
        warnings.append(
            f"{calls.path.name}: {amount(matrices['calls'][many][0])} at {joined.examples('calls', many)} was read as "
            f"the round trips for one call. If these are totals, say how many calls {first!r} got in that time, "
            f"as in {flag('entry-calls', first, 1000)}"
        )
    if (table := joined.tables.get("usage")) and "/" not in table.unit:
        cost = matrices["cost"]
        dearest = matrices["frequency"].sum(axis=1) @ matrices["usage"].max(axis=1)
        if dearest > _DWARFS * cost.sum(where=np.isfinite(cost)) > 0:
            warnings.append(
                f"{table.path.name}: was read as the price of one call, so usage dwarfs the price of all copies. "
                "If its prices are for many calls, say so in its heading, as in '$/million calls'"
            )


def misspelt_in_latency(joined: Join) -> list[str]:
    """The latency table may have unused names, but one that only fills the holes of a near twin is a slip."""
    table, faults = joined.tables["latency"], []
    for side, (axis, names) in enumerate(zip(joined.orientation["latency"], table.names, strict=False)):
        given, used = np.moveaxis(~np.isnan(table.values), side, 0), joined.axes[axis].picks["latency"]
        with_holes = np.array([position for position in used if not given[position].all()], int)
        if not len(with_holes):
            continue
        for unused in sorted(set(range(len(given))) - set(used)):
            if not 0 < 2 * given[unused].sum() <= given.shape[1]:
                continue
            fills = with_holes[~given[np.ix_(with_holes, given[unused])].any(axis=1)]
            name = name_key(names.spellings[unused])
            # Ids that differ only in their digits, such as 101 and 1011, are near each other by chance.
            twins = {name_key(names.spellings[at]): names.spellings[at] for at in fills if not name.isdigit()}
            for twin in get_close_matches(name, twins, n=1, cutoff=0.75):
                faults.append(
                    f"{names.places[unused]}: {axis} {names.spellings[unused]!r} matches nothing, "
                    f"and has latencies that {twins[twin]!r} lacks; the nearest is {twins[twin]!r}"
                )
    return faults[:5]


def doubt_services(joined: Join) -> list[str]:
    """Where one table alone names the services and no heading says that they are, say so or ask. Returns them."""
    services, remarks = joined.axes["service"], joined.remarks
    naming = [kind for kind in ("cost", "frequency") if "service" in joined.orientation[kind]]
    if len(naming) != 1 or naming[0] not in services.sides:
        return []
    kind, table = naming[0], joined.tables[naming[0]]
    side, names = joined.orientation[kind].index("service"), services.sides[kind].spellings
    heading = "".join(table.key_headings[side : side + 1])
    is_settled = bool(table.choices.rows) or "service" in table.choices.column or says(heading, "service")
    in_rows = side < len(table.key_headings)  # those in the columns' headings were judged with the layout
    is_headed = key_axis(heading, ["service", "user"]) == "service"
    if in_rows and len(names) > 1 and not is_settled:
        are_metrics = are_mostly_metrics(names, kind) and any(is_surely_metric(name, kind) for name in names)
        if are_variants(names) or (are_metrics and not is_headed):
            remarks.faults.append(_question(table, heading, names))
    if is_headed:
        return []
    remark = f"{table.path.name}: these were read as the services: {some_of(map(repr, names))}"
    is_confirmed = is_settled or len(names) == 1 or "calls" in joined.tables
    if not in_rows and not is_confirmed:
        (key,) = set(AXES[kind]) - {"service"}
        remarks.warnings.append(
            f"{remark}. To confirm that, add {flag('rows', kind, key)}. "
            f"If one alone is the {kind}, add {flag('column', f'{kind}.value', names[0])}"
        )
    remarks.notes.append(remark)
    return names


def services_left_unread(joined: Join) -> list[str]:
    services = set(map(name_key, joined.axes["service"].names))
    return [
        f"{table.path}: was read as a list, which leaves out the column of service {heading!r}; put services in rows"
        for table in joined.tables.values()
        for heading in table.unused
        if name_key(heading) in services
        and "service" not in joined.orientation[table.kind]
        and table.kind not in ("fee", "transfer")
    ]


def _question(table: Table, heading: str, names: list[str]) -> str:
    keep = f", as in {flag('where', f'{table.kind}.{heading}', names[0])}" if heading else " in the file"
    is_list = bool(table.value_heading and heading)
    insist = flag("column", f"{table.kind}.service", heading) if is_list else flag("rows", table.kind, "service")
    return (
        f"{table.path}: its rows {some_of(map(repr, names))} do not look like services; keep one{keep}\n"
        f"    If each is a service, add {insist}"
    )
