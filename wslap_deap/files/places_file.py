"""places.csv: rows of `name, latitude, longitude`, or of `name, place` to say which known place a name means."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.files.finding import PathLike, files_for, several_files
from wslap_deap.files.remarks import Remarks
from wslap_deap.files.strays import note_not_used
from wslap_deap.places.names import known_place, meanings
from wslap_deap.tables.cells import Row, Sheet, Typed
from wslap_deap.tables.headings import says
from wslap_deap.tables.sheets import read_sheet
from wslap_deap.tables.table import Table

_LIMITS = {"latitude": 90, "longitude": 180}
_SIGNS = {"latitude": {"": 1, "n": 1, "s": -1}, "longitude": {"": 1, "e": 1, "w": -1}}
_HEADINGS = {"latitude": "latitude lat", "longitude": "longitude lon lng long", "place": "place means"}
_DEGREES = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*°?\s*([nsew]?)")
_LAYOUT = "the columns name, latitude, longitude or name, place"


class _Columns(NamedTuple):
    width: int
    name: int
    place: int | None = None
    latitude: int | None = None
    longitude: int | None = None


class PlacesReader:
    """Release 1.0.0 ignored places.csv. So unless places are `wanted`, only rows for the tables' names can be at fault,
    and a file with none of those is passed over."""

    def __init__(self, tables: Iterable[Table], wanted: bool, encoding: str | None, remarks: Remarks) -> None:
        self._tables, self._wanted, self._encoding, self._remarks = list(tables), wanted, encoding, remarks
        self._used = {key for table in self._tables for names in table.names for key in names.positions}

    def atlas(self, folder: Path, given: PathLike | None) -> Atlas:
        """Empty if there is no such file, or it is unrelated."""
        taken = [table.path.resolve() for table in self._tables] if given is None else []
        paths = [path for path in files_for("places", folder, given) if path.resolve() not in taken]
        meant = {}
        for path in paths:
            if (atlas := self._read(path)) and (self._wanted or any(map(atlas.states, self._used))):
                meant[path] = atlas
            else:
                note_not_used(path, "places", "does not place any name of this problem", self._remarks)
        if len(meant) > 1:
            raise ProblemError(several_files("places", list(meant)))
        return next(iter(meant.values()), Atlas())

    def note_unused(self, atlas: Atlas) -> None:
        """Coordinates for a known place may well be used under another spelling."""
        own = [*atlas.places, *(name for name in atlas.coordinates if not meanings(name, thorough=False))]
        if unused := [name for name in dict.fromkeys(own) if name_key(name) not in self._used]:
            self._remarks.notes.append(f"no table has these names of the places file: {some_of(map(repr, unused))}")

    def _read(self, path: Path) -> Atlas | None:
        try:
            sheet = read_sheet(path, "places", self._encoding)
            columns, body = _layout(sheet, needs_header=not self._wanted)
        except ProblemError:
            if self._wanted:
                raise
            return None
        atlas, rows, faults = Atlas(), dict[str, list[str]](), list[str]()
        for row in body:
            key, cells = name_key(row.cell(columns.name)), list(map(name_key, row.cells))
            try:
                if rows.setdefault(key, cells) != cells:
                    raise ProblemError(f"{sheet.at(row)}: {row.cell(columns.name)!r} has two rows that differ")
                _add(atlas, sheet, row, columns)
            except ProblemError as fault:
                faults += [str(fault)] if self._wanted or key in self._used else []
        has_slip = not all("no known name is near" in fault for fault in faults)
        if not (self._wanted or atlas.places or atlas.coordinates or columns.latitude is not None or has_slip):
            return None  # its places are of another sort, such as racks or ranks
        raise_all(faults)
        self._remarks.notes += sheet.notes
        return atlas


def _layout(sheet: Sheet, needs_header: bool) -> tuple[_Columns, list[Row]]:
    rows = [row for row in sheet.rows if not row.cell(0).startswith(("#", "```"))]
    for index, row in enumerate(rows):
        if columns := _headed(row):
            body = [other for other in rows[index + 1 :] if other.cells != row.cells]
            is_units = body and not body[0].cell(columns.name) and not re.search(r"\d", "".join(body[0].cells))
            return columns, body[1:] if is_units else body
    widths = {row.width for row in rows}
    if needs_header or widths not in ({2}, {3}):
        raise ProblemError(f"{sheet.path}: expected {_LAYOUT}")
    return _Columns(2, 0, place=1) if widths == {2} else _Columns(3, 0, latitude=1, longitude=2), rows


def _headed(row: Row) -> _Columns | None:
    found = {
        role: next((at for at, cell in enumerate(row.cells) if says(cell, words) and not says(cell, "name")), None)
        for role, words in _HEADINGS.items()
    }
    others = [at for at, cell in enumerate(row.cells) if cell and at not in found.values()]
    name = next((at for at in others if says(row.cells[at], "name")), others[0] if others else None)
    has_point = found["latitude"] is not None and found["longitude"] is not None
    if name is None and has_point:  # place, latitude, longitude
        name, found["place"] = found["place"], None
    is_header = has_point or (found["place"] is not None and len(row.cell(found["place"]).split()) <= 2)
    return _Columns(len(row.cells), name, **found) if name is not None and is_header else None


def _add(atlas: Atlas, sheet: Sheet, row: Row, columns: _Columns) -> None:
    name, place, latitude, longitude = ("" if column is None else row.cell(column) for column in columns[1:])
    if sheet.delimiter and row.width > columns.width:
        raise ProblemError(f"{sheet.at(row)}: has more cells than the header; put quotes round a name with a comma")
    if not name or not (place or latitude or longitude):
        raise ProblemError(f"{sheet.at(row)}: needs a name, and its place or its latitude and longitude")
    if latitude or longitude:
        atlas.coordinates[name] = (
            _degrees(latitude, "latitude", sheet.at(row, columns.latitude)),
            _degrees(longitude, "longitude", sheet.at(row, columns.longitude)),
        )
    if place:
        try:
            known_place(place)
        except ProblemError as fault:
            raise ProblemError(f"{sheet.at(row, columns.place)}: {fault}") from None
        atlas.places[name] = str(place)


def _degrees(cell: str, role: str, where: str) -> float:
    """A coordinate is under a thousand, so a comma in it is a decimal mark."""
    found = _DEGREES.fullmatch(name_key(cell).replace("\u2212", "-"))
    if isinstance(cell, Typed):
        value = cell.value
    elif found and found[2] in _SIGNS[role] and not (found[2] and found[1].startswith("-")):
        value = float(found[1].replace(",", ".")) * _SIGNS[role][found[2]]
    else:
        raise ProblemError(f"{where}: {cell!r} is no {role}; expected degrees, such as -33.87")
    if not abs(value) <= _LIMITS[role]:
        raise ProblemError(f"{where}: a {role} is from -{_LIMITS[role]} to {_LIMITS[role]}, not {cell}")
    return value
