"""Split a node whose mixture of plans is not itself a plan."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt._model import MIP_INTEGRALITY
from stochopt._runtime import NumericalError
from stochopt.problems.lot_sizing import ItemPlan, ItemSubproblem, Restriction
from stochopt.problems.multi_item.price._catalogue import Subproblems
from stochopt.problems.multi_item.price._master import Column, Mixture

Used = Sequence[tuple[float, Column]]
Split = tuple[int, Restriction, Restriction]


def mean_setup(used: Used) -> Floats:
    return np.average([c.plan.setup for _, c in used], axis=0, weights=[w for w, _ in used])


def mean_supply(used: Used) -> Floats:
    return np.average([c.plan.supply for _, c in used], axis=0, weights=[w for w, _ in used])


def blended(sub: ItemSubproblem, used: Used, restriction: Restriction) -> ItemPlan | None:
    """The mixture as one plan, if it is one. Holding is convex, so it then costs no more."""
    first, supply = used[0][1].plan, mean_supply(used)
    if len(used) == 1:
        return first
    if any((column.plan.setup != first.setup).any() for _, column in used):
        return None
    if sub.model.is_whole:
        if np.abs(supply - supply.round()).max() > MIP_INTEGRALITY:
            return None
        supply = supply.round()
    feasible = sub.model.restricted(restriction).is_feasible(supply)
    return sub.plan(first.setup, supply, restriction) if feasible else None


def split(
    subproblems: Subproblems, mixture: Mixture, restrictions: Sequence[Restriction]
) -> Split | None:
    """An item and its two restrictions: on a setup if any is fractional, and else on its supply."""
    mixed = [item for item, used in enumerate(mixture.used) if len(used) > 1]
    best = (0.0, 0, 0)
    for item in mixed:
        used = mixture.used[item]
        share = mean_setup(used)
        differs = np.ptp([column.plan.setup * 1 for _, column in used], axis=0) > 0
        # The dearer the item, the more the bound is likely to gain.
        doubt = np.minimum(share, 1 - share) + MIP_INTEGRALITY
        score = differs * doubt * (used[0][1].plan.cost + 1)
        best = max(best, (float(score.max()), item, int(score.argmax())))
    if best[0] > 0:
        return best[1], *with_and_without_setup(restrictions[best[1]], best[2])
    for item in mixed:
        sub, used, restriction = subproblems[item], mixture.used[item], restrictions[item]
        if blended(sub, used, restriction) is None:
            return item, *_on_supply(sub, used, restriction)
    return None


def with_and_without_setup(
    restriction: Restriction, period: int
) -> tuple[Restriction, Restriction]:
    must_make, largest = restriction.must_make.copy(), restriction.largest.copy()
    must_make[period], largest[period] = True, 0
    return replace(restriction, must_make=must_make), replace(restriction, largest=largest)


def _on_supply(
    sub: ItemSubproblem, used: Used, restriction: Restriction
) -> tuple[Restriction, Restriction]:
    """On a fractional number of multiples, or on a level that only some of the plans reach."""
    model, supply = sub.model, mean_supply(used)
    fraction = np.abs(supply - supply.round()) * model.is_whole
    if fraction.max() > MIP_INTEGRALITY:
        period = int(fraction.argmax())
        below = _at_most(restriction, period, math.floor(supply[period]))
        return _at_least(restriction, period, math.ceil(supply[period])), below

    tails, periods = model.tails, model.entry_period
    reached = np.array([c.plan.supply[periods] + model.noise(c.plan.supply) for _, c in used])
    reached = reached >= tails.value
    share = np.average(reached, axis=0, weights=[weight for weight, _ in used])
    is_open = reached.any(axis=0) & ~reached.all(axis=0) & ~restriction.dropped[tails.member]
    if not is_open.any():
        raise NumericalError("plans with the same dropped scenarios do not mix into a plan")
    doubt = is_open * (np.minimum(share, 1 - share) + MIP_INTEGRALITY)
    period = int(np.bincount(periods, doubt).argmax())
    entries = np.flatnonzero(is_open & (periods == period))
    level = float(tails.value[entries[len(entries) // 2]])
    dropped = restriction.dropped.copy()
    dropped[tails.member[(periods == period) & (tails.value >= level)]] = True
    below = replace(_at_most(restriction, period, level), dropped=dropped)
    return _at_least(restriction, period, level), below


def _at_least(restriction: Restriction, period: int, supply: float) -> Restriction:
    low = restriction.low.copy()
    low[period:] = low[period:].clip(supply)
    return replace(restriction, low=low)


def _at_most(restriction: Restriction, period: int, supply: float) -> Restriction:
    high = restriction.high.copy()
    high[: period + 1] = high[: period + 1].clip(None, supply)
    return replace(restriction, high=high)
