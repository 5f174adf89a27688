"""Refuse rules that no plan can meet, with the cause and the nearest values that would work."""

import math
import time
from contextlib import suppress

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import InfeasibleError, SolveError, raise_all
from wslap_deap.common.formatting import least_that_works, listed
from wslap_deap.common.names import some_of
from wslap_deap.model.data import REACHABLE, Constraints
from wslap_deap.model.evaluator import Evaluator
from wslap_deap.model.feasibility import JointSearch, TrialSearch, UndecidedError, feasible_row
from wslap_deap.model.terms import Relaxation, Terms, Way

# Meeting joint rules is NP-hard. Longer limits decide more cases, and keep a user waiting for an error.
_SECONDS_TO_DECIDE, _SECONDS_TO_MEND = 120.0, 20.0
_MOST_MENDS = 4  # each is a search of its own, and lengthens the message
_NO_WAY = "wherever the services may run, some call finds no way: see the unreachable latencies and links"


def require_feasible(terms: Terms, source: str = "", explain: bool = True) -> Bools:
    """Some plan that meets every rule.

    Args:
        terms: The problem's.
        source: What an error begins with.
        explain: Whether an error gives the nearest values that would work, which takes searches of its own.

    Raises:
        InfeasibleError: There is none.
        SolveError: None was found, but there may be one.
    """
    problem, faults = terms.problem, []
    is_joint = len(terms.rows.limit) > 0 or any(term.way is Way.KERNELS for term in terms.joint_rules)
    plan = np.zeros(problem.cost.shape, bool)
    for service, name in enumerate(problem.services):
        try:
            for rule in terms.rules:
                if conflict := terms.ask(rule, rule.conflict, problem, service):
                    raise InfeasibleError(conflict)
            if not is_joint:
                plan[service] = feasible_row(problem, service)
        except InfeasibleError as fault:
            faults.append(f"{source}service {name!r} {fault}")
    raise_all(faults, InfeasibleError)
    if is_joint:
        plan = _jointly(terms, source, explain)
    return _by_trial(terms, plan, source) if terms.plain else plan


def _jointly(terms: Terms, source: str, explain: bool) -> Bools:
    search = JointSearch(terms, time.monotonic() + _SECONDS_TO_DECIDE)
    kind: type[InfeasibleError | SolveError]
    try:
        if (plan := search.find()) is not None:
            return plan
        kind, doubt = InfeasibleError, ""
    except UndecidedError:
        kind, doubt = SolveError, f"no plan was found in {_SECONDS_TO_DECIDE:g} s, and it may be that "
    advice = _mends(terms, time.monotonic() + _SECONDS_TO_MEND) if explain else []
    raise kind(source + doubt + "; ".join([_cause(terms, search.hard_calls), *advice]))


def _by_trial(terms: Terms, start: Bools, source: str) -> Bools:
    search = TrialSearch(Evaluator(terms), start, time.monotonic() + _SECONDS_TO_DECIDE)

    def verdict() -> str:
        names = listed([term.name for term in terms.plain if term in terms.plain_rules or not terms.plain_rules])
        faults = terms.violations(search.nearest) or ["the plan has no finite cost"]
        return f"{names} together with the other rules. At best, {faults[0].rstrip('.')}"

    try:
        if (plan := search.find()) is not None:
            return plan
    except UndecidedError:
        advice = "There may be one: if you know it, give it with --current (in Python, current=)"
        raise SolveError(f"{source}no plan was found that meets {verdict()}. {advice}") from None
    raise InfeasibleError(f"{source}no plan meets {verdict()}")


def _cause(terms: Terms, hard_calls: list[tuple[int, int]]) -> str:
    problem, rules = terms.problem, terms.problem.constraints
    in_rows = [rule.name for rule in terms.binding if rule.way is not Way.KERNELS and len(terms.rows_of([rule]).limit)]
    if in_rows and not hard_calls:
        return f"no plan meets {listed(in_rows)} together with the other rules"
    if not hard_calls:
        fussy = rules.required.any(axis=1) | ~rules.allowed.all(axis=1) | (rules.min_copies > 1)
        names = some_of(repr(problem.services[a]) for a in np.flatnonzero(fussy))
        return (
            f"max_locations = {rules.max_locations} is too few for where, and in how many copies, "
            f"service {names} must run"
        )
    service = hard_calls[-1][0]
    users = sorted({k for a, k in hard_calls if a == service})
    obstacles = ["max_latency"] if (rules.ceiling[service, users] < REACHABLE).any() else []
    obstacles += [name for name in ("residency", "max_copies", "max_locations") if name in terms.names] + in_rows
    others = some_of(repr(problem.services[a]) for a in sorted({a for a, _ in hard_calls} - {service}))
    return (
        f"service {problem.services[service]!r} cannot serve {some_of(repr(problem.users[k]) for k in users)}"
        + (" with all that it calls" if problem.call_graph.callees[service] else "")
        + (f", along with the users of {others}," if others else "")
        + (f" under {' and '.join(obstacles)}" if obstacles else "")
    )


def _mends(terms: Terms, deadline: float) -> list[str]:
    """Changes of one value that each make the rules feasible; failing that, one change of several."""
    relaxations = [each for rule in reversed(terms.rules) for each in rule.relaxations(terms.problem)]
    found: list[str] = []
    with suppress(UndecidedError):
        if _find(terms, _lifted(terms.problem.constraints, relaxations), deadline) is None:
            return [] if len(terms.rows.limit) else [_NO_WAY]
        for relaxation in relaxations:
            if len(found) < _MOST_MENDS and (level := _nearest(terms, terms.problem.constraints, relaxation, deadline)):
                found.append(f"{_setting(relaxation, level)} would work")
        if not found:
            found.append(f"{' with '.join(_together(terms, relaxations, deadline))} would work")
    return found


def _together(terms: Terms, relaxations: list[Relaxation], deadline: float) -> list[str]:
    rules, settings = terms.problem.constraints, []
    for index, relaxation in enumerate(relaxations):
        loose = _lifted(rules, relaxations[index + 1 :])
        if _find(terms, loose, deadline) is None and (level := _nearest(terms, loose, relaxation, deadline)):
            rules = relaxation.raised(rules, level)
            settings.append(_setting(relaxation, level))
    return settings


def _nearest(terms: Terms, rules: Constraints, relaxation: Relaxation, deadline: float) -> float | None:
    """The least level that works, by bisection. At the deadline, the least that is known to."""
    if (plan := _find(terms, relaxation.raised(rules, math.inf), deadline)) is None:
        return None
    fails, works = 0.0, relaxation.needed_by(plan)
    with suppress(UndecidedError):
        while (plan := _find(terms, relaxation.raised(rules, works * (1 - 1e-9)), deadline)) is not None:
            works = relaxation.needed_by(plan)
            middle = (fails + works) / 2
            plan = _find(terms, relaxation.raised(rules, middle), deadline)
            fails, works = (middle, works) if plan is None else (fails, relaxation.needed_by(plan))
    return float(works)


def _lifted(rules: Constraints, relaxations: list[Relaxation]) -> Constraints:
    for relaxation in relaxations:
        rules = relaxation.raised(rules, math.inf)
    return rules


def _find(terms: Terms, rules: Constraints, deadline: float) -> Bools | None:
    return JointSearch(terms.under(rules), deadline).find()


def _setting(relaxation: Relaxation, level: float) -> str:
    return f"{relaxation.key} = {least_that_works(level)}{relaxation.scope}"
