"""Hand a whole program to SCIP, and check what comes back."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import LARGEST, Floats, Stop
from stochopt._model import STRICT, Program
from stochopt._runtime import Run
from stochopt._solvers._columns import Columns
from stochopt._solvers._lp import LP, Unbounded
from stochopt._solvers._rays import has_ray
from stochopt._solvers._scip import load_program, new_model, release, search


def solve_program(
    program: Program,
    run: Run,
    on_point: Callable[[Floats, float], None],
    ceiling: float = math.inf,
    tune: Callable[[Model, Columns], None] = lambda model, columns: None,
) -> float:
    """The program's bound. `on_point` gets each better feasible point, with its cost."""
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return math.inf
    # SCIP overlooks a ray of slight gain, and can cut for ever at an unbounded relaxation.
    bound = (
        -math.inf if has_ray(program, math.inf) else _search(program, run, on_point, ceiling, tune)
    )
    if bound > -math.inf:
        return bound
    # SCIP cannot always tell unbounded from infeasible, but without costs it can.
    probe = Run(time_limit=run.remaining, seed=run.seed)
    try:
        free = replace(program, cost=np.zeros(len(program.cost)))
        if solve_program(free, probe, lambda point, value: None) < math.inf:
            raise Stop("unbounded")
    finally:
        probe.close()
    return math.inf


def _search(
    program: Program,
    run: Run,
    on_point: Callable[[Floats, float], None],
    ceiling: float,
    tune: Callable[[Model, Columns], None],
) -> float:
    """Search again with a tighter tolerance if SCIP stopped at a point that breaks the rows."""
    was_repaired = False

    def accept(columns: Columns, solution: Any) -> None:
        nonlocal was_repaired
        raw = columns.values(solution)
        if np.abs(raw).max() >= LARGEST:
            return
        point = program.cleaned(raw)
        # SCIP's tolerance grows with a row, and rounding can break one with a large coefficient.
        if not program.holds(point, STRICT):
            was_repaired, refitted = True, refit(program, point)
            if refitted is None or not program.holds(refitted, STRICT):
                return
            point = refitted
        if (value := float(program.cost @ point) + program.offset) < run.cost:
            on_point(point, value)

    for settings in ({}, {"numerics/feastol": STRICT / 2}):
        model = new_model(run)
        model.setParams(settings)
        columns = load_program(program, model, run.check)
        tune(model, columns)
        bound = search(run, model, partial(accept, columns), ceiling=ceiling)
        release(run, model)
        if not was_repaired or bound == -math.inf or run.resolved(bound):
            break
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
