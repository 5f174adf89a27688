"""A table with a row for each value: which columns hold its names, and which its value."""

from collections.abc import Collection

from wslap_deap.common.names import name_key
from wslap_deap.tables import headings
from wslap_deap.tables.cells import Export
from wslap_deap.tables.columns import (
    WIDEST_LIST,
    Columns,
    chosen_columns,
    filtered_columns,
    which_key,
    which_roles,
    which_value,
)
from wslap_deap.tables.headings import is_aside, is_code, is_metric, is_only_key, is_value, key_axis, says, says_only
from wslap_deap.tables.numbers import is_meant_as_number, is_number
from wslap_deap.tables.setting import Layout
from wslap_deap.tables.table import AXES, flag, measure, needs_both_keys
from wslap_deap.tables.units import read_unit

Keys = dict[str, int]  # a column by axis


def headed_keys(columns: Columns) -> Keys:
    """Those that the user chose, and those whose headings name an axis."""
    axes, chosen = AXES[columns.setting.kind], chosen_columns(columns.setting, columns.header)
    rivals: dict[str, list[int]] = {}
    for column in sorted(
        columns.headed[:WIDEST_LIST], key=lambda column: name_key(columns.heading(column)) not in axes
    ):
        heading = columns.heading(column)
        axis = None if column in chosen.values() or is_aside(heading) else key_axis(heading, axes)
        if axis and axis not in chosen and _could_be_names(columns, column):
            rivals.setdefault(axis, []).append(column)
    keys = {axis: column for axis, column in chosen.items() if axis != "value"}
    for axis, found in rivals.items():  # of a country and a city, the one that the other tables use
        known = [columns.known_names(column, axis) for column in found] if len(found) > 1 else [0]
        keys[axis] = found[0 if known[0] == columns.distinct(found[0]) else known.index(max(known))]
    return keys


def unheaded_key(columns: Columns, keys: Keys, taken: Collection[int]) -> Keys:
    """One more key, by its cells: the column of text with most names that other tables have."""
    kind, used = columns.setting.kind, [*keys.values(), *taken]
    free = [column for column in columns.text if column not in used and not is_aside(columns.heading(column))]
    free = [column for column in free if not columns.holds_dates(column)]
    free = [column for column in free if not any(columns.are_twins(column, key) for key in keys.values())] or free
    if not free and 0 not in used:
        free = [0]  # ids
    for axis in AXES[kind] if needs_both_keys(kind) else AXES[kind][::-1]:
        known = [columns.known_names(column, axis) for column in free]
        if axis not in keys and any(known):
            return {axis: free[known.index(max(known))]}
    open_axes = [axis for axis in AXES[kind] if axis not in keys]
    return {open_axes[0 if needs_both_keys(kind) else -1]: free[0]} if free else {}


def second_key(columns: Columns, keys: Keys, value: int, others: list[int]) -> Keys:
    """A column of text under a heading that we do not know may be the other key, a label, or tell variants apart."""
    setting = columns.setting
    (first,), axis = keys.values(), next(axis for axis in AXES[setting.kind] if axis not in keys)
    text = [column for column in others if column in columns.text and not is_aside(columns.heading(column))]
    for column in text:
        # The codes beside a place's names are known too, but as places.
        if columns.known_names(column, axis):
            return {axis: column}
    has_own_services = axis == "service" and any(other.has_services for other in setting.others.values())
    for column in text:
        heading, is_constant = columns.heading(column), columns.distinct(column) == 1
        is_variant = says(heading, headings.VARIANTS) or columns.holds_dates(column)
        if column > value or key_axis(heading, AXES[setting.kind]) in keys or columns.known_names(column):
            continue
        if is_constant and (setting.choices.where or setting.choices.column or axis != "service"):
            continue
        if is_constant and not has_own_services and not columns.holds_dates(column):
            return {axis: column}
        if not is_variant and columns.distinct(column, first) > columns.distinct(first):
            return {axis: column}
    return {}


def alias_columns(columns: Columns, key: int, unused: list[int]) -> list[int]:
    """Columns that name the same things as the key, and may match the other tables where it does not."""
    found = [column for column in unused if column in columns.text or is_code(columns.heading(column))]
    known = columns.known_names(key) if found else 0
    if not found or known == columns.distinct(key):
        return []
    # Row numbers match each other in any two tables, so ids count only where no name does.
    found = [column for column in found if column in columns.text or not known]
    return [column for column in found if columns.are_twins(column, key) and all(columns.cells(column))]


def _could_be_names(columns: Columns, column: int) -> bool:
    kind, heading = columns.setting.kind, columns.heading(column)
    if column in columns.text or name_key(heading) in AXES[kind]:
        return True
    if column == columns.headed[0]:
        return True
    # Ids, under a heading that no service of a matrix would have: `api` and `users` may be services, or counts.
    is_id = needs_both_keys(kind) or says(heading, f"id code {headings.PLACES}")
    if not (is_only_key(heading) and is_id and columns.holds_ids(column)):
        return False
    if columns.is_name(column) or columns.is_country_code(column):
        return False
    return columns.width == 3 or any(is_metric(columns.heading(other), kind) for other in columns.headed[:20])


def headed_list(columns: Columns) -> Layout | None:
    """A list whose headings say which columns are names; None if these headings do not."""
    kind, keys = columns.setting.kind, headed_keys(columns)
    if len(keys) < (2 if needs_both_keys(kind) else 1):
        return None
    is_data = any(is_number(cell, kind) for cell in columns.header.cells)  # as "client 1, server 2, 30" is
    if (
        is_data
        and not columns.setting.choices.column
        and not all(is_only_key(columns.heading(c)) for c in keys.values())
    ):
        return None
    candidates = _candidates(columns, keys, must_be_named=len(keys) < 2)
    if not candidates:
        return None
    if len(candidates) > 1:
        may_be_matrix = len(keys) == 1 and columns.distinct(*keys.values()) == len(columns.body)
        if may_be_matrix and columns.setting.choices.rows:
            return None
        raise which_value(columns, candidates, list(keys.values()), next(iter(keys)) if may_be_matrix else "")
    return _as_list(columns, keys, candidates[0], is_headed=True)


def unheaded_list(columns: Columns) -> Layout:
    """A table that can only be a list, though its headings do not say which columns are names."""
    kind, keys = columns.setting.kind, headed_keys(columns)
    is_headed, needed = bool(keys), 2 if needs_both_keys(kind) else 1
    chosen = list(chosen_columns(columns.setting, columns.header).values())
    for _ in range(needed - len(keys)):
        keys, is_headed = keys | unheaded_key(columns, keys, chosen), False
    candidates = _candidates(columns, keys, must_be_named=False)
    is_guess = len(columns.text) > 2 and not all(map(columns.known_names, keys.values()))
    if len(keys) < needed or not candidates or (not is_headed and (is_guess or len(candidates) > 1)):
        raise which_roles(columns, columns.text, [column for column in columns.headed if column not in columns.text])
    if len(candidates) > 1:
        raise which_value(columns, candidates, list(keys.values()))
    return _as_list(columns, keys, candidates[0], is_headed)


def exported_list(columns: Columns, export: Export) -> Layout:
    """Each role goes to the column that the user chose, or else to the one that its producer gives it."""
    setting, header = columns.setting, columns.header
    roles, kind = chosen_columns(setting, header), setting.kind
    for role, titles in export.roles.items():
        candidates = [column for title in titles for column in header.find(title) if column not in roles.values()]
        if role in roles or not candidates:
            continue
        if len(candidates) > 1 and role == "value":
            raise which_value(columns, candidates, [])
        if len(candidates) > 1:
            raise which_key(columns, role, candidates)
        roles[role] = candidates[0]
    rest = [column for column in columns.headed if column not in roles.values()]
    if "service" in AXES[kind] and "service" not in roles:
        named = [c for c in rest if c in columns.text and columns.known_names(c, "service") == columns.distinct(c)]
        if len(named) == 1 and not columns.are_twins(named[0], roles.get(AXES[kind][-1], named[0])):
            roles["service"] = named[0]
    keys = {axis: roles[axis] for axis in AXES[kind] if axis in roles}
    if len(keys) < 1 + needs_both_keys(kind) or ("value" not in roles and measure(kind) != "count"):
        raise which_roles(columns, columns.text, [column for column in rest if column not in columns.text])
    if "value" not in roles or setting.choices.repeats == "count":
        return counted_list(columns, keys)
    layout = Layout(setting, columns.body, list(keys.values()), [roles["value"]], header, True, tuple(keys))
    layout.unused = [column for column in rest if column not in layout.keys]
    if any(header.find(title) == layout.values for title in export.roles.get("value", ())):
        layout.repeats = export.repeats
    return layout


def keys_to_count(columns: Columns) -> Keys:
    """Those of a list that has a row for each call, and no count. Empty for any other table."""
    setting, keys = columns.setting, headed_keys(columns)
    if measure(setting.kind) != "count" or len(keys) < 1 + needs_both_keys(setting.kind):
        return {}
    if setting.choices.repeats == "count":
        return keys
    for column in set(range(columns.width)) - set(keys.values()):
        if columns.holds_moments(column):
            continue
        has_numbers = any(is_meant_as_number(cell, setting.kind) for cell in columns.sample(column))
        is_for_numbers = is_value(columns.heading(column), setting.kind, only_column=True) or columns.is_name(column)
        if is_for_numbers or has_numbers:
            return {}
    return {} if "value" in setting.choices.column or any(map(columns.is_name, keys.values())) else keys


def counted_list(columns: Columns, keys: Keys) -> Layout:
    setting, width = columns.setting, columns.width
    if setting.choices.repeats != "count":
        one = "one round trip for each call of the caller" if setting.kind == "calls" else "one call"
        confirm = flag("repeats", setting.kind, "count")
        setting.warn(f"has no counts, so each row was read as {one}. To confirm that, add {confirm}")
    header = columns.header._replace(cells=[*columns.header.cells[:width], "rows"])
    body = [row._replace(cells=[*map(row.cell, range(width)), "1", *row.cells[width:]]) for row in columns.body]
    axes = tuple(axis for axis in AXES[setting.kind] if axis in keys)
    layout = Layout(setting, body, [keys[axis] for axis in axes], [width], header, True, axes, repeats="count")
    layout.unused = [column for column in columns.headed if column not in layout.keys]
    return layout


def _candidates(columns: Columns, keys: Keys, must_be_named: bool) -> list[int]:
    """The columns that could be the value. Empty if the numbers stand under names, as in a matrix."""
    kind, chosen = columns.setting.kind, chosen_columns(columns.setting, columns.header)
    if "value" in chosen:
        return [chosen["value"]]
    taken = {*keys.values(), *filtered_columns(columns.setting, columns.header)}
    rest = [column for column in columns.headed if column not in taken]
    numeric = sorted(set(rest) - set(columns.text))
    if len(keys) < 2 and len(numeric) > 1 and all(map(columns.is_name, numeric)):
        return []
    after_names = [column for column in rest if column in numeric or column > min(keys.values(), default=0)]
    if exact := [column for column in after_names if name_key(columns.heading(column)) == kind]:
        return exact
    if must_be_named and not any(is_value(columns.heading(column), kind) for column in numeric):
        return []
    plausible = [column for column in numeric if not columns.is_beside_the_point(column)] or numeric
    named = [column for column in plausible if is_value(columns.heading(column), kind)]
    if named or must_be_named:
        return sorted({*named, *(c for c in plausible if named and _is_rival(columns, c, named[0]))})
    if len(plausible) > 1 and any(map(columns.is_name, plausible)):
        return []
    # Beside a share or a rate, a column under a heading that we do not know has no better claim.
    amounts = [c for c in numeric if measure(kind) != "time" and is_value(columns.heading(c), kind, only_column=True)]
    return plausible if set(amounts) & set(plausible) else sorted({*plausible, *amounts})


def _is_rival(columns: Columns, column: int, named: int) -> bool:
    """Whether a column has as good a claim as the one whose heading we know: `Visitors` beside `Visits`."""
    kind, heading = columns.setting.kind, columns.heading(column)
    is_vague = says_only(columns.heading(named), "value count")
    if measure(kind) == "time":
        return says_only(heading, headings.AVERAGES) and not says(columns.heading(named), headings.AVERAGES)
    if kind == "frequency" and not says(columns.heading(named), headings.CALLS):
        counts = f"{headings.TRAFFIC} user session view"
        return says_only(heading, counts, f"{headings.QUALIFIERS} {headings.MODIFIERS}")
    if says_only(columns.heading(named), headings.SELDOM_SERVICES):  # `pricing` may be one service among others
        return not says(heading, headings.RESOURCES)
    return is_vague and is_metric(heading, kind) and not says(heading, headings.RESOURCES)


def _as_list(columns: Columns, keys: Keys, value: int, is_headed: bool) -> Layout:
    setting, kind = columns.setting, columns.setting.kind
    rest = [column for column in columns.headed if column not in (*keys.values(), value)]
    units = [column for column in rest if _holds_units(columns, column)]
    others = [column for column in rest if column not in units]
    if len(keys) < len(AXES[kind]):
        keys = keys | second_key(columns, keys, value, others)
    axes = tuple(axis for axis in AXES[kind] if axis in keys)
    # Words such as "source" do not say which end calls; the names in the other tables may.
    is_said = kind != "latency" or all(says(columns.heading(keys[axis]), axis) for axis in axes)
    is_certain = (is_headed and is_said) or not setting.choices.column.keys().isdisjoint(axes)
    is_ordered = is_headed or is_certain or ("user" in keys and says(columns.heading(keys["user"]), "user"))
    order = [keys[axis] for axis in axes] if is_ordered else sorted(keys.values())
    layout = Layout(setting, columns.body, order, [value], columns.header, True, axes if is_certain else None)
    layout.unit_columns, layout.unused = units, [column for column in others if column not in order]
    return layout


def _holds_units(columns: Columns, column: int) -> bool:
    """One text that is no unit says nothing; several may mean that the rows are not alike."""
    words = "unit period per" + " currency" * (measure(columns.setting.kind) == "money")
    if column not in columns.text or not says(columns.heading(column), words) or columns.holds_dates(column):
        return False
    cell, kind = columns.sample(column)[:1] or [""], columns.setting.kind
    is_unit = read_unit(cell[0], kind) is not None or read_unit(f"/{cell[0]}", kind) is not None
    return is_unit or (columns.distinct(column) > 1 and not says(columns.heading(column), "business"))
