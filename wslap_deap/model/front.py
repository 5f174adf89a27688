"""The trade-off between cost and latency, with a plan for every point; and proofs of how much it may miss."""

import math
import operator
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from wslap_deap.common.arrays import TIE, Bools, Floats, Ints, frozen, loosened
from wslap_deap.common.errors import ProblemError, number
from wslap_deap.common.formatting import amount, counted, gap_text, least_that_works
from wslap_deap.model import display, pareto
from wslap_deap.model.objectives import NAMED, USUAL
from wslap_deap.model.pareto import in_own_box
from wslap_deap.model.plan import Plan
from wslap_deap.model.problem import Problem
from wslap_deap.model.routing import outages

if TYPE_CHECKING:
    import pandas as pd
    from deap.tools import Logbook
    from matplotlib.axes import Axes


SHORT = 2  # plans: a front of no more has no hypervolume between its ends
_MOST_DRAWN = 4000  # points: more show more of a large front, and slow its drawing


class Certificate(Protocol):
    def latency_at(self, budget: float) -> float:
        """No feasible plan within the budget has less latency."""

    def gap(self, front: Floats) -> float:
        """1 - HV(front) / HV(lower bound), in the box between the front's extremes; for a short front, `_epsilon`."""


@dataclass(frozen=True)
class TrueFront:
    """Every Pareto-optimal point."""

    points: Floats

    def latency_at(self, budget: float) -> float:
        affordable = np.searchsorted(self.points[:, 0], loosened(budget), side="right")
        return float(self.points[affordable - 1, 1]) if affordable else math.inf

    def gap(self, front: Floats) -> float:
        if len(front) == len(self.points):
            return 0.0
        return _epsilon(front, self.points) if len(front) <= SHORT else 1 - _box_area(front) / _box_area(self.points)


@dataclass(frozen=True)
class SupportingLines:
    """Every feasible plan costs `least_cost` or more, and has `weight * cost + latency >= level`."""

    weights: Floats
    levels: Floats
    least_cost: float

    def latency_at(self, budget: float) -> float:
        if budget * (1 + TIE) < self.least_cost:
            return math.inf
        return float((self.levels - self.weights * min(budget, 1e150)).max(initial=0.0))

    def cost_at(self, latency: float) -> float:
        """No feasible plan within that latency costs less."""
        steep = self.weights > 0
        return float(((self.levels[steep] - latency) / self.weights[steep]).max(initial=self.least_cost))

    def gap(self, front: Floats) -> float:
        (left, top), (right, bottom) = front[0], front[-1]
        if len(front) <= SHORT:
            starts = np.linspace(min(self.least_cost, left), right, 4000)
            floor = np.append(self._envelope(starts[1:]), self.latency_at(math.inf))
            return _epsilon(front, np.column_stack([starts, floor]))
        # The midpoint rule never overstates the area under a convex curve, so the gap is never understated.
        edges = np.union1d(front[:, 0], np.linspace(left, right, 4000))
        floor = np.clip(self._envelope((edges[:-1] + edges[1:]) / 2), bottom, top)
        possible = np.diff(edges) @ (top - floor) / ((right - left) * (top - bottom))
        return max(0.0, 1 - _box_area(front) / float(possible))

    def _envelope(self, costs: Floats) -> Floats:
        highest = np.zeros(len(costs))
        for weight, level in zip(self.weights, self.levels, strict=True):
            np.maximum(highest, level - weight * costs, out=highest)
        return highest


@dataclass(frozen=True)
class Floor:
    """No feasible plan costs less than `starts[0]`, and none under `starts[i + 1]` has less than `latencies[i]`."""

    starts: Floats
    latencies: Floats

    def latency_at(self, budget: float) -> float:
        begun = np.searchsorted(self.starts, loosened(budget), side="right")
        return float(self.latencies[begun - 1]) if begun else math.inf

    def within(self, costs: Floats) -> Floats:
        """`latency_at` for many costs, with no room for rounding."""
        return np.append(np.inf, self.latencies)[np.searchsorted(self.starts, costs, side="right")]

    def cost_at(self, latency: float) -> float:
        """No plan within that latency costs less."""
        return float(self.starts.min(where=self.latencies <= latency, initial=np.inf))

    def gap(self, front: Floats) -> float:
        if len(front) <= SHORT:
            return _epsilon(front, np.column_stack([self.starts, self.latencies]))
        (left, top), (right, bottom) = front[0], front[-1]
        widths = np.diff(np.clip(self.starts, left, right), append=right)
        possible = widths @ (top - np.clip(self.latencies, bottom, top)) / ((right - left) * (top - bottom))
        return max(0.0, 1 - _box_area(front) / float(possible)) if possible > 0 else 0.0


def _epsilon(front: Floats, corners: Floats) -> float:
    """The greatest share by which a plan may beat each of the front's, in cost or in latency.

    One or two plans cover no area of their box, so hypervolume would say nothing. No plan lies under the `corners`.
    As with any gap, 1 means that nothing is proven.
    """
    corners = corners[np.isfinite(corners[:, 1])]
    with np.errstate(over="ignore"):  # any difference is an infinite share of 0
        gains = (front[:, None] - corners) / np.maximum(np.abs(front[:, None]), 1e-300)
    share = float(gains.max(axis=2).min(axis=0).max(initial=0.0))
    return min(share, 1.0) if share > 4 * TIE else 0.0


def _box_area(front: Floats) -> float:
    scaled = in_own_box(front)
    return float(np.diff(scaled[:, 0]) @ (1 - scaled[:-1, 1]))


class Checkpoint(NamedTuple):
    """What an evolutionary run would have returned, had it stopped at some moment."""

    evaluations: int
    seconds: float
    objectives: Floats  # (k, d), by the problem's own model; empty while no plan is feasible


class Front:
    """Feasible, non-dominated, distinct plans, by rising cost. `solve` makes these.

    `len(front)` counts the plans, and a loop over it gives each as a `Plan`. A run with other `objectives`
    gives a front with a column for each, in rising order of the first.

    Args:
        problem: The problem that was solved.
        objectives: (k, 2), each plan's cost and summed latency.
        matrix_at: Gives the (s, n) matrix of the plan at an index.
        certificate: What is proven about the true front, if anything.

    Attributes:
        objective_names: Of the columns of `objectives`: "cost" and "latency", unless the run was given others.
        algorithm: The name of what found it.
        logbook: A row per generation, from an evolutionary algorithm; otherwise None.
        evaluations: How many plans such an algorithm evaluated; otherwise None.
        history: With `history=True`, that algorithm's `Checkpoint`s, of which the last is this front; otherwise None.
    """

    history: list[Checkpoint] | None = None
    objective_names: tuple[str, ...] = USUAL
    _normalized: Floats | None = None  # where the run had another scale than the paper's
    _doubt_about_scale = ""
    _confirms_plans = False  # not where an evaluator of the user's gave the objectives

    def __init__(
        self,
        problem: Problem,
        objectives: Floats,
        matrix_at: Callable[[int], Bools],
        certificate: Certificate | None = None,
    ) -> None:
        self.problem = problem
        self.objectives = frozen(objectives)
        self.algorithm = ""
        self.logbook: Logbook | None = None
        self.evaluations: int | None = None
        self._matrix_at = matrix_at  # plans are built on demand: a complete front can have a million
        self._certificate = certificate

    def __len__(self) -> int:
        return len(self.objectives)

    def __iter__(self) -> Iterator[Plan]:
        return map(self.plan, range(len(self)))

    def plan(self, index: int) -> Plan:
        """One plan of the front.

        Args:
            index: Its row of `objectives`: 0 is the cheapest, and -1 the fastest.

        Returns:
            The plan.

        Raises:
            IndexError: The front has no such row.
        """
        index = operator.index(index)
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no plan {index}: the front has {counted(len(self), 'plan')}")
        plan = self.unconfirmed_plan(index)
        return plan.confirmed() if self._confirms_plans else plan

    def pick(self, *, budget: float | None = None, latency: float | None = None) -> Plan:
        """Choose among the front's plans. `best_plan` searches all plans instead, and proves its answer.

        Args:
            budget: Pick the fastest plan that costs at most this.
            latency: Pick the cheapest plan whose latency, summed over all calls, is at most this.

        Returns:
            That plan; or, with neither limit, the knee: the plan farthest below the line between the two ends.

        Raises:
            ProblemError: Both limits are given, or no plan is within the limit. The least that works is named.
        """
        if budget is not None and latency is not None:
            raise ProblemError("pick takes a budget or a latency, not both")
        if budget is None and latency is None:
            return self.plan(pareto.knee(self.objectives))
        name, limit, column = ("latency", latency, 1) if budget is None else ("budget", budget, 0)
        limited, other = self._cost_and_latency[:, column], self._cost_and_latency[:, 1 - column]
        within = np.flatnonzero(limited <= loosened(number(name, limit)))
        if not len(within):
            least = least_that_works(limited.min())
            raise ProblemError(f"no plan on this front is within {name} {limit:.12g}; the least that works is {least}")
        return self.plan(within[other[within].argmin()])

    def bound(self, budget: float) -> float:
        """A proven lower bound on latency, over all plans that meet the rules.

        Args:
            budget: The most that a plan may cost.

        Returns:
            A summed latency that no such plan is under; infinite where no plan is so cheap.

        Raises:
            ProblemError: The algorithm proves no bound.
        """
        if self._certificate is None:
            raise ProblemError(f"{self.algorithm or 'this front'} proves no bound; 'auto' and 'exact' do")
        return self._certificate.latency_at(number("budget", budget))

    @cached_property
    def gap(self) -> float | None:
        """The proven share of hypervolume that may be missing; None where nothing is proven.

        For a front of one or two plans, it is the greatest share by which some plan may be cheaper or faster than each.
        """
        return None if self._certificate is None else self._certificate.gap(self.objectives)

    @property
    def complete(self) -> bool:
        """Whether this is proven to hold every Pareto-optimal point."""
        return isinstance(self._certificate, TrueFront) and len(self._certificate.points) == len(self)

    @property
    def hypervolume(self) -> float:
        """Of the `normalized` front, up to 1 in each objective."""
        if self._doubt_about_scale:
            warnings.warn(self._doubt_about_scale, stacklevel=2)
        return pareto.hypervolume(self.normalized)

    @property
    def normalized(self) -> Floats:
        """`objectives`, each scaled so that its bounds are 0 and 1. With your own `evaluate`, by your `normalize`."""
        return self.problem.normalize(self.objectives) if self._normalized is None else self._normalized

    def to_frame(self) -> "pd.DataFrame":
        """The front as `front.csv` has it.

        Returns:
            A row per plan: `cost`, `latency` (summed over all calls) and `mean_latency`; then any other objectives.
        """
        import pandas as pd

        cost, latency = self._cost_and_latency.T
        usual = {"cost": cost, "latency": latency, "mean_latency": self.problem.mean_latency(latency)}
        return pd.DataFrame(usual | dict(zip(self.objective_names, self.objectives.T, strict=True)))

    def plot(self, ax: "Axes | None" = None, *, normalized: bool = False, **style: Any) -> "Axes":
        """Draw the second objective against the first, and a third as colour.

        Args:
            ax: Where to draw; by default, in a new figure.
            normalized: Whether to scale each from 0 to 1, as the paper does.
            **style: Keywords of `Axes.plot`, or for three objectives of `Axes.scatter`, such as `label` and `color`.

        Returns:
            The axes.

        Raises:
            ProblemError: There are more than three objectives.
        """
        if len(self.objective_names) > 3:
            raise ProblemError("plot draws up to three objectives; for more, plot the columns of to_frame() in pairs")
        points = (self.normalized if normalized else self.objectives)[pareto.spread(self.objectives, _MOST_DRAWN)]
        labels = [self._axis_label(name, normalized) for name in self.objective_names]
        draw = display.plot_steps if len(labels) == 2 else display.plot_coloured
        return draw(points, self.algorithm, labels, ax, style)

    # The members below are for the package's own use, and may change.

    def confirmed(self, count: int) -> "Front":
        """Hold so many plans, evenly spread, and from now on any that is taken, to the plain definitions."""
        self._confirms_plans = True
        for index in np.unique(np.linspace(0, len(self) - 1, count).round().astype(int)):
            self.plan(index)
        return self

    def unconfirmed_plan(self, index: int) -> Plan:
        """For what draws or scores a thousand plans at once."""
        cost, latency = self._cost_and_latency[index]
        return Plan(self.problem, frozen(self._matrix_at(index % len(self))), float(cost), float(latency))

    def take_scale(self, normalized: Floats, doubt: str) -> None:
        """`doubt` is a warning for whoever asks for the hypervolume, or empty."""
        self._normalized, self._doubt_about_scale = frozen(normalized), doubt

    def including(self, plan: Plan) -> "Front":
        """With a feasible plan in place of those that it equals or beats. Unchanged if a plan here beats it."""
        point = np.array([plan.cost, plan.latency])
        replaced = (point <= loosened(self.objectives)).all(axis=1)
        if (~replaced & (self.objectives <= loosened(point)).all(axis=1)).any():
            return self
        kept = np.flatnonzero(~replaced)
        at = int(np.searchsorted(self.objectives[kept, 0], plan.cost))
        matrix_at = partial(_matrix_among, self._matrix_at, np.insert(kept, at, -1), plan.matrix)
        front = Front(self.problem, np.insert(self.objectives[kept], at, point, axis=0), matrix_at, self._certificate)
        front.algorithm, front.logbook, front.evaluations = self.algorithm, self.logbook, self.evaluations
        front._confirms_plans = self._confirms_plans
        return front

    def __repr__(self) -> str:
        costs = self._cost_and_latency[:, 0]
        cheapest, dearest = (amount(cost, self.problem.cost_unit) for cost in (costs.min(), costs.max()))
        proof = "no proven gap" if self.gap is None else f"gap at most {gap_text(self.gap)}"
        return (
            f"<Front{' by ' + self.algorithm if self.algorithm else ''}: {counted(len(self), 'plan')}, "
            f"cost {cheapest} to {dearest}, {'complete' if self.complete else proof}>"
        )

    def _repr_html_(self) -> str:
        problem, rows = self.problem, []
        if self.objective_names != USUAL:
            best = {
                f"least {name}": row
                for name, row in zip(self.objective_names, self.objectives.argmin(axis=0), strict=True)
            }
            cells = [
                (name, *map(amount, self.objectives[row]))
                for name, row in (best | {"knee": pareto.knee(self.objectives)}).items()
            ]
            return display.html_table(self, ("plan", *self.objective_names), cells) + display.html_doubts(problem)
        for name, plan in {"cheapest": self.plan(0), "knee": self.pick(), "fastest": self.plan(-1)}.items():
            cost, mean = amount(plan.cost, problem.cost_unit), amount(plan.mean_latency, problem.latency_unit)
            worst = outages(problem, plan.matrix)[0].in_brief(problem.latency_unit)
            rows.append((name, cost, amount(plan.latency), mean, worst, str(plan.copies), str(len(plan.locations))))
        header = ("plan", "cost", "latency", "mean latency", "worst outage", "copies", "locations")
        return display.html_table(self, header, rows) + display.html_doubts(problem)

    @cached_property
    def _cost_and_latency(self) -> Floats:
        if self.objective_names == USUAL:
            return self.objectives
        return self.problem.evaluate_many(np.array([self._matrix_at(index) for index in range(len(self))]))

    def _axis_label(self, name: str, normalized: bool) -> str:
        words, problem = NAMED.get(name, name), self.problem
        if normalized:
            return f"Normalised {words}"
        units = {"cost": problem.cost_unit, "p95": problem.latency_unit, "outage_latency": problem.latency_unit}
        return display.with_unit(words.capitalize() if name in NAMED else words, units.get(name, ""))


def _matrix_among(matrix_at: Callable[[int], Bools], rows: Ints, added: Bools, index: int) -> Bools:
    return added if rows[index] < 0 else matrix_at(int(rows[index]))
