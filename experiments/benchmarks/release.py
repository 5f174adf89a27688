"""Benchmark rows beside another release: `--baseline` is a folder that holds its `wslap_deap`.

Each release does the work of `release_worker.py` in a process of its own, and the two take turns.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from . import release_worker
from .measuring import Row
from .release_worker import Timing

_EXPERIMENTS = Path(__file__).resolve().parents[1]
_MOST_SLOWDOWN = 1.1
_LONG_SECONDS = 8  # work that takes longer is timed once
_GAP_ROUNDING = 1e-12
Worker = subprocess.Popen[str]


def release_rows(options: argparse.Namespace) -> Iterator[Row]:
    if options.baseline is None:
        yield Row("Beside another release", "left out: it needs --baseline")
        return
    with _start(_EXPERIMENTS.parent, options) as ours, _start(options.baseline.resolve(), options) as theirs:
        names, their_names = _ask(ours, ""), _ask(theirs, "")
        if options.rows:
            for text in options.rows:
                if not any(text in name for name in names):
                    sys.exit("\n  ".join([f"--rows: no row contains {text!r}. The rows are:", *names]))
            names = [name for name in names if any(text in name for text in options.rows)]
        for name in names:
            if name in their_names:
                yield compared(name, *_take_turns(name, ours, theirs, options.rounds))
            else:
                yield Row(name, "left out: the baseline has no coupled problems")


def compared(name: str, ours: Sequence[Timing], theirs: Sequence[Timing]) -> Row:
    """A row is met if our median time is near the baseline's or less, and we prove no less than it does."""
    now, then = (statistics.median(timing.seconds for timing in side) for side in (ours, theirs))
    measured = f"{now / then:.2f} of the baseline's time ({now:.3g} s against {then:.3g} s)"
    target, met = f"{_MOST_SLOWDOWN}", now <= _MOST_SLOWDOWN * then
    our, their = ours[0], theirs[0]  # what is proven is the same in every round
    if our.gap is not None and their.gap is not None:
        measured += f", gap {our.gap:.4%} against {their.gap:.4%}"
        target += ", no larger gap"
        met &= our.gap <= their.gap + _GAP_ROUNDING
    if our.optima is not None and their.optima is not None:
        measured += f", {our.optima} proven against {their.optima}"
        target += ", no fewer proven"
        met &= our.optima >= their.optima
    return Row(name, measured, target, met)


def _take_turns(name: str, ours: Worker, theirs: Worker, rounds: int) -> tuple[list[Timing], list[Timing]]:
    def turn() -> tuple[Timing, Timing]:
        return Timing(**_ask(ours, name)), Timing(**_ask(theirs, name))

    turns = [turn()]
    if max(timing.seconds for timing in turns[0]) < _LONG_SECONDS:  # that round warmed up
        turns = [turn() for _ in range(rounds)]
    return [our for our, _ in turns], [their for _, their in turns]


def _start(root: Path, options: argparse.Namespace) -> Worker:
    if not (root / "wslap_deap").is_dir():  # the worker would import the installed release instead
        sys.exit(f"--baseline: {root} holds no wslap_deap")
    paths = [str(path or "") for path in (options.data, options.wsdream, options.cases)]
    command = [sys.executable, "-P", "-m", release_worker.__name__, *paths]  # -P: import nothing from this folder
    environment = os.environ | {"PYTHONPATH": f"{root}{os.pathsep}{_EXPERIMENTS}"}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment)


def _ask(worker: Worker, name: str) -> Any:
    assert worker.stdin and worker.stdout
    print(name, file=worker.stdin, flush=True)
    answer = worker.stdout.readline()
    if not answer:
        raise RuntimeError(f"a release's worker stopped at {name or 'its start'}; its error is above")
    return json.loads(answer)
