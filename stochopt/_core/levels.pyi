from stochopt._base import Floats, Indices

def search_levels(
    low: Indices,
    high: Indices,
    base: Indices,
    start: Indices,
    cost: Floats,
    count: Indices,
    member: Indices,
    weight: Floats,
    reward: Floats,
    budget: float,
    sweeps: int,
) -> tuple[Indices, float]:
    """Choose an arc in `low[k]..high[k]-1` for each span, within the budget, beginning at `start`.

    Arc `a` of span `k` drops `member[base[k]:base[k] + count[a]]`. Returns the arcs and their
    cost less the rewards of what they drop, which is infinite where no choice fits.
    """
