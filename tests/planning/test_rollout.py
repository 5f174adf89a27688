"""The order of changes, against every order as the slow evaluator judges it."""

import itertools
import math
from collections import Counter
from functools import reduce

import numpy as np
import pytest

import wslap_deap as wd
from tests.operations import random_system
from wslap_deap.planning.rollout import safe_order


def unserved(system, plan):
    """In normal running, and in the worst outage."""
    scenarios = [system.own_calls(plan), *system.outages(plan).values()]
    lost = [sum(count for _, count, answer in calls if answer.wait == math.inf) for calls in scenarios]
    return lost[0], max(lost)


def is_good(system, today, new, steps):
    most = np.maximum(unserved(system, today), unserved(system, new))
    stages = itertools.accumulate(steps, lambda plan, step: step.after(plan), initial=today)
    return all(system.evaluate(plan)[2] and (unserved(system, plan) <= most).all() for plan in stages)


@pytest.mark.slow
def test_an_order_is_called_safe_just_where_one_is():
    verdicts = Counter()
    for seed in range(150):
        system, rng = random_system(seed), np.random.default_rng(seed)
        plans = [plan for plan in rng.random((40, *np.shape(system.tables["cost"]))) < 0.5 if system.evaluate(plan)[2]]
        for today, new in itertools.pairwise(plans[:3]):
            problem = system.problem()
            rollout = safe_order(*(wd.Plan.from_matrix(problem, plan) for plan in (today, new)))
            assert (reduce(lambda plan, step: step.after(plan), rollout.steps, today) == new).all()
            if not rollout.fault:
                assert is_good(system, today, new, rollout.steps), seed
            elif rollout.is_proven and len(rollout.steps) <= 5:
                assert not any(is_good(system, today, new, order) for order in itertools.permutations(rollout.steps))
            verdicts[bool(rollout.fault)] += 1
    assert min(verdicts[True], verdicts[False]) > 3


def test_a_lone_copy_that_may_have_no_second_is_still_added_before_it_is_removed():
    problem = wd.Problem([[1, 1]], [[1]], [[1], [2]], rules=wd.Rules(max_copies=1))
    rollout = safe_order(*(wd.Plan.from_matrix(problem, [row]) for row in ([0, 1], [1, 0])))
    assert [step.action for step in rollout.steps] == ["add", "remove"]
    assert (rollout.faulty_step, rollout.is_proven) == (0, True)
    assert "2 copies" in rollout.fault
