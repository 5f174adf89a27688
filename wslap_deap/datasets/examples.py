"""The problems that `wslap example` writes, for a user to edit.

The small one is a web shop's six services, ten candidate regions and twelve cities of users. The full one makes it a
whole application: its services call each other and a database, and every location has a fee. The one for
operations is smaller, and adds outages, instances, primaries and the price of moving data.
"""

from collections.abc import Mapping
from pathlib import Path

from wslap_deap.files.output import OutputFolder, csv_text
from wslap_deap.places.place import great_circle_km

_MS_PER_KM = 0.017  # measured cloud round trips, per km of great circle
_LOCAL_MS = 4

_Places = Mapping[str, tuple[float, float, float]]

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

# Dollars for a GB that the location sends to another.
_EGRESS = {"Ashburn": 0.02, "Dublin": 0.02, "Frankfurt": 0.02, "Singapore": 0.09}
# Dollars a month for one instance, the calls that it serves in a second, and users' own calls per visit.
_SIZED_SERVICES = {
    "storefront": (140, 30, 40.0),
    "accounts": (110, 40, 0),
    "catalogue": (260, 120, 0),
    "orders": (380, 60, 0),
}
_SIZED_CALLS = [
    ("storefront", "accounts", 0.3),
    ("storefront", "catalogue", 1),
    ("storefront", "catalogue-writes", 0.01),
    ("storefront", "orders", 0.2),
    ("storefront", "orders-writes", 0.05),
]
_PAYLOADS = [("accounts", 4), ("catalogue", 60), ("orders", 12), ("catalogue-writes", 30), ("orders-writes", 8)]
_SIZED_TODAY = [
    ("storefront", "Ashburn", 10),
    ("storefront", "Dublin", 8),
    ("accounts", "Ashburn", 4),
    ("accounts", "Dublin", 2),
    ("catalogue", "Ashburn", 5),
    ("catalogue", "Dublin", 5),
    ("orders", "Ashburn", 4),
    ("catalogue-writes", "Ashburn", 1),
    ("orders-writes", "Ashburn", 1),
]

_OPERATIONS_RULES = """\
# Rules are optional. Only primary_of must stay: it says what the two services of writes are.

[plan]
survive = true              # every call is still served after the loss of any one location
peak = 2.5                  # the busiest hour over the mean; instances are sized for it

[services.storefront]
outage_latency = 600        # in ms, onward calls included, for every user centre in any one outage
min_instances = 2           # of each copy
headroom = false            # it autoscales, so pay for normal running only

[services.accounts]
# Calls on behalf of users in the EU reach only copies in the EU, in an outage too.
residency = [{ users = ["EU"], locations = ["EU"] }]

[services.catalogue]
max_instances = 4           # a quota for each copy, which must hold in an outage too

[services.catalogue-writes]
primary_of = "catalogue"    # one copy, beside a copy of the store; a write waits for no other

[services.orders]
max_copies = 3

[services.orders-writes]
primary_of = "orders"
commit = "majority"         # a write waits until most copies of the store have it
"""

_OPERATIONS_README = f"""\
{NOTICE}

latency.csv    round trip from each user centre (row) to each location (column)
links.csv      round trip from each location (row) to each other (column)
cost.csv       price of one instance of each service at each location; the primaries are left out, so they are free
capacity.csv   calls that one instance serves
fee.csv        paid once for each location that runs anything
frequency.csv  users' own calls, from each user centre; the other services are called only by services
calls.csv      round trips that one call of a service makes to another
payload.csv    data that one call of a service moves
transfer.csv   price of the data that each location sends to another
places.csv     where each location and user centre is, for the map
rules.toml     what every plan must satisfy
current.csv    today's deployment and its instances, for `wslap solve --current`; it does not survive every outage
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


def latency_table(sources: _Places, locations: _Places = LOCATIONS) -> list[list[str | float]]:
    """A row for each source: its name, then its round trip to each location."""
    distances = great_circle_km([at[:2] for at in sources.values()], [at[:2] for at in locations.values()]).tolist()
    return [
        [name, *(round(_LOCAL_MS + _MS_PER_KM * km, 1) for km in row)]
        for name, row in zip(sources, distances, strict=True)
    ]


def _links_table(locations: _Places) -> list[list[str | float]]:
    return [
        [name, *(0 if to == name else ms for to, ms in zip(locations, row, strict=True))]
        for name, *row in latency_table(locations, locations)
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
    files = {
        "latency.csv": csv_text(["user (ms)", *LOCATIONS], latency_table(USERS)),
        "links.csv": csv_text(["source (ms)", *LOCATIONS], _links_table(LOCATIONS)),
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


def write_operations_example(folder: Path) -> None:
    locations = {name: LOCATIONS[name] for name in _EGRESS}
    cost = [
        [name, *(round(price * at[2]) for at in locations.values())] for name, (price, _, _) in _SIZED_SERVICES.items()
    ]
    frequency = [
        [name, *(round(1000 * visits * calls) for _, _, visits in USERS.values())]
        for name, (_, _, calls) in _SIZED_SERVICES.items()
        if calls
    ]
    capacity = [[name, calls] for name, (_, calls, _) in _SIZED_SERVICES.items()]
    fees = [[name, round(_FEE * at[2])] for name, at in locations.items()]
    places = [[name, *at[:2]] for name, at in (locations | USERS).items()]
    files = {
        "latency.csv": csv_text(["user (ms)", *locations], latency_table(USERS, locations)),
        "links.csv": csv_text(["source (ms)", *locations], _links_table(locations)),
        "cost.csv": csv_text(["service ($/month)", *locations], cost),
        "capacity.csv": csv_text(["service", "capacity (calls/s)"], capacity),
        "fee.csv": csv_text(["location", "fee ($/month)"], fees),
        "frequency.csv": csv_text(["service (calls/day)", *USERS], frequency),
        "calls.csv": csv_text(["caller", "callee", "calls"], _SIZED_CALLS),
        "payload.csv": csv_text(["service", "payload (kB)"], _PAYLOADS),
        "transfer.csv": csv_text(["location", "price ($/GB)"], _EGRESS.items()),
        "places.csv": csv_text(["name", "latitude", "longitude"], places),
        "current.csv": csv_text(["service", "location", "instances"], _SIZED_TODAY),
        "rules.toml": _OPERATIONS_RULES,
        "README.txt": _OPERATIONS_README,
    }
    OutputFolder(folder).write(files)
