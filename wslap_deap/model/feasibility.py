"""Find a plan that meets the rules: service by service, jointly by HiGHS, and by trial for what is left."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.common.errors import InfeasibleError
from wslap_deap.common.formatting import amount, least_that_works
from wslap_deap.common.names import some_of
from wslap_deap.common.warming import clock
from wslap_deap.model.data import REACHABLE, TAIL_PERCENTILE, ProblemData
from wslap_deap.model.evaluator import CoupledEvaluator, Evaluator
from wslap_deap.model.loads import NO_OUTAGE
from wslap_deap.model.program import Program, smallest_cover
from wslap_deap.model.repair import seat_primaries, toward_kernel_rules
from wslap_deap.model.routing import percentile, route
from wslap_deap.model.scoring import Network, Scores, rescore
from wslap_deap.model.terms import WHOLE_PLAN, Terms

_ROWS_PER_ROUND = 8  # more rows make fewer rounds, but each row costs many evaluations
_SLOW_ROWS_PER_ROUND = 40  # the same for slow calls, where one row seldom rules a plan out
_BATCH = 4096  # plans listed at once: more take more memory, and fewer more time in Python
# Of the search by trial. More of each finds rarer plans, and keeps a user waiting for an error.
_MOST_BITS_TO_LIST, RESTARTS, _MOST_STALLS = 18, 200, 150
_MOST_PLANS_FOR_TAIL = 2**20  # listed where that search fails, so that the shortest tail is proven


class UndecidedError(Exception):
    """The search ended with neither a plan nor the proof that there is none."""


def every_plan(fixed: Bools, free: Bools) -> Iterator[Bools]:
    """In batches: each plan that has the `fixed` copies, and any of the `free` ones."""
    places = np.flatnonzero(free)
    for first in range(0, 2 ** len(places), _BATCH):
        numbers = np.arange(first, min(first + _BATCH, 2 ** len(places)))
        plans = np.tile(fixed.ravel(), (len(numbers), 1))
        plans[:, places] = numbers[:, None] >> np.arange(len(places)) & 1
        yield plans.reshape(-1, *fixed.shape)


class Listing(NamedTuple):
    """The plans with the `fixed` copies and any of the `free` ones, that keep the limits on each service's copies."""

    fixed: Bools
    free: Bools
    fewest: Ints
    most: Ints

    @property
    def size(self) -> int:
        size = 1
        for fixed, free, fewest, most in zip(*self, strict=True):
            taken, left = int(fixed.sum()), int(free.sum())
            size *= sum(math.comb(left, more) for more in range(left + 1) if fewest <= taken + more <= most)
        return size

    def batches(self) -> Iterator[Bools]:
        choices = list(map(_rows_within, *self))
        size = math.prod(len(rows) for rows in choices)
        for first in range(0, size, _BATCH):
            numbers, parts = np.arange(first, min(first + _BATCH, size)), []
            for rows in choices:
                numbers, choice = np.divmod(numbers, len(rows))
                parts.append(rows[choice])
            yield np.stack(parts, axis=1)


def _rows_within(fixed: Bools, free: Bools, fewest: int, most: int) -> Bools:
    """Every way to settle one service's free copies that keeps its limits."""
    rows, places = fixed[None], np.flatnonzero(free)
    for decided, j in enumerate(places, start=1):
        rows = np.vstack([rows, rows | (np.arange(len(free)) == j)])
        copies = rows.sum(axis=1)
        rows = rows[(copies <= most) & (copies + len(places) - decided >= fewest)]
    return rows[(fewest <= rows.sum(axis=1)) & (rows.sum(axis=1) <= most)]


def feasible_row(problem: ProblemData, service: int, deadline: float) -> Bools:
    """Meet the rules of a service that depends on no other. That is a set cover: its copies must serve every user."""
    rules = problem.constraints
    allowed, ceiling = rules.allowed[service], rules.ceiling[service]
    serves = (problem.latency <= ceiling) & allowed[:, None]
    if not serves.any(axis=0).all():
        raise InfeasibleError(_out_of_reach(problem, service, ~serves.any(axis=0), deadline))
    row = _cover(serves, rules.required[service], rules.max_copies[service], deadline)
    if row.sum() > rules.max_copies[service]:
        raise InfeasibleError(_too_few_copies(problem, service, row, serves, deadline))
    spare = np.flatnonzero(allowed & ~row)
    missing = max(0, rules.min_copies[service] - row.sum())
    row[spare[np.argsort(problem.cost[service, spare], kind="stable")[:missing]]] = True
    return row


def _cover(serves: Bools, required: Bools, enough: int, deadline: float) -> Bools:
    """Locations that serve every user: at most `enough` if that can be done, else as few as possible."""
    row = required.copy()
    while (waiting := ~serves[row].any(axis=0)).any():
        row[serves[:, waiting].sum(axis=1).argmax()] = True
    if row.sum() <= enough:
        return row
    smallest, is_proven = smallest_cover(serves, required, deadline - clock())
    if smallest is None or (not is_proven and smallest.sum() > enough):
        raise UndecidedError
    return smallest


def _out_of_reach(problem: ProblemData, service: int, stranded: Bools, deadline: float) -> str:
    allowed = problem.constraints.allowed[service]
    latency = np.where(allowed[:, None], problem.latency, np.inf)
    nearest = np.where(stranded, latency.min(axis=0), -1)
    user = int(nearest.argmax())
    if np.isinf(nearest[user]):
        users = some_of(repr(problem.users[k]) for k in np.flatnonzero(np.isinf(nearest)))
        return f"is called from {users}, but every location where it may run is unreachable from there"
    users = some_of(repr(problem.users[k]) for k in np.flatnonzero(stranded))
    return (
        f"cannot meet max_latency = {problem.constraints.ceiling[service, user]:g} for {users}: the nearest "
        f"place to {problem.users[user]!r} where it may run is {problem.locations[latency[:, user].argmin()]!r}, "
        f"at {amount(nearest[user], problem.latency_unit)}{_ceiling_that_works(problem, service, deadline)}"
    )


def _too_few_copies(problem: ProblemData, service: int, cover: Bools, serves: Bools, deadline: float) -> str:
    rules = problem.constraints
    ceiling = rules.ceiling[service]
    hangs_on_one = np.flatnonzero(serves[cover].sum(axis=0) == 1)
    users = some_of(repr(problem.users[k]) for k in hangs_on_one)
    has_ceiling = (ceiling < REACHABLE).any()
    return (
        f"cannot reach {users}{' within max_latency' if has_ceiling else ''} with max_copies = "
        f"{rules.max_copies[service]}; max_copies = {cover.sum()} would work"
        f"{_ceiling_that_works(problem, service, deadline) if has_ceiling else ''}"
    )


def _ceiling_that_works(problem: ProblemData, service: int, deadline: float) -> str:
    """The least value to which the lower ceilings must rise, the other rules staying as they are."""
    rules = problem.constraints
    allowed, most = rules.allowed[service], rules.max_copies[service]

    def works(level: Floats) -> bool:
        serves = (problem.latency <= np.maximum(rules.ceiling[service], level)) & allowed[:, None]
        with suppress(UndecidedError):  # then a higher level is named, which is known to work
            return bool(
                serves.any(axis=0).all() and _cover(serves, rules.required[service], most, deadline).sum() <= most
            )
        return False

    levels = np.unique(problem.latency[np.isfinite(problem.latency)])
    first = bisect_left(levels, True, key=works)
    return f"; max_latency = {least_that_works(levels[first])} would work" if first < len(levels) else ""


class _LateCall(NamedTuple):
    service: int
    column: int  # the user's, in the network
    lost: int  # the outage in which it is late, or NO_OUTAGE
    is_in_tail: bool = False  # then it is only slow, which some calls may be


class JointSearch:
    """Meets the network's rules that tie services together, the terms' rows, and the ceilings in each outage.

    In the network, more copies never slow a call. So when a plan leaves a user waiting too long, so does every plan
    within the largest one that does, and any answer needs a copy outside it. A small integer program keeps the limits
    on copies and locations, and gains such a row for each failure, until its plan works or it has none. A slow call's
    row has one more way out: to be among those that the tail may hold.
    """

    def __init__(self, terms: Terms, deadline: float) -> None:
        self._terms, self._problem, self._deadline = terms, terms.problem, deadline
        self._rules, self._network = terms.problem.constraints, Network.of(terms, for_bound=True)
        self._scores = Scores.room_for(self._network)
        self._outage_ceiling = terms.problem.longest_outage_wait.take(self._network.users, axis=1)
        self.hard_calls: list[tuple[int, int]] = []  # (service, user) of each call that a plan has failed

    def find(self) -> Bools | None:
        """A plan that meets those rules, or None if it is proven that there is none."""
        rules, network, evaluate = self._rules, self._network, CoupledEvaluator(self._network)
        guesses = [self._gathered(rules.min_copies), self._gathered(rules.max_copies)]
        if self._problem.current is not None:
            guesses.insert(0 if len(network.rows.limit) else len(guesses), self._problem.current.copy())
        for plan in guesses:
            if evaluate(plan)[1].all() and not self._late_calls(plan):
                return plan
        if hopeless := self._late_calls(rules.allowed):
            self.hard_calls = [(call.service, int(self._network.users[call.column])) for call in hopeless]
            return None
        if self._slow_calls(rules.allowed).sum() > network.most_slow_calls:
            return None
        program = self.program()
        while (columns := self._fullest(program)) is not None:
            if not self.cut_off(program, columns):
                return columns[program.x] > 0.5
        return None

    def program(self) -> Program:
        """With the rows that the terms state or imply."""
        rows, shape = self._network.rows, self._rules.allowed.shape
        program = self._terms.add_implied_rows(self._terms.add_to(Program(*shape)))
        if (rows.factor[rows.service == shape[0]] < 0).any():
            program.forbid_idle_locations()
        return program

    def cut_off(self, program: Program, columns: Floats) -> bool:
        """If the plan of this solution breaks a rule, add rows that it breaks and no feasible plan does."""
        plan, network = columns[program.x] > 0.5, self._network
        if late := self._late_calls(plan):
            for call in late[:: -(-len(late) // _ROWS_PER_ROUND)]:
                self.hard_calls.append((call.service, int(network.users[call.column])))
                self._demand_a_way_out(program, plan, call)
        elif program.slow is not None and (slow := self._slow_calls(plan)).sum() > network.most_slow_calls:
            slow[columns[program.slow[:, network.users]] > 0.999] = 0  # the program knows of these
            busiest = np.argsort(-slow[slow > 0], kind="stable")[:_SLOW_ROWS_PER_ROUND]
            for service, column in np.argwhere(slow)[busiest].tolist():
                self._demand_a_way_out(program, plan, _LateCall(service, column, NO_OUTAGE, is_in_tail=True))
            if not slow.any():  # the program allows the tail more rounding than we do
                self._demand_a_faster_call(program, plan)
        elif not network.rows.are_met_by(plan):  # as HiGHS does any row
            program.exclude(plan)
        else:
            return False
        return True

    def _gathered(self, counts: Ints) -> Bools:
        """So many copies of each service, at the same few locations as far as its rules allow."""
        rules = self._rules
        appeal = np.argsort(-(rules.allowed.sum(axis=0) + len(counts) * rules.required.sum(axis=0)), kind="stable")
        spare = (rules.allowed & ~rules.required)[:, appeal]
        plan = rules.required.copy()
        plan[:, appeal] |= spare & (spare.cumsum(axis=1) <= (counts - plan.sum(axis=1))[:, None])
        return plan

    def _fullest(self, program: Program) -> Floats | None:
        if (seconds := self._deadline - clock()) <= 0:
            raise UndecidedError
        objective = np.zeros(len(program.cost))
        objective[program.x] = -1
        solver = program.to_highs(objective)
        solver.setOptionValue("mip_rel_gap", 0.5)  # any plan will do; a fuller one fails less often
        solver.setOptionValue("time_limit", seconds)
        solver.run()
        status = solver.getModelStatus().name
        if status == "kInfeasible":
            return None
        if status != "kOptimal":
            raise UndecidedError
        return np.array(solver.getSolution().col_value)

    def _late_calls(self, plan: Bools) -> list[_LateCall]:
        """Those of normal running; if there are none, those of every outage."""

        def late_in(lost: int) -> list[_LateCall]:
            return [_LateCall(a, column, lost) for a, column in np.argwhere(self._are_late(plan, lost)).tolist()]

        if (late := late_in(NO_OUTAGE)) or not self._rules.survive:
            return late
        return [call for lost in np.flatnonzero(plan.any(axis=0)).tolist() for call in late_in(lost)]

    def _slow_calls(self, plan: Bools) -> Floats:
        """By service and column: the number of calls where they are slow, and else 0."""
        rescore(self._network, self._scores, plan.astype(np.uint8), self._network.order)
        return self._network.frequency * (self._scores.delay > self._network.tail_ceiling)

    def _demand_a_faster_call(self, program: Program, plan: Bools) -> None:
        """These slow calls are too many, so one of them is not slow. That takes a copy that this plan lacks."""
        assert program.slow is not None
        slow = program.slow[:, self._network.users][self._slow_calls(plan) > 0]
        program.add_rows(slow, high=len(slow) - 1)
        program.add_rows(program.x[~plan], low=1)

    def _are_late(self, plan: Bools, lost: int, services: Ints | None = None) -> Bools:
        """By service and column. In an outage, a primary is taken to be at every copy that it could move to."""
        network, left = self._network, plan.astype(np.uint8)
        if lost != NO_OUTAGE:
            for primary, store in self._rules.primaries:
                left[primary] |= plan[store] & self._rules.allowed[primary]
            left[:, lost] = 0
        rescore(network, self._scores, left, network.order if services is None else services)
        return self._scores.delay > (network.ceiling if lost == NO_OUTAGE else self._outage_ceiling)

    def _demand_a_way_out(self, program: Program, plan: Bools, call: _LateCall) -> None:
        """Add a row over the copies of which one is needed, for this call to be in time."""
        network, chain = self._network, self._problem.call_graph.chain(call.service)
        services = network.order[chain[network.order]]
        for primary, store in self._rules.primaries:
            chain[store] |= chain[primary]
        useful = self._rules.allowed & chain[:, None]

        def is_late(trial: Bools) -> bool:
            late = self._are_late(trial, call.lost, services)
            if call.is_in_tail:
                late = self._scores.delay > network.tail_ceiling
            return bool(late[call.service, call.column])

        by_location = is_late(useful & plan.any(axis=0))  # the locations alone are at fault: a stronger row
        failing = plan.any(axis=0) if by_location else plan.copy()
        candidates = np.flatnonzero((useful.any(axis=0) if by_location else useful) & ~failing)
        blocks, needed = [candidates] if len(candidates) else [], []
        while blocks:  # add what does not help, halving each block that does
            block, trial = blocks.pop(), failing.copy()
            trial.flat[block] = True
            if is_late(useful & trial):
                failing = trial
            elif len(block) == 1:
                needed.append(block[0])
            else:
                blocks += np.array_split(block, 2)
        ways = np.zeros(failing.shape, bool)
        ways.flat[needed] = True
        excuse = []
        if call.is_in_tail and program.slow is not None:
            excuse.append(program.slow[call.service, network.users[call.column]])
        program.add_rows(np.array([*program.x[useful & ways], *excuse], int), low=1)
        if by_location:
            program.add_rows(np.array([*program.y[ways], *excuse], int), low=1)


class _Faults(NamedTuple):
    services: list[int]  # the subject of each breach
    counts: tuple[float, float]  # in the kernels, and then of plain terms, which judge only what the kernels pass


class TrialSearch:
    """Meets the rest: plain terms, quotas and majorities, of which only verdicts are known.

    `nearest` is the plan that broke fewest.
    """

    def __init__(self, evaluator: Evaluator, start: Bools, deadline: float) -> None:
        """`start` meets every other rule."""
        self._evaluator, self._problem, self._deadline = evaluator, evaluator.problem, deadline
        self.nearest, self._fewest = start, (math.inf, math.inf)

    def find(self, restarts: int = RESTARTS) -> Bools | None:
        """A plan that meets every rule, or None if all plans were tried."""
        rules, rng = self._problem.constraints, np.random.default_rng(0)
        known = [plan for plan in (self.nearest, self._problem.current) if plan is not None]
        if any(not self._judge(plan).services for plan in known):
            return self.nearest.copy()
        if (free := rules.allowed & ~rules.required).sum() <= _MOST_BITS_TO_LIST:
            for plans in every_plan(rules.required, free):
                plans = plans[plans.sum(axis=2).min(axis=1) > 0]
                passed = plans[self._evaluator.compiled(plans)[1].all(axis=1)]
                if any(not self._faults(plan).services for plan in passed):
                    return self.nearest.copy()
            return None
        for start in chain(known, (self._random_plan(rng) for _ in range(restarts))):
            if start.any(axis=1).all() and self._descend(start, rng):
                return self.nearest
        listing = Listing(rules.required, free, rules.min_copies, rules.max_copies)
        if rules.tail_ceiling < np.inf and not self._evaluator.terms.plain and listing.size <= _MOST_PLANS_FOR_TAIL:
            return self._first_feasible(listing)
        raise UndecidedError

    def _first_feasible(self, listing: Listing) -> Bools | None:
        for plans in listing.batches():
            if clock() > self._deadline:
                raise UndecidedError
            if len(passed := plans[self._evaluator.compiled(plans)[1].all(axis=1)]):
                return passed[0].copy()
        return None

    def _faults(self, plan: Bools) -> _Faults:
        if clock() > self._deadline:
            raise UndecidedError
        return self._judge(plan)

    def _judge(self, plan: Bools) -> _Faults:
        if services := np.flatnonzero(~self._evaluator.compiled(plan)[1][0]).tolist():
            faults = _Faults(services, (len(services) + _tail_excess(self._problem, plan), math.inf))
        else:
            services = self._evaluator.broken_services(plan)
            if not services and math.isinf(self._evaluator.terms.plain_cost(plan)):
                services = [WHOLE_PLAN]
            faults = _Faults(services, (0, len(services)))
        if faults.counts < self._fewest:
            self.nearest, self._fewest = plan, faults.counts
        return faults

    def _descend(self, plan: Bools, rng: Generator) -> bool:
        """Min-conflicts: change a service at fault, and keep the change unless it breaks more."""
        faults, stalls = self._faults(plan), 0
        while faults.services and stalls < _MOST_STALLS:
            is_in_kernels = faults.counts[0] > 0  # then the cause may lie with a caller or a callee
            service = WHOLE_PLAN if is_in_kernels and rng.random() < 0.5 else rng.choice(faults.services)
            trial, stalls = _changed(plan, service, rng), stalls + 1
            seat_primaries(self._problem, trial)
            if trial.any(axis=1).all() and (found := self._faults(trial)).counts <= faults.counts:
                plan, faults, stalls = trial, found, stalls if found.counts == faults.counts else 0
        return not faults.services

    def _random_plan(self, rng: Generator) -> Bools:
        """Of any density; half of the time with every service at the same locations."""
        s, n = self._problem.cost.shape
        plan = np.broadcast_to(rng.random((rng.choice([1, s]), n)) < 1.1 * rng.random() ** 2, (s, n))
        plan, is_met = toward_kernel_rules(self._evaluator, self._evaluator.compiled, plan, rng)
        return plan if is_met or self._fewest[0] else self.nearest


def _tail_excess(problem: ProblemData, plan: Bools) -> float:
    """From 0 to 1. A tail that is too long marks every service, so their count would not lead a search to a shorter."""
    if problem.constraints.tail_ceiling == np.inf:
        return 0.0
    wait = percentile(route(problem, plan).wait, problem.frequency, TAIL_PERCENTILE)
    return 1 - problem.longest_tail_wait / wait if wait > problem.longest_tail_wait else 0.0


def _changed(plan: Bools, service: int, rng: Generator) -> Bools:
    """With a copy added, dropped or moved: of this service, or, for the whole plan, of any or of all."""
    trial, (s, n) = plan.copy(), plan.shape
    chosen = rng.integers(s) if service == WHOLE_PLAN else service
    services = np.arange(s) if service == WHOLE_PLAN and rng.random() < 0.2 else chosen
    drops, adds = ((True, False), (False, True), (True, True))[rng.integers(3)]
    if drops:
        trial[services, rng.choice(np.flatnonzero(plan[chosen]))] = False
    if adds:
        trial[services, rng.integers(n)] = True
    return trial
