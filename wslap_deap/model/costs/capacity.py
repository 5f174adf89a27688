"""`capacity`: the calls that one instance serves. A copy pays for as many instances as its load needs."""

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError
from wslap_deap.model.data import NO_STORE, Constraints, ProblemData
from wslap_deap.model.loads import billed_instances, instances_for
from wslap_deap.model.terms import Assumption, CostTerm, Way

_MOST_INSTANCES = 1e15  # past this, whole numbers are no longer exact


class Capacity(CostTerm):
    """Its amount is that of the instances past each copy's fewest, which `Copies` bills."""

    name, item, axes, is_price = "capacity", "copies", ("service", "location"), False
    way, grants = Way.KERNELS, Assumption.COPIES_NEVER_SLOW | Assumption.COST_ON_GRID

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        if self.name not in problem.tables:
            return
        is_sized = problem.offered & (constraints.store_of == NO_STORE)[:, None]  # a primary has no capacity
        constraints.capacity = np.where(is_sized, problem.tables[self.name], np.inf)
        calls = constraints.peak * problem.traffic.sum(axis=1, keepdims=True)
        for a, j in np.argwhere(constraints.capacity <= calls / _MOST_INSTANCES).tolist():
            raise ProblemError(
                f"capacity is {constraints.capacity[a, j]:g} for {problem.services[a]!r} at {problem.locations[j]!r}, "
                "so no number of instances would do. Leave it empty (in Python, inf) if one instance serves any load, "
                "or forbid that location"
            )

    def binds(self, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.constraints.capacity).any())

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        return _price_of_further(problem, billed_instances(problem, plan))

    def span(self, problem: ProblemData) -> tuple[float, float]:
        """No copy serves more than all of its service's calls."""
        calls = problem.traffic.sum(axis=1, keepdims=True)
        return 0.0, _price_of_further(problem, instances_for(problem, problem.offered, calls))


def _price_of_further(problem: ProblemData, instances: Floats) -> float:
    further = instances - problem.constraints.min_instances[:, None]
    return float(problem.cost[further > 0] @ further[further > 0])
