"""Workers on a Dask cluster. A job's recipe is sent once, and each task sends back only its summary."""

import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import PackageNotFoundError, version
from math import inf
from typing import Any

from threadpoolctl import threadpool_limits

from reliability.workers import Job, Outcome, Task, Workers, run_recipe
from scenarios.errors import InputError

CONNECT_S = 10
BUNDLES_PER_THREAD = 3  # in flight, so that no worker waits for the next
BUNDLE_S = 2.0  # of work in one Dask task, which costs the client and the scheduler some 10 ms
MOST_IN_BUNDLE = 64


def _version() -> str:
    try:
        return version("adequacy-planner")
    except PackageNotFoundError:
        return "no installed version"


def _keep(recipe: bytes) -> bytes:
    """As the result of a task, unlike scattered data, the recipe outlives the worker that holds it."""
    return recipe


def _run(wanted: str, token: str, recipe: bytes, bundle: list[object]) -> tuple[list[object], float]:
    """The outcomes, and the seconds they took."""
    if _version() != wanted:
        raise InputError(f"--scheduler: a worker has adequacy-planner {_version()}, and this is {wanted}")
    with threadpool_limits(1):
        started = time.perf_counter()
        return [run_recipe(token, recipe, task) for task in bundle], time.perf_counter() - started


def bundle_size(task_s: float, tasks_left: int, threads: int) -> int:
    """Bundles shrink towards the end, so that all workers finish together."""
    return max(1, int(min(BUNDLE_S / max(task_s, 1e-9), MOST_IN_BUNDLE, tasks_left / (BUNDLES_PER_THREAD * threads))))


class Cluster(Workers):
    """`scheduler` is an address, or a client that stays its owner's to close."""

    def __init__(self, scheduler: Any) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; install adequacy-planner with its extra [dask]") from None
        self._is_ours = isinstance(scheduler, str)
        if not (scheduler.strip() if self._is_ours else isinstance(scheduler, Client)):
            raise InputError("--scheduler takes an address such as tcp://HOST:8786, or a Dask client")
        try:
            self._client = Client(scheduler, timeout=CONNECT_S, set_as_default=False) if self._is_ours else scheduler
            self.address = str(self._client.scheduler.address)
            super().__init__(self._thread_count())
        except (OSError, ValueError, RuntimeError, AttributeError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {scheduler} ({error})") from None
        self._recipes: dict[str, Any] = {}

    def _thread_count(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def close(self) -> None:
        self._recipes.clear()
        if self._is_ours:
            self._client.close()

    def map(self, job: Job[Task, Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        if job.token not in self._recipes:
            self._recipes = {job.token: self._client.submit(_keep, job.recipe, key=f"recipe-{job.token}")}
        shared, name = (_version(), job.token, self._recipes[job.token]), f"planner-{uuid.uuid4().hex}"
        pending: deque[tuple[list[Task], Any]] = deque()
        sent, task_s, counted_at = 0, BUNDLE_S, -inf
        while sent < len(tasks) or pending:
            if time.monotonic() - counted_at > BUNDLE_S:  # workers come and go
                self.count, counted_at = self._thread_count(), time.monotonic()
            while sent < len(tasks) and len(pending) < BUNDLES_PER_THREAD * self.count:
                bundle = [tasks[sent + n] for n in range(bundle_size(task_s, len(tasks) - sent, self.count))]
                pending.append((bundle, self._client.submit(_run, *shared, bundle, key=(name, sent))))
                sent += len(bundle)
            outcomes, spent_s = self._result(job, *pending.popleft())
            task_s = spent_s / len(outcomes)
            yield from outcomes

    def _result(self, job: Job[Task, Outcome], bundle: list[Task], future: Any) -> tuple[list[Outcome], float]:
        """Dask itself repeats work whose worker died, but gives up after a few."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            with self._threads.limit(limits=1):
                return [job.run(task) for task in bundle], BUNDLE_S * len(bundle)
        except (CancelledError, OSError) as error:
            raise InputError(f"--scheduler: the cluster at {self.address} was lost ({error})") from None
