"""NSGA-II as a competent user would write it with pymoo, or with plain DEAP: 50 individuals, 50 generations."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np
from deap import algorithms, base, creator, tools
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import SinglePointCrossover, TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

from wslap_deap import Problem, hypervolume, pymoo_problem
from wslap_deap.common.arrays import Array, Floats
from wslap_deap.model.repair import mended

SIZE = GENERATIONS = 50

creator.create("PeerFitness", base.Fitness, weights=(-1.0, -1.0))
creator.create("PeerIndividual", list, fitness=creator.PeerFitness)


def numpy_loop(problem: Problem, bits: Any) -> tuple[float, float]:
    """Eqs. 1 to 3 and 11, service by service."""
    cost, frequency, latency = problem.cost, problem.frequency, problem.latency
    plan = np.asarray(bits, bool).reshape(cost.shape)
    if not plan.any(axis=1).all():
        return tuple(problem.bounds[1])
    return cost[plan].sum(), sum(calls @ latency[row].min(axis=0) for calls, row in zip(frequency, plan, strict=True))


def numpy_third(problem: Problem, objective: str, bits: Array) -> float:
    """A plan's "carbon" or "p95"."""
    plan = np.asarray(bits, bool).reshape(problem.cost.shape)
    if objective == "carbon":
        return float(problem.tables["carbon"][plan].sum())
    waits = np.array([problem.latency[row].min(axis=0, initial=problem.latency.max()) for row in plan])
    return float(np.percentile(waits, 95, weights=problem.frequency, method="inverted_cdf"))


def pymoo_usual(problem: Problem, seed: int) -> float:
    """The hypervolume of NSGA-II as pymoo's manual sets it up for bits: two-point crossover, and no duplicates."""
    nsga2 = NSGA2(SIZE, sampling=BinaryRandomSampling(), crossover=TwoPointCrossover(), mutation=BitflipMutation())
    result = minimize(pymoo_problem(problem), nsga2, ("n_gen", GENERATIONS), seed=seed)
    return 0.0 if result.F is None else hypervolume(problem.normalize(result.F))


def pymoo_nsga2(problem: Problem, seed: int, our_evaluator: bool = False, third: str = "") -> None:
    def objectives(plans: Array) -> Floats:
        if third:
            return np.array([(*numpy_loop(problem, plan), numpy_third(problem, third, plan)) for plan in plans])
        if not our_evaluator:
            return np.array([numpy_loop(problem, plan) for plan in plans])
        terms, met = problem.evaluator(plans.astype(bool))
        return np.where(met.all(axis=1, keepdims=True), terms.sum(axis=1), problem.bounds[1])

    # Duplicate elimination is off: ours has none, and it would slow pymoo down.
    nsga2 = NSGA2(
        SIZE,
        sampling=BinaryRandomSampling(),
        crossover=SinglePointCrossover(prob=0.8),
        mutation=BitflipMutation(prob=0.2),
        eliminate_duplicates=False,
    )
    minimize(_placement(problem, objectives, 3 if third else 2), nsga2, ("n_gen", GENERATIONS), seed=seed)


def pymoo_front(problem: Problem, seed: int, seconds: float) -> Floats:
    """Every feasible point that pymoo meets in the time, with our evaluator.

    It starts from sparse plans that keep the limits on copies, since from random bits it would meet none. With
    outages or primaries it would meet few even so, and there it has our repair too.
    """
    rng, met_so_far = np.random.default_rng(seed), []
    (s, n), most = problem.cost.shape, problem.constraints.max_copies[:, None]

    def objectives(plans: Array) -> Floats:
        terms, met = problem.evaluator(plans.astype(bool))
        met_so_far.append(terms[met.all(axis=1)].sum(axis=1))
        broken = (~met).sum(axis=1, keepdims=True)
        return np.where(broken, problem.bounds[1] * (1 + broken), terms.sum(axis=1))

    class OurRepair(Repair):
        def _do(self, _: object, plans: Array, **__: object) -> Array:
            matrices = plans.astype(bool).reshape(-1, s, n)
            for index in np.flatnonzero(~problem.evaluator(matrices)[1].all(axis=1)):
                matrices[index] = mended(problem.evaluator, matrices[index], problem.feasible_plan, rng)
            return matrices.reshape(plans.shape)

    copies = np.minimum(n ** rng.random((2 * SIZE, 1, 1)), most)
    starts = rng.random((2 * SIZE, 1, n)).argsort(axis=2) < copies.astype(int)
    nsga2 = NSGA2(
        2 * SIZE,
        sampling=starts.reshape(-1, s * n),
        crossover=SinglePointCrossover(prob=0.8),
        mutation=BitflipMutation(prob=1.0),
        repair=OurRepair() if problem.terms.needs_operations else None,
        eliminate_duplicates=False,
    )
    minimize(_placement(problem, objectives), nsga2, TimeBasedTermination(seconds), seed=seed)
    return np.concatenate(met_so_far)


def _placement(problem: Problem, objectives: Callable[[Array], Floats], count: int = 2) -> PymooProblem:
    class Placement(PymooProblem):
        def _evaluate(self, plans: Array, out: dict[str, Floats], *_: object, **__: object) -> None:
            out["F"] = objectives(plans)

    return Placement(n_var=problem.cost.size, n_obj=count, xl=0, xu=1, vtype=bool)


def deap_nsga2(problem: Problem, seed: int) -> None:
    random.seed(seed)
    toolbox = base.Toolbox()
    toolbox.register("mate", tools.cxOnePoint)
    toolbox.register("mutate", tools.mutFlipBit, indpb=1 / problem.cost.size)

    def crowded_winner(population: list[Any]) -> Any:  # selTournamentDCD needs a multiple of 4
        a, b = random.sample(population, 2)
        if a.fitness.dominates(b.fitness) or b.fitness.dominates(a.fitness):
            return a if a.fitness.dominates(b.fitness) else b
        return max(a, b, key=lambda individual: individual.fitness.crowding_dist)

    population: list[Any] = []
    offspring = [creator.PeerIndividual(random.getrandbits(1) for _ in range(problem.cost.size)) for _ in range(SIZE)]
    for generation in range(GENERATIONS):
        if generation:
            offspring = algorithms.varAnd([crowded_winner(population) for _ in range(SIZE)], toolbox, 0.8, 0.2)
        for individual in offspring:
            individual.fitness.values = numpy_loop(problem, individual)
        population = tools.selNSGA2(population + offspring, SIZE)
