"""One scenario's MIP under changing prices and bounds, with the solutions it has given."""

import math
from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt._model import LP_INTEGRALITY, Program, matrix_of, subproblem_gap
from stochopt._solvers import RepeatedLP, Unbounded, solve_mip
from stochopt.multistage._parameters import DUAL, VALUE_TOLERANCE
from stochopt.multistage._work import Work

# A new solution must beat the known ones by this share of its value.
IMPROVEMENT = 1e-11


class ScenarioSubproblem:
    def __init__(self, program: Program, lower: Floats, upper: Floats, work: Work) -> None:
        self.program, self.run, self.work = program, work.run, work
        self.lp = RepeatedLP(program)
        self.points = np.empty((0, len(program.cost)))
        # With these redundant row bounds, any basis can start a dual simplex at any costs.
        matrix = matrix_of(program)
        plus, minus = matrix.maximum(0), matrix.minimum(0)
        self.rows = (
            np.fmax(program.row_lower, plus @ lower + minus @ upper - 1),
            np.fmin(program.row_upper, plus @ upper + minus @ lower + 1),
        )

    def within(self, lower: Floats, upper: Floats) -> Floats:
        fits = (self.points >= lower - VALUE_TOLERANCE) & (self.points <= upper + VALUE_TOLERANCE)
        return self.points[fits.all(axis=1)]

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        """A bound on `cost @ x`, and a point that reaches it unless the bound is infinite."""
        run, lp = self.run, self.lp
        run.check()
        self.work.count_subproblem()
        known = self.within(lower, upper)
        best = known[(known @ cost).argmin()] if len(known) else None
        bounds = np.append(lower, self.rows[0]), np.append(upper, self.rows[1])
        lp.reprice(cost)
        point: Floats | None
        try:
            if not lp.solve(*bounds):
                return math.inf, None
            done, value, point = True, lp.objective, lp.values[: lp.size].copy()
            if np.abs(point - point.round())[self.program.integer].max(initial=0) > LP_INTEGRALITY:
                done, value, point = lp.branch(*bounds, math.inf if best is None else cost @ best)
            if not done:
                self.work.count_integer_subproblem()
                whole = replace(self.program, cost=cost, lower=lower, upper=upper, offset=0.0)
                value, _, point = solve_mip(whole, subproblem_gap(run.gap))
        except Unbounded:
            return -math.inf, None
        needed = IMPROVEMENT * abs(value)
        if point is None or (best is not None and cost @ (best - point) <= needed):
            return value, best
        point = self.program.cleaned(point)
        self.points = np.vstack([self.points[-DUAL.pool_size :], point])
        return value, point
