"""`solve` and `best_plan`, which choose an engine by what the problem has."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wslap_deap.common.errors import ProblemError, number, refuse_unknown, whole_number
from wslap_deap.common.user_code import options_of
from wslap_deap.common.workers import WorkerPool
from wslap_deap.exact import decomposition
from wslap_deap.exact import solve as by_service
from wslap_deap.exact.decomposition import ENGINE
from wslap_deap.model.front import Front
from wslap_deap.model.plan import COST, LATENCY, Goal, Limit, Plan, Weights
from wslap_deap.model.problem import Problem, require_problem
from wslap_deap.model.terms import LOCATION_TERMS

if TYPE_CHECKING:
    from deap import base


# `solve`: from an algorithm's name to a front.


def solve(
    problem: Problem,
    algorithm: str = "auto",
    seed: int | None = None,
    *,
    toolbox: "base.Toolbox | None" = None,
    **options: Any,
) -> Front:
    """Find the plans that trade cost against latency best.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> solve(problem).objectives.tolist()
    [[3.0, 19.0], [8.0, 12.0]]

    Args:
        problem: What to solve.
        algorithm: `"auto"` gives a front with a proven gap for any problem, and `"exact"` the complete front.
            `algorithm_names()` lists the evolutionary ones, which prove nothing.
        seed: For an evolutionary algorithm; by default the toolbox's, or 0.
        toolbox: One from `toolbox(...)`, with your operators registered.
        **options: The algorithm's own. `auto` takes `max_points` (1,000), `time_limit` in seconds, `threads` and
            `progress`; `exact` takes the last three. The others take `population`, `generations`, a budget of
            `evaluations`, the rest that `Run` lists, and their operators' settings.

    Returns:
        Feasible plans by rising cost, of which none is both cheaper and faster than another.

    Raises:
        ProblemError: The algorithm or an option is unknown, or the algorithm would ignore a part of the problem.
        OperatorError: An operator does not fit its slot.
        SolveError: `exact` reached its limit, or a run ended with no feasible plan.
    """
    require_problem(problem)
    seed = whole_number("seed", getattr(toolbox, "seed", 0) if seed is None else seed, least=0)
    if isinstance(algorithm, str) and algorithm in _PROVERS and toolbox is None:
        refuse_unknown(algorithm, options, options_of(_PROVERS[algorithm]))
        front = _PROVERS[algorithm](problem, **options)
    else:  # DEAP takes a tenth of a short command's time to import
        from wslap_deap.algorithms.evolve import evolve
        from wslap_deap.algorithms.registry import require_known
        from wslap_deap.algorithms.toolbox import Toolbox

        if algorithm == "auto" and isinstance(toolbox, Toolbox):
            algorithm = toolbox.algorithm
        require_known(algorithm)
        front = evolve(problem, algorithm, seed, toolbox, options)
    front.algorithm = algorithm
    return front


# `best_plan`: one plan, proven best for a budget, a latency ceiling or a pair of weights.


def best_plan(
    problem: Problem,
    *,
    budget: float | None = None,
    latency: float | None = None,
    weights: Sequence[float] | None = None,
    time_limit: float | None = 60.0,
    threads: int | None = None,
    progress: bool = True,
) -> Plan:
    """The fastest plan within `budget`, the cheapest within `latency`, or the least `a * cost + b * latency`.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> best_plan(problem, budget=7)
    <Plan: cost 3, latency 19, 1 copy, proven optimal>

    Args:
        problem: What to solve.
        budget: The most that the plan may cost.
        latency: The most latency that it may have, summed over all calls.
        weights: `(a, b)`, both 0 or more. Give exactly one of these three.
        time_limit: Seconds, or None for no limit. Compiling on first use is not counted.
        threads: By default, one for each usable core.
        progress: Whether a long solve shows its progress on standard error.

    Returns:
        The plan. `plan.optimal` is true if it is proven best, and false only if the search reached its limit of time
        or size first. `plan.bound` is a proven lower bound on what was minimised.

    Raises:
        ProblemError: No plan is within the limit; the message gives the least limit that works.
        SolveError: No plan within the limit was found in time.
    """
    require_problem(problem)
    return best_for(problem, _goal(budget, latency, weights), time_limit, threads, progress)


def _goal(budget: float | None, latency: float | None, weights: Sequence[float] | None) -> Goal:
    if sum(goal is not None for goal in (budget, latency, weights)) != 1:
        raise ProblemError("best_plan needs exactly one of budget, latency and weights")
    if weights is None:
        return Limit(LATENCY, number("latency", latency)) if budget is None else Limit(COST, number("budget", budget))
    if np.shape(weights) != (2,):
        raise ProblemError(f"weights must be a pair, for cost and for latency, not {weights!r}")
    a, b = (number("each weight", weight, least=0, most=1e100) for weight in weights)
    if a == b == 0:
        raise ProblemError("at least one weight must be above 0")
    return Weights(a, b)


# Choose the proving engine by what a problem has. The coupled one is imported only when needed.


def exact(
    problem: Problem, *, time_limit: float | None = 300.0, threads: int | None = None, progress: bool = True
) -> Front:
    if independent := _as_independent(problem):
        return _for(problem, by_service.exact(independent, time_limit, threads, progress))
    from wslap_deap.coupled import solve as coupled

    return coupled.exact(problem, time_limit, threads, progress)


def auto(
    problem: Problem,
    *,
    max_points: int = 1000,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Front:
    if independent := _as_independent(problem):
        return _for(problem, by_service.auto(independent, max_points, time_limit, threads, progress))
    from wslap_deap.coupled import solve as coupled

    return coupled.auto(problem, max_points, time_limit, threads, progress)


def best_for(problem: Problem, goal: Goal, time_limit: float | None, threads: int | None, progress: bool) -> Plan:
    if independent := _as_independent(problem):
        decomposition.warm_up()
        with WorkerPool(time_limit, threads, progress) as pool:
            return replace(by_service.best_plan(independent, goal, pool), problem=problem)
    from wslap_deap.coupled import solve as coupled
    from wslap_deap.coupled.solve import Effort

    return coupled.best_plan(problem, goal, Effort(time_limit, threads, progress))


def _as_independent(problem: Problem) -> Problem | None:
    """The problem itself, or its equal, if the engine for independent services can solve that."""
    lacking = set(ENGINE.lacks(problem))
    if not lacking:
        return problem
    if len(problem.services) > 1 or lacking - LOCATION_TERMS:
        return None
    # With one service, a location's fee is part of its copy's price, and locations are copies.
    rules = problem.constraints
    most_copies = np.minimum(rules.max_copies, rules.max_locations)
    equal = problem.under(replace(rules, max_copies=most_copies, max_locations=len(problem.locations)))
    equal.tables = problem.tables | {"cost": problem.cost + problem.tables.get("fee", 0.0)}
    equal.tables.pop("fee", None)
    return equal


def _for(problem: Problem, front: Front) -> Front:
    front.problem = problem
    return front


_PROVERS: dict[str, Callable[..., Front]] = {"exact": exact, "auto": auto}
