"""The paper's Tables 2 to 4 and Figures 1 to 6.

The tables use the paper's own test, and put our means beside its. The figures have their like for every algorithm.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from wslap_deap.common.arrays import Floats
from wslap_deap.common.drawing import COLOURS, MARKERS
from wslap_deap.model import pareto
from wslap_deap.study.grid import TRIOS, Instance
from wslap_deap.study.report.figures import Drawing, finish, look_of, panel_title, panels
from wslap_deap.study.report.finding import beside_published
from wslap_deap.study.report.fronts import draw_reference, label_objectives
from wslap_deap.study.report.tables import caption_of, mean_cell, pivot
from wslap_deap.study.report.typesetting import Entry, ResultTable
from wslap_deap.study.results import StudyResults

_BOLD = "Bold: significantly better than each of the others (the paper's test: Wilcoxon rank-sum, 0.05, uncorrected)."
_POOLED = "The reference is the non-dominated set of all runs of the algorithms in this table."

_TRACED_INSTANCE = 4
_FRONT_INSTANCES = {4: (4, 6), 5: (8, 10), 6: (12, 14)}  # by figure number


def trio_tables(results: StudyResults, trio: str) -> list[ResultTable]:
    members, wspso = _rivals(results, trio), set(results.grid.algorithms) & {TRIOS[trio][0]}
    wanted = [
        ("table2_wspso", "Table 2: hypervolume of WSPSO", "hypervolume", wspso, ""),
        ("table3_hypervolume", "Table 3: hypervolume", "hypervolume", members, _BOLD),
        ("table4_igd", "Table 4: IGD", "igd", members, f"{_POOLED} {_BOLD}"),
        ("igd_plus", "IGD+", "igd_plus", members, f"{_POOLED} {_BOLD}"),
    ]
    return [
        pivot(
            results,
            f"{name}_{trio}",
            f"{title}, as {trio}",
            note,
            results.summary(indicator, list(algorithms), exact=False),
        )
        for name, title, indicator, algorithms, note in wanted
        if algorithms
    ]


def beside_the_paper(results: StudyResults) -> list[ResultTable]:
    """Our means beside the paper's, where the data and settings are the paper's."""
    tables = []
    for indicator, title in (
        ("hypervolume", "Hypervolume beside the paper's Table 3"),
        ("igd", "IGD beside its Table 4"),
    ):
        if (data := beside_published(results, indicator)).empty:
            continue
        rows = [[Entry(str(instance))] for instance in results.grid.instances]
        for row, (_, group) in zip(rows, data.groupby("instance"), strict=True):
            for each in group.to_dict("records"):
                row += [mean_cell(each, results.grid.runs), Entry(f"{each['paper_mean']:.3f} ± {each['paper_sd']:.4f}")]
        header = [
            "Instance",
            *(heading for name in data.algorithm.unique() for heading in (results.label(name), "paper")),
        ]
        note = f"The largest difference in a mean is {data.difference.abs().max():.4f}."
        note += f" {_BOLD}" if data.algorithm.nunique() > 1 else ""
        caption = caption_of(results, data, note)
        tables.append(
            ResultTable(f"paper_{indicator}", title, caption, header, rows, data.assign(source=results.source))
        )
    return tables


def trio_figures(results: StudyResults, trio: str) -> Iterator[Drawing]:
    wspso, instances = TRIOS[trio][0], results.grid.instances
    traced = {n: curve for n in instances if (curve := results.scores[n].convergence(wspso)) is not None}
    if traced and wspso in results.grid.algorithms:
        instance = _TRACED_INSTANCE if _TRACED_INSTANCE in traced else list(traced)[-1]
        yield from _wspso_figures(results, trio, instance, traced[instance])
    members = _rivals(results, trio)
    pairs: dict[int, list[Instance]] = {
        figure: [n for n in instances if n in pair] for figure, pair in _FRONT_INSTANCES.items()
    }
    if not any(pairs.values()):
        pairs = {4: instances[-2:]}
    for number, shown in pairs.items():
        if shown and members:
            figure, axes = panels(results, len(shown))
            for ax, instance in zip(axes, shown, strict=True):
                _best_fronts(results, ax, instance, members)
            caption = f"Figure {number}: the non-dominated results of all runs, as {trio}."
            yield finish(results, figure, f"fig{number}_best_fronts_{trio}", caption)


def all_best_fronts(results: StudyResults) -> Drawing:
    instances = results.grid.instances
    shown = [n for n in instances if any(n in pair for pair in _FRONT_INSTANCES.values())] or instances[-6:]
    figure, axes = panels(results, len(shown))
    for ax, instance in zip(axes, shown, strict=True):
        draw_reference(results, ax, instance)
        _best_fronts(results, ax, instance, results.grid.algorithms, most=40)
    return finish(results, figure, "true_front_best_fronts", "The best results of every algorithm, over all its runs.")


def _rivals(results: StudyResults, trio: str) -> list[str]:
    """The study's members of the trio; none if there is only one, which leaves nothing to compare."""
    members = [name for name in TRIOS[trio] if name in results.grid.algorithms]
    return members if len(members) > 1 else []


def _wspso_figures(results: StudyResults, trio: str, instance: Instance, convergence: Floats) -> Iterator[Drawing]:
    wspso = TRIOS[trio][0]
    title = f"{results.label(wspso)}, instance {instance}"
    figure, (ax,) = panels(results, 1)
    ax.plot(*convergence.T, color=COLOURS[0])
    ax.set(xlabel="Generation", ylabel="Fitness of the global best", title=title)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, nbins=6))
    yield finish(results, figure, f"fig1_convergence_{trio}", "Figure 1: WSPSO's global best, mean over runs.")

    if not (swarms := results.scores[instance].swarms(wspso)):
        return
    figure, (ax,) = panels(results, 1)
    for (generation, points), marker, shade in zip(swarms.items(), MARKERS, np.linspace(0.9, 0, 5), strict=False):
        ax.plot(*points.T, marker, color=colormaps["viridis"](shade), label=f"generation {generation}")
    label_objectives(results, ax, title)
    yield finish(results, figure, f"fig2_swarm_{trio}", "Figure 2: WSPSO's swarm as it moves, in run 1.")

    final = swarms[max(swarms)]
    figure, (ax,) = panels(results, 1)
    ax.plot(*final.T, "o", color=COLOURS[0], fillstyle="none", label="particle")
    best = final[pareto.non_dominated(final)]
    ax.plot(*best.T, "s-", color=COLOURS[4], drawstyle="steps-post", label="non-dominated")
    label_objectives(results, ax, title)
    yield finish(results, figure, f"fig3_final_swarm_{trio}", "Figure 3: WSPSO's final swarm, in run 1.")


def _best_fronts(results: StudyResults, ax: Axes, instance: Instance, algorithms: list[str], most: int = 400) -> None:
    for name in algorithms:
        front, look = results.scores[instance].best_fronts[name], look_of(results, name)
        look["linestyle"] = "none"
        ax.plot(*front[pareto.spread(front, most)].T, markeredgewidth=0.7, **look)
    label_objectives(results, ax, panel_title(instance))
