"""A file as text, and as rows of cells; and the limits on its size."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key

MOST_CELLS = 20_000_000  # ten times WS-DREAM's full matrix
ROWS_ABOVE = 30  # how far down a header is sought

MOST_BYTES = 200 * 10**6  # more reads larger tables, and lets a wrong file fill the memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
    shift: int = 0  # how many cells were put before the file's own
    is_quoted: bool = False  # its first cell

    @property
    def is_comment(self) -> bool:
        """A spreadsheet also quotes a comment that has a comma, but puts nothing beside it."""
        if self.width == 1:
            return self.cells[0].startswith("#")
        return self.cells[0].startswith("# ") and not self.is_quoted

    def find(self, heading: str) -> list[int]:
        """The columns that a user means by it. `metric.country` also answers to `country`, and the second to `#2`."""
        if re.fullmatch(r"#[1-9]\d{0,5}", heading) and heading not in self.cells:
            return [int(heading[1:]) - 1] if int(heading[1:]) <= len(self.cells) else []
        key = name_key(heading)
        exact = [column for column, cell in enumerate(self.cells) if cell == heading]
        found = exact or [column for column, cell in enumerate(self.cells) if name_key(cell) == key]
        return found or [column for column, cell in enumerate(self.cells) if name_key(cell).endswith(f".{key}")]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """Up to the last cell that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Export(NamedTuple):
    """What a named reader knows of the list that it has made of a file."""

    producer: str  # as it follows "recognised as"
    roles: Mapping[str, Sequence[str]]  # by axis, and for "value": the headings that may have that role
    repeats: str = ""  # how rows with the same names are combined
    holds_totals: bool = False  # of calls: counts over a period, not round trips for one call
    knows_value: bool = True  # false where the file has none of the producer's usual figures


@dataclass
class Sheet:
    path: Path
    rows: list[Row]  # empty rows are left out
    delimiter: str = ""
    nested: bool = False  # each row is the keys that lead to a value in a JSON file, then that value
    unit: str = ""  # stated for the whole file
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    export: Export | None = None

    def at(self, row: Row, column: int | None = None) -> str:
        if isinstance(row.place, str):
            return f"{self.path}, at {row.place}"
        return f"{self.path}, row {row.place}" + (
            "" if column is None else f", column {max(column - row.shift, 0) + 1}"
        )


def as_one(tables: Sequence[list[Row]]) -> list[Row] | None:
    """Parts with one header, below one another; or parts with the same rows, side by side. None for any others."""
    first, *others = tables
    if all(rows[0].cells == first[0].cells for rows in others):
        return [row for rows in tables for row in rows]
    by_name = [{name_key(row.cells[0]): row for row in rows[1:]} for rows in tables]
    headings = [name_key(cell) for rows in tables for cell in rows[0].cells[1 : rows[0].width]]
    have_same_rows = all(len(named) == len(rows) - 1 for named, rows in zip(by_name, tables, strict=True))
    have_same_rows &= all(named.keys() == by_name[0].keys() for named in by_name)
    if not have_same_rows or len(set(headings)) < len(headings) or len({rows[0].cells[0] for rows in tables}) > 1:
        return None
    lines = [[rows[0] for rows in tables], *([named[name] for named in by_name] for name in by_name[0])]
    joined = []
    for parts in lines:
        cells = [row.cell(c) for row, header in zip(parts, lines[0], strict=True) for c in range(1, header.width)]
        joined.append(Row(parts[0].place, [parts[0].cells[0], *cells]))
    return joined


def too_many_cells(path: Path) -> ProblemError:
    return ProblemError(f"{path}: too large; the limit is {MOST_CELLS:,} cells")


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            content = b"" if size > MOST_BYTES else _first_bytes(file)
    except OSError as cause:
        raise ProblemError(f"{path}: cannot be read: {cause.strerror}") from None
    if size > MOST_BYTES or len(content) > MOST_BYTES:
        raise ProblemError(f"{path}: too large; the limit is {MOST_BYTES // 10**6} MB")
    return content


def _first_bytes(file: BinaryIO) -> bytes:
    """Up to just past the limit, since a pipe has no size. In pieces, as one read would allocate the whole limit."""
    return b"".join(islice(iter(partial(file.read, 10**6), b""), MOST_BYTES // 10**6 + 1))


def read_text(path: Path, notes: list[str] | None = None, encoding: str | None = None) -> str:
    return decode(path, read_bytes(path), [] if notes is None else notes, encoding)


def decode(path: Path, content: bytes, notes: list[str], encoding: str | None = None) -> str:
    """Unicode where the file is, else `encoding` or Windows-1252. Lines end in a line feed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if marked is None and content[:200].count(0) > len(content[:200]) / 4:
        marked = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            text = content.decode(encoding or "cp1252")
            if encoding is None:
                notes.append(f"{path.name}: not UTF-8, so read as Windows-1252; --encoding names another")
    except UnicodeDecodeError as cause:
        raise ProblemError(
            f"{path}, byte {cause.start}: not {marked or encoding or 'UTF-8 or Windows-1252'} text; "
            "save it as UTF-8, or name its code page with --encoding"
        ) from None
    except LookupError:
        raise ProblemError(f"unknown encoding {encoding!r}; examples are cp1250, cp1251 and shift_jis") from None
    if "\0" in text:
        raise ProblemError(f"{path}: not a text file; save it as CSV or xlsx")
    return _unfenced(text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"))


def _unfenced(text: str) -> str:
    """Without the marks of a Markdown code block that was copied whole. Lines keep their numbers."""
    opening = re.match(r"```\w*(?=\n)", text)
    return text[opening.end() :].rstrip()[:-3] if opening and text.rstrip().endswith("\n```") else text
