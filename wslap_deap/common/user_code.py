"""Look into a user's function: what it asks for, what it can reach, how to pickle it, and whether it changed."""

import hashlib
import inspect
import pickle
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter, itemgetter
from pathlib import Path, PurePath
from types import FunctionType
from typing import Any

from wslap_deap.common.errors import OperatorError
from wslap_deap.moved import released_path

Function = Callable[..., object]

_LONGEST_WALKED = 100  # items: a longer container is taken for data, which holds no operators and is slow to walk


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


def is_library(module: str | None) -> bool:
    """Whether a module is installed, and so the same on every worker."""
    package = (module or "builtins").partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "__main__":
        return False
    return package == "wslap_deap" or package in sys.stdlib_module_names or is_installed(file)


def is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts)


def name_of(function: object) -> str:
    """Through any partial; an object goes by its class."""
    function = _without_partial(function)
    return getattr(function, "__name__", type(function).__name__)


def defined_at(function: object) -> str:
    """The end of an error's message, with the file and line of a user's function; empty for a library's."""
    function = _without_partial(function)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None or is_library(getattr(function, "__module__", None)):
        return ""
    return f". It is defined at {code.co_filename}, line {code.co_firstlineno}"


def _without_partial(function: object) -> object:
    while isinstance(function, partial):
        function = function.func
    return function


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that code uses, with those of the functions inside it."""
    inner = [name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in names_in(constant)]
    return [*code.co_names, *inner]


def reachable(operators: Iterable[object]) -> Iterator[object]:
    """Each operator and all that it holds, once: through a partial, a closure, a global or an attribute."""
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


def portable_bytes(function: Function) -> bytes:
    """Also pickles what a process pool would refuse: a lambda, a closure, or a function under DEAP's decorators."""
    try:
        return pickle.dumps(function)  # by name where possible: by value takes along every global that it uses
    except Exception:  # what an object's own `__reduce__` raises may be anything
        import cloudpickle  # a plan from files needs none of it

        try:
            return cloudpickle.dumps(function)
        except Exception as cause:
            raise OperatorError(f"{name_of(function)} cannot be sent to another process ({cause})") from None


def unpickled(function: bytes) -> Function:
    return pickle.loads(function)


class Described:
    """One of our objects that a user's code may hold, of whose attributes only some bear on results."""

    def described_parts(self) -> list[object]:
        raise NotImplementedError


def describe(thing: Any, contents: list[str] | None = None, seen: frozenset[int] = frozenset()) -> str:
    """Text that changes when a user's code, or a value that it refers to, does. Pickles vary by process.

    Stores keep a digest of this text. It must stay what it was in 1.0.0, or they would no longer resume. So the values
    that 1.0.0 could not see into, such as the cells of a DataFrame, are appended to `contents`.
    """
    for wrapped in ("py_func", "fget"):  # by numba, or as a property
        thing = getattr(thing, wrapped, thing)
    thing = thing.__func__ if isinstance(thing, staticmethod | classmethod) else thing
    if isinstance(thing, str | bytes | int | float | None):
        return repr(thing)
    if isinstance(thing, types.ModuleType):
        file = None if is_library(thing.__name__) else getattr(thing, "__file__", None)
        return thing.__name__ + (hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else "")
    is_code = inspect.isroutine(thing) or (inspect.isclass(thing) and not _is_created(thing))
    if is_code and is_library(getattr(thing, "__module__", None)):
        return released_path(f"{getattr(thing, '__module__', '')}.{getattr(thing, '__name__', '')}")
    if id(thing) in seen:
        return "..."
    seen |= {id(thing)}
    if contents is not None and (inside := _contents_of(thing)) is not None:
        contents.append(describe(inside, contents, seen))
    return f"({','.join(describe(part, contents, seen) for part in _parts(thing))})"


def _contents_of(thing: object) -> object:
    pandas = sys.modules.get("pandas")  # slow to import, and without it there is no DataFrame
    if pandas and isinstance(thing, pandas.DataFrame | pandas.Series):
        return thing.to_csv()
    if isinstance(thing, range | slice | complex | Decimal | PurePath | attrgetter | itemgetter):
        return repr(thing)
    return list(thing) if isinstance(thing, deque) else None


def _parts(thing: object) -> list[object]:
    if isinstance(thing, Described):
        return thing.described_parts()
    if _is_created(thing):
        return list(vars(thing)["reduce_args"])
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.FunctionType):
        names = names_in(thing.__code__)
        used = {name: thing.__globals__[name] for name in names if name in thing.__globals__}
        used |= {
            f"creator.{name}": made for name, made in created_classes().items() if name in names and "creator" in names
        }
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing) if isinstance(thing, list | tuple) else sorted(thing, key=repr)
    if hasattr(thing, "tobytes"):
        return [thing.tobytes()]
    slots = [getattr(thing, name, None) for name in getattr(type(thing), "__slots__", ())]
    return [type(thing), dict(getattr(thing, "__dict__", {})), slots]


def created_classes() -> dict[str, type]:
    """What DEAP's `creator.create` has made in this process."""
    creator = sys.modules.get("deap.creator")
    return {name: made for name, made in sorted(vars(creator).items()) if _is_created(made)} if creator else {}


def _is_created(thing: object) -> bool:
    creator = sys.modules.get("deap.creator")  # slow to import, and without it nothing was created
    return creator is not None and isinstance(thing, creator.MetaCreator)
