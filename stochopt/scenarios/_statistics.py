"""Confidence intervals for weighted samples."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stochopt._base import Flags, Floats, InputError, number

# The rounding error of an effective sample size.
SIZE_TOLERANCE = 1e-9


class Spread(NamedTuple):
    """The variance of an estimated mean, and the effective sample size."""

    variance: float
    size: float


def confidence_level(value: float) -> float:
    if not 0 < number("confidence", value) < 1:
        raise InputError(f"confidence is {value:g}, but must lie between 0 and 1")
    return float(value)


def mean_of(values: Floats | Flags, probability: Floats) -> float:
    """The weighted mean, without BLAS, whose idle threads would slow the parallel kernels."""
    return float(np.einsum("i,i", values, probability))


def spread_of(values: Floats, probability: Floats) -> Spread:
    size = 1 / mean_of(probability, probability)
    if size <= 1 + SIZE_TOLERANCE:
        return Spread(0.0, size)
    deviation = values - mean_of(values, probability)
    deviation *= probability
    return Spread(mean_of(deviation, deviation) * size / (size - 1), size)


def total_spread(spreads: Sequence[Spread]) -> Spread:
    """That of a sum of independent means, with Welch and Satterthwaite's degrees of freedom."""
    total = sum(spread.variance for spread in spreads)
    parts = sum(spread.variance**2 / (spread.size - 1) for spread in spreads if spread.variance)
    return Spread(total, 1 + total**2 / parts if parts else max(spread.size for spread in spreads))


def interval(mean: float, spread: Spread, confidence: float) -> tuple[float, float] | None:
    """Student's interval; None for a single scenario."""
    from scipy import special

    if spread.size < 2 - SIZE_TOLERANCE:
        return None
    quantile = float(special.stdtrit(spread.size - 1, (1 + confidence) / 2))
    half = quantile * math.sqrt(spread.variance)
    return mean - half, mean + half


def share_interval(share: float, size: float, confidence: float) -> tuple[float, float]:
    """Wilson's interval, which stays sound for a share near one."""
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    middle = share + z * z / (2 * size)
    half = z * math.sqrt(max(share * (1 - share), 0) / size + (z / size) ** 2 / 4)
    scale = 1 + z * z / size
    return max((middle - half) / scale, 0.0), min((middle + half) / scale, 1.0)
