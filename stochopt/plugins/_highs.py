"""Hand a program to HiGHS."""

import highspy
import numpy as np

from stochopt.plugins._program import Program


def load(program: Program, *, relax: bool = False) -> highspy.Highs:
    """A silent, single-threaded solver that holds `program`, or its LP relaxation."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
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
    return solver
