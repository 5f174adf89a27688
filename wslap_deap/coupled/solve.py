"""`exact`, `auto` and `best_plan` for coupled problems: a search for good plans, then the tree."""

import math
import time
from dataclasses import replace
from functools import cache, partial
from types import TracebackType
from typing import Any

import numpy as np
from tqdm import tqdm

from wslap_deap.common.arrays import TIE, loosened
from wslap_deap.common.errors import number, whole_number
from wslap_deap.common.formatting import counted, gap_text
from wslap_deap.common.warming import warm
from wslap_deap.common.workers import QUIET_SECONDS, InlinePool, WorkerPool
from wslap_deap.coupled import bottlenecks, covering
from wslap_deap.coupled.ascent import Bounder, ByAssignment, ByRoutes
from wslap_deap.coupled.domain import Domain, Node
from wslap_deap.coupled.operations import NodePrices
from wslap_deap.coupled.relaxation import Stages
from wslap_deap.coupled.tree import Tree
from wslap_deap.coupled.upper_bounds import slope_at
from wslap_deap.exact import decomposition
from wslap_deap.exact.solve import stopped_short
from wslap_deap.model.archive import PackedArchive
from wslap_deap.model.front import Certificate, Floor, Front, TrueFront
from wslap_deap.model.plan import COST, LATENCY, Goal, Limit, Plan, Weights, out_of_reach
from wslap_deap.model.problem import Problem
from wslap_deap.model.scoring import Network, Scores
from wslap_deap.model.terms import INDEPENDENT_AT_LOCATIONS
from wslap_deap.search.annealing import Annealer
from wslap_deap.search.front import explore, from_surrogate, routes_outages

# Listing needs no search or bound compiled, and always ends in a proof. More work lists larger problems, whatever the
# time limit; this much takes about a second.
_MOST_PLANS_TO_LIST, _MOST_WORK_TO_LIST = 2**20, 1e9
_MOST_PLANS_TO_JUDGE = 2**14  # up to here plain terms judge every plan, which also finds any amount under its least
_SHARE_TO_SPEND = 0.93  # of the time limit; the rest is for the answer and its certificate
_EVALUATIONS_PER_SERVICE, _MOST_COPIES_SEARCHED = 200_000, 1e10  # more find better plans, and leave less time to prove
_SLOWDOWN_WITH_LOADS = 2  # a plan whose calls are followed to each copy counts as so many evaluations
_QUICK_OUTAGES = 20  # locations: past so many, a plan whose outages are routed counts as several evaluations

# `auto` counts effort in units of work, not in seconds, so that its answer is the same on every run.
_STEPS = 32_000  # of the bound: what a problem usually gets, within the two limits below
_LEAST_WORK, _MOST_WORK = 1.2e9, 2.2e10  # in the units of `Bounder.step_work`
_FINE_GAP = 0.001  # at this it stops after the least work
_PATIENCE = {0.003: 3, 0.015: 10}  # above each gap, it goes on for up to so many times the usual work
_GRID = 4000  # steps of the certificate: each step gives away its width times its height

_SEARCH_SHARE = 0.04  # of `auto`'s search, for `best_plan`: a rough front gives the slope, and the plan to beat
_POLISH_STEPS = 2000  # for each service: more find the best plan sooner, which lets more nodes close
_FIRST_POLISH = 2e8  # the work after which the plan is polished again; it then doubles


class _Effort:
    """A solve's clock and progress bar. Each phase gets a pool that stops at its share of the time."""

    def __init__(self, problem: Problem, time_limit: float | None, threads: int | None, progress: bool) -> None:
        self._seconds = math.inf if time_limit is None else _SHARE_TO_SPEND * number("time_limit", time_limit, least=0)
        WorkerPool(None, threads, False)  # refuse a bad number of threads before any work
        self._problem, self._progress = problem, progress
        self._threads = 1 if problem.terms.plain else threads  # a user's function need not be safe on threads

    def __enter__(self) -> "_Effort":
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

    def search(self, share: float, until: float, start: PackedArchive | None = None) -> PackedArchive:
        """Spend a share of the search's evaluations, which follow the problem's size."""
        problem, tick = self._problem, partial(self.tell, "Searching")
        evaluations = share * min(
            _EVALUATIONS_PER_SERVICE * len(problem.services), _MOST_COPIES_SEARCHED / problem.cost.size
        )
        if routes_outages(problem):
            if start is None and not problem.terms.plain:
                with self.pool(until / 2) as pool:
                    start = from_surrogate(problem, int(evaluations), pool, tick)
            evaluations *= min(1.0, (_QUICK_OUTAGES / len(problem.locations)) ** 2)
        elif problem.terms.needs_operations:
            evaluations /= _SLOWDOWN_WITH_LOADS
        with self.pool(until) as pool:
            return explore(problem, int(evaluations), pool, start, tick)

    def floor(self, until: float) -> Floor | None:
        """The bound by bottlenecks, where it is worth its time."""
        if not bottlenecks.applies_to(self._problem):
            return None
        with self.pool(until) as pool:
            return bottlenecks.bottleneck_floor(self._problem, pool)


def exact(problem: Problem, time_limit: float | None, threads: int | None, progress: bool) -> Front:
    """The complete front, or a SolveError at the time limit."""
    effort = _Effort(problem, time_limit, threads, progress)
    if (archive := listed_front(problem)) is None:
        by_service = problem.terms.grant(INDEPENDENT_AT_LOCATIONS)
        _warm_up(problem, by_service)
        with effort:
            tree = Tree(problem, None, effort.search(share=0.5, until=0.3), by_service, effort.floor(until=0.6))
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
    max_points = whole_number("max_points", max_points, least=2)
    effort = _Effort(problem, time_limit, threads, progress)
    if (archive := listed_front(problem)) is not None:
        return archive.front(problem, max_points, TrueFront(archive.points))
    _warm_up(problem, by_service=False)
    with effort:
        tree = Tree(problem, None, effort.search(share=0.35, until=0.2), False, effort.floor(until=0.45))
        usual = min(max(_STEPS * tree.step_work, _LEAST_WORK), _MOST_WORK)
        _prove(tree, effort, until=0.55, work_for_gap={0.0 if tree.floor is None else _FINE_GAP: usual / 2})
        if tree.nodes:
            tree.archive.absorb(effort.search(share=0.65, until=0.8, start=tree.archive))
            tree.prune()
        work_for_gap = {0.0: _LEAST_WORK, _FINE_GAP: usual}
        # The bound leaves out a plain term, and most of the headroom, so there patience would not close the gap.
        if not problem.terms.plain and not problem.constraints.pays_for_outages:
            work_for_gap |= {gap: min(times * usual, _MOST_WORK) for gap, times in _PATIENCE.items()}
        _prove(tree, effort, until=1.0, work_for_gap=work_for_gap)
    return tree.archive.front(problem, max_points, certificate(tree))


def best_plan(problem: Problem, goal: Goal, time_limit: float | None, threads: int | None, progress: bool) -> Plan:
    effort = _Effort(problem, time_limit, threads, progress)
    if (archive := listed_front(problem)) is not None:
        return _GoalSolver(problem, archive, None).solve(goal)
    _warm_up(problem, problem.terms.grant(INDEPENDENT_AT_LOCATIONS))
    with effort:
        return _GoalSolver(problem, effort.search(_SEARCH_SHARE, until=0.2), effort).solve(goal)


def listed_front(problem: Problem) -> PackedArchive | None:
    """The complete front of a tiny problem, by listing its plans; None for any other."""
    domain = Domain.whole(Network.of(problem.terms))
    count = domain.listing.size
    if count > _MOST_PLANS_TO_LIST or count * problem.cost.size * (len(problem.users) + 30) > _MOST_WORK_TO_LIST:
        return None
    archive = PackedArchive(*problem.cost.shape, thins=False)
    offer = archive.offer if count <= _MOST_PLANS_TO_JUDGE else archive.offer_promising
    for plans in domain.listing.batches():
        offer(problem, plans)
    return archive


def certificate(tree: Tree) -> Certificate:
    """A plan is no better than one of the archive's, or else it lies in an open node."""
    points = tree.archive.points
    if not tree.nodes:
        return TrueFront(points)
    least = loosened(min(points[0, 0], *(max(node.band[0], node.least_cost) for node in tree.nodes)), -1)
    starts = np.union1d(points[:, 0], [least, *np.linspace(points[0, 0], points[-1, 0], _GRID)])
    if tree.floor is not None:  # just under each of its steps, so that none lowers the one before
        starts = np.union1d(starts, loosened(tree.floor.starts[tree.floor.starts > loosened(least, 2)], -1))
    known = Floor(points[:, 0], points[:, 1]).within(starts)
    floor = np.minimum(known, tree.latency_under(np.append(starts[1:], np.inf)))  # each step's lowest is at its end
    return Floor(starts, floor * (1 - 2 * TIE))


def _prove(tree: Tree, effort: _Effort, until: float, work_for_gap: dict[float, float]) -> None:
    """Go on while some gap is passed whose work has not been spent."""
    with effort.pool(until) as pool:
        while tree.can_advance and not pool.expired:
            gap = certificate(tree).gap(tree.archive.points)
            if not any(gap >= poor and tree.work < work for poor, work in work_for_gap.items()):
                return
            effort.tell(f"Proving: gap at most {gap_text(gap)}")
            tree.advance(pool)


class _GoalSolver:
    """Proves one plan best for a goal. With no `effort`, the archive is already complete."""

    def __init__(self, problem: Problem, archive: PackedArchive, effort: _Effort | None) -> None:
        self._problem, self._archive, self._effort = problem, archive, effort
        self._floor: Floor | None = None

    def solve(self, goal: Goal) -> Plan:
        if isinstance(goal, Weights) and 0 in goal:
            plan = self._extreme(COST if goal.cost else LATENCY)
            return replace(plan, bound=sum(goal) * (plan.bound or 0.0))
        if isinstance(goal, Limit) and self._effort:
            self._floor = self._effort.floor(until=0.45)
        if isinstance(goal, Limit) and self._archive.points[:, goal.objective].min() > loosened(goal.most):
            extreme = self._prove(Limit(1 - goal.objective, math.inf))
            if (least := (extreme.cost, extreme.latency)[goal.objective]) > loosened(goal.most):
                raise out_of_reach(goal, least, proven=extreme.optimal)
        return self._prove(goal)

    def _extreme(self, objective: int) -> Plan:
        """The cheapest or the fastest plan; of those, the best found in the other objective."""
        first = self._prove(Limit(1 - objective, math.inf))
        self._polish(Limit(objective, (first.cost, first.latency)[objective]))
        return replace(self._best(Limit(1 - objective, math.inf)), optimal=first.optimal, bound=first.bound)

    def _best(self, goal: Goal) -> Plan:
        """The proof rests on the archive's figures, so the definitions must bear those out."""
        index = self._archive.index_of_best(goal)
        matrix = self._archive.plans([index])[0]
        self._problem.terms.confirm(matrix, *self._archive.points[index])
        return Plan.from_matrix(self._problem, matrix)

    def _prove(self, goal: Goal) -> Plan:
        nodes = [] if self._effort is None else self._branch(goal, self._effort)
        plan = self._best(goal)
        if isinstance(goal, Weights):
            value = goal.cost * plan.cost + goal.latency * plan.latency
            bounds = [goal.latency * max(line.level for line in node.lines) for node in nodes]
        elif goal.objective == COST:
            value, bounds = plan.latency, [node.latency_at(np.array([loosened(goal.most)]))[0] for node in nodes]
        else:
            value, bounds = plan.cost, [node.cost_at(loosened(goal.most)) for node in nodes]
        if self._floor and isinstance(goal, Limit):
            least = (
                self._floor.latency_at(goal.most)
                if goal.objective == COST
                else self._floor.cost_at(loosened(goal.most))
            )
            bounds = [max(bound, least) for bound in bounds]
        return replace(plan, optimal=not nodes, bound=float(min([value, *bounds])))

    def _branch(self, goal: Goal, effort: _Effort) -> list[Node]:
        self._polish(goal)
        tree = Tree(
            self._problem, goal, self._archive, self._problem.terms.grant(INDEPENDENT_AT_LOCATIONS), self._floor
        )
        self._archive, next_polish = tree.archive, _FIRST_POLISH
        if tree.nodes and goal == Limit(LATENCY, math.inf) and self._problem.constraints.tail_ceiling < math.inf:
            with effort.pool(until=0.6) as pool:
                covering.bound_cost(self._problem, tree, pool, partial(effort.tell, "Proving"))
        with effort.pool() as pool:
            while tree.can_advance and not pool.expired:
                tree.advance(pool)
                effort.tell(f"Proving: {counted(len(tree.nodes), 'set')} of plans to go")
                if tree.nodes and tree.work > next_polish:
                    self._polish(goal, seed=int(tree.work))
                    next_polish = 2 * tree.work
        tree.prune()
        return tree.nodes

    def _polish(self, goal: Goal, seed: int = 0) -> None:
        if self._effort is None:
            return
        start, steps = self._archive.best(goal), _POLISH_STEPS * len(self._problem.services)
        if isinstance(goal, Weights):
            weight = goal.cost / goal.latency
        else:
            weight = slope_at(self._archive.points, self._problem.evaluate(start)[0])

        def anneal(stream: int) -> PackedArchive:
            return Annealer(self._problem, 2 * seed + stream).anneal(start, goal, weight, steps, pool.stop)

        with self._effort.pool() as pool:
            for met in pool.map(anneal, range(2), "Polishing"):
                self._archive.absorb(met)


def _warm_up(problem: Problem, by_service: bool) -> None:
    """Compile or load the kernels before any clock starts, and on this thread, where Ctrl-C arrives."""
    network, search = Network.of(problem.terms, for_bound=True), _search
    if problem.terms.needs_operations:
        network, search = NodePrices(problem, network).network, _search_with_outages
    bound = [_bound_by_assignment] if Bounder.suiting(network) is ByAssignment else [bound_by_routes, ascent_by_routes]
    needs_independent = by_service or bottlenecks.applies_to(problem)
    _warm_once(search, *(decomposition.STEPS if needs_independent else ()), *bound)


_warm_once = cache(warm)


def _tiny_problem(**tables: Any) -> Problem:
    places = np.arange(6.0)
    return Problem([places + 1] * 2, [places] * 2, abs(places - places[:, None]), fee=places, **tables)


def _search() -> None:
    with InlinePool() as pool:
        explore(_tiny_problem(), 1, pool)


def _search_with_outages() -> None:
    with InlinePool() as pool:
        explore(_tiny_problem(capacity=[9, 9]), 1, pool)


def _bound_by_assignment() -> None:
    _bound(_tiny_problem())


def ascent_by_routes() -> None:
    """The longest compilation, which needs no other kernel: a second process starts with it."""
    problem = _tiny_problem(usage=np.ones((2, 6)))
    network = Network.of(problem.terms, for_bound=True)
    ByRoutes(network, Stages.of(problem, network.frequency), Scores.room_for(network), None).compile()


def bound_by_routes() -> None:
    _bound(_tiny_problem(usage=np.ones((2, 6))))


def _bound(problem: Problem) -> None:
    known = PackedArchive(*problem.cost.shape)
    known.offer(problem, np.array([problem.feasible_plan, problem.constraints.allowed]))
    with InlinePool() as pool:
        tree = Tree(problem, None, known, by_service=False)
        while tree.can_advance and tree.work < 1e6:
            tree.advance(pool)
