import numpy as np
from numpy.typing import NDArray

from stochopt._base import Floats, Indices

class Propagator:
    def __init__(
        self,
        start: Indices,
        column: Indices,
        coefficient: Floats,
        row_lower: Floats,
        row_upper: Floats,
        integer: NDArray[np.uint8],
    ) -> None: ...
    def tighten(self, low: Floats, high: Floats) -> bool:
        """Narrow the bounds in place. False where the rows cannot hold within them."""
    def probe(self, low: Floats, high: Floats) -> bool:
        """Likewise, by trying binaries at one."""
