"""Keep a run apart from those before it and beside it: its random numbers, and its operators' state.

Each run starts from its operators as the user left them. An operator such as DEAP's `selNSGA3WithMemory` keeps state
in its attributes, and running a copy would hide that state from a user who reads it afterwards. So a run works on the
operator itself, and the next one first undoes what it did.
"""

import io
import os
import pickle
import random
import sys
import threading
import types
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from deap import base
from numpy.random import Generator

from wslap_deap.common.user_code import reachable
from wslap_deap.model.problem import Problem

_BY_IDENTITY = (base.Toolbox, Problem, type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType)
_NOT_OPERATORS = {"wslap_deap", "numba", *sys.stdlib_module_names}  # packages whose objects' state is their own affair

# By an operator's id, then by attribute: its value before its last run, if it had one, and after.
_changes: dict[int, dict[str, tuple["_Frozen | None", "_Frozen"]]] = {}


@contextmanager
def global_randomness(seed: int | None) -> Iterator[None]:
    """For a user's code, as DEAP's operators draw from the global generators: seed those, and put them back.

    A process has one of each, so threads take turns.
    """
    with _Turn.lock:
        python_state, numpy_state = random.getstate(), np.random.get_state()
        if seed is not None:
            random.seed(seed)
            np.random.seed(np.random.SeedSequence(seed).generate_state(4))
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)


def rewind(operators: Iterable[object]) -> None:
    """Undo what their last run did to each attribute, unless the user has changed that since."""
    for holder in _holders(operators):
        state = _state_of(holder)
        for name, (before, after) in _changes.pop(id(holder), {}).items():
            if name not in state or _Frozen(state[name], after.rng).content != after.content:
                continue
            if before is None:
                del state[name]
            elif before.content:
                state[name] = before.thawed()


@contextmanager
def rewound(operators: Iterable[object], rng: Generator | None) -> Iterator[None]:
    """Rewind operators for a run, and note what it changes. `rng` is the toolbox's generator."""
    holders = _holders(operators)
    rewind(holders)
    befores = [_frozen_state(holder, rng) for holder in holders]
    try:
        yield
    finally:
        for holder, before in zip(holders, befores, strict=True):
            changed = {
                name: (before.get(name), after)
                for name, after in _frozen_state(holder, rng).items()
                if after.content and (name not in before or before[name].content != after.content)
            }
            if changed:
                _changes[id(holder)] = changed
                weakref.finalize(holder, _changes.pop, id(holder), None)


class _Turn:
    lock = threading.RLock()

    @classmethod
    def renew(cls) -> None:
        cls.lock = threading.RLock()


class _Frozen:
    """A value as it was at one moment. Code, problems, toolboxes and a toolbox's generator are not copied."""

    def __init__(self, value: object, rng: Generator | None) -> None:
        self.rng = rng
        self._shared: dict[int, object] = {}
        file = io.BytesIO()
        try:
            _Freezer(file, self).dump(value)
        except Exception:  # a lock, a file or a pool is left as it is
            file = io.BytesIO()
        self.content = file.getvalue()

    def share(self, thing: object) -> int | None:
        if isinstance(thing, _BY_IDENTITY) or (thing is self.rng and thing is not None):
            self._shared[id(thing)] = thing
            return id(thing)
        return None

    def thawed(self) -> object:
        return _Thawer(io.BytesIO(self.content), self._shared).load()


class _Freezer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, frozen: _Frozen) -> None:
        super().__init__(file)
        self._frozen = frozen

    def persistent_id(self, thing: object) -> int | None:
        return self._frozen.share(thing)


class _Thawer(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: dict[int, object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, key: int) -> object:
        return self._shared[key]


def _holders(operators: Iterable[object]) -> list[object]:
    """Partials, whose state is their keywords, callable objects, and the owners of bound methods."""
    found: dict[int, object] = {}
    for thing in reachable(operators):
        owner = thing.__self__ if isinstance(thing, types.MethodType) else thing
        if (callable(thing) and is_users_object(owner)) or isinstance(owner, partial):
            found[id(owner)] = owner
    return list(found.values())


def is_users_object(thing: object) -> bool:
    """Whether it may keep settings and state in attributes. One of DEAP's counts too."""
    is_users = type(thing).__module__.partition(".")[0] not in _NOT_OPERATORS and not isinstance(thing, _BY_IDENTITY)
    return is_users and hasattr(thing, "__dict__") and hasattr(thing, "__weakref__")


def _state_of(holder: object) -> dict[str, object]:
    return holder.keywords if isinstance(holder, partial) else vars(holder)


def _frozen_state(holder: object, rng: Generator | None) -> dict[str, _Frozen]:
    return {name: _Frozen(value, rng) for name, value in _state_of(holder).items()}


if hasattr(os, "register_at_fork"):  # the thread that holds the lock does not exist in the child
    os.register_at_fork(after_in_child=_Turn.renew)
