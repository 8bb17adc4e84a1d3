"""Which method suits a problem, and the errors of those that do not."""

from collections.abc import Collection

import numpy as np

from stochopt._base import InputError
from stochopt.problems.lot_sizing._problem import LotSizing

# These only restrict the lots, so every inequality on demand still holds under them.
LOT_RULES = ("min_lot", "lot_multiple")
# The share of periods in which a unit costs no less than one made a period before and held.
DEARER_SHARE = 0.25


def suitable_method(problem: LotSizing) -> str:
    """The fastest method that solves the problem exactly."""
    served = problem.charge_holding == "served"
    if problem._is_unrestricted and (served or not problem._can_drop or _costs_decide(problem)):
        return "network"
    if not served:
        return "dynamic"
    return "branch-and-cut" if set(problem._rules) <= set(LOT_RULES) else "extensive"


def _costs_decide(problem: LotSizing) -> bool:
    """Whether unit costs vary enough to settle most setups, which leaves a small network."""
    dearer = np.diff(problem.unit_cost) >= problem.holding_cost[:-1]
    return bool(dearer.sum() >= max(DEARER_SHARE * len(dearer), 1))


def refusal(reason: str, problem: LotSizing) -> InputError:
    return InputError(f"{reason}; use {suitable_method(problem)!r}")


def refuse_rules(who: str, problem: LotSizing, allowed: Collection[str] = ()) -> None:
    """Raise if the problem has a rule that `who` would ignore."""
    names = [name for name in problem._rules if name not in allowed]
    if names:
        listed = " or ".join(names).replace("service_measure", "service_measure 'period'")
        raise refusal(f"{who} cannot hold {listed}", problem)
