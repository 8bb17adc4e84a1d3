"""Sources revealed in steps, scenarios that are no cross product, and the pairs that tie them."""

import json
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from pyscipopt import quicksum

from stochopt import InputError, MultiStage, Timeline, analyze, evaluate, read, solve, write
from stochopt.multistage._pairs import generating_pairs
from stochopt.multistage.groups import _group
from stochopt.multistage.induction import _method
from stochopt.problems.sizes._generate import generate
from tests.support import assert_optimum, randoms

PERIODS, STEPS = 3, 3
PATHS = [[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]


@dataclass
class Case:
    """Each period takes at most one step before its observation, and an amount after it.

    The first source has two steps. A step shows `shows[s][step]`, after `delay[step]` periods.
    """

    problem: MultiStage
    paths: list
    shows: list
    delay: list
    probability: np.ndarray
    cost: np.ndarray
    matrix: np.ndarray
    sides: np.ndarray


def draw(rng, endless=False):
    """With `endless`, one scenario gains without limit from a further variable."""
    labels, delay = rng.integers(0, 2 + rng.integers(2), (2, 4)), rng.integers(0, 2, STEPS).tolist()
    keys = list(product(range(rng.integers(1, 5)), range(4), range(2)))
    keys = [keys[k] for k in rng.permutation(len(keys))[: rng.integers(2, 9)]]
    count, shape = len(keys), (PERIODS, STEPS + 1)
    cost = rng.integers(0, 3, (count, *shape))
    cost[:, :, -1] = rng.integers(-9, 10, (count, PERIODS))
    matrix = np.tile(rng.integers(-2, 3, (2, *shape)), (count, 1, 1, 1))
    matrix[0, 0] = rng.integers(-2, 3, shape)
    sides = rng.integers(-3 if rng.random() < 0.3 else 0, 5, (count, 2))

    def build(model, path, outcomes):
        s, x = keys.index((PATHS.index(list(path)), *map(int, outcomes))), np.empty(shape, object)
        for t, j in np.ndindex(shape):
            x[t, j] = model.addVar(f"x{t}{j}", "B", obj=cost[s, t, j])
        for row in x:
            model.addCons(quicksum(row[:-1]) <= 1)
        used = model.addVar("used", lb=None, ub=sides[s, 0] / 2, obj=1)
        model.addCons(2 * used == quicksum((matrix[s, 0] * x).ravel()))
        model.addCons(quicksum((matrix[s, 1] * x).ravel()) <= int(sides[s, 1]))
        after = x[:, -1].tolist()
        if endless:
            gain = model.addVar("gain", obj=-1 if s == 0 else 1)
            model.addCons(gain - model.addVar("ray") == 0)
        rows = [([None] * d + x[:, j].tolist())[:PERIODS] for j, d in enumerate(delay)]
        return Timeline(x[:, :-1].tolist(), after, [rows[:2], rows[2]])

    probability = rng.dirichlet(np.full(count, 3))
    problem = MultiStage(
        build,
        exogenous={"values": PATHS},
        sources=[
            {"values": [0, 1, 2, 3], "steps": {"a": labels[0], "b": labels[1]}},
            {"values": [0, 1]},
        ],
        scenarios=keys,
        probability=probability,
    )
    paths, shows = [PATHS[k[0]] for k in keys], [(*labels[:, k[1]], k[2]) for k in keys]
    return Case(problem, paths, shows, delay, probability, cost + matrix[:, 0] / 2, matrix, sides)


def parts(case, group, plan, t):
    """The scenarios by what period t shows them, after the decisions in `plan`."""
    taken = [j for j, d in enumerate(case.delay) if t >= d and plan[t - d][j]]
    found = {}
    for s in group:
        found.setdefault((case.paths[s][t], *(case.shows[s][j] for j in taken)), []).append(s)
    return found.values()


def enumerated(case):
    """The least cost of all policies; None if there is none."""
    choices = np.vstack([np.zeros(STEPS), np.eye(STEPS)]).tolist()

    def best(group, plan):
        if (t := len(plan)) == PERIODS:
            if ((case.matrix[group] * plan).sum(axis=(2, 3)) > case.sides[group]).any():
                return np.inf
            return case.probability[group] @ (case.cost[group] * plan).sum(axis=(1, 2))
        return min(
            sum(
                min(best(part, [*plan, [*choice, amount]]) for amount in (0, 1))
                for part in parts(case, group, [*plan, choice], t)
            )
            for choice in choices
        )

    value = best(list(range(len(case.paths))), [])
    return None if value == np.inf else value


@given(randoms)
def test_every_method_agrees_with_enumeration(rng):
    case = draw(rng)
    expected = enumerated(case)
    names = ["extensive", "backward-induction", "dual-decomposition"]
    names += ["scenario-groups"] * (0 in case.delay)
    for way in [{"method": "extensive", "all_pairs": True}, *({"method": n} for n in names)]:
        result = solve(case.problem, gap=0, **way)
        assert_optimum(result, expected, scale=5)
        if way["method"] == "backward-induction":
            assert result.algorithms == ("backward-induction",)
            if expected is not None:
                assert evaluate(case.problem, result).objective == pytest.approx(expected)


@given(randoms)
def test_the_pairs_keep_a_problem_unbounded_or_infeasible(rng):
    with pytest.warns(match="leaves out"):
        case = draw(rng, endless=True)
    expected = "infeasible" if enumerated(case) is None else "unbounded"
    for all_pairs in (False, True):
        assert solve(case.problem, method="extensive", all_pairs=all_pairs).status == expected


def implies_all(outcome, pairs):
    """Whatever is revealed, the pairs that stay alike must join all scenarios that look alike."""
    for known in product((False, True), repeat=outcome.shape[1]):
        seen, label = [tuple(row[list(known)]) for row in outcome], list(range(len(outcome)))
        for a, b in pairs:
            if seen[a] == seen[b]:
                label = [label[a] if own == label[b] else own for own in label]
        if len(set(label)) > len(set(seen)):
            return False
    return True


@given(randoms)
def test_no_fewer_pairs_would_do(rng):
    outcome = np.unique(rng.integers(0, rng.integers(2, 4), (5, rng.integers(1, 5))), axis=0)
    pairs, every = generating_pairs(outcome), list(combinations(range(len(outcome)), 2))
    assert implies_all(outcome, pairs)
    assert not pairs or not any(
        implies_all(outcome, fewer) for fewer in combinations(every, len(pairs) - 1)
    )


def test_three_drugs_of_two_phases_need_54_pairs_of_351():
    outcome = np.array([sum(drugs, ()) for drugs in product([(0, 0), (1, 0), (1, 1)], repeat=3)])
    assert len(generating_pairs(outcome)) == 54


PHASES = {"one": ["fail", "pass", "pass"], "two": ["fail", "fail", "pass"]}


def trial(steps=PHASES, reveals=lambda one, two: [[[one], [None, two]]]):
    def build(model, path, outcomes):
        one, two = model.addVar("one", "B", obj=1), model.addVar("two", "B", obj=5)
        launch = model.addVar("launch", "B", obj=-outcomes[0])
        model.addCons(two <= one)
        return Timeline([one, two], [[], launch], reveals(one, two))

    return MultiStage(build, sources=[{"name": "drug", "values": [-90, -60, 60], "steps": steps}])


def test_a_policy_with_steps_answers_prints_and_is_saved(tmp_path):
    write(solve(trial()), tmp_path / "r.json")
    policy = read(tmp_path / "r.json").solution
    assert str(policy).splitlines() == [
        "start: one = 1",
        "|- drug one shows fail (0.333): nothing",
        "|  `- nothing new (0.333): nothing",
        "`- drug one shows pass (0.667): two = 1",
        "   |- drug two shows fail (0.333): nothing",
        "   `- drug two shows pass (0.333): launch = 1",
    ]
    assert policy.known_at.tolist() == [[1], [2], [2]]
    assert policy.decide(1, outcomes={"drug": {"one": "pass"}}) == {"two": 1}
    assert policy.decide(1, outcomes={"drug": -90}) == {"two": 0}
    assert policy.decide(2, outcomes={"drug": 60}) == {"launch": 1}
    assert evaluate(trial(), policy).objective == pytest.approx(1 + 10 / 3 - 20)
    for observed, seen, message in (
        (1, 60, "no scenario shows"),
        (1, {"two": "pass"}, "no scenario shows"),
        (2, {"one": "pass"}, "give drug two,"),
        (1, {"on": "pass"}, "unknown step 'on'"),
    ):
        with pytest.raises(InputError, match=message):
            policy.decide(observed, outcomes={"drug": seen})
    with pytest.raises(InputError, match="no branch for what scenario 1 shows"):
        evaluate(trial(PHASES | {"one": ["fail", "fail", "pass"]}), policy)


def test_a_policy_without_steps_is_saved_without_them(tmp_path):
    write(solve(trial(None, lambda one, two: [[one]])), tmp_path / "r.json")
    assert not {"steps", "shows", "shown_at"} & set(
        json.loads((tmp_path / "r.json").read_text())["solution"]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"steps": [[0, 1, 1]]}, r"sources\[0\].steps must map each step's name"),
        ({"steps": {"one": [0, 1]}}, r"steps\['one'\] has 2 entries, but needs 3"),
        ({"steps": {"one": [0, 1, None]}}, r"\['one'\]\[2\] must be a text or a finite number"),
        ({"reveals": lambda one, two: [[one, two]]}, "for each of the 2 steps of 'drug'"),
        ({"reveals": lambda one, two: [[[one], [two]]]}, r"reveals\[0\]\[1\]\[0\] holds two"),
    ],
)
def test_bad_steps_are_named(given, message):
    with pytest.raises(InputError, match=message):
        trial(**given)


def test_backward_induction_builds_its_form_once_and_does_not_keep_it(monkeypatch):
    trees, form_of, problem = [], _method.form_of, trial()
    monkeypatch.setattr(_method, "form_of", lambda tree: trees.append(tree) or form_of(tree))
    assert_optimum(solve(problem, method="backward-induction"), 1 + 10 / 3 - 20)
    assert len(trees) == 1
    assert trees[0] not in _method._forms


def test_backward_induction_refuses_or_hands_over(monkeypatch):
    def build(model, path, outcomes):
        return Timeline([model.addVar("x", ub=1)])

    with pytest.raises(InputError, match=r"needs x to be an integer decision.*use 'lagrangian'"):
        solve(MultiStage(build), method="backward-induction")
    monkeypatch.setattr(_method, "INDUCTION", replace(_method.INDUCTION, most_work=100))
    result = solve(trial(), method="backward-induction")
    assert result.algorithms == ("backward-induction", "extensive")
    assert_optimum(result, 1 + 10 / 3 - 20)


@pytest.mark.parametrize(("stage", "scale"), [(1, 1), (0, 1), (1, 2)])
def test_a_continuous_decision_is_substituted_only_if_it_cannot_anticipate(stage, scale):
    def build(model, path, outcomes):
        look, buy = model.addVar("look", "B", obj=0.25), model.addVar("buy", "B")
        paid = model.addVar("paid", ub=5, obj=outcomes[0])
        model.addCons(paid == (scale if outcomes[0] > 0 else 1) * buy)
        before = [[look], [buy]]
        before[stage].append(paid)
        return Timeline(before, reveals=[[look]])

    problem = MultiStage(build, sources=[{"values": [-2, 3]}])
    if (stage, scale) == (1, 1):
        assert_optimum(solve(problem, method="backward-induction"), -0.75)
    else:
        with pytest.raises(InputError, match="needs paid to follow from the past alike"):
            solve(problem, method="backward-induction")


def test_groups_whose_solvers_are_dropped_reach_the_same_optimum(monkeypatch):
    problem, loads, load = generate(outcomes=(2, 2, 1), periods=3), [], _group.Solvers.load

    def counted(solvers, members, program):
        loads.append(members)
        return load(solvers, members, program)

    monkeypatch.setattr(_group, "GROUPS", replace(_group.GROUPS, loaded_size=0, loaded_copies=1))
    monkeypatch.setattr(_group.Solvers, "load", counted)
    result = solve(problem, method="scenario-groups", gap=1e-6)
    assert result.algorithms == ("scenario-groups",)
    assert len(set(loads)) < len(loads)
    assert_optimum(result, solve(problem, method="extensive", gap=1e-7).objective)


def stocking(sense=1, cap=None):
    """Buy at 1, or at 2 after a signal, or at 3.5 once demand is known: 0 or 4, or 4 or 12."""

    def build(model, path, outcomes):
        early, late = model.addVar("early", obj=sense), model.addVar("late", obj=2 * sense)
        short = model.addVar("short", ub=cap, obj=3.5 * sense)
        model.addCons(early + late + short >= path[1])
        if sense < 0:
            model.setMaximize()
        return Timeline([early, late], [[], short])

    return MultiStage(build, exogenous={"values": [[0, 0], [0, 4], [1, 4], [1, 12]]})


@pytest.mark.parametrize("sense", [1, -1])
def test_replanning_for_the_mean(sense):
    found = analyze(stocking(sense))
    # The mean buys 5. After the high signal the mean is 8, so 3 more, and 4 are short at worst.
    assert found.rolling_objective == pytest.approx(sense * (5 + 2 * 3 / 2 + 3.5 * 4 / 4))
    assert (found.objective, found.vss_rolling) == pytest.approx((sense * 11, 0.5))
    assert found.expected_value_objective == pytest.approx(sense * (5 + 3.5 * 7 / 4))
    assert "value over replanning" in str(found)


def test_replanning_follows_what_its_own_decisions_reveal():
    """The mean problem sees no worth in a trial, and never launches at a mean of -30."""
    found = analyze(trial())
    assert (found.rolling_objective, found.vss_rolling) == pytest.approx((0, 20 - 1 - 10 / 3))


@pytest.mark.parametrize(
    ("cap", "states", "note"),
    [(1, 200, "leaves no best plan"), (None, 3, "`states` of at least 4")],
)
def test_replanning_says_why_it_has_no_value(cap, states, note):
    found = analyze(stocking(cap=cap), states=states)
    assert found.vss_rolling is None
    assert any(note in text for text in found.notes)
