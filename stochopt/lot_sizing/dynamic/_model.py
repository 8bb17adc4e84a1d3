"""A lot-sizing problem in the form that the dynamic program works on.

Period t of the model makes a lot in period t of the problem and holds stock in period
t + lead_time. Supply is cumulative production. With a lot multiple it is counted in multiples:
every bound and breakpoint is then whole, so some best plan is whole too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochopt._arrays import Flags, Floats, Indices
from stochopt._core.supply import Recursion
from stochopt.lot_sizing._plan import fit, outcomes, production_needed
from stochopt.lot_sizing._problem import LotSizing
from stochopt.lot_sizing._rules import packs_up
from stochopt.lot_sizing._tails import cumulative_need
from stochopt.plugins._tails import Tails

# Supplies that differ by less than this share of the largest are taken for equal.
NOISE = 5e-14

Prices = tuple[Indices, Floats, Indices, Floats]


@dataclass(frozen=True)
class Spans:
    """Runs of periods at one supply, in order of their `first` period, and the range of it.

    A span begins with a lot where it `makes`, and otherwise carries the supply over.
    """

    first: Indices
    stop: Indices
    makes: Flags
    low: Floats
    high: Floats

    @classmethod
    def by_period(cls, low: Floats, high: Floats, can_make: Flags) -> Self:
        """Each period on its own, with and without a lot."""
        period = np.repeat(np.arange(len(low)), 2)
        makes = np.tile([False, True], len(low))
        spans = cls(period, period + 1, makes, low[period], high[period])
        return spans.keep(~makes | can_make[period])

    @classmethod
    def by_lot(cls, low: Floats, high: Floats, can_make: Flags) -> Self:
        """Each lot with all the periods until the next. The ranges must not fall over time."""
        starts = np.flatnonzero(can_make)
        lengths = (np.searchsorted(low, high[starts], "right") - starts).clip(0)
        first = np.repeat(starts, lengths)
        stop = first + 1 + np.arange(len(first)) - np.repeat(lengths.cumsum() - lengths, lengths)
        # Until something is needed, the plan may make nothing.
        idle = np.count_nonzero(low <= 0)
        return cls(
            first=np.append(np.zeros(idle, dtype=np.intp), first),
            stop=np.append(np.arange(1, idle + 1), stop),
            makes=np.arange(idle + len(first)) >= idle,
            low=np.append(np.zeros(idle), low[stop - 1]),
            high=np.append(np.zeros(idle), high[first]),
        )

    def __len__(self) -> int:
        return len(self.first)

    def keep(self, kept: Flags | Indices) -> Self:
        return type(self)(*(values[kept] for values in vars(self).values()))

    def narrowed(self, low: Floats, high: Floats, noise: float) -> Self:
        """With these ranges, and without the spans whose range is empty."""
        return replace(self, low=low, high=np.maximum(low, high)).keep(low <= high + noise)

    def ceiling(self, periods: int) -> Floats:
        """For each period, a supply that no path passes by then."""
        highest = np.zeros(periods)
        np.maximum.at(highest, self.first, self.high)
        return np.maximum.accumulate(highest)


class SupplyModel:
    """Costs by period, holding cost as a function of supply, and the scenarios in the tails.

    `requirement[group, period]` is the supply that serves a group of scenarios up to a period,
    or the period's floor if that is higher. `tails` holds the same numbers by period.
    """

    def __init__(self, problem: LotSizing, demand_tails: Tails) -> None:
        sizes, lead = problem._lot_sizes, problem.lead_time
        self.problem, self.periods = problem, problem.periods - lead
        self.is_whole = sizes.multiple is not None
        self.unit = sizes.multiple or 1.0
        self.setup_cost = problem.setup_cost[: self.periods]
        self.unit_cost = np.append(problem.unit_cost[: self.periods] * self.unit, 0.0)
        self.smallest, self.largest = sizes.smallest, sizes.largest[: self.periods]
        if self.is_whole:
            self.smallest = round(self.smallest / self.unit)
            self.largest = (self.largest / self.unit).round()
        self._select_groups(demand_tails)
        # The last lot of some best plan is needed, if only in part.
        self.highest = float(self.tails.top.max()) + self.smallest
        self.holding = self._holding_knots(demand_tails)
        self.constant = _early_holding(problem) if lead else 0.0

    def _select_groups(self, demand_tails: Tails) -> None:
        problem, risk = self.problem, self.problem._risk
        floor = production_needed(problem, demand_tails.floor)[: self.periods]
        self.scenarios = np.empty(0, dtype=np.intp)
        if problem.service_measure == "horizon":
            in_tail = np.zeros(problem.scenarios, dtype=bool)
            in_tail[demand_tails.member] = True
            self.scenarios = np.flatnonzero(in_tail)
        need = cumulative_need(problem, self.scenarios)[:, problem.lead_time :]
        # The floors join as a last scenario, which is too heavy to drop.
        need = np.maximum.accumulate(np.vstack([np.maximum(need, floor), floor]), axis=1)
        if self.is_whole:
            need = packs_up(need, self.unit, problem._free_supply)
        weight = np.append(risk.weight[self.scenarios], 2 * risk.budget + 1)
        self.tails = tails = Tails.select(np.ascontiguousarray(need), replace(risk, weight=weight))
        example = np.zeros(tails.groups + 1, dtype=np.intp)
        example[tails.group] = np.arange(len(need))
        self.requirement = np.maximum(need[example[:-1]], tails.floor)
        self.entry_period = np.repeat(np.arange(self.periods), np.diff(tails.start))

    def _holding_knots(self, demand_tails: Tails) -> tuple[Indices, Floats]:
        """Each period's expected holding cost from its floor up, as the recursion's knots."""
        problem, levels, parts = self.problem, demand_tails.levels, []
        for t in range(problem.lead_time, problem.periods):
            piece, rate = levels.of(t), problem.holding_cost[t]
            supply = (levels.value[piece][::-1] - problem._received[t]) / self.unit
            cost = rate * levels.surplus[piece][::-1]
            slope = rate * self.unit * levels.below[piece][::-1]
            # The outer pieces go on to both ends of the range of supply.
            start, end = min(supply[0], 0), max(supply[-1], self.highest) + 1
            cost = np.append(cost, cost[-1] + slope[-1] * (end - supply[-1]))
            cost[0] -= slope[0] * (supply[0] - start)
            supply = np.concatenate([[start], supply[1:], [end]])
            if self.is_whole:
                whole = np.unique([np.floor(supply), np.ceil(supply)]).clip(0, np.floor(end))
                whole = np.unique(whole)
                supply, cost = whole, np.interp(whole, supply, cost)
                slope = np.diff(cost) / np.diff(supply)
            right = np.append(cost[:-1], np.inf)
            parts.append(np.column_stack([supply, cost, right, np.append(slope, 0)]))
        return np.cumsum([0, *map(len, parts)]), np.concatenate(parts)

    def noise(self, spans: Spans) -> float:
        if self.is_whole:
            return NOISE * spans.high.max(initial=0)
        return NOISE * (spans.high.max(initial=0) + self.problem._free_supply)

    def recursion(
        self,
        spans: Spans,
        error: float,
        check: Callable[[], None],
        prices: Prices | None = None,
    ) -> Recursion:
        """The dynamic program over these spans, whose values may be low by about `error`."""
        if prices is None:
            none = np.empty(0, dtype=np.intp)
            start = np.zeros(self.periods + 1, dtype=np.intp)
            prices = start, np.empty(0), none, np.empty((self.periods + 1, 0))
        return Recursion(
            (self.setup_cost, self.unit_cost, self.smallest, self.largest),
            self.holding,
            (spans.first, spans.stop, spans.makes.view(np.uint8), spans.low, spans.high),
            prices,
            self.noise(spans),
            error / self.periods,
            check,
        )

    def holding_slopes(self, supply: Floats) -> Floats:
        """What one more unit costs to hold in each period, at these supplies."""
        start, knots = self.holding
        passed = knots[:, 0] <= np.repeat(supply, np.diff(start))
        return knots[start[:-1] + np.add.reduceat(passed, start[:-1]) - 1, 3]

    def required(self, dropped: Flags) -> Floats:
        """The least supply that serves every group but the `dropped`."""
        served = self.requirement[~dropped]
        return served.max(axis=0) if len(served) else self.tails.floor

    def short_groups(self, supply: Floats, noise: float) -> Flags:
        return np.asarray((self.requirement > supply + noise).any(axis=1))

    def production(self, setup: Flags, supply: Floats, least: Floats) -> Floats | None:
        """A plan of the model as the problem's lots, without rounding noise."""
        late = self.problem.lead_time
        setup, supply, least = (np.pad(values, (0, late)) for values in (setup, supply, least))
        return fit(self.problem, setup, least * self.unit, supply * self.unit)


def _early_holding(problem: LotSizing) -> float:
    """The holding cost of the periods before any lot can arrive."""
    known, lead = len(problem.known_demand), problem.lead_time
    supply = np.where(np.arange(problem.periods) < lead, problem._received, -np.inf)
    stock = (supply[:known] - problem._known_need[1:]).clip(0)
    with np.errstate(invalid="ignore"):
        later = outcomes(problem, supply)[0]
    return float(problem.holding_cost[:known] @ stock + problem.probability @ later)
