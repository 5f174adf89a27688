"""How problems, plans and fronts show themselves in a notebook."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import amount
from wslap_deap.common.names import NameIndex, some_of
from wslap_deap.common.world import MAP_CREDIT, View
from wslap_deap.model import pareto
from wslap_deap.model.costs.kinds import COSTS
from wslap_deap.model.routing import UNSERVED, route

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from wslap_deap.model.front import Front
    from wslap_deap.model.plan import Plan
    from wslap_deap.model.problem import Problem


# More of each shows more of a large problem, and crowds the cell or slows its drawing.
_MOST_ROWS, _MOST_TICKS, _MOST_MARKERS, _MOST_DRAWN = 20, 40, 200, 4000
_MAP_DPI = 110  # more is sharper, and makes a saved notebook larger


def problem_html(problem: Problem) -> str:
    (least_cost, least_latency), (most_cost, most_latency) = problem.bounds
    fastest, slowest = (amount(problem.mean_latency(x), problem.latency_unit) for x in (least_latency, most_latency))
    rows = [
        ("services", some_of(problem.services, 6)),
        ("locations", some_of(problem.locations, 6)),
        ("user centres", some_of(problem.users, 6)),
        ("cost", f"{amount(least_cost, problem.cost_unit)} to {amount(most_cost, problem.cost_unit)}"),
        ("mean latency", f"{fastest} to {slowest}"),
    ]
    return _table(problem, ("", "before rules"), rows) + _doubts(problem)


def plan_html(plan: Plan) -> str:
    rows = [(service, some_of(where, 10)) for service, where in plan.to_dict().items()]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS} more", "")]
    problem = plan.problem
    waits = {"mean": plan.mean_latency, "95th percentile": plan.percentile(95), "worst": plan.worst_latency}
    lines = ["Latency: " + ", ".join(f"{name} {amount(wait, problem.latency_unit)}" for name, wait in waits.items())]
    if len(parts := bill_parts(plan)) > 1:
        lines.append("Bill: " + ", ".join(f"{item} {amount(part, problem.cost_unit)}" for item, part in parts.items()))
    figures = "".join(f"<p>{_text(line)}</p>" for line in lines)
    return _table(plan, ("service", "locations"), rows) + figures + _doubts(problem) + _map_html(plan)


def bill_parts(plan: Plan) -> dict[str, float]:
    """The parts of the bill that the problem has prices for."""
    priced = {term.item for name, term in COSTS.items() if name == "cost" or name in plan.problem.features}
    return {item: part for item, part in plan.bill().items() if item in priced}


def front_html(front: Front) -> str:
    plans = {"cheapest": front.plan(0), "knee": front.pick(), "fastest": front.plan(-1)}
    problem, rows = front.problem, []
    for name, plan in plans.items():
        cost, mean = amount(plan.cost, problem.cost_unit), amount(plan.mean_latency, problem.latency_unit)
        rows.append((name, cost, amount(plan.latency), mean, str(plan.copies), str(len(plan.locations))))
    return _table(front, ("plan", "cost", "latency", "mean latency", "copies", "locations"), rows) + _doubts(problem)


def plot_problem(problem: Problem, ax: Axes | None) -> Axes:
    ax = _or_new(ax)
    image = ax.imshow(np.ma.masked_invalid(problem.latency.T), cmap="cividis", aspect="auto")
    ax.figure.colorbar(image, ax=ax).set_label(with_unit("Latency", problem.latency_unit), parse_math=False)
    _name_ticks(ax.xaxis, "Location", problem.locations, rotation=90)
    _name_ticks(ax.yaxis, "User centre", problem.users)
    return ax


def plot_plan(plan: Plan, ax: Axes | None) -> Axes:
    ax = _or_new(ax)
    ax.imshow(plan.matrix, cmap="Blues", vmin=0, vmax=1.25, aspect="auto", interpolation="nearest")
    _name_ticks(ax.xaxis, "Location", plan.problem.locations, rotation=90)
    _name_ticks(ax.yaxis, "Service", plan.problem.services)
    return ax


def plot_front(front: Front, ax: Axes | None, normalized: bool, style: dict[str, Any]) -> Axes:
    ax = _or_new(ax)
    points = front.objectives[pareto.spread(front.objectives, _MOST_DRAWN)]
    (line,) = ax.step(
        *(front.problem.normalize(points) if normalized else points).T,
        where="post",
        label=front.algorithm,
        color=style.pop("color", style.pop("c", None)),  # a colour of one's own leaves the cycle as it is
    )
    if len(points) <= _MOST_MARKERS:
        line.set(marker="o", markersize=3, linewidth=0.8)
    line.set(**style)
    cost = "Normalised cost" if normalized else with_unit("Cost", front.problem.cost_unit)
    ax.set_xlabel(cost, parse_math=False)
    ax.set_ylabel("Normalised latency" if normalized else "Latency")
    return ax


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def _or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def _name_ticks(axis: Axis, label: str, names: Sequence[str], rotation: int = 0) -> None:
    axis.set_label_text(label)
    if len(names) <= _MOST_TICKS:
        axis.set_ticks(range(len(names)), names, rotation=rotation, fontsize="small", parse_math=False)


def _map_html(plan: Plan) -> str:
    if view_of(plan.problem) is None:
        return ""
    from matplotlib.figure import Figure

    figure, picture = Figure(FIGURE_INCHES, _MAP_DPI, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plan.plot_map(figure.subplots())
        figure.savefig(picture, format="png", dpi=_MAP_DPI, bbox_inches="tight")
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img src="{source}" alt="A map of the locations in use, and of the users that each serves">'


def _doubts(problem: Problem) -> str:
    kinds = {"Warning": problem.warnings, "Estimated": problem.estimates}
    return "".join(f"<p><b>{kind}:</b> {_text(line)}</p>" for kind, lines in kinds.items() for line in lines)


def _text(words: str) -> str:
    # A span of its own keeps a notebook from pairing dollar signs into a formula.
    return escape(words).replace("$", "<span>$</span>")


def _table(subject: object, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{_text(c)}</{tag}>' for c in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<p><b>{_text(repr(subject)[1:-1])}</b></p><table>{line(header, 'th')}{body}</table>"


# A plan on the world map: its locations, its users sized by traffic, and who is served from where.


Point = tuple[float, float]

FIGURE_INCHES = 9.0, 4.4
_SEA, _LAND, _USER, _LOCATION, _UNSERVED = "#f6f9fc", "#dfe4ea", "#0072b2", "#b84a00", "#1c2530"  # as the report's
_LARGEST_USER, _SMALLEST_USER = 420.0, 6.0  # square points. Larger shows traffic better, and hides neighbours.
_NAME_SIZE = 8.0
_NAME_SIDES = ((7, 0, "left"), (-7, 0, "right"), (0, 10, "center"), (0, -11, "center"))


def view_of(problem: Problem) -> View | None:
    """One window for all of a problem's plans; None unless the place of some location is known."""
    if problem.coordinates.keys().isdisjoint(problem.locations):
        return None
    return View.around(problem.coordinates.values())


def plot_map(plan: Plan, ax: Axes | None, service: str | None) -> Axes:
    problem = plan.problem
    if (view := view_of(problem)) is None:
        raise ProblemError(
            "a map needs to know where the locations are; give Problem their coordinates, or add a places.csv"
        )
    shown = _services_shown(problem, service)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=FIGURE_INCHES, layout="constrained")[1]
    at = {name: view.point(place) for name, place in problem.coordinates.items()}
    flows = _flows(plan, shown)
    in_use = [j for j in np.argsort(-flows[:-1].sum(axis=1), kind="stable") if plan.matrix[shown, j].any()]
    locations = [problem.locations[j] for j in in_use]
    callers = [user for user, calls in zip(problem.users, flows.sum(axis=0), strict=True) if calls]
    _draw_land(ax, view)
    _draw_traffic(ax, view, problem, flows)
    _draw_locations(ax, {name: at[name] for name in locations if name in at})
    if unplaced := [name for name in dict.fromkeys(locations + callers) if name not in at]:
        ax.set_xlabel(f"Not on the map, for want of a place: {some_of(unplaced)}", size="small", parse_math=False)
    return ax


def _services_shown(problem: Problem, service: str | None) -> Bools:
    if service is None:
        return np.ones(len(problem.services), bool)
    services = NameIndex("service", problem.services)
    if (position := services.find(str(service))) is None:
        raise ProblemError(services.unknown(str(service)))
    return np.arange(len(problem.services)) == position


def _flows(plan: Plan, shown: Bools) -> Floats:
    """(n + 1, m): the calls that each location takes from each user centre. The last row is those that none does."""
    problem = plan.problem
    flows = np.zeros((len(problem.locations) + 1, len(problem.users)))
    location = route(problem, plan.matrix).location[shown]
    np.add.at(flows, (location, np.arange(len(problem.users))), problem.frequency[shown])
    return flows


def _draw_land(ax: Axes, view: View) -> None:
    from matplotlib.collections import PolyCollection

    ax.add_collection(PolyCollection(view.coastlines(), facecolors=_LAND, linewidths=0))
    ax.set(xlim=(view.left, view.left + view.width), ylim=(view.bottom, view.bottom + view.height))
    ax.set(aspect="equal", facecolor=_SEA, xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    ax.text(0.995, 0.01, MAP_CREDIT, transform=ax.transAxes, ha="right", va="bottom", size=6, color="#566170")


def _draw_traffic(ax: Axes, view: View, problem: Problem, flows: Floats) -> None:
    from matplotlib.collections import LineCollection

    at = {name: view.point(place) for name, place in problem.coordinates.items()}
    lines, widths = [], []
    for j, k in np.argwhere(flows[:UNSERVED]).tolist():
        if problem.locations[j] in at and problem.users[k] in at:
            for line in _shorter_way(at[problem.users[k]], at[problem.locations[j]], view.turn):
                lines.append(line)
                widths.append(0.4 + 1.6 * np.sqrt(flows[j, k] / flows.max()))
    ax.add_collection(LineCollection(lines, linewidths=widths, colors=_USER, alpha=0.55, gid="routes"))
    traffic = flows.sum(axis=0)
    users = [k for k in np.argsort(-traffic, kind="stable") if traffic[k] and problem.users[k] in at]
    x, y = np.reshape([at[problem.users[k]] for k in users], (-1, 2)).T
    sizes = np.maximum(_LARGEST_USER * traffic[users] / (traffic.max() or 1), _SMALLEST_USER)
    colours = [_UNSERVED if flows[UNSERVED, k] else _USER for k in users]
    ax.scatter(x, y, sizes, colours, alpha=0.45, edgecolors="white", linewidths=0.6, zorder=3, gid="users")


def _shorter_way(start: Point, end: Point, turn: float) -> Iterator[tuple[Point, Point]]:
    """A line; or, across the Pacific, one that leaves the map and one that comes back in."""
    shift = turn * round((start[0] - end[0]) / turn)
    yield start, (end[0] + shift, end[1])
    if shift:
        yield (start[0] - shift, start[1]), end


def _draw_locations(ax: Axes, at: dict[str, Point]) -> None:
    """Each name takes the first free side of its mark. One that finds none is left out, so the busiest come first."""
    from matplotlib.transforms import Bbox

    x, y = np.reshape(list(at.values()), (-1, 2)).T
    ax.scatter(x, y, 34, _LOCATION, marker="D", edgecolors="white", linewidths=0.8, zorder=4, gid="locations")
    ax.apply_aspect()
    reach = 3 * ax.figure.dpi / 72
    taken = [Bbox([centre - reach, centre + reach]) for centre in ax.transData.transform(np.c_[x, y])]
    for name, point in at.items():
        for dx, dy, side in _NAME_SIDES:
            label = ax.annotate(name, point, (dx, dy), textcoords="offset points", ha=side, va="center", zorder=5)
            label.set(size=_NAME_SIZE, parse_math=False, in_layout=False)
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and ax.bbox.x0 <= box.x0 and box.x1 <= ax.bbox.x1:
                taken.append(box)
                break
            label.remove()
