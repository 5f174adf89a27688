import numpy as np
import pytest

import wslap_deap as wd


def three_cities(**rules):
    latency = [[1, 50, 90], [50, 2, 60], [90, 60, 3]]
    names = ["Oslo", "Rome", "Lima"]
    return wd.Problem(
        np.ones((2, 3)), np.ones((2, 3)), latency,
        services=["web", "db"], locations=names, users=names, rules=wd.Rules(**rules),
    )  # fmt: skip


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"min_copys": 2}, "unknown key 'min_copys'; the nearest is 'min_copies'"),
        ({"min_copies": 1.5}, "whole number"),
        ({"allowed": "Oslo"}, "must be a list"),
        ({"forbidden": ["Olso"]}, "no location 'Olso'; the nearest is 'Oslo'"),
        ({"services": {"wbe": {}}}, "no service 'wbe'; the nearest is 'web'"),
        ({"min_copies": 4}, "min_copies = 3 would work"),
        ({"min_copies": 2, "max_copies": 1}, "max_copies = 2 would work"),
        ({"required": ["Oslo", "Rome"], "max_copies": 1}, "'Oslo', 'Rome'.*max_copies = 2 would work"),
        ({"required": ["Oslo"], "forbidden": ["oslo"]}, r"'web' is required at 'Oslo' \(not allowed"),
        ({"forbidden": ["Lima"], "max_latency": 55}, "'web' cannot .* for 'Lima'.*'Rome'.*max_latency = 60 would work"),
        ({"max_copies": 1, "max_latency": 55}, "'Lima'.*max_copies = 2 would work; max_latency = 60 would work"),
    ],
)
def test_a_fault_is_named_with_its_nearest_mend(rules, message):
    with pytest.raises(wd.ProblemError, match=message):
        three_cities(**rules)


def test_a_service_overrides_all_key_by_key():
    problem = three_cities(min_copies=2, forbidden=["Lima"], services={"DB": {"min_copies": 1}})
    assert problem.violations([[1, 1, 0], [1, 0, 0]]) == []
    assert len(problem.violations([[1, 0, 0], [0, 0, 1]])) == 2


def test_a_ceiling_may_name_one_user():
    plan = wd.solve(three_cities(max_latency={"Lima": 5})).plan(0)
    assert plan.to_dict() == {"web": ["Lima"], "db": ["Lima"]}


def test_a_cover_that_greed_misses_is_still_found():
    serves = [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [1, 1, 0, 1, 1, 0]]
    problem = wd.Problem([[1, 1, 1]], [[1] * 6], np.where(serves, 1, np.inf), rules=wd.Rules(max_copies=2))
    assert wd.solve(problem).plan(0).matrix.tolist() == [[True, True, False]]
