"""Helpers that several test packages share."""

import numpy as np
import pytest
from hypothesis import strategies as st

randoms = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def weights(rng, count):
    """Equal probabilities (None), or unequal ones that may hold zeros and tiny values."""
    if rng.random() < 0.5:
        return None
    raw = rng.choice([0, 1e-7, 1, 1, 2, 3, 7], count) + (np.arange(count) == 0)
    return raw / raw.sum()


def assert_optimum(result, expected, maximize=False, scale=1.0):
    """The status, the objective, and a bound on the right side of the true optimum."""
    if expected is None:
        assert result.status == "infeasible"
        assert result.solution is None
        return
    slack = 2e-6 * max(1, scale, abs(expected))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, abs=slack)
    assert (expected - result.bound if maximize else result.bound - expected) <= slack
