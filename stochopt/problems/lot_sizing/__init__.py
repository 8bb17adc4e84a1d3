"""Lot sizing to a service level."""

from stochopt.problems.lot_sizing._family import FAMILY
from stochopt.problems.lot_sizing._periods import period_order
from stochopt.problems.lot_sizing._problem import LotSizing, after_known

__all__ = [
    "FAMILY",
    "LotSizing",
    "after_known",
    "period_order",
]
