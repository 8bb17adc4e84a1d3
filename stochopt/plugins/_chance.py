"""A joint chance constraint with random right-hand sides."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import Floats, Indices, InputError, numbers, probabilities, service
from stochopt._frontends import expressions_of, require_unsolved, variables_for
from stochopt._solvers import Columns, guard_against_copies, unique_name
from stochopt.scenarios import LevelModel, Risk, Tails, add_surplus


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
