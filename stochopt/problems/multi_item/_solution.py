"""A plan for all items as a result holds it, and as people read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, Share, Solution, fitted
from stochopt.problems.lot_sizing import (
    OUTLOOK_COLUMNS,
    input_rows,
    is_whole,
    outlook_columns,
    percent,
    total_notes,
    total_rows,
)

# A printed plan shows at most this many items.
ITEMS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class MultiItemSolution(Solution):
    """A plan for each item, and what it asks of the resources.

    Attributes
    ----------
    items : tuple of str
        The items' names.
    production, setup : ndarray
        By item and period.
    service_level : ndarray
        The level that each item achieves.
    load, overtime : ndarray
        By resource and period: the time used, and the part of it beyond the capacity.
    resources : tuple of str
        The resources' names.
    item_cost : ndarray
        Each item's expected cost, without overtime.
    capacity_price : tuple of list, or None
        By resource and period: what one more unit of time would save, at the margin of the
        relaxation. Only `branch-and-price` finds it.
    period_labels : tuple of str, or None
    infeasible_items : tuple of str, or None
        The items that have no plan, and whose rows are zero. The status is then "infeasible".
    expected_demand, projected_stock, safety_stock, stockout_risk, expected_shortage : ndarray
        By item and period, as for one item. Older files have None from here on.
    fill_rate : float
        The share of all items' expected demand that is met on time.
    cost_split : dict
        The objective as the cost of "setups", "units", "holding" and "overtime".
    item_fill_rate, item_cost_split : ndarray
        The same by item. The split has a column each for setups, units and holding.
    whole_demand : tuple of bool
        Whether each item's demand is in whole units.
    """

    items: tuple[str, ...]
    production: Floats
    setup: Indices
    service_level: Floats
    load: Floats
    resources: tuple[str, ...]
    overtime: Floats
    item_cost: Floats
    capacity_price: tuple[list[float], ...] | None = None
    period_labels: tuple[str, ...] | None = None
    infeasible_items: tuple[str, ...] | None = None
    expected_demand: Floats | None = None
    projected_stock: Floats | None = None
    safety_stock: Floats | None = None
    stockout_risk: Floats | None = None
    expected_shortage: Floats | None = None
    fill_rate: float | None = None
    cost_split: dict[str, float] | None = None
    item_fill_rate: Floats | None = None
    item_cost_split: Floats | None = None
    whole_demand: tuple[bool, ...] | None = None

    def _periods(self) -> Sequence[Any]:
        return self.period_labels or range(1, self.production.shape[1] + 1)

    def _planned(self) -> list[int]:
        missing = set(self.infeasible_items or ())
        return [i for i, name in enumerate(self.items) if name not in missing]

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows: list[list[Any]] = []
        for i in self._planned():
            lots = self.production[i]
            columns = [self.setup[i].tolist(), lots.tolist(), lots.cumsum().tolist()]
            if self.whole_demand is not None:
                figures = [getattr(self, name)[i] for name in OUTLOOK_COLUMNS]
                columns += outlook_columns(figures, self.whole_demand[i])
            rows += [[self.items[i], *row] for row in zip(self._periods(), *columns, strict=True)]
        added = () if self.whole_demand is None else OUTLOOK_COLUMNS
        return ["item", "period", "setup", "production", "cumulative", *added], rows

    def _cells(self, most: int | None = ITEMS_SHOWN) -> list[list[str]]:
        """On a screen, a row for each item and for each figure of a resource."""
        shares = {"service": self.service_level}
        if self.item_fill_rate is not None:
            shares["fill rate"] = self.item_fill_rate
        rows = [["item", *map(str, self._periods()), *shares]]
        for i in self._planned()[:most]:
            lots = (f"{lot:.10g}" if lot % 1 == 0 else f"{lot:.7g}" for lot in self.production[i])
            rows.append([self.items[i], *lots, *(percent(own[i]) for own in shares.values())])
        for r, name in enumerate(self.resources):
            figures = {"load": self.load[r], "overtime": self.overtime[r]}
            if self.capacity_price:
                figures["price"] = np.array(self.capacity_price[r])
            for title, values in figures.items():
                if title == "load" or values.any():
                    digits = 3 if title == "price" else 7
                    cells = [f"{value:.{digits}g}" for value in values]
                    rows.append([f"{title} of {name}", *cells, *[""] * len(shares)])
        return rows

    def _notes(self, abridged: bool = True) -> list[str]:
        planned, notes = self._planned(), []
        if abridged and len(planned) > ITEMS_SHOWN:
            notes.append(
                f"these are the first {ITEMS_SHOWN} of {len(planned):,} items; "
                "--output or write() saves them all"
            )
        if self.capacity_price and np.any(self.capacity_price):
            notes.append("a price is about what one more unit of that period's capacity would save")
        if planned:
            worst = min(planned, key=lambda i: self.service_level[i])
            level, name = self.service_level[worst], self.items[worst]
            notes.append(f"the lowest in-sample service level is {level:.6g}, of {name}")
        if self.fill_rate is not None and self.cost_split and self.whole_demand:
            fractional = not is_whole(self.production[list(self.whole_demand)])
            notes += total_notes(self.fill_rate, self.cost_split, fractional)
        return notes

    def _unabridged(self) -> str:
        return fitted(self._cells(most=None), self._notes(abridged=False))

    def _totals(self) -> list[list[Any]]:
        if self.fill_rate is None or self.cost_split is None:
            return []
        return total_rows(self.fill_rate, self.cost_split)

    def _sheets(self) -> dict[str, list[list[Any]]]:
        sheets = {"items": self._item_rows()}
        if self.resources:
            sheets["resources"] = [["resource", "period", "load", "overtime"]] + [
                [name, *row]
                for name, *own in zip(self.resources, self.load, self.overtime, strict=True)
                for row in zip(self._periods(), *own, strict=True)
            ]
        return sheets

    def _item_rows(self) -> list[list[Any]]:
        columns: dict[str, Any] = {
            "item": self.items,
            "setups": self.setup.sum(axis=1),
            "production": self.production.sum(axis=1),
            "in_sample_service": list(map(Share, self.service_level)),
            "cost": self.item_cost,
        }
        if self.item_fill_rate is not None and self.item_cost_split is not None:
            parts = ("cost_of_setups", "cost_of_units", "cost_of_holding")
            columns.update(zip(parts, self.item_cost_split.T, strict=True))
            columns["fill_rate"] = list(map(Share, self.item_fill_rate))
        rows = [[values[i] for values in columns.values()] for i in self._planned()]
        return [list(columns), *rows, *([name, "no plan"] for name in self.infeasible_items or ())]

    def _inputs(self, problem: Any) -> list[list[Any]]:
        rows = input_rows(dict(zip(problem.names, problem.items, strict=True)), self._periods())
        if problem.resources:
            rows += [[], ["resource", "period", "capacity", "overtime_cost"]]
            for own in problem.resources:
                limits = zip(self._periods(), own.capacity, strict=True)
                rows += [[own.name, *limit, own.overtime_cost] for limit in limits]
            rows += [[], ["resource", "item", "unit_time", "setup_time"]]
            for own in problem.resources:
                times = zip(problem.names, own.unit_time, own.setup_time, strict=True)
                rows += [[own.name, *row] for row in times]
        return rows
