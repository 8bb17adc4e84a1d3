"""Which method suits a problem, and why the others do not."""

from collections.abc import Collection

import numpy as np

from stochopt.problems.lot_sizing._problem import LotSizing, derived

# These only restrict the lots, so every inequality on demand still holds under them.
LOT_RULES = ("min_lot", "lot_multiple")
# `auto` takes `network` if, in this share of the periods, a unit costs no less than one that is
# made a period before and held.
DEARER_SHARE = 0.25


def suitable_method(problem: LotSizing) -> str:
    """The fastest method that solves the problem exactly."""
    served, data = problem.charge_holding == "served", derived(problem)
    if data.is_unrestricted and (served or not data.can_drop or _costs_decide(problem)):
        return "network"
    if not served:
        return "dynamic"
    return "branch-and-cut" if set(data.rules) <= set(LOT_RULES) else "extensive"


def _costs_decide(problem: LotSizing) -> bool:
    """Whether unit costs vary enough to settle most setups, which leaves a small network."""
    dearer = np.diff(problem.unit_cost) >= problem.holding_cost[:-1]
    return bool(dearer.sum() >= max(DEARER_SHARE * len(dearer), 1))


def _refusal(problem: LotSizing, reason: str) -> str:
    return f"{reason}; use {suitable_method(problem)!r}"


def rules_refusal(problem: LotSizing, allowed: Collection[str] = LOT_RULES) -> str | None:
    """Refuse a problem that has other rules than the `allowed` ones."""
    names = [name for name in derived(problem).rules if name not in allowed]
    if not names:
        return None
    listed = " or ".join(names).replace("service_measure", "service_measure 'period'")
    return _refusal(problem, f"cannot hold {listed}")


def dynamic_refusal(problem: LotSizing) -> str | None:
    if problem.charge_holding == "served":
        return _refusal(problem, "charges holding on all scenarios")
    return None


def benders_refusal(problem: LotSizing) -> str | None:
    return dynamic_refusal(problem) or rules_refusal(problem)


def network_refusal(problem: LotSizing) -> str | None:
    if problem.capacity is not None:
        return _refusal(problem, "cannot hold capacities")
    return rules_refusal(problem, allowed=())


def scenario_branching_refusal(problem: LotSizing) -> str | None:
    if problem.charge_holding != "served":
        return _refusal(problem, "is for charge_holding 'served'")
    return rules_refusal(problem, allowed=())
