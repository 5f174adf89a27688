import copy
import pickle

import numpy as np
import pytest
from deap import tools
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.reference import feasible_cases
from wslap_deap import operators
from wslap_deap.common.compiled import uniform
from wslap_deap.operators import Individual, swarm


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scored(points):
    individuals = [Individual([0]) for _ in points]
    for individual, point in zip(individuals, points, strict=True):
        individual.fitness.values = tuple(map(float, point))
    return individuals


def particle(bits, velocity, size=100_000):
    made = Individual(np.full(size, bits))
    made.velocity, made.best = np.full(size, velocity, np.float32), Individual(np.full(size, bits))
    return made


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=40))
def test_ranks_are_deaps(points):
    individuals = scored(points)
    fronts = tools.sortNondominated(individuals, len(individuals))
    wanted = {id(member): rank for rank, front in enumerate(fronts) for member in front}
    assert operators.rank_and_crowding(individuals)[0].tolist() == [wanted[id(each)] for each in individuals]


def test_crowding_and_survivors_are_deaps(rng):
    individuals = scored(rng.random((100, 2)))
    tools.selNSGA2(individuals, 100)
    crowding = operators.rank_and_crowding(individuals)[1]
    np.testing.assert_allclose(crowding, [each.fitness.crowding_dist for each in individuals])
    assert set(map(id, operators.select_survivors(individuals, 50))) == set(map(id, tools.selNSGA2(individuals, 50)))


def test_leaders(rng):
    swarm = scored([(9, 9), (0, 10), (1, 6), (2, 5), (3, 4), (10, 0)])

    def chosen(leader):
        return {each.fitness.values for each in leader(swarm, 200, rng=rng)}

    assert chosen(operators.least_crowded) == {(0, 10), (10, 0)}
    assert chosen(operators.least_crowding_distance) == {(2, 5)}
    assert chosen(operators.first_slots) == {each.fitness.values for each in swarm[:5]}


def test_published_survivors_are_the_better_parents_each_before_its_copy():
    parents = scored([(4, 4), (1, 1), (3, 3), (2, 2)])
    both = parents + [operators.clone(parent) for parent in parents]
    assert list(map(id, operators.select_by_parent(both, 4))) == [id(both[i]) for i in (1, 5, 3, 7)]


@pytest.mark.parametrize("size", [2, 3])
def test_a_tournament_favours_rank_as_theory_says(rng, size):
    winners = operators.crowded_tournament(scored([(0, 0), (1, 1)]), 20_000, size=size, rng=rng)
    assert np.mean([winner.fitness.values[0] for winner in winners]) == pytest.approx(0.5**size, abs=0.015)


def test_hashed_draws_are_uniform_and_independent(rng):
    table = np.array([[uniform(key, index) for index in range(300)] for key in rng.random(300)])
    assert stats.kstest(table.ravel(), "uniform").pvalue > 0.001
    for a, b in ((table[:, :-1], table[:, 1:]), (table[:-1], table[1:])):
        assert stats.chisquare(np.histogram2d(a.ravel(), b.ravel(), 10, [[0, 1]] * 2)[0].ravel()).pvalue > 0.001


def test_velocity_follows_equation_8(rng):
    moving = particle(0, 1.0)
    moving.best[:] = 1
    velocity = operators.pull_velocity(moving, np.ones(len(moving), np.int8), 0.5, c1=2, c2=3, rng=rng)
    wanted = 0.5 + 2 * rng.random(len(moving)) + 3 * rng.random(len(moving))
    assert stats.ks_2samp(velocity, wanted).pvalue > 0.001
    still = particle(1, -8.0)
    assert (operators.pull_velocity(still, still.best, 0.5, clamp=3, rng=rng) == -3).all()


def test_the_fast_exponential_is_close():
    for v in np.linspace(-20, 20, 401, dtype=np.float32):
        assert swarm.to_the_64th(swarm.root_of_exp_minus(v)) == pytest.approx(np.exp(-v), rel=2e-5)


@pytest.mark.parametrize("v", [-1e9, -3, 0, 0.7, 1e9])
def test_transfer_functions_set_bits_at_their_rates(rng, v):
    assert operators.sigmoid_transfer(particle(0, v), rng=rng).mean() == pytest.approx(stats.logistic.cdf(v), abs=0.007)
    assert operators.v_shaped_transfer(particle(1, v), rng=rng).mean() == pytest.approx(1 - abs(np.tanh(v)), abs=0.007)


def test_inertia_schedules():
    assert [operators.falling_inertia(g, 50) for g in (1, 49)] == pytest.approx([0.9, 0.4])
    assert [operators.harmonic_inertia(g, 50) for g in (1, 2, 3)] == pytest.approx([1, 0.6, 0.4])
    assert operators.harmonic_inertia(49, 50) < 0


def test_mutation_flips_at_its_rate(rng):
    assert operators.flip_bits(particle(0, 0), rate=0.2, rng=rng)[0].mean() == pytest.approx(0.2, abs=0.006)
    flips = [operators.flip_bits(Individual([0] * 50), rng=rng)[0].sum() for _ in range(4000)]
    assert np.mean(flips) == pytest.approx(1, abs=0.07)


def test_no_crossover_loses_a_bit_and_service_crossover_keeps_rows(problem, rng):
    mates = [
        tools.cxOnePoint,
        tools.cxTwoPoint,
        lambda a, b: operators.uniform_crossover(a, b, rng=rng),
        lambda a, b: operators.service_crossover(a, b, problem=problem, rng=rng),
    ]
    for mate in mates:
        first, second = mate(particle(0, 0, problem.cost.size), particle(1, 0, problem.cost.size))
        assert first.any()
        assert (first + second == 1).all()
    assert set(problem.decode(first).mean(axis=1)) == {0, 1}


@given(feasible_cases(), st.integers(0, 99), st.sampled_from([0, 0.5, 1]))
def test_repair_gives_a_feasible_plan_and_leaves_one_alone(case, seed, density):
    problem, rng = case.problem(), np.random.default_rng(seed)
    mended = operators.repair(operators.random_bits(density, problem=problem, rng=rng), problem=problem, rng=rng)
    assert case.evaluate(problem.decode(mended))[2]
    assert (operators.repair(operators.clone(mended), problem=problem, rng=rng) == mended).all()


def test_equation_11():
    points, feasible = np.array([[0.2, 0.3], [0.1, 0.0]]), np.array([True, False])
    assert operators.worst_if_infeasible(points, feasible).tolist() == [[0.2, 0.3], [1, 1]]
    assert (operators.worst_if_infeasible(points * 10, feasible)[1] > (2, 3)).all()


@pytest.mark.parametrize("duplicate", [operators.clone, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_is_independent(duplicate):
    original = particle(0, 1.0, size=3)
    original.fitness.values = (1.0, 2.0)
    twin = duplicate(original)
    assert twin.fitness.values == (1, 2)
    twin[0], twin.velocity[0] = 1, 5
    del twin.fitness.values
    assert (original[0], original.velocity[0], original.fitness.values) == (0, 1, (1, 2))
