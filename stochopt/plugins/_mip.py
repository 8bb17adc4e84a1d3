"""Solve one of the many small MIPs inside a decomposition."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from pyscipopt import SCIP_PARAMSETTING, Model

from stochopt._arrays import Floats
from stochopt.plugins._highs import Unbounded
from stochopt.plugins._program import Program
from stochopt.plugins._rows import Columns
from stochopt.plugins._runner import Numerical, Stop
from stochopt.plugins._settings import make_lean

# Measured on server location and fixed-charge transport: twice as fast as SCIP's defaults or HiGHS.
_QUICK = {
    **{
        f"separating/{name}/freq": 0
        for name in ("aggregation", "cmir", "knapsackcover", "flowcover")
    },
    "separating/maxroundsroot": 5,
    "constraints/knapsack/sepafreq": 1,
    "conflict/enable": True,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
}
NODES = 5000


@contextmanager
def _searched(
    program: Program, gap: float, seconds: float, nodes: int
) -> Iterator[tuple[Model, Columns]]:
    model = Model()
    try:
        model.hideOutput()
        make_lean(model, heuristics=True)
        model.setParams({**_QUICK, "limits/gap": gap, "limits/nodes": nodes})
        model.setParam("limits/time", min(seconds, 1e20))
        columns = program.load(model)
        model.optimizeNogil()
        yield model, columns
    finally:
        model.free()


def search_mip(program: Program, gap: float, seconds: float, nodes: int) -> Floats | None:
    """The best point found in so many nodes."""
    if (program.lower > program.upper).any():
        return None
    with _searched(program, gap, seconds, nodes) as (model, columns):
        return program.cleaned(columns.values(model.getBestSol())) if model.getNSols() else None


def solve_mip(program: Program, gap: float, seconds: float) -> tuple[float, float, Floats | None]:
    """A bound, and the value and point of a solution; infinite and None if there is none."""
    if (program.lower > program.upper).any():
        return math.inf, math.inf, None
    with _searched(program, gap, seconds, NODES) as (model, columns):
        if model.getStatus() == "nodelimit":
            # Not a small problem after all, so it gets the full treatment.
            left = max(min(seconds, 1e20) - model.getSolvingTime(), 0)
            model.freeTransform()
            for restore in (model.setSeparating, model.setHeuristics, model.setPresolve):
                restore(SCIP_PARAMSETTING.DEFAULT)
            model.resetParam("branching/pscost/priority")
            model.setParams({"limits/nodes": -1, "limits/time": left})
            model.optimizeNogil()
        status = model.getStatus()
        if status == "infeasible":
            return math.inf, math.inf, None
        if status == "timelimit":
            raise Stop("time_limit")
        if status in ("unbounded", "inforunbd"):
            raise Unbounded
        if status not in ("optimal", "gaplimit"):
            raise Numerical(f"SCIP ended a subproblem with the status '{status}'")
        return (
            model.getDualbound(),
            model.getObjVal(),
            program.cleaned(columns.values(model.getBestSol())),
        )
