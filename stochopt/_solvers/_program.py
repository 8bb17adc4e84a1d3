"""Hand a whole program to SCIP, and check what comes back."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats, Stop
from stochopt._model import STRICT, Program
from stochopt._runtime import Run
from stochopt._solvers._columns import Columns
from stochopt._solvers._lp import LP, Unbounded
from stochopt._solvers._rays import has_ray
from stochopt._solvers._scip import load_program, new_model, release, search


def solve_program(
    program: Program,
    run: Run,
    offer: Callable[[Floats, float], None],
    ceiling: float = math.inf,
    tune: Callable[[Model, Columns], None] = lambda model, columns: None,
) -> float:
    """The program's bound. `offer` gets each better point that passes the rows, with its cost."""
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return math.inf
    bound, refused = -math.inf, False

    def accept(columns: Columns, solution: Any) -> None:
        nonlocal refused
        raw = columns.values(solution)
        if np.abs(raw).max() < 1e15:
            point = program.cleaned(raw)
            # SCIP's tolerance grows with a row, and rounding can break one with a large
            # coefficient; the rest may then be refitted.
            for candidate in (lambda: point, lambda: refit(program, point)):
                if (found := candidate()) is not None and program.holds(found, STRICT):
                    value = float(program.cost @ found) + program.offset
                    if value < run.cost:
                        offer(found, value)
                    break
            refused |= found is not point

    # SCIP overlooks a faint ray, and can cut for ever at an unbounded relaxation.
    endless = has_ray(program, math.inf)
    for settings in () if endless else ({}, {"numerics/feastol": STRICT / 2}):
        model = new_model(run)
        model.setParams(settings)
        columns = load_program(program, model, run.check)
        tune(model, columns)
        bound = search(run, model, partial(accept, columns), ceiling=ceiling)
        release(run, model)
        # The search may have stopped at a point that was no plan.
        if not refused or bound == -math.inf or run.resolved(bound):
            break
    if bound == -math.inf:
        # SCIP cannot always tell unbounded from infeasible, but without costs it can.
        probe = Run(time_limit=run.remaining, seed=run.seed)
        try:
            free = replace(program, cost=np.zeros(len(program.cost)))
            bound = solve_program(free, probe, lambda point, value: None)
        finally:
            probe.close()
        if bound < math.inf:
            raise Stop("unbounded")
    return bound


def refit(program: Program, point: Floats) -> Floats | None:
    """The best point with the same integers."""
    lower, upper = (
        np.where(program.integer, point, side) for side in (program.lower, program.upper)
    )
    lp = LP(replace(program, lower=lower, upper=upper))
    try:
        return program.cleaned(lp.point) if lp.solve() else None
    except Unbounded:
        return None
