"""Find a sheet's layout: a matrix, a list, or bare numbers. A missing corner cell or column of names is supplied."""

import re

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import Resemblance, name_key
from wslap_deap.places.catalogue import region_named
from wslap_deap.tables.cells import ROWS_ABOVE, Row
from wslap_deap.tables.columns import (
    NO_HEADER,
    WIDEST_LIST,
    Columns,
    chosen_columns,
    kept_rows,
    likely_roles,
    named_header,
    question,
    which_roles,
)
from wslap_deap.tables.headings import VARIANTS, is_code, is_only_key, key_axis, names_the_value, says_only
from wslap_deap.tables.lists import counted_list, exported_list, headed_list, keys_to_count, unheaded_list
from wslap_deap.tables.margins import meant_block, split_header, trimmed, usual_width, without_remarks
from wslap_deap.tables.matrices import matrix_or_list, no_numbers, one_row_as_list
from wslap_deap.tables.numbers import is_number, means_none
from wslap_deap.tables.setting import Layout, Setting
from wslap_deap.tables.table import AXES, flag, measure, needs_both_keys

_MANY_NUMBERS = 10  # a row that starts with this many heads no list; not trying it keeps wide matrices quick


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
    if needs_both_keys(setting.kind) and region_named(heading):
        return True
    return any(Resemblance(other.names).candidates(heading) for other in setting.others.values())


def find_layout(setting: Setting) -> Layout:
    layout = _layout(setting)
    if not layout.keys:
        return layout
    _warn_of_a_guessed_value(layout)
    return trimmed(layout)


def _layout(setting: Setting) -> Layout:
    sheet, kind = setting.sheet, setting.kind
    if sheet.export:
        return _as_chosen(setting, sheet.rows)
    if sheet.nested:
        return _nested_list(setting)
    rows = repaired(setting, meant_block(setting, without_remarks(sheet, kind)))
    if setting.choices.headings:
        return _as_chosen(setting, rows)
    if layout := _counted(setting, rows):
        return layout
    for index in range(min(len(rows), ROWS_ABOVE)):
        # Of a title and a header that could both head a list, the lower one does.
        if (layout := _list_under(setting, rows, index)) and not _list_under(setting, rows, index + 1):
            return layout
    header, body = split_header(rows, kind)
    if not body and len(rows) > 1 and measure(kind) == "count":
        raise no_numbers(Columns(setting, rows[0], rows[1:]))
    if not body:
        raise ProblemError(f"{sheet.path}: has no row of numbers")
    if header is None and len(body) < len(rows):
        setting.note(f"{next(filter(None, rows[0].cells))[:40]!r} was read as a title")
    return _by_shape(setting, header, body)


def _counted(setting: Setting, rows: list[Row]) -> Layout | None:
    """The header is the first row that is as wide as the table."""
    if measure(setting.kind) != "count":
        return None
    width = usual_width(rows)
    start = next(index for index, row in enumerate(rows) if row.width >= width)
    if width == 1:  # then a title is as wide
        start = next((index for index, row in enumerate(rows[:ROWS_ABOVE]) if is_only_key(row.cells[0])), 0)
    columns = Columns(setting, rows[start], rows[start + 1 :])
    if not columns.body:
        return None
    if keys := keys_to_count(columns):
        return counted_list(columns, keys)
    if setting.choices.repeats == "count":
        raise which_roles(columns, columns.text, [])
    return None


def _warn_of_a_guessed_value(layout: Layout) -> None:
    """A list of pairs may have any figure beside them, and of several columns of numbers only one is meant."""
    setting, kind, heading = layout.setting, layout.kind, layout.heading(layout.values[0])
    export = layout.sheet.export
    is_given = "value" in setting.choices.column or layout.repeats == "count" or (export and export.knows_value)
    if not layout.is_list or not heading or is_given or kind not in AXES or names_the_value(heading, kind):
        return
    has_rivals = any(is_number(layout.body[0].cell(column), kind) for column in layout.unused)
    if needs_both_keys(kind) or has_rivals or export or (kind == "frequency" and setting.choices.repeats):
        meaning = {"calls": "round trips for one call", "latency": "round trip", "links": "round trip"}.get(kind, kind)
        otherwise = f". If each row is one round trip, add {flag('repeats', kind, 'count')}" if kind == "calls" else ""
        setting.warn(
            f"the column {heading!r} was read as the {meaning}, though its heading does not say so. "
            f"To confirm that, add {flag('column', f'{kind}.value', heading)}{otherwise}"
        )


def bare_layout(setting: Setting, body: list[Row] | None = None) -> Layout:
    """A matrix of numbers with no names."""
    body = body or split_header(without_remarks(setting.sheet, setting.kind), setting.kind)[1] or setting.sheet.rows
    return Layout(setting, body, [], list(range(_margin(body), max(row.width for row in body))))


def _nested_list(setting: Setting) -> Layout:
    sheet, kind = setting.sheet, setting.kind
    if setting.choices.column or setting.choices.where:
        raise ProblemError(f"{sheet.path}: has nested names and no columns, so --column and --where do not apply")
    depth = 2 if needs_both_keys(kind) else max(2, *(len(row.cells) for row in sheet.rows)) - 1
    if stray := next((row for row in sheet.rows if len(row.cells) != depth + 1), None):
        raise ProblemError(f"{sheet.at(stray)}: expected {depth} levels of names, and then the {kind}")
    return Layout(setting, list(sheet.rows), list(range(depth)), [depth], is_list=True)


def _as_chosen(setting: Setting, rows: list[Row]) -> Layout:
    """By the options, and by what a named reader knows."""
    export, chosen = setting.sheet.export, setting.choices.column
    index = named_header(setting, rows[:1] if export else rows) if setting.choices.headings else 0
    header, body = rows[index], [row for row in rows[index + 1 :] if row.cells != rows[index].cells]
    if all(title.startswith("#") for title in chosen.values()) and _is_data(setting, header):
        header, body = Row(header.place, [f"#{column + 1}" for column in range(len(header.cells))]), [header, *body]
    body, left_out = kept_rows(setting, header, body)
    if not body:
        raise ProblemError(f"{setting.sheet.path}: has no row of numbers")
    columns = Columns(setting, header, body)
    if export:
        layout = exported_list(columns, export)
    elif keys := keys_to_count(columns):
        layout = counted_list(columns, keys)
    elif found := one_row_as_list(columns) or headed_list(columns):
        layout = found
    elif "value" in chosen or len(chosen) > 1:
        layout = unheaded_list(columns)
    else:
        layout = matrix_or_list(columns, _margin([header, *body]))
    layout.left_out += left_out
    if "value" in chosen:
        setting.note(f"read the {setting.kind} from the column {layout.heading(layout.values[0])!r}")
    return layout


def _is_data(setting: Setting, row: Row) -> bool:
    """Whether it has a number where the options say that the values are."""
    column = chosen_columns(setting, row).get("value")
    return column is not None and is_number(row.cells[column], setting.kind)


def _list_under(setting: Setting, rows: list[Row], index: int) -> Layout | None:
    header, kind = rows[index], setting.kind
    if sum(is_number(cell, kind) for cell in header.cells[: 2 * _MANY_NUMBERS]) >= _MANY_NUMBERS:
        return None
    if not any(key_axis(cell, AXES[kind]) for cell in header.cells[:WIDEST_LIST]):
        return None
    body = rows[index + 1 :]
    return headed_list(Columns(setting, header, body)) if body and header.width >= usual_width(body) else None


def _by_shape(setting: Setting, header: Row | None, body: list[Row]) -> Layout:
    kind, first = setting.kind, _margin([header, *body] if header else body)
    columns = Columns(setting, header or NO_HEADER, body)
    span = list(range(first, columns.width))
    if len(span) == 3 and span[1] in columns.text and span[2] not in columns.text:
        if header and any(header.cells[c] == row.cell(c) for row in body for c in span[:2]):
            body = [header, *body]  # no header after all, but a first row whose number is wrong
            header = None
        if not header or not header.cells[span[1]] or (needs_both_keys(kind) and not columns.is_name(span[1])):
            return Layout(setting, body, span[:2], span[2:], header, is_list=True)
    if header and len(span) == 2 and header.cells[first] and re.match(r"\W?\d", header.cells[first + 1]):
        looks_like_data = not needs_both_keys(kind) and not key_axis(header.cells[first], AXES[kind])
        if looks_like_data:  # as in "Berlin, 1.2k"
            body = [header, *body]
            header = None
    if header is None:
        if _is_bare(body, span, kind):
            return bare_layout(setting, body)
        if (
            len(span) == 2
            and not needs_both_keys(kind)
            and body[0].cell(first)
            and not _heads_by_number(setting, body[0])
        ):
            return Layout(setting, body, span[:1], span[1:], is_list=True)
        header, body = body[0], body[1:]  # the names look like numbers
        columns = Columns(setting, header, body)
    if columns.width - first < 2 or not body:
        raise ProblemError(
            f"{setting.sheet.at(header)}: expected names and numbers, separated by commas, semicolons or tabs"
        )
    _check_is_header(columns, first)
    return matrix_or_list(columns, first)


def _check_is_header(columns: Columns, corner: int) -> None:
    """A known name followed by a number that names nothing is the first row of data, and must not be lost."""
    setting, name, number = columns.setting, columns.heading(corner), columns.heading(corner + 1)
    is_data = is_number(number, setting.kind) and not columns.is_name(corner + 1)
    if is_data and columns.is_name(corner) and not is_only_key(name) and not needs_both_keys(setting.kind):
        raise _which_of_unheaded(setting, [columns.header, *columns.body], f"{name!r} and {number!r} are data")


def _which_of_unheaded(setting: Setting, rows: list[Row], sign: str) -> ProblemError:
    columns = Columns(setting, NO_HEADER, rows)
    roles = likely_roles(columns, columns.text, [c for c in range(columns.width) if c not in columns.text])
    return question(columns, f"{sign}, so the table has no header", f"say what each column holds, as in {roles}")


def _heads_by_number(setting: Setting, row: Row) -> bool:
    """Whether a row such as `country, 2025`, or `service, 101` where 101 is a location, is a header."""
    name, number = row.cells[row.width - 2 : row.width] if row.width > 1 else ("", "")
    is_corner = name.casefold() in (*AXES[setting.kind], "name", "country", "city", "region")
    return is_corner and (bool(re.fullmatch(r"20\d\d", number)) or setting.knows(number))


def _is_bare(body: list[Row], span: list[int], kind: str) -> bool:
    """Whether a table whose first row is numbers has no names at all."""
    corner = body[0].cell(span[0])
    if corner and not (means_none(corner) and measure(kind) != "count" and corner != "NA"):
        return is_number(corner, kind)
    names = [name for name in (*body[0].cells, *(row.cell(span[0]) for row in body)) if name and not means_none(name)]
    if any(not is_number(name, kind) or re.match(r"0\d", name) for name in names):
        return False
    diagonal = list(map(Row.cell, body, span))
    return len(body) == len(span) and all(not cell or means_none(cell) for cell in diagonal)


def _margin(rows: list[Row]) -> int:
    """How many columns on the left are empty."""
    return min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
