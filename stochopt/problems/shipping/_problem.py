"""The shipping problem and its solution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from stochopt._base import (
    Entries,
    Floats,
    Indices,
    InputError,
    Problem,
    Solution,
    entries,
    keys_of,
    number,
    numbers,
    one_or_each,
    out_of_memory,
    plain,
    without_none,
)
from stochopt.problems.production import Distributions, read_levels, read_prices


@dataclass(frozen=True, eq=False)
class ShippingSolution(Solution):
    """What each facility makes.

    Attributes
    ----------
    quantity : numpy.ndarray
        The volume of each facility.
    level : numpy.ndarray
        The position of the level in which each facility's volume lies.

    Examples
    --------
    >>> import stochopt
    >>> from stochopt.problems.shipping._generate import generate
    >>> stochopt.solve(generate(facilities=2, levels=2)).solution.quantity.shape
    (2,)
    """

    quantity: Floats
    level: Indices

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [[f, self.quantity[f], k] for f, k in enumerate(self.level.tolist())]
        return ["facility", "quantity", "level"], rows


class Shipping(Problem):
    """Choose each facility's volume, see yields and demand, then ship, for the most profit.

    Each parameter is also a read-only attribute.

    Parameters
    ----------
    price : float
        What a unit earns at a customer.
    salvage : float
        What a good unit earns if it stays at its facility.
    unit_cost : float or array_like
        The cost of starting a unit, for all facilities or for each.
    transport_cost : array_like
        By [facility, customer]: the cost of a unit, or of a vehicle with `vehicle_capacity`.
    levels : sequence of array_like
        For each facility, the [low, high] volume of each level.
    distributions : sequence of mappings
        One for each combination of levels, with its ``level`` by facility, ``yield`` by
        [scenario, facility], ``demand`` by [scenario, customer] and optional ``probability``.
    batches : sequence of array_like, optional
        For each facility, the amounts of which it makes one, or else nothing.
    vehicle_capacity : float, optional
        The units that a vehicle holds. Transport is then paid by the whole vehicle.

    Raises
    ------
    InputError
        If a number or a shape is invalid. The message names the field.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.Shipping(
    ...     price=10,
    ...     salvage=0,
    ...     unit_cost=4,
    ...     transport_cost=[[1]],
    ...     levels=[[[0, 100]]],
    ...     distributions=[{"level": [0], "yield": [[1], [1]], "demand": [[40], [60]]}],
    ... )
    >>> round(stochopt.solve(problem).objective)
    210
    """

    _kind = "shipping"
    _maximize = True
    _takes_risk = True

    price: float
    salvage: float
    unit_cost: Floats
    transport_cost: Floats
    levels: tuple[Floats, ...]
    distributions: Distributions
    batches: tuple[Floats, ...] | None
    vehicle_capacity: float | None

    @out_of_memory("the problem")
    def __init__(
        self,
        *,
        price: float,
        salvage: float,
        unit_cost: ArrayLike,
        transport_cost: ArrayLike,
        levels: Sequence[ArrayLike],
        distributions: Sequence[Mapping[str, Any]],
        batches: Sequence[ArrayLike] | None = None,
        vehicle_capacity: float | None = None,
    ) -> None:
        price, salvage = read_prices("", price, salvage)
        transport = numbers("transport_cost", transport_cost, (None, None))
        facilities, customers = transport.shape
        intervals = read_levels("levels", levels, facilities)
        if batches is not None:
            listed = enumerate(entries("batches", batches, facilities))
            batches = tuple(numbers(f"batches[{f}]", v, (None,), empty=True) for f, v in listed)
        if vehicle_capacity is not None:
            vehicle_capacity = number("vehicle_capacity", vehicle_capacity)
            if vehicle_capacity == 0:
                raise InputError("vehicle_capacity is 0, but must be positive")
        self._set(
            price=price,
            salvage=salvage,
            unit_cost=one_or_each("unit_cost", unit_cost, facilities, "facility"),
            transport_cost=transport,
            levels=intervals,
            batches=batches,
            vehicle_capacity=vehicle_capacity,
            distributions=Distributions.read(
                "distributions", distributions, intervals, (customers,)
            ),
        )

    def __repr__(self) -> str:
        facilities, customers = self.transport_cost.shape
        return f"<Shipping: {facilities} facilities, {customers} customers>"

    def _entries(self) -> Iterator[Entries]:
        for key in ("price", "salvage", "unit_cost", "transport_cost"):
            yield Entries("costs", key, getattr(self, key))
        yield from self.distributions.entries("", self.levels)
        for f, amounts in enumerate(self.batches or ()):
            yield Entries("quantities", f"batches[{f}]", amounts)

    def _document(self) -> dict[str, Any]:
        required, optional = keys_of(Shipping)
        keys = [key for key in required + optional if key != "distributions"]
        values = without_none({key: getattr(self, key) for key in keys})
        return plain({**values, "distributions": list(self.distributions.documents())})
