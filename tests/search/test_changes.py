"""Plans near today's, against every plan of small systems as the slow evaluator scores it."""

import itertools
from functools import cache

import numpy as np
import pytest

import wslap_deap as wd
from tests.operations import random_system
from wslap_deap.model.plan import COST, Limit
from wslap_deap.search import changes
from wslap_deap.search.changes import best_new_locations, fewest_changes, first_changes

pytestmark = pytest.mark.slow


@cache
def cases():
    """Each is a problem, its feasible plans with their points, and one of them as today's."""
    found = []
    for seed in range(80):
        system = random_system(seed, shapes=((1, 5), (2, 3), (2, 4)))
        shape = np.shape(system.tables["cost"])
        every = (np.reshape(bits, shape) for bits in itertools.product([False, True], repeat=np.prod(shape)))
        feasible = [(plan, point[:2]) for plan in every if (point := system.evaluate(plan))[2]]
        if feasible:
            plans, points = map(np.array, zip(*feasible, strict=True))
            found.append((system.problem(), plans, points, np.random.default_rng(seed).integers(len(plans))))
    assert len(found) > 30
    return found


def distances(plans, today):
    return (plans != today).sum(axis=(-2, -1))


def test_no_equally_good_plan_has_fewer_changes():
    gains = 0
    for problem, plans, points, today in cases():
        for plan, point in list(zip(plans, points, strict=True))[::7]:
            found, as_good = fewest_changes(problem, plan, plans[today]), plans[(points <= point + 1e-9).all(axis=1)]
            assert not distances(as_good, found).all()
            assert distances(found, plans[today]) == distances(as_good, plans[today]).min()
            gains += (found != plan).any()
    assert gains


def test_too_many_plans_to_list_still_keep_an_equal_location(monkeypatch):
    monkeypatch.setattr(changes, "_MOST_PLANS", 100)
    problem = wd.Problem(np.ones((9, 3)), np.ones((9, 1)), [[5], [5], [9]])
    twin, old, far = (np.tile(np.arange(3) == j, (9, 1)) for j in range(3))
    assert (fewest_changes(problem, twin, old | far) == old).all()


def test_the_first_changes_are_the_best_of_their_number():
    for problem, plans, points, today in cases():
        target = points[:, 1].argmin()
        is_affordable = points[:, 0] <= points[target, 0] + 1e-9
        found = first_changes(problem, plans[today], plans[target], Limit(COST, points[target, 0]), 3)
        for count in (1, 2, 3):
            least = points[is_affordable & (distances(plans, plans[today]) <= count), 1].min(initial=points[today, 1])
            ours = [plan for plan in (plans[today], *found) if distances(plan, plans[today]) <= count]
            assert problem.evaluate(ours[-1])[1] == pytest.approx(least)


def test_new_locations_are_ranked_by_their_fastest_feasible_plan():
    for problem, plans, points, today in cases():
        least = []
        for j in np.flatnonzero(~plans[today].any(axis=0)):
            only_there = (distances(plans, plans[today]) == plans[:, :, j].sum(axis=1)) & plans[:, :, j].any(axis=1)
            least += [points[only_there, 1].min()] if only_there.any() else []
        found = best_new_locations(problem, plans[today], 2)
        assert [problem.evaluate(plan)[1] for plan in found] == pytest.approx(sorted(least)[:2])
