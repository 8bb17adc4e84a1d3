"""Split one whole model with random entries into a first and a second stage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochopt._base import Flags
from stochopt._stages import Distribution, Key, Stage, part_of, scenarios_of, variable_name
from stochopt.two_stage._chance import ChanceConstrained, ChanceRows
from stochopt.two_stage._problem import TwoStage


def _second_stage_rows(whole: Distribution, late_row: Flags, late_column: Flags) -> Flags:
    late_row = late_row.copy()
    late_row[whole.stage.matrix[:, late_column].nonzero()[0]] = True
    late_row[whole.where("matrix", "rhs", "row_lower", "row_upper")[1]] = True
    return late_row


def split_with_chance(
    whole: Distribution,
    late_row: Flags,
    late_column: Flags,
    maximize: bool,
    constraints: Sequence[ChanceRows],
) -> ChanceConstrained:
    """As `split`, where the constraints name rows of the whole model."""
    late_row = _second_stage_rows(whole, late_row, late_column)
    late_row[[i for constraint in constraints for i in constraint.rows.values()]] = True
    place = (late_row.cumsum() - 1).tolist()
    moved = [ChanceRows({k: place[i] for k, i in c.rows.items()}, c.level) for c in constraints]
    return ChanceConstrained(split(whole, late_row, late_column, maximize), moved)


def split(whole: Distribution, late_row: Flags, late_column: Flags, maximize: bool) -> TwoStage:
    """A first stage is one decision for all scenarios. So its random costs count by their mean
    and its random bounds by the tightest, and its rows move to the second stage where they are
    random or hold a second-stage column."""
    stage, late_row = whole.stage, _second_stage_rows(whole, late_row, late_column)
    vectors = {name: getattr(stage, name).copy() for name in ("cost", "lower", "upper")}
    row = np.where(late_row, late_row.cumsum(), (~late_row).cumsum()) - 1
    column = np.where(late_column, late_column.cumsum(), (~late_column).cumsum()) - 1
    kept: dict[Key, int] = {}
    for r, (kind, i, j) in enumerate(whole.keys):
        values = whole.values[:, r]
        if kind in vectors and not late_column[i]:
            if kind == "cost":
                vectors[kind][i] = whole.probability @ values
            else:
                vectors[kind][i] = values.max() if kind == "lower" else values.min()
        elif kind == "matrix":
            kept["matrix" if late_column[j] else "technology", int(row[i]), int(column[j])] = r
        elif kind == "offset":
            kept[kind, 0, 0] = r
        else:
            kept[kind, int(column[i] if kind in vectors else row[i]), 0] = r

    def part(rows: Flags, columns: Flags, **more: Any) -> Stage:
        more |= {name: values[columns] for name, values in vectors.items()}
        names = [variable_name(stage, j) for j in np.flatnonzero(columns)]
        row_names = stage.row_names and [stage.row_names[i] for i in np.flatnonzero(rows)]
        return part_of(stage, rows, columns, names=names, row_names=row_names, **more)

    technology = stage.matrix[late_row][:, ~late_column]
    second = part(late_row, late_column, technology=technology, offset=stage.offset)
    values = whole.values[:, list(kept.values())]
    scenarios = Distribution(second, tuple(kept), values, whole.probability)
    return TwoStage(part(~late_row, ~late_column), scenarios_of(scenarios), maximize=maximize)
