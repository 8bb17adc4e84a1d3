"""A production plan, checked and priced from the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, Solution, Stop
from stochopt._model import SUM_ROUNDING, TINY, scale_for
from stochopt._runtime import Run
from stochopt.problems.production._problem import Product, Production

# A volume within this share of the largest from an end of its level is at that end.
VOLUME_TOLERANCE = 1e-10
# Models are scaled so that the largest volume and the profit are about these.
SCALED_VOLUME, SCALED_PROFIT = 128, 4096
# For scaling, the profit counts as at least this share of a product's turnover.
LEAST_PROFIT_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class ProductionSolution(Solution):
    """A production plan.

    Attributes
    ----------
    quantity : ndarray
        The units started, as [product, facility].
    level : ndarray of int
        The level of each quantity, as [product, facility].
    products : tuple of str or None
        The names of the products.

    Examples
    --------
    >>> import stochopt
    >>> gear = {
    ...     "price": 10, "salvage": 0, "unit_cost": 2,
    ...     "levels": [[[0, 5], [5, 20]]],
    ...     "demand": {"values": [9]},
    ...     "distributions": [{"level": [0], "yield": [[0.5]]}, {"level": [1], "yield": [[0.9]]}],
    ... }
    >>> result = stochopt.solve(stochopt.Production(capacity=[15], products=[gear]))
    >>> result.solution.quantity.round(6).tolist(), result.solution.level.tolist()
    ([[10.0]], [[1]])
    """

    quantity: Floats
    level: Indices
    products: tuple[str, ...] | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        names = self.products or range(len(self.quantity))
        cells = np.ndenumerate(self.quantity)
        rows = [[names[p], f, made, int(self.level[p, f])] for (p, f), made in cells]
        return ["product", "facility", "quantity", "level"], rows


def limits(problem: Production, level: Indices) -> tuple[Floats, Floats]:
    """The lowest and highest volumes at these levels."""
    low, high = np.empty((2, *level.shape))
    for (p, f), k in np.ndenumerate(level):
        low[p, f], high[p, f] = problem.products[p].levels[f][k]
    return low, high


def _largest_profitable(product: Product) -> Floats:
    """Volumes beyond which a unit more cannot pay, as [distribution, facility].

    Without these, a huge number that stands for "no limit" would set the model's scale.
    """
    table = product.distributions
    demand = np.max(table.demand if product.demand is None else product.demand)  # type: ignore[arg-type]
    loss = product.unit_cost - product.salvage * table.mean_yield
    positive = np.where(table.yields > 0, table.yields, np.inf)
    weakest = np.minimum.reduceat(positive, table.start[:-1])
    # Only yields below demand / volume still sell, so a unit sells at most that much more.
    selling = (product.price - product.salvage) * demand / np.where(loss > 0, loss, np.nan)
    return np.where(loss >= 0, np.fmin(demand / weakest, selling), np.inf)


class Instance:
    """What every method starts from: kernels, each distribution's box, units and a first plan."""

    def __init__(self, problem: Production, run: Run) -> None:
        self.problem, self.run = problem, run
        products = problem.products
        self.lowest = np.array([[np.argmin(v[:, 0]) for v in p.levels] for p in products])
        self.least = limits(problem, self.lowest)[0]
        spare = problem.capacity - self.least.sum(axis=0)
        if (overloaded := spare < -SUM_ROUNDING * problem.capacity).any():
            f = overloaded.argmax()
            raise Stop(
                "infeasible",
                f"facility {f} has capacity {problem.capacity[f]:.10g}, but the minimum volumes "
                f"sum to {self.least[:, f].sum():.10g}",
            )
        self.revenues = [product.revenue() for product in products]
        self.boxes: list[tuple[Floats, Floats]] = []
        for product, least in zip(products, self.least, strict=True):
            level = product.distributions.level
            box = np.stack([v[level[:, f]] for f, v in enumerate(product.levels)], axis=1)
            room = least + spare.clip(0) + SUM_ROUNDING * problem.capacity
            low, high = box[..., 0].copy(), np.minimum(box[..., 1], room)
            useful = np.maximum(low, _largest_profitable(product))
            self.boxes.append((low, np.minimum(high, useful)))
        self.most = np.array([high.max(axis=0) for _, high in self.boxes])
        self.update_incumbent(self.least, self.lowest)

    def units(self, profit: float) -> tuple[float, float]:
        """The unit of volume and the objective scale, for an objective of about `profit`."""
        pairs = zip(self.problem.products, self.most, strict=True)
        turnover = max(float(p.unit_cost @ most) + p.price * most.sum() for p, most in pairs)
        objective_scale = scale_for(max(abs(profit), LEAST_PROFIT_SHARE * turnover), SCALED_PROFIT)
        return scale_for(self.most.max(), SCALED_VOLUME), objective_scale

    def profit(self, p: int, d: int, volume: Floats) -> float:
        """What these volumes of product p earn under its distribution d."""
        constant, slope = self.revenues[p].cuts(np.array([d]), volume[None])
        return float(constant[0] + (slope[0] - self.problem.products[p].unit_cost) @ volume)

    def update_incumbent(self, quantity: Floats, level: Indices) -> None:
        """Remove rounding errors from a plan, and keep it if it is feasible and the best."""
        problem = self.problem
        low, high = limits(problem, level)
        quantity, noise = quantity.clip(low, high), VOLUME_TOLERANCE * np.abs(quantity).max()
        quantity = np.where(quantity - low <= noise, low, quantity)
        quantity = np.where(high - quantity <= noise, high, quantity)
        over, room = (quantity.sum(axis=0) - problem.capacity).clip(0), quantity - low
        quantity -= room * (over / room.sum(axis=0).clip(TINY)).clip(0, 1)
        if (quantity.sum(axis=0) > problem.capacity * (1 + SUM_ROUNDING)).any():
            return
        quantity, profit = quantity.clip(low, high), 0.0
        for p, product in enumerate(problem.products):
            profit += self.profit(p, product.distributions.index(level[p]), quantity[p])
        names = tuple(product.name for product in problem.products)
        self.run.update_incumbent(-profit, ProductionSolution(quantity, level, names))
