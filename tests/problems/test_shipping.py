from itertools import product

import numpy as np
import pytest
from hypothesis import given
from pyscipopt import Model, quicksum

from stochopt import InputError, Shipping, read, solve, write
from stochopt.problems.shipping._generate import generate
from tests.problems.production.reference import draw_levels
from tests.support import assert_optimum, randoms


def draw(rng, batches, vehicles):
    scale = rng.choice([1, 1e-3, 1e6])
    levels = [draw_levels(rng, scale) for _ in range(2)]
    return scale, {
        "price": rng.integers(5, 20),
        "salvage": rng.integers(-5, 5),
        "unit_cost": rng.integers(0, 7, 2),
        "transport_cost": rng.integers(0, 9, (2, 2)) * (scale if vehicles else 1),
        "levels": levels,
        "distributions": [
            {
                "level": level,
                "yield": rng.integers(0, 11, (2, 2)) / 10,
                "demand": rng.integers(0, 9, (2, 2)) * scale,
            }
            for level in product(*(range(len(v)) for v in levels))
        ],
        "batches": rng.integers(0, 12, (2, 3)) * scale if batches else None,
        "vehicle_capacity": 2.5 * scale if vehicles else None,
    }


def best_under(data, entry, scale):
    """The model written out directly, in units of `scale`."""
    model, margin = Model(), data["price"] - data["salvage"]
    model.hideOutput()
    ends = np.array([v[k] for v, k in zip(data["levels"], entry["level"], strict=True)]) / scale
    made = [model.addVar(lb=low, ub=high) for low, high in ends]
    profit = -quicksum(float(c) * x for c, x in zip(data["unit_cost"], made, strict=True))
    for x, amounts in zip(made, () if data["batches"] is None else data["batches"], strict=False):
        taken = [model.addVar(vtype="B") for _ in amounts]
        model.addCons(quicksum(taken) <= 1)
        model.addCons(x == quicksum(a / scale * b for a, b in zip(amounts, taken, strict=True)))
    for yields, demand in zip(entry["yield"].tolist(), entry["demand"] / scale, strict=True):
        flow = paid = model.addMatrixVar((2, 2))
        if data["vehicle_capacity"]:
            vehicles = model.addMatrixVar((2, 2), vtype="I", ub=20)
            model.addMatrixCons(flow <= 2.5 * vehicles)
            paid = vehicles * (1 / scale)
        for k in range(2):
            model.addCons(flow[k].sum() <= yields[k] * made[k])
            model.addCons(flow[:, k].sum() <= demand[k])
            profit += 0.5 * float(data["salvage"]) * yields[k] * made[k]
        profit += 0.5 * (float(margin) * flow.sum() - (paid * data["transport_cost"]).sum())
    model.setObjective(profit, "maximize")
    model.optimize()
    return model.getObjVal() * scale if model.getNSols() else None


@pytest.mark.parametrize(("batches", "vehicles"), list(product((False, True), repeat=2)))
@given(rng=randoms)
def test_methods_agree_with_a_direct_model(batches, vehicles, rng):
    scale, data = draw(rng, batches, vehicles)
    values = {e["level"]: best_under(data, e, scale) for e in data["distributions"]}
    expected = max((v for v in values.values() if v is not None), default=None)
    ways = [{}, {"method": "extensive"}] + [{"cuts": "all"}] * (batches or not vehicles)
    for way in ways:
        result = solve(Shipping(**data), gap=0, **way)
        assert_optimum(result, expected, maximize=True, scale=scale)
        if expected is not None:
            plan = result.solution
            fixed = data | {"levels": [[[x, x]] * 2 for x in plan.quantity]}
            entry = next(e for e in data["distributions"] if e["level"] == tuple(plan.level))
            assert best_under(fixed, entry, scale) == pytest.approx(
                expected, abs=1e-4 * max(1, scale)
            )


def test_most_regions_are_never_opened():
    statistics = solve(generate(facilities=4, levels=4, scenarios=10)).statistics
    assert statistics["regions"] == 256 > 10 * statistics["regions_opened"]


def test_files_read_back_unchanged(tmp_path):
    problem = generate(facilities=2, scenarios=2, batches=2)
    write(problem, tmp_path / "p.json")
    assert read(tmp_path / "p.json")._document() == problem._document()


def test_whole_vehicles_without_batches_are_refused_by_benders():
    with pytest.raises(InputError, match="use 'extensive'"):
        solve(Shipping(**draw(np.random.default_rng(0), False, True)[1]), method="benders")


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("seed", range(3))
def test_a_huge_number_for_no_limit_changes_nothing(method, seed):
    def up_to(top):
        data = generate(seed, facilities=2, levels=2, scenarios=4)._document()
        for intervals in data["levels"]:
            intervals[-1][1] = top
        return Shipping(**data)

    expected = solve(up_to(1e5), method="extensive", gap=0).objective
    assert_optimum(solve(up_to(1e12), method=method, gap=0), expected, maximize=True)
