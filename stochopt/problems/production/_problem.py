"""The production problem."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import (
    Entries,
    Floats,
    InputError,
    Problem,
    entries,
    fields,
    number,
    numbers,
    one_or_each,
    out_of_memory,
    plain,
    probabilities,
)
from stochopt._core import Revenue
from stochopt.problems.production._distributions import Distributions, read_levels


def read_prices(prefix: str, price: Any, salvage: Any) -> tuple[float, float]:
    full = number(f"{prefix}price", price)
    rest = number(f"{prefix}salvage", salvage, least=-math.inf)
    if rest > full:
        raise InputError(f"{prefix}salvage is {rest:g}, above the price of {full:g}")
    return full, rest


@dataclass(frozen=True, eq=False)
class Product:
    """`demand` and its `weights` are None where the distributions hold the demand."""

    name: str
    price: float
    salvage: float
    unit_cost: Floats
    levels: tuple[Floats, ...]
    distributions: Distributions
    demand: Floats | None
    weights: Floats | None

    @classmethod
    def read(cls, position: int, given: Any, facilities: int) -> Self:
        here = f"products[{position}]"
        required = ["price", "salvage", "unit_cost", "levels", "distributions"]
        fields(here, given, required, ["name", "demand"])
        name = str(given.get("name", position))
        if "name" in given:
            here += f" ({name})"
        listed = entries(f"{here}.distributions", given["distributions"])
        joint = isinstance(listed[0], Mapping) and "demand" in listed[0]
        if joint == ("demand" in given):
            raise InputError(
                f"{here}: give demand either once for the product or in each distribution"
            )
        demand = weights = None
        if not joint:
            holder = fields(f"{here}.demand", given["demand"], ["values"], ["probability"])
            demand = numbers(f"{here}.demand.values", holder["values"], (None,))
            weights = probabilities(
                f"{here}.demand.probability", holder.get("probability"), len(demand)
            )
        levels = read_levels(f"{here}.levels", given["levels"], facilities)
        prices = read_prices(f"{here}.", given["price"], given["salvage"])
        cost = one_or_each(f"{here}.unit_cost", given["unit_cost"], facilities, "facility")
        table = Distributions.read(f"{here}.distributions", listed, levels, () if joint else None)
        return cls(name, *prices, cost, levels, table, demand, weights)

    def revenue(self) -> Revenue:
        table = self.distributions
        demand = table.demand if self.demand is None else self.demand
        assert demand is not None
        data = (table.start, table.yields, table.probability, demand, self.weights)
        return Revenue(*data, self.price, self.salvage)

    def document(self) -> dict[str, Any]:
        keys = ("name", "price", "salvage", "unit_cost", "levels")
        values = {key: getattr(self, key) for key in keys}
        if self.weights is not None:
            unequal = {"probability": self.weights} if np.ptp(self.weights) else {}
            values["demand"] = {"values": self.demand, **unequal}
        return {**values, "distributions": list(self.distributions.documents())}


class Production(Problem):
    """Split products over facilities for the most expected profit (Hewitt and Pantuso).

    The level into which a facility's volume falls decides the distribution of its yield.

    Parameters
    ----------
    capacity : array_like
        The most that each facility can start, over all products.
    products : sequence of mappings
        Each has these keys.

        - ``price``, ``salvage``: the revenue of a good unit up to demand, and beyond it.
        - ``unit_cost``: the cost of a unit started, for all facilities or for each.
        - ``levels[facility][level]``: the lowest and highest volume.
        - ``distributions``: for each combination of levels, its ``level`` by facility,
          ``yield[scenario][facility]`` and an optional ``probability``.
        - ``demand``: ``values`` and an optional ``probability``, independent of yield. Or else
          each distribution has a ``demand[scenario]``.
        - ``name``: optional.

    Attributes
    ----------
    capacity : ndarray
        The capacity of each facility.
    products : tuple
        The validated products, in the order given.

    Raises
    ------
    InputError
        If the data is invalid. The message names the field and index.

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
    >>> round(result.objective, 6)
    70.0
    """

    _kind = "production"
    _maximize = True

    capacity: Floats
    products: tuple[Product, ...]

    @out_of_memory("the problem")
    def __init__(self, capacity: ArrayLike, products: Sequence[Mapping[str, Any]]) -> None:
        limits = numbers("capacity", capacity, (None,))
        listed = enumerate(entries("products", products))
        read = tuple(Product.read(p, given, len(limits)) for p, given in listed)
        self._set(capacity=limits, products=read)

    def __repr__(self) -> str:
        return f"<Production: {len(self.products)} products, {len(self.capacity)} facilities>"

    def _entries(self) -> Iterator[Entries]:
        yield Entries("quantities", "capacity", self.capacity)
        for p, product in enumerate(self.products):
            here = f"products[{p}]."
            for key in ("price", "salvage", "unit_cost"):
                yield Entries("costs", here + key, getattr(product, key))
            yield from product.distributions.entries(here, product.levels)
            if product.demand is not None:
                yield Entries("quantities", here + "demand.values", product.demand)

    def _document(self) -> dict[str, Any]:
        products = [product.document() for product in self.products]
        return plain({"capacity": self.capacity, "products": products})


def with_products(problem: Production, products: Sequence[Product]) -> Production:
    """The same facilities with other products, which are not validated again."""
    made = Production.__new__(Production)
    made._set(capacity=problem.capacity, products=tuple(products))
    return made
