"""Countries that one point stands for badly: name them, or spread their traffic over their main centres."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wslap_deap.common.formatting import listed
from wslap_deap.common.names import some_of
from wslap_deap.files.estimation import rounded
from wslap_deap.places.cities import main_centres
from wslap_deap.places.latency import estimated_ms
from wslap_deap.places.place import Place

_NOTABLE_SHARE = 0.05  # of the traffic: less names more countries, where it matters less


def as_points(arguments: dict[str, Any], large: Mapping[str, Place]) -> dict[str, Any]:
    """A Problem's arguments, with a sentence if much of the traffic is from `large`, which is by user centre."""
    calls = dict(zip(arguments["users"], arguments["frequency"].sum(axis=0), strict=True))
    notable = [country.name for user, country in large.items() if calls[user] > _NOTABLE_SHARE * sum(calls.values())]
    if not notable:
        return arguments
    counts = "counts as one point" if len(notable) == 1 else "count as one point each"
    sentence = f"{listed(notable)} {counts}; --split shows what more regions within a country give"
    return arguments | {"estimates": [*arguments["estimates"], sentence]}


def split(arguments: dict[str, Any], large: Mapping[str, Place]) -> dict[str, Any]:
    """The same, with each of `large` replaced by its main centres.

    A centre's latency is its country's, scaled by the two cable routes. That keeps the table's unit, and whatever the
    country's estimate took from measured places.
    """
    if not large:
        note = "nothing was split: no user centre is a large country whose latencies are estimated"
        return arguments | {"notes": [*arguments["notes"], note]}
    places, coordinates = dict(arguments["places"]), dict(arguments["coordinates"])
    is_placed = [name in coordinates for name in arguments["locations"]]
    sites = [coordinates[name] for name in arguments["locations"] if name in coordinates]
    users, frequency, latency = [], [], []
    for user, calls, trips in zip(arguments["users"], arguments["frequency"].T, arguments["latency"].T, strict=True):
        if user not in large:
            users.append(user)
            frequency.append(calls)
            latency.append(trips)
            continue
        del places[user], coordinates[user]
        for centre in main_centres(large[user]):
            name, scaled = f"{user} ({centre.city})", trips.copy()
            to_centre, to_country = estimated_ms(sites, [centre.point, large[user].point]).T
            scaled[is_placed] = rounded(trips[is_placed] * to_centre / to_country)
            places[name], coordinates[name] = large[user].code, centre.point
            users.append(name)
            frequency.append(calls * centre.share)
            latency.append(scaled)
    sentence = f"the traffic of {some_of(large)} was spread over the main centres there, by population"
    return arguments | {
        "users": users,
        "frequency": np.column_stack(frequency),
        "latency": np.column_stack(latency),
        "places": places,
        "coordinates": coordinates,
        "estimates": [*arguments["estimates"], sentence],
    }
