"""Read one scenario's linear Pyomo model, with the marks that mpi-sppy leaves on it."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn

from stochopt._base import Floats, InputError
from stochopt._frontends._extract import ends_of
from stochopt._model import SUM_ROUNDING, Program

_LINEAR_PARTS = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
# What Pyomo raises for a parameter or a fixed variable without a value.
_NOT_EVALUATED = (ValueError, TypeError, ArithmeticError, PyomoException)
_LONGEST_TERM = 80


def _members(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from item.values() if item.is_indexed() else [item]


def _first_stage(model: Any, names: Sequence[str] | None) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None) or ()
    if len(nodes) > 1:
        raise InputError(f"it has {len(nodes) + 1} stages, but a TwoStage has two")
    if names is not None:
        found = [model.find_component(name) for name in names]
        for name, item in zip(names, found, strict=True):
            if getattr(item, "ctype", None) is not pyo.Var:
                raise InputError(f"first_stage holds {name!r}, which is not one of its variables")
        return list(_members(found))
    if not nodes:
        raise InputError(
            "its first stage is not marked; give first_stage, or call mpi-sppy's attach_root_node"
        )
    # As in mpi-sppy's extensive form, supplementary variables are tied and surrogates are not.
    (root,) = nodes
    surrogates = set(map(id, getattr(root, "surrogate_vardatas", ())))
    tied = [*root.nonant_vardata_list, *getattr(root, "nonant_ef_suppl_vardata_list", ())]
    for item in tied:
        if getattr(item, "ctype", None) is not pyo.Var:
            raise InputError(f"its first stage holds {item}, which is not a variable")
    return [variable for variable in tied if id(variable) not in surrogates]


def _probability(model: Any) -> float | None:
    given = getattr(model, "_mpisppy_probability", None)
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    try:
        return float(pyo.value(given))
    except _NOT_EVALUATED:
        raise InputError(f"_mpisppy_probability is {given!r}, not a number or 'uniform'") from None


def _require_linear_parts(model: Any) -> None:
    for kind in model.collect_ctypes(active=True):
        if kind not in _LINEAR_PARTS and issubclass(kind, ActiveComponent):
            for part in model.component_data_objects(kind, active=True):
                # A port says nothing until an arc joins it to another.
                if kind.__name__ != "Port":
                    raise InputError(
                        f"it has the {kind.__name__} {part.name}; only linear constraints work"
                    )


def _linear(part: Any) -> tuple[Any, Any, Any]:
    """The lower side, the linear form and the upper side of a constraint or an objective."""
    is_row = part.ctype is pyo.Constraint
    kind = "constraint" if is_row else "objective"
    try:
        low, body, high = part.to_bounded_expression(True) if is_row else (None, part.expr, None)
        form = generate_standard_repn(body, quadratic=False)
    except _NOT_EVALUATED as error:
        raise InputError(f"the {kind} {part.name} cannot be read: {error}") from None
    if form.nonlinear_expr is not None:
        term = textwrap.shorten(str(form.nonlinear_expr), _LONGEST_TERM)
        raise InputError(
            f"the {kind} {part.name} has the nonlinear term {term}; only linear models work"
        )
    return low, form, high


def _domain(variable: Any) -> tuple[Any, Any, bool]:
    """The bounds of a variable, and whether it is integer."""
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"the variable {variable.name} is fixed, but has no value")
        return variable.value, variable.value, variable.is_integer()
    is_integer = variable.is_integer()
    if not (is_integer or variable.is_continuous()):
        raise InputError(
            f"the variable {variable.name} is neither continuous nor integer: its domain is "
            f"{variable.domain}"
        )
    try:
        low, high = variable.bounds
    except _NOT_EVALUATED as error:
        raise InputError(f"the bounds of {variable.name} cannot be read: {error}") from None
    return low, high, is_integer


def _ends(triples: Sequence[Any], low: int, high: int) -> tuple[Floats, Floats]:
    """The lower and upper ends at these positions, where None means that there is none."""
    pairs = [(own[low], own[high]) for own in triples]
    pairs = [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs]
    return ends_of(pairs)


def _less(sides: Floats, constants: Floats) -> Floats:
    """The sides less the rows' constants, without the rounding error where these cancel."""
    rest = sides - constants
    return np.where(np.abs(rest) < SUM_ROUNDING * np.abs(constants), 0.0, rest)


def _variables(model: Any, first: Sequence[Any], forms: Sequence[Any]) -> list[Any]:
    """The first stage, then the others as they were declared, so that scenarios line up."""
    declared = {id(v): v for v in model.component_data_objects(pyo.Var)}
    used = {id(v): v for v in [*first, *(v for form in forms for v in form.linear_vars)]}
    for key, variable in used.items():
        if key not in declared and variable.model() is not model.model():
            raise InputError(f"it uses {variable.name}, a variable of another model")
    return list(({id(v): v for v in first} | declared | used).values())


def _program(variables: Sequence[Any], rows: Sequence[Any], objective: Any, first: int) -> Program:
    position = {id(variable): j for j, variable in enumerate(variables)}
    forms = [form for _, form, _ in rows]
    columns = [position[id(v)] for form in forms for v in form.linear_vars]
    charged = [position[id(v)] for v in objective.linear_vars]
    cost = np.zeros(len(variables))
    cost[charged] = objective.linear_coefs
    # A variable that the scenario does not use may have any domain, such as a set of labels.
    used = {*range(first), *columns, *charged}
    domains = [_domain(v) if j in used else (0, 0, v.is_integer()) for j, v in enumerate(variables)]
    constants = np.array([form.constant for form in forms], dtype=float)
    (lower, upper), (row_lower, row_upper) = _ends(domains, 0, 1), _ends(rows, 0, 2)
    integer = np.array([is_integer for _, _, is_integer in domains], dtype=bool)
    start = np.cumsum([0, *(len(form.linear_vars) for form in forms)])
    values = np.array([value for form in forms for value in form.linear_coefs], dtype=float)
    matrix = start, np.array(columns, dtype=np.intp), values
    sides = _less(row_lower, constants), _less(row_upper, constants)
    return Program(cost, lower, upper, integer, *matrix, *sides, float(objective.constant))


def read_scenario(
    model: Any, first_stage: Sequence[str] | None
) -> tuple[Program, list[str], bool, float | None, list[str], list[str]]:
    """The fields of a `PyomoScenario`."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"scenario_creator returned a {type(model).__name__}, not a ConcreteModel")
    first = list({id(v): v for v in _first_stage(model, first_stage)}.values())
    if not first:
        raise InputError("its first stage has no variables")
    _require_linear_parts(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"it has {len(objectives)} active objectives, but needs one")
    _, objective, _ = _linear(objectives[0])
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    rows = [_linear(row) for row in constraints]
    variables = _variables(model, first, [objective, *(form for _, form, _ in rows)])
    return (
        _program(variables, rows, objective, len(first)),
        [variable.name for variable in first],
        objectives[0].sense == pyo.maximize,
        _probability(model),
        [variable.name for variable in variables[len(first) :]],
        [row.name for row in constraints],
    )
