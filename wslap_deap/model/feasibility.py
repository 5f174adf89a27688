"""Whether the rules can be met at all, and which of them a plan breaks."""

from bisect import bisect_left
from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.model.arrays import Bools, Floats
from wslap_deap.model.constraints import REACHABLE
from wslap_deap.model.errors import ProblemError, raise_all
from wslap_deap.model.formatting import amount, counted, least_that_works
from wslap_deap.model.names import some_of

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


def feasible_plan(problem: "Problem") -> Bools:
    """Some plan that meets every rule, or an error with each service's fault and its nearest mend."""
    plan = np.zeros(problem.cost.shape, bool)
    faults = []
    source = f"{problem.rules.source}: " if problem.rules.all or problem.rules.services else ""
    for service, name in enumerate(problem.services):
        try:
            _check_counts(problem, service)
            plan[service] = _feasible_row(problem, service)
        except ProblemError as fault:
            faults.append(f"{source}service {name!r} {fault}")
    raise_all(faults)
    return plan


def violations(problem: "Problem", plan: Bools) -> list[str]:
    """A sentence for each rule that the plan breaks."""
    rules, found = problem._constraints, []
    for service, row in enumerate(plan):
        subject, copies = f"service {problem.services[service]!r}", counted(int(row.sum()), "copy", "copies")
        for location in np.flatnonzero(row & ~rules.allowed[service]):
            why = _why_closed(problem, service, int(location))
            found.append(f"{subject} runs at {problem.locations[location]!r}, where it is {why}")
        for location in np.flatnonzero(~row & rules.required[service]):
            found.append(f"{subject} is required at {problem.locations[location]!r}")
        if row.sum() < rules.min_copies[service]:
            found.append(f"{subject} has {copies}; it needs at least {rules.min_copies[service]}")
        if row.sum() > rules.max_copies[service]:
            found.append(f"{subject} has {copies}; max_copies is {rules.max_copies[service]}")
        if not row.any():
            continue
        nearest = problem.latency[row].min(axis=0)
        for user in np.flatnonzero(nearest > rules.ceiling[service]):
            if np.isinf(nearest[user]):
                found.append(f"{subject} is unreachable from {problem.users[user]!r}")
            else:
                got, most = (amount(x, problem.latency_unit) for x in (nearest[user], rules.ceiling[service, user]))
                found.append(f"{subject} is {got} from {problem.users[user]!r}; max_latency is {most}")
    return found


def _why_closed(problem: "Problem", service: int, location: int) -> str:
    return "not offered" if np.isinf(problem.cost[service, location]) else "not allowed"


def _check_counts(problem: "Problem", service: int) -> None:
    rules = problem._constraints
    allowed, required = rules.allowed[service], rules.required[service]
    least, most = rules.min_copies[service], rules.max_copies[service]
    if clashes := [int(location) for location in np.flatnonzero(required & ~allowed)]:
        where = some_of(f"{problem.locations[j]!r} ({_why_closed(problem, service, j)} there)" for j in clashes)
        raise ProblemError(
            f"is required at {where}; drop it from required, or see allowed and forbidden, also under [all]"
        )
    if not allowed.any():
        raise ProblemError("has no location where it is both offered and allowed")
    if least > allowed.sum():
        names = some_of(repr(problem.locations[j]) for j in np.flatnonzero(allowed))
        raise ProblemError(
            f"has min_copies = {least}, but may run only at {names}; min_copies = {allowed.sum()} would work"
        )
    if least > most:
        raise ProblemError(f"has min_copies = {least} above max_copies = {most}; max_copies = {least} would work")
    if required.sum() > most:
        names = some_of(repr(problem.locations[j]) for j in np.flatnonzero(required))
        raise ProblemError(
            f"is required at {names}, but has max_copies = {most}; max_copies = {required.sum()} would work"
        )


def _feasible_row(problem: "Problem", service: int) -> Bools:
    rules = problem._constraints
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
    allowed = problem._constraints.allowed[service]
    latency = np.where(allowed[:, None], problem.latency, np.inf)
    nearest = np.where(stranded, latency.min(axis=0), -1)
    user = int(nearest.argmax())
    if np.isinf(nearest[user]):
        users = some_of(repr(problem.users[k]) for k in np.flatnonzero(np.isinf(nearest)))
        return f"is called from {users}, but every location where it may run is unreachable from there"
    users = some_of(repr(problem.users[k]) for k in np.flatnonzero(stranded))
    return (
        f"cannot meet max_latency = {problem._constraints.ceiling[service, user]:g} for {users}: the nearest "
        f"place to {problem.users[user]!r} where it may run is {problem.locations[latency[:, user].argmin()]!r}, "
        f"at {amount(nearest[user], problem.latency_unit)}{_ceiling_that_works(problem, service)}"
    )


def _too_few_copies(problem: "Problem", service: int, cover: Bools, serves: Bools) -> str:
    rules = problem._constraints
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
    rules = problem._constraints
    allowed, most = rules.allowed[service], rules.max_copies[service]

    def works(level: Floats) -> bool:
        serves = (problem.latency <= np.maximum(rules.ceiling[service], level)) & allowed[:, None]
        return bool(serves.any(axis=0).all() and _cover(serves, rules.required[service], most).sum() <= most)

    levels = np.unique(problem.latency[np.isfinite(problem.latency)])
    first = bisect_left(levels, True, key=works)
    return f"; max_latency = {least_that_works(levels[first])} would work" if first < len(levels) else ""
