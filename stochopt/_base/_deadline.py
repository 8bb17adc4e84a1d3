"""The time limit and Ctrl-C of the solve in progress, for any code that may run long.

A solve makes its `Deadline` the current one. Solvers, model builders and long loops call
`check_deadline`, and so need no argument for it. Outside a solve, nothing ever stops.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stochopt._base._result import Status


class Stop(Exception):
    """Ends a method early, with the status to report."""

    def __init__(self, status: Status, message: str | None = None) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message
        # Of an infeasible problem: the plan for those of its parts that have one.
        self.partial_solution: object = None


class Deadline:
    """A moment on the performance counter. It is interrupted when its `parent` is."""

    def __init__(self, moment: float = math.inf, parent: "Deadline | None" = None) -> None:
        self.moment, self._parent, self._interrupted = moment, parent, False
        # Seconds kept back for work that cannot be stopped, such as freeing a large model.
        self.reserved = 0.0

    @property
    def remaining(self) -> float:
        return max(self.moment - self.reserved - time.perf_counter(), 0.0)

    @property
    def overdue(self) -> float:
        """Seconds since the moment itself; negative before it."""
        return time.perf_counter() - self.moment

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    def interrupt(self) -> None:
        self._interrupted = True

    def check(self) -> None:
        if self.interrupted:
            raise Stop("interrupted")
        if time.perf_counter() >= self.moment - self.reserved:
            raise Stop("time_limit")

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Deadline] = ContextVar("deadline")


def current_deadline() -> Deadline:
    return _current.get(None) or Deadline()


@contextmanager
def raising_ctrl_c() -> Iterator[None]:
    """For work that has no result to return early: Ctrl-C leaves it as KeyboardInterrupt.

    Whatever it has left running in other threads is told to stop.
    """
    deadline = Deadline(parent=current_deadline())
    try:
        with deadline.in_force():
            yield
    except Stop as stop:
        if stop.status == "interrupted":
            raise KeyboardInterrupt from None
        raise
    finally:
        deadline.interrupt()


def check_deadline() -> None:
    """Raise `Stop` if the solve in progress is out of time or interrupted."""
    if (deadline := _current.get(None)) is not None:
        deadline.check()
