"""Collect a program in blocks of variables and rows."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import Indices, check_deadline
from stochopt._model._program import Program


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
        shape = (shape,) if isinstance(shape, int | np.integer) else shape
        self._blocks.append((name or f"v{len(self._blocks)}", shape))
        self.size += len(block[0])
        return np.arange(self.size - len(block[0]), self.size).reshape(shape)

    def include(self, program: Program) -> Indices:
        """Add a whole program, and return its columns."""
        given = {name: getattr(program, name) for name in ("cost", "lower", "upper", "integer")}
        columns = self.variables(len(program.cost), **given)
        entries = program.owners(), columns[program.column], program.coefficient
        low = program.row_lower
        self.sparse_rows(len(low), entries, lower=low, upper=program.row_upper)
        self.offset += program.offset
        self._blocks[-1:] = program.blocks or self._blocks[-1:]
        return columns

    def charge(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Add to the cost of existing columns."""
        self._charges.append((columns, cost))

    def sparse_rows(
        self,
        count: int,
        *parts: tuple[ArrayLike, ArrayLike, ArrayLike],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        """`count` new rows. Each part is (row, column, coefficient), with rows counted from 0."""
        for row, column, coefficient in parts:
            check_deadline()
            row = np.add(row, self.height, dtype=np.intp, casting="unsafe")
            entries = np.broadcast_arrays(row, column, coefficient)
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
        arrays = np.broadcast_arrays(*(part for term in terms for part in term), lower, upper)
        *flat, low, high = (values.ravel() for values in arrays)
        entries = np.arange(len(low)), flat[1::2], flat[::2]
        self.sparse_rows(len(low), entries, lower=low, upper=high)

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
        low, high = (np.broadcast_to(side, shape).ravel() for side in (lower, upper))
        self.sparse_rows(row.size, (row, column, coefficient), lower=low, upper=high)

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
