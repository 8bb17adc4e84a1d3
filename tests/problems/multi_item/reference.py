"""Random small problems with many items, and their optima by enumeration."""

from itertools import product

import numpy as np
import pytest

from stochopt import InputError, LotSizing, MultiItem
from tests.problems.lot_sizing.reference import arrival_sums, cumulative, with_rules
from tests.support import weights


def draw(rng, *, items=3, periods=4, scenarios=5, whole=False, served=False, scale=1.0):
    """With `whole`, every item is made in whole units."""
    count, n = rng.integers(1, items + 1), rng.integers(2, periods + 1)
    listed = {}
    for i in range(count):
        m, known = rng.integers(1, scenarios + 1), int(rng.random() < 0.2)
        step = scale * (0.5 if whole else rng.choice([1, 0.1, 1 / 3]))
        item = LotSizing(
            rng.integers(0, 4 if whole else 9, (m, n - known)) * step,
            known_demand=rng.integers(0, 3, known) * step,
            probability=weights(rng, m),
            service_level=rng.choice([0.5, 0.6, 0.8, 1]),
            setup_cost=rng.integers(0, rng.choice([2, 20]), n) * scale,
            unit_cost=rng.integers(0, 4, n),
            holding_cost=rng.choice([0, 0.3, 1, 2.5], n),
            initial_stock=rng.choice([0, 1, 5]) * step,
            capacity=rng.integers(3, 12, n) * scale if rng.random() < 0.2 else None,
            charge_holding="served" if served and rng.random() < 0.5 else "all",
        )
        if rng.random() < 0.4:
            item = with_rules(rng, item, scale)
        if whole:
            document = item._document() | {"lot_multiple": 1, "min_lot": rng.choice([0, 2])}
            item = LotSizing._from_document(document)
        listed[f"item {i}"] = item
    volume = np.array([item.demand.max(axis=0).mean() for item in listed.values()])
    resources = []
    for r in range(rng.integers(1, 3)):
        unit_time, setup_time = (
            rng.choice([0, 0.5, 1, 1, 2], count),
            rng.choice([0, 0, 1, 2], count),
        )
        usual = (unit_time @ volume / scale + 0.5 * setup_time.sum()) * rng.uniform(0.8, 2)
        resources.append(
            {
                "name": f"line {r}",
                "capacity": (usual * rng.uniform(0.7, 1.3, n)).round(1) * scale,
                "unit_time": unit_time,
                "setup_time": setup_time * scale,
                "overtime_cost": rng.choice([0, 1.5, 20]) if rng.random() < 0.3 else None,
            }
        )
    try:
        return MultiItem(listed, resources)
    except InputError:
        return draw(rng, items=items, periods=periods, scenarios=scenarios, whole=whole)


def item_costs(item, plans):
    """The cost of each row of `plans`; infinite where it breaks a rule or the service level."""
    stock = (plans @ arrival_sums(item).T)[:, None] - cumulative(item)
    size = np.abs(cumulative(item)).max() + item.initial_stock + item.receipts.sum()
    met = stock[:, :, item.lead_time :] >= -1e-11 * size
    level = met.all(axis=2) @ item.probability
    if item.service_measure == "period":
        level = np.einsum("s,pst->pt", item.probability, met).min(axis=1)
    allowed = (plans == 0) | (plans >= item.min_lot * (1 - 1e-11))
    allowed &= plans <= (np.inf if item.capacity is None else item.capacity)
    if item.lot_multiple:
        allowed &= np.isclose(plans / item.lot_multiple, (plans / item.lot_multiple).round())
    cost = (plans > 0) @ item.setup_cost + plans @ item.unit_cost
    cost += np.einsum("s,pst,t->p", item.probability, stock.clip(0), item.holding_cost)
    return np.where(allowed.all(axis=1) & (level >= item.service_level - 1e-9), cost, np.inf)


def overtime_costs(problem, load):
    """For loads as [..., resource, period]."""
    total = 0
    for r, resource in enumerate(problem.resources):
        over = (load[..., r, :] - resource.capacity * (1 + 1e-8)).clip(0).sum(axis=-1)
        rate = resource.overtime_cost
        total = total + (np.where(over > 0, np.inf, 0) if rate is None else rate * over)
    return total


def item_load(problem, i, plans):
    return np.stack(
        [r.unit_time[i] * plans + r.setup_time[i] * (plans > 0) for r in problem.resources], axis=-2
    )


def brute_force(problem):
    """Every combination of whole lots; None if none is feasible."""
    cost, load = np.zeros(1), np.zeros((1, len(problem.resources), problem.periods))
    for i, item in enumerate(problem.items):
        most = int(np.ceil(max(cumulative(item).max(), 0) + item.min_lot))
        plans = np.array(list(product(range(most + 1), repeat=problem.periods)), dtype=float)
        plans = plans[plans.sum(axis=1) <= most]
        own = item_costs(item, plans)
        plans, own = plans[own < np.inf], own[own < np.inf]
        cost = (cost[:, None] + own).ravel()
        load = (load[:, None] + item_load(problem, i, plans)).reshape(-1, *load.shape[1:])
    best = (cost + overtime_costs(problem, load)).min(initial=np.inf)
    return None if best == np.inf else best


def assert_plan(problem, result):
    """The plan is feasible, and has the load and the cost that the result says."""
    plan = result.solution
    load = sum(item_load(problem, i, lots) for i, lots in enumerate(plan.production))
    assert plan.load == pytest.approx(load)
    assert np.array_equal(plan.setup, plan.production > 0)
    pairs = zip(problem.items, plan.production, strict=True)
    costs = [item_costs(item, lots[None])[0] for item, lots in pairs]
    total = sum(costs) + overtime_costs(problem, load)
    assert result.objective == pytest.approx(total, rel=1e-6, abs=1e-5)
