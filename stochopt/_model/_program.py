"""A mixed-integer program in arrays, to be handed to a solver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stochopt._base import Entries, Flags, Floats, Indices, check_deadline
from stochopt._core import Propagator
from stochopt._model._tolerances import FEASIBLE, SOLVER_FEASIBILITY

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + offset` over `row_lower <= A x <= row_upper`, with A by rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    start: Indices
    column: Indices
    coefficient: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    # Rows that SCIP keeps out of its LP until they are violated.
    lazy: Flags | None = None
    # The name and shape of each block of columns.
    blocks: tuple[tuple[str, tuple[int, ...]], ...] = ()

    def names(self) -> list[str]:
        blocks = self.blocks or (("x", self.cost.shape),)
        places = ((name, *index) for name, shape in blocks for index in np.ndindex(shape))
        return ["_".join(map(str, place)) for place in places]

    def named(self, names: Iterable[str]) -> "Program":
        return replace(self, blocks=tuple((name, ()) for name in names))

    @property
    def is_binary(self) -> Flags:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def box(self) -> Floats:
        """The lower and the upper bounds, each of the columns and then of the rows."""
        return np.hstack([[self.lower, self.upper], [self.row_lower, self.row_upper]])

    def with_costs_times(self, factor: float) -> "Program":
        return replace(self, cost=factor * self.cost, offset=factor * self.offset)

    def owners(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.start))

    def value(self, point: Floats) -> float:
        return float(self.cost @ point + self.offset)

    def has_crossed_bounds(self) -> bool:
        """Whether the lower bound of a column or a row exceeds its upper bound."""
        return bool((self.lower > self.upper).any() or (self.row_lower > self.row_upper).any())

    def holds(self, point: Floats, relative: float = FEASIBLE) -> bool:
        """Whether `point` is feasible; by default, within the tolerance of the solvers."""
        owner = self.owners()
        terms = self.coefficient * point[self.column]
        value = np.append(np.bincount(owner, terms, len(self.row_lower)), point)
        size = np.append(np.bincount(owner, np.abs(terms), len(self.row_lower)), np.abs(point))
        slack = np.maximum(relative * size, FEASIBLE)
        lower, upper = np.append(self.row_lower, self.lower), np.append(self.row_upper, self.upper)
        return bool(((lower <= value + slack) & (value - slack <= upper)).all())

    def entries(self, name: Callable[[int], str], where: str) -> Iterator[Entries]:
        """Its numbers, for the check of their range. `name` gives that of a column."""

        def entry(e: int) -> str:
            row = np.searchsorted(self.start, e, "right") - 1
            return f"the coefficient of {name(self.column[e])} in row {row} of {where}"

        yield Entries("costs", lambda j: f"the cost of {name(j)} in {where}", self.cost)
        yield Entries("coefficients", entry, self.coefficient)
        bounds = np.where(self.integer & (self.upper <= 1), 0, [self.lower, self.upper])
        yield Entries("quantities", lambda _, j: f"a bound of {name(j)} in {where}", bounds)
        sides = [self.row_lower, self.row_upper]
        yield Entries("quantities", lambda _, i: f"a side of row {i} of {where}", sides)

    def propagator(self) -> Propagator:
        check_deadline()
        rows = (self.start, self.column, self.coefficient, self.row_lower, self.row_upper)
        return Propagator(*rows, self.integer.view(np.uint8))

    def fixed(self, columns: Any, values: Floats) -> "Program":
        """With these columns at these values; infeasible where those are out of bounds."""
        lower, upper = self.lower.copy(), self.upper.copy()
        inside = values.clip(lower[columns], upper[columns])
        is_near = np.abs(values - inside) <= SOLVER_FEASIBILITY * (1 + np.abs(inside))
        values = np.where(is_near, inside, values)
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def cleaned(self, point: Floats) -> Floats:
        """A solver's point without the noise in its integers and bounds."""
        return np.where(self.integer, point.round(), point).clip(self.lower, self.upper) + 0.0


def matrix_of(program: Program) -> "csr_array":
    # Lot sizing needs no sparse matrix, and starts sooner without SciPy.
    from scipy.sparse import csr_array

    shape = (len(program.row_lower), len(program.cost))
    return csr_array((program.coefficient, program.column, program.start), shape)


def arrays_of(matrix: Any) -> tuple[Indices, Indices, Floats]:
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


def with_matrix(program: Program, matrix: "csr_array") -> Program:
    start, column, coefficient = arrays_of(matrix)
    return replace(program, start=start, column=column, coefficient=coefficient)
