"""Plots that suit every family: costs, bounds and distributions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from stochopt._base import BLUE, GREY, ORANGE, InputError, Result, axes

# The first values of a solve are often so far off that they would hide the rest. With more than
# `_FEW_VALUES`, the axis reaches `_REACH` times their upper-quartile distance from the median, and
# at least a share of the median or a fixed amount. It has a margin of `_MARGIN` times that reach.
_FEW_VALUES, _REACH, _LEAST_SHARE, _LEAST_REACH, _MARGIN = 4, 3, 1e-3, 1e-9, 0.05
_FEWEST_BINS, _MOST_BINS = 5, 50
# The share of an axis that is left free for the labels of points.
_LABEL_MARGIN = 0.2


def service_curve(analysis: Any, ax: Axes | None = None) -> Axes:
    """Draw the least expected cost against the service level.

    Parameters
    ----------
    analysis : Analysis
        What `analyze` returned for a problem with a service level, such as lot sizing.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> ax = stochopt.plot.service_curve(stochopt.analyze(problem, service_levels=[0.5]))
    """
    if not getattr(analysis, "service_curve", None):
        raise InputError("this plot needs the analysis of a problem with a service level")
    ax = axes(ax, "The cost of service", "service level", "least expected cost")
    level, cost = np.array(analysis.service_curve, dtype=float).T
    ax.plot(level, cost, "o-", color=BLUE)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def risk_curve(analysis: Any, ax: Axes | None = None) -> Axes:
    """Draw the mean against the CVaR, for the best plan at each weight of the CVaR.

    Parameters
    ----------
    analysis : Analysis
        What `analyze` returned for a problem with a risk.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> rush = stochopt.Stage([2], [[1]], technology=[[1]])
    >>> demand = stochopt.Scenarios(rush, row_lower={0: [10, 20, 40]})
    >>> problem = stochopt.TwoStage(stochopt.Stage([1]), demand, risk=stochopt.CVaR(0.8))
    >>> ax = stochopt.plot.risk_curve(stochopt.analyze(problem))
    """
    if not getattr(analysis, "risk_curve", None):
        raise InputError("this plot needs the analysis of a problem with a risk")
    ax = axes(ax, "Mean against risk", "CVaR", "mean")
    weights, mean, cvar = np.array(analysis.risk_curve, dtype=float).T
    ax.plot(cvar, mean, "o-", color=BLUE)
    # Several weights often have the same plan, and then share a label.
    is_same = np.isclose(mean[1:], mean[:-1]) & np.isclose(cvar[1:], cvar[:-1])
    for group in np.split(np.arange(len(weights)), 1 + np.flatnonzero(~is_same)):
        text = "weight " + ", ".join(f"{weight:g}" for weight in weights[group])
        point = cvar[group[0]], mean[group[0]]
        ax.annotate(text, point, (5, 5), textcoords="offset points", color=GREY)
    ax.margins(_LABEL_MARGIN)
    ax.ticklabel_format(useOffset=False)
    return ax


def progress(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the best plan's objective and the bound over time.

    Parameters
    ----------
    result : Result
        What `solve` returned, for any problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> ax = stochopt.plot.progress(stochopt.solve(problem))
    """
    ax = axes(ax, f"Progress of {result.method}", "seconds", "objective")
    last = [result.seconds, result.objective, result.bound]
    history = [*result.statistics.get("history", []), last]
    seconds, best, bound = np.array(history, dtype=float).T
    ax.step(seconds, best, ".-", where="post", color=ORANGE, label="best plan")
    ax.step(seconds, bound, ".-", where="post", color=BLUE, label="bound")
    values = np.append(best, bound)
    values = values[np.isfinite(values)]
    if len(values) > _FEW_VALUES:
        middle = np.median(values)
        spread = np.quantile(np.abs(values - middle), 0.75)
        reach = max(_REACH * spread, _LEAST_SHARE * abs(middle), _LEAST_REACH)
        low, high = max(values.min(), middle - reach), min(values.max(), middle + reach)
        ax.set_ylim(low - _MARGIN * reach, high + _MARGIN * reach)
    ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False)
    return ax


def distribution(evaluation: Any, ax: Axes | None = None) -> Axes:
    """Draw a histogram of a plan's objective over the scenarios, with shortages marked.

    Parameters
    ----------
    evaluation : Evaluation
        What `evaluate` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> ax = stochopt.plot.distribution(stochopt.evaluate(problem, [10, 0]))
    """
    ax = axes(ax, "The plan's outcomes", "objective", "probability")
    known = np.isfinite(evaluation.values)
    bins = int(np.clip(known.sum() ** 0.5, _FEWEST_BINS, _MOST_BINS))
    values, weights = evaluation.values[known], evaluation.probability[known]
    if evaluation.short is None:
        ax.hist(values, bins, weights=weights, color=BLUE)
    else:
        short = np.isin(np.flatnonzero(known), evaluation.short)
        ax.hist(
            [values, values],
            bins,
            weights=[weights * short, weights * ~short],
            color=[ORANGE, BLUE],
            label=[f"runs short, {weights @ short:.1%}", "no stock-out"],
            stacked=True,
        )
    if evaluation.objective is not None:
        name = "mean" if evaluation.cvar is None else "objective"
        ax.axvline(evaluation.objective, color=GREY, label=f"{name} {evaluation.objective:,.6g}")
        ax.legend(frameon=False)
    return ax
