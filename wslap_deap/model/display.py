"""Figures and notebook HTML for problems, plans and fronts. matplotlib loads only when something is drawn."""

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
from wslap_deap.common.names import NameIndex, some_of
from wslap_deap.common.world import MAP_CREDIT, View
from wslap_deap.model.data import ProblemData
from wslap_deap.model.routing import UNSERVED, route

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Point = tuple[float, float]

FIGURE_INCHES = 9.0, 4.4
_SEA, _LAND, _USER, _LOCATION, _UNSERVED = "#f6f9fc", "#dfe4ea", "#0072b2", "#b84a00", "#1c2530"  # as the report's
_LARGEST_USER, _SMALLEST_USER = 420.0, 6.0  # square points. Larger shows traffic better, and hides neighbours.
_NAME_SIZE = 8.0
_NAME_SIDES = ((7, 0, "left"), (-7, 0, "right"), (0, 10, "center"), (0, -11, "center"))
_MOST_TICKS, _MOST_MARKERS = 40, 200  # more of each shows more of a large problem, and crowds the figure
_MAP_DPI = 110  # more is sharper, and makes a saved notebook larger


def plot_latencies(problem: ProblemData, ax: Axes | None) -> Axes:
    ax = _or_new(ax)
    image = ax.imshow(np.ma.masked_invalid(problem.latency.T), cmap="cividis", aspect="auto")
    ax.figure.colorbar(image, ax=ax).set_label(
        with_unit("Latency", problem.latency_unit), **_as_text([problem.latency_unit])
    )
    _name_ticks(ax.xaxis, "Location", problem.locations, rotation=90)
    _name_ticks(ax.yaxis, "User centre", problem.users)
    return ax


def plot_plan(problem: ProblemData, plan: Bools, ax: Axes | None) -> Axes:
    ax = _or_new(ax)
    ax.imshow(plan, cmap="Blues", vmin=0, vmax=1.25, aspect="auto", interpolation="nearest")
    _name_ticks(ax.xaxis, "Location", problem.locations, rotation=90)
    _name_ticks(ax.yaxis, "Service", problem.services)
    return ax


def plot_steps(points: Floats, name: str, labels: Sequence[str], ax: Axes | None, style: dict[str, Any]) -> Axes:
    ax = _or_new(ax)
    colour = style.pop("color", style.pop("c", None))  # a colour of one's own leaves the cycle as it is
    (line,) = ax.step(*points.T, where="post", label=name, color=colour)
    if len(points) <= _MOST_MARKERS:
        line.set(marker="o", markersize=3, linewidth=0.8)
    line.set(**style)
    ax.set_xlabel(labels[0], **_as_text(labels))
    ax.set_ylabel(labels[1])
    return ax


def plot_coloured(points: Floats, name: str, labels: Sequence[str], ax: Axes | None, style: dict[str, Any]) -> Axes:
    """Points of three objectives. A colour of one's own, as for several fronts on one axes, leaves the third out."""
    ax = _or_new(ax)
    look: dict[str, Any] = {"label": name, "s": 16} | style
    if style.keys() & {"color", "c"}:
        ax.scatter(points[:, 0], points[:, 1], **look)
    else:
        dots = ax.scatter(points[:, 0], points[:, 1], c=points[:, 2], **look)
        ax.figure.colorbar(dots, ax=ax).set_label(labels[2], **_as_text(labels))
    ax.set_xlabel(labels[0], **_as_text(labels))
    ax.set_ylabel(labels[1])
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
        axis.set_ticks(range(len(names)), names, rotation=rotation, fontsize="small", **_as_text(names))


def _as_text(names: Iterable[str]) -> dict[str, Any]:
    """How matplotlib is to draw a user's names: never as formulas, and in fonts that have their letters."""
    from matplotlib import rcParams

    from wslap_deap.common.drawing import fonts_for

    fonts = fonts_for(names)
    if fonts.note:
        warnings.warn(fonts.note, stacklevel=1)
    return {"parse_math": False, "fontfamily": [*rcParams["font.family"], *fonts.families]}


def html_map(problem: ProblemData, plan: Bools) -> str:
    if view_of(problem) is None:
        return ""
    from matplotlib.figure import Figure

    figure, picture = Figure(FIGURE_INCHES, _MAP_DPI, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plot_map(problem, plan, figure.subplots(), None)
        figure.savefig(picture, format="png", dpi=_MAP_DPI, bbox_inches="tight")
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    notes = dict.fromkeys(f"<p>Note: {html_text(str(each.message))}.</p>" for each in raised)
    return (
        f'<img src="{source}" alt="A map of the locations in use, and of the users that each serves">{"".join(notes)}'
    )


def html_doubts(problem: ProblemData) -> str:
    kinds = {"Warning": problem.warnings, "Estimated": problem.estimates}
    return "".join(f"<p><b>{kind}:</b> {html_text(line)}</p>" for kind, lines in kinds.items() for line in lines)


def html_text(words: str) -> str:
    # A span of its own keeps a notebook from pairing dollar signs into a formula.
    return escape(words).replace("$", "<span>$</span>")


def html_table(subject: object, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{html_text(c)}</{tag}>' for c in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<p><b>{html_text(repr(subject)[1:-1])}</b></p><table>{line(header, 'th')}{body}</table>"


def view_of(problem: ProblemData) -> View | None:
    """One window for all of a problem's plans; None unless the place of some location is known."""
    if problem.coordinates.keys().isdisjoint(problem.locations):
        return None
    return View.around(problem.coordinates.values())


def plot_map(problem: ProblemData, plan: Bools, ax: Axes | None, service: str | None) -> Axes:
    """A plan on the world map: its locations, its users sized by traffic, and who is served from where."""
    if (view := view_of(problem)) is None:
        raise ProblemError(
            "a map needs to know where the locations are; give Problem their coordinates, or add a places.csv"
        )
    shown = _services_shown(problem, service)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=FIGURE_INCHES, layout="constrained")[1]
    at = {name: view.point(place) for name, place in problem.coordinates.items()}
    flows = _flows(problem, plan, shown)
    in_use = [j for j in np.argsort(-flows[:-1].sum(axis=1), kind="stable") if plan[shown, j].any()]
    locations = [problem.locations[j] for j in in_use]
    callers = [user for user, calls in zip(problem.users, flows.sum(axis=0), strict=True) if calls]
    _draw_land(ax, view)
    _draw_traffic(ax, view, problem, at, flows)
    _draw_locations(ax, {name: at[name] for name in locations if name in at})
    if unplaced := [name for name in dict.fromkeys(locations + callers) if name not in at]:
        ax.set_xlabel(f"Not on the map, for want of a place: {some_of(unplaced)}", size="small", **_as_text(unplaced))
    return ax


def _services_shown(problem: ProblemData, service: str | None) -> Bools:
    if service is None:
        return np.ones(len(problem.services), bool)
    services = NameIndex("service", problem.services)
    if (position := services.find(str(service))) is None:
        raise ProblemError(services.unknown(str(service)))
    return np.arange(len(problem.services)) == position


def _flows(problem: ProblemData, plan: Bools, shown: Bools) -> Floats:
    """(n + 1, m): the calls that each location takes from each user centre. The last row is those that none does."""
    flows = np.zeros((len(problem.locations) + 1, len(problem.users)))
    location = route(problem, plan).location[shown]
    np.add.at(flows, (location, np.arange(len(problem.users))), problem.frequency[shown])
    return flows


def _draw_land(ax: Axes, view: View) -> None:
    from matplotlib.collections import PolyCollection

    ax.add_collection(PolyCollection(view.coastlines(), facecolors=_LAND, linewidths=0))
    ax.set(xlim=(view.left, view.left + view.width), ylim=(view.bottom, view.bottom + view.height))
    ax.set(aspect="equal", facecolor=_SEA, xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    ax.text(0.995, 0.01, MAP_CREDIT, transform=ax.transAxes, ha="right", va="bottom", size=6, color="#566170")


def _draw_traffic(ax: Axes, view: View, problem: ProblemData, at: dict[str, Point], flows: Floats) -> None:
    from matplotlib.collections import LineCollection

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
    as_text = _as_text(at)
    for name, point in at.items():
        for dx, dy, side in _NAME_SIDES:
            label = ax.annotate(name, point, (dx, dy), textcoords="offset points", ha=side, va="center", zorder=5)
            label.set(size=_NAME_SIZE, in_layout=False, **as_text)
            box = label.get_window_extent()
            if not box.count_overlaps(taken) and ax.bbox.x0 <= box.x0 and box.x1 <= ax.bbox.x1:
                taken.append(box)
                break
            label.remove()
