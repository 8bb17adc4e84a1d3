"""Cuts from a few scenarios' duals, at points that only have to be shown to be poor."""

from functools import cached_property

import numpy as np

from stochopt._base import Floats
from stochopt.two_stage._dual_pool import DualPool
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Planes, Recourse
from stochopt.two_stage._subproblem import Solved, is_convex
from stochopt.two_stage._tasks import WorkerState, solve_lps
from stochopt.two_stage._work import pool_work


class InexactOracle:
    """Where the recourse is convex in the data, any dual solution bounds every scenario.

    That saves most of a pass if scenarios share few duals, and wastes work if they do not. So the
    oracle goes on only while its successes have saved more than all its tries have cost.
    """

    def __init__(self, recourse: Recourse) -> None:
        self.recourse, self.block = recourse, recourse.blocks[0]
        is_plain = len(recourse.blocks) == 1 and recourse.risk is None and is_convex(self.block)
        self._size = max(len(self.block) // BENDERS.inexact_ratio, BENDERS.least_inexact)
        # The passes that the oracle may still waste.
        self.credit = BENDERS.inexact_credit * (is_plain and 2 * self._size <= len(self.block))
        self._rng = np.random.default_rng(recourse.run.seed)

    @cached_property
    def pool(self) -> DualPool:
        return self.recourse.pool or DualPool(self.block, self.recourse.solvers[0])

    def planes_above(self, point: Floats, level: float, pass_work: float) -> Planes | None:
        """Planes whose value at the point is above the `level`, if the pool can give some."""
        if self.credit <= 0 or pass_work <= 0:
            return None
        recourse, count = self.recourse, len(self.block)
        batch = np.sort(self._rng.choice(count, self._size, replace=False))
        found, _ = solve_lps(WorkerState(recourse.blocks, recourse.solvers), 0, point, batch, 1)
        recourse.run.statistics["subproblems"] += len(batch)
        work = pass_work * len(batch) / count + pool_work(self.block, self.pool.duals.size)
        recourse.work += work
        self.credit -= work / pass_work
        if not isinstance(found, Solved):
            return None
        self.pool.learn(point, self.block.values[batch], found)
        bound, dual = self.pool.best(point, self.block.values)
        if (value := float(recourse.probability @ bound)) <= level:
            return None
        self.credit += 1
        shares = recourse.probability, dual, recourse.slice_of, len(recourse.mass)
        constant, slope = self.pool.duals.cuts(self.block.values, *shares)
        return Planes(constant, slope, value, 0.0, bound)
