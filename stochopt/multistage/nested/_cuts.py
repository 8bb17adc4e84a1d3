"""The cuts on one period's future, kept by state so that nodes with the same future share them."""

from typing import NamedTuple

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import CUT_ROUNDING, CUT_VIOLATION
from stochopt.multistage._parameters import NESTED


class Cuts(NamedTuple):
    """Each state has as many slots, and `constant` is minus infinity in an empty one.

    With x the outgoing decisions, slot k of state s says `constant[s, k] + slope[s, k] @ x` is at
    most the expected future cost, or at most zero for feasibility cuts.
    """

    constant: Floats
    slope: Floats


class CutTable:
    def __init__(self, states: int, width: int) -> None:
        self.constant, self.slope = np.empty((states, 0)), np.empty((states, 0, width))
        self.count = np.zeros(states, dtype=np.intp)
        # The point at which each cut was made.
        self._point = np.empty_like(self.slope)

    def _add(self, states: Indices, constant: Floats, slope: Floats, point: Floats) -> None:
        """One cut for each of these distinct states."""
        slots = self.count[states]
        if slots.max() == self.constant.shape[1]:
            more = (0, 0), (0, self.constant.shape[1] + 1)
            self.constant = np.pad(self.constant, more, constant_values=-np.inf)
            self.slope = np.pad(self.slope, (*more, (0, 0)))
            self._point = np.pad(self._point, (*more, (0, 0)))
        self.constant[states, slots], self.slope[states, slots] = constant, slope
        self._point[states, slots] = point
        self.count[states] += 1

    def cuts(self) -> Cuts:
        slots = self.count.max()
        return Cuts(self.constant[:, :slots].copy(), self.slope[:, :slots].copy())

    def dominant_cuts(self) -> Cuts:
        """Of a single state's cuts, those that are highest at a point where any cut was made.

        This is the level-1 dominance of de Matos, Philpott and Finardi.
        """
        constant, slope = cuts = self.cuts()
        if len(self.count) > 1 or not self.count[0]:
            return cuts
        heights = constant + self._point[0, : self.count[0]] @ slope[0].T
        kept = np.unique(heights.argmax(axis=1))
        return Cuts(constant[:, kept], slope[:, kept])

    def add_deepest(
        self, states: Indices, points: Floats, values: Floats, slopes: Floats, known: Floats
    ) -> int:
        """Choose among planes that have these `values` at these points, where the cuts so far have
        the heights `known`. Returns how many are added.

        One plane often serves many points. So each state takes its most violated one in turn,
        until the violations that are left are small beside those at first.
        """
        constants = values - (slopes * points).sum(axis=1)
        needed = values - CUT_VIOLATION - CUT_ROUNDING * np.abs(values)
        error, before = needed - known, int(self.count.sum())
        open_ = np.flatnonzero(error > 0)
        enough = NESTED.least_error_share * np.nan_to_num(error[open_], posinf=0).sum()
        for _ in range(NESTED.cuts_per_pass):
            if not len(open_) or error[open_].sum() <= enough:
                break
            if len(self.count) == 1:
                chosen = own = open_[[error[open_].argmax()]]
            else:
                order = open_[np.argsort(-error[open_], kind="stable")]
                owners, first = np.unique(states[order], return_index=True)
                chosen = order[first]
                own = chosen[owners.searchsorted(states[open_])]
            self._add(states[chosen], constants[chosen], slopes[chosen], points[chosen])
            heights = constants[own] + np.einsum("...j,...j", slopes[own], points[open_])
            error[open_] = np.minimum(error[open_], needed[open_] - heights)
            error[chosen] = 0
            open_ = open_[error[open_] > 0]
        return int(self.count.sum()) - before
