"""What a run knows: the plans that it starts from, the best so far, and how it progressed.

The best so far is enough to answer with when the budget cuts a run short.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Array, Bools, Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.model import pareto
from wslap_deap.model.front import Checkpoint, Front
from wslap_deap.model.objectives import ObjectiveSet
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual

Found = tuple[tuple[float, ...], Array]  # a feasible plan's objectives and bits

_PRUNE_AFTER = 256  # plans: pruning sooner takes more time, and later more memory
_CHECKPOINT_GROWTH = 1.2  # in evaluations: a smaller one draws a smoother curve, and stores more fronts

Start = Front | Plan | Iterable[Plan | ArrayLike]


class KnownPlans:
    """The plans that a run starts from. It never returns only worse ones."""

    def __init__(self, problem: Problem, start: Start | None, size: int) -> None:
        self.plans = [] if start is None else _matrices(problem, start, size)
        self.found: list[Found] = []
        self.unscored = {plan.tobytes(): plan for plan in self.plans if problem.evaluator(plan)[1].all()}

    def notice(self, evaluated: Sequence[Individual]) -> None:
        """Keep the scores of those that are known plans: a user's evaluator should not be asked twice."""
        known = [each for each in evaluated if self.unscored.pop(each.scored.tobytes(), None) is not None]
        self.found += feasible_among(known)


class FeasibleArchive:
    """The last generation's feasible plans with those evaluated since; or, if it `keeps_all`, the whole run's."""

    def __init__(self, *, keeps_all: bool) -> None:
        self.keeps_all = keeps_all
        self.found: list[Found] = []
        self._room = _PRUNE_AFTER

    def add(self, found: list[Found]) -> None:
        self.found += found
        if len(self.found) > self._room:
            best = pareto.non_dominated(np.array([objectives for objectives, _ in self.found]))
            # The bits are a view, which would keep their whole batch alive.
            self.found = [(self.found[index][0], self.found[index][1].copy()) for index in best.tolist()]
            self._room = 2 * len(best) + _PRUNE_AFTER

    def end_generation(self, survivors: list[Found]) -> None:
        if not self.keeps_all:
            self.found = survivors


class History:
    """Checkpoints at growing intervals. Their clock stands still while they are taken."""

    def __init__(self) -> None:
        self.checkpoints: list[Checkpoint] = []
        self.paused = 0.0
        self._started = time.perf_counter()

    def go_on_from(self, checkpoints: list[Checkpoint]) -> None:
        self.checkpoints = checkpoints
        self._started -= checkpoints[-1].seconds if checkpoints else 0.0

    def is_due(self, evaluations: int) -> bool:
        return evaluations >= (_CHECKPOINT_GROWTH * self.checkpoints[-1].evaluations if self.checkpoints else 1)

    def record(self, evaluations: int, points: Callable[[], Floats]) -> None:
        now = time.perf_counter()
        if self.checkpoints and self.checkpoints[-1].evaluations == evaluations:
            self.checkpoints.pop()
        self.checkpoints.append(Checkpoint(evaluations, now - self._started - self.paused, points()))
        self.paused += time.perf_counter() - now


def feasible_among(individuals: Iterable[Individual]) -> list[Found]:
    """Evaluated individuals as they were scored, whatever has been done to them since."""
    return [(each.objectives, getattr(each, "scored", each)) for each in individuals if each.feasible]


def front_of(objectives: ObjectiveSet, found: list[Found]) -> Front | None:
    if not found:
        return None
    problem, points = objectives.problem, np.array([point for point, _ in found])
    best = pareto.non_dominated(points)
    plans = np.array([found[index][1] for index in best.tolist()], bool).reshape(-1, *problem.cost.shape)
    front = Front(problem, points[best], list(plans).__getitem__)
    if not objectives.are_usual:
        front.objective_names = objectives.names
    return front


def _matrices(problem: Problem, start: Start, size: int) -> list[Bools]:
    if isinstance(start, Front):
        start = [start.plan(index) for index in pareto.spread(start.objectives, max(size, 2))[:size]]
    elif isinstance(start, Plan) or hasattr(start, "columns"):
        return [problem.decode(start)]
    elif isinstance(start, np.ndarray | list):
        with suppress(ProblemError):  # then it is not one plan, but may be several
            return [problem.decode(start)]
    try:
        plans = [problem.decode(plan) for plan in start]
    except (ProblemError, TypeError) as cause:
        raise ProblemError(f"start must be a Front or a list of plans for this problem: {cause}") from None
    if len(plans) > size:
        raise ProblemError(f"start has {len(plans)} plans, but the population is {size}")
    return plans
