"""Look into a user's function: what it asks for, what it can reach, and how to pickle it."""

import inspect
import pickle
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import PurePath
from types import FunctionType

import cloudpickle

# What a function's parameters ask for.


Function = Callable[..., object]


def parameters_of(function: Function) -> Mapping[str, inspect.Parameter]:
    """Empty for those built-ins that have no signature."""
    if isinstance(function, FunctionType | type) and _is_ours(function):
        return _remembered(function)
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def options_of(function: Function) -> list[str]:
    return [name for name, parameter in parameters_of(function).items() if parameter.kind is parameter.KEYWORD_ONLY]


def supplied_to(function: Function, skipped: int) -> list[str]:
    """Which of `problem` and `rng` a function asks for, after its first so many arguments."""
    wanted = [each for each in list(parameters_of(function).values())[skipped:] if each.name in ("problem", "rng")]
    return [each.name for each in wanted if each.default is each.empty or each.default is None]


def _is_ours(function: Function) -> bool:
    """A user's decorator takes the module of what it wraps, and must not be kept alive here."""
    return (function.__module__ or "").startswith("wslap_deap.") and not hasattr(function, "__wrapped__")


@cache
def _remembered(function: Function) -> Mapping[str, inspect.Parameter]:
    """Reading the same signatures for every run took a twentieth of a short one."""
    return inspect.signature(function).parameters


# What a user's operator can get at: through a partial, a closure, a decorator, a global or an attribute.


_LONGEST_WALKED = 100  # items: a longer container is taken for data, which holds no operators and is slow to walk


def is_library(module: str | None) -> bool:
    """Whether a module is installed, and so the same on every worker."""
    package = (module or "builtins").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "__main__":
        return False
    return package == "wslap_deap" or package in sys.stdlib_module_names or is_installed(file)


def is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts)


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that code uses, with those of the functions inside it."""
    inner = [name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in names_in(constant)]
    return [*code.co_names, *inner]


def reachable(operators: Iterable[object]) -> Iterator[object]:
    """Each operator and all that it holds, once."""
    seen, waiting = {}, list(operators)
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen:
            seen[id(thing)] = thing
            yield thing
            waiting += _held_by(thing)


def _held_by(thing: object) -> list[object]:
    if isinstance(thing, partial):
        return [thing.func, *thing.args, *thing.keywords.values()]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, types.FunctionType):
        held = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                held.append(cell.cell_contents)
        if is_library(thing.__globals__.get("__name__")):
            return held
        return held + [thing.__globals__[name] for name in names_in(thing.__code__) if name in thing.__globals__]
    if isinstance(thing, dict | list | tuple):
        return [] if len(thing) > _LONGEST_WALKED else list(thing.values() if isinstance(thing, dict) else thing)
    if isinstance(thing, type):
        return [] if is_library(thing.__module__) else [*vars(thing).values(), *thing.__bases__]
    return [] if is_library(type(thing).__module__) else [type(thing), *getattr(thing, "__dict__", {}).values()]


# Pickle what a process pool would refuse: a lambda, a closure, or a function under one of DEAP's decorators.


def portable_bytes(function: Callable[..., object]) -> bytes:
    try:
        return pickle.dumps(function)  # by name where possible: by value takes along every global that it uses
    except (pickle.PicklingError, AttributeError, TypeError):
        return cloudpickle.dumps(function)


def unpickled(function: bytes) -> Callable[..., object]:
    return pickle.loads(function)
