"""What the names in a problem's tables mean as places: by places.csv, by a country beside them, or by the catalogue."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.names import name_key, nearest, some_of
from wslap_deap.files.finding import PathLike, files_for, several_files
from wslap_deap.places.catalogue import by_translated_name, region_named
from wslap_deap.places.names import (
    LEAST_KNOWN,
    Located,
    country_like,
    known_place,
    locate,
    meanings,
    share_known,
    stated_places,
    twins,
)
from wslap_deap.places.place import NOWHERE, Place, Point, place_key
from wslap_deap.tables.cells import Row, Sheet, Typed
from wslap_deap.tables.headings import is_country, is_unlocated, says
from wslap_deap.tables.reader import read_sheet
from wslap_deap.tables.table import Names, Remarks, Table

_MOST_QUESTIONS = 10  # each searches all known names, and more would have one cause

_LIMITS = {"latitude": 90, "longitude": 180}
_SIGNS = {"latitude": {"": 1, "n": 1, "s": -1}, "longitude": {"": 1, "e": 1, "w": -1}}
_HEADINGS = {"latitude": "latitude lat", "longitude": "longitude lon lng long", "place": "place means"}
_DEGREES = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*°?\s*([nsew]?)")
_LAYOUT = "the columns name, latitude, longitude or name, place"


@dataclass
class Atlas:
    places: dict[str, str] = field(default_factory=dict)  # from places.csv: the known place that a name means
    coordinates: dict[str, Point] = field(default_factory=dict)  # likewise
    passed_over: set[str] = field(default_factory=set)  # the cost table's locations that `--cloud` does not offer
    clouds: Sequence[str] = ()  # those of `--cloud`, which settle a name that two clouds have
    unknown: set[str] = field(default_factory=set)  # user centres with no place, and too little traffic to ask about

    def locate(self, names: Sequence[str], heading: str = "", thorough: bool = True) -> Located:
        unlocated = {name_key(name): NOWHERE for name in names if is_unlocated(name) or name in self.unknown}
        located = locate(names, unlocated | self._stated, thorough=thorough, heading=heading, clouds=self.clouds)
        for name, place in located.places.items():
            if name_key(name) not in self._stated:
                located.places[name] = self._moved.get(place.code, place)
        return located

    def states(self, name: str) -> bool:
        """Whether places.csv has a row for it."""
        return name_key(name) in self._stated_keys

    def is_nowhere(self, name: str) -> bool:
        """Whether this is traffic that nobody could place."""
        if self.states(name):
            return self._stated[name_key(name)] == NOWHERE
        return is_unlocated(name) or name in self.unknown

    def share_of_places(self, names: Sequence[str], translated: bool = False) -> float:
        """A quick estimate, which overlooks small towns; and countries in other languages, unless `translated`."""
        others = [name for name in names if not self.states(name)]
        if translated:
            others = [name for name in others if place_key(name) not in by_translated_name()]
        return 1 - (1 - share_known(others)) * len(others) / len(names) if names else 0

    def completed(self, pairs: dict[int, int], wanted: Names, known: Names, thorough: bool) -> dict[int, int]:
        """Pairs of like names, and with them those of the other names that are one place."""
        pairs = {at: to for at, to in pairs.items() if not _are_two_regions(wanted.spellings[at], known.spellings[to])}
        lost = [at for at, name in enumerate(wanted.spellings) if at not in pairs and not self.is_nowhere(name)]
        free = sorted(set(range(len(known.spellings))) - set(pairs.values()))
        if not lost or not free or not self._may_be_places(wanted, known, thorough):
            return pairs
        columns = []
        for names, positions in ((wanted.spellings, lost), (known.spellings, free)):
            located = self.locate(names, thorough=thorough)
            columns.append({at: (names[at], located.places.get(names[at])) for at in positions})
        return pairs | twins(*columns)

    def explain(self, file: str, wanted: Names, known: Names, pairs: Collection[int], remarks: Remarks) -> set[int]:
        """Note the meanings that were chosen for the join, and ask about those that could not be.

        Returns the positions asked about: of names with two meanings, and of slips for a country that is spelt
        another way in `known`.
        """
        differing = {at: name for at, name in enumerate(wanted.spellings) if name_key(name) not in known.positions}
        differing = {at: n for at, n in differing.items() if not self.is_nowhere(n) and n not in self.passed_over}
        if not differing or not self._may_be_places(wanted, known, thorough=True):
            return set()
        located = self.locate(wanted.spellings)
        if note := located.note(name for at, name in differing.items() if at in pairs):
            remarks.notes.append(f"{file}: {note}")
        lost = {at: name for at, name in differing.items() if at not in pairs and name in located.unplaced}
        offered = set(self.locate(known.spellings, thorough=False).places.values()) if lost else set()
        asked = [
            at
            for at, name in lost.items()
            if not nearest(name, known.spellings)
            and offered.intersection(located.unplaced[name] or [country_like(name)])
        ]
        remarks.faults += questions(located, wanted, asked)
        return set(asked)

    def _may_be_places(self, one: Names, other: Names, thorough: bool) -> bool:
        """The whole list of cities takes a second to load, and most names that match nothing are no places."""
        if any(map(self.states, [*one.spellings, *other.spellings])):
            return True
        return (any if thorough else all)(share_known(side.spellings) >= LEAST_KNOWN for side in (one, other))

    @cached_property
    def _stated_keys(self) -> set[str]:
        return set(map(name_key, [*self.places, *self.coordinates]))

    @cached_property
    def _stated(self) -> dict[str, Place]:
        return stated_places(self.places, self.coordinates)

    @cached_property
    def _moved(self) -> dict[str, Place]:
        """Coordinates for a known place hold for all of its spellings."""
        moved = (self._stated[name_key(name)] for name in self.coordinates if name not in self.places)
        return {place.code: place for place in moved if place.kind != "point"}


def questions(located: Located, names: Names, positions: Collection[int]) -> list[str]:
    """A fault for each of these names that has no place."""
    lost = [at for at in positions if names.spellings[at] in located.unplaced]
    faults = [f"{names.places[at]}: {located.question(names.spellings[at])}" for at in lost[:_MOST_QUESTIONS]]
    if len(lost) > len(faults):
        faults.append(f"and {len(lost) - len(faults):,} more names have no place")
    how = "mend the name, or give it a row in places.csv: name, place or name, latitude, longitude"
    return [*faults[:-1], f"{faults[-1]}; {how}"] if faults else []


def _are_two_regions(one: str, other: str) -> bool:
    """us-east-1 is in Virginia, and us-east1 in South Carolina."""
    if name_key(one) == name_key(other):
        return False
    first, second = region_named(one), region_named(other)
    return bool(first and second and first != second)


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
                self._remarks.pass_over(path, "places", "does not place any name of this problem")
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
                if self._wanted or key in self._used:
                    faults.append(str(fault))
        has_slip = not all("no known name is near" in fault for fault in faults)
        if not (self._wanted or atlas.places or atlas.coordinates or columns.latitude is not None or has_slip):
            return None  # its places are of another sort, such as racks or ranks
        raise_all(faults)
        self._remarks.notes += sheet.notes
        return atlas


def _layout(sheet: Sheet, needs_header: bool) -> tuple[_Columns, list[Row]]:
    rows = [row for row in sheet.rows if row.is_quoted or not row.cell(0).startswith(("#", "```"))]
    if sheet.nested and all(len(row.cells) == 3 for row in rows):
        rows = _by_name(rows)
    for index, row in enumerate(rows):
        if columns := _headed(row):
            body = [other for other in rows[index + 1 :] if other.cells != row.cells]
            is_units = body and not body[0].cell(columns.name) and not re.search(r"\d", "".join(body[0].cells))
            return columns, body[1:] if is_units else body
    widths = {row.width for row in rows}
    if needs_header or widths not in ({2}, {3}):
        raise ProblemError(f"{sheet.path}: expected {_LAYOUT}")
    return _Columns(2, 0, place=1) if widths == {2} else _Columns(3, 0, latitude=1, longitude=2), rows


def _by_name(leaves: list[Row]) -> list[Row]:
    """A header and a row for each name, from JSON such as {"mine": {"latitude": 50.1, "longitude": 8.7}}."""
    fields: dict[str, dict[str, str]] = {}
    for name, key, value in (leaf.cells for leaf in leaves):
        fields.setdefault(name, {})[key] = value
    keys = list(dict.fromkeys(key for own in fields.values() for key in own))
    rows = [Row(name, [name, *(own.get(key, "") for key in keys)]) for name, own in fields.items()]
    return [Row("the keys", ["name", *keys]), *rows]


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


def qualified_places(table: Table, atlas: Atlas, encoding: str | None, remarks: Remarks) -> dict[str, Place]:
    """The places of a list's names within their countries. An unknown town stands at its country."""
    countries = _countries_beside(table, encoding)
    located = atlas.locate(sorted(set(countries.values())), "country").places
    places, towns = {}, []
    for name, spelling in countries.items():
        country = located.get(spelling)
        if not country or country.kind != "country" or atlas.states(name) or atlas.is_nowhere(name):
            continue
        within = [place for place in meanings(name) if place.country == country.country]
        within = within or meanings(f"{name}, {country.code}")
        places[name] = within[0] if within else country
        if not within:
            towns.append(repr(name))
    if places:
        unknown = f"; {some_of(towns)} are not known there, so each stands where its country does" if towns else ""
        remarks.notes.append(f"{table.path.name}: each place was looked up in the country beside it{unknown}")
    return places


def _countries_beside(table: Table, encoding: str | None) -> dict[str, str]:
    """Each name that has one country in all of its rows."""
    heading = next((title for title in table.unused if is_country(title)), None)
    keys = dict(zip(table.axes or (), table.key_headings, strict=False))
    if heading is None or table.axes is None or "user" not in keys:
        return {}
    rows, key = read_sheet(table.path, table.kind, encoding, table.choices).rows, keys["user"]
    if (header := next((row.cells for row in rows if key in row.cells and heading in row.cells), None)) is None:
        return {}
    names = table.names[table.axes.index("user")]
    seen: dict[str, set[str]] = {}
    for row in rows:
        town, country = row.cell(header.index(key)), row.cell(header.index(heading))
        for name in (town, f"{town}, {country}"):  # the reader gives namesakes the latter
            seen.setdefault(name_key(name), set()).add(country)
    return {name: min(found) for name in names.spellings if len(found := seen.get(name_key(name), ())) == 1}
