"""CSV, TSV, xlsx and JSON files, each read as rows of cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from wslap_deap.data.text import MOST_BYTES, decode, read_bytes
from wslap_deap.model.errors import ProblemError
from wslap_deap.model.names import name_key

MOST_CELLS = 20_000_000  # ten times WS-DREAM's full matrix


class Typed(str):
    """A number that the file marked as one, so its decimal point is not in doubt. The text is as displayed."""

    value: float
    unit: str

    @classmethod
    def of(cls, value: float, text: str, unit: str = "") -> "Typed":
        cell = cls(text)
        cell.value, cell.unit = value, unit
        return cell


class Row(NamedTuple):
    place: int | str  # the row's number, or its keys in a JSON file
    cells: list[str]


@dataclass
class Sheet:
    path: Path
    rows: list[Row]  # empty rows are left out
    delimiter: str = ""
    nested: bool = False  # each row is the keys that lead to a value in a JSON file, then that value
    notes: list[str] = field(default_factory=list)

    def at(self, row: Row, column: int | None = None) -> str:
        if isinstance(row.place, str):
            return f"{self.path}, at {row.place}"
        return f"{self.path}, row {row.place}" + ("" if column is None else f", column {column + 1}")


def read_sheet(path: Path, name: str = "", encoding: str | None = None) -> Sheet:
    """Read by content, whatever the suffix. Of a workbook, the sheet called `name` if it has one."""
    content, sheet = read_bytes(path), Sheet(path, [])
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ProblemError(f"{path}: an old .xls or a password-protected workbook; save it as plain xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows: Iterable[Row] = _workbook_rows(sheet, content, name)
    else:
        if max(content.count(mark) for mark in (b",", b";", b"\t", b"|", b"\n")) > MOST_CELLS:
            raise too_many_cells(path)
        text = decode(path, content, sheet.notes, encoding)
        is_json = (text.strip() and path.suffix.lower() == ".json") or re.match(r'\s*(\{\s*"|\[\s*[\[{])', text)
        rows = _json_rows(sheet, text) if is_json else _delimited_rows(sheet, text)
    sheet.rows = [row for row in rows if any(row.cells)]
    if not sheet.rows:
        raise ProblemError(f"{path}: is empty")
    return sheet


def too_many_cells(path: Path) -> ProblemError:
    return ProblemError(f"{path}: too large; the limit is {MOST_CELLS:,} cells")


def _delimited_rows(sheet: Sheet, text: str) -> Iterator[Row]:
    declared = re.match(r'\s*"?sep=(.)"?[,;\t]*\n', text)  # Excel's own hint
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    sheet.delimiter = declared[1] if declared else _find_delimiter(text)
    if sheet.delimiter == " ":
        yield from (Row(number, line.split()) for number, line in enumerate(text.split("\n"), start=1))
        return
    reader = csv.reader(io.StringIO(text), delimiter=sheet.delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            yield Row(first_line, [cell.strip() for cell in cells])
            first_line = reader.line_num + 1
    except csv.Error as cause:
        raise ProblemError(f"{sheet.path}, row {first_line}: {cause}; is a quotation mark left open?") from None


def _find_delimiter(text: str) -> str:
    unquoted = re.sub(r'"[^"\n]*"', "x", text[:1_000_000])
    lines = [line.strip(" ") for line in unquoted.split("\n", 200)[:200] if line.strip() and line[0] != "#"]
    # The comma comes last, since it is also a decimal mark. A title may hold any of these, or none.
    split = [line for line in lines if re.search(r"[\t;|,]", line)]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line.strip() or line.count(delimiter) > 1 for line in split) > len(split):
            return delimiter
    only_numbers = re.fullmatch(r"[-+.\deE\s]+", lines[-1]) if lines else None
    return " " if only_numbers and 2 * len(split) < len(lines) else ","


def _workbook_rows(sheet: Sheet, content: bytes, name: str) -> list[Row]:
    import openpyxl  # slow to import, and most tables are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
                raise ProblemError(f"{sheet.path}: too large; the limit is {2 * MOST_BYTES // 10**6} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            page = _choose_page(sheet, book, name)
            if not any(cell.data_type == "f" for cells in _cells_of(sheet, page) for cell in cells):
                return [Row(n, list(map(_cell_text, cells))) for n, cells in enumerate(_cells_of(sheet, page), 1)]
            results = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)[page.title]
            both = enumerate(zip(_cells_of(sheet, page), _cells_of(sheet, results), strict=True), start=1)
            return [Row(n, list(map(_formula_text, typed, shown))) for n, (typed, shown) in both]
    except ProblemError:
        raise
    except Exception as cause:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise ProblemError(f"{sheet.path}: not a readable xlsx workbook: {cause}") from None


def _choose_page(sheet: Sheet, book: Any, name: str) -> Any:
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    pages = [page for page in pages if name_key(page.title) == name] or pages
    filled = [page for page in pages if any(cell.value is not None for row in _cells_of(sheet, page) for cell in row)]
    if len(filled) > 1:  # a page of remarks has no numbers
        filled = [
            page for page in filled
            if any(isinstance(cell.value, int | float) for row in _cells_of(sheet, page) for cell in row)
        ] or filled  # fmt: skip
    if len(filled) > 1:
        titles = ", ".join(repr(page.title) for page in filled)
        raise ProblemError(f"{sheet.path}: has the sheets {titles}; name the one to read {name!r}")
    return (filled or pages)[0]


def _cells_of(sheet: Sheet, page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some writers state a wrong size
    count = 0
    for cells in page.iter_rows():
        if (count := count + len(cells) + 1) > MOST_CELLS:
            raise too_many_cells(sheet.path)
        yield cells


def _formula_text(typed: Any, shown: Any) -> str:
    """A formula that was never calculated stays as text: it must not pass for an empty cell."""
    never_calculated = typed.data_type == "f" and shown.value is None and shown.data_type == "n"
    return str(typed.value) if never_calculated else _cell_text(shown)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    style = cell.number_format or ""
    text = str(int(value)).zfill(len(style) if set(style) == {"0"} else 0) if value == int(value) else repr(value)
    unit = re.search(r'\[\$([^\]-]+)|"\s*([^"\s-][^"]*)"|([$€£¥₹])(?!-)', style)
    return Typed.of(float(value), text, "".join(filter(None, unit.groups())).strip() if unit else "")


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys kept, so that they can be reported."""


def _json_rows(sheet: Sheet, text: str) -> list[Row]:
    path = sheet.path

    def typed(digits: str) -> Typed:
        return Typed.of(float(digits), digits)

    try:
        tree = json.loads(text, object_pairs_hook=_Pairs, parse_float=typed, parse_int=typed, parse_constant=str)
    except json.JSONDecodeError as cause:
        raise ProblemError(f"{path}, line {cause.lineno}, column {cause.colno}: not JSON: {cause.msg}") from None
    except RecursionError:
        raise ProblemError(f"{path}: nested too deeply") from None
    tree = _unwrapped(tree)
    if isinstance(tree, _Pairs):
        sheet.nested = True
        return [Row(" > ".join(cells[:-1]), cells) for cells in _leaves(path, tree, [])]
    if isinstance(tree, list) and all(isinstance(record, _Pairs) for record in tree):
        keys = list(dict.fromkeys(key for record in tree for key, _ in record))
        records = [[_json_text(dict(record).get(key)) for key in keys] for record in tree]
        return [Row("the keys", keys), *(Row(f"record {n}", cells) for n, cells in enumerate(records, start=1))]
    if isinstance(tree, list) and all(type(cells) is list for cells in tree):
        return [Row(number, list(map(_json_text, cells))) for number, cells in enumerate(tree, start=1)]
    raise ProblemError(f'{path}: expected nested names such as {{"Paris": {{"London": 12}}}}, or a list of records')


def _unwrapped(tree: Any) -> Any:
    """The table inside a wrapper such as {"date": ..., "data": {...}}."""
    if isinstance(tree, _Pairs):
        inner = dict(tree).get("plan") if "mean_latency" in dict(tree) else None  # what --json prints
        tables = [value for _, value in tree if isinstance(value, list) and _holds_tables(value)]
        return inner or (tables[0] if len(tables) == 1 else tree)
    return tree


def _holds_tables(value: list[Any]) -> bool:
    members = [member[1] for member in value] if isinstance(value, _Pairs) else value
    return bool(members) and all(isinstance(member, list) for member in members)


def _leaves(path: Path, tree: Any, keys: list[str]) -> Iterator[list[str]]:
    if len(keys) > 2:
        raise ProblemError(f"{path}, at {' > '.join(keys)}: nested too deeply; expected source, destination, value")
    if isinstance(tree, _Pairs):
        for key, value in tree:
            yield from _leaves(path, value, [*keys, key.strip()])
    else:
        yield from ([*keys, _json_text(leaf)] for leaf in (tree if isinstance(tree, list) else [tree]))


def _json_text(value: Any) -> str:
    if isinstance(value, Typed):
        return value
    return "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value)
