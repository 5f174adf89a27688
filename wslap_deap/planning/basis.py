"""What an answer rests on: the rules, the inputs, and what the model holds and leaves out."""

from collections.abc import Mapping

from wslap_deap.common.formatting import amount, counted, listed
from wslap_deap.common.names import some_of
from wslap_deap.model.problem import Problem
from wslap_deap.planning import resilience
from wslap_deap.planning.details import counts

_MOST_VALUES = 12  # of one rule: more is a fuller list, and crowds the page


def rules(problem: Problem) -> dict[str, str]:
    """By what they apply to, as they were stated."""
    stated = problem.rules
    tables = [("The whole plan", stated.plan), ("Every service", stated.all)]
    tables += [(f"Service {name}", table) for name, table in stated.services.items()]
    return {
        scope: "; ".join(f"{key} = {_value(value)}" for key, value in table.items()) for scope, table in tables if table
    }


def _value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return amount(value)
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return f"{{{some_of((f'{key}: {_value(each)}' for key, each in value.items()), _MOST_VALUES)}}}"
    if isinstance(value, list | tuple):
        return f"[{some_of(map(_value, value), _MOST_VALUES)}]"
    return str(value)


def reading(problem: Problem) -> str:
    """Which columns of which files; for a problem made in Python, its size."""
    sizes = ((problem.services, "service"), (problem.locations, "location"), (problem.users, "user centre"))
    return sentence(problem.reading or listed([counted(len(names), noun) for names, noun in sizes]), capital=True)


def sentence(words: str, capital: bool = False) -> str:
    if capital:
        words = words[0].upper() + words[1:]
    return words if words.endswith((".", "?")) else f"{words}."


def _parts(problem: Problem) -> dict[str, bool]:
    """Whether the problem has each part that a model may."""
    rules, features = problem.constraints, problem.features
    return {
        "calls between services": "calls" in features,
        "a fee for each location in use": "fee" in features,
        "a price for each call": "usage" in features,
        "capacity": resilience.has_capacity(problem),
        "a primary for a store's writes": bool(rules.primaries),
        "the price of moving data between locations": rules.transfer is not None,
    }


def modelled(problem: Problem) -> list[str]:
    """What this problem's figures take into account."""
    rules, parts, lines = problem.constraints, _parts(problem), _routing_rule(problem)
    priced = "instance" if resilience.has_instances(problem) else "copy"
    held = []
    if not counts(problem):
        held.append(f"a price for each {priced}")
    elif problem.cost_unit == "copies" and priced == "instance":
        lines.append("No prices were given, so the cost is the number of instances.")
    else:
        lines.append(f"No prices were given, so the cost is the number of {problem.cost_unit}.")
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
    return lines


def not_modelled(problem: Problem) -> str:
    absent = [words for words, is_held in _parts(problem).items() if not is_held]
    in_step = "the cost of keeping copies in step"
    if problem.constraints.primaries:
        in_step += " where they have no primary"
    never = ["queueing", in_step, "the time that a failover takes", "the loss of two locations at once"]
    return f"Not modelled: {listed([*absent, *never])}."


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
