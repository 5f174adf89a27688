"""Turn any plan into one that meets rules which tie services together, changing little."""

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Bools, Ints
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import route

_ROUNDS = 4  # of serving late users: more keep more of the plan, but rules that fight only undo each other


def mended(problem: Problem, plan: Bools, rng: Generator) -> Bools:
    """A feasible plan near this one; where none turns up, the one that was found when the problem was made."""
    wanted = np.zeros_like(plan)
    for _ in range(_ROUNDS):
        plan = _within_limits(problem, plan, wanted, rng)
        if problem.evaluator(plan)[1].all():
            return plan
        for service, user in np.argwhere(route(problem, plan).wait > problem.longest_wait).tolist():
            wanted |= _nearest_chain(problem, service, user, np.asarray((plan | wanted).any(axis=0)))
    return problem.feasible_plan.copy()


def _within_limits(problem: Problem, plan: Bools, wanted: Bools, rng: Generator) -> Bools:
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


def _nearest_chain(problem: Problem, service: int, user: int, in_use: Bools) -> Bools:
    """A copy of the service and of all that it calls, each as near the user as its rules let it be."""
    user_class, permitted = problem.constraints.residency_classes
    usable = problem.constraints.allowed & permitted[user_class[user]] & problem.call_graph.chain(service)[:, None]
    # Where no ceiling asks for speed, a location in use will do, and opens no other.
    latency = problem.latency[:, user]
    order = np.lexsort((latency, ~(in_use & (latency <= problem.longest_wait[service, user] / 2))))
    chain = np.zeros_like(usable)
    chain[np.arange(len(chain)), order[usable[:, order].argmax(axis=1)]] = True
    return chain & usable
