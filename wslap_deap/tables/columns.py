"""What a table's columns hold: as `--column` and `--where` say, as their cells show, or as the user is asked."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import zip_longest
from textwrap import shorten

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, nearest_hint, some_of
from wslap_deap.places.names import share_known
from wslap_deap.tables import headings
from wslap_deap.tables.cells import ROWS_ABOVE, Row, Typed
from wslap_deap.tables.headings import is_value, says, says_only
from wslap_deap.tables.margins import split_header, usual_width
from wslap_deap.tables.numbers import is_meant_as_number, means_none
from wslap_deap.tables.setting import Setting
from wslap_deap.tables.table import AXES, flag, measure, needs_both_keys

# A column is judged by its first rows: more are slower, and fewer are misled by a run of odd cells.
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 50_000
MOST_NAME_COLUMNS = 20  # of a list: more are slower to weigh, and fewer miss the names in a wide export
WIDEST_LIST = 200  # headings beyond are taken for a matrix's names: weighing their words only takes longer
_PLAIN_NUMBERS = re.compile(r"(?:-?\d++(?:\.\d++)?+(?:\n|$)|\n)*+")  # one on each line
_MOMENT = re.compile(r"\d{8,}(\.\d*)?(e\+?\d+)?|20\d\d(\d\d)?|4\d{4}(\.\d*)?|\d\.\d+[eE]\+?\d+")  # 4xxxx: Excel's days
_LEAST_RECURRENCE = 1.5  # rows for each id: fewer, and counts that happen to repeat pass for ids
_ROWS_SHOWN, _WIDTH_SHOWN = 2, 70  # in a question: more show more of the file, and bury the options
NO_HEADER = Row(0, [])

_LIKELY = {"time": headings.AVERAGES, "money": "month monthly", "count": f"{headings.TRAFFIC} user"}


def named_header(setting: Setting, rows: list[Row]) -> int:
    """The position of the row that has the headings which the options name."""
    choices, kind = setting.choices, setting.kind
    wanted = {heading: flag("column", f"{kind}.{role}", heading) for role, heading in choices.column.items()}
    wanted |= {heading: flag("where", f"{kind}.{heading}", "".join(v[:1])) for heading, v in choices.where.items()}
    width = usual_width(rows)
    top = sorted(range(min(len(rows), ROWS_ABOVE)), key=lambda index: rows[index].width < width - 1)
    index = max(top, key=lambda index: sum(bool(rows[index].find(heading)) for heading in wanted))
    if not any(rows[index].find(heading) for heading in wanted):
        index = rows.index(split_header(rows, kind)[0] or rows[index])
    header = rows[index]
    for heading, option in wanted.items():
        if not (found := header.find(heading)):
            hint = nearest_hint(heading, filter(None, header.cells))
            raise ProblemError(f"{setting.sheet.at(header)}: has no column {heading!r}, which {option} names; {hint}")
        if len(found) > 1:
            raise ProblemError(
                f"{setting.sheet.at(header)}: has {len(found)} columns {heading!r}; "
                f"name one by its number, as in '#{found[0] + 1}'"
            )
    if len(set(chosen_columns(setting, header).values())) < len(choices.column):
        raise ProblemError(f"{setting.sheet.path}: --column gives one column two roles")
    return index


def chosen_columns(setting: Setting, header: Row) -> dict[str, int]:
    """By role."""
    return {role: header.find(heading)[0] for role, heading in setting.choices.column.items()}


def filtered_columns(setting: Setting, header: Row) -> list[int]:
    return [header.find(heading)[0] for heading in setting.choices.where]


def kept_rows(setting: Setting, header: Row, body: list[Row]) -> tuple[list[Row], list[str]]:
    """And a phrase for the others, if there are any."""
    kept, tests = body, list[str]()
    for column, values in zip(filtered_columns(setting, header), setting.choices.where.values(), strict=True):
        heading = header.cell(column)
        present = {cell: _plain(cell) for cell in dict.fromkeys(row.cell(column) for row in kept)}
        for value in values:
            if _plain(value) not in present.values():
                among = f" where {' and '.join(tests)}" if tests else ""
                raise ProblemError(
                    f"{setting.sheet.path}: no row{among} has {value!r} as its {heading!r}, "
                    f"which --where asks for; {nearest_hint(value, filter(None, present))}"
                )
        wanted = set(map(_plain, values))
        kept = [row for row in kept if present[row.cell(column)] in wanted]
        tests.append(f"{heading!r} is {' or '.join(map(repr, values))}")
    if not tests:
        return body, []
    setting.note(f"read the {counted(len(kept), 'row')} of {len(body):,} where {' and '.join(tests)}")
    return kept, [counted(len(body) - len(kept), "row")] if len(kept) < len(body) else []


def _plain(cell: str) -> str | float:
    """2 is 2.0, as `Small` is `small`."""
    with suppress(ValueError):
        if cell[-1:].isdigit():
            return float(cell)
    return name_key(cell)


class Columns:
    """The columns under one header."""

    def __init__(self, setting: Setting, header: Row, body: list[Row]) -> None:
        self.setting, self.header, self.body = setting, header, body
        self.width = header.width or max((row.width for row in body), default=0)
        first_rows = body[: min(_SAMPLE_ROWS, max(8, _SAMPLE_CELLS // (self.width or 1)))]
        self._samples = list(zip_longest(*(row.cells for row in first_rows), fillvalue=""))
        self._missing = set(map(name_key, setting.choices.missing))

    def heading(self, column: int) -> str:
        return self.header.cell(column)

    def title(self, column: int) -> str:
        """How an option names it: by its heading, or by its number if it has none of its own."""
        heading = self.heading(column)
        return heading if heading and self.header.find(heading) == [column] else f"#{column + 1}"

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.body]

    def sample(self, column: int) -> list[str]:
        """The first rows' cells that hold anything."""
        cells = [cell for cell in self._first_cells(column) if cell and not means_none(cell)]
        return [cell for cell in cells if name_key(cell) not in self._missing] if self._missing else cells

    @cached_property
    def headed(self) -> list[int]:
        return [column for column, heading in enumerate(self.header.cells) if heading]

    @cached_property
    def text(self) -> list[int]:
        """The columns that are mostly not numbers, and those of a list's ids."""

        def is_text(column: int) -> bool:
            if _PLAIN_NUMBERS.fullmatch("\n".join(self._first_cells(column))):
                return False
            cells = self.sample(column)
            is_na = [cell == "NA" for cell in self._first_cells(column)]  # as North America and Namibia are
            if not cells:
                return column < self.width - 1 and all(is_na)
            return 2 * sum(is_meant_as_number(cell, self.setting.kind) for cell in cells) < len(cells) + any(is_na)

        text = list(filter(is_text, range(self.width)))
        if self.width > MOST_NAME_COLUMNS:
            return text
        for column in range(self.width):
            if column not in text and self.width - len(text) > 1 and self._pairs_ids(column, text):
                text.append(column)
        return sorted(text)

    def _pairs_ids(self, column: int, text: list[int]) -> bool:
        """Whether it holds ids that recur, each time with another name of a column whose names recur too."""
        heading, kind, cells = self.heading(column), self.setting.kind, set(self._first_cells(column))
        if not all(map(str.isdigit, cells)) or headings.is_metric(heading, kind) or headings.says(heading, "users"):
            return False
        if not (headings.key_axis(heading, AXES[kind]) or all(map(self.setting.knows, cells))):
            return False
        keyed = [other for other in self.headed if headings.is_only_key(self.heading(other)) or other == 0]
        return any(
            self.distinct(column, other) > max(self.distinct(column), self.distinct(other))
            and len(self.body) >= _LEAST_RECURRENCE * max(self.distinct(column), self.distinct(other))
            and not self.holds_dates(other)
            for other in {*text, *keyed} - {column}
        )

    def is_name(self, column: int) -> bool:
        """Whether its heading is a name that another table has."""
        return column in self._named

    @cached_property
    def _named(self) -> set[int]:
        return {column for column in self.headed if self.setting.knows(self.heading(column))}

    def known_names(self, column: int, axis: str = "") -> int:
        return sum(self.setting.knows(name, axis) for name in set(self.cells(column)))

    def distinct(self, *columns: int) -> int:
        """How many different rows these columns have."""
        return len(set(zip(*map(self.cells, columns), strict=True)))

    def are_twins(self, one: int, other: int) -> bool:
        """Whether each names what the other does, as a code and a name do."""
        return self.distinct(one) == self.distinct(other) == self.distinct(one, other)

    def holds_ids(self, column: int) -> bool:
        return headings.is_only_key(self.heading(column)) and all(cell.isdigit() for cell in self.sample(column))

    def holds_dates(self, column: int) -> bool:
        cells = self.sample(column)
        return bool(cells) and all(map(headings.is_date, cells))

    def holds_moments(self, column: int) -> bool:
        """Whether its heading and its cells both say that it has dates or times."""
        is_headed = headings.says_only(self.heading(column), f"{headings.MOMENTS} time", "at on last utc unix")
        return is_headed and all(_MOMENT.fullmatch(cell) or headings.is_date(cell) for cell in self.sample(column))

    def holds_percentages(self, column: int) -> bool:
        units = [cell.unit if isinstance(cell, Typed) else cell[-1] for cell in self.sample(column)]
        return "%" in units

    def is_country_code(self, column: int) -> bool:
        """Beside `US`, the heading `ID` is Indonesia, and `TO` is Tonga."""
        is_code = re.compile("[A-Z]{2}").fullmatch
        return bool(is_code(self.heading(column))) and sum(map(bool, map(is_code, self._neighbours(column)))) > 1

    def is_beside_the_point(self, column: int) -> bool:
        """Whether its numbers are codes, moments, rates, or the sizes of samples."""
        heading, measured = self.heading(column), measure(self.setting.kind)
        if self.is_name(column) or self.is_country_code(column):
            return False
        if headings.says_only(heading, headings.COORDINATES):  # alone, `lon` is London
            return sum(headings.says_only(other, headings.COORDINATES) for other in self._neighbours(column)) > 1
        if headings.is_code(heading):
            return not any("." in cell.removesuffix(".0") for cell in self.sample(column))
        is_moment = headings.says_only(heading, headings.MOMENTS, "at on last utc unix time")
        if is_moment or headings.says_only(heading, headings.PERIODS):
            is_period = measured == "count" and not is_moment
            return is_period or all(map(_MOMENT.fullmatch, self.sample(column)))
        if measured == "time":
            return headings.says_only(heading, headings.SAMPLE_SIZES, "ping num number of total icmp rtt")
        return headings.is_rate(heading) and (measured == "count" or not headings.says(heading, "rate"))

    def _neighbours(self, column: int) -> list[str]:
        return self.header.cells[max(column - 1, 0) : column + 2]

    def _first_cells(self, column: int) -> tuple[str, ...]:
        return self._samples[column] if column < len(self._samples) else ("",)


def which_value(columns: Columns, candidates: Sequence[int], keys: Sequence[int], rows: str = "") -> ProblemError:
    """`rows` is what the rows would name if the table were a matrix of services, where it could be one."""
    kind, names = columns.setting.kind, [columns.heading(column) for column in candidates]
    example = columns.title(_likeliest(columns, candidates))
    option, lines = f"say which, as in {flag('column', f'{kind}.value', example)}", list[str]()
    if keys and columns.distinct(*keys) < len(columns.body):
        others = [column for column in columns.text if column not in keys]
        telling = [column for column in others if columns.distinct(column, *keys) > columns.distinct(*keys)]
        clause = which_rows(kind, columns.header, columns.body, telling)
        if clause:
            lines.append(f"Its rows also {clause}")
    if rows not in ("", "service") and "service" in AXES[kind]:
        lines.append(f"If each column is a service, add {flag('rows', kind, rows)}")
    return question(columns, f"{_listed(names)} could each be the {kind}", option, lines)


def which_key(columns: Columns, axis: str, candidates: Sequence[int]) -> ProblemError:
    opening = f"{_listed(map(columns.heading, candidates))} could each be the {axis}"
    return question(columns, opening, f"say which, as in {_likely_keys(columns, candidates)[0]}")


def which_roles(columns: Columns, text: Sequence[int], numbers: Sequence[int]) -> ProblemError:
    holding = [
        f"{_listed(map(columns.heading, found))} (with {what})"
        for found, what in ((text, "names"), (numbers, "numbers"))
        if found
    ]
    opening = f"cannot tell which column is which, of {' and '.join(holding)}"
    return question(columns, opening, f"say so, as in {likely_roles(columns, text, numbers)}")


def likely_roles(columns: Columns, text: Sequence[int], numbers: Sequence[int]) -> str:
    """Options that give every role that is still open to the column which suits it best."""
    kind, chosen = columns.setting.kind, chosen_columns(columns.setting, columns.header)
    lacking = max(1 + needs_both_keys(kind) - len(text), 0)  # so many keys are ids
    options, keys = _likely_keys(columns, [*text, *numbers[:lacking]])
    amounts = [column for column in numbers if column not in keys and not columns.holds_moments(column)]
    if amounts and "value" not in chosen:
        return f"{options} {flag('column', f'{kind}.value', columns.title(_likeliest(columns, amounts)))}".strip()
    if measure(kind) == "count" and "value" not in chosen:
        return f"{options} {flag('repeats', kind, 'count')}".strip()
    return options


def _likely_keys(columns: Columns, candidates: Sequence[int]) -> tuple[str, list[int]]:
    """The options, and the columns that are then taken."""
    kind, chosen = columns.setting.kind, chosen_columns(columns.setting, columns.header)
    axes, options, taken = AXES[kind], [], list(chosen.values())

    def fit(axis: str, column: int) -> tuple[float, ...]:
        names = list(dict.fromkeys(columns.sample(column)))
        known = columns.known_names(column, axis) / columns.distinct(column)
        places = 0 if axis in ("service", "caller", "callee") else share_known(names)
        is_headed = headings.key_axis(columns.heading(column), axes) == axis
        return not columns.holds_dates(column), column in columns.text, known, places, is_headed, len(names) > 1

    for axis in axes if needs_both_keys(kind) else axes[::-1]:
        free = [column for column in candidates if column not in taken]
        if axis in chosen or not free:
            continue
        column = max(free, key=partial(fit, axis))
        if needs_both_keys(kind) or axis == axes[-1] or columns.known_names(column, axis):
            options.append(flag("column", f"{kind}.{axis}", columns.title(column)))
            taken.append(column)
    return " ".join(options), taken


def question(columns: Columns, doubt: str, option: str = "", more: Sequence[str] = ()) -> ProblemError:
    """What is in doubt and the option that settles it; the first rows; and any further options."""
    rows = [columns.header, *columns.body[:_ROWS_SHOWN]] if columns.header.cells else columns.body[:_ROWS_SHOWN]
    shown = " / ".join(shorten(", ".join(row.cells[:WIDEST_LIST]), _WIDTH_SHOWN, placeholder="…") for row in rows)
    opening = f"{columns.setting.sheet.at(rows[0])}: {doubt}" + (f"; {option}" if option else "")
    return ProblemError("\n    ".join([opening, f"It begins: {shown}", *more]))


def which_rows(kind: str, header: Row, body: list[Row], telling: Iterable[int]) -> str:
    """A clause on the best of the columns that tell rows apart. Empty if each has a value for every row, as ids do."""
    cells = {column: dict.fromkeys(row.cell(column) for row in body) for column in telling}
    shared = [column for column in cells if len(cells[column]) < len(body)]
    if not shared:
        return ""

    def rank(column: int) -> tuple[bool, bool, int]:
        is_dated = any(map(headings.is_date, list(cells[column])[:2]))
        return is_dated, not says(header.cell(column), headings.VARIANTS), len(cells[column])

    column = min(shared, key=rank)
    values = list(filter(None, cells[column]))
    keep = flag("where", f"{kind}.{header.cell(column)}", values[0] if values else "")
    return f"differ in {header.cell(column)!r} ({some_of(map(repr, values), most=5)}): keep one, as in {keep}"


def _likeliest(columns: Columns, candidates: Sequence[int]) -> int:
    kind = columns.setting.kind

    def claim(column: int) -> tuple[bool, ...]:
        name = columns.heading(column)
        if not name:  # ids stand before the names, and values after them
            return True, False, False, column > max(columns.text, default=0)
        return (
            not columns.is_beside_the_point(column),
            says(name, _LIKELY.get(measure(kind), kind)),
            _is_plain(name, kind),
        )

    return max(candidates, key=claim)


def _is_plain(heading: str, kind: str) -> bool:
    return is_value(heading, kind, only_column=True) or says_only(heading, f"{headings.TRAFFIC} user", "active unique")


def _listed(names: Iterable[str]) -> str:
    return some_of(map(repr, names), most=10)
