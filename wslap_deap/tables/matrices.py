"""A table with names down its side and along its top."""

import re

from wslap_deap.common.errors import ProblemError
from wslap_deap.tables import headings
from wslap_deap.tables.cells import Row
from wslap_deap.tables.columns import Columns, chosen_columns, filtered_columns, likely_roles, question, which_value
from wslap_deap.tables.headings import (
    are_mostly_metrics,
    are_variants,
    is_aside,
    is_code,
    is_date,
    is_metric,
    is_surely_metric,
    is_total,
    is_value,
    key_axis,
    says_only,
)
from wslap_deap.tables.lists import unheaded_list
from wslap_deap.tables.setting import Layout
from wslap_deap.tables.table import AXES, OPERATIONS, has_one_key, measure, needs_both_keys
from wslap_deap.tables.units import unit_in_heading


def matrix_or_list(columns: Columns, corner: int) -> Layout:
    """A matrix if the headings of the numbers are names; a list if they are metrics, or if its rows come in pairs."""
    setting, kind = columns.setting, columns.setting.kind
    key, filtered = _key(columns, corner), filtered_columns(setting, columns.header)
    rest = [c for c in range(corner, columns.width) if c != key and (columns.heading(c) or columns.sample(c))]
    text = [column for column in sorted({*columns.text} & {*rest}) if _is_label(columns, column)]
    not_numbers = {*text, *filtered}
    numbers = [c for c in rest if c not in not_numbers and (columns.heading(c) or c != corner)]
    if not numbers:
        raise no_numbers(columns)
    values = [column for column in numbers if not columns.is_beside_the_point(column)] or numbers
    values = [column for column in values if not _is_sum(columns, column, values)] or values
    values = _with_inner_words(columns, values, numbers)
    if len(values) == 1 and any(
        columns.known_names(c) and columns.distinct(key, c) > columns.distinct(key) for c in text
    ):
        return unheaded_list(columns)
    if not any(map(columns.is_name, values)) and not (setting.choices.rows and len(values) > 1):
        pairs = [c for c in text if columns.distinct(key, c) > columns.distinct(key) and not columns.holds_dates(c)]
        labels = [column for column in text if not is_aside(columns.heading(column))]
        if (labels and (len(values) == 1 or (needs_both_keys(kind) and pairs))) or set(pairs) & set(labels):
            return unheaded_list(columns)
        _ask_if_metrics(columns, key, values, numbers)
    layout = Layout(setting, columns.body, [key], values, columns.header)
    layout.unused = [column for column in sorted(set(rest) - set(values)) if columns.heading(column)]
    layout.is_list = len(values) == 1 and not needs_both_keys(kind) and _is_plain_amount(columns, values[0])
    if axes := [axis for axis in setting.choices.column if axis != "value"]:
        layout.axes = (axes[0],) if layout.is_list else (axes[0], *(axis for axis in AXES[kind] if axis != axes[0]))
    return layout


def one_row_as_list(columns: Columns) -> Layout | None:
    """Of a matrix with a row per machine or metric, the row that `--where` keeps holds for every service."""
    setting, (row, *more) = columns.setting, columns.body
    if more or setting.choices.column or needs_both_keys(setting.kind):
        return None
    filtered = filtered_columns(setting, columns.header)
    named = [column for column in columns.headed if column not in (*filtered, *columns.text)]
    if any(key_axis(columns.heading(c), AXES[setting.kind]) or setting.knows(row.cell(c)) for c in columns.text):
        return None
    if not any(map(columns.is_name, named)):
        return None
    named = [column for column in named if not columns.is_beside_the_point(column)]
    pairs = [Row(f"row {row.place}, column {c + 1}", [columns.heading(c), row.cell(c)]) for c in named]
    layout = Layout(setting, pairs, [0], [1], is_list=True)
    if unit := unit_in_heading(columns.heading(filtered[0]), setting.kind):
        layout.units[unit] = "the header"
    return layout


def _key(columns: Columns, corner: int) -> int:
    """The names stand first, unless the first column is numbers or dates, or the user says otherwise."""
    setting = columns.setting
    if chosen := chosen_columns(setting, columns.header):
        return next(iter(chosen.values()))
    filtered = filtered_columns(setting, columns.header)
    text = [column for column in columns.text if not columns.holds_dates(column) and not columns.is_name(column)]
    known = [column for column in text if columns.known_names(column)]
    if columns.known_names(corner) and corner not in filtered and (corner in text or not known):
        return corner
    headed = [column for column in text if key_axis(columns.heading(column), AXES[setting.kind])]
    if corner in text and corner not in filtered:
        return next((column for column in known if not columns.are_twins(column, corner)), corner)
    is_index = not columns.heading(corner) or is_code(columns.heading(corner)) or corner in columns.text
    others = [column for column in text if column not in filtered and not is_aside(columns.heading(column))]
    return next(iter([column for column in known if column in others] + headed + (others if is_index else [])), corner)


def _with_inner_words(columns: Columns, values: list[int], numbers: list[int]) -> list[int]:
    """Codes stand before the services or after them. Between them, `rank` or `share` is one more service."""
    inner = [column for column in set(numbers) - set(values) if values[0] < column < values[-1]]
    words = [column for column in inner if re.fullmatch(r"id|rank|code|share|rate|time", columns.heading(column))]
    return sorted(values + words)


def _is_label(columns: Columns, column: int) -> bool:
    """Text under a name is a fault in the cells; under any other heading it describes the row."""
    heading = columns.heading(column)
    return is_aside(heading) if columns.is_name(column) else bool(heading)


def _is_sum(columns: Columns, column: int, values: list[int]) -> bool:
    if columns.is_name(column) and column != values[-1]:
        return False
    heading, kind = columns.heading(column), columns.setting.kind
    if needs_both_keys(kind) and column != values[0] and not columns.is_name(column) and not heading.isupper():
        return is_total(heading, kind) or says_only(heading, f"{headings.AVERAGES} {headings.EXTREMES}")
    return is_total(heading, kind)


def no_numbers(columns: Columns) -> ProblemError:
    nearly = [cell for cell in columns.body[0].cells if re.match(r"\W?\d", cell) and not is_date(cell)]
    opening = "has no column of numbers" + (f"; the nearest to one is {nearly[-1][:40]!r}" if nearly else "")
    if measure(columns.setting.kind) != "count" or any(
        is_value(cell, columns.setting.kind) for cell in columns.header.cells
    ):
        return question(columns, opening)
    return question(columns, opening, f"if each row is one call, add {likely_roles(columns, columns.text, [])}")


def _ask_if_metrics(columns: Columns, key: int, values: list[int], numbers: list[int]) -> None:
    """No other table has these headings, so only their words can tell services from things measured."""
    kind, names = columns.setting.kind, [columns.heading(column) for column in values]
    if needs_both_keys(kind):
        return
    if len(values) == 1:
        # Beside a share, the one other column need not be traffic: it may be revenue.
        shares = [column for column in numbers if is_value(columns.heading(column), kind, only_column=True)]
        counts = f"{headings.TRAFFIC} {headings.SERVICE_OR_METRIC}"
        is_count = says_only(names[0], counts, f"{headings.QUALIFIERS} {headings.MODIFIERS}")
        if measure(kind) == "count" and is_metric(names[0], kind) and not is_count and set(shares) - set(values):
            raise which_value(columns, sorted({*shares, *values}), [key])
        return
    are_unlike = len(set(map(columns.holds_percentages, values))) > 1
    # Web analytics begin with their visitors, under one of these headings or one that is no service's name.
    has_metric = names[0] in ("Users", "Sessions") or any(is_surely_metric(name, kind) for name in names)
    if has_one_key(kind) or are_unlike or has_metric or are_mostly_metrics(names, kind) or are_variants(names):
        raise which_value(columns, values, [key], key_axis(columns.heading(key), AXES[kind]) or AXES[kind][-1])


def _is_plain_amount(columns: Columns, column: int) -> bool:
    """Whether the one column of numbers is headed by what it measures, not by a name."""
    kind, heading = columns.setting.kind, columns.heading(column)
    if has_one_key(kind) or is_value(heading, kind, only_column=True):
        return True
    if kind in OPERATIONS:
        return not columns.is_name(column)
    return not columns.is_name(column) and (is_surely_metric(heading, kind) or bool(unit_in_heading(heading, kind)))
