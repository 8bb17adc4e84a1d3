"""Read a user's linear PySCIPOpt model into arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyscipopt import Model

from stochopt._base import HIDDEN, Floats, InputError
from stochopt._frontends._expressions import require_unsolved
from stochopt._model import SCIP_INFINITY, Program


def ends_of(pairs: Sequence[tuple[float, float]]) -> tuple[Floats, Floats]:
    """The lower and the upper ends of SCIP's bounds or sides, with its infinity as NumPy's."""
    ends = np.array(pairs, dtype=float)
    ends[np.abs(ends) >= SCIP_INFINITY] *= np.inf
    lower, upper = ends.reshape(-1, 2).T.copy()
    return lower, upper


def bounds_of(variables: Sequence[Any]) -> tuple[Floats, Floats]:
    """The variables' lower and upper bounds as the user set them."""
    return ends_of([(v.getLbOriginal(), v.getUbOriginal()) for v in variables])


def extract(name: str, model: Model) -> tuple[Program, list[Any]]:
    """The model with its objective as written, and its variables in the order they were added."""
    require_unsolved(model)
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    if not variables:
        raise InputError(f"{name} has no variables")
    if any(variable.name.startswith(f"{HIDDEN}recourse_") for variable in variables):
        raise InputError(f"{name} has a cost from add_recourse; only linear models work")
    position = {variable.ptr(): j for j, variable in enumerate(variables)}
    start, columns, sides = [0], [], []
    coefficients: list[float] = []
    for constraint in model.getConss():
        if (kind := constraint.getConshdlrName()) != "linear":
            raise InputError(
                f"{name} has the {kind} constraint {constraint.name}; only linear ones work"
            )
        for variable in model.getConsVars(constraint) or ():
            if variable.ptr() not in position:
                raise InputError(f"{name} uses {variable.name}, a variable of another model")
            columns.append(position[variable.ptr()])
        coefficients += model.getConsVals(constraint) or ()
        start.append(len(columns))
        sides.append((model.getLhs(constraint), model.getRhs(constraint)))
    (lower, upper), (row_lower, row_upper) = bounds_of(variables), ends_of(sides)
    cost = np.array([variable.getObj() for variable in variables])
    integer = np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in variables])
    matrix = np.array(start), np.array(columns, dtype=np.intp), np.array(coefficients, dtype=float)
    offset = model.getObjoffset()
    program = Program(cost, lower, upper, integer, *matrix, row_lower, row_upper, offset)
    return program, variables


def map_variables(name: str, given: Any, function: Callable[[Any], Any]) -> Any:
    """Apply `function` to each variable in nested lists, dictionaries and arrays."""
    if hasattr(given, "vtype") and not isinstance(given, np.ndarray):
        return function(given)
    if isinstance(given, Mapping):
        return {key: map_variables(name, value, function) for key, value in given.items()}
    if isinstance(given, np.ndarray):
        mapped = np.empty(given.shape, dtype=object)
        for index in np.ndindex(given.shape):
            mapped[index] = map_variables(name, given[index], function)
        return mapped.view(type(given))
    if isinstance(given, list | tuple):
        return [map_variables(name, value, function) for value in given]
    raise InputError(f"{name} holds {given!r}, which is not a variable")
