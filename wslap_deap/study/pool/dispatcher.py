"""Hand tasks to the workers, and send again those that get lost."""

import pickle
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, islice
from typing import Generic, TypeVar

import zmq
from scoop import _control, futures
from scoop._comm import Shutdown, scoopzmq
from scoop._types import Future

from wslap_deap.study.pool.launcher import PoolLostError, Workers, joined_pool, own_pool
from wslap_deap.study.pool.patches import is_under_scoop, task_address
from wslap_deap.study.pool.sentinel import BEAT_SECONDS, DIED, PATIENCE_SECONDS, RELAY, ROOT
from wslap_deap.study.pool.worker import Done, run_here, work

_MOST_LOSSES = 3  # before a task is blamed for them; more forgives worse luck, and lets a fatal task end more workers
_POLL_MILLISECONDS = 250  # shorter answers Ctrl-C sooner where a wait cannot be interrupted, and wakes more often

_Task = TypeVar("_Task", bound=Callable[[], object])

_tokens = count()  # one for all studies: under a bare launcher, the next study hears the last one's late news


def run_tasks(
    tasks: Iterable[_Task], hosts: Mapping[str, int], ssh: str, warn: Callable[[str], None]
) -> Generator[tuple[_Task, Done], None, None]:
    """Each task exactly once, as it finishes. With no hosts and no SCOOP, they run in this process."""
    waiting = iter(tasks)
    if hosts or is_under_scoop():
        with joined_pool() if is_under_scoop() else own_pool(hosts, ssh) as workers:
            dispatcher: _Dispatcher[_Task] = _Dispatcher(workers)
            try:
                yield from dispatcher.run(waiting)
            except (PoolLostError, Shutdown) as cause:
                # Under a bare launcher, one idle worker's death kills the broker, and we cannot patch that one.
                warn(f"SCOOP's pool failed ({cause}); this process runs the rest alone")
            unfinished = [job.task for job in dispatcher.jobs.values()]
        yield from ((task, run_here(task)) for task in unfinished)
    yield from ((task, run_here(task)) for task in waiting)


@dataclass
class _Job(Generic[_Task]):
    """A task that was sent and has not come back."""

    task: _Task
    attempts: list[Future] = field(default_factory=list)
    heard: float = 0.0
    started: bool = False
    losses: int = 0


class _Dispatcher(Generic[_Task]):
    """Keeps a few tasks pending, and sends again those whose worker died or fell silent.

    SCOOP's maps hold results back, or keep every future in memory. They resend a slow task after 2 s and a
    lost one after a minute, and only while the root is idle. So the root submits and polls for itself.
    """

    def __init__(self, workers: Workers) -> None:
        self.jobs: dict[bytes, _Job[_Task]] = {}
        self._workers = workers
        self._last_beat = self._last_round = time.monotonic()
        self._unanswered_rounds = 0
        self._side = _root_socket(task_address())

    def run(self, tasks: Iterator[_Task]) -> Iterator[tuple[_Task, Done]]:
        poller, link = zmq.Poller(), _control.execQueue.socket
        for source in (self._side, link.socket, link.direct_socket):
            poller.register(source, zmq.POLLIN)
        while True:
            for task in islice(tasks, 2 * self._workers.size + 2 - len(self.jobs)):
                token = b"%d" % next(_tokens)
                self.jobs[token] = _Job(task)
                self._submit(token)
            if not self.jobs:
                return
            futures.wait([], timeout=0)  # sends what was submitted, and takes in results
            if not any(attempt.isDone for job in self.jobs.values() for attempt in job.attempts):
                poller.poll(_POLL_MILLISECONDS)
            self._listen()
            for token, job in list(self.jobs.items()):
                done = next((attempt for attempt in job.attempts if attempt.isDone), None)
                if done is not None or job.losses >= _MOST_LOSSES:
                    del self.jobs[token]  # so a late duplicate is dropped
                    yield job.task, (done and done.resultValue) or Done(None, "", 0)
            self._check_on_workers()

    def _submit(self, token: bytes) -> None:
        job = self.jobs[token]
        job.attempts.append(futures.submit(work, token, pickle.dumps(job.task)))
        job.heard, job.started = time.monotonic(), False

    def _listen(self) -> None:
        while self._side.poll(0):
            kind, subject, news, *_ = self._side.recv_multipart()
            self._unanswered_rounds = 0
            if kind == RELAY:
                self._hear_sentinel(subject, news)
            else:
                self._hear_broker(pickle.loads(subject), news)

    def _hear_sentinel(self, token: bytes, news: bytes) -> None:
        self._last_beat = time.monotonic()
        self._workers.heard_from()
        if job := self.jobs.get(token):
            job.heard, job.started = self._last_beat, True
            if news == DIED:
                self._lose(token)

    def _hear_broker(self, future_id: object, status: bytes) -> None:
        now = time.monotonic()
        for token, job in self.jobs.items():
            if job.attempts[-1].id != future_id or job.attempts[-1].isDone:
                continue
            if status == scoopzmq.STATUS_HERE:  # still in the broker's queue
                job.heard = now
            elif now - job.heard > PATIENCE_SECONDS * 2**job.losses:  # a whole host may have gone
                self._lose(token)

    def _lose(self, token: bytes) -> None:
        job = self.jobs[token]
        if job.started:  # a task sent to a worker already dead is not to blame
            job.losses += 1
        if job.losses < _MOST_LOSSES:
            self._submit(token)

    def _check_on_workers(self) -> None:
        now = time.monotonic()
        if now - self._last_round < BEAT_SECONDS or not self.jobs:
            return
        self._last_round, self._unanswered_rounds = now, self._unanswered_rounds + 1
        if self._unanswered_rounds * BEAT_SECONDS > 2 * PATIENCE_SECONDS:
            raise PoolLostError("its broker stopped answering")
        for job in self.jobs.values():
            question = pickle.dumps(job.attempts[-1].id, pickle.HIGHEST_PROTOCOL)
            with suppress(zmq.Again):
                self._side.send_multipart([scoopzmq.STATUS_REQ, question], zmq.NOBLOCK)
        self._workers.tend(now - self._last_beat)


@lru_cache(maxsize=1)
def _root_socket(broker: str) -> zmq.Socket[bytes]:
    """It outlives the study, since a late heartbeat with nowhere to go would kill a bare launcher's broker."""
    side: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    side.setsockopt(zmq.IDENTITY, ROOT)
    side.setsockopt(zmq.LINGER, 0)
    side.connect(broker)
    side.send_multipart([scoopzmq.STATUS_REQ, pickle.dumps(None)])
    side.poll(int(1000 * PATIENCE_SECONDS))  # once it answers, the broker knows the way here
    return side
