from stochopt._base import Floats, Indices

class Pool:
    """Dual k bounds scenario s at x by `constant + slope @ x + weight @ data`, where `data[r]` is
    `values[s, r]`, times `x[partner[r]]` unless that partner is -1."""

    size: int

    def __init__(self, width: int, partner: Indices) -> None: ...
    def keep(self, duals: Indices) -> None:
        """Forget all other duals, and number these from 0."""
    def add(
        self, slope: Floats, weight: Floats, value: float, values: Floats, point: Floats
    ) -> int:
        """Add the dual that gives `value` for these `values` at `point`; returns its number."""
    def raise_bounds(
        self,
        values: Floats,
        point: Floats,
        scenarios: Indices,
        first: int,
        bound: Floats,
        dual: Indices,
    ) -> None:
        """Update `bound` and `dual` of the `scenarios` with the duals from number `first` on."""
    def cuts(
        self, values: Floats, share: Floats, dual: Indices, group: Indices, groups: int
    ) -> tuple[Floats, Floats]:
        """Constants and slopes of each group's planes, weighted by `share`."""
    def least(
        self,
        values: Floats,
        probability: Floats,
        cost: Floats,
        low: Floats,
        high: Floats,
        enough: float,
    ) -> float:
        """A bound below `cost @ x` plus expected recourse in a box; stops early above `enough`."""
