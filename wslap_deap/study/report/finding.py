"""What a study found, in a few sentences: who won, by how much, how far from the truth, and what to beware of.

Nothing is called significant unless it stands after Holm's correction. The words and numbers on which the finding,
the tables and the figures must agree are here too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pandas as pd

from wslap_deap.algorithms import sweeps
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import counted, listed
from wslap_deap.common.names import some_of
from wslap_deap.datasets.paper import AUTHORS, GENERATED, PAPER, TRUE_POINTS_OF_14
from wslap_deap.study.failures import Mistake, mistakes
from wslap_deap.study.grid import TRIOS, Key, title_of
from wslap_deap.study.results import StudyResults
from wslap_deap.study.scores import BEST_KNOWN, TRUE
from wslap_deap.study.statistics import ALPHA, Ranking, fewest_runs


@dataclass(frozen=True)
class Finding:
    headline: str
    details: list[str]
    cautions: list[str]
    standings: pd.DataFrame  # a row per algorithm, the best first
    ranking: Ranking | None = None
    subject: str = ""  # the focus, or else the leader
    duels: pd.DataFrame = field(default_factory=pd.DataFrame)  # its tests: instance, rival, a12, p_holm


def find(results: StudyResults) -> Finding:
    cautions = list(filter(None, _cautions(results)))
    results = results.of_those_that_ran()
    try:
        ranking = results.friedman()
    except ProblemError:
        standings = _standings(results.runs).sort_values("hypervolume", ascending=False)
        if standings.empty:
            return Finding("No run has finished.", [], cautions, standings)
        headline = f"{_reach(results, standings, standings.index[0])}."
        return Finding(headline, list(_truth(results, standings)), cautions, standings)
    standings = _standings(results.runs[results.runs.instance.isin(ranking.ranks.index)])
    by_share = standings.share.sort_values(ascending=False, kind="stable").index
    ranking = replace(ranking, ranks=ranking.ranks[by_share])  # equal mean ranks keep the order of these columns
    summary, means = results.summary(holm=True), ranking.mean_ranks
    wins = summary[summary.instance.isin(ranking.ranks.index)].groupby("algorithm").winner.sum()
    standings = standings.assign(mean_rank=means, wins=wins).loc[means.index]
    subject = results.focus or means.index[0]
    duels = duels_of(results, subject)
    duels = duels[duels.instance.isin(ranking.ranks.index)]
    headline = _headline(results, standings, len(ranking.ranks))
    details = [_margin(results, standings, subject, duels), *_truth(results, standings), *_tests(results, ranking)]
    if results.focus and not _has_too_few_runs(results):
        headline, details = _of_the_focus(results, results.focus, duels), [headline, *details]
    return Finding(headline, [*details, *_of_the_paper(results)], cautions, standings, ranking, subject, duels)


def duels_of(results: StudyResults, name: str, indicator: str = "hypervolume") -> pd.DataFrame:
    """One algorithm's test against each `rival` on each instance. `a12` is the chance that it is the better."""
    tests = results.significance(indicator)
    turned = tests[tests.second == name]
    turned = turned.assign(rival=turned["first"], a12=1 - turned.a12)
    straight = tests[tests["first"] == name]
    duels = pd.concat([straight.assign(rival=straight.second), turned]).sort_index()
    return duels[["instance", "rival", "a12", "p_value", "p_holm"]]


def mistakes_of(results: StudyResults) -> list[Mistake]:
    rows = results.failures.itertuples(index=False)
    return mistakes({Key(instance, algorithm, run): traceback for instance, algorithm, run, traceback in rows})


def reference_name(results: StudyResults) -> str:
    """Nothing is called the true front unless each instance's is."""
    kinds = set(results.references.reference)
    if kinds == {TRUE}:
        return TRUE
    if kinds == {BEST_KNOWN}:
        return f"{BEST_KNOWN} front"
    return "reference front"


def reference_stem(results: StudyResults) -> str:
    """How the names of files begin. The paper's study keeps those that it always had."""
    return "true_front" if results.follows_the_paper else "reference"


def percent(share: float) -> str:
    """Rounded down, so that 100% is only ever the whole."""
    return "n/a" if math.isnan(share) else f"{math.floor(share * 1e4 + 1e-7) / 100:.2f}%"


def p_text(p_value: float) -> str:
    return f"{p_value:.2g}" if p_value < 0.01 else f"{p_value:.3f}"


def unequal_budgets(results: StudyResults) -> str:
    """A sentence on the algorithms whose mean number of evaluations is not the study's, if there are any."""
    settings = results.settings
    usual = settings.evaluations or settings.population * (settings.generations or 0)
    spent = results.runs.groupby("algorithm", sort=False).evaluations.mean().dropna()
    slack = settings.population if settings.evaluations else 0  # a last generation may not fit the budget
    unequal = ", ".join(
        f"{results.label(name)} made {count:,.0f}" for name, count in spent.items() if abs(count - usual) > slack
    )
    return f"Budgets differ: a run has {usual:,} evaluations, but {unequal}." if unequal else ""


def beside_published(results: StudyResults, indicator: str) -> pd.DataFrame:
    """The published trio's summary, with the paper's figures. It has no rows unless data and settings are its own."""
    trio = TRIOS["published"]
    members = [name for name in trio if name in results.grid.algorithms]
    is_comparable = results.follows_the_paper and results.source == AUTHORS and results.settings.are_the_papers
    if not (is_comparable and members):
        return pd.DataFrame(columns=["difference"])
    data = results.summary(indicator, members, exact=False)
    pairs = zip(data.instance, data.algorithm, strict=True)
    data[["paper_mean", "paper_sd"]] = [PAPER[indicator][instance][trio.index(name)] for instance, name in pairs]
    return data.assign(difference=data["mean"] - data.paper_mean)


def _standings(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over runs, and then over instances, so that each instance counts alike."""
    columns = ["hypervolume", "share", "share_proven", "evaluations", "seconds"]
    means = runs.groupby(["algorithm", "instance"], sort=False)[columns].mean().groupby("algorithm", sort=False)
    return means.mean().assign(least_share=means.share.min())


def _has_too_few_runs(results: StudyResults) -> bool:
    return results.grid.runs < fewest_runs(len(results.grid.algorithms))


def _headline(results: StudyResults, standings: pd.DataFrame, instances: int) -> str:
    """`instances` counts those on which every algorithm has runs."""
    leaders = list(map(results.label, standings.index[standings.mean_rank == standings.mean_rank.min()]))
    winners = standings.wins[standings.wins > 0].rename(results.label)
    if list(winners) == [instances]:
        return f"{winners.index[0]} is significantly the best{_on_every(instances, len(results.grid.instances))}."
    opening = f"{leaders[0]} ranks first" if len(leaders) == 1 else f"{listed(leaders)} share the first rank"
    if _has_too_few_runs(results):
        return (
            f"{opening}, but there are too few runs to tell: comparing {len(standings)} algorithms takes at least "
            f"{fewest_runs(len(standings))} runs of each, not {results.grid.runs}."
        )
    if winners.empty:
        where = " on any instance" if instances > 1 else ""
        return f"{opening}, but no algorithm is significantly the best{where}."
    (first, most), *others = winners.sort_values(ascending=False, kind="stable").items()
    rest = "".join(f", {name} on {count}" for name, count in others)
    subject = "It" if [first] == leaders else first
    return f"{opening}. {subject} is significantly the best on {most} of {instances} instances{rest}."


def _of_the_focus(results: StudyResults, focus: str, duels: pd.DataFrame) -> str:
    firm, rivals = duels[duels.p_holm < ALPHA], list(duels.rival.unique())
    wins, losses = int((firm.a12 > 0.5).sum()), int((firm.a12 < 0.5).sum())
    name, instances = results.label(focus), counted(duels.instance.nunique(), "instance")
    others = results.label(rivals[0]) if len(rivals) == 1 else f"any of the {len(rivals)} others"
    if firm.empty:
        return f"{name} cannot be told from {others} on {instances}."
    if len(rivals) == 1:
        return f"{name} is significantly better than {others} on {wins} of {instances}, and worse on {losses}."
    return (
        f"Against {len(rivals)} others on {instances}, {name} is significantly better in {wins} of {len(duels)} "
        f"comparisons, and worse in {losses}."
    )


def _on_every(instances: int, planned: int) -> str:
    where = ""
    if instances > 2:
        where = f" on all {instances} instances"
    elif instances == 2:
        where = " on both instances"
    elif planned > 1:
        where = " on the one instance"
    if instances < planned:
        where += " that all have run"
    return where


def _reach(results: StudyResults, standings: pd.DataFrame, name: str) -> str:
    share = percent(standings.share[name])
    return f"{results.label(name)} reaches {share} of the {reference_name(results)}'s hypervolume on average"


def _margin(results: StudyResults, standings: pd.DataFrame, subject: str, duels: pd.DataFrame) -> str:
    rival = next(name for name in standings.index if name != subject)
    standing = "ranks next" if subject == standings.index[0] else "ranks first"
    chance, name, other = duels.a12[duels.rival == rival].mean(), results.label(subject), results.label(rival)
    return (
        f"{_reach(results, standings, subject)}, against {percent(standings.share[rival])} for {other}, which "
        f"{standing}. A run of {name} beats a run of {other} with a chance of {chance:.2f} (A12; 0.5 is even)."
    )


def _truth(results: StudyResults, standings: pd.DataFrame) -> Iterator[str]:
    references, leader = results.references, standings.index[0]
    unproven, proven = references[references.reference == BEST_KNOWN], list(references.reference).count(TRUE)
    if not results.settings.has_usual_objectives:
        yield (
            f"The objectives are {listed(results.objective_names)}. Nothing is proven of their true front, so the "
            "reference is the best that any run found."
        )
    elif proven == len(references):
        where = " for each instance" if proven > 1 else ""
        yield f"The true front is known exactly{where}."
    elif len(unproven):
        least = percent((unproven.hypervolume / unproven.bound).min())
        yield (
            f"On {some_of(map(title_of, unproven.instance))} the true front is not known. The reference there is the "
            f"best known front, which is proven to have at least {least} of the true hypervolume. So "
            f"{results.label(leader)} is proven to reach at least {percent(standings.share_proven[leader])} of the "
            "truth on average."
        )


def _tests(results: StudyResults, ranking: Ranking) -> Iterator[str]:
    if not _has_too_few_runs(results):
        yield (
            f"Significant means by the rank-sum test at {ALPHA}, after Holm's correction over all pairs on that "
            "instance. The best is better than each of the others."
        )
    if len(ranking.ranks) > 1:
        verdict = "finds that the algorithms differ" if ranking.p_value < ALPHA else "finds no difference"
        chance = "< 0.001" if ranking.p_value < 0.001 else f"= {p_text(ranking.p_value)}"
        yield f"Over the instances, Friedman's test {verdict} (p {chance})."


def _of_the_paper(results: StudyResults) -> Iterator[str]:
    if len(beside := beside_published(results, "hypervolume").dropna(subset="difference")):
        yield (
            f"Each of the {len(beside)} mean hypervolumes of the paper's algorithms, as published, lies within "
            f"{math.ceil(beside.difference.abs().max() * 1e4) / 1e4:.4f} of its Table 3."
        )


def _cautions(results: StudyResults) -> Iterator[str]:
    if results.settings.has_usual_objectives:
        yield _against_comparing(results)
    yield unequal_budgets(results)
    if any(sweeps.of_stored(name)[0] == "sdpso" for name in results.grid.algorithms):
        yield "sdpso reads each service's own cost and latency from an evaluation; the paper's algorithms do not."
    yield from (f"{sentence}." for sentence in results.left_out)
    if len(empty := results.runs.algorithm[results.runs.points == 0].value_counts(sort=False)):
        counts = ", ".join(f"{count:,} of {results.label(name)}" for name, count in empty.items())
        yield f"Some runs found no plan that meets the rules, and score 0: {counts}."
    if len(void := results.references.instance[results.references.hypervolume == 0]):
        yield f"No known plan of {some_of(map(title_of, void))} lies within the reference point, so every run scores 0."
    for instance, about in results.instances.items():
        yield from (f"{title_of(instance)}: {doubt}" for doubt in about.get("doubts", ()))


def _against_comparing(results: StudyResults) -> str:
    if results.source == GENERATED or any(about.get("source") == GENERATED for about in results.instances.values()):
        return (
            "Do not compare these figures with the paper's. Generated instances are far easier than the authors': "
            f"instance 14's true front has {TRUE_POINTS_OF_14[GENERATED]:,} points, against their "
            f"{TRUE_POINTS_OF_14[AUTHORS]:,}. The command wslap fetch downloads theirs."
        )
    if results.grid.has_paper_instances and results.source != AUTHORS:
        return f"Do not compare these figures with the paper's: the data are {results.source}."
    return ""
