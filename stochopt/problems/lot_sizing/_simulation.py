"""Simulation of plans in closed form.

Threads of our own run over the scenarios. Numba's do not survive a fork, and with its `workqueue`
layer they abort the process when two threads call them.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from stochopt._base import Flags, Floats

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# One more thread is started for each this many demands.
THREAD_SIZE = 500_000


def _compiled(function: Kernel) -> Kernel:
    """Compiled on first use, and cached on disk where some folder allows that."""
    plain = numba.njit(nogil=True)(function)
    try:
        cached = numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:
        return cast(Kernel, plain)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return cached(*arguments)
        except OSError:
            return plain(*arguments)

    return cast(Kernel, call)


def simulate_stock(
    demand: Floats, offset: float, supply: Floats, slack: Floats, holding: Floats, waived: bool
) -> tuple[Floats, Flags]:
    """Each scenario's holding cost, which is NaN for bad demand, and whether it is served."""
    cost, served = np.empty(len(demand)), np.empty(len(demand), dtype=np.bool_)
    threads = min(os.cpu_count() or 1, 1 + demand.size // THREAD_SIZE)
    edges = np.linspace(0, len(demand), threads + 1).astype(int)

    def simulate(first: int, stop: int) -> None:
        _simulate(demand, first, stop, offset, supply, slack, holding, waived, cost, served)

    if threads == 1:
        simulate(0, len(demand))
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(simulate, edges[:-1].tolist(), edges[1:].tolist()))
    return cost, served


@_compiled
def _simulate(
    demand: Floats,
    first: int,
    stop: int,
    offset: float,
    supply: Floats,
    slack: Floats,
    holding: Floats,
    waived: bool,
    cost: Floats,
    served: Flags,
) -> None:
    for s in range(first, stop):
        need, paid, least, spare = offset, 0.0, 0.0, 0.0
        for t in range(demand.shape[1]):
            need += demand[s, t]
            left = supply[t] - need
            least = min(least, demand[s, t])
            paid += holding[t] * max(left, 0.0)
            spare = min(spare, left + slack[t])
        met = spare >= 0
        if waived and not met:
            paid = 0.0
        cost[s] = np.nan if least < 0 or not need < np.inf else paid
        served[s] = met
