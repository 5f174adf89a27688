"""What `--json` prints, and the variables for Terraform. A figure that is infinite or undefined is null."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from wslap_deap.model import routing
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.planning import advice, resilience
from wslap_deap.planning.decision import Decision, Match
from wslap_deap.planning.rollout import Rollout

Record = dict[str, object]


def solve_record(decision: Decision) -> Record:
    plan, front = decision.recommended, decision.front
    record = _plan(plan) | {"optimal": plan.optimal, "gap": front.gap, "algorithm": front.algorithm}
    record |= _outages(plan) | _input(decision.problem) | {"warnings": advice.warnings(decision)}
    record |= {"cheapest": _plan(front.plan(0)), "fastest": _plan(front.plan(-1))}
    if decision.without_survive:
        record["without_survive"] = _without_survive(decision.without_survive)
    if today := decision.today:
        record |= {
            "current": _plan(today.current) | {"violations": today.violations},
            "same_cost": _match(today.same_cost),
            "same_latency": _match(today.same_latency),
            **decision.changes,
            "less_safe_than_today": resilience.safety(plan).is_below(resilience.safety(today.current)),
            "keeps_survival": decision.keeps_survival,
            **_rollout(today.rollout, decision.problem),
            "first_changes": [_plan(each) for each in today.first_changes],
            "next_locations": [{"location": name} | _plan(each) for name, each in today.next_locations.items()],
        }
    return record


def evaluate_record(plan: Plan, violations: Sequence[str], today: Plan | None = None) -> Record:
    verdict: Record = {"feasible": not violations, "violations": violations}
    return _plan(plan) | verdict | _outages(plan) | _input(plan.problem) | ({"current": _plan(today)} if today else {})


def terraform_variables(plan: Plan) -> Record:
    """What `plan.tfvars.json` holds. Every entry of a map has the same keys, as Terraform's types need."""
    problem, primary_at = plan.problem, {each.store: each.location for each in resilience.primaries(plan)}
    services = {
        name: {"instances": instances, "primary": primary_at.get(name)}
        for name, instances in resilience.instances_by_name(plan).items()
    }
    normal, users = routing.route(problem, plan.matrix), {}
    names = (*problem.locations, None)  # UNSERVED, as an index, is the last
    failover = np.full_like(normal.location, routing.UNSERVED)
    for lost in np.unique(normal.location[problem.frequency > 0]):
        np.copyto(failover, normal.without(lost).location, where=normal.location == lost)
    for k in np.flatnonzero(problem.frequency.any(axis=0)):
        routes = {
            problem.services[a]: {"location": names[normal.location[a, k]], "failover": names[failover[a, k]]}
            for a in np.flatnonzero(problem.frequency[:, k])
        }
        users[problem.users[k]] = routes[problem.services[problem.frequency[:, k].argmax()]] | {"services": routes}
    return {"locations": plan.locations, "services": services, "users": users}


def _rollout(rollout: Rollout, problem: Problem) -> Record:
    steps = [
        {"action": step.action, "service": problem.services[step.service], "location": problem.locations[step.location]}
        | ({} if step.origin is None else {"from": problem.locations[step.origin]})
        for step in rollout.steps
    ]
    return {"steps": steps, "steps_fault": rollout.fault or None}


def _plan(plan: Plan) -> Record:
    totals = {"cost": plan.cost, "latency": plan.latency, "mean_latency": plan.mean_latency}
    tail = {"p95_latency": plan.percentile(95), "worst_latency": plan.worst_latency}
    record = _finite(totals | tail)
    record |= {"bill": _finite(plan.bill()), "locations": plan.locations, "plan": plan.to_dict()}
    record["worst_outage"] = _finite(resilience.safety(plan).worst._asdict())
    if plan.changes is not None:
        record["changes"] = plan.changes
    if plan.carbon is not None:
        record["carbon"] = plan.carbon
    if resilience.has_instances(plan.problem):
        record["instances"] = resilience.instances_by_name(plan)
    if plan.problem.constraints.primaries:
        record["primaries"] = [primary._asdict() for primary in resilience.primaries(plan)]
    return record


def _match(match: Match) -> Record | None:
    return _plan(match.plan) | {"optimal": match.proven} if match.plan else None


def _without_survive(match: Match) -> Record | None:
    if not (plan := match.plan):
        return None
    return _plan(plan) | {"optimal": match.proven, "bound": plan.bound} | _outages(plan)


def _outages(plan: Plan) -> Record:
    problem, outages = plan.problem, routing.outages(plan.problem, plan.matrix)
    record: Record = {
        "outages": [_finite(outage._asdict()) for outage in outages],
        "survives": resilience.safety(plan).survives,
    }
    if resilience.has_instances(problem):
        record["loads"] = [_finite(load._asdict()) for load in plan.copy_loads()]
    if problem.constraints.survive:
        spare = resilience.spare(plan)
        record |= _finite({"spare_instances": spare.instances, "spare_cost": spare.cost})
    return record


def _input(problem: Problem) -> Record:
    names = ("cost_unit", "latency_unit", "warnings", "estimates", "reading", "notes")
    return {name: getattr(problem, name) for name in names}


def _finite(figures: Mapping[str, object]) -> Record:
    return {name: None if isinstance(x, float) and not math.isfinite(x) else x for name, x in figures.items()}
