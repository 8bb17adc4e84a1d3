"""Hand a program to HiGHS."""

import highspy
import numpy as np

from stochopt.plugins._program import Program
from stochopt.plugins._runner import Numerical, Stop

_STATUS = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4


def load(program: Program, *, relax: bool = False) -> highspy.Highs:
    """A silent, single-threaded solver that holds `program`, or its LP relaxation."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    reload(solver, program, relax=relax)
    return solver


def reload(solver: highspy.Highs, program: Program, *, relax: bool = False) -> None:
    status = solver.passModel(
        len(program.cost),
        len(program.row_lower),
        len(program.column),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        program.start.astype(np.int32),
        program.column.astype(np.int32),
        program.coefficient,
        (program.integer & (not relax)).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model")


def load_warm(program: Program) -> highspy.Highs:
    """The LP relaxation, set up for many short solves."""
    solver = load(program, relax=True)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    return solver


class Unbounded(Exception):
    """An LP has no dual solution: it is unbounded, if it is feasible."""


def _run_other_simplex(solver: highspy.Highs) -> None:
    usual = solver.getOptions().simplex_strategy
    solver.setOptionValue("simplex_strategy", _DUAL if usual == _PRIMAL else _PRIMAL)
    solver.run()
    solver.setOptionValue("simplex_strategy", usual)


def solve(solver: highspy.Highs) -> bool:
    """Solve an LP from its last basis: True if optimal, False if infeasible."""
    for attempt in range(3):
        if attempt < 2:
            solver.run()
        else:
            _run_other_simplex(solver)
        status = solver.getModelStatus()
        if status in (_STATUS.kOptimal, _STATUS.kInfeasible):
            return status == _STATUS.kOptimal
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            raise Unbounded
        if status == _STATUS.kTimeLimit:
            raise Stop("time_limit")
        # A warm start can go wrong where a cold one does not, and one simplex where the other
        # does not.
        solver.clearSolver()
    raise Numerical(f"HiGHS ended with the status '{solver.modelStatusToString(status)}'")
