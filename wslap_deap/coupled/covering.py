"""The cheapest plan under a limit on the tail, as a partial covering problem for HiGHS.

    minimise    the prices of copies and locations
    subject to  sum of F[a, k] slow[a, k] <= the calls that may be slow
                slow[a, k] + the copies of which that call needs one >= 1

The Lagrangian bound has no column for a slow call, so it knows little of what the limit costs. Without calls between
services, the first rows say all of the limit. With them, each plan that is too slow adds the rows that it breaks.
"""

import math
from collections.abc import Callable

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.workers import WorkerPool
from wslap_deap.coupled.tree import Tree
from wslap_deap.coupled.upper_bounds import UpperBounds
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.feasibility import JointSearch
from wslap_deap.model.problem import Problem
from wslap_deap.model.program import Program

# Taken off each bound, for the tolerances of HiGHS: a share of it, and an amount in the program's units.
_RELATIVE_MARGIN, _MARGIN = 1e-7, 1e-4
_MOST_UNITS = 1e6  # of the program, in the cost of the plan to beat
# Plans that meet every row, but do not end the proof: they tie, or pay for more than copies and locations. The tree
# tells such plans apart far sooner.
_MOST_EXCLUDED = 3


def bound_cost(problem: Problem, tree: Tree, pool: WorkerPool, tick: Callable[[], None]) -> None:
    """Raise the least cost of the tree's nodes, and close them if that proves the archive's cheapest plan."""
    least = _least_cost(problem, tree.archive, pool, tick)
    for node in tree.nodes:
        node.least_cost = max(node.least_cost, least)
    tree.prune()


def _least_cost(problem: Problem, archive: PackedArchive, pool: WorkerPool, tick: Callable[[], None]) -> float:
    """No plan that would be cheaper than the archive's costs less than this. The archive gains the plans met."""
    rules, corners = problem.constraints, UpperBounds(problem, None)
    fixed = corners.plain_costs + _least_usage(problem)
    if (to_beat := archive.points[0, 0] - fixed) <= 0:
        return fixed
    # In whole steps of the prices, where there are such, HiGHS can round its bound up.
    unit = max(corners.cost_step, to_beat / _MOST_UNITS)
    search = JointSearch(problem.terms, math.inf)
    program, least, excluded = search.program(), fixed, 0
    objective = np.zeros(len(program.cost))
    objective[program.x] = np.where(rules.allowed, problem.cost * rules.min_instances[:, None], 0.0)
    objective[program.y] = np.where(rules.allowed.any(axis=0), problem.tables.get("fee", 0.0), 0.0)
    objective = np.minimum(objective, 2 * to_beat) / unit
    while excluded < _MOST_EXCLUDED and not pool.expired:
        bound, solutions = _minimise(program, objective, pool)
        least = max(least, fixed + unit * (bound * (1 - _RELATIVE_MARGIN) - _MARGIN))
        if not solutions:
            break
        plans = np.array([columns[program.x] > 0.5 for columns in solutions])
        archive.offer(problem, plans)
        if least > archive.points[0, 0] - 0.99 * corners.cost_step:
            break
        is_cut = [search.cut_off(program, columns) for columns in solutions]
        if not is_cut[-1]:
            program.exclude(plans[-1])
            excluded += 1
        tick()
    return least


def _least_usage(problem: Problem) -> float:
    if problem.usage is None:
        return 0.0
    cheapest = problem.usage.min(axis=1, where=problem.constraints.allowed, initial=np.inf)
    return float(problem.traffic.sum(axis=1) @ cheapest) * (1 - _RELATIVE_MARGIN)


def _minimise(program: Program, objective: Floats, pool: WorkerPool) -> tuple[float, list[Floats]]:
    """A lower bound, and the solutions met, with the best last."""
    solver = program.to_highs(objective)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_improving_solution_save", True)
    solver.setOptionValue("time_limit", pool.seconds_left)
    solver.run()
    status, info = solver.getModelStatus().name, solver.getInfo()
    if status == "kInfeasible":
        return math.inf, []
    if status not in ("kOptimal", "kTimeLimit"):
        return 0.0, []
    solutions = [np.array(each.col_value) for each in solver.getSavedMipSolutions()]
    if status == "kOptimal" and not solutions:
        solutions.append(np.array(solver.getSolution().col_value))
    return max(info.mip_dual_bound, 0.0), solutions
