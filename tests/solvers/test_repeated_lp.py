import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import Bounds, LinearConstraint, milp

from stochopt import Stage
from stochopt._solvers import RepeatedLP, Unbounded, Variation
from stochopt._stages._stage import program_of
from tests.support import randoms


def counted(lp):
    """A list that grows with each solve that the LP leaves to HiGHS."""
    calls, solve = [], lp._solve_in_highs
    lp._solve_in_highs = lambda *bounds: calls.append(bounds) or solve(*bounds)
    return calls


def cold(cost, matrix, lower, upper, integer=0):
    size = len(cost)
    rows = LinearConstraint(matrix, lower[size:], upper[size:])
    bounds, options = Bounds(lower[:size], upper[:size]), {"presolve": False, "mip_rel_gap": 0}
    return milp(cost, constraints=rows, bounds=bounds, integrality=integer, options=options)


def draw_matrix(rng, rows=6, columns=9, density=0.6):
    return rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < density)


def draw_bounds(rng, matrix):
    """Nearly always feasible."""
    rows, columns = matrix.shape
    inside = rng.integers(-3, 4, columns)
    middle = np.append(inside, matrix @ inside + 9 * (rng.random(rows) < 0.1 / rows))
    lower, upper = middle + rng.integers(0, 3, (2, rows + columns)) * [[-1.0], [1.0]]
    upper[columns], lower[columns + 1] = np.inf, -np.inf
    return lower, upper


@pytest.mark.parametrize("shape", [(6, 9, 0.6), (60, 90, 0.08)])
@given(rng=randoms)
def test_pivots_agree_with_a_cold_solve_and_spare_highs(shape, rng):
    matrix, size = draw_matrix(rng, *shape), shape[1]
    cost = rng.integers(-3, 4, size)
    lp = RepeatedLP(program_of(Stage(cost, matrix), 1))
    calls = counted(lp)
    for _ in range(6):
        lower, upper = draw_bounds(rng, matrix)
        expected = cold(cost, matrix, lower, upper)
        assert lp.solve(lower, upper) == expected.success
        if expected.success:
            assert lp.objective == pytest.approx(expected.fun, abs=1e-6)
            assert lp.reduced[:size] == pytest.approx(cost - lp.reduced[size:] @ matrix, abs=1e-7)
    assert len(calls) <= 1


@given(randoms)
def test_new_costs_without_bounds_to_flip_to(rng):
    matrix = draw_matrix(rng)
    lp = RepeatedLP(program_of(Stage(np.zeros(9), matrix), 1))
    calls, unbounded = counted(lp), 0
    for _ in range(12):
        inside, cost = rng.integers(-3, 4, 9), rng.integers(-3, 4, 9) * 1.0
        ends = rng.choice([0, 1, 2, 3, np.inf, np.inf], (2, 15)) * [[-1], [1]]
        lower, upper = np.append(inside, matrix @ inside) + ends
        expected = cold(cost, matrix, lower, upper)
        lp.reprice(cost)
        if not expected.success:
            unbounded += 1
            with pytest.raises(Unbounded):
                lp.solve(lower, upper)
            continue
        assert lp.solve(lower, upper)
        assert lp.objective == pytest.approx(expected.fun, abs=1e-7)
        assert lp.reduced[:9] == pytest.approx(cost - lp.reduced[9:] @ matrix, abs=1e-7)
    assert len(calls) <= unbounded + 1


@pytest.mark.parametrize("warm_simplex", [False, True])
@given(rng=randoms)
def test_scenarios_with_their_own_bounds_costs_and_entries(warm_simplex, rng):
    matrix, cost = draw_matrix(rng) * 1.0, rng.integers(-3, 4, 9) * 1.0
    varied, priced, cells = np.array([2, 11, 14]), np.array([1, 4]), np.array([[0, 3], [5, 2]])
    variation = Variation(varied, priced, *cells, np.arange(15), scenarios=5)
    lp = RepeatedLP(program_of(Stage(cost, matrix), 1), variation, warm_simplex)
    costs, entries = rng.integers(-2, 3, (2, 5, 2)) * 1.0
    # The second pass starts from the bases of the first.
    for _ in range(2):
        box = np.array(draw_bounds(rng, matrix)) + np.array([[-2], [2]])
        bounds = box[:, varied] + rng.integers(-1, 2, (5, 2, 3))
        found = lp.solve_scenarios(box.copy(), np.arange(5), bounds, costs, entries)
        for s in range(5):
            box[:, varied], cost[priced], matrix[tuple(cells)] = bounds[s], costs[s], entries[s]
            expected = cold(cost, matrix, *box)
            value = expected.fun if expected.success else np.inf
            assert found.objective[s] == pytest.approx(value, abs=1e-7)
            if expected.success:
                assert found.values[s, 9:] == pytest.approx(matrix @ found.values[s, :9], abs=1e-7)


@given(randoms)
def test_small_mips_agree_with_highs(rng):
    matrix, cost, integer = draw_matrix(rng), rng.integers(-3, 4, 9), rng.random(9) < 0.7
    lp = RepeatedLP(program_of(Stage(cost, 1.5 * matrix, integer=integer), 1))
    lower, upper = draw_bounds(rng, 1.5 * matrix)
    expected = cold(cost, 1.5 * matrix, lower, upper, integer)
    is_done, value, _ = lp.branch(lower, upper)
    assert is_done
    assert value == pytest.approx(expected.fun if expected.success else np.inf, abs=1e-5)
