"""From individuals' bits to their objectives and DEAP fitness: evaluate, normalise, penalise, and perhaps aggregate."""

import copy
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from deap import base

from wslap_deap import operators
from wslap_deap.algorithms import own_evaluator
from wslap_deap.algorithms.slots import Guard, is_shipped
from wslap_deap.common.arrays import Array, Bools, Floats
from wslap_deap.common.errors import OperatorError
from wslap_deap.model.objectives import ObjectiveSet
from wslap_deap.operators import Individual
from wslap_deap.operators.individual import Objectives, WeightedSum, fitness_class


class _Batch(NamedTuple):
    plans: Array
    totals: Floats  # (k, d)
    feasible: Bools
    terms: Floats | None = None  # (k, s, 2), where the objectives are cost and latency
    met: Bools | None = None  # (k, s)


class FitnessAssignment:
    """For one run. The toolbox is read at each batch, since its operators may be replaced on the way."""

    def __init__(self, toolbox: base.Toolbox, objectives: ObjectiveSet) -> None:
        self._toolbox, self._objectives, self._problem = toolbox, objectives, objectives.problem
        self.penalty: Floats = np.ones(len(objectives))  # what an infeasible plan scores
        self.has_own_scores = False  # whether an `evaluate` of the user's has scored any plan
        self._penalised: WeakValueDictionary[int, Individual] = WeakValueDictionary()

    @property
    def has_shared_evaluator(self) -> bool:
        return own_evaluator.is_shared(self._toolbox.evaluate, self._problem)

    def assign(
        self, individuals: Sequence[Individual], first: int, survivors: Iterable[Individual], details: bool, bits: bool
    ) -> None:
        """`first` counts the evaluations before these. `details` and `bits` ask for each one's `terms` and `scored`."""
        batch, toolbox = self._evaluated(individuals, first), self._toolbox
        are_all_feasible = batch.feasible.all()
        finite = batch.totals.copy() if are_all_feasible else np.where(np.isfinite(batch.totals), batch.totals, 0)
        points = toolbox.penalize(toolbox.normalize(finite), batch.feasible)
        if self._may_pass_one and is_shipped(toolbox.penalize, operators.worst_if_infeasible):
            self._keep_infeasible_behind(individuals, points, batch.feasible, survivors)
        # Each of these keeps its whole batch alive, which makes the next one take fresh, slow memory.
        if details or bits:
            for each, plan in zip(individuals, batch.plans, strict=True):
                each.scored = plan
        needs_terms = details or getattr(toolbox.evaluate, "func", None) is operators.evaluate_services
        if needs_terms and batch.terms is not None and batch.met is not None:
            if not are_all_feasible:
                batch.terms[~batch.met] = np.inf
            for each, own_terms in zip(individuals, batch.terms, strict=True):
                each.terms = own_terms
        # Zipped columns give tuples, at less than half the cost of converting rows.
        rows = zip(*batch.totals.T.tolist(), strict=True)
        for each, point, is_feasible in zip(individuals, rows, batch.feasible.tolist(), strict=True):
            each.objectives, each.feasible = point, is_feasible
        self._set_fitness(individuals, points)

    def with_every_objective(self, population: Sequence[Individual]) -> Sequence[Individual]:
        """For a `ParetoFront`. Where fitness is a weighted sum, these are copies of the feasible ones."""
        if not hasattr(self._toolbox, "aggregate"):
            return population
        twins = [copy.copy(each) for each in population if each.feasible]
        points = self._toolbox.normalize(np.array([each.objectives for each in twins])) if twins else []
        for twin, point in zip(twins, points, strict=True):
            twin.fitness = fitness_class(len(point))(tuple(point.tolist()))
        return twins

    @property
    def _may_pass_one(self) -> bool:
        """The bounds of the named objectives hold every feasible plan, and nothing is known of the user's code."""
        return self.has_own_scores or self._objectives.has_functions or isinstance(self._toolbox.normalize, Guard)

    def _evaluated(self, individuals: Sequence[Individual], first: int) -> _Batch:
        plans = np.array(individuals, np.int8)
        if not self._objectives.are_usual:
            if not self.has_shared_evaluator:
                raise OperatorError("with objectives=, 'evaluate' cannot be replaced; list a function among them")
            return _Batch(plans, *self._objectives.evaluate(plans))
        terms, met = self._problem.evaluator(plans)
        if not self.has_shared_evaluator:
            self.has_own_scores = True
            terms = own_evaluator.own_terms(self._toolbox, individuals, np.asarray(met.all(axis=1)), first)
            met = np.asarray(np.isfinite(terms).all(axis=2))
            if not np.array_equal(plans, evaluated := np.array(individuals, np.int8)):  # it improved them in place
                plans = evaluated
                met[~self._problem.evaluator(plans)[1].all(axis=1)] = False
        return _Batch(
            plans, terms.transpose(0, 2, 1) @ np.ones(terms.shape[1]), np.asarray(met.all(axis=1)), terms, met
        )

    def _keep_infeasible_behind(
        self, individuals: Sequence[Individual], points: Floats, feasible: Bools, survivors: Iterable[Individual]
    ) -> None:
        """Eq. 11 over the whole run, not one batch. When the penalty rises, those scored earlier follow it."""
        with_stand_in = np.vstack([points, self.penalty]), np.append(feasible, False)
        needed = operators.worst_if_infeasible(*with_stand_in)[-1]
        if (needed > self.penalty).any():
            self.penalty = np.maximum(needed, self.penalty)
            earlier = [*self._penalised.values(), *survivors]
            earlier += [getattr(each, "best", None) for each in earlier]  # type: ignore[misc]
            if earlier := [each for each in earlier if not getattr(each, "feasible", True)]:
                self._set_fitness(earlier, np.tile(self.penalty, (len(earlier), 1)))
        points[~feasible] = self.penalty
        self._penalised.update(
            {id(each): each for each, is_met in zip(individuals, feasible, strict=True) if not is_met}
        )

    def _set_fitness(self, individuals: Sequence[Individual], points: Floats) -> None:
        kind = fitness_class(points.shape[1])
        if hasattr(self._toolbox, "aggregate"):
            kind, points = WeightedSum, self._toolbox.aggregate(points)[:, None]
        plain = kind, Objectives, WeightedSum, type(None)
        for each, weighted in zip(individuals, zip(*(-points).T.tolist(), strict=True), strict=True):
            fitness = object.__new__(kind)  # DEAP's constructor and setter cost more than the evaluation
            fitness.wvalues = weighted
            own = getattr(each, "fitness", None)
            each.fitness = fitness if type(own) in plain else _in_own_class(fitness, own)


def _in_own_class(fitness: base.Fitness, own: base.Fitness) -> base.Fitness:
    """A class of the user's may have its own `dominates`. It serves if it minimises as many values."""
    if len(own.weights) != len(fitness.weights) or max(own.weights) >= 0:
        return fitness
    own = copy.deepcopy(own)
    own.values = fitness.values
    return own
