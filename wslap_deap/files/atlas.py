"""What the names in a problem's tables mean as places: by places.csv, or else by the catalogue."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from wslap_deap.common.names import name_key, nearest
from wslap_deap.files.remarks import Remarks
from wslap_deap.places.catalogue import region_named
from wslap_deap.places.names import LEAST_KNOWN, Located, country_like, locate, share_known, stated_places, twins
from wslap_deap.places.place import NOWHERE, Place, Point
from wslap_deap.tables.headings import is_unlocated
from wslap_deap.tables.table import Names

_MOST_QUESTIONS = 10  # each searches all known names, and more would have one cause


@dataclass
class Atlas:
    places: dict[str, str] = field(default_factory=dict)  # from places.csv: the known place that a name means
    coordinates: dict[str, Point] = field(default_factory=dict)  # likewise
    passed_over: set[str] = field(default_factory=set)  # the cost table's locations that `--cloud` does not offer

    def locate(self, names: Sequence[str], heading: str = "", thorough: bool = True) -> Located:
        unlocated = {name_key(name): NOWHERE for name in names if is_unlocated(name)}
        located = locate(names, unlocated | self._stated, thorough=thorough, heading=heading)
        for name, place in located.places.items():
            if name_key(name) not in self._stated:
                located.places[name] = self._moved.get(place.code, place)
        return located

    def states(self, name: str) -> bool:
        """Whether places.csv has a row for it."""
        return name_key(name) in self._stated_keys

    def is_nowhere(self, name: str) -> bool:
        """Whether this is traffic that nobody could place."""
        return self._stated[name_key(name)] == NOWHERE if self.states(name) else is_unlocated(name)

    def share_of_places(self, names: Sequence[str]) -> float:
        """A quick estimate, which overlooks small towns and other languages."""
        others = [name for name in names if not self.states(name)]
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
    faults += [f"and {len(lost) - len(faults):,} more names have no place"] if len(lost) > len(faults) else []
    how = "mend the name, or give it a row in places.csv: name, place or name, latitude, longitude"
    return [*faults[:-1], f"{faults[-1]}; {how}"] if faults else []


def _are_two_regions(one: str, other: str) -> bool:
    """us-east-1 is in Virginia, and us-east1 in South Carolina."""
    if name_key(one) == name_key(other):
        return False
    first, second = region_named(one), region_named(other)
    return bool(first and second and first != second)
