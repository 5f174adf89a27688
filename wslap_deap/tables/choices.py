"""The user's answers to the questions that a table raises: which sheet, columns and rows to read, and how."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import quoted
from wslap_deap.common.names import nearest_hint
from wslap_deap.tables.kinds import AXES

REPEATS = ("mean", "median", "min", "sum")
# Both ends of these tables are one kind of thing, so their roles have names of their own. The usual ones work too.
_ALSO = {"links": {"user": "source", "location": "destination"}, "calls": {"service": "caller"}}
_ALSO["transfer"] = {"location": "source"}

Option = Mapping[str, object] | None


@dataclass
class Choices:
    """Those for one table."""

    column: dict[str, str] = field(default_factory=dict)  # a heading by role: an axis, or "value"
    where: dict[str, list[str]] = field(default_factory=dict)  # by heading, the values of the rows to keep
    missing: list[str] = field(default_factory=list)  # cells to read as empty
    sheet: str = ""
    repeats: str = ""
    rows: str = ""  # the axis that a matrix has in its rows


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
                choices.sheet = _text(option, value)
            elif option == "rows":
                choices.rows = _axis(table, str(value))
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
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return [_text(option, entry) for entry in (value if several and isinstance(value, Iterable) else [value])]
