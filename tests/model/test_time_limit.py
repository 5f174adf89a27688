"""`time_limit` binds the search for a first feasible plan. These read its deadlines, and time nothing."""

import numpy as np
import pytest

import wslap_deap as wd
from wslap_deap.model import feasibility, infeasibility, program

NEAR = np.random.default_rng(0).random((150, 600)) < 0.12  # a hard set cover


def covering(rules, **options):
    return wd.Problem(np.ones((2, 150)), np.ones((2, 600)), np.where(NEAR, 10, 100), rules=rules, **options)


@pytest.mark.parametrize(("limit", "seconds"), [(None, (120, 20)), (20, (15, 5)), (0, (2.25, 0.75)), (600, (580, 20))])
def test_the_limit_is_shared_between_deciding_and_explaining(limit, seconds):
    with infeasibility.within_time(limit):
        assert infeasibility._Seconds.allowed() == seconds


@pytest.mark.parametrize("rule", ["max_locations", "max_copies"])
def test_running_out_of_time_is_not_called_infeasible(monkeypatch, rule):
    monkeypatch.setattr(infeasibility, "_FEWEST_SECONDS", 0.0)
    with pytest.raises(wd.SolveError, match="no plan was found in 0 s, and it may be that") as caught:
        covering(wd.Rules(max_latency=50, **{rule: 17}), time_limit=0)
    assert "service  " not in str(caught.value)


def test_the_set_cover_gets_no_more_than_the_limit(monkeypatch):
    given = []

    def cover(serves, required, seconds):
        given.append(seconds)
        return program.smallest_cover(serves, required, 0.0)

    monkeypatch.setattr(feasibility, "smallest_cover", cover)
    with pytest.raises(wd.SolveError):
        covering(wd.Rules(max_latency=50, max_copies=17), time_limit=5)
    assert 0 < max(given) <= 5


def test_a_proven_fault_is_told_before_one_that_time_left_open(monkeypatch):
    monkeypatch.setattr(infeasibility, "_FEWEST_SECONDS", 0.0)
    rules = wd.Rules(services={"a": {"max_latency": 1}, "b": {"max_latency": 50, "max_copies": 17}})
    with pytest.raises(wd.ProblemError, match="'a' cannot meet max_latency = 1"):
        covering(rules, services=["a", "b"], time_limit=0)
