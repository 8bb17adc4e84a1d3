"""The search over groups, on problems whose first stage has quantities that the groups share."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from pyscipopt import quicksum

from stochopt import MultiStage, Timeline, solve
from stochopt._base._deadline import Stop
from stochopt._runtime._run import NumericalError, Run
from stochopt._solvers import solve_mip
from stochopt.multistage._model import formulate
from stochopt.multistage._problem import model_of, tree_for
from stochopt.multistage._work import Work
from stochopt.multistage.groups import _branch, _group, _search
from stochopt.multistage.groups._search import GroupSearch, obstacle
from stochopt.problems.sizes._generate import generate
from tests.support import assert_optimum, randoms


def draw(rng, quantity=1.0):
    """Three periods of binaries and amounts. Some rows can be broken at a price, and some not."""
    counts, periods = rng.integers(2, 4, rng.integers(1, 3)), 3
    paths = [[0, 0, 0], [0, 1, 0], [1, 0, 0]][: rng.choice([1, 1, 2, 3])]
    keys = list(product(range(len(paths)), *map(range, counts)))
    if len(keys) > 9 or rng.random() < 0.3:
        keys = [keys[k] for k in rng.permutation(len(keys))[: rng.integers(2, 8)]]
    kinds = (["B"] * len(counts) + [rng.choice(["C", "C", "I"]), "C"]) * periods
    matrix = rng.integers(-3, 4, (5, len(kinds))) * (rng.random((5, len(kinds))) < 0.5)
    soft, common = rng.random(5) < 0.6, rng.integers(-4, 5, len(kinds))
    costs = {
        key: common + rng.integers(-4, 5, len(kinds)) * (np.array(kinds) != "B") for key in keys
    }
    sides = {key: rng.integers(-1, 9, 5) / 2 for key in keys}
    missing = rng.random((len(counts), periods)) < 0.2
    missing[0, 0], objective_scale = False, rng.choice([1e-3, 1, 1, 1e7])

    unit = np.where(np.array(kinds) == "C", quantity, 1)

    def build(model, path, outcomes):
        key = (paths.index(list(path)), *map(int, outcomes))
        x = np.array(
            [
                model.addVar(
                    vtype=kind, ub=1 if kind == "B" else 3 * u, obj=objective_scale * cost / u
                )
                for kind, cost, u in zip(kinds, costs[key].tolist(), unit.tolist(), strict=True)
            ]
        )
        rows = (quantity * matrix / unit).tolist(), (quantity * sides[key]).tolist()
        for row, side, eased in zip(*rows, soft, strict=True):
            excess = model.addVar(ub=None if eased else 0, obj=7 * objective_scale / quantity)
            model.addCons(quicksum(a * v for a, v in zip(row, x, strict=True)) - excess <= side)
        x = x.reshape(periods, -1)
        reveals = np.where(missing, None, x[:, :-2].T)
        return Timeline(x[:, :-1].tolist(), x[:, -1].tolist(), reveals.tolist())

    weight = rng.choice([1e-4, 1, 1, 2, 5], len(keys))
    problem = MultiStage(
        build,
        exogenous={"values": paths},
        sources=[{"values": list(range(count))} for count in counts],
        scenarios=keys,
        probability=weight / weight.sum(),
    )
    return problem, objective_scale


def by_groups(problem, **limits):
    """Without the other methods to fall back on."""
    run = Run(**limits)
    search = GroupSearch(tree_for(problem, run), run, Work(run))
    return run.execute(problem._kind, "scenario-groups", search.solve)


def gave_up(result):
    return "even at the highest penalty" in (result.message or "")


@given(randoms)
def test_groups_agree_with_all_pairs(rng):
    """The groups may give up, but what they have found by then must hold."""
    problem, objective_scale = draw(rng)
    assert obstacle(model_of(problem).tree) is None
    expected = solve(problem, method="extensive", all_pairs=True, gap=0).objective
    result = by_groups(problem, gap=0)
    if not gave_up(result):
        assert_optimum(result, expected, scale=5 * objective_scale)
    elif expected is None:
        assert result.solution is None
    else:
        slack = 2e-6 * max(1, 5 * objective_scale, abs(expected))
        assert result.bound <= expected + slack
        assert result.objective is None or result.objective >= expected - slack


def test_groups_raise_their_penalties_until_the_scenarios_agree():
    """Only the rare scenario needs the stock, and at the first penalty it would keep its own."""

    def build(model, path, outcomes):
        look, stock = model.addVar(vtype="B", obj=1), model.addVar(ub=9, obj=1)
        used = model.addVar(lb=outcomes[0], ub=9)
        model.addCons(used <= stock)
        return Timeline([stock], [used], [[look]])

    problem = MultiStage(build, sources=[{"values": [0, 5], "probability": [0.999, 0.001]}])
    assert_optimum(by_groups(problem, gap=0), 5)


def test_groups_seldom_give_up():
    rng = np.random.default_rng(0)
    assert sum(gave_up(by_groups(draw(rng)[0], gap=0)) for _ in range(20)) <= 2


@pytest.mark.parametrize("quantity", [1e-3, 1e7])
@given(rng=randoms)
def test_the_optimum_is_the_same_in_any_unit(quantity, rng):
    (scaled, _), (problem, objective_scale) = draw(deepcopy(rng), quantity), draw(rng)
    expected = solve(problem, method="extensive", gap=0).objective
    for method in ("extensive", "lagrangian"):
        assert_optimum(solve(scaled, method=method, gap=0), expected, scale=5 * objective_scale)


@given(randoms)
def test_no_cut_removes_a_policy(rng):
    (problem, _), found, solve_group = draw(rng), [], _group.Group.solve
    run = Run(gap=0)
    tree = tree_for(problem, run)

    def record(group, first, bounds=None, free=False):
        solution = solve_group(group, first, bounds, free)
        found.append((group, bounds or (group.lower, group.upper), solution))
        return solution

    with pytest.MonkeyPatch.context() as patch, suppress(NumericalError, Stop):
        patch.setattr(_group.Group, "solve", record)
        GroupSearch(tree, run, Work(run)).solve()
    form = formulate(tree, all_pairs=True)
    size = len(form.program.cost)
    for cost in (form.program.cost, *rng.random((2, size)) - 0.5 * (form.program.upper < 9)):
        if (point := solve_mip(replace(form.program, cost=cost), 0.1)[2]) is None:
            return
        values = point[form.column]
        costs = np.array([p.cost @ row for p, row in zip(tree.programs, values, strict=True)])
        for group, (lower, upper), solution in found:
            integers = values[group.members][group.integers].round()
            if ((lower <= integers) & (integers <= upper)).all():
                least = solution.cut @ np.append(1, values[0, tree.columns[0]])
                slack = 1e-5 * (1 + np.abs(solution.cut).sum())
                assert least <= group.weight @ costs[group.members] + slack


def test_sizes_that_need_the_trees_of_several_groups():
    problem = generate(3, outcomes=(2, 2, 1), periods=4, paths=2)
    result = by_groups(problem, gap=0)
    assert result.statistics["nodes"] > 10
    assert_optimum(result, solve(problem, method="extensive", gap=0).objective)


@pytest.mark.parametrize(
    ("method", "successor"),
    [
        ("auto", "extensive"),
        ("lagrangian", "dual-decomposition"),
        ("scenario-groups", "dual-decomposition"),
    ],
)
def test_another_search_takes_over_where_groups_fail(method, successor, monkeypatch):
    def fail(*arguments):
        raise NumericalError("made to fail")

    problem = generate(3)
    monkeypatch.setattr(_branch.Branch, "refine", fail)
    monkeypatch.setattr("stochopt.multistage._family.SMALL", 0)
    result = solve(problem, method=method)
    assert result.method == ("lagrangian" if method == "auto" else method)
    assert result.algorithms == ("scenario-groups", successor)
    assert result.objective == pytest.approx(solve(problem, method="extensive").objective, rel=1e-4)


@pytest.mark.parametrize(("method", "later"), [("auto", ["extensive"]), ("lagrangian", [])])
def test_only_auto_leaves_groups_that_get_nowhere(method, later, monkeypatch):
    problem = generate(3)
    short_trial = replace(_search.GROUPS, trial_work=0, trial_work_per_column=1)
    monkeypatch.setattr(_search, "GROUPS", short_trial)
    monkeypatch.setattr("stochopt.multistage._family.SMALL", 0)
    result = solve(problem, method=method, gap=0)
    assert result.algorithms == ("scenario-groups", *later)
    assert_optimum(result, solve(problem, method="extensive", gap=0).objective)


@pytest.mark.parametrize(("extra", "expected"), [(100, 1000), (0, None)])
def test_a_first_stage_that_is_short_by_one_in_a_million(extra, expected):
    def build(model, path, outcomes):
        look, extend = model.addVar(vtype="B", obj=1), model.addVar(vtype="B", obj=1000)
        made = [model.addVar(ub=1e6) for _ in range(3)]
        model.addCons(quicksum(made) <= 1e6 + extra * extend)
        model.addCons(quicksum(made) >= 1e6 + outcomes[0])
        return Timeline([[extend, made], [model.addVar(ub=1)]], reveals=[[look, None]])

    problem = MultiStage(build, sources=[{"values": [0, 1]}])
    assert_optimum(solve(problem, method="lagrangian"), expected)


def test_a_node_settled_within_rounding_does_not_hold_up_the_others():
    def build(model, path, outcomes):
        look, on = model.addVar(vtype="B", obj=0.25), model.addVar(vtype="B", obj=outcomes[0])
        sold = model.addVar(ub=1, obj=-0.5)
        model.addCons(sold <= 1e8 * on)
        model.addObjoffset(1e6)
        return Timeline([[], [sold, on]], reveals=[[look, None]])

    result = by_groups(MultiStage(build, sources=[{"values": [1, 2]}]), gap=0, time_limit=60)
    assert_optimum(result, 1e6)


def test_one_binary_reveals_two_sources():
    def build(model, path, outcomes):
        look, buy = model.addVar(vtype="B", obj=0.1), model.addVar(ub=1, obj=sum(outcomes))
        return Timeline(after=[buy], reveals=[[look], [look]])

    keys = [[0, 0, 0], [0, 1, 1], [0, 0, 1]]
    problem = MultiStage(build, sources=[{"values": [-1, 1]}] * 2, scenarios=keys)
    assert_optimum(by_groups(problem), 0.1 - 2 / 3)
