"""Groups of binaries of which exactly one is on, to say which distribution applies."""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from pyscipopt import Model, quicksum

from stochopt._base import InputError, numbers, whole
from stochopt._frontends import expressions_of, require_unsolved
from stochopt._solvers import unique_name


def add_intervals(model: Model, expression: Any, intervals: ArrayLike) -> list[Any]:
    """A selector for each finite `[low, high]`; the linear expression lies in the one that is on.

    Where intervals meet or overlap, the plan chooses.
    """
    require_unsolved(model)
    (total,) = expressions_of(model, "expression", [expression])
    ends = numbers("intervals", intervals, (None, 2), least=-math.inf).tolist()
    for k, (low, high) in enumerate(ends):
        if low > high:
            raise InputError(f"intervals[{k}] runs from {low:g} down to {high:g}")
    name = unique_name("selector")
    selectors = [model.addVar(f"{name}_{k}", "B") for k in range(len(ends))]
    low, high = (
        quicksum(v[side] * on for v, on in zip(ends, selectors, strict=True)) for side in (0, 1)
    )
    model.addCons(quicksum(selectors) == 1)
    model.addCons(total >= low)
    model.addCons(total <= high)
    return selectors


def add_condition(
    model: Model, binaries: Sequence[Any], *, at_least: int | None = None
) -> list[Any]:
    """Two selectors, for "no" and "yes": are `at_least` so many binaries one? By default, all.

    An entry may be `1 - binary`.
    """
    require_unsolved(model)
    terms = expressions_of(model, "binaries", binaries)
    for k, term in enumerate(terms):
        parts = {len(key): (key, value) for key, value in term.terms.items() if value}
        shape = (parts.get(0, (None, 0))[1], parts.get(1, (None, 0))[1], sum(map(len, term.terms)))
        if shape not in ((0, 1, 1), (1, -1, 1)) or parts[1][0][0].vtype() != "BINARY":
            raise InputError(f"binaries[{k}] is neither a binary variable nor one minus one")
    count = (
        len(terms) if at_least is None else whole("at_least", at_least, least=1, most=len(terms))
    )
    return add_intervals(model, quicksum(terms), [[0, count - 1], [count, len(terms)]])
