"""Search along the whole front, on threads: crossover, annealing walks and path relinking."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools
from wslap_deap.common.workers import WorkerPool
from wslap_deap.model import pareto
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.problem import Problem
from wslap_deap.model.repair import mended
from wslap_deap.search.annealing import JUDGED_SLOWDOWN, Annealer, spread_aims

_TEAMS = 2  # fixed, so that the answer does not depend on the number of threads; more would share news less often
_ROUNDS = 8  # after each, the teams pool their archives
_WALKS = 32  # at once, from one view of the archive
_STEPS_PER_SERVICE = 40  # of a walk: longer ones travel farther, but fewer parts of the front get one
_CROSSOVER_RATE = 0.5  # of walks that start from two plans: more mix the archive, and polish it less
_MOST_PAIRS = 40  # more start from more plans, but neighbours that close differ in little
_USUAL_HEADROOM = 1.7  # a lost location's load goes mostly to one neighbour, so surviving nearly doubles the instances
_MOST_MENDED = 300  # of a surrogate's plans: each takes a few full evaluations


def explore(
    problem: Problem,
    evaluations: int,
    pool: WorkerPool,
    start: PackedArchive | None = None,
    tick: Callable[[], None] = lambda: None,
) -> PackedArchive:
    """The non-dominated plans met in about so many evaluations, or by the pool's deadline. It is never empty.

    `tick` is called after each round.
    """
    teams = [Annealer(problem, seed=_TEAMS * len(start or ()) + team) for team in range(_TEAMS)]
    pooled, rng = PackedArchive(*problem.cost.shape), teams[0].rng
    if start is None:
        seeds = [problem.constraints.allowed, *(gathered_plan(problem, rng) for _ in range(_WALKS))]
        feasible = [mended(problem.evaluator, plan, problem.feasible_plan, rng) for plan in seeds]
        pooled.offer(problem, np.array([problem.feasible_plan, *feasible]))
    else:
        pooled.absorb(start)
    share = evaluations // (_TEAMS * _ROUNDS * (JUDGED_SLOWDOWN if problem.terms.plain else 1))
    for _ in range(_ROUNDS):
        if pool.expired:
            break
        relink(problem, pooled)
        for met in pool.map(lambda team: _evolve(problem, team, copy.deepcopy(pooled), share, pool.stop), teams, ""):
            pooled.absorb(met)
        tick()
    return pooled


def routes_outages(problem: Problem) -> bool:
    """Whether each plan's evaluation routes its calls again for every location that it uses."""
    return problem.constraints.survive and problem.terms.needs_operations


def from_surrogate(problem: Problem, evaluations: int, pool: WorkerPool, tick: Callable[[], None]) -> PackedArchive:
    """Search a twin of the problem that routes no outage, which is many times as quick, and mend its front.

    In place of outages the twin has the rows that they imply, and a flat allowance for headroom.
    """
    rules, rng = problem.constraints, np.random.default_rng(0)
    allowance = np.where(rules.headroom, _USUAL_HEADROOM, 1.0)[:, None]
    capacity, quotas = rules.capacity / allowance, rules.max_instances * np.ceil(allowance)
    twin = problem.replacing(replace(rules, survive=False, capacity=capacity, max_instances=quotas))
    twin.terms.impose_rows(problem.terms.bounding_rows)
    found = explore(twin, evaluations, pool, tick=tick)
    plans, archive = found.plans(pareto.spread(found.points, _MOST_MENDED)), PackedArchive(*problem.cost.shape)
    archive.offer(problem, problem.feasible_plan)
    for plan in plans[~archive.offer(problem, plans)]:
        if not pool.expired:
            archive.offer(problem, mended(problem.evaluator, plan, problem.feasible_plan, rng))
    return archive


def _evolve(problem: Problem, team: Annealer, archive: PackedArchive, evaluations: int, stop: Array) -> PackedArchive:
    rng = team.rng
    steps = max(min(_STEPS_PER_SERVICE * len(problem.services), evaluations // _WALKS), 1)
    for _ in range(max(evaluations // (steps * _WALKS), 1)):
        if stop[0]:
            break
        starts, aims = spread_aims(archive, _WALKS, rng)
        parents, mates = archive.plans(starts), archive.plans(rng.integers(len(archive), size=_WALKS))
        children = parents.copy()
        for index in np.flatnonzero(rng.random(_WALKS) < _CROSSOVER_RATE):
            np.copyto(children[index], mates[index], where=graft_mask(problem, rng))
        is_feasible = archive.offer(problem, children)
        team.walk(np.where(is_feasible[:, None, None], children, parents), aims, steps, archive, stop)
    return archive


def gathered_plan(problem: Problem, rng: Generator) -> Bools:
    """Every service at the same random locations, more often few than many. It may break rules."""
    s, n = problem.cost.shape
    return np.tile(rng.permutation(n) < int((n + 1) ** rng.random() ** 2), (s, 1))


def graft_mask(problem: Problem, rng: Generator) -> Bools:
    """The copies that a child takes from its other parent: those of a chain of services, or of a part of the world."""
    s, n = problem.cost.shape
    if rng.random() < 0.5:
        return np.repeat(problem.call_graph.chain(int(rng.integers(s)))[:, None], n, axis=1)
    nearest_first = np.argsort(problem.latency[:, rng.integers(len(problem.users))], kind="stable")
    return np.tile(np.isin(np.arange(n), nearest_first[: 1 + rng.integers(max(n // 2, 1))]), (s, 1))


def relink(problem: Problem, archive: PackedArchive) -> None:
    """Offer the plans on the way between neighbours on the hull. With many services, no walk would find them all."""
    points = archive.points
    hull = pareto.convex_hull(points)
    hull = hull[pareto.spread(points[hull], _MOST_PAIRS + 1)]
    plans = archive.plans(hull)
    for cheaper, faster, slope in zip(plans, plans[1:], pareto.slopes(points[hull]), strict=False):
        differing = np.flatnonzero((cheaper != faster).any(axis=1))
        copies_added = np.where(problem.offered, problem.cost, 0) * (faster.astype(float) - cheaper)
        latencies = problem.evaluator.compiled(np.array([cheaper, faster]))[0][:, :, 1]
        saved = (latencies[0] - latencies[1] - slope * copies_added.sum(axis=1))[differing]
        order = differing[np.argsort(-saved / (1e-9 + abs(copies_added.sum(axis=1))[differing]), kind="stable")]
        taken = np.zeros((len(order), len(cheaper), 1), bool)
        taken[:, order, 0] = np.tri(len(order), dtype=bool)
        archive.offer_promising(problem, np.where(taken, faster, cheaper))
