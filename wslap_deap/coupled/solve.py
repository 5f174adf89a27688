"""What `auto`, `exact` and `best_plan` share: the first plans, the clock and the progress bar."""

import math
import time
from dataclasses import replace
from functools import cache
from types import TracebackType

import numpy as np
from tqdm import tqdm

from wslap_deap.common.arrays import TIE, Floats
from wslap_deap.common.errors import number, whole_number
from wslap_deap.common.formatting import counted, gap_text
from wslap_deap.common.warming import warm
from wslap_deap.common.workers import QUIET_SECONDS, InlinePool, WorkerPool
from wslap_deap.coupled.domain import Node, Scope
from wslap_deap.coupled.tree import Tree, every_plan, falls_apart
from wslap_deap.coupled.upper_bounds import slope_at
from wslap_deap.exact import decomposition
from wslap_deap.exact.service import FREE
from wslap_deap.exact.solve import stopped_short
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.front import Certificate, Floor, Front, TrueFront
from wslap_deap.model.plan import COST, LATENCY, Goal, Limit, Plan, Weights, out_of_reach
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network
from wslap_deap.model.terms import COUPLED_TERMS, Engine
from wslap_deap.search.annealing import Annealer
from wslap_deap.search.front import explore

ENGINE = Engine("the proving search", COUPLED_TERMS, "use nsga2, which obeys any term but proves nothing")

# Listing needs no search or bound compiled, and always ends in a proof. More work lists larger problems, whatever the
# time limit; this much takes about a second.
_MOST_BITS_TO_LIST, _MOST_WORK_TO_LIST = 20, 1e9
_SHARE_TO_SPEND = 0.93  # of the time limit; the rest is for the answer and its certificate
_EVALUATIONS_PER_SERVICE, _MOST_COPIES_SEARCHED = 200_000, 1e10  # more find better plans, and leave less time to prove


class Effort:
    """A solve's clock and progress bar. Each phase gets a pool that stops at its share of the time."""

    def __init__(self, time_limit: float | None, threads: int | None, progress: bool) -> None:
        self._seconds = math.inf if time_limit is None else _SHARE_TO_SPEND * number("time_limit", time_limit, least=0)
        self._threads, self._progress = threads, progress
        WorkerPool(None, threads, False)  # refuse a bad number of threads before any work

    def __enter__(self) -> "Effort":
        self._started = time.monotonic()
        layout = "{desc} [{elapsed}]"
        self._bar = tqdm(
            desc="Searching", bar_format=layout, delay=QUIET_SECONDS, leave=False, disable=not self._progress
        )
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._bar.close()

    def pool(self, until: float = 1.0) -> WorkerPool:
        """One that stops when this share of the time has gone."""
        left = max(self._started + until * self._seconds - time.monotonic(), 0.0)
        return WorkerPool(left if left < math.inf else None, self._threads, progress=False)

    def tell(self, state: str) -> None:
        self._bar.set_description_str(state, refresh=False)
        self._bar.update()

    def search(self, problem: Problem, share: float, until: float, start: PackedArchive | None = None) -> PackedArchive:
        """Spend a share of the search's evaluations, which follow the problem's size."""
        evaluations = min(_EVALUATIONS_PER_SERVICE * len(problem.services), _MOST_COPIES_SEARCHED / problem.cost.size)
        with self.pool(until) as pool:
            return explore(problem, int(share * evaluations), pool, start, lambda: self.tell("Searching"))


def every_best_plan(problem: Problem) -> PackedArchive | None:
    """The complete front of a tiny problem, by listing its plans; None for any other."""
    ENGINE.require(problem)
    scope = Scope.whole(Network.of(problem))
    bits = int((scope.copies == FREE).sum())
    if bits > _MOST_BITS_TO_LIST or 2**bits * problem.cost.size * (len(problem.users) + 30) > _MOST_WORK_TO_LIST:
        return None
    archive = PackedArchive(*problem.cost.shape, thins=False)
    for plans in every_plan(scope):
        archive.offer(problem, plans)
    return archive


# The algorithms `exact` and `auto`, for coupled problems.


# `auto` counts effort in units of work, not in seconds, so that its answer is the same on every run.
_STEPS = 32_000  # of the bound: what a problem usually gets, within the two limits below
_LEAST_WORK, _MOST_WORK = 1.2e9, 2.2e10  # about 3 and 55 seconds of one core
_FINE_GAP = 0.001  # at this it stops after the least work
_PATIENCE = {0.004: 3, 0.015: 10}  # above each gap, it goes on for up to so many times the usual work
_GRID = 4000  # steps of the certificate: each step gives away its width times its height


def exact(problem: Problem, time_limit: float | None, threads: int | None, progress: bool) -> Front:
    """The complete front, or a SolveError at the time limit."""
    effort = Effort(time_limit, threads, progress)
    if (archive := every_best_plan(problem)) is None:
        by_service = falls_apart(problem)
        warm_up(by_service, by_service)
        with effort:
            tree = Tree(problem, None, effort.search(problem, share=0.5, until=0.3), by_service)
            with effort.pool() as pool:
                while tree.can_advance and not pool.expired:
                    tree.advance(pool)
                    effort.tell(f"Proving: {counted(len(tree.nodes), 'set')} of plans to go")
                passed_limit = time_limit if pool.expired else None
        if tree.nodes:
            raise stopped_short(passed_limit, "it is too large")
        archive = tree.archive
    return archive.front(problem, len(archive) + 1, TrueFront(archive.points))


def auto(problem: Problem, max_points: int, time_limit: float | None, threads: int | None, progress: bool) -> Front:
    """Search, bound, search again from the plans that the bound suggested, and bound on."""
    max_points, effort = whole_number("max_points", max_points, least=2), Effort(time_limit, threads, progress)
    if (archive := every_best_plan(problem)) is not None:
        return archive.front(problem, max_points, TrueFront(archive.points))
    warm_up(falls_apart(problem), by_service=False)
    with effort:
        tree = Tree(problem, None, effort.search(problem, share=0.35, until=0.2), by_service=False)
        usual = min(max(_STEPS * tree.step_work, _LEAST_WORK), _MOST_WORK)
        _prove(tree, effort, until=0.55, work_for_gap={0.0: usual / 2})
        if tree.nodes:
            tree.archive.absorb(effort.search(problem, share=0.65, until=0.8, start=tree.archive))
            tree.refresh()
        patient = {gap: min(times * usual, _MOST_WORK) for gap, times in _PATIENCE.items()}
        _prove(tree, effort, until=1.0, work_for_gap={0.0: _LEAST_WORK, _FINE_GAP: usual, **patient})
    return tree.archive.front(problem, max_points, _certificate(tree))


def _prove(tree: Tree, effort: Effort, until: float, work_for_gap: dict[float, float]) -> None:
    """Go on while some gap is passed whose work has not been spent."""
    with effort.pool(until) as pool:
        while tree.can_advance and not pool.expired:
            gap = _certificate(tree).gap(tree.archive.points)
            if not any(gap >= poor and tree.work < work for poor, work in work_for_gap.items()):
                return
            effort.tell(f"Proving: gap at most {gap_text(gap)}")
            tree.advance(pool)


def _certificate(tree: Tree) -> Certificate:
    """A plan is no better than one of the archive's, or else it lies in an open node."""
    points = tree.archive.points
    if not tree.nodes:
        return TrueFront(points)
    least = min(points[0, 0], *(max(node.band[0], node.least_cost) for node in tree.nodes)) * (1 - TIE)
    starts = np.union1d(points[:, 0], [least, *np.linspace(points[0, 0], points[-1, 0], _GRID)])
    known = np.append(np.inf, points[:, 1])[np.searchsorted(points[:, 0], starts, side="right")]
    floor = np.minimum(known, tree.latency_under(np.append(starts[1:], np.inf)))  # each step's lowest is at its end
    return Floor(starts, floor * (1 - 2 * TIE))


# One plan for a coupled problem, proven best for a budget, a latency ceiling or a pair of weights.


_SEARCH_SHARE = 0.04  # of `auto`'s search: a rough front gives the slope, and the plan to beat
_POLISH_STEPS = 2000  # for each service: more find the best plan sooner, which lets more nodes close
_FIRST_POLISH = 2e8  # the work after which the plan is polished again; it then doubles


def best_plan(problem: Problem, goal: Goal, effort: Effort) -> Plan:
    if (archive := every_best_plan(problem)) is not None:
        return _Solver(problem, archive, None).solve(goal)
    warm_up(falls_apart(problem), by_service=falls_apart(problem))
    with effort:
        return _Solver(problem, effort.search(problem, _SEARCH_SHARE, until=0.2), effort).solve(goal)


class _Solver:
    """With no `effort`, the archive is already complete."""

    def __init__(self, problem: Problem, archive: PackedArchive, effort: Effort | None) -> None:
        self._problem, self._archive, self._effort = problem, archive, effort

    def solve(self, goal: Goal) -> Plan:
        if isinstance(goal, Weights) and 0 in goal:
            plan = self._extreme(COST if goal.cost else LATENCY)
            return replace(plan, bound=sum(goal) * (plan.bound or 0.0))
        if isinstance(goal, Limit) and self._archive.points[:, goal.objective].min() > goal.most * (1 + TIE):
            extreme = self._prove(Limit(1 - goal.objective, math.inf))
            if (least := (extreme.cost, extreme.latency)[goal.objective]) > goal.most * (1 + TIE):
                raise out_of_reach(goal, least, proven=extreme.optimal)
        return self._prove(goal)

    def _extreme(self, objective: int) -> Plan:
        """The cheapest or the fastest plan; of those, the best found in the other objective."""
        first = self._prove(Limit(1 - objective, math.inf))
        self._polish(Limit(objective, (first.cost, first.latency)[objective]))
        matrix = self._archive.best(Limit(1 - objective, math.inf))
        return replace(Plan.from_matrix(self._problem, matrix), optimal=first.optimal, bound=first.bound)

    def _prove(self, goal: Goal) -> Plan:
        nodes = [] if self._effort is None else self._branch(goal, self._effort)
        plan = Plan.from_matrix(self._problem, self._archive.best(goal))
        if isinstance(goal, Weights):
            value = goal.cost * plan.cost + goal.latency * plan.latency
            bounds = [goal.latency * max(level for _, level in node.lines) for node in nodes]
        elif goal.objective == COST:
            value, bounds = plan.latency, [node.latency_at(np.array([goal.most * (1 + TIE)]))[0] for node in nodes]
        else:
            value, bounds = plan.cost, [node.cost_at(goal.most * (1 + TIE)) for node in nodes]
        return replace(plan, optimal=not nodes, bound=float(min([value, *bounds])))

    def _branch(self, goal: Goal, effort: Effort) -> list[Node]:
        self._polish(goal)
        tree, next_polish = Tree(self._problem, goal, self._archive, falls_apart(self._problem)), _FIRST_POLISH
        self._archive = tree.archive
        with effort.pool() as pool:
            while tree.can_advance and not pool.expired:
                tree.advance(pool)
                effort.tell(f"Proving: {counted(len(tree.nodes), 'set')} of plans to go")
                if tree.nodes and tree.work > next_polish:
                    self._polish(goal, seed=int(tree.work))
                    next_polish = 2 * tree.work
        tree.refresh()
        return tree.nodes

    def _polish(self, goal: Goal, seed: int = 0) -> None:
        if self._effort is None:
            return
        start, points = self._archive.best(goal), self._archive.points
        weight = (
            goal.cost / goal.latency
            if isinstance(goal, Weights)
            else slope_at(points, self._problem.evaluate(start)[0])
        )
        steps = _POLISH_STEPS * len(self._problem.services)

        def anneal(stream: int) -> PackedArchive:
            return Annealer(self._problem, 2 * seed + stream).anneal(start, goal, weight, steps, pool.stop)

        with self._effort.pool() as pool:
            for met in pool.map(anneal, range(2), "Polishing"):
                self._archive.absorb(met)


# Compile or load the kernels before any clock starts, and on this thread, where Ctrl-C arrives.


@cache
def warm_up(falls_apart: bool, by_service: bool) -> None:
    """`by_service` adds the kernels for independent services."""
    warm(_search, *(decomposition.STEPS if by_service else ()), _bound_by_offers if falls_apart else _bound_by_routes)


def _tiny_problem(usage: Floats | None = None) -> Problem:
    places = np.arange(6.0)
    return Problem([places + 1] * 2, [places] * 2, abs(places - places[:, None]), fee=places, usage=usage)


def _search() -> None:
    with InlinePool() as pool:
        explore(_tiny_problem(), 1, pool)


def _bound_by_offers() -> None:
    _bound(_tiny_problem())


def _bound_by_routes() -> None:
    _bound(_tiny_problem(usage=np.ones((2, 6))))


def _bound(problem: Problem) -> None:
    known = PackedArchive(*problem.cost.shape)
    known.offer(problem, np.array([problem.feasible_plan, problem.constraints.allowed]))
    with InlinePool() as pool:
        tree = Tree(problem, None, known, by_service=False)
        while tree.can_advance and tree.work < 1e6:
            tree.advance(pool)
