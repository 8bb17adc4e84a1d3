"""A plan from a saved result, or from a table with the columns that `--output` writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError, Problem, Result, unknown
from stochopt._registry import family_of
from stochopt.io._dispatch import read
from stochopt.io._files import about, suffix_of
from stochopt.io.tables._costs import period_labels
from stochopt.io.tables._open import read_table
from stochopt.io.tables._table import Table, is_text
from stochopt.io.tables._words import key


def read_plan(path: Path, problem: Problem, decimal: str | None = None) -> Any:
    if suffix_of(path) == ".json":
        if not isinstance(result := read(path), Result):
            raise InputError(f"{path}: this is a problem, not a result")
        return result
    with about(path):
        family = family_of(problem)
        if family.read_plan is None:
            what = "a policy" if family.is_adaptive else f"a {problem._kind} plan"
            raise InputError(f"{what} cannot be typed in; give the saved .json result")
        return family.read_plan(_PlanTable(read_table(path, decimal)), problem)


class _PlanTable:
    """A table with a header, as the families' `PlanTable`."""

    def __init__(self, table: Table) -> None:
        self._table, self._names = table, [key(cell) for cell in table.rows[0]]

    def _find(self, column: str) -> int:
        if not self.has(column):
            raise InputError(f"line {self._table.lines[0]}: the plan needs a column {column!r}")
        return self._names.index(column)

    def has(self, column: str) -> bool:
        return column in self._names

    def numbers(self, column: str, least: float = 0.0) -> Floats:
        return self._table.numbers(1, [self._find(column)], column, least)[:, 0]

    def labels(self, column: str) -> list[str]:
        return self._table.column(1, self._find(column))

    def period_labels(self) -> list[str] | None:
        return period_labels(self._table)

    def bare_numbers(self, what: str) -> Floats | None:
        table, width = self._table, len(self._names)
        if any(map(is_text, table.rows[0])) or 1 not in (width, len(table.rows)):
            return None
        return table.numbers(0, list(range(width)), what).ravel()

    def rows_by(self, labels: Mapping[str, list[str]]) -> Any:
        table, columns = self._table, {name: self._find(name) for name in labels}
        order = np.full(list(map(len, labels.values())), -1)
        for r, row in enumerate(table.rows[1:]):
            index = []
            for name, known in labels.items():
                cell = row[columns[name]]
                if (label := cell if cell in known else cell.removeprefix("'")) not in known:
                    place = table.place(r + 1, columns[name])
                    raise InputError(f"{place}: {unknown(name, label, known)}")
                index.append(known.index(label))
            if order[tuple(index)] >= 0:
                raise InputError(f"line {table.lines[r + 1]}: this entry comes twice")
            order[tuple(index)] = r
        if len(missing := np.argwhere(order < 0)):
            first = zip(labels, missing[0], strict=True)
            named = (f"{name} {labels[name][k]}" for name, k in first)
            raise InputError(f"the plan has no row for {', '.join(named)}")
        return order
