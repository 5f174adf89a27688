"""Rules on where services run, and in how many places."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError, whole_number
from wslap_deap.common.formatting import counted
from wslap_deap.common.names import name_key, some_of
from wslap_deap.model.data import NO_STORE, Constraints, ProblemData
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.program import Program
from wslap_deap.model.terms import WHOLE_PLAN, Assumption, Idle, Relaxation, Rule, Violation, Way, in_play, listed_names


class LocationList(Rule[list[str], Bools]):
    """A rule whose value is a list of locations."""

    def checked(self, value: object) -> list[str]:
        return listed_names(self.name, value)

    def without(self, value: list[str], idle: Idle) -> list[str]:
        return in_play(value, idle.locations)

    def resolve(self, value: list[str], lookup: Lookup) -> Bools:
        return lookup.mask(lookup.locations, value)


class Allowed(LocationList):
    """It also speaks for `forbidden` and for copies that are not offered, since all three make one mask."""

    name = "allowed"
    way, grants = Way.KERNELS, Assumption.ALL

    def impose(self, value: Bools, service: int, constraints: Constraints) -> None:
        constraints.allowed[service] &= value

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        if rules.allowed[service].any() or rules.required[service].any():  # `required` then has more to say
            return None
        return "has no location where it is both offered and allowed"

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        for service, j in np.argwhere(plan & ~problem.constraints.allowed).tolist():
            yield Violation(service, f"runs at {problem.locations[j]!r}, where it is {why_closed(problem, service, j)}")

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.high[program.x[~problem.constraints.allowed]] = 0


class Forbidden(LocationList):
    name = "forbidden"
    way, grants = Way.KERNELS, Assumption.ALL

    def resolve(self, value: list[str], lookup: Lookup) -> Bools:
        return lookup.mask(lookup.locations, value, restricts=True)

    def impose(self, value: Bools, service: int, constraints: Constraints) -> None:
        constraints.allowed[service] &= ~value


def why_closed(problem: ProblemData, service: int, location: int) -> str:
    return "not allowed" if problem.offered[service, location] else "not offered"


class Required(LocationList):
    name = "required"
    way, grants = Way.KERNELS, Assumption.ALL

    def without(self, value: list[str], idle: Idle) -> list[str]:
        for name in value:
            if name_key(name) in idle.locations:
                raise ProblemError(f"{name!r} is required, but the cost table has no price for it")
        return value

    def impose(self, value: Bools, service: int, constraints: Constraints) -> None:
        constraints.required[service] = value

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        if not (clashes := np.flatnonzero(rules.required[service] & ~rules.allowed[service]).tolist()):
            return None
        where = some_of(f"{problem.locations[j]!r} ({why_closed(problem, service, j)} there)" for j in clashes)
        return f"is required at {where}; drop it from required, or see allowed and forbidden, also under [all]"

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        for service, j in np.argwhere(problem.constraints.required & ~plan).tolist():
            yield Violation(service, f"is required at {problem.locations[j]!r}")

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.low[program.x[problem.constraints.required]] = 1


class MinCopies(Rule[int, int]):
    """It is 1 unless stated (Eq. 6)."""

    name = "min_copies"
    way, grants = Way.KERNELS, Assumption.ALL

    def checked(self, value: object) -> int:
        return whole_number(self.name, value, least=1)

    def impose(self, value: int, service: int, constraints: Constraints) -> None:
        constraints.min_copies[service] = min(value, 2**62)

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        allowed, least = problem.constraints.allowed[service], problem.constraints.min_copies[service]
        if least <= allowed.sum():
            return None
        names = some_of(repr(problem.locations[j]) for j in np.flatnonzero(allowed))
        return f"has min_copies = {least}, but may run only at {names}; min_copies = {allowed.sum()} would work"

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        copies, least = plan.sum(axis=1), np.ones(len(plan), object)  # as stated: `survive` explains its own minimum
        for service, stated in problem.constraints.stated.get(self.name, {}).items():
            least[service] = stated
        for a in np.flatnonzero(copies < least).tolist():
            yield Violation(a, f"has {counted(copies[a], 'copy', 'copies')}; it needs at least {least[a]}")

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.add_rows(program.x, low=problem.constraints.min_copies)


class MaxCopies(Rule[int, int]):
    name = "max_copies"
    way, grants = Way.KERNELS, Assumption.ALL

    def checked(self, value: object) -> int:
        return whole_number(self.name, value, least=1)

    def impose(self, value: int, service: int, constraints: Constraints) -> None:
        constraints.max_copies[service] = min(value, constraints.allowed.shape[1])

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        least, most, required = rules.min_copies[service], rules.max_copies[service], rules.required[service]
        if least > most:
            return f"has min_copies = {least} above max_copies = {most}; max_copies = {least} would work"
        if required.sum() > most:
            names = some_of(repr(problem.locations[j]) for j in np.flatnonzero(required))
            return f"is required at {names}, but has max_copies = {most}; max_copies = {required.sum()} would work"
        return None

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        copies, most = plan.sum(axis=1), problem.constraints.max_copies
        for a in np.flatnonzero(copies > most).tolist():
            yield Violation(a, f"has {counted(copies[a], 'copy', 'copies')}; max_copies is {most[a]}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def of(service: int) -> Relaxation:
            def raised(rules: Constraints, level: float) -> Constraints:
                most = rules.max_copies.copy()
                most[service] = max(most[service], int(min(level, len(problem.locations))))
                return replace(rules, max_copies=most)

            return Relaxation(
                self.name, raised, lambda plan: plan[service].sum(), f" for {problem.services[service]!r}"
            )

        given = problem.constraints
        is_limited = (given.max_copies < given.allowed.sum(axis=1)) & (given.store_of == NO_STORE)
        return map(of, np.flatnonzero(is_limited).tolist())

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.add_rows(program.x, high=problem.constraints.max_copies)


class MaxLocations(Rule[int, int]):
    """The most locations that a plan uses, over all services."""

    name, whole_plan = "max_locations", True
    way, grants = Way.KERNELS, Assumption.ALL & ~Assumption.SEPARATE_SERVICES

    def checked(self, value: object) -> int:
        return whole_number(self.name, value, least=1)

    def impose(self, value: int, service: int, constraints: Constraints) -> None:
        constraints.max_locations = min(value, constraints.max_locations)

    def binds(self, problem: ProblemData) -> bool:
        return bool(problem.constraints.max_locations < problem.constraints.allowed.any(axis=0).sum())

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if (used := plan.any(axis=0).sum()) > (most := problem.constraints.max_locations):
            yield Violation(WHOLE_PLAN, f"uses {used} locations; max_locations is {most}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            return replace(rules, max_locations=max(rules.max_locations, int(min(level, len(problem.locations)))))

        if self.binds(problem):
            yield Relaxation(self.name, raised, lambda plan: plan.any(axis=0).sum())

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.add_rows(program.y, high=problem.constraints.max_locations)
