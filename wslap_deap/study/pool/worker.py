"""A worker: how it starts, and what it does with a task."""

import os
import pickle
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import scoop
from scoop import _control, futures
from scoop._comm.scoopzmq import ZMQCommunicator
from scoop._types import FutureQueue
from scoop.broker.structs import BrokerInfo

from wslap_deap.common.cores import usable_cores
from wslap_deap.study.pool import launcher, patches
from wslap_deap.study.pool.sentinel import Sentinel

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Done(NamedTuple):
    result: Any  # what the task returned; None if it took its worker down, time after time
    host: str
    process: int


@cache
def prepare() -> None:
    """Make a process that SCOOP started safe to work in. Call it before NumPy is imported."""
    if not patches.is_under_scoop():
        return
    os.environ.update(ONE_THREAD)  # or each worker's BLAS would take every core
    patches.silence_status_reports()
    if scoop.IS_ORIGIN:
        launcher.lifeline()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # an interrupted worker would shut the whole pool down
        patches.take_unique_identity()
        _sentinel()


def work(token: bytes, pickled_task: bytes) -> Done:
    """The task arrives as bytes, so that the heartbeat starts before its slow imports do."""
    prepare()
    _sentinel().announce(token)
    try:
        return run_here(pickle.loads(pickled_task))
    finally:
        _sentinel().announce(b"")


def run_here(task: Callable[[], object]) -> Done:
    return Done(task(), getattr(scoop, "HOST_NAME", "") or socket.gethostname(), os.getpid())


def command(host: str, workers: int, broker: BrokerInfo) -> list[str]:
    """What starts so many workers, or with 0, one per core. `host` is the name under which they report."""
    # -P: a file such as random.py in the user's folder must not shadow a module.
    program = f"import sys; from {__name__} import serve; serve(*sys.argv[1:])"
    address = (broker.hostname, str(broker.task_port), str(broker.info_port))
    return [sys.executable, "-P", "-c", program, host, str(workers), *address]


def serve(host: str, workers: str, address: str, task_port: str, info_port: str) -> None:
    broker = BrokerInfo(address, int(task_port), int(info_port), address)
    os.dup2(2, 1)  # standard output is for the root's results
    for _ in range((int(workers) or usable_cores()) - 1):
        subprocess.Popen(command(host, 1, broker))
    vars(scoop).update(patches.scoop_globals(broker, is_root=False), HOST_NAME=host)
    prepare()
    ZMQCommunicator.shutdown = lambda self: None  # one worker's exit would end them all
    with patches.loopback_only():
        _control.execQueue = FutureQueue()
    futures._startup(None)  # noqa: SLF001 (SCOOP has no public way to start a worker)


@cache
def _sentinel() -> Sentinel:
    return Sentinel(patches.task_address())
