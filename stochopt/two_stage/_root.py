"""The L-shaped method on an LP, stabilised by cutting between the best point and the master's."""

import math
from collections.abc import Callable

import numpy as np

from stochopt._base import Floats
from stochopt._runtime import NumericalError
from stochopt._solvers import Unbounded
from stochopt.two_stage._master import Master
from stochopt.two_stage._recourse import Planes, Recourse
from stochopt.two_stage._subproblem import Infeasible


class Root:
    """`found(point, value)` gets each point whose LP recourse is known exactly, and
    `proven(bound)` each bound."""

    def __init__(
        self,
        master: Master,
        recourse: Recourse,
        found: Callable[[Floats, float], None],
        proven: Callable[[float], None],
    ) -> None:
        self.master, self.recourse, self.found, self.proven = master, recourse, found, proven
        self.run, self.bound = recourse.run, -math.inf
        self.centre: Floats | None = None
        self.value, self.verified = math.inf, False
        self.step = 0.5
        self._refused = np.empty(0)
        self._radius, self.enough = 1e3, math.inf

    def solve(self, gap: float, enough: float = math.inf) -> float:
        """Close the LP's relative `gap`, or prove `enough` or the run's cutoff; returns the bound.

        Raises `Unbounded` where cuts cannot tell whether it is.
        """
        run, self.enough = self.run, enough
        while True:
            run.check()
            run.statistics["iterations"] += 1
            solved = self._solve_master()
            if solved is None:
                return math.inf
            point, estimate, low, boxed = solved
            if not boxed:
                self.bound = max(self.bound, low)
                self.proven(self.bound)
                if self.bound >= min(run.cutoff, enough):
                    return self.bound
            if self.centre is not None and self.value - low <= gap * abs(self.value):
                moving = not self.verified and self._visit(
                    self.centre, math.inf, point, estimate, exact=True
                )
            else:
                moving = self._advance(point, estimate, low)
            if not moving:
                if not boxed:
                    return self.bound
                self._radius *= 100

    def _solve_master(self) -> tuple[Floats, Floats, float, bool] | None:
        """Until the cuts bound the master, it is held in a box that grows. Such a solve gives
        points to cut at, but no bound."""
        master, first = self.master, self.master.first
        try:
            solved = master.solve()
            return None if solved is None else (*solved, False)
        except Unbounded:
            middle = np.clip(0, first.lower, first.upper)
        while self._radius <= 1e9:
            master.restrict(
                np.maximum(first.lower, middle - self._radius),
                np.minimum(first.upper, middle + self._radius),
            )
            solved = master.solve()
            master.restrict(first.lower, first.upper)
            if solved is not None:
                return (*solved, True)
            self._radius *= 100
        raise Unbounded

    def _advance(self, point: Floats, estimate: Floats, low: float) -> bool:
        """Either cut the master's point off or find a better centre; False if neither."""
        best = min(self.value, self.run.cost, self.enough + 1e-4 * abs(self.enough))
        if self.centre is not None and low > -math.inf:
            inner = self.centre + self.step * (point - self.centre)
            # Above this, convexity makes the cut at the inner point remove the master's too.
            between = self.value + self.step * (low - self.value)
            before = self.value
            if self._visit(inner, (between + self.value) / 2, point, estimate):
                self.step = (
                    min(self.step * 1.2, 1.0) if self.value < before else max(self.step * 0.8, 0.1)
                )
                return True
            return self._visit(point, math.inf, point, estimate, exact=True)
        enough = (low + best) / 2 if math.isfinite(low + best) else math.inf
        return self._visit(point, enough, point, estimate) or self._visit(
            point, math.inf, point, estimate, exact=True
        )

    def _visit(
        self, where: Floats, enough: float, point: Floats, estimate: Floats, exact: bool = False
    ) -> bool:
        master, recourse, first = self.master, self.recourse, self.master.first
        where = where.clip(first.lower, first.upper)
        direct = float(first.cost @ where) + first.offset
        again = self.centre is not None and np.array_equal(where, self.centre)
        try:
            planes = recourse.evaluate(where[recourse.linking], enough - direct, estimate=not exact)
        except Infeasible as cut:
            if np.array_equal(where, self._refused):
                raise NumericalError("the master cannot feel a feasibility cut") from None
            self._refused = where
            master.add(np.array([-1]), np.array([cut.constant]), cut.slope[None])
            self.run.cuts["feasibility"] += 1
            if not self.verified:
                self.centre, self.value = None, math.inf
            return True
        value = direct + planes.value
        if planes.exact:
            self.found(where, value)
        better = value <= enough and value < self.value - 1e-12 * abs(value)
        checked = again and planes.exact and not self.verified
        if better or checked:
            self.centre, self.value, self.verified = where, value, planes.exact
        return self._add(planes, point, estimate) or better or checked

    def _add(self, planes: Planes, point: Floats, estimate: Floats) -> bool:
        height = planes.constant + planes.slope @ point[self.recourse.linking]
        violated = height - estimate > 2e-7 + 1e-10 * (np.abs(planes.constant) + np.abs(height))
        groups = np.flatnonzero(violated | (not self.master.estimating))
        if len(groups):
            self.master.add(groups, planes.constant[groups], planes.slope[groups])
            self.run.cuts["optimality"] += len(groups)
        return len(groups) > 0
