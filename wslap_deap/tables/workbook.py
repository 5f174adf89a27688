"""An xlsx sheet as rows of cells: the zip file around it, its formulas, and what its number formats show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, nearest_hint, some_of
from wslap_deap.tables.cells import MOST_BYTES, MOST_CELLS, Row, Sheet, Typed, too_many_cells
from wslap_deap.tables.table import flag

if TYPE_CHECKING:
    from openpyxl import Workbook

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

# In a format: a currency with its locale, another bracket, quoted text, padding, an escaped letter, a bare sign.
_PIECES = re.compile(r'\[\$([^\]-]*)-?([^\]]*)\]|\[[^\]]*\]|"([^"]*)"|[_*].|\\(.)|([$€£¥₹₩₽₺₪฿₫%/]|(?<=\s)m?s\b)|(;)')
# Where `$` is not the US dollar, by Windows' number for the locale and by its name.
_DOLLARS = {"C09": "A$", "1009": "C$", "C0C": "C$", "1409": "NZ$", "80A": "MX$", "4809": "S$", "1004": "S$"}
_DOLLARS |= {"EN-AU": "A$", "EN-CA": "C$", "FR-CA": "C$", "EN-NZ": "NZ$", "ES-MX": "MX$", "EN-SG": "S$"}

# openpyxl's streaming classes have no public names.
Page: TypeAlias = Any
Cell: TypeAlias = Any


class Hidden(NamedTuple):
    """What a sheet's cells do not show."""

    merged: list[str]  # ranges such as "B2:C2"
    rows: int  # how many are hidden, as by a filter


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
        if not any(b"purl.oclc.org/ooxml" in archive.read(m) for m in members if m.endswith((".rels", "workbook.xml"))):
            return content
        with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
            for member in members:
                part = archive.read(member)
                for strict, transitional in _STRICT.items():
                    part = part.replace(strict, transitional)
                copy.writestr(member, part)
    return usual.getvalue()


def hidden_in(archive: zipfile.ZipFile, member: str) -> Hidden:
    markup = archive.read(member)
    merged = re.findall(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)", markup)
    return Hidden([span.decode() for span in merged], len(re.findall(rb'<(?:\w+:)?row [^<>]*hidden="[1t]', markup)))


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Programs that write formulas without working them out ask the spreadsheet to do so when it opens the file."""
    books = [member for member in archive.namelist() if member.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="[1t]', archive.read(member)) for member in books)


@lru_cache(maxsize=256)
def unit_in_format(style: str) -> str:
    r"""`ms` for `0\ \m\s`, and `$/month` for `"$"#,##0"/month"`."""
    shown = ""
    for currency, locale, quoted, escaped, sign, section_ends in _PIECES.findall(style):
        if section_ends:  # the others are for negative numbers and for 0
            break
        shown += (
            _DOLLARS.get(locale.upper().lstrip("0"), "$") if currency == "$" else currency + quoted + escaped + sign
        )
    shown = shown.strip(" \u00a0-+()'\u2019,.")
    if re.search(r'[0#],+[ "\\]', style):  # the format divides by 1000, and "K" says so: the number itself is whole
        shown = re.sub(r"\s*(?:[kKMB]|bn|mn)\b", "", shown)
    return "" if shown == "/" else shown  # a fraction


def workbook_rows(sheet: Sheet, content: bytes, name: str, chosen: str) -> list[Row]:
    import openpyxl  # slow to import, and most tables are text
    from openpyxl.reader.excel import ExcelReader

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            content = as_xlsx(sheet.path, content)
            reader = ExcelReader(io.BytesIO(content), read_only=True)
            reader.read()
            page = _choose_page(sheet, reader.wb, name, chosen)
            rows, formulas = _rows_and_formulas(sheet, page)
            if formulas:
                results = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[page.title]
                _put_results(sheet, rows, formulas, results, awaits_calculation(reader.archive))
            member = next(link.target for entry, link in reader.parser.find_sheets() if entry.name == page.title)
            hidden = hidden_in(reader.archive, member)
            _spread_merged(sheet, rows, hidden.merged)
    except ProblemError:
        raise
    except Exception as cause:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise ProblemError(f"{sheet.path}: not a readable xlsx workbook: {cause}; save it again, or as CSV") from None
    if hidden.rows:
        sheet.notes.append(f"{sheet.path.name}: {counted(hidden.rows, 'hidden row')} read too; --where leaves rows out")
    return rows


def _choose_page(sheet: Sheet, book: "Workbook", name: str, chosen: str) -> Page:
    if chosen:
        for page in book.worksheets:
            if name_key(page.title) == name_key(chosen):
                sheet.notes.append(f"{sheet.path.name}: read the {name} from the sheet {page.title!r}")
                return page
        raise ProblemError(f"{sheet.path}: has no sheet {chosen!r}; {nearest_hint(chosen, book.sheetnames)}")
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    pages = [page for page in pages if name_key(page.title) == name] or pages

    def having(kinds: type | tuple[type, ...]) -> list[Page]:
        return [p for p in pages if any(isinstance(cell.value, kinds) for row in _cells_of(sheet, p) for cell in row)]

    filled = having((int, float)) or having(str) or pages  # a page of remarks has no numbers
    if len(filled) > 1:
        titles = some_of((repr(page.title) for page in filled), most=10)
        option = f"choose one, as in {flag('sheet', name, filled[0].title)}, or " * (name != "plan")
        raise ProblemError(f"{sheet.path}: has the sheets {titles}; {option}name the one to read {name!r}")
    return filled[0]


def _cells_of(sheet: Sheet, page: Page) -> Iterator[tuple[Cell, ...]]:
    page.reset_dimensions()  # some writers state a wrong size
    count = 0
    for cells in page.iter_rows():
        if (count := count + len(cells) + 1) > MOST_CELLS:
            raise too_many_cells(sheet.path)
        yield cells


def _rows_and_formulas(sheet: Sheet, page: Page) -> tuple[list[Row], dict[int, list[int]]]:
    """A formula stands as its text. The formulas' columns are by the row's position."""
    rows, formulas = [], {}
    for position, cells in enumerate(_cells_of(sheet, page)):
        rows.append(Row(position + 1, list(map(_cell_text, cells))))
        if columns := [column for column, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[position] = columns
    return rows, formulas


def _put_results(sheet: Sheet, rows: list[Row], formulas: dict[int, list[int]], page: Page, is_stale: bool) -> None:
    """A formula that was never calculated stays as text: it must not pass for an empty cell, or for 0."""
    shown = {
        (position, column): cells[column]
        for position, cells in enumerate(_cells_of(sheet, page))
        for column in formulas.get(position, ())
    }
    if is_stale and not any(cell.value for cell in shown.values()):
        return
    for (position, column), cell in shown.items():
        if cell.value is not None or cell.data_type != "n":
            rows[position].cells[column] = _cell_text(cell)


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


def _cell_text(cell: Cell) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(getattr(value, "text", value)).strip()  # an array formula has a text
    style = cell.number_format or ""
    text = str(int(value)).zfill(len(style) if set(style) == {"0"} else 0) if value == int(value) else repr(value)
    return Typed.of(float(value), text, unit_in_format(style))
