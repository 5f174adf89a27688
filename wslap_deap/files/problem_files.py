"""A user's folder of tables and rules, read as a Problem."""

import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import nearest_hint, some_of
from wslap_deap.files import application, doubts
from wslap_deap.files.conversion import convert
from wslap_deap.files.finding import PathLike, beside, find_rules, find_tables
from wslap_deap.files.geography import Geography
from wslap_deap.files.join import Join, idle_names, join, needed_matrices, orient
from wslap_deap.files.optional import fill_operations, read_operations, read_optional
from wslap_deap.files.output import unguarded
from wslap_deap.files.plans import read_matrix
from wslap_deap.files.service_graph import per_call
from wslap_deap.model.costs.kinds import BUILT_IN_COSTS, COSTS
from wslap_deap.model.problem import Problem
from wslap_deap.model.rules import Rules
from wslap_deap.tables.cells import read_text
from wslap_deap.tables.reader import Reader
from wslap_deap.tables.table import Option, Remarks, Table, choices_by_table

__all__ = ["beside", "find_rules", "find_tables", "read_problem"]

_MARKS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


def read_problem(
    folder: PathLike | None = None,
    *,
    latency: PathLike | None = None,
    cost: PathLike | None = None,
    frequency: PathLike | None = None,
    fee: PathLike | None = None,
    usage: PathLike | None = None,
    calls: PathLike | None = None,
    links: PathLike | None = None,
    capacity: PathLike | None = None,
    payload: PathLike | None = None,
    transfer: PathLike | None = None,
    carbon: PathLike | None = None,
    rules: PathLike | Rules | Mapping[str, object] | None = None,
    survive: bool | None = None,
    max_changes: int | None = None,
    max_new_locations: int | None = None,
    current: PathLike | None = None,
    places: PathLike | None = None,
    cloud: str | Iterable[str] | None = None,
    estimate: bool = False,
    split: bool = False,
    column: Option = None,
    where: Option = None,
    sheet: Option = None,
    repeats: Option = None,
    missing: Option = None,
    rows: Mapping[str, str] | None = None,
    entry_calls: Mapping[str, float] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_limit: float | None = None,
    **costs: Any,
) -> Problem:
    """Read a problem from a folder of tables, joined by their names.

    Args:
        folder: Holds `latency`, `cost` and `frequency` as CSV, workbooks, JSON or Markdown, and any of `fee`,
            `usage`, `calls`, `links`, `capacity`, `payload`, `transfer`, `carbon`, `places` and `rules.toml`.
            By default, the current one.
        latency: A file in place of the folder's.
        cost: Likewise.
        frequency: Likewise.
        fee: Likewise. A file given here is used even if it looks unrelated, as are the next seven.
        usage: Likewise.
        calls: Likewise.
        links: Likewise.
        capacity: Likewise.
        payload: Likewise. The problem holds it in kB.
        transfer: Likewise. The problem holds the price of a kB.
        carbon: Likewise. The problem holds it in the table's own unit.
        rules: A file, a `Rules`, or a dict laid out as `rules.toml`.
        survive: Whether plans must survive the loss of any one location, whatever the rules say under `[plan]`.
        max_changes: In place of that rule. It needs `current`.
        max_new_locations: Likewise.
        current: A file with today's plan, as `read_plan` takes it.
        places: A file of `name, latitude, longitude` or `name, place` rows, in place of the folder's.
        cloud: "aws", "azure", "gcp", or a list of them. Their regions become the locations, and latencies that no table
            gives are estimated. Without a cost table, every copy costs 1.
        estimate: Whether to estimate the round trips that the tables lack, from where the places are.
        split: Whether to spread each large country's traffic over its main centres. It needs `cloud` or `estimate`.
        column: Which column has which role, as in `{"frequency.value": "Visitors"}`. The roles are `service`, `user`,
            `location` and `value`; `caller` and `callee` in `calls`; `source` and `destination` in `links`
            and `transfer`.
        where: The rows to keep, as in `{"cost.instance": "small"}`. A list keeps the rows with any of its values.
        sheet: The sheet of a workbook to read, as in `{"cost": "Prices"}`. A list names the parts of one table.
        repeats: How to combine values for the same names, as in `{"latency": "mean"}`; or median, min or sum.
            "count" reads each row of `frequency` or `calls` as one call.
        missing: A value, or a list of them, to read as an empty cell, as in `{"latency": 0}`.
        rows: What the rows of a matrix are, where nothing else says, as in `{"latency": "user"}`.
        entry_calls: Of a service graph's totals, the calls that a service got from users, as in `{"web": 5000}`.
            With this, any calls table is read as totals.
        decimal: "point" or "comma", where a file leaves the decimal mark in doubt.
        encoding: The code page of files that are not Unicode, such as "cp1251".
        time_limit: As for `Problem`.
        **costs: The value of each cost from `register_cost`, in place of any under `[costs]` in `rules.toml`.

    Returns:
        The problem. Its `notes` list each reading that was a choice, `reading` sums them up in a line, and `warnings`
        are doubts about the data. `estimates` says what was not measured.

    Raises:
        ProblemError: A file is missing, wrong or ambiguous. The message gives the place, and any option to add.
    """
    for name in costs.keys() - COSTS.keys():
        hint = nearest_hint(name, [*inspect.signature(read_problem).parameters, *COSTS])
        raise TypeError(f"read_problem() got an unexpected keyword argument {name!r}; {hint}")
    if decimal not in _MARKS:
        raise ProblemError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    if not isinstance(survive, bool | np.bool_ | None):
        raise ProblemError(f"survive must be True, False or None, not {survive!r}")
    if not isinstance(entry_calls, Mapping | None):
        raise ProblemError(f"entry_calls must be a dict of a count for each service, not {entry_calls!r}")
    operations = {"capacity": capacity, "payload": payload, "transfer": transfer}
    if "carbon" not in COSTS:
        operations["carbon"] = carbon
    elif carbon is not None:  # a cost of the user's own has this name
        costs["carbon"] = carbon
    folder, remarks = Path(folder or "."), Remarks()
    geography = Geography(cloud, estimate, split, encoding, remarks)
    given = {"latency": latency, "cost": cost, "frequency": frequency}
    given |= {"fee": fee, "usage": usage, "calls": calls, "links": links}
    choices = choices_by_table(column=column, where=where, sheet=sheet, repeats=repeats, missing=missing, rows=rows)
    reader, row_axes = Reader(choices, _MARKS[decimal], encoding), {kind: one.rows for kind, one in choices.items()}
    paths = find_tables(folder, given, geography.dispensable)
    tables = reader.read(paths, remarks.faults)
    try:
        stated, costs_in_file = _stated_rules(folder, rules, encoding)
        stated = stated.with_plan(survive=survive, max_changes=max_changes, max_new_locations=max_new_locations)
        geography.read_places(folder, places, tables.values())
        tables = geography.turned(tables, row_axes)
        orientation = orient(tables, row_axes, geography.atlas) if len(tables) == len(paths) else {}
    except ProblemError as fault:
        remarks.faults.append(str(fault))
        orientation = {}
    if not orientation:
        raise_all(remarks.faults)
    geography.complete(tables, orientation)
    unpriced = application.left_out_of(tables["cost"], orientation["cost"], stated)
    tables["cost"] = application.with_free(tables["cost"], orientation["cost"], unpriced)
    joined = join(tables, orientation, remarks, geography.atlas)
    joined.primaries, joined.unpriced = stated.stores, unpriced
    taken = [beside(folder, path) for path in operations.values() if path is not None]
    optional = read_optional(folder, given, reader, joined, taken)
    if "calls" in optional and (optional["calls"].holds_totals or entry_calls):
        optional["calls"] = per_call(optional["calls"], entry_calls or {}, remarks)
    elif entry_calls and not remarks.faults:
        remarks.faults.append(f"{folder}: --entry-calls is for a calls table of totals, and there is none")
    optional = geography.with_links(joined, optional)
    taken = [table.path for table in optional.values()]
    taken += [beside(folder, path) for path in (current, places) if path is not None]
    optional |= read_operations(folder, operations, reader, joined, taken)
    arguments = geography.arguments(joined, problem_arguments(joined, optional, row_axes))
    if stated.any and not isinstance(rules, Mapping):
        stated = stated.without(idle_names(joined, arguments.get("places") or {}, arguments.get("coordinates") or {}))
    if current is not None:  # a list of locations means what the rules permit, so it is read once they are known
        arguments["current"] = partial(read_matrix, beside(folder, current), encoding=encoding)
    return Problem(**arguments, **(costs_in_file | costs), rules=stated, time_limit=time_limit)


def _stated_rules(
    folder: Path, given: PathLike | Rules | Mapping[str, object] | None, encoding: str | None
) -> tuple[Rules, dict[str, Any]]:
    """The rules, and the values that their file has under [costs]."""
    if isinstance(given, Rules):
        return given, {}
    if isinstance(given, Mapping):
        return Rules.from_dict(given), {}
    rules, costs = read_rules(find_rules(folder, given), encoding)
    return rules or Rules(), costs


def read_rules(path: Path | None, encoding: str | None) -> tuple[Rules | None, dict[str, Any]]:
    """The rules, and the values under [costs]."""
    if path is None:
        return None, {}
    try:
        tables = tomllib.loads(read_text(path, encoding=encoding))
        costs = _checked_costs(tables.pop("costs", {}), path)
        return Rules.from_dict({key: _unquoted(value, key) for key, value in tables.items()}, str(path)), costs
    except tomllib.TOMLDecodeError as cause:
        raise ProblemError(f'{path}: not valid TOML: {cause}. Names take straight quotes, as in ["Paris"]') from None
    except RecursionError:
        raise ProblemError(f"{path}: nested too deeply") from None


def _checked_costs(table: object, path: Path) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ProblemError(f"{path}: costs must be a table, as [costs]")
    own = [name for name, term in COSTS.items() if term not in BUILT_IN_COSTS]
    for name in table.keys() - own:
        hint = nearest_hint(name, own) if own else "this table is for costs of your own, which --plugin loads"
        raise ProblemError(f"{path}, [costs]: unknown cost {name!r}; {hint}")
    return table


def _unquoted(value: object, key: str) -> object:
    """`min_copies = "2"` can mean only 2. A name stands in a list, so it is never touched."""
    is_limit = key.startswith(("min_", "max_")) or key in ("outage_latency", "peak")
    if isinstance(value, dict):
        return {
            name: _unquoted(entry, key if is_limit and isinstance(entry, str) else name)
            for name, entry in value.items()
        }
    if is_limit and isinstance(value, str) and re.fullmatch(r"\d{1,15}(\.\d+)?", value.strip()):
        return float(value) if "." in value else int(value)
    return value


def problem_arguments(joined: Join, optional: Mapping[str, Table], rows: Mapping[str, str]) -> dict[str, Any]:
    """All but the rules; or an error that lists every fault found so far."""
    remarks = joined.remarks
    remarks.faults += doubts.misspelt_in_latency(joined) + doubts.services_left_unread(joined)
    if "calls" in optional:
        application.add_called_services(joined, optional["calls"], rows.get("calls", ""))
    matrices = {kind: application.add_table(joined, table, rows.get(kind, "")) for kind, table in optional.items()}
    application.check_calls(joined, matrices.get("calls"))
    application.check_called(joined, matrices.get("calls"))
    unconfirmed = doubts.doubt_services(joined)
    _raise_faults(joined)
    remarks.notes[:0] = [note for table in joined.tables.values() for note in table.notes]
    remarks.warnings[:0] = [warning for table in joined.tables.values() for warning in table.warnings]
    doubts.note_direction(joined)
    doubts.warn_of_half_a_table(joined, "latency", joined.arranged("latency"), joined.same_place)
    matrices |= needed_matrices(joined)
    doubts.warn_of_placeholders(joined, "latency", matrices["latency"].T, joined.same_place)
    application.pass_over(joined, matrices)
    application.keep_traffic_to_entries(joined, matrices)
    _fill_optional(joined, matrices)
    fill_operations(joined, matrices)
    cost_unit, latency_unit = convert(joined, matrices)
    raise_all(remarks.faults)
    doubts.warn_of_totals(joined, matrices)
    return {
        **matrices,
        **{f"{role}s": list(map(unguarded, axis.names)) for role, axis in joined.axes.items()},
        "cost_unit": cost_unit,
        "latency_unit": latency_unit,
        "source": ", ".join(table.path.name for table in joined.tables.values() if table.is_read),
        "notes": list(dict.fromkeys(remarks.notes)),
        "warnings": list(dict.fromkeys(remarks.warnings)),
        "reading": _reading(joined, unconfirmed),
    }


def _raise_faults(joined: Join) -> None:
    faults = list(dict.fromkeys(joined.remarks.faults))
    if len(faults) > 2:  # many faults often have one cause
        blamed = [table for table in joined.tables.values() if any(str(table.path) in fault for fault in faults)]
        faults += [f"({table.form})" for table in blamed if table.form]
    if joined.has_uncalled_services and "calls" in joined.remarks.passed_over:
        faults.append(f"({joined.remarks.passed_over['calls']})")
    raise_all(faults)


def _fill_optional(joined: Join, matrices: dict[str, Floats]) -> None:
    offered = np.isfinite(matrices["cost"])
    if (fee := matrices.get("fee")) is not None:
        joined.fill("fee", fee, np.isnan(fee), 0, "empty or absent, so read as no fee")
    if (usage := matrices.get("usage")) is not None:
        # A gap among a service's prices makes that location look cheap, which a service with no prices does not.
        if (gaps := np.isnan(usage) & offered & (usage > 0).any(axis=1, keepdims=True)).any():
            joined.remarks.warnings.append(
                f"{joined.tables['usage'].path.name}: has no price for {counted(int(gaps.sum()), 'copy', 'copies')}, "
                f"as at {joined.examples('usage', gaps)}, so calls there count as free; write 0 if they are"
            )
        usage[np.isnan(usage) & ~offered] = 0
        joined.fill("usage", usage, np.isnan(usage), 0, "empty or absent, so read as no charge")
    if "calls" in matrices:
        matrices["calls"] = np.nan_to_num(matrices["calls"])
    if (links := matrices.get("links")) is not None:
        within = np.eye(len(links), dtype=bool)
        doubts.warn_of_half_a_table(joined, "links", links, within)
        doubts.warn_of_placeholders(joined, "links", joined.round_trips("links", links, within), within)
    elif np.any(matrices.get("calls", 0)) or joined.primaries:
        derived = application.links_from_latency(joined)
        if derived is not None:
            matrices["links"] = derived


def _reading(joined: Join, unconfirmed: list[str]) -> str:
    """Empty where nothing was a choice."""
    remarks, tables = joined.remarks, [table for table in joined.tables.values() if table.is_read]
    for role, noun in (("location", "location"), ("user", "user centre")):
        axis = joined.axes[role]
        if "latency" in axis.sides and (idle := len(axis.sides["latency"].spellings) - len(axis.names)):
            remarks.left_out.append(f"{counted(idle, noun)} that only {joined.tables['latency'].path.name} has")
    if not (
        unconfirmed or remarks.notes or remarks.left_out or any(table.unused or table.left_out for table in tables)
    ):
        return ""
    return _reading_line(tables, tuple(len(axis.names) for axis in joined.axes.values()), remarks, unconfirmed)


def _reading_line(tables: Iterable[Table], sizes: tuple[int, ...], remarks: Remarks, unconfirmed: list[str]) -> str:
    """Which columns were read, how many services, locations and user centres they hold, and what was left out.

    Services that are `unconfirmed` by any heading are named, since the user may not have meant them as services.
    """
    sources, left_out = [], []
    for table in tables:
        if table.value_heading:
            keys = " and ".join(map(repr, filter(None, table.key_headings)))
            sources.append(f"{table.value_heading!r}{f' by {keys}' if keys else ''} in {table.path.name}")
        else:
            sources.append(f"the {'list' if len(table.names) == 1 else 'matrix'} in {table.path.name}")
        columns = [f"column{'s' * (len(table.unused) > 1)} {some_of(map(repr, table.unused))}"] if table.unused else []
        if parts := columns + table.left_out:
            left_out.append(f"{' and '.join(parts)} of {table.path.name}")
    counts = list(map(counted, sizes, ("service", "location", "user centre")))
    counts[0] += f" ({some_of(map(repr, unconfirmed))})" if unconfirmed else ""
    line = "Read {}, {} and {} from ".format(*counts) + ", ".join(sources) + "."
    left_out += remarks.left_out
    return f"{line} Left out: {'; '.join(left_out)}." if left_out else line
