"""Test a plan for many items."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError, PlanTable, labels, numbers
from stochopt._runtime import Run
from stochopt.problems.lot_sizing import FAMILY as LOT_SIZING
from stochopt.problems.lot_sizing import checked_lots, priced_start
from stochopt.problems.multi_item._plan import assemble
from stochopt.problems.multi_item._problem import Capacities, MultiItem, each_item
from stochopt.scenarios import DRAWS, Outcomes, mean_of, part, spread_of, total_spread


def plans_by_item(problem: MultiItem, plan: Any) -> list[dict[str, Any]]:
    """From a solution, a mapping from the items' names, or a table in the items' order."""
    if isinstance(plan, Mapping) and "production" not in plan:
        rows = {str(name): lots for name, lots in plan.items()}
    else:
        table = numbers("production", part(plan, "production"), (None, problem.periods))
        names = labels("items", part(plan, "items", False), len(table)) or problem.names
        if len(table) != len(names):
            raise InputError(f"production has {len(table)} rows, but there are {len(names)} items")
        periods = part(plan, "period_labels", False)
        plans = ({"production": lots, "period_labels": periods} for lots in table)
        rows = dict(zip(names, plans, strict=True))
    if strangers := sorted(set(rows) - set(problem.names)):
        raise InputError(f"the plan has the item {strangers[0]!r}, but the problem does not")
    if missing := [name for name in problem.names if name not in rows]:
        raise InputError(f"the plan lacks the item {missing[0]!r}")
    return [rows[name] for name in problem.names]


def _overtime_cost(problem: MultiItem, production: Floats) -> float:
    times = Capacities.of(problem)
    load = times.load(production)
    overtime = times.overtime(load)
    if (broken := (overtime > 0) & times.is_hard[:, None]).any():
        r, t = np.argwhere(broken)[0]
        raise InputError(
            f"the plan loads {problem.resources[r].name!r} with {load[r, t]:.10g} in period "
            f"{t + 1}, above its capacity of {times.capacity[r, t]:.10g}"
        )
    return times.cost_of(overtime)


def simulate(problem: MultiItem, plan: Any, run: Run) -> Outcomes:
    """The items' scenarios are taken for independent, which affects the spread but not the mean."""
    rng = np.random.default_rng(run.seed)
    production = each_item(problem, checked_lots, plans_by_item(problem, plan))
    outcomes = each_item(problem, partial(LOT_SIZING.simulate, run=run), production)
    overtime = _overtime_cost(problem, np.array(production))
    draws = np.full(DRAWS, overtime)
    for own in outcomes:
        draws += rng.choice(own.values, DRAWS, p=own.probability)
    mean = overtime + sum(mean_of(own.values, own.probability) for own in outcomes)
    spread = total_spread([spread_of(own.values, own.probability) for own in outcomes])
    levels = [max(1 - mean_of(~own.served, own.probability), 0.0) for own in outcomes]
    service = dict(zip(problem.names, levels, strict=True))
    return Outcomes(draws, np.full(DRAWS, 1 / DRAWS), exact=(mean, spread), item_service=service)


def start(problem: MultiItem, plan: Any, run: Run) -> None:
    priced = each_item(problem, priced_start, plans_by_item(problem, plan))
    # This names the resource that the plan overloads, if there is one.
    _overtime_cost(problem, np.array([solution.production for _, solution in priced]))
    whole = assemble(problem, Capacities.of(problem), priced)
    assert whole is not None
    run.update_incumbent(*whole)


def read_plan(table: PlanTable, problem: MultiItem) -> Any:
    """A row for each item and period."""
    made = table.numbers("quantity" if table.has("quantity") else "production")
    periods = table.period_labels()
    rows: dict[str, list[int]] = {}
    for r, name in enumerate(table.labels("item")):
        rows.setdefault(name if name in problem.names else name.removeprefix("'"), []).append(r)
    return {
        name: {"production": made[own], "period_labels": periods and [periods[r] for r in own]}
        for name, own in rows.items()
    }
