"""Branch and price."""

import math
from collections.abc import Mapping

import numpy as np

from stochopt._model import RESOLUTION
from stochopt._runtime import NodeQueue, Run
from stochopt.problems.lot_sizing import Restriction
from stochopt.problems.multi_item._problem import MultiItem
from stochopt.problems.multi_item.price._branching import split
from stochopt.problems.multi_item.price._catalogue import Catalogue
from stochopt.problems.multi_item.price._generation import Generator
from stochopt.problems.multi_item.price._heuristics import Heuristics
from stochopt.problems.multi_item.price._master import Mixture
from stochopt.problems.multi_item.price._parameters import PricingParameters

PARAMETERS = PricingParameters()

# A node: the restrictions that differ from the root's, by item.
Node = Mapping[int, Restriction]


def branch_and_price(problem: MultiItem, run: Run) -> None:
    """Price the resources by column generation, with each item's dynamic program as subproblem."""
    run.update_bound(0.0)
    _Search(Catalogue(problem, run, PARAMETERS)).solve()


class _Search:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self.run, self.parameters = catalogue, catalogue.run, catalogue.parameters
        times, subproblems = catalogue.capacities, catalogue.subproblems
        items = range(len(subproblems))
        room = np.where(times.is_hard[:, None], times.capacity, np.inf)
        self.root = []
        for item in items:
            self.run.check()
            self.root.append(catalogue.within(item, subproblems[item].model.restriction, room))
        self.generator = Generator(catalogue, self.root)
        self.master = self.generator.master
        self.heuristics = Heuristics(self.generator, self.root)
        self.queue: NodeQueue[Node] = NodeQueue(self.run)
        # A bound above this proves that there is no plan.
        volume = [subproblems[i].model.highest * subproblems[i].model.unit for i in items]
        load = times.unit_time @ volume + times.setup_time.sum(axis=1) * times.capacity.shape[1]
        overtime = times.overtime_cost[~times.is_hard] @ load[~times.is_hard]
        self.highest = 1 + 2 * (sum(subproblems[i].highest_cost for i in items) + float(overtime))
        self._looseness = 1.0

    def solve(self) -> None:
        self.queue.push(self.run.bound, {})
        for bound, node in self.queue:
            self.run.statistics["nodes"] += 1
            restrictions = [node.get(item, root) for item, root in enumerate(self.root)]
            if self.generator.enter(restrictions):
                self._solve_node(node, bound)
        self.run.statistics["columns"] = len(self.master)

    @property
    def _cutoff(self) -> float:
        return min(self.run.cutoff, self.highest)

    def _solve_node(self, node: Node, bound: float) -> None:
        """Generate columns until the node is settled or worth splitting."""
        run, generator, parameters = self.run, self.generator, self.parameters
        mixture, precision = self._first_mixture(node), parameters.item_gap * run.gap
        while True:
            item_gap = self._item_gap(mixture, bound, precision)
            found, gain = generator.exact_round(mixture, item_gap)
            if found > bound and not node:
                self.heuristics.report_prices(mixture.duals)
            bound = max(bound, found)
            if bound < self._cutoff:
                run.update_bound(min(bound, self.queue.ceiling))
                mixture = generator.quick_rounds() if gain else mixture
                self.heuristics.run_quick(mixture)
            if bound >= self._cutoff:
                self.queue.settle(bound if bound < self.highest else math.inf)
                return
            if gain > self._worthwhile_gain(mixture):
                self._looseness = 1.0
            elif item_gap > precision:
                # Without progress, a looser item gap must not be tried again.
                self._looseness /= parameters.tightening
            elif mixture.shortfall.any() and mixture.value < 2 * self._cutoff:
                self.master.raise_penalty(parameters.penalty_growth)
                mixture = generator.quick_rounds()
            elif mixture.value < self._cutoff and self._branch(node, bound, mixture):
                return
            elif precision > 0 or gain:
                # Only the items' own gaps keep the bound below the master's value.
                precision = precision / parameters.tightening if precision > RESOLUTION else 0.0
            else:
                self.queue.settle(bound)
                return

    def _first_mixture(self, node: Node) -> Mixture:
        self._looseness = 1.0
        mixture = self.generator.quick_rounds()
        for _ in range(0 if node else self.parameters.early_raises):
            if mixture.shortfall.any():
                self.master.raise_penalty(self.parameters.penalty_growth)
                mixture = self.generator.quick_rounds()
        if not node:
            # The first exact round may be long, and a stop within it needs some plan.
            self.heuristics.run_for_many(mixture)
        return mixture

    def _item_gap(self, mixture: Mixture, bound: float, precision: float) -> float:
        """Looser than `precision` while the bound is far off, or less would settle the node."""
        parameters = self.parameters
        distance, slack = mixture.value - bound, mixture.value - self._cutoff
        loose = max(parameters.distance_share * distance, parameters.slack_share * slack)
        loose = self._looseness * min(loose / (mixture.value or 1), parameters.loosest_item_gap)
        is_worthwhile = loose > max(parameters.least_loosening * precision, RESOLUTION)
        return loose if is_worthwhile else precision

    def _worthwhile_gain(self, mixture: Mixture) -> float:
        """Columns that gain less than this neither settle the node nor change how to split it."""
        distance = min(abs(self._cutoff - mixture.value), self.run.gap * mixture.value)
        return self.parameters.tailing_off * distance

    def _branch(self, node: Node, bound: float, mixture: Mixture) -> bool:
        """False if the mixture is a plan already."""
        children = split(self.catalogue.subproblems, mixture, self.generator.restrictions)
        if children is None:
            return False
        item, *restrictions = children
        for restriction in restrictions:
            self.queue.push(bound, {**node, item: restriction})
        self.heuristics.run_thorough(mixture)
        return True
