"""Random small lot-sizing problems, and their optima by enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from stochopt import InputError, LotSizing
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


def changed(problem, **changes):
    return LotSizing._from_document(problem._document() | changes)


def with_rules(rng, problem, scale=1.0):
    """The problem under some of the rules on lots and service, where they allow any lot."""
    n, served = problem.periods, problem.charge_holding == "served"
    rules = {
        "min_lot": rng.choice([0.3, 1, 2, 4.5, 9]) * scale,
        "lot_multiple": rng.choice([0.3, 1, 2, 2.5, 6]) * scale,
        "lead_time": int(rng.integers(0, n)),
        "receipts": rng.choice([0, 0, 0.1, 3, 8], n) * scale,
        "service_measure": "horizon" if served else "period",
    }
    try:
        return changed(problem, **{k: v for k, v in rules.items() if rng.random() < 0.4})
    except InputError:
        return with_rules(rng, problem, scale)


def cumulative(problem):
    known = np.tile(problem.known_demand, (problem.scenarios, 1))
    net = np.hstack([known, problem.demand]) - problem.receipts
    return net.cumsum(axis=1) - problem.initial_stock


def arrival_sums(problem):
    """The matrix that turns production into what has arrived by each period."""
    return np.tril(np.ones((problem.periods,) * 2), -problem.lead_time)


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


def requirements(problem):
    """Each way to meet the service level: what must have arrived by then, and who is served."""
    need = cumulative(problem)
    ways = [(need[served].max(axis=0), served) for served in served_sets(problem)]
    if problem.service_measure == "period":
        return [(np.min([least for least, _ in ways], axis=0), None)]
    return ways


def brute_force(problem, scale=None):
    """The best lots for each served set and setup pattern; None if there are none."""
    need, n, best = cumulative(problem), problem.periods, None
    scale = scale or max(np.abs(need).max(), problem.min_lot, 1e-9)
    # Lots count in multiples where there are any, and stock in units of `scale`.
    size = problem.lot_multiple or scale
    sums = arrival_sums(problem) * size / scale
    rows = np.block(
        [[-sums, np.zeros((n, need.size))], [np.tile(sums, (len(need), 1)), -np.eye(need.size)]]
    )
    limit = np.full(n, np.inf) if problem.capacity is None else problem.capacity
    ends = np.array([np.full(n, problem.min_lot), limit]) / size
    whole = np.r_[np.full(n, bool(problem.lot_multiple)), np.zeros(need.size)]
    if problem.lot_multiple:
        ends = np.array([np.ceil(ends[0] - 1e-9), np.floor(ends[1] + 1e-9)])
    stock = np.tile([0, np.inf], (need.size, 1))
    for least, served in requirements(problem):
        least[: problem.lead_time] = 0
        cost = np.r_[problem.unit_cost * size / scale, charged(problem, served).ravel()]
        sides = np.r_[-least, need.ravel()] / scale
        for setup in map(np.array, product((1, 0), repeat=n)):
            lots = np.where(setup, ends, 0).T
            if (best is not None and setup @ problem.setup_cost >= best) or np.diff(lots).min() < 0:
                continue
            # Costs are enlarged so that the solver's tolerance does not hide tiny probabilities.
            found = linprog(
                cost * 1e4,
                rows,
                sides,
                bounds=np.vstack([lots, stock]),
                integrality=whole,
                options={"mip_rel_gap": 0},
            )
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
    stock = arrival_sums(problem) @ plan.production - need
    lots = plan.production[plan.setup == 1]
    assert not plan.production[plan.setup == 0].any()
    assert (lots >= problem.min_lot * (1 - 1e-11)).all()
    if problem.lot_multiple:
        assert lots / problem.lot_multiple == pytest.approx((lots / problem.lot_multiple).round())
    assert problem.capacity is None or (plan.production <= problem.capacity).all()
    rounding = 1e-11 * (np.abs(need).max() + problem.initial_stock + problem.receipts.sum())
    met = stock[:, problem.lead_time :] >= -rounding
    assert met[served].all()
    by_period = problem.service_measure == "period"
    level = (problem.probability @ met).min() if by_period else problem.probability[served].sum()
    assert plan.service_level == pytest.approx(level)
    assert plan.service_level >= problem.service_level - 1e-9
    cost = plan.setup @ problem.setup_cost + plan.production @ problem.unit_cost
    assert result.objective == pytest.approx(
        cost + (charged(problem, served) * stock.clip(0)).sum()
    )
