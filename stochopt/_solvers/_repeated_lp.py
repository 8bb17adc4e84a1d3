"""An LP that is solved again and again under new bounds, costs or coefficients."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stochopt._base import Floats, Indices, check_deadline
from stochopt._core import Sweep, WarmBasis, branch_and_bound
from stochopt._model import FEASIBLE, Builder, Program, arrays_of, matrix_of, with_matrix
from stochopt._runtime import NumericalError
from stochopt._solvers._lp import LP, Unbounded

# The warm simplex looks at every variable in each pivot. Beyond this, HiGHS is quicker.
MOST_WARM_ROWS = 20_000
# Beyond this, the cuts and presolve of SCIP are worth its start-up.
MOST_NODES = 400
# The warm simplex is given up once its failures outweigh its successes and this first credit.
FIRST_CREDIT, FAILURE_COST = 100, 3
# `branch` gives up for good once it has failed so many times more often than it has succeeded.
BRANCH_PATIENCE = 10
# The memory for the last bases of scenarios.
BASIS_BYTES = 100_000_000


def _none() -> Indices:
    return np.empty(0, dtype=np.intp)


@dataclass(frozen=True)
class Variation:
    """What differs between the scenarios of an LP, and what is wanted of their solutions.

    `bounds` and `watched` count the columns and then the rows. `rows` and `columns` locate the
    random entries of the matrix. Scenarios that are numbered below `scenarios` keep their bases.
    """

    bounds: Indices = field(default_factory=_none)
    costs: Indices = field(default_factory=_none)
    rows: Indices = field(default_factory=_none)
    columns: Indices = field(default_factory=_none)
    watched: Indices = field(default_factory=_none)
    scenarios: int = 0


class Solutions(NamedTuple):
    """By scenario: the objective, and the reduced costs and values of the watched variables.

    The objective is infinite for an infeasible LP, and minus infinity for one without duals.
    """

    objective: Floats
    reduced: Floats
    values: Floats


class RepeatedLP:
    """Bounds, `values` and `reduced` costs all list the columns and then the rows.

    The objective leaves out the program's offset. Without `warm_simplex`, HiGHS does every solve.
    """

    values: Floats
    reduced: Floats
    objective: float

    def __init__(
        self, program: Program, variation: Variation | None = None, warm_simplex: bool = True
    ) -> None:
        self.program, self.size = program, len(program.cost)
        self.variation = variation = variation or Variation()
        self._matrix, self._by_row = _with_room(program, variation)
        self._cost, self._patience = program.cost.copy(), BRANCH_PATIENCE
        self._highs_pivots, self._credit = 0, FIRST_CREDIT
        self._warm: WarmBasis | None = None
        height = len(program.row_lower)
        if warm_simplex and self._matrix.nnz and height <= MOST_WARM_ROWS:
            columns = self._matrix.tocsc()
            self._warm = WarmBasis(arrays_of(self._matrix), arrays_of(columns), self._cost)
            by_column = _positions(columns, variation.columns, variation.rows, height)
            kept = min(variation.scenarios, BASIS_BYTES // (height + self.size))
            changing = variation.bounds, variation.costs, self._by_row, by_column
            self._sweep = Sweep(self._warm, *changing, variation.watched, kept)

    @property
    def pivots(self) -> int:
        return self._highs_pivots + (self._warm.pivots if self._warm else 0)

    def reprice(self, cost: Floats) -> None:
        self._cost[:] = cost
        if self._warm is not None:
            self._warm.reprice(self._cost)

    def solve(self, lower: Floats, upper: Floats) -> bool:
        """False if infeasible. Raises `Unbounded`."""
        warm = self._warm
        if warm is None or self._credit <= 0 or (solved := warm.solve(lower, upper)) is None:
            return self._solve_in_highs(lower, upper)
        self._credit += 1
        self.values, self.reduced, self.objective = warm.values, warm.reduced, warm.objective
        return solved

    def solve_scenarios(
        self,
        box: Floats,
        scenarios: Indices,
        bounds: Floats,
        costs: Floats,
        entries: Floats,
        most_infeasible: float = math.inf,
    ) -> Solutions:
        """Solve these scenarios in turn, but stop after `most_infeasible` that are infeasible.

        `box` holds all lower and upper bounds, and `bounds[scenario, side]` those that vary. The
        LP and the box are left as the last scenario set them.
        """
        count, watched, warm = len(scenarios), self.variation.watched, self._warm
        found = Solutions(np.empty(count), *np.zeros((2, count, len(watched))))
        done, (bounds, costs, entries) = 0, map(np.ascontiguousarray, (bounds, costs, entries))
        while done < count and most_infeasible > 0:
            check_deadline()
            first, is_decided = done, False
            if warm is not None and self._credit > 0:
                given = scenarios, bounds, costs, entries
                done, is_decided = self._sweep.run(box, *given, *found, first)
                self._credit += done - first
                self.values, self.reduced = warm.values, warm.reduced
            if not is_decided:
                box[:, self.variation.bounds] = bounds[done]
                self._cost[self.variation.costs] = costs[done]
                self._matrix.data[self._by_row] = entries[done]
                self._fill(found, done, box)
                if warm is not None:
                    self._sweep.keep(scenarios[done])
                done += 1
            most_infeasible -= found.objective[done - 1] == math.inf
        if done:
            self._cost[self.variation.costs] = costs[done - 1]
            self._matrix.data[self._by_row] = entries[done - 1]
        return Solutions(*(part[:done] for part in found))

    def _fill(self, found: Solutions, k: int, box: Floats) -> None:
        try:
            if not self._solve_in_highs(*box):
                found.objective[k] = math.inf
                return
        except Unbounded:
            found.objective[k] = -math.inf
            return
        watched = self.variation.watched
        found.objective[k] = self.objective
        found.reduced[k], found.values[k] = self.reduced[watched], self.values[watched]

    @cached_property
    def _highs(self) -> LP:
        return LP.for_resolving(replace(with_matrix(self.program, self._matrix), offset=0.0))

    def _solve_in_highs(self, lower: Floats, upper: Floats) -> bool:
        lp, size, variation = self._highs, self.size, self.variation
        self._credit -= FAILURE_COST
        lp.set_costs(np.arange(size), self._cost)
        lp.set_bounds(np.arange(size), lower[:size], upper[:size])
        lp.set_row_bounds(np.arange(len(lower) - size), lower[size:], upper[size:])
        entries = variation.rows, variation.columns, self._matrix.data[self._by_row]
        for entry in zip(*(part.tolist() for part in entries), strict=True):
            lp.set_coefficient(*entry)
        is_feasible = lp.solve()
        self._highs_pivots += lp.iterations
        if not is_feasible:
            return False
        self._recompute(lp.point, lower, upper)
        self.reduced = np.append(lp.reduced_costs, lp.row_duals)
        if self._warm is not None and self._credit > 0:
            states = (self.values >= upper).astype(np.uint8)
            states[lp.basic_variables()] = 2
            self._warm.restart(states)
        return True

    def _recompute(self, point: Floats, lower: Floats, upper: Floats) -> None:
        """Take the rows' values and the objective from the data, as the warm kernel does."""
        rows = self._matrix
        self.values, self.objective = np.append(point, rows @ point), float(self._cost @ point)
        excess = np.maximum(lower - self.values, self.values - upper)
        if excess.max() > FEASIBLE:
            size = np.append(np.abs(point), abs(rows) @ np.abs(point))
            if (excess > FEASIBLE * np.maximum(size, 1)).any():
                raise NumericalError("an LP's solution breaks its rows")

    def as_program(self, lower: Floats, upper: Floats) -> Program:
        """The LP as it stands, with its integers and without an offset."""
        size, program = self.size, with_matrix(self.program, self._matrix.copy())
        program = replace(program, cost=self._cost.copy(), offset=0.0)
        program = replace(program, lower=lower[:size].copy(), upper=upper[:size].copy())
        return replace(program, row_lower=lower[size:].copy(), row_upper=upper[size:].copy())

    def branch(
        self, lower: Floats, upper: Floats, cutoff: float = np.inf
    ) -> tuple[bool, float, Floats | None]:
        """Try the MIP in a few nodes, as `branch_and_bound`. Gives up on an LP whose tries fail."""
        if self._warm is None or self._credit <= 0 or self._patience <= 0:
            return False, cutoff, None
        integer = self.program.integer.view(np.uint8)
        found = branch_and_bound(self._warm, lower, upper, integer, cutoff, MOST_NODES)
        self._patience += 1 if found[0] else -1
        return found


def with_elastic_rows(program: Program) -> Program:
    """Phase one: the least total by which the rows must be broken.

    Two further columns for each row come last, first those that raise it.
    """
    builder, height = Builder(), len(program.row_lower)
    builder.variables(len(program.cost), lower=program.lower, upper=program.upper)
    slack = np.arange(height), builder.variables((2, height), cost=1), [[1], [-1]]
    own = program.owners(), program.column, program.coefficient
    builder.sparse_rows(height, own, slack, lower=program.row_lower, upper=program.row_upper)
    return builder.build()


def _with_room(program: Program, variation: Variation) -> tuple[Any, Indices]:
    """The matrix with a place for each random entry, and those places in its data."""
    matrix, (rows, columns) = matrix_of(program).copy(), (variation.rows, variation.columns)
    matrix.sum_duplicates()
    if len(rows):
        marks = type(matrix)((np.ones(len(rows)), (rows, columns)), matrix.shape)
        matrix = (matrix - matrix.multiply(marks) + marks).tocsr()
        matrix.sum_duplicates()
    return matrix, _positions(matrix, rows, columns, len(program.cost))


def _positions(matrix: Any, major: Indices, minor: Indices, width: int) -> Indices:
    """Where these entries are in the data of a compressed matrix with sorted indices."""
    if not len(major):
        return _none()
    owner = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    return np.searchsorted(owner * width + matrix.indices, major * width + minor)
