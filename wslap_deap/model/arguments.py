"""Check the tables and names that a Problem is given. DataFrames and plans are joined by their labels."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import NameIndex, name_key, nearest_hint, pair_names, some_of
from wslap_deap.model.data import ProblemData
from wslap_deap.model.terms import CostTerm, listed_names
from wslap_deap.places.latency import UNITS_PER_MS, estimated_ms

Axes = Mapping[str, tuple[str, ...]]  # by table

PROBLEM_KEYWORDS = (
    *("cost", "frequency", "latency", "fee", "usage", "calls", "links"),
    *("capacity", "payload", "transfer", "current", "rules"),
    *("services", "locations", "users", "coordinates", "places", "cost_unit", "latency_unit"),
    *("source", "notes", "warnings", "estimates", "reading", "time_limit"),
)
_OTHER_AXES = {
    "frequency": ("service", "user centre"),
    "latency": ("location", "user centre"),
    "calls": ("service", "service"),
    "links": ("location", "location"),
    "payload": ("service",),
    "carbon": ("service", "location"),
}
_NEEDED = ("cost", "frequency", "latency")
_COUNTS = ("frequency", "calls", "payload")  # infinity means "none" in the other tables, and nothing in these
_MAY_HAVE_MORE = ("latency", "links", "transfer", "carbon")
_MAY_HAVE_FEWER = {"calls": 0.0, "fee": 0.0, "usage": 0.0, "payload": 0.0, "capacity": math.inf}  # with what stands in
_LARGEST = 1e100  # products of three such values still fit a float


def table_axes(costs: Sequence[CostTerm]) -> Axes:
    """Every table that a problem may have, and what its axes are."""
    return {term.name: term.axes for term in costs if term.axes} | {
        name: axes for name, axes in _OTHER_AXES.items() if all(term.name != name for term in costs)
    }


def checked_tables(given: Mapping[str, ArrayLike | None], axes: Axes) -> dict[str, Floats]:
    tables = {
        name: _table(name, values, axes[name])
        for name, values in given.items()
        if values is not None or name in _NEEDED
    }
    _check_together(tables["cost"], tables["frequency"], tables["latency"])
    sizes = dict(
        zip(("service", "location", "user centre"), (len(tables["cost"]), *tables["latency"].shape), strict=True)
    )
    for name, table in tables.items():
        if table.shape != (shape := tuple(sizes[axis] for axis in axes[name])):
            raise ProblemError(f"{name} has shape {table.shape}, but needs {shape}: {' by '.join(axes[name])}")
        if table.max(where=np.isfinite(table), initial=0) > _LARGEST:
            raise ProblemError(f"{name} holds a value above 1e100, which would overflow; for 'none', use inf")
    return tables


def _table(name: str, values: ArrayLike | None, axes: tuple[str, ...]) -> Floats:
    try:
        if values is not None and np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        table = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as cause:
        raise ProblemError(f"{name} must be a rectangular table of numbers: {cause}") from None
    if table.ndim != len(axes):
        form = f"a row per {axes[0]} and a column per {axes[1]}" if len(axes) == 2 else f"a number per {axes[0]}"
        if name in ("capacity", "transfer") and len(axes) == 2:
            form = f"a number per {axes[0]}, or {form}"
        raise ProblemError(f"{name} must have {form}, not shape {table.shape}")
    if 0 in table.shape:
        raise ProblemError(f"{name} is empty: shape {table.shape} has no {axes[table.shape.index(0)]}")
    faults = {"NaN": np.isnan(table), "negative": table < 0}
    if name in _COUNTS:
        faults["infinite"] = np.isinf(table)
    for fault, cells in faults.items():
        if cells.any():
            first = np.argwhere(cells)[0].tolist()
            raise ProblemError(f"{name}{first} is {fault} ({counted(cells.sum(), 'such value')} in all)")
    return table + 0.0  # -0.0 becomes 0.0


def _check_together(cost: Floats, frequency: Floats, latency: Floats) -> None:
    (s, n), m = cost.shape, frequency.shape[1]
    if len(frequency) != s:
        raise ProblemError(
            f"cost has shape {cost.shape} and frequency {frequency.shape}, but both need a row per service"
        )
    if latency.shape != (n, m):
        hint = "; it looks transposed" if latency.shape == (m, n) else ""
        raise ProblemError(
            f"latency has shape {latency.shape}, but cost has {n} locations and frequency {m} user centres, "
            f"so it needs ({n}, {m}){hint}"
        )


def is_one_column(table: Any, locations: Iterable[object]) -> bool:
    """Whether a table that may have two axes has one: a list, a Series, or one column that no location heads."""
    if hasattr(table, "columns"):
        named = {name_key(name) for name in locations if isinstance(name, str)}
        return len(table.columns) == 1 and name_key(str(table.columns[0])) not in named
    if getattr(table, "ndim", None) == 0:
        return False
    return isinstance(table, Iterable) and np.ndim(next(iter(table), 0)) == 0


def with_gaps_as_infinite(table: object) -> object:
    """For a table in which an empty cell means none. What is no table is left for the checks."""
    try:
        numbers = np.array(table, float)
    except (TypeError, ValueError):
        return table
    return np.where(np.isnan(numbers), np.inf, numbers)


def check_carbon(problem: ProblemData) -> None:
    """A gap would make its location look clean, or rule it out unasked."""
    if problem.carbon is not None and len(gaps := np.argwhere(np.isinf(problem.carbon) & problem.offered)):
        service, location = problem.services[gaps[0, 0]], problem.locations[gaps[0, 1]]
        raise ProblemError(
            f"carbon has no value for {service!r} at {location!r} ({counted(len(gaps), 'such copy', 'such copies')} "
            "in all); give one for every copy that has a price"
        )


def with_free_primaries(cost: Any, stores: Mapping[str, str]) -> Any:
    """A DataFrame of prices or emissions may leave a primary out, which then has none."""
    if not stores or len(getattr(cost, "axes", ())) != 2:
        return cost
    for axis, labels in enumerate(cost.axes):
        known = NameIndex("service", list(map(str, labels)))
        if absent := [
            name for name, store in stores.items() if known.find(name) is None and known.find(store) is not None
        ]:
            return cost.reindex([*labels, *absent], axis=axis, fill_value=0)
    return cost


def checked_names(kind: str, names: Iterable[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{kind} {number}" for number in range(1, count + 1))
    listed = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(listed) != count:
        raise ProblemError(f"{kind}s has {counted(len(listed), 'name')}, but the tables have {counted(count, kind)}")
    name, uses = Counter(listed).most_common(1)[0]
    if uses > 1:
        raise ProblemError(f"{kind}s has the duplicate name {name!r}")
    return listed


def checked_coordinates(
    coordinates: Mapping[str, tuple[float, float]], names: Iterable[str]
) -> dict[str, tuple[float, float]]:
    """The (latitude, longitude) of those of the names that have one, under the problem's own spelling."""
    if not isinstance(coordinates, Mapping):
        raise ProblemError('coordinates must map names to (latitude, longitude), as in {"Paris": (48.86, 2.35)}')
    points = {}
    for name, point in coordinates.items():
        try:
            latitude, longitude = point
        except (TypeError, ValueError):
            raise ProblemError(f"the coordinates of {name!r} must be (latitude, longitude), not {point!r}") from None
        points[name_key(str(name))] = (
            number(f"the latitude of {name!r}", latitude, -90, 90),
            number(f"the longitude of {name!r}", longitude, -180, 180),
        )
    return {name: points[name_key(name)] for name in names if name_key(name) in points} if points else {}


def checked_places(places: Mapping[str, str], names: Iterable[str]) -> dict[str, str]:
    """The known place of those of the names that have one, under the problem's own spelling."""
    if not isinstance(places, Mapping) or not all(isinstance(place, str) for place in places.values()):
        raise ProblemError('places must map names to known places, as in {"hq": "Munich"}')
    if not places:
        return {}
    from wslap_deap.places.names import known_place  # most problems name none, and need not wait for it

    by_key = {name_key(str(name)): place for name, place in places.items()}
    used = {name: by_key[name_key(name)] for name in names if name_key(name) in by_key}
    for place in used.values():
        known_place(place)
    return used


class Aligned(NamedTuple):
    tables: dict[str, Any]
    names: dict[str, Iterable[str] | None]  # by axis
    notes: list[str]


class _Side(NamedTuple):
    """One axis of one frame."""

    table: str
    dimension: int
    labels: list[str]

    @property
    def is_counted(self) -> bool:
        """Whether the labels are those that pandas gives when there are none."""
        return self.labels == list(map(str, range(len(self.labels))))


def aligned(tables: Mapping[str, Any], names: Mapping[str, Iterable[str] | None], axes: Axes) -> Aligned:
    """The tables, every frame in one order along each axis, and the names in that order. Arrays stay as they are."""
    result = Aligned(dict(tables), dict(names), [])
    pandas = sys.modules.get("pandas")  # slow to import, and a caller with a frame has done so
    frames = {
        name: table
        for name in axes
        if pandas and isinstance(table := tables.get(name), pandas.DataFrame | pandas.Series)
    }
    for name, frame in frames.items():
        if len(axes[name]) == 1 and frame.ndim == 2 and 1 in frame.shape:
            frames[name] = frame.squeeze(axis=int(frame.shape[1] == 1))
    frames = {name: frame for name, frame in frames.items() if frame.ndim == len(axes[name])}
    _turn(frames, axes)
    result.tables.update({name: frame.fillna(0) if name == "calls" else frame for name, frame in frames.items()})
    for axis, stated in names.items() if frames else ():
        sides = [side for side in _sides(frames) if axes[side.table][side.dimension] == axis]
        listed = None if stated is None else [stated] if isinstance(stated, str) else list(map(str, stated))
        result.names[axis] = _align(axis, sides, listed, result) if sides else listed
    return result


def _sides(frames: Mapping[str, Any]) -> list[_Side]:
    def text(label: object) -> str:
        return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)

    return [_Side(name, at, list(map(text, index))) for name in frames for at, index in enumerate(frames[name].axes)]


def _turn(frames: dict[str, Any], axes: Axes) -> None:
    """Transpose any frame whose labels fit the others' better that way. The cost table is the last to give way."""
    for name in sorted(frames, key=lambda name: (name == "cost", name != "latency")):
        if len(set(axes[name])) < 2:
            continue
        named = [side for side in _sides(frames) if not all(label.isdigit() for label in side.labels)]
        fits = [0, 0]  # as it is, and transposed
        for own in (side for side in named if side.table == name):
            for other in (side for side in named if side.table != name):
                if (axis := axes[other.table][other.dimension]) in axes[name]:
                    shared = set(map(name_key, own.labels)) & set(map(name_key, other.labels))
                    fits[axes[name].index(axis) != own.dimension] += len(shared)
        if fits[1] > fits[0]:
            frames[name] = frames[name].T


def _align(axis: str, sides: list[_Side], stated: list[str] | None, result: Aligned) -> list[str] | None:
    """Reorder the frames along one axis, and give its names."""
    labelled = [side for side in sides if not side.is_counted]
    if not labelled:
        return stated
    # Counted labels say nothing, unless another frame has the same numbers in another order.
    sides = [s for s in sides if not s.is_counted or any(sorted(s.labels) == sorted(o.labels) for o in labelled)]
    main = min(sides, key=lambda side: (side.table in _MAY_HAVE_FEWER, side.table in _MAY_HAVE_MORE))
    order = main.labels
    if stated and len(stated) == len(order) == len(set(pair_names(stated, order).values())):
        order = [order[at] for _, at in sorted(pair_names(stated, order).items())]
    if repeated := next((side for side in sides if len(set(side.labels)) < len(side.labels)), None):
        if all(side.labels == main.labels or not pair_names(side.labels, main.labels) for side in sides):
            return stated
        twice = next(label for label in repeated.labels if repeated.labels.count(label) > 1)
        raise ProblemError(f"{repeated.table} has the {axis} {twice!r} twice, so it cannot be joined by name")
    strangers = [side.table for side in sides if not _reorder(axis, side, order, main.table, result)]
    if strangers:
        result.notes.append(f"{main.table} and {strangers[0]} share no {axis}'s name, so they are joined by position")
    is_unnamed = strangers or any(side.is_counted for side in sides)
    return stated if stated is not None or is_unnamed else order


def _reorder(axis: str, side: _Side, order: list[str], main: str, result: Aligned) -> bool:
    """False, with no change, if the labels have nothing in common."""
    pairs = pair_names(order, side.labels)
    if not pairs:
        return False
    used = set(pairs.values())
    extra = [label for at, label in enumerate(side.labels) if at not in used]
    absent = [label for at, label in enumerate(order) if at not in pairs]
    if extra and side.table not in _MAY_HAVE_MORE:
        raise ProblemError(
            f"{side.table} has the {axis} {extra[0]!r}, but {main} does not; {nearest_hint(extra[0], order)}"
        )
    only_called = side.table == "frequency" and axis == "service" and result.tables.get("calls") is not None
    if absent and side.table not in _MAY_HAVE_FEWER and not only_called:
        hint = nearest_hint(absent[0], extra or side.labels)
        raise ProblemError(f"{main} has the {axis} {absent[0]!r}, but {side.table} does not; {hint}")
    if absent and side.table != "calls":
        stand_in = _MAY_HAVE_FEWER.get(side.table, 0)
        result.notes.append(f"{side.table} leaves out {some_of(map(repr, absent))}, so it is {stand_in:g} there")
    table = np.asarray(result.tables[side.table]).take([pairs.get(at, 0) for at in range(len(order))], side.dimension)
    if absent:
        table = table.astype(object)
        gaps = [at for at in range(len(order)) if at not in pairs]
        np.moveaxis(table, side.dimension, 0)[gaps] = _MAY_HAVE_FEWER.get(side.table, 0)
    result.tables[side.table] = table
    return True


def matrix_for(problem: ProblemData, plan: object) -> object:
    """A `Plan`, its dict, or a DataFrame labelled with the problem's names, as a matrix. The rest stays as it is."""
    if isinstance(plan, Mapping):
        by_service = {str(name): listed_names(f"the plan's {name!r}", where) for name, where in plan.items()}
        used = list(dict.fromkeys(name for where in by_service.values() for name in where))
        marks = np.array([[name in where for name in used] for where in by_service.values()], bool)
        return _rearranged(problem, marks.reshape(len(by_service), len(used)), list(by_service), used)
    if hasattr(plan, "columns") and hasattr(plan, "index"):
        services, locations = _names(plan.index, problem.services), _names(plan.columns, problem.locations)
        if services and locations:
            return _rearranged(problem, np.asarray(plan), services, locations)
    matrix, source = getattr(plan, "matrix", plan), getattr(plan, "problem", problem)
    if matrix is plan or (source.services, source.locations) == (problem.services, problem.locations):
        return matrix
    return _rearranged(problem, np.asarray(matrix), source.services, source.locations)


def _names(labels: Sequence[object], known: Sequence[str]) -> Sequence[str]:
    """The labels, if any is a known name; else the known names in order, if there are as many; else none."""
    index = NameIndex("", known)
    if any(isinstance(label, str) and index.find(label) is not None for label in labels):
        return list(map(str, labels))
    return known if len(labels) == len(known) else ()


def _rearranged(problem: ProblemData, matrix: Array, services: Sequence[str], locations: Sequence[str]) -> Array:
    used = np.flatnonzero(matrix.any(axis=0))  # a location where nothing runs may be gone
    rows = _positions(NameIndex("service", problem.services), services)
    columns = _positions(NameIndex("location", problem.locations), [locations[j] for j in used.tolist()])
    if lacking := [name for row, name in enumerate(problem.services) if row not in rows]:
        raise ProblemError(f"the plan is for another problem: it does not place {some_of(map(repr, lacking))}")
    result = np.zeros(problem.cost.shape, matrix.dtype)
    result[np.ix_(rows, columns)] = matrix[:, used]
    return result


def _positions(index: NameIndex, names: Sequence[str]) -> list[int]:
    positions: list[int] = []
    for name in names:
        if (position := index.find(name)) is None:
            raise ProblemError(
                f"the plan is for another problem: {index.unknown(name)}. To match it by position, pass its matrix"
            )
        if position in positions:
            raise ProblemError(f"the plan names the {index.kind} {index.names[position]!r} twice")
        positions.append(position)
    return positions


class DerivedLinks(NamedTuple):
    table: Floats
    origin: str  # a sentence for the user
    estimated: bool


def derive_links(problem: ProblemData, needed_by: str) -> DerivedLinks:
    """From the latency table, if every location is a user centre too; or else from the places that were given.

    A name that merely looks like a place is not enough: nothing is estimated unasked.
    """
    users = NameIndex("user centre", problem.users)
    as_users = [users.find(name) for name in problem.locations]
    given = problem.given_coordinates.keys() | problem.places.keys()
    is_placed = all(name in given and name in problem.coordinates for name in problem.locations)
    if None not in as_users:
        table = problem.latency[:, np.array(as_users)].T.copy()
        links = DerivedLinks(table, "calls between locations take the latency table's times, and 0 within one", False)
    elif is_placed and (per_ms := UNITS_PER_MS.get(problem.latency_unit or "ms")):
        points = [problem.coordinates[name] for name in problem.locations]
        table = estimated_ms(points, points) * per_ms
        unit = "" if problem.latency_unit else ", in ms, which is taken to be the latency table's unit"
        links = DerivedLinks(table, f"round trips between locations are estimated from distance{unit}", True)
    else:
        lacking = some_of(repr(name) for name, user in zip(problem.locations, as_users, strict=True) if user is None)
        raise ProblemError(
            f"{needed_by} needs links, the round trips between locations, and there is no way to know them: the "
            f"latency table has no user centre {lacking}. Give links (links.csv), or every location's coordinates "
            "(places.csv), or add --estimate"
        )
    np.fill_diagonal(links.table, 0)
    return links
