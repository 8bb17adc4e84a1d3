import pytest
from hypothesis import given

from stochopt import LotSizing, solve
from stochopt.problems.lot_sizing._outliers import most_made
from stochopt.problems.lot_sizing._plan import price
from stochopt.problems.lot_sizing._tails import select_tails
from tests.problems.lot_sizing.reference import assert_plan, brute_force, changed, draw, with_rules
from tests.problems.lot_sizing.test_methods import ways
from tests.support import assert_optimum, randoms


def with_spike(rng):
    problem = draw(rng, capacity=rng.random() < 0.5, served=rng.random() < 0.4)
    demand = problem.demand.copy()
    demand[rng.integers(len(demand)), rng.integers(demand.shape[1])] = 1e7
    return changed(problem, demand=demand)


@given(randoms)
def test_one_huge_demand_never_gives_a_false_bound(rng):
    problem = with_spike(rng)
    expected = brute_force(problem, scale=1)
    for way in ways(problem):
        result = solve(problem, gap=0, **way)
        if result.status == "inaccurate":
            assert result.bound <= expected + 2e-6 * max(1, expected)
        else:
            assert_optimum(result, expected)
        if expected is not None:
            assert_plan(problem, result)


@pytest.mark.parametrize("holding", ["all", "served"])
@pytest.mark.parametrize("capacity", [None, 1])
def test_small_demands_count_beside_a_huge_one(holding, capacity):
    demand = [[0, 0.2], [0.2, 0.1], [0, 0.1], [0.1, 0.1], [0.1, 1e7], [0, 0]]
    costs = {"setup_cost": [10, 14], "unit_cost": [1, 4], "holding_cost": [0, 2.5]}
    problem = LotSizing(
        demand, service_level=0.6, capacity=capacity, charge_holding=holding, **costs
    )
    for way in ways(problem):
        assert_optimum(solve(problem, gap=0, **way), brute_force(problem, scale=1))


@given(randoms)
def test_no_plan_makes_more_than_its_cost_allows(rng):
    problem = with_rules(rng, draw(rng, served=rng.random() < 0.5))
    floor = select_tails(problem).floor
    for _ in range(30):
        production = rng.choice([0.0, 0, 5, 50, 500], problem.periods)
        production[problem.periods - problem.lead_time :] = 0
        if priced := price(problem, production, rng.random(problem.scenarios) < 0.3):
            assert production.sum() <= most_made(problem, floor, priced[0]) * (1 + 1e-9)
