"""The picture of a lot-sizing plan."""

import math
from typing import Any

import numpy as np

from stochopt._base import BLUE, ORANGE, Result, axes, literal

# The most periods that are labelled, and the longest label that is not slanted.
MOST_TICKS, LONGEST_UPRIGHT = 13, 5


def draw_plan(problem: Any, result: Result, ax: Any = None) -> Any:
    """Lot sizing: cumulative production over the fan of cumulative demand, with its setups."""
    found = result.solution
    title = (
        f"Plan at service level {found.service_level:.1%}, expected cost {result.objective:,.0f}"
    )
    ax = axes(ax, title, "period", "cumulative units")
    known, x = problem.known_demand.cumsum(), np.arange(problem.periods)
    later = problem.demand.cumsum(axis=1) + problem.known_demand.sum()
    shares = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    bands = np.quantile(later, shares, axis=0, weights=problem.probability, method="inverted_cdf")
    bands = np.hstack([np.tile(known, (len(shares), 1)), bands])
    for k, (label, alpha) in enumerate((("all scenarios", 0.12), ("90%", 0.22), ("50%", 0.35))):
        ax.fill_between(
            x, bands[k], bands[-1 - k], color=BLUE, alpha=alpha, lw=0, label=f"demand, {label}"
        )
    ax.plot(x, bands[3], color=BLUE, lw=1, label="demand, median")
    supply = problem.initial_stock + found.production.cumsum()
    name = "production and initial stock" if problem.initial_stock else "production"
    ax.step(x, supply, where="post", color=ORANGE, lw=2, label=name)
    ax.plot(x[found.setup > 0], supply[found.setup > 0], "o", color=ORANGE, label="setup")
    ticks, names = x[:: math.ceil(len(x) / MOST_TICKS)], problem.period_labels or x + 1
    slant = max(len(str(name)) for name in names) > LONGEST_UPRIGHT
    ax.set_xticks(
        ticks,
        [literal(names[t]) for t in ticks],
        rotation=30 if slant else 0,
        ha="right" if slant else "center",
    )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, loc="upper left")
    return ax
