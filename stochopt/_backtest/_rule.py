"""The textbook safety-stock rule, as a problem with one scenario."""

from statistics import NormalDist

import numpy as np

from stochopt._base import Floats
from stochopt._model import MIP_INTEGRALITY
from stochopt.problems.lot_sizing import LotSizing, has_whole_demand, replaced
from stochopt.problems.multi_item import MultiItem, with_items

# The normal distribution has no finite quantile for a service level of 1.
HIGHEST_LEVEL = 0.9999


def requirement(item: LotSizing) -> Floats:
    """The cumulative forecast plus z deviations of its error, with independent periods."""
    z = NormalDist().inv_cdf(min(item.service_level, HIGHEST_LEVEL))
    forecast, variance = item.demand.mean(axis=0), item.demand.var(axis=0)
    needed = np.maximum.accumulate((forecast.cumsum() + z * np.sqrt(variance.cumsum())).clip(0))
    return np.ceil(needed - MIP_INTEGRALITY) + 0.0 if has_whole_demand(item) else needed


def _covering(item: LotSizing) -> LotSizing:
    demand = np.diff(requirement(item), prepend=0.0)[None]
    return replaced(item, demand=demand, probability=None, service_level=1)


def rule_problem(problem: LotSizing | MultiItem) -> LotSizing | MultiItem:
    """The same costs, rules and resources, with the rule's requirement as certain demand."""
    if isinstance(problem, LotSizing):
        return _covering(problem)
    return with_items(problem, map(_covering, problem.items))
