"""Locations with equal latencies are searched once, and no point of the front is lost."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wslap_deap as wd
from tests.reference import assert_sound, cases, pareto
from wslap_deap.exact import service


@st.composite
def cases_with_twins(draw):
    case = draw(cases())
    return case._replace(latency=[draw(st.sampled_from(case.latency[:3])) for _ in case.latency])


@pytest.mark.slow
@given(cases_with_twins().filter(lambda case: case.all_points()))
def test_fronts_and_plans_equal_brute_force(case):
    truth = pareto(case.all_points())
    budget, least = truth[len(truth) // 2]
    with patch.object(service, "_FEW_LOCATIONS", 0):
        front, plan = wd.solve(case.problem(), "exact"), wd.best_plan(case.problem(), budget=budget)
    np.testing.assert_allclose(front.objectives, truth, rtol=1e-11)
    assert_sound(front, case)
    assert (plan.optimal, plan.latency) == (True, pytest.approx(least, rel=1e-11))
