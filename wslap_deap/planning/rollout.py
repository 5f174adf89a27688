"""A safe order for the changes from today's plan to a new one.

An order is *safe* if after every step, in normal running and in the worst outage, no more calls are unserved than under
the worse of the two plans. It *keeps the rules* if no step breaks one that both plans meet.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from wslap_deap.common.arrays import Bools, loosened
from wslap_deap.model import routing
from wslap_deap.model.plan import Plan
from wslap_deap.model.rules.survival import OutageLatency, Survive
from wslap_deap.model.terms import WHOLE_PLAN

_MOST_BACKTRACKING = 1500  # dead ends times steps: more can prove that there is no order, and delays the answer


class Step(NamedTuple):
    """A primary has one copy, so it moves in one step, from `origin`."""

    action: Literal["add", "move", "remove"]
    service: int
    location: int
    origin: int | None = None

    def after(self, plan: Bools) -> Bools:
        changed = plan.copy()
        changed[self.service, self.location] = self.action != "remove"
        if self.origin is not None:
            changed[self.service, self.origin] = False
        return changed


@dataclass(frozen=True)
class Rollout:
    steps: list[Step]
    fault: str = ""  # where no order that is safe and keeps the rules was found: what is wrong with this one
    faulty_step: int | None = None  # the first after which that is so
    is_proven: bool = True  # with a fault: that every order of these steps has one


def safe_order(today: Plan, new: Plan) -> Rollout:
    """Where the rules leave no safe order, one that is safe and breaks a rule for a while, if there is one."""
    steps, guard = _usual_order(today.matrix, new), _Guard(today, new)
    order, is_proven = _search(today.matrix, steps, lambda plan: guard.keeps_rules(plan) and not guard.harm(plan))
    if order is not None:
        return Rollout(order)
    order = _search(today.matrix, steps, lambda plan: not guard.harm(plan))[0] or steps
    plans = list(_stages(today.matrix, order))
    for fault_of in (guard.harm, guard.breach):
        for index, plan in enumerate(plans):
            if fault := fault_of(plan):
                return Rollout(order, fault, index, is_proven)
    return Rollout(order)


def _usual_order(today: Bools, new: Plan) -> list[Step]:
    """Add, location by location and callees first; move the primaries; then remove, callers first."""
    added, removed, moves = new.matrix & ~today, today & ~new.matrix, []
    for primary, _ in new.problem.constraints.primaries:
        if added[primary].sum() == removed[primary].sum() == 1:
            moves.append(Step("move", primary, int(added[primary].argmax()), int(removed[primary].argmax())))
            added[primary] = removed[primary] = False
    order, locations = new.problem.call_graph.order, range(today.shape[1])
    adds = [Step("add", a, j) for j in locations for a in order if added[a, j]]
    return [*adds, *moves, *(Step("remove", a, j) for j in locations for a in reversed(order) if removed[a, j])]


def _stages(plan: Bools, steps: list[Step]) -> Iterator[Bools]:
    for step in steps:
        plan = step.after(plan)
        yield plan


def _search(start: Bools, steps: list[Step], is_good: Callable[[Bools], bool]) -> tuple[list[Step] | None, bool]:
    """Depth first, for an order whose every stage is good. Without one, also whether every order was tried."""
    taken: list[Step] = []
    path, dead_ends = [(start, iter(steps))], set()
    while len(taken) < len(steps):
        plan, untried = path[-1]
        done = set(taken)
        for step in untried:
            if step not in done and frozenset([*done, step]) not in dead_ends and is_good(stage := step.after(plan)):
                taken.append(step)
                path.append((stage, iter(steps)))
                break
        else:
            dead_ends.add(frozenset(taken))
            if not taken or len(dead_ends) * len(steps) > _MOST_BACKTRACKING:
                return None, not taken
            taken.pop()
            path.pop()
    return taken, True


class _Guard:
    """Judges a stage. Its calls are routed as today's are, which may be without a new residency rule."""

    def __init__(self, today: Plan, new: Plan) -> None:
        self._routed, self._problem, self._ends = today.problem, new.problem, (today.matrix, new.matrix)
        self._excused = {(rule, service) for end in self._ends for rule, service, _ in self._breaches(end)}
        # A plan that fails calls with nothing lost has no outages to blame, but it meets no rule on them.
        if any(math.isinf(self._problem.evaluate(end)[1]) for end in self._ends):
            services = range(WHOLE_PLAN, len(self._problem.services))
            self._excused.update(product((Survive.name, OutageLatency.name), services))

    def keeps_rules(self, plan: Bools) -> bool:
        if self._problem.evaluator(plan)[1].all():
            return True
        return bool(self._excused) and not self.breach(plan)

    def breach(self, plan: Bools) -> str:
        """The first rule that the stage breaks and both plans meet; empty if there is none."""
        for rule, service, predicate in self._breaches(plan):
            if (rule, service) not in self._excused:
                return f"{'the plan' if service == WHOLE_PLAN else repr(self._problem.services[service])} {predicate}"
        return ""

    def harm(self, plan: Bools) -> str:
        """How the stage is less safe than both plans; empty if it is not."""
        has_all_of_one = any((plan >= end).all() for end in self._ends)
        if has_all_of_one and not self._problem.constraints.primaries:  # then a further copy fails no call
            return ""
        normal, in_outage = self._unserved(plan)
        if normal > loosened(self._most_unserved[0]):
            return f"calls are unserved: {routing.route(self._routed, plan).why_unserved()}"
        if in_outage > loosened(self._most_unserved[1]):
            worst = routing.outages(self._routed, plan)[0]
            return f"the loss of {worst.location} would fail more calls than under either plan: {worst.cause}"
        return ""

    @cached_property
    def _most_unserved(self) -> list[float]:
        return [max(shares) for shares in zip(*map(self._unserved, self._ends), strict=True)]

    def _unserved(self, plan: Bools) -> tuple[float, float]:
        """The calls that are, in normal running and in the worst outage."""
        normal, calls = routing.route(self._routed, plan), self._routed.frequency
        lost = [float(calls[np.isinf(each.wait)].sum()) for each in (normal, *normal.outages.values())]
        return lost[0], max(lost)

    def _breaches(self, plan: Bools) -> Iterator[tuple[str, int, str]]:
        terms = self._problem.terms
        return ((rule.name, *violation) for rule in terms.rules for violation in terms.broken(rule, plan))
