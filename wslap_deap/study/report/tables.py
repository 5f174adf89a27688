"""The tables of any study, each written as CSV, Markdown and LaTeX. Names stay text in all three."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from wslap_deap.common.formatting import counted
from wslap_deap.files.output import csv_text
from wslap_deap.study.grid import TRIOS
from wslap_deap.study.report.finding import Finding, p_text, percent, reference_name, reference_stem, unequal_budgets
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import BEST_KNOWN, CUT_POINTS, TRUE
from wslap_deap.study.statistics import ALPHA, Ranking
from wslap_deap.study.tasks import REFERENCE_POINTS

_LATEX_NAMES = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_LATEX = {
    **{special: rf"\text{name}{{}}" for special, name in _LATEX_NAMES.items()},
    **{special: "\\" + special for special in "&%$#_{}"},
    **{bracket: f"{{{bracket}}}" for bracket in "[]"},
    "±": r"$\pm$",
}
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u0327"
# With no class loaded yet, the file makes itself a document; so it compiles alone, and can be \input too.
_LATEX_START = r"""\expandafter\ifx\csname @classoptionslist\endcsname\relax
  \documentclass{article}\usepackage[a4paper,landscape,margin=1cm]{geometry}\pagestyle{empty}
  \begin{document}\def\wslapend{\end{document}}
\else\def\wslapend{}\fi
"""

_BOLD = f"Bold: significantly better than each of the others (exact Wilcoxon rank-sum, {ALPHA})."


class Entry(NamedTuple):
    text: str
    bold: bool = False


@dataclass(frozen=True)
class ResultTable:
    name: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[Entry]]
    data: pd.DataFrame  # the same figures, unrounded and tidy

    def csv(self) -> str:
        return frame_csv(self.data)

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return f"| {' | '.join(cells)} |\n"

        body = [[f"**{_markdown(c.text)}**" if c.bold else _markdown(c.text) for c in row] for row in self.rows]
        grid = [list(map(_markdown, self.header)), ["---:"] * len(self.header), *body]
        return f"### {_markdown(self.title)}\n\n{_markdown(self.caption)}\n\n" + "".join(map(line, grid))

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(cells) + r" \\"

        body = [[rf"\textbf{{{_latex(c.text)}}}" if c.bold else _latex(c.text) for c in row] for row in self.rows]
        lines = [
            r"\begin{table}[ht]\centering\footnotesize",
            rf"\caption{{{_latex(self.title)}. {_latex(self.caption)}}}\medskip",
            rf"\begin{{tabular}}{{{'r' * len(self.header)}}}",
            *(r"\hline", line(list(map(_latex, self.header))), r"\hline", *map(line, body), r"\hline"),
            *(r"\end{tabular}", r"\end{table}", r"\wslapend", ""),
        ]
        return _LATEX_START + "\n".join(lines)


def frame_csv(frame: pd.DataFrame, digits: int = 15) -> str:
    return csv_text(list(frame.columns), frame.itertuples(index=False), digits)


def standings_table(results: StudyResults, finding: Finding) -> ResultTable:
    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "mean_rank": ("Mean rank", "{:.2f}".format),
        "wins": ("Wins", str),
        "share": ("Share", percent),
        "least_share": ("Least share", percent),
        "evaluations": ("Evaluations", lambda count: "n/a" if math.isnan(count) else f"{count:,.0f}"),
        "seconds": ("Seconds", "{:.3f}".format),
    }
    data = finding.standings.rename_axis("algorithm").reset_index()
    shown = {column: form for column, form in formats.items() if column in data}
    rows = [
        [Entry(each["algorithm"]), *(Entry(text_of(each[column])) for column, (_, text_of) in shown.items())]
        for each in data.to_dict("records")
    ]
    caption = (
        f"Means over runs and instances. A share is of the {reference_name(results)}'s hypervolume, and the least is "
        "that of the algorithm's worst instance. A win is an instance on which it is significantly the best."
    )
    header = ["Algorithm", *(heading for heading, _ in shown.values())]
    return _table(results, ResultTable("standings", "Standings", caption, header, rows, data))


def ranks_table(results: StudyResults, ranking: Ranking) -> ResultTable:
    ranks = ranking.ranks[ranking.mean_ranks.index]
    rows = [[Entry(str(instance)), *(Entry(f"{rank:g}") for rank in row)] for instance, row in ranks.iterrows()]
    rows.append([Entry("Mean"), *(Entry(f"{rank:.2f}") for rank in ranking.mean_ranks)])
    caption = (
        f"By mean hypervolume; 1 is best. Friedman's chi-squared is {ranking.statistic:.2f}, p = "
        f"{p_text(ranking.p_value)}. Nemenyi's critical difference at {ALPHA} is {ranking.critical_difference:.2f}."
    )
    data = ranks.stack().rename("rank").reset_index()
    return _table(results, ResultTable("friedman_ranks", "Friedman ranks", caption, ["Instance", *ranks], rows, data))


def duels_table(results: StudyResults, finding: Finding) -> ResultTable:
    leader, *rivals = finding.standings.index
    rows = [
        [
            Entry(str(instance)),
            *(
                Entry(f"{duel.a12:.2f} ({p_text(duel.p_holm)})", duel.p_holm < ALPHA)
                for duel in duels.set_index("rival").loc[rivals].itertuples()
            ),
        ]
        for instance, duels in finding.duels.groupby("instance", sort=False)
    ]
    caption = (
        f"A12, the chance that a run of {leader} has more hypervolume than a run of the other. In brackets is the "
        f"rank-sum p-value after Holm's correction over all pairs on that instance; bold where it is under {ALPHA}."
    )
    title, header = f"Effect sizes: {leader} against each of the others", ["Instance", *rivals]
    return _table(
        results, ResultTable("effect_sizes", title, caption, header, rows, finding.duels.assign(leader=leader))
    )


def instances_table(results: StudyResults) -> ResultTable:
    sizes = pd.DataFrame(results.sizes.values(), columns=["services", "locations", "users"])
    data = pd.concat([results.references.instance, sizes, results.references.drop(columns="instance")], axis=1)
    columns = {
        "Instance": data.instance,
        "Services": data.services,
        "Locations": data.locations,
        "User centres": data.users,
        "Rules and terms": [", ".join(about.get("terms", ())) for about in results.instances.values()],
        "Reference": data.reference,
        "Its points": data.points.map("{:,.0f}".format, na_action="ignore").fillna(""),
        "Its hypervolume": data.hypervolume.map("{:.6f}".format, na_action="ignore").fillna(""),
        "Proven bound": [
            f"{math.ceil(each.bound * 1e6) / 1e6:.6f}" if each.reference == BEST_KNOWN else ""
            for each in data.itertuples()
        ],
    }
    shown = {heading: list(map(str, cells)) for heading, cells in columns.items() if any(map(str, cells))}
    rows = [list(map(Entry, cells)) for cells in zip(*shown.values(), strict=True)]
    caption = "No front has more hypervolume than the proven bound." if "Proven bound" in shown else ""
    if not results.grid.has_paper_instances:
        return _table(results, ResultTable("problems", "The problems", caption, list(shown), rows, data))
    truth = data[["points", "hypervolume"]].where(data.reference == TRUE).add_prefix("true_")
    data = pd.concat([data.instance, sizes, truth], axis=1)
    return _table(results, ResultTable("table1_instances", "Table 1: the instances", caption, list(shown), rows, data))


def reference_tables(results: StudyResults) -> list[ResultTable]:
    name, stem = reference_name(results), reference_stem(results)
    share, note = results.summary("share"), _BOLD
    if large := list(results.runs.algorithm[results.runs.points > CUT_POINTS].unique()):
        cut = results.summary("share_cut", large).assign(winner=False)
        share = pd.concat([share, cut.assign(algorithm=cut.algorithm + f" ({CUT_POINTS} points)")], ignore_index=True)
        note += f" A front of more than {CUT_POINTS} points is also given cut to {CUT_POINTS}, evenly spread."
    sample = f"The distance is from up to {REFERENCE_POINTS:,} points spread along that front. {_BOLD}"
    wanted = [
        ("hypervolume_all", "Hypervolume of every algorithm", _BOLD, results.summary("hypervolume")),
        (f"{stem}_share", f"Share of the {name}'s hypervolume", note, share),
        (f"{stem}_igd", f"IGD to the {name}", sample, results.summary("igd_true")),
        (f"{stem}_igd_plus", f"IGD+ to the {name}", sample, results.summary("igd_plus_true")),
    ]
    warning = unequal_budgets(results)
    return [pivot(results, file, title, f"{note} {warning}".strip(), summary) for file, title, note, summary in wanted]


def p_values(results: StudyResults) -> pd.DataFrame:
    """Every pairwise test behind the tables. IGD to a pooled reference compares only within a trio."""
    grid = results.grid
    families = [(indicator, grid.algorithms) for indicator in ("hypervolume", "igd_true", "igd_plus_true")]
    if grid.has_paper_instances:
        for trio in TRIOS.values():
            if members := [name for name in trio if name in grid.algorithms]:
                families += [("igd", members), ("igd_plus", members)]
    frames = []
    for indicator, algorithms in families:
        tests = results.significance(indicator, algorithms)
        tests.insert(tests.columns.get_loc("better") + 1, "indicator", indicator)
        tests.insert(tests.columns.get_loc("indicator") + 1, "source", results.source)
        if grid.has_paper_instances:
            tests["p_paper"] = results.significance(indicator, algorithms, exact=False).p_value
        frames.append(tests)
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def pivot(results: StudyResults, name: str, title: str, note: str, summary: pd.DataFrame) -> ResultTable:
    rows = [
        [Entry(str(instance)), *(mean_cell(each, results.grid.runs) for each in group.to_dict("records"))]
        for instance, group in summary.groupby("instance", sort=False)
    ]
    header = ["Instance", *summary.algorithm.unique()]
    data = summary.assign(missing=results.grid.runs - summary.runs, source=results.source)
    return ResultTable(name, title, caption_of(results, summary, note), header, rows, data)


def caption_of(results: StudyResults, summary: pd.DataFrame, note: str) -> str:
    missing = int((results.grid.runs - summary.runs).sum())
    parts = [f"Mean ± sd over {counted(results.grid.runs, 'run')}.", note, f"Data: {results.source}."]
    return " ".join(filter(None, [*parts, f"Incomplete: {counted(missing, 'run')} missing." if missing else ""]))


def mean_cell(each: Mapping[str, float], runs: int) -> Entry:
    if not each["runs"]:
        return Entry("missing")
    text = "n/a" if math.isnan(each["mean"]) else f"{each['mean']:.4f}"
    text += "" if math.isnan(each["sd"]) else f" ± {each['sd']:.4f}"
    return Entry(text + (f" ({runs - each['runs']} missing)" if each["runs"] < runs else ""), bool(each["winner"]))


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex(text: str) -> str:
    def character(letter: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        printable = base.isascii() and base.isprintable() and ord(letter) < 256 and set(accents) <= set(_LATEX_ACCENTS)
        return _LATEX.get(letter) or (letter if printable else f"(U+{ord(letter):04X})")  # pdflatex has no such glyph

    return "".join(map(character, text))


def _table(results: StudyResults, table: ResultTable) -> ResultTable:
    """With the data named."""
    caption = f"{table.caption} Data: {results.source}.".strip()
    return replace(table, caption=caption, data=table.data.assign(source=results.source))
