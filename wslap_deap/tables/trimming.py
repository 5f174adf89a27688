"""Take the units from around a table's numbers; drop repeats of the header, a row of units, and totals."""

import math
import re

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key, some_of
from wslap_deap.tables.cells import Row
from wslap_deap.tables.headings import is_country, is_total
from wslap_deap.tables.kinds import OPERATIONS
from wslap_deap.tables.layout import Layout
from wslap_deap.tables.margins import is_row_of_units
from wslap_deap.tables.numbers import read_number
from wslap_deap.tables.units import HOURS, KILOBYTES, read_unit, unit_in_heading

BLANK = "(blank)"  # stands for the name that analytics leave out where they know no place
_TOTAL_SLACK = 0.05  # more, and much traffic from no known place passes for a total; less, and a total passes for it


def trimmed(layout: Layout) -> Layout:
    header, sheet, kind, note = layout.header, layout.sheet, layout.kind, layout.setting.note
    heading = layout.heading(layout.values[0] if layout.is_list else layout.keys[0])
    if unit := unit_in_heading(heading, kind) or read_unit(sheet.unit, kind):
        layout.units[unit] = "the header"
    elif kind in ("fee", "usage", *OPERATIONS):
        _read_title(layout)
    if header:
        layout.body = [row for row in layout.body if row.cells != header.cells]
    if layout.unused:
        note(f"columns not used: {some_of((repr(layout.heading(column)) for column in layout.unused), most=8)}")
    if header and layout.body and is_row_of_units(layout.body[0], kind, layout.keys, layout.values):
        row, *layout.body = layout.body
        units = (read_unit(re.sub(r"^[(\[]|[)\]]$", "", row.cell(column)), kind) for column in layout.values)
        layout.units |= {unit: f"row {row.place}" for unit in units if unit}
    for end in (-1, -1, 0):
        if len(layout.body) > 1 and (name := _summary_name(layout, layout.body[end])):
            note(f"the row {name!r} was read as a summary, and is not used")
            layout.left_out.append(f"the row {name!r}")
            del layout.body[end]
    if not layout.body:
        raise ProblemError(f"{sheet.path}: has no row of numbers")
    if kind == "frequency" and layout.is_list and len(layout.keys) == 1:
        _name_the_blank(layout)
    if kind == "frequency" and layout.is_list and layout.axes and "user" in layout.axes:
        _tell_namesakes_apart(layout, layout.keys[layout.axes.index("user")])
    return layout


def _read_title(layout: Layout) -> None:
    """Under "Price per million requests", bare numbers would be a million times too dear."""
    places = [row.place for row in layout.sheet.rows]
    start = places.index(layout.header.place) if layout.header and layout.header.place in places else 0
    for row in layout.sheet.rows[:start][-1:]:  # one farther up may belong to another table
        unit = unit_in_heading(" ".join(row.cells), layout.kind)
        per = unit.partition("/")[2]
        is_said = {"usage": per.isdigit(), "payload": unit in KILOBYTES, "transfer": per in KILOBYTES}
        if is_said.get(layout.kind, per in HOURS):
            layout.units[unit] = f"the title in row {row.place}"
            layout.setting.note(f"its unit, {unit}, was taken from the title in row {row.place}")


def _summary_name(layout: Layout, row: Row) -> str:
    name = row.cell(min(layout.keys)) or row.cell(row.width - 1)  # some exports say "Grand total" after the numbers
    return name if is_total(name, layout.kind) else ""


def _tell_namesakes_apart(layout: Layout, key: int) -> None:
    """London in Canada and London in the UK are two user centres, unless another table has only the one name."""
    column = next((column for column in layout.unused if is_country(layout.heading(column))), None)
    if column is None:
        return
    countries: dict[str, set[str]] = {}
    for row in layout.body:
        countries.setdefault(name_key(row.cell(key)), set()).add(name_key(row.cell(column)))
    for index, row in enumerate(layout.body):
        name, country = name_key(row.cell(key)), row.cell(column)
        is_known = any(name in other.names for other in layout.setting.others.values())
        if name and len(countries[name]) > 1 and country[:1].isalpha() and not is_known:  # "(not set)" is no country
            cells = [*row.cells[:key], f"{row.cell(key)}, {country}", *row.cells[key + 1 :]]
            layout.body[index] = row._replace(cells=cells)


def _name_the_blank(layout: Layout) -> None:
    """One row without a name is the total if it adds up so, or else traffic from no known place."""
    (key,), (value,) = layout.keys, layout.values
    blanks = [index for index, row in enumerate(layout.body) if not name_key(row.cell(key))]
    if len(blanks) != 1 or len(layout.body) < 2:
        return
    readings = [read_number(row.cell(value), layout.kind) for row in layout.body]
    amounts = [(reading.point or reading.comma or 0) if reading else 0 for reading in readings]
    row = layout.body[blanks[0]]
    # A visitor who was in two countries counts once in a total, which stands first or last.
    slack = _TOTAL_SLACK if blanks[0] in (0, len(amounts) - 1) else 1e-9
    if len(amounts) > 2 and math.isclose(amounts[blanks[0]], sum(amounts) - amounts[blanks[0]], rel_tol=slack):
        layout.setting.note(f"row {row.place} has no name and is the sum of the others, so it is not used")
        del layout.body[blanks[0]]
    else:
        layout.body[blanks[0]] = row._replace(cells=[*row.cells[:key], BLANK, *row.cells[key + 1 :]])
