"""Unbounded directions, even where their gain is too slight for a solver to notice."""

from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt._model import SUM_ROUNDING, Builder, Program, matrix_of
from stochopt._solvers._lp import LP

# Solvers notice costs above this by themselves.
SMALL_GAIN = 1e-4
# The span of the costs in one LP.
SPAN = 1e5
# A unit step along a ray must gain this share of the costs under test.
LEAST_GAIN = 1e-6
# The relative error of one product.
PRODUCT_ROUNDING = 1e-15


def open_gains(cost: Floats, lower: Floats, upper: Floats, below: float) -> Floats:
    """The sizes of the costs `below` this that no bound keeps from being earned."""
    sizes = np.abs(cost[np.isinf(np.where(cost > 0, lower, upper))])
    return sizes[(sizes > 0) & (sizes < below)]


def has_ray(program: Program, below: float = SMALL_GAIN) -> bool:
    """Whether a cost `below` this makes the program unbounded, provided that it is feasible.

    For each size of cost, an LP seeks a direction that gains at that size and loses at no larger.
    """
    sizes = open_gains(program.cost, program.lower, program.upper, below)
    levels = 100.0 ** np.unique(np.floor(np.log10(sizes) / 2))
    return any(_gains(program, level) for level in levels.tolist())


def _cone(side: Floats, reach: Floats | float) -> Floats:
    return np.where(np.isinf(side), reach, 0.0)


def _gains(program: Program, level: float) -> bool:
    large = np.where(np.abs(program.cost) > SPAN * level, program.cost, 0)
    cost = (program.cost - large) / level
    # Only what gains is held to a unit step, since that may take a long step of the rest.
    cone = replace(
        program,
        cost=cost,
        lower=_cone(program.lower, np.where(cost > 0, -1, -np.inf)),
        upper=_cone(program.upper, np.where(cost < 0, 1, np.inf)),
        row_lower=_cone(program.row_lower, -np.inf),
        row_upper=_cone(program.row_upper, np.inf),
        offset=0.0,
    )
    builder = Builder()
    builder.sums(large[None] / (np.abs(large).max() or 1), builder.include(cone)[None], upper=0)
    lp = LP(builder.build())
    if not lp.solve():
        return False
    # The solver's tolerances would let a step that is nearly a ray pass for one.
    ray, matrix = lp.point, matrix_of(program)
    ray = np.where(np.abs(ray) > SUM_ROUNDING, ray, 0).clip(cone.lower, cone.upper)
    change, rounding = matrix @ ray, SUM_ROUNDING * (abs(matrix) @ np.abs(ray))
    loss = max(large @ ray - PRODUCT_ROUNDING * (np.abs(large) @ np.abs(ray)), 0)
    keeps_rows = (cone.row_lower <= change + rounding) & (change - rounding <= cone.row_upper)
    return bool(cone.cost @ ray + loss / level < -LEAST_GAIN and keeps_rows.all())
