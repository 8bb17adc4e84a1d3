"""Lot-sizing inequalities as a SCIP separator."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscipopt import Model

from stochopt._base import InputError, number, numbers
from stochopt._core import separation
from stochopt._frontends import expressions_of, require_unsolved, variables_for
from stochopt._solvers import attach_separator, unique_name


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
