"""Solve one of the many small MIPs inside a decomposition."""

import math

import highspy
import numpy as np

from stochopt._arrays import Floats
from stochopt.plugins import _highs
from stochopt.plugins._program import Program
from stochopt.plugins._runner import Numerical, Stop

_STATUS = highspy.HighsModelStatus
# On small problems these cost more than the search that they shorten.
_OFF = (
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_detect_symmetry",
    "mip_allow_restart",
)


def solve_mip(program: Program, gap: float, seconds: float) -> tuple[float, float, Floats | None]:
    """A bound, and the value and point of a solution; infinite and None if there is none."""
    solver = _highs.load(program)
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("mip_abs_gap", 1e-9)
    solver.setOptionValue("time_limit", seconds)
    for option in _OFF:
        solver.setOptionValue(option, False)
    solver.run()
    status = solver.getModelStatus()
    if status == _STATUS.kInfeasible:
        return math.inf, math.inf, None
    if status == _STATUS.kTimeLimit:
        raise Stop("time_limit")
    if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
        raise _highs.Unbounded
    if status != _STATUS.kOptimal:
        raise Numerical(f"HiGHS ended with the status '{solver.modelStatusToString(status)}'")
    value = solver.getObjectiveValue()
    bound = min(solver.getInfo().mip_dual_bound, value) if program.integer.any() else value
    return bound, value, program.cleaned(np.array(solver.getSolution().col_value))
