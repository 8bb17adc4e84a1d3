"""Plans from the master's mixtures: diving, selection by a MIP, and fix-and-optimise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt.problems.lot_sizing import ItemPlan, Restriction
from stochopt.problems.multi_item._plan import assemble
from stochopt.problems.multi_item.price._branching import blended
from stochopt.problems.multi_item.price._catalogue import Request
from stochopt.problems.multi_item.price._generation import Generator
from stochopt.problems.multi_item.price._master import Mixture
from stochopt.problems.multi_item.price._selection import select


class Heuristics:
    """`root` holds the restrictions that every plan keeps."""

    def __init__(self, generator: Generator, root: Sequence[Restriction]) -> None:
        self.generator, self.master, self.root = generator, generator.master, root
        self.catalogue, self.run = generator.catalogue, generator.run
        self.parameters = self.catalogue.parameters
        self.random = np.random.default_rng(self.run.seed)
        self.best: list[ItemPlan] = []
        self.capacity_price: Floats | None = None
        self._next_mip_columns, self._has_dived = 0.0, False
        self._mip_plans = float(self.parameters.first_mip_plans)

    def run_for_many(self, mixture: Mixture) -> None:
        """With many items a mixture is nearly a plan, so one small MIP often completes it."""
        if len(mixture.used) <= self.parameters.free_items or mixture.shortfall.any():
            return
        if plans := self._select(
            mixture, self._free_items(mixture), self.parameters.first_mip_plans
        ):
            self.submit(plans)

    def run_quick(self, mixture: Mixture) -> None:
        """Take the mixture if it is a plan, and otherwise look for one near it."""
        if mixture.shortfall.any():
            return
        plans = self._blend(mixture)
        if all(plans):
            self.submit([plan for plan in plans if plan])
        elif not (self.run.cost < np.inf and self._has_dived):
            self.run_for_many(mixture)
            if not self.run.closed:
                self._dive(mixture)
        else:
            self.run_thorough(mixture)

    def run_thorough(self, mixture: Mixture) -> None:
        """Now and then, let a MIP choose among ever more plans."""
        if self.run.closed or len(self.master) < self._next_mip_columns:
            return
        self._next_mip_columns = self.parameters.mip_interval * len(self.master)
        free = self._free_items(mixture)
        self._fix_and_optimise(self._select(mixture, free, self._mip_plans, self.best))
        grown = self.parameters.mip_growth * self._mip_plans
        self._mip_plans = min(grown, self.parameters.most_mip_plans)

    def submit(self, plans: Sequence[ItemPlan]) -> bool:
        """Price the plans from the data. True if they become the incumbent."""
        catalogue = self.catalogue
        if sum(plan.cost for plan in plans) >= self.run.cost:
            return False
        priced = [
            catalogue.subproblems[item].priced_from_data(plan.setup, plan.supply, plan.short)
            for item, plan in enumerate(plans)
        ]
        whole = assemble(catalogue.problem, catalogue.capacities, priced) if all(priced) else None
        if whole is None or whole[0] >= self.run.cost:
            return False
        self.run.update_incumbent(*whole)
        self.best = list(plans)
        self.report_prices(self.capacity_price)
        return True

    def report_prices(self, duals: Floats | None) -> None:
        """Give the incumbent, and all later ones, these prices of capacity."""
        self.capacity_price = duals
        if duals is not None and self.run.cost < np.inf:
            cost, solution = self.run.best
            self.run.best = cost, replace(solution, capacity_price=tuple(duals.tolist()))

    def _blend(self, mixture: Mixture) -> list[ItemPlan | None]:
        pairs = enumerate(zip(mixture.used, self.generator.restrictions, strict=True))
        return [blended(self.catalogue.subproblems[item], *pair) for item, pair in pairs]

    def _dive(self, mixture: Mixture) -> None:
        """Fix the setups of a few mixed items at a time, and give the others new plans."""
        self._has_dived = True
        generator, start = self.generator, self.generator.restrictions
        free, restrictions = self._free_items(mixture), list(start)
        share = min(self.parameters.dive_share_per_item * len(start), self.parameters.dive_share)
        for _ in range(2 * len(free)):
            weights = [(self._heaviest(mixture, item), item) for item in range(len(start))]
            mixed = [
                (weight, item, setup) for (weight, setup), item in weights if setup is not None
            ]
            if not mixed:
                break
            mixed.sort(key=lambda entry: entry[:2], reverse=True)
            for _, item, setup in mixed[: math.ceil(share * len(mixed))]:
                largest = np.where(setup, restrictions[item].largest, 0)
                restrictions[item] = replace(restrictions[item], must_make=setup, largest=largest)
            generator.enter(list(restrictions))
            free = sorted({*free, *(entry[1] for entry in mixed)})
            mixture = generator.quick_rounds(free, self.parameters.dive_rounds)
            if mixture.shortfall.any():
                break
        generator.enter(start)
        plans = 0
        if mixture.shortfall.any():
            plans = self.parameters.first_mip_plans
        else:
            free = [item for item, entries in enumerate(mixture.used) if len(entries) > 1]
        self._fix_and_optimise(self._select(mixture, free, plans))

    def _heaviest(self, mixture: Mixture, item: int) -> tuple[float, np.ndarray | None]:
        """The item's most used setups with their weight; None if it uses no others."""
        used = mixture.used[item]
        weights: dict[bytes, float] = {}
        for weight, column in used if len(used) > 1 else ():
            key = column.plan.setup.tobytes()
            weights[key] = weights.get(key, 0) + weight
        if len(weights) < 2:
            return 1.0, None
        key = max(weights, key=weights.__getitem__)
        return weights[key], np.frombuffer(key, dtype=bool)

    def _free_items(self, mixture: Mixture) -> list[int]:
        """The mixed items, and as many of those with the cheapest other setups as are allowed."""
        regret = np.full(len(mixture.used), math.inf)
        for item, used in enumerate(mixture.used):
            own = used[0][1]
            others = (
                c for c in self.master.columns[item] if (c.plan.setup != own.plan.setup).any()
            )
            cheapest = min((column.priced(mixture.duals) for column in others), default=math.inf)
            regret[item] = -math.inf if len(used) > 1 else cheapest - own.priced(mixture.duals)
        count = max(self.parameters.free_items, np.count_nonzero(regret == -math.inf))
        return sorted(np.argsort(regret, kind="stable")[:count].tolist())

    def _select(
        self, mixture: Mixture, free: Sequence[int], most: float, best: Sequence[ItemPlan] = ()
    ) -> list[ItemPlan] | None:
        """Keep each item's heaviest plan, but let a MIP pick those of the `free` items.

        It gets the plans in use, the `best`, and up to `most` in all of the cheapest at the duals.
        """
        parameters, run, duals = self.parameters, self.run, mixture.duals
        favoured = [[column for _, column in entries] for entries in mixture.used]
        for item, plan in enumerate(best):
            favoured[item].append(self.master.column(item, plan))
        columns = [own[0] for own in favoured]
        plans, options = [column.plan for column in columns], {}
        for item in free:
            ranked = sorted(self.master.columns[item], key=lambda column: column.priced(duals))
            limit = ranked[0].priced(duals) + run.cost - run.bound
            distinct: dict[bytes, ItemPlan] = {}
            for column in [*favoured[item], *(c for c in ranked if c.priced(duals) <= limit)]:
                key = column.plan.setup.tobytes() + column.plan.short.tobytes()
                distinct.setdefault(key, column.plan)
            count = max(int(most / len(free)), len(favoured[item]))
            options[item] = list(distinct.values())[:count]
        fixed = sum(column.load for column in columns if column.item not in options)
        room = self.catalogue.capacities.capacity - fixed
        gap = parameters.item_gap * run.gap
        found = select(self.master, options, room, gap, parameters.mip_nodes) if free else {}
        return None if found is None else [found.get(i, plan) for i, plan in enumerate(plans)]

    def _fix_and_optimise(self, plans: list[ItemPlan] | None) -> None:
        """Solve items on the time that the others leave, which chooses their dropped sets anew."""
        if plans is None:
            return
        self.submit(plans)
        if self.run.closed:
            return
        catalogue, item_gap = self.catalogue, self.parameters.loosest_item_gap
        loads = [self.master.column(item, plan).load for item, plan in enumerate(plans)]
        total = sum(loads)
        limit = np.maximum(catalogue.capacities.capacity, total)
        free = catalogue.prices(0, np.zeros(limit.shape))
        for item in self.random.permutation(len(plans))[: self.parameters.free_items].tolist():
            room = limit - total + loads[item]
            restriction = catalogue.within(item, self.root[item], room)
            request = Request(item, free, restriction, plans[item].cost)
            ((_, found),) = catalogue.solve([request], item_gap)
            if found:
                column = self.master.column(item, found[-1])
                plans[item], total = column.plan, total - loads[item] + column.load
        self.submit(plans)
