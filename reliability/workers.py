"""Spread a list of tasks over this process and helper processes, with results in order.

Tasks are cut the same way for any number of workers and each is a pure function of its input, so the
worker count never changes a result.
"""

import multiprocessing
import pickle
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import cached_property
from typing import Generic, TypeVar

import loky
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

WORTH_STARTING_S = 3.0  # a helper takes about this long to import and set up
WORTH_SHARING_S = 0.1  # once helpers are running
MOST_AHEAD = 2048  # finished tasks that may wait behind a slow one
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_last = threading.local()  # in a helper: the job it last worked on, which two threads must not share


class Job(Generic[Task, Outcome]):
    """A recipe for a costly callable, such as a compiled model. Each process follows it once."""

    def __init__(self, build: Callable[..., Callable[[Task], Outcome]], *arguments: object) -> None:
        self._build, self._arguments = build, arguments
        self.token = uuid.uuid4().hex

    @cached_property
    def run(self) -> Callable[[Task], Outcome]:
        return self._build(*self._arguments)

    @cached_property
    def recipe(self) -> bytes:
        return pickle.dumps((self._build, self._arguments))


def run_recipe(token: str, recipe: bytes, task: object) -> object:
    if getattr(_last, "token", None) != token:
        build, arguments = pickle.loads(recipe)  # written by our own process, in `Job.recipe`
        _last.token = _last.run = None  # frees the memory first
        _last.run, _last.token = build(*arguments), token
    return _last.run(task)


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Workers:
    """`count` includes this process; None means one for each core."""

    def __init__(self, count: int | None = None) -> None:
        # A worker of the caller's own pool may start no process.
        self.count = 1 if multiprocessing.current_process().daemon else count or loky.cpu_count()
        self._helpers_ready = False
        self._seconds_alone = 0.0
        self.start_early = False  # for a study of many short jobs, none of which would call in helpers by itself

    @cached_property
    def _threads(self) -> ThreadpoolController:
        return ThreadpoolController()

    def map(self, job: Job[Task, Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Start alone, and call in helpers once the work proves long enough to repay them."""
        if self.start_early and self.count > 1 and tasks:
            self.start_early = False
            self._submit(job, tasks[0]).add_done_callback(lambda _: setattr(self, "_helpers_ready", True))
        with self._threads.limit(limits=1):
            total_s = slowest_s = 0.0
            for done, task in enumerate(tasks, 1):
                started = time.perf_counter()
                outcome = job.run(task)
                spent_s = time.perf_counter() - started
                total_s, slowest_s = total_s + spent_s, max(slowest_s, spent_s)
                yield outcome
                if done > 1 or self._helpers_ready:
                    # Tasks can differ a hundredfold, so take their mean; the slowest may have paid for compiling.
                    typical_s = (total_s - slowest_s) / (done - 1) if done > 1 else spent_s
                    self._seconds_alone += typical_s
                    if self._worth_sharing(typical_s * (len(tasks) - done)):
                        yield from self._share(job, tasks, done)
                        return

    def _worth_sharing(self, seconds_left: float) -> bool:
        if self.count == 1 or seconds_left < WORTH_SHARING_S:
            return False
        return self._helpers_ready or self._seconds_alone + seconds_left > WORTH_STARTING_S

    def _share(self, job: Job[Task, Outcome], tasks: Sequence[Task], position: int) -> Iterator[Outcome]:
        pending: deque[tuple[Task, Future[Outcome]]] = deque()
        sent: list[Future[Outcome]] = []
        try:
            while position < len(tasks) or pending:
                self._helpers_ready |= any(future.done() for future in sent)
                sent = [future for future in sent if not future.done()]
                while position < len(tasks) - 1 and len(sent) < 2 * (self.count - 1):
                    sent.append(self._submit(job, tasks[position]))
                    pending.append((tasks[position], sent[-1]))
                    position += 1
                if position < len(tasks):
                    own: Future[Outcome] = Future()
                    own.set_result(job.run(tasks[position]))
                    pending.append((tasks[position], own))
                    position += 1
                while pending and (pending[0][1].done() or position == len(tasks) or len(pending) > MOST_AHEAD):
                    yield self._collect(job, *pending.popleft())
        finally:
            for future in sent:
                future.cancel()

    def _submit(self, job: Job[Task, Outcome], task: Task) -> Future[Outcome]:
        try:
            pool = loky.get_reusable_executor(
                self.count - 1, timeout=60, env=_ONE_THREAD, initializer=_leave_interrupts_to_parent
            )
            return pool.submit(run_recipe, job.token, job.recipe, task)
        except BrokenExecutor as error:
            failed: Future[Outcome] = Future()
            failed.set_exception(error)
            return failed

    def _collect(self, job: Job[Task, Outcome], task: Task, future: Future[Outcome]) -> Outcome:
        """Do the task here if its helper is still starting, or has died."""
        if not future.done() and not self._helpers_ready:
            return job.run(task)
        try:
            return future.result()
        except BrokenExecutor:
            return job.run(task)
