"""Plain functions to register on a toolbox. docs/extending.md gives each slot's signature."""

from wslap_deap.operators.constraints import no_repair, repair, worst_if_infeasible
from wslap_deap.operators.decomposed import Archive, service_best, service_leader, spread_niches
from wslap_deap.operators.evaluate import evaluate_plan, evaluate_services, per_service, weighted_sum
from wslap_deap.operators.individual import Individual, clone, random_bits, uniform_velocity
from wslap_deap.operators.local import (
    PlanArchive,
    aims_along_front,
    gathered_bits,
    graft_crossover,
    metropolis,
    structured_move,
)
from wslap_deap.operators.selection import (
    crowded_tournament,
    rank_and_crowding,
    select_by_parent,
    select_distinct,
    select_survivors,
)
from wslap_deap.operators.swarm import (
    constant_inertia,
    falling_inertia,
    first_slots,
    global_best,
    harmonic_inertia,
    if_better,
    if_no_worse,
    least_crowded,
    least_crowding_distance,
    pull_velocity,
    sigmoid_transfer,
    unless_dominated,
    v_shaped_transfer,
)
from wslap_deap.operators.variation import flip_bits, one_point_crossover, service_crossover, uniform_crossover
from wslap_deap.search.annealing import Aim

__all__ = [
    "Aim",
    "Archive",
    "Individual",
    "PlanArchive",
    "aims_along_front",
    "clone",
    "constant_inertia",
    "crowded_tournament",
    "evaluate_plan",
    "evaluate_services",
    "falling_inertia",
    "first_slots",
    "flip_bits",
    "gathered_bits",
    "global_best",
    "graft_crossover",
    "harmonic_inertia",
    "if_better",
    "if_no_worse",
    "least_crowded",
    "least_crowding_distance",
    "metropolis",
    "no_repair",
    "one_point_crossover",
    "per_service",
    "pull_velocity",
    "random_bits",
    "rank_and_crowding",
    "repair",
    "select_by_parent",
    "select_distinct",
    "select_survivors",
    "service_best",
    "service_crossover",
    "service_leader",
    "sigmoid_transfer",
    "spread_niches",
    "structured_move",
    "uniform_crossover",
    "uniform_velocity",
    "unless_dominated",
    "v_shaped_transfer",
    "weighted_sum",
    "worst_if_infeasible",
]
