"""Random small lot-sizing problems, and their optima by enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from stochopt import LotSizing
from tests.support import weights


def draw(rng, *, capacity=False, served=False, periods=4, scenarios=6, scale=1.0):
    n, m = rng.integers(1, periods + 1), rng.integers(1, scenarios + 1)
    known = rng.integers(0, n) if rng.random() < 0.4 else 0
    demand = rng.integers(0, rng.choice([3, 12]), (m, n - known)) * rng.choice([1, 0.1])
    demand = demand * (rng.random(demand.shape) < 0.85)
    if rng.random() < 0.2:
        demand[-1] = demand[0]
    top = max(demand.max(), 1)
    return LotSizing(
        demand * scale,
        known_demand=rng.integers(0, 4, known) * scale,
        probability=weights(rng, m),
        service_level=rng.choice([0.2, 0.5, 0.6, 2 / 3, 0.8, 1]),
        setup_cost=rng.integers(0, rng.choice([2, 30]), n) * scale,
        unit_cost=rng.integers(0, 5, n),
        holding_cost=rng.choice([0, 0.3, 1, 1.3, 2.5], n),
        capacity=rng.integers(0, 2 * top + 1, n) * scale if capacity else None,
        initial_stock=rng.choice([0, 0, 0.3, 5]) * scale,
        charge_holding="served" if served else "all",
    )


def cumulative(problem):
    known = np.tile(problem.known_demand, (problem.scenarios, 1))
    return np.hstack([known, problem.demand]).cumsum(axis=1) - problem.initial_stock


def charged(problem, served):
    """The holding rate of each scenario and period."""
    rate = np.outer(problem.probability, problem.holding_cost)
    if problem.charge_holding == "served":
        rate[~served, len(problem.known_demand) :] = 0
    return rate


def served_sets(problem):
    """The smallest sets that meet the service level; a larger one never costs less."""
    for served in map(np.array, product((False, True), repeat=problem.scenarios)):
        mass = problem.probability[served]
        if served.any() and 0 <= mass.sum() - problem.service_level + 1e-9 < mass.min():
            yield served


def brute_force(problem, scale=None):
    """An LP in production and stock for each served set and setup pattern; None if infeasible."""
    need, n, best = cumulative(problem), problem.periods, None
    scale = scale or max(np.abs(need).max(), 1e-9)
    sums = np.tril(np.ones((n, n)))
    rows = np.block(
        [[-sums, np.zeros((n, need.size))], [np.tile(sums, (len(need), 1)), -np.eye(need.size)]]
    )
    limit = np.full(n, np.inf) if problem.capacity is None else problem.capacity
    for served in served_sets(problem):
        cost = np.r_[problem.unit_cost, charged(problem, served).ravel()]
        sides = np.r_[-need[served].max(axis=0), need.ravel()] / scale
        for setup in map(np.array, product((1, 0), repeat=n)):
            if best is not None and setup @ problem.setup_cost >= best:
                continue
            upper = np.r_[np.where(setup, limit / scale, 0), np.full(need.size, np.inf)]
            # Costs are enlarged so that the solver's tolerance does not hide tiny probabilities.
            found = linprog(cost * 1e4, rows, sides, bounds=np.c_[np.zeros(len(upper)), upper])
            if found.status == 0:
                value = found.fun / 1e4 * scale + setup @ problem.setup_cost
                best = value if best is None else min(best, value)
            elif setup.all():
                break
    return best


def assert_plan(problem, result):
    """The plan is feasible, and costs what the result says."""
    plan, need = result.solution, cumulative(problem)
    served = ~np.isin(np.arange(problem.scenarios), plan.dropped)
    stock = plan.production.cumsum() - need
    assert (plan.production >= 0).all()
    assert not plan.production[plan.setup == 0].any()
    assert problem.capacity is None or (plan.production <= problem.capacity).all()
    assert (stock[served] >= -1e-11 * (np.abs(need).max() + problem.initial_stock)).all()
    assert plan.service_level == pytest.approx(problem.probability[served].sum())
    assert plan.service_level >= problem.service_level - 1e-9
    cost = plan.setup @ problem.setup_cost + plan.production @ problem.unit_cost
    assert result.objective == pytest.approx(
        cost + (charged(problem, served) * stock.clip(0)).sum()
    )
