"""A mixed-integer program in arrays, to be handed to a solver."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._arrays import Flags, Floats, Indices
from stochopt._core.boxes import Propagator
from stochopt._ranges import Entries
from stochopt.plugins._deadline import check_deadline, current_deadline
from stochopt.plugins._rows import Columns

# The share of its size by which a plan may break a large row.
STRICT = 2e-9
# The same for a solver's own solution, and the least slack of any row.
FEASIBLE = 2e-6
# SCIP cannot be stopped while it transforms or frees a model. This share of the time that
# loading it took is kept back for that.
UNSTOPPABLE_SHARE = 0.2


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
        return [
            "_".join(map(str, (name, *index)))
            for name, shape in blocks
            for index in np.ndindex(shape)
        ]

    def owners(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.start))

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
        values = np.where(np.abs(values - inside) <= 1e-6 * (1 + np.abs(inside)), inside, values)
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        return replace(self, lower=lower, upper=upper)

    def cleaned(self, point: Floats) -> Floats:
        """A solver's point without the noise in its integers and bounds."""
        return np.where(self.integer, point.round(), point).clip(self.lower, self.upper) + 0.0

    def load(
        self, model: Model, check: Callable[[], None] = lambda: None, unit: float = 1.0
    ) -> Columns:
        """Add it to `model` with costs in `unit`s, calling `check` often enough to stop in time."""
        deadline, started = current_deadline(), time.perf_counter()

        def pause() -> None:
            spent = time.perf_counter() - started
            deadline.reserved = max(deadline.reserved, UNSTOPPABLE_SHARE * spent)
            deadline.check()
            check()

        variables = []
        table = (self.cost / unit, self.lower, self.upper, self.integer)
        for k, (cost, lower, upper, integer) in enumerate(
            zip(*(values.tolist() for values in table), strict=True)
        ):
            if k % 2048 == 0:
                pause()
            kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
            variables.append(model.addVar(f"x{k}", kind, max(lower, -1e20), min(upper, 1e20), cost))
        model.addObjoffset(self.offset / unit)
        columns = Columns(model, variables)
        start, due = self.start.tolist(), 0
        for k, sides in enumerate(
            zip(self.row_lower.tolist(), self.row_upper.tolist(), strict=True)
        ):
            if k + start[k] >= due:
                due = k + start[k] + 4096
                pause()
            row = slice(start[k], start[k + 1])
            columns.constrain(
                self.column[row].tolist(),
                self.coefficient[row].tolist(),
                *sides,
                initial=self.lazy is None or not self.lazy[k],
            )
        return columns


def _joined(parts: Iterable[Any]) -> Any:
    check_deadline()
    return np.concatenate(list(parts))


class Builder:
    """Collects a `Program` in blocks of variables and rows."""

    def __init__(self) -> None:
        self.size = self.height = 0
        self.offset = 0.0
        self._variables: list[tuple[Any, ...]] = [(np.empty(0),) * 4]
        self._entries: list[tuple[Any, ...]] = [(np.empty(0, np.intp),) * 3]
        self._blocks: list[tuple[str, tuple[int, ...]]] = []
        self._charges: list[tuple[Any, Any]] = []
        self._sides: list[tuple[Any, ...]] = [(np.empty(0),) * 2]

    def variables(
        self,
        shape: int | tuple[int, ...],
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        name: str = "",
    ) -> Indices:
        """New columns, as an array of their positions."""
        check_deadline()
        block = tuple(np.broadcast_to(v, shape).ravel() for v in (cost, lower, upper, integer))
        self._variables.append(block)
        self._blocks.append(
            (
                name or f"v{len(self._blocks)}",
                (shape,) if isinstance(shape, int | np.integer) else shape,
            )
        )
        self.size += len(block[0])
        return np.arange(self.size - len(block[0]), self.size).reshape(shape)

    def include(self, program: Program) -> Indices:
        """Add a whole program, and return its columns."""
        bounds: dict[str, Any] = {
            "lower": program.lower,
            "upper": program.upper,
            "integer": program.integer,
        }
        columns = self.variables(len(program.cost), cost=program.cost, **bounds)
        count, sides = len(program.row_lower), (program.row_lower, program.row_upper)
        row = program.owners()
        self.sparse_rows(count, row, columns[program.column], program.coefficient, *sides)
        self.offset += program.offset
        self._blocks[-1:] = program.blocks or self._blocks[-1:]
        return columns

    def charge(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Add to the cost of existing columns."""
        self._charges.append((columns, cost))

    def sparse_rows(
        self,
        count: int,
        row: ArrayLike,
        column: ArrayLike,
        coefficient: ArrayLike,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        """`count` new rows from their entries, where `row` counts from the first new one."""
        check_deadline()
        entries = np.broadcast_arrays(
            np.add(row, self.height, dtype=np.intp, casting="unsafe"), column, coefficient
        )
        self._entries.append(tuple(values.ravel() for values in entries))
        check_deadline()
        self._sides.append((np.broadcast_to(lower, count), np.broadcast_to(upper, count)))
        self.height += count

    def rows(
        self,
        *terms: tuple[ArrayLike, ArrayLike],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        """One row for each element of the broadcast terms, each a (coefficient, column) pair."""
        *flat, low, high = (
            values.ravel()
            for values in np.broadcast_arrays(*(v for term in terms for v in term), lower, upper)
        )
        self.sparse_rows(len(low), np.arange(len(low)), flat[1::2], flat[::2], low, high)

    def sums(
        self,
        coefficient: ArrayLike,
        column: ArrayLike,
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        """Rows that sum over the last axis."""
        coefficient, column = np.broadcast_arrays(coefficient, column)
        shape = column.shape[:-1]
        row = np.arange(math.prod(shape)).reshape(*shape, 1)
        sides = (np.broadcast_to(side, shape).ravel() for side in (lower, upper))
        self.sparse_rows(row.size, row, column, coefficient, *sides)

    def build(self) -> Program:
        cost, lower, upper, integer = map(np.concatenate, zip(*self._variables, strict=True))
        check_deadline()
        row, column, coefficient = map(_joined, zip(*self._entries, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._sides, strict=True))
        for columns, extra in self._charges:
            check_deadline()
            np.add.at(cost, columns, extra)
        kept = np.flatnonzero(coefficient)
        check_deadline()
        kept = kept[np.argsort(row[kept], kind="stable")]
        check_deadline()
        return Program(
            cost=cost,
            lower=lower,
            upper=upper,
            integer=integer.astype(bool),
            start=np.searchsorted(row[kept], np.arange(self.height + 1)),
            column=column[kept].astype(np.intp),
            coefficient=coefficient[kept].astype(float),
            row_lower=row_lower,
            row_upper=row_upper,
            offset=self.offset,
            blocks=tuple(self._blocks),
        )
