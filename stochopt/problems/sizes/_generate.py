"""Seeded instances of the sizes problem."""

import numpy as np

from stochopt._base import whole
from stochopt.problems.sizes._problem import Sizes


def generate(
    seed: int = 0, *, outcomes: tuple[int, ...] = (2, 2, 1), periods: int = 3, paths: int = 1
) -> Sizes:
    """Sizes after Goel and Grossmann. OUTCOMES counts each size's possible unit costs."""
    rng = np.random.default_rng(seed)
    shape = (whole("paths", paths, least=1), whole("periods", periods, least=1), len(outcomes))
    demand = 1000 * rng.integers(5, 15, shape, endpoint=True)
    for k in range(1, paths):
        # Each further path follows the first for a while.
        together = 1 + (k - 1) % max(periods - 1, 1)
        demand[k, :together] = demand[0, :together]
    peak = int(demand.max(axis=0).sum(axis=1).max())
    counts = [whole("outcomes", count, least=1) for count in outcomes]
    spreads = [np.linspace(-1, 1, count) * (count > 1) for count in counts]
    return Sizes(
        demand={"values": demand},
        unit_cost=[
            {"values": (0.45 + 0.02 * i + rng.uniform(0.02, 0.06) * spread).round(4)}
            for i, spread in enumerate(spreads)
        ],
        setup_cost=453,
        holding_cost=0.02,
        substitution_cost=0.008,
        min_batch=1000,
        max_batch=peak,
        capacity=int(1.5 * peak),
        storage=peak,
    )
