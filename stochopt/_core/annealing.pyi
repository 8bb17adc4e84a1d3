from stochopt._base import Flags, Floats, Indices

class Annealing:
    """`entries` are offsets by lot, falling levels, and their scenarios. `lots` have a least
    supply, a cost for each unit of supply, and a smallest and a largest size. `risk` has the
    scenarios' weights, the budget, and the rounding error of a supply.
    """

    def __init__(
        self,
        entries: tuple[Indices, Floats, Indices],
        lots: tuple[Floats, Floats, Floats, Floats],
        risk: tuple[Floats, float, float],
        seed: int,
    ) -> None: ...
    def search(
        self,
        start: Flags,
        moves: int,
        temperatures: tuple[float, float],
        price: float,
        stiffness: float,
        price_step: float,
    ) -> Flags | None:
        """The cheapest dropped set seen that keeps the budget and the lot sizes, if any.

        The budget is held by a `price` that adapts and by a quadratic penalty.
        """
