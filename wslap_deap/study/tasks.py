"""One run, from a task that carries all that it needs: a worker has no copy of the data or the plugins."""

import math
import pickle
import time
import traceback
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from wslap_deap.algorithms import registry
from wslap_deap.algorithms.run import NoFeasiblePlanError, Run
from wslap_deap.common.arrays import Floats, loosened
from wslap_deap.common.errors import OperatorError, ProblemError, SolveError
from wslap_deap.model import pareto
from wslap_deap.model.front import Checkpoint, Front
from wslap_deap.model.objectives import Objective, ObjectiveSet
from wslap_deap.model.terms import INDEPENDENT
from wslap_deap.solvers.solve import solve
from wslap_deap.study.grid import (
    BOUND,
    BY_EVALUATIONS,
    BY_SECONDS,
    CONVERGENCE,
    OBJECTIVES,
    REFERENCE,
    SWARM,
    TRIOS,
    Key,
    Outcome,
    Settings,
)
from wslap_deap.study.plugin_imports import Source
from wslap_deap.study.plugins import Code, Plugins, importable, modules_of

REFERENCE_POINTS = 2000  # of a larger true front, that are stored and that IGD is taken to; more is finer and slower
MOST_POINTS = 20_000  # of any other stored front; a larger one, as from `exact`, is measured whole and stored thinned
LENGTH_OPTIONS = frozenset({"generations", "evaluations", "max_evaluations"})  # each says how long a run is
_EXACT_SECONDS = 120.0  # longer completes more fronts, and wastes more where none can be; the paper's largest takes 5
_BOUND_STEPS = 4000  # each step of the bound gives away its width times its height
_SNAPSHOTS = 5  # of the swarm, for the paper's Figure 2
_warmed: set[tuple[str, frozenset[str]]] = set()


class Reference(NamedTuple):
    """What an instance's runs are measured against: the true front, or else a good one with a proven bound."""

    objectives: Floats
    bound: Floats | None  # None if the front is proven complete; else one of these equals or beats any feasible plan


class Packed(NamedTuple):
    """A problem and its objectives, on their way to a worker."""

    pickled: bytes
    modules: tuple[Source, ...]  # the user's own that its terms and objectives may import


@dataclass(frozen=True)
class Task:
    key: Key
    settings: Settings
    packed: Packed
    code: Code

    def __call__(self) -> Outcome:
        """Never raises: SCOOP would drop the traceback and abandon the other runs."""
        outcome = Outcome(self.key, self.settings.seed_of(self.key))
        try:
            with self.code.installed(), importable(self.packed.modules):
                work = self._find_reference if self.key.algorithm == REFERENCE else self._run
                work(_unpack(self.packed.pickled), outcome)
        except (Exception, SystemExit):
            return self.failed(traceback.format_exc())
        return outcome

    def failed(self, error: str) -> Outcome:
        return Outcome(self.key, self.settings.seed_of(self.key), error=error)

    def _find_reference(self, objectives: ObjectiveSet, outcome: Outcome) -> None:
        started = time.perf_counter()
        points, bound = find_reference(objectives)
        outcome.seconds = time.perf_counter() - started
        self._record(objectives, points, outcome, REFERENCE_POINTS if bound is None else MOST_POINTS)
        if bound is not None:
            outcome.arrays[BOUND] = bound

    def _run(self, objectives: ObjectiveSet, outcome: Outcome) -> None:
        name, problem = self.key.algorithm, objectives.problem
        options = options_for(name, self.settings, objectives.stated)
        is_wspso = objectives.are_usual and name in [trio[0] for trio in TRIOS.values()]
        is_traced = is_wspso and isinstance(self.key.instance, int)  # for the paper's Figures 1 to 3
        if is_traced and self.key.run == 1:
            options["callback"] = lambda run: _take_snapshot(run, outcome.arrays)
        if name not in registry.PROVING:
            _warm_up(registry.split(name)[0], objectives)
        started = time.perf_counter()
        try:
            front = solve(problem, name, outcome.seed, **options)
        except NoFeasiblePlanError as error:  # a poor result, not a fault: it scores a hypervolume of 0
            outcome.seconds, outcome.evaluations = time.perf_counter() - started, error.evaluations
            outcome.arrays[OBJECTIVES] = nothing = np.empty((0, len(objectives)))
            self._record_history(objectives, [Checkpoint(error.evaluations, outcome.seconds, nothing)], outcome)
            return
        outcome.seconds, outcome.evaluations = time.perf_counter() - started, front.evaluations
        is_comparable = front.objective_names == objectives.names
        if front.history:
            outcome.seconds = front.history[-1].seconds  # without the time spent on recording
            if is_comparable:
                self._record_history(objectives, front.history, outcome)
        is_trusted = is_comparable and (registry.split(name)[0] not in registry.registered or objectives.has_functions)
        self._record(objectives, front.objectives if is_trusted else _shared(front, objectives), outcome, MOST_POINTS)
        if is_traced and front.logbook:
            outcome.arrays[CONVERGENCE] = np.column_stack(front.logbook.select("gen", "best"))

    def _record_history(self, objectives: ObjectiveSet, history: list[Checkpoint], outcome: Outcome) -> None:
        evaluations, seconds, fronts = zip(*history, strict=True)
        reached = [pareto.hypervolume(objectives.normalize(front), self.settings.reference_point) for front in fronts]
        outcome.arrays[BY_EVALUATIONS] = np.column_stack([evaluations, reached])
        outcome.arrays[BY_SECONDS] = np.column_stack([seconds, reached])

    def _record(self, objectives: ObjectiveSet, front: Floats, outcome: Outcome, most: int) -> None:
        points = objectives.normalize(front)
        outcome.points, outcome.hypervolume = len(points), pareto.hypervolume(points, self.settings.reference_point)
        outcome.arrays[OBJECTIVES] = front[pareto.spread(points, most)]


def options_for(name: str, settings: Settings, objectives: Sequence[Objective]) -> dict[str, object]:
    """What a study passes to `solve`.

    An algorithm keeps a population of its own; and a length of its own, unless there is a budget.
    """
    if name in registry.PROVING:
        return {"threads": 1, "progress": False}
    algorithm = registry.find(name)
    own_lengths = algorithm.defaults.keys() & LENGTH_OPTIONS
    options: dict[str, object] = {} if "history" in algorithm.own_options else {"history": True}
    if not settings.has_usual_objectives and "objectives" not in {*algorithm.defaults, *algorithm.own_options}:
        options["objectives"] = objectives
    if "population" not in algorithm.defaults:
        options["population"] = settings.population
    if settings.evaluations is not None:
        options |= dict.fromkeys(own_lengths - algorithm.own_options) | {"max_evaluations": settings.evaluations}
    elif own_lengths - (algorithm.own_options & {"evaluations"}):  # a loop's own `evaluations` is no budget
        return options
    return options | ({} if settings.generations is None else {"generations": settings.generations})


def pack(objectives: ObjectiveSet, plugins: Plugins) -> Packed:
    own_code = [*objectives.problem.own_terms, *filter(callable, objectives.stated)]
    try:
        pickled = cloudpickle.dumps(objectives)
    except ProblemError:
        raise
    except Exception as cause:  # what an object's own `__reduce__` raises may be anything
        raise ProblemError(f"an objective, a rule or a cost cannot be sent to workers ({cause})") from None
    return Packed(zlib.compress(pickled, level=1), (*plugins.modules, *modules_of(own_code)) if own_code else ())


@lru_cache(maxsize=2)
def _unpack(pickled: bytes) -> ObjectiveSet:
    objectives: ObjectiveSet = pickle.loads(zlib.decompress(pickled))
    return objectives


def _warm_up(name: str, objectives: ObjectiveSet) -> None:
    """Keep the loading of kernels out of the first run's seconds. A user's code runs only when it was asked to."""
    problem, named = objectives.problem, [each for each in objectives.stated if isinstance(each, str)]
    options: dict[str, Any] = {"objectives": named} if len(named) > 1 else {}
    for algorithm in [name] if registry.is_built_in(name) else ["nsga2", "nspso"]:
        if (algorithm, problem.features.union(named)) not in _warmed:
            _warmed.add((algorithm, problem.features.union(named)))
            with suppress(NoFeasiblePlanError):
                solve(problem, algorithm, population=4, generations=2, history=True, **options)


def _take_snapshot(run: Run, arrays: dict[str, Floats]) -> None:
    if run.generation in {-(-run.generations * part // _SNAPSHOTS) for part in range(1, _SNAPSHOTS + 1)}:
        points = [particle.objectives for particle in run.population if particle.feasible]
        arrays[f"{SWARM}{run.generation}"] = run.problem.normalize(np.reshape(points, (-1, 2)))


def _shared(front: Front, objectives: ObjectiveSet) -> Floats:
    """A user's algorithm may steer by its own evaluator or objectives, but all are compared by the study's."""
    plans = np.array([front.unconfirmed_plan(index).matrix for index in range(len(front))])
    points, feasible = objectives.evaluate(plans)
    if not feasible.all() and not front.problem.evaluator(plans)[1].all():
        raise OperatorError(f"{front.algorithm!r} returned a plan that is not feasible")
    return points[feasible][pareto.non_dominated(points[feasible])]


def find_reference(objectives: ObjectiveSet) -> Reference:
    """Of other objectives than cost and latency nothing is proven, so their reference is what the runs find."""
    problem = objectives.problem
    if not objectives.are_usual:
        return Reference(np.empty((0, len(objectives))), np.empty((0, len(objectives))))
    is_independent = problem.terms.grant(INDEPENDENT)
    if is_independent:
        with suppress(SolveError):
            return Reference(
                solve(problem, "exact", time_limit=_EXACT_SECONDS, threads=1, progress=False).objectives, None
            )
    front = solve(
        problem,
        "auto",
        max_points=REFERENCE_POINTS if is_independent else MOST_POINTS,
        threads=1,
        progress=False,
    )
    return Reference(front.objectives, None if front.complete else bound_of(front))


def bound_of(front: Front) -> Floats:
    """A staircase under the true front: each step has the proven least latency of its right end, from its left end."""
    costs, least = front.objectives[:, 0], min(front.problem.bounds[0, 0], front.objectives[0, 0])
    just_under = loosened(costs, -8)  # the bound drops at each plan's cost, which must not lower the step before
    starts = np.union1d(np.linspace(least, costs[-1], _BOUND_STEPS), just_under[just_under > least])
    steps = np.column_stack([starts, [front.bound(end) for end in (*starts[1:], math.inf)]])
    steps = steps[np.isfinite(steps[:, 1])]
    return steps[pareto.non_dominated(steps)]
