"""A lot-sizing plan, checked and priced from the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt._arrays import Flags, Floats, Indices
from stochopt._core.stock import scenario_holding
from stochopt._core.tails import highest_served
from stochopt._problem import Solution
from stochopt.lot_sizing._problem import LotSizing

# The relative error of adding up demands: 0.1 + 0.2 must not count as more than 0.3.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class LotSizingSolution(Solution):
    """`dropped` holds every scenario that runs short; `service_level` is the one achieved."""

    production: Floats
    setup: Indices
    dropped: Indices
    service_level: float
    period_labels: tuple[str, ...] | None = None
    dropped_labels: tuple[str, ...] | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        names = self.period_labels or range(1, len(self.setup) + 1)
        columns = (names, self.setup.tolist(), self.production, self.production.cumsum())
        rows = [list(row) for row in zip(*columns, strict=True)]
        return ["period", "setup", "production", "cumulative"], rows

    def _notes(self) -> list[str]:
        count = len(self.dropped)
        note = f"service level {self.service_level:.6g}, with {count} scenario"
        note += "s" * (count != 1) + " dropped"
        if count and self.dropped_labels:
            note += ": " + ", ".join(self.dropped_labels[:10]) + ", ..." * (count > 10)
        return [note]


def slack(problem: LotSizing, supply: Floats) -> Floats:
    return ROUNDING * (supply + problem.initial_stock)


def outcomes(problem: LotSizing, supply: Floats) -> tuple[Floats, Indices]:
    """Each scenario's holding cost in the uncertain periods, and the first of those it runs
    short in (their number if none), under cumulative production `supply`."""
    later = slice(len(problem.known_demand), None)
    return scenario_holding(
        problem.demand,
        problem._offset,
        supply[later],
        slack(problem, supply)[later],
        problem.holding_cost[later],
    )


def need(problem: LotSizing, dropped: Flags) -> Floats:
    """The least cumulative production that serves all scenarios but the `dropped`."""
    later = highest_served(problem.demand, problem._offset, dropped.view(np.uint8))
    values = np.concatenate([problem._known_need[1:], later])
    return np.where(values > ROUNDING * problem.initial_stock, values, 0.0)


def certain_cost(problem: LotSizing, production: Floats) -> float:
    """Setups, units, and holding in the known periods."""
    known = len(problem.known_demand)
    stock = np.maximum(production[:known].cumsum() - problem._known_need[1:], 0)
    return float(
        problem.setup_cost @ (production > 0)
        + problem.unit_cost @ production
        + problem.holding_cost[:known] @ stock
    )


def price(
    problem: LotSizing, production: Floats, dropped: Flags | None = None
) -> tuple[float, LotSizingSolution] | None:
    """The plan and its cost, or None where it is infeasible.

    `dropped` counts only with served holding, where a scenario may be dropped by choice.
    """
    supply, known = production.cumsum(), len(problem.known_demand)
    if (
        (production < 0).any()
        or (problem.capacity is not None and (production > problem.capacity).any())
        or (problem._known_need[1:] > (supply + slack(problem, supply))[:known]).any()
    ):
        return None
    holding, short = outcomes(problem, supply)
    lost = short < problem.demand.shape[1]
    if problem.charge_holding == "served":
        lost = lost if dropped is None else lost | dropped
        holding[lost] = 0
    risk = problem._risk
    if not risk.allows(lost):
        return None
    indices, names = np.flatnonzero(lost), problem.scenario_labels
    solution = LotSizingSolution(
        production=production,
        setup=(production > 0).astype(int),
        dropped=indices,
        service_level=min(float(risk.weight[~lost].sum() / risk.total), 1.0) if lost.any() else 1.0,
        period_labels=problem.period_labels,
        dropped_labels=None if names is None else tuple(names[s] for s in indices),
    )
    return certain_cost(problem, production) + float(problem.probability @ holding), solution


def fit(problem: LotSizing, setup: Flags, least: Floats, wanted: Floats) -> Floats | None:
    """Production in the `setup` periods whose sums reach `least` and follow `wanted`.

    Removes a solver's rounding noise from `wanted`. None where the setups cannot reach `least`.
    """
    room = np.where(setup, np.inf if problem.capacity is None else problem.capacity, 0.0).tolist()
    latest, allowed = least.tolist(), slack(problem, least).tolist()
    for t in range(len(room) - 1, 0, -1):
        latest[t - 1] = max(latest[t - 1], latest[t] - room[t])
    production, made = [], 0.0
    for t, (limit, target) in enumerate(zip(room, wanted.tolist(), strict=True)):
        noise = 1e-8 * max(target, latest[t])
        amount = (target if target > latest[t] + noise else latest[t]) - made
        if amount > limit - noise:
            amount = limit
        if amount <= noise and latest[t] <= made + 0.5 * allowed[t]:
            amount = 0.0
        production.append(max(amount, 0.0))
        made += production[-1]
        if made + allowed[t] < least[t]:
            return None
    return np.array(production)
