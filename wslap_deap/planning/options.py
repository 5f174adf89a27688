"""The plans that a decision puts side by side, as the tables of the summary and the page. Each plan appears once."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import TIE
from wslap_deap.common.formatting import amount, counted
from wslap_deap.common.names import some_of
from wslap_deap.model.plan import Plan
from wslap_deap.planning import resilience
from wslap_deap.planning.decision import Decision, Reason
from wslap_deap.planning.details import counts, delay, money

TODAY, RECOMMENDED, OWN = "Today", "Recommended", "Your plan"
_MOST_COUNTS = 5  # of regions: more shows more of the curve, and scrolls the first lines away
_MOST_NAMED = 3


class Option(NamedTuple):
    name: str
    plan: Plan
    remark: str = ""  # where it runs, or what it changes
    same_as: str = ""  # the option above that is this very plan


class Group(NamedTuple):
    title: str
    options: list[Option]


@lru_cache(maxsize=1)
def groups(decision: Decision) -> list[Group]:
    """The main plans; and with today's, the best locations to add and the first changes. None is empty."""
    found = [Group("", _main_options(decision))]
    if today := decision.today:
        added = [Option(f"Add {name}", plan) for name, plan in today.next_locations.items()]
        first = [
            Option(counted(today.changes_to(plan), "change"), plan, _changes(today.current, plan))
            for plan in today.first_changes
        ]
        for title, options in (("The best locations to add", added), ("What the first changes buy", first)):
            above = [option for group in found for option in group.options]
            found.append(Group(title, [each._replace(same_as=_name_of(each.plan, above)) for each in options]))
    return [group for group in found if not all(option.same_as for option in group.options)]


def distinct(decision: Decision) -> list[Option]:
    return [option for group in groups(decision) for option in group.options if not option.same_as]


def _main_options(decision: Decision) -> list[Option]:
    answer, today, curve = decision.recommended, decision.today, decision.curve
    options = [Option(OWN if decision.reason is Reason.OWN else RECOMMENDED, answer)]
    others: dict[str, Plan | None] = {}
    if today:
        if not today.changes_to(answer):
            options.clear()
        options.append(Option(TODAY, today.current))
        others |= {"Same cost": today.same_cost.plan, "Same latency": today.same_latency.plan}
    others |= {"Cheapest": curve.plan(0), "Fastest": curve.plan(-1)}
    if not today and decision.problem.cost_unit == "regions":  # then the start of the curve is what most people ask
        others |= {money(plan): plan for plan in map(curve.plan, range(min(len(curve), _MOST_COUNTS)))}
    for name, plan in others.items():
        if plan and not any(_are_equal(plan, option.plan) for option in options):
            options.append(Option(name, plan))
    if today:
        return options
    options.sort(key=lambda option: option.plan.cost)
    return [option._replace(remark=some_of(option.plan.locations, _MOST_NAMED)) for option in options]


def _are_equal(one: Plan, other: Plan) -> bool:
    """In every figure that a table shows."""
    if np.array_equal(one.matrix, other.matrix):
        return True
    if not np.allclose([one.cost, one.latency], [other.cost, other.latency], rtol=TIE, atol=0):
        return False
    meets_rules = not other.problem.violations(other.matrix)
    return meets_rules and _outage(one, None) == _outage(other, None) and _tail(one) == _tail(other)


def _name_of(plan: Plan, options: Iterable[Option]) -> str:
    return next((option.name for option in options if np.array_equal(option.plan.matrix, plan.matrix)), "")


def _changes(today: Plan, plan: Plan) -> str:
    problem, parts = plan.problem, []
    for sign, copies in (("+", plan.matrix & ~today.matrix), ("-", today.matrix & ~plan.matrix)):
        for j in np.flatnonzero(copies.any(axis=0)):
            services = ", ".join(problem.services[a] for a in np.flatnonzero(copies[:, j]))
            at = f"{services} at " if len(problem.services) > 1 else ""
            parts.append(f"{sign}{at}{problem.locations[j]}")
    return "; ".join(parts)


def columns(plan: Plan, today: Plan | None) -> dict[str, Callable[[Plan], str]]:
    """By heading, the cell of any plan of this one's problem."""
    problem = plan.problem
    cost: dict[str, Callable[[Plan], str]] = {"Cost": money}
    if counts(problem):
        unit = "instances" if resilience.has_instances(problem) else problem.cost_unit
        cost = {unit.capitalize(): lambda each: amount(each.cost)}
    cells = cost | {"Mean latency": delay, "95th percentile": _tail, "Worst outage": lambda each: _outage(each, today)}
    if problem.carbon is not None:
        cells["Carbon"] = lambda each: amount(each.carbon or 0.0)
    if today:
        cells["Changes"] = lambda each: f"{(each.matrix != today.matrix).sum():,}"
    return cells


def _tail(plan: Plan) -> str:
    return amount(plan.percentile(95), plan.problem.latency_unit)


def _outage(plan: Plan, today: Plan | None) -> str:
    safety = resilience.safety(plan)
    text = safety.worst.in_brief(plan.problem.latency_unit)
    if safety.shortage.overloaded and not safety.unserved:
        text = "overload"
    is_less_safe = today is not None and math.isfinite(today.latency) and safety.is_below(resilience.safety(today))
    return f"{text}, less safe" if is_less_safe else text
