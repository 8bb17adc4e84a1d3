import numpy as np
import pytest
from hypothesis import given
from pyscipopt import quicksum

from stochopt import InputError, MultiStage, Sizes, Timeline, read, solve, write
from stochopt.problems.sizes._generate import generate
from tests.support import assert_optimum, randoms


def draw(rng):
    paths = rng.integers(0, 6, (rng.integers(1, 3), 2, 2))
    paths[:, 0] = paths[0, 0] if rng.random() < 0.5 else paths[:, 0]
    return {
        "demand": {"values": paths},
        "unit_cost": [
            {"values": rng.choice(9, count, replace=False)} for count in rng.integers(1, 3, 2)
        ],
        "setup_cost": rng.integers(0, 9, 2),
        "holding_cost": rng.integers(0, 3, 2),
        "substitution_cost": rng.integers(0, 3),
        "min_batch": rng.integers(0, 7, 2),
        "max_batch": rng.integers(6, 12, 2),
        "capacity": rng.integers(7, 20),
        "storage": rng.integers(0, 9),
    }


def written_out(data):
    """(D.1)-(D.7) alone, with none of the bounds or extra variables of the built-in model."""

    def build(model, demand, costs):
        timeline, stock = Timeline([], [], [[], []]), [0, 0]
        for t in range(2):
            made = [model.addVar(obj=cost) for cost in costs]
            own, down, large = (
                model.addVar(obj=data["substitution_cost"] * (k == 1)) for k in range(3)
            )
            left = [model.addVar(obj=rate) for rate in data["holding_cost"]]
            for i, used in enumerate((own, down + large)):
                timeline.reveals[i].append(
                    setup := model.addVar(vtype="B", obj=data["setup_cost"][i])
                )
                model.addCons(made[i] >= data["min_batch"][i] * setup)
                model.addCons(made[i] <= data["max_batch"][i] * setup)
                model.addCons(stock[i] + made[i] == used + left[i])
            model.addCons(own + down >= demand[t][0])
            model.addCons(large >= demand[t][1])
            model.addCons(quicksum(made) <= data["capacity"])
            model.addCons(quicksum(stock := left) <= data["storage"])
            timeline.before.append(made)
            timeline.after.append([own, down, large])
        return timeline

    return MultiStage(build, exogenous=data["demand"], sources=data["unit_cost"])


@pytest.mark.parametrize(
    ("demand", "costs", "setup", "holding", "substitution", "batch", "limits", "expected"),
    [
        ([[1, 0], [2, 4]], [[8, 2], [1, 2]], [7, 2], [1, 2], 1, ([6, 3], [10, 6]), (14, 8), 20.5),
        ([[3, 0], [3, 3]], [[2, 8], [6, 7]], [3, 2], [2, 2], 0, ([4, 6], [6, 10]), (9, 0), 64),
        ([[4, 0], [3, 1]], [[7, 4], [7, 3]], [0, 6], [1, 2], 1, ([6, 6], [7, 8]), (13, 8), 61),
    ],
)
def test_a_failed_trial_policy_does_not_ask_for_bounds(
    demand, costs, setup, holding, substitution, batch, limits, expected
):
    """The heuristic fixes an infeasible first stage, where propagation gives no finite bounds."""
    data = {
        "demand": {"values": [demand]},
        "unit_cost": [{"values": values} for values in costs],
        "setup_cost": setup,
        "holding_cost": holding,
        "substitution_cost": substitution,
        "min_batch": batch[0],
        "max_batch": batch[1],
        "capacity": limits[0],
        "storage": limits[1],
    }
    assert_optimum(solve(written_out(data), method="extensive", all_pairs=True, gap=0), expected)


@given(randoms)
def test_methods_agree_with_the_plain_model(rng):
    data = draw(rng)
    expected = solve(written_out(data), method="extensive", all_pairs=True, gap=0).objective
    scale = rng.choice([1, 1e-3, 1e6])
    for key in ("setup_cost", "min_batch", "max_batch", "capacity", "storage"):
        data[key] = data[key] * scale
    data["demand"] = {"values": data["demand"]["values"] * scale}
    for method in ("extensive", "lagrangian"):
        result = solve(Sizes(**data), method=method, gap=0)
        assert_optimum(result, None if expected is None else expected * scale, scale=scale)
        if expected is not None:
            plan = result.solution
            assert (plan.production <= plan.setup * data["max_batch"] * (1 + 1e-9)).all()
            assert not np.triu(plan.delivery, 1).any()


def test_files_read_back_unchanged(tmp_path):
    problem = generate(outcomes=(2, 1), periods=2, paths=2)
    write(problem, tmp_path / "p.json")
    assert read(tmp_path / "p.json")._document() == problem._document()


def test_bad_data_is_named():
    data = draw(np.random.default_rng(0))
    with pytest.raises(InputError, match=r"min_batch\[0\] is 99, above max_batch"):
        Sizes(**data | {"min_batch": 99})
    with pytest.raises(InputError, match=r"demand.values\[0\]\[0\] has 3 entries, but needs 2"):
        Sizes(**data | {"demand": {"values": [[[1, 2, 3]]]}})
