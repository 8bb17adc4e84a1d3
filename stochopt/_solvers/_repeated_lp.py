"""An LP that is solved again and again under new bounds or costs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._core import WarmBasis
from stochopt._model import FEASIBLE, Program, matrix_of
from stochopt._runtime import NumericalError
from stochopt._solvers._lp import LP

# Beyond this, an explicit inverse of the basis costs more than it saves.
MOST_WARM_ROWS = 1500
# Beyond this, the cuts and presolve of SCIP are worth its start-up.
MOST_NODES = 400
# The credit at the start and the cost of inverting a basis, both counted in warm solves.
FIRST_CREDIT, INVERSION_COST = 100, 20
# `branch` gives up for good once it has failed so many times more often than it has succeeded.
BRANCH_PATIENCE = 10


class RepeatedLP:
    """Bounds, `values` and `reduced` costs all list the columns and then the rows."""

    values: Floats
    reduced: Floats
    objective: float

    def __init__(self, program: Program, fixed: bool, warm_simplex: bool = True) -> None:
        """`fixed` promises that `change_entries` is not called.

        Without `warm_simplex`, every solve goes to HiGHS.
        """
        self.program, self.size = program, len(program.cost)
        self._lp = LP.for_resolving(replace(program, offset=0.0))
        self._index = np.arange(max(self.size, len(program.row_lower)), dtype=np.int32)
        self._patience, self._cost, self._repriced = BRANCH_PATIENCE, program.cost, False
        self._warm: WarmBasis | None = None
        self._changing: Indices | None = None
        # A basis is worth inverting while its successes pay for that.
        applies = warm_simplex and fixed and 0 < len(program.row_lower) <= MOST_WARM_ROWS
        self._credit = FIRST_CREDIT if applies else 0

    def solve(self, lower: Floats, upper: Floats) -> bool:
        """False if infeasible. Raises `Unbounded`."""
        if (warm := self._warm) is not None and warm.solve(lower, upper):
            self.values, self.reduced, self.objective = warm.values, warm.reduced, warm.objective
            self._credit += 1
            return True
        size, height = self.size, len(lower) - self.size
        if self._repriced:
            self._lp.set_costs(self._index[:size], self._cost)
            self._repriced = False
        self._lp.set_bounds(self._index[:size], lower[:size], upper[:size])
        self._lp.set_row_bounds(self._index[:height], lower[size:], upper[size:])
        if not self._lp.solve():
            return False
        self._recompute(self._lp.point, lower, upper)
        self.reduced = np.append(self._lp.reduced_costs, self._lp.row_duals)
        self._warm = None
        if self._credit > 0 and len(self.program.column):
            self._credit -= INVERSION_COST
            self._warm = self._take_basis()
        return True

    def _recompute(self, point: Floats, lower: Floats, upper: Floats) -> None:
        """Take the rows' values and the objective from the data, as the warm kernel does."""
        rows = self._matrices[0]
        self.values, self.objective = np.append(point, rows @ point), float(self._cost @ point)
        excess = np.maximum(lower - self.values, self.values - upper)
        if excess.max() > FEASIBLE:
            size = np.append(np.abs(point), abs(rows) @ np.abs(point))
            if (excess > FEASIBLE * np.maximum(size, 1)).any():
                raise NumericalError("an LP's solution breaks its rows")

    def change_entries(self, rows: Indices, columns: Indices, values: Floats) -> None:
        """Set these entries of the matrix, which must be the same ones in every call."""
        if self._changing is None:
            self._changing = self._locate(rows, columns)
        self._matrices[0].data[self._changing] = values
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._lp.set_coefficient(*entry)

    def _locate(self, rows: Indices, columns: Indices) -> Indices:
        """Make room for the entries in the matrix, and return their positions in its data."""
        matrix = self._matrices[0]
        marks = type(matrix)((np.ones(len(rows)), (rows, columns)), matrix.shape)
        matrix = (matrix - matrix.multiply(marks) + marks).tocsr()
        matrix.sum_duplicates()
        self._matrices = matrix, self._matrices[1]
        entries = matrix.tocoo()
        keys = entries.row.astype(np.intp) * self.size + entries.col
        return np.searchsorted(keys, rows * self.size + columns)

    def reprice(self, cost: Floats) -> None:
        self._cost, self._repriced = cost, True
        if self._warm is not None:
            self._warm.reprice(cost)

    def branch(
        self, lower: Floats, upper: Floats, cutoff: float = np.inf
    ) -> tuple[bool, float, Floats | None]:
        """Try the MIP in a few nodes, as `WarmBasis.branch`. Gives up on an LP whose tries fail."""
        if self._warm is None or self._patience <= 0:
            return False, cutoff, None
        found = self._warm.branch(
            lower, upper, self.program.integer.view(np.uint8), cutoff, MOST_NODES
        )
        self._patience += 1 if found[0] else -1
        return found

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        """By rows and by columns."""
        rows = matrix_of(self.program)
        return rows, rows.tocsc()

    def _take_basis(self) -> WarmBasis | None:
        (head, inverse), (rows, columns) = self._lp.basis_inverse(), self._matrices
        if len(head) != rows.shape[0]:
            return None
        arrays = [
            (m.indptr.astype(np.intp), m.indices.astype(np.intp), m.data) for m in (rows, columns)
        ]
        return WarmBasis(arrays[0], arrays[1], self._cost, head, inverse)
