"""A column of countries beside a column of cities, as analytics export them, says which London is meant."""

from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.files.remarks import Remarks
from wslap_deap.places.names import meanings
from wslap_deap.places.place import Place
from wslap_deap.tables.headings import is_country
from wslap_deap.tables.sheets import read_sheet
from wslap_deap.tables.table import Table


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
        towns += [] if within else [repr(name)]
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
    rows, key = read_sheet(table.path, table.kind, encoding, table.choices.sheet).rows, keys["user"]
    if (header := next((row.cells for row in rows if key in row.cells and heading in row.cells), None)) is None:
        return {}
    names = table.names[table.axes.index("user")]
    seen: dict[str, set[str]] = {}
    for row in rows:
        town, country = row.cell(header.index(key)), row.cell(header.index(heading))
        for name in (town, f"{town}, {country}"):  # the reader gives namesakes the latter
            seen.setdefault(name_key(name), set()).add(country)
    return {name: min(found) for name in names.spellings if len(found := seen.get(name_key(name), ())) == 1}
