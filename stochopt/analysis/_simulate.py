"""A plan's outcome in each scenario, family by family."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stochopt._arrays import Flags, Floats, labels, numbers, probabilities
from stochopt._core.stock import short_weight
from stochopt._errors import InputError
from stochopt.analysis._plans import TOLERANCE, complete, levels_of, part
from stochopt.analysis._statistics import Spread, spread_of
from stochopt.lot_sizing._periods import period_order
from stochopt.lot_sizing._plan import arrived, certain_cost, slack
from stochopt.lot_sizing._problem import LotSizing
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import TreeProblem
from stochopt.plugins._mip import solve_mip
from stochopt.plugins._runner import Run
from stochopt.production._problem import Production
from stochopt.shipping._model import ShippingModel
from stochopt.shipping._problem import Shipping
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._problem import TwoStage

# Joint outcomes drawn to show the distribution of a sum over independent products.
DRAWS = 10_000


class Outcomes(NamedTuple):
    """`values` are infinite where a scenario has no recourse. `exact` has the mean and its spread
    where the values are only draws."""

    values: Floats
    probability: Floats
    served: Flags | None = None
    exact: tuple[float, Spread] | None = None
    period_service: tuple[float, ...] | None = None


def lot_sizing(
    problem: LotSizing, plan: Any, run: Run, demand: Any = None, probability: Any = None
) -> Outcomes:
    from stochopt.analysis._kernels import simulate_stock

    production = _lots_of(problem, plan)
    shape, weights = (None, problem.demand.shape[1]), problem.probability
    table = (
        problem.demand
        if demand is None
        else demand.to_numpy()
        if hasattr(demand, "to_numpy")
        else demand
    )
    # An array is used where it lies, and checked by the kernel.
    if not (
        isinstance(table, np.ndarray)
        and table.dtype.char in "dfli"
        and table.shape[1:] == shape[1:]
        and len(table)
    ):
        table = numbers("scenarios", table, shape)
    if demand is not None:
        weights = probabilities("probability", probability, len(table))
    supply, known = arrived(problem, production), len(problem.known_demand)
    allowed = slack(problem, supply, TOLERANCE)
    later = supply[known:], allowed[known:], problem.holding_cost[known:]
    values, served = simulate_stock(
        table, problem._offset, *later, problem.charge_holding == "served"
    )
    if np.isnan(values.sum()):
        numbers("scenarios", table, shape)
    if (problem._known_need[1:] > (supply + allowed)[:known]).any():
        served[:] = False
    values += certain_cost(problem, production)
    if not problem.lead_time and problem.service_measure == "horizon":
        return Outcomes(values, weights, served)

    reach = supply + TOLERANCE * (supply + problem.initial_stock)
    table = np.ascontiguousarray(table, dtype=float)
    short = short_weight(table, problem._offset, reach[known:], weights)
    service = (1 - np.append(problem._known_need[1:] > reach[:known], short)).clip(0)
    if problem.service_measure == "period":
        worst = problem.lead_time + int(service[problem.lead_time :].argmin())
        if worst >= known:
            served = table[:, : worst - known + 1].sum(axis=1) + problem._offset <= reach[worst]
        else:
            served[:] = service[worst] > 0
    return Outcomes(values, weights, served, period_service=tuple(service.tolist()))


def _lots_of(problem: LotSizing, plan: Any) -> Floats:
    """The plan's production in the problem's order of periods, checked against the rules."""
    production = numbers("production", part(plan, "production"), (problem.periods,))
    if names := labels("period_labels", part(plan, "period_labels", False), len(production)):
        production = production[period_order("the plan", names, problem.period_labels)]
    for t, amount in enumerate(production.tolist()):
        if problem.capacity is not None and amount > problem.capacity[t] * (1 + TOLERANCE):
            raise InputError(f"production[{t}] is {amount:g}, above the capacity")
        if fault := problem._lot_sizes.fault(amount, TOLERANCE):
            raise InputError(f"production[{t}] is {amount:g}, {fault}")
    return production


def production(problem: Production, plan: Any, run: Run) -> Outcomes:
    from stochopt.analysis._kernels import expected_minimum

    products, rng = problem.products, np.random.default_rng(run.seed)
    quantity, level = levels_of(
        plan, [p.levels for p in products], (len(products), len(problem.capacity))
    )
    for f in np.flatnonzero(quantity.sum(axis=0) > problem.capacity * (1 + TOLERANCE)):
        raise InputError(f"facility {f} makes {quantity[:, f].sum():g}, above its capacity")
    mean, spreads, draws = 0.0, [], np.zeros(DRAWS)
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
            spreads.append(
                spread_of(margin * expected_minimum(product.demand, good, p), product.weights)
            )
        profit = product.salvage * good + margin * sold - product.unit_cost @ volume
        mean += float(p @ profit)
        spreads.append(spread_of(profit, p))
        draws += profit[drawn] + margin * (np.minimum(good[drawn], demand) - sold[drawn])
    total = sum(spread.variance for spread in spreads)
    # Welch and Satterthwaite's degrees of freedom.
    parts = sum(spread.variance**2 / (spread.size - 1) for spread in spreads if spread.variance)
    size = 1 + total**2 / parts if parts else max(spread.size for spread in spreads)
    return Outcomes(draws, np.full(DRAWS, 1 / DRAWS), exact=(mean, Spread(total, size)))


def two_stage(problem: TwoStage, plan: Any, run: Run) -> Outcomes:
    values = (
        plan
        if isinstance(plan, Mapping) and "first_stage" not in plan
        else part(plan, "first_stage")
    )
    if not isinstance(values, Mapping):
        raise InputError("the plan must map first-stage variables to values")
    point, region = complete(
        problem, values, None if values is plan else part(plan, "region", False)
    )
    scenarios, first = problem._distribution(region), problem.first
    later = problem._sign * recourse_values(scenarios, problem._sign, point, run)
    return Outcomes(float(first.cost @ point) + first.offset + later, scenarios.probability)


def shipping(problem: Shipping, plan: Any, run: Run) -> Outcomes:
    quantity, level = levels_of(plan, problem.levels, (len(problem.levels),))
    model = ShippingModel(problem)
    return two_stage(
        model, {"first_stage": model.first_stage(quantity), "region": tuple(level)}, run
    )


def multistage(problem: TreeProblem, plan: Any, run: Run) -> Outcomes:
    """A policy has an answer only for the observations that it was made for."""
    tree = problem._tree
    if not isinstance(plan, Policy):
        raise InputError("a multistage problem needs the policy of a result")
    own = problem._policy(np.zeros((len(tree.programs), len(tree.stage))))
    if own["variables"] != plan.variables:
        raise InputError("the policy is for other variables than this problem's")
    branches = {repr(seen): s for s, seen in enumerate(zip(plan.paths, plan.outcomes, strict=True))}
    columns = [tree.names.index(name) for name in plan.variables]
    unit = np.where(tree.programs[0].integer[columns], 1, problem._unit)

    def cost(item: tuple[Any, Floats]) -> float:
        program, decided = item
        return solve_mip(program.fixed(columns, decided), 1e-7)[1]

    items = []
    for s, seen in enumerate(zip(own["paths"], own["outcomes"], strict=True)):
        if repr(seen) not in branches:
            raise InputError(f"the policy has no branch for what scenario {s} shows")
        items.append((tree.programs[s], plan.values[branches[repr(seen)]] / unit))
    return Outcomes(
        (-1 if problem._maximize else 1) * np.array(run.crew.map(cost, items)), tree.probability
    )


SIMULATORS: dict[str, Any] = {
    "lot_sizing": lot_sizing,
    "production": production,
    "shipping": shipping,
    "two_stage": two_stage,
    "multistage": multistage,
    "sizes": multistage,
}
