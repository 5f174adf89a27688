"""MOEA/D (Zhang and Li 2007) as a plugin: a loop of one's own, on NSGA-II's crossover, mutation and repair.

wslap study --plugin experiments/moead_plugin.py --algorithms nsga2 moead --quick
"""

import numpy as np
from deap import base
from numpy.random import Generator
from numpy.typing import NDArray

import wslap_deap as wd
from wslap_deap.operators import Individual

Floats = NDArray[np.float64]


def tchebycheff(points: Floats, weights: Floats, ideal: Floats, nadir: Floats) -> Floats:
    """Each point's greatest weighted distance from the ideal, with both objectives scaled to the population's span."""
    return (weights * (points - ideal) / np.maximum(nadir - ideal, 1e-12)).max(axis=1)


def moead(
    toolbox: base.Toolbox, run: wd.Run, *, neighbours: int = 10, replacements: int = 2, rng: Generator
) -> list[Individual]:
    """Each individual minimises its own weighting of cost and latency, and breeds with those of nearby weightings.

    A child takes the place of at most `replacements` neighbours (Li and Zhang 2009), so that one lucky plan cannot
    fill a neighbourhood. As for NSGA-II, the result is the last population; `best_seen=True` adds an external archive.
    """
    if len(run.objective_names) != 2:
        raise wd.ProblemError("this MOEA/D spreads its weights over two objectives; for more, see nsga3_plugin.py")
    shares = np.linspace(0.001, 0.999, run.size)  # at 0 or 1, a dominated plan could tie for best
    weights = np.column_stack([shares, 1 - shares])
    nearest = np.argsort(np.abs(shares[:, None] - shares), axis=1, kind="stable")[:, :neighbours]
    population = run.populate()
    run.evaluate(population)
    points = np.array([individual.fitness.values for individual in population])
    ideal = points.min(axis=0)
    while run.goes_on(population):
        for near in nearest:
            first, second = rng.choice(near, 2, replace=len(near) < 2)
            child, _ = toolbox.mate(toolbox.clone(population[first]), toolbox.clone(population[second]))
            (child,) = toolbox.mutate(child)
            run.evaluate([toolbox.repair(child)])
            point = np.array(child.fitness.values)
            ideal, nadir, rivals = np.minimum(ideal, point), points.max(axis=0), rng.permutation(near)
            theirs, its = (tchebycheff(each, weights[rivals], ideal, nadir) for each in (points[rivals], point))
            for index in rivals[its <= theirs][:replacements]:
                population[index], points[index] = child, point
    return population


wd.register_algorithm("moead", moead, base="nsga2")
