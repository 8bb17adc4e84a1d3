"""A lot-sizing problem in the form that the dynamic program works on.

Period t of the model makes a lot in period t of the problem and holds stock in period
t + lead_time. Supply is cumulative production. With a lot multiple it is counted in multiples:
every bound and breakpoint is then whole, so some best plan is whole too.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochopt._base import Flags, Floats, Indices, check_deadline
from stochopt._core import Recursion
from stochopt.problems.lot_sizing._plan import fit, outcomes, production_needed
from stochopt.problems.lot_sizing._problem import LotSizing, derived, has_fixed_floor
from stochopt.problems.lot_sizing._rules import packs_up
from stochopt.problems.lot_sizing._tails import cumulative_need
from stochopt.scenarios import Tails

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
    def by_period(cls, low: Floats, high: Floats, can_make: Flags, can_rest: Flags) -> Self:
        """Each period on its own, with and without a lot."""
        period = np.repeat(np.arange(len(low)), 2)
        makes = np.tile([False, True], len(low))
        spans = cls(period, period + 1, makes, low[period], high[period])
        return spans.keep(np.where(makes, can_make[period], can_rest[period]))

    def by_lot(self, periods: int, noise: float) -> Self:
        """From spans of one period each: every lot with all the periods until the next."""
        low, high = np.full(periods, np.inf), np.zeros(periods)
        np.minimum.at(low, self.first, self.low)
        np.maximum.at(high, self.first, self.high)
        # Supply never falls.
        low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
        starts = self.first[self.makes]
        # A lot ends before the next period that must have a setup.
        setups = np.append(np.setdiff1d(np.arange(periods), self.first[~self.makes]), periods)
        next_setup = setups[np.searchsorted(setups, starts, "right")]
        stops = np.minimum(np.searchsorted(low, high[starts] + noise, "right"), next_setup)
        lengths = (stops - starts).clip(0)
        first = np.repeat(starts, lengths)
        stop = first + 1 + np.arange(len(first)) - np.repeat(lengths.cumsum() - lengths, lengths)
        # Until something is needed, the plan may make nothing.
        idle = min(np.count_nonzero(low <= noise), setups[0])
        return type(self)(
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


@dataclass(frozen=True)
class Restriction:
    """What a larger search has decided about an item, by period of its model.

    The `dropped` groups count against the service level, whether they run short or not.
    """

    must_make: Flags
    largest: Floats
    low: Floats
    high: Floats
    dropped: Flags


class SupplyModel:
    """Costs by period, holding cost as a function of supply, and the scenarios in the tails.

    The values in `tails` are the supplies that serve a group of scenarios up to each period.
    """

    def __init__(self, problem: LotSizing, demand_tails: Tails) -> None:
        sizes, lead = derived(problem).lot_sizes, problem.lead_time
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
        self.restriction = Restriction(
            must_make=np.zeros(self.periods, dtype=bool),
            largest=self.largest,
            low=np.zeros(self.periods),
            high=np.full(self.periods, self.highest),
            dropped=self.tails.risk.weight == 0,
        )
        self.constant = _early_holding(problem) if lead else 0.0

    def _select_groups(self, demand_tails: Tails) -> None:
        problem, risk = self.problem, derived(self.problem).risk
        floor = production_needed(problem, demand_tails.floor)[: self.periods]
        scenarios = np.empty(0, dtype=np.intp)
        if not has_fixed_floor(problem):
            in_tail = np.zeros(problem.scenarios, dtype=bool)
            in_tail[demand_tails.member] = True
            scenarios = np.flatnonzero(in_tail)
        need = cumulative_need(problem, scenarios)[:, problem.lead_time :]
        check_deadline()
        # The floors join as a last scenario, which is too heavy to drop.
        need = np.maximum.accumulate(np.vstack([np.maximum(need, floor), floor]), axis=1)
        check_deadline()
        if self.is_whole:
            need = packs_up(need, self.unit, derived(problem).free_supply)
        weight = np.append(risk.weight[scenarios], 2 * risk.budget + 1)
        self.tails = tails = Tails.select(np.ascontiguousarray(need), replace(risk, weight=weight))
        self.entry_period = np.repeat(np.arange(self.periods), np.diff(tails.start))

    def _holding_knots(self, demand_tails: Tails) -> tuple[Indices, Floats]:
        """Each period's expected holding cost from its floor up, as the recursion's knots."""
        problem, levels, parts = self.problem, demand_tails.levels, []
        for t in range(problem.lead_time, problem.periods):
            piece, rate = levels.of(t), problem.holding_cost[t]
            supply = (levels.value[piece][::-1] - derived(problem).received[t]) / self.unit
            cost = rate * levels.surplus[piece][::-1]
            slope = rate * self.unit * levels.below[piece][::-1]
            # The outer pieces go on to both ends of the range of supply.
            start, end = min(supply[0], 0), max(supply[-1], self.highest) + 1
            cost = np.append(cost, cost[-1] + slope[-1] * (end - supply[-1]))
            cost[0] -= slope[0] * (supply[0] - start)
            supply = np.concatenate([[start], supply[1:], [end]])
            if self.is_whole:
                whole = np.unique(np.clip([np.floor(supply), np.ceil(supply)], 0, np.floor(end)))
                supply, cost = whole, np.interp(whole, supply, cost)
                slope = np.diff(cost) / np.diff(supply)
            right = np.append(cost[:-1], np.inf)
            parts.append(np.column_stack([supply, cost, right, np.append(slope, 0)]))
        return np.cumsum([0, *map(len, parts)]), np.concatenate(parts)

    def restricted(self, restriction: Restriction) -> Self:
        model = copy(self)
        model.restriction, model.largest = restriction, restriction.largest
        return model

    def repriced(self, setup: Floats, unit: Floats) -> Self:
        """With these prices added to the costs of each period of the problem."""
        model = copy(self)
        model.setup_cost = self.setup_cost + setup[: self.periods]
        model.unit_cost = self.unit_cost + np.append(unit[: self.periods] * self.unit, 0)
        return model

    def spans(self, low: Floats, high: Floats) -> Spans:
        """Each period on its own, between these supplies and within the restriction."""
        limits = self.restriction
        low, high = np.maximum(low, limits.low), np.minimum(np.maximum(low, high), limits.high)
        spans = Spans.by_period(low, high, self.largest > 0, ~limits.must_make)
        return spans.narrowed(spans.low, spans.high, self.noise(high))

    def is_feasible(self, supply: Floats) -> bool:
        return self.tails.risk.allows(self.short_groups(supply) | self.restriction.dropped)

    def permits(self, setup: Flags, supply: Floats, short: Flags) -> bool:
        """Whether a plan that leaves these groups short keeps the restriction."""
        limits, noise = self.restriction, self.noise(self.restriction.high)
        return bool(
            (setup | ~limits.must_make).all()
            and (lot_sizes_of(supply) <= limits.largest + noise).all()
            and not setup[limits.largest == 0].any()
            and (limits.low - noise <= supply).all()
            and (supply <= limits.high + noise).all()
            and self.tails.risk.allows(short | limits.dropped)
        )

    def paid_setups(self, setup: Flags, supply: Floats) -> Flags:
        """The setups that make something, and those that the restriction asks for."""
        makes = lot_sizes_of(supply) > self.noise(supply)
        return np.asarray(setup & (makes | self.restriction.must_make))

    def noise(self, within: Spans | Floats) -> float:
        """The rounding error of these supplies, or of any in these spans."""
        highest = float((within.high if isinstance(within, Spans) else within).max(initial=0))
        return NOISE * (highest if self.is_whole else highest + derived(self.problem).free_supply)

    def narrowed(self, spans: Spans, low: Floats, high: Floats) -> Spans:
        """The spans within these ranges, rounded inwards where supply is whole."""
        noise = self.noise(spans)
        if self.is_whole:
            low, high = np.ceil(low - noise), np.floor(high + noise)
        return spans.narrowed(low, high, noise)

    def recursion(
        self, spans: Spans, error: float, check: Callable[[], None], prices: Prices | None = None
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
            error / self.periods if error < np.inf else 0.0,
            check,
        )

    def spacing(self, spans: Spans, cost: float) -> Floats:
        """For each span, the change of supply that changes its cost by at most so much."""
        held = np.append(0, self.problem.holding_cost[self.problem.lead_time :].cumsum())
        rate = self.unit * (held[spans.stop] - held[spans.first])
        rate += np.abs(self.unit_cost[spans.first] - self.unit_cost[spans.stop])
        return np.divide(cost, rate, out=np.zeros(len(spans)), where=rate > 0)

    def holding_at(self, supply: Floats) -> tuple[Floats, Floats]:
        """Each period's holding cost at these supplies, and what one more unit adds to it."""
        start, knots = self.holding
        passed = knots[:, 0] <= np.repeat(supply.clip(0), np.diff(start))
        at, cost, _, slope = knots[start[:-1] + np.add.reduceat(passed, start[:-1]) - 1].T
        return cost + slope * (supply - at), slope

    def cost(self, setup: Flags, supply: Floats) -> float:
        """A plan's cost in the model, which is quicker to find than from all the scenarios."""
        lots = lot_sizes_of(supply)
        made = self.setup_cost @ self.paid_setups(setup, supply) + self.unit_cost[:-1] @ lots
        return float(made + self.holding_at(supply)[0].sum()) + self.constant

    def required(self, dropped: Flags) -> Floats:
        """The least supply that serves every group but the `dropped`."""
        tails = self.tails
        served = np.append(np.flatnonzero(~dropped[tails.member]), len(tails.member))
        first = served[np.searchsorted(served, tails.start[:-1])]
        least, inside = tails.floor.copy(), first < tails.start[1:]
        least[inside] = tails.value[first[inside]]
        return least

    def short_groups(self, supply: Floats) -> Flags:
        tails, short = self.tails, np.zeros(self.tails.groups, dtype=bool)
        short[tails.member[tails.value > (supply + self.noise(supply))[self.entry_period]]] = True
        return short

    def lost_groups(self) -> Flags:
        """Those that no plan serves, or that count as dropped in any case."""
        reach = np.minimum(self.largest.cumsum(), self.restriction.high)
        return self.short_groups(reach) | self.restriction.dropped

    def production(self, setup: Flags, supply: Floats, least: Floats) -> Floats | None:
        """A plan of the model as the problem's lots, without rounding noise."""
        late = (0, self.problem.lead_time)
        least, supply = np.pad(least * self.unit, late), np.pad(supply * self.unit, late)
        return fit(self.problem, np.pad(setup, late), least, supply)


def _early_holding(problem: LotSizing) -> float:
    """The holding cost of the periods before any lot can arrive."""
    known, lead = len(problem.known_demand), problem.lead_time
    # The later periods get a supply that leaves no stock.
    is_early = np.arange(problem.periods) < lead
    supply = np.where(is_early, derived(problem).received, -problem.initial_stock)
    stock = (supply[:known] - derived(problem).known_need).clip(0)
    later = outcomes(problem, supply)[0]
    return float(problem.holding_cost[:known] @ stock + problem.probability @ later)


def lot_sizes_of(supply: Floats) -> Floats:
    """The same as `np.diff` with a zero prepended, which takes ten times as long on one plan."""
    lots = supply.copy()
    lots[1:] -= supply[:-1]
    return lots
