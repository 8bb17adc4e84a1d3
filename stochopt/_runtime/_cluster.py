"""A Dask client whose calls end at the deadline, or when the cluster is gone."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from stochopt._base import InputError, Stop, check_deadline, current_deadline

# Seconds between looks at the deadline, and between questions to the scheduler.
POLL, HEALTH_INTERVAL = 0.1, 1.0
# Seconds that the scheduler may take to answer, and that the clean-up may take.
PATIENCE, CLEAN_UP = 10.0, 0.2


class ClusterLost(Exception):
    """No worker is left, or the scheduler does not answer."""


@contextmanager
def _as_loss() -> Iterator[None]:
    """Tasks return their own errors, so whatever Dask raises is a failure of the cluster."""
    try:
        yield
    except (Stop, ClusterLost):
        raise
    except Exception as error:
        check_deadline()
        raise ClusterLost(type(error).__name__) from error


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        try:
            threads = client.nthreads(callback_timeout=PATIENCE)
        except Exception as error:
            raise InputError(f"the Dask scheduler does not answer: {error}") from None
        self.addresses = [address for address, count in threads.items() for _ in range(count)]
        if not self.addresses:
            raise InputError("the Dask cluster has no workers")

    def submit(self, slot: int, *call: Any) -> Any:
        # If that worker is lost, the scheduler hands the task to another.
        where = {"workers": [self.addresses[slot]], "allow_other_workers": True}
        with _as_loss():
            return self.client.submit(*call, pure=False, **where)

    def finished(self, running: Collection[Any]) -> list[tuple[Any, Any]]:
        """Wait for some of the futures, and return them with their results."""
        from distributed import wait

        asked = time.perf_counter()
        with _as_loss(), self.client.as_current():
            while not (done := [future for future in running if future.done()]):
                check_deadline()
                if time.perf_counter() > asked + HEALTH_INTERVAL:
                    self._require_workers()
                    asked = time.perf_counter()
                with suppress(TimeoutError):
                    wait(list(running), timeout=POLL, return_when="FIRST_COMPLETED")

            async def gather() -> Any:
                return await self.client.gather(done)

            results = self.client.sync(gather, callback_timeout=self._patience())
        return list(zip(done, results, strict=True))

    def _patience(self) -> float:
        return min(PATIENCE, current_deadline().remaining + POLL)

    def _require_workers(self) -> None:
        if self.client.status != "running":
            raise ClusterLost("the scheduler is gone")
        if not self.client.nthreads(callback_timeout=self._patience()):
            raise ClusterLost("no worker is left")

    def broadcast(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Call a function on every worker that answers in time."""

        async def call() -> None:
            await self.client.run(function, *arguments, on_error="ignore")

        with suppress(Exception):
            self.client.sync(call, callback_timeout=CLEAN_UP)
