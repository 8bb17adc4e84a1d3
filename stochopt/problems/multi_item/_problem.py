"""Lot sizing of many items on shared resources."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stochopt._base import (
    Entries,
    Floats,
    InputError,
    Problem,
    Stop,
    entries,
    fields,
    naming,
    number,
    one_or_each,
    out_of_memory,
    plain,
    unknown,
    without_none,
)
from stochopt.problems.lot_sizing import LotSizing

# The share of a capacity by which a solver's rounding may pass it.
LOAD_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Resource:
    """A line or machine.

    Attributes
    ----------
    name : str
    capacity : ndarray
        The time that it has in each period.
    unit_time, setup_time : ndarray
        The time that it spends on a unit and on a setup, by item.
    overtime_cost : float or None
        The cost of each unit of time beyond the capacity; None where there can be no overtime.
    """

    name: str
    capacity: Floats
    unit_time: Floats
    setup_time: Floats
    overtime_cost: float | None


class MultiItem(Problem):
    """The cheapest plan for many items that share resources, each at its own service level.

    A lot loads the resources in the period in which it is made.

    Parameters
    ----------
    items : sequence of dict, or dict
        For each item its `name` and the arguments of `LotSizing`. Or a mapping from each name to
        those arguments, or to a `LotSizing`. All items have the same periods.
    resources : sequence of dict
        For each resource its `name`, its `capacity` (one number, or one for each period), and its
        `unit_time`. Optional are its `setup_time`, and an `overtime_cost` for each unit of time
        beyond the capacity. A time is one number, a list by item, or a mapping from item names.

    Attributes
    ----------
    names : tuple of str
        The items' names.
    items : tuple of LotSizing
        Each item on its own.
    resources : tuple of Resource

    Examples
    --------
    >>> import stochopt
    >>> costs = {"setup_cost": 30, "unit_cost": 0, "holding_cost": 1, "service_level": 1}
    >>> problem = stochopt.MultiItem(
    ...     {"A": {"demand": [[4, 4]], **costs}, "B": {"demand": [[5, 6]], **costs}},
    ...     [{"name": "line", "capacity": 15, "unit_time": 1}],
    ... )
    >>> stochopt.solve(problem, gap=0).solution.production.tolist()
    [[8.0, 0.0], [5.0, 6.0]]
    """

    _kind = "multi_item"

    names: tuple[str, ...]
    items: tuple[LotSizing, ...]
    resources: tuple[Resource, ...]

    @out_of_memory("the problem")
    def __init__(
        self,
        items: Sequence[Mapping[str, Any]] | Mapping[str, Any],
        resources: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        named = _named_items(items)
        names = _distinct("items", [name for name, _ in named])
        problems = tuple(_item(k, name, given) for k, (name, given) in enumerate(named))
        _require_same_periods(names, problems)
        listed = [] if resources in (None, (), []) else entries("resources", resources)
        periods = problems[0].periods
        read = tuple(_resource(r, given, names, periods) for r, given in enumerate(listed))
        _distinct("resources", [resource.name for resource in read])
        self._set(names=names, items=problems, resources=read)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return self.items[0].periods

    def __repr__(self) -> str:
        sizes = len(self.items), len(self.resources), self.periods
        return "<MultiItem: {} items, {} resources, {} periods>".format(*sizes)

    def _entries(self) -> Iterator[Entries]:
        # Each item is counted in units of its own, so only the times meet in one row.
        for r, resource in enumerate(self.resources):
            for key in ("unit_time", "setup_time"):
                yield Entries("coefficients", f"resources[{r}].{key}", getattr(resource, key))

    def _document(self) -> dict[str, Any]:
        pairs = zip(self.names, self.items, strict=True)
        resources = [without_none(vars(resource)) for resource in self.resources]
        return {
            "resources": plain(resources),
            "items": [{"name": name, **item._document()} for name, item in pairs],
        }


def _named_items(items: Any) -> list[tuple[str, Any]]:
    if isinstance(items, Mapping):
        entries("items", list(items))
        return [(str(name), given) for name, given in items.items()]
    named = []
    for k, given in enumerate(entries("items", items)):
        if not isinstance(given, Mapping) or "name" not in given:
            raise InputError(f"items[{k}] must be an object with a name and the keys of lot sizing")
        named.append((str(given["name"]), {key: v for key, v in given.items() if key != "name"}))
    return named


def _distinct(what: str, names: list[str]) -> tuple[str, ...]:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two {what} are named {name!r}")
        seen.add(name)
    return tuple(names)


def _item(position: int, name: str, given: Any) -> LotSizing:
    if isinstance(given, LotSizing):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"the item {name!r} must be a LotSizing, or an object with its keys")
    try:
        return LotSizing._from_document(given)
    except InputError as error:
        cause = str(error).removeprefix("lot_sizing: ")
        raise InputError(f"items[{position}] ({name}): {cause}") from None


def _require_same_periods(names: Sequence[str], items: Sequence[LotSizing]) -> None:
    labelled: dict[tuple[str, ...], str] = {}
    for name, item in zip(names, items, strict=True):
        if item.periods != items[0].periods:
            raise InputError(
                f"the item {name!r} has {item.periods} periods, but {names[0]!r} has "
                f"{items[0].periods}"
            )
        if item.period_labels and not len(item.known_demand):
            labelled.setdefault(item.period_labels, name)
    if len(labelled) > 1:
        first, second, *_ = labelled.values()
        raise InputError(f"the items {first!r} and {second!r} have different period labels")


def _resource(position: int, given: Any, items: Sequence[str], periods: int) -> Resource:
    here = f"resources[{position}]"
    fields(here, given, ["name", "capacity", "unit_time"], ["setup_time", "overtime_cost"])
    here += f" ({given['name']})"
    overtime, capacity = given.get("overtime_cost"), given["capacity"]
    # JSON has no infinity, so null stands for a period without a limit.
    if isinstance(capacity, list):
        capacity = [math.inf if limit is None else limit for limit in capacity]
    return Resource(
        name=str(given["name"]),
        capacity=one_or_each(f"{here}.capacity", capacity, periods, "period", infinite=True),
        unit_time=_by_item(f"{here}.unit_time", given["unit_time"], items),
        setup_time=_by_item(f"{here}.setup_time", given.get("setup_time", 0), items),
        overtime_cost=None if overtime is None else number(f"{here}.overtime_cost", overtime),
    )


def _by_item(name: str, given: Any, items: Sequence[str]) -> Floats:
    if hasattr(given, "to_dict") and set(map(str, given.index)) & set(items):
        given = given.to_dict()
    if isinstance(given, Mapping):
        by_name = {str(key): value for key, value in given.items()}
        if strangers := sorted(set(by_name) - set(items)):
            raise InputError(f"{name}: {unknown('item', strangers[0], items[:50])}")
        if missing := [item for item in items if item not in by_name]:
            raise InputError(f"{name} has no entry for the item {missing[0]!r}; give 0 for none")
        given = [by_name[item] for item in items]
    return one_or_each(name, given, len(items), "item")


@dataclass(frozen=True)
class Capacities:
    """The resources as arrays. Overtime costs infinitely much where there can be none."""

    capacity: Floats
    unit_time: Floats
    setup_time: Floats
    overtime_cost: Floats

    @classmethod
    def of(cls, problem: MultiItem) -> Self:
        def table(key: str, width: int) -> Floats:
            return np.reshape([getattr(r, key) for r in problem.resources], (-1, width))

        costs = [
            math.inf if r.overtime_cost is None else r.overtime_cost for r in problem.resources
        ]
        count = len(problem.items)
        times = table("unit_time", count), table("setup_time", count)
        return cls(table("capacity", problem.periods), *times, np.array(costs))

    @property
    def is_hard(self) -> Any:
        """Whether each resource allows no overtime."""
        return np.isinf(self.overtime_cost)

    def load(self, production: Floats) -> Floats:
        """As [resource, period], for production as [item, period]."""
        return np.asarray(self.unit_time @ production + self.setup_time @ (production > 0))

    def overtime(self, load: Floats) -> Floats:
        """The part of this load that is beyond the capacity."""
        return np.where(load > self.capacity * (1 + LOAD_TOLERANCE), load - self.capacity, 0.0)

    def cost_of(self, overtime: Floats) -> float:
        """What the resources that allow overtime charge for it."""
        soft = ~self.is_hard
        return float(self.overtime_cost[soft] @ overtime[soft].sum(axis=1))


def about_item(name: str, stop: Stop) -> Stop:
    """The stop of one item's solve as that of the whole problem."""
    if stop.status != "infeasible":
        return stop
    return Stop("infeasible", f"the item {name!r} has no plan: {stop.message}")


def each_item(problem: MultiItem, function: Callable[..., Any], *more: Iterable[Any]) -> list[Any]:
    """Like `map` over the items, but an error names its item."""
    found = []
    for name, *arguments in zip(problem.names, problem.items, *more, strict=True):
        with naming(f"the item {name!r}"):
            found.append(function(*arguments))
    return found


def with_items(problem: MultiItem, items: Iterable[LotSizing]) -> MultiItem:
    """The same names and resources for other items."""
    named = dict(zip(problem.names, items, strict=True))
    return MultiItem(named, [vars(resource) for resource in problem.resources])
