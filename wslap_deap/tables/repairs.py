"""Tables that lack a part which the rest implies: the corner cell, or the rows' names."""

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import Resemblance, name_key
from wslap_deap.tables.cells import Row
from wslap_deap.tables.columns import Columns
from wslap_deap.tables.headings import is_code, is_only_key, key_axis, says_only
from wslap_deap.tables.kinds import AXES, needs_both_keys
from wslap_deap.tables.margins import split_header
from wslap_deap.tables.numbers import is_number
from wslap_deap.tables.setting import Setting
from wslap_deap.tables.vocabulary import VARIANTS


def repaired(setting: Setting, rows: list[Row]) -> list[Row]:
    header, body = split_header(rows, setting.kind)
    if not header or not body or not header.cells[0]:
        return rows
    above = rows[: len(rows) - len(body) - 1]
    if max(row.width for row in body) == header.width + 1 and _lacks_corner(setting, header, body):
        setting.note("the header has no corner cell, so its first name was put over the second column")
        return [*above, Row(header.place, ["", *header.cells]), *body]
    if not all(not row.cell(0) or is_number(row.cell(0), setting.kind) for row in body):
        return rows
    if all(setting.knows(row.cell(0)) for row in body):  # ids
        return rows
    if (
        not (_is_a_name(setting, header.cells[0]) or _is_lone_row(setting, header, body))
        or Columns(setting, header, body).text
    ):
        return rows
    names = header.cells[: header.width]
    if len(body) == len(names) and needs_both_keys(setting.kind):
        setting.note("the rows have no names, so they take those of the columns, in order")
        named = [Row(row.place, [name, *row.cells], shift=1) for name, row in zip(names, body, strict=True)]
        return [*above, Row(header.place, ["", *names], shift=1), *named]
    if len(body) == 1 and body[0].width <= len(names) and not needs_both_keys(setting.kind):
        setting.note("its one row of numbers has no name, so each was read as the value for its column's name")
        return [Row(f"column {n + 1}", [name, body[0].cell(n)]) for n, name in enumerate(names)]
    if all(row.cell(0).isdigit() for row in body):  # ids, under a heading that is also a name
        return rows
    raise ProblemError(f"{setting.sheet.at(body[0])}: the columns have names, but the rows do not; add a first column")


def _lacks_corner(setting: Setting, header: Row, body: list[Row]) -> bool:
    """As R writes tables. A stray separator in every row looks alike, so the first heading must be a name."""
    if any(len(row.cells) <= header.width for row in body):
        return False
    first_column = [row.cells[0] for row in body]
    are_counted = len(body) > 1 and first_column == [str(number + 1) for number in range(len(body))]
    if are_counted and not any(is_number(row.cells[1], setting.kind) for row in body):
        return True
    return name_key(header.cells[0]) in map(name_key, first_column) or _is_a_name(setting, header.cells[0])


def _is_lone_row(setting: Setting, header: Row, body: list[Row]) -> bool:
    """Such as `US, DE` over `60, 40`, where no latency table can confirm that the first heading is a name."""
    if len(body) > 1 or "latency" in setting.others or needs_both_keys(setting.kind):
        return False
    corner = header.cells[0]
    is_label = says_only(corner, f"name label component endpoint {VARIANTS}") or (is_code(corner) and corner != "ID")
    return not (is_label or key_axis(corner, AXES[setting.kind]))


def _is_a_name(setting: Setting, heading: str) -> bool:
    if is_only_key(heading) or setting.knows(heading):
        return not is_only_key(heading)
    return any(Resemblance(other.names).candidates(heading) for other in setting.others.values())
