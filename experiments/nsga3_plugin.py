"""NSGA-III (Deb and Jain 2014) as a plugin: NSGA-II's loop, with DEAP's selection by reference points.

wslap study --plugin experiments/nsga3_plugin.py --algorithms nsga2 nsga3 --objectives cost latency p95 --quick
"""

import math
from collections.abc import Sequence
from typing import Any

from deap import tools

import wslap_deap as wd
from wslap_deap.operators import Individual


def by_reference_points(individuals: Sequence[Individual], k: int) -> list[Individual]:
    """With the finest even grid of directions that has no more of them than there are survivors."""
    objectives, divisions = len(individuals[0].fitness.values), 1
    while math.comb(divisions + objectives, objectives - 1) <= k:
        divisions += 1
    return tools.selNSGA3(individuals, k, tools.uniform_reference_points(objectives, divisions))


def setup(toolbox: Any) -> None:
    toolbox.register("parents", tools.selRandom)  # the directions keep the population spread, so none is favoured
    toolbox.register("select", by_reference_points)


wd.register_algorithm("nsga3", base="nsga2-standard", setup=setup)
