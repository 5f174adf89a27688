"""The load on each copy, and the instances that follow from it. This is the definition; `operations.py` repeats it.

instances(a, j) = max(min_instances, ceil(peak * load(a, j) / K[a, j]))
"""

from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.model.data import ProblemData
from wslap_deap.model.routing import route

SIZING_TOLERANCE = 1e-9  # a load this much over a whole number of instances needs no further one
NO_OUTAGE = -1


class WorstLoads(NamedTuple):
    """By copy, over normal running and the outages that the plan survives."""

    calls: Floats
    outage: Ints  # the location whose loss brings them; NO_OUTAGE if none brings more than normal running


class CopyLoad(NamedTuple):
    """A row of `Plan.loads`."""

    service: str
    location: str
    instances: int
    calls: float
    utilisation: float
    outage: str | None
    outage_instances: int
    outage_calls: float
    outage_utilisation: float


def copy_loads(problem: ProblemData, plan: Bools) -> list[CopyLoad]:
    rules, calls, worst = problem.constraints, route(problem, plan).served, worst_loads(problem, plan)
    billed, needed = billed_instances(problem, plan), instances_for(problem, plan, worst.calls)
    full_load = np.where(np.isfinite(rules.capacity), rules.capacity, np.nan) * billed / rules.peak
    return [
        CopyLoad(
            service=problem.services[a],
            location=problem.locations[j],
            instances=int(billed[a, j]),
            calls=float(calls[a, j]),
            utilisation=float(calls[a, j] / full_load[a, j]),
            outage=None if worst.outage[a, j] == NO_OUTAGE else problem.locations[worst.outage[a, j]],
            outage_instances=int(needed[a, j]),
            outage_calls=float(worst.calls[a, j]),
            outage_utilisation=float(worst.calls[a, j] / full_load[a, j]),
        )
        for a, j in np.argwhere(plan).tolist()
    ]


def worst_loads(problem: ProblemData, plan: Bools) -> WorstLoads:
    normal = route(problem, plan)
    calls, outage = normal.served.copy(), np.full(plan.shape, NO_OUTAGE)
    for lost, routing in normal.outages.items():
        if routing.serves_all:
            served = routing.served * plan  # where a primary moves to, it is no copy of the plan
            outage[served > calls * (1 + SIZING_TOLERANCE)] = lost
            np.maximum(calls, served, out=calls)
    return WorstLoads(calls, outage)


def instances_for(problem: ProblemData, plan: Bools, calls: Floats) -> Floats:
    """(s, n) whole numbers: what each copy needs to serve so many calls on average."""
    rules = problem.constraints
    needed = np.ceil(rules.peak * calls / rules.capacity * (1 - SIZING_TOLERANCE))
    return np.maximum(needed, rules.min_instances[:, None]) * plan


def billed_instances(problem: ProblemData, plan: Bools) -> Floats:
    return _instances(problem, plan, problem.constraints.headroom)


def emissions(problem: ProblemData, plan: Bools) -> float:
    """Of the instances that a plan pays for."""
    return float((problem.instance_emissions * billed_instances(problem, plan)).sum())


def peak_instances(problem: ProblemData, plan: Bools) -> Floats:
    """The most that each copy ever runs. Without headroom it scales up to these in an outage, and pays for fewer."""
    return _instances(problem, plan, np.ones(len(plan), bool))


def _instances(problem: ProblemData, plan: Bools, counts_outages: Bools) -> Floats:
    rules = problem.constraints
    if np.isinf(rules.capacity).all():
        return instances_for(problem, plan, np.zeros(plan.shape))
    calls = route(problem, plan).served
    if rules.survive and counts_outages.any():
        calls = np.where(counts_outages[:, None], worst_loads(problem, plan).calls, calls)
    return instances_for(problem, plan, calls)
