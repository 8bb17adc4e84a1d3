from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stochopt._base import Floats, Indices

class Recursion:
    """The cheapest path of spans from supply 0, with prices for the scenarios left short.

    `costs` are setup costs, unit costs with a last 0, the smallest lot, and the largest by period.
    `holding` has offsets by period and rows (supply, cost, cost just above, slope).
    `spans` are first periods in order, stops, whether a lot is made, and the ends of the supply.
    `prices` are offsets by period, falling levels, their groups, and `charge[period, group]`: a
    span pays `charge[stop] - charge[first]` for each level of its last period above its supply.
    Supplies within `noise` are equal. Each period may lower the costs by about twice `tolerance`.
    `check` is called every few milliseconds, and may raise.
    """

    def __init__(
        self,
        costs: tuple[Floats, Floats, float, Floats],
        holding: tuple[Indices, Floats],
        spans: tuple[Indices, Indices, NDArray[np.uint8], Floats, Floats],
        prices: tuple[Indices, Floats, Indices, Floats],
        noise: float,
        tolerance: float,
        check: Callable[[], None],
    ) -> None: ...
    def backward(self) -> float:
        """A lower bound on the cost of every path, exact without tolerance. Call it first."""

    def path(self) -> tuple[Indices, Floats] | None:
        """The spans of a cheapest path, and their supplies."""

    def forward(
        self, limit: float, spacing: Floats | None
    ) -> tuple[Floats, Floats, tuple[Indices, Floats, Floats, Indices]]:
        """For each span, the range of supply of the paths that cost at most `limit`.

        With `spacing`, also the states at which such paths are locally cheapest, about so far
        apart in each span: their span, supply, cost without prices, and count of levels missed.
        """
