"""A plan's map in a notebook."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import wslap_deap as wd
from wslap_deap.model.display import view_of


@pytest.fixture
def plan():
    names = {"locations": ["us-west-2", "eu-west-1", "sa-east-1"], "users": ["Japan", "France", "<b>$lab$"]}
    latency = [[90, 150, 5], [200, 20, 9], [300, 190, 9]]
    problem = wd.Problem(np.ones((2, 3)), [[4, 1, 1], [4, 1, 1]], latency, services=["web", "api"], **names)
    return wd.Plan.from_matrix(problem, [[1, 1, 0], [0, 1, 0]])


def drawn(plan, **options):
    ax = plan.plot_map(Figure().subplots(), **options)
    return ax, {layer.get_gid(): layer for layer in ax.collections}


def test_locations_users_and_routes_stand_where_they_are(plan):
    (ax, layers), view = drawn(plan), view_of(plan.problem)
    at = {name: view.point(point) for name, point in plan.problem.coordinates.items()}
    assert set(map(tuple, layers["locations"].get_offsets().tolist())) == {at["us-west-2"], at["eu-west-1"]}
    assert list(map(tuple, layers["users"].get_offsets().tolist())) == [at["Japan"], at["France"]]
    assert np.divide(*layers["users"].get_sizes()) == 4
    # The line from Japan to Oregon crosses the Pacific, so it is drawn in two parts.
    assert len(layers["routes"].get_segments()) == 4
    assert "<b>$lab$" in ax.get_xlabel()


def test_one_service_alone(plan):
    assert len(drawn(plan, service="API")[1]["locations"].get_offsets()) == 1
    with pytest.raises(wd.ProblemError, match="nearest is 'web'"):
        plan.plot_map(service="wbe")


def test_a_notebook_shows_the_map_only_where_places_are_known(plan, problem):
    assert "<img" in plan._repr_html_()
    placeless = wd.Plan.from_matrix(problem, problem.feasible_plan)
    assert "<img" not in placeless._repr_html_()
    with pytest.raises(wd.ProblemError, match="coordinates"):
        placeless.plot_map()
