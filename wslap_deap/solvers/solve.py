"""`solve` and `best_plan`, which choose an engine by what the problem has."""

import math
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError, SolveError, number, refuse_unknown, whole_number
from wslap_deap.common.formatting import least_that_works
from wslap_deap.common.user_code import options_of
from wslap_deap.exact import solve as independent
from wslap_deap.model.front import Front
from wslap_deap.model.infeasibility import LeastLevel, plan_or_least
from wslap_deap.model.objectives import ONLY_USUAL, USUAL, checked
from wslap_deap.model.plan import COST, LATENCY, Goal, Limit, Plan, UnreachableLimitError, Weights, unreachable
from wslap_deap.model.problem import Problem, require_problem
from wslap_deap.model.rules.max_p95 import MaxP95
from wslap_deap.model.terms import INDEPENDENT, INDEPENDENT_AT_LOCATIONS
from wslap_deap.search.changes import fewest_changes

if TYPE_CHECKING:
    from deap import base


_SAMPLE = 10  # plans of a proven front that are held to the plain definitions: more take longer to catch the same slip
_LEAST_SECONDS_TO_START = 5.0  # to find a first plan within `p95`, however short the time limit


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
            `algorithm_names()` lists the evolutionary ones, which prove nothing. Options may follow such a name, as
            in `"nspso:c1=1"`.
        seed: For an evolutionary algorithm; by default the toolbox's, or 0.
        toolbox: One from `toolbox(...)`, with your operators registered.
        **options: The algorithm's own. `auto` takes `max_points` (1,000), `time_limit` in seconds, `threads` and
            `progress`; `exact` takes the last three. The others take `population`, `generations`, a budget of
            `evaluations`, `objectives`, `checkpoint`, the rest that `Run` lists, and
            their operators' settings.

    Returns:
        Feasible plans by rising cost, of which none is both cheaper and faster than another.

    Raises:
        ProblemError: The algorithm or an option is unknown, or the algorithm would ignore a part of the problem.
        OperatorError: An operator does not fit its slot.
        SolveError: `exact` reached its limit, or a run ended with no feasible plan.
    """
    require_problem(problem)
    seed = whole_number("seed", getattr(toolbox, "seed", 0) if seed is None else seed, least=0)
    if algorithm in ("exact", "auto") and toolbox is None:
        prove = exact if algorithm == "exact" else auto
        if (objectives := options.pop("objectives", None)) is not None and checked(objectives) != USUAL:
            raise ProblemError(f"{algorithm!r} {ONLY_USUAL}")
        refuse_unknown(algorithm, options, options_of(prove))
        front = prove(problem, **options)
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


def best_plan(
    problem: Problem,
    *,
    budget: float | None = None,
    latency: float | None = None,
    weights: Sequence[float] | None = None,
    p95: float | None = None,
    time_limit: float | None = 60.0,
    threads: int | None = None,
    progress: bool = True,
) -> Plan:
    """The fastest plan within `budget`, the cheapest within `latency` or `p95`, or the least `a * cost + b * latency`.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> best_plan(problem, budget=7)
    <Plan: cost 3, latency 19, 1 copy, proven optimal>

    Args:
        problem: What to solve.
        budget: The most that the plan may cost.
        latency: The most latency that it may have, summed over all calls.
        weights: `(a, b)`, both 0 or more. Give at most one of these three.
        p95: The most that `plan.percentile(95)` may be. Alone, it asks for the cheapest such plan; of equally cheap
            ones, the fastest found. Beside another goal, it limits the plans among which that goal chooses.
        time_limit: Seconds, or None for no limit. Compiling on first use is not counted.
        threads: By default, one for each usable core.
        progress: Whether a long solve shows its progress on standard error.

    Returns:
        The plan. `plan.optimal` is true if it is proven best, and false only if the search reached its limit of time
        or size first. `plan.bound` is a proven lower bound on what was minimised. With `problem.current`, of
        equally good plans it is the one found with the fewest changes.

    Raises:
        ProblemError: No plan is within the limit; the message gives the least limit that works.
        SolveError: No plan within the limit was found in time, though there may be one.
    """
    require_problem(problem)
    if p95 is not None and budget is None and latency is None and weights is None:
        weights = 1, 0
    goal = _goal(budget, latency, weights)
    limited = problem if p95 is None else _within_p95(problem, number("p95", p95, least=0), time_limit)
    engine, equal = _engine_for(limited)
    try:
        plan: Plan = engine.best_plan(equal, goal, time_limit, threads, progress)
    except (UnreachableLimitError, SolveError) as error:
        if limited is not problem:
            error.args = (f"with a 95th percentile of at most {p95:.12g}, {error}",)
        raise
    return replace(nearest_to_today(replace(plan, problem=limited), problem.current).confirmed(), problem=problem)


def nearest_to_today(plan: Plan, today: Bools | None) -> Plan:
    """Of the plans that are as good, the one with the fewest changes that is found. What was proven still holds."""
    if today is None or np.array_equal(matrix := fewest_changes(plan.problem, plan.matrix, today), plan.matrix):
        return plan
    return replace(Plan.from_matrix(plan.problem, matrix), optimal=plan.optimal, bound=plan.bound)


def _within_p95(problem: Problem, p95: float, time_limit: float | None) -> Problem:
    """A twin under that limit. `with_rules` would look the user's own rules up again, and they may have changed."""
    if p95 >= problem.constraints.tail_ceiling:
        return problem
    if not any(isinstance(rule, MaxP95) for rule in problem.terms.rules):
        raise ProblemError(f"p95 needs the built-in rule {MaxP95.name}, but a rule of your own has taken that name")
    seconds = math.inf if time_limit is None else number("time_limit", time_limit, least=0)
    twin = problem.replacing(replace(problem.constraints, tail_ceiling=p95))
    found = plan_or_least(twin.terms, MaxP95.name, problem.feasible_plan, max(seconds, _LEAST_SECONDS_TO_START))
    if isinstance(found, LeastLevel):
        wish = f"a 95th percentile of {p95:.12g}"
        if found.is_proven:
            raise unreachable(wish, found.level)
        raise SolveError(f"no plan within {wish} was found; {least_that_works(found.level)} would work")
    twin.feasible_plan = found
    return twin


def _goal(budget: float | None, latency: float | None, weights: Sequence[float] | None) -> Goal:
    if sum(goal is not None for goal in (budget, latency, weights)) != 1:
        raise ProblemError("best_plan needs exactly one of budget, latency and weights, or p95")
    if weights is None:
        return Limit(LATENCY, number("latency", latency)) if budget is None else Limit(COST, number("budget", budget))
    if np.shape(weights) != (2,):
        raise ProblemError(f"weights must be a pair, for cost and for latency, not {weights!r}")
    a, b = (number("each weight", weight, least=0, most=1e100) for weight in weights)
    if a == b == 0:
        raise ProblemError("at least one weight must be above 0")
    return Weights(a, b)


def exact(
    problem: Problem, *, time_limit: float | None = 300.0, threads: int | None = None, progress: bool = True
) -> Front:
    engine, equal = _engine_for(problem)
    return _answering(problem, engine.exact(equal, time_limit, threads, progress))


def auto(
    problem: Problem,
    *,
    max_points: int = 1000,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Front:
    engine, equal = _engine_for(problem)
    return _answering(problem, engine.auto(equal, max_points, time_limit, threads, progress))


def _engine_for(problem: Problem) -> tuple[ModuleType, Problem]:
    """The module that proves, and the problem as it takes it."""
    if equal := _as_independent(problem):
        return independent, equal
    from wslap_deap.coupled import solve as coupled  # only where it is needed

    return coupled, problem


def _as_independent(problem: Problem) -> Problem | None:
    """The problem itself, or its equal, if the engine for independent services can solve that."""
    if problem.terms.grant(INDEPENDENT):
        return problem
    if len(problem.services) > 1 or not problem.terms.grant(INDEPENDENT_AT_LOCATIONS):
        return None
    # With one service, a location's fee is part of its copy's price, and locations are copies.
    rules, tables = problem.constraints, dict(problem.tables)
    tables["cost"] = problem.cost + tables.pop("fee", 0.0)
    most_copies = np.minimum(rules.max_copies, rules.max_locations)
    return problem.replacing(replace(rules, max_copies=most_copies, max_locations=len(problem.locations)), tables)


def _answering(problem: Problem, front: Front) -> Front:
    front.problem = problem
    return front.confirmed(_SAMPLE)
