"""A named matrix of numbers, with what a user should know of how it was read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from wslap_deap.common.arrays import Floats
from wslap_deap.common.names import name_key
from wslap_deap.tables.choices import Choices


@dataclass
class Names:
    """The distinct names along one axis, each with the place where it first stands."""

    spellings: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)  # by `name_key`
    # By heading, any other column that names the same things, such as a code beside a name.
    aliases: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, spellings: Iterable[str], place: str = "") -> "Names":
        listed = list(spellings)
        return cls(listed, [place] * len(listed), {name_key(name): at for at, name in enumerate(listed)})


@dataclass
class Table:
    path: Path
    kind: str
    values: Floats  # NaN where empty or absent; a list with one key has one column
    names: list[Names]  # none for bare numbers, one for a list with one key, else rows and columns
    unit: str = ""
    axes: tuple[str, ...] | None = None  # what `names` name, where the file or the user says so
    notes: list[str] = field(default_factory=list)
    form: str = ""  # a sentence on the layout, for when it may be the cause of an error
    key_headings: list[str] = field(default_factory=list)  # of a matrix, its corner
    value_heading: str = ""  # of a list
    unused: list[str] = field(default_factory=list)  # the headings of the columns that were not read
    choices: Choices = field(default_factory=Choices)
    left_out: list[str] = field(default_factory=list)  # phrases for what else was not, such as "3 rows"
    is_read: bool = True  # false for one that no file holds, such as estimated latencies

    @property
    def unit_heading(self) -> str:
        """Where a unit may stand: over a list's values, or in a matrix's corner."""
        return self.value_heading or "".join(self.key_headings[:1])
