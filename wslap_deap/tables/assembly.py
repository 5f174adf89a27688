"""From a layout and its numbers to a named matrix. Several values for the same names are combined, or asked about."""

import math
from itertools import takewhile

import numpy as np

from wslap_deap.common.arrays import Floats, Ints
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key
from wslap_deap.tables.cells import MOST_CELLS, ROWS_ABOVE, Row, too_many_cells
from wslap_deap.tables.columns import Columns, which_rows
from wslap_deap.tables.headings import VARIANTS, names_the_value, says, says_one_way
from wslap_deap.tables.lists import alias_columns
from wslap_deap.tables.numbers import is_number
from wslap_deap.tables.setting import Layout
from wslap_deap.tables.table import Names, Table, flag, measure
from wslap_deap.tables.units import without_unit
from wslap_deap.tables.values import Values, summed_up

_USUAL = {"time": "mean", "money": "min", "count": "sum", "rate": "min", "data": "mean", "mass": "mean"}


def combined(values: Values, numbers: Floats, cells: Ints, names: list[Names]) -> Floats:
    """The flattened matrix in which each number stands at its cell; -1 is no cell."""
    shape = [max(len(axis.spellings), 1) for axis in names]
    matrix, given = np.full(math.prod(shape), math.nan), np.flatnonzero(~np.isnan(numbers) & (cells >= 0))
    matrix[cells[given[::-1]]] = numbers[given[::-1]]
    if np.count_nonzero(~np.isnan(matrix)) == len(given):
        return matrix
    if how := values.layout.setting.choices.repeats or values.layout.repeats:
        distinct, counts, results = _reduced(cells[given], numbers[given], how)
        matrix[distinct] = results
        if how != "sum" and measure(values.layout.kind) == "money" and (clause := _mixed_labels(values.layout)):
            values.layout.setting.warn(f"the {how} is of rows that {clause}")
        repeated = counted(int((counts > 1).sum()), "pair" if len(names) > 1 else "name")
        values.layout.setting.note(f"took the {how} of the values for {repeated} with more than one")
        return matrix
    _, first, inverse = np.unique(cells[given], return_index=True, return_inverse=True)
    earlier = given[first][inverse]
    clashes = numbers[given] != numbers[earlier]
    if measure(values.layout.kind) == "count":  # equal counts on two days are not one count said twice
        for at in np.flatnonzero(~clashes & (given != earlier)).tolist():
            clashes[at] = bool(_telling_columns(values, given[at], earlier[at]))
    if clashes.any():
        position, other = given[clashes][0], earlier[clashes][0]
        spot = np.unravel_index(cells[position], shape)
        pair = " and ".join(repr(axis.spellings[at]) for axis, at in zip(names, spot, strict=True))
        values.has_clashes = True
        values.faults.append(_question(values, numbers, (position, other), pair, int(clashes.sum())))
    return matrix


def _reduced(cells: Ints, numbers: Floats, how: str) -> tuple[Ints, Ints, Floats]:
    """The distinct cells, how many numbers each has, and their result. A failed ping counts only if all failed."""
    order = np.lexsort((numbers, cells))
    distinct, starts, counts = np.unique(cells[order], return_index=True, return_counts=True)
    ranked = numbers[order]
    finite = np.add.reduceat(np.isfinite(ranked).astype(int), starts)
    total, used = np.add.reduceat(np.where(np.isfinite(ranked), ranked, 0), starts), np.maximum(finite, 1)
    median = ranked[starts + (used - 1) // 2] / 2 + ranked[starts + used // 2] / 2
    results = {"min": ranked[starts], "sum": total, "mean": total / used, "median": median, "count": total}
    return distinct, counts, np.where(finite > 0, results[how], math.inf)


def _telling_columns(values: Values, position: int, other: int) -> list[int]:
    """The unused columns in which the rows of two cells differ."""
    layout = values.layout
    one, two = (layout.body[at // len(layout.values)] for at in (position, other))
    return [column for column in layout.unused if one.cell(column) != two.cell(column)]


def _question(values: Values, numbers: Floats, clash: tuple[int, int], pair: str, count: int) -> str:
    layout, (position, other) = values.layout, clash
    place = values.at(other).removeprefix(f"{layout.sheet.path}, ").removeprefix("at ")
    lines = [
        f"{values.at(position)}: duplicate {layout.kind} for {pair}: {numbers[position]:.12g} here, "
        f"{'and' if numbers[position] == numbers[other] else 'but'} {numbers[other]:.12g} at {place}"
        + (f" (and {count - 1:,} more)" if count > 1 else ""),
        f"To combine them, add {flag('repeats', layout.kind, _USUAL[measure(layout.kind)])} (mean, median, min or sum)",
    ]
    heading = layout.heading(layout.values[0])
    if measure(layout.kind) == "count" and layout.is_list and heading and not names_the_value(heading, layout.kind):
        lines[1] += f"; but if each row is one call, and {heading!r} no count, {flag('repeats', layout.kind, 'count')}"
    telling = _telling_columns(values, position, other)
    finer = [layout.heading(c) for c in telling if says(layout.heading(c), "city town state province")]
    if finer and layout.kind == "frequency":
        lines.append(f"Or, for a user centre in each {finer[0]!r}, add {flag('column', 'frequency.user', finer[0])}")
    elif clause := _mixed_labels(layout, with_dates=True):
        lines.append(f"Or, as the rows {clause}")
    return "\n    ".join(lines)


def _mixed_labels(layout: Layout, with_dates: bool = False) -> str:
    """A clause on a column that tells rows with the same names apart; empty if none does."""
    if not layout.header:
        return ""
    columns = Columns(layout.setting, layout.header, layout.body)
    labels = [column for column in _labels(layout, layout.unused) if with_dates or not columns.holds_dates(column)]
    telling = [column for column in labels if columns.distinct(column, *layout.keys) > columns.distinct(*layout.keys)]
    return which_rows(layout.kind, layout.header, layout.body, telling)


def _labels(layout: Layout, columns: list[int]) -> list[int]:
    """Not those of other measurements, which differ by chance."""
    first = layout.body[0]
    return [c for c in columns if not is_number(first.cell(c), layout.kind) or says(layout.heading(c), VARIANTS)]


def assemble(values: Values, numbers: Floats) -> Table:
    layout, width = values.layout, len(values.layout.values)
    if not layout.keys:
        return _described(values, numbers.reshape(-1, width), [])
    names, positions = [], []
    for column in layout.keys:
        found, indices = _names(layout, [(row, column) for row in layout.body], values.faults)
        _add_aliases(layout, column, found, indices)
        names.append(found)
        positions.append(indices[:, None])
    if layout.header and not layout.is_list:
        found, indices = _names(layout, [(layout.header, column) for column in layout.values], values.faults)
        names.append(found)
        positions.append(indices[None, :])
    shape = [max(len(axis.spellings), 1) for axis in names]
    if math.prod(shape) > MOST_CELLS:
        raise too_many_cells(layout.sheet.path)
    cells = positions[0]
    if len(names) > 1:
        cells = np.where((cells < 0) | (positions[1] < 0), -1, cells * shape[1] + positions[1])
    return _described(values, combined(values, numbers, cells.ravel(), names).reshape(shape[0], -1), names)


def _names(layout: Layout, cells: list[tuple[Row, int]], faults: list[str]) -> tuple[Names, Ints]:
    """The names in the given cells, and each cell's position among them, or -1."""
    names, indices, missing = Names(), [], []
    seen: dict[str, int] = {}
    for row, column in cells:
        cell = str(row.cell(column))
        if not cell:
            missing.append(f"{layout.sheet.at(row, column)}: a name is missing")
        elif cell not in seen:
            name, unit = without_unit(cell, layout.kind)
            if unit and not any(name_key(cell) in other.names for other in layout.setting.others.values()):
                layout.units.setdefault(unit, repr(cell))
            else:
                name = cell
            seen[cell] = names.positions.setdefault(name_key(name), len(names.spellings))
            if seen[cell] == len(names.spellings):
                names.spellings.append(name)
                names.places.append(layout.sheet.at(row, column))
        indices.append(seen.get(cell, -1))
    faults += summed_up(missing, "cell")
    return names, np.array(indices)


def _add_aliases(layout: Layout, key: int, names: Names, indices: Ints) -> None:
    if not layout.header or not layout.unused:
        return
    rows = dict(zip(indices.tolist(), layout.body, strict=True))
    for column in alias_columns(Columns(layout.setting, layout.header, layout.body), key, layout.unused):
        names.aliases[layout.heading(column)] = [str(rows[at].cell(column)) for at in range(len(names.spellings))]


def _described(values: Values, matrix: Floats, names: list[Names]) -> Table:
    layout = values.layout
    unit = "" if values.has_clashes else values.unit()  # rows that are yet to be chosen from may have several
    table = Table(layout.sheet.path, layout.kind, matrix, names, unit, layout.axes, layout.sheet.notes)
    table.form, table.left_out = str(layout), layout.left_out
    table.choices, table.warnings = layout.setting.choices, layout.sheet.warnings
    if export := layout.sheet.export:
        table.is_recognised, table.holds_totals = True, export.holds_totals
    table.unused = list(map(layout.heading, layout.unused))
    if header := layout.header:
        table.key_headings = list(map(layout.heading, layout.keys))
        table.value_heading = layout.heading(layout.values[0]) if layout.is_list else ""
        above = takewhile(lambda row: row.place != header.place, layout.sheet.rows[:ROWS_ABOVE])
        table.is_one_way = says_one_way(" ".join([table.unit_heading, *(row.cells[0] for row in above)]))
    return table
