"""Runs that failed in the same way are one mistake: it is shown once, and its algorithm is not tried for ever."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from wslap_deap.common.formatting import counted
from wslap_deap.common.user_code import is_installed
from wslap_deap.study.grid import REFERENCE, Instance, Key, Outcome

_MOST_TRIES = 3  # with one mistake and no success: fewer give up on a rare fault, and more waste time on a sure one
_FRAME = re.compile(r'^  File "(.+)", line (\d+)', re.MULTILINE)
_LIBRARIES = Path(__file__).parents[1], Path(re.__file__).parents[1]  # this package, and Python's own


class Cause(NamedTuple):
    place: str  # the last line of the user's code on the way to the error; empty if there is none
    error: str  # its type and its message

    @classmethod
    def of(cls, traceback: str) -> "Cause":
        """Read from the text, which is all that a store holds."""
        own = [f"{file}, line {line}" for file, line in _FRAME.findall(traceback) if _is_users(file)]
        lines = traceback.rpartition("\n  File ")[2].splitlines()
        return cls(own[-1] if own else "", next((line for line in lines if line[:1].isidentifier()), lines[-1]))

    @property
    def kind(self) -> tuple[str, str]:
        """The message may hold values that differ from run to run."""
        return self.place, self.error.partition(":")[0]


class Mistake(NamedTuple):
    runs: list[Key]
    traceback: str  # of the last of them

    def __str__(self) -> str:
        cause, others = Cause.of(self.traceback), len(self.runs) - 1
        place = f" ({cause.place})" if cause.place else ""
        likewise = f"; {counted(others, 'other run')} failed in the same way" if others else ""
        return f"{self.runs[-1]}: {cause.error}{place}{likewise}"


def mistakes(failures: Mapping[Key, str]) -> list[Mistake]:
    groups: dict[object, list[Key]] = {}
    for key, traceback in failures.items():
        groups.setdefault((key.algorithm, Cause.of(traceback).kind), []).append(key)
    return [Mistake(runs, failures[runs[-1]]) for runs in groups.values()]


class RetryLimit:
    """Which runs are still worth trying.

    An algorithm that keeps making one mistake on an instance is given up there. If no run of it has ever finished,
    it is given up everywhere.
    """

    def __init__(self, finished: Iterable[Key]) -> None:
        self._worked = {(key.algorithm, key.instance) for key in finished}
        self._tries: Counter[tuple[str, Instance, tuple[str, str]]] = Counter()

    def note(self, outcome: Outcome) -> None:
        key = outcome.key
        if outcome.error is None:
            self._worked.add((key.algorithm, key.instance))
        elif key.algorithm != REFERENCE:
            self._tries[key.algorithm, key.instance, Cause.of(outcome.error).kind] += 1

    def allows(self, key: Key) -> bool:
        if not self._tries or (key.algorithm, key.instance) in self._worked:
            return True
        has_worked = any(algorithm == key.algorithm for algorithm, _ in self._worked)
        by_kind: Counter[tuple[str, str]] = Counter()
        for (algorithm, instance, kind), count in self._tries.items():
            if algorithm == key.algorithm and (instance == key.instance or not has_worked):
                by_kind[kind] += count
        return max(by_kind.values(), default=0) < _MOST_TRIES


def _is_users(file: str) -> bool:
    is_library = is_installed(file) or any(Path(file).is_relative_to(folder) for folder in _LIBRARIES)
    return not is_library and not file.startswith("<frozen")
