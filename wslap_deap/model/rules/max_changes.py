"""`max_changes`: the most copies that a plan adds to today's and removes from it, together."""

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import whole_number
from wslap_deap.common.formatting import counted
from wslap_deap.model.data import ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.terms import PLAIN_ROUTING, PlanLimit, Way


class MaxChanges(PlanLimit):
    name, way, grants = "max_changes", Way.ROWS, PLAIN_ROUTING

    def checked(self, value: object) -> int:
        return whole_number(self.name, value, least=0)

    def count(self, problem: ProblemData, plan: Bools) -> int:
        return int((plan != problem.todays_plan(self.name)).sum())

    def words(self, count: int) -> str:
        return f"adds or removes {counted(count, 'copy', 'copies')}"

    # sum over today's copies of (1 - x)  +  sum over the others of x  <=  max_changes
    def add_to(self, program: Program, problem: ProblemData) -> None:
        if self.binds(problem):
            today = problem.todays_plan(self.name).ravel()
            program.add_rows(program.x.ravel(), np.where(today, -1, 1), high=self.most(problem) - today.sum())
