"""Let a user's loop be written as DEAP's are, and still have every evaluation counted, repaired and checked."""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import partial

import numpy as np
from deap import base, tools

from wslap_deap.algorithms.run import CutShort, Run
from wslap_deap.algorithms.slots import Guard, Slot
from wslap_deap.common.errors import OperatorError
from wslap_deap.common.user_code import Function
from wslap_deap.model.front import Front
from wslap_deap.operators import Individual

_enclosing: ContextVar[Run | None] = ContextVar("enclosing", default=None)  # the run whose own loop is executing
_CALLED_BY_RUN = ("create", "repair", "evaluate", "map", "normalize", "penalize", "aggregate")


def toolbox_for_loop(
    toolbox: base.Toolbox, run: Run, slots: Mapping[str, Slot]
) -> tuple[base.Toolbox, Callable[[str], None]]:
    """A copy whose `evaluate`, `map` and `population` go through the run, whatever the loop registers on it.

    With it comes a function that has the copy follow a change to one slot of the original.
    """

    def fitnesses(individuals: list[Individual]) -> list[tuple[float, ...]]:
        if not run.generation and run.evaluations >= run.size and run.is_out_of_time:  # it never asks `goes_on`
            raise CutShort
        for individual in individuals:
            toolbox.repair(individual)
        run.evaluate(individuals)
        return [individual.fitness.values for individual in individuals]

    def counted(evaluator: Function) -> Function:
        def evaluate(individual: Individual) -> object:
            # Once replaced, this may be called by its successor, whose evaluation is already being counted.
            return fitnesses([individual])[0] if toolbox.evaluate is evaluator else evaluator(individual)

        return evaluate

    def mapped(function: Function, *items: Iterable[Individual]) -> Iterable[object]:
        return fitnesses(list(*items)) if function is made.evaluate else toolbox.map(function, *items)

    def population(n: int = run.size) -> list[Individual]:
        return run.populate([toolbox.create() for _ in range(n)])

    def change(method: str, /, alias: str, *arguments: object, **keywords: object) -> None:
        """`register` or `decorate`, on the toolbox that the run calls."""
        before = vars(toolbox).get(alias)
        if isinstance(before, Guard):
            setattr(toolbox, alias, before.operator)
        getattr(toolbox, method)(alias, *arguments, **keywords)
        if alias in _CALLED_BY_RUN or (isinstance(before, Guard) and method == "decorate"):
            setattr(toolbox, alias, Guard(alias, getattr(toolbox, alias), slots[alias], run.problem))
        follow(alias)

    def follow(alias: str) -> None:
        if alias != "map":
            setattr(made, alias, counted(toolbox.evaluate) if alias == "evaluate" else getattr(toolbox, alias))

    made = copy.copy(toolbox)
    vars(made).update(evaluate=counted(toolbox.evaluate), map=mapped)
    vars(made).update(register=partial(change, "register"), decorate=partial(change, "decorate"))
    vars(made).setdefault("population", population)
    return made, follow


def within_enclosing(run: Run, carry_out: Callable[[], Front], *, is_own_loop: bool) -> Front:
    """Carry out a run. If a user's loop started it, on whatever problem, its evaluations count for that loop too."""
    outer, token = _enclosing.get(), _enclosing.set(run if is_own_loop else None)
    try:
        if outer is None:
            return carry_out()
        with run.paid_by(outer):
            front = carry_out()
        outer.keep(front)
        return front
    finally:
        _enclosing.reset(token)


def returned_population(result: object, run: Run) -> list[Individual]:
    """From a list, a `HallOfFame` or any other collection; or from DEAP's pair of a population and a logbook."""
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], tools.Logbook):
        result, run.logbook = result[0], run.logbook or result[1]
    with suppress(TypeError):
        population = list(result)  # type: ignore[call-overload]
        if all(hasattr(each, "scored") and np.array_equal(np.asarray(each), each.scored) for each in population):
            return population
    raise OperatorError("the loop must return a list of individuals, unchanged since `run.evaluate` scored them")
