"""Shrink the network by Lagrangian bounds, finding plans on the way."""

import numpy as np

from stochopt._base import Flags, Indices
from stochopt._core import Relaxation, search_levels
from stochopt.problems.lot_sizing._arcs import Network, Pricing
from stochopt.problems.lot_sizing._instance import Instance

ITERATIONS = 30
COOLING = 0.75
PATHS_TRIED = 6


def dropped_by(instance: Instance, network: Network, arcs: Indices) -> Flags:
    tails = instance.tails
    groups = np.zeros(tails.groups, dtype=bool)
    for stop, count in zip(network.stop[arcs], network.count[arcs], strict=True):
        groups[tails.member[tails.of(stop - 1)][:count]] = True
    return instance.scenarios_of(groups)


class Pruner:
    def __init__(self, pricing: Pricing, network: Network) -> None:
        self.instance, self.pricing, self.network = pricing.instance, pricing, network
        self.run, self.tails = self.instance.run, self.instance.tails
        tails, periods = self.tails, self.instance.periods
        self.random = np.random.default_rng(self.run.seed)
        self.groups = np.arange(tails.groups)
        self.share = np.full((tails.groups, periods), 0.05)
        self.share[tails.member, np.repeat(np.arange(periods), np.diff(tails.start))] = 1
        self.share /= self.share.sum(axis=1, keepdims=True)
        risk = tails.risk
        self.price, self.step = (self.run.cost - self.run.bound) / max(risk.budget, 1e-9), 0.1
        if pricing.reward is not None:
            rate = np.sort(pricing.reward / risk.weight.clip(1e-300))
            self.price = max(rate[-1 - int(risk.budget / 2)], 0.01 * self.price)

    def prune(self) -> Network:
        """Alternate between better prices, better plans and fewer arcs, while that pays."""
        run = self.run
        heat, stalls = (run.cost - run.bound) * 0.02, 0
        while len(self.network) and not run.closed and stalls < 3:
            run.check()
            gap, size = run.cost - run.bound, len(self.network)
            relaxation = self._relaxation()
            bound, through = relaxation.climb(ITERATIONS, heat, run.check)
            self.price, self.step = relaxation.price, relaxation.step
            run.update_bound(bound + self.pricing.constant)
            if not run.closed:
                self._search(relaxation, heat)
            # The margin keeps the best plan's own arcs, which give the search its room.
            limit = run.cost + 1e-9 * run.cost - self.pricing.constant
            self.network = self.network.keep(through <= limit)
            moved = run.cost - run.bound < 0.9 * gap or len(self.network) < 0.9 * size
            stalls = 0 if moved else stalls + 1
            heat = min(heat * COOLING, (run.cost - run.bound) * 0.1)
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

    def _search(self, relaxation: Relaxation, heat: float) -> None:
        """Fit levels to the budget along the shortest path and a few near it."""
        paths = {}
        for attempt in range(PATHS_TRIED):
            noise = self.random.gumbel(size=len(self.network.arc_start) - 1)
            spans, arcs = relaxation.path(-heat * attempt / 2 * noise)
            if len(arcs):
                paths[arcs.tobytes()] = spans, arcs
        found = [(*self._levels(spans, arcs, 0)[::-1], spans) for spans, arcs in paths.values()]
        found.sort(key=lambda entry: entry[0])
        for cost, arcs, spans in found[:2]:
            if cost < np.inf:
                arcs, cost = self._levels(spans, arcs, 3)
                if self.pricing.reward is not None or cost < self.run.cost * (1 - 1e-10):
                    dropped = dropped_by(self.instance, self.network, arcs)
                    self.pricing.offer(*self.network.plan(arcs), dropped)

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
