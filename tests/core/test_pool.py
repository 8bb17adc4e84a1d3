from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from stochopt._core.boxes import Propagator
from stochopt._core.pool import Pool
from tests.support import randoms


@given(randoms)
def test_pool_matches_plain_products_and_an_lp(rng):
    partner, count = rng.integers(-1, 3, rng.integers(0, 8)), rng.choice([1, 5, 300])
    constant, slope = rng.normal(size=count), rng.normal(size=(count, 3))
    weight, values = rng.normal(size=(count, len(partner))), rng.normal(size=(4, len(partner)))

    def planes(point):
        return constant + slope @ point + values * np.append(point, 1)[partner] @ weight.T

    pool, (here, there) = Pool(3, partner), rng.normal(size=(2, 3))
    for k, value in enumerate(planes(here)[0]):
        pool.add(slope[k], weight[k], value, values[0], here)
    bound, dual = np.full(4, -np.inf), np.full(4, -1)
    pool.raise_bounds(values, there, np.arange(4), 0, bound, dual)
    assert bound == pytest.approx(planes(there).max(axis=1))
    constants, slopes = pool.cuts(values, np.ones(4), dual, np.arange(4), 4)
    assert constants + slopes @ here == pytest.approx(planes(here)[np.arange(4), dual])

    base, cost = planes(np.zeros(3)), rng.normal(size=3)
    gradient = np.stack([planes(unit) - base for unit in np.eye(3)], axis=-1)
    rows = np.c_[gradient.reshape(-1, 3), -np.repeat(np.eye(4), count, axis=0)]
    bounds = [(-1, 2)] * 3 + [(None, None)] * 4
    least = linprog(np.r_[cost, [0.25] * 4], rows, -base.ravel(), bounds=bounds).fun
    found = pool.least(values, np.full(4, 0.25), cost, np.full(3, -1.0), np.full(3, 2.0), np.inf)
    assert least - 0.05 <= found <= least + 1e-9


@given(randoms)
def test_propagation_keeps_every_feasible_point(rng):
    matrix, upper = rng.integers(-3, 4, (3, 4)), rng.integers(-1, 4, 3) * 1.0
    lower, whole = upper - rng.choice([0, 2, np.inf], 3), rng.random(4) < 0.7
    rows = (np.arange(0, 13, 4), np.tile(np.arange(4), 3), matrix.ravel() * 1.0, lower, upper)
    propagator, low, high = Propagator(*rows, whole.view(np.uint8)), np.zeros(4), np.ones(4)
    low[0] = rng.choice([0, -np.inf])
    grid = np.array(list(product(*([0, 1] if w else [0, 0.5, 1] for w in whole))))
    feasible = grid[((grid @ matrix.T >= lower) & (grid @ matrix.T <= upper)).all(axis=1)]
    if propagator.tighten(low, high) and propagator.probe(low, high):
        assert ((low <= feasible + 1e-12) & (feasible <= high + 1e-12)).all()
    else:
        assert not len(feasible)
