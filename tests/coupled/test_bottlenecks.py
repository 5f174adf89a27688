"""The bound for long chains: never above a true plan, and tight where the Lagrangian one is not."""

import numpy as np
import pytest
from hypothesis import given

import wslap_deap as wd
from tests.applications import feasible_applications
from tests.reference import pareto
from wslap_deap.common.workers import InlinePool
from wslap_deap.coupled.bottlenecks import applies_to, bottleneck_floor
from wslap_deap.model.front import Floor


def floor_of(problem):
    with InlinePool() as pool:
        return bottleneck_floor(problem, pool)


@pytest.mark.slow
@given(
    feasible_applications().filter(lambda application: np.any(application.calls) and np.any(application.base.frequency))
)
def test_no_plan_of_any_mix_lies_under_the_floor(application):
    floor = floor_of(application.problem())
    for cost, latency in pareto(application.all_points()):
        assert floor.latency_at(cost) <= latency * (1 + 1e-11)


def test_the_floor_of_a_chain_is_its_front():
    """A second copy of one service alone helps nobody, so nothing is gained until all three have one."""
    chain = np.eye(3, k=1)
    problem = wd.Problem(
        np.ones((3, 2)), [[10, 5], [0, 0], [0, 0]], [[1, 9], [9, 1]], calls=chain, links=[[0, 8], [8, 0]]
    )
    assert applies_to(problem)
    assert floor_of(problem).within(np.array([2.9, 3, 5.9, 6])) == pytest.approx([np.inf, 55, 55, 15])


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 2])
def test_twin_locations_at_equal_prices_get_their_complete_front(tmp_path, copies):
    countries = {"China": 140, "India": 135, "USA": 33, "Indonesia": 27, "Brazil": 21, "Nigeria": 20, "Germany": 8}
    traffic = "service,country,calls\n" + "".join(f"web,{name},{calls}\n" for name, calls in countries.items())
    (tmp_path / "frequency.csv").write_text(traffic)
    (tmp_path / "calls.csv").write_text("caller,callee,calls\nweb,api,1\napi,db,2\n")
    problem = wd.read_problem(tmp_path, cloud=["aws", "azure", "gcp"])
    front = wd.solve(problem.with_rules({"services": {"db": {"max_copies": copies}}}), progress=False)
    assert front.complete
    assert front.gap == 0


@pytest.mark.slow
def test_the_deep_chains_of_a_workflow_have_a_small_gap(data):
    assert wd.solve(wd.read_problem(data / "applications" / "workflow"), progress=False).gap < 0.02


@pytest.mark.parametrize(
    ("front", "corners", "gap"),
    [
        ([[10, 100]], [[10, 100]], 0),
        ([[10, 100]], [[10, 95]], 0.05),
        ([[10, 100]], [[8, 100], [12, 97]], 0.2),
        ([[10, 100], [20, 50]], [[10, 100], [18, 49]], 0.1),
        ([[1, 5]], [[-5, 5]], 1),
    ],
)
def test_the_gap_of_one_or_two_plans_is_how_much_cheaper_or_faster_another_may_be(front, corners, gap):
    assert Floor(*np.array(corners, float).T).gap(np.array(front, float)) == pytest.approx(gap)
