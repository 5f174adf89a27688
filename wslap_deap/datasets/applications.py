"""Invented applications of any size: front ends that call services, which call stores.

`application_suite` gives fixed sets of them, on which to compare algorithms.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, whole_number
from wslap_deap.model.problem import Problem
from wslap_deap.places.place import great_circle_km

# Roughly where the internet's users are, as latitude, longitude and a share. Places scatter round these.
_HUBS = np.array([(40, -85, 25), (49, 10, 25), (32, 125, 18), (15, 90, 15), (-20, -50, 8), (-32, 148, 4), (-5, 25, 5)])
_SCATTER_DEGREES = 8, 14
_LOCAL_MS, _MS_PER_KM, _DETOUR_SD = 3.0, 0.016, 0.12
_TIERS = {"web": 1 / 4, "app": 1 / 2, "store": 1 / 4}  # shares of the services
_PRICES = {"web": (100, 300), "app": (150, 900), "store": (600, 1200)}  # of a copy, by the month
_FEE, _USAGE = 1200, 0.05  # at a location of average price
_MOST_CALLEES, _ROUND_TRIPS = 2, (0.25, 0.5, 1.0, 1.0, 2.0)
_INSTANCES = 4, 12  # that all of a service's calls would fill
_WRITES, _STORE_COPIES = 0.2, 5  # of the calls of a store; and the most copies of one that has a primary
_KILOBYTES, _PER_KILOBYTE = (2, 60), (1e-3, 4e-3)  # so that transfer is a part of the bill that shows

_Limits = dict[str, dict[str, Any]]  # each service's rules


class _Member(NamedTuple):
    services: int
    locations: int
    users: int
    usage: bool = False
    max_locations: int | None = None
    survive: bool = False
    capacity: bool = False
    primaries: bool = False

    @property
    def name(self) -> str:
        parts = {"usage": self.usage, "limit": self.max_locations, "survive": self.survive}
        parts |= {"instances": self.capacity, "primaries": self.primaries}
        return "-".join([f"app-{self.services}x{self.locations}", *filter(parts.get, parts)])


# Each has its place in this list as its seed. Stored studies depend on them, so add members only at the end.
_MEMBERS = (
    _Member(4, 8, 12),
    _Member(6, 8, 12, usage=True),
    _Member(6, 12, 20),
    _Member(8, 10, 16, max_locations=4),
    _Member(8, 12, 20, usage=True),
    _Member(10, 12, 20),
    _Member(12, 16, 24, max_locations=6),
    _Member(16, 20, 30),
)
_OPERATIONS_MEMBERS = (  # each is small enough for its whole front to be proven
    _Member(4, 6, 10, survive=True),
    _Member(4, 6, 10, capacity=True),
    _Member(4, 6, 10, primaries=True),
    _Member(6, 8, 12, survive=True),
    _Member(4, 5, 10, survive=True, capacity=True),
    _Member(4, 4, 10, survive=True, capacity=True, primaries=True),
)
_SUITES = {
    "calls": (_MEMBERS, "the suite of generated applications"),
    "operations": (_OPERATIONS_MEMBERS, "the suite of generated applications with outages, instances and primaries"),
}


def generate_application(
    services: int,
    locations: int,
    users: int,
    seed: int = 0,
    *,
    usage: bool = False,
    max_locations: int | None = None,
    survive: bool = False,
    capacity: bool = False,
    primaries: bool = False,
    transfer: bool = False,
) -> Problem:
    """An application with calls between its services, a fee for each location, and few copies of each store.

    Users call the front ends (`web-*`), which call `app-*` services, which call `store-*` services. Latency grows
    with the distance between random places on a globe.

    >>> generate_application(4, 6, 5).services
    ('web-1', 'app-2', 'app-3', 'store-4')

    Args:
        services: How many services, not counting primaries.
        locations: How many candidate locations.
        users: How many user centres.
        seed: The same seed gives the same application.
        usage: Whether each call has a price too.
        max_locations: The most locations that a plan may use; by default any number.
        survive: Whether plans must survive the loss of any one location. Each store may then have one more copy.
        capacity: Whether an instance serves only so many calls. Its price is then a part of a copy's.
        primaries: Whether each store has a free primary (`store-*-writes`), which takes a fifth of its calls. The
            first commits by majority, if three locations may be used; the second locally; and so on in turn.
        transfer: Whether the data that calls move between locations has a price.

    Returns:
        The problem, with its rules.

    Raises:
        ProblemError: A size is not a whole number of at least 1, the seed is negative, or `survive` has only one
            location to use.
    """
    sizes = {"services": services, "locations": locations, "users": users}
    s, n, m = (whole_number(name, size, least=1) for name, size in sizes.items())
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    sites, homes = _places(n, rng), _places(m, rng)
    latency, links = _round_trips(sites, homes, rng), _round_trips(sites, sites, rng)
    np.fill_diagonal(links, 0)
    tiers, price_index = _tiers(s), rng.uniform(0.8, 1.25, n)
    names = [f"{tier}-{number}" for number, tier in enumerate(tiers, start=1)]
    popularity = np.array([rng.lognormal(0, 0.6) * (tier == "web") for tier in tiers])
    limits: _Limits = {name: {"max_copies": int(rng.integers(1, 4))} for name in names if name.startswith("store")}
    tables = {
        "cost": np.outer([rng.uniform(*_PRICES[tier]) for tier in tiers], price_index).round(),
        "frequency": np.ceil(np.outer(popularity, rng.lognormal(6, 1.1, m)) * rng.uniform(0.8, 1.2, (s, m))),
        "calls": _calls(tiers, rng),
    }
    if usage:
        tables["usage"] = (_USAGE * np.outer(rng.uniform(0.5, 1.5, s), price_index)).round(5)
    for_plan: dict[str, object] = {} if max_locations is None else {"max_locations": max_locations}
    if survive:
        for_plan["survive"] = True
        for limit in limits.values():
            limit["max_copies"] += 1
    # Each option has a generator of its own, so that turning it on leaves the numbers of the others as they were.
    for_capacity, for_prices, for_payload = rng.spawn(3)
    if capacity:
        _add_capacity(tables, for_capacity)
    if primaries:
        usable = n if max_locations is None else min(n, whole_number("max_locations", max_locations, least=1))
        _add_primaries(tables, names, limits, has_majority=usable >= 3)
    if transfer:
        tables["transfer"] = for_prices.uniform(*_PER_KILOBYTE, n).round(5)
        tables["payload"] = for_payload.uniform(*_KILOBYTES, len(names)).round()
    arguments: dict[str, Any] = {**tables, "latency": latency, "fee": (_FEE * price_index).round(), "links": links}
    return Problem(
        **arguments,
        services=names,
        rules={"services": limits, "plan": for_plan},
        latency_unit="ms",
        source="a generated application",
    )


def application_suite(kind: str = "calls") -> dict[str, Problem]:
    """Applications from `generate_application`, for `run_study(problems=...)`.

    All have calls between services, a fee for each location, and few copies of each store.

    >>> list(application_suite())[:2]
    ['app-4x8', 'app-6x8-usage']

    Args:
        kind: "calls" gives eight, from 4 services at 8 locations to 16 at 20. Two also price each call (`-usage`),
            and two limit the locations in use (`-limit`). "operations" gives six that must `-survive` an outage, or
            have `-instances` or `-primaries`. A study proves the whole front of each of those.

    Returns:
        The problems by name. A name gives the numbers of services and locations.

    Raises:
        ProblemError: There is no such suite.
    """
    if kind not in _SUITES:
        raise ProblemError(f"the suite must be 'calls' or 'operations', not {kind!r}")
    (members, source), suite = _SUITES[kind], {}
    for seed, member in enumerate(members, start=1):
        suite[member.name] = generate_application(**member._asdict(), seed=seed)
        suite[member.name].source = source
    return suite


def _add_capacity(tables: dict[str, Floats], rng: np.random.Generator) -> None:
    """Instances are cheaper than copies were, so that the bill stays of the same order."""
    own = tables["frequency"].sum(axis=1)
    calls = np.linalg.solve(np.eye(len(own)) - tables["calls"].T, own)
    tables["capacity"] = np.ceil(calls / rng.uniform(*_INSTANCES, len(own)))
    tables["cost"] = (tables["cost"] / 3).round()


def _add_primaries(tables: dict[str, Floats], names: list[str], limits: _Limits, has_majority: bool) -> None:
    """After the other services, one for each store."""
    stores = [names.index(name) for name in limits]
    for kind, table in tables.items():
        rows = np.full((len(stores), *table.shape[1:]), np.inf if kind == "capacity" else 0.0)
        tables[kind] = np.concatenate([table, rows])
    tables["calls"] = np.hstack([tables["calls"], _WRITES * tables["calls"][:, stores]])
    tables["calls"][:, stores] *= 1 - _WRITES
    for number, store in enumerate(stores):
        names.append(f"{names[store]}-writes")
        commit = "majority" if has_majority and number % 2 == 0 else "local"
        limits[names[-1]] = {"primary_of": names[store], "commit": commit}
        limits[names[store]]["max_copies"] = _STORE_COPIES


def _places(count: int, rng: np.random.Generator) -> Floats:
    hubs = rng.choice(len(_HUBS), count, p=_HUBS[:, 2] / _HUBS[:, 2].sum())
    return _HUBS[hubs, :2] + rng.normal(0, _SCATTER_DEGREES, (count, 2))


def _round_trips(sources: Floats, targets: Floats, rng: np.random.Generator) -> Floats:
    direct = _LOCAL_MS + _MS_PER_KM * great_circle_km(sources, targets)
    return (direct * rng.lognormal(0, _DETOUR_SD, direct.shape)).round(1)


def _tiers(services: int) -> list[str]:
    """One service is a front end, and a second is its store."""
    fronts = max(round(services * _TIERS["web"]), 1)
    stores = min(max(round(services * _TIERS["store"]), 1), services - fronts)
    return ["web"] * fronts + ["app"] * (services - fronts - stores) + ["store"] * stores


def _calls(tiers: list[str], rng: np.random.Generator) -> Floats:
    """Each service calls a few of the next tier, and each is called by someone."""
    layers = [layer for tier in _TIERS if len(layer := np.flatnonzero(np.array(tiers) == tier))]
    calls = np.zeros((len(tiers), len(tiers)))
    for callers, callees in pairwise(layers):
        for caller in callers:
            chosen = rng.choice(callees, rng.integers(_MOST_CALLEES + 1))
            calls[caller, chosen] = rng.choice(_ROUND_TRIPS, len(chosen))
        for callee in callees[~calls[:, callees].any(axis=0)]:
            calls[rng.choice(callers), callee] = rng.choice(_ROUND_TRIPS)
    return calls
