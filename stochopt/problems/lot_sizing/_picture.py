"""Pictures of a lot-sizing plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochopt._base import BLUE, ORANGE, Floats, Result, axes, label_periods
from stochopt._model import TYPED_PLAN_TOLERANCE
from stochopt.problems.lot_sizing._analysis import checked_lots
from stochopt.problems.lot_sizing._figures import percent
from stochopt.problems.lot_sizing._outlook import fill_rate, late_and_demanded, outlook
from stochopt.problems.lot_sizing._plan import arrived
from stochopt.problems.lot_sizing._problem import LotSizing
from stochopt.problems.lot_sizing._solution import delayed

# The axes reach so many times the highest value, which leaves room for the legend.
HEADROOM = 1.2


def _held(values: Floats) -> Floats:
    """The values with the last one again, where its step ends."""
    return np.concatenate([values, values[..., -1:]], axis=-1)


def draw_plan(problem: Any, result: Result, ax: Any = None) -> Any:
    """Cumulative supply over the fan of cumulative demand. Each has one step a period."""
    found = result.solution
    level = f"in-sample service level {found.service_level:.1%}"
    if result.service and result.service["certified"]:
        level = f"certified service level {percent(problem.service_level)}"
    title = f"Plan with {level}, expected cost {result.objective:,.0f}"
    ax = axes(ax, title, "period", "cumulative units")
    known, edges = problem.known_demand.cumsum(), np.arange(problem.periods + 1) - 0.5
    later = problem.demand.cumsum(axis=1) + problem.known_demand.sum()
    shares = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    bands = np.quantile(later, shares, axis=0, weights=problem.probability, method="inverted_cdf")
    bands = _held(np.hstack([np.tile(known, (len(shares), 1)), bands]))
    for k, (label, alpha) in enumerate((("all scenarios", 0.12), ("90%", 0.22), ("50%", 0.35))):
        style = {"color": BLUE, "alpha": alpha, "lw": 0, "label": f"demand, {label}"}
        ax.fill_between(edges, bands[k], bands[-1 - k], step="post", **style)
    ax.step(edges, bands[3], where="post", color=BLUE, lw=1, label="demand, median")
    supply = problem.initial_stock + arrived(problem, found.production)
    ax.step(edges, _held(supply), where="post", color=ORANGE, lw=2, label="supply")
    lots = np.flatnonzero(delayed(found.production, problem.lead_time))
    name = "a lot arrives" if problem.lead_time else "setup"
    ax.plot(lots, supply[lots], "o", color=ORANGE, label=name)
    label_periods(ax, problem.period_labels, problem.periods)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, loc="upper left")
    return ax


def draw_item_shortages(items: Sequence[LotSizing], plans: Sequence[Any], ax: Any = None) -> Any:
    """By period, the items' mean risk of a stock-out, and their expected shortage in all."""
    lots = map(checked_lots, items, plans)
    found = [outlook(*own, TYPED_PLAN_TOLERANCE) for own in zip(items, lots, strict=True)]
    filled = fill_rate(*np.sum(list(map(late_and_demanded, items, found)), axis=0))
    name = "risk" if len(items) == 1 else "mean risk"
    title = f"Shortages, with a fill rate of {percent(filled)}"
    ax = axes(ax, title, "period", f"{name} of a stock-out, %")
    risk = np.mean([own.stockout_risk for own in found], axis=0)
    shortage = np.sum([own.expected_shortage for own in found], axis=0)
    periods, units = np.arange(len(risk)), ax.twinx()
    bars = ax.bar(periods, 100 * risk, color=ORANGE, label=name)
    dots = units.plot(periods, shortage, "o", color=BLUE, label="expected shortage")
    units.set_ylabel("expected shortage, units")
    units.spines["top"].set_visible(False)
    ax.set_ylim(0, HEADROOM * 100 * risk.max() or 1)
    units.set_ylim(0, HEADROOM * shortage.max() or 1)
    label_periods(ax, items[0].period_labels, len(periods))
    units.legend(handles=[bars, *dots], frameon=False, loc="upper left", ncols=2)
    return ax
