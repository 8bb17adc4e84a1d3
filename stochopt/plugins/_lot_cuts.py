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
from stochopt._model import SUM_ROUNDING
from stochopt._solvers import attach_separator, unique_name

# Cuts are separated at the depths of the tree that are multiples of this.
SEPARATION_FREQUENCY = 5


def add_lot_sizing_cuts(
    model: Model,
    production: Sequence[Any],
    setup: Sequence[Any],
    demand: ArrayLike,
    *,
    initial_stock: float = 0.0,
) -> Counter[str]:
    """Separate the (l,S) inequalities of Barany, Van Roy and Wolsey for one item.

    They are valid only if the model meets demand on time, and makes nothing in a period without a
    setup.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, before it is solved.
    production : sequence
        For each period, the non-negative amount made, as a variable or linear expression.
    setup : sequence of binary variables
        For each period, whether it may produce.
    demand : array_like
        Each period's demand.
    initial_stock : float
        The stock before the first period.

    Returns
    -------
    collections.Counter
        Counts the cuts under "ls" as the solve goes.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> made = [model.addVar(obj=cost) for cost in (2, 1)]
    >>> setup = [model.addVar(vtype="B", obj=20) for _ in made]
    >>> rows = model.addConss([made[0] >= 4, made[0] + made[1] >= 10])
    >>> rows = model.addConss([x <= 10 * y for x, y in zip(made, setup)])
    >>> counts = plugins.add_lot_sizing_cuts(model, made, setup, [4, 6])
    >>> plugins.optimize(model)
    >>> round(model.getObjVal(), 6)
    40.0
    """
    require_unsolved(model)
    made = expressions_of(model, "production", production)
    setups = expressions_of(model, "setup", setup)
    if len(setups) != len(made):
        raise InputError(f"setup has {len(setups)} entries, but production has {len(made)}")
    for t, variable in enumerate(setups):
        if not hasattr(variable, "vtype") or variable.vtype() not in ("BINARY", "INTEGER"):
            raise InputError(f"setup[{t}] must be a binary variable")
    stock = number("initial_stock", initial_stock)
    need = numbers("demand", demand, (len(made),)).cumsum() - stock
    need[need <= SUM_ROUNDING * stock] = 0
    counts: Counter[str] = Counter()
    kernel = partial(separation.lot, need[None, :], np.array([-1], dtype=np.intp))
    variables = [*setups, *variables_for(model, made, unique_name("production"))]
    attach_separator(model, variables, {"ls": kernel}, counts, frequency=SEPARATION_FREQUENCY)
    return counts
