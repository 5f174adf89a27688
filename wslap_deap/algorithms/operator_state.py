"""What a checkpoint needs of a run's operators: whether they are the same ones, and where they have got to.

All that the user's code can read lies in *scopes*. Those that are attributes of an object, or keywords of a partial,
are *held*: a checkpoint saves and restores them. Closures and globals may belong to others too, so they are only
watched.
"""

import hashlib
import random
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from wslap_deap.algorithms.isolation import is_users_object
from wslap_deap.common.user_code import describe, is_library, name_of, names_in, reachable

_Constant = str | bytes | int | float | np.number | None


class Variable(NamedTuple):
    digest: str
    is_held: bool
    is_constant: bool


class _Scope(NamedTuple):
    title: str
    read: Callable[[], dict[str, Any]]  # a held scope gives its own dict, so that it can be written too
    is_held: bool


class OperatorState:
    def __init__(self, operators: Mapping[str, object], rng: np.random.Generator) -> None:
        self.signatures = {slot: _signature(operator) for slot, operator in operators.items()}
        things = list(reachable(operators.values()))
        self._generators = [rng, random, np.random, *filter(_is_generator, things)]
        self._scopes: dict[str, _Scope] = {}
        for scope in _scopes_of(things):
            # One factory may have made two operators.
            titles = chain([scope.title], (f"{scope.title} ({number})" for number in count(2)))
            self._scopes[next(title for title in titles if title not in self._scopes)] = scope

    def variables(self) -> dict[str, Variable]:
        return {
            name: Variable(_digest_of(value), scope.is_held, _is_constant(value))
            for name, scope, _, value in self._entries()
            if not (callable(value) or _is_generator(value) or _has_own_scope(value) or _is_ours(value))
        }

    def saved(self, changed: Iterable[str]) -> dict[str, object]:
        """The generators' positions, and the values of those of these variables that are held."""
        names = set(changed)
        titles = {id(scope): title for title, scope in self._scopes.items()}
        values = [
            (titles[id(scope)], key, value)
            for name, scope, key, value in self._entries()
            if scope.is_held and name in names
        ]
        return {"positions": list(map(_position_of, self._generators)), "values": values}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for title, key, value in saved["values"]:
            self._scopes[title].read()[key] = value
        for generator, position in zip(self._generators, saved["positions"], strict=True):
            _move_to(generator, position)

    def _entries(self) -> Iterator[tuple[str, _Scope, str, object]]:
        for title, scope in self._scopes.items():
            for key, value in list(scope.read().items()):
                yield f"{key!r} of {title}", scope, key, value


def _signature(operator: object) -> str:
    """Its name and plain settings, and a digest of the code within it."""
    settings = dict(enumerate(operator.args)) | operator.keywords if isinstance(operator, partial) else {}
    shown = ", ".join(f"{key}={value!s}" for key, value in settings.items() if isinstance(value, _Constant))
    functions = [each for each in reachable([operator]) if isinstance(each, types.FunctionType)]
    code = [each.__qualname__ if is_library(each.__module__) else each.__code__ for each in functions]
    is_named_in_full = code in ([], [name_of(operator)])
    return name_of(operator) + (f"({shown})" if shown else "") + ("" if is_named_in_full else f" #{_digest_of(code)}")


def _scopes_of(things: Iterable[object]) -> Iterator[_Scope]:
    for thing in things:
        if isinstance(thing, partial):
            yield _Scope(f"the keywords of {name_of(thing)}", partial(getattr, thing, "keywords"), is_held=True)
            yield _Scope(f"the arguments of {name_of(thing)}", partial(dict, positional=thing.args), is_held=False)
        elif isinstance(thing, types.FunctionType) and not is_library(thing.__globals__.get("__name__")):
            yield _Scope(thing.__name__, partial(_outer_variables, thing), is_held=False)
            yield _Scope(f"the attributes of {thing.__name__}", partial(getattr, thing, "__dict__"), is_held=True)
        elif isinstance(thing, type) and not is_library(thing.__module__):
            yield _Scope(f"the class {thing.__name__}", partial(_class_variables, thing), is_held=False)
        elif _has_own_scope(thing):
            yield _Scope(type(thing).__name__, partial(getattr, thing, "__dict__"), is_held=True)


def _outer_variables(function: types.FunctionType) -> dict[str, object]:
    found = {name: function.__globals__[name] for name in names_in(function.__code__) if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found | {"defaults": (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())}


def _class_variables(kind: type) -> dict[str, object]:
    return {name: value for name, value in vars(kind).items() if not name.startswith("__")}


def _has_own_scope(thing: object) -> bool:
    """An object of the user's, or one of DEAP's, such as a penalty or a selection with a memory."""
    module = type(thing).__module__
    return is_users_object(thing) and (not is_library(module) or module.startswith("deap."))


def _is_ours(value: object) -> bool:
    """A problem or a toolbox is checked in its own way, and a module is no variable."""
    is_ours = type(value).__module__.startswith("wslap_deap.") and not isinstance(value, np.ndarray)
    return is_ours or isinstance(value, types.ModuleType)


def _is_constant(value: object) -> bool:
    return all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, _Constant | np.ndarray)


def _digest_of(value: object) -> str:
    """An iterator does not show how far it has got, so it always counts as changed."""
    if isinstance(value, Iterator):
        return random.SystemRandom().randbytes(6).hex()
    contents: list[str] = []
    text = "\0".join([describe(value, contents), *contents])
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def _is_generator(thing: object) -> bool:
    return isinstance(thing, np.random.Generator | np.random.RandomState) or type(thing) is random.Random


def _position_of(generator: Any) -> object:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _move_to(generator: Any, position: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = position
    elif hasattr(generator, "setstate"):
        generator.setstate(position)
    else:
        generator.set_state(position)
