"""One run, from a task that carries all that it needs: a worker has no copy of the data or the plugins."""

import math
import pickle
import time
import traceback
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wslap_deap.algorithms import registry
from wslap_deap.algorithms.run import NoFeasiblePlanError, Run
from wslap_deap.common.arrays import Floats, loosened
from wslap_deap.common.errors import OperatorError, SolveError
from wslap_deap.model import pareto
from wslap_deap.model.front import Checkpoint, Front
from wslap_deap.model.problem import Problem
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
_EXACT_SECONDS = 120.0  # longer completes more fronts, and wastes more where none can be; the paper's largest takes 5
_BOUND_STEPS = 4000  # each step of the bound gives away its width times its height
_SNAPSHOTS = 5  # of the swarm, for the paper's Figure 2
_warmed: set[tuple[str, frozenset[str]]] = set()


class Reference(NamedTuple):
    """What an instance's runs are measured against: the true front, or else a good one with a proven bound."""

    objectives: Floats
    bound: Floats | None  # None if the front is proven complete; else one of these equals or beats any feasible plan


class Packed(NamedTuple):
    """A problem on its way to a worker."""

    pickled: bytes
    modules: tuple[Source, ...]  # the user's own that its terms may import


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
            with self.code.installed(self.key.algorithm), importable(self.packed.modules):
                work = self._find_reference if self.key.algorithm == REFERENCE else self._run
                work(_unpack(self.packed.pickled), outcome)
        except (Exception, SystemExit):
            return self.failed(traceback.format_exc())
        return outcome

    def failed(self, error: str) -> Outcome:
        return Outcome(self.key, self.settings.seed_of(self.key), error=error)

    def _find_reference(self, problem: Problem, outcome: Outcome) -> None:
        started = time.perf_counter()
        objectives, bound = find_reference(problem)
        outcome.seconds = time.perf_counter() - started
        self._record(problem, objectives, outcome, REFERENCE_POINTS if bound is None else MOST_POINTS)
        if bound is not None:
            outcome.arrays[BOUND] = bound

    def _run(self, problem: Problem, outcome: Outcome) -> None:
        name = self.key.algorithm
        options = self._options()
        is_traced = isinstance(self.key.instance, int) and name in [trio[0] for trio in TRIOS.values()]  # Figures 1-3
        if is_traced and self.key.run == 1:
            options["callback"] = lambda run: _take_snapshot(run, outcome.arrays)
        if name not in registry.PROVING:
            _warm_up(name, problem)
        started = time.perf_counter()
        try:
            front = solve(problem, name, outcome.seed, **options)
        except NoFeasiblePlanError as error:  # a poor result, not a fault: it scores a hypervolume of 0
            outcome.seconds, outcome.evaluations = time.perf_counter() - started, error.evaluations
            outcome.arrays[OBJECTIVES] = nothing = np.empty((0, 2))
            self._record_history(problem, [Checkpoint(error.evaluations, outcome.seconds, nothing)], outcome)
            return
        outcome.seconds, outcome.evaluations = time.perf_counter() - started, front.evaluations
        if front.history:
            outcome.seconds = front.history[-1].seconds  # without the time spent on recording
            self._record_history(problem, front.history, outcome)
        objectives = _shared_objectives(front) if name in registry.registered else front.objectives
        self._record(problem, objectives, outcome, MOST_POINTS)
        if is_traced and front.logbook:
            outcome.arrays[CONVERGENCE] = np.column_stack(front.logbook.select("gen", "best"))

    def _options(self) -> dict[str, object]:
        """An algorithm keeps a population of its own; and a length of its own, unless there is a budget."""
        if self.key.algorithm in registry.PROVING:
            return {"threads": 1, "progress": False}
        algorithm, settings = registry.find(self.key.algorithm), self.settings
        own_lengths = algorithm.defaults.keys() & {"generations", "evaluations", "max_evaluations"}
        options: dict[str, object] = {} if "history" in algorithm.own_options else {"history": True}
        if "population" not in algorithm.defaults:
            options["population"] = settings.population
        if settings.evaluations is not None:
            options |= dict.fromkeys(own_lengths - algorithm.own_options) | {"max_evaluations": settings.evaluations}
        elif own_lengths - (algorithm.own_options & {"evaluations"}):  # a loop's own `evaluations` is no budget
            return options
        return options | ({} if settings.generations is None else {"generations": settings.generations})

    def _record_history(self, problem: Problem, history: list[Checkpoint], outcome: Outcome) -> None:
        evaluations, seconds, fronts = zip(*history, strict=True)
        reached = [pareto.hypervolume(problem.normalize(front), self.settings.reference_point) for front in fronts]
        outcome.arrays[BY_EVALUATIONS] = np.column_stack([evaluations, reached])
        outcome.arrays[BY_SECONDS] = np.column_stack([seconds, reached])

    def _record(self, problem: Problem, objectives: Floats, outcome: Outcome, most: int) -> None:
        points = problem.normalize(objectives)
        outcome.points, outcome.hypervolume = len(points), pareto.hypervolume(points, self.settings.reference_point)
        outcome.arrays[OBJECTIVES] = objectives[pareto.spread(points, most)]


def pack(problem: Problem, plugins: Plugins) -> Packed:
    modules = (*plugins.modules, *modules_of(problem.own_terms)) if problem.own_terms else ()
    return Packed(zlib.compress(pickle.dumps(problem), level=1), modules)


@lru_cache(maxsize=2)
def _unpack(pickled: bytes) -> Problem:
    problem: Problem = pickle.loads(zlib.decompress(pickled))
    return problem


def _warm_up(name: str, problem: Problem) -> None:
    """Keep the loading of kernels out of the first run's seconds. A user's code runs only when it was asked to."""
    for algorithm in [name] if name in registry.BUILT_IN else ["nsga2", "nspso"]:
        if (algorithm, problem.features) not in _warmed:
            _warmed.add((algorithm, problem.features))
            with suppress(NoFeasiblePlanError):
                solve(problem, algorithm, population=4, generations=2, history=True)


def _take_snapshot(run: Run, arrays: dict[str, Floats]) -> None:
    if run.generation in {-(-run.generations * part // _SNAPSHOTS) for part in range(1, _SNAPSHOTS + 1)}:
        points = [particle.objectives for particle in run.population if particle.feasible]
        arrays[f"{SWARM}{run.generation}"] = run.problem.normalize(np.reshape(points, (-1, 2)))


def _shared_objectives(front: Front) -> Floats:
    """A user's algorithm may steer by its own evaluator, but all are compared by the shared one."""
    terms, met = front.problem.evaluator(
        np.array([front.unconfirmed_plan(index).matrix for index in range(len(front))])
    )
    if not met.all():
        raise OperatorError(f"{front.algorithm!r} returned a plan that is not feasible")
    points = terms.sum(axis=1)
    return points[pareto.non_dominated(points)]


def find_reference(problem: Problem) -> Reference:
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
