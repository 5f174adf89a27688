"""A problem split by service, with what is known so far of each part."""

import threading
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Floats
from wslap_deap.common.warming import warm
from wslap_deap.common.workers import WorkerPool
from wslap_deap.exact import merge
from wslap_deap.exact.branching import Window
from wslap_deap.exact.explorer import Explorer, Findings
from wslap_deap.exact.service import CLOSED, FREE, OPEN, Service, close_spare_twins, find_grid, twin_groups
from wslap_deap.model import pareto
from wslap_deap.model.archive import ServiceFront
from wslap_deap.model.front import SupportingLines
from wslap_deap.model.problem import Problem
from wslap_deap.model.terms import PAPER_TERMS, Engine

ENGINE = Engine("the search by service", PAPER_TERMS, "it needs independent services")

_MOST_LINES = 1000  # in a certificate: more follow the front closer, and slow each look-up
_FIRST_ALLOWANCE = 2e6  # of work to prove each extreme at the start: more proves more, whatever the time limit
_FEWEST_DELAYS_FOR_THREADS = 20_000  # of a service; under this, local search is mostly Python, and threads slow it


class Decomposition:
    """Runs a search on every service at once. Services with equal tables and rules are searched once."""

    def __init__(self, problem: Problem, pool: WorkerPool) -> None:
        ENGINE.require(problem)
        self.problem, self.pool = problem, pool
        self.grid = find_grid(problem.cost)
        self._latency_step = find_grid(problem.latency).step * find_grid(problem.frequency).step
        self._twin_locations, self._starts = twin_groups(problem.latency), problem.feasible_plan.copy()
        tables = (problem.cost, problem.frequency, *problem.constraints.by_service)
        first: dict[bytes, int] = {}
        self._twin = [first.setdefault(b"".join(t[i].tobytes() for t in tables), i) for i in range(len(problem.cost))]
        self.distinct = list(first.values())
        self._map_light = pool.map if problem.latency.size >= _FEWEST_DELAYS_FOR_THREADS else pool.in_turn
        self._known = dict(zip(self.distinct, self._map_light(self._start, self.distinct, "Starting"), strict=True))

    @property
    def findings(self) -> list[Findings]:
        return [self._known[twin] for twin in self._twin]

    @property
    def fronts(self) -> list[ServiceFront]:
        return [known.front for known in self.findings]

    def explore(self, label: str, search: Callable[[Explorer], bool | None]) -> bool:
        """Run a search on each service, until the deadline. Returns whether it returned true for all."""
        return self.explore_each(label, lambda explorer, _: search(explorer))

    def explore_each(self, label: str, search: Callable[[Explorer, int], bool | None]) -> bool:
        """As `explore`, passing the service's number too."""
        return all(self.pool.map(partial(self._run, search), self.distinct, label))

    def fill(self, search: Callable[[Explorer], None]) -> None:
        """As `explore`, for local search."""
        self._map_light(partial(self._run, lambda explorer, _: search(explorer)), self.distinct, "Searching")

    def complete(self, allowance: float = np.inf) -> bool:
        """Try to prove every service's whole front, each within its share of the allowance of work.

        A failure keeps nothing, so that the result never depends on which thread was first.
        """
        before, share = dict(self._known), allowance / len(self.distinct)
        hopeless = threading.Event()

        def attempt(explorer: Explorer) -> bool:
            if not hopeless.is_set() and not explorer.complete(share):
                hopeless.set()
            return not hopeless.is_set()

        if not (proven := self.explore("Proving", attempt)):
            self._known = before
        return proven

    def lines(self, weights: Floats | None = None) -> SupportingLines:
        """The services' bounds summed, in the user's units: at the given weights, or at those that they used."""
        if weights is None:
            used = np.unique(np.concatenate([list(known.levels) for known in self._known.values()]))
            weights = used[np.unique(np.linspace(0, len(used) - 1, _MOST_LINES).round().astype(int))]
        levels = sum((known.level_at(weights) for known in self.findings), np.zeros(len(weights))) * (1 - TIE)
        step = self.grid.step or 1.0
        return SupportingLines(weights / step, levels, step * sum(known.least_cost for known in self.findings))

    def _run(self, search: Callable[[Explorer, int], bool | None], service: int) -> bool:
        if self.pool.expired:
            return False
        explorer = Explorer(self._service(service), self._known[service], self.pool.stop)
        proven = search(explorer, service)
        self._known[service] = explorer.findings
        return bool(proven)

    def _start(self, service: int) -> Findings:
        # Both extremes belong in every answer, so this first, short look ignores the deadline.
        explorer = Explorer.starting_from(self._service(service), self._starts[service], np.zeros(1, np.uint8))
        explorer.find_extremes(_FIRST_ALLOWANCE)
        return explorer.findings

    def _service(self, index: int) -> Service:
        problem = self.problem
        rules, calls = problem.constraints, problem.frequency[index]
        users = np.flatnonzero(calls)
        if len(users):
            latency = problem.latency if len(users) == len(calls) else problem.latency[:, users]
            served = latency <= rules.ceiling[index, users]
            delay = np.ascontiguousarray(latency * calls[users])
        else:  # nobody calls it: one user who never waits
            served, delay = np.ones((len(problem.latency), 1), bool), np.zeros((len(problem.latency), 1))
        worst = float(delay.max(axis=0, where=served, initial=0).sum()) * (1 + TIE) or 1.0
        delay[~served] = 1e6 * worst
        status: Array = np.where(rules.required[index], OPEN, np.where(rules.allowed[index], FREE, CLOSED))
        cost = np.where(rules.allowed[index], self.grid.to_steps(problem.cost[index]), 0.0)
        close_spare_twins(self._twin_locations, cost, int(rules.min_copies[index]), status, self._starts[index])
        return Service(
            cost=cost,
            by_cost=np.argsort(cost, kind="stable"),
            delay=delay,
            status=status.astype(np.uint8),
            min_copies=int(rules.min_copies[index]),
            max_copies=int(rules.max_copies[index]),
            worst=worst,
            unserved=1e6 * worst,
            cost_step=float(self.grid.found),
            latency_step=self._latency_step,
        )


# Compile or load the kernels before any clock starts, and on this thread, where Ctrl-C arrives.


@cache
def warm_up() -> None:
    warm(*STEPS)


def _tiny_explorer() -> Explorer:
    cost, status = np.array([1.0, 2.0]), np.full(2, FREE, np.uint8)
    service = Service(cost, 1 - np.eye(2), status, np.arange(2), 1, 2, 2.0, 2e6, 0.0, 0.0)
    return Explorer.starting_from(service, np.ones(2, bool), np.zeros(1, np.uint8))


def _branch() -> None:
    _tiny_explorer().search(Window(1.0))


def _descend() -> None:
    _tiny_explorer().sweep(ratio=2.0)


def _merge() -> None:
    fronts = [np.array([[1.0, 2.0], [2.0, 1.0]])] * 2
    pareto.convex_hull(merge.merge_by_dominance(fronts).points)
    merge.merge_on_grid(fronts, lambda merged, work: None)


def _evaluate() -> None:
    Problem([[1]], [[1]], [[1]]).evaluate([[1]])


STEPS = (_branch, _descend, _evaluate, _merge)  # the last two need no kernel of the first, so they need not wait for it
