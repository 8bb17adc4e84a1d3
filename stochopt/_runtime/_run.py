"""One solve: its limits, progress, incumbent, dual bound and status."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochopt._base import Deadline, Result, Solution, Stop, current_deadline, plain
from stochopt._model import RESOLUTION, Program, Units, cost_factor, in_unit, quantity_unit
from stochopt._runtime._listener import Callback, Listener
from stochopt._runtime._progress import Progress
from stochopt._runtime._scheduler import release_highs_scheduler
from stochopt._runtime._workers import WorkerPool

# Searches aim a little below the gap that was asked for, so that rounding cannot reopen it.
GAP_SHARE, LEAST_GAP = 0.99, 1e-10
# After so many points of history, each must be this many times later than the last but one. A
# long run then keeps some hundreds.
DENSE_HISTORY, HISTORY_GROWTH = 20, 1.02


class NumericalError(ArithmeticError):
    """A solver could not decide a subproblem."""


class Run:
    """One solve. Methods always minimise; `maximize` only turns the signs that users see.

    A method updates the incumbent with plans that it has priced from the data, and the dual bound
    with what it has proven. The status follows from those two numbers, never from a solver's.
    """

    def __init__(
        self,
        *,
        maximize: bool = False,
        time_limit: float = math.inf,
        gap: float = 1e-4,
        seed: int = 0,
        progress: bool | None = False,
        workers: Any = 1,
        started: float | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.started = started or time.perf_counter()
        self.workers = WorkerPool(workers)
        self._history: list[list[float | None]] = []
        self.deadline = Deadline(self.started + time_limit, current_deadline())
        # The method as it was asked for or chosen, and every algorithm that it has run.
        self.method = ""
        self.algorithms: list[str] = []
        self.gap, self.seed = gap, seed
        self.best: tuple[float, Any] = (math.inf, None)
        self.bound = -math.inf
        # Whether `auto` chose the method, which may then hand a part of the problem to another.
        self.automatic = False
        self.cuts: Counter[str] = Counter()
        self.statistics: defaultdict[str, Any] = defaultdict(int, nodes=0)
        self._sign = -1.0 if maximize else 1.0
        self._progress = Progress(progress)
        self._thread = threading.get_ident()
        # An abandoned solver may go on reporting while the result is put together.
        self._is_over = False
        # Solver models to free when the run ends.
        self.models: list[Any] = []
        # What the progress line says until there is a plan.
        self.stage = ""
        self._parent: Run | None = None
        self._kind = ""
        self._listener = None if callback is None else Listener(callback, self.deadline)
        # The user's start, in the form in which the family's methods begin their search with it.
        self.start: Any = None

    @property
    def cost(self) -> float:
        """The value of the best plan; infinite without one."""
        return self.best[0]

    @property
    def remaining(self) -> float:
        return self.deadline.remaining

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def cutoff(self) -> float:
        """Plans that cost this much or more are not worth finding."""
        if self.cost == math.inf:
            return math.inf
        return self.cost - max(GAP_SHARE * self.gap, LEAST_GAP) * abs(self.cost)

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def within(self, gap: float) -> bool:
        return self.cost < math.inf and self.cost - self.bound <= gap * abs(self.cost)

    def resolved(self, bound: float) -> bool:
        """Whether this bound is as close to the best plan as was asked, or as can be proven."""
        slack = max(self.gap, RESOLUTION) * max(1 / abs(self._sign), abs(self.cost))
        return bound == math.inf or (self.cost < math.inf and self.cost - bound <= slack)

    def choose_units(self, samples: Sequence[Program]) -> Units:
        """The units in which the method must count programs like these. The result undoes them."""
        unit = quantity_unit(samples)
        factor = cost_factor(np.concatenate([in_unit(sample, unit).cost for sample in samples]))
        self._sign /= factor
        self.best, self.bound = (factor * self.cost, self.best[1]), factor * self.bound
        return Units(unit, factor)

    def update_incumbent(self, cost: float, solution: Solution | None) -> None:
        if cost < self.cost and not self._is_over:
            self.best = (cost, solution)
            self._record()

    def update_bound(self, bound: float) -> None:
        """No plan costs less than both `bound` and the best plan."""
        if min(bound, self.cost) > self.bound and not self._is_over:
            self.bound = min(bound, self.cost)
            self._record()

    def _record(self) -> None:
        history, seconds = self._history, self.elapsed
        if len(history) > DENSE_HISTORY and seconds < HISTORY_GROWTH * (history[-2][0] or 0):
            history.pop()
        history.append([seconds, *self._figures()[:2]])
        # An infinite bound is no figure, and the status will say what it means.
        if self._listener is not None and self.bound < math.inf:
            self._listener.pending.append(self._result(Stop("interrupted")))
            self._deliver()

    def _deliver(self) -> None:
        if self._listener is not None and threading.get_ident() == self._thread:
            self._listener.deliver()

    def begin(self, algorithm: str) -> None:
        """Record that this algorithm takes over. It starts from the best plan and bound so far."""
        if algorithm not in self.algorithms:
            self.algorithms.append(algorithm)

    def check(self) -> None:
        """Call between steps of work: stops the method at a limit, and shows progress."""
        self.deadline.check()
        self.show_progress()

    def trial(self, work: Callable[["Run"], None], seconds: float, gap: float) -> Any:
        """The plan, if any, that `work` finds for another problem in a run of its own.

        Ctrl-C ends the trial, and this run at its next check.
        """
        trial = Run(time_limit=seconds, gap=gap, seed=self.seed)
        trial._parent = self
        result = trial.execute("", "", lambda: work(trial))
        if result.status == "interrupted":
            self.deadline.interrupt()
        return None if result.objective is None else result.solution

    def close(self) -> None:
        # Work that is still running in other threads ends at its next check.
        self._is_over = True
        self.deadline.interrupt()
        self._progress.close()
        self.workers.close()
        while self.models:
            self.models.pop().free()
        release_highs_scheduler()

    def execute(self, kind: str, method: str, work: Callable[[], None]) -> Result:
        stop = Stop("inaccurate", "rounding errors kept the gap open; rescaling the data may help")
        self._kind, self.method = kind, method
        try:
            self._work(work)
            if self.bound == math.inf:
                stop = Stop("infeasible")
        except Stop as early:
            # Without its traceback, which would keep the method's data alive.
            stop = early.with_traceback(None)
        except NumericalError as error:
            stop = Stop("inaccurate", f"{error}; rescaling the data may help")
        except KeyboardInterrupt:
            stop = Stop("interrupted")
        except MemoryError:
            if self.cost == math.inf:
                raise
            stop = Stop("time_limit", "memory ran out, so this is the best plan up to then")
        finally:
            self.close()
        if stop.status in ("infeasible", "unbounded"):
            self.best, self.bound = (math.inf, stop.partial_solution), -math.inf
        return self._result(self._final(stop))

    def _work(self, work: Callable[[], None]) -> None:
        try:
            with self.deadline.in_force():
                work()
        finally:
            self._deliver()

    def _final(self, stop: Stop) -> Stop:
        """The status to report, given what ended the work."""
        is_cut_short, gap = stop.status == "time_limit", self._figures()[2]
        if (listener := self._listener) is not None and listener.has_stopped:
            if listener.error is not None:
                raise listener.error
            if is_cut_short := stop.status in ("interrupted", "time_limit"):
                stop = Stop("interrupted", "the callback stopped the solve")
        # Near zero the gap is absolute, and says little about a search that was cut short.
        finished = stop.status == "inaccurate" or (is_cut_short and self.closed)
        if finished and gap is not None and gap <= max(self.gap, RESOLUTION):
            return Stop("optimal")
        return stop

    def _result(self, stop: Stop) -> Result:
        objective, bound, gap = self._figures()
        return Result(
            problem=self._kind,
            status=stop.status,
            objective=objective,
            bound=bound,
            gap=gap,
            method=self.method,
            seconds=self.elapsed,
            statistics={**self.statistics, "cuts": dict(self.cuts), "history": self._history[:]},
            solution=self.best[1],
            message=stop.message,
            algorithms=tuple(self.algorithms),
        )

    def _figures(self) -> tuple[float | None, float | None, float | None]:
        cost, bound = self.cost, min(self.bound, self.cost)
        known = math.isfinite(cost) and math.isfinite(bound)
        gap = (cost - bound) / max(1 / abs(self._sign), abs(cost)) if known else math.inf
        return plain(self._sign * cost + 0.0), plain(self._sign * bound + 0.0), plain(gap)

    def show_progress(self) -> None:
        self._deliver()
        if self._parent is not None:
            self._parent.show_progress()
        elif self._progress.active and threading.get_ident() == self._thread:
            self._progress.update(self.elapsed, *self._figures(), self.stage)
