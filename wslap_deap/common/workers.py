"""Threads for the compiled searches, with a deadline, a progress bar and a prompt stop at Ctrl-C."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from types import TracebackType
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from wslap_deap.common.cores import usable_threads
from wslap_deap.common.errors import number, whole_number

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
QUIET_SECONDS = 2.0  # before progress shows: less would flicker through quick solves


class WorkerPool:
    """A context in which `map` runs work on threads. Kernels watch `stop`, which the deadline raises."""

    def __init__(self, time_limit: float | None, threads: int | None, progress: bool) -> None:
        self._time_limit = np.inf if time_limit is None else number("time_limit", time_limit, least=0)
        self._threads = usable_threads() if threads is None else whole_number("threads", threads, least=1)
        self._progress = progress
        self.stop = np.zeros(1, np.uint8)

    def __enter__(self) -> "WorkerPool":
        self._started = time.monotonic()
        self._pool = ThreadPoolExecutor(self._threads)
        self._timer = threading.Timer(min(self._time_limit, threading.TIMEOUT_MAX), self.stop.fill, [1])
        self._timer.daemon = True
        self._timer.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.stop.fill(1)
        self._timer.cancel()
        self._pool.shutdown(cancel_futures=True)

    @property
    def expired(self) -> bool:
        return bool(self.stop[0])

    @property
    def seconds_left(self) -> float:
        """For work that cannot watch `stop`."""
        return max(self._started + self._time_limit - time.monotonic(), 0.0)

    def bar(self, label: str, total: int) -> tqdm:
        """A progress bar on standard error, which stays hidden while the solve is young."""
        delay = max(QUIET_SECONDS - (time.monotonic() - self._started), 0.2)
        return tqdm(desc=label, total=total, unit="service", delay=delay, leave=False, disable=not self._progress)

    def map(self, work: Callable[[_Item], _Result], items: Sequence[_Item], label: str) -> list[_Result]:
        futures = [self._pool.submit(work, item) for item in items]
        waiting = set(futures)
        with self.bar(label, len(items)) as bar:
            while waiting:
                done, waiting = wait(waiting, timeout=0.25)
                bar.update(len(done))
        return [future.result() for future in futures]

    def in_turn(self, work: Callable[[_Item], _Result], items: Sequence[_Item], label: str) -> list[_Result]:
        """As `map`, on the caller's thread: for work that is mostly Python, where threads only contend for the GIL."""
        results = []
        with self.bar(label, len(items)) as bar:
            for item in items:
                results.append(work(item))
                bar.update()
        return results


class InlinePool(WorkerPool):
    """A pool that works on the caller's thread, with no deadline."""

    def __init__(self) -> None:
        super().__init__(time_limit=None, threads=1, progress=False)

    def map(self, work: Callable[[_Item], _Result], items: Sequence[_Item], label: str) -> list[_Result]:
        return [work(item) for item in items]

    in_turn = map
