"""One run of a population-based algorithm: its evaluations, limits and logbook."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from deap import base, tools

from wslap_deap.algorithms import own_evaluator
from wslap_deap.algorithms.findings import FeasibleArchive, Found, History, KnownPlans, Start, feasible_among, front_of
from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, SolveError, number, whole_number
from wslap_deap.model import pareto
from wslap_deap.model.front import Front
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual, evaluate_services
from wslap_deap.operators.individual import Objectives, WeightedSum, set_bits

_PAPER_GENERATIONS = 50
_PLAIN = (Objectives, WeightedSum, type(None))
# A loop written for 1.0.0 may have an option of its own under one of these names, and then keeps it to itself.
OPTIONS_ADDED_LATER = frozenset({"evaluations", "history", "best_seen", "stats", "halloffame"})


class NoFeasiblePlanError(SolveError):
    """A run ended without a plan that meets the rules."""

    evaluations = 0


class CutShort(BaseException):
    """Ends a loop that would pass its limit. It is no `Exception`, so that the loop's own handlers let it through."""


class Run:
    """What a loop works through, and what a callback receives after each generation.

    `solve` makes it, and passes on the options below. The first population counts as generation 1, so a run of the
    paper's algorithms makes `population * generations` evaluations.

    Args:
        problem: What is being solved.
        toolbox: The operators.
        population: How many individuals; the loop reads it as `size`.
        generations: 50, unless there is a budget, which then decides alone.
        evaluations: A budget that is never exceeded. A loop that asks for more is ended, and the result is the best
            of its last generation and of what it has evaluated since.
        max_evaluations: Another name for `evaluations`.
        time_limit: In seconds; checked after each generation.
        callback: Called with the run after each generation. Returning True stops it.
        start: A `Front`, plans or matrices to put in the first population. The result holds each that is feasible,
            or a better one. Of a front longer than the population, evenly spaced plans are taken.
        history: Whether to record `Front.history`.
        best_seen: Whether the result is the best of all plans evaluated, and not only of the last population.
        stats: DEAP's `Statistics` or `MultiStatistics`, compiled into the logbook after each generation.
        halloffame: DEAP's `HallOfFame` or `ParetoFront`, updated after each generation.

    Attributes:
        size: The size of the population.
        generation: How many generations have ended.
        generations: How many are planned.
        evaluations: How many plans have been evaluated.
        population: What the loop last passed to `goes_on`.
        logbook: A row for each generation.

    Raises:
        ProblemError: An option has a bad value.
    """

    def __init__(
        self,
        problem: Problem,
        toolbox: base.Toolbox,
        *,
        population: int = 50,
        generations: int | None = None,
        evaluations: int | None = None,
        max_evaluations: int | None = None,
        time_limit: float | None = None,
        callback: Callable[["Run"], bool | None] | None = None,
        start: Start | None = None,
        history: bool = False,
        best_seen: bool = False,
        stats: tools.Statistics | tools.MultiStatistics | None = None,
        halloffame: tools.HallOfFame | None = None,
    ) -> None:
        self.problem, self._toolbox = problem, toolbox
        self.size = whole_number("population", population, least=1)
        budgets = {"evaluations": evaluations, "max_evaluations": max_evaluations}
        limits = [whole_number(name, most, least=self.size) for name, most in budgets.items() if most is not None]
        self._budget: float = min(limits, default=math.inf)
        # A limit on evaluations alone lets a loop with small generations have more of them.
        self._counts_generations = generations is not None or not limits
        if generations is None:
            generations = min(limits) // self.size if limits else _PAPER_GENERATIONS
        self.generations = whole_number("generations", generations, least=1)
        seconds = math.inf if time_limit is None else number("time_limit", time_limit, least=0)
        self._deadline = time.monotonic() + seconds
        for name, value, method, kind in (
            ("callback", callback, "__call__", "a function of the run"),
            ("stats", stats, "compile", "DEAP's Statistics or MultiStatistics"),
            ("halloffame", halloffame, "update", "DEAP's HallOfFame or ParetoFront"),
        ):
            if value is not None and not hasattr(value, method):
                raise ProblemError(f"{name} must be {kind}, not {value!r}")
        self._callback, self._stats, self._halloffame = callback, stats, halloffame
        self._known, self._findings = KnownPlans(problem, start, self.size), FeasibleArchive(keeps_all=best_seen)
        self._history = History() if history else None
        self.generation, self.evaluations = 0, 0
        self.population: Sequence[Individual] = ()
        self.logbook = tools.Logbook()
        # These three are for the package's own loops.
        self.is_observed = True  # by any code of the user's; if not, a loop may leave out what changes no result
        self.archived_front: Callable[[], Front | None] | None = None  # the answer, where that is not the population
        self.smallest_generation: int | None = None  # in evaluations, where a generation can shrink to fit the budget

    def populate(self, individuals: list[Individual] | None = None) -> list[Individual]:
        """The first population, with the plans of `start` put in, and repaired.

        Args:
            individuals: By default, `size` new ones from the toolbox.

        Returns:
            The individuals, not yet evaluated.
        """
        if individuals is None and hasattr(self._toolbox, "first_population"):  # the user registered `population`
            individuals = self._toolbox.first_population(self.size)
        elif individuals is None:
            individuals = tools.initRepeat(list, self._toolbox.create, self.size)
        for individual, plan in zip(individuals, self._known.plans, strict=False):
            set_bits(individual, plan.ravel())
        for individual in individuals:
            self._toolbox.repair(individual)
        return individuals

    def evaluate(self, individuals: Sequence[Individual]) -> None:
        """Score individuals, and count them against the budget. If it ends among them, so does the loop.

        Args:
            individuals: Each gets its `objectives`, `feasible` and `fitness`.

        Raises:
            OperatorError: An evaluator of your own returned something else than cost and latency.
        """
        if not self.generation:  # a loop that never ends a generation has a history too
            self._checkpoint()
        if len(individuals) > self.evaluations_left:
            self._score(individuals[: int(self.evaluations_left)])
            raise CutShort
        self._score(individuals)

    @property
    def has_shared_evaluator(self) -> bool:
        """Whether plans are scored by the problem's own model, and not by an `evaluate` of the user's."""
        return own_evaluator.is_shared(self._toolbox.evaluate, self.problem)

    @property
    def evaluations_left(self) -> float:
        """How many more plans may be evaluated; infinite without a budget."""
        return self._budget - self.evaluations

    @property
    def is_out_of_time(self) -> bool:
        """Whether `time_limit` has passed."""
        return time.monotonic() >= self._deadline + (self._history.paused if self._history else 0)

    def count(self, evaluations: int) -> None:
        """Report plans that the loop evaluated by itself, as in compiled code.

        Args:
            evaluations: How many; at most `evaluations_left`.

        Raises:
            SolveError: The loop has spent more than its budget.
        """
        if evaluations > self.evaluations_left:
            raise SolveError(f"the loop made {evaluations:,} evaluations, but only {self.evaluations_left:,} were left")
        self.evaluations += evaluations

    def goes_on(self, population: Sequence[Individual], **entries: object) -> bool:
        """End a generation: log it, and call back.

        Args:
            population: The evaluated individuals that the loop would return if it stopped now.
            **entries: More columns for the logbook. A dict, as from `MultiStatistics`, becomes a chapter.

        Returns:
            Whether the limits allow another generation as large as this one.
        """
        self.generation, self.population = self.generation + 1, population
        spent = self.evaluations - (self.logbook[-1]["evaluations"] if self.logbook else 0)
        survivors = feasible_among(population)
        self._findings.end_generation(survivors)
        self._checkpoint()
        if self._halloffame is not None:
            self._halloffame.update(population)
        self._log(survivors, entries if self._stats is None else self._stats.compile(population) | entries)
        verdict = self._callback(self) if self._callback else None
        return (
            not (isinstance(verdict, bool | np.bool_) and verdict)
            and (self.generation < self.generations or not self._counts_generations)
            and (self.smallest_generation or max(spent, 1)) <= self.evaluations_left
            and not self.is_out_of_time
        )

    # The members below are for the package's own use, and may change.

    @contextmanager
    def paid_by(self, outer: "Run") -> Iterator[None]:
        """This run was started by another's loop, as in a hybrid, and spends that one's budget."""
        if outer.evaluations_left < self.size:
            raise CutShort
        self._budget = min(self._budget, outer.evaluations_left)
        try:
            yield
        finally:
            outer.count(self.evaluations)

    def keep(self, front: Front) -> None:
        """What an inner run found, in case this one is cut short."""
        self._findings.add([((plan.cost, plan.latency), plan.matrix.ravel()) for plan in front])
        self._checkpoint()

    def conclude(self, answer: Front | list[Found] | None) -> Front:
        """The run's result, from the `answer` that the loop returned, which is None if it was cut short."""
        unscored = [Individual(plan) for plan in self._known.unscored.values()]
        if self.has_shared_evaluator:
            self._known.found += [(self.problem.evaluate(plan), plan) for plan in unscored]
        else:
            self._score(unscored[: int(min(self.evaluations_left, len(unscored)))])
        front = self._front_from(answer)
        if front is None:
            error = NoFeasiblePlanError(
                f"the run ended with no feasible plan after {self.evaluations:,} evaluations, though one exists; "
                "use the algorithm 'auto', or register operators.repair as 'repair'"
            )
            error.evaluations = self.evaluations
            raise error
        if self._history:
            self._history.record(self.evaluations, lambda: self._model_points(front))
            front.history = self._history.checkpoints
        front.logbook, front.evaluations = self.logbook, self.evaluations
        return front

    def _score(self, individuals: Sequence[Individual]) -> None:
        if not len(individuals):
            return
        toolbox = self._toolbox
        plans = np.array(individuals, np.int8)
        terms, met = self.problem.evaluator(plans)
        feasible = np.asarray(met.all(axis=1))
        if not self.has_shared_evaluator:
            terms = own_evaluator.own_terms(toolbox, individuals, feasible, self.evaluations)
            met = np.asarray(np.isfinite(terms).all(axis=2))
            if not np.array_equal(plans, evaluated := np.array(individuals, np.int8)):  # it improved them in place
                plans = evaluated
                met[~self.problem.evaluator(plans)[1].all(axis=1)] = False
            feasible = np.asarray(met.all(axis=1))
        self.evaluations += len(individuals)
        totals = terms.transpose(0, 2, 1) @ np.ones(terms.shape[1])
        are_all_feasible = feasible.all()
        finite = totals.copy() if are_all_feasible else np.where(np.isfinite(totals), totals, 0)
        points = toolbox.penalize(toolbox.normalize(finite), feasible)
        kind: type[base.Fitness] = WeightedSum if hasattr(toolbox, "aggregate") else Objectives
        values = toolbox.aggregate(points)[:, None] if kind is WeightedSum else points
        # Each of these keeps its whole batch alive, which makes the next one take fresh, slow memory.
        if self.is_observed or self._findings.keeps_all or self._known.plans:
            for each, plan in zip(individuals, plans, strict=True):
                each.scored = plan
        if self.is_observed or getattr(toolbox.evaluate, "func", None) is evaluate_services:
            if not are_all_feasible:
                terms[~met] = np.inf
            for each, own_terms in zip(individuals, terms, strict=True):
                each.terms = own_terms
        # Zipped columns give tuples, at less than half the cost of converting rows.
        objectives, wvalues = (zip(*table.T.tolist(), strict=True) for table in (totals, -values))
        for each, point, is_feasible, weighted in zip(individuals, objectives, feasible.tolist(), wvalues, strict=True):
            each.objectives, each.feasible = point, is_feasible
            fitness = object.__new__(kind)  # DEAP's constructor and setter cost more than the evaluation
            fitness.wvalues = weighted
            own = getattr(each, "fitness", None)
            each.fitness = fitness if type(own) in _PLAIN else _in_own_class(fitness, own)
        if self._budget < math.inf or self._findings.keeps_all or not self.generation:  # else nothing will read them
            self._findings.add(feasible_among(individuals))
        if self._known.unscored:
            self._known.notice(individuals)

    def _log(self, survivors: list[Found], entries: dict[str, object]) -> None:
        costs, latencies = zip(*[objectives for objectives, _ in survivors] or [(math.nan, math.nan)], strict=True)
        row: dict[str, object] = {"gen": self.generation, "evaluations": self.evaluations, "feasible": len(survivors)}
        row |= {"min_cost": min(costs), "min_latency": min(latencies)} | entries
        self.logbook.record(**row)
        self.logbook.header = list(row)
        for name, chapter in entries.items():
            if isinstance(chapter, dict):  # DEAP would print the main columns again in each chapter
                self.logbook.chapters[name].header = list(chapter)

    def _front_from(self, answer: Front | list[Found] | None) -> Front | None:
        if answer is None:
            answer = (self.archived_front and self.archived_front()) or self._findings.found
        others = self._known.found + (self._findings.found if self._findings.keeps_all else [])
        if not isinstance(answer, Front):
            return front_of(self.problem, answer + others)
        for plan in front_of(self.problem, others) or ():
            answer = answer.including(plan)
        return answer

    def _checkpoint(self) -> None:
        if self._history and self._history.is_due(self.evaluations):
            self._history.record(self.evaluations, self._points_now)

    def _points_now(self) -> Floats:
        if self.archived_front or not self.has_shared_evaluator:
            return self._model_points(self._front_from(None))
        points = np.reshape([objectives for objectives, _ in self._findings.found + self._known.found], (-1, 2))
        return points[pareto.non_dominated(points)]

    def _model_points(self, front: Front | None) -> Floats:
        """Whatever evaluator steers a run, its history is in the problem's own cost and latency."""
        if front is None or self.has_shared_evaluator:
            return np.empty((0, 2)) if front is None else front.objectives
        points = self.problem.evaluator(np.array([plan.matrix for plan in front]))[0].sum(axis=1)
        return points[pareto.non_dominated(points)]


def _in_own_class(fitness: base.Fitness, own: base.Fitness) -> base.Fitness:
    """A class of the user's may have its own `dominates`. It serves if it minimises as many values."""
    if len(own.weights) != len(fitness.weights) or max(own.weights) >= 0:
        return fitness
    own = copy.deepcopy(own)
    own.values = fitness.values
    return own
