"""Seeded instances of many items on one line."""

import numpy as np

from stochopt._base import InputError
from stochopt.problems.lot_sizing import seasonal_demand
from stochopt.problems.multi_item._problem import MultiItem

KINDS = ("steady", "drifting", "lumpy")


def generate(
    seed: int = 0,
    *,
    items: int = 6,
    periods: int = 12,
    scenarios: int = 200,
    load: float = 0.85,
    overtime_cost: float | None = None,
) -> MultiItem:
    """Items with steady, drifting and lumpy seasonal demand, on one line with setup times.

    The load is the share of the line that high demand takes in lots of the economic size.
    """
    if load <= 0 or min(periods, scenarios) < 1:
        raise InputError("load, periods and scenarios must be above 0")
    rng, listed, work = np.random.default_rng(seed), [], 0.0
    setup_time = rng.integers(10, 50, items, endpoint=True)
    for i in range(items):
        average, cycle = rng.uniform(40, 160), rng.uniform(1.5, 4)
        demand = seasonal_demand(rng, KINDS[i % len(KINDS)], average, periods, scenarios)
        holding = float(rng.integers(1, 5, endpoint=True))
        high = np.quantile(demand.cumsum(axis=1), 0.97, axis=0).round()
        # Stock for the first one to three periods lets the line start up.
        stock = high[min(int(rng.integers(3)), periods - 1)]
        work += high[-1] - stock + setup_time[i] * periods / cycle
        listed.append(
            {
                "name": f"item {i + 1}",
                "demand": demand,
                "service_level": rng.choice([0.9, 0.95, 0.98]),
                "setup_cost": round(holding * average * cycle**2 / 2),
                "unit_cost": 0,
                "holding_cost": holding,
                "initial_stock": stock,
            }
        )
    line = {"name": "line", "capacity": round(work / periods / load), "unit_time": 1}
    return MultiItem(listed, [line | {"setup_time": setup_time, "overtime_cost": overtime_cost}])
