"""One plan in words: its copies, its bill, its slowest calls and its outages."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from wslap_deap.common.formatting import COUNTS, amount, counted, listed, share_text
from wslap_deap.common.names import some_of
from wslap_deap.model.loads import CopyLoad
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import route
from wslap_deap.places.catalogue import catalogue, region_named
from wslap_deap.planning import resilience

# More of each is a fuller answer, and scrolls its first lines away. The files have them all.
MOST_LOCATIONS, _MOST_ROWS, _MOST_COPIES, _MOST_PRIMARIES = 8, 12, 4, 5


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


def located(names: Iterable[str]) -> list[str]:
    """A cloud's code for a region gets its city."""
    return [f"{name} ({catalogue()[name].city})" if name in catalogue() else name for name in names]


def access(problem: Problem, locations: Iterable[str]) -> list[str]:
    """Which of these locations are regions that an account cannot simply use."""
    places = {name: region_named(problem.places.get(name, name)) for name in locations}
    regions, lines = {name: catalogue()[place.code] for name, place in places.items() if place}, []
    if closed := [name for name, region in regions.items() if region.access]:
        lines.append(f"Open only on request: {some_of(closed, MOST_LOCATIONS)}.")
    if opt_in := [name for name, region in regions.items() if region.opt_in]:
        lines.append(f"Opt-in, so your account must first enable: {some_of(opt_in, MOST_LOCATIONS)}.")
    return lines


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
    return [f"The slowest call waits {amount(waits[a, k], problem.latency_unit)}, {call}."]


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
    if not plan.problem.frequency.any():
        return []
    worst, short = resilience.safety(plan)
    if worst.unserved:
        lines = [f"It does not survive every outage: {risk(plan)}, since {worst.cause}."]
    elif short.overloaded:
        lines = [f"Every call has a copy in any outage; the slowest is the loss of {worst.location}."]
    else:
        condition = ", if its copies scale up in time" if short.scaling else ""
        lines = [f"It survives every outage{condition}; the worst is the loss of {worst.location}."]
    if short.overloaded:
        copies = counted(len(short.overloaded), "copy", "copies")
        lines.append(f"An outage can overload {copies}: {_need(short.overloaded[0], plan.problem)}.")
    if short.scaling:
        copies = counted(len(short.scaling), "copy", "copies")
        lines.append(f"Without headroom, {copies} must scale up: {_need(short.scaling[0], plan.problem)}.")
    return lines


def risk(plan: Plan) -> str:
    """The worst that an outage does to a plan, as a clause."""
    worst, short = resilience.safety(plan)
    if worst.unserved:
        return f"the loss of {worst.location} would leave {share_text(worst.unserved)} of calls unserved"
    if short.overloaded:
        load = short.overloaded[0]
        return f"the loss of {load.outage} would overload {load.service} at {load.location}"
    mean = amount(worst.mean_latency, plan.problem.latency_unit)
    return f"the loss of {worst.location} would bring a mean latency of {mean}"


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
