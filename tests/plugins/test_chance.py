from itertools import product

import numpy as np
import pytest
from hypothesis import given
from pyscipopt import Model, quicksum

from stochopt import InputError
from stochopt.plugins import add_chance_constraint, add_lot_sizing_cuts, optimize
from tests.support import randoms, weights


def quiet():
    model = Model()
    model.hideOutput()
    return model


@pytest.mark.parametrize("recourse", [None, "own", "other"])
@given(rng=randoms)
def test_matches_enumeration_beside_user_constraints(recourse, rng):
    # Equal costs and one symmetric row: only the scenarios tell the variables apart.
    rows, data = rng.integers(-1, 3, (2, 3)), rng.integers(-3, 7, (7, 2))
    probability, level = weights(rng, 7), rng.choice([0.3, 0.6, 5 / 7, 1])
    p = np.full(7, 1 / 7) if probability is None else probability
    other = rng.integers(-3, 7, (7, 1))

    model = quiet()
    x = [model.addVar(vtype="I", ub=3) for _ in range(3)]
    model.addCons(quicksum(x) <= 7)
    sides = [quicksum(int(a) * v for a, v in zip(row, x, strict=True)) + 1 for row in rows]
    chance = add_chance_constraint(model, sides, data, service_level=level, probability=probability)
    surplus = []
    if recourse:
        surplus = chance.expected_surplus(*([[x[0] - x[1]], other] if recourse == "other" else []))
    model.setObjective(quicksum(x) + 2 * quicksum(surplus))
    model.optimize()

    values = []
    for point in map(np.array, product(range(4), repeat=3)):
        excess = rows @ point + 1 - data
        if point.sum() <= 7 and p @ (excess >= 0).all(axis=1) >= level - 1e-9:
            held = {None: 0 * other, "own": excess, "other": point[0] - point[1] - other}[recourse]
            values.append(point.sum() + 2 * (p @ held.clip(0)).sum())
    if not values:
        assert model.getStatus() == "infeasible"
        return
    assert model.getObjVal() == pytest.approx(min(values), abs=1e-5)
    reached = rows @ np.round([model.getVal(v) for v in x]) + 1
    assert chance.dropped().tolist() == np.flatnonzero((data > reached).any(axis=1)).tolist()


def test_two_constraints_on_free_variables_and_a_second_solve():
    model = quiet()
    x = model.addMatrixVar(2, lb=None)
    data, p = [[1, 5], [4, 1], [2, 2]], [0.3 + 1e-8, 0.3, 0.4 - 1e-8]
    add_chance_constraint(model, x, data, service_level=0.7, probability=p)
    add_chance_constraint(
        model, -x, [[-9, -9], [-1, -1]], service_level=0.5, probability=[0.6, 0.4]
    )
    for sense, expected in (("minimize", 7), ("maximize", 18)):
        model.setObjective(x[0] + 1.0 * x[1], sense)
        optimize(model)
        assert model.getObjVal() == pytest.approx(expected)
        model.freeTransform()


def two_items(demand, setup_cost, stock, cuts):
    model, counts, setups = quiet(), [], []
    for item in demand:
        made = [model.addVar(obj=len(item) - t) for t in range(len(item))]
        setups.append([model.addVar(vtype="B", obj=cost) for cost in setup_cost])
        for t, setup in enumerate(setups[-1]):
            model.addCons(made[t] <= 1000 * setup)
            model.addCons(quicksum(made[: t + 1]) + stock >= item[: t + 1].sum())
        if cuts:
            counts.append(add_lot_sizing_cuts(model, made, setups[-1], item, initial_stock=stock))
    for first, second in list(zip(*setups, strict=True))[1:]:
        model.addCons(first + second <= 1)
    optimize(model)
    return model.getObjVal(), sum(count["ls"] for count in counts)


def test_lot_sizing_cuts_keep_the_optimum_of_symmetric_items():
    added = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        data = np.tile(rng.integers(0, 20, 9), (2, 1)), rng.integers(10, 60, 9), 7 * (seed % 3)
        value, count = two_items(*data, cuts=True)
        assert value == pytest.approx(two_items(*data, cuts=False)[0])
        added += count
    assert added > 0


def test_bad_arguments_are_named():
    model = quiet()
    x, y = model.addVar(), model.addVar()
    with pytest.raises(InputError, match=r"expressions\[1\] is not a variable or linear"):
        add_chance_constraint(model, [x, x * y], [[1, 2]], service_level=1)
    with pytest.raises(InputError, match=r"scenarios\[0\] has 2 entries, but needs 1"):
        add_chance_constraint(model, [x], [[1, 2]], service_level=1)
    with pytest.raises(InputError, match=r"setup\[0\] must be a binary"):
        add_lot_sizing_cuts(model, [x], [y], [1])
    model.optimize()
    with pytest.raises(InputError, match="freeTransform"):
        add_chance_constraint(model, [x], [[1]], service_level=1)
