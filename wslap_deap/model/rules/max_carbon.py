"""`max_carbon`: the most that a plan's instances may emit, in the unit of the `carbon` table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Bools, loosened
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.model.data import Constraints, ProblemData
from wslap_deap.model.loads import emissions
from wslap_deap.model.program import Program
from wslap_deap.model.terms import PLAIN_ROUTING, WHOLE_PLAN, Relaxation, Rule, Violation, Way


class MaxCarbon(Rule[float, float]):
    """Its row counts each copy's fewest instances. With `capacity` there may be more, which `operations.py` adds."""

    name, whole_plan = "max_carbon", True
    way, grants = Way.ROWS, PLAIN_ROUTING

    def checked(self, value: object) -> float:
        return number(self.name, value, least=0)

    def impose(self, value: float, service: int, constraints: Constraints) -> None:
        constraints.most_carbon = value

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        if problem.carbon is None and self.name in constraints.stated:
            raise ProblemError(f"{self.name} needs a carbon table; add carbon.csv (in Python, carbon=)")

    def binds(self, problem: ProblemData) -> bool:
        return problem.constraints.most_carbon < np.inf

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        most = problem.constraints.most_carbon
        if self.binds(problem) and (emitted := emissions(problem, plan)) > loosened(most):
            yield Violation(WHOLE_PLAN, f"emits {emitted:,.12g}; max_carbon is {most:,.12g}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            return replace(rules, most_carbon=max(rules.most_carbon, level))

        if self.binds(problem):
            yield Relaxation(self.name, raised, lambda plan: emissions(problem, plan))

    # sum of E[a, j] * min_instances[a] * x[a, j]  <=  max_carbon
    def add_to(self, program: Program, problem: ProblemData) -> None:
        if self.binds(problem):
            most, least = problem.constraints.most_carbon, problem.least_emissions
            program.high[program.x[least > loosened(most)]] = 0
            if most > 0:  # as shares of the limit, so that tolerances are relative to it
                program.add_rows(program.x.ravel(), np.minimum(least / most, 2).ravel(), high=1)
