"""An example plugin: a mutation of one's own, and a variant made of shipped operators.

wslap study --plugin experiments/example_plugin.py --quick
"""

from numpy.random import Generator

import wslap_deap as wd
from wslap_deap import operators
from wslap_deap.operators import Individual


def drop_or_add(individual: Individual, *, problem: wd.Problem, rng: Generator) -> tuple[Individual]:
    """Thin every service out, or thicken it, so that the population can leave half density."""
    individual[rng.random(problem.cost.size) < 0.2] = rng.random() < 0.25
    return (individual,)


wd.register_algorithm(
    "nsga2-drop", base="nsga2", operators={"mutate": drop_or_add, "repair": operators.repair}, mutation_rate=0.5
)
wd.register_algorithm("nspso-v", base="nspso", operators={"transfer": operators.v_shaped_transfer}, w=0.7)
