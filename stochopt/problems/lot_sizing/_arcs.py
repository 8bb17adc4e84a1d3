"""The network in which a plan without capacities is a path.

An arc sets up in period i, covers the periods i..j, and lifts cumulative production to a level
v of period j. With c[n] = 0 it costs `f[i] + (c[i] - c[j+1]) v` and the holding of i..j at v.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import TINY
from stochopt.problems.lot_sizing._instance import Instance

# Arcs within this share of the incumbent's cost are kept, so that its own arcs survive rounding.
PRUNING_MARGIN = 1e-9


@dataclass(frozen=True)
class Network:
    """Arcs in order of their last period, then their span, then falling level.

    An arc drops the first `count` tail entries of period `stop - 1`. One with `first` -1 makes
    nothing and serves demand from the initial stock, starting in period 0.
    """

    first: Indices
    stop: Indices
    value: Floats
    count: Indices
    cost: Floats

    def __len__(self) -> int:
        return len(self.cost)

    def keep(self, arcs: Flags) -> Self:
        return replace(self, **{name: getattr(self, name)[arcs] for name in self.__annotations__})

    @cached_property
    def arc_start(self) -> Indices:
        """Where the arcs of each span begin."""
        fresh = (np.diff(self.first, prepend=-2) != 0) | (np.diff(self.stop, prepend=-2) != 0)
        return np.append(np.flatnonzero(fresh), len(self))

    @cached_property
    def origin(self) -> Indices:
        return np.maximum(self.first, 0)

    def has_path(self, periods: int) -> bool:
        return len(self) > 0 and self.stop[-1] == periods and self.extremes(self.cost)[0] < np.inf

    def extremes(self, values: Floats) -> tuple[float, float]:
        """Bounds on the sum of the arcs' `values` along a path."""
        low, high = np.full((2, self.stop[-1] + 1), np.inf)
        low[0] = high[0] = 0
        for stop in range(1, len(low)):
            arcs = slice(*np.searchsorted(self.stop, [stop, stop + 1]))
            low[stop] = (low[self.origin[arcs]] + values[arcs]).min(initial=np.inf)
            high[stop] = (high[self.origin[arcs]] - values[arcs]).min(initial=np.inf)
        return float(low[-1]), float(-high[-1])

    def plan(self, arcs: Indices) -> tuple[Flags, Floats]:
        """Setups and cumulative production along a path."""
        supply = np.repeat(self.value[arcs], self.stop[arcs] - self.origin[arcs])
        setup = np.zeros(len(supply) + 1, dtype=bool)
        setup[self.first[arcs]] = True
        return setup[:-1], np.maximum.accumulate(supply)


class Pricing:
    """Arc costs where every scenario pays holding on the stock that it has."""

    # What dropping each group earns, and what every plan costs besides its arcs.
    reward: Floats | None = None
    constant = 0.0

    def __init__(self, instance: Instance) -> None:
        self.instance, self.levels = instance, instance.tails.levels
        self.unit_cost = np.append(instance.unit_cost, 0.0)

    def holding(self, first: int, stop: int, values: Floats) -> tuple[Floats, Floats]:
        """Holding cost and its greatest right slope, as [period, value]."""
        stock, slope = self.levels.expected_surplus(first, stop, values)
        rate = self.instance.holding[first:stop, None]
        return rate * stock, rate * slope

    def update_incumbent(self, setup: Flags, supply: Floats, dropped: Flags) -> None:
        """Try a path's plan; `dropped` holds the scenarios that it leaves short."""
        self.instance.update_incumbent(setup, supply, dropped)

    def costs(self, first: int, stop: int, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Cost, right slope and holding cost of the arcs into `stop`, as [setup, value]."""
        by_period = self.holding(first, stop, values)
        held, slope = (part[::-1].cumsum(axis=0)[::-1] for part in by_period)
        margin = self.unit_cost[first:stop, None] - self.unit_cost[stop]
        setup = self.instance.problem.setup_cost[first:stop, None]
        return setup + margin * values + held, margin + slope, held

    def arcs_into(self, stop: int, first: int = 0) -> Network:
        levels = self.levels.of(stop - 1)
        value, count = self.levels.value[levels], self.levels.above[levels]
        cost, slope, held = self.costs(first, stop, value)
        # Where making more never costs more, a longer arc is as good.
        useful = (slope[:, :1] > 0) | (stop == self.instance.periods)
        kept = useful & (slope >= 0)
        values = np.tile(value, (stop - first, 1))
        # The cost is convex in the level, so its minimum replaces the levels below it.
        for i in np.flatnonzero(useful[:, 0] & ~kept[:, -1]).tolist():
            k = int(kept[i].argmin())
            inside = self.levels.value[self.levels.start[first + i] : self.levels.start[stop - 1]]
            inside = -np.unique(-inside[(inside > value[k]) & (inside < value[k - 1])])
            if len(inside):
                between = self.costs(first + i, stop, inside)[0][0]
                if between.min() < cost[i, k - 1]:
                    kept[i, k], cost[i, k] = True, between.min()
                    values[i, k] = inside[between.argmin()]
        setup, level = np.nonzero(kept)
        spans = first + setup, np.full(len(setup), stop)
        parts: list[Any] = [*spans, values[kept], count[level], cost[kept]]
        if value[-1] == 0 and first == 0:
            idle = (-1, stop, 0.0, count[-1], held[0, -1])
            parts = [np.append(head, part) for head, part in zip(idle, parts, strict=True)]
        return Network(*parts)


def build_network(pricing: Pricing) -> tuple[Network, float]:
    """The arcs that could beat the best plan, and the bound from ignoring the budget."""
    instance, periods = pricing.instance, pricing.instance.periods
    run, tails = instance.run, instance.tails
    constant = pricing.constant
    if pricing.reward is not None:
        rate = pricing.reward / tails.risk.weight.clip(TINY)
        constant -= tails.risk.budget * rate.max(initial=0)
    backward, spans = np.append(np.full(periods, np.inf), 0.0), {}
    for stop in range(periods, 0, -1):
        run.check()
        arcs = pricing.arcs_into(stop)
        spans[stop] = least = np.full(stop, np.inf)
        np.minimum.at(least, arcs.origin, arcs.cost)
        backward[:stop] = np.minimum(backward[:stop], least + backward[stop])
    forward, found = np.zeros(periods + 1), []
    for stop in range(1, periods + 1):
        run.check()
        reach = forward[:stop] + spans.pop(stop)
        forward[stop] = reach.min()
        allowed = run.cost + PRUNING_MARGIN * abs(run.cost) - constant - backward[stop]
        earliest = np.flatnonzero(reach <= allowed).min(initial=stop - 1)
        arcs = pricing.arcs_into(stop, int(earliest))
        found.append(arcs.keep(forward[arcs.origin] + arcs.cost <= allowed))
    joined = (np.concatenate([getattr(a, name) for a in found]) for name in Network.__annotations__)
    return Network(*joined), float(backward[0] + constant)
