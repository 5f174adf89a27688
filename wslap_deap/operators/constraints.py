"""Two ways to handle a plan that breaks a rule: mend it, or give it the worst score (Eq. 11)."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import allocating, compiled, inner
from wslap_deap.model.problem import Problem
from wslap_deap.model.repair import mended
from wslap_deap.model.terms import JOINT_TERMS
from wslap_deap.operators.individual import Individual, keep_changes, uniform


class _Limits(NamedTuple):
    allowed: Bools
    required: Bools
    min_copies: Ints
    max_copies: Ints
    ceiling: Floats


def worst_if_infeasible(points: Floats, feasible: Bools) -> Floats:
    """Eq. 11: an infeasible plan scores 1 in both objectives.

    A custom evaluator can put feasible plans past 1; infeasible ones then score twice the worst of those.

    Args:
        points: (k, 2) normalised cost and latency.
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
    if not problem.has_rules:
        _fill_empty(bits, len(problem.locations), rng.random())
        return keep_changes(individual, bits)
    plan = bits.reshape(problem.cost.shape)
    _repair(plan, problem.latency, _Limits(*problem.constraints.by_service), problem.feasible_plan, rng.random())
    if problem.features & JOINT_TERMS and not problem.evaluator(plan)[1].all():
        plan[:] = mended(problem, problem.decode(plan), rng)
    return keep_changes(individual, bits)


@compiled
def _fill_empty(x: Array, n: int, key: float) -> None:
    for start in range(0, len(x), n):
        row, bits = x[start : start + n], np.int8(0)
        for j in range(min(n, 8)):  # a branch on each random bit costs more than reading eight
            bits = np.int8(bits | row[j])
        for j in range(8, 8 if bits else n):
            bits = np.int8(bits | row[j])
        if not bits:
            x[start + int(uniform(key, start) * np.float64(n))] = 1


@allocating
def _repair(plan: Array, latency: Floats, limits: _Limits, fallback: Bools, key: float) -> None:
    """Meet each service's own rules, as if it called no other."""
    allowed, required, min_copies, max_copies, ceiling = limits
    n, m = latency.shape
    servers = np.empty(m, np.int64)  # by user: the copies within its ceiling
    order: Array = np.empty(n, np.int64)
    for i in range(len(plan)):
        row, copies = plan[i], 0
        for k in range(m):
            servers[k] = 0
        for j in range(n):
            wanted, row[j] = required[i, j] or (allowed[i, j] and row[j] != 0), 0
            if wanted:
                copies += _switch(row, j, latency, ceiling[i], servers)
            at = int(uniform(key, i * n + j) * np.float64(j + 1))  # shuffle as we go
            order[j] = order[at]
            order[at] = j
        for j in order:
            if allowed[i, j] and not row[j] and _serves_any(latency[j], ceiling[i], servers, 0):
                copies += _switch(row, j, latency, ceiling[i], servers)
        for j in order:
            if copies < min_copies[i] and allowed[i, j] and not row[j]:
                copies += _switch(row, j, latency, ceiling[i], servers)
        for j in order:
            spare = copies > max_copies[i] and row[j] and not required[i, j]
            if spare and not _serves_any(latency[j], ceiling[i], servers, 1):
                copies += _switch(row, j, latency, ceiling[i], servers)
        if copies > max_copies[i]:  # few enough copies is a set cover, which random drops may miss
            for j in range(n):
                row[j] = fallback[i, j]


@inner
def _switch(row: Array, j: int, latency: Floats, ceiling: Floats, servers: Ints) -> int:
    """Open or close a location, and return the change in copies."""
    change = -1 if row[j] else 1
    row[j] += change
    for k in range(len(servers)):
        servers[k] += change * (latency[j, k] <= ceiling[k])
    return change


@inner
def _serves_any(latency: Floats, ceiling: Floats, servers: Ints, count: int) -> bool:
    """Whether a location is within the ceiling of a caller who has exactly `count` servers."""
    for k in range(len(servers)):
        if servers[k] == count and latency[k] <= ceiling[k] < np.inf:
            return True
    return False
