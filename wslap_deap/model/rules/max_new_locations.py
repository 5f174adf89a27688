"""`max_new_locations`: the most locations that a plan uses and today's does not."""

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import whole_number
from wslap_deap.common.formatting import counted
from wslap_deap.model.data import ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.terms import PLAIN_ROUTING, PlanLimit, Way


class MaxNewLocations(PlanLimit):
    name, way, grants = "max_new_locations", Way.ROWS, PLAIN_ROUTING

    def checked(self, value: object) -> int:
        return whole_number(self.name, value, least=0)

    def count(self, problem: ProblemData, plan: Bools) -> int:
        return int(plan[:, self._new(problem)].any(axis=0).sum())

    def words(self, count: int) -> str:
        return f"uses {counted(count, 'location')} that today's does not"

    def add_to(self, program: Program, problem: ProblemData) -> None:
        if self.binds(problem):
            program.add_rows(program.y[self._new(problem)], high=self.most(problem))

    def _new(self, problem: ProblemData) -> Bools:
        return problem.todays_plan(self.name).sum(axis=0) == 0
