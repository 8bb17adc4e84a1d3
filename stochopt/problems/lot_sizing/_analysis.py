"""Test a lot-sizing plan, and compare it with planning for the mean or with wait-and-see."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError, PlanTable, labels, numbers, probabilities
from stochopt._core import short_weight
from stochopt._model import PROBABILITY_TOLERANCE, SUM_ROUNDING, TYPED_PLAN_TOLERANCE, Builder
from stochopt._solvers import solve_mip
from stochopt.problems.lot_sizing._periods import period_order
from stochopt.problems.lot_sizing._plan import (
    arrived,
    certain_cost,
    misses_known_demand,
    price,
    slack,
)
from stochopt.problems.lot_sizing._problem import LotSizing, derived, replaced
from stochopt.problems.lot_sizing._solution import LotSizingSolution
from stochopt.scenarios import (
    Estimate,
    Outcomes,
    Study,
    mean,
    optimum_of,
    part,
    scenarios_to_solve,
    weighted,
)

# Unrestricted scenarios are solved by a recursion, so this many times more of them are affordable.
UNRESTRICTED_STATES = 25
# In the knapsack that picks the scenarios to drop: the weight of an average scenario, which keeps
# the solver's tolerance from admitting one too many, and the gap.
KNAPSACK_WEIGHT, KNAPSACK_GAP = 1e3, 1e-7


def simulate_on(problem: LotSizing, plan: Any, demand: Any, probability: Any) -> Outcomes:
    from stochopt.problems.lot_sizing._simulation import simulate_stock

    production = checked_lots(problem, plan)
    shape, weights = (None, problem.demand.shape[1]), problem.probability
    table = problem.demand if demand is None else _demand_table(demand, shape)
    if demand is not None:
        weights = probabilities("probability", probability, len(table))
    supply, known = arrived(problem, production), len(problem.known_demand)
    allowed = slack(problem, supply, TYPED_PLAN_TOLERANCE)
    later = supply[known:], allowed[known:], problem.holding_cost[known:]
    is_waived = problem.charge_holding == "served"
    values, served = simulate_stock(table, derived(problem).offset, *later, is_waived)
    if np.isnan(values.sum()):
        # The kernel met a bad demand. This raises the error that names it.
        numbers("scenarios", table, shape)
    if misses_known_demand(problem, supply + allowed):
        served[:] = False
    values += certain_cost(problem, production)
    if not problem.lead_time and problem.service_measure == "horizon":
        return Outcomes(values, weights, served)

    reach = supply + TYPED_PLAN_TOLERANCE * (supply + problem.initial_stock)
    table = np.ascontiguousarray(table, dtype=float)
    short = short_weight(table, derived(problem).offset, reach[known:], weights)
    service = (1 - np.append(derived(problem).known_need > reach[:known], short)).clip(0)
    if problem.service_measure == "period":
        worst = problem.lead_time + int(service[problem.lead_time :].argmin())
        if worst >= known:
            need = table[:, : worst - known + 1].sum(axis=1) + derived(problem).offset
            served = need <= reach[worst]
        else:
            served[:] = service[worst] > 0
    return Outcomes(values, weights, served, period_service=tuple(service.tolist()))


def _demand_table(demand: Any, shape: tuple[None, int]) -> Floats:
    """A numeric array of the right shape is not copied, and the kernel checks its values."""
    table = demand.to_numpy() if hasattr(demand, "to_numpy") else demand
    is_numeric = isinstance(table, np.ndarray) and table.dtype.char in "dfli"
    if is_numeric and table.shape[1:] == shape[1:] and len(table):
        return table
    return numbers("scenarios", table, shape)


def checked_lots(problem: LotSizing, plan: Any) -> Floats:
    """The plan's production in the problem's order of periods, checked against the rules."""
    production = numbers("production", part(plan, "production"), (problem.periods,))
    if names := labels("period_labels", part(plan, "period_labels", False), len(production)):
        production = production[period_order("the plan", names, problem.period_labels)]
    capacity = problem.capacity
    for t, amount in enumerate(production.tolist()):
        if capacity is not None and amount > capacity[t] * (1 + TYPED_PLAN_TOLERANCE):
            raise InputError(f"production[{t}] is {amount:g}, above the capacity")
        if violation := derived(problem).lot_sizes.violation(amount, TYPED_PLAN_TOLERANCE):
            raise InputError(f"production[{t}] is {amount:g}, {violation}")
    return production


def priced_start(problem: LotSizing, plan: Any) -> tuple[float, LotSizingSolution]:
    """A user's plan with its cost. It must keep the service level."""
    production = checked_lots(problem, plan)
    if problem.capacity is not None:
        production = np.minimum(production, problem.capacity)
    # Served holding lets a plan drop scenarios by choice, but its list may be for other scenarios.
    dropped = part(plan, "dropped", False)
    by_choice = np.isin(np.arange(problem.scenarios), [] if dropped is None else dropped)
    if priced := price(problem, production, by_choice) or price(problem, production):
        return priced
    supply, sizes = arrived(problem, production), derived(problem).lot_sizes
    for t, amount in enumerate(production.tolist()):
        if violation := sizes.violation(amount, SUM_ROUNDING):
            raise InputError(f"production[{t}] is {amount!r}, {violation}")
    if misses_known_demand(problem, supply + slack(problem, supply)):
        raise InputError("the plan runs short of the known demand")
    raise InputError(f"the plan misses the service level of {problem.service_level:g}")


def read_plan(table: PlanTable, problem: LotSizing) -> Any:
    if (bare := table.bare_numbers("production")) is not None:
        return bare
    made = table.numbers("quantity" if table.has("quantity") else "production")
    return {"production": made, "period_labels": table.period_labels()}


def expected_value(study: Study, problem: LotSizing) -> float | None:
    demand = mean(problem.demand, problem.probability)
    average = replaced(problem, demand=demand, probability=None, service_level=1)
    return study.plan_for(problem, average, problem.service_level)


def wait_and_see(study: Study, problem: LotSizing) -> Estimate:
    ideal = _wait_and_see_over_horizon(study, problem)
    if problem.service_measure == "horizon" or ideal.value is None:
        return ideal
    study.notes.append(
        "with perfect information only whole scenarios are given up, though service "
        "by period would allow more, so its value is at least the one shown"
    )
    return ideal._replace(value=min(ideal.value, study.objective))


def _wait_and_see_over_horizon(study: Study, problem: LotSizing) -> Estimate:
    """Solve each scenario alone, and drop the dearest ones that the service level allows."""
    if derived(problem).is_unrestricted:
        study = replace(study, states=UNRESTRICTED_STATES * study.states)
    (chosen, weights, exact), solve = scenarios_to_solve(study, problem.probability), study.solve
    demand, known = problem.demand[chosen], len(problem.known_demand)

    def alone(row: Floats, **changes: Any) -> LotSizing:
        return replaced(problem, demand=row[None], probability=None, service_level=1, **changes)

    # A scenario that is given up still pays for known demand, and for the stock that it is left.
    holding = np.append(problem.holding_cost[:known], np.zeros(demand.shape[1]))
    base = optimum_of(solve, alone(0 * demand[0], holding_cost=holding))
    results = study.workers.map(lambda row: solve(alone(row)), demand)
    if base is None or any(result.status not in ("optimal", "infeasible") for result in results):
        return Estimate(None)
    stock = derived(problem).received[known:] - derived(problem).offset - demand.cumsum(axis=1)
    left = stock.clip(0) @ problem.holding_cost[known:]
    dropped = base + left * (problem.charge_holding == "all")
    unservable = np.array([result.objective is None for result in results])
    served = np.where(unservable, dropped, [result.objective or 0.0 for result in results])
    is_out_of_reach = weights @ unservable > 1 - problem.service_level + PROBABILITY_TOLERANCE
    if problem.service_measure == "period" and is_out_of_reach:
        return Estimate(None)
    builder = Builder()
    drop = builder.variables(
        len(served), cost=weights * (dropped - served), lower=unservable, upper=1, integer=True
    )
    allowed = max(1 - problem.service_level, weights @ unservable) + PROBABILITY_TOLERANCE
    scale = KNAPSACK_WEIGHT * len(served)
    builder.sums(scale * weights, drop, upper=scale * allowed)
    choice = solve_mip(builder.build(), KNAPSACK_GAP)[2]
    assert choice is not None
    return weighted(np.where(choice > 0.5, dropped, served).tolist(), weights, exact)
