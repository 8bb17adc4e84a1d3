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
    number,
    numbers,
    one_or_each,
    out_of_memory,
    plain,
)
from stochopt.problems.production import Distributions, read_levels, read_prices


@dataclass(frozen=True, eq=False)
class ShippingSolution(Solution):
    """Both arrays are by facility."""

    quantity: Floats
    level: Indices

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [[f, self.quantity[f], k] for f, k in enumerate(self.level.tolist())]
        return ["facility", "quantity", "level"], rows


class Shipping(Problem):
    """Choose each facility's volume, see yields and demand, then ship, for the most profit.

    What stays at a facility earns `salvage`. With `batches[facility]`, a facility makes one of
    those amounts or nothing. With `vehicle_capacity`, transport is paid by the whole vehicle.
    """

    _kind = "shipping"
    _maximize = True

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
        keys = (
            "price",
            "salvage",
            "unit_cost",
            "transport_cost",
            "levels",
            "batches",
            "vehicle_capacity",
        )
        values = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return plain({**values, "distributions": list(self.distributions.documents())})
