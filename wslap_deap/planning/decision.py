"""What `wslap solve` concludes, and the searches behind it: a front, a recommended plan, and how today's compares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, reduce
from typing import Any

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats, loosened
from wslap_deap.common.errors import ProblemError, SolveError
from wslap_deap.common.formatting import least_that_works
from wslap_deap.model.front import Front
from wslap_deap.model.infeasibility import USUAL_SECONDS, within_time
from wslap_deap.model.plan import COST, LATENCY, Limit, Plan, UnreachableLimitError
from wslap_deap.model.problem import Problem
from wslap_deap.model.rules.stated import Rules
from wslap_deap.model.terms import INDEPENDENT
from wslap_deap.planning import resilience
from wslap_deap.planning.rollout import Rollout, safe_order
from wslap_deap.search.changes import best_new_locations, first_changes
from wslap_deap.solvers.solve import best_plan, nearest_to_today, solve

_SECONDS_WITHOUT_SURVIVE = 3.0  # more proves more of what surviving costs, and delays the answer itself
_FIRST_CHANGES, _NEXT_LOCATIONS = 3, 5
_MOST_TRIED_FOR_SURVIVAL = 30  # of a curve with no knee: each has all of its outages routed


@dataclass(frozen=True)
class Question:
    """What the user asks of a problem. At most one of `budget` and `mean_latency` is set."""

    algorithm: str = "auto"
    seed: int = 0
    budget: float | None = None
    mean_latency: float | None = None
    current: Plan | None = None
    time_limit: float | None = None  # for each search; None leaves each its own default
    p95_latency: float | None = None
    own: Plan | None = None  # a plan of the user's, to weigh in place of a recommendation
    knows_instances: bool = False  # whether today's file states them

    @property
    def has_goal(self) -> bool:
        return any(goal is not None for goal in (self.budget, self.mean_latency, self.p95_latency))


class Reason(Enum):
    """Why a plan is the answer."""

    GOAL = auto()
    KNEE = auto()
    CHEAPEST = auto()  # of a curve with no knee
    CHEAPEST_SURVIVOR = auto()  # likewise, where the cheapest plan does not survive
    OWN = auto()


@dataclass(frozen=True)
class Match:
    """The best plan known within a limit."""

    plan: Plan | None
    proven: bool  # that no plan is better; or, without a plan, that none is within the limit


@dataclass(frozen=True)
class Comparison:
    """Today's plan, and what could be done from there."""

    current: Plan  # as it is routed now
    violations: list[str]
    same_cost: Match
    same_latency: Match
    rollout: Rollout = field(default_factory=lambda: Rollout([]))  # to the recommended plan
    first_changes: list[Plan] = field(default_factory=list)
    next_locations: dict[str, Plan] = field(default_factory=dict)  # the fastest first

    def changes_to(self, plan: Plan) -> int:
        return int((plan.matrix != self.current.matrix).sum())


@dataclass(frozen=True, eq=False)
class Decision:
    question: Question
    front: Front
    recommended: Plan  # or the user's own
    today: Comparison | None
    without_survive: Match | None = None  # the cheapest plan as fast as the recommended one, if it need not survive
    reason: Reason = Reason.KNEE
    keeps_survival: bool = False  # whether `survive` was added because today's plan meets it
    survival_fault: str = ""  # why it could not be

    @property
    def problem(self) -> Problem:
        return self.front.problem

    @property
    def current(self) -> Plan | None:
        return self.today.current if self.today else None

    @cached_property
    def curve(self) -> Front:
        """What is drawn: the front, with each search's plan in place of the points that it equals or beats."""
        matches = (self.today.same_cost.plan, self.today.same_latency.plan) if self.today else ()
        plans = [*filter(None, matches), *([] if self.reason is Reason.OWN else [self.recommended])]
        return reduce(Front.including, plans, self.front)

    @property
    def changes(self) -> dict[str, dict[str, list[str]]]:
        """The copies to add and to remove, by service, to get from today's plan to the recommended one."""
        if not self.today:
            return {}
        old, new = self.today.current.matrix, self.recommended.matrix
        return {"add": self._by_service(new & ~old), "remove": self._by_service(old & ~new)}

    def _by_service(self, copies: Bools) -> dict[str, list[str]]:
        rows = zip(self.problem.services, copies, strict=True)
        return {name: [self.problem.locations[j] for j in np.flatnonzero(row)] for name, row in rows if row.any()}


def decide(problem: Problem, question: Question) -> Decision:
    """Run the searches that a question needs. Left to choose, it keeps today's plan's survival of every outage.

    Raises:
        ProblemError: No plan is within the question's limit.
        SolveError: None was found in time.
    """
    today = question.current
    if today is None or not _must_keep_survival(problem, today, question):
        decision = _decide(problem, question)
        if problem.constraints.survive and not question.own:
            return replace(decision, without_survive=_without_survive(decision.recommended, question))
        return decision
    try:
        surviving = problem.with_rules(problem.rules.with_plan(survive=True))
        surviving_question = replace(question, current=Plan.from_matrix(surviving, today.matrix))
        return replace(_decide(surviving, surviving_question), keeps_survival=True)
    except ProblemError as fault:
        return replace(_decide(problem, question), survival_fault=" ".join(str(fault).split()))


def _must_keep_survival(problem: Problem, today: Plan, question: Question) -> bool:
    """Where today's instances are not known, it is taken to have those that its outages need."""
    if "survive" in problem.rules.plan or problem.constraints.survive or question.has_goal or question.own:
        return False
    safety = resilience.safety(as_routed(today))
    return safety.survives if question.knows_instances else not safety.unserved


def as_sized(today: Plan, instances: Floats) -> Plan:
    """Today's plan with its spare instances, if those that its file states are enough for every outage."""
    problem = today.problem
    if problem.constraints.survive or not resilience.has_capacity(problem) or np.isnan(instances).all():
        return today
    sized = Plan.from_matrix(problem.replacing(replace(problem.constraints, survive=True)), today.matrix)
    return today if (instances < sized.instances).any() else sized


def as_routed(plan: Plan) -> Plan:
    """Today's plan, if residency would leave it unable to answer, cannot be routing by it. So that rule is left out."""
    problem = plan.problem
    if math.isfinite(plan.latency) or not problem.constraints.zones:
        return plan
    unconfined = Plan.from_matrix(problem.replacing(replace(problem.constraints, zones=[])), plan.matrix)
    return unconfined if math.isfinite(unconfined.latency) else plan


def _decide(problem: Problem, question: Question) -> Decision:
    """The curve and each named plan come from searches of their own, and any of them may stop at its time limit.

    So each named plan is the best that any search found, and none is called optimal unless its own search proved it.
    """
    goal, current = _goal(problem, question), question.current and as_routed(question.current)
    # First, so that an impossible goal fails at once.
    goal_match = _search_for_goal(problem, goal, question) if question.has_goal else None
    front = solve(problem, question.algorithm, question.seed, **_time_limit(question))
    limits = [Limit(COST, current.cost), Limit(LATENCY, current.latency)] if current else []
    matches = [_search_for_match(problem, limit, question) for limit in limits]
    violations = problem.violations(current.matrix) if current else []

    found = [match.plan for match in (goal_match, *matches) if match and match.plan]
    known = reduce(Front.including, [*found, *([current] if current and not violations else [])], front)
    # For the paper's model, front.csv and its knee stay the very ones that `solve` gives for the seed.
    curve = front if problem.terms.grant(INDEPENDENT) else known
    if question.own:
        answer, reason = question.own, Reason.OWN
    elif goal_match:
        answer, reason = _for_goal(goal_match, goal, known, question), Reason.GOAL
    else:
        answer, reason = _without_goal(front, curve, question)
    if not current:
        return Decision(question, curve, answer, None, reason=reason)
    same_cost, same_latency = (_best_known(*pair, known, question) for pair in zip(matches, limits, strict=True))
    today = Comparison(
        current,
        violations,
        same_cost,
        same_latency,
        rollout=Rollout([]) if problem.violations(answer.matrix) else safe_order(current, answer),
        first_changes=[] if question.own else _first_changes(current, answer, question),
        next_locations=_next_locations(problem, current, bool(violations)),
    )
    return Decision(question, curve, answer, today, reason=reason)


def _for_goal(goal_match: Match, goal: Limit | None, known: Front, question: Question) -> Plan:
    # A plan from another search need not keep to the 95th percentile.
    match = _best_known(goal_match, goal, known, question) if goal and question.p95_latency is None else goal_match
    if match.plan is None:
        raise _not_found(question, known)
    return match.plan


def _without_goal(front: Front, improved: Front, question: Question) -> tuple[Plan, Reason]:
    """The front's own knee, so that `--current` does not move it; or a plan found since that beats it."""
    plan, reason = front.pick(), Reason.KNEE
    if plan.cost == front.objectives[0, COST]:
        cheapest_first = map(front.plan, range(min(len(front), _MOST_TRIED_FOR_SURVIVAL)))
        survivor = next((each for each in cheapest_first if resilience.safety(each).survives), plan)
        if survivor.cost > plan.cost:
            return _settled(survivor, question), Reason.CHEAPEST_SURVIVOR
        reason = Reason.CHEAPEST
    rival = _within(Limit(COST, plan.cost), improved)
    return _settled(rival if rival and _beats(rival, plan, COST) else plan, question), reason


def _first_changes(today: Plan, target: Plan, question: Question) -> list[Plan]:
    """Towards a saving, the cheapest that are as fast as today's or the target. Else the fastest that cost no more."""
    limit = Limit(COST, max(target.cost, today.cost))
    if today.latency <= loosened(target.latency) or (question.has_goal and target.cost < today.cost):
        limit = Limit(LATENCY, max(target.latency, today.latency))
    most = min(_FIRST_CHANGES, int((target.matrix != today.matrix).sum()) - 1)
    found = first_changes(target.problem, today.matrix, target.matrix, limit, most)
    plans = [Plan.from_matrix(target.problem, matrix).confirmed() for matrix in found]
    if question.p95_latency is not None:
        plans = [plan for plan in plans if plan.percentile(95) <= loosened(question.p95_latency)]
    return [plan for plan in plans if _beats(plan, today, limit.objective)]


def _next_locations(problem: Problem, today: Plan, breaks_rules: bool) -> dict[str, Plan]:
    """One that brings no speed is listed only if it mends a broken rule."""
    found = {}
    for matrix in best_new_locations(problem, today.matrix, _NEXT_LOCATIONS):
        plan = Plan.from_matrix(problem, matrix).confirmed()
        if breaks_rules or loosened(plan.latency) < today.latency:
            found[problem.locations[(matrix & ~today.matrix).any(axis=0).argmax()]] = plan
    return found


def _without_survive(recommended: Plan, question: Question) -> Match:
    """A short search. The recommended copies without their spare instances compete too, and so does today's plan."""
    with within_time(USUAL_SECONDS):  # whatever the user's limit: failing here would lose a finished answer
        problem = recommended.problem.with_rules(_without_outage_rules(recommended.problem.rules))
    seconds = _SECONDS_WITHOUT_SURVIVE
    if question.time_limit is not None:
        seconds = min(seconds, question.time_limit)
    limit = Limit(LATENCY, recommended.latency)
    match = _search_for_match(problem, limit, replace(question, time_limit=seconds))
    for known in filter(None, [recommended, question.current]):
        rival = Plan.from_matrix(problem, known.matrix)
        if rival.latency > loosened(limit.most) or problem.violations(rival.matrix):
            continue
        if match.plan is None:
            match = Match(rival, proven=False)
        elif _beats(rival, match.plan, LATENCY):
            match = Match(replace(rival, optimal=match.proven, bound=match.plan.bound), match.proven)
    return match


def _without_outage_rules(rules: Rules) -> Rules:
    def kept(table: Mapping[str, object]) -> dict[str, object]:
        return {key: value for key, value in table.items() if key not in ("survive", "outage_latency")}

    services = {name: kept(table) for name, table in rules.services.items()}
    return Rules.from_dict({"all": kept(rules.all), "plan": kept(rules.plan), "services": services}, rules.source)


def _goal(problem: Problem, question: Question) -> Limit | None:
    if question.budget is not None:
        return Limit(COST, question.budget)
    return None if question.mean_latency is None else Limit(LATENCY, question.mean_latency / problem.mean_latency(1.0))


def _time_limit(question: Question) -> dict[str, Any]:
    return {} if question.time_limit is None else {"time_limit": question.time_limit}


def _search(problem: Problem, limit: Limit | None, question: Question, p95: float | None = None) -> Match:
    goals: dict[str, Any] = {} if limit is None else {("budget", "latency")[limit.objective]: limit.most}
    try:
        plan = best_plan(problem, **goals, p95=p95, **_time_limit(question))
    except SolveError:  # out of time, with nothing found; another search may have found a plan
        return Match(None, proven=False)
    return Match(plan, plan.optimal)


def _search_for_goal(problem: Problem, goal: Limit | None, question: Question) -> Match:
    try:
        return _search(problem, goal, question, question.p95_latency)
    except UnreachableLimitError as error:
        if goal is None or goal.objective == COST:
            raise
        least = least_that_works(problem.mean_latency(error.least))
        raise ProblemError(
            f"no plan has a mean latency of {question.mean_latency:.12g} or less; the least that works is {least}"
        ) from None


def _search_for_match(problem: Problem, limit: Limit, question: Question) -> Match:
    try:
        return _search(problem, limit, question) if math.isfinite(limit.most) else Match(None, proven=True)
    except UnreachableLimitError:
        return Match(None, proven=True)


def _best_known(match: Match, limit: Limit, known: Front, question: Question) -> Match:
    """The search's own answer, unless another search found a better plan within the limit. Its bound still holds."""
    rival = _within(limit, known) if math.isfinite(limit.most) else None
    if rival is None or (match.plan and not _beats(rival, match.plan, limit.objective)):
        return match
    if match.plan is None:
        return Match(_settled(rival, question), proven=False)
    return Match(replace(_settled(rival, question), optimal=match.proven, bound=match.plan.bound), match.proven)


def _within(limit: Limit, front: Front) -> Plan | None:
    within = np.flatnonzero(front.objectives[:, limit.objective] <= loosened(limit.most))
    return front.plan(within[-1 if limit.objective == COST else 0]) if len(within) else None


def _beats(one: Plan, other: Plan, limited: int) -> bool:
    """Better in the objective that is not limited; or as good in that, and better in the one that is."""
    pairs: Sequence[tuple[float, float]] = (one.cost, other.cost), (one.latency, other.latency)
    for mine, theirs in (pairs[1 - limited], pairs[limited]):
        if not math.isclose(mine, theirs, rel_tol=TIE):
            return mine < theirs
    return False


def _settled(plan: Plan, question: Question) -> Plan:
    """With the fewest changes; and evaluated anew, so that plan.csv reads back to the same figures."""
    today = question.current.matrix if question.current else None
    return nearest_to_today(Plan.from_matrix(plan.problem, plan.matrix), today).confirmed()


def _not_found(question: Question, known: Front) -> SolveError:
    if question.p95_latency is not None:
        return SolveError(f"no plan with a 95th percentile of {question.p95_latency:.12g} was found in the time limit")
    if question.budget is not None:
        wish, least = f"a budget of {question.budget:.12g}", known.plan(0).cost
    else:
        wish, least = f"a mean latency of {question.mean_latency:.12g}", known.plan(-1).mean_latency
    return SolveError(f"no plan within {wish} was found in the time limit; {least_that_works(least)} would work")
