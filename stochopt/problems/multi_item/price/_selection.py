"""A MIP that picks setups and a dropped set for some items from their known plans.

The lot sizes stay free, so plans that nearly fit together are made to.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import Builder, scale_for
from stochopt._solvers import refit, search_mip
from stochopt.problems.lot_sizing import ItemPlan
from stochopt.problems.multi_item.price._master import Master

# The size of an item's highest supply that suits the solver's tolerances.
IDEAL_SUPPLY = 1024


@dataclass(frozen=True)
class _Option:
    """A known plan, its binary, and the variables of its lots, each worth `size` of supply."""

    plan: ItemPlan
    chosen: int
    lots: Indices
    size: float


def select(
    master: Master, options: Mapping[int, Sequence[ItemPlan]], room: Floats, gap: float, nodes: int
) -> dict[int, ItemPlan] | None:
    """One plan for each item in `options`, such that together they fit the `room` of time."""
    times, builder = master.catalogue.capacities, Builder()
    cost = master.overtime_cost * master.time_unit / master.cost_unit
    most = np.where(times.is_hard, 0, np.inf)[:, None]
    overtime = builder.variables(room.shape, cost=cost, upper=most)
    row = np.arange(room.size).reshape(room.shape)
    terms: list[Any] = [(row, overtime, -1)]
    added: dict[int, list[_Option]] = {}
    for item, plans in options.items():
        added[item] = [_add_option(builder, master, item, plan) for plan in plans]
        builder.sums(1, np.array([option.chosen for option in added[item]]), lower=1, upper=1)
        unit = master.catalogue.subproblems[item].model.unit
        for option in added[item]:
            rows = row[:, np.flatnonzero(option.plan.setup)]
            for columns, time in (
                (option.lots, times.unit_time[:, item, None] * option.size * unit),
                (option.chosen, times.setup_time[:, item, None]),
            ):
                terms.append((rows, columns, time / master.time_unit))
    builder.sparse_rows(room.size, *terms, upper=(room / master.time_unit).ravel())

    program = builder.build()
    point = search_mip(program, gap, nodes)
    # An LP's vertex keeps the capacities far more exactly than the MIP solver's point.
    point = None if point is None else refit(program, point)
    if point is None:
        return None
    found = {}
    for item, candidates in added.items():
        option = max(candidates, key=lambda option: point[option.chosen])
        lots = np.zeros(len(option.plan.setup))
        lots[option.plan.setup] = point[option.lots] * option.size
        sub = master.catalogue.subproblems[item]
        plan = sub.plan(option.plan.setup, lots.cumsum(), sub.model.restriction)
        found[item] = replace(plan, short=option.plan.short)
    return found


def _add_option(builder: Builder, master: Master, item: int, plan: ItemPlan) -> _Option:
    """Holding cost is taken to be linear, as it is at the known plan."""
    model, periods = master.catalogue.subproblems[item].model, np.flatnonzero(plan.setup)
    size = 1.0 if model.is_whole else scale_for(model.highest, IDEAL_SUPPLY)
    later = model.holding_at(plan.supply)[1][::-1].cumsum()[::-1]
    rate = (model.unit_cost[:-1] + later)[periods]
    fixed = plan.cost - rate @ np.diff(plan.supply, prepend=0)[periods]
    (chosen,) = builder.variables(1, cost=fixed / master.cost_unit, upper=1, integer=True)
    most = np.minimum(model.largest[periods], model.highest) / size
    cost = rate * size / master.cost_unit
    lots = builder.variables(len(periods), cost=cost, upper=most, integer=model.is_whole)
    if len(periods):
        least = model.required(plan.short)[np.append(periods[1:], model.periods) - 1] / size
        sums = np.c_[np.tril(np.ones((len(lots),) * 2)), -least]
        builder.sums(sums, np.append(lots, chosen), lower=0)
        total = np.append(np.ones(len(lots)), -model.highest / size)
        builder.sums(total, np.append(lots, chosen), upper=0)
        limited = most * size < model.highest
        builder.rows((1, lots[limited]), (-most[limited], chosen), upper=0)
        if model.smallest:
            builder.rows((1, lots), (-model.smallest / size, chosen), lower=0)
    return _Option(plan, int(chosen), lots, size)
