"""The deterministic equivalent, one for each region."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import Floats
from stochopt._model import RESOLUTION, Program
from stochopt._runtime import Run
from stochopt._solvers import solve_program
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._scaling import rescaled

# Below this probability, a scenario's costs may fall under SCIP's tolerance.
RARE = 1e-5


def solve_region(
    model: TwoStageModel, region: Region, first: Program, run: Run, ceiling: float
) -> float:
    """The region's bound. No plan outside it costs less than `ceiling`."""
    scenarios, size = model.distribution(region).merged(), len(first.cost)
    program = formulate(first, scenarios, model.sign)
    plans: list[Any] = []

    def update_incumbent(point: Floats, value: float) -> None:
        plans[:] = [point[:size]]
        run.update_incumbent(value, model.solution(point[:size], region))

    bound = solve_program(program, run, update_incumbent, ceiling)
    # Within the gap, SCIP's recourse need not be the best one for its first stage. It also takes
    # the costs of a rare scenario for zero.
    loose = program.integer.any() and run.cost - bound > RESOLUTION * abs(run.cost)
    if plans and (loose or scenarios.probability.min() < RARE):
        later = recourse_values(scenarios, model.sign, plans[0], run)
        if np.isfinite(later).all():
            update_incumbent(
                plans[0],
                float(first.cost @ plans[0] + scenarios.probability @ later) + first.offset,
            )
    return bound


def solve_extensive(model: TwoStageModel, run: Run) -> None:
    model = rescaled(model, run)
    regions, bound = Regions(model), math.inf
    for region, low, high in regions.walk():
        first = replace(regions.first, lower=low, upper=high) if region else regions.first
        ceiling = -math.inf if region else math.inf
        bound = min(bound, solve_region(model, region, first, run, ceiling))
    run.update_bound(bound)
