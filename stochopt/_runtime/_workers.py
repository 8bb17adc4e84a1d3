"""Spread tasks over this machine's cores or a Dask cluster."""

import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from stochopt._base import Deadline, current_deadline, warn, whole
from stochopt._runtime._cluster import Cluster, ClusterLost
from stochopt._runtime._scheduler import release_highs_scheduler

# What a worker has built from the jobs it was sent, by pool, slot and job.
_states: dict[tuple[str, int], dict[str, Any]] = {}
_lock = threading.Lock()
MOST_JOBS = 4


@dataclass(frozen=True)
class Job:
    """Each worker calls `build(*data)` once, and keeps the result with its warm starts."""

    build: Callable[..., Any]
    data: tuple[Any, ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def holding(cls, state: Any) -> "Job":
        """The job whose state needs no building."""
        return cls(_itself, (state,))


class _Missing:
    """A worker's answer where it has not been sent the job."""


@dataclass(frozen=True)
class _Failed:
    """A task's own error. It comes back as a value, so that any exception is the cluster's."""

    error: Exception


def _work(
    owner: tuple[str, int],
    token: str,
    job: Job | None,
    task: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> Any:
    with _lock:
        states = _states.setdefault(owner, {})
    if token not in states:
        if job is None:
            return _Missing()
        if len(states) >= MOST_JOBS:
            del states[next(iter(states))]
        states[token] = job.build(*job.data)
    return task(states[token], *arguments)


def _work_elsewhere(deadline: Deadline | float, *call: Any) -> Any:
    """A thread shares the solve's deadline; another process gets the seconds that are left."""
    if not isinstance(deadline, Deadline):
        deadline = Deadline(time.perf_counter() + deadline)
    try:
        with deadline.in_force():
            return _work(*call)
    except Exception as error:
        return _Failed(error)
    finally:
        # On a cluster, the thread goes on to other people's tasks.
        release_highs_scheduler()


def _forget(pool: str) -> None:
    with _lock:
        for owner in [owner for owner in _states if owner[0] == pool]:
            del _states[owner]


class WorkerPool:
    """`workers` is a number of threads, or a Dask client. Solvers and kernels release the GIL."""

    def __init__(self, workers: Any = 1) -> None:
        self.name, self.threads = uuid.uuid4().hex, None
        self.cluster: Cluster | None = None
        if hasattr(workers, "scheduler_info"):
            self.cluster = Cluster(workers)
            self.size = len(self.cluster.addresses)
        else:
            self.size = whole("workers", workers, least=1, most=1024)
            if self.size > 1:
                self.threads = futures.ThreadPoolExecutor(self.size)

    @property
    def alone(self) -> bool:
        return self.cluster is None and self.threads is None

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def close(self) -> None:
        if self.threads is not None:
            self.threads.shutdown(wait=False, cancel_futures=True)
        if self.cluster is not None:
            self.cluster.broadcast(_forget, self.name)
        _forget(self.name)

    def _submit(
        self, slot: int, job: Job, send: bool, task: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> Any:
        call = ((self.name, slot), job.token, job if send else None, task, arguments)
        if self.threads is not None:
            return self.threads.submit(_work_elsewhere, current_deadline(), *call)
        assert self.cluster is not None
        return self.cluster.submit(slot, _work_elsewhere, current_deadline().remaining, *call)

    def _finished(self, running: Collection[Any]) -> list[tuple[Any, Any]]:
        """Wait for some of the futures, and return them with their results."""
        if self.cluster is not None:
            return self.cluster.finished(running)
        done = futures.wait(running, return_when="FIRST_COMPLETED").done
        return [(future, future.result()) for future in done]

    def run(
        self, job: Job, task: Callable[..., Any], items: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """Each item with `task(state, *item)`, as they finish. An item is taken only once a worker
        is free, so `items` may stop early on what has come back."""
        waiting = iter(items)
        unfinished: dict[int, tuple[Any, ...]] = {}
        try:
            if not self.alone:
                yield from self._spread(job, task, waiting, unfinished)
        except ClusterLost as error:
            warn(f"the Dask cluster is lost ({error}), so the work goes on in this process")
            self.cluster, self.size = None, 1
        for item in chain(unfinished.values(), waiting):
            yield item, _work((self.name, 0), job.token, job, task, item)

    def _spread(
        self,
        job: Job,
        task: Callable[..., Any],
        waiting: Iterator[tuple[Any, ...]],
        unfinished: dict[int, tuple[Any, ...]],
    ) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """Keeps the item that each slot is working on in `unfinished`."""
        free, failure = list(range(self.size))[::-1], None
        running: dict[Any, int] = {}
        while True:
            while free and failure is None and (item := next(waiting, None)) is not None:
                slot = free.pop()
                unfinished[slot] = item
                running[self._submit(slot, job, self.cluster is None, task, item)] = slot
            if not running:
                break
            for future, result in self._finished(running):
                slot = running.pop(future)
                if isinstance(result, _Missing):
                    running[self._submit(slot, job, True, task, unfinished[slot])] = slot
                elif isinstance(result, _Failed):
                    # The other tasks must end first, or the next would share their solvers.
                    failure = failure or result.error
                else:
                    free.append(slot)
                    yield unfinished.pop(slot), result
        if failure is not None:
            raise failure

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`function` goes to each worker once."""
        numbered = dict(enumerate(items))
        found = self.run(Job.holding(function), _apply, numbered.items())
        return [result for _, result in sorted(found, key=lambda pair: pair[0][0])]


def _itself(value: Any) -> Any:
    return value


def _apply(function: Callable[[Any], Any], position: int, item: Any) -> Any:
    return function(item)
