"""Refuse rules that no plan can meet, with the cause and the nearest values that would work."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools
from wslap_deap.common.errors import InfeasibleError, SolveError, number, raise_all
from wslap_deap.common.formatting import least_that_works, listed
from wslap_deap.common.names import some_of
from wslap_deap.common.warming import clock
from wslap_deap.model.data import REACHABLE, Constraints
from wslap_deap.model.evaluator import Evaluator
from wslap_deap.model.feasibility import RESTARTS, JointSearch, TrialSearch, UndecidedError, feasible_row
from wslap_deap.model.program import Program
from wslap_deap.model.terms import Relaxation, Term, Terms, Way, ask

# Meeting joint rules is NP-hard. Longer limits decide more cases, and keep a user waiting for an error.
_SECONDS_TO_DECIDE, _SECONDS_TO_MEND = 120.0, 20.0
USUAL_SECONDS = _SECONDS_TO_DECIDE + _SECONDS_TO_MEND
_FEWEST_SECONDS = 3.0  # however short the user's limit, since without a feasible plan there is no answer at all
_SHARE_TO_MEND = 0.25  # of that limit
_time_limit: ContextVar[float | None] = ContextVar("time_limit", default=None)
_MOST_MENDS = 4  # each is a search of its own, and lengthens the message
_RESTARTS_TO_MEND = 10  # of the search by trial, for each value tried: more come nearer to the least that works
_OBSTACLES = ("outage_latency", "survive", "residency", "max_copies", "max_locations")
_NO_WAY = "wherever the services may run, some call finds no way: see the unreachable latencies and links"


class LeastLevel(NamedTuple):
    """The least value of a rule that is known to work, and a plan that shows it."""

    level: float
    plan: Bools
    is_proven: bool  # that no lower one does


class _Seconds(NamedTuple):
    to_decide: float
    to_mend: float

    @classmethod
    def allowed(cls) -> "_Seconds":
        if (limit := _time_limit.get()) is None:
            return cls(_SECONDS_TO_DECIDE, _SECONDS_TO_MEND)
        limit = max(limit, _FEWEST_SECONDS)
        to_mend = min(_SHARE_TO_MEND * limit, _SECONDS_TO_MEND)
        return cls(limit - to_mend, to_mend)


@contextmanager
def within_time(seconds: float | None) -> Iterator[None]:
    """Limit each search for a first feasible plan that is made in here, by whichever problem. None changes nothing."""
    token = _time_limit.set(_time_limit.get() if seconds is None else number("time_limit", seconds, least=0))
    try:
        yield
    finally:
        _time_limit.reset(token)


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
    problem = terms.problem
    faults: list[str] = []
    is_joint = any(term.way is Way.KERNELS for term in terms.joint_rules) or len(terms.bounding_rows.limit) > 0
    plan, deadline = np.zeros(problem.cost.shape, bool), clock() + _Seconds.allowed().to_decide
    for service, name in enumerate(problem.services):
        try:
            for rule in terms.rules:
                if conflict := ask(rule, rule.conflict, problem, service):
                    raise InfeasibleError(conflict)
            if not is_joint:
                plan[service] = feasible_row(problem, service, deadline)
        except UndecidedError:
            raise_all(faults, InfeasibleError)  # what is proven comes first
            raise SolveError(
                f"{source}{_out_of_time()} service {name!r} cannot serve all of its users within max_latency and "
                "max_copies; allow more time, or raise either"
            ) from None
        except InfeasibleError as fault:
            faults.append(f"{source}service {name!r} {fault}")
    raise_all(faults, InfeasibleError)
    if is_joint:
        plan = _jointly(terms, source, explain, deadline)
    return _by_trial(terms, plan, source, explain, deadline) if terms.plain or terms.needs_operations else plan


def plan_or_least(terms: Terms, key: str, known: Bools, seconds: float) -> Bools | LeastLevel:
    """A plan that meets every rule; or else how far the rule `key` must be raised. `known` meets all the others."""
    if not terms.violations(known):
        return known
    rules, is_proven = terms.problem.constraints, False
    with suppress(UndecidedError):
        if (plan := _find(terms, rules, clock() + seconds, RESTARTS)) is not None:
            return plan
        is_proven = True
    (relaxation,) = (each for rule in terms.rules for each in rule.relaxations(terms.problem) if each.key == key)
    least = _bisected(terms, rules, relaxation, known, clock() + min(seconds, _SECONDS_TO_MEND))
    if not terms.violations(least.plan):  # a search for a looser limit may come upon one
        return least.plan
    return least._replace(is_proven=is_proven and least.is_proven)


def _out_of_time() -> str:
    return f"no plan was found in {_Seconds.allowed().to_decide:g} s, and it may be that"


def _jointly(terms: Terms, source: str, explain: bool, deadline: float) -> Bools:
    search = JointSearch(terms, deadline)
    kind: type[InfeasibleError | SolveError]
    try:
        if (plan := search.find()) is not None:
            return plan
        kind, doubt = InfeasibleError, ""
    except UndecidedError:
        kind, doubt = SolveError, f"{_out_of_time()} "
    if terms.plain and terms.problem.current is not None:
        Evaluator(terms)(terms.problem.current)  # which raises if it shows that a rule's rows are too strict
    raise kind(source + doubt + _with_mends(_cause(terms, search.hard_calls), terms, explain))


def _by_trial(terms: Terms, start: Bools, source: str, explain: bool, deadline: float) -> Bools:
    search = TrialSearch(Evaluator(terms), start, deadline)

    def broken_by(plan: Bools) -> list[str]:
        return [rule.name for rule in terms.rules if terms.broken(rule, plan)]

    def verdict() -> str:
        nearest = min(search.nearest, start, key=lambda plan: len(broken_by(plan)))
        names = listed(broken_by(nearest)) or "its costs"
        faults = terms.violations(nearest) or ["the plan has no finite cost"]
        cause = f"{names} together with the other rules. At best, {faults[0].rstrip('.')}"
        return _with_mends(cause, terms, explain and terms.needs_operations)

    try:
        if (plan := search.find()) is not None:
            return plan
    except UndecidedError:
        advice = "There may be one: if you know it, give it with --current (in Python, current=)"
        raise SolveError(f"{source}no plan was found that meets {verdict()}. {advice}") from None
    raise InfeasibleError(f"{source}no plan meets {verdict()}")


def _cause(terms: Terms, hard_calls: list[tuple[int, int]]) -> str:
    problem, rules = terms.problem, terms.problem.constraints
    for rule in terms.rules:
        if rule in terms.binding and (shortfall := ask(rule, rule.shortfall, problem)):
            return shortfall
    in_rows = [rule.name for rule in terms.rules if rule in terms.binding and _has_rows(terms, rule)]
    if in_rows and not hard_calls:
        plain = {rule.name for rule in terms.plain}
        unmet = [f"the rows of {name}" if name in plain else name for name in in_rows]
        return f"no plan meets {listed(unmet)} together with the other rules"
    if not hard_calls:
        fussy = rules.required.any(axis=1) | ~rules.allowed.all(axis=1) | (rules.min_copies > 1)
        if not fussy.any():  # time ran out before any plan was tried
            return "the rules cannot be met together"
        names = some_of(repr(problem.services[a]) for a in np.flatnonzero(fussy))
        return (
            f"max_locations = {rules.max_locations} is too few for where, and in how many copies, "
            f"service {names} must run"
        )
    service = hard_calls[-1][0]
    users = sorted({k for a, k in hard_calls if a == service})
    obstacles = ["max_latency"] if (rules.ceiling[service, users] < REACHABLE).any() else []
    obstacles += [name for name in _OBSTACLES if name in terms.names and name not in in_rows] + in_rows
    others = some_of(repr(problem.services[a]) for a in sorted({a for a, _ in hard_calls} - {service}))
    return (
        f"service {problem.services[service]!r} cannot serve {some_of(repr(problem.users[k]) for k in users)}"
        + (" with all that it calls" if problem.call_graph.callees[service] else "")
        + (f", along with the users of {others}," if others else "")
        + (f" under {' and '.join(obstacles)}" if obstacles else "")
    )


def _has_rows(terms: Terms, rule: Term) -> bool:
    if rule.implies_rows:
        return True
    program = Program(*terms.problem.cost.shape)
    ask(rule, rule.add_implied_rows if rule.way is Way.KERNELS else rule.add_to, program, terms.problem)
    return len(program.stated_rows().limit) > 0


def _with_mends(cause: str, terms: Terms, explain: bool) -> str:
    return "; ".join([cause, *(_mends(terms, clock() + _Seconds.allowed().to_mend) if explain else [])])


def _mends(terms: Terms, deadline: float) -> list[str]:
    """Changes of one value that each make the rules feasible; failing that, one change of several."""
    relaxations = [each for rule in reversed(terms.rules) for each in rule.relaxations(terms.problem)]
    found: list[str] = []
    rules = terms.problem.constraints
    with suppress(UndecidedError):
        if _find(terms, _lifted(rules, relaxations), deadline) is None:
            return [] if len(terms.bounding_rows.limit) or terms.plain else [_NO_WAY]
        for relaxation in relaxations:
            with suppress(UndecidedError):
                if len(found) < _MOST_MENDS and (level := _nearest(terms, rules, relaxation, deadline)):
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
    """The least level that works, by bisection. Where a search is undecided, the least that is known to."""
    if (plan := _find(terms, relaxation.raised(rules, math.inf), deadline)) is None:
        return None
    return _bisected(terms, rules, relaxation, plan, deadline).level


def _bisected(terms: Terms, rules: Constraints, relaxation: Relaxation, best: Bools, deadline: float) -> LeastLevel:
    undecided = []

    def attempt(level: float) -> Bools | None:
        try:
            return _find(terms, relaxation.raised(rules, level), deadline)
        except UndecidedError:
            undecided.append(level)
            return None

    fails, works = 0.0, relaxation.needed_by(best)
    while works and (plan := attempt(works * (1 - 1e-9))) is not None and relaxation.needed_by(plan) < works:
        best = plan
        middle = (fails + relaxation.needed_by(best)) / 2
        if (plan := attempt(middle)) is None:
            fails = middle
        else:
            best = plan
        works = relaxation.needed_by(best)
    return LeastLevel(float(works), best, is_proven=works * (1 - 1e-9) not in undecided)


def _lifted(rules: Constraints, relaxations: list[Relaxation]) -> Constraints:
    for relaxation in relaxations:
        rules = relaxation.raised(rules, math.inf)
    return rules


def _find(terms: Terms, rules: Constraints, deadline: float, restarts: int = _RESTARTS_TO_MEND) -> Bools | None:
    terms = terms.under(rules)
    plan = JointSearch(terms, deadline).find()
    if plan is not None and (terms.plain or terms.needs_operations):
        return TrialSearch(Evaluator(terms), plan, deadline).find(restarts)
    return plan


def _setting(relaxation: Relaxation, level: float) -> str:
    return f"{relaxation.key} = {least_that_works(level)}{relaxation.scope}"
