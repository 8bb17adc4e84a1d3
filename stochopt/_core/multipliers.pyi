import numpy as np
from numpy.typing import NDArray

from stochopt._base import Floats, Indices

class SmoothedDual:
    """`spans` are first periods, stops, and offsets of their `states`. Those have a rising supply,
    a cost, and a count of the entries dropped. `lots` are the smallest lot, the largest by period,
    and the rounding error of a supply. `choice` has the entries' offsets by period, their groups,
    the groups' weights, and the budget. `multipliers` are `share[period, group]`, which is changed
    in place, the price of the budget, and the step.
    """

    price: float
    step: float

    def __init__(
        self,
        spans: tuple[Indices, Indices, Indices],
        states: tuple[Floats, Floats, Indices],
        lots: tuple[float, Floats, float],
        choice: tuple[Indices, Indices, Floats, float],
        multipliers: tuple[NDArray[np.floating], float, float],
        temperature: float,
    ) -> None: ...
    def advance(self, momentum: float, least_share: float, damping: float) -> None:
        """Take one step of the ascent."""

    def solution(self) -> tuple[Floats, Floats]:
        """Before the last step: each state's probability, and each group's of being dropped."""
