"""The prices of copies (Eq. 1), of locations in use, and of the calls that copies serve."""

from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.model.program import Program
from wslap_deap.model.routing import route
from wslap_deap.model.terms import CostTerm

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


# The price of each copy of a service (Eq. 1).


class Copies(CostTerm):
    name, item, axes = "cost", "copies", ("service", "location")

    def amount(self, problem: "Problem", plan: Bools) -> float:
        return float(problem.cost[plan].sum())

    def span(self, problem: "Problem") -> tuple[float, float]:
        return problem.cost.min(axis=1, where=problem.offered, initial=np.inf).sum(), problem.cost.sum(
            where=problem.offered
        )

    def add_to(self, program: Program, problem: "Problem") -> None:
        program.add_cost(program.x, problem.cost)


# `fee`: paid once for each location that runs anything.


class Fee(CostTerm):
    name, item, axes = "fee", "fees", ("location",)

    def amount(self, problem: "Problem", plan: Bools) -> float:
        return float(problem.tables[self.name][plan.any(axis=0)].sum())

    def span(self, problem: "Problem") -> tuple[float, float]:
        cheapest_by_service = np.where(problem.offered, problem.tables[self.name], np.inf).min(axis=1)
        return cheapest_by_service.max(), self.amount(problem, problem.offered)

    def add_to(self, program: Program, problem: "Problem") -> None:
        program.add_cost(program.y, problem.tables[self.name])


# `usage`: the price of each call that a copy serves.


class Usage(CostTerm):
    name, item, axes = "usage", "usage", ("service", "location")

    def amount(self, problem: "Problem", plan: Bools) -> float:
        prices = problem.tables[self.name][plan]
        return float(prices @ route(problem, plan).served[plan]) if np.isfinite(prices).all() else np.inf

    def span(self, problem: "Problem") -> tuple[float, float]:
        prices, calls = problem.tables[self.name], problem.call_graph.traffic(problem.frequency).sum(axis=1)
        least = prices.min(axis=1, where=problem.offered, initial=np.inf)
        return calls @ least, calls @ prices.max(axis=1, where=problem.offered, initial=0)

    def add_to(self, program: Program, problem: "Problem") -> None:
        program.price_calls(np.where(problem.offered, problem.tables[self.name], 0.0))
