"""A production plan, checked and priced from the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, Solution, Stop
from stochopt._model import power_of_two
from stochopt._runtime import Run
from stochopt.problems.production._problem import Product, Production

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class ProductionSolution(Solution):
    """Both arrays are [product, facility]."""

    quantity: Floats
    level: Indices
    products: tuple[str, ...] | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        names = self.products or range(len(self.quantity))
        rows = [
            [names[p], f, self.quantity[p, f], int(self.level[p, f])]
            for p, f in np.ndindex(self.quantity.shape)
        ]
        return ["product", "facility", "quantity", "level"], rows


def limits(problem: Production, level: Indices) -> tuple[Floats, Floats]:
    """The lowest and highest volumes at these levels."""
    both = np.array(
        [
            [intervals[k] for intervals, k in zip(product.levels, row, strict=True)]
            for product, row in zip(problem.products, level, strict=True)
        ]
    )
    return both[..., 0].copy(), both[..., 1].copy()


def _worthwhile(product: Product) -> Floats:
    """Volumes beyond which a unit more cannot pay, as [distribution, facility].

    Without these, a huge number that stands for "no limit" would set the model's scale.
    """
    table = product.distributions
    demand = np.max(table.demand if product.demand is None else product.demand)  # type: ignore[arg-type]
    loss = product.unit_cost - product.salvage * table.mean_yield
    weakest = np.minimum.reduceat(
        np.where(table.yields > 0, table.yields, np.inf), table.start[:-1]
    )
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
        for f in np.flatnonzero(spare < -ROUNDING * problem.capacity):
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
            room = least + spare.clip(0) + ROUNDING * problem.capacity
            low, high = box[..., 0].copy(), np.minimum(box[..., 1], room)
            self.boxes.append((low, np.minimum(high, np.maximum(low, _worthwhile(product)))))
        self.most = np.array([high.max(axis=0) for _, high in self.boxes])
        self.offer(self.least, self.lowest)

    def units(self, profit: float) -> tuple[float, float]:
        """Units of volume and objective_scale for a model whose objective is about `profit`."""
        turnover = max(
            float(product.unit_cost @ most) + product.price * most.sum()
            for product, most in zip(self.problem.products, self.most, strict=True)
        )
        objective_scale = power_of_two(max(abs(profit), 1e-3 * turnover) / 4096)
        return power_of_two(self.most.max() / 128), objective_scale

    def offer(self, quantity: Floats, level: Indices) -> None:
        """Remove a solver's noise from the plan, then check, price and offer it."""
        problem = self.problem
        low, high = limits(problem, level)
        quantity, noise = quantity.clip(low, high), 1e-10 * np.abs(quantity).max()
        quantity = np.where(quantity - low <= noise, low, quantity)
        quantity = np.where(high - quantity <= noise, high, quantity)
        over, room = (quantity.sum(axis=0) - problem.capacity).clip(0), quantity - low
        quantity -= room * (over / room.sum(axis=0).clip(1e-300)).clip(0, 1)
        if (quantity.sum(axis=0) > problem.capacity * (1 + ROUNDING)).any():
            return
        quantity, profit = quantity.clip(low, high), 0.0
        for product, revenue, volume, row in zip(
            problem.products, self.revenues, quantity, level, strict=True
        ):
            d = np.array([product.distributions.index(row)])
            constant, slope = revenue.cuts(d, volume[None])
            profit += constant[0] + (slope[0] - product.unit_cost) @ volume
        names = tuple(product.name for product in problem.products)
        self.run.update_incumbent(-float(profit), ProductionSolution(quantity, level, names))
