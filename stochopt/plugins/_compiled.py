"""Run a user's Numba-compiled recourse over all scenarios."""

import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from stochopt._base import Floats

# The scenarios are split alike on every machine, so that their sum is rounded alike.
CHUNKS = 16


# Not cached: Numba cannot cache a function that takes another as its argument.
@numba.njit(nogil=True)
def _accumulate(
    recourse: Any, point: Floats, scenarios: Floats, weights: Floats
) -> tuple[float, Floats]:
    total, slope = 0.0, np.zeros(len(point))
    for s in range(len(weights)):
        cost, gradient = recourse(point, scenarios[s])
        if len(gradient) != len(point):
            raise ValueError("the recourse's gradient needs one entry for each linking variable")
        total += weights[s] * cost
        for k in range(len(point)):
            slope[k] += weights[s] * gradient[k]
    return total, slope


def on_vectors(recourse: Callable[..., Any], shape: tuple[int, ...]) -> Callable[..., Any]:
    """A recourse of a matrix as one of its entries by rows."""

    @numba.njit(nogil=True)
    def flat(point: Floats, scenario: Any) -> tuple[float, Floats]:
        cost, gradient = recourse(point.reshape(shape), scenario)
        if gradient.shape != shape:
            raise ValueError("the recourse's gradient needs the shape of the linking variables")
        return cost, gradient.ravel()

    return flat


def parallel_expectation(
    recourse: Callable[..., Any], scenarios: Floats, weights: Floats
) -> Callable[[Floats], tuple[float, Floats]]:
    """The expected recourse, computed in threads, since Numba's `prange` loses exceptions."""
    count = min(len(weights), CHUNKS)
    parts = np.array_split(scenarios, count), np.array_split(weights, count)
    chunks = list(zip(*parts, strict=True))
    # One pool for each process, since the threads of a pool do not survive a fork.
    pools: dict[int, ThreadPoolExecutor] = defaultdict(
        lambda: ThreadPoolExecutor(min(count, os.cpu_count() or 1))
    )

    def expectation(point: Floats) -> tuple[float, Floats]:
        pool = pools[os.getpid()]
        parts = pool.map(lambda chunk: _accumulate(recourse, point.copy(), *chunk), chunks)
        costs, slopes = zip(*parts, strict=True)
        return sum(costs), np.sum(slopes, axis=0)

    return expectation
