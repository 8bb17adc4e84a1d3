"""One item as the subproblem of a larger plan: with prices on its lots, and within restrictions."""

import math
from dataclasses import dataclass

import numpy as np

from stochopt._base import Flags, Floats, check_deadline, current_deadline
from stochopt._runtime import Run
from stochopt.problems.lot_sizing._feasibility import unservable_scenarios
from stochopt.problems.lot_sizing._plan import price
from stochopt.problems.lot_sizing._problem import LotSizing
from stochopt.problems.lot_sizing._solution import LotSizingSolution
from stochopt.problems.lot_sizing._tails import select_tails
from stochopt.problems.lot_sizing.dynamic._model import Restriction, SupplyModel, lot_sizes_of
from stochopt.problems.lot_sizing.dynamic._parameters import SearchParameters
from stochopt.problems.lot_sizing.dynamic._plans import Path, PlanFinder
from stochopt.problems.lot_sizing.dynamic._search import Search


@dataclass(frozen=True, eq=False)
class ItemPlan:
    """Setups and supply in the item's model, their cost without prices, and who runs short."""

    setup: Flags
    supply: Floats
    cost: float
    short: Flags


@dataclass(frozen=True)
class LotPrices:
    """What a setup and a unit cost in each period of the problem, besides the item's own costs."""

    setup: Floats
    unit: Floats


class _Collector(PlanFinder):
    """Keeps the improving plans of a priced model, rather than pricing them from the data."""

    def __init__(self, model: SupplyModel, run: Run, parameters: SearchParameters) -> None:
        super().__init__(model, run, parameters)
        self.paths: list[Path] = []

    def submit(self, path: Path) -> None:
        model = self.model
        cost = model.cost(path.setup, path.supply)
        if cost < self.run.cost and model.is_feasible(path.supply):
            self.run.update_incumbent(cost, None)
            self.paths.append(path)


class ItemSubproblem:
    """Raises `Stop` if the item has no plan even on its own."""

    def __init__(self, problem: LotSizing) -> None:
        unservable_scenarios(problem)
        self.model = SupplyModel(problem, select_tails(problem, merge=False))

    @property
    def highest_cost(self) -> float:
        """No plan of the model costs more."""
        model = self.model
        held = model.holding_at(np.full(model.periods, model.highest))[0].sum()
        made = model.setup_cost.sum() + model.unit_cost.max() * model.highest
        return float(made + held) + model.constant

    def plan(self, setup: Flags, supply: Floats, restriction: Restriction) -> ItemPlan:
        model = self.model.restricted(restriction)
        setup = model.paid_setups(setup, supply)
        return ItemPlan(setup, supply, model.cost(setup, supply), model.short_groups(supply))

    def lots(self, plan: ItemPlan) -> tuple[Floats, Floats]:
        """The plan's setups and production in the problem's own periods and units."""
        setup, production = np.zeros((2, self.model.problem.periods))
        setup[: len(plan.setup)] = plan.setup
        production[: len(plan.setup)] = lot_sizes_of(plan.supply)
        return setup, production * self.model.unit

    def priced_from_data(
        self, setup: Flags, supply: Floats, short: Flags
    ) -> tuple[float, LotSizingSolution] | None:
        """The plan that follows this supply, and serves every group but the `short`."""
        production = self.model.production(setup, supply, self.model.required(short))
        return None if production is None else price(self.model.problem, production)

    def serving(self, short: Flags, prices: LotPrices, restriction: Restriction) -> ItemPlan | None:
        """The cheapest plan at these prices that serves every group but the `short`."""
        model = self.model.restricted(restriction).repriced(prices.setup, prices.unit)
        spans = model.spans(model.required(short), np.full(model.periods, model.highest))
        recursion = model.recursion(spans, 0.0, check_deadline)
        path = Path.best(recursion, spans) if recursion.backward() < math.inf else None
        if path is None or not model.is_feasible(path.supply):
            return None
        return self.plan(path.setup, path.supply, restriction)

    def solve(
        self,
        prices: LotPrices,
        restriction: Restriction,
        gap: float,
        known: float,
        parameters: SearchParameters,
    ) -> tuple[float, list[ItemPlan]]:
        """A bound on the priced cost, within `gap`, and the plans found that cost below `known`.

        The best plan comes last. With `gap` infinite, only a quick first plan is sought.
        """
        model = self.model.restricted(restriction).repriced(prices.setup, prices.unit)
        run = Run(time_limit=current_deadline().remaining, gap=gap)
        run.update_incumbent(known, None)
        run.update_bound(0.0)
        collector = _Collector(model, run, parameters)
        search = Search(collector)
        if gap < math.inf:
            search.solve()
        plans = [self.plan(path.setup, path.supply, restriction) for path in collector.paths]
        return run.bound, plans
