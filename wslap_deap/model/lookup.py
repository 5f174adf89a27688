"""From the names in a rule to positions along the problem's axes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.names import NameIndex, name_key, some_of

if TYPE_CHECKING:
    from wslap_deap.places.selection import Selector


@dataclass
class Lookup:
    """Unknown names are collected in `faults`, so that one error can list them all."""

    services: NameIndex
    locations: NameIndex
    users: NameIndex
    places: Mapping[str, str] = field(default_factory=dict)  # as the Problem has them
    coordinates: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    place: str = ""  # the file, table and key being read
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _selectors: dict[str, "Selector"] = field(default_factory=dict)

    def mask(self, axis: NameIndex, names: Iterable[str], restricts: bool = False) -> Bools:
        """Which positions any of the names means. The problem's own name wins over a pattern or a group.

        Where the rule `restricts` what it lists, to miss a member would break it unseen. A position that may or may
        not be in a group is then a fault; elsewhere it is left out, with a note.
        """
        chosen, unmatched, groups = np.zeros(len(axis.names), bool), [], []
        for name in names:
            if (position := axis.find(name)) is not None:
                chosen[position] = True
                continue
            if "*" in name:
                matches = _matches(name, axis.names) | _matches(name, self._selector(axis).region_codes())
            elif (selection := self._selector(axis).select(name)) is None:
                self.faults.append(f"{self.place}: {axis.unknown(name)}")
                continue
            else:
                matches = np.array(selection.members)
                groups.append((name, selection))
                self.faults += [f"{self.place}: {selection.question}"] if selection.question else []
            chosen |= matches
            unmatched += [] if matches.any() else [f"{self.place}: {name!r} matches no {axis.kind}"]
        for name, selection in groups:
            self._report_doubts(axis, name, [k for k in selection.doubtful if not chosen[k]], restricts)
        if groups and (note := self._selector(axis).note()):
            self.notes.append(f"the rules' {axis.kind}s: {note}")
        # A list may cover several clouds' spellings, and may forbid a country that has no location. Otherwise one
        # that means nothing at all is a slip.
        (self.notes if chosen.any() or (restricts and groups) else self.faults).extend(unmatched)
        return chosen

    def limits(self, axis: NameIndex, stated: float | Mapping[str, float], otherwise: float) -> Floats:
        """One for each position. Its own entry wins over any group's; of several groups, the lowest does."""
        if not isinstance(stated, Mapping):
            return np.full(len(axis.names), float(stated))
        limits = np.full(len(axis.names), otherwise)
        own = [name for name in stated if axis.find(name) is not None]
        groups = sorted(stated.keys() - own, key=lambda name: (-stated[name], name))
        for name in (*groups, *own):
            limits[self.mask(axis, [name], restricts=True)] = stated[name]
        return limits

    def _report_doubts(self, axis: NameIndex, group: str, positions: list[int], restricts: bool) -> None:
        if not positions:
            return
        names, mend = some_of(repr(axis.names[k]) for k in positions), "places.csv (in Python, places=)"
        if restricts:
            self.faults.append(
                f"{self.place}: cannot tell whether {group!r} includes the {axis.kind} {names}: "
                f"{self._selector(axis).why_unknown(positions[0])}. Give each a place in {mend}, such as a country; "
                "the place none is in no group"
            )
        else:
            self.notes.append(f"{self.place}: {group!r} leaves out {names}, for want of a known place; see {mend}")

    def _selector(self, axis: NameIndex) -> "Selector":
        from wslap_deap.places.selection import Selector  # most rules name no place, and need not wait for it

        if axis.kind not in self._selectors:
            self._selectors[axis.kind] = Selector(axis.names, self.places, self.coordinates)
        return self._selectors[axis.kind]


def _matches(pattern: str, names: Iterable[str]) -> Bools:
    """Only `*` is special: names often hold brackets and question marks, which fnmatch would interpret."""
    first, *middle, last = map(re.escape, name_key(pattern).split("*"))
    expression = re.compile(first + "".join(f"(?>.*?{part})" for part in middle) + f".*{last}")
    return np.array([bool(expression.fullmatch(name_key(name))) for name in names])
