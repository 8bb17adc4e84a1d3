"""The deterministic equivalent, one for each region."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._arrays import Floats
from stochopt._limits import require_room
from stochopt.plugins._program import Builder, Program
from stochopt.plugins._rays import faint_gains, has_faint_ray
from stochopt.plugins._rows import Columns
from stochopt.plugins._runner import Run
from stochopt.plugins._whole import solve_whole
from stochopt.two_stage._neighbourhood import add_neighbourhood_search
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions, rescaled
from stochopt.two_stage._stage import Scenarios


def formulate(first: Program, scenarios: Scenarios, sign: float) -> Program:
    """The first stage, then each scenario's columns and rows in turn."""
    rows, columns = scenarios.stage.matrix.shape
    require_room(*(len(scenarios) * size for size in (columns, rows, scenarios.stage.matrix.nnz)))
    builder, weight = Builder(), sign * scenarios.probability
    builder.include(first)
    cost = weight[:, None] * scenarios._vector("cost")
    bounds: dict[str, Any] = {name: scenarios._vector(name) for name in ("lower", "upper")}
    own = builder.variables(
        cost.shape, cost=cost, integer=scenarios.stage.integer, name="recourse", **bounds
    )
    builder.offset += float(weight @ scenarios._offsets())
    lower, upper = scenarios._vector("row_lower"), scenarios._vector("row_upper")
    row = np.arange(lower.size).reshape(lower.shape)
    (i, j, links), (k, m, entries) = scenarios._entries("technology"), scenarios._entries("matrix")
    builder.sparse_rows(
        row.size,
        row[:, np.append(i, k)],
        np.hstack([np.tile(j, (len(own), 1)), own[:, m]]),
        np.hstack([links, entries]),
        lower.ravel(),
        upper.ravel(),
    )
    return builder.build()


def gains_rarely(first: Program, scenarios: Scenarios, sign: float) -> bool:
    """Whether the first stage can grow without end for a gain that only rare scenarios have."""
    weight = scenarios.probability[scenarios.probability > 0]
    endless = np.isinf(first.upper - first.lower)[scenarios._linking()]
    # Among many scenarios that are equally likely, the test would cost more than the solve.
    if not endless.any() or (len(weight) > 1000 and weight.min() > 0.01 * weight.max()):
        return False
    # Scenarios that differ only in finite bounds have the same rays.
    values = scenarios._values.copy()
    sides = scenarios._where("lower", "upper", "row_lower", "row_upper", "rhs", "offset")[0]
    values[:, sides] = np.where(np.isinf(values[:, sides]), values[:, sides], 0)
    alike = Scenarios._of(scenarios.stage, scenarios._keys, values, scenarios.probability)._merged()
    costs = sign * alike.probability[:, None] * alike._vector("cost")
    faint = faint_gains(costs, alike._vector("lower"), alike._vector("upper"))
    return len(faint) > 0 and has_faint_ray(formulate(first, alike, sign))


def solve_region(
    problem: TwoStage, region: Region, first: Program, run: Run, ceiling: float
) -> float:
    """The region's bound. No plan outside it costs less than `ceiling`."""
    scenarios, size = problem._distribution(region)._merged(), len(first.cost)
    program = formulate(first, scenarios, problem._sign)
    plans: list[Any] = []

    def offer(point: Floats, value: float) -> None:
        plans[:] = [point[:size]]
        run.offer(value, problem._solution(point[:size], region))

    def tune(model: Model, columns: Columns) -> None:
        if len(scenarios) >= 20 and scenarios.stage.integer.any() and not first.integer.all():
            add_neighbourhood_search(model, columns, program, size, run)

    bound = solve_whole(program, run, offer, ceiling, tune)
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
    run.prove(bound)
