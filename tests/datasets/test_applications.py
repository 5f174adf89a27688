import itertools

import numpy as np
import pytest

import wslap_deap as wd


@pytest.mark.parametrize("size", [(1, 1, 1), (2, 3, 1), (3, 1, 4), (8, 21, 21), (80, 30, 50)])
def test_an_application_of_any_size_has_traffic_for_every_service(size):
    problem = wd.generate_application(*size)
    assert (*problem.cost.shape, len(problem.users)) == size
    assert problem.call_graph.traffic(problem.frequency).all()
    assert [name.startswith("web") for name in problem.services] == problem.frequency.any(axis=1).tolist()
    assert problem.fee.all()
    assert np.count_nonzero(problem.calls) <= 3 * size[0]


def test_the_seed_decides_it_and_usage_is_added_on_top():
    first, again, other = (wd.generate_application(8, 6, 5, seed) for seed in (1, 1, 2))
    assert first.fingerprint() == again.fingerprint() != other.fingerprint()
    priced = wd.generate_application(8, 6, 5, 1, usage=True)
    assert priced.usage.all()
    assert all(np.array_equal(table, priced.tables[name]) for name, table in first.tables.items())


def test_a_bad_size_is_refused():
    with pytest.raises(wd.ProblemError, match="locations must be a whole number"):
        wd.generate_application(3, 0, 2)


@pytest.mark.parametrize("size", [(1, 2, 2), (2, 2, 3), (8, 5, 6)])
def test_the_parts_for_operations_work_in_any_mix(size):
    plain = wd.generate_application(*size, seed=3)
    for mix in itertools.product([False, True], repeat=4):
        options = dict(zip(["survive", "capacity", "primaries", "transfer"], mix, strict=True))
        problem = wd.generate_application(*size, seed=3, **options)
        assert not problem.violations(problem.feasible_plan)
        assert (problem.latency == plain.latency).all()
        assert problem.traffic.sum() == pytest.approx(plain.traffic.sum())
        has_primaries = bool(problem.rules.stores) or (options["primaries"] and size[0] == 1)
        assert (problem.constraints.survive, "capacity" in problem.tables, has_primaries) == mix[:3]
        assert ("transfer" in problem.tables) == options["transfer"]
