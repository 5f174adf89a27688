"""The paper's two particle swarms, WSPSO and NSPSO, and the steps that every swarm shares."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from wslap_deap import operators
from wslap_deap.algorithms.run import Run
from wslap_deap.algorithms.slots import MotionSlots, SortingSwarmSlots, SwarmSlots, is_shipped
from wslap_deap.algorithms.toolbox import Toolbox, has_velocity
from wslap_deap.common.arrays import Array
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.operators import Individual
from wslap_deap.operators.individual import snapshot
from wslap_deap.operators.swarm import fused_update


def swarm_slots(
    toolbox: Toolbox, *, w: float = 1.0, c1: float = 2.0, c2: float = 2.0, clamp: float | None = None
) -> None:
    """Eqs. 8 and 9."""
    c1, c2 = number("c1", c1, 0, 1e6), number("c2", c2, 0, 1e6)
    clamp = None if clamp is None else number("clamp", clamp, least=0)
    toolbox.register("initial_velocity", operators.uniform_velocity)
    toolbox.register("inertia", operators.constant_inertia, w=number("w", w, -1e6, 1e6))
    toolbox.register("velocity", operators.pull_velocity, c1=c1, c2=c2, clamp=clamp)
    toolbox.register("transfer", operators.sigmoid_transfer)


def launch(toolbox: MotionSlots, run: Run, swarm: list[Individual]) -> list[Individual]:
    """Evaluate new particles, and give each its own position as personal best, and a velocity unless `create` did."""
    run.evaluate(swarm)
    is_default = is_shipped(toolbox.initial_velocity, operators.uniform_velocity)
    for particle in swarm:
        is_kept = is_default and has_velocity(particle)
        particle.velocity = np.array(particle.velocity, np.float32) if is_kept else toolbox.initial_velocity(particle)
        particle.best = snapshot(particle)
    return swarm


def move(toolbox: MotionSlots, run: Run, swarm: Sequence[Individual], leaders: Sequence[Array]) -> None:
    """Move each particle in place, in order."""
    w = toolbox.inertia(run.generation, run.generations)
    if (
        isinstance(velocity := toolbox.velocity, partial)
        and is_shipped(velocity, operators.pull_velocity)
        and is_shipped(toolbox.transfer, operators.sigmoid_transfer)
    ):  # calling these one by one takes longer than their work
        if is_shipped(toolbox.repair, operators.repair) and not run.problem.has_rules:  # it only fills empty rows
            fused_update(swarm, leaders, w, None, fills_rows_of=len(run.problem.locations), **velocity.keywords)
        else:
            repair = None if is_shipped(toolbox.repair, operators.no_repair) else toolbox.repair
            fused_update(swarm, leaders, w, repair, **velocity.keywords)
        return
    for particle, leader in zip(swarm, leaders, strict=True):
        particle.velocity = toolbox.velocity(particle, leader, w)
        toolbox.transfer(particle)
        toolbox.repair(particle)


def update_bests(toolbox: SwarmSlots, swarm: Iterable[Individual]) -> None:
    for particle in swarm:
        if toolbox.replaces_best(particle, particle.best):
            particle.best = snapshot(particle)


# Weighted sum PSO


def wspso_described(toolbox: Toolbox, *, lambda_: float | Sequence[float] | None = None) -> None:
    toolbox.register("aggregate", operators.weighted_sum, lambda_=_weights(lambda_, len(toolbox.objective_set)))
    toolbox.register("replaces_best", operators.if_better)
    toolbox.register("leader", operators.global_best)


def _weights(lambda_: float | Sequence[float] | None, objectives: int) -> float | tuple[float, ...]:
    """By default, every objective weighs the same."""
    if lambda_ is None:
        return 0.5 if objectives == 2 else (1 / objectives,) * objectives
    if objectives == 2 and not np.ndim(lambda_):
        return number("lambda_", lambda_, 0, 1)
    if np.shape(lambda_) != (objectives,):
        raise ProblemError(f"lambda_ must hold a weight for each of the {objectives} objectives, not {lambda_!r}")
    return tuple(number("each weight of lambda_", weight, 0, 1e6) for weight in np.asarray(lambda_, object))


def wspso_published(toolbox: Toolbox) -> None:
    toolbox.register("initial_velocity", operators.uniform_velocity, low=1.0, high=1.0)
    toolbox.register("replaces_best", operators.if_no_worse)


def wspso(toolbox: SwarmSlots, run: Run) -> list[Individual]:
    """Algorithm 1, with Eq. 10 as the fitness."""
    swarm = run.resumed or launch(toolbox, run, run.populate())
    while True:
        bests = [particle.best for particle in swarm]
        if not run.goes_on(swarm, best=-max(best.fitness.wvalues[0] for best in bests)):
            return swarm
        move(toolbox, run, swarm, toolbox.leader(bests, len(swarm)))
        run.evaluate(swarm)
        update_bests(toolbox, swarm)


# Non-dominated sorting PSO


def nspso_described(toolbox: Toolbox) -> None:
    toolbox.register("replaces_best", operators.unless_dominated)
    toolbox.register("leader", operators.least_crowded)
    toolbox.register("select", operators.select_survivors)


def nspso_published(toolbox: Toolbox, *, w: float = 1.0) -> None:
    toolbox.register("initial_velocity", operators.uniform_velocity, low=0.0, high=1.0)
    toolbox.register("inertia", operators.harmonic_inertia, w=w)
    toolbox.register("replaces_best", operators.if_no_worse)
    toolbox.register("leader", operators.first_slots)
    toolbox.register("select", operators.select_by_parent)


def nspso(toolbox: SortingSwarmSlots, run: Run) -> list[Individual]:
    """Section 3.2: moving makes new particles, and old and new compete."""
    swarm = run.resumed or launch(toolbox, run, run.populate())
    while run.goes_on(swarm):
        offspring = [toolbox.clone(particle) for particle in swarm]
        move(toolbox, run, offspring, toolbox.leader(swarm, len(swarm)))
        run.evaluate(offspring)
        update_bests(toolbox, offspring)
        swarm = toolbox.select(swarm + offspring, len(swarm))
    return swarm


def published_nspso(toolbox: SortingSwarmSlots, run: Run) -> list[Individual]:
    """Survivors are chosen before the moved copies are evaluated, and memory stays with the slot."""
    swarm = run.resumed or launch(toolbox, run, run.populate())
    while run.goes_on(swarm):
        copies = [toolbox.clone(particle) for particle in swarm]
        move(toolbox, run, copies, toolbox.leader(copies, len(swarm)))  # so a leader may have moved already
        memory = [(copy.velocity, copy.best) for copy in copies]
        parents = set(map(id, swarm))
        swarm = _distinct(toolbox, toolbox.select(swarm + copies, len(swarm)))
        for particle, (velocity, best) in zip(swarm, memory, strict=True):
            particle.velocity, particle.best = velocity, best
        # The authors evaluate a surviving parent again. Unless the user's code can tell, its scores are as good.
        moved = swarm if run.is_observed else [each for each in swarm if id(each) not in parents]
        run.count(len(swarm) - len(moved))
        run.evaluate(moved)
        update_bests(toolbox, swarm)
    return swarm


def _distinct(toolbox: SortingSwarmSlots, survivors: list[Individual]) -> list[Individual]:
    """A selector may choose a particle twice, but each slot needs its own."""
    is_distinct = len(set(map(id, survivors))) == len(survivors)
    return survivors if is_distinct else [toolbox.clone(survivor) for survivor in survivors]
