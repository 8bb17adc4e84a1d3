from collections.abc import Callable

from stochopt._base import Floats, Indices

class Relaxation:
    """Prices for a network whose span `p` covers periods `first[p]..stop[p]-1`.

    Its arcs `arc_start[p]..` each drop the first `count` tail entries of the last period. A
    dropped scenario uses `weight` of the budget and earns `reward`. `share[scenario, period]`
    has rows that sum to one, and is updated in place.
    """

    price: float
    step: float

    def __init__(
        self,
        first: Indices,
        stop: Indices,
        arc_start: Indices,
        cost: Floats,
        count: Indices,
        entry_start: Indices,
        member: Indices,
        weight: Floats,
        budget: float,
        reward: Floats | None,
        share: Floats,
        price: float,
        step: float,
    ) -> None: ...
    def ascend(
        self, iterations: int, temperature: float, check: Callable[[], None]
    ) -> tuple[float, Floats]:
        """Improve the prices; bounds on all plans, and on the plans through each arc."""
    def path(self, noise: Floats) -> tuple[Indices, Indices]:
        """Spans and arcs of the shortest path at the current prices plus `noise`."""
