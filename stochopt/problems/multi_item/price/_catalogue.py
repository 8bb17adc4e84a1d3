"""The items' subproblems, and the tasks that workers do on them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stochopt._base import Flags, Floats, Stop
from stochopt._model import SUM_ROUNDING
from stochopt._runtime import Job, Run
from stochopt.problems.lot_sizing import ItemPlan, ItemSubproblem, LotPrices, LotSizing, Restriction
from stochopt.problems.multi_item._problem import Capacities, MultiItem, about_item
from stochopt.problems.multi_item.price._parameters import PricingParameters


class Subproblems:
    """Each is built when first needed. Threads share them, and each process has its own."""

    def __init__(self, names: Sequence[str], items: Sequence[LotSizing]) -> None:
        self._names, self._items = names, items
        self._built: dict[int, ItemSubproblem] = {}

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, item: int) -> ItemSubproblem:
        if item not in self._built:
            try:
                self._built[item] = ItemSubproblem(self._items[item])
            except Stop as stop:
                raise about_item(self._names[item], stop) from None
        return self._built[item]

    def __reduce__(self) -> tuple[Any, ...]:
        return Subproblems, (self._names, self._items)


class Request(NamedTuple):
    """`known` is the priced cost that a plan must beat."""

    item: int
    prices: LotPrices
    restriction: Restriction
    known: float


def _serve(sub: ItemSubproblem, request: Request, sets: Sequence[Flags]) -> list[ItemPlan]:
    plans = (sub.serving(short, request.prices, request.restriction) for short in sets)
    return [plan for plan in plans if plan is not None]


def _solve(
    sub: ItemSubproblem, request: Request, gap: float, parameters: PricingParameters
) -> tuple[float, list[ItemPlan]]:
    _, prices, restriction, known = request
    return sub.solve(prices, restriction, gap, known, parameters.item_search)


def _do_batch(
    subproblems: Subproblems, first: int, task: Callable[..., Any], batch: list[tuple[Any, ...]]
) -> list[Any]:
    return [task(subproblems[request.item], request, *rest) for request, *rest in batch]


class Catalogue:
    """Spreads the pricing of items over the run's workers."""

    def __init__(self, problem: MultiItem, run: Run, parameters: PricingParameters) -> None:
        self.problem, self.run, self.parameters = problem, run, parameters
        self.capacities = Capacities.of(problem)
        self.subproblems = Subproblems(problem.names, problem.items)
        self._job = Job.holding(self.subproblems)

    def prices(self, item: int, duals: Floats) -> LotPrices:
        """What the item's lots pay for the resources at these prices of their time."""
        times = self.capacities
        return LotPrices(times.setup_time[:, item] @ duals, times.unit_time[:, item] @ duals)

    def within(self, item: int, restriction: Restriction, room: Floats) -> Restriction:
        """The restriction with no lot that needs more than `room[resource, period]`."""
        model, times = self.subproblems[item].model, self.capacities
        spare = room[:, : model.periods] - times.setup_time[:, item, None]
        rate = times.unit_time[:, item, None] * model.unit
        limits = np.divide(spare, rate, out=np.where(spare < 0, 0, math.inf), where=rate > 0)
        largest = limits.min(axis=0, initial=math.inf)
        if model.is_whole:
            largest = np.floor(largest * (1 + SUM_ROUNDING))
        largest = np.minimum(largest, restriction.largest)
        fits = largest >= model.smallest * (1 - SUM_ROUNDING)
        return replace(restriction, largest=np.where(fits, np.maximum(largest, model.smallest), 0))

    def serve(self, requests: Sequence[tuple[Request, Sequence[Flags]]]) -> list[list[ItemPlan]]:
        """For each request, the best plan for each of its dropped sets."""
        if len(requests) < self.parameters.least_spread:
            self.run.check()
            return list(_do_batch(self.subproblems, 0, _serve, list(requests)))
        return self._spread(_serve, list(requests))

    def solve(self, requests: Sequence[Request], gap: float) -> list[tuple[float, list[ItemPlan]]]:
        """For each request, a bound and the plans found."""
        return self._spread(_solve, [(request, gap, self.parameters) for request in requests])

    def _spread(self, task: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
        workers, found = self.run.workers, [None] * len(calls)
        size = max(min(self.parameters.batch, len(calls) // (4 * workers.size)), 1)
        batches = ((k, task, calls[k : k + size]) for k in range(0, len(calls), size))
        for (first, *_), results in workers.run(self._job, _do_batch, batches):
            found[first : first + size] = results
            self.run.check()
        return found
