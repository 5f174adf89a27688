"""Crossover and mutation, in DEAP's manner: in place, returning a tuple. And the shipped pair, fused for speed."""

import random
from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats, Ints
from wslap_deap.common.compiled import compiled, uniform
from wslap_deap.model.problem import Problem
from wslap_deap.operators.individual import Individual, keep_changes

Pair = tuple[Individual, Individual]


def one_point_crossover(first: Individual, second: Individual) -> Pair:
    """Swap all bits after a random point, as DEAP's `cxOnePoint` does with the same draw from `random`.

    Args:
        first: A parent, changed in place.
        second: The other, changed in place.

    Returns:
        Both.
    """
    if len(first) < 2:
        return first, second
    one, other = np.asarray(first, np.int8), np.asarray(second, np.int8)
    point = random.randint(1, len(first) - 1)
    one[point:], other[point:] = other[point:], one[point:].copy()
    return keep_changes(first, one), keep_changes(second, other)


def uniform_crossover(first: Individual, second: Individual, *, rate: float = 0.5, rng: Generator) -> Pair:
    """Swap single bits: `cxUniform` without its Python loop.

    Args:
        first: A parent, changed in place.
        second: The other, changed in place.
        rate: The probability for each bit.
        rng: Supplied by the toolbox.

    Returns:
        Both.
    """
    return swap(first, second, rng.random(len(first), np.float32) < rate)


def service_crossover(
    first: Individual, second: Individual, *, rate: float = 0.5, problem: Problem, rng: Generator
) -> Pair:
    """Swap services' whole rows. Where services are independent, feasible parents have feasible children.

    Args:
        first: A parent, changed in place.
        second: The other, changed in place.
        rate: The probability for each service.
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        Both.
    """
    return swap(first, second, np.repeat(rng.random(len(problem.services)) < rate, len(problem.locations)))


def flip_bits(individual: Individual, *, rate: float | None = None, rng: Generator) -> tuple[Individual]:
    """Flip single bits: `mutFlipBit` without its Python loop.

    Args:
        individual: Changed in place.
        rate: The probability for each bit; by default 1 / (s n).
        rng: Supplied by the toolbox.

    Returns:
        A tuple of the individual.
    """
    bits = np.asarray(individual, np.int8)
    flip(bits, 1 / len(bits) if rate is None else float(rate), rng.random())
    return (keep_changes(individual, bits),)


def fused_variation(
    parents: Sequence[Individual],
    crossover_rate: float,
    mutation_rate: float,
    chance: Random,
    *,
    rate: float | None,
    rng: Generator,
) -> list[Individual]:
    """`varAnd` with `one_point_crossover` and `flip_bits`, in one call, with the same draws and so the same children.

    Returns a child for each parent, with bits but no attributes.
    """
    bits = np.array(parents)
    count, size = bits.shape
    points = [
        chance.randint(1, size - 1) if chance.random() < crossover_rate and size > 1 else size
        for _ in range(count // 2)
    ]
    mutated = [child for child in range(count) if chance.random() < mutation_rate]
    keys = rng.random(len(mutated))
    _vary(bits, np.array(points, np.int64), np.array(mutated, np.int64), keys, 1 / size if rate is None else rate)
    return [row.view(Individual).copy() for row in bits]  # a view would keep all its siblings alive


def swap(first: Individual, second: Individual, chosen: Bools) -> Pair:
    one, other = np.asarray(first, np.int8), np.asarray(second, np.int8)
    difference = (one ^ other) & chosen
    one ^= difference
    other ^= difference
    return keep_changes(first, one), keep_changes(second, other)


@compiled
def flip(x: Array, rate: float, key: float) -> None:
    for d in range(len(x)):
        x[d] ^= uniform(key, d) < np.float32(rate)


@compiled
def _vary(bits: Array, points: Ints, mutated: Ints, keys: Floats, rate: float) -> None:
    for pair in range(len(points)):
        one, other = bits[2 * pair, points[pair] :], bits[2 * pair + 1, points[pair] :]
        for d in range(len(one)):
            one[d], other[d] = other[d], one[d]
    for index in range(len(mutated)):
        flip(bits[mutated[index]], rate, keys[index])
