"""Which optional tables are meant, and what the empty cells of capacity, payload, transfer and carbon mean.

Earlier releases ignored these names, so a folder may hold such a file for its own reasons. One that has the documented
header, or the problem's names in the right places, is meant, and its faults are errors.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted, quoted
from wslap_deap.common.names import name_key, nearest, short_hint, some_of
from wslap_deap.files import application
from wslap_deap.files.conversion import hours_in
from wslap_deap.files.finding import PathLike, files_for, several_files
from wslap_deap.files.join import Join
from wslap_deap.tables.cells import ROWS_ABOVE
from wslap_deap.tables.headings import RESOURCES, is_value, key_axis, says
from wslap_deap.tables.numbers import is_number
from wslap_deap.tables.reader import Reader, loose_rows
from wslap_deap.tables.table import AXES, OPTIONAL, Names, Table
from wslap_deap.tables.units import read_unit, unknown_unit

_PRICES = "price cost fee rate charge tariff usd eur gbp"
_DEAR_CALL = 10  # lower, and prices of a million calls pass for totals; higher, and small totals pass for prices
_PLURALS = {"fee": "fees", "usage": "usages"}
_RESOURCES = f"{RESOURCES} hour utilisation utilization percent pct quota kwh"

_HEADERS = {
    "capacity": "service, capacity (calls/s)",
    "payload": "service, payload (kB)",
    "transfer": "source, destination, price ($/GB)",
    "carbon": "service, location, carbon (kg/month)",
}
_PARTNERS = {"payload": "transfer", "transfer": "payload"}


def read_optional(
    folder: Path, given: Mapping[str, PathLike | None], reader: Reader, joined: Join, taken: Iterable[Path] = ()
) -> dict[str, Table]:
    """The optional tables that are meant. `taken` are files that serve another purpose, besides the needed tables."""
    in_use = {path.resolve(): "is another input" for path in taken}
    in_use |= {table.path.resolve(): f"is the {kind} table" for kind, table in joined.tables.items()}
    in_use |= {
        files_for(kind, folder, given[kind])[0].resolve(): f"is the {kind} table"
        for kind in OPTIONAL
        if given.get(kind)
    }
    tables: dict[str, Table] = {}
    for kind in OPTIONAL:
        paths = files_for(kind, folder, given.get(kind))
        if kind in reader.choices and not paths:
            joined.remarks.faults.append(_no_file(folder, kind))
        if not paths and kind in _PLURALS:
            for path in files_for(_PLURALS[kind], folder, None):
                if path.resolve() not in in_use:
                    joined.remarks.pass_over(path, kind, f"has another name than {kind}{path.suffix}")
        insisted = given.get(kind) is not None or kind in reader.choices
        meant = []
        for path in paths:
            if not insisted and path.resolve() in in_use:
                joined.remarks.pass_over(path, kind, in_use[path.resolve()], is_input=True)
                continue
            if not insisted and kind == "links" and "calls" not in tables and not joined.primaries:
                joined.remarks.pass_over(path, kind, "matters only with a calls table")
                continue
            faults: list[str] = []
            table = reader.read({kind: path}, faults).get(kind)
            if not insisted and _is_passed_over(kind, path, table, faults, joined):
                continue
            meant.append(path)
            joined.remarks.faults += faults
            joined.has_faulty_calls |= kind == "calls" and bool(faults)
            if table:
                tables[kind] = table
        if len(meant) > 1:
            joined.remarks.faults.append(several_files(kind, meant))
    return tables


def _no_file(folder: Path, kind: str) -> str:
    return f"{folder}: an option names the {kind} table, but there is no {kind}.csv"


def _is_passed_over(kind: str, path: Path, table: Table | None, faults: list[str], joined: Join) -> bool:
    """If it is, the remarks say why. One that may have been meant gets a warning."""
    try:
        rows = loose_rows(path, kind)
    except ProblemError:
        rows = []
    doubt = ""
    if faults and not rows:
        doubt = f"cannot be read ({faults[0].removeprefix(str(path)).lstrip(':, ')})"
    if kind == "usage" and table and _is_a_record(table, joined):
        doubt = "seems to hold totals, not the price of one call (a heading such as '$/million calls' would say)"
    why = doubt or (_why_unrelated(kind, rows, table, joined) if rows else "")
    if why:
        joined.remarks.pass_over(path, kind, why, is_doubt=bool(doubt))
    return bool(why)


def _why_unrelated(kind: str, rows: list[list[str]], table: Table | None, joined: Join) -> str:
    """Empty if the file is meant."""
    headers = [{name_key(re.sub(r"[(\[].*", "", cell)) for cell in row if cell} for row in rows[:ROWS_ABOVE]]
    if table and table.is_recognised and joined.axes["service"].numbered:
        return ""
    if {*AXES[kind], kind} in headers:
        return ""
    if table is None:
        return _why_not_broken(kind, rows, joined)
    if not table.names:
        sizes = sorted(len(joined.axis(role).names) for role in AXES[kind])
        fits = sorted(table.values.shape) == ([1, *sizes] if kind == "fee" else sizes)
        return "" if fits else "has no names, and its shape does not fit"
    if kind == "calls":
        return "" if _joins_services(table, joined) else "does not have services as both callers and callees"
    roles = [{role for role in ("service", "location") if joined.axes[role].locate(names)} for names in table.names]
    if kind == "usage" and len(roles) == 2 and joined.axes["service"].numbered:
        roles = [found or {"service"} for found in roles] if any(roles) else roles
    needed = {"service", "location"} if kind == "usage" else {"location"}
    if kind == "fee" and any("location" in found for found in roles):  # it may lie in a row
        roles = [needed]
    if not all(found & needed for found in roles):
        is_priced = kind == "usage" and any(roles) and _is_per_count(table)
        return "" if is_priced else f"does not name this problem's {' and '.join(f'{r}s' for r in sorted(needed))}"
    return "" if kind == "links" or _holds_prices(table) else "does not seem to hold prices"


def _is_a_record(usage: Table, joined: Join) -> bool:
    """Last month's bill or call counts have the layout of prices, but most of them exceed the price of any copy."""
    costs, values = joined.tables["cost"], usage.values[usage.values > 0]
    dearest = costs.values.max(where=np.isfinite(costs.values), initial=0)
    if _is_per_count(usage) or not costs.is_read or not dearest or not len(values):
        return False
    is_dated = any(says(heading, "date month invoice period") for heading in usage.unused)
    return bool(np.median(values) > max(0 if is_dated else dearest, _DEAR_CALL))


def _why_not_broken(kind: str, rows: list[list[str]], joined: Join) -> str:
    """A file with no readable layout is meant if it has the names, and a heading or a second name to go with them."""
    cells = Names.of({cell for row in rows for cell in row if cell})
    services, locations = (joined.axes[role].locate(cells) for role in ("service", "location"))
    headings = [cell for row in rows[:5] for cell in row]
    priced = any(says(cell, _PRICES) or name_key(cell) == kind for cell in headings)
    names = {cells.spellings[at] for at in services}
    is_meant = {
        "fee": locations and priced,
        "usage": (services or locations) and priced and not any(says(cell, "date invoice") for cell in headings),
        "calls": any(len(names.intersection(row)) > 1 for row in rows[1:])
        or (services and any(says(cell, "callee") for cell in headings)),
        "links": len(locations) > 1,
    }
    return "" if is_meant[kind] else f"does not have the layout of one ({', '.join((*AXES[kind], kind))})"


def _joins_services(table: Table, joined: Join) -> bool:
    services = joined.axes["service"]
    known = [bool(services.locate(names)) for names in table.names]
    if len(known) < 2 or all(known) or not any(known):
        return len(known) == 2 and all(known)
    strange = table.names[known.index(False)]
    if joined.axes["user"].locate(strange) or joined.axes["location"].locate(strange):
        return False
    headed = {key_axis(heading, AXES["calls"]) for heading in table.key_headings}
    is_slip = any(nearest(name, services.names) for name in strange.spellings[:20])
    return (
        is_slip
        or table.is_recognised
        or headed == set(AXES["calls"])
        or any(says(h, "caller callee") for h in table.key_headings)
    )


def _is_per_count(table: Table) -> bool:
    """Whether its unit is like that of `$/million calls`."""
    return bool(re.search(r"/\d", table.unit))


def _holds_prices(table: Table) -> bool:
    heading = table.unit_heading
    if table.unit.partition("/")[0] or says(heading, _PRICES) or _is_per_count(table):
        return True
    if says(heading, _RESOURCES) or "%" in heading:
        return False
    return not table.value_heading or table.kind == "fee" or is_value(heading, table.kind)


class _File(NamedTuple):
    path: Path
    table: Table | None  # None if it cannot be read
    faults: list[str]
    is_insisted: bool


def read_operations(
    folder: Path, given: Mapping[str, PathLike | None], reader: Reader, joined: Join, taken: Iterable[Path]
) -> dict[str, Table]:
    """Those of the tables in `given` that are meant. `taken` serve another purpose, besides the needed tables."""
    in_use = {path.resolve() for path in taken} | {table.path.resolve() for table in joined.tables.values()}
    in_use |= {files_for(kind, folder, path)[0].resolve() for kind, path in given.items() if path is not None}
    files = {}
    for kind, path in given.items():
        paths, is_insisted = files_for(kind, folder, path), path is not None or kind in reader.choices
        if is_insisted and not paths:
            joined.remarks.faults.append(_no_file(folder, kind))
        free = [path for path in paths if is_insisted or path.resolve() not in in_use]
        meant = [file for path in free if (file := _read(kind, path, is_insisted, reader, joined))]
        if len(meant) > 1:
            joined.remarks.faults.append(several_files(kind, [file.path for file in meant]))
        if meant:
            files[kind] = meant[0]
    for kind, partner in _PARTNERS.items():
        if kind in files and partner not in files:
            _report_alone(files.pop(kind), kind, partner, joined)
    for file in files.values():
        joined.remarks.faults += file.faults
    return {kind: file.table for kind, file in files.items() if file.table}


def _read(kind: str, path: Path, is_insisted: bool, reader: Reader, joined: Join) -> _File | None:
    """None, with a warning, if the file is not meant."""
    faults: list[str] = []
    table = reader.read({kind: path}, faults).get(kind)
    is_broken = table is None or (faults and not np.isfinite(table.values).any())
    if not is_insisted and not _is_documented(kind, path, None if is_broken else table, joined):
        joined.remarks.warnings.append(
            f"{path.name} was not used as the {kind} table, since it does not have the layout of one "
            f"({_HEADERS[kind]}); to insist, add --{kind} {quoted(path.name)}"
        )
        joined.remarks.left_out.append(path.name)
        return None
    if table and (unit := unknown_unit(table.unit_heading, kind)):
        faults.append(f"{path}: {unit!r} is no unit of {kind}; expected a header such as {_HEADERS[kind]}")
    if table and kind == "transfer" and len(table.names) == 1:
        table.axes = ("source",)
        if says("".join(table.key_headings), "destination receiver to"):
            faults.append(f"{path}: has a price for each destination; give one for each sender, or for each pair")
    return _File(path, table, faults, is_insisted)


def _is_documented(kind: str, path: Path, table: Table | None, joined: Join) -> bool:
    if table is None:
        return _is_broken_table(kind, path)
    if table.unit == "%":
        return False
    if not table.names:  # bare numbers say nothing of themselves, so they count only among other bare numbers
        sizes = [len(joined.axis(role).names) for role in AXES[kind]]
        return not joined.tables["cost"].names and table.values.shape == (*sizes, 1)[:2]
    if table.value_heading:
        is_of_services = any(key_axis(heading, ["service", "location"]) == "service" for heading in table.key_headings)
        has_keys = is_of_services or any(joined.axes["service"].locate(names) for names in table.names)
        if kind == "carbon":
            has_keys = any(joined.axes["location"].locate(names) for names in table.names)
        if kind == "transfer":
            has_keys = all(joined.axes["location"].locate(names) for names in table.names)
        return has_keys and _heads_values(table.value_heading, kind)
    if len(table.names) != 2 or len(AXES[kind]) != 2 or unknown_unit(table.unit_heading, kind):
        return False
    return any(
        all(joined.axis(role).locate(names) for role, names in zip(roles, table.names, strict=True))
        for roles in (AXES[kind], AXES[kind][::-1])
    )


def _heads_values(heading: str, kind: str) -> bool:
    """`capacity (calls/s)` does, and so does the unit alone. `capacity (vCPU)` is about something else."""
    if kind == "capacity" and unknown_unit(heading, kind):
        return False
    return is_value(heading, kind) or bool(read_unit(heading, kind))


def _is_broken_table(kind: str, path: Path) -> bool:
    """Whether a file that is too broken to be a table was meant as one: it has the header, and some plain number."""
    try:
        rows = loose_rows(path, kind)
    except ProblemError:
        return False
    keys = [{"source", "destination"}, {"location"}] if kind == "transfer" else [{"service"}]
    if kind == "carbon":
        keys = [{"location"}]
    for index, row in enumerate(rows[:ROWS_ABOVE]):
        columns = [column for column, cell in enumerate(row) if _heads_values(cell, kind)]
        if columns and any(key <= set(map(name_key, row)) for key in keys):
            cells = [cell for below in rows[index + 1 :] for cell in below[columns[0] :]]
            return any(is_number(cell, kind) and "%" not in cell for cell in cells)
    return False


def _report_alone(file: _File, kind: str, partner: str, joined: Join) -> None:
    remedy = f"add {partner}.csv ({_HEADERS[partner]}), or name a file with --{partner}"
    if file.is_insisted:
        joined.remarks.faults.append(f"{file.path}: a {kind} table needs a {partner} table; {remedy}")
    else:
        joined.remarks.warnings.append(f"{file.path.name} was not used, since it needs a {partner} table; {remedy}")
        joined.remarks.left_out.append(file.path.name)


def fill_operations(joined: Join, matrices: Mapping[str, Floats]) -> None:
    """Give the empty cells their meaning, in place. A missing price of transfer joins the faults."""
    if "capacity" in matrices:
        _fill_capacity(joined, matrices["capacity"], matrices["cost"])
    if "payload" in matrices:
        _fill_payload(joined, matrices["payload"], matrices.get("calls"))
    if "transfer" in matrices:
        _fill_transfer(joined, matrices["transfer"], matrices["cost"])
    if "carbon" in matrices:
        _fill_carbon(joined, matrices["carbon"], matrices["cost"])


def _fill_carbon(joined: Join, carbon: Floats, cost: Floats) -> None:
    """A primary runs within its store, so it emits nothing of its own unless the table names it."""
    table = joined.tables["carbon"]
    for at in application.positions(joined):
        if "service" not in joined.orientation["carbon"] or np.isnan(carbon[at]).all():
            carbon[at] = 0
    if (gaps := np.isnan(carbon) & np.isfinite(cost)).any():
        joined.remarks.faults.append(
            f"{table.path}: has no value for {counted(int(gaps.sum()), 'copy', 'copies')}, as at "
            f"{joined.examples('carbon', gaps)}; give one for every copy that has a price"
        )
    per = table.unit.partition("/")[2]
    if per and per != "instance" and not hours_in(per):
        joined.remarks.warnings.append(
            f"{table.path.name}: is per {per}, so each instance was taken to use one {per}; "
            "for true emissions, multiply by what an instance uses"
        )


def _fill_capacity(joined: Join, capacity: Floats, cost: Floats) -> None:
    name, services = joined.tables["capacity"].path.name, joined.axes["service"].names
    for at in application.positions(joined):
        if np.isfinite(capacity[at]).any():
            joined.remarks.notes.append(f"{name}: {services[at]!r} is a primary, so its capacity is not used")
        capacity[at] = np.inf
    if len(unsized := np.flatnonzero(np.isnan(capacity).all(axis=1))):
        names = some_of(repr(services[at]) for at in unsized)
        joined.remarks.notes.append(f"{name}: has no capacity for {names}, so one instance serves any load")
        capacity[unsized] = np.inf
    capacity[np.isnan(capacity) & np.isinf(cost)] = np.inf
    joined.fill("capacity", capacity, np.isnan(capacity), np.inf, "empty or absent, so read as any load")


def _fill_payload(joined: Join, payload: Floats, calls: Floats | None) -> None:
    """Only calls between services and a primary's writes move data that has a price."""
    is_moved = np.zeros(len(payload), bool)
    is_moved[application.positions(joined)] = True
    if calls is not None:
        is_moved |= (calls > 0).any(axis=0)
    name = joined.tables["payload"].path.name
    if not is_moved.any():
        joined.remarks.warnings.append(
            f"{name}: transfer costs nothing here, since it prices only calls between services and a primary's writes"
        )
    if (gaps := np.isnan(payload) & is_moved).any():
        names = some_of(repr(joined.axes["service"].names[at]) for at in np.flatnonzero(gaps))
        joined.remarks.warnings.append(
            f"{name}: has no payload for {names}, so those calls move no data; write 0 if so"
        )
    payload[np.isnan(payload)] = 0


def _fill_transfer(joined: Join, prices: Floats, cost: Floats) -> None:
    table, locations = joined.tables["transfer"], joined.axes["location"]
    if len(table.names) != 1 and (prices.diagonal() > 0).any():
        joined.remarks.notes.append(f"{table.path.name}: its prices from a location to itself were read as 0")
    np.fill_diagonal(prices, 0)
    is_used = np.isfinite(cost).sum(axis=0) > 0
    missing = np.argwhere(~np.isfinite(prices) & is_used & is_used[:, None])
    prices[np.isnan(prices)] = np.inf
    if not len(missing):
        return
    source, destination = (locations.names[at] for at in missing[0])
    spare: list[str] = []
    for names in table.names:
        known = locations.locate(names)
        spare += [name for at, name in enumerate(names.spellings) if at not in known]
    hint = short_hint(source, spare) or short_hint(destination, spare)
    remedy = "Give each pair a price in each direction, 0 if it is free; or give rows of location, price, the sender's"
    if len(table.names) == 1:
        remedy = f"Add a row for {source!r}, with 0 if it sends for free"
    joined.remarks.faults.append(
        f"{table.path}: has no price from {source!r} to {destination!r} ({counted(len(missing), 'such pair')} in all)"
        f"{hint}. {remedy}. A location that the cost table does not offer needs no price"
    )
