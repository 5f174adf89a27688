"""One run of a population-based algorithm: its evaluations, limits and logbook."""

import math
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from deap import base, tools

from wslap_deap.algorithms.findings import FeasibleArchive, Found, History, KnownPlans, Start, feasible_among, front_of
from wslap_deap.algorithms.fitness import FitnessAssignment
from wslap_deap.algorithms.slots import Guard
from wslap_deap.common.arrays import Array, Floats
from wslap_deap.common.errors import ProblemError, SolveError, number, whole_number
from wslap_deap.model import pareto
from wslap_deap.model.front import Front
from wslap_deap.model.objectives import USUAL, Objective, ObjectiveSet
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual
from wslap_deap.operators.individual import set_bits

if TYPE_CHECKING:
    from wslap_deap.algorithms.checkpoint import CheckpointFile

_PAPER_GENERATIONS = 50
_OFF_SCALE = (
    "this hypervolume scales your evaluator's values by the bounds of cost and latency, which they lie outside; "
    "register a 'normalize' that suits them, or use objectives="
)
# A loop written for an earlier release may have its own option of such a name, and then keeps it to itself.
OPTIONS_ADDED_LATER = frozenset(
    {"evaluations", "history", "best_seen", "stats", "halloffame", "objectives", "checkpoint"}
)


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
        objectives: Two or more to minimise in place of cost and latency: "cost", "latency", "carbon", "p95",
            "outage_latency", "changes", or a function that takes a `Plan` and returns a number.
        checkpoint: A file in which a built-in loop keeps its state. If it exists, the run goes on from it.

    Attributes:
        size: The size of the population.
        generation: How many generations have ended.
        generations: How many are planned. Under a budget alone, how many fit at the present pace.
        objective_names: What is minimised, in the order of an individual's `objectives`.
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
        objectives: Iterable[Objective] | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        self.problem, self._toolbox = problem, toolbox
        self._objectives = getattr(toolbox, "objective_set", None) or ObjectiveSet(problem, objectives)
        self.objective_names, self._fitness = self._objectives.names, FitnessAssignment(toolbox, self._objectives)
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
        for name, value in (("history", history), ("best_seen", best_seen)):
            if isinstance(value, str):  # as from a sweep, where "no" would count as true
                raise ProblemError(f"{name} must be true or false, not {value!r}")
        self._callback, self._stats, self._halloffame = callback, stats, halloffame
        self._known, self._findings = KnownPlans(problem, start, self.size), FeasibleArchive(keeps_all=best_seen)
        self._history = History() if history else None
        self.generation, self.evaluations = 0, 0
        self.population: Sequence[Individual] = ()
        self.logbook = tools.Logbook()
        self._last_spent = self._next_spent = self.size  # evaluations: of the last generation, and expected of the next
        self._file: CheckpointFile | None = None
        # The rest are for the package's own loops.
        self.checkpoint = checkpoint
        self.resumed: list[Individual] = []  # the checkpoint's population, until `goes_on` has been asked about it
        self.memory: dict[str, Any] = {}  # what else a loop needs in order to go on from a checkpoint
        self.after_callback: Callable[[], None] | None = None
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
            self._record_history()
        if len(individuals) > self.evaluations_left:
            self._score(individuals[: int(self.evaluations_left)])
            raise CutShort
        self._score(individuals)

    @property
    def has_shared_evaluator(self) -> bool:
        """Whether plans are scored by the problem's own model, and not by an `evaluate` of the user's."""
        return self._fitness.has_shared_evaluator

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
        self.evaluations += int(evaluations)

    def goes_on(self, population: Sequence[Individual], **entries: object) -> bool:
        """End a generation: log it, and call back.

        Args:
            population: The evaluated individuals that the loop would return if it stopped now.
            **entries: More columns for the logbook. A dict, as from `MultiStatistics`, becomes a chapter.

        Returns:
            Whether the limits allow another generation, as large as the smaller of the last two.
        """
        if self.resumed:  # that generation has ended already
            self.resumed = []
            return self._has_room()
        self.generation, self.population = self.generation + 1, population
        self._pace(self.evaluations - (self.logbook[-1]["evaluations"] if self.logbook else 0))
        survivors = feasible_among(population)
        self._findings.end_generation(survivors)
        self._record_history()
        if isinstance(self._halloffame, tools.ParetoFront):
            self._halloffame.update(self._fitness.with_every_objective(population))
        elif self._halloffame is not None:
            self._halloffame.update(population)
        self._log(survivors, entries if self._stats is None else self._stats.compile(population) | entries)
        verdict = self._callback(self) if self._callback else None
        if self.after_callback:
            self.after_callback()
        goes_on = not (isinstance(verdict, bool | np.bool_) and verdict) and self._has_room()
        if self._file and (self._file.is_due or not goes_on):
            self._file.save(self._state())
        return goes_on

    # The members below are for the package's own use, and may change.

    @property
    def has_shared_scores(self) -> bool:
        return self.has_shared_evaluator and not self._fitness.has_own_scores

    def settings(self) -> dict[str, object]:
        """Those that bear on the result, or on what is recorded of it."""
        return {
            "objectives": self.objective_names,
            "population": self.size,
            "generations": self.generations if self._counts_generations else None,
            "evaluations": self._budget if self._budget < math.inf else None,
            "start": zlib.crc32(np.array(self._known.plans).tobytes()) or None,
            "history": self._history is not None,
            "best_seen": bool(self._findings.keeps_all),
            "stats": self._stats is not None,
            "halloffame": None if self._halloffame is None else type(self._halloffame).__name__,
        }

    def keep_in(self, file: "CheckpointFile") -> None:
        """Go on from that file if it exists, and save to it from now on."""
        self._file = file
        if (state := file.load()) is None:
            return
        self.generation, self.generations = state["generation"], state["generations"]
        self.evaluations, self._last_spent, self._next_spent = state["evaluations"], state["last"], state["next"]
        self.population = self.resumed = state["population"]
        self.logbook, self.memory = state["logbook"], state["memory"]
        self._fitness.penalty, self._fitness.has_own_scores = state["fitness"]
        self._findings.found, (self._known.found, self._known.unscored) = state["found"], state["known"]
        if self._history:
            self._history.go_on_from(state["history"])
        if self._halloffame is not None:
            vars(self._halloffame).update(state["halloffame"])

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
        """What an inner run found, in case this one is cut short. It may have had other rules or objectives."""
        other, own = front.problem, self.problem
        if self.has_shared_evaluator and (other.services, other.locations) == (own.services, own.locations):
            self._findings.add(self._feasible([front.unconfirmed_plan(index).matrix for index in range(len(front))]))
            self._record_history()

    def conclude(self, answer: Front | list[Found] | None) -> Front:
        """The run's result, from the `answer` that the loop returned, which is None if it was cut short."""
        unscored = [Individual(plan) for plan in self._known.unscored.values()]
        if self.has_shared_evaluator:
            self._known.found += self._feasible(unscored)
        else:
            self._score(unscored[: int(min(self.evaluations_left, len(unscored)))])
        front = self._front_from(answer)
        if front is None:
            raise self._no_plan()
        if self._history:
            self._history.record(self.evaluations, lambda: self._model_points(front))
            front.history = self._history.checkpoints
        if not self._objectives.are_usual:
            normalized = self._objectives.normalize(front.objectives)
            front.take_scale(normalized, self._objectives.doubt_about(normalized))
        elif self._fitness.has_own_scores:
            normalized = self._toolbox.normalize(front.objectives.copy())
            is_off_scale = (
                not isinstance(self._toolbox.normalize, Guard) and np.abs(normalized - 0.5).max() > 0.5 + 1e-9
            )
            front.take_scale(normalized, _OFF_SCALE if is_off_scale else "")
        front.logbook, front.evaluations = self.logbook, self.evaluations
        return front

    def _no_plan(self) -> NoFeasiblePlanError:
        advice = ", though one exists; use the algorithm 'auto', or register operators.repair as 'repair'"
        if "outage_latency" in self.objective_names:
            advice = ". The objective 'outage_latency' rules out a plan that fails in an outage; add the rule survive"
        elif not self._objectives.are_usual:
            advice = "; register operators.repair as 'repair', and see that no objective is always infinite"
        error = NoFeasiblePlanError(
            f"the run ended with no feasible plan after {self.evaluations:,} evaluations{advice}"
        )
        error.evaluations = self.evaluations
        return error

    def _pace(self, spent: int) -> None:
        """One large generation, such as a first sample or a restart, says nothing of the next."""
        self._last_spent, self._next_spent = spent, max(min(spent, self._last_spent), 1)
        if not self._counts_generations:
            self.generations = self.generation + int(self.evaluations_left) // self._next_spent

    def _has_room(self) -> bool:
        return (
            (self.generation < self.generations or not self._counts_generations)
            and (self.smallest_generation or self._next_spent) <= self.evaluations_left
            and not self.is_out_of_time
        )

    def _state(self) -> dict[str, object]:
        hall = getattr(self._halloffame, "__dict__", {})
        return {
            "generation": self.generation,
            "generations": self.generations,
            "evaluations": self.evaluations,
            "last": self._last_spent,
            "next": self._next_spent,
            "population": self.population,
            "logbook": self.logbook,
            "memory": self.memory,
            "fitness": (self._fitness.penalty, self._fitness.has_own_scores),
            "found": self._findings.found,
            "known": (self._known.found, self._known.unscored),
            "history": self._history and self._history.checkpoints,
            "halloffame": {name: value for name, value in hall.items() if not callable(value)},
        }

    def _score(self, individuals: Sequence[Individual]) -> None:
        if not len(individuals):
            return
        needs_bits = self._findings.keeps_all or bool(self._known.plans)
        self._fitness.assign(individuals, self.evaluations, self.population, self.is_observed, needs_bits)
        self.evaluations += len(individuals)
        if self._budget < math.inf or self._findings.keeps_all or not self.generation:  # else nothing will read them
            self._findings.add(feasible_among(individuals))
        if self._known.unscored:
            self._known.notice(individuals)

    def _feasible(self, plans: Sequence[Array]) -> list[Found]:
        """Scored by the problem's own model, and not counted: each was evaluated before, or given."""
        if not plans:
            return []
        values, feasible = self._objectives.evaluate(np.array(plans))
        return [(tuple(values[index].tolist()), np.ravel(plans[index])) for index in np.flatnonzero(feasible).tolist()]

    def _log(self, survivors: list[Found], entries: dict[str, object]) -> None:
        points = [objectives for objectives, _ in survivors] or [(math.nan,) * len(self.objective_names)]
        row: dict[str, object] = {"gen": self.generation, "evaluations": self.evaluations, "feasible": len(survivors)}
        row |= zip([f"min_{name}" for name in self.objective_names], map(min, zip(*points, strict=True)), strict=True)
        row |= entries
        self.logbook.record(**row)
        self.logbook.header = list(row)
        for name, chapter in entries.items():
            if isinstance(chapter, dict):  # DEAP would print the main columns again in each chapter
                self.logbook.chapters[name].header = list(chapter)

    def _front_from(self, answer: Front | list[Found] | None) -> Front | None:
        if answer is None:
            answer = (self.archived_front and self.archived_front()) or self._findings.found
        if isinstance(answer, Front) and not (self._objectives.are_usual and answer.objective_names == USUAL):
            answer = self._feasible([answer.unconfirmed_plan(index).matrix for index in range(len(answer))])
        others = self._known.found + (self._findings.found if self._findings.keeps_all else [])
        if not isinstance(answer, Front):
            return front_of(self._objectives, answer + others)
        for plan in front_of(self._objectives, others) or ():
            answer = answer.including(plan)
        return answer

    def _record_history(self) -> None:
        if self._history and self._history.is_due(self.evaluations):
            self._history.record(self.evaluations, self._points_now)

    def _points_now(self) -> Floats:
        if self.archived_front or not self.has_shared_scores:
            return self._model_points(self._front_from(None))
        found = self._findings.found + self._known.found
        points = np.reshape([objectives for objectives, _ in found], (-1, len(self.objective_names)))
        return points[pareto.non_dominated(points)]

    def _model_points(self, front: Front | None) -> Floats:
        """Whatever evaluator steers a run, its history is by the problem's own model."""
        if front is None:
            return np.empty((0, len(self.objective_names)))
        if self.has_shared_scores:
            return front.objectives
        points = self.problem.evaluate_many(np.array([plan.matrix for plan in front]))
        return points[pareto.non_dominated(points)]
