"""Plans for an extensive form with many integer scenarios and a partly continuous first stage.

SCIP's bound on these is good, but it branches on one scenario after another and never reaches a
good leaf. In a small box around the LP's first stage, presolving decides most scenarios at once.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT, Heur, Model

from stochopt._base import Floats
from stochopt._model import Program
from stochopt._runtime import Run
from stochopt._solvers import (
    Columns,
    guarded,
    load_program,
    new_model,
    release,
    solve_model,
    unique_name,
)

# The box's half-width, relative to the largest continuous value.
REACH = 0.02
RESTART_AFTER = 12


class _Neighbourhood(Heur):
    def __init__(self, columns: Columns, program: Program, size: int, run: Run) -> None:
        self.columns, self.program, self.size, self.run = columns, program, size, run
        self.tried: list[Floats] = []
        self.due, self.gap = 0, 0.002

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def heurexec(self, timing: Any, infeasible: bool) -> dict[str, Any]:
        model, program, size = self.model, self.program, self.size
        # Against a better plan, presolving and the root's cuts remove far more than a tree does.
        if model.getNNodes() >= RESTART_AFTER and model.getGap() < self.gap / 2:
            self.gap = model.getGap()
            model.restartSolve()
            return {"result": SCIP_RESULT.DIDNOTRUN}
        if (
            infeasible
            or model.getNTotalNodes() < self.due
            or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL
        ):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        point, whole = self.columns.values(None, np.arange(size)), program.integer[:size]
        reach = REACH * np.abs(point[~whole]).max() * ~whole
        if np.abs(point - point.round())[whole].max(initial=0) > 0.01 or any(
            (np.abs(point - other) <= reach / 2 + 0.1 * whole).all() for other in self.tried
        ):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.tried.append(point)
        self.due = int(1.5 * model.getNTotalNodes()) + len(self.tried)
        lower, upper, point = (
            program.lower.copy(),
            program.upper.copy(),
            np.where(whole, point.round(), point),
        )
        lower[:size], upper[:size] = (
            np.maximum(lower[:size], point - reach),
            np.minimum(upper[:size], point + reach),
        )
        found = self._best(replace(program, lower=lower, upper=upper))
        if found is not None:
            solution = model.createOrigSol(self)
            for variable, value in zip(self.columns.variables, found.tolist(), strict=True):
                model.setSolVal(solution, variable, value)
            if model.trySol(solution, printreason=False):
                return {"result": SCIP_RESULT.FOUNDSOL}
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def _best(self, program: Program) -> Floats | None:
        run = self.run
        model = new_model(run)
        columns = load_program(program, model, run.check)
        model.setParams({"limits/gap": run.gap / 2, "limits/totalnodes": 20})
        model.setParam("limits/time", min(run.remaining, 1e20))
        model.setParams({"separating/clique/freq": -1, "branching/pscost/priority": 100_000})
        model.setObjlimit(self.model.getPrimalbound())
        solve_model(run, model)
        found = columns.values(model.getBestSol()) if model.getNSols() else None
        release(run, model)
        return found


def add_neighbourhood_search(
    model: Model, columns: Columns, program: Program, size: int, run: Run
) -> None:
    """The first `size` columns of the program are its first stage."""
    model.includeHeur(
        _Neighbourhood(columns, program, size, run),
        unique_name("neighbourhood"),
        "solves a box around the LP's first stage",
        "N",
        freq=1,
        timingmask=SCIP_HEURTIMING.AFTERLPNODE,
    )
    model.setParams({"separating/clique/freq": -1})
