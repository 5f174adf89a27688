"""`primary_of` and `commit`: the service that takes a store's writes, and how many copies each write waits for."""

from collections.abc import Iterator

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import some_of
from wslap_deap.model.data import NO_STORE, Constraints, ProblemData
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.program import Program
from wslap_deap.model.terms import Assumption, Rule, Violation, Way

_COUNTS = ("min_copies", "max_copies", "min_instances", "max_instances")
_COMMITS = ("local", "majority")


class PrimaryOf(Rule[str, int]):
    """A primary has one copy, of one instance, where its store has a copy."""

    name, exempts = "primary_of", ("required", *_COUNTS)
    way, grants = Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def checked(self, value: object) -> str:
        if not isinstance(value, str):
            raise ProblemError(f'primary_of must be the name of one service, such as "orders", not {value!r}')
        return value

    def resolve(self, value: str, lookup: Lookup) -> int:
        if (store := lookup.services.find(value)) is None:
            lookup.faults.append(f"{lookup.place}: {lookup.services.unknown(value)}")
        return NO_STORE if store is None else store

    def impose(self, value: int, service: int, constraints: Constraints) -> None:
        constraints.store_of[service] = value

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        for primary, store in constraints.primaries:
            if fault := _fault(problem, constraints, primary, store):
                raise ProblemError(f"[services.{problem.services[primary]}], primary_of: {fault}")
            constraints.max_copies[primary] = 1

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        if (store := rules.store_of[service]) == NO_STORE:
            return None
        homes = rules.required[service] if rules.required[service].any() else rules.allowed[service]
        if homes.any() and not (homes & rules.allowed[store]).any():
            where = some_of(repr(problem.locations[j]) for j in np.flatnonzero(homes))
            return (
                f"must run beside a copy of {problem.services[store]!r}, which may not run at {where}; allow it there"
            )
        return None

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        for primary, store in problem.constraints.primaries:
            for j in np.flatnonzero(plan[primary] & ~plan[store]):
                yield Violation(
                    primary, f"runs at {problem.locations[j]!r}, where {problem.services[store]!r} has no copy"
                )

    def add_implied_rows(self, program: Program, problem: ProblemData) -> None:
        for primary, store in problem.constraints.primaries:
            pairs = program.x[[primary, store]].T[problem.constraints.allowed[primary]]
            program.add_rows(pairs, [1, -1], high=0)


class Commit(Rule[str, str]):
    """Under a majority, a further copy of the store can slow a write. So this grants nothing."""

    name, way = "commit", Way.KERNELS

    def checked(self, value: object) -> str:
        if not isinstance(value, str) or value not in _COMMITS:
            raise ProblemError(f'commit must be "local" or "majority", not {value!r}')
        return value

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        stated = constraints.stated.get(self.name, {})
        is_for_all = len(stated) == len(problem.services)  # then it passes over what is no primary
        if is_for_all and not constraints.primaries:
            raise ProblemError("commit: only a primary commits, and no service has primary_of")
        for service, commit in stated.items():
            if constraints.store_of[service] != NO_STORE:
                constraints.majority[service] = commit == "majority"
            elif not is_for_all:
                place = f"[services.{problem.services[service]}], commit"
                raise ProblemError(f"{place}: only a primary commits; state it beside primary_of")

    def binds(self, problem: ProblemData) -> bool:
        return bool(problem.constraints.majority.any())


def _fault(problem: ProblemData, constraints: Constraints, primary: int, store: int) -> str | None:
    name = repr(problem.services[store])
    if store == primary:
        return f"{name} cannot be the primary of itself; state this for the service that takes its writes"
    if constraints.store_of[store] != NO_STORE:
        return f"{name} is a primary too; name the store whose writes this one takes"
    if any(service in (primary, store) for service, _ in constraints.zones):
        return (
            f"every copy of {name} holds all of its data, so residency on it or on its primary would keep nothing in "
            "place; limit where it runs with allowed"
        )
    if constraints.min_copies[primary] > 1 or constraints.min_instances[primary] > 1:
        return f"a primary has one copy of one instance; state min_copies or min_instances for {name}"
    if constraints.required[primary].sum() > 1:
        return "a primary has one copy, so it can be required at only one location"
    return None
