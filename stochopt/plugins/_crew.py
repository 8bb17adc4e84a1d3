"""Spread tasks over this machine's cores or a Dask cluster."""

import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any

from stochopt._arrays import whole
from stochopt._errors import InputError

# What a worker has built from the jobs it was sent, by crew, slot and job.
_states: dict[tuple[str, int], dict[str, Any]] = {}
_lock = threading.Lock()
MOST_JOBS = 4


@dataclass(frozen=True)
class Job:
    """Each worker calls `build(*data)` once, and keeps the result with its warm starts."""

    build: Callable[..., Any]
    data: tuple[Any, ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


class _Missing:
    """A worker's answer where it has not been sent the job."""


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


def _forget(crew: str) -> None:
    with _lock:
        for owner in [owner for owner in _states if owner[0] == crew]:
            del _states[owner]


class Crew:
    """`workers` is a number of threads, or a Dask client. Solvers and kernels release the GIL."""

    def __init__(self, workers: Any = 1) -> None:
        self.name, self.client, self.threads = uuid.uuid4().hex, None, None
        if hasattr(workers, "scheduler_info"):
            self.client = workers
            self.addresses = [a for a, count in workers.nthreads().items() for _ in range(count)]
            if not self.addresses:
                raise InputError("the Dask cluster has no workers")
            self.size = len(self.addresses)
        else:
            self.size = whole("workers", workers, least=1, most=1024)
            if self.size > 1:
                self.threads = futures.ThreadPoolExecutor(self.size)

    @property
    def alone(self) -> bool:
        return self.client is None and self.threads is None

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def close(self) -> None:
        if self.threads is not None:
            self.threads.shutdown(wait=False, cancel_futures=True)
        if self.client is not None:
            self.client.run(_forget, self.name, on_error="ignore")
        _forget(self.name)

    def _submit(
        self, slot: int, job: Job, send: bool, task: Callable[..., Any], arguments: tuple[Any, ...]
    ) -> Any:
        call = (_work, (self.name, slot), job.token, job if send else None, task, arguments)
        if self.threads is not None:
            return self.threads.submit(*call)
        assert self.client is not None
        # If that worker is lost, the scheduler hands the task to another.
        where = {"workers": [self.addresses[slot]], "allow_other_workers": True}
        return self.client.submit(*call, pure=False, **where)

    def _wait(self, running: Iterable[Any]) -> Any:
        if self.client is None:
            return futures.wait(running, return_when="FIRST_COMPLETED").done
        from distributed import wait

        with self.client.as_current():
            return wait(list(running), return_when="FIRST_COMPLETED").done

    def run(
        self, job: Job, task: Callable[..., Any], items: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """Each item with `task(state, *item)`, as they finish. An item is taken only once a worker
        is free, so `items` may stop early on what has come back."""
        if self.alone:
            yield from ((item, _work((self.name, 0), job.token, job, task, item)) for item in items)
            return
        waiting, free = iter(items), list(range(self.size))[::-1]
        running: dict[Any, tuple[int, tuple[Any, ...]]] = {}
        failure: Exception | None = None
        while True:
            while free and failure is None and (item := next(waiting, None)) is not None:
                slot = free.pop()
                running[self._submit(slot, job, self.client is None, task, item)] = slot, item
            if not running:
                break
            for future in self._wait(running):
                slot, item = running.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    # The other tasks must end first, or the next would share their solvers.
                    failure = failure or error
                    continue
                if isinstance(result, _Missing):
                    running[self._submit(slot, job, True, task, item)] = slot, item
                else:
                    free.append(slot)
                    yield item, result
        if failure is not None:
            raise failure

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`function` goes to each worker once."""
        numbered = dict(enumerate(items))
        found = self.run(Job(_itself, (function,)), _apply, numbered.items())
        return [result for _, result in sorted(found, key=lambda pair: pair[0][0])]


def _itself(value: Any) -> Any:
    return value


def _apply(function: Callable[[Any], Any], position: int, item: Any) -> Any:
    return function(item)
