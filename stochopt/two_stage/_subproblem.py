"""One warm-started LP for all scenarios that vary the same entries of the same stage."""

import math
from dataclasses import replace
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from stochopt._arrays import Floats
from stochopt._core.pool import Pool
from stochopt.plugins import _highs
from stochopt.plugins._extract import matrix_of
from stochopt.plugins._highs import Unbounded
from stochopt.plugins._program import Program
from stochopt.plugins._runner import Numerical
from stochopt.two_stage._stage import Scenarios


class Infeasible(Exception):
    """A scenario has no recourse at the point; `constant + slope @ x <= 0` wherever it has."""

    def __init__(self, constant: float, slope: Floats) -> None:
        super().__init__(constant, slope)
        self.constant, self.slope = constant, slope


class Subproblem:
    """Points are in the space of the `linking` columns. Costs are to be minimised."""

    def __init__(self, like: Scenarios, sign: float) -> None:
        self.sign, self.program = sign, like.stage._program(sign)
        self.cost, self.entries, self.links = map(like._where, ("cost", "matrix", "technology"))
        self.offset = like._where("offset")[0]
        self.sides = like._where("row_lower", "rhs"), like._where("row_upper", "rhs")
        self.bounds = like._where("lower"), like._where("upper")
        fixed = like._fixed("technology")
        self.linking = np.union1d(fixed.indices, self.links[2]).astype(np.intp)
        self.technology = fixed[:, self.linking]
        self.tied = np.flatnonzero(np.diff(fixed.indptr)).astype(np.int32)
        # Dense, since a sparse product costs more in overhead than most of these do in all.
        self.transposed = self.technology[self.tied].T
        if len(self.tied) * len(self.linking) < 100_000:
            self.transposed = self.transposed.toarray()
        self.partner = np.full(len(like._keys), -1)
        self.partner[self.links[0]] = np.searchsorted(self.linking, self.links[2])
        self.rows = np.unique(np.r_[self.sides[0][1], self.sides[1][1], self.links[1]]).astype(
            np.int32
        )
        self.columns = np.union1d(self.bounds[0][1], self.bounds[1][1]).astype(np.int32)
        self.shared = is_shareable(like)
        self.pool = Pool(len(self.linking), self.partner)
        self.last_used = np.zeros(0, dtype=np.intp)
        self.lp = self._solver(self.program)
        self._solution: highspy.HighsSolution | None = None
        self.point = np.zeros(len(self.linking))
        self._shift = np.zeros(len(self.program.row_lower))

    @staticmethod
    def _solver(program: Program) -> highspy.Highs:
        solver = _highs.load(replace(program, offset=0.0), relax=True)
        solver.setOptionValue("presolve", "off")
        return solver

    def move(self, point: Floats) -> None:
        self.point, self._shift = point, self.technology @ point
        self._set_rows(self.lp, self.tied)

    def _set_rows(self, solver: highspy.Highs, rows: np.ndarray) -> None:
        lower, upper = self.program.row_lower - self._shift, self.program.row_upper - self._shift
        solver.changeRowsBounds(len(rows), rows, lower[rows], upper[rows])

    def random_sides(self, values: Floats) -> tuple[Floats, Floats]:
        """Both sides of the random `rows` at the point, as [scenario, row]."""
        shift = np.tile(self._shift[self.rows], (len(values), 1))
        position, rows, _ = self.links
        terms = values[:, position] * self.point[self.partner[position]]
        np.add.at(shift.T, np.searchsorted(self.rows, rows), terms.T)
        found = []
        for base, (position, rows, _) in zip(
            (self.program.row_lower, self.program.row_upper), self.sides, strict=True
        ):
            side = np.tile(base[self.rows], (len(values), 1))
            side[:, np.searchsorted(self.rows, rows)] = values[:, position]
            found.append(side - shift)
        return found[0], found[1]

    def _random_bounds(self, values: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        for bound, (position, columns, _) in zip((lower, upper), self.bounds, strict=True):
            bound[columns] = values[position]
        return lower, upper

    def _set(self, solver: highspy.Highs, values: Floats, lower: Floats, upper: Floats) -> None:
        solver.changeRowsBounds(len(self.rows), self.rows, lower, upper)
        if len(self.columns):
            low, high = (bound[self.columns] for bound in self._random_bounds(values))
            solver.changeColsBounds(len(self.columns), self.columns, low, high)
        if len(self.entries[0]):
            for r, i, j in zip(*(part.tolist() for part in self.entries), strict=True):
                solver.changeCoeff(i, j, values[r])

    def constant(self, values: Floats) -> float:
        return (
            self.sign * float(values[self.offset[0]]) if len(self.offset) else self.program.offset
        )

    def solve(self, values: Floats, lower: Floats, upper: Floats) -> float:
        """The LP value of one scenario. Raises `Infeasible` or `Unbounded`."""
        self._set(self.lp, values, lower, upper)
        position, columns, _ = self.cost
        if len(columns):
            self.lp.changeColsCost(
                len(columns), columns.astype(np.int32), self.sign * values[position]
            )
        try:
            feasible = _highs.solve(self.lp)
        except Unbounded:
            self._slack(values, lower, upper)
            raise
        if not feasible:
            self._solve_loosened(self._slack(values, lower, upper), lower, upper)
        else:
            self._value, self._solution = self.lp.getObjectiveValue(), None
        return self._value + self.constant(values)

    @cached_property
    def _elastic(self) -> highspy.Highs:
        """Phase one: the least total by which the rows must be broken."""
        program, height = self.program, len(self.program.row_lower)
        eye = sparse.eye_array(height)
        matrix = sparse.csr_array(sparse.hstack([matrix_of(program), eye, -eye]))
        width = matrix.shape[1]
        return self._solver(
            replace(
                program,
                cost=(np.arange(width) >= len(program.cost)).astype(float),
                lower=np.append(program.lower, np.zeros(2 * height)),
                upper=np.append(program.upper, np.full(2 * height, np.inf)),
                integer=np.zeros(width, dtype=bool),
                start=matrix.indptr.astype(np.intp),
                column=matrix.indices.astype(np.intp),
                coefficient=matrix.data,
            )
        )

    def _slack(self, values: Floats, lower: Floats, upper: Floats) -> Floats:
        """By how much each row is broken, if that is within a master's tolerance."""
        solver = self._elastic
        self._set_rows(solver, self.tied)
        self._set(solver, values, lower, upper)
        if not _highs.solve(solver):
            raise Infeasible(1.0, np.zeros(len(self.linking)))
        solution, broken = solver.getSolution(), solver.getObjectiveValue()
        dual = np.array(solution.row_dual)
        slope = -(self.transposed @ dual[self.tied])
        position, rows, _ = self.links
        np.subtract.at(slope, self.partner[position], dual[rows] * values[position])
        constant = broken - float(slope @ self.point)
        if broken > 1.5e-6 * max(1.0, abs(constant)):
            raise Infeasible(constant, slope)
        return np.array(solution.col_value[len(self.program.cost) :]).reshape(2, -1)

    def _solve_loosened(self, slack: Floats, lower: Floats, upper: Floats) -> None:
        """No master could cut this point off, so it counts as feasible with rows eased to fit."""
        low, high = self.program.row_lower - self._shift, self.program.row_upper - self._shift
        low[self.rows], high[self.rows] = lower, upper
        every = np.arange(len(low), dtype=np.int32)
        self.lp.changeRowsBounds(len(low), every, low - slack[0] - 1e-7, high + slack[1] + 1e-7)
        if not _highs.solve(self.lp):
            raise Numerical("a scenario is feasible in phase one but not in phase two")
        self._value, self._solution = self.lp.getObjectiveValue(), self.lp.getSolution()
        self._set_rows(self.lp, every)

    def solution(self) -> highspy.HighsSolution:
        if self._solution is None:
            self._solution = self.lp.getSolution()
        return self._solution

    def dual(self) -> tuple[Floats, Floats]:
        """The last solve's slope in the point, and its weight on each random entry."""
        dual, weight = np.array(self.solution().row_dual), np.zeros(len(self.partner))
        weight[self.links[0]] = -dual[self.links[1]]
        if self.shared:
            weight[self.offset] = self.sign
            weight[self.sides[0][0]] += np.maximum(dual[self.sides[0][1]], 0)
            weight[self.sides[1][0]] += np.minimum(dual[self.sides[1][1]], 0)
            if len(self.columns):
                reduced = np.array(self.solution().col_dual)
                weight[self.bounds[0][0]] = np.maximum(reduced[self.bounds[0][1]], 0)
                weight[self.bounds[1][0]] = np.minimum(reduced[self.bounds[1][1]], 0)
        return -(self.transposed @ dual[self.tied]), weight

    def as_program(self, values: Floats, lower: Floats, upper: Floats) -> Program:
        """One scenario at the point, with its integers."""
        program = self.program
        low, high = program.row_lower - self._shift, program.row_upper - self._shift
        low[self.rows], high[self.rows] = lower, upper
        cost, bounds = program.cost.copy(), self._random_bounds(values)
        cost[self.cost[1]] = self.sign * values[self.cost[0]]
        program = replace(
            program,
            cost=cost,
            lower=bounds[0],
            upper=bounds[1],
            row_lower=low,
            row_upper=high,
            offset=self.constant(values),
        )
        position, rows, columns = self.entries
        if not len(position):
            return program
        matrix = matrix_of(program).tolil()
        matrix[rows, columns] = values[position]
        matrix = matrix.tocsr()
        return replace(
            program,
            start=matrix.indptr.astype(np.intp),
            column=matrix.indices.astype(np.intp),
            coefficient=matrix.data,
        )


def is_shareable(scenarios: Scenarios) -> bool:
    """Whether a dual solution of one scenario bounds all the others."""
    return all(key[0] not in ("cost", "matrix") for key in scenarios._keys) and math.isfinite(
        scenarios._values.sum()
    )


class Subproblems:
    """The solvers of a run, one for each stage and pattern of random entries."""

    def __init__(self, sign: float) -> None:
        self.sign = sign
        self._known: dict[tuple[object, ...], Subproblem] = {}

    def of(self, scenarios: Scenarios) -> Subproblem:
        key = (
            scenarios.stage._fingerprint,
            scenarios._keys,
            math.isfinite(scenarios._values.sum()),
        )
        found = self._known.pop(key, None) or Subproblem(scenarios, self.sign)
        self._known[key] = found
        if len(self._known) > 16:
            del self._known[next(iter(self._known))]
        return found
