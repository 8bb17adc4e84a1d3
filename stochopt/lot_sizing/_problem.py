"""The lot-sizing problem."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stochopt._arrays import (
    Floats,
    labels,
    number,
    numbers,
    one_or_each,
    probabilities,
    service,
    unknown,
)
from stochopt._problem import Problem, plain
from stochopt.plugins._tails import Risk


class LotSizing(Problem):
    """The cheapest plan, fixed in advance, with no stock-out at probability `service_level`.

    `demand` is [scenario, period], after the periods of `known_demand`. Costs and `capacity` are
    one number, or one for each period, known ones included. Holding is charged on expected
    stock; with `charge_holding="served"`, dropped scenarios pay none in the uncertain periods.
    A DataFrame lends its labels.
    """

    _kind = "lot_sizing"

    demand: Floats
    known_demand: Floats
    probability: Floats
    service_level: float
    setup_cost: Floats
    unit_cost: Floats
    holding_cost: Floats
    capacity: Floats | None
    initial_stock: float
    charge_holding: str
    period_labels: tuple[str, ...] | None
    scenario_labels: tuple[str, ...] | None

    def __init__(
        self,
        demand: ArrayLike,
        *,
        setup_cost: ArrayLike,
        unit_cost: ArrayLike,
        holding_cost: ArrayLike,
        service_level: float,
        probability: ArrayLike | None = None,
        known_demand: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        initial_stock: float = 0.0,
        charge_holding: str = "all",
        period_labels: Sequence[Any] | None = None,
        scenario_labels: Sequence[Any] | None = None,
    ) -> None:
        table = numbers("demand", demand, (None, None))
        known = numbers(
            "known_demand", [] if known_demand is None else known_demand, (None,), empty=True
        )
        periods = len(known) + table.shape[1]
        if charge_holding not in ("all", "served"):
            raise unknown("charge_holding", charge_holding, ["all", "served"])
        if capacity is not None:
            capacity = one_or_each("capacity", capacity, periods, "period", infinite=True)
            capacity = None if np.isinf(capacity).all() else capacity
        if period_labels is None and (found := _frame_labels(demand, "columns")):
            period_labels = after_known(found, len(known))
        if scenario_labels is None:
            scenario_labels = _frame_labels(demand, "index")
        self._set(
            demand=table,
            known_demand=known,
            probability=probabilities("probability", probability, len(table)),
            service_level=service(service_level),
            setup_cost=one_or_each("setup_cost", setup_cost, periods, "period"),
            unit_cost=one_or_each("unit_cost", unit_cost, periods, "period"),
            holding_cost=one_or_each("holding_cost", holding_cost, periods, "period"),
            capacity=capacity,
            initial_stock=number("initial_stock", initial_stock),
            charge_holding=charge_holding,
            period_labels=labels("period_labels", period_labels, periods),
            scenario_labels=labels("scenario_labels", scenario_labels, len(table)),
        )

    @property
    def periods(self) -> int:
        """Known and uncertain periods together."""
        return len(self.setup_cost)

    @property
    def scenarios(self) -> int:
        return len(self.demand)

    @cached_property
    def _risk(self) -> Risk:
        return Risk.of(self.probability, self.service_level)

    @cached_property
    def _known_need(self) -> Floats:
        """Cumulative demand less initial stock, before each known period and after the last."""
        return np.append(-self.initial_stock, self.known_demand).cumsum()

    @property
    def _offset(self) -> float:
        return float(self._known_need[-1])

    def __repr__(self) -> str:
        return (
            f"<LotSizing: {self.periods} periods, {self.scenarios} scenarios, "
            f"service level {self.service_level:g}>"
        )

    def _document(self) -> dict[str, Any]:
        values = {
            "service_level": self.service_level,
            "setup_cost": self.setup_cost,
            "unit_cost": self.unit_cost,
            "holding_cost": self.holding_cost,
            "capacity": self.capacity,
            "initial_stock": self.initial_stock or None,
            "charge_holding": self.charge_holding,
            "known_demand": self.known_demand if len(self.known_demand) else None,
            "period_labels": self.period_labels,
            "scenario_labels": self.scenario_labels,
            "probability": None if self._risk.counted else self.probability,
            "demand": self.demand,
        }
        return {key: plain(value) for key, value in values.items() if value is not None}

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> Self:
        # JSON has no infinity, so null stands for a period without a limit.
        if isinstance(limits := document.get("capacity"), list):
            document = {**document, "capacity": [math.inf if c is None else c for c in limits]}
        return super()._from_document(document)


def after_known(names: Sequence[Any], known: int) -> list[Any]:
    """Labels for all periods from those of the uncertain ones."""
    return [*(f"known {t + 1}" for t in range(known)), *names]


def _frame_labels(table: Any, axis: str) -> list[Any] | None:
    if not hasattr(table, "columns") or not hasattr(table, axis):
        return None
    found = list(getattr(table, axis))
    return None if found == list(range(len(found))) else found
