"""A point lists setups, production, drop indicators and, for `stock`, one stock a period.

Each function returns the rows `coefficient @ point[column] >= side` that the point violates by
more than the relative `tolerance`, at most one a period, as (start, column, coefficient, side).
"""

from typing import TypeAlias

from stochopt._base import Floats, Indices

_Rows: TypeAlias = tuple[Indices, Indices, Floats, Floats]

def mixing(
    start: Indices, value: Floats, member: Indices, floor: Floats, point: Floats, tolerance: float
) -> _Rows:
    """Mixing inequalities (5): cumulative production plus steps of dropped scenarios."""

def combined(
    start: Indices, value: Floats, member: Indices, floor: Floats, point: Floats, tolerance: float
) -> _Rows:
    """Inequalities (6): (l,S) inequalities whose demands are mixing terms."""

def stock(
    start: Indices,
    value: Floats,
    member: Indices,
    floor: Floats,
    peak: Floats,
    point: Floats,
    tolerance: float,
) -> _Rows:
    """Inequalities (17) on the stock of the scenario whose cumulative demand is `peak`."""

def lot(need: Floats, member: Indices, point: Floats, tolerance: float) -> _Rows:
    """(l,S) inequalities (4) for rows of cumulative demand; member -1 is never dropped."""
