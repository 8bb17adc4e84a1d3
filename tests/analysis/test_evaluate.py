import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from stochopt import InputError, LotSizing, Production, Scenarios, Stage, TwoStage, evaluate, solve
from stochopt.problems.shipping._generate import generate as shipping
from stochopt.problems.sizes._generate import generate as sizes
from tests.multistage.reference import draw as draw_multistage
from tests.problems.lot_sizing.reference import draw as draw_lot
from tests.problems.production.reference import draw as draw_production
from tests.support import randoms
from tests.two_stage.reference import draw as draw_two_stage

COSTS = {"setup_cost": 10, "unit_cost": 1, "holding_cost": 2, "service_level": 1}


@given(randoms)
def test_a_plan_on_its_own_scenarios_gives_its_objective(rng):
    seed = rng.integers(1000)
    for problem in (
        draw_lot(rng, capacity=rng.random() < 0.5),
        Production(**draw_production(rng)),
        draw_two_stage(
            rng, regions=rng.random() < 0.5, integer=rng.random() < 0.5, bounded=True
        ).problem,
        shipping(seed, facilities=2, levels=2, scenarios=2, customers=1, batches=seed % 3),
        draw_multistage(rng).problem,
        sizes(seed, outcomes=(2, 1), periods=2),
    ):
        if (result := solve(problem, gap=0)).solution is not None:
            assert evaluate(problem, result).objective == pytest.approx(
                result.objective, 1e-5, 1e-5
            )


def test_figures_by_hand():
    problem = LotSizing([[1, 1]], known_demand=[2], initial_stock=1, **COSTS)
    found = evaluate(problem, [9, 0, 1], [[3, 4], [9, 0], [0, 0]], probability=[0.5, 0.3, 0.2])
    assert found.values.tolist() == [30 + 16 + 14, 30 + 16, 30 + 16 + 34]
    assert (found.objective, found.service_level) == pytest.approx((59.8, 0.7))
    assert found.quantile([0.1, 0.5, 0.9]).tolist() == [46, 60, 80]


def test_intervals_have_their_coverage():
    rng, problem, hits = np.random.default_rng(0), LotSizing([[1]], **COSTS), np.zeros(2)
    for _ in range(2000):
        found = evaluate(problem, [80], rng.uniform(0, 100, (150, 1)), confidence=0.9)
        for k, (truth, (low, high)) in enumerate(
            [(90 + 64, found.objective_interval), (0.8, found.service_level_interval)]
        ):
            hits[k] += low <= truth <= high
    assert hits / 2000 == pytest.approx([0.9, 0.9], abs=0.025)


def test_production_intervals_count_both_samples():
    rng, hits = np.random.default_rng(0), 0
    for _ in range(600):
        item = {
            "price": 3,
            "salvage": 0,
            "unit_cost": 0,
            "levels": [[[0, 1]]],
            "demand": {"values": rng.random(40)},
        }
        item["distributions"] = [{"level": [0], "yield": rng.random((30, 1))}]
        low, high = evaluate(Production([1], [item]), [[1]], confidence=0.9).objective_interval
        hits += low <= 1 <= high
    assert hits / 600 == pytest.approx(0.9, abs=0.04)


def test_scenarios_are_not_copied():
    problem, demand = LotSizing(np.ones((1, 52)), **COSTS), np.ones((50_000, 52))
    evaluate(problem, np.ones(52), demand[:9])
    tracemalloc.start()
    evaluate(problem, np.ones(52), demand)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < demand.nbytes / 8


def test_a_scenario_without_recourse_is_counted():
    second = Stage([1], [[1]], technology=[[1]], upper=1)
    problem = TwoStage(Stage([1], names=["x"]), Scenarios(second, row_lower={0: [1, 2, 9, 3]}))
    found = evaluate(problem, {"x": 2})
    assert (found.objective, found.service_level, found.quantile(1)) == (None, 0.75, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LotSizing([[1]], capacity=3, **COSTS), [4]), r"production\[0\] is 4, above the capacity"),
        ((LotSizing([[1]], **COSTS), [4, 1]), "production has 2 entries, but needs 1"),
        (
            (LotSizing([[1]], **COSTS), [4], np.array([[1], [np.nan]])),
            r"scenarios\[1\]\[0\] is nan",
        ),
        ((LotSizing([[1]], **COSTS), [4], np.array([[-1]])), "cannot be negative"),
        ((shipping(facilities=1), [1e9]), "outside its level"),
        ((shipping(facilities=1, batches=2), [7.5]), "none of its batches"),
        ((sizes(), {}), "needs the policy"),
    ],
)
def test_bad_plans_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments)
