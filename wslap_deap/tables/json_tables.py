"""A JSON table as rows of cells."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import some_of
from wslap_deap.tables.cells import MOST_CELLS, Row, Sheet, Typed, too_many_cells
from wslap_deap.tables.headings import key_axis
from wslap_deap.tables.table import AXES, KINDS, Choices, flag

_DEEPEST = 20  # levels at which records are sought; an API's answer has about half as many
_LONGEST_FIELD = 20  # a longer array in a record is data of its own, and no set of columns


class _Pairs(list[tuple[str, Any]]):
    """A JSON object with its repeated keys kept, so that they can be reported."""


def parsed(path: Path, text: str, **options: Any) -> Any:
    """With the options of `json.loads`. By default every number is a float."""
    lines = text.rstrip().split("\n")
    if len(lines) > 1 and all(line.startswith("{") and line.rstrip().endswith("}") for line in lines):
        text = "[" + ",\n".join(lines) + "]"  # a record on each line, as logs have
    try:
        return json.loads(text, parse_int=options.pop("parse_int", float), **options)
    except json.JSONDecodeError as cause:
        raise ProblemError(f"{path}, line {cause.lineno}, column {cause.colno}: not JSON: {cause.msg}") from None
    except RecursionError:
        raise ProblemError(f"{path}: nested too deeply") from None


def json_rows(sheet: Sheet, text: str, name: str, choices: Choices) -> list[Row]:
    def typed(digits: str) -> Typed:
        return Typed.of(float(digits), digits)

    path = sheet.path
    tree = parsed(path, text, object_pairs_hook=_Pairs, parse_float=typed, parse_int=typed, parse_constant=str)
    tree = _unwrapped(sheet, tree)
    buried = dict(_record_lists(tree))
    if len(buried) == 1:  # as in the answer to a GraphQL query
        (tree,) = buried.values()
    elif buried and name in KINDS:
        tree = _meant_list(sheet, buried, name, choices)
    elif choices.sheets:
        raise ProblemError(f"{path}: has no lists of records to choose from, so --sheet does not apply")
    if isinstance(tree, _Pairs) and name != "plan" and any(type(value) is list for _, value in tree):
        tree = _from_arrays(path, dict(tree))
    if isinstance(tree, _Pairs):
        sheet.nested = True
        return [Row(" > ".join(cells[:-1]), cells) for cells in _leaves(path, tree, [])]
    if isinstance(tree, list) and all(isinstance(record, _Pairs) for record in tree):
        flat = [dict(_fields(record)) for record in tree]
        keys = list(dict.fromkeys(key for record in flat for key in record))
        if len(keys) * len(flat) > MOST_CELLS:
            raise too_many_cells(path)
        records = [[_json_text(record.get(key)) for key in keys] for record in flat]
        return [
            Row("the keys", keys),
            *(Row(f"record {n}", cells, is_quoted=True) for n, cells in enumerate(records, start=1)),
        ]
    if isinstance(tree, list) and all(type(cells) is list for cells in tree):
        return [Row(number, list(map(_json_text, cells))) for number, cells in enumerate(tree, start=1)]
    raise ProblemError(f'{path}: expected nested names such as {{"Paris": {{"London": 12}}}}, or a list of records')


def _unwrapped(sheet: Sheet, tree: Any) -> Any:
    """The table inside a wrapper such as {"unit": "ms", "data": {...}}."""
    if not isinstance(tree, _Pairs):
        return tree
    members = dict(tree)
    if "mean_latency" in members and "plan" in members:  # what --json prints
        return members["plan"]
    inner = [value for value in members.values() if isinstance(value, list)]
    inner = [value for value in inner if type(value) is list and value and isinstance(value[0], _Pairs)] or inner
    if len(inner) != 1 or not inner[0]:
        return tree
    parts = [part[1] for part in inner[0]] if isinstance(inner[0], _Pairs) else inner[0]
    only_labels_beside = len(members) > 1 and not any(isinstance(value, Typed) for value in members.values())
    if not all(isinstance(part, list) for part in parts) and not (only_labels_beside and isinstance(inner[0], _Pairs)):
        return tree
    sheet.unit = _json_text(members.get("unit") or members.get("units") or members.get("currency"))
    return inner[0]


def _record_lists(tree: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, list[_Pairs]]]:
    """The lists of records within objects, and within lists of one object; each with the keys that lead to it."""
    if len(keys) > _DEEPEST:
        return
    if isinstance(tree, _Pairs):
        for key, value in tree:
            if isinstance(value, list):
                yield from _record_lists(value, (*keys, key))
    elif isinstance(tree, list) and tree and all(isinstance(record, _Pairs) for record in tree):
        yield from (len(tree) == 1 and list(_record_lists(tree[0], keys))) or [(".".join(keys), tree)]


def _meant_list(sheet: Sheet, lists: dict[str, list[_Pairs]], kind: str, choices: Choices) -> list[_Pairs]:
    """The one that the options name, or whose keys they do; or else the only one with a key for the table's names."""
    headers = {where: Row(where, [key for key, _ in _fields(records[0])]) for where, records in lists.items()}
    places = Row(0, list(lists))
    if choices.sheets:
        meant = [places.cells[at] for title in choices.sheets for at in places.find(title)]
    elif choices.headings:
        meant = [where for where, header in headers.items() if all(map(header.find, choices.headings))]
    else:
        meant = [where for where, header in headers.items() if any(key_axis(key, AXES[kind]) for key in header.cells)]
    if len(meant) != 1:
        found = some_of(f"{where!r} (with {some_of(header.cells)})" for where, header in headers.items())
        option = flag("sheet", kind, next(iter(meant or lists)))
        raise ProblemError(f"{sheet.path}: has several lists, {found}; choose one, as in {option}")
    sheet.notes.append(f"{sheet.path.name}: has {len(lists)} lists; read {meant[0]!r}")
    return lists[meant[0]]


def _from_arrays(path: Path, members: dict[str, Any]) -> list[Any]:
    """Rows from pandas' `split` form, or from an array for each column."""
    arrays = {key: value for key, value in members.items() if type(value) is list}
    if arrays.keys() == {"index", "columns", "data"}:
        rows = arrays["data"]
        if len(rows) == len(arrays["index"]) and all(type(row) is list for row in rows):
            return [["", *arrays["columns"]], *([name, *row] for name, row in zip(arrays["index"], rows, strict=True))]
    flat = not any(isinstance(cell, list) for array in arrays.values() for cell in array)
    if flat and len(set(map(len, arrays.values()))) == 1:
        return [list(arrays), *map(list, zip(*arrays.values(), strict=True))]
    raise ProblemError(
        f"{path}: cannot tell how the arrays {', '.join(arrays)} fit together; "
        'nest the names, as in {"Paris": {"London": 12}}, or use a list of records'
    )


def _fields(record: _Pairs) -> Iterator[tuple[str, Any]]:
    """An object within a record gives columns such as `sum.requests`, and an array `metrics.1`."""
    for key, value in record:
        if isinstance(value, _Pairs):
            yield from ((f"{key}.{inner}", entry) for inner, entry in value)
        elif isinstance(value, list) and len(value) <= _LONGEST_FIELD:
            yield from ((f"{key}.{number}", entry) for number, entry in enumerate(value, start=1))
        else:
            yield key, value


def _leaves(path: Path, tree: Any, keys: list[str]) -> Iterator[list[str]]:
    if len(keys) > 2:
        raise ProblemError(f"{path}, at {' > '.join(keys)}: nested too deeply; expected source, destination, value")
    if isinstance(tree, _Pairs):
        for key, value in tree:
            yield from _leaves(path, value, [*keys, key.strip()])
    else:
        yield from ([*keys, _json_text(leaf)] for leaf in (tree if isinstance(tree, list) else [tree]))


def _json_text(value: Any) -> str:
    if isinstance(value, Typed):
        return value
    if isinstance(value, list):
        return "[...]"
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else json.dumps(value)
