from stochopt._base import Floats, Indices

def expected_surplus(
    start: Indices,
    level: Floats,
    surplus: Floats,
    below: Floats,
    first: int,
    stop: int,
    points: Floats,
) -> tuple[Floats, Floats]:
    """`E(point - column)+` and its right slope, as [column, point], for columns first..stop-1.

    Points fall, and lie at or above those columns' floors.
    """

def scenario_holding(
    demand: Floats, offset: float, supply: Floats, slack: Floats, holding: Floats
) -> tuple[Floats, Indices]:
    """Each scenario's holding cost, and its first period short by more than `slack` (else n)."""

def holding_cuts(
    demand: Floats, offset: float, probability: Floats, supply: Floats, holding: Floats, groups: int
) -> tuple[Floats, Floats]:
    """Constants and slopes of the lines that touch each group's holding cost at `supply`."""

def short_weight(demand: Floats, offset: float, reach: Floats, weight: Floats) -> Floats:
    """For each period, the weight of the scenarios whose cumulative demand is above `reach`."""
