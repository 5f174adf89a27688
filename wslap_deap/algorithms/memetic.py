"""A memetic algorithm for services that depend on each other: crossover, then a short annealing walk for each child.

Parents come from an archive of every non-dominated plan met. Each child has an aim of its own, a trade-off between
cost and latency, so that one generation works on the whole front.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from wslap_deap import operators
from wslap_deap.algorithms.run import Run
from wslap_deap.algorithms.slots import MemeticSlots, is_shipped
from wslap_deap.algorithms.toolbox import Toolbox
from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import number, whole_number
from wslap_deap.model.front import Front
from wslap_deap.operators import Aim, Individual, PlanArchive
from wslap_deap.operators.individual import has_users_attributes, set_bits
from wslap_deap.search.annealing import Annealer

_USUAL_STEPS = 200  # longer walks travel farther; shorter ones hear of each other's finds sooner
_FEWEST_GENERATIONS = 25  # a small budget shortens the walks to allow so many: each builds on the one before


def slots(toolbox: Toolbox) -> None:
    toolbox.register("create", operators.gathered_bits)
    toolbox.register("repair", operators.repair)
    toolbox.register("archive", operators.PlanArchive)
    toolbox.register("aims", operators.aims_along_front)
    toolbox.register("mate", operators.graft_crossover)
    toolbox.register("move", operators.structured_move)
    toolbox.register("accept", operators.metropolis)


def loop(
    toolbox: MemeticSlots, run: Run, *, crossover_rate: float = 0.5, steps: int | None = None, max_points: int = 1000
) -> Front | list[Individual]:
    crossover_rate = number("crossover_rate", crossover_rate, 0, 1)
    max_points = whole_number("max_points", max_points, least=2)
    population = run.resumed or _first_population(toolbox, run, steps)
    archive, rng = run.memory["archive"], toolbox.rng
    if not len(archive):
        return []
    run.archived_front, run.smallest_generation = partial(archive.front, run.problem, max_points), run.size
    walks = Walks(toolbox, run, archive, population)
    while run.goes_on(population, archived=len(archive)):
        starts, aims = zip(*toolbox.aims(archive, run.size), strict=True)
        children = [walks.parents.copy_of(plan) for plan in archive.plans(list(starts))]
        partners = archive.plans(rng.integers(len(archive), size=run.size))
        for child, partner in zip(children, partners, strict=True):
            if rng.random() < crossover_rate:
                toolbox.mate(child, walks.parents.copy_of(partner))
                toolbox.repair(child)
        population = walks.improve(children, aims)
    return run.archived_front()


def _first_population(toolbox: MemeticSlots, run: Run, steps: int | None) -> list[Individual]:
    archive, population = toolbox.archive(), run.populate()
    run.evaluate(population)
    archive.update(population)
    if run.problem.terms.plain and run.has_shared_evaluator and not len(archive):  # repair may not know such a rule
        archive.offer(run.problem, run.problem.feasible_plan)
    if steps is None:
        steps = int(np.clip(run.evaluations_left / (run.size * _FEWEST_GENERATIONS) - 1, 1, _USUAL_STEPS))
    run.memory.update(archive=archive, steps=whole_number("steps", steps, least=0), parents={})
    return population


class Walks:
    """Improves children, and offers every plan on the way to the archive.

    It walks through the toolbox's operators, or in one kernel while those are our own. Both ways draw the same random
    numbers, so an operator that only watches changes no result.
    """

    def __init__(self, toolbox: MemeticSlots, run: Run, archive: PlanArchive, first: list[Individual]) -> None:
        self._toolbox, self._run, self._archive, self._steps = toolbox, run, archive, run.memory["steps"]
        self._has_attributes = any(map(has_users_attributes, first))  # the kernel would drop them
        self._annealer = Annealer(run.problem, toolbox.rng, takes_detours=False) if self._is_ours else None
        self.parents = Parents(archive, toolbox, run.memory["parents"])
        if not self._annealer and not run.resumed:
            self.parents.remember(first)

    @property
    def _is_ours(self) -> bool:
        return (
            is_shipped(self._toolbox.move, operators.structured_move)
            and is_shipped(self._toolbox.accept, operators.metropolis)
            and type(self._archive) is PlanArchive
            and self._run.has_shared_evaluator
            and not self._has_attributes
        )

    def improve(self, children: list[Individual], aims: Sequence[Aim]) -> list[Individual]:
        """Where each child's walk ends, evaluated."""
        steps = int(min(self._steps, self._run.evaluations_left / len(children) - 1))  # the start is scored too
        if not self._is_ours:  # a callback may have registered another operator
            self._annealer = None
        if self._annealer and steps > 0:
            ends = self._annealer.walk(np.array(children), aims, steps, self._archive)
            self._run.count(len(children) * steps)
            return self._scored([Individual(plan) for plan in ends])
        return self._through_operators(self._scored(children), aims, steps)

    def _through_operators(self, walkers: list[Individual], aims: Sequence[Aim], steps: int) -> list[Individual]:
        """All walk in step, so that each step is one batch for the evaluator."""
        toolbox = self._toolbox
        for left in reversed(range(steps)):
            trials = self._scored([toolbox.move(toolbox.clone(walker)) for walker in walkers])
            for index, (walker, trial, aim) in enumerate(zip(walkers, trials, aims, strict=True)):
                before, after = (aim.score(*each.objectives) if each.feasible else math.inf for each in (walker, trial))
                if toolbox.accept(0.0 if after == before else after - before, aim.temperature * left / steps):
                    walkers[index] = trial
        return walkers

    def _scored(self, individuals: list[Individual]) -> list[Individual]:
        self._run.evaluate(individuals)
        self._archive.update(individuals)
        if not self._annealer:
            self.parents.remember(individuals)
        return individuals


class Parents:
    """The archive holds bits alone. This keeps the individuals behind them, so that children inherit attributes."""

    def __init__(self, archive: PlanArchive, toolbox: MemeticSlots, by_bits: dict[bytes, Individual]) -> None:
        self._archive, self._toolbox, self._by_bits = archive, toolbox, by_bits

    def remember(self, individuals: Iterable[Individual]) -> None:
        """Those that were just offered to the archive. As there, of two with the same bits the first stays."""
        for individual in individuals:
            self._by_bits.setdefault(individual.tobytes(), individual)
        if len(self._by_bits) > 2 * len(self._archive):
            for bits in self._by_bits.keys() - {plan.tobytes() for plan in self._archive.plans()}:
                del self._by_bits[bits]

    def copy_of(self, plan: Bools) -> Individual:
        """A new individual: a clone of the one that was archived, if that is remembered."""
        parent = self._by_bits.get(plan.tobytes())
        return Individual(plan) if parent is None else set_bits(self._toolbox.clone(parent), plan.ravel())
