"""Estimated round trips, against their formula and against measurements that the fit has not seen."""

import numpy as np
import pytest

from experiments.derivation import estimates
from wslap_deap.places import latency
from wslap_deap.places.catalogue import catalogue, countries
from wslap_deap.places.latency import route_km
from wslap_deap.places.place import great_circle_km

POINTS = np.random.default_rng(0).uniform((-55, -180), (70, 180), (60, 2))


def test_distances_on_a_sphere():
    quarter = 10_007.5
    assert great_circle_km((0, 179), [(90, 0), (0, -91), (0, -1)])[0] == pytest.approx(
        [quarter] * 2 + [2 * quarter], 1e-4
    )


def test_a_route_is_the_same_both_ways_and_never_shorter_than_the_great_circle():
    routes = route_km(POINTS, POINTS)
    assert routes == pytest.approx(routes.T)
    assert (routes >= great_circle_km(POINTS, POINTS) - 1e-6).all()


def test_a_network_that_is_slower_throughout_is_estimated_so():
    truth = 3 * latency.estimated_ms(POINTS, POINTS)
    seen = truth.copy()
    seen[:10] = np.nan
    assert latency.estimated_from(seen, POINTS, POINTS) == pytest.approx(truth)


@pytest.mark.slow
def test_errors_on_unseen_pairs(data):
    clouds = [estimates.cloud_table(name, data / "cloud" / name) for name in ("aws-rtt.csv", "azure-rtt-p50.csv")]
    assert estimates.fitted(clouds) == pytest.approx((latency.BASE_MS, latency.MS_PER_KM), rel=0.01)
    for table in (*clouds, estimates.internet_table(data / "places")):
        others = [other for other in clouds if other is not table]
        guesses = estimates.by_great_circle(table), estimates.by_route(table, others), estimates.by_neighbours(table)
        straight, routed, near = (np.nanmedian(np.abs(ms / table.ms - 1)) for ms in guesses)
        assert near < routed < min(straight, 0.13)
        assert near < 0.09


@pytest.mark.parametrize("code", ["NG", "GH", "SN", "CM", "JO", "LB", "SY", "EG"])
def test_west_africa_and_israels_neighbours_go_by_europe(code):
    regions = [catalogue()[name].place.point for name in ("eu-west-3", "af-south-1", "il-central-1")]
    assert latency.estimated_ms(countries()[code].point, regions).argmin() == 0


def test_the_region_that_seems_nearest_to_a_country_seldom_is_far_from_it(data):
    detours = estimates.detours(*estimates.by_country(data / "places" / "players-by-country.csv"))
    assert len(detours) == 202
    assert detours.mean() < 3
    assert (detours > 20).mean() < 0.05
