"""A problem split by service, with what is known so far of each part; and the warm-up of the kernels."""

import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, Ints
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
from wslap_deap.model.terms import INDEPENDENT, Assumption

_MOST_LINES = 1000  # in a certificate: more follow the front closer, and slow each look-up
_FIRST_ALLOWANCE = 2e6  # of work to prove each extreme at the start: more proves more, whatever the time limit
_FEWEST_DELAYS_FOR_THREADS = 20_000  # of a service; under this, local search is mostly Python, and threads slow it


class _Presolved(NamedTuple):
    """A service's locations after the presolve. Its delays are too large to keep, and are made for each search."""

    cost: Floats  # in steps of the grid
    status: Array
    start: Bools  # a feasible choice that `status` allows


class Decomposition:
    """Runs a search on every service at once. Services with equal tables and rules are searched once."""

    def __init__(self, problem: Problem, pool: WorkerPool) -> None:
        assert problem.terms.grant(INDEPENDENT)
        has_twins = problem.terms.grant(Assumption.TWINS_SWAP)
        self.problem, self.pool = problem, pool
        self.grid = find_grid(problem.cost)
        self._latency_step = find_grid(problem.latency).step * find_grid(problem.frequency).step
        tables = (problem.cost, problem.frequency, *problem.constraints.by_service)
        keys = (b"".join(table[index].tobytes() for table in tables) for index in range(len(problem.cost)))
        first: dict[bytes | int, int] = {}
        self._first_equal = [first.setdefault(key if has_twins else index, index) for index, key in enumerate(keys)]
        self.distinct = list(first.values())
        twins = twin_groups(problem.latency) if has_twins else []
        self._presolved = {index: self._presolve(index, twins) for index in self.distinct}
        self._map_light = pool.map if problem.latency.size >= _FEWEST_DELAYS_FOR_THREADS else pool.in_turn
        self._known = dict(zip(self.distinct, self._map_light(self._start, self.distinct, "Starting"), strict=True))

    @property
    def findings(self) -> list[Findings]:
        return [self._known[service] for service in self._first_equal]

    @property
    def fronts(self) -> list[ServiceFront]:
        return [known.front for known in self.findings]

    def explore(self, label: str, search: Callable[[Explorer], bool | None]) -> bool:
        """Run a search on each service, until the deadline. Returns whether it returned true for all."""
        return not self.explore_some(label, lambda explorer, _: search(explorer), self.distinct)

    def explore_some(
        self, label: str, search: Callable[[Explorer, int], bool | None], services: Sequence[int]
    ) -> list[int]:
        """Run a search on these services, passing it their numbers. Returns those for which it did not return true."""
        proven = self.pool.map(partial(self._run, search), services, label)
        return [service for service, is_proven in zip(services, proven, strict=True) if not is_proven]

    def fill(self, search: Callable[[Explorer], None]) -> None:
        """As `explore`, for local search."""
        self._map_light(partial(self._run, lambda explorer, _: search(explorer)), self.distinct, "Searching")

    def complete(self, allowance: float = np.inf) -> bool:
        """Try to prove every service's whole front, each within its share of the allowance of work.

        A failure keeps nothing, so that the result never depends on which thread was first.
        """
        before, share = dict(self._known), allowance / len(self.distinct)
        failed = threading.Event()

        def attempt(explorer: Explorer) -> bool:
            if not failed.is_set() and not explorer.complete(share):
                failed.set()
            return not failed.is_set()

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
        never_stop = np.zeros(1, np.uint8)
        explorer = Explorer.starting_from(self._service(service), self._presolved[service].start, never_stop)
        explorer.find_extremes(_FIRST_ALLOWANCE)
        return explorer.findings

    def _presolve(self, index: int, twins: list[Ints]) -> _Presolved:
        rules = self.problem.constraints
        status = np.where(rules.required[index], OPEN, np.where(rules.allowed[index], FREE, CLOSED)).astype(np.uint8)
        cost = np.where(rules.allowed[index], self.grid.to_steps(self.problem.cost[index]), 0.0)
        start = self.problem.feasible_plan[index].copy()
        close_spare_twins(twins, cost, int(rules.min_copies[index]), status, start)
        return _Presolved(cost, status, start)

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
        cost, status, _ = self._presolved[index]
        return Service(
            cost=cost,
            by_cost=np.argsort(cost, kind="stable"),
            delay=delay,
            status=status,
            min_copies=int(rules.min_copies[index]),
            max_copies=int(rules.max_copies[index]),
            worst=worst,
            unserved=1e6 * worst,
            cost_step=float(self.grid.found),
            latency_step=self._latency_step,
        )


@cache
def warm_up() -> None:
    """Compile or load the kernels before any clock starts, and on this thread, where Ctrl-C arrives."""
    warm(*STEPS)


def _tiny_explorer() -> Explorer:
    cost, status = np.array([1.0, 2.0]), np.full(2, FREE, np.uint8)
    service = Service(
        cost=cost,
        delay=1 - np.eye(2),
        status=status,
        by_cost=np.arange(2),
        min_copies=1,
        max_copies=2,
        worst=2.0,
        unserved=2e6,
        cost_step=0.0,
        latency_step=0.0,
    )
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
