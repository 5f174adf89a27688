"""A decision in words: what to do, what that gains, its risks and caveats. The terminal and the page share them."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wslap_deap.common.arrays import loosened
from wslap_deap.common.formatting import amount, counted, gap_text, listed, share_text
from wslap_deap.common.names import some_of
from wslap_deap.model.front import SHORT
from wslap_deap.model.plan import COST, Plan
from wslap_deap.model.problem import Problem
from wslap_deap.planning import details, options, resilience
from wslap_deap.planning.basis import sentence
from wslap_deap.planning.decision import Comparison, Decision, Match, Reason
from wslap_deap.planning.details import counts, money

# More of each is a fuller list, and buries the answer.
_MOST_VIOLATIONS, MOST_LOCATIONS = 3, 5


class Figure(NamedTuple):
    name: str
    value: str
    change: str = ""  # against today's plan; empty without one, or where either has no such figure
    is_worse: bool = False


def headline(decision: Decision) -> str:
    """What to do, by the names of locations."""
    plan, today = decision.recommended, decision.today
    if decision.reason is Reason.OWN:
        return verdict(decision.problem.violations(plan.matrix))
    if not today:
        return f"Run in {_places(plan.locations)}."
    if not (count := today.changes_to(plan)):
        return f"Keep today's plan, in {_places(plan.locations)}."
    opened = [name for name in plan.locations if name not in today.current.locations]
    left = [name for name in today.current.locations if name not in plan.locations]
    moves = [f"{verb} {_places(names)}" for verb, names in (("add", opened), ("close", left)) if names]
    _, first_steps = steps(decision, most_names=3)
    if not moves and 0 < len(first_steps) <= 2:
        moves = [step[0].lower() + step[1:] for step in first_steps]
    action = ", and ".join(moves) or f"rearrange the copies in {_places(plan.locations)}"
    return sentence(f"{action}: {counted(count, 'change')}", capital=True)


def broken_rules(decision: Decision) -> list[str]:
    """Only a plan of the user's own can break one."""
    return [sentence(each, capital=True) for each in decision.problem.violations(decision.recommended.matrix)]


def verdict(violations: list[str]) -> str:
    return "Your plan breaks the rules." if violations else "Your plan meets every rule."


def _places(names: list[str]) -> str:
    if len(names) > MOST_LOCATIONS:
        return some_of(names, MOST_LOCATIONS - 1)
    return listed(details.located(names))


def why(decision: Decision) -> list[str]:
    problem, plan = decision.problem, decision.recommended
    buys = f"more {problem.cost_unit} buy" if counts(problem) else "money buys"
    match decision.reason:
        case Reason.OWN:
            return _against_the_curve(decision)
        case Reason.GOAL if plan.optimal:
            estimated = " for the estimated latencies" if problem.estimates else ""
            lines = [f"It is {_goal(decision)}, proven optimal{estimated}."]
        case Reason.GOAL:
            bound = _cost_bound(plan) if decision.question.budget is None else _latency_bound(plan)
            lines = [f"It is {_goal(decision)} that the search found before its limit{bound}."]
        case Reason.KNEE:
            lines = [f"It is the knee of the curve: past it, {buys} less and less speed."]
        case Reason.CHEAPEST:
            lines = ["It is the cheapest plan, since the curve has no knee; --budget or --mean-latency picks another."]
        case Reason.CHEAPEST_SURVIVOR:
            lines = ["The curve has no knee, so this is its cheapest plan that survives every outage."]
    if decision.keeps_survival:
        lines.append("Today's plan survives every outage, so every plan here must; --no-survive lifts that.")
    return lines + _shortcut(decision)


def _shortcut(decision: Decision) -> list[str]:
    """The fewest changes that give most of the plan's gain in speed, and are as safe."""
    plan, today = decision.recommended, decision.today
    if not today or decision.question.has_goal or not 0 < (gain := today.current.latency - plan.latency) < math.inf:
        return []
    for first in today.first_changes:
        share = (today.current.latency - first.latency) / gain
        is_as_safe = not resilience.safety(first).is_below(resilience.safety(plan))
        if share > 0.5 and is_as_safe and first.cost <= loosened(plan.cost):
            changes = counted(today.changes_to(first), "change")
            return [f"With just {changes}, you get {share:.0%} of its gain in mean latency."]
    return []


def _goal(decision: Decision) -> str:
    question, problem = decision.question, decision.problem
    limits = {
        "a budget": (question.budget, problem.cost_unit),
        "a mean latency": (question.mean_latency, problem.latency_unit),
        "a 95th percentile": (question.p95_latency, problem.latency_unit),
    }
    within = [f"{name} of {amount(most, unit)}" for name, (most, unit) in limits.items() if most is not None]
    return f"the {'cheapest' if question.budget is None else 'fastest'} plan within {listed(within)}"


def _against_the_curve(decision: Decision) -> list[str]:
    """For a plan of the user's own."""
    plan, curve = decision.recommended, decision.curve
    if not math.isfinite(plan.cost + plan.latency) or loosened(plan.cost) < curve.objectives[0, COST]:
        return []
    rival = curve.pick(budget=plan.cost)
    if plan.latency <= loosened(rival.latency):
        return ["No plan on the curve is faster at its cost."]
    return [f"At no higher cost, the curve reaches {details.delay(rival)}; but {details.risk(rival)}."]


def figures(plan: Plan, today: Plan | None) -> list[Figure]:
    """Cost, mean latency, 95th percentile and worst outage, each against today's."""
    problem, cells = plan.problem, list(options.columns(plan, None).items())
    plain = [Figure(heading, cell(plan)) for heading, cell in cells]
    if not today or np.array_equal(plan.matrix, today.matrix):
        return plain
    changes = [
        _change(plan.cost, today.cost, "" if counts(problem) else problem.cost_unit),
        _change(plan.mean_latency, today.mean_latency, problem.latency_unit),
        _change(plan.percentile(95), today.percentile(95), problem.latency_unit),
        _outage_change(plan, today),
    ]
    if problem.carbon is not None:
        changes.append(_change(plan.carbon or 0.0, today.carbon or 0.0, ""))
    return [Figure(figure.name, figure.value, *change) for figure, change in zip(plain, changes, strict=True)]


def _change(new: float, old: float, unit: str) -> tuple[str, bool]:
    if not math.isfinite(new + old):
        return "", False
    if math.isclose(new, old, rel_tol=1e-9):
        return "the same", False
    direction = "up" if new > old else "down"
    share = f" ({share_text(abs(new / old - 1))})" if old > 0 and new > 0 else ""
    return f"{direction} {amount(abs(new - old), unit)}{share}", new > old


def _outage_change(plan: Plan, today: Plan) -> tuple[str, bool]:
    new, old = resilience.safety(plan), resilience.safety(today)
    if new.survives and old.survives:
        change, is_worse = _change(new.worst.mean_latency, old.worst.mean_latency, plan.problem.latency_unit)
        return change and f"mean latency {change}", is_worse
    if new.is_below(old):
        return f"LESS SAFE, from {_harm(old)} to {_harm(new)}", True
    if old.is_below(new):
        return f"safer, from {_harm(old)} to {_harm(new)}", False
    return f"still {_harm(new)}", False


def _harm(safety: resilience.Safety) -> str:
    if safety.unserved:
        return f"{share_text(safety.unserved)} of calls unserved"
    return "every call served" if safety.survives else "an overloaded copy"


def against_today(plan: Plan, today: Plan | None) -> list[str]:
    changes = [f"{figure.name.lower()} {figure.change}" for figure in figures(plan, today) if figure.change]
    return [f"Against today: {'; '.join(changes)}."] if changes else []


def warnings(decision: Decision) -> list[str]:
    """What could make the answer wrong, or harmful."""
    plan, today, lines = decision.recommended, decision.today, list(decision.problem.warnings)
    if decision.survival_fault:
        lines.append(f"today's plan survives every outage, but that could not be kept: {decision.survival_fault}")
    if today:
        lines += [line + _safer_option(decision, today.current) for line in less_safe(plan, today.current)]
    return lines


def _safer_option(decision: Decision, today: Plan) -> str:
    """Of the other plans on offer, the one nearest in cost that is as safe as today's."""
    offered = [each for each in options.distinct(decision) if each.name != options.TODAY]
    safe = [each for each in offered if not resilience.safety(each.plan).is_below(resilience.safety(today))]
    nearest = min(safe, key=lambda each: abs(each.plan.cost - decision.recommended.cost), default=None)
    return f". {nearest.name!r}, below, is as safe as today's" if nearest else ""


def less_safe(plan: Plan, today: Plan) -> list[str]:
    if not resilience.safety(plan).is_below(resilience.safety(today)):
        return []
    cause = resilience.safety(plan).worst.cause
    return [f"this plan is less safe than today's: {details.risk(plan)}{f', since {cause}' if cause else ''}"]


def risks(decision: Decision) -> list[str]:
    """Of the plan, of the others that are less safe than today's, and of today's. The warnings are not repeated."""
    plan, today = decision.recommended, decision.today
    lines = outage_risks(plan, decision.current)
    if not resilience.safety(plan).survives and decision.reason is not Reason.OWN:
        lines.append("Add --survive to ask only for plans that outlast the loss of any one location.")
    if not today:
        return lines + details.access(plan.problem, plan.locations)
    safety = resilience.safety(today.current)
    others = [each for each in options.distinct(decision)[1:] if resilience.safety(each.plan).is_below(safety)]
    for cause, group in groupby(others, key=lambda each: resilience.safety(each.plan).worst.cause):
        names = listed([each.name for each in group])
        lines.append(f"Less safe than today: {names}. In the worst outage, {cause or 'a copy is overloaded'}.")
    shown = today.violations[:_MOST_VIOLATIONS]
    lines += [f"Today's plan breaks a rule: {violation}." for violation in shown]
    if len(today.violations) > len(shown):
        lines.append(f"It breaks {len(today.violations) - len(shown)} more; `wslap evaluate` lists them all.")
    offered = dict.fromkeys([*plan.locations, *today.next_locations])
    return lines + details.access(plan.problem, [name for name in offered if name not in today.current.locations])


def outage_risks(plan: Plan, today: Plan | None) -> list[str]:
    """A warning has already named the worst outage of a plan that is less safe than today's."""
    lines = details.worst_outage(plan)
    return lines[1:] if today and less_safe(plan, today) else lines


def steps(decision: Decision, most_names: int) -> tuple[str, list[str]]:
    """What is true of the order, and its steps. Those in a row that do the same at one location are joined."""
    if not (today := decision.today) or not today.rollout.steps:
        return "", []
    problem, rollout, lines, faulty = decision.problem, today.rollout, [], 0
    for _, run in groupby(rollout.steps, key=lambda step: (step.action, step.location, step.origin)):
        step, *_ = joined = list(run)
        names = [problem.services[each.service] for each in joined]
        what = "a copy" if len(problem.services) == 1 else some_of(names, most_names)
        where = f"at {problem.locations[step.location]}"
        if step.origin is not None:
            where = f"from {problem.locations[step.origin]} to {problem.locations[step.location]}"
        lines.append(f"{step.action.capitalize()} {what} {where}")
        if rollout.faulty_step is not None and rollout.steps[rollout.faulty_step] in joined:
            faulty = len(lines)
    if not rollout.fault:
        return "The changes, in a safe order:", lines
    none = "The rules leave no safe order" if rollout.is_proven else "No safe order within the rules was found"
    return f"{none}. In this one, at step {faulty}, {rollout.fault}:", lines


def cost_of_surviving(decision: Decision) -> list[str]:
    """The recommended plan against the cheapest found as fast that need not survive, and what that one risks."""
    match, plan = decision.without_survive, decision.recommended
    if not match or not (other := match.plan):
        return []
    if plan.cost <= loosened(other.cost):
        if match.proven:
            return ["Surviving adds nothing: without that rule, no plan as fast is cheaper."]
        return [f"Without the need to survive, no cheaper plan as fast was found in time{_cost_bound(other)}."]
    added = amount(plan.cost - other.cost, plan.problem.cost_unit)
    if other.cost > 0:
        added += f" ({plan.cost / other.cost - 1:.1%})"
    is_cheapest = decision.front.complete or (plan.optimal and decision.question.mean_latency is not None)
    is_proven = match.proven and is_cheapest and decision.question.p95_latency is None
    lead = "Surviving" if is_proven else "Between the best plans found, surviving"
    verb = "take" if counts(plan.problem) else "cost"
    lines = [
        f"{lead} adds {added} in all: without it, the same latency could {verb} {money(other)}, "
        f"but {details.risk(other)}."
    ]
    if not match.proven:
        lines.append(f"That search stopped at its limit{_cost_bound(other)}.")
    return lines


def caveats(decision: Decision) -> list[str]:
    """How far to trust the figures."""
    problem, today = decision.problem, decision.today
    lines = [*estimates(problem), _proof(decision)]
    if not today:
        return lines
    lines += _matches(today) + unconfined(today.current)
    if not today.next_locations and len(today.current.locations) < len(problem.locations):
        gain = (
            "mends all that today's plan breaks" if today.violations else "makes today's plan faster within the rules"
        )
        lines.append(f"No location to add is listed, since none was found that alone {gain}.")
    if resilience.spare(today.current).instances and not decision.question.knows_instances:
        lines.append(
            "Today's cost includes the spare instances that its outages need. Your bill is lower if it has none."
        )
    has_price = "fee" in problem.features or problem.cost_unit == "regions"
    if len(decision.recommended.locations) > len(today.current.locations) and not has_price:
        lines.append("Opening a location was counted as free. If it is not, give each one's fee in fee.csv.")
    if today.rollout.steps and resilience.has_capacity(problem):
        lines.append("The order is of copies: before each step, give those that take over calls their instances.")
    return lines


def estimates(problem: Problem) -> list[str]:
    return [f"Estimated: {sentence(line)}" for line in problem.estimates]


def unconfined(plan: Plan) -> list[str]:
    """Where `as_routed` left the rule out."""
    rules = plan.problem.constraints
    if rules.zones or not any(rules.stated.get("residency", {}).values()):
        return []
    return ["Today's figures are as calls go without the residency rule, which would leave some unserved."]


def _proof(decision: Decision) -> str:
    front, plans = decision.front, counted(len(decision.front), "plan")
    scope = ", for those estimates" if decision.problem.estimates else ""
    if front.complete:
        return f"Proven gap: 0%{scope}. The curve of {plans} is complete: no plan beats any of them."
    if front.gap is None:
        return f"No gap is proven for {front.algorithm}'s curve of {plans}; the algorithm auto may find better."
    if len(front) <= SHORT and front.gap >= 1:
        return f"No gap is proven for the curve of {plans}."
    if len(front) <= SHORT:
        return f"Proven gap{scope}: no plan is over {gap_text(front.gap)} cheaper or faster than the curve of {plans}."
    return f"Proven gap{scope}: at most {gap_text(front.gap)} of the hypervolume is missing from the curve of {plans}."


def _matches(today: Comparison) -> list[str]:
    """What the table cannot show of the plans that match today's cost or latency."""
    searches = [
        ("Same cost", today.same_cost, today.current.cost, "cheap", _latency_bound),
        ("Same latency", today.same_latency, today.current.latency, "fast", _cost_bound),
    ]
    lines = []
    for name, match, limit, quality, bound in searches:
        if match.plan is None and math.isfinite(limit):
            lines.append(_none_is(match, quality))
        elif match.plan and not match.proven:
            lines.append(f"{name} is the best that its search found in time{bound(match.plan)}.")
    return lines


def _none_is(match: Match, quality: str) -> str:
    if match.proven:
        return f"No plan within the rules is as {quality} as today's."
    return f"The search found no plan within the rules as {quality} as today's before its limit; there may be one."


def _latency_bound(plan: Plan) -> str:
    least = amount(plan.problem.mean_latency(plan.bound or 0), plan.problem.latency_unit)
    return f"; no plan at that cost has a mean latency under {least}" if plan.bound else ""


def _cost_bound(plan: Plan) -> str:
    return f"; no plan that fast has a cost under {amount(plan.bound, plan.problem.cost_unit)}" if plan.bound else ""
