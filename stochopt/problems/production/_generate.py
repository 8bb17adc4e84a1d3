"""Seeded production instances."""

from itertools import product

import numpy as np

from stochopt._base import Floats, Indices, whole
from stochopt.problems.production._problem import Production

# Table 2 of Hewitt and Pantuso: the mean, and the deviation at the lowest and highest level.
_YIELDS = np.array([[0.5, 0.2, 0.1], [0.7, 0.2, 0.1], [0.9, 0.05, 0.01]])


def draw_yields(rng: np.random.Generator, kinds: Indices, height: Floats, count: int) -> Floats:
    """[scenario, facility], where `height` runs from 0 at the lowest level to 1 at the highest."""
    mean, wide, narrow = _YIELDS[kinds].T
    deviation = wide + height * (narrow - wide)
    return rng.normal(mean, deviation, (count, len(kinds))).clip(0.25, 1).round(4)


def generate(
    seed: int = 0, *, facilities: int = 3, products: int = 5, levels: int = 2, scenarios: int = 10
) -> Production:
    """Production after Hewitt and Pantuso: yields steady as volume rises."""
    rng = np.random.default_rng(seed)
    shares = np.append(0, [0.75, 1] if levels == 2 else np.linspace(1, 0.5, levels)[::-1])
    items, total = [], 0.0
    for p in range(products):
        demand = rng.normal(20_000, 15_000, whole("scenarios", scenarios, least=1)).clip(0).round(2)
        kinds, ends = rng.integers(3, size=facilities), (shares * demand.mean()).round(2)
        total += demand.mean()
        items.append(
            {
                "name": f"P{p}",
                "price": round(rng.uniform(125, 185), 2),
                "salvage": round(rng.uniform(15, 40), 2),
                "unit_cost": rng.uniform(60, 80, facilities).round(2),
                "levels": [np.c_[ends[:-1], ends[1:]]] * facilities,
                "demand": {"values": demand},
                "distributions": [
                    {
                        "level": level,
                        "yield": draw_yields(
                            rng, kinds, np.divide(level, max(levels - 1, 1)), scenarios
                        ),
                    }
                    for level in product(range(levels), repeat=facilities)
                ],
            }
        )
    capacity = total / max(facilities, 1) * rng.uniform(0.9, 1.1, facilities)
    return Production(capacity.round(2), items)
