"""Rules on where calls go, and how long they may wait."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.common.formatting import amount
from wslap_deap.common.names import nearest_hint, some_of
from wslap_deap.model.data import REACHABLE, Constraints, ProblemData, Zone
from wslap_deap.model.lookup import Lookup
from wslap_deap.model.program import Program
from wslap_deap.model.routing import route
from wslap_deap.model.terms import (
    PLAIN_ROUTING,
    Assumption,
    Idle,
    Relaxation,
    Rule,
    Violation,
    Way,
    in_play,
    listed_names,
)

Ceilings = float | dict[str, float]  # one for every user centre, or by user centre
Entry = dict[str, list[str]]  # the names under each of _KEYS

_KEYS = ("users", "locations")
_FORM = 'residency = [{ users = ["EU"], locations = ["Dublin"] }]'


class WaitLimit(Rule[Ceilings, Floats]):
    """A rule whose value is a ceiling for every user centre, or one for each."""

    def checked(self, value: object) -> Ceilings:
        if isinstance(value, Mapping):
            return {str(user): number(f"{self.name} of {user!r}", most, least=0) for user, most in value.items()}
        return number(self.name, value, least=0)

    def without(self, value: Ceilings, idle: Idle) -> Ceilings:
        return {user: value[user] for user in in_play(value, idle.users)} if isinstance(value, dict) else value

    def resolve(self, value: Ceilings, lookup: Lookup) -> Floats:
        return lookup.limits(lookup.users, value, REACHABLE)


class MaxLatency(WaitLimit):
    """The longest that a user's call may wait. Unless stated, the call need only be answered."""

    name = "max_latency"
    way, grants = Way.KERNELS, Assumption.ALL

    def impose(self, value: Floats, service: int, constraints: Constraints) -> None:
        ceiling = constraints.ceiling[service]
        np.minimum(ceiling, value, out=ceiling, where=np.isfinite(ceiling))

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        wait, ceiling = route(problem, plan).wait, problem.constraints.ceiling
        # A service with no copy at all is for `min_copies` to name.
        for service, k in np.argwhere((wait > problem.longest_wait) & plan.any(axis=1, keepdims=True)).tolist():
            if np.isinf(wait[service, k]):
                yield Violation(service, f"is unreachable from {problem.users[k]!r}")
            else:
                got, most = (amount(table[service, k], problem.latency_unit) for table in (wait, ceiling))
                yield Violation(service, f"is {got} from {problem.users[k]!r}; max_latency is {most}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            return replace(rules, ceiling=np.maximum(rules.ceiling, min(level, REACHABLE)))

        def needed_by(plan: Bools) -> float:
            wait = route(problem, plan).wait
            return wait.max(where=wait > problem.longest_wait, initial=0)

        if (problem.constraints.ceiling < REACHABLE).any():
            yield Relaxation(self.name, raised, needed_by)

    def add_to(self, program: Program, problem: ProblemData) -> None:
        program.limit_waits(problem.longest_wait)


class Residency(Rule[list[Entry], list[Zone]]):
    """Calls on behalf of some users, direct or not, go only to some locations. Every entry for a user holds."""

    name = "residency"
    way, grants = Way.KERNELS, PLAIN_ROUTING

    def checked(self, value: object) -> list[Entry]:
        entries = [value] if isinstance(value, Mapping) else value
        if not isinstance(entries, Sequence) or not all(isinstance(entry, Mapping) for entry in entries):
            raise ProblemError(f"residency must be written as {_FORM}, not {value!r}")
        for entry in entries:
            for key in entry.keys() - set(_KEYS):
                raise ProblemError(f"residency has the unknown key {key!r}; {nearest_hint(str(key), _KEYS)}")
            if len(entry) < len(_KEYS):
                raise ProblemError(f"each entry of residency needs users and locations, as in {_FORM}")
        return [{key: listed_names(f"residency's {key}", entry[key], key) for key in _KEYS} for entry in entries]

    def without(self, value: list[Entry], idle: Idle) -> list[Entry]:
        unused = {"users": idle.residents, "locations": idle.locations}
        return [{key: in_play(entry[key], unused[key]) for key in _KEYS} for entry in value]

    def resolve(self, value: list[Entry], lookup: Lookup) -> list[Zone]:
        return [
            Zone(
                lookup.mask(lookup.users, entry["users"], restricts=True),
                lookup.mask(lookup.locations, entry["locations"]),
            )
            for entry in value
        ]

    def impose(self, value: list[Zone], service: int, constraints: Constraints) -> None:
        constraints.zones += [(service, zone) for zone in value]

    def binds(self, problem: ProblemData) -> bool:
        return bool((problem.constraints.allowed & ~problem.constraints.residency_classes.permitted).any())

    def conflict(self, problem: ProblemData, service: int) -> str | None:
        allowed = problem.constraints.allowed[service]
        if not (users := _shut_out(problem, service, allowed)):
            return None
        nearest = int(np.flatnonzero(allowed)[problem.latency[allowed, users[0]].argmin()])
        return (
            f"may not run at any location that residency permits for {some_of(repr(problem.users[k]) for k in users)} "
            f"({_permitted(problem, service, users[0])}); the nearest place to {problem.users[users[0]]!r} where it "
            f"may run is {problem.locations[nearest]!r}: add that to residency, or see allowed and forbidden"
        )

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        for service in sorted({service for service, _ in problem.constraints.zones}):
            if plan[service].any() and (users := _shut_out(problem, service, plan[service])):
                names = some_of(repr(problem.users[k]) for k in users)
                where = _permitted(problem, service, users[0])
                yield Violation(service, f"has no copy that residency permits for {names} ({where})")

    def add_to(self, program: Program, problem: ProblemData) -> None:
        user_class, permitted = problem.constraints.residency_classes
        program.confine_calls(permitted, user_class)


def _shut_out(problem: ProblemData, service: int, row: Bools) -> list[int]:
    """The users who need the service, and may use none of these locations."""
    if not problem.constraints.zones:
        return []
    user_class, permitted = problem.constraints.residency_classes
    barred = ~(permitted[user_class, service] & row).any(axis=1)
    if not barred.any():
        return []
    return np.flatnonzero(barred & (problem.traffic[service] > 0)).tolist()


def _permitted(problem: ProblemData, service: int, user: int) -> str:
    user_class, permitted = problem.constraints.residency_classes
    return some_of(repr(problem.locations[j]) for j in np.flatnonzero(permitted[user_class[user], service])) or "none"
