import numpy as np
from numpy.typing import NDArray

from stochopt._base import Floats, Indices

class WarmBasis:
    """A basis of `min cost @ y` over `A y - r = 0`, with bounds on (y, r).

    `rows` and `columns` are A as CSR and CSC arrays, `head` lists the basic variables, and
    `inverse` inverts their columns. The reduced costs of r are the rows' duals.
    """

    values: Floats
    reduced: Floats
    objective: float

    def __init__(
        self,
        rows: tuple[Indices, Indices, Floats],
        columns: tuple[Indices, Indices, Floats],
        cost: Floats,
        head: Indices,
        inverse: Floats,
    ) -> None: ...
    def solve(self, lower: Floats, upper: Floats) -> bool:
        """True where it reached a verified optimum. False says nothing about the LP."""
    def reprice(self, cost: Floats) -> None: ...
    def branch(
        self, lower: Floats, upper: Floats, integer: NDArray[np.uint8], cutoff: float, nodes: int
    ) -> tuple[bool, float, Floats | None]:
        """Plain branch and bound: whether it finished, and the best value and y below `cutoff`."""
