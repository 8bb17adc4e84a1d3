import highspy
import numpy as np
import pytest

import stochopt
from stochopt import InputError, MultiItem, evaluate, read, solve, write
from stochopt.problems.multi_item._generate import generate
from tests.problems.multi_item.test_methods import COSTS, TWO, line

SMALL = generate(1, items=3, periods=4, scenarios=10, overtime_cost=3)


@pytest.mark.parametrize("problem", [SMALL, MultiItem(TWO), MultiItem(TWO, line([20, None, 9]))])
def test_problems_and_results_read_back_unchanged(problem, tmp_path):
    write(problem, tmp_path / "p.json")
    assert read(tmp_path / "p.json")._document() == problem._document()
    result = solve(problem)
    write(result, tmp_path / "r.json")
    assert read(tmp_path / "r.json").to_dict() == result.to_dict()
    assert str(read(tmp_path / "r.json").solution) == str(result.solution)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_the_exported_model_has_the_same_optimum(suffix, tmp_path):
    write(SMALL, tmp_path / f"p.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(str(tmp_path / f"p.{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solve(SMALL, gap=0).objective)


def test_evaluation_repeats_the_result_and_matches_items_by_name():
    result = solve(SMALL)
    plan = result.solution
    reversed_plan = dict(zip(plan.items[::-1], plan.production[::-1], strict=True))
    for found in (evaluate(SMALL, result), evaluate(SMALL, reversed_plan)):
        assert found.objective == pytest.approx(result.objective)
        assert list(found.item_service.values()) == pytest.approx(plan.service_level)
        assert found.service_level == pytest.approx(plan.service_level.min())
    with pytest.raises(InputError, match="lacks the item 'item 2'"):
        evaluate(SMALL, {"item 1": plan.production[0]})
    with pytest.raises(InputError, match="loads 'line' with 30 in period 1"):
        evaluate(MultiItem(TWO, line(20)), [[12, 0, 0], [18, 0, 0]])


def test_the_plot_stacks_the_items_to_the_load():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    problem = MultiItem({"_a $x": TWO["A"], "B": TWO["B"]}, line(20, setup_time=2))
    result = solve(problem)
    ax = stochopt.plot.load(problem, result, Figure().subplots())
    heights = np.sum([[bar.get_height() for bar in bars] for bars in ax.containers], axis=0)
    assert heights == pytest.approx(result.solution.load[0])
    assert len(ax.get_legend().get_texts()) == 3


@pytest.mark.parametrize(
    ("items", "resources", "message"),
    [
        ([{"name": "A", **TWO["A"]}] * 2, [], "two items are named 'A'"),
        (TWO | {"C": {"demand": [[1]], **COSTS}}, [], "'C' has 1 periods, but 'A' has 3"),
        (TWO | {"C": {"demand": [[1, -1, 1]], **COSTS}}, [], r"items\[2\] \(C\): demand"),
        (TWO, line([1, 2]), r"resources\[0\] \(line\).capacity"),
        (TWO, line(9, setup_time={"A": 1}), "no entry for the item 'B'"),
        (TWO, line(9, overtime=1), "overtime_cost"),
    ],
)
def test_bad_data_is_refused_by_name(items, resources, message):
    with pytest.raises(InputError, match=message):
        MultiItem(items, resources)
