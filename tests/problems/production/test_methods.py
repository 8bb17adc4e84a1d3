import numpy as np
import pytest
from hypothesis import given

from stochopt import Production, solve
from tests.problems.production.reference import best_at, brute_force, draw, profit
from tests.support import assert_optimum, randoms

WAYS = [{"method": "price-and-cut"}, {"method": "extensive"}]
WAYS += [{"method": "benders", "cuts": cuts} for cuts in ("none", "vi1", "vi2")]


@given(randoms)
def test_methods_agree_with_enumeration(rng):
    scale = rng.choice([1, 1, 1e-3, 1e7])
    data = draw(rng, scale)
    expected = brute_force(data, scale)
    for way in WAYS:
        result = solve(Production(**data), gap=0, **way)
        assert_optimum(result, expected, maximize=True, scale=scale)
        if expected is None:
            assert "minimum volumes sum to" in result.message
            continue
        plan, total = result.solution, 0
        assert (plan.quantity.sum(axis=0) <= data["capacity"] * (1 + 1e-11)).all()
        for item, volume, level in zip(data["products"], plan.quantity, plan.level, strict=True):
            assert all(
                v[k][0] <= x <= v[k][1]
                for v, k, x in zip(item["levels"], level, volume, strict=True)
            )
            entry = next(e for e in item["distributions"] if e["level"] == tuple(level))
            total += profit(item, entry, volume)
        assert result.objective == pytest.approx(total, abs=1e-9 * scale)


@given(randoms)
def test_kernels_match_plain_revenue_and_an_lp(rng):
    data = draw(rng)
    item, product = data["products"][0], Production(**data).products[0]
    entries = sorted(item["distributions"], key=lambda entry: entry["level"])
    boxes = np.array(
        [[v[k] for v, k in zip(item["levels"], e["level"], strict=True)] for e in entries],
        dtype=float,
    )
    low, high, revenue = boxes[..., 0].copy(), boxes[..., 1].copy(), product.revenue()
    best = [best_at(np.full(low.shape[1], 1e3), [item], [entry]) for entry in entries]
    assert (revenue.screen(low, high, product.unit_cost) >= np.array(best) - 1e-7).all()
    bounds, values, _ = revenue.price(low, high, product.unit_cost, np.inf)
    assert bounds == pytest.approx(best, abs=1e-6)
    assert values == pytest.approx(best, abs=1e-6)
    assert (revenue.price(low, high, product.unit_cost, 0)[0] >= np.array(best) - 1e-7).all()

    here, elsewhere = rng.integers(0, 20, (2, *low.shape)).astype(float)
    constants, slopes = revenue.cuts(np.arange(len(entries)), here)
    for d, entry in enumerate(entries):
        plane = slopes[d] - product.unit_cost
        assert constants[d] + plane @ here[d] == pytest.approx(
            profit(item, entry, here[d]), abs=1e-9
        )
        assert constants[d] + plane @ elsewhere[d] >= profit(item, entry, elsewhere[d]) - 1e-9


def test_too_narrow_a_margin_widens_until_it_is_proven():
    """Capacity is priced at 1.5, so the small batch has a loss of 2 against a bound of 18.

    That is far outside the first margin. The best plan makes 12 without it, and 16 with it.
    """

    def batch(size, price):
        return {
            "price": price,
            "salvage": 0,
            "unit_cost": 1,
            "levels": [[[0, 0], [size, size]]],
            "demand": {"values": [size]},
            "distributions": [{"level": [k], "yield": [[1]]} for k in range(2)],
        }

    result = solve(Production([10], [batch(6, 3), batch(6, 2.5), batch(4, 2)]), gap=0)
    assert_optimum(result, 16, maximize=True)
    assert result.solution.level.ravel().tolist() == [1, 0, 1]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("huge", [1e9, 1e15])
def test_a_huge_number_may_stand_for_no_limit(way, huge):
    item = {"price": 10, "salvage": 0, "unit_cost": 2, "levels": [[[0, 5], [5, huge]]]}
    item["demand"] = {"values": [4, 12]}
    item["distributions"] = [
        {"level": [0], "yield": [[0.5]]},
        {"level": [1], "yield": [[0.9], [1]]},
    ]
    assert_optimum(solve(Production([huge], [item]), gap=0, **way), 160 / 3, maximize=True)
