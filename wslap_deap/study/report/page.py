"""Write a study's folder: runs.csv, tables, figures, and one page that holds them all.

The figures take most of the time, and matplotlib holds the GIL, so they are exported by several processes. Those are
forked: they have the figures, the style and the libraries already, which a new process would have to import.
"""

import base64
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from wslap_deap.common.cores import usable_cores
from wslap_deap.common.drawing import export, house_style
from wslap_deap.common.formatting import listed, render
from wslap_deap.files.output import OutputFolder
from wslap_deap.study.report import figures, fronts, paper, tables
from wslap_deap.study.report.figures import Drawing
from wslap_deap.study.report.finding import Finding, find, mistakes_of, reference_name
from wslap_deap.study.report.typesetting import ResultTable, frame_csv
from wslap_deap.study.results import StudyResults

_INTRODUCTIONS = {
    "published": "The paper's tables and figures, with the settings of the first author's code, from which they came.",
    "described": "The same for the three algorithms as built from the paper's text alone.",
}

_IN_PRINT: Any = {"font.size": 8, "axes.titlesize": 8}  # a figure of a given width is not scaled down afterwards

Files = dict[str, bytes]  # by suffix

_MOST_PROCESSES = 4  # more finish sooner, but each has to load the fonts again
_PATIENCE_SECONDS = 30.0  # for another's share after our own; a fork can inherit a held lock, and never finish


class Section(NamedTuple):
    title: str
    introduction: str
    tables: list[ResultTable]
    figures: list[Drawing]
    folds_figures: bool = False
    shows_tables: bool = False  # unfolded


def write_study(results: StudyResults, runs: pd.DataFrame, output: OutputFolder) -> None:
    """`runs` are the whole study's, even where the report shows only some algorithms."""
    finding = find(results)
    anytime = {"evaluations": results.anytime("evaluations"), "seconds": results.anytime("seconds")}
    names = [*map(str, results.grid.instances), *map(results.label, results.grid.algorithms), *results.objective_names]
    with house_style(names) as font_note, rc_context(_IN_PRINT if results.figure_width else {}):
        sections = [each for each in _sections(results, finding, anytime) if each.tables or each.figures]
        opening = _opening(results, finding)
        drawings = {each.name: each.figure for section in (opening, *sections) for each in section.figures}
        exported = dict(zip(drawings, export_all(list(drawings.values())), strict=True))
    failed = mistakes_of(results)
    files: dict[str, str | bytes] = {
        "runs.csv": frame_csv(runs, digits=17),
        "tables/wilcoxon.csv": frame_csv(tables.p_values(results)),
        **{
            f"tables/anytime_{clock}.csv": frame_csv(curves.assign(source=results.source), digits=7)
            for clock, curves in anytime.items()
            if len(curves)
        },
    }
    for section in (opening, *sections):
        for table in section.tables:
            forms = {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}
            files |= {f"tables/{table.name}.{suffix}": text for suffix, text in forms.items()}
    for name, by_suffix in exported.items():
        files |= {f"figures/{name}.{suffix}": content for suffix, content in by_suffix.items()}
    if failed:
        files["failures.txt"] = "".join(
            "".join(f"== {key}\n" for key in mistake.runs) + f"{mistake.traceback}\n" for mistake in failed
        )
    files["report.html"] = render(
        __package__,
        "study.html",
        results=results,
        font_note=font_note,
        finding=finding,
        opening=opening,
        sections=sections,
        mistakes=failed,
        embedded=lambda figure: base64.b64encode(exported[figure.name]["png"]).decode(),
    )
    output.write(files, replacing=("tables/", "figures/", "failures.txt"))


def export_all(figures: Sequence[Figure]) -> list[Files]:
    """Each as PNG and PDF. A share that another process does not deliver is drawn here."""
    may_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    count = max(min(usable_cores(), _MOST_PROCESSES, len(figures)), 1) if may_fork else 1
    files: list[Files] = [{}] * len(figures)
    with ExitStack() as cleanup:
        pipes = [None, *(_start(figures[share::count], cleanup) for share in range(1, count))]
        for share, pipe in enumerate(pipes):
            files[share::count] = _received(pipe) or _exported(figures[share::count])
    return files


def _opening(results: StudyResults, finding: Finding) -> Section:
    """What stands under the finding, before the contents."""
    opening = Section("", "", [], [])
    if len(finding.standings):
        opening.tables.append(tables.standings_table(results, finding))
    if finding.ranking and len(finding.ranking.ranks) > 1:
        opening.figures.append(figures.critical_difference(results, finding.ranking))
    return opening


def _sections(results: StudyResults, finding: Finding, anytime: dict[str, pd.DataFrame]) -> Iterator[Section]:
    is_papers, drawn = results.follows_the_paper, results.of_those_that_ran()
    yield Section(
        "The comparison",
        f"Hypervolume is the {'area' if len(results.objective_names) == 2 else 'volume'} that a front dominates, once "
        f"{listed(results.objective_names)} are normalised; more is better.",
        [tables.hypervolume_table(results)],
        [figures.box_plots(drawn), *figures.sweep_effects(drawn)],
        shows_tables=True,
    )
    yield Section(
        f"Against the {reference_name(results)}",
        "IGD is the mean distance from a point of the reference to the nearest point of a front, and IGD+ counts only "
        "the objectives in which that point is worse; less is better.",
        tables.reference_tables(results),
        [figures.indicators(drawn), *([paper.all_best_fronts(drawn)] if is_papers else [])],
    )
    if finding.ranking:
        yield Section(
            "Ranks and tests",
            "tables/wilcoxon.csv has the test of every pair of algorithms.",
            [tables.ranks_table(results, finding.ranking), tables.duels_table(results, finding)],
            [],
        )
    yield Section("Where the fronts lie", "", [], fronts.of_all(drawn))
    if len(anytime["evaluations"]):
        introduction = "tables/anytime_evaluations.csv and anytime_seconds.csv have the curves of every instance."
        yield Section("Over evaluations and time", introduction, [], [figures.anytime(drawn, anytime)])
    yield Section("Instances and settings", "", [tables.instances_table(results), *tables.settings_table(results)], [])
    if is_papers:
        yield Section("Beside the paper", "", paper.beside_the_paper(results), [])
        for trio, introduction in _INTRODUCTIONS.items():
            drawings = list(paper.trio_figures(results, trio))
            yield Section(f"As {trio}", introduction, paper.trio_tables(results, trio), drawings, folds_figures=True)


def _exported(figures: Sequence[Figure]) -> list[Files]:
    return [export(figure, "png", "pdf") for figure in figures]


def _start(figures: Sequence[Figure], cleanup: ExitStack) -> Connection | None:
    with suppress(OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads, which the patience allows for
        receiver, sender = multiprocessing.Pipe(duplex=False)
        process = multiprocessing.get_context("fork").Process(target=_serve, args=(figures, receiver, sender))
        with sender:
            process.start()
        cleanup.enter_context(receiver)
        cleanup.callback(process.join)
        cleanup.callback(process.kill)
        return receiver
    return None


def _serve(figures: Sequence[Figure], receiver: Connection, sender: Connection) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        receiver.close()  # or sending would wait for ever, once the parent is gone
        sender.send(_exported(figures))
    finally:
        os._exit(0)  # the parent meets any error again, and reports it


def _received(pipe: Connection | None) -> list[Files] | None:
    with suppress(EOFError, OSError):
        if pipe and pipe.poll(_PATIENCE_SECONDS):
            return pipe.recv()
    return None
