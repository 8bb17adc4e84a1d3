"""Hand a program to HiGHS."""

from typing import Any

import highspy
import numpy as np

from stochopt.plugins._background import run_in_background
from stochopt.plugins._deadline import Stop, check_deadline, current_deadline
from stochopt.plugins._program import Program
from stochopt.plugins._runner import Numerical
from stochopt.plugins._scheduler import release_highs_scheduler, run_highs

_STATUS = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4
# An LP with more entries can outlast a user's patience, so it runs where Ctrl-C can stop it.
LARGE = 20_000


def load(program: Program, *, relax: bool = False) -> highspy.Highs:
    """A silent solver that holds `program`, or its LP relaxation."""
    check_deadline()
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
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


def _run(solver: highspy.Highs) -> None:
    deadline = current_deadline()
    deadline.check()
    # HiGHS counts its limit over all the runs of one solver.
    solver.setOptionValue("time_limit", solver.getRunTime() + deadline.remaining)
    if solver.getNumNz() <= LARGE:
        run_highs(solver)
        return

    step = highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt

    def poll(kind: int, message: str, output: Any, reply: Any, data: None) -> None:
        reply.user_interrupt = deadline.interrupted

    def work() -> None:
        solver.setCallback(poll, None)
        solver.startCallback(step)
        run_highs(solver)
        solver.stopCallback(step)
        release_highs_scheduler()

    run_in_background(work, lambda: None, deadline)
    if deadline.interrupted:
        raise Stop("interrupted")


def _run_other_simplex(solver: highspy.Highs) -> None:
    usual = solver.getOptions().simplex_strategy
    solver.setOptionValue("simplex_strategy", _DUAL if usual == _PRIMAL else _PRIMAL)
    _run(solver)
    solver.setOptionValue("simplex_strategy", usual)


def solve(solver: highspy.Highs) -> bool:
    """Solve an LP from its last basis: True if optimal, False if infeasible."""
    for attempt in range(3):
        if attempt < 2:
            _run(solver)
        else:
            _run_other_simplex(solver)
        status = solver.getModelStatus()
        if status in (_STATUS.kOptimal, _STATUS.kInfeasible):
            return status == _STATUS.kOptimal
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            raise Unbounded
        if status == _STATUS.kTimeLimit:
            raise Stop("time_limit")
        if status == _STATUS.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        # A warm start can go wrong where a cold one does not, and one simplex where the other
        # does not.
        solver.clearSolver()
    raise Numerical(f"HiGHS ended with the status '{solver.modelStatusToString(status)}'")
