"""Hold the probability of the dropped scenarios within its budget, exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats
from stochopt._solvers import BendersHandler, Cut, Separation, attach_benders
from stochopt.scenarios._tails import Risk

# A cover holds the indicators that are nearly 1. Together they may lack this much, so that the
# cut is violated, and each may lack at least the second value, which is above SCIP's tolerance.
COVER_SLACK, LEAST_SLACK = 0.25, 1e-5


def guard_budget(model: Model, dropped: Sequence[Any], risk: Risk) -> BendersHandler | None:
    """Enforce the model's budget row exactly, by lazy cover cuts.

    SCIP lets a row pass its limit by 1e-6, which can admit one scenario too many.
    """
    if risk.counted or not len(dropped):
        return None

    def covers(point: Floats, estimate: Floats, candidate: bool) -> Separation:
        cover = np.flatnonzero(point > 1 - max(COVER_SLACK / len(point), LEAST_SLACK))
        if risk.allows(cover):
            return Separation([])
        cover = cover[np.argsort(-risk.weight[cover], kind="stable")]
        cover = cover[: np.searchsorted(risk.weight[cover].cumsum(), risk.budget, "right") + 1]
        return Separation([Cut(None, 1.0 - len(cover), cover, np.ones(len(cover)), "cover")])

    return attach_benders(model, dropped, [], covers, frequency=-1)
