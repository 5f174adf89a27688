"""A plan in a file: `service, location` rows, as `plan.csv` has, or a grid of marks."""

import os
from pathlib import Path

import numpy as np

from wslap_deap.data.layout import key_axis, without_remarks
from wslap_deap.data.sheets import Row, Sheet, read_sheet
from wslap_deap.data.spreadsheet import unguarded
from wslap_deap.model.errors import ProblemError, raise_all
from wslap_deap.model.names import NameIndex
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem

_AXES = ("service", "location")
_YES, _NO = ("1", "1.0", "x", "y", "yes", "true"), ("", "0", "0.0", "n", "no", "false")

Cell = tuple[Row, int]
Copy = tuple[Cell, Cell]  # where a copy's service and its location are named


def read_plan(path: str | os.PathLike[str], problem: Problem, *, encoding: str | None = None) -> Plan:
    """Read and evaluate a plan. It may break the rules: `problem.violations(plan.matrix)` says which."""
    sheet = read_sheet(Path(path), "plan", encoding)
    axes = (NameIndex("service", problem.services), NameIndex("location", problem.locations))
    matrix = np.zeros(problem.cost.shape, bool)
    faults: list[str] = []
    for copy in _copies(sheet, axes, faults):
        service, location = (_find(axis, _text(cell)) for axis, cell in zip(axes, copy, strict=True))
        for axis, cell, position in zip(axes, copy, (service, location), strict=True):
            if position is None:
                faults.append(f"{sheet.at(*cell)}: {axis.unknown(_text(cell)) if _text(cell) else 'a name is missing'}")
        if service is not None and location is not None:
            matrix[service, location] = True
    raise_all(list(dict.fromkeys(faults)))
    if not matrix.any():
        raise ProblemError(f"{path}: lists no copy; expected rows of service, location")
    return Plan.from_matrix(problem, matrix)


def _copies(sheet: Sheet, axes: tuple[NameIndex, NameIndex], faults: list[str]) -> list[Copy]:
    rows = without_remarks(sheet)
    services, locations = axes
    for index, row in enumerate(rows):
        named = [any(_find(axis, cell) is not None for cell in row.cells) for axis in axes]
        roles = [key_axis(cell, _AXES) for cell in row.cells]
        below = rows[index + 1 :]
        if all(named) and _find(services, row.cells[0]) is not None:  # a list with no header
            return _listed(sheet, rows[index:], [0, 1], 2, faults)
        if set(_AXES) <= set(roles) and not all(named):
            body = [other for other in below if other.cells != row.cells]
            return _listed(sheet, body, [roles.index(axis) for axis in _AXES], len(row.cells), faults)
        if any(named) and below and all(c.lower() in _YES + _NO for c in below[0].cells[1:]) and any(row.cells[1:]):
            marked = _marked(sheet, row, below, faults)
            return marked if _find(locations, row.cells[1]) is not None else [(b, a) for a, b in marked]
        if any(named) and any(row.cells[1:]):
            return _listed(sheet, rows[index:], [0, 1], 2, faults)
    raise ProblemError(f"{sheet.path}: expected the columns service and location")


def _listed(sheet: Sheet, body: list[Row], columns: list[int], width: int, faults: list[str]) -> list[Copy]:
    faults += [
        f"{sheet.at(row)}: has extra cells; give each copy its own row" for row in body if any(row.cells[width:])
    ]
    return [((row, columns[0]), (row, columns[1])) for row in body]


def _marked(sheet: Sheet, header: Row, body: list[Row], faults: list[str]) -> list[Copy]:
    copies = []
    for row in body:
        for column, mark in enumerate(row.cells[1:], start=1):
            if mark.lower() in _YES:
                copies.append(((row, 0), (header, column)))
            elif mark.lower() not in _NO:
                faults.append(f"{sheet.at(row, column)}: {mark!r} is not 1, 0 or empty")
    return copies


def _text(cell: Cell) -> str:
    row, column = cell
    return "".join(row.cells[column : column + 1])


def _find(axis: NameIndex, name: str) -> int | None:
    position = axis.find(unguarded(name))
    return axis.find(name) if position is None else position
