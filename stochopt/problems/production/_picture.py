"""The picture of volumes by facility."""

from typing import Any

import numpy as np

from stochopt._base import Result, axes, literal

# The legend names at most so many products.
MOST_NAMED = 10
# A capacity is drawn if it is at most this many times the tallest bar.
FARTHEST_CAPACITY = 3


def draw_allocation(problem: Any, result: Result, ax: Any = None) -> Any:
    """Production or shipping: each facility's volume, by product and against its capacity."""
    found = result.solution
    title = f"Allocation, expected profit {result.objective:,.0f}"
    ax = axes(ax, title, "facility", "units started")
    quantity = np.atleast_2d(found.quantity)
    x, names = np.arange(quantity.shape[1]), getattr(found, "products", None)
    for p, (volume, top) in enumerate(zip(quantity, quantity.cumsum(axis=0), strict=True)):
        label = literal(names[p]) if names and len(names) <= MOST_NAMED else None
        ax.bar(x, volume, 0.7, bottom=top - volume, label=label, edgecolor="white")
    if hasattr(problem, "capacity"):
        # A huge capacity stands for no limit, and would flatten the bars.
        near = problem.capacity <= FARTHEST_CAPACITY * quantity.sum(axis=0).max()
        ax.hlines(problem.capacity[near], x[near] - 0.45, x[near] + 0.45, "black", label="capacity")
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xticks(x)
    ax.set_ylim(0, 1.06 * ax.dataLim.y1 or 1)
    return ax
