"""Files to named matrices of numbers. A file is opened by its content, whatever its suffix."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.names import name_key
from wslap_deap.tables import headings
from wslap_deap.tables.assembly import assemble
from wslap_deap.tables.cells import MOST_CELLS, ROWS_ABOVE, Row, Sheet, decode, read_bytes, too_many_cells
from wslap_deap.tables.columns import MOST_NAME_COLUMNS, WIDEST_LIST, Columns
from wslap_deap.tables.delimited import delimited_rows, is_ruled, ruled_rows
from wslap_deap.tables.exports import recognised
from wslap_deap.tables.exports.document import Document
from wslap_deap.tables.json_tables import json_rows, parsed
from wslap_deap.tables.margins import split_header, usual_width, without_remarks
from wslap_deap.tables.recognition import bare_layout, find_layout
from wslap_deap.tables.setting import Glance, Setting
from wslap_deap.tables.table import AXES, NEEDED, Choices, Table
from wslap_deap.tables.units import without_unit
from wslap_deap.tables.values import Values
from wslap_deap.tables.workbook import workbook_rows

_ENOUGH_ROWS = 1000  # to recognise a file by; more only take longer
_LONGEST_CELL = 2000  # characters: no name or number is longer, and patterns take long over far longer text
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF; copy its table into a spreadsheet, and save that as xlsx or CSV",
    b"PAR1\x15": "a Parquet file; save it as CSV, or give wd.Problem the DataFrame",
    b"SQLite format 3": "a database; export the table as CSV",
}


def read_sheet(path: Path, name: str = "", encoding: str | None = None, choices: Choices | None = None) -> Sheet:
    """As a named reader lays the file out, or else as it stands. `name` is its table's, which a sheet may have too."""
    try:
        return _opened(path, name, encoding, choices or Choices())
    except MemoryError:
        raise ProblemError(f"{path}: too large for the memory that is free") from None


def _opened(path: Path, name: str, encoding: str | None, choices: Choices) -> Sheet:
    content, sheet = read_bytes(path), Sheet(path, [])
    for start, description in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ProblemError(f"{path}: {description}")
    exported, text = None, ""
    if content.startswith(b"PK\x03\x04"):
        rows: Iterable[Row] = workbook_rows(sheet, content, name, choices.sheets)
    elif len(content) > MOST_CELLS and max(map(content.count, b",;\t|")) + content.count(b"\n") > MOST_CELLS:
        raise too_many_cells(path)
    else:
        text = decode(path, content, sheet.notes, encoding)
        if _is_json(path, text):
            exported = recognised(Document(sheet, name, choices, parsed(path, text)))
        if exported and _has_headings(exported, choices):
            return exported
        rows = _text_rows(sheet, text, name, choices)
    sheet.rows = [row for row in rows if any(row.cells)]
    if _may_have_long_cells(text, sheet.delimiter):
        sheet.rows = list(map(_shortened, sheet.rows))
    if not sheet.rows:
        raise ProblemError(f"{path}: is empty")
    exported = exported or recognised(Document(sheet, name, choices))
    # Options that name the file's own headings still work as they say.
    if exported and not choices.rows and (_has_headings(exported, choices) or not _has_headings(sheet, choices)):
        return exported
    return sheet


def _has_headings(sheet: Sheet, choices: Choices) -> bool:
    return any(all(map(row.find, choices.headings)) for row in sheet.rows[:ROWS_ABOVE])


def _is_json(path: Path, text: str) -> bool:
    has_suffix = path.suffix.lower() == ".json" and not text.isspace() and bool(text)
    return (has_suffix or bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', text))) and not is_ruled(text)


def loose_rows(path: Path, name: str) -> list[list[str]]:
    """The first rows' cells, even of text that is too broken to be a table: enough to see what a file is about."""
    try:
        return [row.cells for row in read_sheet(path, name).rows[:_ENOUGH_ROWS]]
    except ProblemError:
        lines = decode(path, read_bytes(path), [], "latin-1").split("\n", _ENOUGH_ROWS)[:_ENOUGH_ROWS]
        return [[cell.strip(" \"'[]{}") for cell in re.split(r"[,;:|\t]", line)] for line in lines]


def _may_have_long_cells(text: str, delimiter: str) -> bool:
    """Not where every stretch of half that length has a separator, which is quicker to see than each cell's length."""
    if delimiter not in (",", ";", "\t") or '"' in text or "|" in text:
        return True
    step = _LONGEST_CELL // 2
    return any(text.find(delimiter, start, start + step) < 0 for start in range(0, len(text) - step, step))


def _shortened(row: Row) -> Row:
    if max(map(len, row.cells)) <= _LONGEST_CELL:
        return row
    return row._replace(
        cells=[cell if len(cell) <= _LONGEST_CELL else f"{cell[:_LONGEST_CELL]}…" for cell in row.cells]
    )


def _text_rows(sheet: Sheet, text: str, name: str, choices: Choices) -> Iterable[Row]:
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise ProblemError(f"{sheet.path}: a web page or XML; open it in a spreadsheet, and save it as xlsx or CSV")
    if is_ruled(text):
        sheet.delimiter = ","  # as in prose, where "1,200" is twelve hundred
        return ruled_rows(sheet, text, name, choices)
    if _is_json(sheet.path, text):
        return json_rows(sheet, text, name, choices)
    if not all(map(str.isdigit, choices.sheets)):  # a number is the first row of one of its tables
        raise ProblemError(f"{sheet.path}: is not a workbook, so it has no sheet {choices.sheets[0]!r}")
    return delimited_rows(sheet, text)


def glance(sheet: Sheet, kind: str) -> Glance:
    if sheet.export:
        header, *body = sheet.rows
        titles = [title for role, found in sheet.export.roles.items() if role != "value" for title in found]
        keys = {row.cell(column) for title in titles for column in header.find(title) for row in body}
        return Glance(set(map(name_key, keys)), "service" in sheet.export.roles)
    if sheet.nested:
        keys = {name for row in sheet.rows for name in row.cells[:-1]}
        return Glance(set(map(name_key, keys)), len(sheet.rows[0].cells) > 2)
    heading_row, body = split_header(without_remarks(sheet, kind), kind)
    top = heading_row or (body or sheet.rows)[0]
    columns = Columns(Setting(sheet, kind), top, body)
    named = [0, *columns.text[:MOST_NAME_COLUMNS], *(c for c in columns.headed[:4] if columns.holds_ids(c))]
    names = {name for column in named for name in columns.cells(column)} - set(top.cells)
    # The heading of a column of names is no name, unless the header lacks its corner and so stands one column off.
    labels = set(named if top.width >= usual_width(body) else ()) - ({0} - set(columns.text))
    for column, cell in enumerate(top.cells):
        if column >= WIDEST_LIST or not (column in labels or _is_never_a_name(columns, column)):
            names |= {cell, without_unit(cell, kind)[0]}
    says_services = any(headings.key_axis(cell, AXES[kind]) == "service" for cell in top.cells[:MOST_NAME_COLUMNS])
    return Glance(set(map(name_key, names)) - {""}, says_services)


def _is_never_a_name(columns: Columns, column: int) -> bool:
    heading, kind = columns.heading(column), columns.setting.kind
    if headings.is_only_key(heading) or headings.is_metric(heading, kind) or headings.is_total(heading, kind):
        return True
    return columns.is_beside_the_point(column)


@dataclass
class Reader:
    """Reads one problem's tables. What the needed tables show helps with each other, and with those read later."""

    choices: Mapping[str, Choices] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    _marks: dict[str, set[str]] = field(default_factory=dict)  # by delimiter, the decimal marks that cells prove
    _glances: dict[str, Glance] = field(default_factory=dict)

    def read(self, paths: Mapping[str, Path], faults: list[str]) -> dict[str, Table]:
        """The tables that could be read, by kind. What is wrong with any joins `faults`."""
        sheets, found = {}, {}
        for kind, path in paths.items():
            with _collecting(faults):
                sheets[kind] = read_sheet(path, kind, self.encoding, self.choices.get(kind))
        self._glances |= {kind: glance(sheets[kind], kind) for kind in sheets if kind in NEEDED}
        for kind, sheet in sheets.items():
            others = {other: seen for other, seen in self._glances.items() if other != kind}
            with _collecting(faults):
                found[kind] = Values(find_layout(Setting(sheet, kind, self.choices.get(kind, Choices()), others)))
        for kind in found.keys() & NEEDED:
            self._marks.setdefault(found[kind].layout.sheet.delimiter, set()).update(found[kind].marks)
        tables = {}
        for kind, values in found.items():
            # Files saved alike share a decimal mark, so one file's "12,5" settles another's "1.200".
            marks = self._marks.get(values.layout.sheet.delimiter, set())
            with _collecting(faults):
                tables[kind] = assemble(values, values.numbers(self.decimal, min(marks) if len(marks) == 1 else None))
                faults += values.faults
        return tables


@contextmanager
def _collecting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except ProblemError as fault:
        faults.append(str(fault))


def read_matrix(path: Path, kind: str = "") -> Floats:
    """A file of numbers alone. As a `latency` table, -1 and an empty cell become infinity."""
    values = Values(bare_layout(Setting(read_sheet(path), kind)))
    numbers = values.numbers(None, None)
    if not values.faults and kind != "latency":
        values.faults = [f"{values.at(index)}: is empty" for index in np.flatnonzero(np.isnan(numbers))[:20].tolist()]
    raise_all(values.faults)
    return np.where(np.isnan(numbers), math.inf, numbers).reshape(len(values.layout.body), -1)
