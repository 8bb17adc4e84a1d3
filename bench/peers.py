"""Other solvers, given a model in arrays. Their times include building it."""

import math
import time
from collections.abc import Callable
from typing import Any

import highspy

from bench.harness import Outcome, Solver
from stochopt._model._program import Program


def load(program: Program) -> highspy.Highs:
    """A silent HiGHS on one thread, and otherwise with its default settings."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    sizes = len(program.cost), len(program.row_lower), len(program.column)
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
    data = program.cost, program.lower, program.upper, program.row_lower, program.row_upper
    matrix = program.start.astype("int32"), program.column.astype("int32"), program.coefficient
    solver.passModel(*sizes, *form, *data, *matrix, program.integer.astype("int32"))
    return solver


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
