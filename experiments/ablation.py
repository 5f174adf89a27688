"""Which parts of sdpso earn their place: a plugin that registers it with one part changed at a time.

    wslap study --data data --plugin experiments/ablation.py --instances 2 6 10 14 --runs 20 --out results/ablation \
        --algorithms sdpso one-density one-weight plan-bests no-bests no-leaders no-clamp no-repair

The table is tables/true_front_share.md.
"""

import numpy as np

import wslap_deap as wd
from wslap_deap import operators
from wslap_deap.operators import Archive, Individual


def one_density(size: int, *, problem: wd.Problem) -> list[tuple[float, float]]:
    """Every particle starts with half of its bits set, as in the paper."""
    return [(weight, 0.5) for weight, _ in operators.spread_niches(size, problem=problem)]


def one_weight(size: int, *, problem: wd.Problem) -> list[tuple[float, float]]:
    return [(1.0, density) for _, density in operators.spread_niches(size, problem=problem)]


def plan_best(archive: Archive, particle: Individual) -> Individual:
    """Keep or replace the personal best as a whole plan."""
    prices = np.column_stack([particle.weight * archive.rates, np.ones(len(archive.rates))])
    if (prices * particle.terms).sum() <= (prices * particle.best.terms).sum():
        particle.best[:], particle.best.terms = particle, particle.terms
    return particle.best


wd.register_algorithm("one-density", base="sdpso", operators={"niches": one_density})
wd.register_algorithm("one-weight", base="sdpso", operators={"niches": one_weight})
wd.register_algorithm("plan-bests", base="sdpso", operators={"best": plan_best})
wd.register_algorithm("no-bests", base="sdpso", c1=0.0)
wd.register_algorithm("no-leaders", base="sdpso", c2=0.0)
wd.register_algorithm("no-clamp", base="sdpso", clamp=float("inf"))
wd.register_algorithm("no-repair", base="sdpso", operators={"repair": operators.no_repair})
