"""Join the latency, cost and frequency tables by name, and give their empty cells a meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.files.axes import ABSENT, Axis, match, note_respellings, unmatched
from wslap_deap.files.orientation import Orientation, along
from wslap_deap.files.remarks import Remarks
from wslap_deap.tables.cells import MOST_CELLS, too_many_cells
from wslap_deap.tables.kinds import AXES
from wslap_deap.tables.table import Names, Table

# For each axis: the table whose spelling and order are kept, and the table that must match it.
_JOINS = {"service": ("cost", "frequency"), "location": ("latency", "cost"), "user": ("latency", "frequency")}
_ROLES = {"caller": "service", "callee": "service", "source": "location", "destination": "location"}
_MUCH_TRAFFIC = 0.2  # leaving out a larger share than this may well change the answer


@dataclass
class Join:
    """The tables in use, how each lies, and the axes that they share."""

    tables: dict[str, Table]
    orientation: Orientation
    axes: dict[str, Axis]
    remarks: Remarks
    primaries: dict[str, str] = field(default_factory=dict)  # by the name of each, that of its store
    unpriced: dict[str, str] = field(default_factory=dict)  # those added to the cost table, with their rules' places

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
    if axis == "user" and pairs and nowhere:
        _leave_out(tables[other], orientation[other].index(axis), nowhere, remarks)
    accounted_for = {*pairs, *(nowhere if axis == "user" and pairs else ())}
    accounted_for |= {
        at for at, name in enumerate(wanted.spellings) if axis == "location" and name in atlas.passed_over
    }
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


def _leave_out(frequency: Table, side: int, positions: list[int], remarks: Remarks) -> None:
    """Say how much traffic comes from no known place."""
    by_user = np.nansum(frequency.values, axis=1 - side)
    share = by_user[positions].sum() / (by_user.sum() or 1)
    names = some_of(repr(frequency.names[side].spellings[position]) for position in positions)
    amount = f"{share:.1%}" if share >= 0.001 or not share else "under 0.1%"
    note = f"{frequency.path.name}: {names} is no place, so it is left out; it has {amount} of the traffic"
    remarks.notes.append(note)
    remarks.warnings += [note] if share > _MUCH_TRAFFIC else []
    remarks.left_out.append(f"{names}, {amount} of the traffic")
