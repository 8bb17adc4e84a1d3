"""Round an LP's drop indicators to a served set, and plan for it by Wagner and Whitin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._model import MIP_INTEGRALITY
from stochopt._solvers import Columns, attach_heuristic
from stochopt.problems.lot_sizing._instance import Instance


def add_rounding(
    model: Model, instance: Instance, dropped: Sequence[Any], frequency: int = 10
) -> None:
    """Add the heuristic. Its plans update the incumbent and lower SCIP's objective limit."""
    indicators, objective_scale = Columns(model, dropped), instance.objective_scale

    def round_indicators() -> None:
        before = instance.run.cost
        value = np.append(indicators.values(), 0)[instance.tails.group]
        partly = np.flatnonzero(value > MIP_INTEGRALITY)
        instance.serve_all_but(partly[np.argsort(-value[partly], kind="stable")])
        if instance.run.cost < before:
            model.setObjlimit(min(instance.run.cost / objective_scale, model.getObjlimit()))

    if instance.problem.capacity is None:
        attach_heuristic(model, round_indicators, frequency)
