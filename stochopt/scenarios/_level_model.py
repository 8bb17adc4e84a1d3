"""A joint chance constraint on the tails of its rows, as part of a SCIP model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import Floats
from stochopt._solvers import Columns, unique_name
from stochopt.scenarios._budget import guard_budget
from stochopt.scenarios._tails import Levels, Tails


class LevelModel:
    """Ordered binaries "row t reaches level v", from each row's floor up.

    They imply the mixing inequalities, need no big-M, and are far better to branch on than
    scenarios, whose `dropped` indicators can then stay continuous.
    """

    def __init__(
        self,
        model: Model,
        totals: Sequence[Any],
        tails: Tails,
        check: Callable[[], None] = lambda: None,
        dropped: Sequence[Any] | None = None,
    ) -> None:
        name, levels = unique_name("chance"), tails.levels
        self.tails = tails
        if dropped is None:
            dropped = [model.addVar(f"{name}_dropped_{g}", ub=1) for g in range(tails.groups)]
        self.dropped = list(dropped)
        self.reached: list[Columns] = []
        for t, total in enumerate(totals):
            check()
            value, above = levels.value[levels.of(t)], levels.above[levels.of(t)]
            count = len(value) - 1
            reached = [model.addVar(f"{name}_reached_{t}_{k}", "B") for k in range(count)]
            self.reached.append(Columns(model, reached))
            members = [self.dropped[g] for g in tails.member[tails.of(t)]]
            columns = Columns(model, [*reached, total, *members])
            columns.constrain(range(count + 1), [*np.diff(value).tolist(), 1.0], value[-1])
            for k in range(count):
                if k:
                    columns.constrain((k, k - 1), (1.0, -1.0), 0.0)
                for entry in range(above[k], above[k + 1]):
                    columns.constrain((k, count + 1 + entry), (1.0, 1.0), 1.0)
        if self.dropped:
            weights = tails.risk.weight.tolist()
            budget = Columns(model, self.dropped)
            budget.constrain(range(tails.groups), weights, upper=tails.risk.budget)
            guard_budget(model, self.dropped, tails.risk)

    def promised(self, solution: Any) -> Floats:
        """The level that each row reaches according to the binaries."""
        levels = self.tails.levels
        missed = [np.count_nonzero(row.values(solution) < 0.5) for row in self.reached]
        return levels.value[levels.start[:-1] + missed]


def add_surplus(
    model: Model, totals: Sequence[Any], levels: Levels, cost: Floats | None = None
) -> list[Any]:
    """Variables at least `E(total - column)+`, exact for totals at or above the last level."""
    name, surplus = unique_name("surplus"), []
    for t, total in enumerate(totals):
        surplus.append(model.addVar(f"{name}_{t}", obj=0.0 if cost is None else cost[t]))
        columns, pieces = Columns(model, [surplus[-1], total]), levels.of(t)
        slopes = levels.below[pieces]
        sides = levels.surplus[pieces] - slopes * levels.value[pieces]
        for k, (slope, side) in enumerate(zip(slopes.tolist(), sides.tolist(), strict=True)):
            # Most pieces never bind, and enter the LP only when violated.
            early = k in (0, len(slopes) - 1)
            columns.constrain((0, 1), (1.0, -slope), side, initial=early, removable=not early)
    return surplus
