"""What each slot's operator takes and returns. An operator of the user's own is checked on every call."""

import copy
import difflib
import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from deap import base

from wslap_deap.model.arrays import Array, Floats
from wslap_deap.model.errors import OperatorError
from wslap_deap.model.problem import Problem
from wslap_deap.operators import Individual

Arguments = Sequence[Any]


class Slot(NamedTuple):
    takes: tuple[str, ...]
    returns: str
    accept: Callable[[Any, Arguments, Problem], Any]  # the result as the loop needs it; raises if it is unfit


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError


def _bits(result: Any, _: Arguments, problem: Problem) -> Array:
    return problem.decode(result).view(np.int8).ravel()


def _new_individual(result: Any, arguments: Arguments, problem: Problem) -> Individual:
    return Individual(_bits(result, arguments, problem))


def _in_place(result: Any, arguments: Arguments, problem: Problem) -> Individual:
    arguments[0][:] = _bits(result, arguments, problem)
    return arguments[0]


def _all_in_place(result: Any, arguments: Arguments, problem: Problem) -> Arguments:
    _require(isinstance(result, tuple | list) and len(result) == len(arguments))
    for individual, bits in zip(arguments, [_bits(child, arguments, problem) for child in result], strict=True):
        individual[:] = bits
    return arguments


def _numbers(result: Any, *shapes: tuple[int, ...]) -> Floats:
    array = np.asarray(result)
    _require(array.dtype.kind in "iuf" and array.shape in shapes and np.isfinite(array).all())
    return array.astype(float)


def _velocity(result: Any, _: Arguments, problem: Problem) -> Floats:
    return _numbers(result, (problem.cost.size,), problem.cost.shape).astype(np.float32).ravel()


def _number(result: Any, *_: Any) -> float:
    _require(isinstance(result, Real) and np.isfinite(float(result)))
    return float(result)


def _truth(result: Any, *_: Any) -> bool:
    _require(isinstance(result, bool | np.bool_))
    return bool(result)


def _individual(result: Any, _: Arguments, problem: Problem) -> Individual:
    _require(isinstance(result, Individual) and result.shape == (problem.cost.size,) and hasattr(result, "fitness"))
    return result


def _chosen(result: Any, arguments: Arguments, problem: Problem) -> list[Individual]:
    _require(len(result) == arguments[1])
    return [_individual(member, arguments, problem) for member in result]


def _terms(result: Any, _: Arguments, problem: Problem) -> Floats:
    return _numbers(result, (len(problem.services), 2))


_BITS = "s * n zeros and ones"
_VELOCITY = "s * n finite numbers"
_SELECTOR = Slot(("individuals", "k"), "a list of k of the individuals", _chosen)

SLOTS = {
    "create": Slot((), _BITS, _new_individual),
    "clone": Slot(("individual",), "a copy of the individual", _individual),
    "repair": Slot(("individual",), _BITS, _in_place),
    "evaluate": Slot(
        ("individual",),
        "finite (cost, latency), or an (s, 2) array of them",
        lambda result, _, problem: _numbers(result, (2,), (len(problem.services), 2)),
    ),
    "normalize": Slot(("points",), "a finite (k, 2) array", lambda result, given, _: _numbers(result, given[0].shape)),
    "penalize": Slot(
        ("points", "feasible"), "a finite (k, 2) array", lambda result, given, _: _numbers(result, given[0].shape)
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


def checked(toolbox: base.Toolbox, built_in: Mapping[str, Any], slots: Mapping[str, Slot], problem: Problem) -> Any:
    """A copy of the toolbox in which each replaced operator is checked."""
    guarded = copy.copy(toolbox)
    for name, original in built_in.items():
        operator = getattr(toolbox, name, None)
        if not callable(operator):
            raise OperatorError(f"the toolbox has no {name!r} operator; start from wslap_deap.toolbox(...)")
        if operator is not original and name in slots:
            setattr(guarded, name, _guard(name, operator, slots[name], problem))
    return guarded


def refuse_misspelt(toolbox: base.Toolbox, built_in: Mapping[str, Any]) -> None:
    """A built-in loop would silently ignore an operator registered under nearly the right name."""
    for name, value in vars(toolbox).items():
        if name not in built_in and callable(value):
            for slot in difflib.get_close_matches(name, built_in, n=1, cutoff=0.8):
                if getattr(toolbox, slot, None) is built_in[slot]:
                    raise OperatorError(f"nothing calls the {name!r} operator; did you mean {slot!r}?")


def _guard(name: str, operator: Callable[..., Any], slot: Slot, problem: Problem) -> Callable[..., Any]:
    function = getattr(operator, "func", operator)
    title = f"the {name!r} operator ({getattr(function, '__name__', type(function).__name__)})"
    try:
        inspect.signature(operator, follow_wrapped=False).bind(*slot.takes)
    except TypeError as cause:
        raise OperatorError(f"{title} is called as {name}({', '.join(slot.takes)}), but: {cause}") from None
    except ValueError:  # no signature to check
        pass

    def guarded(*arguments: Any) -> Any:
        try:
            result = operator(*arguments)
        except Exception as error:
            error.add_note(f"raised in {title}")
            raise
        try:
            return slot.accept(result, arguments, problem)
        except (TypeError, ValueError):
            s, n = problem.cost.shape
            raise OperatorError(
                f"{title} returned {_describe(result)}; it must return {slot.returns} (here s = {s}, n = {n})"
            ) from None

    return guarded


def _describe(result: Any) -> str:
    if isinstance(result, np.ndarray) and result.size and result.dtype.kind in "biuf":
        return f"an array of shape {result.shape} with values from {result.min():g} to {result.max():g}"
    if isinstance(result, list | tuple) and len(result) > 2:
        return f"a {type(result).__name__} of {len(result)} {type(result[0]).__name__}"
    return reprlib.repr(result)
