"""The deterministic equivalent, one for each region."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochopt._base import Floats, risk_value, unknown
from stochopt._model import RESOLUTION, Program, subproblem_gap
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import solve_program
from stochopt._stages import Stage
from stochopt.two_stage._equivalent import formulate, recourse_costs
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._scaling import rescaled
from stochopt.two_stage._start import completed, mean_plan

# Below this probability, a scenario's costs may fall under a solver's tolerance.
RARE = 1e-5
SOLVERS = ("auto", "scip", "highs")
# SCIP is the faster solver from this share of integers in the recourse on, as on dcap and shipping
# with vehicles. Below it HiGHS is, as on sizes, fleet sizing and most continuous recourse.
SCIP_INTEGER_SHARE = 0.25
# From this many entries on, the solvers take long over their first plan.
SLOW_START = 20_000


def _better_solver(recourse: Stage) -> str:
    return "scip" if recourse.integer.mean() >= SCIP_INTEGER_SHARE else "highs"


def solve_region(
    model: TwoStageModel,
    region: Region,
    first: Program,
    run: Run,
    ceiling: float,
    start: Floats | None = None,
    solver: str = "auto",
) -> float:
    """The region's bound. No plan outside it costs less than `ceiling`.

    The run's plan and bound carry over. A MIP's search begins at the first stage `start`, unless
    that is infeasible in this region.
    """
    scenarios, size = model.distribution(region).merged(), len(first.cost)
    program = formulate(first, scenarios, model.sign, model.risk)
    is_mip = program.integer.any()
    plans: list[Floats] = []

    def total(plan: Floats, later: Floats) -> float:
        direct = first.value(plan)
        return direct + risk_value(model.risk, later, scenarios.probability)

    def update_incumbent(point: Floats, value: float) -> None:
        plans[:] = [point[:size]]
        if model.risk is not None:
            # The solver's value at risk need not be that of its recourse.
            value = total(point[:size], recourse_costs(scenarios, model.sign, point[size:]))
        run.update_incumbent(value, model.solution(point[:size], region))

    def price(plan: Floats) -> None:
        later = recourse_values(scenarios, model.sign, plan, run)
        if np.isfinite(later).all():
            run.update_incumbent(total(plan, later), model.solution(plan, region))

    is_slow = len(program.column) >= SLOW_START and len(scenarios) > 1
    if start is None and run.cost == math.inf and is_slow:
        start = mean_plan(first, scenarios, model.sign)
        if start is not None and not is_mip:
            with suppress(NumericalError):
                price(start)
    point = None
    if start is not None and is_mip:
        point = completed(first, scenarios, model.sign, start, subproblem_gap(run.gap), model.risk)
    solver = _better_solver(scenarios.stage) if solver == "auto" else solver
    bound = solve_program(program, run, update_incumbent, ceiling, solver=solver, start=point)
    # Within the gap, a solver's recourse need not be the best one for its first stage. It also
    # takes the costs of a rare scenario for zero.
    loose = is_mip and run.cost - bound > RESOLUTION * abs(run.cost)
    if plans and (loose or scenarios.probability.min() < RARE):
        price(plans[0])
    return bound


def solve_extensive(model: TwoStageModel, run: Run, solver: str = "auto") -> None:
    """The extensive form of each region in turn. `solver` is "auto", "scip" or "highs"."""
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    model = rescaled(model, run)
    regions, bound = Regions(model), math.inf
    for region, low, high in regions.walk():
        first = replace(regions.first, lower=low, upper=high) if region else regions.first
        ceiling = -math.inf if region else math.inf
        start = model.start_in(region)
        bound = min(bound, solve_region(model, region, first, run, ceiling, start, solver))
    run.update_bound(bound)
