"""Evaluate a production plan, and solve the expected-value and wait-and-see problems."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, InputError, PlanTable, numbers, place
from stochopt._model import TYPED_PLAN_TOLERANCE
from stochopt._runtime import Run
from stochopt.problems.production._distributions import Distributions
from stochopt.problems.production._plan import Instance
from stochopt.problems.production._problem import Production, with_products
from stochopt.scenarios import (
    DRAWS,
    Collapse,
    Estimate,
    Outcomes,
    Study,
    at,
    edges_of,
    mean,
    over_states,
    part,
    spread_of,
    total_spread,
)


def _checked_plan(problem: Production, plan: Any) -> tuple[Floats, Indices]:
    products = problem.products
    shape = len(products), len(problem.capacity)
    quantity, level = levels_of(plan, [p.levels for p in products], shape)
    overloaded = quantity.sum(axis=0) > problem.capacity * (1 + TYPED_PLAN_TOLERANCE)
    if overloaded.any():
        f = overloaded.argmax()
        raise InputError(f"facility {f} makes {quantity[:, f].sum():g}, above its capacity")
    return quantity, level


def start(problem: Production, plan: Any, run: Run) -> None:
    checked = _checked_plan(problem, plan)
    Instance(problem, run).update_incumbent(*checked)


def simulate(problem: Production, plan: Any, run: Run) -> Outcomes:
    products, rng = problem.products, np.random.default_rng(run.seed)
    quantity, level = _checked_plan(problem, plan)
    expected, spreads, draws = 0.0, [], np.zeros(DRAWS)
    for product, volume, row in zip(products, quantity, level, strict=True):
        table, margin = product.distributions, product.price - product.salvage
        rows = table.of(table.index(row))
        good, p = table.yields[rows] @ volume, table.probability[rows]
        drawn = rng.choice(len(p), DRAWS, p=p)
        if product.demand is None or product.weights is None:
            assert table.demand is not None
            sold, demand = np.minimum(good, table.demand[rows]), table.demand[rows][drawn]
        else:
            sold = expected_minimum(good, product.demand, product.weights)
            demand = rng.choice(product.demand, DRAWS, p=product.weights)
            # Yield and demand are two samples, and each adds its own error.
            by_demand = margin * expected_minimum(product.demand, good, p)
            spreads.append(spread_of(by_demand, product.weights))
        profit = product.salvage * good + margin * sold - product.unit_cost @ volume
        expected += float(p @ profit)
        spreads.append(spread_of(profit, p))
        draws += profit[drawn] + margin * (np.minimum(good[drawn], demand) - sold[drawn])
    return Outcomes(draws, np.full(DRAWS, 1 / DRAWS), exact=(expected, total_spread(spreads)))


def expected_minimum(values: Floats, others: Floats, weights: Floats) -> Floats:
    """For each value, the mean of the smaller of it and each of the others: what gets sold."""
    order = np.argsort(others)
    ranked, weights = others[order], weights[order]
    below, mass = np.append(0, (ranked * weights).cumsum()), np.append(0, weights.cumsum())
    smaller = np.searchsorted(ranked, values)
    return np.asarray(below[smaller] + values * (mass[-1] - mass[smaller]))


def levels_of(plan: Any, levels: Any, shape: tuple[int, ...]) -> tuple[Floats, Indices]:
    """Quantities, and their levels: the plan's own, or else the only ones that hold them."""
    quantity, given = numbers("quantity", part(plan, "quantity"), shape), part(plan, "level", False)
    level = np.empty(shape, dtype=np.intp)
    stated = None if given is None else numbers("level", given, shape)
    for index in np.ndindex(shape):
        ends = levels[index[0]] if len(shape) == 1 else levels[index[0]][index[1]]
        amount, name = quantity[index], place("quantity", index)
        low, high = (ends * [1 - TYPED_PLAN_TOLERANCE, 1 + TYPED_PLAN_TOLERANCE]).T
        fitting = np.flatnonzero((low <= amount) & (amount <= high))
        if stated is not None:
            fitting = fitting[fitting == stated[index]]
        if len(fitting) != 1:
            cause = (
                "on the edge of two levels; give the level" if len(fitting) else "outside its level"
            )
            raise InputError(f"{name} is {amount:g}, {cause}")
        level[index] = fitting[0]
    return quantity, level


def read_plan(table: PlanTable, problem: Production) -> Any:
    products = [product.name for product in problem.products]
    return read_quantities(table, len(problem.capacity), product=products)


def read_quantities(table: PlanTable, facilities: int, **labels: list[str]) -> Any:
    order = table.rows_by({**labels, "facility": list(map(str, range(facilities)))})
    names = ("quantity", "level") if table.has("level") else ("quantity",)
    return {name: table.numbers(name)[order] for name in names}


def _plan_for(study: Study, problem: Production, pair: tuple[Any, Any]) -> float | None:
    return study.plan_for(problem, production_with(problem, [pair] * len(problem.products)))


def expected_value(study: Study, problem: Production) -> float | None:
    return _plan_for(study, problem, (mean, mean))


def more_figures(study: Study, problem: Production) -> dict[str, float | None]:
    return {
        "vss_supply": study.loss(_plan_for(study, problem, (mean, None))),
        "vss_demand": study.loss(_plan_for(study, problem, (None, mean))),
    }


def wait_and_see(study: Study, problem: Production) -> Estimate:
    return over_states(study, production_axes(problem), partial(production_at, problem))


def production_with(
    problem: Production, collapses: Iterable[tuple[Collapse | None, Collapse | None]]
) -> Production:
    """One (yield, demand) pair for each product; None keeps that part uncertain."""
    products = []
    for product, (supply, demand) in zip(problem.products, collapses, strict=True):
        table, parts = product.distributions, []
        for d in range(len(table)):
            p, yields = table.probability[table.of(d)], table.yields[table.of(d)]
            joint = None if table.demand is None else table.demand[table.of(d)]
            yields = supply(yields, p) if supply else yields
            joint = demand(joint, p) if demand and joint is not None else joint
            count = max(len(yields), 1 if joint is None else len(joint))
            yields = np.resize(yields, (count, yields.shape[1]))
            joint = np.resize(0.0 if joint is None else joint, count)
            parts.append((yields, p if count > 1 else np.ones(1), joint))
        yields, p, joint = map(np.concatenate, zip(*parts, strict=True))
        start = np.cumsum([0, *(len(part[1]) for part in parts)])
        demands = None if table.demand is None else joint
        collapsed = Distributions(table.shape, start, yields, p, demands)
        product = replace(product, distributions=collapsed)
        if demand and product.demand is not None and product.weights is not None:
            certain = demand(product.demand, product.weights)
            product = replace(product, demand=certain, weights=np.ones(1))
        products.append(product)
    return with_products(problem, products)


def production_axes(problem: Production) -> list[Floats]:
    """For each product, its yields and then its independent demand, if it has that."""
    axes = []
    for product in problem.products:
        table = product.distributions
        axes.append(edges_of(table.probability[table.of(d)] for d in range(len(table))))
        axes.append(edges_of([] if product.weights is None else [product.weights]))
    return axes


def production_at(problem: Production, shares: Floats) -> Production:
    pairs = zip(problem.products, shares[::2], shares[1::2], strict=True)
    collapses = [(at(u), at(u if p.weights is None else v)) for p, u, v in pairs]
    return production_with(problem, collapses)
