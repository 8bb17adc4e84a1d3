from stochopt._base import Floats, Indices

class Revenue:
    """Distribution `d` has the scenarios `start[d]..start[d+1]-1` of `yields[scenario, facility]`.

    `demand` goes with those scenarios where `weights` is None, and is otherwise independent of
    them. Boxes are `low` and `high`, as [distribution, facility]; costs are not negative.
    """

    def __init__(
        self,
        start: Indices,
        yields: Floats,
        probability: Floats,
        demand: Floats,
        weights: Floats | None,
        price: float,
        salvage: float,
    ) -> None: ...
    def cuts(self, distributions: Indices, volumes: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes of planes that touch each revenue from above at its volumes."""
    def screen(self, low: Floats, high: Floats, cost: Floats) -> Floats:
        """Each distribution's best profit at mean yields, which bounds the true one."""
    def price(
        self, low: Floats, high: Floats, cost: Floats, margin: float
    ) -> tuple[Floats, Floats, Floats]:
        """For each distribution a bound on the profit, a profit reached, and its volumes.

        The two meet for the distributions within `margin` of the best.
        """
