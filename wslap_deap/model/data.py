"""What rules, costs and kernels read of a problem: its tables and names, its calls, and its rules as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, Self

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints, frozen
from wslap_deap.common.errors import ProblemError

# Every finite latency is within this ceiling, and an unreachable pair is not.
REACHABLE = float(np.finfo(np.float64).max)
NO_STORE = -1
TAIL_PERCENTILE = 95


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
    """What a plan must satisfy, in the form that kernels read. Each rule writes its part; Eq. 6 is `min_copies`."""

    allowed: Bools  # (s, n): offered there, and not ruled out
    required: Bools  # (s, n)
    min_copies: Ints  # (s,)
    max_copies: Ints  # (s,)
    ceiling: Floats  # (s, m): infinite for a user centre that does not call the service
    max_locations: int
    outage_ceiling: Floats  # (s, m): as `ceiling`, in any one outage
    capacity: Floats  # (s, n): the calls that one instance serves; infinite if any
    min_instances: Ints  # (s,)
    max_instances: Floats  # (s, n): infinite without a quota
    headroom: Bools  # (s,): whether its instances are paid for outages too
    store_of: Ints  # (s,): for a primary, the store whose writes it takes; else NO_STORE
    majority: Bools  # (s,): whether a primary waits for a majority of that store's copies
    survive: bool = False
    peak: float = 1.0
    transfer: Floats | None = None  # (n, n), if moving data has a price
    zones: list[tuple[int, Zone]] = field(default_factory=list)  # each with its service
    notes: list[str] = field(default_factory=list)  # on how the rules' names were read
    # By rule and service, with names turned to positions. A rule that no kernel reads needs nothing more.
    stated: dict[str, dict[int, object]] = field(default_factory=dict)
    tail_ceiling: float = np.inf  # on the wait at TAIL_PERCENTILE. A call that waits longer is *slow*
    most_carbon: float = np.inf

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
            outage_ceiling=np.where(frequency > 0, REACHABLE, np.inf),
            capacity=np.full((s, n), np.inf),
            min_instances=np.ones(s, np.int64),
            max_instances=np.full((s, n), np.inf),
            headroom=np.ones(s, bool),
            store_of=np.full(s, NO_STORE),
            majority=np.zeros(s, bool),
        )

    @property
    def by_service(self) -> tuple[Array, ...]:
        """The arrays that have a row for each service."""
        return self.allowed, self.required, self.min_copies, self.max_copies, self.ceiling

    @property
    def pays_for_outages(self) -> bool:
        """Whether some copy may need instances that only an outage would use."""
        return self.survive and bool(np.isfinite(self.capacity[self.headroom]).any())

    @cached_property
    def primaries(self) -> list[tuple[int, int]]:
        """Each primary, with its store."""
        return [(primary, store) for primary, store in enumerate(self.store_of.tolist()) if store != NO_STORE]

    @cached_property
    def residency_classes(self) -> ResidencyClasses:
        if not self.zones:
            return ResidencyClasses(np.zeros(self.ceiling.shape[1], np.int64), np.ones((1, *self.allowed.shape), bool))
        memberships, user_class = np.unique([zone.users for _, zone in self.zones], axis=1, return_inverse=True)
        permitted = np.ones((memberships.shape[1], *self.allowed.shape), bool)
        for (service, zone), classes in zip(self.zones, memberships, strict=True):
            permitted[classes, service] &= zone.locations
        return ResidencyClasses(user_class.ravel(), permitted)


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


class ProblemData:
    """The part of a `Problem` that its terms read. It never changes: `replacing` makes another."""

    tables: dict[str, Floats]
    values: dict[str, object]  # of the costs that take no table
    services: tuple[str, ...]
    locations: tuple[str, ...]
    users: tuple[str, ...]
    cost_unit: str
    latency_unit: str
    places: dict[str, str]
    given_coordinates: dict[str, tuple[float, float]]
    warnings: tuple[str, ...]
    estimates: tuple[str, ...]
    offered: Bools  # (s, n): whether the copy has a price
    constraints: Constraints

    @property
    def cost(self) -> Floats:
        """(s, n): the price of one copy. Like every table here, it is read-only."""
        return frozen(self.tables["cost"])

    @property
    def frequency(self) -> Floats:
        """(s, m): how often each user centre calls each service."""
        return frozen(self.tables["frequency"])

    @property
    def latency(self) -> Floats:
        """(n, m): the round trip between each location and each user centre."""
        return frozen(self.tables["latency"])

    @property
    def fee(self) -> Floats | None:
        """(n,): the fee for using each location, if given."""
        return self._optional("fee")

    @property
    def usage(self) -> Floats | None:
        """(s, n): the price of one call that a copy serves, if given."""
        return self._optional("usage")

    @property
    def calls(self) -> Floats | None:
        """(s, s): the round trips from the row's service to the column's, if given."""
        return self._optional("calls")

    @property
    def links(self) -> Floats | None:
        """As given; or, where `calls` needs them, as derived from the latency table or from coordinates."""
        return self._optional("links")

    @property
    def capacity(self) -> Floats | None:
        """(s, n): the calls that one instance can serve, if given."""
        return self._optional("capacity")

    @property
    def payload(self) -> Floats | None:
        """(s,): the data that one call of each service moves, if given."""
        return self._optional("payload")

    @property
    def transfer(self) -> Floats | None:
        """(n, n): the price of moving one unit of data from the row's location to the column's, if given."""
        return self._optional("transfer")

    @property
    def carbon(self) -> Floats | None:
        """(s, n): the emissions of one instance, if given."""
        table = self._optional("carbon")  # a cost of the user's own may have this name, and another shape
        return table if table is not None and table.shape == self.cost.shape else None

    @property
    def current(self) -> Bools | None:
        """(s, n): today's plan, if given."""
        return frozen(self.tables["current"] > 0) if "current" in self.tables else None

    @cached_property
    def coordinates(self) -> dict[str, tuple[float, float]]:
        """The (latitude, longitude) of locations and user centres: as given, or where a name is a known place."""
        from wslap_deap.places.names import recognised_points  # a solve with no map need not wait for it

        return recognised_points([self.locations, self.users], self.places, self.given_coordinates)

    # The members below are for the package's own use, and may change.

    @cached_property
    def call_graph(self) -> CallGraph:
        return CallGraph(self.calls, self.services)

    @cached_property
    def longest_wait(self) -> Floats:
        """(s, m): the ceilings, with room for rounding where a wait is a sum of round trips."""
        return self._with_room(self.constraints.ceiling)

    @cached_property
    def longest_outage_wait(self) -> Floats:
        return self._with_room(self.constraints.outage_ceiling)

    @cached_property
    def longest_tail_wait(self) -> float:
        return float(self._with_room(np.array([self.constraints.tail_ceiling], float))[0])

    @cached_property
    def most_slow_calls(self) -> float:
        """With the room for rounding that `routing.percentile` leaves."""
        return float(self.frequency.sum()) * (1 - TAIL_PERCENTILE / 100 * (1 - TIE))

    @cached_property
    def traffic(self) -> Floats:
        """(s, m): the calls that each service gets on behalf of each user, direct or not."""
        return self.call_graph.traffic(self.frequency)

    @cached_property
    def instance_emissions(self) -> Floats:
        """(s, n): `carbon`, and 0 where there is no such copy or no such table."""
        return np.where(self.offered, 0.0 if self.carbon is None else self.carbon, 0.0)

    @cached_property
    def least_emissions(self) -> Floats:
        """(s, n): of a copy with its fewest instances."""
        return self.instance_emissions * self.constraints.min_instances[:, None]

    def todays_plan(self, needed_by: str) -> Bools:
        if self.current is None:
            raise ProblemError(f"{needed_by} needs today's plan; give it with --current (in Python, current=)")
        return self.current

    def given(self) -> dict[str, Any]:
        """The attributes that are not derived from others."""
        derived = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in derived}

    def replacing(self, constraints: Constraints, tables: dict[str, Floats] | None = None) -> Self:
        """A twin under other constraints, which no plan need be able to meet, and perhaps with other tables."""
        twin = object.__new__(type(self))
        vars(twin).update(self.given(), constraints=constraints, tables=tables or self.tables)
        return twin

    def _with_room(self, ceiling: Floats) -> Floats:
        is_sum = any(self.call_graph.callees) or self.constraints.majority.any()
        return np.multiply(ceiling, 1 + TIE, out=ceiling.copy(), where=(ceiling < REACHABLE / 2) & is_sum)

    def _optional(self, name: str) -> Floats | None:
        return frozen(self.tables[name]) if name in self.tables else None
