"""Where a table could be read in several ways: one short message, with the option that settles it."""

from collections.abc import Iterable, Sequence

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import some_of
from wslap_deap.tables import vocabulary
from wslap_deap.tables.cells import Row
from wslap_deap.tables.choices import flag
from wslap_deap.tables.columns import Columns
from wslap_deap.tables.headings import is_value, says, says_only
from wslap_deap.tables.kinds import AXES, measure

_LIKELY = {"time": vocabulary.AVERAGES, "money": "month monthly", "count": f"{vocabulary.TRAFFIC} user"}


def which_value(columns: Columns, candidates: Sequence[int], keys: Sequence[int], rows: str = "") -> ProblemError:
    """`rows` is what the rows would name if the table were a matrix of services, where it could be one."""
    kind, names = columns.setting.kind, [columns.heading(column) for column in candidates]
    example = max(names, key=lambda name: (says(name, _LIKELY.get(measure(kind), kind)), _is_plain(name, kind)))
    lines = [
        f"{columns.setting.sheet.at(columns.header)}: {_listed(names)} could each be the {kind}; "
        f"say which, as in {flag('column', f'{kind}.value', example)}"
    ]
    if keys and columns.distinct(*keys) < len(columns.body):
        others = [column for column in columns.text if column not in keys]
        telling = [column for column in others if columns.distinct(column, *keys) > columns.distinct(*keys)]
        clause = which_rows(kind, columns.header, columns.body, telling)
        lines += [f"Its rows also {clause}"] if clause else []
    if rows not in ("", "service") and "service" in AXES[kind]:
        lines.append(f"If each column is a service, add {flag('rows', kind, rows)}")
    return ProblemError("\n    ".join(lines))


def which_roles(columns: Columns, text: Sequence[int], numbers: Sequence[int]) -> ProblemError:
    kind, chosen = columns.setting.kind, columns.setting.choices.column
    flags = " ".join(f"--column {kind}.{role}=HEADING" for role in (*AXES[kind], "value") if role not in chosen)
    holding = [
        f"{_listed(map(columns.heading, found))} (with {what})"
        for found, what in ((text, "names"), (numbers, "numbers"))
        if found
    ]
    return ProblemError(
        f"{columns.setting.sheet.at(columns.header)}: cannot tell which column is which, of {' and '.join(holding)}; "
        f"say so with {flags}"
    )


def which_rows(kind: str, header: Row, body: list[Row], telling: Iterable[int]) -> str:
    """A clause on the best of the columns that tell rows apart. Empty if each has a value for every row, as ids do."""
    cells = {column: dict.fromkeys(row.cell(column) for row in body) for column in telling}
    shared = [column for column in cells if len(cells[column]) < len(body)]
    if not shared:
        return ""
    column = min(shared, key=lambda column: (not says(header.cell(column), vocabulary.VARIANTS), len(cells[column])))
    values = list(filter(None, cells[column]))
    keep = flag("where", f"{kind}.{header.cell(column)}", values[0] if values else "")
    return f"differ in {header.cell(column)!r} ({some_of(map(repr, values), most=5)}): keep one, as in {keep}"


def _is_plain(heading: str, kind: str) -> bool:
    return is_value(heading, kind, only_column=True) or says_only(
        heading, f"{vocabulary.TRAFFIC} user", "active unique"
    )


def _listed(names: Iterable[str]) -> str:
    return some_of(map(repr, names), most=10)
