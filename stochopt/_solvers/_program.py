"""Hand a whole program to HiGHS or SCIP, and check what comes back."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import LARGEST, Floats, Stop
from stochopt._model import SOLVER_FEASIBILITY, STRICT, Program
from stochopt._runtime import Run
from stochopt._solvers._columns import Columns
from stochopt._solvers._dual_bound import dual_bound
from stochopt._solvers._highs_mip import search_highs
from stochopt._solvers._lp import LP, Unbounded
from stochopt._solvers._rays import has_ray
from stochopt._solvers._scip import load_program, new_model, release, search

# HiGHS readily rests a variable at a bound that stands for no limit. From this size on, rounding
# then spoils the other variables.
HUGE = 1e9

Tune = Callable[[Model, Columns], None]


def solve_program(
    program: Program,
    run: Run,
    on_point: Callable[[Floats, float], None],
    ceiling: float = math.inf,
    tune: Tune = lambda model, columns: None,
    *,
    solver: str | None = None,
    start: Floats | None = None,
) -> float:
    """The program's bound. `on_point` gets each better feasible point, with its cost.

    `solver` is "highs" or "scip". By default HiGHS gets an LP, and SCIP, set up by `tune`, a MIP.
    SCIP also takes over whatever HiGHS leaves unproven. A MIP's search begins at the point `start`.
    """
    if program.has_crossed_bounds():
        return math.inf
    # Solvers overlook a ray of slight gain, and SCIP can cut for ever at an unbounded relaxation.
    if not has_ray(program, math.inf):
        search = _Search(program, run, on_point, ceiling, start)
        if (bound := search.solve(solver, tune)) > -math.inf:
            return bound
    # Solvers cannot always tell unbounded from infeasible, but without costs they can.
    probe = Run(time_limit=run.remaining, seed=run.seed)
    try:
        free = replace(program, cost=np.zeros(len(program.cost)))
        if solve_program(free, probe, lambda point, value: None) < math.inf:
            raise Stop("unbounded")
    finally:
        probe.close()
    return math.inf


def _for_highs(program: Program) -> Program | None:
    """The relaxation without huge bounds, or None if they are needed to bound the objective."""
    sides: dict[str, Any] = {}
    for name, sign in (("lower", -1), ("row_lower", -1), ("upper", 1), ("row_upper", 1)):
        values = getattr(program, name)
        if (is_huge := np.isfinite(values) & (sign * values >= HUGE)).any():
            sides[name] = np.where(is_huge, sign * np.inf, values)
    relaxed = replace(program, **sides)
    return None if sides and has_ray(relaxed, math.inf) else relaxed


class _Search:
    """The attempts at one program. Each returns a bound, or minus infinity if it has none."""

    def __init__(
        self,
        program: Program,
        run: Run,
        on_point: Callable[[Floats, float], None],
        ceiling: float,
        start: Floats | None,
    ) -> None:
        self.program, self.run, self.on_point, self.ceiling = program, run, on_point, ceiling
        self.was_repaired = False
        self.start = None if start is None else self._checked(start)
        if self.start is not None:
            self._accept(self.start)

    def solve(self, solver: str | None, tune: Tune) -> float:
        is_mip = self.program.integer.any()
        uses_highs = solver == "highs" or (solver is None and not is_mip)
        if uses_highs and (relaxed := _for_highs(self.program)) is not None:
            if is_mip:
                bound = search_highs(relaxed, self.run, self._accept, self.ceiling, self.start)
            else:
                bound = self._as_lp(relaxed)
            if self.run.resolved(bound):
                return bound
        # Search again with a tighter tolerance if SCIP stopped at a point that breaks the rows.
        self.was_repaired = False
        for tolerance in (SOLVER_FEASIBILITY, STRICT / 2):
            bound = self._in_scip(tune, tolerance)
            if not self.was_repaired or bound == -math.inf or self.run.resolved(bound):
                break
        return bound

    def _as_lp(self, program: Program) -> float:
        run = self.run
        run.check()
        lp = LP.for_one_solve(program, run)
        if not lp.try_solve():
            return -math.inf
        self._accept(lp.point)
        bound = dual_bound(program, lp.row_duals, lp.point)
        run.update_bound(min(bound, self.ceiling))
        return bound

    def _in_scip(self, tune: Tune, tolerance: float) -> float:
        model = new_model(self.run)
        model.setParam("numerics/feastol", tolerance)
        columns = load_program(self.program, model, self.run.check)
        tune(model, columns)
        if self.start is not None:
            solution = model.createSol()
            for variable, value in zip(columns.variables, self.start.tolist(), strict=True):
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
        bound = search(
            self.run, model, lambda found: self._accept(columns.values(found)), ceiling=self.ceiling
        )
        release(self.run, model)
        return bound

    def _accept(self, raw: Floats) -> None:
        if (point := self._checked(raw)) is not None:
            value = self.program.value(point)
            if value < self.run.cost:
                self.on_point(point, value)

    def _checked(self, raw: Floats) -> Floats | None:
        if not np.abs(raw).max() < LARGEST:
            return None
        point = self.program.cleaned(raw)
        if self.program.holds(point, STRICT):
            return point
        # SCIP's tolerance grows with a row, and rounding can break one with a large coefficient.
        self.was_repaired, refitted = True, refit(self.program, point)
        return refitted if refitted is not None and self.program.holds(refitted, STRICT) else None


def refit(program: Program, point: Floats) -> Floats | None:
    """The best point with the same integers."""
    lower, upper = np.where(program.integer, point, [program.lower, program.upper])
    lp = LP(replace(program, lower=lower, upper=upper))
    try:
        return program.cleaned(lp.point) if lp.solve() else None
    except Unbounded:
        return None
