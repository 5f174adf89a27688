"""Which of a problem's locations or user centres a group, a country or another spelling stands for."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from wslap_deap.common.names import some_of
from wslap_deap.places.catalogue import catalogue, cloud_named, group_named, region_named
from wslap_deap.places.names import Located, locate, meanings, same_spot, stated_places
from wslap_deap.places.place import NOWHERE, Place, Point


class Selection(NamedTuple):
    members: list[bool]
    doubtful: list[int]  # positions that may or may not belong
    question: str = ""  # if the name itself has two meanings here


class Selector:
    def __init__(self, names: Sequence[str], places: Mapping[str, str], coordinates: Mapping[str, Point]) -> None:
        self._names = names
        self._places = {name: places[name] for name in names if name in places}
        self._coordinates = {name: coordinates[name] for name in names if name in coordinates}

    def select(self, name: str) -> Selection | None:
        """None if the name is no group or country, nor a place that the problem has."""
        if belongs := group_named(name):
            return self._group(lambda place: belongs(place) if place.country or cloud_named(name) else None)
        named = [place for place in meanings(name) if place != NOWHERE]
        if countries := [place for place in named if place.kind == "country"]:
            # In a rule CA is Canada, unless California itself is among the names.
            listed = {place.code for place in self._located.places.values()}
            named = [place for place in named if place in countries or place.code in listed]
        options = {area: self._group(partial(_lies_in, area)) for area in named}
        present = {area: selection for area, selection in options.items() if any(selection.members)}
        if len({tuple(selection.members) for selection in present.values()}) > 1 and not same_spot(list(present)):
            question = f"{name!r} could be {' or '.join(map(str, present))}; write the one that you mean"
            return Selection([True] * len(self._names), [], question)
        if present:
            return max(present.values(), key=lambda selection: sum(selection.members))
        return options[countries[0]] if countries else None

    def region_codes(self) -> list[str]:
        """The code of each name that is a cloud region, so that eu-* finds "Europe (Paris)"; else the name."""
        regions = [region_named(self._places.get(name, name)) for name in self._names]
        return [region.code if region else name for region, name in zip(regions, self._names, strict=True)]

    def note(self) -> str:
        """What was a choice in placing the names."""
        guessed = [name for name, place in self._located.places.items() if place.kind == "point" and place.country]
        examples = some_of(f"{name!r} in {self._located.places[name].country}" for name in guessed)
        return "; ".join(filter(None, [self._located.note(), examples and f"the nearest cities put {examples}"]))

    def why_unknown(self, position: int) -> str:
        name = self._names[position]
        if name in self._located.unplaced:
            return self._located.question(name)
        if country := self._located.places[name].country:
            return f"of {name!r}, only the country is known, {country}"
        return f"the coordinates of {name!r} are too near a border, or too far from any city, to tell its country"

    @cached_property
    def _located(self) -> Located:
        return locate(self._names, stated_places(self._places, self._coordinates))

    def _group(self, belongs: Callable[[Place], bool | None]) -> Selection:
        members, doubtful = [], []
        for position, name in enumerate(self._names):
            # Whichever Cambridge it is, it is not in the EU.
            possible = [self._located.places[name]] if name in self._located.places else self._located.unplaced[name]
            verdicts = {place.kind != "nowhere" and belongs(place) for place in possible}
            members.append(verdicts == {True})
            if verdicts not in ({True}, {False}):
                doubtful.append(position)
        return Selection(members, doubtful)


def _lies_in(area: Place, place: Place) -> bool | None:
    """None if too little is known of the place."""
    if area.kind in ("country", "state") and not place.country:
        return None
    if area.country != place.country:
        return False
    if area.kind == "state":
        return place.state == area.state if place.state else None
    if area.kind == "city" and place.kind == "region":
        return area.code in (town.code for town in meanings(catalogue()[place.code].city))
    return area.kind == "country" or area.code == place.code
