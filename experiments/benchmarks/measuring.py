"""Clocks and memory gauges for the benchmark. They use only the public interface, so they work on any release."""

import math
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import psutil
from numpy.typing import NDArray

import wslap_deap as wd

_Result = TypeVar("_Result")


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak resident size of one process


class Solve(NamedTuple):
    seconds: float
    megabytes: float  # the peak resident size of the process, so far
    gap: float
    objectives: NDArray[np.floating]


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def faster(work: str, ours: float, theirs: float, target: float) -> Row:
    measured = f"{theirs / ours:.1f}x ({ours:.3g} s against {theirs:.3g} s)"
    return Row(work, measured, f"{target:g}x", theirs / ours >= target)


def within(work: str, seconds: float, target: float) -> Row:
    return Row(work, f"{seconds:.3g} s", f"{target:g} s", seconds <= target)


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(contenders: Mapping[str, Callable[[int], object]], rounds: int) -> dict[str, float]:
    """Contenders take turns, so that a slow spell of the machine falls on all of them."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for seed in range(rounds):
        for name, run in contenders.items():
            started = time.perf_counter()
            run(seed)
            times[name].append(time.perf_counter() - started)
    return {name: statistics.median(samples) for name, samples in times.items()}


def allocated_peak(run: Callable[[int], object]) -> int:
    """Allocations alone: the interpreter's own size would flatter the ratio."""
    run(0)
    tracemalloc.start()
    run(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def stolen_share(since: object) -> float:
    """Of the processor time wanted since a reading of `psutil.cpu_times`, the share that the hypervisor withheld."""
    now = psutil.cpu_times()
    stolen, *used = (getattr(now, kind, 0.0) - getattr(since, kind, 0.0) for kind in ("steal", "user", "system"))
    return float(stolen / (stolen + sum(used)))


def in_new_process(work: Callable[..., _Result], *arguments: object) -> _Result:
    """Peak memory never falls, so each measurement of it needs a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def solve_alone(problem: wd.Problem, algorithm: str = "auto", threads: int | None = None) -> Solve:
    """Measure one solve by `auto` or `exact`, with its compiled code warm."""
    warm_up(problem, algorithm)
    started = time.perf_counter()
    front = wd.solve(problem, algorithm, threads=threads, progress=False)
    seconds = time.perf_counter() - started
    return Solve(seconds, peak_megabytes(os.getpid()), proven_gap(front), front.objectives)


def warm_up(problem: wd.Problem, algorithm: str = "auto") -> None:
    """Load or compile the kernels that a proving solve of the problem needs, without solving it."""
    if any(getattr(problem, table, None) is not None for table in ("fee", "calls")):  # release 1.0.0 has neither
        wd.solve(problem, time_limit=0, progress=False)
    else:
        wd.solve(wd.paper_instance(1), algorithm, progress=False)


def proven_gap(front: wd.Front) -> float:
    """Infinite where nothing is proven, so that such a front meets no target."""
    return math.inf if front.gap is None else front.gap


def peak_megabytes(pid: int) -> float:
    """Linux keeps the true peak; elsewhere this is the present size."""
    try:
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    except (OSError, StopIteration):
        return psutil.Process(pid).memory_info().rss / 2**20


def command_usage(arguments: Sequence[object], **environment: str) -> Usage:
    """Run `wslap`. The memory is that of its own process, without its workers."""
    command = [sys.executable, "-m", "wslap_deap", *map(str, arguments)]
    started, peak = time.perf_counter(), 0.0
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as process:
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} exited with {process.returncode}")
    return Usage(time.perf_counter() - started, peak)
