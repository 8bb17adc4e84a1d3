"""A plan from a saved result, or from a table with the columns that `--output` writes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from stochopt._arrays import unknown
from stochopt._errors import InputError
from stochopt._problem import Problem
from stochopt._result import Result
from stochopt.io._demand import period_labels
from stochopt.io._dispatch import read
from stochopt.io._files import about, suffix_of
from stochopt.io._table import Table, is_text, key, read_table
from stochopt.production._problem import Production
from stochopt.shipping._problem import Shipping


def read_plan(path: Path, problem: Problem, decimal: str | None = None) -> Any:
    if suffix_of(path) == ".json":
        if not isinstance(result := read(path), Result):
            raise InputError(f"{path}: this is a problem, not a result")
        return result
    with about(path):
        table = read_table(path, decimal)
        names = [key(cell) for cell in table.rows[0]]

        def find(name: str) -> int:
            if name not in names:
                raise InputError(f"line {table.lines[0]}: the plan needs a column {name!r}")
            return names.index(name)

        def values(name: str, least: float = 0.0) -> Any:
            return table.numbers(1, [find(name)], name, least)[:, 0]

        kind = getattr(problem, "_kind", "two_stage")
        if kind == "lot_sizing":
            if not any(map(is_text, table.rows[0])) and 1 in (len(names), len(table.rows)):
                return table.numbers(0, list(range(len(names))), "production").ravel()
            made = values("quantity" if "quantity" in names else "production")
            return {"production": made, "period_labels": period_labels(table)}
        if kind == "two_stage":
            variables = [name.removeprefix("'") for name in table.column(1, find("variable"))]
            if len(set(variables)) < len(variables):
                raise InputError("a variable comes twice")
            return dict(zip(variables, values("value", -math.inf).tolist(), strict=True))
        if not isinstance(problem, Production | Shipping):
            raise InputError("a policy cannot be typed in; give the saved .json result")
        count = len(problem.capacity if isinstance(problem, Production) else problem.levels)
        axes = {"facility": list(map(str, range(count)))}
        if isinstance(problem, Production):
            axes = {"product": [product.name for product in problem.products], **axes}
        order = _order(table, {name: (find(name), known) for name, known in axes.items()})
        return {
            name: values(name)[order]
            for name in ("quantity", "level")
            if name in names or name == "quantity"
        }


def _order(table: Table, axes: dict[str, tuple[int, list[str]]]) -> Any:
    """The table's row for each combination of the axes' labels."""
    order = np.full([len(known) for _, known in axes.values()], -1)
    for r, row in enumerate(table.rows[1:]):
        index = []
        for name, (c, known) in axes.items():
            if (label := row[c] if row[c] in known else row[c].removeprefix("'")) not in known:
                raise InputError(f"{table.place(r + 1, c)}: {unknown(name, label, known)}")
            index.append(known.index(label))
        if order[tuple(index)] >= 0:
            raise InputError(f"line {table.lines[r + 1]}: this entry comes twice")
        order[tuple(index)] = r
    for missing in np.argwhere(order < 0):
        named = (
            f"{name} {known[k]}"
            for (name, (_, known)), k in zip(axes.items(), missing, strict=True)
        )
        raise InputError(f"the plan has no row for {', '.join(named)}")
    return order
