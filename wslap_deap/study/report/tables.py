"""The tables of any study. Whatever they call significant stands after Holm's correction."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from wslap_deap.common.formatting import counted
from wslap_deap.study.grid import TRIOS
from wslap_deap.study.report.finding import (
    Finding,
    duels_of,
    p_text,
    percent,
    reference_name,
    reference_stem,
    unequal_budgets,
)
from wslap_deap.study.report.typesetting import ALIKE, BETTER, WORSE, Entry, ResultTable
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import BEST_KNOWN, CUT_POINTS, TRUE
from wslap_deap.study.statistics import ALPHA, Ranking
from wslap_deap.study.tasks import REFERENCE_POINTS

_BOLD = (
    f"Bold: significantly better than each of the others (exact Wilcoxon rank-sum, {ALPHA}, with Holm's correction)."
)
_MARKS = {"better": BETTER, "worse": WORSE, "undecided": ALIKE}
_SMALL = 1e-3  # four decimals would show one digit of a smaller mean, or none
_MOST_DECIMALS = 10  # what differs past this is the noise of sums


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
        [
            Entry(results.label(each["algorithm"])),
            *(Entry(text_of(each[column])) for column, (_, text_of) in shown.items()),
        ]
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
    return _table(
        results,
        ResultTable(
            "friedman_ranks",
            "Friedman ranks",
            caption,
            ["Instance", *map(results.label, ranks)],
            rows,
            data,
            has_totals=True,
        ),
    )


def duels_table(results: StudyResults, finding: Finding) -> ResultTable:
    leader = finding.subject
    rivals = [name for name in finding.standings.index if name != leader]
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
        f"A12, the chance that a run of {results.label(leader)} has more hypervolume than a run of the other. In "
        "brackets is the rank-sum p-value after Holm's correction over all pairs on that instance; "
        f"bold where it is under {ALPHA}."
    )
    title = f"Effect sizes: {results.label(leader)} against each of the others"
    header = ["Instance", *map(results.label, rivals)]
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
            f"{math.ceil(each.bound * 1e6) / 1e6:.6f}"
            if each.reference == BEST_KNOWN and not math.isnan(each.bound)
            else ""
            for each in data.itertuples()
        ],
    }
    shown = {heading: list(map(str, cells)) for heading, cells in columns.items() if any(map(str, cells))}
    rows = [list(map(Entry, cells)) for cells in zip(*shown.values(), strict=True)]
    caption = "No front has more hypervolume than the proven bound." if "Proven bound" in shown else ""
    if not results.follows_the_paper:
        return _table(results, ResultTable("problems", "The problems", caption, list(shown), rows, data))
    truth = data[["points", "hypervolume"]].where(data.reference == TRUE).add_prefix("true_")
    data = pd.concat([data.instance, sizes, truth], axis=1)
    return _table(results, ResultTable("table1_instances", "Table 1: the instances", caption, list(shown), rows, data))


def settings_table(results: StudyResults) -> list[ResultTable]:
    """Empty for a store from before format 3, which did not record them."""
    options = {name: results.options[name] for name in results.grid.algorithms if name in results.options}
    if not options:
        return []
    rows = [
        [Entry(results.label(name)), Entry("; ".join(f"{key} = {value}" for key, value in settings.items()))]
        for name, settings in options.items()
    ]
    data = pd.DataFrame(
        [(name, *setting) for name, settings in options.items() for setting in settings.items()],
        columns=["algorithm", "setting", "value"],
    )
    caption = (
        "Options, then operators by slot. A setting that goes by the problem's size is that of the first instance."
    )
    table = ResultTable("settings", "Settings of every algorithm", caption, ["Algorithm", "Settings"], rows, data)
    return [_table(results, table)]


def hypervolume_table(results: StudyResults) -> ResultTable:
    return _comparison(
        results, "hypervolume_all", "Hypervolume of every algorithm", "", _judged(results, "hypervolume")
    )


def reference_tables(results: StudyResults) -> list[ResultTable]:
    name, stem = reference_name(results), reference_stem(results)
    share, note = _judged(results, "share"), ""
    if large := list(results.runs.algorithm[results.runs.points > CUT_POINTS].unique()):
        cut = results.summary("share_cut", large).assign(winner=False)
        cut["algorithm"] = cut.algorithm.map(results.label) + f" ({CUT_POINTS} points)"
        share = pd.concat([share, cut], ignore_index=True)
        note = f"A front of more than {CUT_POINTS} points is also given cut to {CUT_POINTS}, evenly spread."
    sample = f"The distance is from up to {REFERENCE_POINTS:,} points spread along that front."
    return [
        _comparison(results, f"{stem}_share", f"Share of the {name}'s hypervolume", note, share),
        _comparison(results, f"{stem}_igd", f"IGD to the {name}", sample, _judged(results, "igd_true")),
        _comparison(results, f"{stem}_igd_plus", f"IGD+ to the {name}", sample, _judged(results, "igd_plus_true")),
    ]


def _judged(results: StudyResults, indicator: str) -> pd.DataFrame:
    """The summary; with a focus, that comes last, and each of the others has its verdict `against_focus`."""
    order = sorted(results.grid.algorithms, key=lambda name: name == results.focus)
    summary, judged = results.summary(indicator, order), results.of_those_that_ran().summary(indicator, holm=True)
    keys = list(zip(summary.instance, summary.algorithm, strict=True))
    winners = set(zip(judged.instance[judged.winner], judged.algorithm[judged.winner], strict=True))
    summary["winner"] = [key in winners for key in keys]
    if not results.focus:
        return summary
    verdicts = {}
    for duel in duels_of(results, results.focus, indicator).itertuples():
        verdicts[duel.instance, duel.rival] = "better" if duel.a12 < 0.5 else "worse"
        if duel.p_holm >= ALPHA:
            verdicts[duel.instance, duel.rival] = "undecided"
    return summary.assign(against_focus=list(map(verdicts.get, keys)))


def _comparison(results: StudyResults, name: str, title: str, note: str, summary: pd.DataFrame) -> ResultTable:
    notes = [note, _BOLD if len(results.grid.algorithms) > 1 else ""]
    is_marked = "against_focus" in summary and bool(summary.against_focus.notna().any())
    if is_marked:
        notes.append(
            f"By that test, {BETTER} is better than {results.label(results.focus or '')}, {WORSE} is worse, and "
            f"{ALIKE} cannot be told from it."
        )
    table = pivot(results, name, title, " ".join(filter(None, [*notes, unequal_budgets(results)])), summary)
    if not is_marked:
        return table
    totals = [Entry("/".join(_MARKS.values()))]
    for _, verdicts in summary.groupby("algorithm", sort=False).against_focus:
        counts = [str((verdicts == verdict).sum()) for verdict in _MARKS]
        totals.append(Entry("/".join(counts) if verdicts.notna().any() else ""))
    return replace(table, rows=[*table.rows, totals], has_totals=True)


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
    rows = []
    for instance, group in summary.groupby("instance", sort=False):
        digits = _Digits.of(group["mean"].dropna())
        rows.append(
            [Entry(str(instance)), *(mean_cell(each, results.grid.runs, digits) for each in group.to_dict("records"))]
        )
    header = ["Instance", *map(results.label, summary.algorithm.unique())]
    data = summary.assign(missing=results.grid.runs - summary.runs, source=results.source)
    return ResultTable(name, title, caption_of(results, summary, note), header, rows, data)


def caption_of(results: StudyResults, summary: pd.DataFrame, note: str) -> str:
    missing = int((results.grid.runs - summary.runs).sum())
    parts = [f"Mean ± sd over {counted(results.grid.runs, 'run')}.", note, f"Data: {results.source}."]
    return " ".join(filter(None, [*parts, f"Incomplete: {counted(missing, 'run')} missing." if missing else ""]))


class _Digits(NamedTuple):
    """How a row's means are printed: so that they differ in print if they differ at all."""

    decimals: int = 4
    of_small: int = 1  # decimals of the mantissa, for a mean so small that it gets an exponent

    @classmethod
    def of(cls, means: Iterable[float]) -> "_Digits":
        distinct = {round(mean, _MOST_DECIMALS) for mean in means}
        small = {mean for mean in distinct if 0 < abs(mean) < _SMALL}

        def needed(values: set[float], form: str, fewest: int) -> int:
            enough = (
                n for n in range(fewest, _MOST_DECIMALS) if len({f"{x:.{n}{form}}" for x in values}) == len(values)
            )
            return next(enough, _MOST_DECIMALS)

        return cls(needed(distinct - small, "f", 4), needed(small, "e", 1))

    def form_of(self, mean: float) -> str:
        return f".{self.of_small}e" if 0 < abs(round(mean, _MOST_DECIMALS)) < _SMALL else f".{self.decimals}f"


def mean_cell(each: Mapping[str, Any], runs: int, digits: _Digits | None = None) -> Entry:
    if not each["runs"]:
        return Entry("missing")
    form = (digits or _Digits()).form_of(each["mean"])
    text = "n/a" if math.isnan(each["mean"]) else f"{each['mean']:{form}}"
    text += "" if math.isnan(each["sd"]) else f" ± {each['sd']:{form}}"
    text += f" ({runs - each['runs']} missing)" if each["runs"] < runs else ""
    return Entry(text, bool(each["winner"]), _MARKS.get(each.get("against_focus", ""), ""))


def _table(results: StudyResults, table: ResultTable) -> ResultTable:
    """With the data named."""
    caption = f"{table.caption} Data: {results.source}.".strip()
    return replace(table, caption=caption, data=table.data.assign(source=results.source))
