"""A decision in words, in the user's names and units. The terminal and the page say the same."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wslap_deap.common.arrays import loosened
from wslap_deap.common.formatting import amount, counted, gap_text, listed
from wslap_deap.common.names import some_of
from wslap_deap.model.display import with_unit
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.planning import details, resilience
from wslap_deap.planning.decision import Comparison, Decision, Match
from wslap_deap.planning.details import costs, counts, delay, money

_MOST_COUNTS = 5  # more shows more of the curve, and scrolls the first lines away
_MOST_VIOLATIONS = 5  # more is a fuller list, and buries the answer


def solve_summary(decision: Decision) -> list[str]:
    problem, plan = decision.problem, decision.recommended
    sizes = ((problem.services, "service"), (problem.locations, "location"), (problem.users, "user centre"))
    changes = [
        line
        for verb, copies in decision.changes.items()
        for line in (f"Copies to {verb}:{'' if copies else ' none'}", *details.by_service(copies))
    ]
    return _paragraphs(
        [", ".join(counted(len(names), noun) for names, noun in sizes), *reading(problem)],
        _figures(problem, decision.named_plans),
        doubts(problem),
        [why_recommended(decision), *proof(decision)],
        _first_regions(decision),
        _recommended(plan),
        *_details(plan, "in the report", cost_of_surviving(decision)),
        [*against_today(decision), *changes],
    )


def evaluate_summary(plan: Plan, violations: Sequence[str]) -> list[str]:
    rest, instances = "with --json", []
    if resilience.has_instances(plan.problem):
        instances = ["Instances of each copy:", *details.by_service(details.sized_copies(plan), rest)]
    figures, *outages = _details(plan, rest, [])
    return _paragraphs(
        reading(plan.problem),
        _figures(plan.problem, {"Plan": plan}),
        doubts(plan.problem),
        instances,
        [f"Latency summed over all calls: {amount(plan.latency)}", *figures],
        *outages,
        [f"Breaks a rule: {violation}." for violation in violations] or ["The plan meets every rule."],
    )


def _recommended(plan: Plan) -> list[str]:
    if resilience.has_instances(plan.problem):
        return ["Recommended plan, with the instances of each copy:", *details.by_service(details.sized_copies(plan))]
    return ["Recommended plan:", *details.by_service(plan.to_dict())]


def _details(plan: Plan, rest: str, surviving: list[str]) -> list[list[str]]:
    """Outages get a paragraph of their own where there is much to say. `rest` says where a long list goes on."""
    figures = [
        *details.regions(plan),
        *details.primaries(plan, rest),
        *details.bill(plan),
        *details.slowest_calls(plan),
    ]
    outages = [*details.worst_outage(plan), *details.spare_instances(plan, rest), *surviving]
    return [figures, outages] if len(outages) > 2 else [figures + outages]


def _figures(problem: Problem, plans: Mapping[str, Plan]) -> list[str]:
    columns: dict[str, Callable[[Plan], str]] = {
        "Cost": money,
        "Mean latency": delay,
        "95th percentile": lambda plan: amount(plan.percentile(95), problem.latency_unit),
        "Copies": lambda plan: f"{plan.copies:,}",
        "Locations": lambda plan: f"{len(plan.locations):,}",
    }
    if problem.cost_unit == "regions":  # three columns would give one number
        columns = {"Regions": columns["Locations"]} | {key: columns[key] for key in ("Mean latency", "95th percentile")}
    elif counts(problem):
        del columns["Cost"]
    if resilience.has_instances(problem):
        columns["Instances"] = lambda plan: f"{plan.instances.sum():,}"
    rows = [("", *columns), *((name, *(cell(plan) for cell in columns.values())) for name, plan in plans.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]


def _first_regions(decision: Decision) -> list[str]:
    """Where cost counts regions, the start of the curve is itself the answer to most people's question."""
    if decision.problem.cost_unit != "regions":
        return []
    plans = [decision.curve.plan(index) for index in range(min(len(decision.curve), _MOST_COUNTS))]
    width = max(len(delay(plan)) for plan in plans)
    return ["Mean latency by the number of regions:"] + [
        f"  {len(plan.locations):>2}  {delay(plan):>{width}}  {some_of(plan.locations, details.MOST_LOCATIONS)}"
        for plan in plans
    ]


def _paragraphs(*paragraphs: Sequence[str]) -> list[str]:
    return [line for lines in paragraphs if lines for line in ("", *lines)][1:]


def cost_axis(problem: Problem) -> str:
    return f"Number of {problem.cost_unit}" if counts(problem) else with_unit("Cost", problem.cost_unit)


def latency_axis(problem: Problem) -> str:
    return with_unit("Estimated mean latency" if problem.estimates else "Mean latency", problem.latency_unit)


def why_recommended(decision: Decision) -> str:
    problem, question, plan = decision.problem, decision.question, decision.recommended
    if question.budget is not None:
        goal = f"the fastest plan within a budget of {amount(question.budget, problem.cost_unit)}"
        doubt = _latency_bound(plan)
    elif question.mean_latency is not None:
        goal = f"the cheapest plan within a mean latency of {amount(question.mean_latency, problem.latency_unit)}"
        doubt = _cost_bound(plan)
    elif np.array_equal(plan.matrix, decision.front.plan(0).matrix):
        return (
            "Recommended is the cheapest plan, since the curve has no knee; --budget or --mean-latency picks another."
        )
    else:
        buys = f"more {problem.cost_unit} buy" if counts(problem) else "money buys"
        return f"Recommended is the knee of the curve: past it, {buys} less and less speed."
    if plan.optimal:
        return f"Recommended is {goal}, proven optimal{' for the estimated latencies' if problem.estimates else ''}."
    return f"Recommended is {goal} that the search found before its limit{doubt}."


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
    lead = "Surviving" if match.proven and is_cheapest else "Between the best plans found, surviving"
    verb = "take" if counts(plan.problem) else "cost"
    lines = [
        f"{lead} adds {added} in all: without it, the same latency could {verb} {money(other)}, "
        f"but {details.risk(other)}."
    ]
    if not match.proven:
        lines.append(f"That search stopped at its limit{_cost_bound(other)}.")
    return lines


def against_today(decision: Decision) -> list[str]:
    if not (today := decision.today):
        return []
    current, new = today.current, decision.recommended
    lines = [f"Today's plan breaks a rule: {violation}." for violation in today.violations[:_MOST_VIOLATIONS]]
    if len(today.violations) > _MOST_VIOLATIONS:
        lines.append(f"It breaks {len(today.violations) - _MOST_VIOLATIONS} more; `wslap evaluate` lists them all.")
    lines += [_same_cost(today)] if math.isfinite(current.cost) else []
    lines += [_same_latency(today)] if math.isfinite(current.latency) else []
    lines.append(
        f"The recommended plan {costs(new)} {money(new)}{_change(new.cost, current.cost)}, "
        f"at a mean latency of {delay(new)}{_change(new.latency, current.latency)}."
    )
    has_price = "fee" in decision.problem.features or decision.problem.cost_unit == "regions"
    if len(new.locations) > len(current.locations) and not has_price:
        lines.append(
            f"It uses {counted(len(new.locations), 'location')} against today's {len(current.locations):,}, and "
            "opening one was counted as free. If it is not, give each location's fee in fee.csv."
        )
    return lines


def _same_cost(today: Comparison) -> str:
    if not (plan := today.same_cost.plan):
        return _none_is(today.same_cost, "cheap")
    same = f"number of {plan.problem.cost_unit} could give" if counts(plan.problem) else "money could buy"
    claim = f"The same {same} a mean latency of {delay(plan)}{_change(plan.latency, today.current.latency)}."
    return claim if today.same_cost.proven else f"{claim} That is the best found in time{_latency_bound(plan)}."


def _same_latency(today: Comparison) -> str:
    if not (plan := today.same_latency.plan):
        return _none_is(today.same_latency, "fast")
    old, verb = today.current.cost, "take" if counts(plan.problem) else "cost"
    saves = plan.cost < old < math.inf and not math.isclose(plan.cost, old, rel_tol=1e-9)
    saving = f", saving {amount(old - plan.cost, plan.problem.cost_unit)}" if saves else ""
    claim = f"The same latency could {verb} {money(plan)}{_change(plan.cost, old)}{saving}."
    return claim if today.same_latency.proven else f"{claim} That is the best found in time{_cost_bound(plan)}."


def _none_is(match: Match, quality: str) -> str:
    if match.proven:
        return f"No plan within the rules is as {quality} as today's."
    return f"The search found no plan within the rules as {quality} as today's before its limit; there may be one."


def _latency_bound(plan: Plan) -> str:
    least = amount(plan.problem.mean_latency(plan.bound or 0), plan.problem.latency_unit)
    return f"; no plan at that cost has a mean latency under {least}" if plan.bound else ""


def _cost_bound(plan: Plan) -> str:
    return f"; no plan that fast has a cost under {amount(plan.bound, plan.problem.cost_unit)}" if plan.bound else ""


def _change(new: float, old: float) -> str:
    if math.isclose(new, old, rel_tol=1e-9):
        return " (as today)"
    if not 0 < old < math.inf or new < 0:
        return ""
    return f" ({abs(new / old - 1):.1%} {'less' if new < old else 'more'} than today)"


def proof(decision: Decision) -> list[str]:
    front, problem = decision.front, decision.problem
    plans = counted(len(front), "plan")
    if front.complete:
        lines = [f"Proven gap: 0%. The curve is complete: every Pareto-optimal point is among its {plans}."]
    elif front.gap is None:
        lines = [f"No gap is proven for {front.algorithm}'s curve of {plans}; the algorithm auto may find better."]
    else:
        lines = [f"Proven gap: at most {gap_text(front.gap)} of the hypervolume is missing from this curve of {plans}."]
    if beyond := _beyond_the_front(decision):
        lines.append(f"Searches of their own found better than that curve for {listed(beyond)}.")
    if problem.estimates and (front.gap is not None or decision.recommended.optimal):
        lines.append("The proof holds for the estimates; measured latencies may favour another plan.")
    return lines


def doubts(problem: Problem) -> list[str]:
    """What must stand beside every figure."""
    return warnings(problem) + estimates(problem)


def warnings(problem: Problem) -> list[str]:
    return [f"Warning: {_stopped(line)}" for line in problem.warnings]


def estimates(problem: Problem) -> list[str]:
    return [f"Estimated: {_stopped(line)}" for line in problem.estimates]


def reading(problem: Problem) -> list[str]:
    return [_stopped(problem.reading[0].upper() + problem.reading[1:])] if problem.reading else []


def _beyond_the_front(decision: Decision) -> list[str]:
    """The named plans that beat a point of the front, or lie past one of its ends."""
    points, names = decision.front.objectives, []
    for name, plan in decision.named_plans.items():
        point = np.array([plan.cost, plan.latency])
        beats = (point <= loosened(points)).all(axis=1) & (loosened(point) < points).any(axis=1)
        if name != "Today" and (beats.any() or (loosened(point) < points.min(axis=0)).any()):
            names.append(name)
    return names


def _stopped(sentence: str) -> str:
    return sentence if sentence.endswith((".", "?")) else f"{sentence}."
