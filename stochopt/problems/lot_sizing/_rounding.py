"""Round an LP's drop indicators to a served set, and plan for it by Wagner and Whitin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT, Heur, Model

from stochopt._model import MIP_INTEGRALITY
from stochopt._solvers import Columns, guarded, unique_name
from stochopt.problems.lot_sizing._instance import Instance


class _Rounding(Heur):
    def __init__(self, instance: Instance, dropped: Columns) -> None:
        self.instance, self.dropped = instance, dropped
        self.objective_scale = instance.objective_scale

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def heurexec(self, timing: Any, infeasible: bool) -> dict[str, Any]:
        instance, model = self.instance, self.model
        if infeasible or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        before = instance.run.cost
        value = np.append(self.dropped.values(), 0)[instance.tails.group]
        partly = np.flatnonzero(value > MIP_INTEGRALITY)
        instance.serve_all_but(partly[np.argsort(-value[partly], kind="stable")])
        if instance.run.cost < before:
            model.setObjlimit(min(instance.run.cost / self.objective_scale, model.getObjlimit()))
        return {"result": SCIP_RESULT.DIDNOTFIND}


def add_rounding(
    model: Model, instance: Instance, dropped: Sequence[Any], frequency: int = 10
) -> None:
    """Add the heuristic. Its plans update the incumbent and lower SCIP's objective limit."""
    if instance.problem.capacity is None:
        model.includeHeur(
            _Rounding(instance, Columns(model, dropped)),
            unique_name("rounding"),
            "plans for a rounded served set",
            "W",
            freq=frequency,
            timingmask=SCIP_HEURTIMING.AFTERLPNODE,
        )
