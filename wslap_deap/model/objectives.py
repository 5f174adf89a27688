"""What a run minimises: named figures of a plan, or the user's functions of one; and the scale of each."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import TIE, Array, Bools, Floats, frozen
from wslap_deap.common.errors import OperatorError, ProblemError
from wslap_deap.common.names import short_hint
from wslap_deap.common.user_code import defined_at, name_of
from wslap_deap.model import routing
from wslap_deap.model.data import TAIL_PERCENTILE
from wslap_deap.model.loads import instances_for
from wslap_deap.model.measures import Measurer, Measures
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem

Objective = str | Callable[[Plan], float]

USUAL = ("cost", "latency")
NAMED = {  # with what an axis calls each
    "cost": "cost",
    "latency": "latency",
    "carbon": "carbon",
    "p95": "95th percentile",
    "outage_latency": "outage latency",
    "changes": "changes",
}
ONLY_USUAL = "trades cost against latency, and takes no other objectives; nsga2, nspso and wspso do"
_SAMPLE = 32  # plans that give a function its scale: more find its range better, and each is a call of it
_MARGIN = 0.1  # of that range, added to its worse end, since a front reaches past any sample


class ObjectiveSet:
    """Two or more objectives of one problem, in the order of a front's columns."""

    def __init__(self, problem: Problem, stated: Iterable[Objective] | None = None) -> None:
        self.problem, self.stated = problem, checked(USUAL if stated is None else stated)
        self.names = names_of(self.stated)
        self.are_usual = self.stated == USUAL
        self.has_functions = any(map(callable, self.stated))
        if "carbon" in self.stated and problem.carbon is None:
            raise ProblemError("the objective 'carbon' needs a carbon table; add carbon.csv (in Python, carbon=)")
        if "changes" in self.stated and problem.current is None:
            raise ProblemError("the objective 'changes' needs today's plan; give the problem current=")

    def __len__(self) -> int:
        return len(self.stated)

    def evaluate(self, plans: Array) -> tuple[Floats, Bools]:
        """(k, d) values of k plans, and whether each is feasible: within the rules, and finite in every objective.

        A function sees only plans that are otherwise feasible, and is infinite for the rest.
        """
        matrices = np.asarray(plans, bool).reshape(-1, *self.problem.cost.shape)
        terms, met = self.problem.evaluator(matrices)
        cost, latency = terms.sum(axis=1).T
        known = {"cost": cost, "latency": latency} | self._measurer(matrices)._asdict()
        if "changes" in self.stated:
            known["changes"] = np.array([np.count_nonzero(plan != self._today) for plan in matrices])
        values, feasible = np.full((len(matrices), len(self)), np.inf), np.asarray(met.all(axis=1))
        for column, objective in enumerate(self.stated):
            if isinstance(objective, str):
                values[:, column] = known[objective]
                feasible &= values[:, column] < np.inf
        if self.has_functions:
            for row in np.flatnonzero(feasible):
                plan = Plan(self.problem, frozen(matrices[row].copy()), float(cost[row]), float(latency[row]))
                for column, objective in enumerate(self.stated):
                    if callable(objective):
                        values[row, column] = _value(objective, self.names[column], plan)
            feasible &= np.isfinite(values).all(axis=1)
        return values, feasible

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_measurer"}

    @cached_property
    def bounds(self) -> Floats:
        """(2, d): the least and the most of each, which normalising takes to 0 and 1."""
        ranges = [self._range_of(objective, name) for objective, name in zip(self.stated, self.names, strict=True)]
        return frozen(np.array([each or self._sampled_range(column) for column, each in enumerate(ranges)], float).T)

    @cached_property
    def span(self) -> Floats:
        low, high = self.bounds
        return np.where(high - low > TIE * abs(high), high - low, np.maximum(abs(high), 1.0))

    def normalize(self, points: ArrayLike) -> Floats:
        return (np.asarray(points, float) - self.bounds[0]) / self.span

    def doubt_about(self, normalized: Floats) -> str:
        """A sentence if some plan lies past the scale of a function, and so adds no hypervolume."""
        for objective, name, worst in zip(self.stated, self.names, normalized.max(axis=0), strict=True):
            if callable(objective) and worst > 1 + 1e-9:
                return f"some plans lie past the scale of {name!r}, and add no hypervolume; give it wider .bounds"
        return ""

    @cached_property
    def _measurer(self) -> Measurer:
        return Measurer(self.problem.terms, frozenset(name for name in Measures._fields if name in self.stated))

    @cached_property
    def _today(self) -> Bools:
        return self.problem.todays_plan("changes")

    def _range_of(self, objective: Objective, name: str) -> tuple[float, float] | None:
        """As in section 3.2, these hold for every feasible plan, and rules play no part."""
        problem = self.problem
        if callable(objective):
            return _declared_range(objective, name)
        if objective in USUAL:
            low, high = problem.bounds[:, USUAL.index(objective)]
        elif objective == "carbon":
            low = problem.least_emissions.min(axis=1, where=problem.offered, initial=np.inf).sum()
            most_instances = instances_for(problem, problem.offered, problem.traffic.sum(axis=1, keepdims=True))
            high = (problem.instance_emissions * most_instances).sum()
        elif objective == "changes":
            low, high = 0, (problem.offered | self._today).sum()
        elif objective == "p95":
            ends = routing.fastest_routing(problem).wait, routing.slowest_waits(problem)
            low, high = (routing.percentile(waits, problem.frequency, TAIL_PERCENTILE) for waits in ends)
        else:
            low = problem.mean_latency(problem.bounds[0, 1])
            high = problem.mean_latency((problem.frequency * routing.slowest_waits(problem)).sum())
        return float(low), float(high)

    def _sampled_range(self, column: int) -> tuple[float, float]:
        values, feasible = self._sample
        if not feasible.any():
            return 0.0, 1.0
        low, high = values[feasible, column].min(), values[feasible, column].max()
        return low, high + _MARGIN * (high - low)

    @cached_property
    def _sample(self) -> tuple[Floats, Bools]:
        """Of plans from the sparsest to the fullest. They depend on the problem alone, so all runs share one scale."""
        problem, rng = self.problem, np.random.default_rng(0)
        plans = []
        for index, density in enumerate(np.geomspace(0.25 / len(problem.locations), 1, _SAMPLE)):
            rows = 1 if index % 2 else len(problem.services)  # every other plan has its services side by side
            drawn = np.broadcast_to(rng.random((rows, len(problem.locations))) < density, problem.cost.shape)
            plans.append(drawn.astype(np.int8, order="C").ravel())
            problem.repair(plans[-1], rng)
        return self.evaluate(np.array(plans))


def checked(stated: Iterable[Objective]) -> tuple[Objective, ...]:
    if isinstance(stated, str | Mapping | Set) or not isinstance(stated, Collection):
        raise ProblemError(f"objectives must be a list, such as ['cost', 'latency', 'carbon'], not {stated!r}")
    objectives = tuple(str(each) if isinstance(each, str) else each for each in stated)
    for objective in objectives:
        if not callable(objective) and not (isinstance(objective, str) and objective in NAMED):
            raise ProblemError(
                f"unknown objective {objective!r}{short_hint(str(objective), list(NAMED))}. Known: {', '.join(NAMED)}; "
                "in Python, also any function of a plan"
            )
        if objectives.count(objective) > 1:
            raise ProblemError(f"objectives has {names_of([objective])[0]!r} twice")
    if len(objectives) < 2:
        raise ProblemError(f"a front needs two or more objectives, not {len(objectives)}")
    return objectives


def names_of(objectives: Sequence[Objective]) -> tuple[str, ...]:
    """A function goes by its own name, or by its place if that name is taken or is none."""
    names: list[str] = []
    for place, objective in enumerate(objectives, start=1):
        name = objective if isinstance(objective, str) else name_of(objective)
        is_free = name.isidentifier() and name not in (*names, *NAMED)
        names.append(name if isinstance(objective, str) or is_free else f"objective_{place}")
    return tuple(names)


def _declared_range(function: object, name: str) -> tuple[float, float] | None:
    if (bounds := getattr(function, "bounds", None)) is None:
        return None
    ends = list(bounds) if isinstance(bounds, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, Real) and math.isfinite(end) for end in ends) or ends[0] >= ends[1]:
        raise ProblemError(f"the bounds of the objective {name!r} must be (least, most), not {bounds!r}")
    return float(ends[0]), float(ends[1])


def _value(function: Callable[[Plan], object], name: str, plan: Plan) -> float:
    try:
        value = function(plan)
    except Exception as error:
        error.add_note(f"raised in the objective {name!r}")
        raise
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if not isinstance(value, Real) or not float(value) > -math.inf:
        raise OperatorError(
            f"the objective {name!r} returned {value!r}; it must return one number, or inf to rule the plan out"
            f"{defined_at(function)}"
        )
    return float(value)
