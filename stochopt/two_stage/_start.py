"""Points at which the search of an extensive form can begin."""

import numpy as np

from stochopt._base import CVaR, Flags, Floats
from stochopt._model import LP_INTEGRALITY, STRICT, Program
from stochopt._solvers import HUGE, LP, search_mip
from stochopt._stages import Distribution
from stochopt.two_stage._equivalent import formulate, with_risk_columns

# A start need not be optimal, so its MIPs stop after so many nodes, and the mean one at this gap.
NODES, MEAN_GAP = 20, 0.01


def mean_plan(first: Program, scenarios: Distribution, sign: float) -> Floats | None:
    """A good first stage for the mean scenario. Others may have no recourse for it."""
    mean = scenarios.mean()
    if not mean.finite:
        return None
    program = formulate(first, mean, sign)
    point = _relaxed_optimum(program)
    if point is not None and _is_fractional(first, point[: len(first.cost)]).any():
        point = search_mip(program, MEAN_GAP, NODES)
    if point is None or np.abs(point).max() >= HUGE:
        return None
    plan = first.cleaned(point[: len(first.cost)])
    return plan if first.holds(plan, STRICT) else None


def completed(
    first: Program,
    scenarios: Distribution,
    sign: float,
    plan: Floats,
    gap: float,
    risk: CVaR | None = None,
) -> Floats | None:
    """The plan with a recourse for each scenario, as a point of the extensive form."""
    size = len(plan)
    fixed = first.fixed(np.arange(size), first.cleaned(plan))
    program = formulate(fixed, scenarios, sign)
    if (point := _relaxed_optimum(program)) is None:
        return None
    recourse = point[size:].reshape(len(scenarios), -1)
    is_fractional = _is_fractional(program, point)[size:].reshape(recourse.shape)
    for s in np.flatnonzero(is_fractional.any(axis=1)):
        alone = formulate(fixed, scenarios.single(scenarios.values[s]), sign)
        if (whole := search_mip(alone, gap, NODES)) is None:
            return None
        recourse[s] = whole[size:]
    point = np.append(point[:size], recourse)
    if risk is not None:
        point = with_risk_columns(point, size, scenarios, sign, risk)
    return point if np.abs(point).max() < HUGE else None


def _is_fractional(program: Program, point: Floats) -> Flags:
    return program.integer & (np.abs(point - point.round()) > LP_INTEGRALITY)


def _relaxed_optimum(program: Program) -> Floats | None:
    if program.has_crossed_bounds():
        return None
    lp = LP(program)
    return lp.point if lp.try_solve() else None
