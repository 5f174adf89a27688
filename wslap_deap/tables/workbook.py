"""An xlsx sheet as rows of cells: the zip file around it, its formulas, and what its number formats show."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, nearest_hint, some_of
from wslap_deap.tables.cells import MOST_BYTES, MOST_CELLS, Row, Sheet, Typed, as_one, too_many_cells
from wslap_deap.tables.number_formats import NumberFormats
from wslap_deap.tables.table import KINDS, flag

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.reader.excel import ExcelReader

# Strict Open XML has the usual markup under other namespaces.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_NOT_XLSX = {
    "content.xml": "an OpenDocument spreadsheet (ODS)",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "Index/Document.iwa": "a Numbers document",
}

_CODED = re.compile(r"_x((?![dD][89a-fA-F])[0-9A-Fa-f]{4})_")  # how a workbook holds a character that XML cannot
_ROWS_COMPARED = 200  # of two sheets, to see whether they have the same names

# openpyxl's streaming classes have no public names.
Page: TypeAlias = Any
Cell: TypeAlias = Any


class Hidden(NamedTuple):
    """What a sheet's cells do not show."""

    merged: list[str]  # ranges such as "B2:C2"
    rows: int  # how many are hidden, as by a filter
    columns: list[int]  # the hidden ones


def as_xlsx(path: Path, content: bytes) -> bytes:
    """The workbook in the form that openpyxl reads; or an error that says what else the file is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
            raise ProblemError(f"{path}: too large; the limit is {2 * MOST_BYTES // 10**6} MB unpacked")
        for member, description in _NOT_XLSX.items():
            if member in members:
                raise ProblemError(f"{path}: {description}, which wslap does not read; save it as xlsx or CSV")
        if "[Content_Types].xml" not in members:
            raise ProblemError(f"{path}: a zip archive, not a workbook; unpack it, and name the table within")
        for entry in archive.infolist():  # parsing so many would take minutes
            if entry.file_size > 4 * MOST_CELLS and _count_cells(archive, entry) > MOST_CELLS:
                raise too_many_cells(path)
        if not any(b"purl.oclc.org/ooxml" in archive.read(m) for m in members if m.endswith((".rels", "workbook.xml"))):
            return content
        with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
            for member in members:
                part = archive.read(member)
                for strict, transitional in _STRICT.items():
                    part = part.replace(strict, transitional)
                copy.writestr(member, part)
    return usual.getvalue()


def _count_cells(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as markup:
        return sum(piece.count(b"<c ") + piece.count(b"<c>") for piece in iter(lambda: markup.read(10**7), b""))


def hidden_in(archive: zipfile.ZipFile, member: str) -> Hidden:
    markup = archive.read(member)
    merged = re.findall(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", markup)
    rows, columns = len(re.findall(rb'<(?:\w+:)?row [^<>]*hidden="[1t]', markup)), list[int]()
    for span in re.findall(rb'<(?:\w+:)?col [^<>]*hidden="[1t][^<>]*', markup):
        ends = sorted(map(int, re.findall(rb'\b(?:min|max)="(\d{1,5})"', span)))
        columns += range(ends[0] - 1, ends[-1])
    return Hidden([span.decode() for span in merged], rows, columns)


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Programs that write formulas without working them out ask the spreadsheet to do so when it opens the file."""
    books = [member for member in archive.namelist() if member.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="[1t]', archive.read(member)) for member in books)


def workbook_rows(sheet: Sheet, content: bytes, name: str, chosen: Sequence[str]) -> list[Row]:
    """Several `chosen` sheets are parts of one table."""
    from openpyxl.reader.excel import ExcelReader  # slow to import, and most tables are text

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            content = as_xlsx(sheet.path, content)
            reader = ExcelReader(io.BytesIO(content), read_only=True)
            reader.read()
            pages = [_page_named(sheet, reader.wb, name, title) for title in chosen]
            parts = [
                _page_rows(sheet, reader, page, name, content) for page in pages or [_page(sheet, reader.wb, name)]
            ]
    except (ProblemError, MemoryError):
        raise
    except Exception as cause:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise ProblemError(f"{sheet.path}: not a readable xlsx workbook: {cause}; save it again, or as CSV") from None
    if (rows := as_one(parts) if all(parts) else None) is None and len(parts) > 1:
        raise ProblemError(
            f"{sheet.path}: the chosen sheets have neither the same header nor the same rows; choose one"
        )
    return rows or []


def _page_rows(sheet: Sheet, reader: "ExcelReader", page: Page, name: str, content: bytes) -> list[Row]:
    from openpyxl import load_workbook

    styles = [reader.archive.read(member) for member in reader.archive.namelist() if member.endswith("styles.xml")]
    formats = NumberFormats(b"".join(styles).decode(errors="replace"), name)
    rows, formulas = _rows_and_formulas(sheet, page, formats)
    if formulas:
        results = load_workbook(io.BytesIO(content), read_only=True, data_only=True)[page.title]
        is_stale = awaits_calculation(reader.archive)
        for position, cells in enumerate(_cells_of(sheet, results)):
            for column in formulas.get(position, ()):
                if _is_calculated(cells[column], is_stale):
                    rows[position].cells[column] = _cell_text(cells[column], formats)
    member = next(link.target for entry, link in reader.parser.find_sheets() if entry.name == page.title)
    hidden = hidden_in(reader.archive, member)
    _spread_merged(sheet, rows, hidden.merged)
    rows = [row for row in rows if any(row.cells)]
    if hidden.rows:
        sheet.notes.append(f"{sheet.path.name}: {counted(hidden.rows, 'hidden row')} read too; --where leaves rows out")
    width = max((row.width for row in rows), default=0)
    tops = (next(filter(None, (row.cell(column) for row in rows)), "") for column in hidden.columns if column < width)
    if headings := [repr(heading) for heading in tops if heading]:
        sheet.notes.append(f"{sheet.path.name}: hidden columns were read too: {some_of(headings)}")
    return rows


def _page_named(sheet: Sheet, book: "Workbook", name: str, title: str) -> Page:
    for page in book.worksheets:
        if name_key(page.title) == name_key(title):
            sheet.notes.append(f"{sheet.path.name}: read the {name} from the sheet {page.title!r}")
            return page
    raise ProblemError(f"{sheet.path}: has no sheet {title!r}; {nearest_hint(title, book.sheetnames)}")


def _page(sheet: Sheet, book: "Workbook", name: str) -> Page:
    """Of the visible sheets, the one called `name`, or else the only one with numbers."""
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    pages = [page for page in pages if name_key(page.title) == name] or pages

    def having(kind: str) -> list[Page]:
        cells = ((page, (cell for row in _cells_of(sheet, page) for cell in row)) for page in pages)
        return [page for page, own in cells if any(cell.data_type == kind and cell.value is not None for cell in own)]

    def labels(page: Page) -> set[str]:
        rows = islice(_cells_of(sheet, page), 1, _ROWS_COMPARED)
        return {name_key(cell.value) for row in rows for cell in row if cell.data_type == "s" and cell.value}

    filled = (having("n") or having("f") or having("s") or pages) if len(pages) > 1 else pages
    if len(pages) > 1 and len(filled) == 1:  # formulas for the same names rival it; others sum it up
        known = labels(filled[0])
        rivals = [page for page in having("f") if 2 * len(labels(page) & known) > len(known)]
        filled = [page for page in pages if page in (*filled, *rivals)]
    if len(filled) > 1:
        titles = some_of((repr(page.title) for page in filled), most=10)
        option = f"choose one, as in {flag('sheet', name, filled[0].title)}, or " if name in KINDS else ""
        raise ProblemError(f"{sheet.path}: has the sheets {titles}; {option}name the one to read {name!r}")
    if hidden := [page.title for page in book.worksheets if page.sheet_state != "visible"]:
        rival = next((title for title in hidden if name_key(title) == name), hidden[0])
        option = f"; to read one, add {flag('sheet', name, rival)}" if name in KINDS else ""
        passed = some_of(map(repr, hidden))
        sheet.notes.append(f"{sheet.path.name}: read the sheet {filled[0].title!r}, not the hidden {passed}{option}")
    return filled[0]


def _cells_of(sheet: Sheet, page: Page) -> Iterator[tuple[Cell, ...]]:
    page.reset_dimensions()  # some writers state a wrong size
    count = 0
    for cells in page.iter_rows():
        if (count := count + len(cells) + 1) > MOST_CELLS:
            raise too_many_cells(sheet.path)
        yield cells


def _rows_and_formulas(sheet: Sheet, page: Page, formats: NumberFormats) -> tuple[list[Row], dict[int, list[int]]]:
    """A formula stands as its text. The formulas' columns are by the row's position."""
    rows, formulas = [], {}
    for position, cells in enumerate(_cells_of(sheet, page)):
        rows.append(Row(position + 1, [_cell_text(cell, formats) for cell in cells]))
        if columns := [column for column, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[position] = columns
    return rows, formulas


def _is_calculated(result: Cell, is_stale: bool) -> bool:
    """One that is not stays as text: it must not pass for an empty cell, or for the 0 that some writers put there."""
    if result.value is None:
        return bool(result.data_type != "n")
    return bool(result.value) or not is_stale


def _spread_merged(sheet: Sheet, rows: list[Row], spans: list[str]) -> None:
    """A merged cell shows its value for every row and column that it covers. A title covers none."""
    from openpyxl.utils import range_boundaries

    width, spread = max((len(row.cells) for row in rows), default=0), []
    for span in spans:
        left, top, right, bottom = range_boundaries(span)
        value = rows[top - 1].cell(left - 1) if top <= len(rows) else ""
        if not value or (right > left and rows[top - 1].filled == 1):
            continue
        for row in rows[top - 1 : bottom]:
            row.cells.extend([""] * (min(right, width) - len(row.cells)))
            row.cells[left - 1 : right] = [value] * len(row.cells[left - 1 : right])
        spread.append(span)
    if spread:
        sheet.notes.append(
            f"{sheet.path.name}: a merged cell's value was read for all that it covers: {some_of(spread)}"
        )


def _cell_text(cell: Cell, formats: NumberFormats) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = str(getattr(value, "text", value))  # an array formula has a text
        return _CODED.sub(lambda code: chr(int(code[1], 16)), text).strip()
    style = cell.number_format or ""
    shown, unit = formats.shown(value, style)
    value = value if math.isclose(shown, value) else float(f"{shown:.15g}")
    text = str(int(value)).zfill(len(style) if set(style) == {"0"} else 0) if value == int(value) else repr(value)
    return Typed.of(float(value), text, unit)
