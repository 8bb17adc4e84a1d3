"""Holding cost on served scenarios only, as a linear cost and a credit for each one dropped.

Let H be the holding cost of cumulative production over the uncertain periods, a[s] that of
scenario s's cumulative demand, and e the share that may be dropped. The served scenarios pay

    (1 - e) H - E[a] + sum(p[s] z[s] a[s]) + (e - sum(p[s] z[s])) H.

Only the last term is not linear, and with equal probabilities it is zero in some best plan:
dropping one more scenario never costs.
"""

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder
from stochopt.problems.lot_sizing._arcs import Pricing
from stochopt.problems.lot_sizing._instance import Instance
from stochopt.problems.lot_sizing._problem import derived


class ServedPricing(Pricing):
    """A lower bound on the last term takes H at its least, which is exact where that term is 0."""

    reward: Floats

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        problem, known, risk = instance.problem, instance.known, derived(instance.problem).risk
        self.share = risk.budget / risk.total
        self.later = np.append(np.zeros(known), instance.holding[known:])
        self.rate = instance.holding - self.share * self.later
        remaining = problem.holding_cost[known:][::-1].cumsum()[::-1]
        self.demanded = problem.demand @ remaining + derived(problem).offset * remaining[0]
        self.best_to_drop = np.argsort(self.demanded, kind="stable")
        least = float(self.later @ instance.tails.floor)
        self.reward = problem.probability * (least - self.demanded)
        self.constant = self.share * least

    def holding(self, first: int, stop: int, values: Floats) -> tuple[Floats, Floats]:
        instance, periods = self.instance, slice(first, stop)
        full = instance.holding[periods, None]
        held = self.rate[periods, None] * values - full * instance.tails.mean[periods, None]
        return held, np.broadcast_to(full, held.shape)

    def update_incumbent(self, setup: Flags, supply: Floats, dropped: Flags) -> None:
        """Spend what is left of the budget on low demand, which holds the most stock."""
        rest = self.best_to_drop[~dropped[self.best_to_drop]]
        self.instance.serve_all_but(np.concatenate([np.flatnonzero(dropped), rest]))

    def add_credit(
        self, builder: Builder, columns: Indices, slope: Floats, least: float, most: float
    ) -> Indices:
        """Drop indicators and the last two terms, for `H = slope @ columns` in [least, most].

        The caller adds the budget row.
        """
        problem = self.instance.problem
        risk, count = derived(problem).risk, problem.scenarios
        upper = np.ones(count)
        if risk.counted:
            # Outside the tails, only the scenarios of lowest demand can be worth dropping.
            upper[self.best_to_drop[int(risk.budget) :]] = 0
            upper[self.instance.tails.member] = 1
        credit = problem.probability * (least - self.demanded)
        dropped = builder.variables(count, cost=-credit, upper=upper, integer=True)
        builder.offset += self.share * least
        if risk.counted:
            builder.sums(1, dropped, lower=risk.budget)
        elif most > least:
            # H's excess over its least, as a share of its range, and that times each indicator.
            width = most - least
            excess = builder.variables(1, cost=self.share * width, upper=1)
            product = builder.variables(count, cost=-problem.probability * width, upper=1)
            row = np.append(slope, -width), np.append(columns, excess)
            unit = self.instance.objective_scale
            builder.sums(row[0] / unit, row[1], lower=least / unit, upper=least / unit)
            builder.rows((1, dropped), (-1, product), lower=0)
            builder.rows((1, excess), (-1, product), lower=0)
            builder.sums(np.append(-risk.weight, risk.budget), np.append(product, excess), lower=0)
        return dropped
