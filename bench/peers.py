"""Other solvers, given a model in arrays. Their times include building it."""

import math
import time
from collections.abc import Callable
from typing import Any

import highspy

from bench.harness import Outcome, Solver
from stochopt.plugins._highs import load
from stochopt.plugins._program import Program


def highs(formulate: Callable[[Any], Program], gap: float = 1e-4) -> Solver:
    def run(problem: Any, limit: float) -> Outcome:
        started = time.perf_counter()
        program = formulate(problem)
        solver = load(program)
        solver.setOptionValue("time_limit", max(limit - (time.perf_counter() - started), 0.0))
        solver.setOptionValue("mip_rel_gap", gap)
        solver.run()
        seconds, info = time.perf_counter() - started, solver.getInfo()
        optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        value = info.objective_function_value if info.primal_solution_status == 2 else math.inf
        bound = info.mip_dual_bound if program.integer.any() else value if optimal else math.inf
        sign = -1 if problem._maximize else 1
        figures = (sign * v if math.isfinite(v) else None for v in (value, bound))
        return Outcome("optimal" if optimal else "time_limit", seconds, *figures)

    return run
