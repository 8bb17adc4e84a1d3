"""A lot-sizing plan, checked and priced from the data."""

from collections.abc import Sequence

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._core import highest_served, scenario_holding, short_weight
from stochopt._model import SUM_ROUNDING
from stochopt.problems.lot_sizing._problem import LotSizing, derived
from stochopt.problems.lot_sizing._solution import LotSizingSolution, delayed

# A solver's supply may be off by this share of it.
SOLVER_NOISE = 1e-8


def arrived(problem: LotSizing, production: Floats) -> Floats:
    """Cumulative supply: the lots and receipts that have arrived by each period."""
    return delayed(production.cumsum(), problem.lead_time) + derived(problem).received


def slack(problem: LotSizing, supply: Floats, rounding: float = SUM_ROUNDING) -> Floats:
    """The shortage that does not count: rounding error, and any before the first lot arrives."""
    allowed = rounding * (supply + problem.initial_stock)
    allowed[: problem.lead_time] = np.inf
    return allowed


def misses_known_demand(problem: LotSizing, reach: Floats) -> bool:
    """Whether a known period runs short, where `reach` is cumulative supply plus its slack."""
    return bool((derived(problem).known_need > reach[: len(problem.known_demand)]).any())


def outcomes(problem: LotSizing, supply: Floats) -> tuple[Floats, Indices]:
    """Each scenario's holding cost in the uncertain periods, and the first of those it runs
    short in (their number if none), under cumulative `supply`."""
    known = len(problem.known_demand)
    later = supply[known:], slack(problem, supply)[known:], problem.holding_cost[known:]
    return scenario_holding(problem.demand, derived(problem).offset, *later)


def short_by_period(problem: LotSizing, supply: Floats) -> Floats:
    """The weight of the scenarios that each period leaves short, early periods included."""
    known, risk = len(problem.known_demand), derived(problem).risk
    reach = supply + SUM_ROUNDING * (supply + problem.initial_stock)
    later = short_weight(problem.demand, derived(problem).offset, reach[known:], risk.weight)
    return np.append(risk.total * (derived(problem).known_need > reach[:known]), later)


def production_needed(problem: LotSizing, demanded: Floats) -> Floats:
    """The cumulative production that covers a cumulative demand less initial stock."""
    values = (demanded - derived(problem).received)[problem.lead_time :]
    values = np.where(values > SUM_ROUNDING * derived(problem).free_supply, values, 0.0)
    return np.append(values, np.zeros(problem.lead_time))


def need(problem: LotSizing, dropped: Flags) -> Floats:
    """The least cumulative production that serves all scenarios but the `dropped`."""
    later = highest_served(problem.demand, derived(problem).offset, dropped.view(np.uint8))
    return production_needed(problem, np.concatenate([derived(problem).known_need, later]))


def certain_cost(problem: LotSizing, production: Floats) -> float:
    """Setups, units, and holding in the known periods."""
    known = len(problem.known_demand)
    stock = np.maximum(arrived(problem, production)[:known] - derived(problem).known_need, 0)
    lots = problem.setup_cost @ (production > 0) + problem.unit_cost @ production
    return float(lots + problem.holding_cost[:known] @ stock)


def _keeps_lot_rules(problem: LotSizing, production: Floats) -> bool:
    if (production < 0).any():
        return False
    if problem.capacity is not None and (production > problem.capacity).any():
        return False
    sizes = derived(problem).lot_sizes
    violations = (sizes.violation(lot, SUM_ROUNDING) for lot in production.tolist())
    return not (sizes.smallest and any(violations))


def price(
    problem: LotSizing, production: Floats, dropped: Flags | None = None
) -> tuple[float, LotSizingSolution] | None:
    """The plan and its cost, or None where it is infeasible.

    `dropped` counts only with served holding, where a scenario may be dropped by choice.
    """
    supply = arrived(problem, production)
    if not _keeps_lot_rules(problem, production):
        return None
    if misses_known_demand(problem, supply + slack(problem, supply)):
        return None
    holding, short = outcomes(problem, supply)
    lost = short < problem.demand.shape[1]
    if problem.charge_holding == "served":
        lost = lost if dropped is None else lost | dropped
        holding[lost] = 0

    risk, by_period = derived(problem).risk, problem.service_measure == "period"
    missed, period_service = float(risk.weight[lost].sum()), None
    if by_period or problem.lead_time:
        weights = short_by_period(problem, supply)
        period_service = tuple((1 - weights / risk.total).clip(0).tolist())
        if by_period:
            missed = float(weights[problem.lead_time :].max())
    if (cover := derived(problem).cover) is not None:
        if (cover.need > supply + slack(problem, supply)).any():
            return None
    elif missed > risk.budget:
        return None

    indices, names = np.flatnonzero(lost), problem.scenario_labels
    solution = LotSizingSolution(
        production=production,
        setup=(production > 0).astype(int),
        dropped=indices,
        service_level=(risk.total - missed) / risk.total,
        period_labels=problem.period_labels,
        dropped_labels=None if names is None else tuple(names[s] for s in indices),
        period_service=period_service,
        lead_time=problem.lead_time or None,
        service_measure="period" if by_period else None,
    )
    return certain_cost(problem, production) + float(problem.probability @ holding), solution


def latest_supply(least: Floats, room: Sequence[float]) -> list[float]:
    """The lowest cumulative production that reaches `least` with at most `room` in each lot."""
    latest: list[float] = least.tolist()
    for t in range(len(room) - 1, 0, -1):
        latest[t - 1] = max(latest[t - 1], latest[t] - room[t])
    return latest


def fit(problem: LotSizing, setup: Flags, least: Floats, wanted: Floats) -> Floats | None:
    """Lots in the `setup` periods whose sums reach `least` and follow `wanted`.

    Removes a solver's rounding noise from `wanted`. None where the setups cannot reach `least`.
    """
    sizes = derived(problem).lot_sizes
    room = np.where(setup, sizes.largest, 0.0).tolist()
    latest = latest_supply(least, room)
    allowed = (SUM_ROUNDING * (least + derived(problem).free_supply)).tolist()
    production, made = [], 0.0
    for t, (limit, target) in enumerate(zip(room, wanted.tolist(), strict=True)):
        noise = SOLVER_NOISE * max(target, latest[t])
        amount = (target if target > latest[t] + noise else latest[t]) - made
        if amount <= noise and latest[t] <= made + 0.5 * allowed[t]:
            amount = 0.0
        elif amount > limit - noise:
            amount = limit
        else:
            amount = min(sizes.round_up(amount), limit)
        production.append(amount)
        made += amount
        if made + allowed[t] < least[t]:
            return None
    # A multiple such as 3 * 0.1 can pass a capacity of 0.3 by rounding.
    return np.minimum(production, np.inf if problem.capacity is None else problem.capacity)
