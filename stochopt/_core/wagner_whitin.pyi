from stochopt._base import Floats

def wagner_whitin(need: Floats, setup: Floats, unit: Floats, holding: Floats) -> Floats:
    """The cheapest cumulative production that stays at or above the cumulative `need`.

    Exact for any non-negative costs, in at most quadratic time.
    """
