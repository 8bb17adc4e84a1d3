"""Step from a point on the edge of some feasibility cuts to one strictly inside them."""

from collections.abc import Sequence

import numpy as np

from stochopt._base import Floats
from stochopt._model import Builder
from stochopt._runtime import release_highs_scheduler
from stochopt._solvers import LP, Cut

# The distances that are tried, as shares of the point's size, and the least share of the distance
# by which the new point must be inside.
RADII = (1e-10, 1e-8, 1e-6, 1e-5)
LEAST_DEPTH = 1e-4


def point_inside(cuts: Sequence[Cut], point: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The point deepest inside the cuts within a tiny box; None if they leave no room there."""
    slopes = np.array([cut.slope for cut in cuts])
    excess = np.array([cut.constant for cut in cuts]) + slopes @ point
    try:
        for radius in max(float(np.abs(point).max()), 1.0) * np.array(RADII):
            builder = Builder()
            low, high = (((side - point) / radius).clip(-1, 1) for side in (lower, upper))
            step = builder.variables(len(point), lower=low, upper=high)
            depth = builder.variables(1, cost=-1, lower=LEAST_DEPTH, upper=1)
            rows = np.c_[slopes, np.ones(len(cuts))]
            builder.sums(rows, np.append(step, depth), upper=-excess / radius)
            lp = LP(builder.build())
            if lp.solve():
                return np.asarray((point + radius * lp.point[step]).clip(lower, upper))
    finally:
        release_highs_scheduler()
    return None
