"""Start a pool, or join the one that `python -m scoop` started, and keep its workers going.

The launcher of a bare `python -m scoop` neither reports a failure nor cleans up after one, so there the root does.
"""

import _thread
import os
import random
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from unittest.mock import patch

import scoop
import zmq
from scoop import _control, futures, utils
from scoop._comm import scoopzmq
from scoop._types import Future, FutureQueue
from scoop.broker.brokerzmq import Broker
from scoop.broker.structs import BrokerInfo
from scoop.launch import Host, constants

from wslap_deap.common.cores import usable_cores
from wslap_deap.study.pool import patches, worker
from wslap_deap.study.pool.patches import is_under_scoop, task_address
from wslap_deap.study.pool.sentinel import BROKER_GONE, PATIENCE_SECONDS

_MOST_IDLE_RESTARTS = 3  # for each worker, with no task started; more rides out longer faults, and gives up later
_HOST_SECONDS = 30  # that other hosts get to answer; longer suits a slow login, and delays the fallback
_GUESSED_CORES = 64  # of another host; too few leaves its workers idle, and too many only queues tasks in memory

_INTERRUPTED = 128 + signal.SIGINT


class PoolLostError(Exception):
    """The pool can do no more, so the root must run what is left."""


def is_local(host: str) -> bool:
    return host in (*utils.localHostnames, socket.gethostname())


def scoop_size() -> int:
    return int(scoop.SIZE)


class Workers:
    """The processes that the root started. A local worker that dies is replaced."""

    def __init__(self, local: list[str], size: int) -> None:
        self.size = size
        self.remote: list[subprocess.Popen[bytes]] = []
        self._local = [(host, _launch_here(host)) for host in local]
        self._idle_restarts = 0

    def tend(self, silent_seconds: float) -> None:
        """SCOOP drops an unreachable host in silence; if no host works, this one does."""
        hosts_gone = all(process.poll() is not None for process in self.remote)
        if not self._local and (hosts_gone or silent_seconds > _HOST_SECONDS):
            self._local.append((socket.gethostname(), _launch_here(socket.gethostname())))
        for index, (host, process) in enumerate(self._local):
            if process.poll() is not None:
                self._idle_restarts += 1
                if self._idle_restarts > _MOST_IDLE_RESTARTS * len(self._local):
                    raise PoolLostError("its workers keep exiting")
                self._local[index] = (host, _launch_here(host))

    def heard_from(self) -> None:
        self._idle_restarts = 0

    def close(self) -> None:
        processes = [*self.remote, *(process for _, process in self._local)]
        for process in processes:
            process.kill()
        for process in processes:
            process.communicate()


@contextmanager
def joined_pool() -> Iterator[Workers]:
    worker.prepare()
    # The root's stand-in is left to end with the pool: killing an idle worker could take the bare broker down.
    yield Workers([socket.gethostname()], scoop.SIZE)


@contextmanager
def own_pool(hosts: Mapping[str, int], ssh: str) -> Iterator[Workers]:
    """`hosts` gives each one's workers, with 0 for one per core."""
    local = [host for host, size in hosts.items() if is_local(host) for _ in range(size or usable_cores())]
    remote = {host: size for host, size in hosts.items() if not is_local(host)}
    with _as_root(), ExitStack() as cleanup:
        workers = Workers(local, len(local) + sum(size or _GUESSED_CORES for size in remote.values()))
        cleanup.callback(workers.close)
        for host, size in remote.items():
            workers.remote += _launch_over_ssh(host, size, ssh)
        yield workers


def run_script(main: Callable[[], int]) -> None:
    """Exit with a script's status. Under SCOOP's launcher, put a failure in the last line instead.

    That launcher exits 0 whatever happens, and prints SystemExit, as from `--help`, as a traceback.
    """
    if not is_under_scoop():
        sys.exit(main())
    try:
        status = main()
    except SystemExit as request:
        status = int(request.code or 0)
    except Exception:
        traceback.print_exc()
        status = 1
    scoop.SHUTDOWN_REQUESTED = True
    if status:
        print(f"FAILED: the study did not finish (status {status}); see above. SCOOP itself always exits 0.")
    sys.stdout.flush()
    if status == _INTERRUPTED:  # the broker may be gone, and SCOOP's farewell to it would block
        lifeline().stop_broker()
        os._exit(status)


class _Lifeline:
    """A second connection to the broker. A signal to the launcher alone drops it, and the root then stops too."""

    def __init__(self) -> None:
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._broker_gone: zmq.Socket[bytes] = self._socket.get_monitor_socket(BROKER_GONE)
        self._socket.connect(task_address())
        self._dropped = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def stop_broker(self) -> None:
        """If the root left first, the next message for it would crash the broker with a traceback."""
        for interruption in (signal.SIGINT, signal.SIGTERM):  # the launcher follows Ctrl-C with SIGTERM
            signal.signal(interruption, signal.SIG_IGN)
        with suppress(zmq.Again):
            self._socket.send(scoopzmq.SHUTDOWN, zmq.NOBLOCK)
        self._dropped.wait(PATIENCE_SECONDS / 2)

    def _watch(self) -> None:
        self._broker_gone.poll()
        self._dropped.set()
        if not scoop.SHUTDOWN_REQUESTED:
            _thread.interrupt_main(signal.SIGTERM)  # a job started with `&` ignores SIGINT
        time.sleep(PATIENCE_SECONDS)
        os._exit(0)


@cache
def lifeline() -> _Lifeline:
    return _Lifeline()


@contextmanager
def _as_root() -> Iterator[None]:
    """Run a broker on a thread, and let SCOOP take this process for its root until the block ends."""
    with patches.loopback_only(), patch.object(utils, "initLogging", patches.quiet_logger):
        broker = Broker()
    broker.task_socket.setsockopt(zmq.ROUTER_MANDATORY, 0)  # else a send to a dead worker kills the broker
    serving = threading.Thread(target=broker.run, daemon=True)
    serving.start()
    address = BrokerInfo(patches.LOOPBACK, *broker.getPorts(), patches.LOOPBACK)
    with (
        patch.multiple(scoop, create=True, **patches.scoop_globals(address, is_root=True)),
        patch.multiple(_control, futureDict={}, execQueue=None, current=None),
        patch.object(futures, "_controller", True),  # how `submit` knows that SCOOP runs
    ):
        state = random.getstate()  # SCOOP draws its port from the caller's generator
        with patches.loopback_only():
            _control.execQueue = FutureQueue()
        random.setstate(state)
        _control.current = Future((-1, 0), None)
        try:
            yield
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ResourceWarning)  # SCOOP closes its sockets by calling __del__
                _control.execQueue.shutdown()
            serving.join(PATIENCE_SECONDS)


def _launch_here(host: str) -> "subprocess.Popen[bytes]":
    environment = os.environ | worker.ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = worker.command(host, 1, scoop.BROKER)
    # In a session of its own, Ctrl-C reaches the root alone, which then stops the workers in order.
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True)


def _launch_over_ssh(name: str, size: int, ssh: str) -> list["subprocess.Popen[bytes]"]:
    """Tunnelled, so that the traffic is encrypted and nothing listens beyond loopback on any host."""
    host = Host(name, ssh_executable=ssh)
    # SCOOP's own command passes through the remote shell unquoted, and needs our folder to exist there.
    host.getCommand = lambda: shlex.join(worker.command(name, size, scoop.BROKER))
    options = list(constants.BASE_SSH)  # SCOOP appends each host's tunnels to this list for good
    constants.BASE_SSH += [f"-oConnectTimeout={_HOST_SECONDS}", "-oExitOnForwardFailure=yes", "-oLogLevel=ERROR"]
    try:
        return host.launch(tunnelPorts=(scoop.BROKER.task_port, scoop.BROKER.info_port))
    finally:
        constants.BASE_SSH[:] = options
