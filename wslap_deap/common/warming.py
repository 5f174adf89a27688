"""Compile an engine's kernels before its clock starts, on two cores where that is allowed.

numba compiles on one thread. So a second process runs the same steps from the other end, and the two meet through
the cache on disk. Nothing depends on it: if it fails, the first process compiles everything.

`before_compiling` lets a command say why it waits. Listening must not import numba, so this module does not.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module

from wslap_deap.common.cores import usable_threads

_notices: list[Callable[[], object]] = []

Step = Callable[[], None]  # a module's own function, which calls some kernels on a tiny input

_may_start_a_process = False
_seconds_compiling = 0.0
_helpers: list[subprocess.Popen[bytes]] = []


def before_compiling(notice: Callable[[], object]) -> None:
    """Call `notice` once, when a kernel is next found missing from the cache."""
    _notices.append(notice)


def withdraw(notice: Callable[[], object]) -> None:
    if notice in _notices:
        _notices.remove(notice)


def announce() -> None:
    while _notices:
        _notices.pop()()


def clock() -> float:
    """Seconds, less those spent compiling: for a deadline that a first run must meet as well as a later one."""
    return time.monotonic() - _seconds_compiling


@contextmanager
def off_the_clock() -> Iterator[None]:
    global _seconds_compiling
    started = clock()
    try:
        yield
    finally:
        _seconds_compiling = time.monotonic() - started


def allow_second_process() -> None:
    """Only the command does: in a program that embeds Python, `sys.executable` may be anything."""
    global _may_start_a_process
    _may_start_a_process = True


def warm(*steps: Step) -> None:
    with ExitStack() as cleanup:
        offer_help([f"{step.__module__}:{step.__name__}" for step in steps[:0:-1]], cleanup)
        for step in steps:
            step()


def offer_help(steps: Sequence[str], cleanup: ExitStack) -> Callable[[], None]:
    """When a kernel is next found missing, have a second process run these steps, each `module:function`.

    It ends with `cleanup`, and there is only ever one. Returns a function that takes the offer back.
    """
    start = partial(_start, steps, cleanup)
    if steps and _may_start_a_process and usable_threads() > 1:
        before_compiling(start)
    cleanup.callback(withdraw, start)
    return partial(withdraw, start)


def _start(steps: Sequence[str], cleanup: ExitStack) -> None:
    if any(helper.poll() is None for helper in _helpers):
        return
    command = [sys.executable, "-P", "-m", __name__, *steps]
    environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        _helpers.append(process)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # compiling makes many objects, and little garbage
    for module, _, name in (argument.partition(":") for argument in sys.argv[1:]):
        getattr(import_module(module), name)()
