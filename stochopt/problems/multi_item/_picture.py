"""The picture of a resource's load."""

from typing import Any

import numpy as np

from stochopt._base import GREY, Result, axes, label_periods, literal, unknown
from stochopt.problems.lot_sizing import draw_item_shortages
from stochopt.problems.multi_item._analysis import plans_by_item
from stochopt.problems.multi_item._problem import Capacities, MultiItem

# Items beyond these share one colour. Matplotlib's eighth is the grey that they get.
COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")


def draw_load(
    problem: MultiItem, result: Result, ax: Any = None, resource: str | None = None
) -> Any:
    """By default the resource that is fullest; without any, the units made."""
    plan, times = result.solution, Capacities.of(problem)
    periods = np.arange(problem.periods)
    if resource is not None and resource not in plan.resources:
        raise unknown("resource", resource, plan.resources)
    if not plan.resources:
        shares, ax = plan.production, axes(ax, "Production by item", "period", "units")
    else:
        finite = np.where(np.isinf(times.capacity), 0, times.capacity).sum(axis=1)
        fullest = int(np.argmax(plan.load.sum(axis=1) / np.where(finite > 0, finite, np.inf)))
        r = fullest if resource is None else plan.resources.index(resource)
        shares = times.unit_time[r, :, None] * plan.production
        shares += times.setup_time[r, :, None] * plan.setup
        ax = axes(ax, f"Load of {literal(plan.resources[r])}", "period", "time")
        limited = np.isfinite(times.capacity[r])
        ends = periods[limited] - 0.5, periods[limited] + 0.5
        ax.hlines(times.capacity[r, limited], *ends, "black", label="capacity")

    order = np.argsort(-shares.sum(axis=1), kind="stable")
    named, rest = order[: len(COLOURS)], order[len(COLOURS) :]
    bars = [(shares[i], COLOURS[k], literal(plan.items[i])) for k, i in enumerate(named)]
    if len(rest):
        bars.append((shares[rest].sum(axis=0), GREY, f"{len(rest)} more"))
    bottom = np.zeros(len(periods))
    for height, colour, label in bars:
        ax.bar(periods, height, 0.8, bottom=bottom, color=colour, label=label, lw=0)
        bottom = bottom + height
    label_periods(ax, plan.period_labels, problem.periods)
    ax.set_ylim(0, 1.06 * ax.dataLim.y1 or 1)
    # Given explicitly, since Matplotlib would leave out a name that begins with an underscore.
    artists = [*ax.collections[-1:], *ax.containers[-len(bars) :][::-1]]
    titles = [artist.get_label() for artist in artists]
    ax.legend(artists, titles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def draw_shortages(problem: MultiItem, plan: Any, ax: Any = None) -> Any:
    return draw_item_shortages(problem.items, plans_by_item(problem, plan), ax)
