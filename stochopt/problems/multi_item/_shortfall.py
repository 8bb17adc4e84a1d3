"""Say where capacity is short, by solving the problem again with dear overtime."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from stochopt._runtime import Run
from stochopt.problems.multi_item._problem import Capacities, MultiItem
from stochopt.problems.multi_item._solution import MultiItemSolution

# Overtime costs so many times what a unit of time is worth, so that there is as little as can be.
PENALTY = 1e4
# The gap of that solve. It gets as long as the proof of infeasibility took, and these seconds more.
GAP, EXTRA_SECONDS = 0.02, 5.0
MOST_PERIODS = 8
ADVICE = "add capacity, or give the resource an overtime_cost"


def describe_shortfall(
    problem: MultiItem, run: Run, method: Callable[[MultiItem, Run], None]
) -> str:
    """For a problem that is infeasible although each item has a plan."""
    seconds = min(run.remaining, time.perf_counter() - run.started + EXTRA_SECONDS)
    trial = Run(time_limit=seconds, gap=GAP, seed=run.seed)
    eased = _with_overtime(problem)
    found: MultiItemSolution | None = trial.execute("", "", lambda: method(eased, trial)).solution
    parts = []
    for r in np.flatnonzero(Capacities.of(problem).is_hard) if found else ():
        assert found is not None
        periods = found.period_labels or range(1, problem.periods + 1)
        overtime = found.overtime[r]
        short = [f"{overtime[t]:.4g} in period {periods[t]}" for t in np.flatnonzero(overtime)]
        if len(short) > MOST_PERIODS:
            short[MOST_PERIODS:] = [f"{len(short) - MOST_PERIODS} more periods"]
        if short:
            total = found.overtime[r].sum()
            parts.append(
                f"{found.resources[r]!r} is short by about {total:.4g} ({', '.join(short)})"
            )
    where = "the resource " + " and ".join(parts) if parts else "the resources are too small"
    return f"{where}; {ADVICE}"


def _with_overtime(problem: MultiItem) -> MultiItem:
    """With overtime far dearer than holding the demand that the same time would make."""
    demand = np.array(
        [item.demand.sum(axis=1).max() + item.known_demand.sum() for item in problem.items]
    )
    rates = [item.holding_cost.sum() + item.unit_cost.max() for item in problem.items]
    cost = float(demand @ rates) + sum(float(item.setup_cost.sum()) for item in problem.items)
    resources: list[dict[str, Any]] = []
    for resource in problem.resources:
        time_used = resource.unit_time @ demand + resource.setup_time.sum() * problem.periods
        dear = PENALTY * (cost or 1) / (time_used or 1)
        given = resource.overtime_cost
        resources.append(vars(resource) | {"overtime_cost": dear if given is None else given})
    return MultiItem(dict(zip(problem.names, problem.items, strict=True)), resources)
