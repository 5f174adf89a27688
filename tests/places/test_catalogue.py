"""The shipped data, against GeoNames and against another's list of regions."""

import csv

import numpy as np
import pytest

from wslap_deap.places import cities
from wslap_deap.places.catalogue import CLOUDS, by_english_name, by_language, catalogue, countries, region_named
from wslap_deap.places.place import data_rows, great_circle_km, place_key


def test_each_region_is_near_a_city_of_its_country():
    points = [city.point for city in cities.all_cities()]
    for region in catalogue().values():
        distances = great_circle_km(region.place.point, points)[0]
        assert distances.min() < 80, region
        assert cities.all_cities()[distances.argmin()].country == region.place.country, region


def test_no_code_is_listed_twice_and_each_reads_back():
    assert [region_named(row["code"]).code for row in data_rows("regions.csv")] == list(catalogue())


def test_regions_agree_with_an_independent_list(data):
    rows = csv.DictReader((data / "places" / "cloud-regions.csv").read_text(encoding="utf-8").splitlines())
    theirs = [row for row in rows if row["cloud"] in CLOUDS and row["kind"] == "commercial"]
    assert len(theirs) > 130
    for row in theirs:
        ours = catalogue()[row["code"]].place
        assert (ours.cloud, ours.country) == (row["cloud"], row["country"])
        # That list has the middle of the state or country for a few.
        assert great_circle_km(ours.point, (float(row["latitude"]), float(row["longitude"]))) < 500, row


def test_the_well_known_cities_are_what_the_whole_list_gives():
    for row in data_rows("well-known-cities.csv"):
        (short,), whole = cities.well_known_city(row["key"]), cities.prominent(cities.cities_named(row["key"]))
        assert [short.code] == [city.code for city in whole], "run experiments/derivation/derive_places.py"


def test_a_countrys_spread_is_its_peoples_mean_distance():
    for code in ("US", "RU", "BR", "DE"):
        country, towns = countries()[code], [city for city in cities.all_cities() if city.country == code]
        distances = great_circle_km(country.point, [town.point for town in towns])[0]
        assert 0.8 < np.average(distances, weights=[town.population for town in towns]) / country.spread_km < 1.2


@pytest.mark.slow
def test_the_short_list_of_namesakes_misses_no_large_city():
    names = {name for names in by_language().values() for name in names} | by_english_name().keys()
    clashing = [name for name in names if cities.large_namesakes(name)]
    assert "granada" in clashing
    assert all(cities.may_have_large_namesake(place_key(name)) for name in clashing)
