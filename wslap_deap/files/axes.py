"""The services, locations and user centres of a problem, and where each stands in each table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from wslap_deap.common.names import Resemblance, name_key, nearest, nearest_hint, pair_names, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.files.remarks import Remarks
from wslap_deap.tables.table import Names

ABSENT = -1  # as a position: the table or the problem does not have that name
_MOST_SINGLY = 3  # more unmatched names than this have one cause, and get one message


def match(wanted: Names, known: Names, atlas: Atlas | None = None, thorough: bool = False) -> dict[int, int]:
    """For each wanted name's position, that of its twin: by the names, or by a column beside them that fits better.

    With an atlas, other spellings of a place are twins too. Only a `thorough` search knows small towns.
    """
    best = pair_names(wanted.spellings, known.spellings)
    for ours in (wanted.spellings, *wanted.aliases.values()):
        for theirs in (known.spellings, *known.aliases.values()):
            is_new = ours is not wanted.spellings or theirs is not known.spellings
            if is_new and len(best) < len(wanted.spellings):
                best = max(best, pair_names(ours, theirs), key=len)
    return atlas.completed(best, wanted, known, thorough) if atlas else best


@dataclass
class Axis:
    role: str  # "service", "location" or "user"
    names: list[str]
    picks: dict[str, list[int]]  # by table: its row or column for each name, or ABSENT
    sides: dict[str, Names] = field(default_factory=dict)  # by table: all its names, used or not
    atlas: Atlas | None = None  # unless the names are services

    @property
    def numbered(self) -> bool:
        """Whether no table has names for it."""
        return not self.sides

    def locate(self, names: Names) -> dict[int, int]:
        """For each of a further table's names that any table knows, its position here; ABSENT if it plays no part."""
        found = match(names, Names.of(self.names)) if self.numbered else {}
        for kind, side in self.sides.items():
            used = {pick: position for position, pick in enumerate(self.picks[kind])}
            for at, pick in match(names, side, self.atlas).items() if len(found) < len(names.spellings) else ():
                if at not in found and (pick not in used or used[pick] not in found.values()):
                    found[at] = used.get(pick, ABSENT)
        return found


def note_respellings(file: str, pairs: Sequence[tuple[str, str]], remarks: Remarks) -> None:
    """Of names and their twins, those that differ by more than letter case."""
    if differing := [f"{name!r} as {twin!r}" for name, twin in pairs if name_key(name) != name_key(twin)]:
        remarks.notes.append(f"{file}: read {some_of(differing, most=3)}, since no other name fits")


def unmatched(role: str, names: Names, paired: Collection[int], known: Sequence[str], home: str) -> list[str]:
    """The faults for those of the names whose positions are not paired. `home` is the file of the known names."""
    lost = [position for position in range(len(names.spellings)) if position not in paired]
    if len(lost) > _MOST_SINGLY:
        spare = [name for name in known if name_key(name) not in names.positions]  # one that has its twin is no hint
        listed = [names.spellings[position] for position in lost]
        slips = [f"for {name!r} the nearest is {near!r}" for name in listed[:4] if (near := nearest(name, spare))]
        hint = "; ".join(slips[:2]) if paired and slips else f"that has {some_of(map(repr, known))}"
        return [f"{names.places[lost[0]]}: {len(lost)} {role}s are not in {home}: {some_of(map(repr, listed))}; {hint}"]
    faults, resemblance = [], Resemblance(known if lost else ())
    for position in lost:
        name = names.spellings[position]
        fits = [repr(known[at]) for at in resemblance.candidates(name)]
        hint = f"it could be any of {some_of(fits)}" if len(fits) > 1 else nearest_hint(name, known)
        faults.append(f"{names.places[position]}: {role} {name!r} is not in {home}; {hint}")
    return faults
