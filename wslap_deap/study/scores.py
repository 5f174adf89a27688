"""Indicators for the stored runs of one instance, and the curves that sum up many runs.

The curves show where the runs' fronts reach, and how their hypervolume grows.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import moocore
import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.model import pareto
from wslap_deap.model.pareto import hypervolume, igd_and_plus
from wslap_deap.study.grid import (
    BOUND,
    CONVERGENCE,
    FRONT,
    OBJECTIVES,
    REFERENCE,
    SWARM,
    Grid,
    Instance,
    Key,
    Outcome,
    Settings,
)
from wslap_deap.study.store import Scale, Store
from wslap_deap.study.tasks import REFERENCE_POINTS

CUT_POINTS = 50  # the most that one of the paper's algorithms can return
TRUE, BEST_KNOWN = "true front", "best known"

HIGHER_IS_BETTER = ("hypervolume", "share", "share_cut", "share_proven", "points")

_NOWHERE = 1e300  # stands for a run with no feasible plan, which moocore would leave out of the count
_MOMENTS = 50  # on an anytime curve; more is smoother, and makes a longer table


class Measures(NamedTuple):
    """A run's columns in `runs.csv`."""

    hypervolume: float
    igd: float
    igd_plus: float
    share: float
    share_cut: float
    igd_true: float
    igd_plus_true: float
    points: int
    evaluations: float
    seconds: float
    share_proven: float


class Yardstick(NamedTuple):
    """What the runs of an instance are measured against."""

    kind: str  # TRUE or BEST_KNOWN
    front: Floats  # normalised, and thinned to REFERENCE_POINTS
    points: int  # before thinning
    hypervolume: float
    bound: float  # no front has more hypervolume; NaN where nothing is proven
    floor: Floats | None  # the staircase that proves it, normalised


@dataclass
class InstanceScores:
    scale: Scale | None = None
    reference: Yardstick | None = None
    runs: dict[str, dict[int, Outcome]] = field(default_factory=dict)  # the finished ones, by algorithm and number
    best_fronts: dict[str, Floats] = field(default_factory=dict)  # by algorithm: non-dominated over runs, normalised
    failures: dict[Key, str] = field(default_factory=dict)

    def normalized(self, outcome: Outcome) -> Floats:
        if FRONT in outcome.arrays:
            return outcome.arrays[FRONT]
        assert self.scale  # a start records it before any run
        return self.scale.normalized(outcome.arrays[OBJECTIVES])

    def arrays(self, algorithm: str, name: str) -> list[Floats]:
        """That array of each run that has it."""
        return [run.arrays[name] for run in self.runs[algorithm].values() if name in run.arrays]

    def convergence(self, algorithm: str) -> Floats | None:
        """Generation, and the mean global best of those runs that got so far."""
        curves = self.arrays(algorithm, CONVERGENCE) if algorithm in self.runs else []
        return np.mean([curve[: min(map(len, curves))] for curve in curves], axis=0) if curves else None

    def swarms(self, algorithm: str) -> dict[int, Floats]:
        """By generation, of run 1."""
        arrays = self.runs[algorithm][1].arrays if 1 in self.runs[algorithm] else {}
        return {int(name.removeprefix(SWARM)): points for name, points in arrays.items() if name.startswith(SWARM)}


def read_instance(
    store: Store, settings: Settings, grid: Grid, instance: Instance, scale: Scale | None
) -> InstanceScores:
    scores = InstanceScores(scale)

    def finished(algorithm: str) -> Iterator[Outcome]:
        for outcome in store.outcomes(instance, algorithm, grid.runs):
            if outcome.error is None:
                yield outcome
            else:
                scores.failures[outcome.key] = outcome.error

    references, best = list(finished(REFERENCE)), {}
    for algorithm in grid.algorithms:
        scores.runs[algorithm] = {outcome.key.run: outcome for outcome in finished(algorithm)}
        best[algorithm] = _pooled(map(scores.normalized, scores.runs[algorithm].values()), settings)
        scores.best_fronts[algorithm] = _thinned(best[algorithm])
    if references:
        scores.reference = _yardstick(scores, references[0], best.values(), settings)
    return scores


def measured(scores: InstanceScores, settings: Settings, grid: Grid) -> Iterator[tuple[Outcome, Measures]]:
    for algorithm, runs in scores.runs.items():
        of_peers = _thinned(_pooled([scores.best_fronts[peer] for peer in grid.peers(algorithm)], settings))
        for outcome in runs.values():
            yield outcome, _measure(outcome, scores.normalized(outcome), of_peers, scores.reference, settings)


def attainment_surface(fronts: Sequence[Floats], percentile: float) -> Floats:
    """The best points that at least this percentage of the fronts equal or beat, by rising cost."""
    filled = [front if len(front) else np.full((1, 2), _NOWHERE) for front in fronts]
    sets = np.repeat(np.arange(len(filled)), [len(front) for front in filled])
    surface = moocore.eaf(np.vstack(filled), sets=sets, percentiles=[percentile])[:, :2]
    surface = surface[(surface < _NOWHERE).all(axis=1)]
    return surface[np.argsort(surface[:, 0])]


def anytime_curve(histories: Sequence[Floats]) -> Floats:
    """Rows of a moment, and the mean, least and most hypervolume of the runs by then.

    Each history has rows of a moment and a hypervolume. The curve starts when each run that ever scores has its first
    row, and a run keeps its last hypervolume.
    """
    start = max((history[0, 0] for history in histories if history[:, 1].any()), default=0)
    moments = np.unique(np.concatenate([history[:, 0] for history in histories]))
    moments = moments[moments >= start]
    moments = moments[np.unique(np.linspace(0, len(moments) - 1, _MOMENTS).round().astype(int))]
    reached = np.array(
        [np.append(0.0, history[:, 1])[np.searchsorted(history[:, 0], moments, side="right")] for history in histories]
    )
    return np.column_stack([moments, reached.mean(axis=0), reached.min(axis=0), reached.max(axis=0)])


def _yardstick(scores: InstanceScores, found: Outcome, of_runs: Iterable[Floats], settings: Settings) -> Yardstick:
    """Where the front is not proven complete, the runs may have improved on it."""
    front = scores.normalized(found)
    if BOUND not in found.arrays:
        return Yardstick(TRUE, front, found.points, found.hypervolume, found.hypervolume, None)
    assert scores.scale
    parts = [front, *of_runs]
    front, floor = _pooled(parts, settings), scores.scale.normalized(found.arrays[BOUND])
    # The area of the whole may round to less than that of a part.
    known = max(hypervolume(points, settings.reference_point) for points in (front, *parts))
    bound = hypervolume(floor, settings.reference_point)
    if not settings.has_usual_objectives:
        return Yardstick(BEST_KNOWN, _thinned(front), len(front), known, math.nan, None)
    return Yardstick(BEST_KNOWN, _thinned(front), len(front), known, bound, floor)


def _pooled(fronts: Iterable[Floats], settings: Settings) -> Floats:
    points = np.vstack([np.empty((0, len(settings.objectives))), *fronts])
    return points[pareto.non_dominated(points)]


def _thinned(front: Floats) -> Floats:
    return front[pareto.spread(front, REFERENCE_POINTS)]


def _measure(
    outcome: Outcome, front: Floats, of_peers: Floats, reference: Yardstick | None, settings: Settings
) -> Measures:
    def share(part: float, whole: float) -> float:
        return part / whole if whole else math.nan

    whole = cut = outcome.hypervolume
    if len(front) > CUT_POINTS:
        cut = hypervolume(front[pareto.spread(front, CUT_POINTS)], settings.reference_point)
    known, bound, truth = (reference.hypervolume, reference.bound, reference.front) if reference else (0, 0, front[:0])
    igd, igd_plus = igd_and_plus(front, of_peers)
    igd_true, igd_plus_true = igd_and_plus(front, truth)
    return Measures(
        hypervolume=whole,
        igd=igd,
        igd_plus=igd_plus,
        share=share(whole, known),
        share_cut=share(cut, known),
        igd_true=igd_true,
        igd_plus_true=igd_plus_true,
        points=outcome.points,
        evaluations=math.nan if outcome.evaluations is None else outcome.evaluations,
        seconds=outcome.seconds,
        share_proven=share(whole, bound),
    )
