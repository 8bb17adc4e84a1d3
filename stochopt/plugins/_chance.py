"""A joint chance constraint with random right-hand sides."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._arrays import Floats, Indices, numbers, probabilities, service
from stochopt._errors import InputError
from stochopt.plugins._benders import guard_against_copies
from stochopt.plugins._budget import guard_budget
from stochopt.plugins._callbacks import unique_name
from stochopt.plugins._rows import Columns, expressions_of, require_unsolved, variables_for
from stochopt.plugins._tails import Levels, Risk, Tails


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
        self.tails, self.totals = tails, list(totals)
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
        self.budget_handler = None
        if self.dropped:
            weights = tails.risk.weight.tolist()
            budget = Columns(model, self.dropped)
            budget.constrain(range(tails.groups), weights, upper=tails.risk.budget)
            self.budget_handler = guard_budget(model, self.dropped, tails.risk)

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


class ChanceConstraint:
    """What `add_chance_constraint` added to a model."""

    def __init__(self, model: Model, levels: LevelModel, data: Floats, probability: Floats) -> None:
        self._model, self._levels, self._data, self._probability = model, levels, data, probability

    def dropped(self, solution: Any = None) -> Indices:
        """The scenarios that `solution`, by default the best one, fails to meet."""
        if solution is None:
            if not self._model.getNSols():
                raise InputError("the model has no solution")
            solution = self._model.getBestSol()
        values = Columns(self._model, self._levels.totals).values(solution)
        values += self._model.feastol() * np.maximum(1, np.abs(values))
        reach = np.maximum(values, self._levels.promised(solution))
        return np.flatnonzero((self._data > reach).any(axis=1))

    def expected_surplus(
        self, expressions: Sequence[Any] | None = None, scenarios: ArrayLike | None = None
    ) -> list[Any]:
        """Simple recourse: new variables at least `E[(expression - scenario value)+]`.

        Give them a cost in the objective to make them equal to it. By default the rows are the
        constraint's own, which need only the pieces above their floors (Liu and Küçükyavuz).
        Other rows come with their own `scenarios[scenario][row]`, and keep every piece.
        """
        model = self._model
        require_unsolved(model)
        if expressions is None and scenarios is None:
            return add_surplus(model, self._levels.totals, self._levels.tails.levels)
        rows = expressions_of(model, "expressions", expressions)
        data = numbers("scenarios", scenarios, (len(self._data), len(rows)), least=-math.inf)
        # With no budget to stop them, the tails run down to just below the least value.
        everything = Risk(self._probability, math.inf, 1.0, False)
        tails = Tails.select(data, everything, lowest=float(data.min()), merge=False)
        return add_surplus(model, variables_for(model, rows, unique_name("row")), tails.levels)


def add_chance_constraint(
    model: Model,
    expressions: Sequence[Any],
    scenarios: ArrayLike,
    *,
    service_level: float,
    probability: ArrayLike | None = None,
) -> ChanceConstraint:
    """Require `expressions[i] >= scenarios[s][i]` for all i at once, with this probability.

    Scenarios are equally likely by default. Neither a big-M nor bounds are needed. For `<=`,
    negate an expression and its column.
    """
    require_unsolved(model)
    rows = expressions_of(model, "expressions", expressions)
    data = numbers("scenarios", scenarios, (None, len(rows)), least=-math.inf)
    weights = probabilities("probability", probability, len(data))
    tails = Tails.select(data, Risk.of(weights, service(service_level)))
    totals = variables_for(model, rows, unique_name("row"))
    levels = LevelModel(model, totals, tails)
    if levels.budget_handler is not None:
        guard_against_copies(model, levels.budget_handler)
    return ChanceConstraint(model, levels, data, weights)
