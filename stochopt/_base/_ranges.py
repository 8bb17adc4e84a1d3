"""Warn of data whose range is too wide for floating-point solvers."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from stochopt._base._arrays import place
from stochopt._base._errors import warn

Kind = Literal["costs", "quantities", "coefficients"]

# The ratio of largest to smallest from which `optimal` may be wrong: a tenth of what has been seen
# to go wrong.
WIDEST: dict[Kind, float] = {"costs": 1e9, "quantities": 1e11, "coefficients": 1e9}
# Solvers take a coefficient of this size or less for zero.
ZERO = 1e-9


class Entries(NamedTuple):
    """Some of a problem's numbers. `name` is that of the array, or gives one for an index."""

    kind: Kind
    name: str | Callable[..., str]
    values: Any


class _Entry(NamedTuple):
    size: float
    text: str


def _extremes(entries: Entries) -> list[_Entry]:
    """The smallest and the largest, leaving out zeros and infinities."""
    values = np.asarray(entries.values, dtype=float)
    sizes = np.abs(values).ravel()
    counted = np.flatnonzero((sizes > 0) & (sizes < np.inf))
    found = []
    for pick in (np.argmin, np.argmax) if len(counted) else ():
        index = tuple(map(int, np.unravel_index(counted[pick(sizes[counted])], values.shape)))
        name = place(entries.name, index) if isinstance(entries.name, str) else entries.name(*index)
        found.append(_Entry(abs(values[index]), f"{name} is {values[index]:.3g}"))
    return found


def warn_of_wide_ranges(data: Iterable[Entries]) -> None:
    extremes: dict[Kind, list[_Entry]] = {}
    for entries in data:
        extremes.setdefault(entries.kind, []).extend(_extremes(entries))
    for kind, found in extremes.items():
        if not found:
            continue
        smallest, largest = min(found), max(found)
        if largest.size >= WIDEST[kind] * smallest.size:
            hint = ", and leave out a bound that stands for no limit" * (kind == "quantities")
            warn(
                f"{smallest.text} but {largest.text}. With {kind} so far apart, even the status "
                f"'optimal' may be wrong; rescale the model{hint}"
            )
        elif kind == "coefficients" and smallest.size <= ZERO:
            warn(f"{smallest.text}, which solvers may take for zero; rescale the model")
