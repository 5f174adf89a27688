"""Find the table in a sheet: its header, and whether it is a matrix, a list or bare numbers."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from wslap_deap.data.numbers import read_number, unit_in_heading
from wslap_deap.data.sheets import Row, Sheet
from wslap_deap.model.errors import ProblemError
from wslap_deap.model.names import name_key

# The axes of each table, in their documented order.
AXES = {"latency": ("user", "location"), "cost": ("service", "location"), "frequency": ("service", "user")}

_PLACES = "region city site country zone"
_KEY_WORDS = {
    "service": "service app application api workload",
    "user": "user client source src from origin customer",
    "location": "location destination dest dst to target server datacenter datacentre dc",
}
_VALUE_WORDS = {
    "latency": "latency latencies rtt ping delay ms p50 value",
    "cost": "cost price fee rent usd eur gbp value",
    "frequency": "frequency frequencies freq call request traffic count demand invocation rps qps value",
}
_REMARK_WORDS = "note remark comment description"
_ROWS_ABOVE = 30  # how far down a header is sought


@dataclass
class Layout:
    """Where a table's names and values stand."""

    sheet: Sheet
    kind: str
    body: list[Row]
    keys: list[int]  # the columns that hold names: none for bare numbers, one for a matrix, one or two for a list
    values: list[int]  # the columns that hold numbers
    header: Row | None = None
    is_list: bool = False
    axes: tuple[str, ...] | None = None  # what the key columns name, where the header says so
    unit: str = ""
    unit_column: int | None = None


def find_layout(sheet: Sheet, kind: str) -> Layout:
    if sheet.nested:
        return _nested_list(sheet, kind)
    rows = without_remarks(sheet)
    for index, row in enumerate(rows[:_ROWS_ABOVE]):
        if layout := _headed_list(sheet, kind, row, rows[index + 1 :]):
            return _trimmed(layout)
    header, body = _split_header(rows, kind)
    if not body:
        raise ProblemError(f"{sheet.path}: has no row of numbers")
    used = [header, *body] if header else body
    first = min(next(column for column, cell in enumerate(row.cells) if cell) for row in used)
    last = _width(header) if header else max(map(_width, body))
    columns = list(range(first, last))
    if len(columns) == 3 and not _mostly_numbers(body, columns[1], kind) and _mostly_numbers(body, columns[2], kind):
        if header and any(header.cells[c] == _cell(row, c) for row in body for c in columns[:2]):
            body = [header, *body]  # no header after all, but a first row whose number is wrong
            header = None
        return _trimmed(Layout(sheet, kind, body, columns[:2], columns[2:], header, is_list=True))
    if header is None:
        if _is_bare(body, columns, kind):
            return bare_layout(sheet, kind, body)
        if len(columns) == 2 and kind != "latency" and _cell(body[0], first):
            return _trimmed(Layout(sheet, kind, body, columns[:1], columns[1:], is_list=True))
        header, body = body[0], body[1:]  # the names look like numbers
        columns = list(range(first, _width(header)))
    if len(columns) < 2:
        raise ProblemError(f"{sheet.at(header)}: expected names and numbers, separated by commas, semicolons or tabs")
    if len(columns) == 2 and kind != "latency" and _says(header.cells[columns[1]], _VALUE_WORDS[kind]):
        return _trimmed(Layout(sheet, kind, body, columns[:1], columns[1:], header, is_list=True))
    return _trimmed(_matrix(sheet, kind, header, body, columns))


def bare_layout(sheet: Sheet, kind: str, body: list[Row] | None = None) -> Layout:
    """A matrix of numbers with no names."""
    body = body or _split_header(without_remarks(sheet), kind)[1] or sheet.rows
    return Layout(sheet, kind, body, [], list(range(max(map(_width, body)))))


def without_remarks(sheet: Sheet) -> list[Row]:
    """The rows, less `#` comments and any footnote below the table."""
    rows = [row for row in sheet.rows if not (row.cells[0].startswith("#") and _is_comment(row))]
    end = len(rows)
    while end > 1 and _width(rows[end - 1]) == 1 and " " in rows[end - 1].cells[0]:
        end -= 1
    if end < len(rows) and _width(rows[end - 1]) > 1:
        above, below = rows[end - 1].place, rows[end].place
        set_apart = isinstance(above, int) and isinstance(below, int) and below > above + 1
        if set_apart or len(rows[end].cells) == 1:
            sheet.notes.append(f"{sheet.path.name}: the text from row {below} on was read as a footnote")
            return rows[:end]
    return rows or sheet.rows


def key_axis(heading: str, axes: Sequence[str]) -> str | None:
    """The axis that a column's heading names."""
    for axis in axes:
        if _says(heading, _KEY_WORDS[axis]):
            return axis
    return axes[-1] if _says(heading, _PLACES) else None


def _nested_list(sheet: Sheet, kind: str) -> Layout:
    depth = 2 if kind == "latency" else max(len(row.cells) for row in sheet.rows) - 1
    if stray := next((row for row in sheet.rows if len(row.cells) != depth + 1), None):
        raise ProblemError(f"{sheet.at(stray)}: expected {depth} levels of names, and then the {kind}")
    return Layout(sheet, kind, sheet.rows, list(range(depth)), [depth], is_list=True)


def _matrix(sheet: Sheet, kind: str, header: Row, body: list[Row], columns: list[int]) -> Layout:
    columns = [c for c in columns if c == columns[0] or header.cells[c] or any(_cell(row, c) for row in body)]
    text = [column for column in columns if not _mostly_numbers(body, column, kind)]
    if remarks := [c for c in text if c != columns[0] and _says(header.cells[c], _REMARK_WORDS)]:
        sheet.notes.append(f"{sheet.path.name}: columns not used: {', '.join(repr(header.cells[c]) for c in remarks)}")
    # The names stand first, unless the first column is numbers and another one is headed as names.
    named = [c for c in text if columns[0] not in text and key_axis(header.cells[c], AXES[kind])]
    key = named[0] if named else columns[0]
    values = [
        column
        for column in columns
        if column != key and column not in remarks and (column != columns[0] or header.cells[column])
    ]
    if not values:
        raise ProblemError(f"{sheet.path}: has no column of numbers")
    return Layout(sheet, kind, body, [key], values, header)


def _is_comment(row: Row) -> bool:
    return _width(row) == 1 or (row.cells[0].startswith("# ") and not any(c[:1].isdigit() for c in row.cells[1:]))


def _headed_list(sheet: Sheet, kind: str, header: Row, body: list[Row]) -> Layout | None:
    headings = {column: heading for column, heading in enumerate(header.cells) if heading}
    values = [column for column, heading in headings.items() if name_key(heading) == kind]
    named_exactly = bool(values)
    values = values or [
        c for c, h in headings.items() if _says(h, _VALUE_WORDS[kind]) and _mostly_numbers(body, c, kind)
    ]
    keys: dict[str, int] = {}
    for column, heading in sorted(headings.items(), key=lambda item: name_key(item[1]) not in AXES[kind]):
        if column not in values and (axis := key_axis(heading, AXES[kind])):
            keys.setdefault(axis, column)
    if not values or len(keys) < (2 if kind == "latency" else 1) or not body or _width(body[0]) < 2:
        return None
    unit = next((column for column, heading in headings.items() if _says(heading, "unit currency")), None)
    unit = None if unit in values else unit
    others = [column for column in headings if column not in (*values, *keys.values(), unit)]
    if len(keys) == 1:
        (key,) = keys.values()
        if not named_exactly and (len(values) > 1 or any(_mostly_numbers(body, c, kind) for c in others)):
            return None  # a matrix, in which one name happens to be a word such as "traffic"
        if len(others) == 1 and others[0] < values[0] and len({_cell(row, key) for row in body}) < len(body):
            keys[next(axis for axis in AXES[kind] if axis not in keys)] = others.pop()
    if len(values) > 1:
        candidates = ", ".join(repr(headings[column]) for column in values)
        raise ProblemError(f"{sheet.at(header)}: {candidates} could each be the {kind}; call one of them {kind!r}")
    if others:
        sheet.notes.append(f"{sheet.path.name}: columns not used: {', '.join(repr(headings[c]) for c in others)}")
    axes = tuple(axis for axis in AXES[kind] if axis in keys)
    # Words such as "source" do not say which end calls; the names in the other tables may.
    certain = kind != "latency" or all(_says(headings[keys[axis]], axis) for axis in axes)
    columns = [keys[axis] for axis in axes]
    return Layout(sheet, kind, body, columns, values, header, True, axes if certain else None, unit_column=unit)


def _split_header(rows: list[Row], kind: str) -> tuple[Row | None, list[Row]]:
    """The header, if it is all text, and the rows below it. What stands above is a title."""
    usual = statistics.median_low([width for row in rows[:200] if (width := _width(row)) > 1] or [1])

    def is_data(row: Row) -> bool:
        if _is_number(row.cells[0], kind):
            return _width(row) > 1 or usual == 1
        return _width(row) >= usual and any(_is_number(cell, kind) for cell in row.cells)

    start = next((index for index, row in enumerate(rows[:_ROWS_ABOVE]) if is_data(row)), len(rows))
    above = [index for index in range(start) if _width(rows[index]) >= max(usual - 1, 2)]
    if not above:
        return None, rows[start:]
    widest = [index for index in above if _width(rows[index]) == usual] or [max(above, key=lambda i: _width(rows[i]))]
    # A title with a comma in it is as wide as a narrow table; in a wide one, a second row of text is a fault.
    index = widest[-1] if usual <= 3 and start < len(rows) else widest[0]
    return rows[index], rows[index + 1 :]


def _is_bare(body: list[Row], columns: list[int], kind: str) -> bool:
    """Whether a table whose first row is numbers has no names at all."""
    if corner := _cell(body[0], columns[0]):
        first_row = [_is_number(cell, kind) for cell in body[0].cells if cell]
        return _is_number(corner, kind) and 2 * sum(first_row) >= len(first_row)
    names = [*body[0].cells, *(_cell(row, columns[0]) for row in body)]
    if any(name and (not _is_number(name, kind) or re.match(r"0\d", name)) for name in names):
        return False
    return len(body) == len(columns) and not any(map(_cell, body, columns))  # an empty diagonal


def _trimmed(layout: Layout) -> Layout:
    """Take the unit from the header; drop repeats of the header, and totals."""
    header, sheet = layout.header, layout.sheet
    if header:
        heading = _cell(header, layout.values[0] if layout.is_list else layout.keys[0])
        layout.unit = unit_in_heading(heading, layout.kind)
        layout.body = [row for row in layout.body if row.cells != header.cells]
        if not layout.is_list and len(layout.values) > 1 and _is_total(header.cells[layout.values[-1]]):
            sheet.notes.append(f"{sheet.path.name}: the column of totals is not used")
            layout.values = layout.values[:-1]
    if len(layout.body) > 1 and _is_total(_cell(layout.body[-1], min(layout.keys))):
        sheet.notes.append(f"{sheet.path.name}: the row of totals is not used")
        layout.body = layout.body[:-1]
    if not layout.body:
        raise ProblemError(f"{sheet.path}: has no row of numbers")
    return layout


def _is_total(name: str) -> bool:
    return name_key(name).rstrip(":") in ("total", "totals", "grand total")


def _says(heading: str, words: str) -> bool:
    found = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
    return any(word in words.split() or word.removesuffix("s") in words.split() for word in found)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _width(row: Row) -> int:
    width = len(row.cells)
    while not row.cells[width - 1]:
        width -= 1
    return width


def _is_number(cell: str, kind: str) -> bool:
    return bool(cell) and read_number(cell, kind) is not None


def _mostly_numbers(body: list[Row], column: int, kind: str) -> bool:
    cells = [cell for row in body[:200] if (cell := _cell(row, column))]
    return 2 * sum(_is_number(cell, kind) for cell in cells) >= len(cells)
