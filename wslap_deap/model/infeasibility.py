"""Say why rules that tie services together cannot be met, and the nearest values that would work."""

import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import ProblemError, SolveError, raise_all
from wslap_deap.common.formatting import least_that_works
from wslap_deap.common.names import some_of
from wslap_deap.model.data import REACHABLE, Constraints
from wslap_deap.model.feasibility import JointSearch, UndecidedError, feasible_row
from wslap_deap.model.rules.kinds import RULES
from wslap_deap.model.terms import JOINT_TERMS, WHOLE_PLAN, Relaxation

if TYPE_CHECKING:
    from wslap_deap.model.problem import Problem


_MOST_MENDS = 4  # each is a search of its own, and lengthens the message


def cause(problem: "Problem", hard_calls: list[tuple[int, int]]) -> str:
    rules = problem.constraints
    if not hard_calls:
        fussy = rules.required.any(axis=1) | ~rules.allowed.all(axis=1) | (rules.min_copies > 1)
        names = some_of(repr(problem.services[a]) for a in np.flatnonzero(fussy))
        return (
            f"max_locations = {rules.max_locations} is too few for where, and in how many copies, "
            f"service {names} must run"
        )
    service = hard_calls[-1][0]
    users = sorted({k for a, k in hard_calls if a == service})
    obstacles = ["max_latency"] * bool((rules.ceiling[service, users] < REACHABLE).any())
    obstacles += [name for name in ("residency", "max_copies", "max_locations") if name in problem.features]
    others = some_of(repr(problem.services[a]) for a in sorted({a for a, _ in hard_calls} - {service}))
    return (
        f"service {problem.services[service]!r} cannot serve {some_of(repr(problem.users[k]) for k in users)}"
        + (" with all that it calls" if problem.call_graph.callees[service] else "")
        + (f", along with the users of {others}," if others else "")
        + (f" under {' and '.join(obstacles)}" if obstacles else "")
    )


def mends(problem: "Problem", deadline: float) -> list[str]:
    """Changes of one value that each make the rules feasible; failing that, one change of several."""
    relaxations = [each for rule in reversed(RULES.values()) for each in rule.relaxations(problem)]
    found: list[str] = []
    with suppress(UndecidedError):
        if _find(problem, _lifted(problem.constraints, relaxations), deadline) is None:
            return ["wherever the services may run, some call finds no way: see the unreachable latencies and links"]
        for relaxation in relaxations:
            if len(found) < _MOST_MENDS and (level := _nearest(problem, problem.constraints, relaxation, deadline)):
                found.append(f"{_setting(relaxation, level)} would work")
        if not found:
            found.append(f"{' with '.join(_together(problem, relaxations, deadline))} would work")
    return found


def _together(problem: "Problem", relaxations: list[Relaxation], deadline: float) -> list[str]:
    rules, settings = problem.constraints, []
    for index, relaxation in enumerate(relaxations):
        loose = _lifted(rules, relaxations[index + 1 :])
        if _find(problem, loose, deadline) is None and (level := _nearest(problem, loose, relaxation, deadline)):
            rules = relaxation.raised(rules, level)
            settings.append(_setting(relaxation, level))
    return settings


def _nearest(problem: "Problem", rules: Constraints, relaxation: Relaxation, deadline: float) -> float | None:
    """The least level that works, by bisection. At the deadline, the least that is known to."""
    if (plan := _find(problem, relaxation.raised(rules, math.inf), deadline)) is None:
        return None
    fails, works = 0.0, relaxation.needed_by(plan)
    with suppress(UndecidedError):
        while (plan := _find(problem, relaxation.raised(rules, works * (1 - 1e-9)), deadline)) is not None:
            works = relaxation.needed_by(plan)
            middle = (fails + works) / 2
            plan = _find(problem, relaxation.raised(rules, middle), deadline)
            fails, works = (middle, works) if plan is None else (fails, relaxation.needed_by(plan))
    return float(works)


def _lifted(rules: Constraints, relaxations: list[Relaxation]) -> Constraints:
    for relaxation in relaxations:
        rules = relaxation.raised(rules, math.inf)
    return rules


def _find(problem: "Problem", rules: Constraints, deadline: float) -> Bools | None:
    return JointSearch(problem.under(rules), deadline).find()


def _setting(relaxation: Relaxation, level: float) -> str:
    return f"{relaxation.key} = {least_that_works(level)}{relaxation.scope}"


# Meeting joint rules is NP-hard. Longer limits decide more cases, and keep a user waiting for an error.
_SECONDS_TO_DECIDE, _SECONDS_TO_MEND = 120.0, 20.0


def feasible_plan(problem: "Problem", explain: bool = True) -> Bools:
    """Some plan that meets every rule, or an error with each service's fault and, to `explain`, its nearest mend."""
    plan, is_joint = np.zeros(problem.cost.shape, bool), bool(problem.features & JOINT_TERMS)
    faults = []
    source = f"{problem.rules.source}: " if problem.rules.any else ""
    for service, name in enumerate(problem.services):
        try:
            for rule in RULES.values():
                if conflict := rule.conflict(problem, service):
                    raise ProblemError(conflict)
            if not is_joint:
                plan[service] = feasible_row(problem, service)
        except ProblemError as fault:
            faults.append(f"{source}service {name!r} {fault}")
    raise_all(faults)
    return _jointly(problem, source, explain) if is_joint else plan


def violations(problem: "Problem", plan: Bools) -> list[str]:
    """A sentence for each rule that the plan breaks, service by service."""
    found = [broken for rule in RULES.values() for broken in rule.violations(problem, plan)]
    found.sort(key=lambda broken: broken.service)
    return [
        f"the plan {predicate}" if service == WHOLE_PLAN else f"service {problem.services[service]!r} {predicate}"
        for service, predicate in found
    ]


def _jointly(problem: "Problem", source: str, explain: bool) -> Bools:
    search = JointSearch(problem, time.monotonic() + _SECONDS_TO_DECIDE)
    try:
        if (plan := search.find()) is not None:
            return plan
        kind, doubt = ProblemError, ""
    except UndecidedError:
        kind, doubt = SolveError, f"no plan was found in {_SECONDS_TO_DECIDE:g} s, and it may be that "
    advice = mends(problem, time.monotonic() + _SECONDS_TO_MEND) if explain else []
    raise kind(source + doubt + "; ".join([cause(problem, search.hard_calls), *advice]))
