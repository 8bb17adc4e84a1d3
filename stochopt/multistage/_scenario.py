"""One scenario's MIP under changing prices and bounds, with the solutions it has given."""

import math
from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt._model import Program, matrix_of
from stochopt._runtime import Run
from stochopt._solvers import RepeatedLP, Unbounded, solve_mip

MOST_KEPT = 200


class Scenario:
    def __init__(self, program: Program, lower: Floats, upper: Floats, run: Run) -> None:
        self.program, self.run = program, run
        self.lp = RepeatedLP(program, fixed=True)
        self.points = np.empty((0, len(program.cost)))
        # Bounds that bind nothing, but with them any basis can start a dual simplex at any prices.
        matrix = matrix_of(program)
        plus, minus = matrix.maximum(0), matrix.minimum(0)
        self.rows = (
            np.fmax(program.row_lower, plus @ lower + minus @ upper - 1),
            np.fmin(program.row_upper, plus @ upper + minus @ lower + 1),
        )

    def within(self, lower: Floats, upper: Floats) -> Floats:
        return self.points[
            ((self.points >= lower - 1e-9) & (self.points <= upper + 1e-9)).all(axis=1)
        ]

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        """A bound on `cost @ x`, and a point that reaches it unless the bound is infinite."""
        run, lp = self.run, self.lp
        run.check()
        run.statistics["subproblems"] += 1
        known = self.within(lower, upper)
        best = known[(known @ cost).argmin()] if len(known) else None
        bounds = np.append(lower, self.rows[0]), np.append(upper, self.rows[1])
        lp.reprice(cost)
        point: Floats | None
        try:
            if not lp.solve(*bounds):
                return math.inf, None
            done, value, point = True, lp.objective, lp.values[: lp.size].copy()
            if np.abs(point - point.round())[self.program.integer].max(initial=0) > 1e-9:
                done, value, point = lp.branch(*bounds, math.inf if best is None else cost @ best)
            if not done:
                run.statistics["integer_subproblems"] += 1
                whole = replace(self.program, cost=cost, lower=lower, upper=upper, offset=0.0)
                value, _, point = solve_mip(whole, min(0.01 * run.gap, 1e-6))
        except Unbounded:
            return -math.inf, None
        if point is None or (best is not None and cost @ (best - point) <= 1e-11 * abs(value)):
            return value, best
        point = self.program.cleaned(point)
        self.points = np.vstack([self.points[-MOST_KEPT:], point])
        return value, point
