"""A study's results as DataFrames and arrays, built from its store alone."""

import copy
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np
import pandas as pd

from wslap_deap.algorithms import sweeps
from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import nearest_hint
from wslap_deap.model.objectives import USUAL
from wslap_deap.study import statistics
from wslap_deap.study.grid import (
    BY_EVALUATIONS,
    BY_SECONDS,
    OBJECTIVES,
    REFERENCE,
    Grid,
    Instance,
    Key,
    Outcome,
    Settings,
    title_of,
)
from wslap_deap.study.request import checked_focus
from wslap_deap.study.scores import (
    HIGHER_IS_BETTER,
    InstanceScores,
    Measures,
    anytime_curve,
    attainment_surface,
    measured,
    read_instance,
)
from wslap_deap.study.statistics import PairTest
from wslap_deap.study.store import Store, scale_of, source_of

Algorithms = Sequence[str] | None
_CLOCKS = {"evaluations": BY_EVALUATIONS, "seconds": BY_SECONDS}


class StudyResults:
    """The runs that the study's last start asked for. `run_study` and `load_study` make these.

    An `instance` is one of the paper's by its number, or another problem by its name. Runs count from 1. An
    `indicator` is a measured column of `runs`. `algorithms` limits a comparison to some; by default it takes all.

    Args:
        store: The study's open store. Everything is read at once, so the results outlive it.

    Attributes:
        runs: A row for each finished run, as in `runs.csv`.
        references: A row for each instance: whether its `reference` is the "true front" or the "best known", that
            front's `points` and `hypervolume`, and the proven `bound` that no front's hypervolume passes.
        failures: A row for each failed run, with its traceback.
        missing: How many runs failed or have yet to run.
        source: What data was used.
        objective_names: Of the columns of each front.
    """

    # How the report shows them. Results that an earlier release pickled lack these.
    focus: str | None = None
    labels: Mapping[str, str] = MappingProxyType({})
    options: Mapping[str, Mapping[str, str]] = MappingProxyType({})
    figure_width: float | None = None
    objective_names: tuple[str, ...] = USUAL

    def __init__(self, store: Store) -> None:
        facts = store.facts()
        if not facts:
            raise ProblemError(f"{store.path}: holds no runs yet")
        self.settings, self.grid = Settings(**facts["settings"]), Grid(**facts["grid"])
        self.instances = {instance: facts["instances"][str(instance)] for instance in self.grid.instances}
        self.sizes = {instance: about["size"] for instance, about in self.instances.items()}
        self.versions, self.left_out = facts["starts"][-1]["versions"], facts.get("left_out", [])
        self.focus, self.options = facts.get("focus"), facts.get("options", {})
        self.objective_names = self.settings.objectives
        self.source = source_of(self.settings.source, self.instances)
        self.scores = {
            instance: read_instance(store, self.settings, self.grid, instance, scale_of(instance, about, self.source))
            for instance, about in self.instances.items()
        }
        self.references = self._tidy_references()
        self.runs = self._tidy_runs()
        failed = [(*key, error) for scores in self.scores.values() for key, error in scores.failures.items()]
        self.failures = pd.DataFrame(failed, columns=["instance", "algorithm", "run", "traceback"])
        self.missing = _missing_from(self)

    def summary(
        self, indicator: str = "hypervolume", algorithms: Algorithms = None, *, exact: bool = True, holm: bool = False
    ) -> pd.DataFrame:
        """Sum up the runs of each algorithm on each instance.

        Args:
            indicator: What to sum up.
            algorithms: Which to compare.
            exact: As for `significance`.
            holm: Whether a `winner` must stand after Holm's correction, as it must in the report.

        Returns:
            A row per instance and algorithm: `mean`, `sd`, `runs`, and `winner`, which says whether it is better than
            each of the others at 0.05.

        Raises:
            ProblemError: The indicator or an algorithm is unknown, or IGD would compare unlike references.
        """
        rows = []
        for instance, samples in self._samples(indicator, algorithms):
            tests = statistics.compare(samples, indicator in HIGHER_IS_BETTER, exact)
            best = statistics.winner(tests, [*samples], corrected=holm)
            for name, values in samples.items():
                mean = values.mean() if len(values) else np.nan
                sd = values.std(ddof=1) if len(values) > 1 else np.nan
                rows.append((instance, name, mean, sd, len(values), name == best))
        return pd.DataFrame(rows, columns=["instance", "algorithm", "mean", "sd", "runs", "winner"])

    def significance(
        self, indicator: str = "hypervolume", algorithms: Algorithms = None, *, exact: bool = True
    ) -> pd.DataFrame:
        """Test each pair of algorithms on each instance, by the two-sided Wilcoxon rank-sum test.

        Args:
            indicator: What to compare.
            algorithms: Which to compare.
            exact: Whether to count the test's distribution exactly, ties included, for up to 60 runs each. Otherwise
                it is the paper's test, which is the normal approximation but for a few runs with no tie.

        Returns:
            A row per instance and pair, `first` and `second`: the `p_value`; the `better` one at 0.05, if any;
            `p_holm`, corrected by Holm's method over the instance's pairs; and `a12`, the chance that a run of the
            first is better than a run of the second, a tie counting half.

        Raises:
            ProblemError: As for `summary`.
        """
        rows = [
            (instance, *comparison)
            for instance, samples in self._samples(indicator, algorithms)
            for comparison in statistics.compare(samples, indicator in HIGHER_IS_BETTER, exact)
        ]
        return pd.DataFrame(rows, columns=["instance", *PairTest._fields])

    def friedman(self, indicator: str = "hypervolume", algorithms: Algorithms = None) -> statistics.Ranking:
        """Rank the algorithms on each instance by their mean, and test the ranks over all instances.

        Args:
            indicator: What to rank by.
            algorithms: Which to rank.

        Returns:
            The `ranks` and `mean_ranks`, Friedman's `statistic` and `p_value`, and the `critical_difference`. An
            instance on which some algorithm has no finished run is left out.

        Raises:
            ProblemError: As for `summary`; or there is only one algorithm, or no instance has runs of them all.
        """
        means = {
            instance: {name: values.mean() for name, values in samples.items()}
            for instance, samples in self._samples(indicator, algorithms)
            if len(samples) > 1 and all(map(len, samples.values()))
        }
        if not means:
            raise ProblemError("ranks need two or more algorithms, and an instance with finished runs of each")
        table = pd.DataFrame.from_dict(means, orient="index").rename_axis(index="instance", columns="algorithm")
        table[:] = statistics.merit(table.to_numpy(), indicator in HIGHER_IS_BETTER)
        return statistics.rank(table)

    def front(self, instance: Instance, algorithm: str, run: int, *, normalized: bool = False) -> Floats:
        """The front that one run returned.

        Args:
            instance: Its instance.
            algorithm: Its algorithm.
            run: Its number, from 1.
            normalized: Whether to scale both objectives as the indicators do.

        Returns:
            A row per plan: cost and summed latency, or the study's objectives, in rising order of the first. It has
            no rows if the run found no feasible plan.

        Raises:
            ProblemError: The study has no such finished run.
        """
        return self._front(self._outcome(instance, algorithm, run), normalized)

    def attainment(
        self,
        instance: Instance,
        algorithm: str,
        percentiles: Iterable[float] = (0, 50, 100),
        *,
        normalized: bool = False,
    ) -> pd.DataFrame:
        """Attainment surfaces: the best points that a given share of an algorithm's runs equal or beat.

        Args:
            instance: On which instance.
            algorithm: Whose runs.
            percentiles: 0 is what any run attains, 50 what half of them do, and 100 what every run does.
            normalized: Whether to scale both objectives as the indicators do.

        Returns:
            A row per corner of each surface: `percentile`, `cost` and `latency`, or the study's two objectives.

        Raises:
            ProblemError: The study has no such finished runs, or a percentile is not from 0 to 100, or there are more
                than two objectives.
        """
        if len(self.objective_names) > 2:
            raise ProblemError(
                f"attainment surfaces are for two objectives, and this study has {len(self.objective_names)}"
            )
        fronts = [self._front(outcome, normalized) for outcome in self._outcomes(instance, algorithm).values()]
        levels = percentiles if isinstance(percentiles, Iterable) else [percentiles]
        rows = [
            (level, *point)
            for level in levels
            for point in attainment_surface(fronts, number("a percentile", level, 0, 100)).tolist()
        ]
        return pd.DataFrame(rows, columns=["percentile", *self.objective_names])

    def history(self, instance: Instance, algorithm: str, run: int) -> pd.DataFrame:
        """How one run progressed.

        Args:
            instance: Its instance.
            algorithm: Its algorithm.
            run: Its number, from 1.

        Returns:
            Rows of `evaluations`, `seconds`, and the `hypervolume` of the front that it would have returned then.
            There are none for `exact` and `auto`, nor for a run that release 1.0.0 stored.

        Raises:
            ProblemError: The study has no such finished run.
        """
        arrays = self._outcome(instance, algorithm, run).arrays
        counts, times = (arrays.get(name, np.empty((0, 2))) for name in _CLOCKS.values())
        return pd.DataFrame(
            {"evaluations": counts[:, 0].astype(int), "seconds": times[:, 0], "hypervolume": times[:, 1]}
        )

    def anytime(self, by: Literal["evaluations", "seconds"] = "evaluations") -> pd.DataFrame:
        """Anytime curves: the hypervolume that each algorithm had reached as it went.

        Args:
            by: What the curves run over.

        Returns:
            Rows of `instance`, `algorithm`, the moment under the name of `by`, and the `mean`, `least` and `most`
            hypervolume of the runs by then. A run that has ended keeps its last hypervolume.

        Raises:
            ProblemError: `by` is neither "evaluations" nor "seconds".
        """
        if by not in _CLOCKS:
            raise ProblemError(f"by must be 'evaluations' or 'seconds', not {by!r}")
        rows = [
            (instance, name, *row)
            for instance in self.grid.instances
            for name in self.grid.algorithms
            if (histories := self._scores(instance).arrays(name, _CLOCKS[by]))
            for row in anytime_curve(histories).tolist()
        ]
        return pd.DataFrame(rows, columns=["instance", "algorithm", by, "mean", "least", "most"])

    # The members below are for the package's own use, and may change.

    @property
    def follows_the_paper(self) -> bool:
        """Whether it has the paper's instances and objectives, so that the paper's tables and figures apply."""
        return self.grid.has_paper_instances and self.objective_names == USUAL

    def label(self, algorithm: str) -> str:
        return self.labels.get(algorithm, algorithm)

    def limited_to(self, algorithms: list[str]) -> "StudyResults":
        """A copy with only these. The references stay those of the whole study."""
        part = copy.copy(self)
        part.grid = replace(self.grid, algorithms=algorithms)
        part.runs = self.runs[self.runs.algorithm.isin(algorithms)]
        part.failures = self.failures[self.failures.algorithm.isin([*algorithms, REFERENCE])]
        part.missing, part.focus = _missing_from(part), self.focus if self.focus in algorithms else None
        return part

    def of_those_that_ran(self) -> "StudyResults":
        """An algorithm that always fails must not keep the others from being compared."""
        ran = [name for name in self.grid.algorithms if (self.runs.algorithm == name).any()]
        part = self.limited_to(ran or self.grid.algorithms)
        part.missing = self.missing
        return part

    def shown_as(
        self, algorithms: list[str] | None, focus: str | None, labels: list[str], figure_width: float | None
    ) -> "StudyResults":
        """A copy for a report. Each of `labels` is NAME=TEXT."""
        known = self.grid.algorithms
        names = [each for name in algorithms or known for each in sweeps.among(name, known)]
        shown = self.limited_to(self._known(list(dict.fromkeys(names))))
        shown.focus = checked_focus(focus, shown.grid.algorithms) or shown.focus
        shown.labels, shown.figure_width = dict(map(self._label_in, labels)), figure_width
        texts = [shown.label(name) for name in shown.grid.algorithms]
        if repeated := [text for text in texts if texts.count(text) > 1]:
            raise ProblemError(f"two algorithms would both be labelled {repeated[0]!r}")
        return shown

    def __repr__(self) -> str:
        missing = f", {self.missing} missing" if self.missing else ""
        return f"<StudyResults: {counted(len(self.runs), 'run')}{missing}; {self.source}>"

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({name.removeprefix("_"): value for name, value in state.items()})  # as 1.0.0 named them

    def _label_in(self, text: str) -> tuple[str, str]:
        """A name may have an equals sign of its own, so the longest that fits is meant."""
        name = max((name for name in self.grid.algorithms if text.startswith(f"{name}=")), key=len, default=None)
        if name is None or not (label := text[len(name) + 1 :].strip()) or not label.isprintable():
            hint = nearest_hint(text.rpartition("=")[0] or text, self.grid.algorithms)
            raise ProblemError(f"--label {text!r}: expected an algorithm's name, = and one line of text; {hint}")
        return name, label

    def _scores(self, instance: Instance) -> InstanceScores:
        if "references" not in vars(self):
            raise ProblemError("release 1.0.0 pickled these results without their fronts; use load_study on its folder")
        names = {str(known): scores for known, scores in self.scores.items()}
        if str(instance) not in names:
            raise ProblemError(f"the study has no instance {instance!r}; {nearest_hint(str(instance), names)}")
        return names[str(instance)]

    def _outcomes(self, instance: Instance, algorithm: str) -> dict[int, Outcome]:
        if not (runs := self._scores(instance).runs[self._known([algorithm])[0]]):
            raise ProblemError(f"{algorithm!r} has no finished run on {title_of(instance)}; see `failures`")
        return runs

    def _outcome(self, instance: Instance, algorithm: str, run: int) -> Outcome:
        if run not in (runs := self._outcomes(instance, algorithm)):
            is_planned = run in range(1, self.grid.runs + 1)
            why = "failed or has yet to run" if is_planned else f"does not exist: runs count from 1 to {self.grid.runs}"
            raise ProblemError(f"{Key(instance, algorithm, run)} {why}")
        return runs[run]

    def _front(self, outcome: Outcome, normalized: bool) -> Floats:
        scores = self._scores(outcome.key.instance)
        if normalized:
            return scores.normalized(outcome).copy()
        if OBJECTIVES in outcome.arrays:
            return outcome.arrays[OBJECTIVES].copy()
        if scores.scale is None:
            raise ProblemError(
                "release 1.0.0 stored this front normalised, without its units: pass normalized=True, "
                "or start the study once more with its data, which records them and runs nothing again"
            )
        return scores.scale.raw(scores.normalized(outcome))

    def _known(self, algorithms: Algorithms) -> list[str]:
        known = self.grid.algorithms
        names = [algorithms] if isinstance(algorithms, str) else list(algorithms or known)
        for name in set(names) - set(known):
            raise ProblemError(f"the study has no algorithm {name!r}; {nearest_hint(str(name), known)}")
        return names

    def _samples(self, indicator: str, algorithms: Algorithms) -> Iterator[tuple[Instance, dict[str, Floats]]]:
        names, indicators = self._known(algorithms), [name for name in Measures._fields if name in self.runs]
        if indicator not in indicators:
            raise ProblemError(f"unknown indicator {indicator!r}; {nearest_hint(indicator, indicators)}")
        if indicator in ("igd", "igd_plus") and len({frozenset(self.grid.peers(name)) for name in names}) > 1:
            raise ProblemError(
                f"{indicator} has one reference for each trio and one for the rest, so it cannot compare "
                f"{', '.join(names)}; pass the algorithms of one trio, or use '{indicator}_true'"
            )
        values, rows = self.runs[indicator].to_numpy(float), self.runs.groupby(["instance", "algorithm"]).indices
        for instance in self.grid.instances:
            yield instance, {name: values[rows.get((instance, name), [])] for name in names}

    def _tidy_references(self) -> pd.DataFrame:
        rows = [
            (instance, known.kind, known.points, known.hypervolume, known.bound)
            if (known := scores.reference)
            else (instance, "missing", math.nan, math.nan, math.nan)
            for instance, scores in self.scores.items()
        ]
        return pd.DataFrame(rows, columns=["instance", "reference", "points", "hypervolume", "bound"])

    def _tidy_runs(self) -> pd.DataFrame:
        rows = [
            (*outcome.key, outcome.seed, *measures, kind, self.source)
            for scores, kind in zip(self.scores.values(), self.references.reference, strict=True)
            for outcome, measures in measured(scores, self.settings, self.grid)
        ]
        runs = pd.DataFrame(rows, columns=[*Key._fields, "seed", *Measures._fields, "reference", "source"])
        runs = runs.astype(dict.fromkeys(Measures._fields, float) | {"run": int, "seed": np.int64, "points": int})
        newer = ["share_proven", "reference"]  # last, so that every column of release 1.0.0 keeps its place
        return runs[[*runs.columns.drop(newer), *newer]]


def _missing_from(results: StudyResults) -> int:
    expected = len(results.grid.instances) * len(results.grid.algorithms) * results.grid.runs
    return expected - len(results.runs) + sum(not scores.reference for scores in results.scores.values())


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Read a study, finished or not. Nothing in its folder changes.

    Args:
        folder: The `out` of `run_study`.

    Returns:
        The results of what its last start asked for.

    Raises:
        ProblemError: The folder holds no study, or its store is damaged or from a newer release.
    """
    with closing(Store(Path(folder))) as store:
        return StudyResults(store)
