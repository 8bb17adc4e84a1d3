"""The L-shaped method on an LP, stabilised by cutting between the best point and the master's."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stochopt._base import Floats
from stochopt._model import CUT_ROUNDING, CUT_VIOLATION, SUM_ROUNDING, Program
from stochopt._runtime import NumericalError
from stochopt._solvers import Unbounded
from stochopt.two_stage._estimates import Estimates, RiskEstimates
from stochopt.two_stage._feasibility import tightened
from stochopt.two_stage._inexact import InexactOracle
from stochopt.two_stage._master import FEASIBILITY, Master, MasterSolution
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Planes, Recourse
from stochopt.two_stage._stall import StallWatch
from stochopt.two_stage._subproblem import Infeasible, is_convex
from stochopt.two_stage._work import cut_work, keeping_work

UNCUT = "a feasibility cut is violated by less than the LP tolerance"
IGNORED = "the master does not respond to its cuts, whose coefficients may be too small"


class Root:
    """`groups` fixes the number of estimates. Without it they split while the master is cheap."""

    # The master's solution at the latest bound.
    relaxed_point: Floats

    def __init__(self, first: Program, recourse: Recourse, groups: int | None = None) -> None:
        self.first, self.recourse, self.run = first, recourse, recourse.run
        self.estimates = (Estimates if recourse.risk is None else RiskEstimates)(recourse, groups)
        self.master = Master(first, recourse.linking, self.estimates.mass)
        # Gets each point that is visited, with its cost under LP recourse.
        self.on_point: Callable[[Floats, float], None] = lambda point, value: None
        # Whether a tree follows, in which each estimate's cuts weigh on many LPs.
        self.serves_tree = False
        self.inexact = InexactOracle(recourse)
        self.watch = StallWatch()
        self.bound = -math.inf
        # The best point so far, and its value.
        self.centre: Floats | None = None
        self.value = math.inf
        self.step, self._radius = BENDERS.first_step, BENDERS.first_radius
        # The work of the last pass over the scenarios, and of the rounds that ended infeasible.
        self._pass_work = self._wasted = 0.0
        self._last_infeasible = np.empty(0)
        self._kept: set[int] = set()

    @property
    def work(self) -> float:
        return self.master.work + self.recourse.work

    def solve(
        self,
        gap: float,
        enough: Callable[[], float] = lambda: math.inf,
        on_bound: Callable[[float], None] = lambda bound: None,
    ) -> float:
        """Close the LP's relative `gap`, or prove `enough`. Returns the bound.

        Raises `Unbounded` where cuts cannot tell whether it is.
        """
        self.watch.restart(self.work)
        last_round = None
        while True:
            self.run.check()
            self.watch.check(self.work, self.value - self.bound)
            self.run.statistics["iterations"] += 1
            solved, is_boxed = self._solve_master()
            if solved is None:
                self.bound = math.inf
                return self.bound
            if not is_boxed:
                self.bound, self.relaxed_point = max(self.bound, solved.value), solved.point
                on_bound(self.bound)
                if self.bound >= enough():
                    return self.bound
            is_closed = self.value - solved.value <= gap * abs(self.value) < math.inf
            this_round = solved.point.tobytes(), solved.estimate.tobytes(), solved.value, self.value
            if this_round == last_round and not is_closed:
                raise NumericalError(IGNORED)
            last_round = this_round
            if is_closed or not self._advance(solved):
                if not is_boxed:
                    return self.bound
                last_round = None
                self._radius *= BENDERS.radius_growth

    def _solve_master(self) -> tuple[MasterSolution | None, bool]:
        """Until the cuts bound the master, it is held in a box that grows. Such a solve gives
        points to cut at, but no bound."""
        with suppress(Unbounded):
            return self.master.solve(), False
        box = self.first.lower, self.first.upper
        while (solved := self.master.solve_in_box(*box, self._radius)) is None:
            self._radius *= BENDERS.radius_growth
        return solved, True

    def _advance(self, solved: MasterSolution) -> bool:
        """Either cut the master's point off or find a better centre; False if neither."""
        while self.centre is not None and self.step < 1:
            before = self.value
            inner = self.centre + self.step * (solved.point - self.centre)
            is_cut = self._cut_inexactly(inner, solved) or self.visit(inner, solved)
            if not is_cut:
                self.step = min(BENDERS.step_jump * self.step, 1.0)
            elif self.value < before:
                self.step = min(self.step * BENDERS.step_growth, 1.0)
            else:
                self.step = max(self.step * BENDERS.step_decay, BENDERS.least_step)
            if is_cut or self.value < before:
                return True
        before = self.value
        is_cut = self.visit(solved.point, solved)
        if self.value >= before and self.centre is not None:
            self.step = BENDERS.step_decay
        return is_cut or self.value < before

    def _cut_inexactly(self, inner: Floats, solved: MasterSolution) -> bool:
        """Whether pooled duals show the point to be poor, and cut the master's off deeply."""
        # Above this, convexity makes the cut at the inner point remove the master's too.
        between = self.value + self.step * (solved.value - self.value)
        level = (between + self.value) / 2 - self.first.value(inner)
        if not math.isfinite(level):
            return False
        planes = self.inexact.planes_above(inner[self.recourse.linking], level, self._pass_work)
        return planes is not None and self.add_optimality_cuts(planes, solved)

    def visit(self, where: Floats, solved: MasterSolution | None = None) -> bool:
        """Solve the scenarios at a point of the first stage's relaxation, and add their cuts.

        Given the master's solution, only the cuts that it violates are added. True if any are.
        """
        first, recourse = self.first, self.recourse
        where, work = where.clip(first.lower, first.upper), recourse.work
        try:
            planes = recourse.evaluate(where[recourse.linking])
        except Infeasible as cuts:
            self._wasted += recourse.work - work + self.master.last_work
            if solved is not None and np.array_equal(where, self._last_infeasible):
                raise NumericalError(UNCUT) from None
            self._last_infeasible = where
            self.add_feasibility_cuts(cuts)
            self._keep_critical(int(cuts.scenarios[0]))
            return True
        value = planes.cost_with(first, where)
        self.on_point(where, value)
        if value < self.value - SUM_ROUNDING * abs(value):
            self.centre, self.value = where, value
        self._pass_work = recourse.work - work or self._pass_work
        return self.add_optimality_cuts(planes, solved)

    def separate(self, solved: MasterSolution) -> bool:
        """Cut a solution of a restricted master off, if that is worth it."""
        first, point = self.first, solved.point.clip(self.first.lower, self.first.upper)
        try:
            planes = self.recourse.evaluate(point[self.recourse.linking])
        except Infeasible as cuts:
            self.add_feasibility_cuts(cuts)
            return True
        error = planes.cost_with(first, point) - solved.value
        is_deep = error > BENDERS.dive_depth * (solved.value - self.bound)
        return is_deep and self.add_optimality_cuts(planes, solved)

    def add_feasibility_cuts(self, cuts: Infeasible) -> None:
        constant, slope = tightened(cuts, self.first, self.recourse.linking)
        self.master.add(np.full(len(constant), FEASIBILITY), constant, slope)
        self.run.cuts["feasibility"] += len(constant)
        self.keep_mean()

    def keep_mean(self) -> None:
        """The mean scenario's rows show the master what most feasibility cuts would."""
        scenarios = self.recourse.scenarios
        if self.master.floor is None and is_convex(scenarios):
            self.master.keep(scenarios.mean(), self.recourse.sign, is_floor=True)
            self.run.statistics["kept_scenarios"] += 1

    def _keep_critical(self, position: int) -> None:
        """Keep an infeasible scenario once that is cheaper than going on with its cuts."""
        scenario = self.recourse.scenario(position)
        is_due = self._wasted > BENDERS.keeping_delay * keeping_work(scenario)
        if is_due and position not in self._kept and len(self._kept) < BENDERS.kept_scenarios:
            self._kept.add(position)
            self._wasted = 0.0
            self.master.keep(scenario, self.recourse.sign)
            self.run.statistics["kept_scenarios"] += 1

    def add_optimality_cuts(self, planes: Planes, solved: MasterSolution | None = None) -> bool:
        master, estimates = self.master, self.estimates
        constant, slope = estimates.planes(planes)
        is_violated = np.ones(len(constant), dtype=bool)
        if solved is not None and solved.value > -math.inf:
            height = constant + slope @ solved.point[self.recourse.linking]
            error = height - solved.estimate
            is_violated = error > CUT_VIOLATION + CUT_ROUNDING * (np.abs(constant) + np.abs(height))
            halved = estimates.split(error * is_violated, self._splits())
            if len(halved):
                master.split(halved, estimates.mass)
                constant, slope = estimates.planes(planes)
                is_violated = np.insert(is_violated, halved, True)
        groups = np.flatnonzero(is_violated)
        if len(groups):
            master.add(groups, constant[groups], slope[groups])
            self.run.cuts["optimality"] += len(groups)
        return len(groups) > 0

    def _splits(self) -> int:
        """More estimates save passes over the scenarios, but make the master dearer."""
        room = BENDERS.master_share * self._pass_work / self.master.last_work
        if self.estimates.is_fixed or room < 1:
            return 0
        growth = 1.0 if room > BENDERS.ample_room else BENDERS.estimate_growth
        count = len(self.estimates)
        most = math.inf
        if self.serves_tree:
            width = max(len(columns) for columns in self.recourse.columns)
            most = BENDERS.master_share * self._pass_work / cut_work(width)
        return math.ceil(max(min(growth * count, most - count), 0))
