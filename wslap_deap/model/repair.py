"""Turn any plan into a feasible one, changing little: each service by its own rules, then all by the joint ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import allocating, compiled, inner, uniform
from wslap_deap.model.data import ProblemData
from wslap_deap.model.evaluator import Evaluator, OperationsEvaluator
from wslap_deap.model.loads import NO_OUTAGE
from wslap_deap.model.routing import route
from wslap_deap.model.terms import WHOLE_PLAN, Rule, Terms, Way

_ROUNDS = 4  # of serving late users: more keep more of the plan, but rules that fight only undo each other
_RETREAT = 1.3  # how fast the steps back to a feasible plan grow: slower keeps more of the plan, and judges more often


class _Limits(NamedTuple):
    allowed: Bools
    required: Bools
    min_copies: Ints
    max_copies: Ints
    ceiling: Floats


def repair_services(problem: ProblemData, plan: Array, fallback: Bools, key: float) -> None:
    """Meet each service's own rules in place, as if it called no other. `key` is a random number in [0, 1)."""
    _repair(plan, problem.latency, _Limits(*problem.constraints.by_service), fallback, key)


def needs_mending(terms: Terms) -> bool:
    """Whether a plan may break a rule that repair answers for, even if each service meets its own."""
    return any(term.way is Way.KERNELS for term in terms.joint_rules) or _has_rules_without_moves(terms)


def _has_rules_without_moves(terms: Terms) -> bool:
    """Rules in rows or in Python say whether a plan is feasible, but not how to make it so."""
    return any(
        isinstance(term, Rule) and (term.way is Way.ROWS or (term.way is Way.PYTHON and term.is_repaired))
        for term in terms.joint_rules
    )


def mended(evaluator: Evaluator, plan: Bools, fallback: Bools, rng: Generator) -> Bools:
    """A feasible plan near this one; where none turns up, `fallback`, which must be feasible."""
    plan, is_feasible = toward_kernel_rules(evaluator, evaluator, plan, rng)
    if is_feasible:
        return plan
    has_tail = evaluator.problem.constraints.tail_ceiling < np.inf
    if has_tail or evaluator.terms.needs_operations or _has_rules_without_moves(evaluator.terms):
        return _retreat(evaluator, plan, fallback, rng)
    return fallback.copy()


def toward_kernel_rules(
    evaluator: Evaluator, evaluate: Callable[[Array], tuple[Floats, Bools]], plan: Bools, rng: Generator
) -> tuple[Bools, bool]:
    """Keep the limits on copies and locations, and serve late users. Also says whether `evaluate` then passes it."""
    problem, wanted = evaluator.problem, np.zeros_like(plan)
    for _ in range(_ROUNDS):
        plan = _within_limits(problem, plan, wanted, rng)
        seat_primaries(problem, plan)
        if evaluate(plan)[1].all():
            return plan, True
        for service, user, lost in _late_calls(evaluator, plan):
            wanted |= _nearest_chain(problem, service, user, lost, np.asarray((plan | wanted).any(axis=0)))
        for service, user in _calls_to_speed(problem, plan):
            in_use = np.asarray((plan | wanted).any(axis=0))
            wanted |= _nearest_chain(problem, service, user, NO_OUTAGE, in_use, problem.longest_tail_wait)
    return plan, False


def seat_primaries(problem: ProblemData, plan: Bools) -> None:
    """In place, move each primary that its store has left to the nearest copy; or else bring a copy to it."""
    rules = problem.constraints
    for primary, store in rules.primaries:
        if (plan[primary] & plan[store]).any() or not plan[primary].any():
            continue
        home, seats = plan[primary].argmax(), np.flatnonzero(plan[store] & rules.allowed[primary])
        if len(seats) and not rules.required[primary, home]:
            plan[primary] = np.arange(plan.shape[1]) == seats[problem.tables["links"][home, seats].argmin()]
        elif rules.allowed[store, home]:
            if plan[store].sum() >= rules.max_copies[store]:
                plan[store, (plan[store] & ~rules.required[store]).argmax()] = False
            plan[store, home] = True


def _late_calls(evaluator: Evaluator, plan: Bools) -> list[tuple[int, int, int]]:
    """The service, the user and the outage of calls that wait too long."""
    if isinstance(evaluator.compiled, OperationsEvaluator):
        return evaluator.compiled.late_calls(plan)
    late = np.argwhere(route(evaluator.problem, plan).wait > evaluator.problem.longest_wait)
    return [(service, user, NO_OUTAGE) for service, user in late.tolist()]


def _calls_to_speed(problem: ProblemData, plan: Bools) -> list[list[int]]:
    """The service and the user of the busiest slow calls: so many that the tail could hold the rest."""
    if problem.constraints.tail_ceiling == np.inf:
        return []
    slow = (route(problem, plan).wait > problem.longest_tail_wait) & (problem.frequency > 0)
    can_be_sped = route(problem, problem.constraints.allowed).wait <= problem.longest_tail_wait
    order = np.lexsort((problem.frequency[slow], can_be_sped[slow]))
    return np.argwhere(slow)[order][problem.frequency[slow][order].cumsum() > problem.most_slow_calls].tolist()


def _retreat(evaluator: Evaluator, plan: Bools, fallback: Bools, rng: Generator) -> Bools:
    """Take ever more of a feasible plan's choices, first in the services at fault, until no rule is broken."""
    plan, size = plan.copy(), 1.0
    while (differs := plan != fallback).any():
        met = evaluator.compiled(plan)[1][0]
        at_fault = np.flatnonzero(~met).tolist() or evaluator.broken_services(plan)
        if not at_fault:
            break
        if WHOLE_PLAN not in at_fault and differs[at_fault].any():
            differs[np.setdiff1d(np.arange(len(plan)), at_fault)] = False
        plan.flat[rng.permutation(np.flatnonzero(differs))[: int(size)]] ^= True
        size *= _RETREAT
    return plan


def _within_limits(problem: ProblemData, plan: Bools, wanted: Bools, rng: Generator) -> Bools:
    """Required copies are kept first, then the wanted ones, then the plan's own; ties fall at random."""
    rules = problem.constraints
    claim = 4 * rules.required + 2 * wanted + (plan & rules.allowed)
    usable = rules.allowed & (_ranks(claim.max(axis=0) + rng.random(plan.shape[1])) < rules.max_locations)
    counts = np.clip(((claim > 0) & usable).sum(axis=1), rules.min_copies, rules.max_copies)
    appeal = usable * (1 + claim + (claim.any(axis=0) + rng.random(plan.shape)) / 2)
    return usable & (_ranks(appeal) < counts[:, None])


def _ranks(values: np.ndarray) -> Ints:
    """0 for the greatest along the last axis."""
    return np.argsort(np.argsort(-values))


def _nearest_chain(
    problem: ProblemData, service: int, user: int, lost: int, in_use: Bools, within: float = np.inf
) -> Bools:
    """A copy of the service and of all that it calls, each as near the user as its rules let it be."""
    user_class, permitted = problem.constraints.residency_classes
    usable = problem.constraints.allowed & permitted[user_class[user]] & problem.call_graph.chain(service)[:, None]
    ceiling = min(problem.longest_wait[service, user], within)
    if lost != NO_OUTAGE:
        usable[:, lost], ceiling = False, problem.longest_outage_wait[service, user]
    # Where no ceiling asks for speed, a location in use will do, and opens no other.
    latency = problem.latency[:, user]
    order = np.lexsort((latency, ~(in_use & (latency <= ceiling / 2))))
    chain = np.zeros_like(usable)
    chain[np.arange(len(chain)), order[usable[:, order].argmax(axis=1)]] = True
    return chain & usable


@compiled
def fill_empty(x: Array, n: int, key: float) -> None:
    """Give a copy to each service of a flattened plan that has none."""
    for start in range(0, len(x), n):
        bits = np.int8(0)
        for j in range(n):  # leaving at the first copy would be a branch that the processor cannot guess
            bits = np.bitwise_or(bits, x[np.uint64(start + j)])
        if not bits:
            x[start + int(uniform(key, start) * np.float64(n))] = 1


@allocating
def _repair(plan: Array, latency: Floats, limits: _Limits, fallback: Bools, key: float) -> None:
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
