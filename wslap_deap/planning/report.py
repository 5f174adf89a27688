"""A solve's report: `report.html` with its map, and the curve as `front.png`."""

import base64
import math
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from wslap_deap.common.arrays import TIE, Bools, Floats, Ints
from wslap_deap.common.drawing import COLOURS, export, house_style
from wslap_deap.common.formatting import COUNTS, render
from wslap_deap.common.world import MAP_CREDIT, View
from wslap_deap.files.output import guarded
from wslap_deap.model import pareto
from wslap_deap.model.costs.capacity import Capacity
from wslap_deap.model.costs.prices import Copies, Usage
from wslap_deap.model.costs.transfer import Transfer
from wslap_deap.model.display import view_of, with_unit
from wslap_deap.model.loads import SIZING_TOLERANCE
from wslap_deap.model.plan import COST, Plan
from wslap_deap.model.problem import Problem
from wslap_deap.planning import advice, basis, details, options, resilience
from wslap_deap.planning.decision import Decision

_UNITS_PER_DEGREE = 20  # coasts are written in whole units; more is smoother, and makes the file larger
# A choice is one service's row in one plan. More of either gives a finer slider, and a larger file.
_MOST_PLANS, _MOST_CHOICES, _FEWEST_PLANS = 1000, 200_000, 20
_MOST_DRAWN, _MOST_MARKERS = 4000, 60  # more shows finer steps, and draws slower or blurs into a band
_MARKS = {
    options.RECOMMENDED: ("*", COLOURS[4], 13),
    options.TODAY: ("X", "black", 9),
    "Same cost": ("v", COLOURS[2], 7),
    "Same latency": ("<", COLOURS[2], 7),
}


class MapData(NamedTuple):
    land: str  # an SVG path
    places: dict[str, object]  # for `map.js`
    credit: str = MAP_CREDIT


def map_data(problem: Problem, used: Ints) -> MapData | None:
    """None where no location's place is known."""
    if (view := view_of(problem)) is None:
        return None
    at = {name: _on_page(view, np.array(view.point(place))).tolist() for name, place in problem.coordinates.items()}
    places: dict[str, object] = {
        "size": [round(side * _UNITS_PER_DEGREE) for side in (view.width, view.height)],
        "turn": view.turn * _UNITS_PER_DEGREE,
        "locations": [at.get(problem.locations[j]) for j in used],
        "users": [at.get(name) for name in problem.users],
    }
    return MapData("".join(_path(_on_page(view, ring)) for ring in view.coastlines()), places)


def _on_page(view: View, points: Floats) -> Floats:
    return np.round((points - (view.left, view.bottom + view.height)) * (_UNITS_PER_DEGREE, -_UNITS_PER_DEGREE), 1)


def _path(ring: Floats) -> str:
    x, y, *steps = np.diff(ring.round().astype(int), axis=0, prepend=0).ravel().tolist()
    return f"M{x} {y}l{' '.join(map(str, steps))}z".replace(" -", "-")


class _Offer(NamedTuple):
    """The plans that the page can show."""

    plans: list[Plan]
    on_curve: int  # the first so many are on the slider, by rising cost; the rest have only a button
    marks: dict[str, int]  # the options, by name


def page(decision: Decision) -> str:
    problem, offer, answer = decision.problem, _offer(decision), decision.recommended.matrix
    used = np.flatnonzero(np.any([plan.matrix.any(axis=0) for plan in offer.plans], axis=0))
    world = map_data(problem, used)
    data = _names(problem, used) | _tables(problem, used) | _operations(problem, used) | _plans(offer, used)
    data["answer"] = next(at for at in offer.marks.values() if np.array_equal(offer.plans[at].matrix, answer))
    data["map"] = world and world.places
    words = {"advice": advice, "basis": basis, "details": details, "options": options, "resilience": resilience}
    return render(__package__, "solve.html", decision=decision, problem=problem, data=data, world=world, **words)


def _offer(decision: Decision) -> _Offer:
    curve, named = decision.curve, {option.name: option.plan for option in options.distinct(decision)}
    most = max(min(_MOST_PLANS, _MOST_CHOICES // len(decision.problem.services)), _FEWEST_PLANS)
    nearest = {name: int(np.abs(curve.objectives[:, COST] - plan.cost).argmin()) for name, plan in named.items()}
    rows = {
        name: row for name, row in nearest.items() if (curve.unconfirmed_plan(row).matrix == named[name].matrix).all()
    }
    shown = sorted({*pareto.spread(curve.objectives, most).tolist(), *rows.values()})
    plans, marks = [curve.unconfirmed_plan(row) for row in shown], {}
    for name, plan in named.items():
        if name in rows:
            marks[name] = shown.index(rows[name])
        else:
            marks[name] = len(plans)
            plans.append(plan)
    return _Offer(plans, len(shown), marks)


def _names(problem: Problem, used: Ints) -> dict[str, object]:
    locations = [problem.locations[j] for j in used]
    return {
        "services": problem.services,
        "locations": locations,
        "users": problem.users,
        "csvServices": list(map(guarded, problem.services)),
        "csvLocations": list(map(guarded, locations)),
        "quotedServices": list(map(repr, problem.services)),  # as an outage's cause has them
        "quotedUsers": list(map(repr, problem.users)),
        "costUnit": problem.cost_unit,
        "latencyUnit": problem.latency_unit,
        "singulars": COUNTS,
        "axes": _axes(problem),
    }


def _axes(problem: Problem) -> list[str]:
    cost = f"Number of {problem.cost_unit}" if details.counts(problem) else with_unit("Cost", problem.cost_unit)
    return [cost, with_unit("Estimated mean latency" if problem.estimates else "Mean latency", problem.latency_unit)]


def _tables(problem: Problem, used: Ints) -> dict[str, object]:
    """What `routing.js` reads, for the locations that some plan uses."""
    (user_class, permitted), features = problem.constraints.residency_classes, problem.features
    has_links = "calls" in features or problem.constraints.primaries
    return {
        "tie": TIE,
        "latency": _numbers(problem.latency[used]),
        "frequency": _numbers(problem.frequency),
        "links": _numbers(problem.tables["links"][np.ix_(used, used)]) if has_links else None,
        "usage": _numbers(problem.tables["usage"][:, used]) if "usage" in features else None,
        "order": problem.call_graph.order,
        "callees": problem.call_graph.callees,
        "userClass": user_class.tolist(),
        "barred": [{int(a): _bits(~rows[a, used]) for a in np.flatnonzero(~rows.all(axis=1))} for rows in permitted],
    }


def _operations(problem: Problem, used: Ints) -> dict[str, object]:
    """Likewise for primaries, and for `loads.js`. A part that the problem lacks is empty."""
    rules, sizing, transfer = problem.constraints, None, None
    if resilience.has_instances(problem):
        sizing = {
            "cost": _numbers(problem.cost[:, used]),
            "capacity": _numbers(rules.capacity[:, used]),
            "least": rules.min_instances.tolist(),
            "most": _numbers(rules.max_instances[:, used]),
            "headroom": rules.headroom.tolist(),
            "peak": rules.peak,
            "tolerance": SIZING_TOLERANCE,
        }
    if rules.transfer is not None:
        prices = _numbers(rules.transfer[np.ix_(used, used)])
        transfer = {"payload": problem.tables["payload"].tolist(), "prices": prices}
    primaries = [
        {"service": a, "store": store, "majority": bool(rules.majority[a]), "allowed": _bits(rules.allowed[a, used])}
        for a, store in rules.primaries
    ]
    return {"sizing": sizing, "transfer": transfer, "primaries": primaries}


def _plans(offer: _Offer, used: Ints) -> dict[str, object]:
    """Plans share most of their rows, so each service's distinct rows are stored once, as bits."""
    problem = offer.plans[0].problem
    is_confined = any(plan.problem.constraints.zones for plan in offer.plans)
    packed = np.array([np.packbits(plan.matrix[:, used], axis=1, bitorder="little") for plan in offer.plans])
    rows, choices = [], []
    for service in range(len(problem.services)):
        distinct: dict[bytes, int] = {}
        choices.append([distinct.setdefault(row.tobytes(), len(distinct)) for row in packed[:, service]])
        rows.append([base64.b64encode(row).decode() for row in distinct])
    return {
        "points": [[_number(plan.cost), _number(plan.mean_latency)] for plan in offer.plans],
        "bill": _bills(offer.plans),
        "onCurve": offer.on_curve,
        "marks": offer.marks,
        "unconfined": [at for at, plan in enumerate(offer.plans) if not plan.problem.constraints.zones and is_confined],
        "keepsSpares": [plan.problem.constraints.survive for plan in offer.plans],
        "rows": rows,
        "choices": choices,
    }


def _bills(plans: list[Plan]) -> dict[str, list[float | None] | None]:
    """By item, each plan's amount. None where that follows from the routes, which the script has anyway."""
    problem, items = plans[0].problem, plans[0].priced_parts()
    bills: dict[str, list[float | None] | None] = {}
    for term in problem.terms.costs:
        if len(items) == 1 or term.item not in items or isinstance(term, Capacity):  # `Copies` stands for both
            continue
        if isinstance(term, Usage | Transfer) or (isinstance(term, Copies) and resilience.has_instances(problem)):
            bills[term.item] = None
        else:
            bills[term.item] = [_number(plan.problem.terms.amount(term, plan.matrix)) for plan in plans]
    return bills


def _bits(row: Bools) -> str:
    return base64.b64encode(np.packbits(row, bitorder="little").tobytes()).decode()


def _numbers(table: Floats) -> list[list[float | None]]:
    return [list(map(_number, row)) for row in table.tolist()]


def _number(value: float) -> float | None:
    """JSON has no infinity. Every digit is kept: rounding would make or break ties between copies."""
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and value < 1e15 else value


def curve_picture(decision: Decision) -> bytes:
    problem, points = decision.problem, decision.curve.objectives
    cost, latency = points[pareto.spread(points, _MOST_DRAWN)].T
    across, up = _axes(problem)
    with house_style([across]):
        figure = Figure(figsize=(6, 3.8), layout="constrained")
        ax = figure.subplots()
        marker = "o" if len(cost) <= _MOST_MARKERS else None
        ax.step(cost, problem.mean_latency(latency), where="post", marker=marker, color=COLOURS[0], label="Best found")
        for name, plan, *_ in options.distinct(decision):
            if name in _MARKS:
                marker, colour, size = _MARKS[name]
                ax.plot(plan.cost, plan.mean_latency, marker, color=colour, markersize=size, label=name)
        ax.set(xlabel=across, ylabel=up)
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        if details.counts(problem):
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        ax.legend(loc="best")
        return export(figure, "png")["png"]
