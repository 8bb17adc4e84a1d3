"""Price the facilities' capacity by column generation."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats
from stochopt._model import Builder
from stochopt._solvers import LP
from stochopt.problems.production._parameters import PRICE_AND_CUT
from stochopt.problems.production._plan import Instance

# The share by which the master's capacities are eased, so that minimum volumes stay feasible.
CAPACITY_SLACK = 1e-9
# Prices that change by less than this share have converged.
PRICE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Prices:
    """`bound` on the profit holds at these prices. `points[product, distribution]` are volumes
    met on the way, which make good places for first cuts."""

    value: Floats
    bound: float
    points: dict[tuple[int, int], list[Floats]]


def price_capacity(instance: Instance) -> Prices:
    problem, run = instance.problem, instance.run
    count, facilities = instance.least.shape
    unit, objective_scale = instance.units(0)
    builder = Builder()
    builder.sparse_rows(facilities, upper=problem.capacity / unit * (1 + CAPACITY_SLACK))
    builder.sparse_rows(count, lower=1, upper=1)
    master = LP(builder.build(), presolve=False, primal=True)
    columns: list[tuple[int, int, Floats]] = []

    def add(p: int, d: int, volume: Floats, profit: float) -> None:
        rows = np.append(np.arange(facilities), facilities + p)
        cost = np.array([-profit / objective_scale])
        master.add_columns(cost, [0], rows, np.append(volume / unit, 1))
        columns.append((p, d, volume))

    for p, (product, least) in enumerate(zip(problem.products, instance.least, strict=True)):
        d = product.distributions.index(instance.lowest[p])
        add(p, d, least, instance.profit(p, d, least))

    best, least_bound, prices = np.zeros(facilities), np.inf, np.zeros(facilities)
    while True:
        run.check()
        bound = float(prices @ problem.capacity)
        for p, product in enumerate(problem.products):
            cost = product.unit_cost + prices
            bounds, values, volumes = instance.revenues[p].price(*instance.boxes[p], cost, 0)
            d = int(values.argmax())
            add(p, d, volumes[d].copy(), values[d] + prices @ volumes[d])
            bound += bounds.max()
        if bound < least_bound:
            best, least_bound = prices, bound
            run.update_bound(-bound)
        # The prices so far give a bound even where the master fails.
        if not master.try_solve():
            return Prices(best, least_bound, {})
        before = prices
        prices = (-master.row_duals[:facilities]).clip(0) * objective_scale / unit
        master_profit = -master.objective * objective_scale
        is_close = least_bound - master_profit <= PRICE_AND_CUT.pricing_gap * abs(master_profit)
        if is_close or np.allclose(prices, before, PRICE_TOLERANCE, 0):
            break

    weights = master.point
    _round(instance, columns, weights)
    points = defaultdict(list)
    for k, (p, d, volume) in enumerate(columns):
        if weights[k] > 0 or k >= len(columns) - PRICE_AND_CUT.recent_rounds * count:
            points[p, d].append(volume)
    return Prices(best, least_bound, dict(points))


def _round(instance: Instance, columns: list[tuple[int, int, Floats]], weights: Floats) -> None:
    """Try the master's volumes as a plan, under each product's distribution of most weight."""
    quantity = np.zeros_like(instance.least)
    shares: list[dict[int, float]] = [defaultdict(float) for _ in quantity]
    for k in np.flatnonzero(weights > 0):
        p, d, volume = columns[k]
        quantity[p] += weights[k] * volume
        shares[p][d] += weights[k]
    products = zip(instance.problem.products, shares, strict=True)
    level = [p.distributions.level[max(share, key=share.__getitem__)] for p, share in products]
    instance.update_incumbent(quantity, np.array(level))
