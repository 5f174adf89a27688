"""Tell an optional table from an unrelated file that happens to have its name.

Release 1.0.0 ignored `fee`, `usage`, `calls` and `links`, so a folder may hold such a file for its own reasons. One
that has the documented header, or the problem's names in the right places, is meant, and its faults are errors.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import quoted
from wslap_deap.common.names import name_key, nearest
from wslap_deap.files.finding import PathLike, files_for, several_files
from wslap_deap.files.join import Join
from wslap_deap.files.remarks import Remarks
from wslap_deap.tables.headings import is_value, key_axis, says
from wslap_deap.tables.kinds import AXES, OPTIONAL
from wslap_deap.tables.reader import Reader
from wslap_deap.tables.sheets import loose_rows
from wslap_deap.tables.table import Names, Table
from wslap_deap.tables.vocabulary import RESOURCES

_PRICES = "price cost fee rate charge tariff usd eur gbp"
_DEAR_CALL = 10  # lower, and prices of a million calls pass for totals; higher, and small totals pass for prices
_PLURALS = {"fee": "fees", "usage": "usages"}
_RESOURCES = f"{RESOURCES} hour utilisation utilization percent pct quota kwh"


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
            joined.remarks.faults.append(f"{folder}: an option names the {kind} table, but there is no {kind}.csv")
        for path in [] if paths or kind not in _PLURALS else files_for(_PLURALS[kind], folder, None):
            if path.resolve() not in in_use:
                note_not_used(path, kind, f"has another name than {kind}{path.suffix}", joined.remarks)
        insisted = given.get(kind) is not None or kind in reader.choices
        meant = []
        for path in paths:
            faults: list[str] = []
            why_not = "" if insisted else in_use.get(path.resolve(), "")
            if not insisted and not why_not and kind == "links" and "calls" not in tables and not joined.primaries:
                why_not = "matters only with a calls table"
            table = None if why_not else reader.read({kind: path}, faults).get(kind)
            if not insisted and not why_not:
                why_not = _why_unrelated(kind, path, table, faults, joined)
            if why_not:
                note_not_used(path, kind, why_not, joined.remarks)
                continue
            meant.append(path)
            joined.remarks.faults += faults
            tables |= {kind: table} if table else {}
        if len(meant) > 1:
            joined.remarks.faults.append(several_files(kind, meant))
    return tables


def note_not_used(path: Path, kind: str, why: str, remarks: Remarks) -> None:
    note = f"{path.name} was not used as the {kind} table, since it {why}; to insist, add --{kind} {quoted(path.name)}"
    remarks.notes.append(note)
    remarks.warnings += (
        [note] if why.startswith(("cannot be read", "seems to hold totals")) else []
    )  # so it may have been meant
    remarks.left_out += [] if why.startswith("is ") else [path.name]


def _why_unrelated(kind: str, path: Path, table: Table | None, faults: list[str], joined: Join) -> str:
    """Empty if the file is meant."""
    try:
        rows = loose_rows(path, kind)
    except ProblemError:
        return f"cannot be read ({faults[0].removeprefix(str(path)).lstrip(':, ')})" if faults else ""
    headers = [{name_key(re.sub(r"[(\[].*", "", cell)) for cell in row if cell} for row in rows[:30]]
    if kind == "usage" and table and _is_a_record(table, joined):
        return "seems to hold totals, not the price of one call (a heading such as '$/million calls' would say)"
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
        is_priced = kind == "usage" and any(roles) and re.search(r"/\d", table.unit)
        return "" if is_priced else f"does not name this problem's {' and '.join(f'{r}s' for r in sorted(needed))}"
    return "" if kind == "links" or _holds_prices(table) else "does not seem to hold prices"


def _is_a_record(usage: Table, joined: Join) -> bool:
    """Last month's bill or call counts have the layout of prices, but most of them exceed the price of any copy."""
    costs, values = joined.tables["cost"], usage.values[usage.values > 0]
    dearest = costs.values.max(where=np.isfinite(costs.values), initial=0)
    if re.search(r"/\d", usage.unit) or not costs.is_read or not dearest or not len(values):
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
    return is_slip or headed == set(AXES["calls"]) or any(says(h, "caller callee") for h in table.key_headings)


def _holds_prices(table: Table) -> bool:
    heading = table.unit_heading
    if table.unit.partition("/")[0] or says(heading, _PRICES) or re.search(r"/\d", table.unit):
        return True
    if says(heading, _RESOURCES) or "%" in heading:
        return False
    return not table.value_heading or table.kind == "fee" or is_value(heading, table.kind)
