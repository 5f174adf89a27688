"""What each slot's operator takes and returns, and the checks that hold a user's own operator to that.

The protocols state the slots of each family of toolbox for a type checker, and the tables of `Slot` state them for a
run. There, a `Guard` wraps each operator of the user's own. It checks and converts the result, so that a misfit is
named before it can spoil a run.
"""

import copy
import difflib
import inspect
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from deap import base, creator
from numpy.random import Generator

from wslap_deap.common.arrays import Array, Bools, Floats
from wslap_deap.common.errors import OperatorError
from wslap_deap.common.user_code import defined_at, parameters_of
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Aim, Archive, Individual, PlanArchive
from wslap_deap.operators.individual import SCORES, Objectives, set_bits

Unchecked: TypeAlias = Any  # what a user's operator returned: the checks here try it, and a TypeError is their verdict
Arguments = Sequence[Unchecked]

_BITS = "s * n zeros and ones"
_VELOCITY = "s * n finite numbers"

_OTHER_NAMES = ("crossover", "mutation", "selection", "creation", "update")


class CommonSlots(Protocol):
    problem: Problem
    seed: int
    rng: Generator

    def clone(self, individual: Individual, /) -> Individual: ...
    def repair(self, individual: Individual, /) -> Individual: ...
    def normalize(self, points: Floats, /) -> Floats: ...
    def penalize(self, points: Floats, feasible: Bools, /) -> Floats: ...
    def map(self, evaluate: Callable[[Individual], object], individuals: list[Individual], /) -> Iterable[object]: ...


class GeneticSlots(CommonSlots, Protocol):
    def parents(self, population: Sequence[Individual], k: int, /) -> list[Individual]: ...
    def mate(self, first: Individual, second: Individual, /) -> tuple[Individual, Individual]: ...
    def mutate(self, individual: Individual, /) -> tuple[Individual]: ...
    def select(self, individuals: Sequence[Individual], k: int, /) -> list[Individual]: ...


class MotionSlots(CommonSlots, Protocol):
    def initial_velocity(self, particle: Individual, /) -> Floats: ...
    def inertia(self, generation: int, generations: int, /) -> float: ...
    def velocity(self, particle: Individual, leader: Array, w: float, /) -> Floats: ...
    def transfer(self, particle: Individual, /) -> Individual: ...


class SwarmSlots(MotionSlots, Protocol):
    def leader(self, particles: Sequence[Individual], k: int, /) -> list[Individual]: ...
    def replaces_best(self, particle: Individual, best: Individual, /) -> bool: ...


class SortingSwarmSlots(SwarmSlots, Protocol):
    def select(self, individuals: Sequence[Individual], k: int, /) -> list[Individual]: ...


class DecomposedSlots(MotionSlots, Protocol):
    def niches(self, size: int, /) -> list[tuple[float, float]]: ...
    def create(self, density: float, /) -> Individual: ...
    def leader(self, archive: Archive, particle: Individual, /) -> Array: ...
    def best(self, archive: Archive, particle: Individual, /) -> Individual: ...


class MemeticSlots(CommonSlots, Protocol):
    def archive(self) -> PlanArchive: ...
    def aims(self, archive: PlanArchive, k: int, /) -> list[tuple[int, Aim]]: ...
    def mate(self, first: Individual, second: Individual, /) -> tuple[Individual, Individual]: ...
    def move(self, individual: Individual, /) -> Individual: ...
    def accept(self, worsening: float, temperature: float, /) -> bool: ...


class Slot(NamedTuple):
    takes: tuple[str, ...]
    returns: str
    accept: Callable[[Unchecked, Arguments, Problem], object]  # the result as the loop needs it; raises if it is unfit


# Checks of a result, which the tables below name


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _bits(result: Unchecked, _: Arguments, problem: Problem) -> Array:
    return problem.decode(result).view(np.int8).ravel()


def _attributes(result: Unchecked) -> dict[str, object]:
    """What the user put on an individual, or declared with `creator.create`."""
    if not isinstance(result, Individual) and (hasattr(result, "matrix") or hasattr(result, "columns")):
        return {}  # a Plan or a DataFrame
    declared = type(result).reduce_args[2] if isinstance(type(result), creator.MetaCreator) else {}
    return {name: value for name, value in declared.items() if not isinstance(value, type)} | getattr(
        result, "__dict__", {}
    )


def _new_individual(result: Unchecked, arguments: Arguments, problem: Problem) -> Individual:
    """Always a new one: `create` may hand out one individual twice."""
    bits = _bits(result, arguments, problem)
    individual = bits.view(type(result) if isinstance(result, Individual) else Individual)
    vars(individual).update({"fitness": Objectives()} | _attributes(result))
    return individual


def _new_population(result: Unchecked, arguments: Arguments, problem: Problem) -> list[Individual]:
    _require(len(result) == arguments[0])
    return [_new_individual(each, arguments, problem) for each in result]


def _in_place(result: Unchecked, arguments: Arguments, problem: Problem) -> Individual:
    return _all_in_place([result], arguments[:1], problem)[0]


def _all_in_place(result: Unchecked, arguments: Arguments, problem: Problem) -> Arguments:
    """An operator may return new individuals; their bits and attributes go into those that it was given."""
    _require(isinstance(result, tuple | list) and len(result) == len(arguments))
    children = [(_bits(child, arguments, problem), _attributes(child)) for child in result]
    for individual, child, (bits, attributes) in zip(arguments, result, children, strict=True):
        set_bits(individual, bits)
        if child is not individual and attributes:
            vars(individual).update({name: value for name, value in attributes.items() if name not in SCORES})
    return arguments


def _numbers(result: Unchecked, *shapes: tuple[int, ...]) -> Floats:
    array = np.asarray(result)
    _require(array.dtype.kind in "iuf" and array.shape in shapes and np.isfinite(array).all())
    return array.astype(float)


def _velocity(result: Unchecked, _: Arguments, problem: Problem) -> Floats:
    return _numbers(result, (problem.cost.size,), problem.cost.shape).astype(np.float32).ravel()


def _number(result: Unchecked, *_: object) -> float:
    _require(isinstance(result, Real) and np.isfinite(float(result)))
    return float(result)


def _truth(result: Unchecked, *_: object) -> bool:
    _require(isinstance(result, bool | np.bool_))
    return bool(result)


def _individual(result: Unchecked, _: Arguments, problem: Problem) -> Individual:
    _require(hasattr(result, "fitness") and len(result) == problem.cost.size)
    return result


def _chosen(result: Unchecked, arguments: Arguments, problem: Problem) -> list[Individual]:
    _require(len(result) == arguments[1])
    return [_individual(member, arguments, problem) for member in result]


def _objectives(result: Unchecked, _: Arguments, problem: Problem) -> Floats:
    """Infinity, as a penalty may give, marks the plan as infeasible."""
    _numbers(np.where(np.isposinf(result), 0, result), (2,), (len(problem.services), 2))
    return np.array(result, float)


def _terms(result: Unchecked, _: Arguments, problem: Problem) -> Floats:
    return _numbers(result, (len(problem.services), 2))


def _one_each(result: Unchecked, arguments: Arguments, _: Problem) -> object:
    _require(len(result) == len(arguments[1]))
    return result


def _archive(result: Unchecked, *_: object) -> PlanArchive:
    _require(isinstance(result, PlanArchive))
    return result


def _aims(result: Unchecked, arguments: Arguments, _: Problem) -> list[tuple[int, Aim]]:
    archive, k = arguments
    _require(len(result) == k and all(start in range(len(archive)) and isinstance(aim, Aim) for start, aim in result))
    return list(result)


def _moved(result: Unchecked, arguments: Arguments, problem: Problem) -> Individual:
    """DEAP's mutations return a tuple of one, and serve as moves too."""
    return _in_place(result[0] if isinstance(result, tuple) and len(result) == 1 else result, arguments, problem)


_SELECTOR = Slot(("individuals", "k"), "a list of k of the individuals", _chosen)
POPULATION = Slot(("n",), f"a list of n individuals, each {_BITS}", _new_population)

SLOTS = {
    "create": Slot((), _BITS, _new_individual),
    "map": Slot(("evaluate", "individuals"), "a result for each individual", _one_each),
    "clone": Slot(("individual",), "a copy of the individual", _individual),
    "repair": Slot(("individual",), _BITS, _in_place),
    "evaluate": Slot(
        ("individual",),
        "(cost, latency), or an (s, 2) array of them",
        _objectives,
    ),
    "normalize": Slot(
        ("points",), "a finite array of the same shape", lambda result, given, _: _numbers(result, given[0].shape)
    ),
    "penalize": Slot(
        ("points", "feasible"),
        "a finite array of the same shape",
        lambda result, given, _: _numbers(result, given[0].shape),
    ),
    "aggregate": Slot(("points",), "k finite numbers", lambda result, given, _: _numbers(result, (len(given[0]),))),
    "initial_velocity": Slot(("particle",), _VELOCITY, _velocity),
    "inertia": Slot(("generation", "generations"), "a finite number", _number),
    "velocity": Slot(("particle", "leader", "w"), _VELOCITY, _velocity),
    "transfer": Slot(("particle",), _BITS, _in_place),
    "replaces_best": Slot(("particle", "best"), "True or False", _truth),
    "leader": _SELECTOR,
    "select": _SELECTOR,
    "parents": _SELECTOR,
    "mate": Slot(("first", "second"), f"a tuple of two children, each {_BITS}", _all_in_place),
    "mutate": Slot(("individual",), f"a tuple of one child, {_BITS}", _all_in_place),
}

DECOMPOSED_SLOTS = SLOTS | {
    "niches": Slot(
        ("size",), "a (weight, density) for each particle", lambda result, given, _: _numbers(result, (given[0], 2))
    ),
    "create": Slot(("density",), _BITS, _new_individual),
    "evaluate": Slot(("individual",), "a finite (s, 2) array, since sdpso needs each service's own terms", _terms),
    "leader": Slot(("archive", "particle"), _BITS, _bits),
    "best": Slot(("archive", "particle"), "an individual, the new personal best", _individual),
}

MEMETIC_SLOTS = SLOTS | {
    "archive": Slot((), "a PlanArchive", _archive),
    "aims": Slot(("archive", "k"), "k pairs of an index into the archive and an Aim", _aims),
    "move": Slot(("individual",), _BITS, _moved),
    "accept": Slot(("worsening", "temperature"), "True or False", _truth),
}


# Guards


def checked(
    toolbox: base.Toolbox, built_in: Mapping[str, object], slots: Mapping[str, Slot], problem: Problem
) -> base.Toolbox:
    """A copy of the toolbox in which each replaced operator is checked."""
    twin = copy.copy(toolbox)
    for name in built_in:
        operator = getattr(toolbox, name, None)
        if not callable(operator):
            raise OperatorError(f"the toolbox has no {name!r} operator; start from wslap_deap.toolbox(...)")
        setattr(twin, name, guarded(name, operator, built_in, slots, problem))
    if callable(population := vars(toolbox).get("population")):
        twin.first_population = Guard("population", partial(_of_size, population), POPULATION, problem)
    return twin


def guarded(
    name: str,
    operator: Callable[..., object],
    built_in: Mapping[str, object],
    slots: Mapping[str, Slot],
    problem: Problem,
) -> Callable[..., object]:
    if name in built_in and name in slots and operator is not built_in[name]:
        return Guard(name, operator, slots[name], problem)
    return operator


def refuse_uncalled(toolbox: base.Toolbox, built_in: Mapping[str, object]) -> None:
    """A built-in loop would silently ignore an operator under a wrong name. Other names may be helpers."""
    has_own_start = "population" in vars(toolbox) or getattr(toolbox, "create", None) is not built_in["create"]
    for name, value in vars(toolbox).items():
        if name in built_in or not callable(value):
            continue
        near = difflib.get_close_matches(name, built_in, n=1, cutoff=0.8)
        misspelt = near and getattr(toolbox, near[0], None) is built_in[near[0]]
        if misspelt or name in DECOMPOSED_SLOTS or name in _OTHER_NAMES or (name == "individual" and not has_own_start):
            raise OperatorError(f"nothing calls the {name!r} operator; this toolbox has {', '.join(built_in)}")


def is_shipped(operator: object, function: Callable[..., object]) -> bool:
    """Whether a slot still holds the algorithm's own operator, which is this function."""
    return isinstance(operator, partial) and operator.func is function


class Guard:
    """An operator whose arguments are checked once, and whose result is checked on every call."""

    def __init__(self, name: str, operator: Callable[..., object], slot: Slot, problem: Problem) -> None:
        self.operator, self._slot, self._problem = operator, slot, problem
        function = getattr(operator, "func", operator)
        function_name = "" if function is _of_size else f" ({getattr(function, '__name__', type(function).__name__)})"
        self._title = f"the {name!r} operator{function_name}"
        require_arguments(self._title, operator, name, slot.takes)

    def __call__(self, *arguments: object, **keywords: object) -> object:
        try:
            result = self.operator(*arguments, **keywords)
            if isinstance(result, Iterator):  # as from `map`
                result = list(result)
        except Exception as error:
            error.add_note(f"raised in {self._title}")
            raise
        if keywords:  # as in `select(population, k=10)`
            arguments += tuple(keywords[name] for name in self._slot.takes[len(arguments) :] if name in keywords)
        return self.accept(result, arguments)

    def accept(self, result: object, arguments: Arguments) -> object:
        try:
            return self._slot.accept(result, arguments, self._problem)
        except (TypeError, ValueError):
            s, n = self._problem.cost.shape
            raise OperatorError(
                f"{self._title} returned {_describe(result)}; it must return {self._slot.returns} (s = {s}, n = {n})"
                f"{defined_at(self.operator)}"
            ) from None


def require_arguments(title: str, function: Callable[..., object], name: str, takes: Sequence[str]) -> None:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*takes)
    except TypeError as cause:
        raise OperatorError(
            f"{title} is called as {name}({', '.join(takes)}), but: {cause}{defined_at(function)}"
        ) from None
    except ValueError:  # no signature to check
        pass


def _of_size(population: Callable[..., object], size: int) -> object:
    """DEAP's recipes call it `n`, and some fix it when they register."""
    parameters = parameters_of(population)
    if "n" in parameters:
        return population(n=size)
    return population(size) if any(each.default is each.empty for each in parameters.values()) else population()


def _describe(result: object) -> str:
    if isinstance(result, np.ndarray) and result.size and result.dtype.kind in "biuf":
        return f"an array of shape {result.shape} with values from {result.min():g} to {result.max():g}"
    if isinstance(result, list | tuple) and len(result) > 3:
        return f"a {type(result).__name__} of {len(result)} {type(result[0]).__name__}"
    return reprlib.repr(result)
