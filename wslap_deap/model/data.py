"""Rules resolved to arrays, for one problem. Eq. 6 is the case `min_copies = 1`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.errors import ProblemError

# Every finite latency is within this ceiling, and an unreachable pair is not.
REACHABLE = float(np.finfo(np.float64).max)


class Zone(NamedTuple):
    """Calls on behalf of these users go only to these locations."""

    users: Bools
    locations: Bools


class ResidencyClasses(NamedTuple):
    """Users to whom the same zones apply form a class, and are routed alike."""

    user_class: Ints  # (m,)
    permitted: Bools  # (c, s, n)


@dataclass
class Constraints:
    """What a plan must satisfy, in the form that kernels read. Each rule writes its own part."""

    allowed: Bools  # (s, n): offered there, and not ruled out
    required: Bools  # (s, n)
    min_copies: Ints  # (s,)
    max_copies: Ints  # (s,)
    ceiling: Floats  # (s, m): infinite for a user centre that does not call the service
    max_locations: int
    zones: list[tuple[int, Zone]] = field(default_factory=list)  # each with its service
    notes: list[str] = field(default_factory=list)  # on how the rules' names were read
    # By rule and service, with names turned to positions. A rule that no kernel reads needs nothing more.
    stated: dict[str, dict[int, object]] = field(default_factory=dict)

    @classmethod
    def free(cls, offered: Bools, frequency: Floats) -> "Constraints":
        """With no rule stated."""
        s, n = offered.shape
        return cls(
            allowed=offered.copy(),
            required=np.zeros((s, n), bool),
            min_copies=np.ones(s, np.int64),
            max_copies=np.full(s, n, np.int64),
            ceiling=np.where(frequency > 0, REACHABLE, np.inf),
            max_locations=n,
        )

    @property
    def by_service(self) -> tuple[Array, ...]:
        """The arrays that have a row for each service."""
        return self.allowed, self.required, self.min_copies, self.max_copies, self.ceiling

    @cached_property
    def residency_classes(self) -> ResidencyClasses:
        if not self.zones:
            return ResidencyClasses(np.zeros(self.ceiling.shape[1], np.int64), np.ones((1, *self.allowed.shape), bool))
        memberships, user_class = np.unique([zone.users for _, zone in self.zones], axis=1, return_inverse=True)
        permitted = np.ones((memberships.shape[1], *self.allowed.shape), bool)
        for (service, zone), classes in zip(self.zones, memberships, strict=True):
            permitted[classes, service] &= zone.locations
        return ResidencyClasses(user_class.ravel(), permitted)


# Which services call which.


class CallGraph:
    """`calls[a, b]` round trips from a to b for each call of a. Without calls, every service stands alone."""

    def __init__(self, calls: Floats | None, services: Sequence[str]) -> None:
        self.callees: list[list[tuple[int, float]]] = [[] for _ in services]  # (callee, round trips)
        if calls is not None:
            for a, b in np.argwhere(calls).tolist():
                self.callees[a].append((b, float(calls[a, b])))
        needs = {a: [b for b, _ in edges] for a, edges in enumerate(self.callees)}
        try:
            self.order = list(TopologicalSorter(needs).static_order())  # callees before their callers
        except CycleError as error:
            cycle = " -> ".join(repr(services[a]) for a in reversed(error.args[1]))
            raise ProblemError(f"calls has a cycle, so a call would never end: {cycle}; remove one of these") from None

    def traffic(self, frequency: Floats) -> Floats:
        """(s, m): the calls that each service gets on behalf of each user, direct or not, whatever the plan."""
        total = np.array(frequency)
        for a in reversed(self.order):
            for b, trips in self.callees[a]:
                total[b] += trips * total[a]
        return total

    def chain(self, service: int) -> Bools:
        """The service, and all that it calls, directly or not."""
        reached = np.arange(len(self.callees)) == service
        for a in reversed(self.order):
            if reached[a]:
                reached[[b for b, _ in self.callees[a]]] = True
        return reached
