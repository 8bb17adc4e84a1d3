"""The first stage's LP relaxation, with an estimate for each group of scenarios."""

import math
from dataclasses import dataclass

import numpy as np

from stochopt._arrays import Floats, Indices
from stochopt.plugins import _highs
from stochopt.plugins._program import Program

# A cut that has been slack for so many solves leaves the LP.
PATIENCE = 20
# HiGHS may drop a coefficient below the first, and a slope below the second is rounding.
DROPPED, NOISE = 1e-8, 1e-14


@dataclass
class Row:
    """`estimate[group] >= constant + slope @ x[linking]`; with group -1, `0 >= ...`."""

    group: int
    constant: float
    slope: Floats


class Master:
    def __init__(self, first: Program, linking: Indices, mass: Floats) -> None:
        self.first, self.linking, self.mass = first, linking, mass
        self.size = len(first.cost)
        self.lp = _highs.load(first, relax=True)
        self.lp.setOptionValue("presolve", "off")
        # Estimates stay at zero until they have a cut.
        self.lp.addVars(len(mass), np.zeros(len(mass)), np.zeros(len(mass)))
        self.cuts: list[Row] = []
        self.estimating = False
        # Whether the last solve may have taken a slight slope without end for none.
        self.doubtful = False
        self._endless, self._slight = np.isinf(first.upper - first.lower)[linking], False
        self._idle = np.zeros(0, dtype=np.intp)
        self._purged_at = -math.inf

    def add(self, groups: Indices, constant: Floats, slope: Floats) -> None:
        count = len(groups)
        if not self.estimating and (groups >= 0).any():
            columns = np.arange(self.size, self.size + len(self.mass), dtype=np.int32)
            self.lp.changeColsBounds(
                len(columns), columns, np.full(len(columns), -np.inf), np.full(len(columns), np.inf)
            )
            self.lp.changeColsCost(len(columns), columns, self.mass)
            self.estimating = True
        sizes = np.abs(slope[:, self._endless])
        self._slight |= bool(((sizes > NOISE) & (sizes < DROPPED)).any())
        table = np.column_stack([-slope, groups >= 0])
        columns = np.column_stack([np.tile(self.linking, (count, 1)), self.size + groups])
        kept = table != 0
        start = np.append(0, kept.sum(axis=1).cumsum()[:-1]).astype(np.int32)
        self.lp.addRows(
            count,
            constant,
            np.full(count, np.inf),
            int(kept.sum()),
            start,
            columns[kept].astype(np.int32),
            table[kept],
        )
        self.cuts += map(Row, groups.tolist(), constant.tolist(), slope)
        self._idle = np.append(self._idle, np.zeros(count, dtype=np.intp))

    def restrict(self, lower: Floats, upper: Floats) -> None:
        self.lp.changeColsBounds(self.size, np.arange(self.size, dtype=np.int32), lower, upper)

    def solve(self) -> tuple[Floats, Floats, float] | None:
        """The point, the estimates and the bound; None if infeasible. Raises `Unbounded`."""
        if not _highs.solve(self.lp):
            return None
        solution, value = self.lp.getSolution(), self.lp.getObjectiveValue()
        self.doubtful = self._slight or (
            bool(self._endless.any()) and self.lp.getInfo().max_dual_infeasibility > NOISE
        )
        point, fixed = np.array(solution.col_value), len(self.first.row_lower)
        self._idle = np.where(np.array(solution.row_dual[fixed:]) == 0, self._idle + 1, 0)
        stale = self._idle > PATIENCE
        # Only after progress, so that the same cuts cannot come and go for ever.
        if 3 * stale.sum() > max(len(stale), 600) and value > self._purged_at + 1e-9 * abs(value):
            self.lp.deleteRows(int(stale.sum()), (fixed + np.flatnonzero(stale)).astype(np.int32))
            self.cuts = [cut for cut, gone in zip(self.cuts, stale, strict=True) if not gone]
            self._idle, self._purged_at = self._idle[~stale], value
        return point[: self.size], point[self.size :], value if self.estimating else -math.inf
