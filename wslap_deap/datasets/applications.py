"""Invented applications of any size: front ends that call services, which call stores.

`application_suite` is a fixed set of them, on which to compare algorithms.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import whole_number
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

_SOURCE = "the suite of generated applications"


class _Member(NamedTuple):
    services: int
    locations: int
    users: int
    usage: bool = False
    max_locations: int | None = None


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


def generate_application(
    services: int, locations: int, users: int, seed: int = 0, *, usage: bool = False, max_locations: int | None = None
) -> Problem:
    """An application with calls between its services, a fee for each location, and few copies of each store.

    Users call the front ends (`web-*`), which call `app-*` services, which call `store-*` services. Latency grows
    with the distance between random places on a globe.

    >>> generate_application(4, 6, 5).services
    ('web-1', 'app-2', 'app-3', 'store-4')

    Args:
        services: How many services in all.
        locations: How many candidate locations.
        users: How many user centres.
        seed: The same seed gives the same application.
        usage: Whether each call has a price too.
        max_locations: The most locations that a plan may use; by default any number.

    Returns:
        The problem, with its rules.

    Raises:
        ProblemError: A size is not a whole number of at least 1, or the seed is negative.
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
    limits = {name: {"max_copies": int(rng.integers(1, 4))} for name in names if name.startswith("store")}
    return Problem(
        cost=np.outer([rng.uniform(*_PRICES[tier]) for tier in tiers], price_index).round(),
        frequency=np.ceil(np.outer(popularity, rng.lognormal(6, 1.1, m)) * rng.uniform(0.8, 1.2, (s, m))),
        latency=latency,
        fee=(_FEE * price_index).round(),
        calls=_calls(tiers, rng),
        links=links,
        usage=(_USAGE * np.outer(rng.uniform(0.5, 1.5, s), price_index)).round(5) if usage else None,
        services=names,
        rules={"services": limits} | ({} if max_locations is None else {"plan": {"max_locations": max_locations}}),
        latency_unit="ms",
        source="a generated application",
    )


def application_suite() -> dict[str, Problem]:
    """Eight applications from `generate_application`, for `run_study(problems=...)`.

    All have calls between services, a fee for each location, and few copies of each store. They run from 4 services
    at 8 locations to 16 at 20. Two also price each call (`-usage`), and two limit the locations in use (`-limit`).

    >>> list(application_suite())[:2]
    ['app-4x8', 'app-6x8-usage']

    Returns:
        The problems by name, the smallest first. A name gives the numbers of services and locations.
    """
    suite = {}
    for seed, member in enumerate(_MEMBERS, start=1):
        problem = generate_application(**member._asdict(), seed=seed)
        problem.source = _SOURCE
        name = f"app-{member.services}x{member.locations}"
        if member.usage:
            name += "-usage"
        if member.max_locations:
            name += "-limit"
        suite[name] = problem
    return suite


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
