"""A user's folder of tables and rules, read as a Problem."""

import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.names import nearest_hint
from wslap_deap.files import primaries
from wslap_deap.files.arguments import problem_arguments
from wslap_deap.files.finding import PathLike, beside, find_rules, find_tables
from wslap_deap.files.geography import Geography
from wslap_deap.files.idle import idle_names
from wslap_deap.files.join import join
from wslap_deap.files.operations import read_operations
from wslap_deap.files.orientation import orient
from wslap_deap.files.plans import read_matrix
from wslap_deap.files.remarks import Remarks
from wslap_deap.files.rules_file import read_rules
from wslap_deap.files.strays import read_optional
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.problem import Problem
from wslap_deap.model.rules import Rules
from wslap_deap.tables.choices import Option, choices_by_table
from wslap_deap.tables.reader import Reader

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
    decimal: str | None = None,
    encoding: str | None = None,
    **costs: Any,
) -> Problem:
    """Read a problem from a folder of tables, joined by their names.

    Args:
        folder: Holds `latency`, `cost` and `frequency` as CSV, workbooks, JSON or Markdown, and any of `fee`,
            `usage`, `calls`, `links`, `capacity`, `payload`, `transfer`, `places` and `rules.toml`.
            By default, the current one.
        latency: A file in place of the folder's.
        cost: Likewise.
        frequency: Likewise.
        fee: Likewise. A file given here is used even if it looks unrelated, as are the next six.
        usage: Likewise.
        calls: Likewise.
        links: Likewise.
        capacity: Likewise.
        payload: Likewise. The problem holds it in kB.
        transfer: Likewise. The problem holds the price of a kB.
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
        sheet: The sheet of a workbook to read, as in `{"cost": "Prices"}`.
        repeats: How to combine values for the same names, as in `{"latency": "mean"}`; or median, min or sum.
        missing: A value, or a list of them, to read as an empty cell, as in `{"latency": 0}`.
        rows: What the rows of a matrix are, where nothing else says, as in `{"latency": "user"}`.
        decimal: "point" or "comma", where a file leaves the decimal mark in doubt.
        encoding: The code page of files that are not Unicode, such as "cp1251".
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
    operations = {"capacity": capacity, "payload": payload, "transfer": transfer}
    folder, remarks = Path(folder or "."), Remarks()
    geography = Geography(cloud, estimate, split, encoding, remarks)
    given = {"latency": latency, "cost": cost, "frequency": frequency}
    given |= {"fee": fee, "usage": usage, "calls": calls, "links": links}
    choices = choices_by_table(column=column, where=where, sheet=sheet, repeats=repeats, missing=missing, rows=rows)
    reader, row_axes = Reader(choices, _MARKS[decimal], encoding), {kind: one.rows for kind, one in choices.items()}
    paths = find_tables(folder, given, geography.dispensable)
    tables = reader.read(paths, remarks.faults)
    try:
        stated, in_file = _stated_rules(folder, rules, encoding)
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
    unpriced = primaries.left_out_of(tables["cost"], orientation["cost"], stated)
    tables["cost"] = primaries.with_free(tables["cost"], orientation["cost"], unpriced)
    joined = join(tables, orientation, remarks, geography.atlas)
    joined.primaries, joined.unpriced = stated.stores, unpriced
    taken = [beside(folder, path) for path in operations.values() if path is not None]
    optional = geography.with_links(joined, read_optional(folder, given, reader, joined, taken))
    taken = [table.path for table in optional.values()]
    taken += [beside(folder, path) for path in (current, places) if path is not None]
    optional |= read_operations(folder, operations, reader, joined, taken)
    arguments = geography.arguments(joined, problem_arguments(joined, optional, row_axes))
    if stated.any and not isinstance(rules, Mapping):
        stated = stated.without(idle_names(joined, arguments.get("places") or {}, arguments.get("coordinates") or {}))
    if current is not None:  # a list of locations means what the rules permit, so it is read once they are known
        arguments["current"] = partial(read_matrix, beside(folder, current), encoding=encoding)
    return Problem(**arguments, **in_file | costs, rules=stated)


def _stated_rules(
    folder: Path, given: PathLike | Rules | Mapping[str, object] | None, encoding: str | None
) -> tuple[Rules, dict[str, Any]]:
    """The rules, and the values that their file has under [costs]."""
    costs: dict[str, Any] = {}
    if isinstance(given, Rules):
        rules = given
    elif isinstance(given, Mapping):
        rules = Rules.from_dict(given)
    else:
        in_file, costs = read_rules(find_rules(folder, given), encoding)
        rules = in_file or Rules()
    return rules, costs
