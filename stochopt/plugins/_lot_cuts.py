"""Lot-sizing inequalities as a SCIP separator."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import SCIP_RESULT, Model, Sepa

from stochopt._arrays import Floats, Indices, number, numbers
from stochopt._core import separation
from stochopt._errors import InputError
from stochopt.plugins._callbacks import guarded, unique_name
from stochopt.plugins._rows import Columns, expressions_of, require_unsolved, variables_for

Kernel: TypeAlias = Callable[[Floats, float], tuple[Indices, Indices, Floats, Floats]]


class _Separator(Sepa):
    def __init__(
        self, columns: Columns, kernels: Mapping[str, Kernel], counts: Counter[str]
    ) -> None:
        self.columns, self.kernels, self.counts = columns, kernels, counts

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def sepaexeclp(self) -> dict[str, Any]:
        point, result = self.columns.values(), SCIP_RESULT.DIDNOTFIND
        for name, kernel in self.kernels.items():
            start, column, coefficient, sides = kernel(point, 10 * self.model.feastol())
            for k, side in enumerate(sides.tolist()):
                row = slice(start[k], start[k + 1])
                self.counts[name] += 1
                if self.columns.cut(column[row], coefficient[row], side, name):
                    return {"result": SCIP_RESULT.CUTOFF}
                result = SCIP_RESULT.SEPARATED
        return {"result": result}


def attach_separator(
    model: Model,
    variables: Sequence[Any],
    kernels: Mapping[str, Kernel],
    counts: Counter[str],
    frequency: int,
) -> None:
    """`variables` are those of a point of `_core.separation`, in its order."""
    separator = _Separator(Columns(model, variables), kernels, counts)
    model.includeSepa(
        separator, unique_name("lot"), "lot-sizing inequalities", priority=1000, freq=frequency
    )


def add_lot_sizing_cuts(
    model: Model,
    production: Sequence[Any],
    setup: Sequence[Any],
    demand: ArrayLike,
    *,
    initial_stock: float = 0.0,
) -> Counter[str]:
    """Separate the (l,S) inequalities of Barany, Van Roy and Wolsey for one item.

    They hold where the model meets `demand` on time from `initial_stock` and non-negative
    `production`, and makes nothing in a period without its binary `setup`. The returned counter
    tallies the cuts under "ls" as the solve goes.
    """
    require_unsolved(model)
    made, setups = (
        expressions_of(model, "production", production),
        expressions_of(model, "setup", setup),
    )
    if len(setups) != len(made):
        raise InputError(f"setup has {len(setups)} entries, but production has {len(made)}")
    for t, variable in enumerate(setups):
        if not hasattr(variable, "vtype") or variable.vtype() not in ("BINARY", "INTEGER"):
            raise InputError(f"setup[{t}] must be a binary variable")
    stock = number("initial_stock", initial_stock)
    need = numbers("demand", demand, (len(made),)).cumsum() - stock
    need[need <= 1e-12 * stock] = 0
    counts: Counter[str] = Counter()
    kernel = partial(separation.lot, need[None, :], np.array([-1], dtype=np.intp))
    variables = [*setups, *variables_for(model, made, unique_name("production"))]
    attach_separator(model, variables, {"ls": kernel}, counts, frequency=5)
    return counts
