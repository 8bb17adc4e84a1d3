"""Column generation: quick rounds with known dropped sets, and exact ones that give a bound."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from stochopt._base import Flags, Floats
from stochopt._model import SUM_ROUNDING
from stochopt.problems.lot_sizing import ItemPlan, Restriction
from stochopt.problems.multi_item.price._catalogue import Catalogue, Request
from stochopt.problems.multi_item.price._master import Master, Mixture


class Generator:
    """Prices the items within the `restrictions` of the node at hand."""

    def __init__(self, catalogue: Catalogue, restrictions: Sequence[Restriction]) -> None:
        self.catalogue, self.run = catalogue, catalogue.run
        self.restrictions = restrictions
        self.items = range(len(restrictions))
        self.duals = np.zeros(catalogue.capacities.capacity.shape)
        # The dropped set of each item's latest exact plan.
        self._latest: dict[int, Flags] = {}
        requests = [self._request(i, self._highest(i, self.duals)) for i in self.items]
        first = [plans for _, plans in catalogue.solve(requests, math.inf)]
        cost = sum(plans[-1].cost for plans in first if plans)
        made = [catalogue.subproblems[i].model for i in self.items]
        volume = [model.tails.floor[-1] * model.unit / model.periods for model in made]
        times = catalogue.capacities
        load = times.unit_time @ volume + times.setup_time.sum(axis=1)
        self.master = Master(catalogue, cost, load)
        self.master.restrict(restrictions)
        for item, plans in enumerate(first):
            self._add(item, plans, math.inf)

    def _highest(self, item: int, duals: Floats) -> float:
        """More than any plan of the item costs at these duals."""
        sub, prices = self.catalogue.subproblems[item], self.catalogue.prices(item, duals)
        lots = prices.setup.sum() + prices.unit.max() * sub.model.highest * sub.model.unit
        return 2 * (sub.highest_cost + float(lots)) + 1

    def _request(self, item: int, known: float) -> Request:
        prices = self.catalogue.prices(item, self.duals)
        return Request(item, prices, self.restrictions[item], known)

    def _add(self, item: int, plans: Iterable[ItemPlan], known: float) -> float:
        """Add the plans that beat the `known` priced cost. Returns what the best new one gains."""
        gain = 0.0
        for plan in plans:
            column = self.master.column(item, plan)
            priced = column.priced(self.duals)
            if priced < known * (1 - SUM_ROUNDING) and self.master.add(column):
                gain = max(gain, known - priced)
        return gain

    def enter(self, restrictions: Sequence[Restriction]) -> bool:
        """Move to a node. False if some item has no plan in it."""
        self.restrictions = restrictions
        self.master.restrict(restrictions)
        for gap in (math.inf, self.catalogue.parameters.loosest_item_gap):
            lacking = [item for item in self.items if not self.master.allowed[item]]
            requests = [self._request(i, self._highest(i, self.duals)) for i in lacking]
            for item, (_, plans) in zip(lacking, self.catalogue.solve(requests, gap), strict=True):
                self._add(item, plans, math.inf)
        return all(self.master.allowed)

    def solve_master(self) -> Mixture:
        mixture = self.master.solve()
        self.duals = mixture.duals
        return mixture

    def quick_rounds(self, items: Sequence[int] | None = None, most: int | None = None) -> Mixture:
        """Generate columns for the dropped sets in use, while that gains enough."""
        parameters, items = self.catalogue.parameters, self.items if items is None else items
        mixture = self.solve_master()
        for _ in range(most or parameters.quick_rounds):
            known = [mixture.used[i][0][1].priced(self.duals) for i in items]
            sets = [self._dropped_sets(i, mixture) for i in items]
            requests = list(zip(map(self._request, items, known), sets, strict=True))
            found = zip(items, self.catalogue.serve(requests), known, strict=True)
            gain = sum(self._add(*entry) for entry in found)
            if gain:
                mixture = self.solve_master()
            if gain <= parameters.quick_gain * self.run.gap * mixture.value:
                break
        return mixture

    def _dropped_sets(self, item: int, mixture: Mixture) -> list[Flags]:
        sets = [column.plan.short for _, column in mixture.used[item]]
        if item in self._latest:
            sets.insert(1, self._latest[item])
        distinct = {short.tobytes(): short for short in sets}
        return list(distinct.values())[: self.catalogue.parameters.quick_sets]

    def exact_round(self, mixture: Mixture, gap: float) -> tuple[float, float]:
        """Solve every item to this gap at the mixture's duals.

        Returns the Lagrangian bound, and what the new columns gain.
        """
        self.duals = duals = mixture.duals
        items = self.items
        known = [mixture.used[i][0][1].priced(duals) for i in items]
        requests = [self._request(i, cost) for i, cost in zip(items, known, strict=True)]
        capacity = self.catalogue.capacities.capacity
        bound, gain = -float(duals[duals > 0] @ capacity[duals > 0]), 0.0
        for item, cost, (least, plans) in zip(
            items, known, self.catalogue.solve(requests, gap), strict=True
        ):
            bound += least
            gain += self._add(item, plans[-2:], cost)
            if plans:
                self._latest[item] = plans[-1].short
        self.run.statistics["pricing_rounds"] += 1
        return bound, gain
