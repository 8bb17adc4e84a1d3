"""Seeded lot-sizing instances."""

import numpy as np

from stochopt.lot_sizing._problem import LotSizing


def generate(
    seed: int = 0,
    *,
    periods: int = 10,
    scenarios: int = 1000,
    service_level: float = 0.99,
    holding_cost: float = 1.0,
    known: int = 0,
    capacity: float | None = None,
    weighted: bool = False,
    continuous: bool = False,
    charge_holding: str = "all",
) -> LotSizing:
    """Lot sizing after Liu and Küçükyavuz: demand 10-30, setups 50-100, unit costs 5-10."""
    rng = np.random.default_rng(seed)
    shape = (scenarios, max(periods - known, 0))
    return LotSizing(
        rng.uniform(10, 30, shape) if continuous else rng.integers(10, 30, shape, endpoint=True),
        known_demand=rng.integers(10, 30, known, endpoint=True),
        setup_cost=rng.integers(50, 100, periods, endpoint=True),
        unit_cost=rng.integers(5, 10, periods, endpoint=True),
        holding_cost=holding_cost,
        service_level=service_level,
        probability=rng.dirichlet(np.full(scenarios, 2.0)) if weighted else None,
        capacity=capacity,
        charge_holding=charge_holding,
    )
