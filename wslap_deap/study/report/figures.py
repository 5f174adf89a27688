"""The figures of any study: ranks, box plots, sweeps, indicators and anytime curves.

The figures of fronts, and the paper's, use the same panels, look for each algorithm, legend, and line that names
the data.
"""

import math
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wslap_deap.algorithms import sweeps
from wslap_deap.common.arrays import Floats
from wslap_deap.common.drawing import COLOURS, MARKERS
from wslap_deap.common.formatting import counted
from wslap_deap.study.grid import TRIOS, Instance
from wslap_deap.study.report.finding import reference_name, reference_stem
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import BEST_KNOWN, TRUE
from wslap_deap.study.statistics import Ranking

_MOST_COLUMNS = 3
_MOST_LETTERS = 36  # of a name in a figure; a longer one would squeeze the panels to nothing
_OTHER_COLOURS = [COLOURS[index] for index in (6, 4, 5, 3, 7)]  # the first three are for the paper's algorithms

SHADES = {TRUE: "#bbbbbb", BEST_KNOWN: "#d9c9a0"}
_MOST_BOX_PANELS = 15  # more would no longer fit a page
_NARROWEST_PANEL = 2.1  # inches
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
    longest = max(len(shortened(results.label(str(name)))) for name in means.index)
    depth = first_name + _NAME_GAP * half
    figure = Figure(figsize=(results.figure_width or max(6.0, 2.5 + 0.2 * longest), depth + 1.1), layout="constrained")
    ax = figure.add_subplot()
    for place, (name, rank) in enumerate(means.items()):
        is_left = place < half
        edge, y = (1 if is_left else count), first_name + _NAME_GAP * (place if is_left else count - 1 - place)
        ax.plot([rank, rank, edge], [0, y, y], color="#777777", linewidth=0.8, clip_on=False)
        shift, side = ((-4, 0), "right") if is_left else ((4, 0), "left")
        text = f"{shortened(results.label(str(name)), results.figure_width)} ({rank:.2f})"
        ax.annotate(text, (edge, y), shift, textcoords="offset points", ha=side, va="center")
    for row, group in enumerate(groups, start=1):
        ends = means[[group[0], group[-1]]]
        ax.plot(ends, [_BAR_GAP * row] * 2, "o-", color="black", linewidth=3, markersize=3, clip_on=False)
    instances = counted(len(ranking.ranks), "instance")
    label = f"Mean rank over {instances}\nCritical difference {ranking.critical_difference:.2f}"
    ax.set(xlim=(1, count), ylim=(depth, 0), yticks=[], xticks=range(1, count + 1, 1 + count // 16), xlabel=label)
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.spines[:].set_visible(False)
    ax.spines["top"].set_visible(True)
    ax.grid(visible=False)
    caption = "Ranks by mean hypervolume; 1 is best. A bar joins algorithms that Nemenyi's test cannot tell apart."
    return finish(results, figure, "critical_difference", caption)


def box_plots(results: StudyResults) -> Drawing:
    shown, names = evenly(results.grid.instances, _MOST_BOX_PANELS), results.grid.algorithms
    figure, axes = panels(results, len(shown), height=0.75 + 0.17 * len(names), margin=1.0)
    samples = {key: runs.hypervolume.to_numpy() for key, runs in results.runs.groupby(["instance", "algorithm"])}
    for ax, instance in zip(axes, shown, strict=True):
        for place, name in enumerate(names):
            if (instance, name) in samples:
                _box(ax, samples[instance, name], place, look_of(results, name)["color"])
        spec = ax.get_subplotspec()
        labels = [look_of(results, name)["label"] for name in names] if spec and spec.is_first_col() else []
        ax.set_yticks(range(len(labels)), labels)
        ax.set(title=panel_title(instance), xlabel="Hypervolume", ylim=(len(names) - 0.4, -0.6))
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.grid(visible=False, axis="y")
    caption = "Hypervolume over runs. A box holds the middle half, with a line at the median; whiskers reach all runs."
    return finish(results, figure, "box_plots", caption)


def _box(ax: Axes, values: Floats, place: int, colour: str) -> None:
    """As one line: `Axes.boxplot` makes seven artists for each box, and took longer than all other figures."""
    least, low, median, high, most = np.percentile(values, [0, 25, 50, 75, 100])
    across = [least, low, low, high, high, most, high, high, low, low, np.nan, median, median]
    up = np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0, 0, -1, 1])
    ax.plot(across, place + 0.3 * up, color=colour, linewidth=1)


def sweep_effects(results: StudyResults) -> list[Drawing]:
    """One figure, with a panel for each option that has several values; or none."""
    if not (swept := _swept_options(results.grid.algorithms)):
        return []
    figure, axes = panels(results, len(swept))
    instances, runs = results.grid.instances, results.runs
    for ax, ((base, option), values) in zip(axes, swept.items(), strict=True):
        order = sorted(
            set(values.values()), key=lambda value: (0, value) if isinstance(value, int | float) else (1, str(value))
        )
        places = runs.algorithm.map({name: order.index(value) for name, value in values.items()})
        for index, instance in enumerate(instances):
            shares = runs.share[runs.instance == instance].groupby(places).agg(["mean", "sem"])
            look: dict[str, Any] = {"color": "#bbbbbb", "label": "an instance"}
            if len(instances) <= len(COLOURS):
                look = {"color": COLOURS[index], "marker": MARKERS[index], "label": panel_title(instance)}
            ax.errorbar(shares.index, shares["mean"], shares["sem"].fillna(0), linewidth=1, capsize=2, **look)
        if len(instances) > len(COLOURS):
            ax.plot(runs.share.groupby(places).mean(), "o-", color="black", label="mean")
        ax.set(title=shortened(results.label(base)), xlabel=option, ylabel="Share of hypervolume")
        ax.set_xticks(range(len(order)), [shortened(str(value)) for value in order])
        ax.margins(x=0.1)
    caption = (
        f"Each setting's effect on the share of the {reference_name(results)}'s hypervolume: the mean and its standard "
        "error, over runs and the values of any other swept option."
    )
    return [finish(results, figure, "sweeps", caption)]


def _swept_options(algorithms: list[str]) -> dict[tuple[str, str], dict[str, Any]]:
    """By base and option, its value in each algorithm that states it."""
    found: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for name in algorithms:
        base, options = sweeps.of_stored(name)
        for option, values in options.items():
            found[base, option][name] = values[0]
    return {key: values for key, values in found.items() if len(set(values.values())) > 1}


def indicators(results: StudyResults) -> Drawing:
    instances, is_numbered = results.grid.instances, results.grid.has_paper_instances
    figure, axes = panels(results, 3)
    labels = {"share": "Share of its hypervolume", "igd_true": "IGD", "igd_plus_true": "IGD+"}
    names = [shortened(str(instance)) for instance in instances]
    shifts = np.linspace(-0.25, 0.25, len(results.grid.algorithms) + 2)[1:-1]  # so that equal means all show
    for ax, (indicator, label) in zip(axes, labels.items(), strict=True):
        means = results.runs.groupby(["algorithm", "instance"])[indicator].mean()
        for name, shift in zip(results.grid.algorithms, shifts, strict=True):
            values, look = [means.get((name, instance), np.nan) for instance in instances], look_of(results, name)
            look["linestyle"] = "none"  # instances are unrelated, and a line between two would suggest a trend
            ax.plot(np.arange(len(instances)) + shift, values, **look)
        ax.set(xlabel="Instance" if is_numbered else "", ylabel=label, xlim=(-0.5, len(instances) - 0.5))
        ax.set_xticks(range(len(instances)), names, fontsize=8, rotation=0 if is_numbered else 90)
    if not is_numbered:
        rows = len({ax.get_position().y0 for ax in axes})
        figure.set_figheight(figure.get_figheight() + 0.04 * rows * max(map(len, names)))
    caption = f"Every algorithm against the {reference_name(results)}: mean over runs."
    return finish(results, figure, f"{reference_stem(results)}_indicators", caption)


def anytime(results: StudyResults, by_clock: dict[str, pd.DataFrame]) -> Drawing:
    """A row of panels for each clock, and a column for the first, the middle and the last instance."""
    shown = evenly(results.grid.instances, _fitting_columns(results))
    figure, axes = panels(results, len(by_clock) * len(shown), columns=len(shown))
    cells = [(clock, instance) for clock in by_clock for instance in shown]
    for ax, (clock, instance) in zip(axes, cells, strict=True):
        if reference := results.scores[instance].reference:
            ax.axhline(reference.hypervolume, color=SHADES[reference.kind], linewidth=4, label=reference.kind)
        rows = by_clock[clock][by_clock[clock].instance == instance]
        for name, curve in rows.groupby("algorithm", sort=False):
            look = look_of(results, str(name))
            ax.plot(curve[clock], curve["mean"], drawstyle="steps-post", markevery=[-1], linewidth=1, **look)
            ax.fill_between(curve[clock], curve.least, curve.most, step="post", color=look["color"], alpha=0.13, lw=0)
        ax.set(xlabel=clock.capitalize(), ylabel="Hypervolume", title=panel_title(instance), xlim=(0, None))
    caption = (
        "The hypervolume that a run had reached: the mean, in a band from the worst run to the best. Seconds depend "
        "on the machine and its load."
    )
    return finish(results, figure, "anytime", caption)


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
    label = shortened(results.label(name), results.figure_width)
    if label.startswith("_"):  # a legend hides such labels
        label = " " + label
    return Look(color=colour, linestyle=line, marker=MARKERS[index % len(MARKERS)], fillstyle="none", label=label)


def shortened(name: str, figure_width: float | None = None) -> str:
    most = min(_MOST_LETTERS, int(5 * figure_width)) if figure_width else _MOST_LETTERS
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def panel_title(instance: Instance) -> str:
    return f"Instance {instance}" if isinstance(instance, int) else shortened(instance)


def panels(
    results: StudyResults, count: int, columns: int | None = None, height: float = 2.4, margin: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """`height` is a panel's, and `margin` is room beside them for names; both in inches."""
    if columns is None:
        columns = min(2 if count == 4 else count, _fitting_columns(results))
    rows, width = math.ceil(count / columns), max((2.9 if columns > 2 else 3.6) * columns, 4.8) + margin
    height *= 0.85 if results.figure_width else 1  # the print is smaller then
    figure = Figure(figsize=(results.figure_width or width, height * rows + 0.6), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _fitting_columns(results: StudyResults) -> int:
    if not results.figure_width:
        return _MOST_COLUMNS
    return min(max(int(results.figure_width / _NARROWEST_PANEL), 1), _MOST_COLUMNS)


def finish(results: StudyResults, figure: Figure, name: str, caption: str) -> Drawing:
    legend = {
        label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if legend:
        entry = (0.6 + 0.065 * max(map(len, legend))) * rcParams["font.size"] / 10  # inches for a key and its letters
        fitting = max(int(figure.get_figwidth() / entry), 1)
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=fitting)
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.2 * math.ceil(len(legend) / fitting))
    missing = f"; {counted(results.missing, 'run')} missing" if results.missing else ""
    data = textwrap.fill(f"Data: {results.source}{missing}", int(19 * figure.get_figwidth()))
    figure.supxlabel(data, x=0.99, ha="right", fontsize=8, color="#555555")
    return Drawing(name, caption, figure)


def evenly(instances: list[Instance], most: int) -> list[Instance]:
    """From the first to the last. If there is room for one alone, the last."""
    places = np.unique(np.linspace(len(instances) - 1, 0, most).round().astype(int))
    return [instances[place] for place in places]
