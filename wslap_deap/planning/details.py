"""One plan in words: its copies, its bill, its slowest calls and its outages; and what those figures leave out."""

import math
from collections.abc import Mapping

import numpy as np

from wslap_deap.common.formatting import COUNTS, amount, counted, listed, share_text
from wslap_deap.common.names import some_of
from wslap_deap.model import routing
from wslap_deap.model.loads import CopyLoad
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import Outage, route
from wslap_deap.places.catalogue import catalogue
from wslap_deap.planning import resilience

# More of each is a fuller answer, and scrolls its first lines away. The files have them all.
MOST_LOCATIONS, _MOST_ROWS, _MOST_COPIES, _MOST_PRIMARIES = 8, 12, 4, 5
_MOST_REGIONS = 8  # more is a fuller key to the codes, and a longer sentence


def money(plan: Plan) -> str:
    return amount(plan.cost, plan.problem.cost_unit)


def delay(plan: Plan) -> str:
    return amount(plan.mean_latency, plan.problem.latency_unit)


def counts(problem: Problem) -> bool:
    """Whether there are no prices, so that the cost is a number of regions or of copies."""
    return problem.cost_unit in COUNTS


def costs(plan: Plan) -> str:
    """The verb before `money`."""
    return "uses" if counts(plan.problem) else "costs"


def by_service(copies: Mapping[str, list[str]], rest: str = "in the report") -> list[str]:
    shown = min(len(copies), _MOST_ROWS)
    most = MOST_LOCATIONS * max(3 // max(shown, 1), 1)  # a lone service has the room of three
    return _rows({service: some_of(where, most) for service, where in copies.items()}, "more service", rest)


def _rows(texts: Mapping[str, str], noun: str, rest: str) -> list[str]:
    shown = list(texts)[:_MOST_ROWS]
    width = max(map(len, shown), default=0)
    lines = [f"  {name.ljust(width)}  {texts[name]}" for name in shown]
    if len(texts) > len(shown):
        lines.append(f"  and {counted(len(texts) - len(shown), noun)}, {rest}")
    return lines


def sized_copies(plan: Plan) -> dict[str, list[str]]:
    """Each service's locations, with their instances."""
    return {
        service: [f"{location} ({count:,})" for location, count in sizes.items()]
        for service, sizes in resilience.instances_by_name(plan).items()
    }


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


def primaries(plan: Plan, rest: str) -> list[str]:
    found, lines = resilience.primaries(plan), []
    for primary in found[:_MOST_PRIMARIES]:
        commit = "locally"
        if primary.commit == "majority" and primary.store_copies > 1:
            commit = f"on a majority, {primary.store_copies // 2 + 1} of {primary.store_copies} copies"
        move = f"it moves to {primary.moves_to}" if primary.moves_to else "it has nowhere to move"
        lines.append(
            f"The primary of {primary.store}, {primary.service}, is at {primary.location} and commits {commit}; "
            f"in an outage there, {move}."
        )
    if len(found) > _MOST_PRIMARIES:
        lines.append(f"And {counted(len(found) - _MOST_PRIMARIES, 'more primary', 'more primaries')}, {rest}.")
    return lines


def worst_outage(plan: Plan) -> list[str]:
    """Whether the plan survives, and what that rests on."""
    found = routing.outages(plan.problem, plan.matrix)
    if not found or not plan.problem.frequency.any():
        return []
    worst, short = found[0], resilience.shortage(plan)
    if worst.unserved or short.overloaded:
        lines = [f"The outage that hurts most is of {worst.location}: {_harm(worst, plan.problem)}."]
    else:
        condition = ", if its copies scale up in time" if short.scaling else ""
        mean = amount(worst.mean_latency, plan.problem.latency_unit)
        lines = [
            f"The plan survives every outage{condition}. "
            f"The one that hurts most is of {worst.location}, with a mean latency of {mean}."
        ]
    if worst.cause:
        lines.append(f"The cause: {worst.cause}.")
    if short.overloaded:
        copies = counted(len(short.overloaded), "copy", "copies")
        lines.append(f"An outage can overload {copies}: {_need(short.overloaded[0], plan.problem)}.")
    if short.scaling:
        copies = counted(len(short.scaling), "copy", "copies")
        lines.append(f"Without headroom, {copies} must scale up: {_need(short.scaling[0], plan.problem)}.")
    return lines


def risk(plan: Plan) -> str:
    """The worst that an outage does to a plan, as a clause."""
    worst, short = routing.outages(plan.problem, plan.matrix)[0], resilience.shortage(plan)
    if worst.unserved:
        return f"the loss of {worst.location} would leave {share_text(worst.unserved)} of calls unserved"
    if short.overloaded:
        load = short.overloaded[0]
        return f"the loss of {load.outage} would overload {load.service} at {load.location}"
    mean = amount(worst.mean_latency, plan.problem.latency_unit)
    return f"the loss of {worst.location} would bring a mean latency of {mean}"


def _harm(outage: Outage, problem: Problem) -> str:
    mean = amount(outage.mean_latency, problem.latency_unit)
    if outage.unserved == 0:
        return f"every call still has a copy, at a mean latency of {mean}"
    if math.isnan(outage.mean_latency):
        return "no call is served"
    return f"{share_text(outage.unserved)} of calls are unserved, and the rest wait {mean} on average"


def _need(load: CopyLoad, problem: Problem) -> str:
    quota = problem.constraints.max_instances[
        problem.services.index(load.service), problem.locations.index(load.location)
    ]
    has = f"may have {quota:,.0f}" if load.outage_instances > quota else f"has {load.instances:,}"
    return (
        f"if {load.outage} is lost, {load.service} at {load.location} needs "
        f"{counted(load.outage_instances, 'instance')}, and {has}"
    )


def spare_instances(plan: Plan, rest: str) -> list[str]:
    """Their price, then a row for each outage that sizes some copy."""
    problem, spare = plan.problem, resilience.spare(plan)
    if not spare.instances:
        return []
    by_outage: dict[str, list[str]] = {}
    for load, count in sorted(spare.copies, key=lambda pair: -pair[1]):
        by_outage.setdefault(f"Loss of {load.outage}", []).append(f"{load.service} at {load.location} (+{count:,})")
    price = "" if counts(problem) else f", at {amount(spare.cost, problem.cost_unit)}"
    return [
        f"It keeps {counted(spare.instances, 'spare instance')}{price}, in the copies that an outage sizes:",
        *_rows({name: some_of(copies, _MOST_COPIES) for name, copies in by_outage.items()}, "more outage", rest),
    ]


def modelled(problem: Problem) -> list[str]:
    """What this problem's figures take into account, and what they leave out."""
    rules, features, lines = problem.constraints, problem.features, _routing_rule(problem)
    priced = "instance" if resilience.has_instances(problem) else "copy"
    held = []
    if not counts(problem):
        held.append(f"a price for each {priced}")
    elif problem.cost_unit == "copies" and priced == "instance":
        lines.append("No prices were given, so the cost is the number of instances.")
    else:
        lines.append(f"No prices were given, so the cost is the number of {problem.cost_unit}.")
    parts = {
        "calls between services": "calls" in features,
        "a fee for each location in use": "fee" in features,
        "a price for each call": "usage" in features,
        "capacity": resilience.has_capacity(problem),
        "a primary for a store's writes": bool(rules.primaries),
        "the price of moving data between locations": rules.transfer is not None,
    }
    held += [words for words, is_held in parts.items() if is_held]
    held += [f"your {'rule' if term in problem.terms.rules else 'cost'} {term.name}" for term in problem.own_terms]
    if held:
        lines.append(f"Modelled: {listed(held)}.")
    if parts["capacity"]:
        load = f"{rules.peak:g} times its mean load" if rules.peak > 1 else "its mean load"
        when = "in normal running"
        if rules.survive and rules.headroom.any():
            when = "in its worst outage" + ("" if rules.headroom.all() else ", or without headroom in normal running")
        lines.append(f"A copy is sized for {load} {when}.")
    if rules.survive:
        lines.append("The rules ask that a plan survive the loss of any one location.")
    absent = [words for words, is_held in parts.items() if not is_held]
    in_step = "the cost of keeping copies in step" + (" where they have no primary" if rules.primaries else "")
    never = ["queueing", in_step, "the time that a failover takes", "the loss of two locations at once"]
    return [*lines, f"Not modelled: {listed([*absent, *never])}."]


def _routing_rule(problem: Problem) -> list[str]:
    features, copy, ties = problem.features, "the nearest copy of its service", []
    if "usage" in features:
        ties.append("the one whose usage costs least")
    if "calls" in features:  # without them, equally fast copies are equally near
        copy = "the copy of its service that answers soonest, its own onward calls included"
        ties.append("the nearest")
    permitted = ", among those that residency permits" if "residency" in features else ""
    lines = [
        f"Each call goes to {copy}{permitted}.",
        f"Of equally fast copies, it takes {', then '.join([*ties, 'the first'])}.",
    ]
    if problem.constraints.majority.any():
        lines.append("A write that commits on a majority also waits for a round trip to enough of its store's copies.")
    return lines
