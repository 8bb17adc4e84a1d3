"""Confidence intervals for weighted samples."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stochopt._base import Flags, Floats, InputError, number


class Spread(NamedTuple):
    """The variance of an estimated mean, and the size of an unweighted sample as telling."""

    variance: float
    size: float


def confidence_level(value: float) -> float:
    if not 0 < number("confidence", value) < 1:
        raise InputError(f"confidence is {value:g}, but must lie between 0 and 1")
    return float(value)


def mean_of(values: Floats | Flags, probability: Floats) -> float:
    """Without BLAS, whose idle threads would slow the parallel kernels."""
    return float(np.einsum("i,i", values, probability))


def spread_of(values: Floats, probability: Floats) -> Spread:
    size = 1 / mean_of(probability, probability)
    deviation = values - mean_of(values, probability)
    deviation *= probability
    return Spread(
        mean_of(deviation, deviation) * size / (size - 1) if size > 1 + 1e-9 else 0.0, size
    )


def interval(mean: float, spread: Spread, confidence: float) -> tuple[float, float] | None:
    """Student's interval; None for a single scenario."""
    from scipy import special

    if spread.size < 2 - 1e-9:
        return None
    half = float(special.stdtrit(spread.size - 1, (1 + confidence) / 2)) * math.sqrt(
        spread.variance
    )
    return mean - half, mean + half


def share_interval(share: float, size: float, confidence: float) -> tuple[float, float]:
    """Wilson's interval, which stays sound for a share near one."""
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    middle = share + z * z / (2 * size)
    half = z * math.sqrt(max(share * (1 - share), 0) / size + (z / size) ** 2 / 4)
    return max((middle - half) / (1 + z * z / size), 0.0), min(
        (middle + half) / (1 + z * z / size), 1.0
    )
