"""A lot-sizing plan as a result holds it, and as people read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, Share, Solution, show
from stochopt.problems.lot_sizing._figures import (
    OUTLOOK_COLUMNS,
    input_rows,
    outlook_columns,
    percent,
    total_notes,
    total_rows,
)
from stochopt.problems.lot_sizing._whole import is_whole

# A printed plan names at most this many dropped scenarios.
LABELS_SHOWN = 10
_SCREEN_HEADINGS = dict(zip(OUTLOOK_COLUMNS, ("demand", "stock", "safety", "risk"), strict=True))
_LEGEND = "demand and closing stock are expected values; risk is the chance of a stock-out"


@dataclass(frozen=True, eq=False)
class LotSizingSolution(Solution):
    """A production plan, as the `solution` of a `LotSizing` result.

    Attributes
    ----------
    production : ndarray of shape (periods,)
        The lot that each period makes.
    setup : ndarray of shape (periods,)
        1 where a period makes anything, and otherwise 0.
    dropped : ndarray
        The indices of the scenarios that the plan gives up, including all that run short.
    service_level : float
        The level achieved; with service by period, that of the worst period. The first
        `lead_time` periods count neither for this nor for `dropped`.
    period_labels, dropped_labels : tuple of str or None
        The labels of the periods and of the dropped scenarios, if the problem has any.
    period_service : tuple of float or None
        Each period's probability of no stock-out, given a lead time or service by period.
    lead_time : int or None
        The problem's lead time, if it has one.
    service_measure : str or None
        "period" if the problem measures service by period.
    expected_demand, projected_stock, safety_stock : ndarray of shape (periods,)
        The mean demand, the closing stock if demand is that, and the part of it never used then.
    stockout_risk, expected_shortage : ndarray of shape (periods,)
        The probability that a period ends short, and its mean demand that is not met on time.
    fill_rate : float
        The share of expected demand that is met on time.
    cost_split : dict
        The objective as the cost of "setups", "units" and "holding".
    whole_demand : bool
        Whether all demand is in whole units. Older files have None from `expected_demand` on.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 2], [3, 3], [9, 9]], setup_cost=10, unit_cost=1, holding_cost=1, service_level=0.6
    ... )
    >>> plan = stochopt.solve(problem).solution
    >>> plan.setup.tolist(), plan.dropped.tolist()
    ([1, 0], [2])
    """

    production: Floats
    setup: Indices
    dropped: Indices
    service_level: float
    period_labels: tuple[str, ...] | None = None
    dropped_labels: tuple[str, ...] | None = None
    period_service: tuple[float, ...] | None = None
    lead_time: int | None = None
    service_measure: str | None = None
    expected_demand: Floats | None = None
    projected_stock: Floats | None = None
    safety_stock: Floats | None = None
    stockout_risk: Floats | None = None
    expected_shortage: Floats | None = None
    fill_rate: float | None = None
    cost_split: dict[str, float] | None = None
    whole_demand: bool | None = None

    def _periods(self) -> Any:
        return self.period_labels or range(1, len(self.setup) + 1)

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        columns: dict[str, Any] = {
            "period": self._periods(),
            "setup": self.setup.tolist(),
            "production": self.production,
            "cumulative": self.production.cumsum(),
        }
        if self.lead_time:
            columns["arrives"] = delayed(self.production, self.lead_time)
        if self.period_service:
            columns["service"] = [Share(round(level, 6)) for level in self.period_service]
        if self.expected_demand is not None:
            figures = [getattr(self, name) for name in OUTLOOK_COLUMNS]
            rounded = outlook_columns(figures, bool(self.whole_demand))
            columns.update(zip(OUTLOOK_COLUMNS, rounded, strict=True))
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]

    def _cells(self) -> list[list[str]]:
        header, rows = self._table()
        if self.stockout_risk is not None:
            for row, risk in zip(rows, self.stockout_risk.tolist(), strict=True):
                row[-1] = percent(risk)
        names = [_SCREEN_HEADINGS.get(name, name) for name in header]
        return [names, *([show(cell) for cell in row] for row in rows)]

    def _totals(self) -> list[list[Any]]:
        level = [["service level in sample", Share(self.service_level)]]
        if self.fill_rate is None or self.cost_split is None:
            return level
        return level + total_rows(self.fill_rate, self.cost_split)

    def _inputs(self, problem: Any) -> list[list[Any]]:
        return input_rows({"": problem}, self._periods())

    def _notes(self) -> list[str]:
        if self.fill_rate is None or self.cost_split is None:
            return self._service_notes()
        fractional = bool(self.whole_demand) and not is_whole(self.production)
        totals = total_notes(self.fill_rate, self.cost_split, fractional)
        return [_LEGEND, *self._service_notes(), *totals]

    def _service_notes(self) -> list[str]:
        count = len(self.dropped)
        scenarios = "1 scenario" if count == 1 else f"{count} scenarios"
        if self.service_measure == "period":
            note = f"in-sample service level {self.service_level:.6g} in the worst period, "
            note += f"with {scenarios} short in some period"
        else:
            note = f"in-sample service level {self.service_level:.6g}, with {scenarios} dropped"
        if count and self.dropped_labels:
            note += ": " + ", ".join(self.dropped_labels[:LABELS_SHOWN])
            if count > LABELS_SHOWN:
                note += ", ..."
        if not self.lead_time or not self.period_service:
            return [note]
        return [note, *lead_time_notes(self.period_service[: self.lead_time])]


def lead_time_notes(service: tuple[float, ...]) -> list[str]:
    """Report the periods before the first lot can arrive, given their service."""
    periods = "period" if len(service) == 1 else f"{len(service)} periods"
    return [
        f"no lot can arrive in the first {periods}, which the service level leaves out",
        f"the chance of a stock-out there is up to {1 - min(service):.3g}",
    ]


def delayed(values: Floats, periods: int) -> Floats:
    """The values moved so many periods later, after zeros."""
    return np.append(np.zeros(periods), values[: len(values) - periods])
