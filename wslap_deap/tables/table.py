"""The tables that a problem may have, the options for reading each, and a table as it was read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import NamedTuple

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import quoted
from wslap_deap.common.names import name_key, nearest_hint

MANY_ROUND_TRIPS = 100  # for one call; lower, and chatty services are doubted; higher, and totals pass for ratios
REPEATS = ("mean", "median", "min", "sum", "count")
# Both ends of these tables are one kind of thing, so their roles have names of their own. The usual ones work too.
_ALSO = {
    "links": {"user": "source", "location": "destination"},
    "calls": {"service": "caller"},
    "transfer": {"location": "source"},
}

Option = Mapping[str, object] | None


class Kind(NamedTuple):
    axes: tuple[str, ...]  # in their documented order: what the rows name, then what the columns name
    measure: str  # "time", "money", "count", "rate", "data" or "mass"
    empty: str  # what an empty cell means


KINDS = {
    "latency": Kind(("user", "location"), "time", "unreachable"),
    "cost": Kind(("service", "location"), "money", "not offered"),
    "frequency": Kind(("service", "user"), "count", "no calls"),
    "fee": Kind(("location",), "money", "no fee"),
    "usage": Kind(("service", "location"), "money", "no charge"),
    "calls": Kind(("caller", "callee"), "count", "no calls"),
    "links": Kind(("source", "destination"), "time", "unreachable"),
    "capacity": Kind(("service", "location"), "rate", "any load"),
    "payload": Kind(("service",), "data", "no data"),
    "transfer": Kind(("source", "destination"), "money", "no price"),
    "carbon": Kind(("service", "location"), "mass", "unknown"),
}
AXES = {name: kind.axes for name, kind in KINDS.items()}
NEEDED = ("latency", "cost", "frequency")
OPTIONAL = ("fee", "usage", "calls", "links")
OPERATIONS = ("capacity", "payload", "transfer", "carbon")  # optional too, but read only in their documented layout


def measure(kind: str) -> str:
    """Empty for a file that is none of the tables, such as a plan."""
    return KINDS[kind].measure if kind in KINDS else ""


def has_one_key(kind: str) -> bool:
    """Such a table is never a matrix."""
    return len(AXES.get(kind, ())) == 1


def needs_both_keys(kind: str) -> bool:
    """A price may hold for every service, but a round trip or a call always has two ends."""
    return kind in ("latency", "links", "calls")


@dataclass
class Choices:
    """Those for one table."""

    column: dict[str, str] = field(default_factory=dict)  # a heading by role: an axis, or "value"
    where: dict[str, list[str]] = field(default_factory=dict)  # by heading, the values of the rows to keep
    missing: list[str] = field(default_factory=list)  # cells to read as empty
    sheets: list[str] = field(default_factory=list)  # several are parts of one table
    repeats: str = ""
    rows: str = ""  # the axis that a matrix has in its rows

    @property
    def headings(self) -> list[str]:
        return [*self.column.values(), *self.where]


def flag(option: str, target: str, value: object) -> str:
    """An option as the user would type it."""
    return f"--{option} {quoted(f'{target}={value}')}"


def choices_by_table(**options: Option) -> dict[str, Choices]:
    """From the arguments of `read_problem` that have the names of the fields of `Choices`."""
    found: dict[str, Choices] = {}
    for option, given in options.items():
        for table, part, value in _entries(option, given):
            choices = found.setdefault(table, Choices())
            if option == "column":
                choices.column[_role(table, part)] = _text(option, value)
            elif option == "where":
                choices.where.setdefault(part, []).extend(_texts(option, value))
            elif option == "missing":
                choices.missing += _texts(option, value)
            elif option == "sheet":
                choices.sheets += _texts(option, value)
            elif option == "rows":
                choices.rows = _axis(table, str(value))
            elif value == "count" and measure(table) != "count":
                raise ProblemError(f"{flag(option, table, value)}: only the rows of frequency and calls can be counted")
            elif value in REPEATS:
                choices.repeats = str(value)
            else:
                raise ProblemError(f"{flag(option, table, value)} is not one of {', '.join(REPEATS)}")
    return found


def _entries(option: str, given: Option) -> Iterator[tuple[str, str, object]]:
    """Table, role or heading, and value, from `{"cost.value": v}` or `{"cost": {"value": v}}`."""
    form = {"column": "TABLE.ROLE", "where": "TABLE.HEADING"}.get(option, "TABLE")
    if not isinstance(given, Mapping | None):
        raise ProblemError(f"{option} must be a dict whose keys are {form}, not {given!r}")
    for key, value in (given or {}).items():
        table, _, part = str(key).partition(".")
        if (table := table.strip().lower()) not in AXES:
            raise ProblemError(f"--{option} takes {form}=..., and {table!r} is no table; {nearest_hint(table, AXES)}")
        for inner, entry in value.items() if isinstance(value, Mapping) and not part else [(part, value)]:
            if bool(str(inner)) != ("." in form):
                raise ProblemError(f"--{option} takes {form}=..., not {key}=...")
            yield table, str(inner).strip(), entry


def _role(table: str, role: str) -> str:
    roles = (*AXES[table], "value")
    meant = _ALSO.get(table, {}).get(role.lower(), role.lower())
    if meant not in roles:
        raise ProblemError(f"--column {table}.{role}: the roles in the {table} table are {', '.join(roles)}")
    return meant


def _axis(table: str, axis: str) -> str:
    meant = _ALSO.get(table, {}).get(axis.removesuffix("s"), axis.removesuffix("s"))
    if meant not in AXES[table]:
        raise ProblemError(f"--rows {table}={axis} is not one of {', '.join(f'{table}={row}' for row in AXES[table])}")
    return meant


def _text(option: str, value: object) -> str:
    if not isinstance(value, str | Real):
        raise ProblemError(f"{option} takes text or a number, not {value!r}")
    return str(value).strip()


def _texts(option: str, value: object) -> list[str]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return [_text(option, entry) for entry in value]
    return [_text(option, value)]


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
    warnings: list[str] = field(default_factory=list)
    is_one_way: bool = False  # whether its heading or title says that its times are
    entries: dict[str, float] = field(default_factory=dict)  # of a service graph: each entry's share of users' traffic
    is_recognised: bool = False  # by a named reader
    holds_totals: bool = False  # whether its file is a service graph, whose counts are not for one call

    @property
    def unit_heading(self) -> str:
        """Where a unit may stand: over a list's values, or in a matrix's corner."""
        return self.value_heading or "".join(self.key_headings[:1])


@dataclass
class Remarks:
    faults: list[str] = field(default_factory=list)  # each stops the reading, but all are reported together
    notes: list[str] = field(default_factory=list)  # readings that were a choice
    warnings: list[str] = field(default_factory=list)  # doubts that belong beside the answer
    left_out: list[str] = field(default_factory=list)  # phrases for the line on what was read
    passed_over: dict[str, str] = field(default_factory=dict)  # by table, the note on a file that was not used as it

    def pass_over(self, path: Path, kind: str, why: str, *, is_doubt: bool = False, is_input: bool = False) -> None:
        """A file with a table's name is not used as that table. `is_input` is for one that serves as another."""
        note = (
            f"{path.name} was not used as the {kind} table, since it {why}; to insist, add --{kind} {quoted(path.name)}"
        )
        self.notes.append(note)
        self.passed_over[kind] = note
        if is_doubt:
            self.warnings.append(note)
        if not is_input:
            self.left_out.append(path.name)
