"""Nested curves of cumulative demand, shaped by a plan."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochopt._base import Flags, Floats
from stochopt._model import SUM_ROUNDING

# A period without spread keeps its value up to this margin, and rises only beyond it.
CERTAIN_MARGIN = 2.0
# Without a plan to follow, the curve of margin 0 is this many deviations above the mean.
PLAIN_DEVIATIONS = 2.0
# Before the last period of a lot, the curve is at most this many deviations above the need.
HEADROOM = 2.0


def smoothed(demand: Floats, count: int, random: np.random.Generator) -> Floats:
    """So many scenarios with the mean and spread of cumulative demand that these have.

    A few scenarios say little about a tail, and a plan for them follows their accidents. Drawing
    each period on its own fills the tail in, and scaling restores what correlation adds to it.
    """
    periods = demand.shape[1]
    drawn = demand[random.integers(len(demand), size=(count, periods)), np.arange(periods)]
    given, drawn = demand.cumsum(axis=1), drawn.cumsum(axis=1)
    spread = drawn.std(axis=0)
    scale = np.divide(given.std(axis=0), spread, out=np.zeros(periods), where=spread > 0)
    paths = given.mean(axis=0) + (drawn - drawn.mean(axis=0)) * scale
    return np.diff(np.maximum.accumulate(paths.clip(0), axis=1), axis=1, prepend=0)


@dataclass(frozen=True)
class NestedCurves:
    """The curves `base + margin * spread`, of which none is above one with a larger margin."""

    base: Floats
    spread: Floats
    is_certain: Flags

    @classmethod
    def plain(cls, need: Floats) -> Self:
        """From the mean and deviation of `need[scenario, period]` alone."""
        spread = need.std(axis=0)
        is_certain = np.ptp(need, axis=0) <= SUM_ROUNDING * np.abs(need).max(axis=0)
        base = need.mean(axis=0) + PLAIN_DEVIATIONS * spread
        scale = spread[~is_certain].max(initial=0) or np.abs(need).max() or 1.0
        base = np.where(is_certain, need.max(axis=0), base)
        return cls(base, np.where(is_certain, scale, spread), is_certain)

    def around(self, need: Floats, supply: Floats, keeps_setups: bool) -> Self:
        """With the highest `need[scenario, period]` that a cumulative supply serves as the base.

        A plan's supply is level until its next lot. If it is likely to keep its setups, the curve
        is lifted likewise, so that the test counts few misses that the plan would not have.
        """
        served = (need <= supply + SUM_ROUNDING * np.abs(need)).all(axis=1)
        if not served.any():
            return self
        base = need[served].max(axis=0)
        if keeps_setups:
            ends = np.flatnonzero(np.diff(supply, append=np.inf) > 0)
            last = ends[np.searchsorted(ends, np.arange(len(base)))]
            base = np.minimum(base[last], base + HEADROOM * self.spread)
        return replace(self, base=np.where(self.is_certain, self.base, base))

    def scores(self, need: Floats) -> Floats:
        """For each scenario, the least margin whose curve covers it."""
        margins = (need - self.base) / self.spread
        certain = margins[:, self.is_certain]
        margins[:, self.is_certain] = np.where(certain > 0, certain + CERTAIN_MARGIN, -np.inf)
        return np.asarray(margins.max(axis=1))

    def at(self, margin: float) -> Floats:
        margins = np.where(self.is_certain, max(margin - CERTAIN_MARGIN, 0), margin)
        curve = self.base + margins * self.spread
        # Rounding error in place of zero would cost a setup.
        return np.where(np.abs(curve) > SUM_ROUNDING * np.abs(self.base), curve, 0.0)
