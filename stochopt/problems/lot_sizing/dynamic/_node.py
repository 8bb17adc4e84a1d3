"""A node of the search, and what the service level implies within it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stochopt._base import Flags, Floats, Indices
from stochopt.problems.lot_sizing.dynamic._model import Prices, Spans, SupplyModel


@dataclass(frozen=True)
class Multipliers:
    """The budget's `price`, and how each of the `groups` spreads it: `share[period, group]`."""

    groups: Indices
    share: NDArray[np.floating]
    price: float
    step: float
    temperature: float

    def of(self, groups: Indices) -> Self:
        """A copy for some of its groups."""
        share = self.share.take(np.searchsorted(self.groups, groups), axis=1).astype(float)
        return replace(self, groups=groups, share=share / share.sum(axis=0))


@dataclass(frozen=True)
class Node:
    """The plans that follow these spans and can afford to drop the `dropped` groups."""

    spans: Spans
    dropped: Flags
    multipliers: Multipliers | None = None

    @property
    def nbytes(self) -> int:
        """The memory of its arrays, where it shares the multipliers with a sibling."""
        shared = 0 if self.multipliers is None else self.multipliers.share.nbytes // 2
        return shared + self.dropped.nbytes + sum(a.nbytes for a in vars(self.spans).values())


@dataclass(frozen=True)
class Choice:
    """The `groups` that a node may still serve or drop, within what is left of the `budget`.

    Their tails are in `start` slices of `level`, with `member` a position in `groups`.
    """

    groups: Indices
    weight: Floats
    budget: float
    start: Indices
    level: Floats
    member: Indices

    def prices(self, multipliers: Multipliers) -> Prices:
        """The tails, and each group's multipliers summed up to each period."""
        charge = np.zeros((len(self.start), len(self.groups)))
        np.cumsum(multipliers.share * (multipliers.price * self.weight), axis=0, out=charge[1:])
        return self.start, self.level, self.member, charge


def propagate(model: SupplyModel, node: Node) -> tuple[Node, Choice] | None:
    """Drop the groups out of reach, and raise the floors to suit the budget that is left.

    None where the node holds no plan.
    """
    tails, spans, period = model.tails, node.spans, model.entry_period
    weight, noise = tails.risk.weight, model.noise(spans)
    dropped = node.dropped.copy()
    dropped[tails.member[tails.value > spans.ceiling(model.periods)[period] + noise]] = True
    budget = tails.risk.budget - float(weight[dropped].sum())
    if budget < 0:
        return None

    undecided = np.flatnonzero(~dropped[tails.member])
    period, level, member = period[undecided], tails.value[undecided], tails.member[undecided]
    start = np.searchsorted(period, np.arange(model.periods + 1))
    mass = np.append(0, weight[member].cumsum())
    first_served = np.searchsorted(mass, mass[start[:-1]] + budget, "right") - 1
    floor = np.where(first_served < start[1:], np.append(level, 0)[first_served], tails.floor)
    floor = np.maximum.accumulate(floor)
    spans = spans.narrowed(np.maximum(spans.low, floor[spans.stop - 1]), spans.high, noise)
    if not len(spans):
        return None

    # Only a span's last period counts, since requirements never fall.
    lowest = np.full(model.periods, np.inf)
    np.minimum.at(lowest, spans.stop - 1, spans.low)
    at_risk = level > lowest[period] + model.noise(spans)
    is_open = np.zeros(tails.groups, dtype=bool)
    is_open[member[at_risk]] = True
    if weight[is_open].sum() <= budget:
        # The budget cannot bind, so there is nothing to choose.
        at_risk[:], is_open[:] = False, False
    groups = np.flatnonzero(is_open)
    choice = Choice(
        groups=groups,
        weight=weight[groups],
        budget=budget,
        start=np.searchsorted(period[at_risk], np.arange(model.periods + 1)),
        level=level[at_risk],
        member=(is_open.cumsum() - 1)[member[at_risk]],
    )
    return replace(node, spans=spans, dropped=dropped), choice
