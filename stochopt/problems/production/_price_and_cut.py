"""The `price-and-cut` method.

Products meet only in the facilities' capacity. At given prices for it, a plan falls short of the
Lagrangian bound by at least the loss of each distribution it uses, against its product's best.
So only distributions of small loss need a place in the model, where each gets its own volumes
and cuts without a big-M.
"""

from typing import Any

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import (
    Cut,
    Separation,
    attach_benders,
    load_program,
    make_lean,
    new_model,
    release,
    search,
)
from stochopt.problems.production._columns import Prices, price_capacity
from stochopt.problems.production._parameters import PRICE_AND_CUT
from stochopt.problems.production._plan import Instance
from stochopt.problems.production._problem import Production

# A loss that exceeds the margin by this share of it is still within it.
MARGIN_TOLERANCE = 1e-9


def price_and_cut(problem: Production, run: Run) -> None:
    """Price capacity, then branch and cut on distributions of small loss. It has no options."""
    instance = Instance(problem, run)
    prices = price_capacity(instance)
    margin = PRICE_AND_CUT.first_margin * max(abs(prices.bound), abs(run.cost))
    while not run.closed:
        margin = min(margin, prices.bound + run.cost)
        restricted = _RestrictedModel(instance, prices, margin)
        run.statistics["distributions_kept"] = len(restricted.owner)
        restricted.solve()
        if restricted.ceiling >= run.cutoff:
            break
        # Wide enough to admit at least one more distribution.
        least = PRICE_AND_CUT.margin_overshoot * (prices.bound + restricted.ceiling)
        margin = max(PRICE_AND_CUT.margin_growth * margin, least)


class _RestrictedModel:
    """The model over the distributions whose loss is at most `margin`."""

    def __init__(self, instance: Instance, prices: Prices, margin: float) -> None:
        self.instance = instance
        self.unit, self.objective_scale = instance.units(prices.bound)
        self.kept: list[Indices] = []
        self.points: list[list[Floats]] = []
        bound, least_loss = float(prices.value @ instance.problem.capacity), np.inf
        for p, product in enumerate(instance.problem.products):
            instance.run.check()
            cost = product.unit_cost + prices.value
            bounds, _, volumes = instance.revenues[p].price(*instance.boxes[p], cost, margin)
            loss = bounds.max() - bounds
            bound += bounds.max()
            inside = loss <= margin * (1 + MARGIN_TOLERANCE)
            least_loss = min(least_loss, loss[~inside].min(initial=np.inf))
            self.kept.append(np.flatnonzero(inside))
            self.points += [[volumes[d], *prices.points.get((p, d), [])] for d in self.kept[-1]]
        # The least that a plan with any other distribution can cost.
        self.ceiling = least_loss - bound
        self.owner = np.repeat(np.arange(len(self.kept)), list(map(len, self.kept)))
        self.distribution = np.concatenate(self.kept)
        boxes = zip(instance.boxes, self.kept, strict=True)
        self.low, self.high = np.hstack([[low[kept], high[kept]] for (low, high), kept in boxes])

    def planes(self, entries: Indices, volumes: Floats) -> Floats:
        """Coefficients on (volumes, selector) of cuts on the negative revenue, in model units."""
        found = np.empty((len(entries), volumes.shape[1] + 1))
        owner = self.owner[entries]
        for p in set(owner.tolist()):
            mine = owner == p
            distributions = self.distribution[entries[mine]]
            constant, slope = self.instance.revenues[p].cuts(distributions, volumes[mine])
            found[mine, :-1], found[mine, -1] = slope * self.unit, constant
        return found / -self.objective_scale

    def separate(self, point: Floats, estimate: Floats, candidate: bool) -> Separation:
        block = point.reshape(len(estimate), -1)
        used = np.flatnonzero(block[:, -1] > (0.5 if candidate else PRICE_AND_CUT.least_selector))
        planes = self.planes(used, block[used, :-1] / block[used, -1:] * self.unit)
        values = np.zeros(len(estimate))
        values[used] = (planes * block[used]).sum(axis=1)
        columns = np.arange(point.size).reshape(block.shape)
        cuts = [Cut(k, 0.0, columns[k], planes[i]) for i, k in enumerate(used.tolist())]
        return Separation(cuts, values)

    def solve(self) -> None:
        instance, builder, unit = self.instance, Builder(), self.unit
        problem, run, count = instance.problem, instance.run, len(self.owner)
        cost = np.array([product.unit_cost for product in problem.products])[self.owner]
        cost = cost * unit / self.objective_scale
        volume = builder.variables(self.low.shape, cost=cost, upper=self.high / unit)
        selector = builder.variables(count, upper=1, integer=True)
        estimate = builder.variables(count, cost=1, lower=-np.inf)
        block = np.column_stack([volume, selector])
        builder.rows((1, volume), (-self.high / unit, selector[:, None]), upper=0)
        k, f = np.nonzero(self.low)
        builder.rows((1, volume[k, f]), (-self.low[k, f] / unit, selector[k]), lower=0)
        builder.sums(1, volume.T, upper=problem.capacity / unit)
        builder.sparse_rows(len(self.kept), (self.owner, selector, 1), lower=1, upper=1)
        first = np.repeat(np.arange(count), list(map(len, self.points)))
        planes = self.planes(first, np.concatenate(self.points))
        terms = np.c_[-planes, np.ones(len(first))]
        builder.sums(terms, np.c_[block[first], estimate[first]], lower=0)

        model = new_model(run)
        make_lean(model, presolve=False)
        columns = load_program(builder.build(), model, run.check)
        linking, estimates = columns.pick(block.ravel()), columns.pick(estimate)
        attach_benders(model, linking, estimates, self.separate, counts=run.cuts)

        def accept(solution: Any) -> None:
            taken = np.flatnonzero(columns.values(solution, selector) > 0.5)
            products = zip(problem.products, self.distribution[taken], strict=True)
            level = np.array([product.distributions.level[d] for product, d in products])
            instance.update_incumbent(columns.values(solution, volume[taken]) * unit, level)

        search(run, model, accept, unit=self.objective_scale, ceiling=self.ceiling)
        release(run, model)
