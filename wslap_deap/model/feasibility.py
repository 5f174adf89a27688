"""A plan that meets every rule, and the rules that a given plan breaks."""

import time
from bisect import bisect_left
from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.common.arrays import Bools, Floats, Ints
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.formatting import amount, least_that_works
from wslap_deap.common.names import some_of
from wslap_deap.model.data import REACHABLE
from wslap_deap.model.program import Program
from wslap_deap.model.scoring import Network, Scores, rescore

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


# Meet one service's rules where it depends on no other. That is a set cover: copies must serve every user.


def feasible_row(problem: "Problem", service: int) -> Bools:
    rules = problem.constraints
    allowed, ceiling = rules.allowed[service], rules.ceiling[service]
    serves = (problem.latency <= ceiling) & allowed[:, None]
    if not serves.any(axis=0).all():
        raise ProblemError(_out_of_reach(problem, service, ~serves.any(axis=0)))
    row = _cover(serves, rules.required[service], rules.max_copies[service])
    if row.sum() > rules.max_copies[service]:
        raise ProblemError(_too_few_copies(problem, service, row, serves))
    spare = np.flatnonzero(allowed & ~row)
    missing = max(0, rules.min_copies[service] - row.sum())
    row[spare[np.argsort(problem.cost[service, spare], kind="stable")[:missing]]] = True
    return row


def _cover(serves: Bools, required: Bools, enough: int) -> Bools:
    """Locations that serve every user: at most `enough` if that can be done, else as few as possible."""
    row = required.copy()
    while (waiting := ~serves[row].any(axis=0)).any():
        row[serves[:, waiting].sum(axis=1).argmax()] = True
    if row.sum() <= enough:
        return row
    from scipy import optimize  # slow to import, and needed only when the greedy cover is too large

    fewest = optimize.milp(
        np.ones(len(row)),
        constraints=optimize.LinearConstraint(serves.T.astype(float), lb=1),
        bounds=optimize.Bounds(required.astype(float), 1),
        integrality=np.ones(len(row)),
    )
    return fewest.x > 0.5


def _out_of_reach(problem: "Problem", service: int, stranded: Bools) -> str:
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
        f"at {amount(nearest[user], problem.latency_unit)}{_ceiling_that_works(problem, service)}"
    )


def _too_few_copies(problem: "Problem", service: int, cover: Bools, serves: Bools) -> str:
    rules = problem.constraints
    ceiling = rules.ceiling[service]
    hangs_on_one = np.flatnonzero(serves[cover].sum(axis=0) == 1)
    users = some_of(repr(problem.users[k]) for k in hangs_on_one)
    has_ceiling = (ceiling < REACHABLE).any()
    return (
        f"cannot reach {users}{' within max_latency' if has_ceiling else ''} with max_copies = "
        f"{rules.max_copies[service]}; max_copies = {cover.sum()} would work"
        f"{_ceiling_that_works(problem, service) if has_ceiling else ''}"
    )


def _ceiling_that_works(problem: "Problem", service: int) -> str:
    """The least value to which the lower ceilings must rise, the other rules staying as they are."""
    rules = problem.constraints
    allowed, most = rules.allowed[service], rules.max_copies[service]

    def works(level: Floats) -> bool:
        serves = (problem.latency <= np.maximum(rules.ceiling[service], level)) & allowed[:, None]
        return bool(serves.any(axis=0).all() and _cover(serves, rules.required[service], most).sum() <= most)

    levels = np.unique(problem.latency[np.isfinite(problem.latency)])
    first = bisect_left(levels, True, key=works)
    return f"; max_latency = {least_that_works(levels[first])} would work" if first < len(levels) else ""


# Meet rules that tie services together.
#
# More copies never slow a call. So when a plan leaves a user waiting too long, so does every plan within the largest
# one that does, and any answer needs a copy outside it. A small integer program keeps the limits on copies and
# locations, and gains such a row for each failure, until its plan works or it has none.


_ROWS_PER_ROUND = 8  # more rows make fewer rounds, but each row costs many evaluations


class UndecidedError(Exception):
    """The deadline came before a plan, or the proof that there is none."""


class JointSearch:
    def __init__(self, problem: "Problem", deadline: float) -> None:
        self._problem, self._deadline, self._rules = problem, deadline, problem.constraints
        self._network = Network.of(problem)
        self._scores = Scores.room_for(self._network)
        self.hard_calls: list[tuple[int, int]] = []  # (service, user) of each call that a plan has failed

    def find(self) -> Bools | None:
        """A plan that meets every rule, or None if it is proven that there is none."""
        rules = self._rules
        for counts in (rules.min_copies, rules.max_copies):
            plan = self._gathered(counts)
            if plan.any(axis=0).sum() <= rules.max_locations and not self._late_calls(plan):
                return plan
        if hopeless := self._late_calls(rules.allowed):
            self.hard_calls = [(a, int(self._network.users[column])) for a, column in hopeless]
            return None
        program = Program(*rules.allowed.shape)
        program.add_terms(self._problem)
        while (found := self._fullest(program)) is not None and (late := self._late_calls(found)):
            for a, column in late[:: -(-len(late) // _ROWS_PER_ROUND)]:
                self.hard_calls.append((a, int(self._network.users[column])))
                self._demand_a_way_out(program, found, a, column)
        return found

    def _gathered(self, counts: Ints) -> Bools:
        """So many copies of each service, at the same few locations as far as its rules allow."""
        rules = self._rules
        appeal = np.argsort(-(rules.allowed.sum(axis=0) + len(counts) * rules.required.sum(axis=0)), kind="stable")
        spare = (rules.allowed & ~rules.required)[:, appeal]
        plan = rules.required.copy()
        plan[:, appeal] |= spare & (spare.cumsum(axis=1) <= (counts - plan.sum(axis=1))[:, None])
        return plan

    def _fullest(self, program: Program) -> Bools | None:
        objective = np.zeros(len(program.cost))
        objective[program.x] = -1
        solver = program.to_highs(objective)
        solver.setOptionValue("mip_rel_gap", 0.5)  # any plan will do; a fuller one fails less often
        solver.setOptionValue("time_limit", max(self._deadline - time.monotonic(), 0.0))
        solver.run()
        status = solver.getModelStatus().name
        if status == "kInfeasible":
            return None
        if status != "kOptimal" or time.monotonic() > self._deadline:
            raise UndecidedError
        return np.array(solver.getSolution().col_value)[program.x] > 0.5

    def _late_calls(self, plan: Bools) -> list[tuple[int, int]]:
        """(service, column of the network) of each user's call that waits too long."""
        rescore(self._network, self._scores, plan.astype(np.uint8), self._network.order)
        return [(a, column) for a, column in np.argwhere(self._scores.delay > self._network.ceiling).tolist()]

    def _demand_a_way_out(self, program: Program, plan: Bools, service: int, column: int) -> None:
        """Add a row over the copies of which one is needed, for this call to be in time."""
        network, chain = self._network, self._problem.call_graph.chain(service)
        services, useful = network.order[chain[network.order]], self._rules.allowed & chain[:, None]

        def is_late(trial: Bools) -> bool:
            rescore(network, self._scores, trial.astype(np.uint8), services)
            return bool(self._scores.delay[service, column] > network.ceiling[service, column])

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
        program.add_rows(program.x[useful & ways], low=1)
        if by_location:
            program.add_rows(program.y[ways], low=1)
