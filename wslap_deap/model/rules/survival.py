"""`survive` and `outage_latency`: every call is still served, and in time, after the loss of any one location."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.common.errors import ProblemError, true_or_false
from wslap_deap.common.formatting import amount
from wslap_deap.common.names import some_of
from wslap_deap.model.data import NO_STORE, REACHABLE, Constraints, ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.routing import route
from wslap_deap.model.rules.routes import WaitLimit
from wslap_deap.model.terms import WHOLE_PLAN, Assumption, Relaxation, Rule, Violation, Way


class Survive(Rule[bool, bool]):
    """It asks for two copies of all that is called, through `min_copies`. Often that says it all."""

    name, whole_plan = "survive", True
    way, grants = Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def checked(self, value: object) -> bool:
        return true_or_false(self.name, value)

    def settle(self, problem: ProblemData, constraints: Constraints) -> None:
        stated = constraints.stated.get(self.name, {}).get(WHOLE_PLAN)
        is_implied = "outage_latency" in constraints.stated
        if stated is False and is_implied:
            raise ProblemError("[plan], survive: it is false, but outage_latency implies it; drop one of the two")
        constraints.survive = bool(stated or is_implied)
        if constraints.survive:
            np.maximum(constraints.min_copies, _fewest_copies(problem, constraints), out=constraints.min_copies)

    def binds(self, problem: ProblemData) -> bool:
        rules = problem.constraints
        if not rules.survive:
            return False
        if rules.zones or rules.primaries or (rules.outage_ceiling < REACHABLE).any():
            return True
        is_used = rules.allowed.any(axis=0)
        links = problem.tables["links"][is_used][:, is_used] if any(problem.call_graph.callees) else 0
        return bool(np.isinf(links).any() or np.isinf(problem.latency[is_used][:, problem.frequency.any(axis=0)]).any())

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        rules = problem.constraints
        if not rules.survive:
            return None
        fewest, allowed = _fewest_copies(problem, rules)[service], rules.allowed[service]
        why = "to keep a majority in any outage" if fewest == 3 else "to survive an outage"
        for key, most in (("max_copies", rules.max_copies[service]), ("max_locations", rules.max_locations)):
            if most < fewest <= allowed.sum():
                return f"needs {fewest} copies {why}, but {key} = {most}; {key} = {fewest} would work"
        if 0 < allowed.sum() < fewest:
            return f"needs {fewest} copies {why}, but may run only at {_names(problem, allowed)}; allow more locations"
        if rules.store_of[service] != NO_STORE:
            return _without_heir(problem, service)
        return _with_one_permitted(problem, service)

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if not problem.constraints.survive:
            return
        normal = route(problem, plan)
        # Where it does not bind, a location's loss fails a call only by taking a service's last copy.
        if normal.serves_all and (self.binds(problem) or (plan.sum(axis=1) < problem.constraints.min_copies).any()):
            for lost, outage in normal.outages.items():
                if not outage.serves_all:
                    cause = outage.why_unserved()
                    yield Violation(WHOLE_PLAN, f"does not survive the loss of {problem.locations[lost]!r}: {cause}")

    def add_implied_rows(self, program: Program, problem: ProblemData) -> None:
        """Two copies that each class of users may use, and two that each user can reach in time."""
        rules = problem.constraints
        user_class, permitted = rules.residency_classes
        for a in np.flatnonzero(problem.traffic.any(axis=1)).tolist():
            store = rules.store_of[a]
            holder = a if store == NO_STORE else store  # a primary may move to any of its store's copies
            usable = permitted[user_class, a] & rules.allowed[a] & rules.allowed[holder]
            usable &= problem.longest_outage_wait[a, :, None] >= problem.latency.T
            for row in _minimal(usable[problem.traffic[a] > 0]):
                if (rules.allowed[holder] & ~row).any():
                    program.add_rows(program.x[holder, row], low=2)


class OutageLatency(WaitLimit):
    name, way, grants = "outage_latency", Way.KERNELS, Assumption.COPIES_NEVER_SLOW

    def impose(self, value: Floats, service: int, constraints: Constraints) -> None:
        ceiling = constraints.outage_ceiling[service]
        np.minimum(ceiling, value, out=ceiling, where=np.isfinite(ceiling))

    def shortfall(self, problem: ProblemData) -> str | None:
        rules = problem.constraints
        for a in np.flatnonzero((rules.outage_ceiling < REACHABLE).any(axis=1) & (rules.allowed.sum(axis=1) > 1)):
            second = np.sort(problem.latency[rules.allowed[a]], axis=0)[1]
            for k in np.flatnonzero(second > problem.longest_outage_wait[a]):
                return (
                    f"service {problem.services[a]!r} has no two locations within outage_latency = "
                    f"{rules.outage_ceiling[a, k]:g} of {problem.users[k]!r}"
                )
        return None

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        if not self.binds(problem) or not plan.any():
            return
        lost, waits = _outage_waits(problem, plan)
        for a, k in np.argwhere(waits.max(axis=0) > problem.longest_outage_wait).tolist():
            worst, unit = int(waits[:, a, k].argmax()), problem.latency_unit
            where = problem.locations[lost[worst]]
            yield Violation(
                a,
                f"is {amount(waits[worst, a, k], unit)} from {problem.users[k]!r} when {where!r} "
                f"is lost; outage_latency is {amount(problem.constraints.outage_ceiling[a, k], unit)}",
            )

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            return replace(rules, outage_ceiling=np.maximum(rules.outage_ceiling, min(level, REACHABLE)))

        def needed_by(plan: Bools) -> float:
            waits = _outage_waits(problem, plan)[1].max(axis=0)
            return waits.max(where=waits > problem.longest_outage_wait, initial=0)

        if (problem.constraints.outage_ceiling < REACHABLE).any():
            yield Relaxation(self.name, raised, needed_by)


def _outage_waits(problem: ProblemData, plan: Bools) -> tuple[list[int], Floats]:
    """The locations in use, and the (s, m) waits without each. An unserved call is for `survive` to name, and is 0."""
    outages = route(problem, plan).outages
    return list(outages), np.nan_to_num([outage.wait for outage in outages.values()], posinf=0)


def _fewest_copies(problem: ProblemData, constraints: Constraints) -> Ints:
    is_called = problem.traffic.sum(axis=1) > 0
    fewest = np.where(is_called & (constraints.store_of == NO_STORE), 2, 1)
    for primary, store in constraints.primaries:
        if is_called[primary]:
            fewest[store] = max(fewest[store], 3 if constraints.majority[primary] else 2)
    return fewest


def _without_heir(problem: ProblemData, primary: int) -> str | None:
    rules = problem.constraints
    store = rules.store_of[primary]
    homes = rules.allowed[primary] & rules.allowed[store]
    if not problem.traffic[primary].any() or homes.sum() != 1:
        return None
    return (
        f"may run beside {problem.services[store]!r} only at {_names(problem, homes)}, so it has nowhere to move in an "
        "outage; allow it a second location, and keep it at the first with required"
    )


def _with_one_permitted(problem: ProblemData, service: int) -> str | None:
    rules = problem.constraints
    if not rules.zones:
        return None
    user_class, permitted = rules.residency_classes
    usable = permitted[user_class, service] & rules.allowed[service]
    if not len(users := np.flatnonzero((usable.sum(axis=1) == 1) & (problem.traffic[service] > 0))):
        return None
    only, others = usable[users[0]], np.flatnonzero(rules.allowed[service] & ~usable[users[0]])
    names = some_of(repr(problem.users[k]) for k in users if (usable[k] == only).all())
    nearest = problem.locations[others[problem.latency[others, users[0]].argmin()]]
    return (
        f"cannot survive the loss of {_names(problem, only)}, the only location that residency permits for {names}; "
        f"the nearest other place where it may run is {nearest!r}: add that to residency"
    )


def _minimal(sets: Bools) -> Bools:
    """The distinct rows that hold no other."""
    distinct = np.unique(sets, axis=0)
    lacks = distinct.astype(float) @ ~distinct.T  # [i, j]: how many of i's members j lacks
    return distinct[(lacks == 0).sum(axis=0) == 1]


def _names(problem: ProblemData, locations: Bools) -> str:
    return some_of(repr(problem.locations[j]) for j in np.flatnonzero(locations))
