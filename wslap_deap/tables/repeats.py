"""Several values for the same names: combine them as the user says, or ask."""

import math

import numpy as np

from wslap_deap.common.arrays import Floats, Ints
from wslap_deap.common.formatting import counted
from wslap_deap.tables.choices import flag
from wslap_deap.tables.headings import says
from wslap_deap.tables.kinds import measure
from wslap_deap.tables.layout import Layout
from wslap_deap.tables.numbers import is_number
from wslap_deap.tables.questions import which_rows
from wslap_deap.tables.table import Names
from wslap_deap.tables.values import Values
from wslap_deap.tables.vocabulary import VARIANTS

_USUAL = {"time": "mean", "money": "min", "count": "sum", "rate": "min", "data": "mean"}


def combined(values: Values, numbers: Floats, cells: Ints, names: list[Names]) -> Floats:
    """The flattened matrix in which each number stands at its cell; -1 is no cell."""
    shape = [max(len(axis.spellings), 1) for axis in names]
    matrix, given = np.full(math.prod(shape), math.nan), np.flatnonzero(~np.isnan(numbers) & (cells >= 0))
    matrix[cells[given[::-1]]] = numbers[given[::-1]]
    if np.count_nonzero(~np.isnan(matrix)) == len(given):
        return matrix
    if how := values.layout.setting.choices.repeats:
        distinct, counts, results = _reduced(cells[given], numbers[given], how)
        matrix[distinct] = results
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
    results = {"min": ranked[starts], "sum": total, "mean": total / used, "median": median}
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
    telling = _telling_columns(values, position, other)
    finer = [layout.heading(c) for c in telling if says(layout.heading(c), "city town state province")]
    if finer and layout.kind == "frequency":
        lines.append(f"Or, for a user centre in each {finer[0]!r}, add {flag('column', 'frequency.user', finer[0])}")
    elif layout.header and (clause := which_rows(layout.kind, layout.header, layout.body, _labels(layout, telling))):
        lines.append(f"Or, as the rows {clause}")
    return "\n    ".join(lines)


def _labels(layout: Layout, columns: list[int]) -> list[int]:
    """Not those of other measurements, which differ by chance."""
    first = layout.body[0]
    return [c for c in columns if not is_number(first.cell(c), layout.kind) or says(layout.heading(c), VARIANTS)]
