"""From names to places.

`meanings` lists every place that one name could mean. `locate` reads a whole column, in which a name with several
meanings takes the one that the other names point to. `place_at` finds which place, or at least which country, a name
with coordinates is. `twins` finds which names in two columns are one place, however each is spelt.

`recognised_points` places a problem's names for its map. Nobody asked for those places, so doubt means none, and
haste matters.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import name_key, some_of
from wslap_deap.places import cities
from wslap_deap.places.catalogue import (
    by_english_name,
    by_language,
    by_translated_name,
    catalogue,
    continents,
    exact_region,
    group_named,
    region_named,
    regions_spelt,
)
from wslap_deap.places.cities import LARGE, all_cities
from wslap_deap.places.place import NOWHERE, Place, Point, great_circle_km, place_key

# What analytics and CDNs call traffic that they cannot place. T1 is Tor; A1, A2 and O1 are MaxMind's.
_UNPLACED = "none,not set,unknown,unknown region,unknown country,other,others,n a,null,zz,xx,t1,tor,a1,a2,o1"
_NO_PLACE = frozenset(["", *_UNPLACED.split(",")])
_PARTS = re.compile(r"[,()\[\]/|:]|\s[-\u2013]\s")
_CODE = re.compile(r" *[A-Z]{2,3} *")
_MOST_PARTS = 4  # of a name that are looked up: more read longer addresses, and slow every miss
_LEAST_LIKENESS = 0.7  # of a name to one that is offered in its place

_SAME_SPOT_KM = 100  # meanings this close in one country, as New York's are, are not worth a question
_CLEAR_LEAD = 2.5  # where the neighbours do not tell, a city this many times the size of the next is taken

# How far from where we have it a place may be put, and still be that place. Providers are vague about regions.
_LEEWAY_KM = {"region": 600.0}
_LEAST_LEEWAY_KM, _LEEWAY_IN_SPREADS = 50.0, 4
# We have no borders. A point is in the country of the nearest city if that is within reach, and every foreign
# city is well beyond it. Wider margins ask more questions, and narrower ones err more often near a border.
_REACH_KM, _FOREIGN_FACTOR, _FOREIGN_MARGIN_KM = 150, 3, 10

_MOST_CHOICES = 4  # listed in a question
# Where more than this share of a column's codes are no country's or state's, the others may be airports' too.
_MOST_STRANGE_CODES = 0.2

Entry = tuple[str, Place | None]  # a name, and its place if that is known
Column = Mapping[int, Entry]  # by position

_SAMPLE = 50  # names of each column that are tried first; more only slow down a problem that has no places
# With this share of well-known names, the rest are worth the wait for the whole list of cities.
LEAST_KNOWN = 1 / 3


def meanings(name: str, thorough: bool = True) -> list[Place]:
    """Unless `thorough`, only regions, English names of countries and states, and well-known cities count.

    >>> [place.code for place in meanings("Georgia")], [place.code for place in meanings("Georgia, US")]
    (['GEO', 'US-GA'], ['US-GA'])
    """
    key = place_key(name)
    if key in _NO_PLACE:
        return [NOWHERE]
    areas = by_english_name().get(key, [])
    if any(area.kind == "country" for area in areas) or (areas and len(key) == 2):
        return areas
    if region := region_named(name):
        return [region]
    if group_named(name):  # there is a town called Asia
        return []
    if known := cities.well_known_city(key):
        return known + areas
    if not thorough:
        return areas or _qualified(name, thorough)
    areas = areas or by_translated_name().get(key, [])
    if areas:
        return areas + (cities.large_namesakes(name) if cities.may_have_large_namesake(key) else [])
    return cities.prominent(cities.cities_named(name)) or _qualified(name, thorough)


def nearest_names(name: str) -> str:
    """A clause for an error about a name that has no meaning."""
    if group_named(name):
        return "it is a group of places, too wide to stand at one point"
    spellings = _offered_names()
    close = get_close_matches(place_key(name), spellings, n=5, cutoff=_LEAST_LIKENESS)
    names = [repr(name) for name in dict.fromkeys(spellings[key] for key in close)][:3]
    return f"the nearest {'are' if names[1:] else 'is'} {', '.join(names)}" if names else "no known name is near it"


def country_like(name: str) -> Place | None:
    """The country that a name could be a slip for."""
    named = {key: areas[0] for key, areas in by_english_name().items() if len(key) > 3}
    close = [named[key] for key in get_close_matches(place_key(name), named, cutoff=_LEAST_LIKENESS)]
    return next((area for area in close if area.kind == "country"), None)


def same_spot(meanings: Sequence[Place]) -> bool:
    distances = great_circle_km(meanings[0].point, [place.point for place in meanings])
    return len({place.country for place in meanings}) == 1 and distances.max() <= _SAME_SPOT_KM


def settled(name: str, meanings: Sequence[Place], sure: Mapping[str, Place], heading: str = "") -> Place | None:
    """The meaning that fits the neighbours which have only one; None if the user must be asked."""
    if len(kinds := {place.kind for place in meanings}) > 1:
        # Codes are judged by other codes first: DE among US and GB is Germany, even with Texas in the column.
        alike = {place.kind for other, place in sure.items() if _is_code(other) == _is_code(name)}
        headed = {kind for kind in kinds if kind[:-1] in place_key(heading)}  # "countr" is in "Countries" too
        kinds = kinds & alike or kinds & {place.kind for place in sure.values()} or headed
        meanings = [place for place in meanings if {place.kind} == kinds]
    if len(meanings) > 1 and meanings[0].kind == "city":
        return _city_among(meanings, [place.country for place in sure.values() if place.country])
    return meanings[0] if len(meanings) == 1 else None


def place_at(name: str, point: Point) -> Place:
    """The meaning of the name that lies there; or else a bare point, with a country if that is beyond doubt."""
    for thorough in (False, True):
        named = [place for place in meanings(name, thorough) if place != NOWHERE]
        distances = great_circle_km(point, [place.point for place in named])[0].tolist()
        for distance, place in sorted(zip(distances, named, strict=True)):
            if distance <= _LEEWAY_KM.get(place.kind, max(_LEAST_LEEWAY_KM, _LEEWAY_IN_SPREADS * place.spread_km)):
                return place._replace(point=point)
    return Place("point", name, name, _country_at(point), point)


@dataclass
class Located:
    places: dict[str, Place] = field(default_factory=dict)
    chosen: list[str] = field(default_factory=list)  # names whose reading the user should hear of
    doubtful: list[str] = field(default_factory=list)  # those of them that may well mean something else
    unplaced: dict[str, list[Place]] = field(default_factory=dict)  # names with no meaning, or with several

    def note(self, names: Iterable[str] | None = None) -> str:
        """A sentence on the readings that were choices, of all names or of some. Empty if there were none."""
        chosen = self.chosen if names is None else [name for name in names if name in self.chosen]
        # Codes come last, since a long list of countries has dozens that are American states too.
        chosen = sorted(chosen, key=lambda name: len(name) == 2 and name not in self.doubtful)
        readings = [f"{name!r} as {self.places[name]}" for name in chosen]
        return f"going by their neighbours or by size, read {some_of(readings, most=6)}" if readings else ""

    def question(self, name: str) -> str:
        """Why a name has no place."""
        if choices := self.unplaced[name]:
            return f"{name!r} could be {' or '.join(map(str, choices[:_MOST_CHOICES]))}"
        return f"{name!r} is no known place; {nearest_names(name)}"


def locate(
    names: Iterable[str],
    given: Mapping[str, Place] | None = None,
    *,
    thorough: bool = True,
    heading: str = "",
    clouds: Collection[str] = (),
) -> Located:
    """`given` has what the user has said of any names, by `name_key`. The heading is the last resort."""
    names, given = list(names), given or {}
    located, unsettled, towns = Located(), {}, {}
    every = {name: meanings(name, thorough) for name in names if name_key(name) not in given}
    for name, meant in (_in_their_cloud(every, clouds) | (_in_their_language(every) if thorough else {})).items():
        if every[name] and every[name] != [meant]:
            located.chosen.append(name)
        every[name] = [meant]
    for name in names:
        found = every[name] if name in every else [given[name_key(name)]]
        if len(found) == 1 and found[0].kind == "city" and name_key(name) not in given:
            towns[name] = found[0]
        if len(found) == 1:
            located.places[name] = found[0]
        else:
            unsettled[name] = found
    sure = dict(located.places)
    for name, found in unsettled.items():
        place = settled(name, found, sure, heading) if found else None
        if found and same_spot(found):
            located.places[name] = place or found[0]
        elif place:
            located.places[name] = place
            located.chosen.append(name)
        else:
            located.unplaced[name] = found
    if 2 * sum(place.kind == "country" for place in sure.values()) >= len(sure):
        for name, town in towns.items():  # a misspelt country is often some small town
            if town.population < LARGE and (country := country_like(name)):
                located.unplaced[name] = [country, located.places.pop(name)]
    suspects = _codes_among_strangers(names) | {name for name, town in towns.items() if town.population < LARGE / 4}
    located.doubtful = [
        name
        for name, place in located.places.items()
        if name in suspects and name_key(name) not in given and place != NOWHERE
    ]
    located.chosen = list(dict.fromkeys(located.doubtful + located.chosen))
    return located


def _in_their_cloud(every: Mapping[str, list[Place]], clouds: Collection[str]) -> dict[str, Place]:
    """Names that are no cloud's to the letter go to the cloud that was asked for, or that the other names are in."""
    exact = {name: exact_region(name) for name in every}
    around = {place.cloud for place in exact.values() if place}
    meant = set(clouds) & around if len(clouds) > 1 else set(clouds) or around
    loose = (name for name in every if meant and not exact[name])
    fits = {name: [place for place in regions_spelt(name) if place.cloud in meant] for name in loose}
    return {name: places[0] for name, places in fits.items() if len(places) == 1}


def _in_their_language(every: Mapping[str, list[Place]]) -> dict[str, Place]:
    """Where most names are countries in one language, they all are: beside `Pháp`, `Nga` is Russia and no code."""
    others = [name for name, found in every.items() if not _is_plain_country(name, found)]
    has_country = any(place.kind == "country" for found in every.values() for place in found)
    if not others or not has_country:  # the languages take a while to load
        return {}
    readings = [{name: own[key] for name in every if (key := name_key(name)) in own} for own in by_language().values()]
    most = max(map(len, readings))
    if 2 * most <= len(every) or most <= max(len(every) - len(others), 1):  # English would do as well
        return {}
    best = [reading for reading in readings if len(reading) == most]
    return {name: place for name, place in best[0].items() if all(other.get(name) == place for other in best)}


def _is_plain_country(name: str, found: list[Place]) -> bool:
    """By an English name, or by a code in capitals."""
    is_english = place_key(name) in by_english_name() and name.isascii() and (len(name) > 3 or name.isupper())
    return is_english and found[0].kind == "country"


def country_at_head(name: str) -> Place | None:
    """Malta for `Malte (Île)`."""
    areas = _areas(_PARTS.split(name)[0], thorough=True)
    return areas[0] if len(areas) == 1 and areas[0].kind == "country" else None


def known_place(spelling: str) -> Place:
    """The one place that a name means when it stands alone; or a ProblemError."""
    located = locate([spelling])
    if located.unplaced:
        raise ProblemError(located.question(spelling))
    return located.places[spelling]


def stated_places(places: Mapping[str, str], coordinates: Mapping[str, Point]) -> dict[str, Place]:
    """For `locate`: the places of names for which the user gave a known place, coordinates, or both."""
    known = {name: known_place(spelling) for name, spelling in places.items()}
    for name, point in coordinates.items():
        known[name] = known[name]._replace(point=point) if name in known else place_at(name, point)
    return {name_key(name): place for name, place in known.items()}


def twins(wanted: Column, known: Column) -> dict[int, int]:
    """For each wanted position, the known one with the same place. None is used twice, and none is a guess among two.

    Failing that, a cloud region is the twin of what its console calls it: us-central1 of Iowa.
    """
    pairs = {at: to for at, to in _unique(wanted, known, _identity).items() if not _may_be_slip(wanted[at], known[to])}
    used = set(pairs.values())
    wanted = {at: entry for at, entry in wanted.items() if at not in pairs}
    known = {at: entry for at, entry in known.items() if at not in used}
    by_region = _unique(wanted, known, _short_names)
    return pairs | {at: twin for at, twin in by_region.items() if _is_region(wanted[at]) != _is_region(known[twin])}


def recognised_points(
    columns: Sequence[Sequence[str]], places: Mapping[str, str], coordinates: Mapping[str, Point]
) -> dict[str, Point]:
    """The coordinates that were given, those of the `places` that were, and those of names that speak for themselves.

    >>> recognised_points([["eu-west-1", "rack 4"]], {}, {})
    {'eu-west-1': (53.33, -6.25)}
    """
    stated = {name: known_place(place) for name, place in places.items() if name not in coordinates}
    points: dict[str, Point] = {}
    for column in columns:
        names = [name for name in column if name not in coordinates]
        if share_known([name for name in names if name not in stated]) >= LEAST_KNOWN:
            found = _beyond_doubt(names, stated)
            points = {name: place.point for name, place in found.items() if place != NOWHERE} | points
    return points | {name: place.point for name, place in stated.items() if place != NOWHERE} | dict(coordinates)


def share_known(names: Sequence[str]) -> float:
    """Of the first names, the share that are regions, countries, states or well-known cities."""
    sample = names[:_SAMPLE]
    return sum(meanings(name, thorough=False) not in ([], [NOWHERE]) for name in sample) / (len(sample) or 1)


def _qualified(name: str, thorough: bool) -> list[Place]:
    """A name in parts, where the others confirm or narrow one: "Germany (DE)", "Portland, ME"."""
    parts = [part for part in _PARTS.split(name) if place_key(part)]
    if not 1 < len(parts) <= _MOST_PARTS:
        return []
    for head in parts:
        named = cities.cities_named(head) if thorough else cities.well_known_city(place_key(head))
        fitting = [
            place
            for place in (*_areas(head, thorough), *named)
            if all(_fits(place, part, thorough) for part in parts if part is not head)
        ]
        if fitting:
            areas = [place for place in fitting if place.kind != "city"]
            towns = cities.prominent(place for place in fitting if place.kind == "city")
            if any(area.kind == "country" for area in areas):
                return areas
            return areas + [town for town in towns if not areas or town.population >= 2 * LARGE]
    return []


def _areas(name: str, thorough: bool) -> list[Place]:
    key = place_key(name)
    return by_english_name().get(key) or (by_translated_name().get(key, []) if thorough else [])


def _fits(place: Place, qualifier: str, thorough: bool) -> bool:
    if place_key(qualifier) in (place.kind, place.state.lower()):
        return True
    if place.kind == "country" and _CODE.fullmatch(qualifier) and not meanings(qualifier.strip(), thorough=False):
        return True  # a retired code says nothing against the name
    return any(
        area.country == place.country and area.state in ("", place.state) for area in _areas(qualifier, thorough)
    )


@cache
def _offered_names() -> dict[str, str]:
    names = {place_key(city.name): city.name for city in all_cities() if city.population >= LARGE}
    names |= {key: areas[0].name for key, areas in by_english_name().items() if len(key) > 3}
    return names | {place_key(name): name for code, at in catalogue().items() for name in (code, at.place.name)}


def _is_code(name: str) -> bool:
    return len(place_key(name)) == 2


def _city_among(cities: Sequence[Place], countries: Sequence[str]) -> Place | None:
    if len(countries) > 1 and len(set(countries)) == 1:
        cities = [city for city in cities if city.country == countries[0]] or cities
    if len(countries) > 1 and len(shared := {continents().get(country) for country in countries}) == 1:
        cities = [city for city in cities if continents().get(city.country) in shared] or cities
    return cities[0] if len(cities) == 1 or cities[0].population >= _CLEAR_LEAD * cities[1].population else None


def _country_at(point: Point) -> str:
    points, countries = _city_points()
    distances = great_circle_km(point, points)[0]
    nearest = distances.min()
    around = set(countries[distances <= _FOREIGN_FACTOR * nearest + _FOREIGN_MARGIN_KM].tolist())
    return around.pop() if nearest <= _REACH_KM and len(around) == 1 else ""


@cache
def _city_points() -> tuple[Floats, np.typing.NDArray[np.str_]]:
    return np.array([city.point for city in all_cities()]), np.array([city.country for city in all_cities()])


def _codes_among_strangers(names: list[str]) -> set[str]:
    """FRA is France beside DEU, but beside IAD it is Frankfurt."""
    suspects: set[str] = set()
    for length in (2, 3):
        codes = [name for name in names if len(name) == length and name.isascii() and not group_named(name)]
        if sum(not meanings(code, thorough=False) for code in codes) > _MOST_STRANGE_CODES * len(codes):
            suspects.update(codes)
    return suspects


def _unique(wanted: Column, known: Column, keys: Callable[[str, Place | None], set[str]]) -> dict[int, int]:
    holders: dict[str, set[int]] = {}
    for at, entry in known.items():
        for key in keys(*entry):
            holders.setdefault(key, set()).add(at)
    fits = {at: {twin for key in keys(*entry) for twin in holders.get(key, ())} for at, entry in wanted.items()}
    claims = Counter(twin for fit in fits.values() for twin in fit)
    return {at: min(fit) for at, fit in fits.items() if len(fit) == 1 and claims[min(fit)] == 1}


def _identity(_: str, place: Place | None) -> set[str]:
    return {f"{place.kind} {place.code}"} if place and place != NOWHERE else set()


def _short_names(name: str, place: Place | None) -> set[str]:
    return catalogue()[place.code].short_names if place and place.kind == "region" else {place_key(name)}


def _may_be_slip(one: Entry, other: Entry) -> bool:
    """A large city has hundreds of other names, and Lime is one of Lima's. One letter off is more likely a slip."""
    first, second = place_key(one[0]), place_key(other[0])
    is_city = one[1] is not None and one[1].kind == "city"
    return is_city and len(first) == len(second) and sum(map(str.__ne__, first, second)) == 1


def _is_region(entry: Entry) -> bool:
    return entry[1] is not None and entry[1].kind == "region"


def _beyond_doubt(names: Sequence[str], stated: Mapping[str, Place]) -> dict[str, Place]:
    located = locate(names, {name_key(name): place for name, place in stated.items()})
    return {name: place for name, place in located.places.items() if name not in located.doubtful}
