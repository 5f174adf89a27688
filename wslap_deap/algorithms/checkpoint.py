"""A run's state on disk, so that it can go on after a kill to the very result of an unbroken run.

The file has three parts: a line that marks it, a line of JSON that says which run it belongs to, and a pickle of the
state. Nothing is unpickled until the JSON has matched.

The state is what the loop hands over, every random generator that an operator can reach, and the attributes of
operators that are objects. A variable in a closure or a module is not held; if one changed, going on warns of it.
"""

import hashlib
import io
import json
import os
import pickle
import random
import time
import types
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from wslap_deap.algorithms.isolation import OperatorState, is_users_object
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import some_of
from wslap_deap.common.user_code import describe, is_library, name_of, names_in, reachable
from wslap_deap.files.output import write_atomically

FORMAT = 1  # a change to what the file holds raises this, and reading must then take both
_MARK = b"wslap-deap checkpoint\n"
# Every generation is saved until that has taken so many seconds; from then on, saving takes at most this share.
_FREE_SECONDS, _SHARE_OF_TIME = 2.0, 0.1
_CONSTANTS = (str, bytes, int, float, bool, type(None), np.number)


class CheckpointFile:
    """One run's file.

    `settings` say in words what the run is. `operators` are its code, by slot. `shared` are the objects that the
    resumed run has already, such as its problem, and that the file therefore only names.
    """

    def __init__(
        self, path: object, settings: Mapping[str, str], operators: Mapping[str, object], shared: Mapping[str, object]
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ProblemError(f"checkpoint must be a file's path, not {path!r}")
        self.path, self._shared, self._operators = Path(path), shared, list(operators.values())
        self._settings = {**settings, **{slot: _signature(operator) for slot, operator in operators.items()}}
        self._state = OperatorState(self._operators, shared["rng"])
        self._generators = [each for each in reachable(self._operators) if _has_position(each)]
        self._first_variables = self._variables()
        self._started, self._saving_seconds = time.monotonic(), 0.0

    def load(self) -> Any:
        """What `save` was last given, with the generators and operators put back; None if there is no file yet."""
        if not self.path.exists():
            return None
        header, content = self._read()
        self._refuse_another_run(header)
        try:
            state, attributes, generators = _Unpickler(io.BytesIO(content), self._shared).load()
            self._state.restore(attributes)
            for generator, position in zip(self._all_generators(), generators, strict=True):
                _seek(generator, position)
        except Exception as cause:
            raise ProblemError(f"{self.path}: cannot be loaded ({type(cause).__name__}: {cause})") from None
        if header["changed"]:
            warnings.warn(
                f"{self.path}: does not hold {some_of(header['changed'])}, which changed during the run. If that "
                "steers an operator, the result may differ from an unbroken run's; make the operator an object, and "
                "keep its state in attributes",
                stacklevel=2,
            )
        return state

    @property
    def is_due(self) -> bool:
        return self._saving_seconds <= _FREE_SECONDS + _SHARE_OF_TIME * (time.monotonic() - self._started)

    def save(self, state: object) -> None:
        started = time.monotonic()
        content = self._pickled((state, self._state.changed(), list(map(_tell, self._all_generators()))))
        now = self._variables()
        header = {
            "format": FORMAT,
            "settings": self._settings,
            "constants": self._first_constants(),
            "changed": [name for name, (text, _) in self._first_variables.items() if now.get(name, (text,))[0] != text],
            "sha256": hashlib.sha256(content).hexdigest(),
        }
        try:
            write_atomically(self.path, _MARK + json.dumps(header).encode() + b"\n" + content)
        except OSError as cause:
            raise ProblemError(f"{self.path}: the checkpoint cannot be written ({cause.strerror})") from None
        self._saving_seconds += time.monotonic() - started

    def _read(self) -> tuple[dict[str, Any], bytes]:
        try:
            with self.path.open("rb") as file:
                if file.read(len(_MARK)) != _MARK:
                    raise ProblemError(f"{self.path}: is not a checkpoint, so it is kept; name another file")
                line, content = file.readline(), file.read()
        except OSError as cause:
            raise ProblemError(f"{self.path}: the checkpoint cannot be read ({cause.strerror})") from None
        with suppress(json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            header = json.loads(line)
            if header["format"] > FORMAT:
                raise ProblemError(f"{self.path}: was written by a newer wslap-deap; upgrade to go on from it")
            if header["sha256"] == hashlib.sha256(content).hexdigest() and header.keys() >= {
                "settings",
                "constants",
                "changed",
            }:
                return header, content
        raise ProblemError(f"{self.path}: the checkpoint is damaged; remove it to start again")

    def _refuse_another_run(self, header: Mapping[str, Any]) -> None:
        then, now = header["settings"], self._settings
        differences = [
            f"{name} was {then.get(name, 'not set')}, and is now {now.get(name, 'not set')}"
            for name in then | now
            if then.get(name) != now.get(name)
        ]
        constants, stored = self._first_constants(), header["constants"]
        differences += [
            f"{name} has another value"
            for name, digest in stored.items()
            if name not in header["changed"] and constants.get(name, digest) != digest
        ]
        if differences:
            raise ProblemError(
                f"{self.path}: belongs to another run: {'; '.join(differences[:3])}. Go back to what it was started "
                "with, or name another file"
            )

    def _pickled(self, state: object) -> bytes:
        """Classes by name where that is possible, so that the next process knows them as its own."""
        for kind in (_Pickler, _CloudPickler):
            file = io.BytesIO()
            pickler = kind(file)
            pickler.names = {id(thing): name for name, thing in self._shared.items()}
            try:
                pickler.dump(state)
                return file.getvalue()
            except Exception as error:  # what an object's own `__reduce__` raises may be anything
                cause = error
        raise ProblemError(f"{self.path}: an individual holds something that cannot be saved ({cause})")

    def _all_generators(self) -> list[object]:
        return [self._shared["rng"], random, np.random, *self._generators]

    def _variables(self) -> dict[str, tuple[str, bool]]:
        """By name, a digest of each variable that the user's functions read, and whether it is a constant."""
        found: dict[str, tuple[str, bool]] = {}
        for name, value in _variables_of(self._operators):
            if _is_constant(value) or isinstance(value, list | dict | set):
                while name in found:  # as when one factory made two operators
                    name += "'"
                found[name] = _digest(describe(value)), _is_constant(value)
        return found

    def _first_constants(self) -> dict[str, str]:
        return {name: digest for name, (digest, is_constant) in self._first_variables.items() if is_constant}


class _NamesShared:
    names: dict[int, str]

    def persistent_id(self, thing: object) -> str | None:
        return self.names.get(id(thing))


class _Pickler(_NamesShared, pickle.Pickler):
    pass


class _CloudPickler(_NamesShared, cloudpickle.Pickler):
    pass


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: Mapping[str, object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, name: str) -> object:
        return self._shared[name]


def _signature(operator: object) -> str:
    """Its name and settings, and a digest of the user's code within it."""
    settings = dict(enumerate(operator.args)) | operator.keywords if isinstance(operator, partial) else {}
    shown = ", ".join(f"{key}={_shown(value)}" for key, value in settings.items() if _is_constant(value))
    function = operator.func if isinstance(operator, partial) else operator
    is_plain = isinstance(function, types.FunctionType) and is_library(function.__module__) and not function.__closure__
    inside = [*settings.values()] if is_plain else [function, *settings.values()]
    code = [part for thing in reachable(inside) for part in _own_parts(thing)]
    return name_of(operator) + (f"({shown})" if shown else "") + (f" #{_digest(describe(code))}" if code else "")


def _own_parts(thing: object) -> list[object]:
    if isinstance(thing, types.FunctionType):
        defaults = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
        return [thing.__qualname__] if is_library(thing.__module__) else [thing.__code__, *_constants(defaults)]
    if isinstance(thing, partial):
        return _constants([*thing.args, *thing.keywords.values()])
    if is_users_object(thing):
        return _constants(vars(thing).values())
    return []


def _constants(values: Iterable[object]) -> list[object]:
    return list(filter(_is_constant, values))


def _variables_of(operators: list[object]) -> Iterator[tuple[str, object]]:
    for function in reachable(operators):
        if isinstance(function, types.FunctionType) and not is_library(function.__globals__.get("__name__")):
            for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
                with suppress(ValueError):  # not yet assigned
                    yield f"{name!r} of {function.__name__}", cell.cell_contents
            for name in dict.fromkeys(names_in(function.__code__)):
                if name in function.__globals__:
                    yield f"{name!r} of {function.__name__}", function.__globals__[name]


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, _CONSTANTS) or (isinstance(value, np.ndarray) and not value.dtype.hasobject)


def _shown(value: object) -> str:
    return f"#{_digest(describe(value))}" if isinstance(value, np.ndarray) else str(value)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


def _has_position(thing: object) -> bool:
    return isinstance(thing, np.random.Generator | np.random.RandomState) or type(thing) is random.Random


def _tell(generator: Any) -> object:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _seek(generator: Any, position: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = position
    elif hasattr(generator, "setstate"):
        generator.setstate(position)
    else:
        generator.set_state(position)
