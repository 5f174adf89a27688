"""Rules on how copies are sized: `peak`, `headroom`, `min_instances` and `max_instances`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import number, true_or_false, whole_number
from wslap_deap.common.formatting import amount
from wslap_deap.model.data import NO_STORE, Constraints, ProblemData
from wslap_deap.model.loads import NO_OUTAGE, SIZING_TOLERANCE, peak_instances, worst_loads
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.program import Program
from wslap_deap.model.terms import Assumption, Idle, Relaxation, Rule, Violation, Way, in_play

Quotas = int | dict[str, int]  # one for every location, or by location

_MOST_STATED = 10**15


class Peak(Rule[float, float]):
    """The busiest hour over the mean. It bears only on what `capacity` makes of a load, as does `headroom`."""

    name, whole_plan, way = "peak", True, Way.KERNELS

    def checked(self, value: object) -> float:
        return number(self.name, value, least=1, most=1e9)

    def impose(self, value: float, service: int, constraints: Constraints) -> None:
        constraints.peak = value

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        if constraints.peak > 1 and "capacity" not in problem.tables:
            constraints.notes.append("peak has no effect without a capacity table")

    def binds(self, problem: ProblemData) -> bool:
        return False


class Headroom(Rule[bool, bool]):
    name, way = "headroom", Way.KERNELS

    def checked(self, value: object) -> bool:
        return true_or_false(self.name, value)

    def impose(self, value: bool, service: int, constraints: Constraints) -> None:
        constraints.headroom[service] = value

    def binds(self, problem: ProblemData) -> bool:
        return False


class MinInstances(Rule[int, int]):
    name, way, grants = "min_instances", Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def checked(self, value: object) -> int:
        return _count(self.name, value, least=1)

    def impose(self, value: int, service: int, constraints: Constraints) -> None:
        constraints.min_instances[service] = value

    def binds(self, problem: ProblemData) -> bool:
        return bool((problem.constraints.min_instances > 1).any())


class MaxInstances(Rule[Quotas, Floats]):
    """A quota for each copy. No call spills over to a farther copy, so a plan that needs more is infeasible."""

    name, way, grants = "max_instances", Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def checked(self, value: object) -> Quotas:
        if isinstance(value, Mapping):
            return {str(name): _count(f"{self.name} of {name!r}", most, least=0) for name, most in value.items()}
        return _count(self.name, value, least=1)

    def without(self, value: Quotas, idle: Idle) -> Quotas:
        return {name: value[name] for name in in_play(value, idle.locations)} if isinstance(value, dict) else value

    def resolve(self, value: Quotas, lookup: Lookup) -> Floats:
        return lookup.limits(lookup.locations, value, math.inf)

    def impose(self, value: Floats, service: int, constraints: Constraints) -> None:
        constraints.max_instances[service] = value

    def binds(self, problem: ProblemData) -> bool:
        return bool(np.isfinite(problem.constraints.max_instances).any())

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        least, most = rules.min_instances[service], rules.max_instances[service, rules.allowed[service]].max(initial=0)
        if rules.allowed[service].any() and 0 < most < least:
            return (
                f"has min_instances = {least} above max_instances = {most:.0f}; max_instances must be {least} or more"
            )
        return None

    def shortfall(self, problem: ProblemData) -> str | None:
        rules = problem.constraints
        for a, calls in _peak_calls(problem).items():
            largest = np.sort(_most_calls(problem, a))[::-1][: min(rules.max_copies[a], rules.max_locations)]
            if (most := largest[int(rules.survive) :].sum()) < calls * (1 - SIZING_TOLERANCE):
                return (
                    f"service {problem.services[a]!r} gets {amount(calls)} calls at its peak, but within max_instances "
                    f"its copies can serve only {amount(most)}{' in an outage' if rules.survive else ''}"
                )
        return None

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if not self.binds(problem):
            return
        needed, rules = peak_instances(problem, plan), problem.constraints
        for a, j in np.argwhere(needed > rules.max_instances).tolist():
            lost = worst_loads(problem, plan).outage[a, j] if rules.survive else NO_OUTAGE
            when = "" if lost == NO_OUTAGE else f" when {problem.locations[lost]!r} is lost"
            quota = f"max_instances is {rules.max_instances[a, j]:.0f}"
            yield Violation(a, f"needs {needed[a, j]:,.0f} instances at {problem.locations[j]!r}{when}; {quota}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        quotas = problem.constraints.max_instances

        def of(services: list[int], scope: str) -> Relaxation:
            def raised(rules: Constraints, level: float) -> Constraints:
                most = rules.max_instances.copy()
                most[services] = np.maximum(most[services], np.floor(level))
                return replace(rules, max_instances=most)

            def needed_by(plan: Bools) -> float:
                needed = peak_instances(problem, plan)[services]
                return needed.max(where=needed > quotas[services], initial=0)

            return Relaxation(self.name, raised, needed_by, scope)

        limited = np.flatnonzero(np.isfinite(quotas).any(axis=1)).tolist()
        if len(limited) > 1 and (quotas[limited] == quotas[limited[0]]).all():  # one quota, as under [all]
            yield of(limited, "")
        else:
            yield from (of([a], f" for {problem.services[a]!r}") for a in limited)

    # The copies that are left can serve all of the service's calls.
    def add_implied_rows(self, program: Program, problem: ProblemData) -> None:
        rules = problem.constraints
        program.high[program.x[rules.max_instances < rules.min_instances[:, None]]] = 0
        for a, calls in _peak_calls(problem).items():
            if calls and (shares := np.minimum(_most_calls(problem, a) / calls, 1))[rules.allowed[a]].min() < 1:
                left = 1 - np.eye(len(shares))[rules.allowed[a]] if rules.survive else np.ones((1, len(shares)))
                program.add_rows(np.tile(program.x[a], (len(left), 1)), shares * left, low=1 - 2 * SIZING_TOLERANCE)


def _peak_calls(problem: ProblemData) -> dict[int, float]:
    """By service. A primary has no capacity, and moves in an outage, so it is left out."""
    rules = problem.constraints
    calls = rules.peak * problem.traffic.sum(axis=1)
    return {a: calls[a] for a in np.flatnonzero(rules.store_of == NO_STORE).tolist()}


def _most_calls(problem: ProblemData, service: int) -> Floats:
    """By location: what a copy can serve within its quota."""
    rules = problem.constraints
    is_possible = rules.allowed[service] & (rules.max_instances[service] >= rules.min_instances[service])
    return np.multiply(
        rules.max_instances[service], rules.capacity[service], out=np.zeros(len(is_possible)), where=is_possible
    )


def _count(name: str, value: object, least: int) -> int:
    return min(whole_number(name, value, least=least), _MOST_STATED)
