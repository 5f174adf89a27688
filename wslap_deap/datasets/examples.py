"""The problems that `wslap example` writes, for a user to edit.

The small one is a web shop's six services, ten candidate regions and twelve cities of users. The full one makes it a
whole application: its services call each other and a database, and every location has a fee.
"""

from collections.abc import Mapping
from pathlib import Path

from wslap_deap.files.output import OutputFolder
from wslap_deap.files.spreadsheet import csv_text
from wslap_deap.places.place import great_circle_km

_MS_PER_KM = 0.017  # measured cloud round trips, per km of great circle
_LOCAL_MS = 4

# Latitude, longitude, and a price index.
LOCATIONS = {
    "Ashburn": (39.04, -77.49, 1.00),
    "Portland": (45.52, -122.68, 1.00),
    "São Paulo": (-23.55, -46.63, 1.55),
    "Dublin": (53.35, -6.26, 1.10),
    "Frankfurt": (50.11, 8.68, 1.20),
    "Cape Town": (-33.92, 18.42, 1.30),
    "Mumbai": (19.08, 72.88, 1.05),
    "Singapore": (1.35, 103.82, 1.25),
    "Tokyo": (35.68, 139.69, 1.30),
    "Sydney": (-33.87, 151.21, 1.25),
}
# Latitude, longitude, and thousands of visits a day.
USERS = {
    "New York": (40.71, -74.01, 90),
    "Los Angeles": (34.05, -118.24, 55),
    "Mexico City": (19.43, -99.13, 20),
    "São Paulo": (-23.55, -46.63, 35),
    "London": (51.51, -0.13, 75),
    "Berlin": (52.52, 13.40, 50),
    "Madrid": (40.42, -3.70, 25),
    "Johannesburg": (-26.20, 28.05, 10),
    "Delhi": (28.61, 77.21, 45),
    "Jakarta": (-6.21, 106.85, 30),
    "Tokyo": (35.68, 139.69, 40),
    "Melbourne": (-37.81, 144.96, 15),
}
# Dollars a month for one copy, calls per visit, and where it runs today.
_SERVICES = {
    "storefront": (420, 9.0, ["Ashburn", "Portland", "Dublin", "Frankfurt"]),
    "search": (780, 4.0, ["Ashburn", "Portland", "Dublin"]),
    "recommendations": (1150, 2.5, ["Ashburn", "Portland", "Frankfurt"]),
    "accounts": (260, 1.5, ["Ashburn", "Dublin"]),
    "checkout": (340, 0.6, ["Ashburn", "Portland", "Dublin"]),
    "billing": (510, 0.2, ["Dublin", "Frankfurt"]),
}
_NOT_OFFERED = {("recommendations", "Cape Town")}

_RULES = """\
# Rules are optional: delete any line, or the whole file.
# [all] applies to every service. A service's own table overrides it key by key.

[all]
min_copies = 2              # survive the loss of one location
# forbidden = ["Cape Town"] # never run here

[services.billing]
allowed = ["Dublin", "Frankfurt", "Ashburn"]  # run only here
required = ["Frankfurt"]                      # always run here
max_copies = 3

[services.checkout]
max_latency = 300           # for every user centre that calls it, in the latency table's unit
# max_latency = { London = 40, Tokyo = 120 }  # or user by user
"""

NOTICE = (
    f"The example's latencies are modelled from distance, not measured: {_LOCAL_MS} ms plus {_MS_PER_KM} ms "
    "per km of great circle. Its prices and traffic are made up."
)
_README = f"""\
{NOTICE}

latency.csv    round trip from each user centre (row) to each location (column)
cost.csv       price of one copy of each service at each location; empty means not offered
frequency.csv  calls to each service from each user centre
rules.toml     what every plan must satisfy
current.csv    today's deployment, for `wslap solve --current`
"""

# Dollars a month for one copy, dollars for a million calls, and users' own calls per visit.
_FULL_SERVICES = {
    "storefront": (420, 2.0, 9.0),
    "checkout": (340, 6.0, 0.6),
    "search": (780, 4.0, 0),
    "catalogue": (310, 1.0, 0),
    "accounts": (260, 1.5, 0),
    "database": (1400, 3.0, 0),
}
_CALLS = [
    ("storefront", "search", 0.4),
    ("storefront", "catalogue", 1),
    ("storefront", "accounts", 0.2),
    ("checkout", "accounts", 1),
    ("checkout", "database", 3),
    ("search", "catalogue", 2),
    ("accounts", "database", 1),
]
_FEE = 900  # dollars a month, where the price index is 1
_TODAY = {
    "storefront": ["Ashburn", "Portland", "Dublin", "Singapore"],
    "checkout": ["Ashburn", "Portland", "Dublin"],
    "search": ["Ashburn", "Frankfurt"],
    "catalogue": ["Ashburn", "Frankfurt"],
    "accounts": ["Ashburn", "Dublin"],
    "database": ["Ashburn", "Frankfurt"],
}

_FULL_RULES = """\
# Rules are optional: delete any line, or the whole file.

[plan]
max_locations = 6           # over all services

[all]
min_copies = 2              # survive the loss of one location

[services.database]
max_copies = 3
# Calls on behalf of users in the EU, direct or through other services, reach only copies in the EU.
residency = [{ users = ["EU"], locations = ["EU"] }]
"""

_FULL_README = f"""\
{NOTICE}

latency.csv    round trip from each user centre (row) to each location (column)
links.csv      round trip from each location (row) to each other (column)
cost.csv       price of one copy of each service at each location
fee.csv        paid once for each location that runs anything
usage.csv      price of the calls that a copy serves
frequency.csv  users' own calls, from each user centre; the other services are called only by services
calls.csv      round trips that one call of a service makes to another
places.csv     where each location and user centre is, for the map
rules.toml     what every plan must satisfy
current.csv    today's deployment, for `wslap solve --current`
"""


def write_example(folder: Path) -> None:
    cost = [
        [service, *("" if (service, name) in _NOT_OFFERED else round(price * at[2]) for name, at in LOCATIONS.items())]
        for service, (price, _, _) in _SERVICES.items()
    ]
    frequency = [
        [service, *(round(1000 * visits * calls) for _, _, visits in USERS.values())]
        for service, (_, calls, _) in _SERVICES.items()
    ]
    current = [[service, location] for service, (_, _, where) in _SERVICES.items() for location in where]
    files = {
        "latency.csv": csv_text(["user (ms)", *LOCATIONS], latency_table(USERS)),
        "cost.csv": csv_text(["service ($/month)", *LOCATIONS], cost),
        "frequency.csv": csv_text(["service (calls/day)", *USERS], frequency),
        "current.csv": csv_text(["service", "location"], current),
        "rules.toml": _RULES,
        "README.txt": _README,
    }
    OutputFolder(folder).write(files)


def latency_table(sources: Mapping[str, tuple[float, float, float]]) -> list[list[str | float]]:
    """A row for each source: its name, then its round trip to each location."""
    distances = great_circle_km([at[:2] for at in sources.values()], [at[:2] for at in LOCATIONS.values()]).tolist()
    return [
        [name, *(round(_LOCAL_MS + _MS_PER_KM * km, 1) for km in row)]
        for name, row in zip(sources, distances, strict=True)
    ]


def write_full_example(folder: Path) -> None:
    price_index = [index for _, _, index in LOCATIONS.values()]
    cost = [[name, *(round(price * index) for index in price_index)] for name, (price, _, _) in _FULL_SERVICES.items()]
    usage = [
        [name, *(round(price * index, 2) for index in price_index)] for name, (_, price, _) in _FULL_SERVICES.items()
    ]
    frequency = [
        [name, *(round(30_000 * visits * calls) for _, _, visits in USERS.values())]
        for name, (_, _, calls) in _FULL_SERVICES.items()
        if calls
    ]
    links = [
        [name, *(0 if to == name else ms for to, ms in zip(LOCATIONS, row, strict=True))]
        for name, *row in latency_table(LOCATIONS)
    ]
    files = {
        "latency.csv": csv_text(["user (ms)", *LOCATIONS], latency_table(USERS)),
        "links.csv": csv_text(["source (ms)", *LOCATIONS], links),
        "cost.csv": csv_text(["service ($/month)", *LOCATIONS], cost),
        "fee.csv": csv_text(
            ["location", "fee ($/month)"], [[name, round(_FEE * at[2])] for name, at in LOCATIONS.items()]
        ),
        "usage.csv": csv_text(["service ($/million calls)", *LOCATIONS], usage),
        "frequency.csv": csv_text(["service (calls/month)", *USERS], frequency),
        "calls.csv": csv_text(["caller", "callee", "calls"], _CALLS),
        "places.csv": csv_text(
            ["name", "latitude", "longitude"], [[name, *at[:2]] for name, at in (LOCATIONS | USERS).items()]
        ),
        "current.csv": csv_text(
            ["service", "location"], [[name, at] for name, where in _TODAY.items() for at in where]
        ),
        "rules.toml": _FULL_RULES,
        "README.txt": _FULL_README,
    }
    OutputFolder(folder).write(files)
