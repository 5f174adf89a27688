"""Measure the errors of estimated latencies, and what plans lose by them. Prints the tables of docs/places.md.

    python experiments/estimates.py --data data

The folder needs `cloud/aws-rtt.csv`, `cloud/azure-rtt-p50.csv`, and in `places`, `pings.csv`, `ping-servers.csv` and
`players-by-country.csv`.
"""

import argparse
import csv
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import wslap_deap as wd
from wslap_deap.common.arrays import Floats
from wslap_deap.places import cities, latency
from wslap_deap.places.catalogue import catalogue, countries
from wslap_deap.places.latency import route_km
from wslap_deap.places.names import known_place
from wslap_deap.places.place import great_circle_km

FOLDS, TRIALS, MOST_REGIONS = 5, 20, 6
LARGE_COUNTRIES = ("US", "CA", "RU", "AU", "BR", "CN", "IN", "DE")


class Measured(NamedTuple):
    name: str
    points: Floats
    ms: Floats  # a row per source; NaN on the diagonal, and where nothing was measured


def rows_of(path: Path) -> list[list[str]]:
    return list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def cloud_table(name: str, path: Path) -> Measured:
    header, *rows = rows_of(path)
    by_source = {row[0]: [float(cell or "nan") for cell in row[1:]] for row in rows}
    ms = np.array([by_source[region] for region in header[1:]])
    np.fill_diagonal(ms, np.nan)
    return Measured(name, np.array([known_place(region).point for region in header[1:]]), ms)


def internet_table(folder: Path) -> Measured:
    header, *servers = rows_of(folder / "ping-servers.csv")
    number, latitude = {row[0]: at for at, row in enumerate(servers)}, header.index("latitude")
    ms = np.full((len(servers), len(servers)), np.nan)
    for source, destination, _, mean, *_ in rows_of(folder / "pings.csv")[1:]:
        if source != destination and source in number and destination in number and float(mean) > 0:
            ms[number[source], number[destination]] = float(mean)
    return Measured("Open internet", np.array([row[latitude : latitude + 2] for row in servers], float), ms)


def fitted(tables: Iterable[Measured]) -> tuple[float, float]:
    """The base and the ms per km with the least mean absolute log error, each table counting alike."""
    pairs = [(route_km(table.points, table.points), table.ms) for table in tables]

    def error(logs: Floats) -> float:
        base, slope = np.exp(logs)
        return float(sum(np.nanmean(np.abs(np.log((base + slope * km) / ms))) for km, ms in pairs))

    base, slope = np.exp(minimize(error, np.log([7, 0.016]), method="Nelder-Mead").x)
    return float(base), float(slope)


def by_great_circle(table: Measured) -> Floats:
    return 7 + 0.016 * great_circle_km(table.points, table.points)


def by_route(table: Measured, others: list[Measured]) -> Floats:
    """With constants that were fitted to the other tables alone."""
    base, slope = fitted(others)
    return base + slope * route_km(table.points, table.points)


def by_neighbours(table: Measured, seed: int = 0) -> Floats:
    """Each source's row, with a fifth of the places, that one among them, struck from both sides of the table."""
    fold = np.random.default_rng(seed).permutation(len(table.ms)) % FOLDS
    guesses = np.empty_like(table.ms)
    for hidden in fold == np.arange(FOLDS)[:, None]:
        seen = np.where(hidden[:, None] | hidden, np.nan, table.ms)
        guesses[hidden] = latency.estimated_from(seen, table.points, table.points)[hidden]
    return guesses


def errors(table: Measured, guesses: Floats) -> str:
    median, tail = np.nanpercentile(np.abs(guesses / table.ms - 1), [50, 90])
    return f"{median:.1%} ({tail:.0%})"


def losses(table: Measured, guesses: Floats) -> str:
    """By how much the mean latency of the best 1 to 6 sites by the estimates exceeds that of the truly best."""
    found = [loss for seed in range(TRIALS) for loss in trial_losses(table, guesses, np.random.default_rng(seed))]
    median, tail = np.percentile(found, [50, 90])
    return f"{median:.1%} ({tail:.0%})"


def trial_losses(table: Measured, guesses: Floats, rng: np.random.Generator) -> Iterator[float]:
    """Up to 30 of the places are sites, and up to 60 others are users, with log-normal traffic."""
    order, half = rng.permutation(len(table.ms)), len(table.ms) // 2
    sites, users = order[:half][:30], order[half:][:60]
    users = users[~np.isnan(table.ms[np.ix_(users, sites)]).any(axis=1)]
    traffic, cells = rng.lognormal(size=(1, len(users))), np.ix_(users, sites)
    true, guessed = (wd.Problem(np.ones((1, len(sites))), traffic, ms[cells].T) for ms in (table.ms, guesses))
    for count in range(1, MOST_REGIONS + 1):
        best, chosen = (wd.best_plan(problem, budget=count, threads=1, progress=False) for problem in (true, guessed))
        yield true.evaluate(chosen.matrix)[1] / best.latency - 1


def by_country(path: Path) -> tuple[Floats, Floats]:
    """Round trips from countries to regions, as measured and as estimated. Both are NaN where none was measured."""
    header, *rows = rows_of(path)
    ms = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    regions = [known_place(region).point for region in header[1:]]
    guesses = latency.estimated_ms([countries()[row[0]].point for row in rows], regions)
    return ms, np.where(np.isnan(ms), np.nan, guesses)


def detours(ms: Floats, guesses: Floats) -> Floats:
    """For each country, how much slower the region that seems nearest is than the one that is."""
    return np.asarray(ms[np.arange(len(ms)), np.nanargmin(guesses, axis=1)] - np.nanmin(ms, axis=1))


def country_row(code: str) -> list[str]:
    """A country at its one point, and as its towns weighted by their people, against the regions of all clouds."""
    country, towns = countries()[code], [town for town in cities.all_cities() if town.country == code]
    regions = [region.place.point for region in catalogue().values() if not region.access]
    people, at_point = [[town.population for town in towns]], latency.estimated_ms(regions, country.point)
    spread = wd.Problem(np.ones((1, len(regions))), people, latency.estimated_ms(regions, [t.point for t in towns]))
    chosen = wd.Plan.from_matrix(spread, np.arange(len(regions)) == at_point.argmin())
    best = [wd.best_plan(spread, budget=count, threads=1, progress=False).mean_latency for count in (1, 3)]
    figures = (f"{ms:.0f} ms" for ms in (at_point.min(), chosen.mean_latency, *best))
    return [country.name, f"{country.spread_km:,.0f} km", *figures]


def show(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    tables = [
        cloud_table("AWS", data / "cloud" / "aws-rtt.csv"),
        cloud_table("Azure", data / "cloud" / "azure-rtt-p50.csv"),
        internet_table(data / "places"),
    ]
    clouds = tables[:2]  # the open internet only ever checks
    base, slope = fitted(clouds)
    print(f"Fitted to both clouds: {base:.3g} ms + {slope:.3g} ms/km. In use: {latency.BASE_MS} + {latency.MS_PER_KM}.")
    methods = {
        "7 ms + 0.016 ms per great-circle km": [by_great_circle(table) for table in tables],
        "Cable routes": [by_route(table, [other for other in clouds if other is not table]) for table in tables],
        "Nearest measured places": [by_neighbours(table) for table in tables],
    }
    header = ["Method", *(f"{table.name}, {len(table.ms)} places" for table in tables)]
    for title, measure in {"Error": errors, "Loss": losses}.items():
        rows = ([method, *map(measure, tables, guesses)] for method, guesses in methods.items())
        show(f"{title}: median (90th percentile)", header, rows)
    ms, guesses = by_country(data / "places" / "players-by-country.csv")
    lost, error = detours(ms, guesses), np.nanmedian(np.abs(guesses / ms - 1))
    row = [str(len(ms)), f"{error:.1%}", f"{lost.mean():.1f} ms", str((lost > 20).sum())]
    show("Players by country", ["Countries", "Median error", "Mean detour", "Detours over 20 ms"], [row])
    header = ["Country", "Spread", "Shown", "Its towns get", "Best region", "Best three"]
    show("Large countries", header, map(country_row, LARGE_COUNTRIES))
