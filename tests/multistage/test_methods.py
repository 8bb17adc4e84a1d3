from itertools import combinations

import numpy as np
import pytest
from hypothesis import given

from stochopt import (
    InputError,
    MultiStage,
    Scenarios,
    Stage,
    Timeline,
    TwoStage,
    read,
    solve,
    write,
)
from stochopt._runtime import Run
from stochopt.multistage import Search
from stochopt.multistage._problem import model_of
from tests.multistage.reference import best_policy, draw
from tests.support import assert_optimum, randoms
from tests.two_stage import reference as two_stage
from tests.two_stage.test_methods import assert_solved

WAYS = [
    {"method": "extensive"},
    {"method": "extensive", "all_pairs": True},
    {"method": "lagrangian"},
    {"method": "dual-decomposition"},
]


def assert_no_anticipation(case, policy):
    for a, b in combinations(range(len(case.keys)), 2):
        first, second = (policy.values[s].reshape(2, -1) for s in (a, b))
        differ = np.not_equal(case.keys[a][1:], case.keys[b][1:])
        for t in range(2):
            assert first[t, :-1].tolist() == second[t, :-1].tolist()
            if first[t, :-1][differ].any() or policy.paths[a][t] != policy.paths[b][t]:
                break
            assert first[t, -1] == second[t, -1]


@pytest.mark.parametrize("continuous", [False, True])
@given(rng=randoms)
def test_p1_p2_and_lagrangian_agree_with_enumeration(continuous, rng):
    case = draw(rng, continuous)
    expected = solve(case.problem, gap=0, **WAYS[1]).objective if continuous else best_policy(case)
    for way in WAYS + [{"method": "backward-induction"}] * (not continuous):
        result = solve(case.problem, gap=0, **way)
        assert_optimum(result, expected, maximize=case.sign < 0, scale=5)
        if expected is not None:
            assert_no_anticipation(case, result.solution)


@given(randoms)
def test_dual_decomposition_of_two_stage_problems(rng):
    case = two_stage.draw(rng, regions=False, integer=rng.random() < 0.8, binary=False)
    assert_solved(case, {"method": "lagrangian"})


def test_bounds_are_shared_after_the_rows_have_narrowed_them():
    """In this node one scenario's row needs x >= 3 and the other's x <= 2, so it is infeasible."""

    def build(model, path, outcomes):
        x, y = model.addVar("x", ub=5), model.addVar("y", ub=5)
        model.addCons(x == y)
        return Timeline([x], [y])

    model = model_of(MultiStage(build, exogenous={"values": [[0], [1]]}))
    search, y = Search(model.tree, Run()), model.tree.names.index("y")
    lower, upper = search.lower.copy(), search.upper.copy()
    lower[0, y], upper[1, y] = 3, 2
    assert search._propagate(lower, upper) is None


def survey(upper=10):
    """Pay 1 to learn a price before buying."""

    def build(model, path, outcomes):
        look, buy = (
            model.addVar("look", "B", obj=1),
            model.addVar("buy", ub=upper, obj=outcomes[0][0]),
        )
        model.addCons(buy * outcomes[0][1] <= 10)
        return Timeline(after=[buy], reveals=[[look]])

    return MultiStage(build, sources=[{"name": "price", "values": [[-2, 1], [3, 0]]}])


def test_the_policy_answers_and_prints(tmp_path):
    write(solve(survey()), tmp_path / "r.json")
    policy = read(tmp_path / "r.json").solution
    assert policy.decide(0) == policy.first_stage == {"look": 1}
    assert policy.decide(1, outcomes={"price": [-2, 1]}) == {"buy": 10}
    assert str(policy).splitlines() == [
        "start: look = 1",
        "|- price is (-2, 1) (0.5): buy = 10",
        "`- price is (3, 0) (0.5): nothing",
    ]
    with pytest.raises(InputError, match="give price"):
        policy.decide(1)
    with pytest.raises(InputError, match="no scenario shows"):
        policy.decide(0, outcomes={"price": [3, 0]})


@pytest.mark.parametrize(
    ("way", "upper", "algorithm"),
    [
        ({"method": "lagrangian"}, 10, "scenario-groups"),
        ({"method": "lagrangian"}, None, "dual-decomposition"),
        ({"method": "lagrangian", "grouped": False}, 10, "dual-decomposition"),
        ({"method": "scenario-groups"}, 10, "scenario-groups"),
        ({"method": "dual-decomposition"}, 10, "dual-decomposition"),
    ],
)
def test_the_result_names_the_algorithm_that_ran(way, upper, algorithm):
    result = solve(survey(upper), **way)
    assert (result.method, result.algorithms) == (way["method"], (algorithm,))
    assert_optimum(result, -9)


def test_scenario_groups_refuses_what_it_does_not_suit():
    message = "'scenario-groups' needs finite bounds on all decisions; use 'dual-decomposition'"
    with pytest.raises(InputError, match=message):
        solve(survey(upper=None), method="scenario-groups")


def test_a_big_m_is_never_guessed():
    with pytest.raises(InputError, match="the variable buy needs finite bounds"):
        solve(survey(upper=None), method="extensive")
    assert solve(survey(upper=None)).objective == pytest.approx(-9)


@pytest.mark.parametrize("method", ["auto", "lagrangian"])
@pytest.mark.parametrize("endogenous", [False, True])
def test_a_rare_scenario_that_is_unbounded(method, endogenous):
    def build(model, path, outcomes):
        (price,) = outcomes if endogenous else path
        look, buy = model.addVar(vtype="B", obj=2), model.addVar(obj=price)
        model.addCons(look + buy >= 1)
        return Timeline([look], [buy], reveals=[[look]] * endogenous)

    given = {"values": [1, -1] if endogenous else [[1], [-1]], "probability": [1 - 1e-10, 1e-10]}
    problem = MultiStage(build, **({"sources": [given]} if endogenous else {"exogenous": given}))
    assert solve(problem, method=method).status == "unbounded"


@pytest.mark.parametrize(
    ("timeline", "message"),
    [
        (lambda x, b, outcome: None, "must return a Timeline"),
        (lambda x, b, outcome: Timeline([b]), "reveals has 0 entries, but there are 1 sources"),
        (lambda x, b, outcome: Timeline(reveals=[[x]]), r"reveals\[0\]\[0\] must be one binary"),
        (lambda x, b, outcome: Timeline([x], [x], [[b]]), "also decided at another time"),
        (lambda x, b, outcome: Timeline([x] * int(outcome), [], [[b]]), "scenario 1 differs"),
    ],
)
def test_bad_timelines_are_named(timeline, message):
    def build(model, path, outcomes):
        return timeline(model.addVar(), model.addVar(vtype="B"), outcomes[0])

    with pytest.raises(InputError, match=message):
        MultiStage(build, sources=[{"values": [0, 1]}])


CORE = """NAME
ROWS
 N cost
 G one
 G two
 G three
COLUMNS
 a cost 1 one 1
 a two 1 three 1
 b cost 1.5 two 1
 b three 1
 c cost 4 three 1
ENDATA
"""
TIME = "TIME\nPERIODS\n a one t1\n b two t2\n c three t3\nENDATA\n"
TREE = """SCENARIOS
 SC s1 ROOT 0.25 t1\n rhs two 1 three 0
 SC s2 s1 0.25 t3\n rhs three 6
 SC s3 s1 0.25 t2\n rhs two 2
 SC s4 s3 0.25 t3\n rhs three 6
"""
INDEPENDENT = "INDEP\n rhs two 1 0.5\n rhs two 2 0.5\n rhs three 0 t3 0.5\n rhs three 6 t3 0.5\n"


@pytest.mark.parametrize("method", ["extensive", "lagrangian"])
@pytest.mark.parametrize("stoch", [TREE, INDEPENDENT])
def test_multistage_smps_cannot_look_ahead(stoch, method, tmp_path):
    core = CORE.replace("a cost 1 ", "a cost 1.75 ")
    for suffix, text in (("cor", core), ("tim", TIME), ("sto", f"STOCH\n{stoch}ENDATA")):
        (tmp_path / f"t.{suffix}").write_text(text)
    result = solve(read(tmp_path / "t.cor"), method=method)
    # With foresight, b would be 6 only half the time, for a cost of 5.625.
    assert (result.objective, result.solution.first_stage) == (pytest.approx(9), {"a": 0})


def test_an_infeasible_problem_with_an_endless_first_stage():
    """One scenario needs x whole and the other half way between, which no interval shows."""
    second = Stage([1], [[1]], technology=[[-1]], integer=True)
    problem = TwoStage(Stage([1]), Scenarios(second, rhs={0: [0, 0.5]}))
    result = solve(problem, method="lagrangian", time_limit=60)
    assert result.status == "infeasible"
    assert result.statistics["whole_nodes"] > 0
