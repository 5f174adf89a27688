"""`max_p95`: all but a twentieth of the users' calls are answered within it. The others are *slow*."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, Floats
from wslap_deap.common.errors import number
from wslap_deap.common.formatting import amount
from wslap_deap.model.data import TAIL_PERCENTILE, Constraints, ProblemData
from wslap_deap.model.program import Program
from wslap_deap.model.routing import least_onward_waits, least_waits_through, percentile, route
from wslap_deap.model.terms import PLAIN_ROUTING, WHOLE_PLAN, Relaxation, Rule, Violation, Way

_ROOM = 1e-9  # as a share of a wait or of all calls: rounding must not make a row rule out a plan that meets the rule
_MOST_ROWS = 24  # implied, for each service: more tighten the bound, and slow each of its steps


class _Reach(NamedTuple):
    """A user's call of `entry` is slow unless `service` has a copy at one of that user's `locations`."""

    entry: int
    service: int
    locations: Bools  # (m, n)


class MaxP95(Rule[float, float]):
    name, whole_plan, implies_rows = "max_p95", True, True
    way, grants = Way.KERNELS, PLAIN_ROUTING

    def checked(self, value: object) -> float:
        return number(self.name, value, least=0)

    def impose(self, value: float, service: int, constraints: Constraints) -> None:
        constraints.tail_ceiling = value

    def binds(self, problem: ProblemData) -> bool:
        return problem.constraints.tail_ceiling < np.inf

    def shortfall(self, problem: ProblemData) -> str | None:
        rules = problem.constraints
        without_commits = problem.replacing(replace(rules, majority=np.zeros_like(rules.majority)))
        if not problem.longest_tail_wait < _p95(without_commits, rules.allowed) < np.inf:
            return None
        return f"no plan meets max_p95 = {rules.tail_ceiling:.12g}, even with a copy wherever one may run"

    def violations(self, problem: ProblemData, plan: Bools) -> Iterator[Violation]:
        # A call that is never answered is for other rules to name.
        if self.binds(problem) and problem.longest_tail_wait < (wait := _p95(problem, plan)) < np.inf:
            got, most = (amount(each, problem.latency_unit) for each in (wait, problem.constraints.tail_ceiling))
            yield Violation(WHOLE_PLAN, f"has a 95th percentile of {got}; max_p95 is {most}")

    def relaxations(self, problem: ProblemData) -> Iterator[Relaxation]:
        def raised(rules: Constraints, level: float) -> Constraints:
            return replace(rules, tail_ceiling=max(rules.tail_ceiling, level))

        if self.binds(problem):
            yield Relaxation(self.name, raised, lambda plan: _p95(problem, plan))

    # sum of F[a, k] slow[a, k] <= the calls that may be slow;   slow[a, k] + the copies within its reach >= 1
    def add_to(self, program: Program, problem: ProblemData) -> None:
        if not self.binds(problem) or not problem.frequency.any():
            return
        program.slow = slow = program.add_columns(problem.frequency.size).reshape(problem.frequency.shape)
        shares = problem.frequency / problem.most_slow_calls
        program.add_rows(slow.ravel(), shares.ravel(), high=1 + 1e-5)  # well past the tolerance of HiGHS
        for entry, service, locations in _reaches(problem):
            users = np.flatnonzero(problem.frequency[entry])
            columns = np.column_stack([slow[entry, users], np.tile(program.x[service], (len(users), 1))])
            program.add_rows(columns, np.column_stack([np.ones(len(users)), locations[users]]), low=1)

    def add_implied_rows(self, program: Program, problem: ProblemData) -> None:
        """A group of calls that is too large to be slow needs a copy within reach of one of them."""
        reaches, calls = _reaches(problem), problem.frequency
        hopeless = np.zeros(calls.shape, bool)
        for reach in reaches:
            hopeless[reach.entry] |= ~reach.locations.any(axis=1)
        spare = problem.most_slow_calls - calls[hopeless].sum() + _ROOM * calls.sum()
        calls = np.where(hopeless, 0.0, calls)
        for service in sorted({reach.service for reach in reaches}):
            own = [reach for reach in reaches if reach.service == service]
            sets, counts = np.vstack([r.locations for r in own]), np.concatenate([calls[r.entry] for r in own])
            for row in _covers(sets[counts > 0], counts[counts > 0], spare):
                if (problem.constraints.allowed[service] & ~row).any():
                    program.add_rows(program.x[service, row], low=1)


def _p95(problem: ProblemData, plan: Bools) -> float:
    return percentile(route(problem, plan).wait, problem.frequency, TAIL_PERCENTILE)


def _reaches(problem: ProblemData) -> list[_Reach]:
    """For each service that users call, and each that it leads to. Without calls, these say all of the rule.

    A location is out of reach if a call that passes through it is slow, even with a copy wherever one may run.
    """
    onward, reaches = least_onward_waits(problem), []
    for entry in np.flatnonzero(problem.frequency.any(axis=1)).tolist():
        through = least_waits_through(problem, onward, entry)
        ceiling = problem.longest_tail_wait * (1 + _ROOM * (len(through) > 1))
        reaches += [_Reach(entry, service, waits <= ceiling) for service, waits in through.items()]
    return reaches


def _covers(sets: Bools, calls: Floats, spare: float) -> list[Bools]:
    """Small sets of locations, each of which holds all the `sets` of more than `spare` calls."""
    if calls.sum() <= spare or not len(sets):
        return []
    sets, group = np.unique(sets, axis=0, return_inverse=True)
    calls, members, grown = np.bincount(group.ravel(), calls).astype(float), sets.astype(float), []
    for start in np.argsort(-calls, kind="stable")[: 2 * _MOST_ROWS]:
        cover = sets[start].copy()
        while (lacking := members @ ~cover).any() and calls[lacking == 0].sum() <= spare:
            cover |= sets[(calls * (lacking > 0) / np.maximum(lacking, 1) ** 2).argmax()]
        grown.append(cover)
    covers: list[Bools] = []
    for cover in sorted(grown, key=np.count_nonzero):
        if all((smaller & ~cover).any() for smaller in covers):
            covers.append(cover)
    return covers[:_MOST_ROWS]
