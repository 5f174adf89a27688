"""What fills the `evaluate` slot, and Eq. 10."""

from collections.abc import Callable, Sequence

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats
from wslap_deap.common.errors import OperatorError
from wslap_deap.model.objectives import ObjectiveSet
from wslap_deap.model.problem import Problem

WORST = 1e100  # on a scale that is unknown; finite, even when squared, since crowding and density take differences


def evaluate_plan(individual: Array, *, problem: Problem) -> tuple[float, float]:
    """Eqs. 1 to 3. While this is registered, a run evaluates its whole population in one compiled call.

    Args:
        individual: A plan.
        problem: Supplied by the toolbox.

    Returns:
        Its cost and summed latency.
    """
    return problem.evaluate(individual)


def evaluate_objectives(individual: Array, *, objectives: ObjectiveSet) -> tuple[float, ...]:
    """What a toolbox with other objectives evaluates by. A run batches it as it does `evaluate_plan`."""
    values, feasible = objectives.evaluate(objectives.problem.decode(individual))
    return tuple(values[0].tolist()) if feasible[0] else (WORST,) * len(objectives)


def evaluate_services(individual: Array, *, problem: Problem) -> Floats:
    """Eqs. 1 to 3 for each service. A run batches it as it does `evaluate_plan`.

    Args:
        individual: A plan.
        problem: Supplied by the toolbox.

    Returns:
        (s, 2) cost and latency.
    """
    return problem.evaluator(problem.decode(individual))[0][0]


def per_service(
    individual: Array, *, objectives: Callable[[int, Bools], tuple[float, float]], problem: Problem
) -> Floats:
    """Evaluate by objectives of your own that are sums over services.

    Args:
        individual: A plan.
        objectives: `objectives(service, row)` gives a service's cost and latency, where `row` marks its locations.
        problem: Supplied by the toolbox.

    Returns:
        (s, 2) cost and latency.

    Raises:
        OperatorError: `objectives` returned something else than two numbers.
    """
    terms = np.empty((len(problem.services), 2))
    for service, row in enumerate(problem.decode(individual)):
        pair = objectives(service, row)
        try:
            terms[service, 0], terms[service, 1] = pair
        except (TypeError, ValueError):
            raise OperatorError(f"the 'evaluate' operator's objectives returned {pair!r}, not two numbers") from None
    return terms


def weighted_sum(points: Floats, *, lambda_: float | Sequence[float] = 0.5) -> Floats:
    """Eq. 10.

    Args:
        points: (k, d) normalised objectives.
        lambda_: The weight of cost; that of latency is the rest of 1. Or a weight for each objective.

    Returns:
        k numbers, to be minimised.

    Raises:
        OperatorError: The points have another number of objectives.
    """
    if isinstance(lambda_, Sequence | np.ndarray):
        if len(lambda_) != points.shape[1]:
            raise OperatorError(f"weighted_sum has {len(lambda_)} weights, but was given {points.shape[1]} objectives")
        return points @ np.asarray(lambda_, float)
    if points.shape[1] != 2:
        raise OperatorError(f"weighted_sum weighs cost against latency, but was given {points.shape[1]} objectives")
    return lambda_ * points[:, 0] + (1 - lambda_) * points[:, 1]
