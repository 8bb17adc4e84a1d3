"""One master LP for a whole tree, which holds the cuts of one node's path at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import Builder, Program
from stochopt._solvers import Unbounded
from stochopt.two_stage._master import FEASIBILITY, Master, MasterSolution
from stochopt.two_stage._parameters import BENDERS


class LocalCut(NamedTuple):
    """`estimate >= constant + slope @ x`, or `0 >= ...` if the group is `FEASIBILITY`."""

    group: int
    constant: float
    slope: Floats


class LocalMaster(Master):
    """It has one estimate. A cut leaves it with the node that it holds for, so needs no big-M."""

    def __init__(self, first: Program, selectors: Sequence[Indices]) -> None:
        builder = Builder()
        builder.include(first)
        for group in selectors:
            builder.sums(np.ones(len(group)), group, lower=1, upper=1)
        super().__init__(builder.build(), np.arange(len(first.cost)), np.ones(1))
        self.cuts: list[LocalCut] = []

    def enter(self, low: Floats, high: Floats, cuts: Sequence[LocalCut], floor: float) -> None:
        """Move to the node with this box and these cuts, where the estimate is at least `floor`."""
        common = 0
        while common < min(len(cuts), len(self.cuts)) and cuts[common] is self.cuts[common]:
            common += 1
        if common < len(self.cuts):
            self._delete(np.arange(len(self.cuts)) >= common)
            del self.cuts[common:]
        self.extend(cuts[common:])
        self.estimating = floor > -math.inf or any(cut.group != FEASIBILITY for cut in cuts)
        ends = np.array([[floor], [math.inf]]) if self.estimating else np.zeros((2, 1))
        self.lp.set_bounds([self.size], *ends)
        self._box, self._radius = (low, high), BENDERS.first_radius
        self.restrict(low, high)

    def extend(self, cuts: Sequence[LocalCut]) -> None:
        if cuts:
            self.add(*map(np.array, zip(*cuts, strict=True)))
            self.cuts += cuts

    def solve(self) -> MasterSolution | None:
        """Until the cuts bound the master, it gives points of a growing box, and no bound."""
        try:
            solved = super().solve()
        except Unbounded:
            solved = None
            while solved is None:
                solved = self.solve_in_box(*self._box, self._radius)
                self._radius *= BENDERS.local_radius_growth
            return solved._replace(value=-math.inf)
        is_doubtful = solved is not None and self.may_be_unbounded
        return solved._replace(value=-math.inf) if solved and is_doubtful else solved

    def _purge(self, value: float) -> None:
        """A path has few cuts, and they go when the search leaves it."""
