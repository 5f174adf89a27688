"""A particle's move: its velocity (Eq. 8), its next bits (Eq. 9), its personal best and its leader.

`fused_update` makes the usual velocity and transfer in one kernel call.
"""

from collections.abc import Callable, Sequence
from operator import ge

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.compiled import compiled, uniform
from wslap_deap.model.repair import fill_empty
from wslap_deap.operators.individual import Individual, keep_changes
from wslap_deap.operators.selection import rank_and_crowding

_NO_CLAMP = 1e30  # keeps a velocity finite in single precision


# Velocity, and schedules for its inertia weight


def constant_inertia(generation: int, generations: int, *, w: float = 1.0) -> float:
    """The same weight throughout.

    Args:
        generation: How many generations have ended: 1 at the first move.
        generations: How many are planned.
        w: The weight.

    Returns:
        w.
    """
    return w


def falling_inertia(generation: int, generations: int, *, first: float = 0.9, last: float = 0.4) -> float:
    """Shi and Eberhart's linear fall, from the first move to the last.

    Args:
        generation: How many generations have ended: 1 at the first move.
        generations: How many are planned.
        first: The weight at the first move.
        last: The weight at the last.

    Returns:
        The inertia weight.
    """
    steps = max(generations - 2, 1)
    return first + (last - first) * min(max(generation - 1, 0), steps) / steps


def harmonic_inertia(generation: int, generations: int, *, w: float = 1.0) -> float:
    """As published: lowered by 0.4 / t after generation t, so that it turns negative.

    Args:
        generation: How many generations have ended: 1 at the first move.
        generations: How many are planned.
        w: The weight at the first move.

    Returns:
        The inertia weight.
    """
    return w - 0.4 * sum(1 / t for t in range(1, generation))


def pull_velocity(
    particle: Individual,
    leader: Array,
    w: float,
    *,
    c1: float = 2.0,
    c2: float = 2.0,
    clamp: float | None = None,
    rng: Generator,
) -> Floats:
    """Eq. 8, with r1 and r2 drawn for each dimension.

    Args:
        particle: One with a `velocity`, which is changed in place, and a `best`.
        leader: The bits that it follows.
        w: The inertia weight.
        c1: The pull of its personal best.
        c2: The pull of the leader.
        clamp: The greatest speed in any dimension; by default there is none.
        rng: Supplied by the toolbox.

    Returns:
        The new velocity.
    """
    x, p, g = np.asarray(particle), np.asarray(particle.best), np.asarray(leader)  # numba is slow to type a subclass
    v = np.asarray(particle.velocity)
    _pull(v, x, p, g, factors_of(w, c1, c2, clamp), rng.random())
    return v


# Transfer functions: from a velocity to the next bits


def sigmoid_transfer(particle: Individual, *, rng: Generator) -> Individual:
    """Eq. 9: a bit becomes 1 with probability 1 / (1 + exp(-v)).

    Args:
        particle: One with a `velocity`; its bits are changed in place.
        rng: Supplied by the toolbox.

    Returns:
        The particle.
    """
    bits = np.asarray(particle, np.int8)
    sample(bits, np.asarray(particle.velocity), np.empty(len(bits), np.float32), rng.random())
    return keep_changes(particle, bits)


def v_shaped_transfer(particle: Individual, *, rng: Generator) -> Individual:
    """Mirjalili and Lewis's V shape: a bit flips with probability |tanh(v)|, so a still particle stays.

    Args:
        particle: One with a `velocity`; its bits are changed in place.
        rng: Supplied by the toolbox.

    Returns:
        The particle.
    """
    bits = np.asarray(particle, np.int8)
    bits ^= rng.random(len(bits), np.float32) < np.abs(np.tanh(particle.velocity))
    return keep_changes(particle, bits)


# When a new position replaces the personal best


def if_better(particle: Individual, best: Individual | None) -> bool:
    """No worse in any objective, and better in one.

    Args:
        particle: Evaluated at its new position.
        best: Its personal best; None before it has one.

    Returns:
        Whether the position becomes the personal best.
    """
    return best is None or particle.fitness.dominates(best.fitness)


def if_no_worse(particle: Individual, best: Individual | None) -> bool:
    """No worse in any objective.

    Args:
        particle: Evaluated at its new position.
        best: Its personal best; None before it has one.

    Returns:
        Whether the position becomes the personal best.
    """
    return best is None or all(map(ge, particle.fitness.wvalues, best.fitness.wvalues))


def unless_dominated(particle: Individual, best: Individual | None) -> bool:
    """Always, unless the personal best dominates it.

    Args:
        particle: Evaluated at its new position.
        best: Its personal best; None before it has one.

    Returns:
        Whether the position becomes the personal best.
    """
    return best is None or not best.fitness.dominates(particle.fitness)


# Leaders. Each has the signature of DEAP's selectors: `(individuals, k)`


def global_best(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """The fittest leads everyone.

    Args:
        individuals: Evaluated individuals.
        k: The number of particles.

    Returns:
        A leader for each particle.
    """
    return [max(individuals, key=lambda individual: individual.fitness.wvalues)] * k


def least_crowded(individuals: Sequence[Individual], k: int, *, rng: Generator) -> list[Individual]:
    """From the first front, the greatest crowding distance; each particle breaks ties at random.

    Args:
        individuals: Evaluated individuals.
        k: The number of particles.
        rng: Supplied by the toolbox.

    Returns:
        A leader for each particle.
    """
    return _extreme_of_first_front(individuals, k, 1, rng)


def least_crowding_distance(individuals: Sequence[Individual], k: int, *, rng: Generator) -> list[Individual]:
    """The paper's words taken literally: from the first front, the most crowded.

    Args:
        individuals: Evaluated individuals.
        k: The number of particles.
        rng: Supplied by the toolbox.

    Returns:
        A leader for each particle.
    """
    return _extreme_of_first_front(individuals, k, -1, rng)


def first_slots(individuals: Sequence[Individual], k: int, *, rng: Generator) -> list[Individual]:
    """As published: uniform over as many leading slots as the first front has members, whoever is in them.

    Args:
        individuals: Evaluated individuals.
        k: The number of particles.
        rng: Supplied by the toolbox.

    Returns:
        A leader for each particle.
    """
    rank, _ = rank_and_crowding(individuals)
    return [individuals[i] for i in rng.integers((rank == 0).sum(), size=k).tolist()]


# The fused update, kernels and helpers


def fused_update(
    swarm: Sequence[Individual],
    leaders: Sequence[Array],
    w: float,
    repair: Callable[[Individual], Individual] | None,
    *,
    fills_rows_of: int | None = None,
    c1: float,
    c2: float,
    clamp: float | None,
    rng: Generator,
) -> None:
    """`pull_velocity` and `sigmoid_transfer` in one call for each particle, with the same draws and so the same result.

    Given the number of locations as `fills_rows_of`, it then gives a copy to each service that has none.
    A particle's velocity is replaced, not changed, so a clone need not copy it.
    """
    factors, plain, size = factors_of(w, c1, c2, clamp), np.asarray, len(swarm[0])
    roots = np.empty(size, np.float32)
    draws = 3 if fills_rows_of else 2
    # A repair draws too, between one particle's keys and the next's.
    keys = (rng.random(draws).tolist() for _ in swarm) if repair else rng.random((len(swarm), draws)).tolist()
    for particle, leader, (pull_key, sample_key, *fill_key) in zip(swarm, leaders, keys, strict=True):
        old, particle.velocity = particle.velocity, np.empty(size, np.float32)
        x, p, g = plain(particle), plain(particle.best), plain(leader)
        _pull_and_sample(old, particle.velocity, x, p, g, factors, roots, pull_key, sample_key)
        if fills_rows_of:
            fill_empty(x, fills_rows_of, *fill_key)
        if repair:
            repair(particle)


def factors_of(w: float, c1: float, c2: float, clamp: float | None) -> Floats:
    return np.array((w, c1, c2, _NO_CLAMP if clamp is None else min(clamp, _NO_CLAMP)), np.float32)


# v <- w v + c1 r1 (p - x) + c2 r2 (g - x), in dimension d
@compiled
def pulled(v: np.float32, x: int, p: int, g: int, factors: tuple[np.float32, ...], key: float, d: int) -> np.float32:
    w, c1, c2, clamp = factors
    pull = c1 * uniform(key, 2 * d) * (np.float32(p) - np.float32(x))
    pull += c2 * uniform(key, 2 * d + 1) * (np.float32(g) - np.float32(x))
    return min(max(w * v + pull, -clamp), clamp)


# x <- rand() < 1 / (1 + exp(-v))
@compiled
def sample(x: Array, v: Floats, roots: Floats, key: float) -> None:
    """`roots` is scratch. Each step here waits for the last, and the processor overlaps two short loops better."""
    for d in range(len(x)):
        roots[d] = root_of_exp_minus(v[d])
    for d in range(len(x)):
        x[d] = uniform(key, d) * (np.float32(1) + to_the_64th(roots[d])) < np.float32(1)


@compiled
def root_of_exp_minus(v: np.float32) -> np.float32:
    """exp(-v / 64) by its Taylor series, which gives exp(-v) to five digits: libm's exp does not vectorise.

    Past |v| = 20 the probability is 0 or 1 to the draws' 24 bits.
    """
    y = min(max(v, np.float32(-20)), np.float32(20)) * np.float32(-1 / 64)
    power = np.float32(1)
    for term in range(6, 0, -1):
        power = np.float32(1) + power * y * np.float32(1 / term)
    return power


@compiled
def to_the_64th(power: np.float32) -> np.float32:
    for _ in range(6):
        power *= power
    return power


@compiled
def _pull(v: Floats, x: Array, p: Array, g: Array, factors: Floats, key: float) -> None:
    numbers = factors[0], factors[1], factors[2], factors[3]
    for d in range(len(v)):
        v[d] = pulled(v[d], x[d], p[d], g[d], numbers, key, d)


@compiled
def _pull_and_sample(
    old: Floats, v: Floats, x: Array, p: Array, g: Array, factors: Floats, roots: Floats, pull_key: float, key: float
) -> None:
    numbers = factors[0], factors[1], factors[2], factors[3]
    for d in range(len(v)):
        v[d] = pulled(old[d], x[d], p[d], g[d], numbers, pull_key, d)
    sample(x, v, roots, key)


def _extreme_of_first_front(individuals: Sequence[Individual], k: int, sign: int, rng: Generator) -> list[Individual]:
    rank, crowding = rank_and_crowding(individuals)
    front = np.flatnonzero(rank == 0)
    score = sign * crowding[front]
    tied = front[score == score.max()]
    return [individuals[i] for i in tied[rng.integers(len(tied), size=k)].tolist()]
