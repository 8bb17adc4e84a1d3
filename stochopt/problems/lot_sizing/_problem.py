"""The lot-sizing problem."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import (
    Entries,
    Floats,
    InputError,
    Problem,
    labels,
    number,
    numbers,
    one_or_each,
    out_of_memory,
    plain,
    probabilities,
    service,
    unknown,
    whole,
)
from stochopt.problems.lot_sizing._rules import LotSizes
from stochopt.scenarios import Risk


class LotSizing(Problem):
    """The cheapest plan, fixed in advance, with no stock-out at probability `service_level`.

    `demand` is [scenario, period], after the periods of `known_demand`. Costs and `capacity` are
    one number, or one for each period, known ones included. Holding is charged on expected
    stock; with `charge_holding="served"`, dropped scenarios pay none in the uncertain periods.
    A DataFrame lends its labels.

    A lot is nothing, or at least `min_lot` and a whole `lot_multiple`. It arrives `lead_time`
    periods after it is made, and the periods before that do not count against the service level.
    `receipts` are open orders, by the period in which they arrive. With
    `service_measure="period"`, each period on its own meets the service level.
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
    min_lot: float
    lot_multiple: float | None
    lead_time: int
    receipts: Floats
    service_measure: str
    _lot_sizes: LotSizes
    period_labels: tuple[str, ...] | None
    scenario_labels: tuple[str, ...] | None

    @out_of_memory("the problem")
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
        min_lot: float | None = None,
        lot_multiple: float | None = None,
        lead_time: int | None = None,
        receipts: ArrayLike | None = None,
        service_measure: str = "horizon",
        period_labels: Sequence[Any] | None = None,
        scenario_labels: Sequence[Any] | None = None,
    ) -> None:
        table = numbers("demand", demand, (None, None))
        known = numbers(
            "known_demand", [] if known_demand is None else known_demand, (None,), empty=True
        )
        periods = len(known) + table.shape[1]
        _check_conventions(charge_holding, service_measure)
        if capacity is not None:
            capacity = one_or_each("capacity", capacity, periods, "period", infinite=True)
            capacity = None if np.isinf(capacity).all() else capacity
        min_lot = 0.0 if min_lot is None else number("min_lot", min_lot)
        lot_multiple = _lot_multiple(lot_multiple)
        lead_time = _lead_time(lead_time)
        limit = np.full(periods, np.inf) if capacity is None else capacity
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
            min_lot=min_lot,
            lot_multiple=lot_multiple,
            lead_time=lead_time,
            receipts=_receipts(receipts, periods),
            service_measure=service_measure,
            _lot_sizes=LotSizes.of(limit, min_lot, lot_multiple, lead_time),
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

    @cached_property
    def _received(self) -> Floats:
        return self.receipts.cumsum()

    @property
    def _free_supply(self) -> float:
        """Initial stock and all receipts."""
        return self.initial_stock + float(self._received[-1])

    @property
    def _rules(self) -> dict[str, Any]:
        """The rules on lots and service that are in force, by key."""
        values = {
            "min_lot": self.min_lot or None,
            "lot_multiple": self.lot_multiple,
            "lead_time": self.lead_time or None,
            "receipts": self.receipts if self.receipts.any() else None,
            "service_measure": "period" if self.service_measure == "period" else None,
        }
        return {key: value for key, value in values.items() if value is not None}

    @property
    def _is_unrestricted(self) -> bool:
        return self.capacity is None and not self._rules

    @property
    def _can_drop(self) -> bool:
        """Whether the service level lets any scenario run short."""
        return bool(self._risk.weight.min() <= self._risk.budget)

    def _changed(self, **changes: Any) -> Self:
        """The same problem, without labels, but for these keys."""
        keys = [key for key in inspect.signature(type(self)).parameters if "labels" not in key]
        return type(self)(**{key: getattr(self, key) for key in keys} | changes)

    def __repr__(self) -> str:
        return (
            f"<LotSizing: {self.periods} periods, {self.scenarios} scenarios, "
            f"service level {self.service_level:g}>"
        )

    def _entries(self) -> Iterator[Entries]:
        yield from (
            Entries("costs", key, getattr(self, key)) for key in ("unit_cost", "holding_cost")
        )
        # One tiny demand among others does no harm, so a scenario of typical size stands for all.
        total = self.demand @ np.ones(self.demand.shape[1])
        for s in (
            int(total.argmax()),
            int(np.argpartition(total, len(total) // 2)[len(total) // 2]),
        ):
            t = int(self.demand[s].argmax())
            yield Entries("quantities", f"demand[{s}][{t}]", self.demand[s, t])
        yield Entries("quantities", "known_demand", self.known_demand)

    def _document(self) -> dict[str, Any]:
        values = {
            "service_level": self.service_level,
            "setup_cost": self.setup_cost,
            "unit_cost": self.unit_cost,
            "holding_cost": self.holding_cost,
            "capacity": self.capacity,
            "initial_stock": self.initial_stock or None,
            "charge_holding": self.charge_holding,
            **self._rules,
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


def _check_conventions(charge_holding: str, service_measure: str) -> None:
    if charge_holding not in ("all", "served"):
        raise unknown("charge_holding", charge_holding, ["all", "served"])
    if service_measure not in ("horizon", "period"):
        raise unknown("service_measure", service_measure, ["horizon", "period"])
    if charge_holding == "served" and service_measure == "period":
        raise InputError(
            "charge_holding 'served' waives holding for scenarios that are dropped whole, but "
            "service_measure 'period' drops none whole; give only one of the two"
        )


def _lot_multiple(value: float | None) -> float | None:
    if value is not None and number("lot_multiple", value) == 0:
        raise InputError("lot_multiple is 0, but must be above 0; leave it out to allow any size")
    return None if value is None else float(value)


def _lead_time(value: float | None) -> int:
    # Spreadsheets and JSON writers turn 2 into 2.0.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return 0 if value is None else whole("lead_time", value)


def _receipts(value: Any, periods: int) -> Floats:
    # One number could mean one order or one in each period, so it is not spread as a cost is.
    if isinstance(value, Real):
        value = [value]
    values = numbers("receipts", np.zeros(periods) if value is None else value, (None,))
    if len(values) != periods:
        raise InputError(
            f"receipts has {len(values)} entr{'y' if len(values) == 1 else 'ies'}, but needs "
            f"{periods}: one for each period, with 0 where nothing arrives"
        )
    return values


def after_known(names: Sequence[Any], known: int) -> list[Any]:
    """Labels for all periods from those of the uncertain ones."""
    return [*(f"known {t + 1}" for t in range(known)), *names]


def _frame_labels(table: Any, axis: str) -> list[Any] | None:
    if not hasattr(table, "columns") or not hasattr(table, axis):
        return None
    found = list(getattr(table, axis))
    return None if found == list(range(len(found))) else found
