"""Today's plan, and the rules that count from it. `tests/coupled/test_any_term.py` holds them to brute force."""

import pandas as pd
import pytest

import wslap_deap as wd

CITIES = ["Oslo", "Rome", "Lima"]
TABLES = [[10, 12, 15]], [[5, 3, 2]], [[1, 50, 90], [50, 2, 60], [90, 60, 3]]


def problem(current=((0, 1, 0),), **rules):
    return wd.Problem(*TABLES, services=["web"], locations=CITIES, current=current, rules=wd.Rules(**rules))


@pytest.mark.parametrize(
    ("rules", "costs"),
    [
        ({"max_changes": 0}, [12]),
        ({"max_changes": 1}, [12, 22]),
        ({"max_changes": 2}, [10, 22, 37]),
        ({"max_new_locations": 0}, [12]),
        ({"max_new_locations": 1}, [10, 22]),
    ],
)
def test_fronts_worked_by_hand(rules, costs):
    assert wd.solve(problem(**rules)).objectives[:, 0].tolist() == costs


def test_a_breach_is_told_with_its_count():
    assert problem(max_changes=1, max_new_locations=0).violations([[1, 0, 0]]) == [
        "the plan adds or removes 2 copies; max_changes is 1",
        "the plan uses 1 location that today's does not; max_new_locations is 0",
    ]


def test_todays_plan_is_matched_by_name_and_kept_under_other_rules():
    frame = pd.DataFrame([[1, 0]], index=["web"], columns=["Rome", "Oslo"])
    for current in (frame, {"web": ["Rome"]}, wd.Plan.from_matrix(problem(), [[0, 1, 0]])):
        assert problem(current).with_rules(None).current.tolist() == [[False, True, False]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"current": None, "max_changes": 2}, "max_changes needs today's plan"),
        ({"current": [[1, 0]]}, r"current: a plan must have shape \(1, 3\)"),
        ({"max_changes": -1}, "max_changes must be a whole number of at least 0"),
        ({"max_changes": 1, "forbidden": ["Rome"]}, "no plan meets max_changes .*; max_changes = 2 would work"),
        ({"max_new_locations": 0, "max_latency": 10}, "cannot serve .*; max_new_locations = 2 would work"),
    ],
)
def test_a_fault_is_named_with_its_nearest_mend(arguments, message):
    with pytest.raises(wd.ProblemError, match=message):
        problem(**arguments)
