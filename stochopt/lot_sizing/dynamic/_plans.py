"""Plans for the search: the best one for a dropped set, and local search over that set."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stochopt._arrays import Flags, Floats, Indices
from stochopt._core.annealing import Annealing
from stochopt._core.supply import Recursion
from stochopt.lot_sizing._plan import price
from stochopt.lot_sizing.dynamic._model import Spans, SupplyModel
from stochopt.lot_sizing.dynamic._parameters import DynamicParameters
from stochopt.plugins._runner import Run


@dataclass(frozen=True)
class Path:
    """Setups and supply by period."""

    setup: Flags
    supply: Floats

    @classmethod
    def best(cls, recursion: Recursion, spans: Spans) -> Self | None:
        """The cheapest path of a recursion that has had its backward pass."""
        found = recursion.path()
        if found is None:
            return None
        taken = spans.keep(found[0])
        supply = np.repeat(found[1], taken.stop - taken.first)
        setup = np.zeros(len(supply), dtype=bool)
        setup[taken.first[taken.makes]] = True
        return cls(setup, supply)


def fill_budget(order: Indices, weight: Floats, budget: float, dropped: Flags) -> Flags:
    """`dropped`, and the others in this order wherever the budget allows."""
    dropped, order = dropped.copy(), order[~dropped[order]]
    while len(order):
        spare = budget - weight[dropped].sum()
        order = order[weight[order] <= spare]
        fitting = np.searchsorted(weight[order].cumsum(), spare, side="right")
        dropped[order[:fitting]], order = True, order[fitting:]
    return dropped


class PlanFinder:
    """Offers every plan that it finds to the run."""

    def __init__(self, model: SupplyModel, run: Run, parameters: DynamicParameters) -> None:
        self.model, self.run, self.parameters = model, run, parameters
        self.risk = model.tails.risk
        self.random = np.random.default_rng(run.seed)
        # No plan that is worth finding passes these supplies.
        self.ceiling = np.full(model.periods, model.highest)
        self.best: tuple[Path, Flags] | None = None
        self.moves = 0

    def offer(self, path: Path) -> None:
        """Price the path from the data, if it meets the service level."""
        model = self.model
        noise = model.noise(Spans.by_period(path.supply, path.supply, path.setup))
        dropped = model.short_groups(path.supply, noise)
        if not self.risk.allows(dropped):
            return
        production = model.production(path.setup, path.supply, model.required(dropped))
        priced = None if production is None else price(model.problem, production)
        if priced is not None and priced[0] < self.run.cost:
            self.run.offer(*priced)
            self.best = path, dropped

    def serve(self, dropped: Flags, ceiling: Floats | None = None) -> tuple[float, Path | None]:
        """The best plan for the other groups, and about its cost."""
        model, run = self.model, self.run
        low = model.required(dropped)
        high = self.ceiling if ceiling is None else ceiling
        spans = Spans.by_period(low, np.maximum(low, high), model.largest > 0)
        error = 0.01 * (run.cost - run.bound)
        recursion = model.recursion(spans, error, run.check)
        cost = recursion.backward() + model.constant
        path = Path.best(recursion, spans) if cost < np.inf else None
        if path is not None and cost < run.cost:
            self.offer(path)
        return cost, path

    def serve_low_demand(self, hopeless: Flags) -> None:
        """A quick first plan: drop the groups that stand highest in any tail."""
        model, tails = self.model, self.model.tails
        rank = np.full(tails.groups, len(tails.member))
        position = np.arange(len(tails.member)) - tails.start[model.entry_period]
        np.minimum.at(rank, tails.member, position)
        order = np.argsort(rank, kind="stable")
        dropped = fill_budget(order, self.risk.weight, self.risk.budget, hopeless)
        latest = model.required(dropped).copy()
        for t in range(model.periods - 1, 0, -1):
            latest[t - 1] = max(latest[t - 1], latest[t] - model.largest[t])
        ahead = np.minimum(np.arange(model.periods) + self.parameters.lookahead, model.periods - 1)
        self.serve(dropped, latest[ahead] + model.smallest)

    def improve(self, path: Path, dropped: Flags, price: float, effort: float = 1.0) -> None:
        """Choose the dropped set for the path's setups and the setups for that set, in turn."""
        previous = np.inf
        while not self.run.closed:
            chosen = self._anneal(path, dropped, price, effort)
            if chosen is None:
                return
            cost, found = self.serve(chosen)
            if found is None or cost >= previous or (found.setup == path.setup).all():
                return
            path, dropped, previous = found, chosen, cost

    def _anneal(self, path: Path, dropped: Flags, price: float, effort: float) -> Flags | None:
        model, tails, parameters = self.model, self.model.tails, self.parameters
        first = np.flatnonzero(np.append(True, path.setup[1:]))
        last = np.append(first[1:], model.periods) - 1
        makes, supply = path.setup[first], path.supply[last]
        slope = np.add.reduceat(model.holding_slopes(path.supply), first)
        slope += model.unit_cost[first] - model.unit_cost[last + 1]
        largest = np.where(makes, np.minimum(model.largest[first], 2 * model.highest), 0.0)
        smallest = np.where(makes, float(model.smallest), 0.0)
        # A lot that gains from growing stays at its capacity, or else at the supply it has.
        is_full = (slope < 0) & np.isclose(np.diff(supply, prepend=0), largest)
        smallest[is_full] = largest[is_full]
        floor = np.where((slope < 0) & ~is_full, supply, tails.floor[last])
        slope[~is_full] = slope[~is_full].clip(0)

        entries = np.flatnonzero(np.isin(model.entry_period, last))
        start = np.append(0, np.diff(tails.start)[last].cumsum())
        search = Annealing(
            (start, tails.value[entries], tails.member[entries]),
            (floor, slope, smallest, largest),
            self.risk.weight,
            self.risk.budget,
            int(self.random.integers(2**31)),
        )
        moves = int(effort * parameters.moves * min(np.diff(start).max() + 10, 500) * len(first) ** 0.5)
        self.moves += moves * (len(first) + 10)
        chosen, cost = search.search(
            dropped,
            moves,
            price,
            parameters.hot * price,
            parameters.cold * price,
            2 * np.abs(slope).sum() + price,
            1e-12 * model.highest,
            parameters.stiffness,
            parameters.learning,
        )
        return chosen if cost < np.inf and self.risk.allows(chosen) else None
