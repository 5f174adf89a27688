"""Turn a table's cells into numbers, under one decimal mark and one unit."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key
from wslap_deap.tables.cells import Typed
from wslap_deap.tables.columns import NO_HEADER, Columns, likely_roles
from wslap_deap.tables.numbers import PLAIN_NUMBER, Reading, is_meant_as_number, means_none, read_number
from wslap_deap.tables.setting import Layout
from wslap_deap.tables.table import KINDS, flag, measure
from wslap_deap.tables.units import KILOBYTES, read_unit

MOST_SINGLY = 3  # more are a flood; fewer, and a few slips take several rounds to mend

_CHUNK = 20_000  # cells at a time: more take memory, and fewer take time
_PLAIN_LINES = re.compile(r"(?:-?+[0-9]{1,7}+(?:\.[0-9]{1,8}+)?+\n)*+")  # a float holds 15 digits exactly
_POWERS_OF_TEN = np.array([10**power for power in range(9)], float)
_PROVES_POINT = re.compile(r"0\.[0-9]*[1-9][0-9]*|[1-9][0-9]*\.(?:[0-9]{1,2}|[0-9]{4,})").fullmatch
_ZERO = "\0"
_ALIKE = str.maketrans(f"023456789{_ZERO}", "1111111110")

_NEVER_IMPLIED = {"s", "µs", "ns", "%", *KILOBYTES} - {"kB"}  # a bare number beside one of these may be in another

_MUCH_TEXT = 0.25  # of the cells: lower, and a table with some slips is called misread; higher, and faults flood
_TO_POINT = {".": str.maketrans("", "", ","), ",": str.maketrans(",", ".", ".")}


def summed_up(faults: Sequence[str], noun: str, count: int = 0) -> list[str]:
    """A few as they are; of more, the first. `count` is how many there are, if not all are listed."""
    count = count or len(faults)
    return list(faults) if count <= MOST_SINGLY else [f"{faults[0]} (and {counted(count - 1, f'more such {noun}')})"]


def ragged_rows(layout: Layout) -> list[str]:
    """Rows with stray or missing cells: their values may stand in the wrong columns."""
    sheet, header, faults = layout.sheet, layout.header, []
    needed = max(*layout.values, *layout.keys, 0) + 1
    width = header.width if header else needed
    for row in layout.body:
        if any(row.cells[width:]):
            hint = ", or a cell with a comma is not quoted" if sheet.delimiter == "," else ""
            faults.append(f"{sheet.at(row)}: has more cells than the header's {width}: a heading is missing{hint}")
        elif len(row.cells) < needed and sheet.delimiter:
            # A last cell from a place to itself is often left off.
            lacks_only_last = len(row.cells) == needed - 1
            if not (header and lacks_only_last and name_key(header.cells[needed - 1]) == name_key(row.cells[0])):
                faults.append(
                    f"{sheet.at(row)}: has {counted(len(row.cells), 'cell')}, but the table has {needed} columns"
                )
    return summed_up(faults, "row")


class Groups(NamedTuple):
    """Cells that are read alike: plain numbers of one shape, or one other text."""

    codes: Ints  # each cell's group
    firsts: list[int]  # each group's first cell
    numbers: Floats  # each cell's value where that is known already, and elsewhere NaN


def grouped(cells: list[str], may_be_typed: bool) -> Groups:
    """Once a cell proves that the decimal mark is a point, whole chunks of plain numbers join its group."""
    groups: dict[object, int] = defaultdict(count().__next__)
    codes, numbers, proof = np.empty(len(cells), np.int64), np.full(len(cells), math.nan), None
    for start in range(0, len(cells), _CHUNK):
        span = slice(start, start + _CHUNK)
        if proof is not None and (plain := _plain_numbers(cells[span])) is not None:
            codes[span], numbers[span] = proof, plain
            continue
        keys = _keys(cells[span], may_be_typed)
        codes[span] = np.fromiter(map(groups.__getitem__, keys), np.int64, len(keys))
        if proof is None and not may_be_typed:
            proof = next(
                (groups[key] for key, cell in zip(keys, cells[span], strict=True) if _PROVES_POINT(cell)), None
            )
    return Groups(codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1)).tolist(), numbers)


def _plain_numbers(cells: list[str]) -> Floats | None:
    """None unless all are like -12.5. Its digits over a power of ten round as `float` does, in a third of the time."""
    text = "\n".join([*cells, ""])
    if text.count("\n") != len(cells) or not _PLAIN_LINES.fullmatch(text):
        return None
    letters = np.frombuffer(text.encode(), np.uint8)
    ends, points = np.flatnonzero(letters == ord("\n")), np.flatnonzero(letters == ord("."))
    places, with_point = np.zeros(len(cells), int), np.searchsorted(ends, points)
    places[with_point] = ends[with_point] - points - 1
    return np.fromstring(text.replace(".", ""), np.int64, sep="\n") / _POWERS_OF_TEN[places]


def _keys(cells: list[str], may_be_typed: bool) -> Sequence[object]:
    text, keys = "\n".join(["", *cells, ""]), cells
    if _ZERO not in text and text.count("\n") == len(cells) + 1:
        # A first or last 0 bears on whether a mark is a decimal one; no other digit does.
        keys = text.replace("\n0", f"\n{_ZERO}").replace("0\n", f"{_ZERO}\n").translate(_ALIKE).split("\n")[1:-1]
        if odd := {shape for shape in set(keys) if shape and not PLAIN_NUMBER.fullmatch(shape)}:
            keys = [cell if shape in odd else shape for shape, cell in zip(keys, cells, strict=True)]
    if may_be_typed:  # a typed cell equals its text, but has no doubt about its mark
        return [(key, cell.unit) if isinstance(cell, Typed) else key for key, cell in zip(keys, cells, strict=True)]
    return keys


class Specimen(NamedTuple):
    """The first of a group of cells that are read alike."""

    position: int
    cell: str
    reading: Reading


def proven_marks(specimens: list[Specimen]) -> dict[str, str]:
    """The decimal marks that some cell proves, each with the first such cell, in the order of the file."""
    proven: dict[str, str] = {}
    for _, cell, reading in specimens:
        if reading.point is None or reading.comma is None:
            proven.setdefault("," if reading.point is None else ".", cell)
    return proven


def decimal_mark(
    layout: Layout, specimens: list[Specimen], proven: Mapping[str, str], stated: str | None, of_siblings: str | None
) -> str | Specimen:
    """The mark; or, where nothing settles it, the first cell that is ambiguous."""
    if proven:
        return stated if stated and stated in proven else next(iter(proven))
    doubtful = [specimen for specimen in specimens if specimen.reading.point != specimen.reading.comma]
    if stated or not doubtful:
        return stated or "."
    delimiter, is_time = layout.sheet.delimiter, measure(layout.kind) == "time"
    if of_siblings and delimiter != ",":
        return of_siblings
    marks = {mark for specimen in doubtful for mark in ".," if mark in specimen.cell}
    all_doubtful = all(reading.point != reading.comma or reading.point in (0, -1) for *_, reading in specimens)
    # Whoever writes 950 beside 1.200 more likely means thousands than a needless 0.
    padded = not is_time and not all_doubtful and any(re.search(r"\.\d\d0", specimen.cell) for specimen in doubtful)
    if marks == {"."} and delimiter != ";" and not padded:
        return "."
    if "," in marks and (delimiter == "," or (marks == {","} and all_doubtful and is_time)):
        if is_time:
            role = "a thousands separator" if delimiter == "," else "a decimal mark"
            layout.setting.note(f"the comma in {doubtful[0].cell[:40]!r} was read as {role}; see --decimal")
        return "." if delimiter == "," else ","
    return doubtful[0]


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
    for unit in sorted(foreign):
        layout.setting.warn(
            f"its numbers are shown with {unit!r}, which is no unit of {layout.kind}; they were read as stored"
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


class Values:
    """A table's number cells, row by row."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.faults = layout, ragged_rows(layout)
        self.has_clashes = False  # whether several values for the same names are being asked about
        self._cells = _value_cells(layout)
        self._codes, firsts, self._known = grouped(self._cells, may_be_typed=not layout.sheet.delimiter)
        self._firsts = [self._cells[position] for position in firsts]
        self._readings = [read_number(cell, layout.kind) for cell in self._firsts]
        groups = zip(firsts, self._firsts, self._readings, strict=True)
        self._specimens = [Specimen(position, cell, reading) for position, cell, reading in groups if reading]
        self.marks = proven_marks(self._specimens)

    def at(self, position: int) -> str:
        """File, row and column of a cell."""
        row, column = divmod(position, len(self.layout.values))
        return self.layout.sheet.at(self.layout.body[row], self.layout.values[column])

    def unit(self) -> str:
        return one_unit(self.layout, self._specimens, self.at, self.faults)

    def numbers(self, stated_mark: str | None, mark_of_siblings: str | None) -> Floats:
        """NaN for an empty cell, and infinity for a round trip of -1. What is wrong joins `faults`."""
        mark, kind = self._mark(stated_mark, mark_of_siblings), self.layout.kind
        numbers, missing = self._parsed(mark), self.layout.setting.choices.missing
        readings = filter(None, (read_number(text, kind) for text in missing))
        stated = np.isin(numbers, [reading.point or reading.comma or 0 for reading in readings])
        words = {name_key(text) for text in missing if not PLAIN_NUMBER.fullmatch(text)}  # a number's group has others
        stated |= self._where([name_key(cell) in words for cell in self._firsts])
        worded = self._where([means_none(cell) for cell in self._firsts]) & ~stated
        for cells in (stated, worded):
            if count := int(cells.sum()):
                example = self._cells[int(cells.argmax())]
                self.layout.setting.note(f"{counted(count, 'cell')} such as {example!r} read as empty")
        if missing and not stated.any():
            self.layout.setting.note(f"no cell is {' or '.join(map(repr, missing))}, so --missing changes nothing")
        numbers[stated] = math.nan
        if measure(kind) == "time":
            numbers[numbers == -1] = math.inf
        self._report(~(numbers >= 0) & ~stated & ~worded & self._where(list(map(bool, self._firsts))), mark)
        if measure(kind) == "rate":
            self._report_zeros(np.flatnonzero(numbers == 0))
        return np.where(numbers >= 0, numbers, math.nan)

    def _where(self, by_group: list[bool]) -> Bools:
        return np.array(by_group, bool)[self._codes] if any(by_group) else np.zeros(len(self._codes), bool)

    def _mark(self, stated: str | None, of_siblings: str | None) -> str:
        mark = decimal_mark(self.layout, self._specimens, self.marks, stated, of_siblings)
        if isinstance(mark, str):
            return mark
        self.faults.append(
            f"{self.at(mark.position)}: {mark.cell[:40]!r} is ambiguous: {mark.reading.point:g} with a decimal point, "
            f"{mark.reading.comma:g} with a decimal comma; say which with --decimal point or --decimal comma"
        )
        return "."

    def _parsed(self, mark: str) -> Floats:
        """NaN where a cell is no number under that mark."""
        values = [reading and (reading.point if mark == "." else reading.comma) for reading in self._readings]
        numbers = np.array(values, float)[self._codes]
        groups = zip(values, self._firsts, strict=True)
        is_plain = [value is not None and bool(PLAIN_NUMBER.fullmatch(cell)) for value, cell in groups]
        plain, is_known = self._where(is_plain), ~np.isnan(self._known)
        np.copyto(numbers, self._known, where=plain & is_known)
        plain &= ~is_known
        cells = list(map(self._cells.__getitem__, np.flatnonzero(plain).tolist()))
        if mark == "," or any("," in cell for cell in compress(self._firsts, is_plain)):
            cells = [cell if isinstance(cell, Typed) else cell.translate(_TO_POINT[mark]) for cell in cells]
        numbers[plain] = np.fromiter(map(float, cells), float, len(cells))
        return numbers

    def _report(self, wrong: Bools, mark: str) -> None:
        positions = np.flatnonzero(wrong)
        self._refuse_if_text(positions)
        causes = {code: self._cause(code, mark) for code in np.unique(self._codes[positions]).tolist()}
        for cause in dict.fromkeys(causes.values()):
            found = positions[np.isin(self._codes[positions], [code for code in causes if causes[code] == cause])]
            shown = [(self.at(at), self._cells[at][:40]) for at in found[:MOST_SINGLY].tolist()]
            faults = [f"{place}: {cell!r} {cause}{self._remedy(cell)}" for place, cell in shown]
            self.faults += summed_up(faults, "cell", len(found))

    def _report_zeros(self, positions: Ints) -> None:
        cause = (
            "the capacity is 0, so no number of instances would do. Leave the cell empty if one instance serves any "
            "load; to keep a service from a location, forbid it in the rules"
        )
        faults = [f"{self.at(position)}: {cause}" for position in positions[:MOST_SINGLY].tolist()]
        self.faults += summed_up(faults, "cell", len(positions))

    def _refuse_if_text(self, wrong: Ints) -> None:
        """Where so many cells are words, the layout was misread, and every further fault would follow from that."""
        layout, kind = self.layout, self.layout.kind
        words = wrong[self._where([not is_meant_as_number(cell, kind) for cell in self._firsts])[wrong]]
        is_varied = len(np.unique(self._codes[words])) > 1
        if (
            len(words) <= MOST_SINGLY
            or len(words) < _MUCH_TEXT * len(self._cells)
            or not is_varied
            or kind not in KINDS
        ):
            return
        columns = Columns(layout.setting, layout.header or NO_HEADER, layout.body)
        numbers = [column for column in range(columns.width) if column not in columns.text]
        if layout.header and all(is_meant_as_number(layout.heading(column), kind) for column in numbers):
            columns = Columns(layout.setting, NO_HEADER, [layout.header, *layout.body])
        remedy = f". If that is wrong, add {likely_roles(columns, columns.text, numbers)}" if numbers else ""
        raise ProblemError(
            f"{self.at(int(words[0]))}: {self._cells[words[0]][:40]!r} is not a number, nor are {len(words) - 1:,} "
            f"more cells\n    {layout}{remedy}"
        )

    def _cause(self, code: int, mark: str) -> str:
        reading = self._readings[code]
        if reading and (reading.point if mark == "." else reading.comma) is not None:
            return "is negative"
        if reading:
            like = f", as in {self.marks[mark][:40]!r}" if mark in self.marks else ""
            return f"does not fit the file's decimal mark {mark!r}{like}"
        if self._firsts[code].startswith("="):
            return "is not a number but a formula saved without its value; recalculate it in a spreadsheet, and save"
        return "is not a number"

    def _remedy(self, cell: str) -> str:
        kind = self.layout.kind
        is_word = not is_meant_as_number(cell, kind) and not any(map(str.isdigit, cell))
        if cell.lower() == "free":
            return "; write 0"
        if kind not in KINDS or not (is_word or cell.startswith("-9")):
            return ""
        return f"; if it means {KINDS[kind].empty}, add {flag('missing', kind, cell)}"


def _value_cells(layout: Layout) -> list[str]:
    columns, cells = layout.values, list[str]()
    start, stop = columns[0], columns[-1] + 1
    is_span = columns == list(range(start, stop))
    for row in layout.body:
        cells += row.cells[start:stop] if is_span and len(row.cells) >= stop else map(row.cell, columns)
    return with_row_units(layout, cells) if layout.unit_columns else cells
