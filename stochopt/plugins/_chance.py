"""A joint chance constraint with random right-hand sides, and perhaps random coefficients."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model, quicksum

from stochopt._base import Floats, Indices, InputError, entries, numbers, probabilities, service
from stochopt._frontends import Shape, expressions_of, require_unsolved, variables_for
from stochopt._solvers import Columns, guard_against_copies, unique_name
from stochopt.plugins._premises import Premises
from stochopt.scenarios import MixingSets, Risk, Tails, add_surplus, quantile_sets

# SCIP's tolerance on a binary, times its big-M, is slack for the row. A row whose big-M is more
# than this many times its side is enforced by an indicator constraint too.
LARGE_LIFT = 100


@dataclass(frozen=True)
class _Added:
    """The constraint's sets, over the variables `x` and the drop indicators."""

    sets: MixingSets
    x: list[Any]
    dropped: list[Any]
    coefficients: Floats | None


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

    def __init__(self, model: Model, levels: _Added, data: Floats, probability: Floats) -> None:
        self._model, self._added, self._data, self._probability = model, levels, data, probability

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
        added = self._added
        values = Columns(self._model, added.x).values(solution)
        if added.coefficients is not None:
            values = added.coefficients @ values
        values += self._model.feastol() * np.maximum(1, np.abs(values))
        # The last entry is for the scenarios in no group, which every solution meets.
        may_fail = np.append(Columns(self._model, added.dropped).values(solution) > 0.5, False)
        return np.flatnonzero((self._data > values).any(axis=1) & may_fail[added.sets.tails.group])

    def expected_surplus(self, expressions: Any = None, scenarios: Any = None) -> list[Any]:
        """Add simple recourse: variables that are at least ``E[(expression - scenario value)+]``.

        Give them a cost in the objective to make them equal to it.

        Parameters
        ----------
        expressions : list, dictionary or matrix, optional
            Variables or linear expressions. By default they are the constraint's own, which need
            only the pieces above their floors (Liu and Küçükyavuz). Others keep every piece.
            With random coefficients, its own rows take a variable for each scenario.
        scenarios : array_like, optional
            With `expressions`, their values as ``scenarios[scenario][row]``.

        Returns
        -------
        list of pyscipopt.Variable
            One for each expression, in the order of a dictionary or by the rows of a matrix.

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
        model, added = self._model, self._added
        require_unsolved(model)
        if expressions is None and scenarios is None:
            if added.coefficients is None:
                return add_surplus(model, added.x, added.sets.tails.levels)
            rows_of = zip(added.coefficients.swapaxes(0, 1), self._data.T, strict=True)
            return [self._random_surplus(*row) for row in rows_of]
        rows = expressions_of(model, "expressions", expressions)
        scenarios = Shape(expressions).table("scenarios", scenarios)
        data = numbers("scenarios", scenarios, (len(self._data), len(rows)), least=-math.inf)
        # With an unlimited risk budget, the tails hold every scenario.
        everything = Risk(self._probability, math.inf, 1.0, False)
        tails = Tails.select(data, everything, lowest=float(data.min()), merge=False)
        return add_surplus(model, variables_for(model, rows, unique_name("row")), tails.levels)

    def _random_surplus(self, coefficients: Floats, sides: Floats) -> Any:
        model, name, x = self._model, unique_name("surplus"), self._added.x
        parts = [model.addVar(f"{name}_{s}") for s in range(len(sides))]
        columns = Columns(model, [*x, *parts])
        for s, (row, side) in enumerate(zip(coefficients.tolist(), sides.tolist(), strict=True)):
            columns.constrain([*range(len(x)), len(x) + s], [*row, -1.0], upper=side)
        surplus, weights = model.addVar(name), self._probability.tolist()
        model.addCons(surplus >= quicksum(p * v for p, v in zip(weights, parts, strict=True)))
        return surplus


def add_chance_constraint(
    model: Model,
    expressions: Any,
    scenarios: Any,
    *,
    service_level: float,
    probability: ArrayLike | None = None,
    coefficients: Any = None,
) -> ChanceConstraint:
    """Require ``expressions[i] >= scenarios[s][i]`` for all i at once, with a given probability.

    With `coefficients`, require ``coefficients[s] @ expressions >= scenarios[s]`` instead.
    No big-M is needed. For ``<=``, negate both sides of a row.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, before it is solved.
    expressions : list, dictionary or matrix
        Variables or linear expressions: the left sides. Their numbers in `scenarios` or
        `coefficients` may have the same shape, and are then matched by key.
    scenarios : array_like
        The right sides, with a row for each scenario and a column for each row of the constraint.
    service_level : float
        The least total probability of the scenarios that are met.
    probability : array_like, optional
        Each scenario's probability. By default they are equally likely.
    coefficients : array_like, optional
        Random coefficients of the expressions, as ``coefficients[scenario][row][expression]``.
        Bounds on these rows are derived from the model's bounds and linear constraints, so add
        those first. Loosening one afterwards makes the solve raise an error.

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
    shape = Shape(expressions)
    if coefficients is None:
        scenarios = shape.table("scenarios", scenarios)
    elif not shape.is_flat:
        blocks = enumerate(entries("coefficients", coefficients))
        coefficients = [shape.table(f"coefficients[{s}]", block) for s, block in blocks]
    height = len(rows) if coefficients is None else None
    data = numbers("scenarios", scenarios, (None, height), least=-math.inf)
    weights = probabilities("probability", probability, len(data))
    risk, matrix = Risk.of(weights, service(service_level)), None
    if coefficients is not None:
        matrix = numbers("coefficients", coefficients, (*data.shape, len(rows)), least=-math.inf)
    x = variables_for(model, rows, unique_name("row"))
    if matrix is None:
        sets = MixingSets.of_sides(Tails.select(data, risk))
    else:
        sets, x, matrix = _derived_sets(model, x, matrix, data, risk)
    name = unique_name("chance")
    dropped = [model.addVar(f"{name}_dropped_{g}", "B") for g in range(sets.tails.groups)]
    added = _Added(sets, x, dropped, matrix)
    _add_rows(model, added)
    if matrix is not None:
        _add_indicators(model, added)
    if (handler := sets.attach(model, [*x, *dropped], Counter())) is not None:
        guard_against_copies(model, handler)
    return ChanceConstraint(model, added, data, weights)


def _derived_sets(
    model: Model, x: list[Any], matrix: Floats, data: Floats, risk: Risk
) -> tuple[MixingSets, list[Any], Floats]:
    """The sets, and the variables and coefficients with any repeated variable merged."""
    premises = Premises(model)
    columns, first, place = np.unique(premises.columns(x), return_index=True, return_inverse=True)
    merged = np.zeros((*data.shape, len(columns)))
    np.add.at(merged.T, place, matrix.T)
    sets = quantile_sets(
        premises.region(), columns, merged, data, risk, lambda s, i: f"row {i} of scenario {s}"
    )
    premises.guard(model)
    return sets, [x[j] for j in first], merged


def _add_rows(model: Model, added: _Added) -> None:
    """The rows are exact without the cuts, so that a copy or a file of the model is too."""
    program, columns = added.sets.program(), Columns(model, [*added.x, *added.dropped])
    start, column = program.start.tolist(), program.column.tolist()
    value = program.coefficient.tolist()
    sides = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    big_m = range(len(added.sets.tails.floor), len(program.row_lower) - 1)
    for k, (lower, upper) in enumerate(sides):
        # The cuts are stronger than the big-M rows, which would only slow the LP.
        in_lp, own = k not in big_m, slice(start[k], start[k + 1])
        flags = dict.fromkeys(("initial", "separate", "propagate"), in_lp)
        columns.constrain(column[own], value[own], lower, upper, **flags)


def _add_indicators(model: Model, added: _Added) -> None:
    sets = added.sets
    for k in np.flatnonzero(sets.lift > LARGE_LIFT * np.maximum(1, np.abs(sets.side))).tolist():
        form = sets.forms[[sets.form[k]]]
        terms = zip(form.data.tolist(), form.indices.tolist(), strict=True)
        row = quicksum(a * added.x[j] for a, j in terms) >= sets.side[k]
        if form.nnz:
            model.addConsIndicator(row, added.dropped[sets.group[k]], activeone=False)
