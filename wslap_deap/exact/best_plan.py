"""One plan, proven best for a budget, a latency ceiling or a pair of weights."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wslap_deap.exact import knapsack, merge
from wslap_deap.exact.branch import Window
from wslap_deap.exact.crew import Crew
from wslap_deap.exact.decomposition import Decomposition
from wslap_deap.exact.explorer import Explorer
from wslap_deap.exact.fronts import warm_up
from wslap_deap.exact.knapsack import COST, LATENCY, Incumbent, Limit
from wslap_deap.model.arrays import TIE, Ints
from wslap_deap.model.errors import ProblemError, SolveError
from wslap_deap.model.formatting import least_that_works
from wslap_deap.model.options import number
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem, require_problem


class UnreachableLimitError(ProblemError):
    """No plan is within the budget or ceiling. `least` is the least limit that a known plan meets."""

    least: float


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

    `plan.bound` is a proven lower bound on what was minimised. `plan.optimal` is false only if the search
    reached its limit of time or size first.

    >>> problem = Problem(cost=[[3, 5]], frequency=[[10, 1]], latency=[[1, 9], [4, 2]])
    >>> best_plan(problem, budget=7)
    <Plan: cost 3, latency 19, 1 copy, proven optimal>
    """
    require_problem(problem)
    if sum(goal is not None for goal in (budget, latency, weights)) != 1:
        raise ProblemError("best_plan needs exactly one of budget, latency and weights")
    pair = None if weights is None else _checked_weights(weights)
    limit = Limit(COST, number("budget", budget)) if budget is not None else None
    limit = Limit(LATENCY, number("latency", latency)) if latency is not None else limit
    warm_up()
    with Crew(time_limit, threads, progress) as crew:
        parts = Decomposition(problem, crew)
        if pair is not None:
            return _weighted(parts, *pair)
        assert limit is not None
        return _limited(parts, limit)


def _checked_weights(weights: Sequence[float]) -> tuple[float, float]:
    if np.shape(weights) != (2,):
        raise ProblemError(f"weights must be a pair, for cost and for latency, not {weights!r}")
    a, b = (number("each weight", weight, least=0, most=1e100) for weight in weights)
    if a == b == 0:
        raise ProblemError("at least one weight must be above 0")
    return a, b


def _weighted(parts: Decomposition, a: float, b: float) -> Plan:
    if a == 0 or b == 0:
        plan = _extreme(parts, COST if b == 0 else LATENCY)
        return replace(plan, bound=(a + b) * (plan.bound or 0.0))
    weight = a / b * (parts.grid.step or 1.0)
    parts.explore("Bounding", lambda explorer: explorer.approach(weight))
    proven = parts.explore("Proving", lambda explorer: explorer.minimise(weight))
    plan = _plan(parts, [int((front.points @ (weight, 1)).argmin()) for front in parts.fronts])
    bound = b * float(parts.lines(np.array([weight])).levels[0])
    return _with_proof(plan, a * plan.cost + b * plan.latency, bound, proven)


def _extreme(parts: Decomposition, objective: int) -> Plan:
    """The cheapest or the fastest plan."""
    find = Explorer.find_cheapest if objective == COST else Explorer.find_fastest
    parts.explore("Finding the extreme", lambda explorer: find(explorer, math.inf))
    plan = _plan(parts, [0 if objective == COST else -1] * len(parts.findings))
    lines = parts.lines(np.zeros(1))
    if objective == COST:
        return _with_proof(plan, plan.cost, lines.least_cost, all(f.cheapest_proven for f in parts.findings))
    return _with_proof(plan, plan.latency, lines.levels[0], all(f.fastest_proven for f in parts.findings))


def _limited(parts: Decomposition, limit: Limit) -> Plan:
    _require_reachable(parts, limit)
    steps = limit._replace(most=min(limit.most, 1e150))
    if limit.objective == COST and parts.grid.found:
        steps = limit._replace(most=float(math.floor(steps.most / parts.grid.step * (1 + TIE))))
    if _end(parts, 1 - limit.objective)[limit.objective] <= limit.most * (1 + TIE):
        plan = _extreme(parts, 1 - limit.objective)
        if (plan.cost, plan.latency)[limit.objective] <= limit.most * (1 + TIE):  # the limit does not bind
            return plan
    best, proven = _search(parts, steps)
    plan, lines = _plan(parts, best.choice), parts.lines()
    if limit.objective == COST:
        return _with_proof(plan, plan.latency, lines.latency_at(limit.most), proven)
    return _with_proof(plan, plan.cost, lines.cost_at(limit.most), proven)


def _require_reachable(parts: Decomposition, limit: Limit) -> None:
    if _end(parts, limit.objective)[limit.objective] <= limit.most * (1 + TIE):
        return
    extreme = _extreme(parts, limit.objective)
    least = _end(parts, limit.objective)[limit.objective]
    if least <= limit.most * (1 + TIE):
        return
    wish = f"a {('budget', 'latency')[limit.objective]} of {limit.most:.12g}"
    if not extreme.optimal:
        raise SolveError(f"no plan within {wish} was found in the time limit; {least_that_works(least)} would work")
    error = UnreachableLimitError(f"no plan is within {wish}; the least that works is {least_that_works(least)}")
    error.least = least
    raise error


def _end(parts: Decomposition, objective: int) -> list[float]:
    """The best point so far in one objective, in the user's units."""
    total = np.sum([front.points[0 if objective == COST else -1] for front in parts.fronts], axis=0)
    return parts.grid.from_steps(total[None])[0].tolist()


def _search(parts: Decomposition, limit: Limit) -> tuple[Incumbent, bool]:
    """Find a good plan, then search each service only where a better plan could lie."""

    def watch(merged: int, work: int) -> None:
        if parts.crew.expired:
            raise merge.TooLargeError

    def points() -> list[np.ndarray]:
        return [front.points for front in parts.fronts]

    def approach(ratio: float) -> float:
        parts.explore("Searching", lambda explorer: explorer.sweep(ratio))
        weight = knapsack.round_hull(points(), limit).weight
        parts.explore("Bounding", lambda explorer: explorer.approach(weight))
        return weight

    approach(ratio=4.0)  # a rough plan and bound first, in case time is short
    weight = approach(ratio=1.3)
    parts.explore("Polishing", lambda explorer: explorer.polish(1e9 / len(parts.distinct)))
    best = knapsack.solve(points(), limit, watch)
    plan_so_far = parts.fronts
    parts.explore("Proving the bound", lambda explorer: explorer.minimise(weight))

    # A better plan lies in the box, so each service has the room that the others leave when at their least.
    corner = np.array([*best.box, best.box @ (weight, 1)]) * (1 + 2 * TIE)
    least = np.array([[known.least_cost, *known.level_at(np.array([0.0, weight]))] for known in parts.findings])
    room = (corner - least.sum(axis=0) + least).tolist()
    proven = parts.explore_each(
        "Proving", lambda explorer, service: explorer.search(Window(weight, -math.inf, *room[service]))
    )
    final = knapsack.solve(points(), limit, watch)
    if final.best_of_fronts or final.box[1 - limit.objective] <= best.box[1 - limit.objective]:
        return final, proven and final.best_of_fronts
    # Stopped early: carry the earlier choice over. The staircases hold its points, or better ones.
    costs = [front.points[index, COST] * (1 + TIE) for front, index in zip(plan_so_far, best.choice, strict=True)]
    choice = [np.searchsorted(front[:, COST], cost, "right") - 1 for front, cost in zip(points(), costs, strict=True)]
    return best._replace(choice=np.array(choice)), False


def _plan(parts: Decomposition, choice: Sequence[int] | Ints) -> Plan:
    rows = [front.rows for front in parts.fronts]
    return Plan.from_matrix(parts.problem, merge.assemble(rows, choice, len(parts.problem.locations)))


def _with_proof(plan: Plan, value: float, bound: float, proven: bool) -> Plan:
    return replace(plan, optimal=proven, bound=value if proven else min(float(bound), value))
