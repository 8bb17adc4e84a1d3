"""The deterministic equivalent, one for each region."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats
from stochopt._model import Program
from stochopt._runtime import Run
from stochopt._solvers import Columns, solve_program
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._neighbourhood import add_neighbourhood_search
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._scaling import rescaled


def solve_region(
    problem: TwoStage, region: Region, first: Program, run: Run, ceiling: float
) -> float:
    """The region's bound. No plan outside it costs less than `ceiling`."""
    scenarios, size = problem._distribution(region)._merged(), len(first.cost)
    program = formulate(first, scenarios, problem._sign)
    plans: list[Any] = []

    def offer(point: Floats, value: float) -> None:
        plans[:] = [point[:size]]
        run.update_incumbent(value, problem._solution(point[:size], region))

    def tune(model: Model, columns: Columns) -> None:
        if len(scenarios) >= 20 and scenarios.stage.integer.any() and not first.integer.all():
            add_neighbourhood_search(model, columns, program, size, run)

    bound = solve_program(program, run, offer, ceiling, tune)
    # Within the gap, SCIP's recourse need not be the best one for its first stage. Nor does it
    # feel the costs of a rare scenario.
    loose = program.integer.any() and run.cost - bound > 1e-6 * abs(run.cost)
    if plans and (loose or scenarios.probability.min() < 1e-5):
        later = recourse_values(scenarios, problem._sign, plans[0], run)
        if np.isfinite(later).all():
            offer(
                plans[0],
                float(first.cost @ plans[0] + scenarios.probability @ later) + first.offset,
            )
    return bound


def extensive(problem: TwoStage, run: Run) -> None:
    problem = rescaled(problem, run)
    regions, bound = Regions(problem), math.inf
    for region, low, high in regions.walk():
        first = replace(regions.first, lower=low, upper=high) if region else regions.first
        ceiling = -math.inf if region else math.inf
        bound = min(bound, solve_region(problem, region, first, run, ceiling))
    run.update_bound(bound)
