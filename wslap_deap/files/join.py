"""Join the three needed tables by their names: which way round each lies, and where each name stands in each."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted, share_text
from wslap_deap.common.names import Resemblance, name_key, nearest, nearest_hint, pair_names, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.model.terms import Idle
from wslap_deap.tables.cells import MOST_CELLS, too_many_cells
from wslap_deap.tables.table import AXES, Names, Remarks, Table

if TYPE_CHECKING:
    from wslap_deap.places.selection import Selector

ABSENT = -1  # as a position: the table or the problem does not have that name
_MOST_SINGLY = 3  # more unmatched names than this have one cause, and get one message

Orientation = dict[str, tuple[str, ...]]  # by table: what its rows name, then what its columns name

# For each axis: the table whose spelling and order are kept, and the table that must match it.
_JOINS = {"service": ("cost", "frequency"), "location": ("latency", "cost"), "user": ("latency", "frequency")}
_ROLES = {"caller": "service", "callee": "service", "source": "location", "destination": "location"}
_SMALL_TAIL = 0.02  # of the traffic: unknown names with no more do not stop a run
_MUCH_TRAFFIC = 0.2  # leaving out a larger share than this may well change the answer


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
            if len(found) >= len(names.spellings):
                break
            used = {pick: position for position, pick in enumerate(self.picks[kind])}
            for at, pick in match(names, side, self.atlas).items():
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


def orient(tables: Mapping[str, Table], rows: Mapping[str, str], atlas: Atlas) -> Orientation:
    """The orientation in which most names match; on a tie, the documented one. `rows` settles any of them."""
    options = [ways_round(table, rows.get(kind, "")) for kind, table in tables.items()]
    candidates = [dict(zip(tables, axes, strict=True)) for axes in product(*options)]
    counts: dict[tuple[int, int], int] = {}
    exact = [_matches(tables, candidate, _same_names) for candidate in candidates]

    def loosely(one: Names, other: Names) -> int:
        if (id(one), id(other)) not in counts:  # most pairs of axes recur
            counts[id(one), id(other)] = len(match(other, one, atlas))
        return counts[id(one), id(other)]

    # Loose matching is slow, and only breaks ties.
    scores = [
        (count, _matches(tables, candidate, loosely) if count == max(exact) else 0)
        for count, candidate in zip(exact, candidates, strict=True)
    ]
    if max(scores) < (0, 0):
        shapes = "; ".join(f"{t.path} is {t.values.shape[0]} by {t.values.shape[1]}" for t in tables.values())
        raise ProblemError(f"without names, tables are joined by shape, and these do not fit together: {shapes}")
    best, *tied = (candidate for candidate, score in zip(candidates, scores, strict=True) if score == max(scores))
    questions = [
        f"for {table.path}, --rows {kind}={AXES[kind][0]} or --rows {kind}={AXES[kind][1]}"
        for kind, table in tables.items()
        if not table.names
        and any(other[kind] != best[kind] for other in tied)
        and not np.array_equal(table.values, table.values.T, equal_nan=True)
    ]
    if questions:
        raise ProblemError(
            "the orientation is ambiguous: a table has no names, and its shape fits either way round. "
            f"Add names, or say what its rows are: {'; '.join(questions)}"
        )
    return best


def along(table: Table, axes: tuple[str, ...], axis: str) -> Names | int | None:
    """A table's names along an axis; its length if it has no names; None if it lacks that axis."""
    if axis not in axes:
        return None
    return table.names[axes.index(axis)] if table.names else table.values.shape[axes.index(axis)]


def ways_round(table: Table, rows: str) -> list[tuple[str, ...]]:
    """What the table's rows and columns could name, the documented way first."""
    if table.axes:
        return [table.axes]
    documented = AXES[table.kind]
    options = [documented, documented[::-1]]
    if len(table.names) == 1:
        options = [(axis,) for axis in (documented[::-1] if table.kind == "frequency" else documented)]
    return [axes for axes in options if not rows or axes[0] == rows]


def _same_names(one: Names, other: Names) -> int:
    return len(one.positions.keys() & other.positions.keys())


def _matches(tables: Mapping[str, Table], orientation: Orientation, shared: Callable[[Names, Names], int]) -> int:
    """How many names meet their twin; -1 if a table without names has the wrong length."""
    count = 0
    for axis in ("service", "location", "user"):
        sides = [side for kind, table in tables.items() if (side := along(table, orientation[kind], axis)) is not None]
        if len(sides) < 2:
            continue
        one, other = sides
        if isinstance(one, Names) and isinstance(other, Names):
            count += shared(one, other)
        elif len({side if isinstance(side, int) else len(side.spellings) for side in sides}) > 1:
            return -1
    return count


@dataclass
class Join:
    """The tables in use, how each lies, and the axes that they share."""

    tables: dict[str, Table]
    orientation: Orientation
    axes: dict[str, Axis]
    remarks: Remarks
    primaries: dict[str, str] = field(default_factory=dict)  # by the name of each, that of its store
    unpriced: dict[str, str] = field(default_factory=dict)  # those added to the cost table, with their rules' places
    has_faulty_calls: bool = False  # whether the calls table could not be read, or names an unknown callee
    has_uncalled_services: bool = False  # whether that is among the faults

    def axis(self, role: str) -> Axis:
        """A caller is a service, and the source of a link is a location."""
        return self.axes[_ROLES.get(role, role)]

    def upright(self, kind: str) -> Floats:
        """All of a table, the documented way round."""
        values = self.tables[kind].values
        return values if self.orientation[kind][0] == AXES[kind][0] else values.T

    def arranged(self, kind: str) -> Floats:
        """The part of a needed table that is used. A list with one key repeats along its missing axis."""
        return picked(self.tables[kind], self.upright(kind), *(self.axes[axis].picks[kind] for axis in AXES[kind]))

    def fill(self, kind: str, matrix: Floats, cells: Bools, value: float, meaning: str) -> None:
        if cells.any():
            count, examples = counted(int(cells.sum()), "cell"), self.examples(kind, cells)
            self.remarks.notes.append(f"{self.tables[kind].path.name}: {count} {meaning}, as at {examples}")
            matrix[cells] = value

    def examples(self, kind: str, cells: Bools) -> str:
        """The names of the first two of the cells."""
        names = [self.axis(role).names for role in AXES[kind]]
        spots = np.argwhere(cells)[:2].tolist()
        return ", ".join(" / ".join(axis[at] for axis, at in zip(names, spot, strict=False)) for spot in spots)

    def round_trips(self, kind: str, matrix: Floats, same_place: Bools) -> Floats:
        self.fill(kind, matrix, np.isnan(matrix) & same_place, 0, "empty from a place to itself, so read as 0")
        self.fill(kind, matrix, ~np.isfinite(matrix), math.inf, "empty or -1, so read as unreachable")
        return matrix

    @property
    def same_place(self) -> Bools:
        """(m, n): whether a user centre and a location are one place."""
        users, locations = self.axes["user"], self.axes["location"]
        if users.numbered and locations.numbered and len(users.names) == len(locations.names):
            return np.eye(len(users.names), dtype=bool)
        columns = {name_key(name): position for position, name in enumerate(locations.names)}
        return np.array([columns.get(name_key(name), -1) for name in users.names])[:, None] == np.arange(len(columns))


def join(tables: Mapping[str, Table], orientation: Orientation, remarks: Remarks, atlas: Atlas) -> Join:
    """Names that match nothing join the faults. Services that `frequency` lacks stay, as calls may reach them."""
    axes = {axis: _join_axis(axis, tables, orientation, remarks, atlas) for axis in _JOINS}
    return Join(dict(tables), dict(orientation), axes, remarks)


def needed_matrices(joined: Join) -> dict[str, Floats]:
    """As a Problem takes them."""
    latency = joined.round_trips("latency", joined.arranged("latency"), joined.same_place)
    cost, frequency = joined.arranged("cost"), joined.arranged("frequency")
    joined.fill("cost", cost, np.isnan(cost), math.inf, "empty, so read as not offered there")
    frequency[np.array(joined.axes["service"].picks["frequency"]) == ABSENT] = 0
    joined.fill("frequency", frequency, np.isnan(frequency), 0, "empty, so read as 0")
    return {"cost": cost, "frequency": frequency, "latency": latency.T}


def picked(table: Table, values: Floats, rows: list[int], columns: list[int]) -> Floats:
    """NaN in the rows and columns that are ABSENT."""
    if len(rows) * len(columns) > MOST_CELLS:
        raise too_many_cells(table.path)
    matrix = values[np.ix_(rows, columns)]
    matrix[np.array(rows) == ABSENT] = matrix[:, np.array(columns) == ABSENT] = math.nan
    return matrix


def _join_axis(
    axis: str, tables: Mapping[str, Table], orientation: Orientation, remarks: Remarks, atlas: Atlas
) -> Axis:
    (main, other), places = _JOINS[axis], None if axis == "service" else atlas
    sides = {kind: along(tables[kind], orientation[kind], axis) for kind in (main, other)}
    named = {kind: side for kind, side in sides.items() if isinstance(side, Names)}
    if len(named) < 2:
        names = next((side.spellings for side in named.values()), [])
        size = len(names) or max((side for side in sides.values() if isinstance(side, int)), default=1)
        picks = {kind: [0] * size if side is None else list(range(size)) for kind, side in sides.items()}
        return Axis(axis, list(names) or [f"{axis} {number}" for number in range(1, size + 1)], picks, named, places)
    known, wanted = named.values()
    pairs = match(wanted, known, places, thorough=True)
    spellings = [(wanted.spellings[at], known.spellings[twin]) for at, twin in pairs.items()]
    note_respellings(tables[other].path.name, spellings, remarks)
    nowhere = [at for at, name in enumerate(wanted.spellings) if at not in pairs and atlas.is_nowhere(name)]
    accounted_for = set(pairs)
    if axis == "user" and pairs:
        side = orientation[other].index(axis)
        unknown = [at for at in nowhere if wanted.spellings[at] in atlas.unknown]
        _leave_out(tables[other], side, sorted(set(nowhere) - set(unknown)), remarks)
        tail = small_tail(tables[other], side, set(range(len(wanted.spellings))) - {*pairs, *nowhere})
        spare = [name for at, name in enumerate(known.spellings) if tail and at not in pairs.values()]
        unknown += [at for at in tail if not nearest(wanted.spellings[at], spare)]  # a slip is worth mending
        _leave_out_unknown(tables[other], side, unknown, remarks)
        accounted_for.update(nowhere, unknown)
    if axis == "location":
        accounted_for |= {at for at, name in enumerate(wanted.spellings) if name in atlas.passed_over}
    is_catalogue = tables[other].choices.where or tables[other].choices.column
    if axis == "location" and is_catalogue and len(pairs) == len(known.spellings):
        accounted_for |= _leave_out_unmeasured(tables[other], wanted, accounted_for, tables[main], remarks)
    if places:
        accounted_for |= places.explain(tables[other].path.name, wanted, known, pairs, remarks)
    remarks.faults += unmatched(axis, wanted, accounted_for, known.spellings, tables[main].path.name)
    twins = {twin: at for at, twin in pairs.items()}
    kept = list(range(len(known.spellings))) if axis == "service" else sorted(twins)
    picks = {main: kept, other: [twins.get(position, ABSENT) for position in kept]}
    return Axis(axis, [known.spellings[position] for position in kept], picks, named, places)


def _leave_out_unmeasured(cost: Table, priced: Names, paired: set[int], latency: Table, remarks: Remarks) -> set[int]:
    """A catalogue prices more locations than were measured. As each measured one has its price, none is a slip."""
    spare = [at for at in range(len(priced.spellings)) if at not in paired]
    if spare:
        count, names = counted(len(spare), "location"), some_of(repr(priced.spellings[at]) for at in spare)
        remarks.warnings.append(f"{cost.path.name}: left out {count} that {latency.path.name} lacks: {names}")
        remarks.left_out.append(f"{count} that only {cost.path.name} has")
    return set(spare)


def small_tail(frequency: Table, side: int, unknown: Iterable[int]) -> list[int]:
    """These positions, if together they have little of the traffic; or else none."""
    shares = _shares(frequency, side)
    positions = sorted(unknown)
    return positions if shares[positions].sum() <= _SMALL_TAIL else []


def _shares(frequency: Table, side: int) -> Floats:
    by_user = np.nansum(frequency.values, axis=1 - side)
    return np.asarray(by_user / (by_user.sum() or 1))


def _leave_out(frequency: Table, side: int, positions: list[int], remarks: Remarks) -> None:
    """Say how much traffic comes from no place."""
    if not positions:
        return
    share = _shares(frequency, side)[positions].sum()
    names = some_of(repr(frequency.names[side].spellings[position]) for position in positions)
    amount = f"{share:.1%}" if share >= 0.001 or not share else "under 0.1%"
    note = f"{frequency.path.name}: {names} is no place, so it is left out; it has {amount} of the traffic"
    remarks.notes.append(note)
    if share > _MUCH_TRAFFIC:
        remarks.warnings.append(note)
    remarks.left_out.append(f"{names}, {amount} of the traffic")


def _leave_out_unknown(frequency: Table, side: int, positions: list[int], remarks: Remarks) -> None:
    if not positions:
        return
    names, share = [frequency.names[side].spellings[at] for at in positions], _shares(frequency, side)[positions].sum()
    remarks.warnings.append(
        f"{frequency.path.name}: left out {some_of(map(repr, names))}, unknown and with {share_text(share)} of the "
        f"traffic. To count a name, mend it, or give it a row in places.csv"
    )
    remarks.left_out.append(f"{counted(len(names), 'unknown name')} of {frequency.path.name}")


@dataclass
class _IdleNames:
    """A container of `name_key`s. It looks up places only when a rule has one of the `possible` names."""

    certain: set[str]
    possible: dict[str, str]  # spellings by key; each is idle unless it is an area that may hold a name in use
    selector: Callable[[], "Selector"]

    def __contains__(self, key: object) -> bool:
        if key in self.certain:
            return True
        if not isinstance(key, str) or key not in self.possible:
            return False
        selection = self.selector().select(self.possible[key])
        return selection is None or not (any(selection.members) or selection.doubtful)


def idle_names(joined: Join, places: Mapping[str, str], coordinates: Mapping[str, tuple[float, float]]) -> Idle:
    """The user centre Germany is no location, but in a list of locations it still stands for those in Germany."""
    listed = {name_key(name): name for names in joined.tables["latency"].names for name in names.spellings}

    def idle_on(role: str, exact_names_win: bool = True) -> _IdleNames:
        axis = joined.axes[role]

        @cache
        def selector() -> "Selector":
            from wslap_deap.places.selection import Selector  # most rules name no place, and need not wait for it

            return Selector(axis.names, places, coordinates)

        unused = listed.keys() - set(map(name_key, axis.names))
        own = axis.sides["latency"].positions.keys() if exact_names_win and "latency" in axis.sides else set()
        return _IdleNames(unused & own, {key: listed[key] for key in unused}, selector)

    return Idle(idle_on("location"), idle_on("user"), idle_on("user", exact_names_win=False))
