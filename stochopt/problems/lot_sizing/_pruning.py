"""Shrink the network by Lagrangian bounds, finding plans on the way."""

from dataclasses import dataclass

import numpy as np

from stochopt._base import Flags, Indices
from stochopt._core import Relaxation, search_levels
from stochopt._model import TINY
from stochopt.problems.lot_sizing._arcs import PRUNING_MARGIN, Network, Pricing
from stochopt.problems.lot_sizing._instance import Instance

# The price of the budget is first computed as if the budget were at least this.
LEAST_BUDGET = 1e-9
# A path is priced from the data only if it beats the incumbent by this share of its cost.
LEAST_IMPROVEMENT = 1e-10


@dataclass(frozen=True)
class PruningParameters:
    """Tuning of the `network` method. Any values give the right answer."""

    # Ascent steps in a round, and the length of the first.
    iterations: int = 30
    first_step: float = 0.1
    # At the start, the weight of a period in whose tail the scenario is not.
    outside_share: float = 0.05
    # With served holding, the budget's first price is at least this share of the usual one.
    least_price: float = 0.01
    # Temperatures as shares of the gap, and the factor from one round to the next.
    first_temperature: float = 0.02
    highest_temperature: float = 0.1
    cooling: float = 0.75
    # Pruning ends after `patience` rounds in a row shrink neither gap nor network to this share.
    progress: float = 0.9
    patience: int = 3
    # Paths drawn in a round, how many of the best get a local search, and its sweeps.
    paths_drawn: int = 6
    paths_improved: int = 2
    sweeps: int = 3


PARAMETERS = PruningParameters()


def dropped_by(instance: Instance, network: Network, arcs: Indices) -> Flags:
    """The scenarios that the path along these arcs leaves short."""
    tails = instance.tails
    groups = np.zeros(tails.groups, dtype=bool)
    for stop, count in zip(network.stop[arcs], network.count[arcs], strict=True):
        groups[tails.member[tails.of(stop - 1)][:count]] = True
    return instance.scenarios_of(groups)


class Pruner:
    """Removes the arcs through which no path can beat the incumbent."""

    def __init__(self, pricing: Pricing, network: Network) -> None:
        self.instance, self.pricing, self.network = pricing.instance, pricing, network
        self.run, self.tails = self.instance.run, self.instance.tails
        tails, periods = self.tails, self.instance.periods
        self.random = np.random.default_rng(self.run.seed)
        self.groups = np.arange(tails.groups)
        self.share = np.full((tails.groups, periods), PARAMETERS.outside_share)
        self.share[tails.member, np.repeat(np.arange(periods), np.diff(tails.start))] = 1
        self.share /= self.share.sum(axis=1, keepdims=True)
        risk = tails.risk
        self.price = (self.run.cost - self.run.bound) / max(risk.budget, LEAST_BUDGET)
        self.step = PARAMETERS.first_step
        if pricing.reward is not None:
            rate = np.sort(pricing.reward / risk.weight.clip(TINY))
            self.price = max(rate[-1 - int(risk.budget / 2)], PARAMETERS.least_price * self.price)

    def prune(self) -> Network:
        """Alternate between better prices, better plans and fewer arcs, while that pays."""
        run = self.run
        temperature, stalls = (run.cost - run.bound) * PARAMETERS.first_temperature, 0
        while len(self.network) and not run.closed and stalls < PARAMETERS.patience:
            run.check()
            gap, size = run.cost - run.bound, len(self.network)
            relaxation = self._relaxation()
            bound, arc_bounds = relaxation.ascend(PARAMETERS.iterations, temperature, run.check)
            self.price, self.step = relaxation.price, relaxation.step
            run.update_bound(bound + self.pricing.constant)
            if not run.closed:
                self._search(relaxation, temperature)
            # The incumbent's own arcs stay, so that the local search can start from them.
            limit = run.cost + PRUNING_MARGIN * run.cost - self.pricing.constant
            self.network = self.network.keep(arc_bounds <= limit)
            new_gap, share = run.cost - run.bound, PARAMETERS.progress
            moved = new_gap < share * gap or len(self.network) < share * size
            stalls = 0 if moved else stalls + 1
            highest = new_gap * PARAMETERS.highest_temperature
            temperature = min(temperature * PARAMETERS.cooling, highest)
        return self.network

    def _relaxation(self) -> Relaxation:
        """The relaxation over the scenarios that the remaining arcs can drop."""
        network, tails = self.network, self.tails
        depth = np.zeros(self.instance.periods, dtype=np.intp)
        np.maximum.at(depth, network.stop - 1, network.count)
        member = np.concatenate([tails.member[tails.of(t)][:k] for t, k in enumerate(depth)])
        if self.pricing.reward is None:
            used = np.zeros(tails.groups, dtype=bool)
            used[member] = True
            self.share, self.groups = self.share[used[self.groups]], np.flatnonzero(used)
            member = (used.cumsum() - 1)[member]
        spans = network.arc_start[:-1]
        return Relaxation(
            network.origin[spans],
            network.stop[spans],
            network.arc_start,
            network.cost,
            network.count,
            np.append(0, depth.cumsum()),
            member,
            tails.risk.weight[self.groups],
            tails.risk.budget,
            self.pricing.reward,
            self.share,
            self.price,
            self.step,
        )

    def _search(self, relaxation: Relaxation, temperature: float) -> None:
        """Fit levels to the budget along the shortest path and a few near it."""
        paths = {}
        for attempt in range(PARAMETERS.paths_drawn):
            noise = self.random.gumbel(size=len(self.network.arc_start) - 1)
            spans, arcs = relaxation.path(-temperature * attempt / 2 * noise)
            if len(arcs):
                paths[arcs.tobytes()] = spans, arcs
        found = [(spans, *self._levels(spans, arcs, 0)) for spans, arcs in paths.values()]
        found.sort(key=lambda entry: entry[2])
        for spans, arcs, cost in found[: PARAMETERS.paths_improved]:
            if cost < np.inf:
                arcs, cost = self._levels(spans, arcs, PARAMETERS.sweeps)
                is_better = cost < self.run.cost * (1 - LEAST_IMPROVEMENT)
                if self.pricing.reward is not None or is_better:
                    dropped = dropped_by(self.instance, self.network, arcs)
                    self.pricing.update_incumbent(*self.network.plan(arcs), dropped)

    def _levels(self, spans: Indices, arcs: Indices, sweeps: int) -> tuple[Indices, float]:
        self.run.check()
        network, tails = self.network, self.tails
        gain = np.zeros(tails.groups)
        if self.pricing.reward is not None:
            # Budget left over is worth its price, since it drops low-demand scenarios.
            gain = np.minimum(self.pricing.reward - self.price * tails.risk.weight, 0)
        return search_levels(
            network.arc_start[spans],
            network.arc_start[spans + 1],
            tails.start[network.stop[arcs] - 1],
            arcs,
            network.cost,
            network.count,
            tails.member,
            tails.risk.weight,
            gain,
            tails.risk.budget,
            sweeps,
        )
