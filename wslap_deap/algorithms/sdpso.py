"""Service-decomposed PSO: a binary swarm whose bests, leaders and archive are kept service by service.

One evaluation of a plan gives each service's cost and latency, so one service's gain never hides behind
another's loss. The particles are spread over trade-off weights, and the archives are merged at the end.
"""

import math
from collections.abc import Callable
from functools import partial

from wslap_deap import operators
from wslap_deap.algorithms.pso import launch, move, swarm_slots
from wslap_deap.algorithms.run import Run
from wslap_deap.algorithms.slots import DecomposedSlots, is_shipped
from wslap_deap.algorithms.toolbox import Toolbox
from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.errors import whole_number
from wslap_deap.exact import merge
from wslap_deap.model.front import Front
from wslap_deap.model.problem import Problem
from wslap_deap.model.terms import PAPER_TERMS, Engine
from wslap_deap.operators import Individual
from wslap_deap.operators.decomposed import service_leaders

ENGINE = Engine("sdpso", PAPER_TERMS, "it needs independent services")


def slots(toolbox: Toolbox, *, w: float = 1.0, c1: float = 8.0, c2: float = 8.0, clamp: float | None = None) -> None:
    if clamp is None:  # a settled particle then flips about one bit per service
        clamp = math.log(max(len(toolbox.problem.locations) - 1, 2))
    swarm_slots(toolbox, w=w, c1=c1, c2=c2, clamp=clamp)
    toolbox.register("niches", operators.spread_niches)
    toolbox.register("repair", operators.repair)
    toolbox.register("evaluate", operators.evaluate_services)
    toolbox.register("leader", operators.service_leader)
    toolbox.register("best", operators.service_best)


def loop(toolbox: DecomposedSlots, run: Run, *, max_points: int = 1000) -> Front | list[Individual]:
    max_points = whole_number("max_points", max_points, least=2)
    swarm = run.resumed or _first_swarm(toolbox, run)
    archive = run.memory["archive"]
    run.archived_front = partial(_merged, run.problem, archive, max_points, merge.merge_hulls)  # quick, for a history
    while run.goes_on(swarm):
        move(toolbox, run, swarm, _leaders(toolbox, archive, swarm))
        run.evaluate(swarm)
        archive.update(swarm)
        for particle in swarm:
            particle.best = toolbox.best(archive, particle)
    return _merged(run.problem, archive, max_points, partial(merge.merge_approximately, max_points=max_points)) or []


def _first_swarm(toolbox: DecomposedSlots, run: Run) -> list[Individual]:
    weights, densities = zip(*toolbox.niches(run.size), strict=True)
    created = None if hasattr(toolbox, "first_population") else [toolbox.create(density) for density in densities]
    swarm = launch(toolbox, run, run.populate(created))
    for particle, weight in zip(swarm, weights, strict=True):
        particle.weight, particle.best.terms = weight, particle.terms.copy()
    run.memory["archive"] = operators.Archive(run.problem)
    run.memory["archive"].update(swarm)
    return swarm


def _leaders(toolbox: DecomposedSlots, archive: operators.Archive, swarm: list[Individual]) -> list[Array]:
    if is_shipped(toolbox.leader, operators.service_leader):
        return service_leaders(archive, swarm)
    return [toolbox.leader(archive, particle) for particle in swarm]


def _merged(
    problem: Problem, archive: operators.Archive, max_points: int, combine: Callable[[list[Floats]], merge.Merged]
) -> Front | None:
    fronts = archive.fronts()
    if not all(len(front.points) for front in fronts):
        return None
    merged = combine([front.points for front in fronts])
    return merge.to_front(problem, fronts, merged, max_points)
