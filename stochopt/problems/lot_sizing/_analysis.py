"""Test a lot-sizing plan, and compare it with planning for the mean or with foresight."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError, PlanTable, labels, numbers, probabilities
from stochopt._core import short_weight
from stochopt._model import TYPED_PLAN_TOLERANCE, Builder
from stochopt._runtime import Run
from stochopt._solvers import solve_mip
from stochopt.problems.lot_sizing._periods import period_order
from stochopt.problems.lot_sizing._plan import arrived, certain_cost, slack
from stochopt.problems.lot_sizing._problem import LotSizing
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


def simulate(problem: LotSizing, plan: Any, run: Run) -> Outcomes:
    return simulate_on(problem, plan, None, None)


def simulate_on(problem: LotSizing, plan: Any, demand: Any, probability: Any) -> Outcomes:
    from stochopt.problems.lot_sizing._simulation import simulate_stock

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
    allowed = slack(problem, supply, TYPED_PLAN_TOLERANCE)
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

    reach = supply + TYPED_PLAN_TOLERANCE * (supply + problem.initial_stock)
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
        if problem.capacity is not None and amount > problem.capacity[t] * (
            1 + TYPED_PLAN_TOLERANCE
        ):
            raise InputError(f"production[{t}] is {amount:g}, above the capacity")
        if fault := problem._lot_sizes.fault(amount, TYPED_PLAN_TOLERANCE):
            raise InputError(f"production[{t}] is {amount:g}, {fault}")
    return production


def read_plan(table: PlanTable, problem: LotSizing) -> Any:
    if (bare := table.bare_numbers("production")) is not None:
        return bare
    made = table.numbers("quantity" if table.has("quantity") else "production")
    return {"production": made, "period_labels": table.period_labels()}


def expected_value(study: Study, problem: LotSizing) -> float | None:
    demand = mean(problem.demand, problem.probability)
    average = problem._changed(demand=demand, probability=None, service_level=1)
    return study.plan_for(problem, average, problem.service_level)


def wait_and_see(study: Study, problem: LotSizing) -> Estimate:
    ideal = _giving_up_scenarios(study, problem)
    if problem.service_measure == "horizon" or ideal.value is None:
        return ideal
    study.notes.append(
        "with perfect information only whole scenarios are given up, though service "
        "by period would allow more, so its value is at least the one shown"
    )
    return ideal._replace(value=min(ideal.value, study.objective))


def _giving_up_scenarios(study: Study, problem: LotSizing) -> Estimate:
    """At the same service level: the scenarios that are dearest to serve are given up."""
    if problem._is_unrestricted:
        study = replace(study, states=25 * study.states)
    (chosen, weights, exact), solve = scenarios_to_solve(study, problem.probability), study.solve
    demand, known = problem.demand[chosen], len(problem.known_demand)

    def alone(row: Floats, **changes: Any) -> LotSizing:
        return problem._changed(demand=row[None], probability=None, service_level=1, **changes)

    # A scenario that is given up still pays for known demand, and for the stock that it is left.
    holding = np.append(problem.holding_cost[:known], np.zeros(demand.shape[1]))
    base = optimum_of(solve, alone(0 * demand[0], holding_cost=holding))
    results = study.workers.map(lambda row: solve(alone(row)), demand)
    if base is None or any(result.status not in ("optimal", "infeasible") for result in results):
        return Estimate(None)
    stock = problem._received[known:] - problem._offset - demand.cumsum(axis=1)
    left = stock.clip(0) @ problem.holding_cost[known:]
    dropped = base + left * (problem.charge_holding == "all")
    hopeless = np.array([result.objective is None for result in results])
    served = np.where(hopeless, dropped, [result.objective or 0.0 for result in results])
    if (
        problem.service_measure == "period"
        and weights @ hopeless > 1 - problem.service_level + 1e-9
    ):
        return Estimate(None)
    builder = Builder()
    drop = builder.variables(
        len(served), cost=weights * (dropped - served), lower=hopeless, upper=1, integer=True
    )
    allowed = max(1 - problem.service_level, weights @ hopeless) + 1e-9
    builder.sums(1e3 * len(served) * weights, drop, upper=1e3 * len(served) * allowed)
    choice = solve_mip(builder.build(), 1e-7)[2]
    assert choice is not None
    return weighted(np.where(choice > 0.5, dropped, served).tolist(), weights, exact)
