"""What plans achieved on the sales that followed them."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stochopt._base import Floats
from stochopt.analysis import INTERVAL_CONFIDENCE
from stochopt.problems.lot_sizing import LotSizing, fill_rate, late_and_demanded, outlook, replaced
from stochopt.scenarios import share_interval


class Score(NamedTuple):
    """Of one item in one window. `service` is 0 or 1, or the share of periods that were served."""

    service: float
    late: float
    demanded: float
    stock: float
    cost: float


def score(item: LotSizing, production: Floats, sales: Floats) -> Score:
    found = outlook(replaced(item, demand=sales[None], probability=None), production)
    served, stock = 1 - found.stockout_risk[item.lead_time :], found.projected_stock.clip(0)
    service = served.mean() if item.service_measure == "period" else served.min()
    cost = item.setup_cost @ (production > 0) + item.unit_cost @ production
    cost += item.holding_cost @ stock
    return Score(float(service), *late_and_demanded(item, found), float(stock.mean()), float(cost))


def figures(scores: Sequence[Score], windows: int, overtime: float = 0.0) -> dict[str, float]:
    """Stock and cost are summed over the items, and averaged over the windows."""
    total = Score(*np.sum(scores, axis=0).tolist())
    return {
        "service_level": total.service / len(scores),
        "fill_rate": fill_rate(total.late, total.demanded),
        "mean_stock": total.stock / windows,
        "cost": (total.cost + overtime) / windows,
    }


def service_interval(windows: Sequence[Sequence[Score]], separate: float) -> tuple[float, float]:
    """Wilson's interval, for windows that are worth so many `separate` ones.

    Items often run short together. So their effective number comes from how service varies between
    windows, as Korn and Graubard do for clusters, and lies between one and all of them.
    """
    from scipy import special

    counts = np.array([len(scores) for scores in windows])
    served = np.array([sum(own.service for own in scores) for scores in windows])
    share, size = float(served.sum() / counts.sum()), separate
    if separate > 1:
        deviations = (served - share * counts) / counts.sum()
        variance = float(deviations @ deviations) * len(windows) / (separate - 1)
        tail = (1 + INTERVAL_CONFIDENCE) / 2
        caution = (NormalDist().inv_cdf(tail) / float(special.stdtrit(separate - 1, tail))) ** 2
        size = separate * float(counts.mean())
        if variance:
            size = min(size, share * (1 - share) / variance)
        size = max(caution * size, separate)
    return share_interval(share, size, INTERVAL_CONFIDENCE)
