"""Groups of binaries of which exactly one is on, to say which distribution applies."""

import math
from typing import Any

from numpy.typing import ArrayLike
from pyscipopt import Model, quicksum

from stochopt._base import InputError, numbers, whole
from stochopt._frontends import expressions_of, require_unsolved
from stochopt._solvers import unique_name


def add_intervals(model: Model, expression: Any, intervals: ArrayLike) -> list[Any]:
    """Add a binary selector for each interval. The expression lies in the one that is on.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, before it is solved.
    expression : pyscipopt.Expr
        A variable or linear expression.
    intervals : array_like
        Finite pairs ``[low, high]``. Where they meet or overlap, the plan chooses.

    Returns
    -------
    list of pyscipopt.Variable
        The selectors, of which exactly one is on.

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> volume = model.addVar(lb=7, obj=1)
    >>> selectors = plugins.add_intervals(model, volume, [[0, 5], [10, 20]])
    >>> plugins.optimize(model)
    >>> [round(model.getVal(v)) for v in (volume, *selectors)]
    [10, 0, 1]
    """
    require_unsolved(model)
    total, *others = expressions_of(model, "expression", [expression])
    if others:
        raise InputError("expression must be one variable or linear expression")
    ends = numbers("intervals", intervals, (None, 2), least=-math.inf).tolist()
    for k, (low, high) in enumerate(ends):
        if low > high:
            raise InputError(f"intervals[{k}] runs from {low:g} down to {high:g}")
    name = unique_name("selector")
    selectors = [model.addVar(f"{name}_{k}", "B") for k in range(len(ends))]
    low = quicksum(end * on for (end, _), on in zip(ends, selectors, strict=True))
    high = quicksum(end * on for (_, end), on in zip(ends, selectors, strict=True))
    model.addCons(quicksum(selectors) == 1)
    model.addCons(total >= low)
    model.addCons(total <= high)
    return selectors


def _is_literal(expression: Any) -> bool:
    """Whether a linear expression is a binary variable, or one minus one."""
    terms = [(term, value) for term, value in expression.terms.items() if len(term)]
    if len(terms) != 1:
        return False
    term, coefficient = terms[0]
    constant = sum(value for term, value in expression.terms.items() if not len(term))
    return (constant, coefficient) in ((0, 1), (1, -1)) and term[0].vtype() == "BINARY"


def add_condition(model: Model, binaries: Any, *, at_least: int | None = None) -> list[Any]:
    """Add two selectors that say whether enough of some binaries are one.

    Parameters
    ----------
    model : pyscipopt.Model
        Your model, before it is solved.
    binaries : list, dictionary or matrix
        Binary variables. An entry may also be ``1 - binary``.
    at_least : int, optional
        How many of them must be one for the condition to hold. By default, all.

    Returns
    -------
    list of pyscipopt.Variable
        The selectors for "no" and for "yes".

    Examples
    --------
    >>> from pyscipopt import Model
    >>> from stochopt import plugins
    >>> model = Model()
    >>> model.hideOutput()
    >>> opened = [model.addVar(vtype="B", obj=cost) for cost in (-1, 1)]
    >>> no, yes = plugins.add_condition(model, opened, at_least=1)
    >>> plugins.optimize(model)
    >>> round(model.getVal(yes))
    1
    """
    require_unsolved(model)
    terms = expressions_of(model, "binaries", binaries)
    for k, term in enumerate(terms):
        if not _is_literal(term):
            raise InputError(f"binaries[{k}] is neither a binary variable nor one minus one")
    wanted = len(terms) if at_least is None else at_least
    count = whole("at_least", wanted, least=1, most=len(terms))
    return add_intervals(model, quicksum(terms), [[0, count - 1], [count, len(terms)]])
