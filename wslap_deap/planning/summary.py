"""A decision in words, in the user's names and units. The terminal and the page say the same."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wslap_deap.common.arrays import loosened
from wslap_deap.common.formatting import COUNTS, amount, counted, gap_text, listed, share_text
from wslap_deap.common.names import some_of
from wslap_deap.model import routing
from wslap_deap.model.display import with_unit
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import route
from wslap_deap.places.catalogue import catalogue
from wslap_deap.planning.decision import Comparison, Decision, Match

# More of each is a fuller answer, and scrolls its first lines away. The files have them all.
_MOST_SERVICES, _MOST_LOCATIONS, _MOST_COUNTS = 12, 8, 5
_MOST_VIOLATIONS = 5  # more is a fuller list, and buries the answer
_MOST_REGIONS = 8  # more is a fuller key to the codes, and a longer sentence
# The optional parts of the model, by their names in `problem.features`.
_PARTS = {"calls": "calls between services", "fee": "a fee for each location in use", "usage": "a price for each call"}
_NEVER_MODELLED = ("capacity", "queueing", "the cost of keeping copies in step")


def solve_summary(decision: Decision) -> list[str]:
    problem, plan = decision.problem, decision.recommended
    sizes = ((problem.services, "service"), (problem.locations, "location"), (problem.users, "user centre"))
    changes = [
        line
        for verb, copies in decision.changes.items()
        for line in (f"Copies to {verb}:{'' if copies else ' none'}", *_by_service(copies))
    ]
    return _paragraphs(
        [", ".join(counted(len(names), noun) for names, noun in sizes), *reading(problem)],
        _figures(problem, decision.named_plans),
        doubts(problem),
        [why_recommended(decision), *proof(decision)],
        _first_regions(decision),
        ["Recommended plan:", *_by_service(plan.to_dict())],
        _details(plan),
        [*against_today(decision), *changes],
    )


def evaluate_summary(plan: Plan, violations: Sequence[str]) -> list[str]:
    return _paragraphs(
        reading(plan.problem),
        _figures(plan.problem, {"Plan": plan}),
        doubts(plan.problem),
        [f"Latency summed over all calls: {amount(plan.latency)}", *_details(plan)],
        [f"Breaks a rule: {violation}." for violation in violations] or ["The plan meets every rule."],
    )


def _details(plan: Plan) -> list[str]:
    return [*regions(plan), *bill(plan), *slowest_calls(plan), *worst_outage(plan)]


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
        f"  {len(plan.locations):>2}  {delay(plan):>{width}}  {some_of(plan.locations, _MOST_LOCATIONS)}"
        for plan in plans
    ]


def _by_service(copies: Mapping[str, list[str]]) -> list[str]:
    shown = list(copies)[:_MOST_SERVICES]
    width = max(map(len, shown), default=0)
    most = _MOST_LOCATIONS * max(3 // max(len(shown), 1), 1)  # a lone service has the room of three
    lines = [f"  {service.ljust(width)}  {some_of(copies[service], most)}" for service in shown]
    rest = len(copies) - len(shown)
    return lines + ([f"  and {counted(rest, 'more service')}, in the report"] if rest else [])


def _paragraphs(*paragraphs: Sequence[str]) -> list[str]:
    return [line for lines in paragraphs if lines for line in ("", *lines)][1:]


def money(plan: Plan) -> str:
    return amount(plan.cost, plan.problem.cost_unit)


def delay(plan: Plan) -> str:
    return amount(plan.mean_latency, plan.problem.latency_unit)


def counts(problem: Problem) -> bool:
    """Whether there are no prices, so that the cost is a number of regions or of copies."""
    return problem.cost_unit in COUNTS


def cost_axis(problem: Problem) -> str:
    return f"Number of {problem.cost_unit}" if counts(problem) else with_unit("Cost", problem.cost_unit)


def latency_axis(problem: Problem) -> str:
    return with_unit("Estimated mean latency" if problem.estimates else "Mean latency", problem.latency_unit)


def costs(plan: Plan) -> str:
    """The verb before `money`."""
    return "uses" if counts(plan.problem) else "costs"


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


def regions(plan: Plan) -> list[str]:
    """Where the locations are that have only a cloud's code for a name."""
    known = [catalogue()[name] for name in plan.locations if name in catalogue()]
    spelt = [f"{at.place.code} in {at.city}{' (open only on request)' if at.access else ''}" for at in known]
    return [f"The regions: {some_of(spelt, _MOST_REGIONS)}."] if spelt else []


def bill(plan: Plan) -> list[str]:
    """Nothing where copies are the whole bill."""
    parts = [f"{amount(part, plan.problem.cost_unit)} for {item}" for item, part in plan.priced_parts().items()]
    return [f"The bill, at {counted(len(plan.locations), 'location')}: {listed(parts)}."] if len(parts) > 1 else []


def slowest_calls(plan: Plan) -> list[str]:
    problem = plan.problem
    if not problem.frequency.any():
        return []
    waits = np.where(problem.frequency > 0, route(problem, plan.matrix).wait, -1)
    a, k = np.unravel_index(waits.argmax(), waits.shape)
    call = f"from {problem.users[k]}" + (f" to {problem.services[a]}" if len(problem.services) > 1 else "")
    if math.isinf(waits[a, k]):
        lost = problem.frequency[np.isinf(waits)].sum() / problem.frequency.sum()
        return [f"Calls that no copy answers: {share_text(lost)}, such as those {call}."]
    p95, worst = (amount(wait, problem.latency_unit) for wait in (plan.percentile(95), waits[a, k]))
    return [f"The 95th percentile of latency is {p95}, and the worst is {worst}, {call}."]


def worst_outage(plan: Plan) -> list[str]:
    found = routing.outages(plan.problem, plan.matrix)
    if not found or not plan.problem.frequency.any():
        return []
    worst = found[0]
    mean = amount(worst.mean_latency, plan.problem.latency_unit)
    if worst.unserved == 0:
        harm = f"every call is still served, at a mean latency of {mean}"
    elif math.isnan(worst.mean_latency):
        harm = "no call is served"
    else:
        harm = f"{share_text(worst.unserved)} of calls are unserved, and the rest wait {mean} on average"
    return [f"The outage that hurts most is of {worst.location}: {harm}."]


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


def modelled(problem: Problem) -> list[str]:
    """What this problem's figures take into account, and what they leave out."""
    features = problem.features
    copy = "the nearest copy of its service"
    if "calls" in features:
        copy = "the copy of its service that answers soonest, its own onward calls included"
    permitted = ", among those that residency permits" if "residency" in features else ""
    lines = [f"Each call goes to {copy}{permitted}."]
    if "usage" in features:
        lines.append("Of equally fast copies, it takes the one whose usage costs least.")
    if counts(problem):
        lines.append(f"No prices were given, so the cost is the number of {problem.cost_unit}.")
    prices = [] if counts(problem) else ["a price for each copy"]
    own = [f"your {'rule' if term in problem.terms.rules else 'cost'} {term.name}" for term in problem.own_terms]
    if held := prices + [words for name, words in _PARTS.items() if name in features] + own:
        lines.append(f"Modelled: {listed(held)}.")
    absent = [words for name, words in _PARTS.items() if name not in features]
    return [*lines, f"Not modelled: {listed([*absent, *_NEVER_MODELLED])}."]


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
