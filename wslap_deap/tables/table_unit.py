"""A table's one unit, from its headings, its columns of units, and its cells and their formats."""

import math
from collections.abc import Callable

from wslap_deap.tables.cells import Typed
from wslap_deap.tables.decimal_marks import Specimen
from wslap_deap.tables.layout import Layout
from wslap_deap.tables.numbers import read_number
from wslap_deap.tables.units import KILOBYTES, read_unit

_NEVER_IMPLIED = {"s", "µs", "ns", "%", *KILOBYTES} - {"kB"}  # a bare number beside one of these may be in another


def with_row_units(layout: Layout, cells: list[str]) -> list[str]:
    """A list's cells, each with the unit that its row gives."""
    units = [_row_unit([row.cell(column) for column in layout.unit_columns], layout.kind) for row in layout.body]
    return [_with_unit(cell, unit, layout.kind) for cell, unit in zip(cells, units, strict=True)]


def one_unit(layout: Layout, specimens: list[Specimen], at: Callable[[int], str], faults: list[str]) -> str:
    """Empty if the table names none. More than one joins `faults`."""
    examples, foreign = dict(layout.units), set()
    bare, last = None, Specimen(0, "", specimens[0].reading) if specimens else None
    for specimen in specimens:
        cell, unit = specimen.cell, specimen.reading.unit
        if isinstance(cell, Typed) and read_unit(cell.unit, layout.kind) is None:  # a format that we do not know
            foreign.add(unit := cell.unit)
        if unit and unit not in examples:
            examples[unit], last = f"the format of {cell!r}" if isinstance(cell, Typed) else repr(cell[:40]), specimen
        elif not unit and 0 < (specimen.reading.point or specimen.reading.comma or 0) < math.inf:
            bare = specimen
    # `$` agrees with `$/month`: a part that is left out says nothing.
    amounts, periods = ({unit.partition("/")[part] for unit in examples} - {""} for part in (0, 2))
    place = at(last.position) if last and last.cell else layout.sheet.path
    if len(amounts) > 1 or len(periods) > 1:
        found = " and ".join(f"{unit} ({example})" for unit, example in list(examples.items())[:4])
        faults.append(f"{place}: mixed units, {found}; convert the table to one")
    elif bare and last and not layout.units and set(examples) & _NEVER_IMPLIED:
        faults.append(
            f"{place}: mixed units? {last.cell[:40]!r} has a unit, but {bare.cell[:40]!r} has none; "
            "give every cell the same unit, or none"
        )
    known = [unit.partition("/") for unit in sorted(examples.keys() - foreign)]
    amount, period = (next((parts[part] for parts in known if parts[part]), "") for part in (0, 2))
    return f"{amount}/{period}" if period else amount


def _row_unit(entries: list[str], kind: str) -> str:
    """One unit from a row's columns of currency and period; the period may be a bare word such as `hour`."""
    parts = [f"/{e}" if read_unit(e, kind) is None and read_unit(f"/{e}", kind) else e for e in entries]
    return "".join(sorted(parts, key=lambda part: part.startswith("/")))


def _with_unit(cell: str, unit: str, kind: str) -> str:
    if isinstance(cell, Typed):
        return Typed.of(cell.value, cell, cell.unit + unit if unit.startswith("/") else unit or cell.unit)
    reading = read_number(cell, kind)
    return cell if not reading or reading.unit == read_unit(unit, kind) else f"{cell} {unit}".strip()
