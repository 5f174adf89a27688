"""Estimate the round trips that nobody measured: the cells that a table lacks, and the parts of a large country."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.formatting import listed
from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.atlas import Atlas, questions
from wslap_deap.files.join import match
from wslap_deap.places.cities import main_centres
from wslap_deap.places.latency import estimated_from, estimated_ms
from wslap_deap.places.place import NOWHERE, Place
from wslap_deap.tables.table import Names, Remarks, Table
from wslap_deap.tables.units import SECONDS

_NOTABLE_SHARE = 0.05  # of the traffic: less names more countries, where it matters less


@dataclass
class Side:
    """The rows or the columns of a table: its own names, and then those that it lacks."""

    names: Names
    measured: int  # how many are its own
    needed: list[int]  # the position of each name that the problem uses
    heading: str = ""
    places: dict[str, Place] = field(default_factory=dict)

    @classmethod
    def of(cls, own: Names, wanted: Names, atlas: Atlas, heading: str = "") -> "Side":
        pairs = match(wanted, own, atlas, thorough=True)
        new = [at for at, name in enumerate(wanted.spellings) if at not in pairs and not atlas.is_nowhere(name)]
        names = Names.of([*own.spellings, *(wanted.spellings[at] for at in new)])
        names.places = [*own.places, *(wanted.places[at] for at in new)]
        names.aliases = {title: [*column, *names.spellings[len(column) :]] for title, column in own.aliases.items()}
        size = len(own.spellings)
        pairs |= {at: size + number for number, at in enumerate(new)}
        return cls(names, size, [pairs[at] for at in sorted(pairs)], heading)

    @property
    def new(self) -> list[str]:
        return self.names.spellings[self.measured :]

    @property
    def placed(self) -> list[int]:
        return [at for at, name in enumerate(self.names.spellings) if name in self.places]

    @property
    def points(self) -> list[tuple[float, float]]:
        return [self.places[self.names.spellings[at]].point for at in self.placed]

    def locate(self, atlas: Atlas, known: Mapping[str, Place], other: "Side", remarks: Remarks) -> None:
        """A new name needs a place, and so does every name that it is paired with. A lone gap may stay a gap."""
        spellings = self.names.spellings
        located = atlas.locate(spellings, self.heading)
        for name in known.keys() & spellings:
            located.places[name] = known[name]
            located.unplaced.pop(name, None)
        self.places = {name: place for name, place in located.places.items() if place != NOWHERE}
        remarks.faults += questions(located, self.names, [at for at in self.needed if other.new or at >= self.measured])
        if note := located.note(spellings[at] for at in self.needed if spellings[at] not in known):
            remarks.notes.append(note)


def with_estimates(table: Table, sides: tuple[Side, Side], remarks: Remarks) -> tuple[Table, str]:
    """The table over all of the sides' names, and a sentence on what in it is estimated; empty if nothing is."""
    values, gaps = _grown(table, sides), lacking(table, sides)
    placed = np.ix_(sides[0].placed, sides[1].placed)
    guesses, measured = np.full(values.shape, np.nan), values[placed]
    has_anchor = bool((np.isfinite(measured) & (measured > 0)).any())
    if has_anchor:
        guesses[placed] = estimated_from(measured, sides[0].points, sides[1].points)
    elif measured.size:
        guesses[placed] = estimated_ms(sides[0].points, sides[1].points) * SECONDS["ms"] / SECONDS[table.unit or "ms"]
    same = _same_name(sides)
    if (own := np.nan_to_num(values[same & _measured(sides)], posinf=0)).size:
        guesses[same] = np.median(own)
    if table.kind == "links":
        within = sides[0].needed, sides[1].needed
        values[within] = np.where(np.isnan(values[within]), 0, values[within])
    gaps &= ~np.isnan(guesses)
    values[gaps] = rounded(guesses[gaps])
    if gaps.any() and table.values.size and not has_anchor and not table.unit:
        remarks.warnings.append(
            f"{table.path.name}: has no unit, and no measurement between known places, so it was taken to be in ms"
        )
    grown = replace(table, values=values, names=[side.names for side in sides])
    return grown, _sentence(table, sides, int(gaps.sum()), has_anchor)


def lacking(table: Table, sides: tuple[Side, Side]) -> Bools:
    """The needed cells that are empty or absent. -1 says that there is no route, and an empty diagonal means 0."""
    values = _grown(table, sides)
    needed = np.zeros(values.shape, bool)
    needed[np.ix_(sides[0].needed, sides[1].needed)] = True
    if table.kind == "links":
        needed[sides[0].needed, sides[1].needed] = False
    return needed & np.isnan(values) & ~(_same_name(sides) & _measured(sides))


def _grown(table: Table, sides: tuple[Side, Side]) -> Floats:
    return np.pad(table.values, [(0, len(side.new)) for side in sides], constant_values=np.nan)


def _measured(sides: tuple[Side, Side]) -> Bools:
    rows, columns = (np.arange(len(side.names.spellings)) < side.measured for side in sides)
    return np.outer(rows, columns)


def _same_name(sides: tuple[Side, Side]) -> Bools:
    rows, columns = (side.names for side in sides)
    twins = np.array([columns.positions.get(name_key(name), -1) for name in rows.spellings])
    return twins[:, None] == np.arange(len(columns.spellings))


def rounded(values: Floats) -> Floats:
    """To four digits: more would look like measurements, and make the report larger."""
    return np.array([float(f"{value:.4g}") for value in values.tolist()])


def _sentence(table: Table, sides: tuple[Side, Side], count: int, has_anchor: bool) -> str:
    what = "round trips between locations" if table.kind == "links" else "latencies"
    if not count or not table.values.size:
        return f"all {what}, from distance along the main cable routes; none was measured" if count else ""
    new = list(dict.fromkeys(sides[0].new + sides[1].new))
    which = f", for {some_of(map(repr, new))}" if new else ""
    how = "by way of the nearest measured places" if has_anchor else "from distance"
    total = len(sides[0].needed) * len(sides[1].needed)
    return f"{count:,} of the {total:,} {what}, which {table.path.name} lacks{which}; {how}"


def as_points(arguments: dict[str, Any], large: Mapping[str, Place]) -> dict[str, Any]:
    """A Problem's arguments, with a sentence if much of the traffic is from `large`, which is by user centre."""
    calls = dict(zip(arguments["users"], arguments["frequency"].sum(axis=0), strict=True))
    notable = [country.name for user, country in large.items() if calls[user] > _NOTABLE_SHARE * sum(calls.values())]
    if not notable:
        return arguments
    counts = "counts as one point" if len(notable) == 1 else "count as one point each"
    sentence = f"{listed(notable)} {counts}; --split shows what more regions within a country give"
    return arguments | {"estimates": [*arguments["estimates"], sentence]}


def split(arguments: dict[str, Any], large: Mapping[str, Place]) -> dict[str, Any]:
    """The same, with each of `large` replaced by its main centres.

    A centre's latency is its country's, scaled by the two cable routes. That keeps the table's unit, and whatever the
    country's estimate took from measured places.
    """
    if not large:
        note = "nothing was split: no user centre is a large country whose latencies are estimated"
        return arguments | {"notes": [*arguments["notes"], note]}
    places, coordinates = dict(arguments["places"]), dict(arguments["coordinates"])
    is_placed = [name in coordinates for name in arguments["locations"]]
    sites = [coordinates[name] for name in arguments["locations"] if name in coordinates]
    users, frequency, latency = [], [], []
    for user, calls, trips in zip(arguments["users"], arguments["frequency"].T, arguments["latency"].T, strict=True):
        if user not in large:
            users.append(user)
            frequency.append(calls)
            latency.append(trips)
            continue
        del places[user], coordinates[user]
        for centre in main_centres(large[user]):
            name, scaled = f"{user} ({centre.city})", trips.copy()
            to_centre, to_country = estimated_ms(sites, [centre.point, large[user].point]).T
            scaled[is_placed] = rounded(trips[is_placed] * to_centre / to_country)
            places[name], coordinates[name] = large[user].code, centre.point
            users.append(name)
            frequency.append(calls * centre.share)
            latency.append(scaled)
    sentence = f"the traffic of {some_of(large)} was spread over the main centres there, by population"
    return arguments | {
        "users": users,
        "frequency": np.column_stack(frequency),
        "latency": np.column_stack(latency),
        "places": places,
        "coordinates": coordinates,
        "estimates": [*arguments["estimates"], sentence],
    }
