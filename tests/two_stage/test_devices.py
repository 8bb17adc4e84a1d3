"""The devices of `benders`, forced on in problems that are too small to need them."""

from contextlib import contextmanager, suppress
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import block_diag

from stochopt import Scenarios, Stage, TwoStage, solve
from stochopt._runtime import Run
from stochopt._stages._stage import program_of
from stochopt.two_stage import _family, model_of
from stochopt.two_stage._branch_and_cut import BranchAndCut
from stochopt.two_stage._decomposition import Decomposition
from stochopt.two_stage._feasibility import tightened
from stochopt.two_stage._inexact import InexactOracle
from stochopt.two_stage._master import FEASIBILITY, Master
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._subproblem import Infeasible
from stochopt.two_stage._tree_cuts import TreeCuts
from tests.support import assert_optimum, randoms
from tests.two_stage.reference import Case, draw, optimum, region_value
from tests.two_stage.test_methods import assert_solved

FORCED = {
    "master_share": 1e9,
    "keeping_delay": 0,
    "least_inexact": 1,
    "inexact_credit": 1e9,
    "sample_ratio": 2,
    "least_sample": 1,
    "sampled_work": 0,
    "trial_work": 0,
    "trial_share": 0,
    "mean_share": np.inf,
    "least_gain": 0,
    "separation_share": 1e9,
    "least_depth": 0,
    "patience": 0,
    "least_purge": 0,
    "pool_size": 2,
    "task_entries": 1,
    "cached_entries": 1,
}


@contextmanager
def forced(**more):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (FORCED | more).items():
            assert hasattr(BENDERS, name)
            patch.setitem(vars(BENDERS), name, value)
        yield patch


def design(rng, *, most=1, integer=False, blocks=1, size=7, count=6):
    """Capacities to cover random demands. Not every plan has recourse, and the tree is deep."""
    rows = 2 * blocks
    matrix = block_diag(*rng.integers(1, 4, (blocks, 2, 3))) * 1.0
    second = {"cost": rng.uniform(1, 9, 3 * blocks), "matrix": matrix, "offset": 2.0}
    second |= {
        "technology": rng.integers(0, 7, (rows, size)) * 1.0,
        "integer": [integer] * 3 * blocks,
    }
    second |= {"lower": np.zeros(3 * blocks), "upper": np.full(3 * blocks, 2.0)}
    second |= {"row_upper": np.full(rows, np.inf)}
    first = {"cost": rng.uniform(3, 12, size), "matrix": np.zeros((0, size)), "offset": 1.0}
    first |= {"lower": np.zeros(size), "upper": np.full(size, most * 1.0), "integer": [True] * size}
    first |= {"row_lower": np.zeros(0), "row_upper": np.zeros(0)}
    demand, probability = rng.uniform(5, 24, (count, rows)), rng.dirichlet(np.ones(count))
    scenarios = Scenarios(
        Stage(**second), row_lower=dict(enumerate(demand.T)), probability=probability
    )
    listed = [(p, second | {"row_lower": own}) for p, own in zip(probability, demand, strict=True)]
    return Case(TwoStage(Stage(**first), scenarios), first, {(): listed})


def draw_design(rng, **fixed):
    shape = {"most": rng.choice([1, 3]), "integer": rng.random() < 0.5}
    return design(rng, **shape | {"blocks": rng.integers(1, 3), "count": 4} | fixed)


@given(randoms)
def test_any_small_problem(rng):
    integer = rng.random() < 0.4
    case = draw(rng, regions=rng.random() < 0.3, integer=integer)
    with forced():
        assert_solved(case, {"method": "benders"})


@given(randoms)
def test_problems_with_deep_trees(rng):
    case = draw_design(rng)
    with forced(trial_work=rng.choice([0, 1e-3])):
        assert_solved(case, {"method": "benders"})


@given(randoms)
def test_planes_from_pooled_duals_stay_below_the_recourse(rng):
    scenarios = model_of(design(rng, most=9, size=3, count=64).problem).distribution(())
    recourse, points = Recourse(scenarios, 1.0, Run()), rng.uniform(0, 9, (6, 3))
    exact = {}
    for k, point in enumerate(points.take(recourse.linking, axis=1)):
        with suppress(Infeasible):
            exact[k] = point, recourse.evaluate(point).by_scenario * recourse.probability
    for point, _ in exact.values():
        planes = InexactOracle(recourse).planes_above(point, -np.inf, pass_work=1.0)
        for other, values in exact.values():
            assert (planes.constant + planes.slope @ other <= values + 1e-9).all()


def test_the_forced_devices_do_run():
    searches, search, splits, split = [], BranchAndCut.search, [], Master.split
    case = design(np.random.default_rng(3), blocks=2, size=12, count=12)
    with forced() as patch:
        patch.setattr(Master, "split", lambda *call: splits.append(call) or split(*call))
        patch.setattr(
            BranchAndCut,
            "search",
            lambda *call, **how: searches.append(how) or search(*call, **how),
        )
        result = solve(case.problem, method="benders", gap=0)
    assert_optimum(result, optimum(case))
    assert splits
    assert result.statistics["kept_scenarios"] >= 2
    assert any("box" in how for how in searches)
    assert searches[-1] == {"is_thorough": True}


@given(randoms)
def test_a_stalled_decomposition_hands_over(rng):
    case = draw_design(rng)
    with forced(least_patience=0, stall_patience=0, least_progress=1) as patch:
        patch.setattr(_family, "SMALL", 0)
        patch.setattr(_family, "has_few_integers", lambda first: False)
        result = solve(case.problem, gap=0)
    assert_optimum(result, optimum(case))
    if result.status == "optimal":
        assert result.algorithms == ("benders", "extensive")


def test_benders_by_name_never_hands_over():
    case = design(np.random.default_rng(3))
    with forced(least_patience=0, stall_patience=0, least_progress=1):
        assert solve(case.problem, method="benders").algorithms == ("benders",)


def test_a_plan_comes_before_the_root_is_solved(monkeypatch):
    def interrupt(*call):
        raise KeyboardInterrupt

    monkeypatch.setattr(Decomposition, "relax", interrupt)
    case = design(np.random.default_rng(3), most=3, blocks=2, integer=True)
    result = solve(case.problem, method="benders")
    point = list(result.solution.first_stage.values())
    assert result.status == "interrupted"
    assert result.objective == pytest.approx(region_value(case, (), point))


@given(randoms)
def test_no_cut_removes_a_feasible_point(rng):
    case, cuts = draw_design(rng, size=4), []
    if rng.random() < 0.5:
        case = draw(rng, regions=False, integer=rng.random() < 0.5, bounded=True)
    add, make = Master.add, TreeCuts._cut

    def record_master(master, groups, constant, slope):
        for group, *cut in zip(groups, constant, slope, strict=True):
            cuts.append((group != FEASIBILITY and 1 / master.mass[0], master.linking, *cut))
        add(master, groups, constant, slope)

    def record_tree(tree, group, constant, slope, kind):
        cuts.append(
            (group is not None and 1 / tree.estimates.mass[0], tree.linking, constant, slope)
        )
        return make(tree, group, constant, slope, kind)

    # A subsample's estimates do not bound the whole recourse, so there is none.
    with forced(least_sample=np.inf) as patch:
        patch.setattr(Master, "add", record_master)
        patch.setattr(TreeCuts, "_cut", record_tree)
        patch.setattr("stochopt.two_stage._benders.rescaled", lambda model, run: model)
        solve(case.problem, method="benders", groups=1, gap=0)
    first, sign = case.first, -1 if case.problem.maximize else 1
    for point in rng.integers(first["lower"], first["upper"] + 1, (6, len(first["cost"]))):
        if (value := region_value(case, (), point)) is not None:
            recourse = sign * (value - first["cost"] @ point - first["offset"])
            for share, linking, constant, slope in cuts:
                assert constant + slope @ point[linking] <= share * recourse + 1e-4


@given(randoms)
def test_tightening_keeps_exactly_the_same_whole_points(rng):
    lower = rng.integers(-1, 2, 4)
    upper, integer = lower + rng.integers(0, 3, 4), rng.random(4) < 0.8
    first = program_of(Stage(np.ones(4), lower=lower, upper=upper, integer=integer), 1)
    cuts = Infeasible(rng.normal(0, 4, 20), rng.normal(0, 4, (20, 4)), np.arange(20))
    constant, slope = tightened(cuts, first, np.arange(4))
    steps = np.where(integer, 1, 0.25)
    points = np.array(list(product(*map(np.arange, lower, upper + 0.1, steps))))
    before, after = cuts.constant + points @ cuts.slope.T, constant + points @ slope.T
    assert ((before <= 1e-9) == (after <= 1e-9)).all()
    assert (np.abs(slope) <= np.abs(cuts.slope)).all()


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("most", "status"), [(9, "unbounded"), (3, "infeasible")])
def test_recourse_that_gains_without_limit_is_unbounded_only_with_a_plan(integer, most, status):
    second = Stage([-1, 0], [[0, 1]], technology=[[1]], upper=[np.inf, 1])
    first = Stage([1], upper=most, integer=integer)
    result = solve(TwoStage(first, Scenarios(second, row_lower={0: [1, 4.5]})), method="benders")
    assert result.status == status
    if status == "unbounded":
        assert result.algorithms == ("benders",)
        assert "the other sense" in result.message
