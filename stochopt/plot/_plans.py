"""Pictures of plans, which their families draw."""

from typing import Any

from matplotlib.axes import Axes

from stochopt._base import InputError, Result
from stochopt._registry import FAMILIES, family


def _draw(name: str, problem: Any, result: Result, ax: Axes | None, **options: Any) -> Axes:
    picture = family(result.problem).picture
    if picture is None or picture.name != name or result.solution is None:
        kinds = [kind for kind in FAMILIES if getattr(family(kind).picture, "name", "") == name]
        raise InputError(f"this plot needs a plan for {' or '.join(kinds)}")
    drawn: Axes = picture.draw(problem, result, ax, **options)
    return drawn


def plan(problem: Any, result: Result, ax: Axes | None = None) -> Axes:
    """Lot sizing: cumulative production over the fan of cumulative demand, with its setups."""
    return _draw("plan", problem, result, ax)


def allocation(problem: Any, result: Result, ax: Axes | None = None) -> Axes:
    """Production or shipping: each facility's volume, by product and against its capacity."""
    return _draw("allocation", problem, result, ax)


def policy(result: Result, ax: Axes | None = None, *, fit: bool = False) -> Axes:
    """Multistage: the decision tree, as deep as stays readable. `fit` resizes the figure to it."""
    return _draw("policy", None, result, ax, fit=fit)
