"""What `--json` prints. A figure that is infinite or undefined is null."""

import math
from collections.abc import Mapping, Sequence

from wslap_deap.model import routing
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.planning import resilience
from wslap_deap.planning.decision import Decision, Match

Record = dict[str, object]


def solve_record(decision: Decision) -> Record:
    plan, front = decision.recommended, decision.front
    record = _plan(plan) | {"optimal": plan.optimal, "gap": front.gap, "algorithm": front.algorithm}
    record |= _outages(plan) | _input(decision.problem)
    record |= {"cheapest": _plan(front.plan(0)), "fastest": _plan(front.plan(-1))}
    if decision.without_survive:
        record["without_survive"] = _without_survive(decision.without_survive)
    if today := decision.today:
        record |= {
            "current": _plan(today.current) | {"violations": today.violations},
            "same_cost": _match(today.same_cost),
            "same_latency": _match(today.same_latency),
            **decision.changes,
        }
    return record


def evaluate_record(plan: Plan, violations: Sequence[str]) -> Record:
    verdict: Record = {"feasible": not violations, "violations": violations}
    return _plan(plan) | verdict | _outages(plan) | _input(plan.problem)


def _plan(plan: Plan) -> Record:
    totals = {"cost": plan.cost, "latency": plan.latency, "mean_latency": plan.mean_latency}
    tail = {"p95_latency": plan.percentile(95), "worst_latency": plan.worst_latency}
    record = _finite(totals | tail)
    record |= {"bill": _finite(plan.bill()), "locations": plan.locations, "plan": plan.to_dict()}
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
        "survives": not any(outage.unserved for outage in outages) and not resilience.shortage(plan).overloaded,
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
