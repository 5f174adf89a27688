"""Two ways to handle a plan that breaks a rule: mend it, or give it the worst score (Eq. 11)."""

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.model.problem import Problem
from wslap_deap.operators.individual import Individual, keep_changes


def worst_if_infeasible(points: Floats, feasible: Bools) -> Floats:
    """Eq. 11: an infeasible plan scores 1 in every objective.

    A custom evaluator can put feasible plans past 1; infeasible ones then score twice the worst of those.

    Args:
        points: (k, d) normalised objectives.
        feasible: For each, whether its plan meets the rules.

    Returns:
        The points, with the infeasible ones replaced.
    """
    if feasible.all():
        return points.copy()
    worst = points[feasible].max(axis=0, initial=0)
    return np.where(feasible[:, None], points, np.where(worst > 1 + 1e-9, 2 * worst, 1.0))


def no_repair(individual: Individual) -> Individual:
    """Leave infeasible plans to Eq. 11.

    Args:
        individual: Any plan.

    Returns:
        It, unchanged.
    """
    return individual


def repair(individual: Individual, *, problem: Problem, rng: Generator) -> Individual:
    """Make a plan meet every rule by few, random changes. Without rules, an empty service gets one location.

    Args:
        individual: The plan, which is changed in place.
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        The individual.
    """
    bits = np.asarray(individual, np.int8)
    problem.repair(bits, rng)
    return keep_changes(individual, bits)
