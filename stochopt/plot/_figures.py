"""Pictures of figures: costs, bounds and distributions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from stochopt._base import BLUE, ORANGE, InputError, Result, axes


def service_curve(analysis: Any, ax: Axes | None = None) -> Axes:
    """Lot sizing: the least expected cost against the service level."""
    if not getattr(analysis, "service_curve", None):
        raise InputError("this plot needs the analysis of a lot-sizing problem")
    ax = axes(ax, "The cost of service", "service level", "least expected cost")
    level, cost = np.array(analysis.service_curve, dtype=float).T
    ax.plot(level, cost, "o-", color=BLUE)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def progress(result: Result, ax: Axes | None = None) -> Axes:
    """The best plan's objective and the bound over time."""
    ax = axes(ax, f"Progress of {result.method}", "seconds", "objective")
    history = [
        *result.statistics.get("history", []),
        [result.seconds, result.objective, result.bound],
    ]
    seconds, best, bound = np.array(history, dtype=float).T
    ax.step(seconds, best, ".-", where="post", color=ORANGE, label="best plan")
    ax.step(seconds, bound, ".-", where="post", color=BLUE, label="bound")
    values = np.append(best, bound)
    values = values[np.isfinite(values)]
    if len(values) > 4:
        # The first values are often so far off that they would hide the rest.
        middle = np.median(values)
        reach = max(3 * np.quantile(np.abs(values - middle), 0.75), 1e-3 * abs(middle), 1e-9)
        low, high = max(values.min(), middle - reach), min(values.max(), middle + reach)
        ax.set_ylim(low - 0.05 * reach, high + 0.05 * reach)
    ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return ax


def distribution(evaluation: Any, ax: Axes | None = None) -> Axes:
    """An evaluated plan's objective over the scenarios."""
    ax = axes(ax, "The plan's outcomes", "objective", "probability")
    known = np.isfinite(evaluation.values)
    bins = int(np.clip(known.sum() ** 0.5, 5, 50))
    ax.hist(evaluation.values[known], bins, weights=evaluation.probability[known], color=BLUE)
    if evaluation.objective is not None:
        ax.axvline(evaluation.objective, color=ORANGE, label=f"mean {evaluation.objective:,.6g}")
        ax.legend(frameon=False)
    return ax
