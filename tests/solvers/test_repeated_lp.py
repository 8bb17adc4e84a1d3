import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import Bounds, LinearConstraint, milp

from stochopt import Stage
from stochopt._solvers._lp import Unbounded
from stochopt._solvers._repeated_lp import RepeatedLP
from stochopt.two_stage import program_of
from tests.support import randoms


@given(randoms)
def test_pivots_agree_with_a_cold_solve_and_spare_highs(rng):
    matrix, cost = rng.integers(-2, 3, (6, 9)) * (rng.random((6, 9)) < 0.6), rng.integers(-3, 4, 9)
    lp, cold, solved = RepeatedLP(program_of(Stage(cost, matrix), 1), fixed=True), 0, 0
    for _ in range(12):
        inside = rng.integers(-3, 4, 9)
        middle = np.append(inside, matrix @ inside + 9 * (rng.random(6) < 0.02))
        lower, upper = middle - rng.integers(0, 3, 15) * 1.0, middle + rng.integers(0, 3, 15) * 1.0
        upper[9], lower[10] = np.inf, -np.inf
        rows = LinearConstraint(matrix, lower[9:], upper[9:])
        expected, before = (
            milp(cost, constraints=rows, bounds=Bounds(lower[:9], upper[:9])),
            lp._warm,
        )
        assert lp.solve(lower, upper) == expected.success
        if expected.success:
            assert lp.objective == pytest.approx(expected.fun, abs=1e-7)
            assert lp.reduced[:9] == pytest.approx(cost - lp.reduced[9:] @ matrix, abs=1e-7)
            solved, cold = solved + 1, cold + (lp._warm is not before)
    assert cold <= 2 < solved


@given(randoms)
def test_new_costs_without_bounds_to_flip_to(rng):
    matrix = rng.integers(-2, 3, (6, 9)) * (rng.random((6, 9)) < 0.6)
    lp, bases = RepeatedLP(program_of(Stage(np.zeros(9), matrix), 1), fixed=True), []
    for _ in range(12):
        inside, cost = rng.integers(-3, 4, 9), rng.integers(-3, 4, 9) * 1.0
        ends = rng.choice([0, 1, 2, 3, np.inf, np.inf], (2, 15)) * [[-1], [1]]
        lower, upper = np.append(inside, matrix @ inside) + ends
        rows = LinearConstraint(matrix, lower[9:], upper[9:])
        expected = milp(cost, constraints=rows, bounds=Bounds(lower[:9], upper[:9]))
        lp.reprice(cost)
        if not expected.success:
            with pytest.raises(Unbounded):
                lp.solve(lower, upper)
            continue
        assert lp.solve(lower, upper)
        assert lp.objective == pytest.approx(expected.fun, abs=1e-7)
        assert lp.reduced[:9] == pytest.approx(cost - lp.reduced[9:] @ matrix, abs=1e-7)
        bases.append(lp._warm)
    assert len(set(bases)) <= 1
