"""The sizes that a lot may have, and the check that the rules leave any."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from stochopt._base import Floats, InputError
from stochopt._model import MIP_INTEGRALITY, SUM_ROUNDING


def packs_up(amount: Floats, multiple: float, stock: float = 0.0) -> Floats:
    """The least whole number of multiples that covers `amount`.

    `stock` is what was subtracted to give the amount, which sets its rounding error.
    """
    return np.ceil((amount - 0.5 * SUM_ROUNDING * (amount + stock)) / multiple).clip(0)


@dataclass(frozen=True)
class LotSizes:
    """A lot is nothing, or from `smallest` to its period's `largest` and a whole `multiple`.

    Both ends are multiples themselves. `largest` is 0 where no lot fits the capacity, and where
    it would arrive after the horizon.
    """

    smallest: float
    largest: Floats
    multiple: float | None

    @classmethod
    def of(cls, capacity: Floats, min_lot: float, multiple: float | None, lead_time: int) -> Self:
        periods = len(capacity)
        if lead_time >= periods:
            horizon = "1 period" if periods == 1 else f"{periods} periods"
            raise InputError(
                f"lead_time is {lead_time}, but the horizon has only {horizon}, "
                "so no lot could arrive within it"
            )
        smallest, largest = min_lot, capacity.copy()
        if multiple is not None:
            smallest = multiple * max(float(packs_up(np.array(min_lot), multiple)), 1.0)
            largest = multiple * np.floor(capacity * (1 + 0.5 * SUM_ROUNDING) / multiple)
        if smallest > largest.max():
            raise InputError(_no_lot_fits(float(capacity.max()), min_lot, multiple, smallest))
        largest[largest < smallest] = 0
        largest[periods - lead_time :] = 0
        return cls(smallest, largest, multiple)

    def round_up(self, amount: float) -> float:
        """The least allowed size that covers a positive `amount`, ignoring capacity."""
        if self.multiple is not None:
            amount = self.multiple * math.ceil(amount / self.multiple - MIP_INTEGRALITY)
        return max(amount, self.smallest)

    def violation(self, amount: float, tolerance: float) -> str | None:
        """The rule on sizes, other than capacity, that this lot breaks."""
        if amount > 0 and self.multiple is not None:
            packs = amount / self.multiple
            if abs(packs - round(packs)) > tolerance * packs:
                return f"not a whole multiple of the lot_multiple {self.multiple:g}"
        if 0 < amount < self.smallest * (1 - tolerance):
            return f"below the smallest lot, {self.smallest:g}"
        return None


def _no_lot_fits(capacity: float, min_lot: float, multiple: float | None, smallest: float) -> str:
    most = f"above every capacity (the largest is {capacity:g}), so nothing could be made"
    if min_lot > capacity:
        return f"min_lot is {min_lot:g}, {most}"
    if multiple is not None and multiple > capacity:
        return f"lot_multiple is {multiple:g}, {most}"
    return (
        f"min_lot {min_lot:g} and lot_multiple {multiple:g} allow no lot below {smallest:g}, {most}"
    )
