"""Outages, instances, primaries and transfer: the definitions and the kernels, against a slow evaluator and by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import wslap_deap as wd
from tests.operations import loads_of, random_system

CITIES = ["Oslo", "Rome", "Lima", "Kiel"]
TRIPS = [[1, 50, 90, 10], [50, 2, 60, 40], [90, 60, 3, 85], [10, 40, 85, 1]]


def shop(rules=None, **changes):
    """A front end that reads a database, and writes to it on every tenth call."""
    arguments = {
        "cost": [[10] * 4, [30] * 4, [0] * 4],
        "frequency": [[500, 300, 200, 0], [0] * 4, [0] * 4],
        "latency": TRIPS,
        "calls": [[0, 1, 0.1], [0] * 3, [0] * 3],
        "services": ["web", "db", "writes"],
        "locations": CITIES,
        "users": CITIES,
    }
    rules = dict(rules or {})
    services = rules.pop("services", {})
    services["writes"] = {"primary_of": "db"} | services.get("writes", {})
    return wd.Problem(**arguments | changes, rules=wd.Rules(**rules, services=services))


def test_a_plan_worked_by_hand():
    rules = {"survive": True, "peak": 2, "services": {"writes": {"commit": "majority"}}}
    problem = shop(rules, capacity=[400, math.inf, 1], payload=[0, 2, 5], transfer=[0.1, 0.2, 0.3, 0.4])
    plan = wd.Plan.from_matrix(problem, [[1, 1, 0, 0], [1, 1, 0, 1], [1, 0, 0, 0]])
    # A write waits 10 for Kiel. Rome's front end serves Rome and Lima, and is 50 from the primary.
    assert plan.latency == pytest.approx(500 * (1 + 1) + 300 * (2 + 6) + 200 * (60 + 6))
    # Either front end takes all 1,000 calls when the other is lost: 2 * 1,000 / 400 instances.
    assert plan.instances.tolist() == [[5, 5, 0, 0], [1, 1, 0, 1], [1, 0, 0, 0]]
    # 50 writes from Rome are answered from Oslo, and all 100 go on from there to two other copies.
    assert plan.bill() == pytest.approx({"copies": 190, "fees": 0, "usage": 0, "transfer": (50 + 200) * 5 * 0.1})
    first = plan.loads().iloc[0].tolist()
    assert first == ["web", "Oslo", 5, 500, 0.5, "Rome", 5, 1000, 1]
    assert not problem.violations(plan)
    # Without Oslo the primary moves to Kiel, and waits 40 for Rome, since the lost copy still counts.
    without_oslo = plan.outages().set_index("location").mean_latency["Oslo"]
    assert without_oslo == pytest.approx((500 * 50 + 300 * 2 + 200 * 60) / 1000 + 0.1 * (40 + 40))


def test_of_equally_fast_copies_a_call_takes_the_nearest():
    problem = wd.Problem(np.ones((2, 2)), [[1], [0]], [[5], [0]], calls=[[0, 1], [0, 0]], links=[[0, 5], [5, 0]])
    assert wd.Plan.from_matrix(problem, [[1, 1], [1, 0]]).routing().location.tolist() == ["location 2"]


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 400, 100))
def test_every_figure_matches_the_slow_evaluator(first):
    checked = 0
    for seed in range(first, first + 100):
        system, rng = random_system(seed, shapes=[(2, 4), (3, 5), (4, 4), (5, 6)]), np.random.default_rng(seed)
        try:
            problem = system.problem()
        except wd.ProblemError:
            continue
        plans = [problem.feasible_plan, *(rng.random(problem.cost.shape) < share for share in (0.4, 0.6, 0.8))]
        for matrix, figures, met in zip(plans, *problem.evaluator(np.array(plans)), strict=True):
            (bill, latency, instances, feasible), plan = system.figures(matrix), wd.Plan.from_matrix(problem, matrix)
            assert figures.sum(axis=0) == pytest.approx((sum(bill.values()), latency), rel=1e-10), seed
            assert met.all() == feasible == (not problem.violations(matrix)), seed
            assert plan.bill() == pytest.approx(bill, rel=1e-10), seed
            assert plan.instances.tolist() == instances.tolist(), seed
            loads = loads_of(system.own_calls(matrix))
            assert [row.calls for row in plan.copy_loads()] == pytest.approx(
                [loads[a, j] for a, j in np.argwhere(matrix)]
            )
            checked += 1
    assert checked > 150


@pytest.mark.parametrize("name", ["market", "market-instances", "market-primaries", "market-survive", "platform-full"])
def test_known_plans_have_their_figures_to_the_instance(data, name):
    problem = wd.read_problem(data / "applications" / name)
    for known in json.loads((data / "expected" / f"plans-{name}.json").read_text()):
        plan = wd.Plan.from_matrix(problem, {service: list(where) for service, where in known["instances"].items()})
        assert (plan.cost, plan.latency, sum(plan.bill().values())) == pytest.approx(
            (known["cost"], known["latency"], known["cost"]), rel=1e-9
        )
        loads = plan.loads()
        assert {a: dict(zip(rows.location, rows.instances, strict=True)) for a, rows in loads.groupby("service")} == (
            known["instances"]
        )
        assert not problem.violations(plan)


@pytest.mark.parametrize(
    ("rules", "changes", "message"),
    [
        (
            {"survive": True, "services": {"web": {"residency": {"users": ["Rome"], "locations": ["Rome"]}}}},
            {},
            "'web' cannot survive the loss of 'Rome', the only location that residency permits for 'Rome'.* 'Kiel'",
        ),
        (
            {"survive": True, "services": {"db": {"max_copies": 2}, "writes": {"commit": "majority"}}},
            {},
            "'db' needs 3 copies to keep a majority in any outage, but max_copies = 2; max_copies = 3 would work",
        ),
        ({"survive": True, "max_locations": 1}, {}, "max_locations = 2 would work"),
        ({"survive": True, "services": {"writes": {"allowed": ["Oslo"]}}}, {}, "'writes' .* has nowhere to move"),
        (
            {"services": {"web": {"max_instances": 2}}},
            {"capacity": [100, math.inf, math.inf]},
            "'web' gets 1,000 calls at its peak, .* only 800; max_instances = 5 for 'web' would work",
        ),
        (
            {"services": {"web": {"max_instances": 4}}},
            {"capacity": [100, math.inf, math.inf]},
            "no plan meets max_instances .*; max_instances = 5 for 'web' would work",
        ),
        (
            {"services": {"web": {"outage_latency": 50}}},
            {},
            "no two locations within .* 'Lima'; outage_latency = 60 would",
        ),
        ({"min_instances": 3, "max_instances": 2}, {}, "min_instances = 3 above max_instances = 2"),
        ({}, {"capacity": [[5, 0, 5, 5]] * 3}, "capacity is 0 for 'web' at 'Rome'"),
        ({"services": {"writes": {"primary_of": "writes"}}}, {}, r"\[services.writes\], primary_of: .* of itself"),
        ({"services": {"writes": {"primary_of": "bd"}}}, {}, "there is no service 'bd'"),
        ({"services": {"web": {"primary_of": "writes"}}}, {}, "'writes' is a primary too"),
        ({"services": {"writes": {"min_copies": 2}}}, {}, "a primary has one copy"),
        ({"services": {"db": {"commit": "majority"}}}, {}, r"\[services.db\], commit: only a primary commits"),
        ({"residency": {"users": ["Rome"], "locations": CITIES}}, {}, "holds all of its data.* allowed"),
        ({"survive": False, "outage_latency": 500}, {}, "it is false, but outage_latency implies it"),
        ({"survive": "yes"}, {}, "survive must be true or false"),
        ({}, {"payload": [1, 1, 1], "transfer": np.where(np.eye(4, k=1), np.nan, 1)}, "no price from 'Oslo' to 'Rome'"),
        ({}, {"payload": [1, 1, 1]}, "payload needs transfer"),
        ({}, {"transfer": [1, 1, 1, 1]}, "transfer needs payload"),
        ({}, {"capacity": np.array(4.0)}, "capacity must have a number per service, or a row per service"),
        ({"max_instances": 2}, {"capacity": [100, 100, math.inf]}, r"; max_instances = \d+ would work$"),
        ({}, {"capacity": [1, 1]}, r"capacity has shape \(2,\), but needs \(3,\)"),
    ],
)
def test_a_fault_is_named_with_its_place_and_its_nearest_mend(rules, changes, message):
    with pytest.raises(wd.ProblemError, match=message):
        shop(rules, **changes)


def test_an_outage_that_fails_calls_names_its_cause():
    zone = {"users": ["Rome"], "locations": ["Rome", "Kiel"]}
    problem = shop({"survive": True, "services": {"web": {"residency": zone}, "writes": {"commit": "majority"}}})
    plan = wd.Plan.from_matrix(problem, [[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 0]])
    assert plan.outages(causes=True).set_index("location").cause.to_dict() == {
        "Oslo": "'writes' cannot reach a majority of the 2 copies of 'db'",
        "Lima": "'writes' cannot reach a majority of the 2 copies of 'db'",
        "Rome": "'web' has no copy left that residency permits for 'Rome'",
    }
    lone = problem.violations([[0, 1, 0, 1], [1, 0, 0, 0], [1, 0, 0, 0]])
    assert lone == ["the plan does not survive the loss of 'Oslo': 'db' has no copy left"]


def test_rules_for_all_pass_over_a_primary():
    problem = shop({"min_copies": 2, "min_instances": 2, "required": ["Lima", "Rome"], "commit": "majority"})
    assert wd.solve(problem).plan(0).instances.sum(axis=1).tolist() == [4, 4, 1]


def test_a_quota_neither_blames_nor_shuts_out_a_primary():
    assert shop({"survive": True, "services": {"writes": {"max_instances": {"Lima": 0}}}}).feasible_plan.any()
    assert shop({"max_instances": 10**400}).feasible_plan.any()
    with pytest.raises(wd.ProblemError) as refusal:
        shop({"survive": True, "max_instances": 100, "services": {"web": {"max_latency": 1}}})
    assert "max_instances" not in str(refusal.value)
    assert "for 'writes'" not in str(refusal.value)


def test_a_lone_column_that_a_location_heads_is_for_that_location():
    cost = pd.DataFrame([[10] * 4, [30] * 4], ["web", "db"], CITIES)
    problem = shop({}, cost=cost, capacity=pd.DataFrame({"Oslo": {"web": 4, "db": 5}}))
    assert problem.capacity[0].tolist() == [4, math.inf, math.inf, math.inf]


def test_frames_are_joined_by_name_and_may_leave_a_primary_out():
    names = ["web", "db"]
    framed = shop(
        {"survive": True},
        cost=pd.DataFrame([[10] * 4, [30] * 4], names, CITIES),
        capacity=pd.Series({"db": 250, "web": 400}),
        payload=pd.DataFrame({"kB": {"writes": 5, "db": 2}}),
        transfer=pd.Series([0.4, 0.3, 0.2, 0.1], CITIES[::-1]),
    )
    plain = shop({"survive": True}, capacity=[400, 250, math.nan], payload=[0, 2, 5], transfer=[0.1, 0.2, 0.3, 0.4])
    assert framed.fingerprint() == plain.fingerprint() == plain.with_rules(plain.rules).fingerprint()


def test_independent_services_that_must_survive_stay_independent(problem):
    surviving, doubled = (problem.with_rules(wd.Rules(**rules)) for rules in ({"survive": True}, {"min_copies": 2}))
    assert surviving.features == {"cost"}
    assert wd.solve(surviving, "exact").objectives.tolist() == wd.solve(doubled, "exact").objectives.tolist()
    assert "has no copy left" in surviving.violations(problem.feasible_plan)[0]
