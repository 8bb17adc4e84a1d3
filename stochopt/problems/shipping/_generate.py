"""Seeded shipping instances."""

from itertools import product

import numpy as np

from stochopt._base import whole
from stochopt.problems.production import draw_yields
from stochopt.problems.shipping._problem import Shipping


def generate(
    seed: int = 0,
    *,
    facilities: int = 3,
    levels: int = 3,
    scenarios: int = 20,
    customers: int = 5,
    batches: int = 0,
) -> Shipping:
    """One product shipped to customers; with batches, in whole vehicles of 200 units."""
    rng = np.random.default_rng(seed)
    typical = rng.uniform(1500, 2500, whole("customers", customers, least=1))
    demand = (typical * rng.normal(1, 0.3, (scenarios, customers))).clip(0).round(1)
    kinds = rng.integers(3, size=whole("facilities", facilities, least=1))
    most = 2 * typical.sum() / facilities
    ends = np.linspace(0, most, whole("levels", levels, least=1) + 1).round(2)
    amounts = (
        most * (np.arange(batches) + rng.uniform(0.2, 0.8, (facilities, batches))) / max(batches, 1)
    ).round()
    return Shipping(
        price=round(rng.uniform(125, 185), 2),
        salvage=round(rng.uniform(15, 40), 2),
        unit_cost=rng.uniform(60, 80, facilities).round(2),
        transport_cost=(
            rng.uniform(75, 300, (facilities, customers)) * (1.55 if batches else 0.1)
        ).round(2),
        levels=[np.c_[ends[:-1], ends[1:]]] * facilities,
        distributions=[
            {
                "level": level,
                "yield": draw_yields(rng, kinds, np.divide(level, max(levels - 1, 1)), scenarios),
                "demand": demand,
            }
            for level in product(range(levels), repeat=facilities)
        ],
        batches=list(amounts) if batches else None,
        vehicle_capacity=200 if batches else None,
    )
