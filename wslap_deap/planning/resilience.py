"""How one plan stands up to outages: its worst one, its spare instances, the copies that run short, its primaries."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import loosened
from wslap_deap.model.loads import CopyLoad, instances_for
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import Outage, outages, route


class Spare(NamedTuple):
    """The instances that a plan pays for beyond those that its copies need in normal running."""

    instances: int
    cost: float
    copies: list[tuple[CopyLoad, int]]  # each copy that has some, and how many


class Shortage(NamedTuple):
    """The copies that need more instances in their worst outage than the plan pays for, the busiest first."""

    overloaded: list[CopyLoad]
    scaling: list[CopyLoad]  # `headroom = false` says that these start more, and their quota lets them


class Safety(NamedTuple):
    """How a plan fares in its worst outage."""

    worst: Outage
    shortage: Shortage

    @property
    def unserved(self) -> float:
        return self.worst.unserved

    @property
    def survives(self) -> bool:
        return not self.unserved and not self.shortage.overloaded

    def is_below(self, other: "Safety") -> bool:
        return bool(self.unserved > loosened(other.unserved, 1e3)) or (other.survives and not self.survives)


class Primary(NamedTuple):
    """One copy of a primary. A plan that meets the rules has one of each."""

    service: str
    store: str
    location: str
    commit: str
    store_copies: int
    moves_to: str | None  # if its location is lost


@lru_cache(maxsize=32)
def safety(plan: Plan) -> Safety:
    """Remembered, since the summary, the page and the JSON each ask for that of a dozen plans."""
    worst, *_ = outages(plan.problem, plan.matrix) or [Outage("", math.nan, 1.0, "nothing runs anywhere")]
    return Safety(worst, shortage(plan))


def has_capacity(problem: Problem) -> bool:
    return bool(np.isfinite(problem.constraints.capacity).any())


def has_instances(problem: Problem) -> bool:
    """Whether a copy may have more than one."""
    return has_capacity(problem) or bool((problem.constraints.min_instances > 1).any())


def instances_by_name(plan: Plan) -> dict[str, dict[str, int]]:
    problem = plan.problem
    return {
        service: {problem.locations[j]: int(row[j]) for j in np.flatnonzero(row)}
        for service, row in zip(problem.services, plan.instances, strict=True)
    }


def spare(plan: Plan) -> Spare:
    problem = plan.problem
    if not (problem.constraints.survive and has_capacity(problem)):
        return Spare(0, 0.0, [])
    extra = plan.instances - instances_for(problem, plan.matrix, route(problem, plan.matrix).served)
    by_copy = zip(plan.copy_loads(), extra[plan.matrix].tolist(), strict=True)
    cost = float(problem.cost[extra > 0] @ extra[extra > 0])
    return Spare(int(extra.sum()), cost, [(load, int(count)) for load, count in by_copy if count])


def shortage(plan: Plan) -> Shortage:
    found, rules = Shortage([], []), plan.problem.constraints
    if not has_capacity(plan.problem):
        return found
    by_copy = zip(plan.copy_loads(), np.argwhere(plan.matrix).tolist(), strict=True)
    for load, (a, j) in by_copy:
        if load.outage is None:
            continue
        if load.outage_instances > rules.max_instances[a, j]:
            found.overloaded.append(load)
        elif load.outage_instances > load.instances:
            (found.overloaded if rules.headroom[a] else found.scaling).append(load)
    for loads in found:
        loads.sort(key=lambda load: -load.outage_utilisation)
    return found


def primaries(plan: Plan) -> list[Primary]:
    problem, found = plan.problem, []
    for primary, store in problem.constraints.primaries:
        for j in np.flatnonzero(plan.matrix[primary]).tolist():
            heirs = np.flatnonzero(route(problem, plan.matrix).without(j).plan[primary])
            found.append(
                Primary(
                    service=problem.services[primary],
                    store=problem.services[store],
                    location=problem.locations[j],
                    commit="majority" if problem.constraints.majority[primary] else "local",
                    store_copies=int(plan.matrix[store].sum()),
                    moves_to=problem.locations[heirs[0]] if len(heirs) else None,
                )
            )
    return found
