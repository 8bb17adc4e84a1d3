"""Run a solver in another thread, so that its caller can always stop on time.

KeyboardInterrupt then arrives in the caller, and never inside a solver's callback.
"""

import math
import threading
import time
from collections.abc import Callable
from functools import partial

from stochopt._base import Deadline, Stop

# Seconds between looks at the deadline, and between requests to stop.
TICK, RETRY = 0.1, 0.02
# Seconds that a solver gets to stop before it is left to do so on its own.
GRACE = 0.3
_STRAGGLER = "stochopt-straggler"


class Abandoned(Stop):
    """The solver is still running, so its model must not be touched."""


def run_in_background(
    work: Callable[[], None],
    ask_to_stop: Callable[[], None],
    deadline: Deadline,
    tick: Callable[[], None] = lambda: None,
) -> None:
    """Wait for `work`, calling `tick` ten times a second. Ctrl-C interrupts the deadline."""
    errors: list[BaseException] = []
    # Ctrl-C can land while the thread starts. Whoever takes `claim` first decides if work runs.
    done, claim = threading.Event(), threading.Lock()

    def run() -> None:
        if not claim.acquire(blocking=False):
            return
        try:
            with deadline.in_force():
                work()
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=run, daemon=True).start()
        while not done.wait(TICK) and not deadline.interrupted and deadline.overdue < GRACE:
            tick()
    except KeyboardInterrupt:
        deadline.interrupt()
        if claim.acquire(blocking=False):
            raise
    try:
        _insist(ask_to_stop, done, GRACE if deadline.interrupted else 0)
    except KeyboardInterrupt:
        deadline.interrupt()
    if not done.is_set():
        # Not a daemon: the interpreter must not shut down beneath a running solver.
        forever = partial(_insist, ask_to_stop, done, math.inf)
        threading.Thread(target=forever, name=_STRAGGLER, daemon=False).start()
        raise Abandoned("interrupted" if deadline.interrupted else "time_limit")
    if errors:
        raise errors[0]


def _insist(ask_to_stop: Callable[[], None], done: threading.Event, seconds: float) -> None:
    """Ask again and again, since SCIP clears the request when a solve begins."""
    end = time.perf_counter() + seconds
    while not done.is_set() and time.perf_counter() < end:
        ask_to_stop()
        done.wait(RETRY)


def has_stragglers() -> bool:
    """Whether an abandoned solver would keep the process from ending."""
    return any(thread.name == _STRAGGLER for thread in threading.enumerate())
