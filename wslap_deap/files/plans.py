"""A plan in a file: `service, location` rows, as `plan.csv` has; a grid of marks; or a list of locations."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import NameIndex, name_key
from wslap_deap.files.output import unguarded
from wslap_deap.model.data import ProblemData
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.places.catalogue import region_named
from wslap_deap.tables.cells import Row, Sheet
from wslap_deap.tables.headings import is_total, key_axis, says
from wslap_deap.tables.margins import without_remarks
from wslap_deap.tables.numbers import is_number, means_none, read_number
from wslap_deap.tables.reader import read_sheet

_AXES = ("service", "location")
_YES, _NO = ("1", "1.0", "x", "y", "yes", "true", "✓", "✔"), ("", "0", "0.0", "n", "no", "false")
_MOST_NAMED = 5  # of the copies with too few or too many instances; more would bury the answer

Spot = tuple[Row, int]


class Copy(NamedTuple):
    """Where a file names a copy, and how many instances it says that the copy has."""

    service: Spot
    location: Spot
    instances: float = math.nan
    doubt: str = ""  # why its count of instances was not read


class _PlanFile(NamedTuple):
    matrix: Bools
    instances: Floats  # (s, n): summed over the rows of each copy; NaN where no count is stated
    doubts: list[str]


def read_plan(path: str | os.PathLike[str], problem: Problem, *, encoding: str | None = None) -> Plan:
    """Read and evaluate a plan, such as today's deployment.

    Args:
        path: A list of service and location, as `plan.csv` is, or a matrix of them. A list of locations alone means
            every service at each of them, where its rules permit; a primary is at the first.
        problem: The problem whose names it uses.
        encoding: The file's, where it cannot be told from the bytes.

    Returns:
        The plan. It may break the rules: `problem.violations(plan.matrix)` says which.

    Raises:
        ProblemError: The file cannot be read, or has an unknown name.
    """
    return Plan.from_matrix(problem, read_matrix(Path(path), problem, encoding))


def read_matrix(path: Path, problem: ProblemData, encoding: str | None) -> Bools:
    return _read(path, problem, encoding).matrix


def stated_instances(path: Path, problem: ProblemData, encoding: str | None) -> Floats:
    """(s, n): NaN where the file gives no count."""
    return _read(path, problem, encoding).instances


def instance_warnings(path: Path, plan: Plan, encoding: str | None = None) -> list[str]:
    """A line for each copy whose stated instances are not those that it needs; too few come first."""
    problem = plan.problem
    _, stated, doubts = _read(path, problem, encoding)
    if "capacity" not in problem.tables and "min_instances" not in problem.constraints.stated:
        if (stated > 1).any():
            return [f"{path.name}: its instances play no part without a capacity table, so each copy is priced as one"]
        return []
    needed = plan.instances
    too_few, too_many = np.argwhere(stated < needed).tolist(), np.argwhere(stated > needed).tolist()
    lines = []
    for a, j in (too_few + too_many)[:_MOST_NAMED]:
        verdict = "too few" if stated[a, j] < needed[a, j] else "too many"
        lines.append(
            f"{path.name}: {problem.services[a]!r} at {problem.locations[j]!r} has {verdict} instances: "
            f"{stated[a, j]:,.0f}, where it needs {needed[a, j]:,}"
        )
    if (others := len(too_few) + len(too_many) - len(lines)) > 0:
        lines.append(
            f"{path.name}: and {counted(others, 'more copy', 'more copies')}; in all, {len(too_few):,} with too few "
            f"instances and {len(too_many):,} with too many"
        )
    return lines + doubts[:_MOST_NAMED]


def _read(path: Path, problem: ProblemData, encoding: str | None) -> _PlanFile:
    sheet = read_sheet(path, "plan", encoding)
    axes = (NameIndex("service", problem.services), NameIndex("location", problem.locations))
    if (listed := _only_locations(sheet, axes[1])) is not None:
        return _PlanFile(_everywhere(problem, listed), np.full(problem.cost.shape, math.nan), [])
    matrix = np.zeros(problem.cost.shape, bool)
    instances = np.zeros(matrix.shape)
    faults: list[str] = []
    copies = _of_one_service(sheet, axes) or _copies(sheet, axes, faults)
    for copy in copies:
        cells = copy.service, copy.location
        service, location = (_find(axis, Row.cell(*cell)) for axis, cell in zip(axes, cells, strict=True))
        for axis, cell, position in zip(axes, cells, (service, location), strict=True):
            if position is None:
                faults.append(
                    f"{sheet.at(*cell)}: {axis.unknown(Row.cell(*cell)) if Row.cell(*cell) else 'a name is missing'}"
                )
        if service is not None and location is not None and copy.instances != 0:
            matrix[service, location] = True
            instances[service, location] += copy.instances
    raise_all(list(dict.fromkeys(faults)))
    if not matrix.any():
        raise ProblemError(f"{path}: lists no copy; expected rows of service, location")
    return _PlanFile(matrix, np.where(matrix, instances, math.nan), [copy.doubt for copy in copies if copy.doubt])


def _only_locations(sheet: Sheet, locations: NameIndex) -> list[int] | None:
    """The positions, where the file is one column of locations or one line of them; otherwise None."""
    rows = without_remarks(sheet)
    spots = [(row, column) for row in rows for column, cell in enumerate(row.cells) if cell]
    found = [_find(locations, Row.cell(*spot)) for spot in spots]
    is_line = len(rows) == 1 and None not in found
    if not spots or not (is_line or len({column for _, column in spots}) == 1):
        return None
    first = 0  # past a heading, and any title above it
    for index, spot in enumerate(spots):
        if found[index] is not None:
            break
        if key_axis(Row.cell(*spot), _AXES) == "location":
            first = index + 1
    if not first and set(found) == {None}:
        return None
    unknown = [spot for spot, at in zip(spots[first:], found[first:], strict=True) if at is None]
    raise_all([f"{sheet.at(*spot)}: {locations.unknown(Row.cell(*spot))}" for spot in unknown])
    return [at for at in found if at is not None] or None


def _everywhere(problem: ProblemData, listed: list[int]) -> Bools:
    """A service that may run at none of the locations is at all of them, so that the rule is named as broken."""
    rules, is_listed = problem.constraints, np.isin(np.arange(len(problem.locations)), listed)
    if len(problem.services) == 1:  # then the list can only be that service's copies
        return is_listed[None]
    matrix = rules.allowed & is_listed
    matrix[~matrix.any(axis=1)] = is_listed
    for primary, store in rules.primaries:
        home = next((j for j in listed if matrix[primary, j] and matrix[store, j]), listed[0])
        matrix[primary] = np.arange(len(is_listed)) == home
    return matrix


def _of_one_service(sheet: Sheet, axes: tuple[NameIndex, NameIndex]) -> list[Copy]:
    """A lone service's plan need not name it. If no table did, any one name means it."""
    services, rows = axes[0], without_remarks(sheet)
    if len(services.names) > 1 or not rows:
        return []
    roles = [key_axis(cell, _AXES) for cell in rows[0].cells]
    lone: Spot = (rows[0]._replace(cells=[services.names[0]]), 0)
    if roles == ["location", None] and _instances_column(rows[0]) is not None:
        return _with_instances(sheet, rows[0], [Copy(lone, (row, 0)) for row in rows[1:]])
    keys = [role for column, role in enumerate(roles) if column != _instances_column(rows[0])]
    if list(services.names) == ["service 1"] and keys in (list(_AXES), list(_AXES[::-1])):
        named = {row.cell(roles.index("service")) for row in rows[1:]}
        if len(named) == 1 and all(row.width <= len(roles) for row in rows):
            copies = [Copy(lone, (row, roles.index("location"))) for row in rows[1:]]
            return _with_instances(sheet, rows[0], copies)
    return []


def _copies(sheet: Sheet, axes: tuple[NameIndex, NameIndex], faults: list[str]) -> list[Copy]:
    rows = without_remarks(sheet)

    def names(axis: NameIndex, cells: list[str]) -> bool:
        return any(_find(axis, cell) is not None for cell in cells)

    services, locations = axes
    for index, row in enumerate(rows):
        roles, below = [key_axis(cell, _AXES) for cell in row.cells], rows[index + 1 :]
        first_column = [other.cells[0] for other in below]
        if names(services, row.cells[:1]) and row.filled > 1:  # a list with no header
            start = index  # rows just above it with names that match nothing are faults, not a title
            while start and rows[start - 1].filled == 2 and not key_axis(" ".join(rows[start - 1].cells), _AXES):
                start -= 1
            return _listed(sheet, rows[start:], [0, 1], 2, faults)
        if set(_AXES) <= set(roles) and not names(locations, row.cells):
            body = [other for other in below if other.cells != row.cells and not _is_switched_off(row, other)]
            if body and not body[-1].cell(roles.index("location")) and is_total(body[-1].cell(0), "cost"):
                body.pop()  # the sum of the instances
            copies = _listed(sheet, body, [roles.index(axis) for axis in _AXES], len(row.cells), faults)
            return _with_instances(sheet, row, copies)
        marks_below = not any(
            names(axis, other.cells[1:]) and other.cell(1).lower() not in _YES + _NO for axis in axes for other in below
        )
        if marks_below and names(locations, row.cells[1:]) and names(services, first_column):
            return _marked(sheet, row, below, faults)
        if marks_below and names(services, row.cells[1:]) and names(locations, first_column):
            return [Copy(turned.location, turned.service) for turned in _marked(sheet, row, below, faults)]
    if rows[0].filled == 2 and any(names(locations, row.cells[1:]) for row in rows):
        return _listed(sheet, rows, [0, 1], 2, faults)
    raise ProblemError(
        f"{sheet.path}: expected the columns service and location, such as {services.names[0]},{locations.names[0]}"
    )


def _instances_column(header: Row) -> int | None:
    return next((column for column, cell in enumerate(header.cells) if name_key(cell) == "instances"), None)


def _with_instances(sheet: Sheet, header: Row, copies: list[Copy]) -> list[Copy]:
    """A column without any number, such as one of machines' names, holds no counts."""
    column, rows = _instances_column(header), [copy.location[0] for copy in copies]
    if column is None or not any(is_number(row.cell(column), "") for row in rows):
        return copies
    return [_with_count(sheet, copy, column) for copy in copies]


def _with_count(sheet: Sheet, copy: Copy, column: int) -> Copy:
    """A count is whole, which settles the decimal mark of `1,200`."""
    row = copy.location[0]
    cell = row.cell(column)
    if not cell or means_none(cell):
        return copy
    reading = read_number(cell, "")
    for value in (reading.point, reading.comma) if reading else ():
        if value is not None and value >= 0 and float(value).is_integer():
            return copy._replace(instances=value)
    doubt = f"{sheet.at(row, column)}: {cell[:40]!r} is not a whole number of instances, so it was not compared"
    return copy._replace(doubt=doubt)


def _is_switched_off(header: Row, row: Row) -> bool:
    switches = [
        c for c, heading in enumerate(header.cells) if says(heading, "replica copies count active enabled deployed")
    ]
    return any(row.cell(column) and row.cell(column).lower() in _NO for column in switches)


def _listed(sheet: Sheet, body: list[Row], columns: list[int], width: int, faults: list[str]) -> list[Copy]:
    faults += [f"{sheet.at(row)}: has extra cells; give each copy its own row" for row in body if row.width > width]
    return [Copy((row, columns[0]), (row, columns[1])) for row in body]


def _marked(sheet: Sheet, header: Row, body: list[Row], faults: list[str]) -> list[Copy]:
    copies = []
    for row in body:
        for column, mark in enumerate(row.cells[1:], start=1):
            if mark.lower() in _YES:
                copies.append(Copy((row, 0), (header, column)))
            elif mark.lower() not in _NO:
                faults.append(f"{sheet.at(row, column)}: {mark!r} is not 1, 0 or empty")
    return copies


def _find(axis: NameIndex, name: str) -> int | None:
    position = axis.find(unguarded(name))
    position = axis.find(name) if position is None else position
    if position is None and axis.kind == "location" and (region := region_named(name)):  # in another spelling
        twins = [at for at, other in enumerate(axis.names) if region_named(other) == region]
        return twins[0] if len(twins) == 1 else None
    return position
