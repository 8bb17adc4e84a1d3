"""The one runner: limits, progress, interruption, the best plan, and the status."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from stochopt._arrays import Floats
from stochopt._limits import memory
from stochopt._problem import Solution
from stochopt._result import Result
from stochopt.plugins._background import Abandoned
from stochopt.plugins._callbacks import (
    ask_to_stop,
    guarded,
    solve_in_thread,
    unique_name,
)
from stochopt.plugins._crew import Crew
from stochopt.plugins._deadline import Deadline, Stop, current_deadline
from stochopt.plugins._progress import Progress
from stochopt.plugins._rows import power_of_two
from stochopt.plugins._scheduler import release_highs_scheduler

# The smallest gap that floating-point solvers can prove.
RESOLUTION = 1e-6
# Not DUALBOUNDIMPROVED: it also fires, with a false bound, while an open tree is being freed.
_WATCHED = SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.LPEVENT


class Numerical(ArithmeticError):
    """A solver could not decide a subproblem."""


class Run:
    """One solve. Methods always minimise; `maximize` only turns the signs that users see.

    A method offers plans that it has priced from the data, and proves bounds. The status
    follows from those two numbers, never from a solver's word.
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
    ) -> None:
        self.started = started or time.perf_counter()
        self.crew = Crew(workers)
        self._history: list[list[float | None]] = []
        self.deadline = Deadline(self.started + time_limit, current_deadline())
        self.method = ""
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
        self._models: list[Model] = []

    @property
    def cost(self) -> float:
        """The value of the best plan; infinite without one."""
        return self.best[0]

    @property
    def remaining(self) -> float:
        return self.deadline.remaining

    @property
    def cutoff(self) -> float:
        """Plans that cost this much or more are not worth finding."""
        if self.cost == math.inf:
            return math.inf
        return self.cost - max(0.99 * self.gap, 1e-10) * abs(self.cost)

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def within(self, gap: float) -> bool:
        return self.cost < math.inf and self.cost - self.bound <= gap * abs(self.cost)

    def resolved(self, bound: float) -> bool:
        """Whether this bound is as close to the best plan as was asked, or as can be proven."""
        slack = max(self.gap, RESOLUTION) * max(1 / abs(self._sign), abs(self.cost))
        return bound == math.inf or (self.cost < math.inf and self.cost - bound <= slack)

    def rescale(self, costs: Floats) -> float:
        """A factor for the method to multiply all its costs by, which the result undoes.

        Solvers take a reduced cost below 1e-7 for zero, however much of the variable is at stake.
        """
        sizes = np.abs(costs[costs != 0])
        high = float(sizes.max(initial=0)) or 1.0
        low = max(float(sizes.min(initial=high)), 1e-10 * high)
        factor = 1.0 if low >= 1e-3 and high <= 1e7 else 1 / power_of_two(math.sqrt(low * high))
        self._sign /= factor
        return factor

    def offer(self, cost: float, solution: Solution) -> None:
        if cost < self.cost and not self._is_over:
            self.best = (cost, solution)
            self._record()

    def prove(self, bound: float) -> None:
        """No plan costs less than both `bound` and the best plan."""
        if min(bound, self.cost) > self.bound and not self._is_over:
            self.bound = min(bound, self.cost)
            self._record()

    def _record(self) -> None:
        """Points ever further apart, so that a long run keeps some hundreds."""
        history, seconds = self._history, time.perf_counter() - self.started
        if len(history) > 20 and seconds < 1.02 * (history[-2][0] or 0):
            history.pop()
        history.append([seconds, *self._figures()[:2]])

    def check(self) -> None:
        """Call between steps of work: stops the method at a limit, and shows progress."""
        self.deadline.check()
        self._show()

    def new_model(self) -> Model:
        """A silent, seeded SCIP model, freed when the run ends."""
        self.check()
        model = Model()
        model.hideOutput()
        model.setParam("randomization/randomseedshift", self.seed)
        # Within its tolerances, dual presolving can discard the optimum of a barely tight row.
        model.setParam("misc/allowstrongdualreds", False)
        self._models.append(model)
        return model

    def release(self, model: Model) -> None:
        self._models = [other for other in self._models if other is not model]
        model.free()

    def optimize(
        self,
        model: Model,
        accept: Callable[[Any], None],
        *,
        unit: float = 1.0,
        ceiling: float = math.inf,
    ) -> float:
        """Let SCIP look for plans better than the best; `accept` prices and offers each.

        The model's objective counts in `unit`s. Plans that the model leaves out must cost at
        least `ceiling`, or no less than the best plan. Returns the model's own bound, which is
        minus infinity if SCIP suspects that it is unbounded.
        """
        self.check()
        model.setParam("limits/time", min(self.remaining, 1e20))
        model.setParam("limits/memory", min(memory() / 2**20, model.getParam("limits/memory")))
        model.setParam("limits/gap", 0.99 * self.gap)
        if self.cost < math.inf:
            model.setObjlimit(self.cost / unit)
        watcher = _Watcher(self, accept, unit, ceiling)
        model.includeEventhdlr(watcher, unique_name("watcher"), "reports plans and bounds")
        self.solve_model(model)
        status: str = model.getStatus()
        self.statistics["nodes"] += model.getNTotalNodes()
        bound = -math.inf
        if status not in ("unbounded", "inforunbd"):
            watcher.take_solution()
            # A plan that meets an earlier bound stops SCIP, perhaps before it has one of its own.
            bound = max(watcher.take_bound(), self.bound if self.closed else -math.inf)
        if self.deadline.interrupted:
            raise Stop("interrupted")
        if status == "timelimit":
            raise Stop("time_limit")
        if status == "memlimit":
            raise MemoryError("SCIP ran out of memory")
        return bound

    def solve_model(self, model: Model) -> None:
        """Run SCIP on one of the run's models, showing progress."""
        try:
            solve_in_thread(model, self.deadline, self._show)
        except Abandoned:
            self._models.clear()
            raise
        except Exception as error:
            if type(error) is Exception and "LP solver" in str(error):
                raise Numerical("SCIP's LP solver failed") from error
            raise

    def close(self) -> None:
        # Work that is still running in other threads ends at its next check.
        self._is_over = True
        self.deadline.interrupt()
        self._progress.close()
        self.crew.close()
        while self._models:
            self._models.pop().free()
        release_highs_scheduler()

    def execute(self, kind: str, method: str, work: Callable[[], None]) -> Result:
        stop = Stop("inaccurate", "rounding errors kept the gap open; rescaling the data may help")
        self.method = method
        try:
            with self.deadline.in_force():
                work()
            if self.bound == math.inf:
                stop = Stop("infeasible")
        except Stop as early:
            stop = Stop(early.status, early.message)
        except Numerical as error:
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
            self.best, self.bound = (math.inf, None), -math.inf
        objective, bound, gap = self._figures()
        # A search that was cut short has not earned the gap's absolute slack near zero.
        finished = stop.status == "inaccurate" or (stop.status == "time_limit" and self.closed)
        if finished and gap is not None and gap <= max(self.gap, RESOLUTION):
            stop = Stop("optimal")
        return Result(
            problem=kind,
            status=stop.status,
            objective=objective,
            bound=bound,
            gap=gap,
            method=self.method,
            seconds=time.perf_counter() - self.started,
            statistics={**self.statistics, "cuts": dict(self.cuts), "history": self._history[:]},
            solution=self.best[1],
            message=stop.message,
        )

    def _figures(self) -> tuple[float | None, float | None, float | None]:
        cost, bound = self.cost, min(self.bound, self.cost)
        known = math.isfinite(cost) and math.isfinite(bound)
        gap = (cost - bound) / max(1 / abs(self._sign), abs(cost)) if known else math.inf
        return (
            float(self._sign * cost) + 0.0 if math.isfinite(cost) else None,
            float(self._sign * bound) + 0.0 if math.isfinite(bound) else None,
            float(gap) if math.isfinite(gap) else None,
        )

    def _show(self) -> None:
        if self._progress.active and threading.get_ident() == self._thread:
            self._progress.update(time.perf_counter() - self.started, *self._figures())


class _Watcher(Eventhdlr):
    """Hands SCIP's plans and bounds to the run as they come, so that no stop loses them."""

    def __init__(
        self, run: Run, accept: Callable[[Any], None], unit: float, ceiling: float
    ) -> None:
        self.run, self.accept, self.unit, self.ceiling = run, accept, unit, ceiling
        self.taken = math.inf

    def eventinit(self) -> None:
        self.model.catchEvent(_WATCHED, self)

    @guarded()
    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.take_solution()
        else:
            self.take_bound()
        if self.run.closed:
            ask_to_stop(self.model)

    def take_solution(self) -> None:
        if self.model.getNSols():
            solution = self.model.getBestSol()
            value = self.model.getSolObjVal(solution)
            if value < self.taken:
                self.taken = value
                self.accept(solution)

    def take_bound(self) -> float:
        bound = self.model.getDualbound()
        if self.model.isInfinity(abs(bound)):
            bound = math.copysign(math.inf, bound)
        # SCIP may have cut the tree off at a solution of its own that failed our pricing.
        bound = float(min(bound, self.taken) * self.unit)
        self.run.prove(min(bound, self.ceiling))
        return bound
