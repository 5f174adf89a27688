"""The figures of any study: ranks, indicators, anytime curves and attainment surfaces.

The paper's figures use the same panels, look for each algorithm, legend, and line that names the data.
"""

import math
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wslap_deap.common.drawing import COLOURS, MARKERS
from wslap_deap.common.formatting import counted
from wslap_deap.model import pareto
from wslap_deap.study.grid import TRIOS, Instance
from wslap_deap.study.report.finding import reference_name, reference_stem
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import BEST_KNOWN, TRUE, attainment_surface
from wslap_deap.study.statistics import Ranking

_MOST_COLUMNS = 3
_MOST_LETTERS = 36  # of a name in a figure; a longer one would squeeze the panels to nothing
_OTHER_COLOURS = [COLOURS[index] for index in (6, 4, 5, 3, 7)]  # the first three are for the paper's algorithms

_SHADES = {TRUE: "#bbbbbb", BEST_KNOWN: "#d9c9a0"}
_MOST_CORNERS = 400  # of a drawn surface; more are finer than print, and swell the PDF
_MOST_OWN_PANELS = 12  # more would no longer fit a page
_BAR_GAP, _NAME_GAP = 0.11, 0.2  # in inches, down a critical-difference diagram


@dataclass(frozen=True)
class Drawing:
    name: str
    caption: str
    figure: Figure


class Look(TypedDict):
    color: str
    linestyle: str
    marker: str
    fillstyle: str
    label: str


def critical_difference(results: StudyResults, ranking: Ranking) -> Drawing:
    """Demšar's diagram: each algorithm at its mean rank, and a bar across those that the test cannot tell apart."""
    means, groups, count = ranking.mean_ranks, ranking.groups(), len(ranking.mean_ranks)
    first_name, half = 0.15 + _BAR_GAP * (len(groups) + 1), math.ceil(count / 2)
    depth = first_name + _NAME_GAP * half
    figure = Figure(figsize=(6.0, depth + 0.95), layout="constrained")
    ax = figure.add_subplot()
    for place, (name, rank) in enumerate(means.items()):
        is_left = place < half
        edge, y = (1 if is_left else count), first_name + _NAME_GAP * (place if is_left else count - 1 - place)
        ax.plot([rank, rank, edge], [0, y, y], color="#777777", linewidth=0.8, clip_on=False)
        shift, side = ((-4, 0), "right") if is_left else ((4, 0), "left")
        text = f"{shortened(str(name))} ({rank:.2f})"
        ax.annotate(text, (edge, y), shift, textcoords="offset points", ha=side, va="center")
    for row, group in enumerate(groups, start=1):
        ends = means[[group[0], group[-1]]]
        ax.plot(ends, [_BAR_GAP * row] * 2, "o-", color="black", linewidth=3, markersize=3, clip_on=False)
    instances = counted(len(ranking.ranks), "instance")
    label = f"Mean rank over {instances}; critical difference {ranking.critical_difference:.2f}"
    ax.set(xlim=(1, count), ylim=(depth, 0), yticks=[], xticks=range(1, count + 1, 1 + count // 16), xlabel=label)
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.spines[:].set_visible(False)
    ax.spines["top"].set_visible(True)
    ax.grid(visible=False)
    caption = "Ranks by mean hypervolume; 1 is best. A bar joins algorithms that Nemenyi's test cannot tell apart."
    return finish(results, figure, "critical_difference", caption)


def indicators(results: StudyResults) -> Drawing:
    instances, is_numbered = results.grid.instances, results.grid.has_paper_instances
    figure, axes = panels(3)
    labels = {"share": "Share of its hypervolume", "igd_true": "IGD", "igd_plus_true": "IGD+"}
    for ax, (indicator, label) in zip(axes, labels.items(), strict=True):
        means = results.runs.groupby(["algorithm", "instance"])[indicator].mean()
        for name in results.grid.algorithms:
            values = [means.get((name, instance), np.nan) for instance in instances]
            ax.plot(range(len(instances)), values, linewidth=0.8, **look_of(results, name))
        ax.set(xlabel="Instance" if is_numbered else "", ylabel=label)
        names = [shortened(str(instance)) for instance in instances]
        ax.set_xticks(range(len(instances)), names, fontsize=8, rotation=0 if is_numbered else 90)
    if not is_numbered:
        figure.set_figheight(figure.get_figheight() + 0.04 * max(map(len, names)))
    caption = f"Every algorithm against the {reference_name(results)}: mean over runs."
    return finish(results, figure, f"{reference_stem(results)}_indicators", caption)


def anytime(results: StudyResults, by_clock: dict[str, pd.DataFrame]) -> Drawing:
    """A row of panels for each clock, and a column for the first, the middle and the last instance."""
    shown = _spread(results.grid.instances, 3)
    figure, axes = panels(len(by_clock) * len(shown), columns=len(shown))
    cells = [(clock, instance) for clock in by_clock for instance in shown]
    for ax, (clock, instance) in zip(axes, cells, strict=True):
        if reference := results.scores[instance].reference:
            ax.axhline(reference.hypervolume, color=_SHADES[reference.kind], linewidth=4, label=reference.kind)
        rows = by_clock[clock][by_clock[clock].instance == instance]
        for name, curve in rows.groupby("algorithm", sort=False):
            look = look_of(results, str(name))
            ax.plot(curve[clock], curve["mean"], drawstyle="steps-post", markevery=[-1], linewidth=1, **look)
        ax.set(xlabel=clock.capitalize(), ylabel="Hypervolume", title=panel_title(instance), xlim=(0, None))
    caption = "The hypervolume that a run had reached, mean over runs. Seconds depend on the machine and its load."
    return finish(results, figure, "anytime", caption)


def attainment(results: StudyResults) -> Drawing:
    shown = _spread(results.grid.instances, 3 if results.grid.has_paper_instances else _MOST_OWN_PANELS)
    figure, axes = panels(len(shown))
    for ax, instance in zip(axes, shown, strict=True):
        draw_reference(results, ax, instance)
        scores = results.scores[instance]
        for name, runs in scores.runs.items():
            if runs:
                median = attainment_surface(list(map(scores.normalized, runs.values())), 50)
                median, look = median[pareto.spread(median, _MOST_CORNERS)], look_of(results, name)
                ax.plot(*median.T, drawstyle="steps-post", markevery=max(len(median) - 1, 1), linewidth=1, **look)
        label_objectives(ax, panel_title(instance))
    caption = "Median attainment surfaces: half of an algorithm's runs have a plan as good as any point on its line."
    return finish(results, figure, "attainment", caption)


# What all figures share


def look_of(results: StudyResults, name: str) -> Look:
    """The same in every figure. One of the paper's algorithms has one colour, and is dashed as published."""
    papers = [*TRIOS["published"], *TRIOS["described"]]
    index = list(dict.fromkeys([*papers, *results.grid.algorithms])).index(name)
    if name in papers:
        colour, line = COLOURS[index % 3], "--" if name in TRIOS["published"] else "-"
    else:
        laps, place = divmod(index - len(papers), len(_OTHER_COLOURS))
        colour, line = _OTHER_COLOURS[place], ("-", ":", "-.")[laps % 3]
    label = shortened(name)
    if name.startswith("_"):  # a legend hides such labels
        label = " " + label
    return Look(color=colour, linestyle=line, marker=MARKERS[index % len(MARKERS)], fillstyle="none", label=label)


def shortened(name: str) -> str:
    half = _MOST_LETTERS // 2
    return name if len(name) <= _MOST_LETTERS else f"{name[:half]}…{name[1 - half :]}"


def panel_title(instance: Instance) -> str:
    return f"Instance {instance}" if isinstance(instance, int) else shortened(instance)


def panels(count: int, columns: int = _MOST_COLUMNS) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 and columns == _MOST_COLUMNS else min(count, columns)
    rows, width = math.ceil(count / columns), 2.9 if columns > 2 else 3.6
    figure = Figure(figsize=(max(width * columns, 4.8), 2.4 * rows + 1.1), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def label_objectives(ax: Axes, title: str) -> None:
    ax.set(xlabel="Normalised cost", ylabel="Normalised latency", title=title)


def finish(results: StudyResults, figure: Figure, name: str, caption: str) -> Drawing:
    legend = {
        label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if legend:
        fitting = int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, legend))))  # inches for a key and a letter
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=max(fitting, 1))
    missing = f"; {counted(results.missing, 'run')} missing" if results.missing else ""
    figure.supxlabel(f"Data: {results.source}{missing}", x=0.99, ha="right", fontsize=8, color="#555555")
    return Drawing(name, caption, figure)


def draw_reference(results: StudyResults, ax: Axes, instance: Instance) -> None:
    if reference := results.scores[instance].reference:
        colour = _SHADES[reference.kind]
        ax.plot(*reference.front.T, drawstyle="steps-post", color=colour, linewidth=4, label=reference.kind)
        if reference.floor is not None:
            ax.plot(
                *reference.floor.T, ":", drawstyle="steps-post", color="#555555", linewidth=0.8, label="proven bound"
            )


def _spread(instances: list[Instance], most: int) -> list[Instance]:
    places = np.unique(np.linspace(0, len(instances) - 1, most).round().astype(int))
    return [instances[place] for place in places]
