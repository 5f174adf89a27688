"""What `wslap solve` concludes, and the searches behind it: a front, a recommended plan, and how today's compares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, loosened
from wslap_deap.common.errors import ProblemError, SolveError
from wslap_deap.common.formatting import least_that_works
from wslap_deap.model.front import Front
from wslap_deap.model.plan import COST, LATENCY, Limit, Plan, UnreachableLimitError
from wslap_deap.model.problem import Problem
from wslap_deap.model.rules.stated import Rules
from wslap_deap.model.terms import INDEPENDENT
from wslap_deap.solvers.solve import best_plan, solve

_SECONDS_WITHOUT_SURVIVE = 3.0  # more proves more of what surviving costs, and delays the answer itself


@dataclass(frozen=True)
class Question:
    """What the user asks of a problem. At most one of `budget` and `mean_latency` is set."""

    algorithm: str = "auto"
    seed: int = 0
    budget: float | None = None
    mean_latency: float | None = None
    current: Plan | None = None
    time_limit: float | None = None  # for each search; None leaves each its own default


@dataclass(frozen=True)
class Match:
    """The best plan known within a limit."""

    plan: Plan | None
    proven: bool  # that no plan is better; or, without a plan, that none is within the limit


@dataclass(frozen=True)
class Comparison:
    current: Plan
    violations: list[str]
    same_cost: Match
    same_latency: Match


@dataclass(frozen=True)
class Decision:
    question: Question
    front: Front
    recommended: Plan
    today: Comparison | None
    without_survive: Match | None = None  # the cheapest plan as fast as the recommended one, if it need not survive

    @property
    def problem(self) -> Problem:
        return self.front.problem

    @cached_property
    def named_plans(self) -> dict[str, Plan]:
        plans = {"Cheapest": self.front.plan(0), "Recommended": self.recommended, "Fastest": self.front.plan(-1)}
        if today := self.today:
            more = {"Today": today.current, "Same cost": today.same_cost.plan, "Same latency": today.same_latency.plan}
            plans |= {name: plan for name, plan in more.items() if plan}
        return plans

    @cached_property
    def curve(self) -> Front:
        """What is drawn: the front, with each named plan in place of the points that it equals or beats."""
        matches = [plan for name, plan in self.named_plans.items() if name.startswith("Same")]
        return reduce(Front.including, [*matches, self.recommended], self.front)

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
    """Run the searches that a question needs, and make their answers agree.

    The curve and each named plan come from searches of their own, and any of them may stop at its time limit. So each
    named plan is the best that any search found, and none is called optimal unless its own search proved it.

    Raises:
        ProblemError: No plan is within the question's limit.
        SolveError: None was found in time.
    """
    goal, current = _goal(problem, question), question.current
    wished = _search_for_goal(problem, goal, question) if goal else None  # first: an impossible limit fails at once
    front = solve(problem, question.algorithm, question.seed, **_time_limit(question))
    limits = [Limit(COST, current.cost), Limit(LATENCY, current.latency)] if current else []
    matches = [_search_for_match(problem, limit, question) for limit in limits]
    violations = problem.violations(current.matrix) if current else []

    found = [match.plan for match in (wished, *matches) if match and match.plan]
    known = reduce(Front.including, [*([current] if current and not violations else []), *found], front)
    # For the paper's model, front.csv and its knee stay the very ones that `solve` gives for the seed.
    curve = front if problem.terms.grant(INDEPENDENT) else known
    recommended = _best_known(wished, goal, known).plan if goal and wished else _knee(front, curve)
    if recommended is None:
        raise _not_found(question, known)
    matches = [_best_known(match, limit, known) for match, limit in zip(matches, limits, strict=True)]
    today = Comparison(current, violations, *matches) if current else None
    without_survive = _without_survive(recommended, question) if problem.constraints.survive else None
    return Decision(question, curve, recommended, today, without_survive)


def _without_survive(recommended: Plan, question: Question) -> Match:
    """A short search. The recommended copies without their spare instances compete too, and so does today's plan."""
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


def _knee(front: Front, improved: Front) -> Plan:
    """The front's own knee, so that `--current` does not move it; or a plan found since that beats it."""
    knee = front.pick()
    rival = _within(Limit(COST, knee.cost), improved)
    return _afresh(rival if rival and _beats(rival, knee, COST) else knee)


def _goal(problem: Problem, question: Question) -> Limit | None:
    if question.budget is not None:
        return Limit(COST, question.budget)
    return None if question.mean_latency is None else Limit(LATENCY, question.mean_latency / problem.mean_latency(1.0))


def _time_limit(question: Question) -> dict[str, Any]:
    return {} if question.time_limit is None else {"time_limit": question.time_limit}


def _search(problem: Problem, limit: Limit, question: Question) -> Match:
    budget, latency = (limit.most, None) if limit.objective == COST else (None, limit.most)
    try:
        plan = best_plan(problem, budget=budget, latency=latency, **_time_limit(question))
    except SolveError:  # out of time, with nothing found; another search may have found a plan
        return Match(None, proven=False)
    return Match(plan, plan.optimal)


def _search_for_goal(problem: Problem, goal: Limit, question: Question) -> Match:
    try:
        return _search(problem, goal, question)
    except UnreachableLimitError as error:
        if goal.objective == COST:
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


def _best_known(match: Match, limit: Limit, known: Front) -> Match:
    """The search's own answer, unless another search found a better plan within the limit. Its bound still holds."""
    rival = _within(limit, known) if math.isfinite(limit.most) else None
    if rival is None or (match.plan and not _beats(rival, match.plan, limit.objective)):
        return match
    if match.plan is None:
        return Match(_afresh(rival), proven=False)
    return Match(replace(_afresh(rival), optimal=match.proven, bound=match.plan.bound), match.proven)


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


def _afresh(plan: Plan) -> Plan:
    """Evaluated anew, so that plan.csv reads back to the very same figures."""
    return Plan.from_matrix(plan.problem, plan.matrix)


def _not_found(question: Question, known: Front) -> SolveError:
    if question.budget is not None:
        wish, least = f"a budget of {question.budget:.12g}", known.plan(0).cost
    else:
        wish, least = f"a mean latency of {question.mean_latency:.12g}", known.plan(-1).mean_latency
    return SolveError(f"no plan within {wish} was found in the time limit; {least_that_works(least)} would work")
