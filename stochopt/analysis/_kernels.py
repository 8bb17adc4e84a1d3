"""Simulation of plans in closed form, parallel over scenarios."""

import numba
import numpy as np

from stochopt._arrays import Flags, Floats


@numba.njit(parallel=True, cache=True, nogil=True)
def simulate_stock(
    demand: Floats, offset: float, supply: Floats, slack: Floats, holding: Floats, waived: bool
) -> tuple[Floats, Flags]:
    """Each scenario's holding cost, which is NaN for bad demand, and whether it is served."""
    cost, served = np.empty(len(demand)), np.empty(len(demand), dtype=np.bool_)
    for s in numba.prange(len(demand)):
        need, paid, least, spare = offset, 0.0, 0.0, 0.0
        for t in range(demand.shape[1]):
            need += demand[s, t]
            left = supply[t] - need
            least = min(least, demand[s, t])
            paid += holding[t] * max(left, 0.0)
            spare = min(spare, left + slack[t])
        met = spare >= 0
        cost[s] = np.nan if least < 0 or not need < np.inf else 0.0 if waived and not met else paid
        served[s] = met
    return cost, served


@numba.njit(parallel=True, cache=True, nogil=True)
def expected_minimum(values: Floats, others: Floats, weights: Floats) -> Floats:
    """For each value, the mean of the smaller of it and each of the others: what gets sold."""
    found = np.empty(len(values))
    order = np.argsort(others)
    ranked = others[order]
    below, mass = np.zeros(len(order) + 1), np.zeros(len(order) + 1)
    below[1:], mass[1:] = np.cumsum(ranked * weights[order]), np.cumsum(weights[order])
    for s in numba.prange(len(values)):
        k = np.searchsorted(ranked, values[s])
        found[s] = below[k] + values[s] * (mass[-1] - mass[k])
    return found
