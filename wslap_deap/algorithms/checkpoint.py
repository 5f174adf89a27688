"""A run's state on disk, so that it can go on after a kill to the very result of an unbroken run.

The file has three parts: a line that marks it, a line of JSON that says which run it belongs to, and a pickle of the
state. Nothing is unpickled until the JSON has matched.
"""

import hashlib
import io
import json
import os
import pickle
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from wslap_deap.algorithms.operator_state import OperatorState
from wslap_deap.common.errors import ProblemError
from wslap_deap.common.names import some_of
from wslap_deap.files.output import write_atomically

FORMAT = 1  # a change to what the file holds raises this, and reading must then take both
_MARK = b"wslap-deap checkpoint\n"
# Every generation is saved until that has taken so many seconds; from then on, saving takes at most this share.
_FREE_SECONDS, _SHARE_OF_TIME = 2.0, 0.1


class CheckpointFile:
    """One run's file.

    `settings` say in words what the run is. `operators` are its code, by slot. `shared` are the objects that the
    resumed run has already, such as its problem, and that the file therefore only names.
    """

    def __init__(
        self, path: object, settings: Mapping[str, str], operators: Mapping[str, object], shared: Mapping[str, Any]
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ProblemError(f"checkpoint must be a file's path, not {path!r}")
        self.path, self._shared = Path(path), shared
        self._operators = OperatorState(operators, shared["rng"])
        self._settings = {**settings, **self._operators.signatures}
        self._variables = self._operators.variables()
        self._first = {name: variable.digest for name, variable in self._variables.items()}  # when the run began
        self._changed: set[str] = set()  # the variables that it has changed since
        self._started, self._saving_seconds = time.monotonic(), 0.0

    def load(self) -> Any:
        """What `save` was last given, with the generators and operators put back; None if there is no file yet."""
        if not self.path.exists():
            return None
        header, content = self._read()
        self._changed = set(header["changed"])
        differing = {name for name, digest in header["variables"].items() if self._first.get(name) != digest}
        self._refuse_another_run(header["settings"], differing - self._changed)
        try:
            state, operators = _Unpickler(io.BytesIO(content), self._shared).load()
            self._operators.restore(operators)
        except Exception as cause:
            raise ProblemError(f"{self.path}: cannot be loaded ({type(cause).__name__}: {cause})") from None
        self._first = header["variables"]
        loose = [name for name, variable in self._variables.items() if not variable.is_held]
        if lost := [name for name in loose if name in differing | self._changed]:
            warnings.warn(
                f"{self.path}: does not hold {some_of(lost)}, which changed since the run began. If that steers an "
                "operator, the result may differ from an unbroken run's; keep such state in an object's attributes",
                stacklevel=2,
            )
        return state

    @property
    def is_due(self) -> bool:
        return self._saving_seconds <= _FREE_SECONDS + _SHARE_OF_TIME * (time.monotonic() - self._started)

    def save(self, state: object) -> None:
        started, now = time.monotonic(), self._operators.variables()
        self._changed |= {name for name, variable in now.items() if variable.digest != self._first.get(name)}
        content = self._pickled((state, self._operators.saved(self._changed)))
        header = {
            "format": FORMAT,
            "settings": self._settings,
            "variables": self._first,
            "changed": sorted(self._changed),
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
                "variables",
                "changed",
            }:
                return header, content
        raise ProblemError(f"{self.path}: the checkpoint is damaged; remove it to start again")

    def _refuse_another_run(self, then: Mapping[str, str], differing: set[str]) -> None:
        """A list or a dict outside the operator may serve something else, so if one differs, `load` only warns."""
        now = self._settings
        differences = [
            f"{name} was {then.get(name, 'not set')}, and is now {now.get(name, 'not set')}"
            for name in {**then, **now}
            if then.get(name) != now.get(name)
        ]
        differences += [
            f"{name} has another value"
            for name, variable in self._variables.items()
            if name in differing and (variable.is_held or variable.is_constant)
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
        raise ProblemError(f"{self.path}: an individual or an operator holds something that cannot be saved ({cause})")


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
