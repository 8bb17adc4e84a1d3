"""Minimum lots, multiples, lead times, receipts and service by period, as users meet them."""

import numpy as np
import pytest
from hypothesis import given

import stochopt
from stochopt import InputError, LotSizing, analyze, evaluate, solve
from tests.problems.lot_sizing.reference import arrival_sums, cumulative, draw, with_rules
from tests.support import randoms

COSTS = {"setup_cost": 10, "unit_cost": 1, "holding_cost": 1}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"min_lot": 9, "capacity": [5, 8, 3]}, r"min_lot is 9, above every capacity \(.* is 8\)"),
        ({"lot_multiple": 9, "capacity": 8}, "lot_multiple is 9, above every capacity"),
        ({"min_lot": 7, "lot_multiple": 5, "capacity": 8}, "min_lot 7 and lot_multiple 5 .* 10"),
        ({"lead_time": 3}, "lead_time is 3, but the horizon has only 3 periods"),
        ({"lead_time": 1.5}, "lead_time is 1.5, but must be a whole number"),
        ({"lot_multiple": 0}, "lot_multiple is 0"),
        ({"min_lot": -1}, "min_lot is -1"),
        ({"receipts": [1, 2]}, "receipts has 2 entries"),
        ({"receipts": 5}, "receipts has 1 entry, but needs 3"),
        ({"service_measure": "periods"}, "did you mean 'period'"),
        ({"service_measure": "period", "charge_holding": "served"}, "only one of the two"),
    ],
)
def test_contradictory_rules_are_named(rules, message):
    with pytest.raises(InputError, match=message):
        LotSizing([[1, 2, 3]], service_level=1, **COSTS, **rules)


def test_rules_that_take_capacity_away_are_named():
    rules = {"capacity": [9, 5, 9], "min_lot": 6, "lead_time": 1}
    result = solve(LotSizing([[1, 2, 8]], service_level=1, **COSTS, **rules))
    assert result.status == "infeasible"
    assert "capacity with lead_time 1 and min_lot 6 allows 9" in result.message


def test_periods_before_the_first_arrival_are_reported_and_made_up():
    demand = [[4, 1, 1], [1, 1, 1]]
    result = solve(LotSizing(demand, service_level=1, initial_stock=2, lead_time=1, **COSTS))
    assert result.solution.production.tolist() == [4, 0, 0]
    assert result.solution.period_service == (0.5, 1, 1)
    assert (result.solution.service_level, result.solution.dropped.size) == (1, 0)
    assert "the chance of a stock-out there is up to 0.5" in str(result)


def test_service_by_period_may_leave_each_scenario_short_once():
    problem = LotSizing([[5, 0], [0, 9]], service_level=0.5, service_measure="period", **COSTS)
    plan = solve(problem).solution
    assert plan.production.tolist() == [0, 5]
    assert (plan.service_level, plan.dropped.tolist()) == (0.5, [0, 1])


def test_a_multiple_that_fills_the_capacity_only_up_to_rounding():
    problem = LotSizing([[0.3]], service_level=1, capacity=0.3, lot_multiple=0.1, **COSTS)
    assert solve(problem).solution.production.tolist() == [0.3]


@given(randoms)
def test_files_and_evaluation_keep_the_rules(tmp_path_factory, rng):
    problem, path = with_rules(rng, draw(rng)), tmp_path_factory.mktemp("rules") / "file.json"
    stochopt.write(problem, path)
    result = solve(stochopt.read(path), gap=0)
    assert result.objective == solve(problem, gap=0).objective
    stochopt.write(result, path)
    assert str(stochopt.read(path)) == str(result)

    found = evaluate(problem, result)
    assert found.objective == pytest.approx(result.objective)
    assert found.service_level == pytest.approx(result.solution.service_level)
    if problem.lead_time or problem.service_measure == "period":
        stock = arrival_sums(problem) @ result.solution.production - cumulative(problem)
        assert found.period_service == pytest.approx(problem.probability @ (stock > -1e-9))
        assert found.period_service == pytest.approx(result.solution.period_service)
    stochopt.write(found, path)
    assert str(stochopt.read(path)) == str(found)


@pytest.mark.parametrize(("lot", "message"), [(4, "below the smallest lot, 6"), (7, "multiple")])
def test_a_typed_plan_must_keep_the_rules(lot, message):
    problem = LotSizing([[1, 1]], service_level=1, min_lot=5, lot_multiple=2, **COSTS)
    with pytest.raises(InputError, match=rf"production\[1\] is {lot}, .*{message}"):
        evaluate(problem, [6, lot])


@given(randoms)
def test_analysis_keeps_the_rules(rng):
    problem = with_rules(rng, draw(rng))
    found = analyze(problem, service_levels=[1])
    assert found.evpi >= -1e-5 * max(1, found.objective)
    curve = dict(found.service_curve)
    assert curve[problem.service_level] == pytest.approx(found.objective, rel=1e-5)


def test_perfect_information_under_rules():
    # Knowing the scenario, one lot of 6 or of 9 is made a period ahead; the receipt is held once.
    rules = {"lead_time": 1, "lot_multiple": 3, "receipts": [1, 0]}
    problem = LotSizing(np.array([[0, 6], [0, 10]]), service_level=1, **COSTS, **rules)
    assert analyze(problem).perfect_information_objective == pytest.approx((18 + 20) / 2)
