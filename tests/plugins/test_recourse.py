from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given
from pyscipopt import Model, quicksum

from stochopt import InputError, InputWarning
from stochopt.plugins import InfeasibleRecourse, add_recourse, optimize
from tests.support import randoms


def shortage(x, demand):
    short = demand - x
    return 3 * np.maximum(short, 0).sum() - 5, np.where(short > 0, -3.0, 0.0)


compiled = numba.njit(shortage)


def stocking(upper=4):
    model = Model()
    model.hideOutput()
    return model, [model.addVar(f"x{k}", "I", ub=upper, obj=1) for k in range(3)]


def expected(point, demand):
    return np.mean([shortage(np.array(point), row)[0] for row in demand])


@pytest.mark.parametrize("recourse", [shortage, compiled], ids=["python", "numba"])
@pytest.mark.parametrize("lp", [True, False])
@given(rng=randoms)
def test_symmetric_variables_match_enumeration(recourse, lp, rng):
    assert_matches_enumeration(recourse, lp, rng.integers(0, 6, (5, 3)), rng.choice([1, -1]))


@pytest.mark.parametrize(
    ("demand", "sign"),
    [
        ([[2, 1, 4], [2, 4, 3], [0, 3, 2], [3, 3, 3], [3, 5, 2]], 1),
        ([[5, 5, 1], [4, 3, 0], [4, 3, 4], [2, 5, 5], [3, 0, 4]], 1),
        ([[0, 0, 2], [1, 5, 4], [3, 5, 5], [5, 4, 1], [3, 4, 0]], -1),
    ],
)
def test_propagating_the_objective_without_an_lp_keeps_the_optimum(demand, sign):
    assert_matches_enumeration(shortage, False, demand, sign)


def assert_matches_enumeration(recourse, lp, demand, sign):
    demand = np.array(demand, dtype=float)
    model, x = stocking()
    model.addCons(quicksum(x) <= 7)
    model.setParam("lp/solvefreq", 1 if lp else -1)
    model.setObjective(sign * quicksum(x), "minimize" if sign > 0 else "maximize")
    add_recourse(model, x, recourse, demand)
    model.optimize()
    best = min(sum(p) + expected(p, demand) for p in product(range(5), repeat=3) if sum(p) <= 7)
    assert sign * model.getObjVal() == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_cuts_hold_only_for_their_distribution(seed):
    rng = np.random.default_rng(seed)
    tables, fees = rng.integers(0, 6, (2, 2, 4, 3)).astype(float), rng.integers(0, 3, (2, 2))
    model, x = stocking()
    choices = [[model.addVar(vtype="B", obj=fee) for fee in row] for row in fees]
    for row in choices:
        model.addCons(quicksum(row) == 1)
    for a, b in product(range(2), repeat=2):
        add_recourse(model, x, shortage, tables[a, b], when=[choices[0][a], choices[1][b]])
    optimize(model)
    best = min(
        sum(p) + fees[0, a] + fees[1, b] + expected(p, tables[a, b])
        for a, b in product(range(2), repeat=2)
        for p in product(range(5), repeat=3)
    )
    assert model.getObjVal() == pytest.approx(best, abs=1e-5)


def test_feasibility_cuts():
    def recourse(x):
        if x @ [1, 2, 3] < 13:
            raise InfeasibleRecourse(13 - x @ [1, 2, 3], [-1, -2, -3])
        return x[2] ** 2, [0, 0, 2 * x[2]]

    model, x = stocking()
    add_recourse(model, x, recourse, lower_bound=0)
    optimize(model)
    points = (p for p in product(range(5), repeat=3) if np.dot(p, [1, 2, 3]) >= 13)
    assert model.getObjVal() == pytest.approx(min(sum(p) + p[2] ** 2 for p in points))


def test_a_wrong_estimate_is_repaired_not_lost():
    model, x = stocking()
    cost = add_recourse(model, x, shortage, [np.array([1.0, 2, 3])])
    model.setParam("limits/solutions", 1)
    optimize(model)
    point = [model.getVal(v) for v in x]
    assert model.getVal(cost) >= expected(point, [np.array([1.0, 2, 3])]) - 1e-6


def test_an_unbounded_master_is_not_called_unbounded():
    model, x = stocking(upper=None)
    add_recourse(model, x, shortage, np.ones((1, 3)))
    with pytest.raises(InputError, match="bounds on x0, x1, x2, or a lower bound"):
        optimize(model)
    model, x = stocking(upper=None)
    add_recourse(model, x, shortage, np.ones((1, 3)), lower_bound=-5)
    optimize(model)
    assert model.getObjVal() == pytest.approx(-2)


def test_errors_in_the_recourse_come_back():
    model, x = stocking()
    add_recourse(
        model, x, lambda point: shortage(point, np.ones(3)) if not point.any() else {}["key"]
    )
    with pytest.raises(KeyError, match="key"):
        optimize(model)
    with pytest.raises(InputError, match="gradient has 2 entries, but needs 3"):
        add_recourse(*stocking(), lambda point: (0, [1, 2]))
    model, x = stocking(upper=None)
    with pytest.raises(InputError, match=r"linking\[0\] \(x0\) needs finite bounds"):
        add_recourse(model, x, shortage, np.ones((1, 3)), when=[model.addVar(vtype="B")])


def test_an_objective_without_the_cost_is_noticed():
    model, x = stocking()
    add_recourse(model, x, shortage, np.ones((1, 3)))
    model.setObjective(quicksum(x))
    with pytest.warns(InputWarning, match="leaves out"):
        model.optimize()


@pytest.mark.parametrize("upper", [1e3, 1e8, 1e12])
def test_a_huge_big_m_hides_no_cost(upper):
    model, _ = stocking()
    x, on = model.addVar(ub=upper, obj=0.1), model.addVar(vtype="B", obj=-100)

    def recourse(x):
        return (3 * (20 - x[0]), [-3]) if x[0] < 20 else (x[0] - 20, [1])

    add_recourse(model, [x], recourse, when=[on], lower_bound=-50)
    optimize(model)
    assert model.getObjVal() == pytest.approx(-98)


def test_bounds_that_a_big_m_rests_on_cannot_widen():
    model, x = stocking()
    add_recourse(model, x, shortage, np.ones((1, 3)), when=[model.addVar(vtype="B")])
    model.chgVarUb(x[0], 10)
    with pytest.raises(InputError, match="cannot widen"):
        optimize(model)


def test_a_violation_counts_in_any_units():
    def recourse(x):
        if x[0] < 3:
            raise InfeasibleRecourse(1e-8 * (3 - x[0]), [-1e-8, 0, 0])
        return 0, [0, 0, 0]

    model, x = stocking()
    add_recourse(model, x, recourse, lower_bound=0)
    optimize(model)
    assert model.getObjVal() == pytest.approx(3)


@pytest.mark.parametrize("switched", [False, True])
def test_bounded_variables_need_no_lower_bound_where_zero_has_no_recourse(switched):
    def recourse(x):
        if x[1] - x[0] < 2:
            raise InfeasibleRecourse(2 - x[1] + x[0], [1, -1])
        return 5 * max(7 - x[0], 0), [-5 * (x[0] < 7), 0]

    model, _ = stocking()
    x = [model.addVar(ub=50, obj=1) for _ in range(2)]
    add_recourse(model, x, recourse, when=[model.addVar(vtype="B", lb=1)] * switched)
    optimize(model)
    assert model.getObjVal() == pytest.approx(16)


def test_a_missing_subgradient_and_a_turned_objective_are_named():
    with pytest.raises(InputError, match="must return a cost and a subgradient"):
        add_recourse(*stocking(), lambda point, demand: 1.0, [1, 2])
    model, x = stocking()
    add_recourse(model, x, shortage, np.ones((1, 3)))
    model.setMaximize()
    with pytest.warns(InputWarning, match="rewards the cost"):
        model.optimize()
