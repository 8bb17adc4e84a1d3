"""Search a MIP in HiGHS under a run's limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Floats, Stop
from stochopt._model import SOLVER_FEASIBILITY, SUM_ROUNDING, Program
from stochopt._runtime import GAP_SHARE, Run, release_highs_scheduler, run_highs, run_in_background
from stochopt._solvers._lp import pass_program

_SETTINGS = {
    "output_flag": False,
    # Its MIP presolve has often discarded optima: 1.14 gets a model of two variables wrong. No
    # check of a plan can notice that, and on extensive forms presolve saves little.
    "presolve": "off",
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": SOLVER_FEASIBILITY,
}


def search_highs(
    program: Program,
    run: Run,
    accept: Callable[[Floats], None],
    ceiling: float,
    start: Floats | None,
) -> float:
    """Let HiGHS look for plans better than the best; `accept` checks each for the incumbent.

    Plans that the program leaves out must cost at least `ceiling`. Returns the program's bound.
    It is minus infinity if HiGHS fails, or ends without any plan to compare its bound with.
    """
    # Most lot-sizing commands need no HiGHS, and start sooner without this import.
    import highspy

    run.check()
    # HiGHS ignores a start that does not beat its objective bound, so a good one takes its place.
    is_best = start is not None and program.value(start) <= run.cost + SUM_ROUNDING * abs(run.cost)
    cutoff = math.inf if is_best else run.cutoff
    highs, watcher = highspy.Highs(), _Watcher(program, run, accept, ceiling, cutoff)
    limits = {"time_limit": run.remaining, "mip_rel_gap": GAP_SHARE * run.gap}
    limits |= {"objective_bound": cutoff, "random_seed": run.seed}
    for name, value in (_SETTINGS | limits).items():
        highs.setOptionValue(name, value)
    if not pass_program(highs, program, program.integer):
        return -math.inf
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    kinds = highspy.cb.HighsCallbackType

    def report(kind: int, message: str, output: Any, reply: Any, data: None) -> None:
        watcher.notice(output, is_point=kind == int(kinds.kCallbackMipImprovingSolution))
        if kind == int(kinds.kCallbackMipInterrupt):
            reply.user_interrupt = watcher.should_stop

    def work() -> None:
        highs.setCallback(report, None)
        highs.startCallback(kinds.kCallbackMipImprovingSolution)
        highs.startCallback(kinds.kCallbackMipInterrupt)
        try:
            run_highs(highs)
        finally:
            release_highs_scheduler()

    run_in_background(work, lambda: None, run.deadline, run.show_progress)
    return watcher.finish(highs)


@dataclass
class _Watcher:
    """Hands HiGHS's plans and bounds to the run as they come, so that no stop loses them."""

    program: Program
    run: Run
    accept: Callable[[Floats], None]
    ceiling: float
    # HiGHS cuts its tree off here: at the run's plan, or at one of its own, even a broken one.
    cutoff: float
    bound: float = -math.inf
    error: BaseException | None = None

    @property
    def should_stop(self) -> bool:
        return self.error is not None or self.run.deadline.interrupted or self.run.closed

    def notice(self, output: Any, *, is_point: bool) -> None:
        """An error must not pass through HiGHS, so it is kept for `finish`."""
        try:
            if is_point:
                self._take_point(np.array(output.mip_solution))
            else:
                self._take_bound(output.mip_dual_bound)
        except BaseException as error:
            self.error = self.error or error

    def finish(self, highs: Any) -> float:
        if self.error is not None:
            raise self.error
        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        self.run.statistics["nodes"] += max(info.mip_node_count, 0)
        if solution.value_valid and status in ("kOptimal", "kTimeLimit", "kInterrupt"):
            self._take_point(np.array(solution.col_value))
        if status == "kOptimal":
            self._take_bound(info.mip_dual_bound)
        elif status in ("kInfeasible", "kObjectiveBound"):
            self._take_bound(math.inf)
        if self.run.deadline.interrupted:
            raise Stop("interrupted")
        if status == "kTimeLimit":
            raise Stop("time_limit")
        if status == "kMemoryLimit":
            raise MemoryError("HiGHS ran out of memory")
        if self.run.closed:
            return max(self.bound, self.run.bound)
        return self.bound if status in ("kOptimal", "kInfeasible", "kObjectiveBound") else -math.inf

    def _take_point(self, point: Floats) -> None:
        if (value := self.program.value(point)) < self.cutoff:
            self.cutoff = value
            self.accept(point)

    def _take_bound(self, bound: float) -> None:
        if (bound := min(bound, self.cutoff)) < math.inf:
            self.bound = max(self.bound, bound)
            self.run.update_bound(min(bound, self.ceiling))
