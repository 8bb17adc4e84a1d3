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
    """What `add_chance_constraint` added to a model. Get one from that function.

    Parameters
    ----------
    model, levels, data, probability
        Supplied by `add_chance_constraint`: the model, the variables and rows that were added to
        it, the scenarios and their probabilities.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> stock = model.addVar(obj=1)
    >>> demand = [[2], [4], [6], [8]]
    >>> chance = plugins.add_chance_constraint(model, [stock], demand, service_level=0.75)
    >>> plugins.optimize(model)
    >>> chance.dropped().tolist()
    [3]
    """

    def __init__(self, model: Model, levels: LevelModel, data: Floats, probability: Floats) -> None:
        self._model, self._levels, self._data, self._probability = model, levels, data, probability

    def dropped(self, solution: Any = None) -> Indices:
        """The scenarios that a solution fails to meet.

        Parameters
        ----------
        solution : pyscipopt.scip.Solution, optional
            By default, the model's best solution.

        Returns
        -------
        ndarray of int
            Their positions among the constraint's scenarios.
        """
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
        """Add simple recourse: variables that are at least ``E[(expression - scenario value)+]``.

        Give them a cost in the objective to make them equal to it.

        Parameters
        ----------
        expressions : sequence, optional
            Variables or linear expressions. By default they are the constraint's own, which need
            only the pieces above their floors (Liu and Küçükyavuz). Others keep every piece.
        scenarios : array_like, optional
            With `expressions`, their values as ``scenarios[scenario][row]``.

        Returns
        -------
        list of pyscipopt.Variable
            One for each expression.

        Examples
        --------
        >>> from pyscipopt import Model
        >>> from stochopt import plugins
        >>> model = Model()
        >>> model.hideOutput()
        >>> stock = model.addVar(obj=1)
        >>> demand = [[2], [4], [6], [8]]
        >>> chance = plugins.add_chance_constraint(model, [stock], demand, service_level=0.75)
        >>> (surplus,) = chance.expected_surplus()
        >>> model.setObjective(stock + surplus)
        >>> plugins.optimize(model)
        >>> round(model.getVal(surplus), 6)
        1.5
        """
        model = self._model
        require_unsolved(model)
        if expressions is None and scenarios is None:
            return add_surplus(model, self._levels.totals, self._levels.tails.levels)
        rows = expressions_of(model, "expressions", expressions)
        data = numbers("scenarios", scenarios, (len(self._data), len(rows)), least=-math.inf)
        # With an unlimited risk budget, the tails hold every scenario.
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
    """Require ``expressions[i] >= scenarios[s][i]`` for all i at once, with a given probability.

    Neither a big-M nor bounds are needed. For ``<=``, negate an expression and its column.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, before it is solved.
    expressions : sequence
        Variables or linear expressions: the left sides.
    scenarios : array_like
        The right sides, with a row for each scenario and a column for each expression.
    service_level : float
        The least total probability of the scenarios that are met.
    probability : array_like, optional
        Each scenario's probability. By default they are equally likely.

    Returns
    -------
    ChanceConstraint
        It tells which scenarios a solution drops, and can add the expected surplus.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> stock = model.addVar(obj=1)
    >>> demand = [[2], [4], [6], [8]]
    >>> chance = plugins.add_chance_constraint(model, [stock], demand, service_level=0.75)
    >>> plugins.optimize(model)
    >>> round(model.getVal(stock), 6)
    6.0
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
