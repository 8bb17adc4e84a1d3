"""One warm-started LP for all scenarios that vary the same entries of the same stage."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from stochopt._base import Floats
from stochopt._core import Pool
from stochopt._model import (
    DOT_ROUNDING,
    FEASIBLE,
    LP_INTEGRALITY,
    Builder,
    Program,
    matrix_of,
    with_matrix,
)
from stochopt._runtime import NumericalError
from stochopt._solvers import RepeatedLP, Unbounded, solve_mip
from stochopt.two_stage._distribution import Distribution
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._stage import (
    fingerprint,
    program_of,
)
from stochopt.two_stage._tolerances import LP_FEASIBILITY

# Below this size of the technology matrix, a sparse product's overhead outweighs its savings.
MOST_DENSE_ENTRIES = 100_000
# The share of a row's side by which rounding may break the row.
SIDE_ROUNDING = 1e-11


class Infeasible(Exception):
    """A scenario has no recourse at the point; `constant + slope @ x <= 0` wherever it has."""

    def __init__(self, constant: float, slope: Floats) -> None:
        super().__init__(constant, slope)
        self.constant, self.slope = constant, slope


class Subproblem:
    """Points are in the space of the `linking` columns. Costs are to be minimised.

    As in `RepeatedLP`, one array of bounds holds the columns and then the rows.
    """

    def __init__(self, like: Distribution, sign: float, warm_simplex: bool = True) -> None:
        self.sign, self.program = sign, program_of(like.stage, sign)
        self.warm_simplex = warm_simplex
        program, size = self.program, len(self.program.cost)
        self.cost, self.entries, self.links = map(like.where, ("cost", "matrix", "technology"))
        self.offset = like.where("offset")[0]
        # For the lower and then the upper bounds: the random entries, and the bounds they set.
        self.sides = []
        for side in ("lower", "upper"):
            columns, rows = like.where(side), like.where(f"row_{side}", "rhs")
            self.sides.append(
                (np.append(columns[0], rows[0]), np.append(columns[1], size + rows[1]))
            )
        self.linked_rows = size + self.links[1]
        self.random = np.unique(np.r_[self.sides[0][1], self.sides[1][1], self.linked_rows])
        self.linking = like.linking()
        technology = like.fixed("technology")[:, self.linking]
        self.tied = np.flatnonzero(np.diff(technology.indptr))
        self.technology, self.tied = technology[self.tied], size + self.tied
        if len(self.tied) * len(self.linking) < MOST_DENSE_ENTRIES:
            self.technology = self.technology.toarray()
        self.partner = np.full(len(like.keys), -1)
        self.partner[self.links[0]] = np.searchsorted(self.linking, self.links[2])
        self.shared = is_shareable(like)
        self.pool = Pool(len(self.linking), self.partner)
        self.last_used = np.zeros(0, dtype=np.intp)
        self.lp = RepeatedLP(program, fixed=not len(self.entries[0]), warm_simplex=warm_simplex)
        self._base = np.array(
            [
                np.append(program.lower, program.row_lower),
                np.append(program.upper, program.row_upper),
            ]
        )
        self.move(np.zeros(len(self.linking)))

    def move(self, point: Floats) -> None:
        self.point, self._shift = point, np.zeros(self._base.shape[1])
        self._shift[self.tied] = self.technology @ point
        self._bounds = self._base - self._shift

    def random_bounds(self, values: Floats) -> Floats:
        """The bounds at the point that differ by scenario, as [scenario, lower or upper, bound]."""
        found = np.tile(self._base[:, self.random], (len(values), 1, 1))
        for side, (position, index) in enumerate(self.sides):
            found[:, side, np.searchsorted(self.random, index)] = values[:, position]
        position = self.links[0]
        shift = np.tile(self._shift[self.random], (len(values), 1))
        terms = values[:, position] * self.point[self.partner[position]]
        np.add.at(shift.T, np.searchsorted(self.random, self.linked_rows), terms.T)
        return found - shift[:, None]

    def constant(self, values: Floats) -> float:
        return (
            self.sign * float(values[self.offset[0]]) if len(self.offset) else self.program.offset
        )

    def _costs(self, values: Floats) -> Floats:
        cost = self.program.cost.copy()
        cost[self.cost[1]] = self.sign * values[self.cost[0]]
        return cost

    def _set_matrix(self, lp: RepeatedLP, values: Floats) -> None:
        position, rows, columns = self.entries
        if len(position):
            lp.change_entries(rows, columns, values[position])

    def solve(self, values: Floats, bounds: Floats) -> float:
        """The LP value of one scenario. Raises `Infeasible` or `Unbounded`."""
        self._bounds[:, self.random] = bounds
        if len(self.entries[0]):
            self._set_matrix(self.lp, values)
        if len(self.cost[0]):
            self.lp.reprice(self._costs(values))
        try:
            feasible = self.lp.solve(self._bounds[0], self._bounds[1])
        except Unbounded:
            self._relaxed_bounds(values)
            raise
        if not feasible and not self.lp.solve(*self._relaxed_bounds(values)):
            raise NumericalError("a scenario is feasible in phase one but not in phase two")
        return self.lp.objective + self.constant(values)

    @cached_property
    def _elastic(self) -> RepeatedLP:
        """Phase one: the least total by which the rows must be broken."""
        builder, program = Builder(), self.program
        builder.include(replace(program, cost=0 * program.cost))
        slack = builder.variables(2 * len(program.row_lower), cost=1)
        eye = sparse.eye_array(len(slack) // 2)
        matrix = sparse.hstack([matrix_of(program), eye, -eye], format="csr")
        return RepeatedLP(with_matrix(builder.build(), matrix), fixed=False)

    def _relaxed_bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """Raises `Infeasible`, unless the rows are broken by too little for any master to cut the
        point off. It then counts as feasible, under these relaxed bounds."""
        lp, size, (lower, upper) = self._elastic, self.lp.size, self._bounds
        extra = lp.size - size
        self._set_matrix(lp, values)
        if not lp.solve(
            np.insert(lower, [size] * extra, 0), np.insert(upper, [size] * extra, np.inf)
        ):
            raise Infeasible(1.0, np.zeros(len(self.linking)))
        dual = lp.reduced[extra:]
        slope, position = -(dual[self.tied] @ self.technology), self.links[0]
        np.subtract.at(slope, self.partner[position], dual[self.linked_rows] * values[position])
        short, over = np.pad(
            lp.values[size : lp.size].reshape(2, -1) + LP_FEASIBILITY, ((0, 0), (size, 0))
        )
        # Row by row, so that a large one cannot excuse a small one.
        side = np.abs(np.where(short > over, lower, upper)) + np.abs(self._shift)
        if (np.maximum(short, over) > FEASIBLE + SIDE_ROUNDING * side).any():
            rounding = DOT_ROUNDING * float(np.abs(slope) @ np.abs(self.point))
            raise Infeasible(lp.objective - float(slope @ self.point) - rounding, slope)
        return lower - short, upper + over

    def dual(self) -> tuple[Floats, Floats]:
        """The last solve's slope in the point, and its weight on each random entry."""
        dual, weight = self.lp.reduced, np.zeros(len(self.partner))
        weight[self.links[0]] = -dual[self.linked_rows]
        if self.shared:
            weight[self.offset] = self.sign
            weight[self.sides[0][0]] = np.maximum(dual[self.sides[0][1]], 0)
            weight[self.sides[1][0]] += np.minimum(dual[self.sides[1][1]], 0)
        return -(dual[self.tied] @ self.technology), weight

    def solve_integer(self, values: Floats, bounds: Floats, gap: float) -> tuple[float, float]:
        """A bound on one scenario's MIP, and the value of a solution; infinite without one."""
        relaxed, whole = self.solve(values, bounds), self.program.integer
        point = self.lp.values[: self.lp.size][whole]
        if np.abs(point - point.round()).max(initial=0) <= LP_INTEGRALITY:
            return relaxed, relaxed
        done, value, _ = self.lp.branch(*self._bounds)
        if done:
            return (value + self.constant(values),) * 2
        low, high, _ = solve_mip(self._as_program(values, bounds), gap)
        return max(low, relaxed), high

    def _as_program(self, values: Floats, bounds: Floats) -> Program:
        """One scenario at the point, with its integers."""
        every, size = self._bounds.copy(), self.lp.size
        every[:, self.random] = bounds
        program = replace(
            self.program,
            cost=self._costs(values),
            lower=every[0, :size],
            upper=every[1, :size],
            row_lower=every[0, size:],
            row_upper=every[1, size:],
            offset=self.constant(values),
        )
        position, rows, columns = self.entries
        if not len(position):
            return program
        matrix = matrix_of(program).tolil()
        matrix[rows, columns] = values[position]
        return with_matrix(program, matrix.tocsr())


def is_shareable(scenarios: Distribution) -> bool:
    """Whether a dual solution of one scenario bounds all the others."""
    fixed = all(key[0] not in ("cost", "matrix") for key in scenarios.keys)
    return fixed and scenarios.finite


class Subproblems:
    """The solvers of a run, one for each stage and pattern of random entries."""

    def __init__(self, sign: float, warm_simplex: bool) -> None:
        self.sign, self.warm_simplex = sign, warm_simplex
        self._known: dict[tuple[object, ...], Subproblem] = {}

    def of(self, scenarios: Distribution) -> Subproblem:
        key = fingerprint(scenarios.stage), scenarios.keys, scenarios.finite
        found = self._known.pop(key, None) or Subproblem(scenarios, self.sign, self.warm_simplex)
        self._known[key] = found
        if len(self._known) > BENDERS.solvers:
            del self._known[next(iter(self._known))]
        return found
