"""Operators of `memetic`, which improves each child by a short annealing walk."""

import math
import threading
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.problem import Problem
from wslap_deap.operators.individual import Individual, set_bits
from wslap_deap.operators.variation import swap
from wslap_deap.search.annealing import Aim, spread_aims
from wslap_deap.search.front import gathered_plan, graft_mask
from wslap_deap.search.walks import Walker, walker_for


class PlanArchive(PackedArchive):
    """Every non-dominated plan met so far. Subclass it to keep more, or less.

    `points` is their (k, 2) cost and latency by rising cost, `plans(indices)` their (k, s, n) matrices, and
    `add(points, plans)` keeps those of some feasible plans that nothing dominates.

    Args:
        problem: Supplied by the toolbox.
    """

    def __init__(self, *, problem: Problem) -> None:
        super().__init__(*problem.cost.shape)

    def update(self, individuals: Iterable[Individual]) -> None:
        """Keep those that nothing dominates.

        Args:
            individuals: Evaluated individuals. Infeasible ones are passed over.
        """
        feasible = [individual for individual in individuals if individual.feasible]
        self.add(np.reshape([individual.objectives for individual in feasible], (-1, 2)), np.array(feasible))


def gathered_bits(*, problem: Problem, rng: Generator) -> Individual:
    """A plan with every service at the same random locations, so that calls stay local and few fees are paid.

    Args:
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        A new individual, which may need repair.
    """
    return Individual(gathered_plan(problem, rng))


def aims_along_front(archive: PlanArchive, k: int, *, rng: Generator) -> list[tuple[int, Aim]]:
    """Where each child starts and what its walk minimises, spread so that wide steps of the front get more.

    Args:
        archive: The plans so far.
        k: The number of children.
        rng: Supplied by the toolbox.

    Returns:
        k pairs of an index into the archive and an `Aim`.
    """
    starts, aims = spread_aims(archive, k, rng)
    return list(zip(starts.tolist(), aims, strict=True))


def graft_crossover(
    first: Individual, second: Individual, *, problem: Problem, rng: Generator
) -> tuple[Individual, Individual]:
    """Swap the copies of one service with all that it calls, or all copies in one part of the world.

    Args:
        first: A parent, changed in place.
        second: The other, changed in place.
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        Both.
    """
    return swap(first, second, graft_mask(problem, rng).ravel())


def structured_move(individual: Individual, *, problem: Problem, rng: Generator) -> Individual:
    """Add, drop or shift the copies of one service, of a service with what it calls, or of a whole location.

    Args:
        individual: A plan, changed in place. Limits on copies and locations that it meets stay met.
        problem: Supplied by the toolbox.
        rng: Supplied by the toolbox.

    Returns:
        The individual.
    """
    plans = problem.decode(individual).view(np.uint8)[None]
    _walker_for(problem, threading.get_ident()).move_each(plans, np.array([rng.random()]))
    return set_bits(individual, plans.ravel())


def metropolis(worsening: float, temperature: float, *, rng: Generator) -> bool:
    """Take a step that is no worse, and a worse one with probability exp(-worsening / temperature).

    Args:
        worsening: The new plan's score under the walk's aim, less the old one's; infinite if it breaks a rule.
        temperature: It falls to 0 over the walk.
        rng: Supplied by the toolbox.

    Returns:
        Whether to take the step.
    """
    return worsening <= -temperature * math.log(1 - rng.random())


@lru_cache(maxsize=4)
def _walker_for(problem: Problem, thread: int) -> Walker:
    """Making one takes longer than many moves. Each thread needs its own."""
    return walker_for(problem.terms)
