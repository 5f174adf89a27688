"""All that bears on how one sheet is read, and the layout that is found for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wslap_deap.common.names import name_key
from wslap_deap.tables.cells import Row, Sheet
from wslap_deap.tables.table import Choices
from wslap_deap.tables.units import without_unit


@dataclass
class Glance:
    """What a sheet shows before its layout is known."""

    names: set[str]  # the `name_key` of whatever may be a name
    has_services: bool


@dataclass
class Setting:
    sheet: Sheet
    kind: str
    choices: Choices = field(default_factory=Choices)
    others: Mapping[str, Glance] = field(default_factory=dict)  # by kind
    _homes: dict[str, set[str]] = field(default_factory=dict)  # by name, the other tables that have it

    def knows(self, name: str, axis: str = "") -> bool:
        """Whether another table has the name, on that axis as far as a glance can tell."""
        if (kinds := self._homes.get(name)) is None:
            keys = set(map(name_key, {name, without_unit(name, self.kind)[0]}))
            kinds = self._homes[name] = {
                kind for kind, other in self.others.items() if not keys.isdisjoint(other.names)
            }
        if axis in ("service", "caller", "callee"):
            return bool(kinds) and "latency" not in kinds
        return "latency" in kinds if axis and "latency" in self.others else bool(kinds)

    def note(self, text: str) -> None:
        self.sheet.notes.append(f"{self.sheet.path.name}: {text}")

    def warn(self, text: str) -> None:
        self.sheet.warnings.append(f"{self.sheet.path.name}: {text}")


@dataclass
class Layout:
    setting: Setting
    body: list[Row]
    keys: list[int]  # the columns that hold names: none for bare numbers, one for a matrix, one or two for a list
    values: list[int]  # the columns that hold numbers
    header: Row | None = None
    is_list: bool = False
    axes: tuple[str, ...] | None = None  # what the key columns name, where the header says so
    units: dict[str, str] = field(default_factory=dict)  # those stated outside the number cells, each with where
    unit_columns: list[int] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # phrases for the rows that are not used
    repeats: str = ""  # how values for the same names are combined, unless the user says

    @property
    def sheet(self) -> Sheet:
        return self.setting.sheet

    @property
    def kind(self) -> str:
        return self.setting.kind

    def heading(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def __str__(self) -> str:
        form = "bare numbers"
        if self.keys:
            columns = " and ".join(str(key + 1) for key in self.keys)
            form = f"{'a list' if self.is_list else 'a matrix'} with names in column {columns}"
        header = f"its header in row {self.header.place}" if self.header else "no header"
        return f"{self.sheet.path.name} was read as {form}, and {header}"
