"""NSGA-II (Deb et al. 2002), with the settings of section 4.2, or as a stronger baseline."""

from functools import partial
from random import Random

from deap.algorithms import varAnd

from wslap_deap import operators
from wslap_deap.algorithms.run import Run
from wslap_deap.algorithms.slots import GeneticSlots
from wslap_deap.algorithms.toolbox import Toolbox
from wslap_deap.common.errors import number
from wslap_deap.operators import Individual
from wslap_deap.operators.variation import fused_variation


def described(toolbox: Toolbox, *, flip_rate: float | None = None) -> None:
    rate = None if flip_rate is None else number("flip_rate", flip_rate, 0, 1)
    toolbox.register("parents", operators.crowded_tournament, size=2)
    toolbox.register("mate", operators.one_point_crossover)
    toolbox.register("mutate", operators.flip_bits, rate=rate)
    toolbox.register("select", operators.select_survivors)


def published(toolbox: Toolbox) -> None:
    toolbox.register("parents", operators.crowded_tournament, size=3)
    toolbox.register("repair", operators.repair)


def standard(toolbox: Toolbox) -> None:
    """A fair baseline from stock parts. With tournaments of 2, pymoo's NSGA-II would beat it on instance 1."""
    toolbox.register("parents", operators.crowded_tournament, size=4)
    toolbox.register("repair", operators.repair)
    toolbox.register("mate", operators.uniform_crossover)
    toolbox.register("select", operators.select_distinct)


def loop(
    toolbox: GeneticSlots, run: Run, *, crossover_rate: float = 0.8, mutation_rate: float = 0.2
) -> list[Individual]:
    crossover_rate = number("crossover_rate", crossover_rate, 0, 1)
    mutation_rate = number("mutation_rate", mutation_rate, 0, 1)
    vary = partial(varAnd, toolbox=toolbox, cxpb=crossover_rate, mutpb=mutation_rate)
    if not run.is_observed and isinstance(toolbox.mutate, partial):
        # `varAnd` draws from the global generator, which threads share. This one gives the same numbers.
        vary = partial(
            fused_variation,
            crossover_rate=crossover_rate,
            mutation_rate=mutation_rate,
            chance=Random(toolbox.seed),
            **toolbox.mutate.keywords,
        )
    if not (population := run.resumed):
        population = run.populate()
        run.evaluate(population)
    while run.goes_on(population):
        offspring = [toolbox.repair(child) for child in vary(toolbox.parents(population, len(population)))]
        run.evaluate(offspring)
        population = toolbox.select(population + offspring, len(population))
    return population
