from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stochopt._base import Floats

def select_tails(
    data: Floats,
    weight: Floats,
    budget: float,
    cumulative: bool,
    offset: float,
    lowest: float,
    check: Callable[[], None] | None = None,
) -> tuple[Floats, Floats, tuple[Floats, ...], tuple[NDArray[np.int32], ...]]:
    """Floors, means, and each column's values above its floor (falling) with their rows.

    Columns are `offset + data`, summed along each row if `cumulative`. A floor is the least
    value, at least `lowest`, with at most `budget` of the weight above it.
    """

def highest_served(demand: Floats, offset: float, dropped: NDArray[np.uint8]) -> Floats:
    """The largest cumulative demand of each period among the scenarios not dropped."""
