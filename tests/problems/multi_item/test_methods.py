import numpy as np
import pytest
from hypothesis import given

from stochopt import InputError, LotSizing, MultiItem, solve
from stochopt._base import Deadline, Stop
from stochopt.problems.multi_item._generate import generate
from stochopt.problems.multi_item.price._generation import Generator
from stochopt.problems.multi_item.price._heuristics import Heuristics
from tests.problems.multi_item.reference import assert_plan, brute_force, draw
from tests.support import assert_optimum, randoms

COSTS = {"setup_cost": 30, "unit_cost": 0, "holding_cost": 1, "service_level": 1}
TWO = {"A": {"demand": [[4, 4, 4]], **COSTS}, "B": {"demand": [[5, 6, 7]], **COSTS}}


def line(capacity, **more):
    return [{"name": "line", "capacity": capacity, "unit_time": 1, **more}]


def assert_finds(problem, expected, **options):
    result = solve(problem, gap=0, **options)
    assert_optimum(result, expected)
    if expected is not None:
        assert_plan(problem, result)


@given(randoms)
def test_methods_agree_with_brute_force(rng):
    problem = draw(rng, periods=3, whole=True)
    for method in ("branch-and-price", "extensive"):
        assert_finds(problem, brute_force(problem), method=method)


@given(randoms)
def test_branch_and_price_agrees_with_the_extensive_form_with_and_without_heuristics(rng):
    problem = draw(rng, scale=rng.choice([1, 1, 1e-3, 1e6]))
    expected = solve(problem, method="extensive", gap=0).objective
    assert_finds(problem, expected)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_dive", "run_thorough"):
            patch.setattr(Heuristics, name, lambda *arguments: None)
        assert_finds(problem, expected)


@given(randoms)
def test_without_resources_the_items_cost_what_they_do_alone(rng):
    items = draw(rng, served=True).items
    alone = [solve(item, gap=0).objective for item in items]
    result = solve(MultiItem(dict(enumerate(items))), gap=0, workers=int(rng.integers(1, 3)))
    if None in alone:
        assert (result.status, result.objective) == ("infeasible", None)
    else:
        assert_optimum(result, sum(alone))


def test_the_default_gap_is_one_percent_and_the_result_says_so():
    problem = generate(items=12, periods=8, scenarios=60)
    result = solve(problem, workers=2)
    assert (result.status, result.method) == ("optimal", "branch-and-price")
    assert result.gap <= 0.01
    assert "default gap of 1%" in str(result)
    assert solve(problem, gap=0.05).message is None
    assert_plan(problem, result)


def test_a_stop_at_any_check_leaves_a_true_result(monkeypatch):
    problem = generate(2, items=3, periods=5, scenarios=20, load=0.8)
    best, plans = solve(problem, method="extensive", gap=0).objective, 0
    for checks in (0, 30, 100, 200, 400, 800, 1600):
        left = iter(range(checks))

        def check(self, left=left):
            if next(left, None) is None:
                raise Stop("time_limit")

        monkeypatch.setattr(Deadline, "check", check)
        result = solve(problem, gap=0)
        assert result.bound is None or result.bound <= best * (1 + 1e-7)
        if result.solution is not None:
            plans += result.status == "time_limit"
            assert_plan(problem, result)
    assert plans


def test_many_items_have_a_plan_before_the_first_exact_round(monkeypatch):
    def stop(*arguments):
        raise Stop("time_limit")

    monkeypatch.setattr(Generator, "exact_round", stop)
    problem = generate(items=45, periods=6, scenarios=20)
    assert_plan(problem, solve(problem))


def test_the_price_of_capacity_is_what_more_of_it_saves():
    # Only period 2 is full, and each unit that does not fit there is held for a period at 3.
    item = {"demand": [[1, 10]], **COSTS, "setup_cost": 0, "holding_cost": 3}
    result = solve(MultiItem({"A": item, "B": item}, line(14)), gap=0)
    assert result.solution.load.tolist() == [[8, 14]]
    assert result.solution.capacity_price[0] == pytest.approx([0, 3])
    assert "price of line" in str(result)


def test_overtime_is_used_where_it_pays():
    result = solve(MultiItem(TWO, line(10, overtime_cost=0.5)), gap=0)
    assert result.solution.overtime.tolist() == [[20, 0, 0]]
    assert result.objective == pytest.approx(60 + 32 + 10)


@pytest.mark.parametrize("method", ["branch-and-price", "extensive"])
def test_too_little_capacity_names_the_resource_the_periods_and_the_amount(method):
    resources = [{"name": "oven", "capacity": 99, "unit_time": 1}, *line([7, 20, 20], setup_time=1)]
    result = solve(MultiItem(TWO, resources), method=method)
    assert (result.status, result.solution) == ("infeasible", None)
    assert "resource 'line' is short by about 4 (4 in period 1)" in result.message
    assert "overtime_cost" in result.message and "oven" not in result.message


def test_an_infeasible_item_is_named_and_the_others_keep_their_plans():
    items = TWO | {"C": {"demand": [[9, 9, 9]], "capacity": 2, **COSTS}}
    result = solve(MultiItem(items))
    assert (result.status, result.objective) == ("infeasible", None)
    assert "the item 'C' has no plan: period 1" in result.message
    assert result.solution.production[:2].tolist() == [[12, 0, 0], [18, 0, 0]]
    assert result.solution.infeasible_items == ("C",)
    for method in ("branch-and-price", "extensive"):
        assert (
            "the item 'C' has no plan" in solve(MultiItem(items, line(99)), method=method).message
        )


def test_served_holding_goes_to_the_extensive_form():
    item = LotSizing(
        np.array([[5, 5], [0, 0]]), **COSTS | {"service_level": 0.5}, charge_holding="served"
    )
    problem = MultiItem({"A": item}, line(9))
    result = solve(problem)
    assert (result.method, result.objective) == ("extensive", solve(item).objective)
    with pytest.raises(InputError, match="'A' has 'served'; use 'extensive'"):
        solve(problem, method="branch-and-price")
