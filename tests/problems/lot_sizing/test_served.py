from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import linprog

from stochopt import LotSizing, solve
from stochopt._core.wagner_whitin import wagner_whitin
from stochopt.problems.lot_sizing._generate import generate
from stochopt.problems.lot_sizing._problem import derived
from stochopt.problems.lot_sizing._scenario_branching import CoverCuts
from tests.core.twins import dense
from tests.problems.lot_sizing.reference import cumulative, draw
from tests.support import randoms


def cost_of(supply, need, setup, unit, holding):
    made = np.diff(supply, prepend=0)
    return setup @ (made > 0) + unit @ made + holding @ (supply - need)


def integral_lp(demand, setup, unit, holding):
    """(62)-(67) of Zhang, Gao and Ahmed: u[i, t] says that stock i holds the demand of t."""
    n = len(demand)
    pairs = [(i, t) for i in range(n) for t in range(i + 1, n)]
    rate = unit + holding - np.append(unit[1:], 0)
    rows = np.zeros((len(pairs), n + len(pairs)))
    for k, (i, t) in enumerate(pairs):
        rows[k, i + 1 : t + 1] = rows[k, n + k] = -1
    cost = np.r_[setup, [rate[i] * demand[t] for i, t in pairs]]
    bounds = [(1, 1)] + [(0, 1)] * (len(cost) - 1)
    return linprog(cost, rows, -np.ones(len(pairs)), bounds=bounds).fun + unit @ demand


@given(randoms)
def test_recursion_matches_the_integral_lp(rng):
    n = rng.integers(2, 12)
    demand, setup = rng.integers(0, 9, n) + (np.arange(n) == 0), rng.uniform(0, 40, n)
    unit, holding = rng.uniform(5, 6, n), rng.uniform(1, 2, n)
    need = demand.cumsum().astype(float)
    value = cost_of(wagner_whitin(need, setup, unit, holding), need, setup, unit, holding)
    assert value == pytest.approx(integral_lp(demand, setup, unit, holding))


@pytest.mark.parametrize("method", ["auto", "scenario-branching"])
@pytest.mark.parametrize(("scenarios", "level"), [(1, 0.5), (9, 1)])
def test_the_deterministic_case_needs_no_mip(method, scenarios, level, monkeypatch):
    demand = np.random.default_rng(0).integers(0, 30, (scenarios, 12))
    problem = LotSizing(
        demand,
        setup_cost=60,
        unit_cost=np.arange(12) % 5,
        holding_cost=1,
        service_level=level,
        charge_holding="served",
    )
    expected = solve(problem, method="extensive", gap=0).objective
    monkeypatch.delattr("stochopt._solvers._scip.silent_model")
    result = solve(problem, method=method)
    assert result.objective == result.bound == pytest.approx(expected)


# One known period with demand 2, and two scenarios of two periods.
NEED = np.array([[2.0, 5, 9], [2, 3, 4]])
COLUMNS = [
    *(f"{name}{t}" for name in ("setup", "made") for t in range(3)),
    *(f"dropped{s}" for s in range(2)),
    *(f"stock{s}{t}" for s in range(2) for t in range(3)),
]


def cover_cuts_at(**values):
    point = np.array([values.get(name, 0.0) for name in COLUMNS], dtype=float)
    rows = dense(CoverCuts(NEED, 1, 2.0, 0.0)(point, 1e-9), len(point))
    return [({COLUMNS[k]: row[k] for k in np.flatnonzero(row)}, side) for row, side in rows]


@pytest.mark.parametrize(
    ("point", "row", "side"),
    [
        ({}, {"made0": 1, "setup1": 7, "setup2": 4, "dropped0": 7}, 9),
        ({"setup1": 1}, {"made0": 1, "made1": 1, "setup1": -7, "setup2": 4, "dropped0": 7}, 2),
        ({"setup2": 1}, {"made2": 1, "stock01": 1, "setup2": -4, "dropped0": 4}, 0),
        ({}, {"stock11": 1, "setup2": 4, "dropped0": 7, "dropped1": 6}, 6),
        ({}, {"stock12": 1, "dropped0": 7, "dropped1": 5}, 5),
    ],
    ids=["(35)", "(37) first", "(37) later", "(38)", "(38) last"],
)
def test_each_kind_of_cover_cut_is_found(point, row, side):
    assert (row, side) in cover_cuts_at(**point)


def test_a_plan_violates_no_cover_cut():
    stock = {f"stock{s}{t}": 9 - NEED[s, t] for s in range(2) for t in range(3)}
    assert cover_cuts_at(setup0=1, made0=9, **stock) == []


def test_scenario_branching_separates_cover_cuts():
    problem = generate(periods=5, scenarios=12, service_level=0.75, charge_holding="served")
    assert solve(problem, method="scenario-branching").statistics["cuts"]["cover"] > 0


@given(randoms)
def test_cover_cuts_keep_every_plan_for_any_costs(rng):
    problem = draw(rng, served=True, scenarios=4)
    need, known = cumulative(problem), len(problem.known_demand)
    m, n = need.shape
    point = rng.random(2 * n + m + m * n) ** 3
    cuts = CoverCuts(need, known, derived(problem).offset, -problem.initial_stock)
    rows = dense(cuts(point, 1e-9), len(point))
    assume(rows)
    for dropped, setup in product(product((False, True), repeat=m), product((0, 1), repeat=n)):
        if all(dropped):
            continue
        least = need[~np.array(dropped)].max(axis=0).clip(0)
        supply = least[[next((k for k in range(t + 1, n) if setup[k]), n) - 1 for t in range(n)]]
        if supply[0] > 0 and not setup[0]:
            continue
        stock = supply - need
        stock[np.array(dropped), known:] = 0
        plan = np.r_[setup, np.diff(supply, prepend=0), dropped, stock.ravel()]
        for row, side in rows:
            assert row @ point < side <= row @ plan + 1e-9
