"""Seeded lot-sizing instances."""

import numpy as np

from stochopt._base import Floats, unknown
from stochopt.problems.lot_sizing._problem import LotSizing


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


def seasonal(
    seed: int = 0,
    *,
    kind: str = "steady",
    periods: int = 26,
    scenarios: int = 1000,
    service_level: float = 0.95,
    setup_cost: float = 800.0,
    holding_cost: float = 1.0,
    capacity: float | None = None,
    initial_stock: float = 0.0,
    min_lot: float | None = None,
    lot_multiple: float | None = None,
    lead_time: int = 0,
    service_measure: str = "horizon",
) -> LotSizing:
    """Lot sizing with level costs, and seasonal demand of about 100 a period.

    The kind of demand is steady, drifting (its level takes a random walk) or lumpy (most periods
    have none).
    """
    return LotSizing(
        seasonal_demand(np.random.default_rng(seed), kind, 100.0, periods, scenarios),
        setup_cost=setup_cost,
        unit_cost=0,
        holding_cost=holding_cost,
        service_level=service_level,
        capacity=capacity,
        initial_stock=initial_stock,
        min_lot=min_lot,
        lot_multiple=lot_multiple,
        lead_time=lead_time,
        service_measure=service_measure,
    )


def seasonal_demand(
    rng: np.random.Generator, kind: str, average: float, periods: int, scenarios: int
) -> Floats:
    """Whole, gamma-distributed demand whose mean swings by 40% over a season."""
    if kind not in ("steady", "drifting", "drift", "lumpy"):
        raise unknown("kind", kind, ["steady", "drifting", "lumpy"])
    shape = (scenarios, periods)
    season = rng.random() + np.arange(periods) / max(periods, 12)
    expected = np.broadcast_to(average * (1 + 0.4 * np.cos(2 * np.pi * season)), shape)
    if kind == "steady":
        variation = 1 / 3
    elif kind == "lumpy":
        variation, chance = 0.7, 0.3
        expected = np.where(rng.random(shape) < chance, expected / chance, 0)
    else:
        variation = 0.25
        expected = expected * rng.lognormal(0, 0.05, shape).cumprod(axis=1)
    return np.rint(expected * rng.gamma(variation**-2, variation**2, shape))
