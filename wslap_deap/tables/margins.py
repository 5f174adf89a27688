"""Tell a table from what surrounds it: titles, comments, footnotes, other tables, units and totals."""

import math
import re
import statistics
from collections.abc import Sequence
from itertools import pairwise

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, some_of
from wslap_deap.tables.cells import ROWS_ABOVE, Row, Sheet
from wslap_deap.tables.headings import is_country, is_total, key_axis
from wslap_deap.tables.numbers import is_meant_as_number, is_number, means_none, read_number
from wslap_deap.tables.setting import Layout, Setting
from wslap_deap.tables.table import AXES, OPERATIONS, flag, measure
from wslap_deap.tables.units import HOURS, KILOBYTES, read_unit, unit_in_heading

_MOST_FOOTNOTES = 5  # more passes over longer notes, and may take a broken table's rows for them
_ENOUGH_CELLS = 200  # of a row, to tell numbers from names; more only take longer

_ENOUGH = 50  # rows and columns, to see what a table is about; more only take longer

_MOST_NAMELESS = 0.25  # of the rows
BLANK = "(blank)"  # stands for the name that analytics leave out where they know no place
_TOTAL_SLACK = 0.05  # more, and much traffic from no known place passes for a total; less, and a total passes for it


def usual_width(rows: list[Row]) -> int:
    return statistics.median_high([row.width for row in rows[:200] if row.width > 1] or [1])


def without_remarks(sheet: Sheet, kind: str = "") -> list[Row]:
    """The rows, less `#` comments and any footnote below the table."""
    rows = [row for row in sheet.rows if not row.is_comment and (row.is_quoted or not row.cells[0].startswith("#"))]
    if not rows or sheet.nested:
        return sheet.rows
    width = usual_width(rows)
    # A commented row as wide as the table, and above it, may be its header.
    is_header = sheet.rows[0].width == width and any(is_number(cell, kind) for cell in rows[0].cells)
    rows = [
        row
        for index, row in enumerate(sheet.rows)
        if not row.is_comment or (index == 0 and is_header and width > 1 and not is_number(rows[0].cells[0], kind))
    ]
    if not rows:
        return sheet.rows
    full = statistics.median_high(row.filled for row in rows[:200])
    end = len(rows)
    while end > max(2, len(rows) - _MOST_FOOTNOTES) and _is_prose(rows[end - 1], full, kind):
        end -= 1
    for start in range(end, len(rows)):
        above, below = rows[start - 1].place, rows[start].place
        set_apart = isinstance(above, int) and isinstance(below, int) and below > above + 1
        if set_apart or (len(rows[start].cells) == 1 and " " in rows[start].cells[0]):
            sheet.notes.append(f"{sheet.path.name}: the text from row {below} on was read as a footnote")
            return rows[:start]
    return rows


def split_header(rows: list[Row], kind: str) -> tuple[Row | None, list[Row]]:
    """The header, if it is mostly text, and the rows below it. What stands above is a title."""
    width = usual_width(rows)

    def is_data(row: Row) -> bool:
        head, *tail = filter(None, row.cells[:_ENOUGH_CELLS]) if any(row.cells[:_ENOUGH_CELLS]) else [""]
        first = is_number(head, kind)
        # "NA" may head North America's column; no other word for an empty cell heads any.
        rest = [is_meant_as_number(cell, kind) or (means_none(cell) and cell != "NA") for cell in tail]
        if is_number(row.cells[0], kind) or not rest:
            return first and (row.width > 1 or width == 1) and 2 * sum(rest) >= len(rest)
        return row.width >= width - 1 and (row.width >= width or len(row.cells) >= width) and 2 * sum(rest) >= len(rest)

    start = next((index for index, row in enumerate(rows[:ROWS_ABOVE]) if is_data(row)), len(rows))
    above = [index for index in range(min(start, ROWS_ABOVE)) if rows[index].width >= max(width - 1, 2)]
    above = [index for index in above if rows[index].filled > 1 or width == 2]
    above = above[:1] + [index for index in above[1:] if not is_row_of_units(rows[index], kind, [0], range(1, width))]
    above = above[:1] + [index for index in above[1:] if not _is_grand_total(rows[index], rows[above[0]])]
    if not above:
        return None, rows[start:]
    # The names in a header differ; a row of units, of groups or of "n/a" repeats itself.
    named = [index for index in above if len(set(filter(None, rows[index].cells))) == rows[index].filled] or above
    fitting = [index for index in named if rows[index].width >= width] or named
    index = fitting[-1] if start < len(rows) else fitting[0]
    return rows[index], rows[index + 1 :]


def is_row_of_units(row: Row, kind: str, keys: Sequence[int], values: Sequence[int]) -> bool:
    """Such as `, ms, ms` or `unit, -, [$/month]`."""
    if not all(row.cell(key).lower().strip("()[]") in ("", "-", "unit", "units") for key in keys):
        return False
    cells = [row.cell(column).strip("()[]") for column in values]
    return all(means_none(cell) or read_unit(cell, kind) is not None for cell in cells)


def _is_grand_total(row: Row, header: Row) -> bool:
    """Google Analytics says so in a cell beyond the last column."""
    return row.width == header.width + 1 and row.cell(header.width).lower() == "grand total"


def _is_prose(row: Row, full: int, kind: str) -> bool:
    first, *rest = filter(None, row.cells)
    if is_number(first, kind) or full == 1:
        return False
    if not rest or ": " in first:
        return not rest or row.filled < full or not is_number(rest[-1], kind)
    return row.filled < full and " " in first and not any(is_number(cell, kind) for cell in rest)


def meant_block(setting: Setting, rows: list[Row]) -> list[Row]:
    """The table with the headings that the options name, or with the other tables' names, or with a key's heading."""
    starts = _starts(setting, rows)
    if len(starts) < 2:
        return rows
    blocks = [rows[start:end] for start, end in pairwise([*starts, len(rows)])]
    if chosen := [block for block in blocks if str(block[0].place) in setting.choices.sheets]:
        return chosen[0]
    claims = [_claim(setting, block) for block in blocks]
    if not any(max(claims)):
        return rows
    block, *rivals = (block for block, claim in zip(blocks, claims, strict=True) if claim == max(claims))
    if rivals and rivals[-1] is blocks[-1] and len(blocks) == 2 and block[0].width < rivals[-1][0].width:
        return rows  # a preamble, which the other files have too
    if rivals:
        places = some_of(str(rival[0].place) for rival in (block, *rivals))
        raise ProblemError(
            f"{setting.sheet.path}: has several tables, at rows {places}; "
            f"choose one by its first row, as in {flag('sheet', setting.kind, block[0].place)}"
        )
    setting.note(f"has {len(blocks)} tables; read the one in rows {block[0].place} to {block[-1].place}")
    return block


def _starts(setting: Setting, rows: list[Row]) -> list[int]:
    """A table starts with new headings after a gap. In the same columns, they must not be a row of faulty cells."""
    starts, has_numbers = [0], False
    for index, (above, row) in enumerate(pairwise(rows[:-1]), start=1):
        has_numbers = has_numbers or _has_number(setting, above)
        if not (has_numbers and isinstance(above.place, int) and row.place != above.place + 1):
            continue
        if not _is_header(setting, row) or not _has_number(setting, rows[index + 1]):
            continue
        current = rows[starts[-1] : min(index, starts[-1] + _ENOUGH)]
        if any(row.cells == earlier.cells for earlier in current):
            continue
        is_matrix = any(map(setting.knows, current[0].cells[1:_ENOUGH]))
        if row.width != usual_width(current) or not (is_matrix or setting.knows(row.cells[0])):
            starts.append(index)
            has_numbers = False
    return starts


def _has_number(setting: Setting, row: Row) -> bool:
    return any(is_meant_as_number(cell, setting.kind) for cell in row.cells[1:_ENOUGH])


def _is_header(setting: Setting, row: Row) -> bool:
    words = [cell for cell in row.cells[1:_ENOUGH] if cell and not means_none(cell)]
    return bool(words) and len(set(words)) == len(words) and not _has_number(setting, row)


def _claim(setting: Setting, block: list[Row]) -> tuple[bool, bool, bool]:
    chosen = set(map(name_key, setting.choices.headings))
    top = [row.cells[:_ENOUGH] for row in block[:_ENOUGH]]
    has_chosen = bool(chosen) and any(chosen <= set(map(name_key, cells)) for cells in top)
    names = {cell for cells in top for cell in cells if not is_meant_as_number(cell, setting.kind)}
    has_names = any(map(setting.knows, names))
    # Where a table has the names, a better heading must not silently win over it.
    return has_chosen, has_names, not has_names and bool(key_axis(top[0][0], AXES[setting.kind]))


def trimmed(layout: Layout) -> Layout:
    header, sheet, kind, note = layout.header, layout.sheet, layout.kind, layout.setting.note
    heading = layout.heading(layout.values[0] if layout.is_list else layout.keys[0])
    if unit := unit_in_heading(heading, kind) or read_unit(sheet.unit, kind):
        layout.units[unit] = "the header"
    elif kind in ("fee", "usage", *OPERATIONS):
        _read_title(layout)
    if header:
        layout.body = [row for row in layout.body if row.cells != header.cells]
    if layout.unused and not sheet.export:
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
    if layout.is_list:
        _leave_out_nameless(layout)
    return layout


def _leave_out_nameless(layout: Layout) -> None:
    """Only a few. Where many rows lack a name, they may mean the one above, as in a pivot table."""
    nameless = [row for row in layout.body if not all(map(row.cell, layout.keys))]
    if not nameless or len(nameless) > _MOST_NAMELESS * len(layout.body):
        return
    layout.body = [row for row in layout.body if all(map(row.cell, layout.keys))]
    rows, place = counted(len(nameless), "row"), nameless[0].place
    place = place if isinstance(place, str) else f"row {place}"
    tell = layout.setting.note if measure(layout.kind) == "time" else layout.setting.warn  # a gap there is told anyway
    tell(f"left out {rows} with a name missing, as at {place}")
    layout.left_out.append(f"{rows} with no name")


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
