"""Turn a table's cells into numbers, under one decimal mark."""

import math
from itertools import compress

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key
from wslap_deap.tables.cells import Typed
from wslap_deap.tables.choices import flag
from wslap_deap.tables.decimal_marks import Specimen, decimal_mark, proven_marks
from wslap_deap.tables.faults import MOST_SINGLY, ragged_rows, summed_up
from wslap_deap.tables.grouping import grouped
from wslap_deap.tables.kinds import KINDS, measure
from wslap_deap.tables.layout import Layout
from wslap_deap.tables.numbers import PLAIN_NUMBER, is_meant_as_number, means_none, read_number
from wslap_deap.tables.table_unit import one_unit, with_row_units

_MUCH_TEXT = 0.25  # of the cells: lower, and a table with some slips is called misread; higher, and faults flood
_TO_POINT = {".": str.maketrans("", "", ","), ",": str.maketrans(",", ".", ".")}


class Values:
    """A table's number cells, row by row."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.faults = layout, ragged_rows(layout)
        self._cells = _value_cells(layout)
        self._codes, firsts = grouped(self._cells, may_be_typed=not layout.sheet.delimiter)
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
        plain = self._where(is_plain)
        cells = self._cells if all(is_plain) else list(compress(self._cells, plain.tolist()))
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
        flags = " ".join(f"--column {kind}.{role}=HEADING" for role in (*KINDS[kind].axes, "value"))
        raise ProblemError(
            f"{self.at(int(words[0]))}: {self._cells[words[0]][:40]!r} is not a number, nor are {len(words) - 1:,} "
            f"more cells\n    {layout}. If that is wrong, give it a header, and add {flags}"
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
