import cProfile
import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from stochopt import LotSizing
from stochopt._core.stock import holding_cuts
from stochopt._core.tails import select_tails
from stochopt.problems.lot_sizing._tails import select_tails as prepare
from stochopt.scenarios._tails import Risk, Tails
from tests.core import twins
from tests.support import randoms, weights


def assert_tails(demand, weight, budget, lowest=-np.inf):
    floors, mean, values, rows = select_tails(demand, weight, budget, True, -3.0, lowest)
    need = demand.cumsum(axis=1) - 3
    assert mean == pytest.approx(weight @ need / weight.sum())
    for t, (floor, members) in enumerate(twins.tails_by_sorting(need, weight, budget, lowest)):
        assert (floors[t], set(rows[t])) == (floor, members)
        assert list(values[t]) == list(need[rows[t], t]) == sorted(values[t], reverse=True)


@given(randoms)
def test_tails_match_sorting(rng):
    count = rng.choice([1, 7, 60, 5000])
    demand = rng.integers(0, rng.choice([1, 3, 30]), (count, 4)).astype(float)
    weight = rng.integers(1, rng.choice([2, 9]), count).astype(float)
    assert_tails(
        demand, weight, np.floor(weight.sum() * rng.random() ** 3), rng.choice([-np.inf, 0])
    )


def test_a_misleading_sample_is_caught():
    demand = np.random.default_rng(0).integers(0, 50, (8192, 3)).astype(float)
    demand[::8, 1] += 1000
    assert_tails(demand, np.ones(8192), 2000.0)
    # The kernel checks the deadline for each column in each pass, so this shows the second pass.
    checks = []
    select_tails(demand, np.ones(8192), 2000.0, True, 0.0, -np.inf, lambda: checks.append(1))
    assert len(checks) == 2 * 3


@pytest.mark.parametrize(("level", "allowed"), [(0.9, 10), (0.71, 29), (1, 0), (1e-12, 99)])
def test_budget_is_not_lost_to_rounding(level, allowed):
    assert Risk.of(np.full(100, 0.01), level).budget == allowed


@given(randoms)
def test_expected_surplus_and_its_slope(rng):
    data = rng.integers(-4, 5, (30, 3)).astype(float)
    probability = weights(rng, 30)
    probability = np.full(30, 1 / 30) if probability is None else probability
    tails = Tails.select(data, Risk.of(probability, rng.uniform(0.3, 1)))
    points = tails.floor.max() + np.arange(12.0)[::-1] / 2
    value, slope = tails.levels.expected_surplus(0, 3, points)
    excess = points[:, None, None] - data
    assert pytest.approx(probability @ excess.clip(0)) == value.T
    assert pytest.approx(probability @ (excess >= 0)) == slope.T


@given(randoms)
def test_holding_cuts_touch_and_never_exceed(rng):
    demand, holding = rng.integers(0, 9, (12, 4)).astype(float), rng.random(4)
    probability = rng.dirichlet(np.ones(12))

    def cost(supply):
        each = probability * ((supply - demand.cumsum(axis=1) + 2).clip(0) @ holding)
        return each.reshape(3, 4).sum(axis=1)

    here, elsewhere = rng.integers(0, 9, (2, 4)).cumsum(axis=1).astype(float)
    constant, slope = holding_cuts(demand, -2.0, probability, here, holding, 3)
    assert constant + slope @ here == pytest.approx(cost(here))
    assert (constant + slope @ elsewhere <= cost(elsewhere) + 1e-9).all()


def cost_of_preparing(scenarios, level):
    """Peak memory as a share of the demand's, and the number of Python calls."""
    demand = np.random.default_rng(0).uniform(10, 30, (scenarios, 20))
    problem = LotSizing(demand, setup_cost=1, unit_cost=1, holding_cost=1, service_level=level)
    tracemalloc.start()
    with cProfile.Profile() as profile:
        prepare(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / demand.nbytes, sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize("level", [0.99, 0.5])
def test_preparing_takes_little_memory(level):
    assert cost_of_preparing(20_000, level)[0] <= 3


def test_preparation_grows_linearly():
    memory, calls = cost_of_preparing(25_000, 0.99)
    more_memory, more_calls = cost_of_preparing(200_000, 0.99)
    assert more_memory <= 1.1 * memory
    # All work on single scenarios is compiled.
    assert more_calls <= 1.1 * calls
