"""The lot-sizing problem."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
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
    without_none,
)
from stochopt.problems.lot_sizing._rules import LotSizes
from stochopt.scenarios import Risk


@dataclass(frozen=True)
class Cover:
    """Cumulative demand less initial stock that a plan must cover, in place of a service level.

    An `obstacle` says why no plan will do.
    """

    need: Floats
    obstacle: str | None = None


@dataclass(frozen=True)
class Derived:
    """What the methods need to know of a problem besides its fields. None depends on `demand`."""

    risk: Risk
    lot_sizes: LotSizes
    # The rules on lots and service that are in force, by their key in the problem file.
    rules: dict[str, Any]
    # Whether there are neither capacities nor rules.
    is_unrestricted: bool
    # Cumulative demand less initial stock in each known period, and at the end of them all.
    known_need: Floats
    offset: float
    # Cumulative receipts, and their total plus the initial stock.
    received: Floats
    free_supply: float
    cover: Cover | None = None

    @property
    def can_drop(self) -> bool:
        """Whether the service level lets any scenario run short."""
        return bool(self.risk.weight.min() <= self.risk.budget)


class LotSizing(Problem):
    """Find the cheapest plan, fixed in advance, that avoids stock-outs with a given probability.

    The cost is that of setups, units made, and expected stock at the end of each period. Costs
    and `capacity` are one number, or one for each period, known periods included.

    Parameters
    ----------
    demand : array_like of shape (scenarios, uncertain periods)
        Demand after the periods of `known_demand`. A DataFrame also gives the labels.
    setup_cost : float or array_like
        The fixed cost of making anything in a period.
    unit_cost : float or array_like
        The cost of making one unit.
    holding_cost : float or array_like
        The cost of one unit in stock at the end of a period.
    service_level : float
        The least probability of no stock-out, above 0 and at most 1.
    probability : array_like of shape (scenarios,), optional
        The scenarios are equally likely by default.
    known_demand : array_like, optional
        The certain demand of the periods that come first.
    capacity : float or array_like, optional
        The most that a period can make. Infinity is no limit.
    initial_stock : float, default 0
        The stock before the first period.
    charge_holding : {"all", "served"}, default "all"
        With "served", dropped scenarios pay no holding in the uncertain periods.
    min_lot : float, optional
        A lot is nothing, or at least this.
    lot_multiple : float, optional
        Every lot is a whole multiple of this.
    lead_time : int, optional
        A lot arrives this many periods after it is made. The periods before the first lot can
        arrive do not count against the service level.
    receipts : array_like of shape (periods,), optional
        Open orders, by the period in which they arrive.
    service_measure : {"horizon", "period"}, default "horizon"
        With "period", each period on its own meets the service level.
    period_labels, scenario_labels : sequence, optional
        Names for the solution and for messages.

    Attributes
    ----------
    periods, scenarios : int
        The size of the problem. Each parameter is also a read-only attribute.

    Raises
    ------
    InputError
        If a value is invalid or the rules contradict each other. The message names the field.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 2], [3, 3], [9, 9]], setup_cost=10, unit_cost=1, holding_cost=1, service_level=0.6
    ... )
    >>> stochopt.solve(problem).solution.production.tolist()
    [6.0, 0.0]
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
    period_labels: tuple[str, ...] | None
    scenario_labels: tuple[str, ...] | None
    _derived: Derived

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
        known_demand = [] if known_demand is None else known_demand
        known = numbers("known_demand", known_demand, (None,), empty=True)
        periods = len(known) + table.shape[1]
        _check_conventions(charge_holding, service_measure)
        if capacity is not None:
            capacity = one_or_each("capacity", capacity, periods, "period", infinite=True)
            capacity = None if np.isinf(capacity).all() else capacity
        min_lot = 0.0 if min_lot is None else number("min_lot", min_lot)
        lot_multiple = _lot_multiple(lot_multiple)
        lead_time = _lead_time(lead_time)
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
            period_labels=labels("period_labels", period_labels, periods),
            scenario_labels=labels("scenario_labels", scenario_labels, len(table)),
        )
        self._set(_derived=_derive(self))

    @property
    def periods(self) -> int:
        """The number of periods, known and uncertain together."""
        return len(self.setup_cost)

    @property
    def scenarios(self) -> int:
        """The number of demand scenarios."""
        return len(self.demand)

    def __repr__(self) -> str:
        return (
            f"<LotSizing: {self.periods} periods, {self.scenarios} scenarios, "
            f"service level {self.service_level:g}>"
        )

    def _entries(self) -> Iterator[Entries]:
        yield Entries("costs", "unit_cost", self.unit_cost)
        yield Entries("costs", "holding_cost", self.holding_cost)
        # One tiny demand among others does no harm, so a scenario of typical size stands for all.
        total = self.demand @ np.ones(self.demand.shape[1])
        median = np.argpartition(total, len(total) // 2)[len(total) // 2]
        for s in (int(total.argmax()), int(median)):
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
            **self._derived.rules,
            "known_demand": self.known_demand if len(self.known_demand) else None,
            "period_labels": self.period_labels,
            "scenario_labels": self.scenario_labels,
            "probability": None if self._derived.risk.counted else self.probability,
            "demand": self.demand,
        }
        return plain(without_none(values))

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> Self:
        # JSON has no infinity, so null stands for a period without a limit.
        if isinstance(limits := document.get("capacity"), list):
            document = {**document, "capacity": [math.inf if c is None else c for c in limits]}
        return super()._from_document(document)


def derived(problem: LotSizing) -> Derived:
    """The problem's internal data, which is kept out of its public attributes."""
    return problem._derived  # noqa: SLF001


def _derive(problem: LotSizing) -> Derived:
    values = {
        "min_lot": problem.min_lot or None,
        "lot_multiple": problem.lot_multiple,
        "lead_time": problem.lead_time or None,
        "receipts": problem.receipts if problem.receipts.any() else None,
        "service_measure": "period" if problem.service_measure == "period" else None,
    }
    rules = without_none(values)
    capacity = np.full(problem.periods, np.inf) if problem.capacity is None else problem.capacity
    need = np.append(-problem.initial_stock, problem.known_demand).cumsum()
    received = problem.receipts.cumsum()
    return Derived(
        risk=Risk.of(problem.probability, problem.service_level),
        lot_sizes=LotSizes.of(capacity, problem.min_lot, problem.lot_multiple, problem.lead_time),
        rules=rules,
        is_unrestricted=problem.capacity is None and not rules,
        known_need=need[1:],
        offset=float(need[-1]),
        received=received,
        free_supply=problem.initial_stock + float(received[-1]),
    )


def replaced(problem: LotSizing, **changes: Any) -> LotSizing:
    """A new problem with these arguments changed, and without labels."""
    keys = [key for key in inspect.signature(type(problem)).parameters if "labels" not in key]
    return type(problem)(**{key: getattr(problem, key) for key in keys} | changes)


def covering(problem: LotSizing, cover: Cover, confidence: float) -> LotSizing:
    """The problem of covering a curve. Its scenarios only price the stock."""
    changed, data = copy(problem), derived(problem)
    rules = data.rules | {"confidence": confidence}
    data = replace(data, cover=cover, rules=rules, is_unrestricted=False)
    changed._set(_derived=data)
    return changed


def has_fixed_floor(problem: LotSizing) -> bool:
    """Whether every plan that reaches the tails' floors will do, so that none picks scenarios."""
    return problem.service_measure == "period" or derived(problem).cover is not None


def with_demand_limit(problem: LotSizing, limit: float) -> LotSizing:
    """The problem with no demand above `limit`. Its labels and probabilities stay as they are."""
    limited = copy(problem)
    limited._set(demand=np.minimum(problem.demand, limit))
    return limited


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
