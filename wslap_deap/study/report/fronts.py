"""Figures of where the algorithms' fronts lie, with a closer look where they pile up."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from wslap_deap.common.arrays import Floats
from wslap_deap.model import pareto
from wslap_deap.model.objectives import NAMED
from wslap_deap.study.grid import Instance
from wslap_deap.study.report.figures import SHADES, Drawing, evenly, finish, look_of, panel_title, panels
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import attainment_surface

_MOST_CORNERS = 400  # of a drawn surface; more are finer than print, and swell the PDF
_MOST_OWN_PANELS = 12  # more would no longer fit a page
_MOST_DOTS = 60  # of each algorithm in a panel of many objectives; more hide the others
# As shares of a panel's side: lines this close look like one; and the least and the most that a zoom reaches out.
_PILED, _CLOSEST, _FARTHEST = 0.02, 0.004, 0.08


class _Window(NamedTuple):
    low: Floats
    high: Floats


def of_all(results: StudyResults) -> list[Drawing]:
    return list(_attainment(results)) if len(results.objective_names) == 2 else [_in_pairs(results)]


def _attainment(results: StudyResults) -> Iterator[Drawing]:
    shown = evenly(results.grid.instances, 3 if results.grid.has_paper_instances else _MOST_OWN_PANELS)
    surfaces = {instance: _medians(results, instance) for instance in shown}
    windows = {each: window for each in shown if (window := _pile(results, each, surfaces[each]))}
    figure, axes = panels(results, len(shown))
    for ax, instance in zip(axes, shown, strict=True):
        _draw_surfaces(results, ax, instance, surfaces[instance])
        if window := windows.get(instance):
            size = window.high - window.low
            ax.add_patch(Rectangle(tuple(window.low), size[0], size[1], fill=False, linewidth=0.8, zorder=3))
    caption = "Median attainment surfaces: half of an algorithm's runs have a plan as good as any point on its line."
    yield finish(results, figure, "attainment", caption)
    if not windows:
        return
    figure, axes = panels(results, len(windows))
    for ax, (instance, window) in zip(axes, windows.items(), strict=True):
        _draw_surfaces(results, ax, instance, {name: _near(each, window) for name, each in surfaces[instance].items()})
        ax.set(xlim=(window.low[0], window.high[0]), ylim=(window.low[1], window.high[1]))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    yield finish(results, figure, "attainment_zoom", "A zoom on each framed knee, where surfaces pile up.")


def _medians(results: StudyResults, instance: Instance) -> dict[str, Floats]:
    scores = results.scores[instance]
    return {
        name: attainment_surface(list(map(scores.normalized, runs.values())), 50)
        for name in results.grid.algorithms
        if (runs := scores.runs[name])
    }


def _draw_surfaces(results: StudyResults, ax: Axes, instance: Instance, surfaces: dict[str, Floats]) -> None:
    draw_reference(results, ax, instance)
    for name, surface in surfaces.items():
        corners, look = surface[pareto.spread(surface, _MOST_CORNERS)], look_of(results, name)
        ax.plot(*corners.T, drawstyle="steps-post", markevery=max(len(corners) - 1, 1), linewidth=1, **look)
    label_objectives(results, ax, panel_title(instance))


def _pile(results: StudyResults, instance: Instance, surfaces: dict[str, Floats]) -> _Window | None:
    """Round the knee of the surface that most other lines run close to; of equals, the best."""
    lines = sorted((each for each in surfaces.values() if len(each)), key=lambda each: each.sum(axis=1).min())
    reference = results.scores[instance].reference
    everything = lines + ([reference.front] if reference and len(reference.front) else [])
    if not lines or not (side := np.ptp(np.vstack(everything), axis=0)).all():
        return None
    window, most = None, 0
    for line in lines:
        knee = line[(line / side).sum(axis=1).argmin()]
        others = [other for other in everything if not np.array_equal(other, line)]
        gaps = np.abs([((other - knee) / side).max(axis=1).min() for other in others])  # along the diagonal
        if len(close := gaps[gaps < _PILED]) > most:
            reach = min(max(4 * close.max(), _CLOSEST, 3 / len(line)), _FARTHEST)
            low = np.maximum(knee - reach * side, np.vstack(everything).min(axis=0) - reach * side / 10)
            window, most = _Window(low, low + 2 * reach * side), len(close)
    return window


def _near(surface: Floats, window: _Window) -> Floats:
    """The corners over the window, and the one to either side."""
    first, end = np.searchsorted(surface[:, 0], [window.low[0], window.high[0]])
    return surface[max(first - 1, 0) : end + 1]


def _in_pairs(results: StudyResults) -> Drawing:
    count = len(results.objective_names)
    pairs = list(combinations(range(count), 2)) if count <= 4 else [(0, other) for other in range(1, count)]
    cells = [(instance, pair) for instance in evenly(results.grid.instances, 3 if count == 3 else 1) for pair in pairs]
    figure, axes = panels(results, len(cells))
    for ax, (instance, pair) in zip(axes, cells, strict=True):
        for name in results.grid.algorithms:
            front, look = results.scores[instance].best_fronts[name], look_of(results, name)
            look["linestyle"] = "none"
            ax.plot(*front[pareto.spread(front, _MOST_DOTS)][:, pair].T, markeredgewidth=0.7, **look)
        label_objectives(results, ax, panel_title(instance), pair)
    caption = "The best results of each algorithm over all its runs, two objectives at a time. Attainment surfaces "
    return finish(results, figure, "fronts_in_pairs", caption + "are drawn only for a study of two objectives.")


def label_objectives(results: StudyResults, ax: Axes, title: str, columns: tuple[int, int] = (0, 1)) -> None:
    across, up = (results.objective_names[column] for column in columns)
    ax.set(xlabel=f"Normalised {NAMED.get(across, across)}", ylabel=f"Normalised {NAMED.get(up, up)}", title=title)


def draw_reference(results: StudyResults, ax: Axes, instance: Instance) -> None:
    if reference := results.scores[instance].reference:
        ax.plot(
            *reference.front.T, drawstyle="steps-post", color=SHADES[reference.kind], linewidth=4, label=reference.kind
        )
        if reference.floor is not None:
            ax.plot(
                *reference.floor.T, ":", drawstyle="steps-post", color="#555555", linewidth=0.8, label="proven bound"
            )
