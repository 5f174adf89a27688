"""What a named reader is given, and how it hands back a list."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key
from wslap_deap.tables.cells import MOST_CELLS, ROWS_ABOVE, Export, Row, Sheet, Typed, too_many_cells
from wslap_deap.tables.table import Choices

OUTSIDE = "(outside)"  # as a caller in a service graph: users, whose calls enter it
_MOST_COLUMNS = 500  # of an export: a wider table is a matrix

Record = Mapping[str, object]


@dataclass
class Document:
    """A file as parsed JSON, or else as rows of cells."""

    sheet: Sheet
    kind: str
    choices: Choices
    tree: Any = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refusal(self, cause: str) -> ProblemError:
        return ProblemError(f"{self.sheet.path}: {cause}")

    def rows_under(self, headings: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
        """The row that has all these headings, and those below it. Empty if none near the top has them."""
        rows = self.sheet.rows
        for start, header in enumerate(rows[:ROWS_ABOVE]):
            spelt = {_letters(cell): cell for cell in header.cells[:_MOST_COLUMNS]}
            if all(_letters(heading) in spelt for heading in headings):
                own = {
                    spelt[_letters(heading)]: heading
                    for heading in (*headings, *optional)
                    if _letters(heading) in spelt
                }
                body = [row for row in rows[start + 1 :] if row.cells != header.cells and row.filled > 1]
                return [header._replace(cells=[own.get(cell, cell) for cell in header.cells]), *body]
        return []

    def of_records(self, records: Iterable[Record], export: Export, unit: str = "") -> Sheet:
        listed = list(records)
        keys = list(dict.fromkeys(key for record in listed for key in record))
        if len(keys) * len(listed) > MOST_CELLS:
            raise too_many_cells(self.sheet.path)
        rows = [Row(f"record {n}", [_cell(each.get(key)) for key in keys]) for n, each in enumerate(listed, start=1)]
        return self.of_rows([Row("the keys", keys), *rows], export, unit)

    def of_rows(self, rows: Sequence[Row], export: Export, unit: str = "") -> Sheet:
        """The header is first."""
        if len(rows) < 2:
            raise self.refusal(f"is {export.producer}, but has no data for the {self.kind} table")
        name = self.sheet.path.name
        notes = [f"{name}: {note}" for note in (f"recognised as {export.producer}", *self.notes)]
        warnings = [f"{name}: {warning}" for warning in self.warnings]
        return replace(
            self.sheet, rows=list(rows), export=export, unit=unit, notes=self.sheet.notes + notes, warnings=warnings
        )


def have_keys(records: object, *keys: str) -> bool:
    """Whether these are one or more objects, each with all of the keys."""
    if not isinstance(records, list) or not records:
        return False
    return all(isinstance(record, dict) and record.keys() >= set(keys) for record in records)


def as_number(value: object) -> object:
    """APIs write numbers as text. Anything else stays, and is reported as a cell that is no number."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _letters(heading: str) -> str:
    """A database or a person may turn `callCount` into `call_count` or `Call Count`."""
    return re.sub(r"[ _]", "", name_key(heading))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Typed) else value.strip()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    return "" if math.isnan(value) else Typed.of(value, repr(value).removesuffix(".0"))
