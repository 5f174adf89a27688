"""The prices of copies (Eq. 1), of locations in use, and of the calls that copies serve."""

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.model.data import ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.routing import route
from wslap_deap.model.terms import PLAIN_ROUTING, Assumption, CostTerm, Way


class Prices(CostTerm):
    """A cost that is a sum of its table's prices, so that a table of zeros means no cost."""

    def binds(self, problem: ProblemData) -> bool:
        return bool(np.any(problem.tables.get(self.name, 0)))


class Copies(Prices):
    name, item, axes = "cost", "copies", ("service", "location")
    way, grants = Way.KERNELS, Assumption.ALL

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        return float(self._prices(problem)[plan].sum())

    def span(self, problem: ProblemData) -> tuple[float, float]:
        prices = self._prices(problem)
        return prices.min(axis=1, where=problem.offered, initial=np.inf).sum(), prices.sum(where=problem.offered)

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.add_cost(program.x, self._prices(problem))

    def _prices(self, problem: ProblemData) -> Floats:
        """Of a copy with its fewest instances."""
        return problem.cost * problem.constraints.min_instances[:, None]


class Fee(Prices):
    name, item, axes = "fee", "fees", ("location",)
    way, grants = Way.KERNELS, Assumption.ALL & ~Assumption.SEPARATE_SERVICES

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        return float(problem.tables[self.name][plan.any(axis=0)].sum())

    def span(self, problem: ProblemData) -> tuple[float, float]:
        cheapest_by_service = np.where(problem.offered, problem.tables[self.name], np.inf).min(axis=1)
        return cheapest_by_service.max(), self.amount(problem, problem.offered)

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.add_cost(program.y, problem.tables[self.name])


class Usage(Prices):
    name, item, axes = "usage", "usage", ("service", "location")
    way, grants = Way.KERNELS, PLAIN_ROUTING

    def amount(self, problem: ProblemData, plan: Bools) -> float:
        prices = problem.tables[self.name][plan]
        return float(prices @ route(problem, plan).served[plan]) if np.isfinite(prices).all() else np.inf

    def span(self, problem: ProblemData) -> tuple[float, float]:
        prices, calls = problem.tables[self.name], problem.traffic.sum(axis=1)
        least = prices.min(axis=1, where=problem.offered, initial=np.inf)
        return calls @ least, calls @ prices.max(axis=1, where=problem.offered, initial=0)

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.price_calls(np.where(problem.offered, problem.tables[self.name], 0.0))
