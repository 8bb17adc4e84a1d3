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
    """Draw a plan. For lot sizing, this is cumulative production over cumulative demand.

    Parameters
    ----------
    problem : LotSizing
        The problem that was solved.
    result : Result
        What `solve` returned for it. It must hold a plan.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> ax = stochopt.plot.plan(problem, stochopt.solve(problem))
    """
    return _draw("plan", problem, result, ax)


def allocation(problem: Any, result: Result, ax: Axes | None = None) -> Axes:
    """Draw each facility's volume, by product and against its capacity.

    Parameters
    ----------
    problem : Production or Shipping
        The problem that was solved.
    result : Result
        What `solve` returned for it. It must hold a plan.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> product = {
    ...     "price": 10, "salvage": 1, "unit_cost": [4], "levels": [[[0, 20]]],
    ...     "demand": {"values": [8, 12], "probability": [0.5, 0.5]},
    ...     "distributions": [{"level": [0], "yield": [[0.8], [1]], "probability": [0.5, 0.5]}],
    ... }
    >>> problem = stochopt.Production([20], [product])
    >>> ax = stochopt.plot.allocation(problem, stochopt.solve(problem))
    """
    return _draw("allocation", problem, result, ax)


def load(
    problem: Any, result: Result, ax: Axes | None = None, *, resource: str | None = None
) -> Axes:
    """Draw a resource's load in each period, stacked by item and against its capacity.

    Parameters
    ----------
    problem : MultiItem
        The problem that was solved. Without resources, the units made are drawn.
    result : Result
        What `solve` returned for it. It must hold a plan.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    resource : str, optional
        The resource's name. By default, the fullest.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> item = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> line = {"name": "line", "capacity": 16, "unit_time": 1}
    >>> problem = stochopt.MultiItem({"A": item, "B": item}, [line])
    >>> ax = stochopt.plot.load(problem, stochopt.solve(problem))
    """
    return _draw("load", problem, result, ax, resource=resource)


def policy(result: Result, ax: Axes | None = None, *, fit: bool = False) -> Axes:
    """Draw a policy as a decision tree, as deep as stays readable.

    Parameters
    ----------
    result : Result
        What `solve` returned for a multistage problem. It must hold a policy.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.
    fit : bool
        Whether to resize the figure to the tree.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import stochopt
    >>> from stochopt.problems.sizes import FAMILY
    >>> problem = FAMILY.generators["sizes"](outcomes=(2, 1), periods=2)
    >>> ax = stochopt.plot.policy(stochopt.solve(problem), fit=True)
    """
    return _draw("policy", None, result, ax, fit=fit)
