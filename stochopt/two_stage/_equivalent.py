"""The first stage and a distribution's second stages as one program."""

from typing import Any

import numpy as np

from stochopt._base import CVaR, Floats, InputError, require_room, tail_limits, value_at_risk, warn
from stochopt._model import Builder, Program
from stochopt._solvers import has_ray, open_gains
from stochopt._stages import Distribution


def formulate(
    first: Program, scenarios: Distribution, sign: float, risk: CVaR | None = None
) -> Program:
    """The first stage, then each scenario's columns and rows in turn.

    A `risk` adds Rockafellar and Uryasev's columns: the value at risk, and each excess over it.
    """
    rows, columns = scenarios.stage.matrix.shape
    require_room(*(len(scenarios) * size for size in (columns, rows, scenarios.stage.matrix.nnz)))
    builder, weight = Builder(), sign * scenarios.probability
    if risk is not None:
        weight = (1 - risk.weight) * weight
    builder.include(first)
    cost = weight[:, None] * scenarios.vector("cost")
    bounds: dict[str, Any] = {name: scenarios.vector(name) for name in ("lower", "upper")}
    integer = scenarios.stage.integer
    own = builder.variables(cost.shape, cost=cost, integer=integer, name="recourse", **bounds)
    builder.offset += float(weight @ scenarios.offsets())
    lower, upper = scenarios.vector("row_lower"), scenarios.vector("row_upper")
    row = np.arange(lower.size).reshape(lower.shape)
    (i, j, links), (k, m, entries) = scenarios.entries("technology"), scenarios.entries("matrix")
    parts = (row[:, i], j, links), (row[:, k], own[:, m], entries)
    builder.sparse_rows(row.size, *parts, lower=lower.ravel(), upper=upper.ravel())
    if risk is not None:
        threshold = builder.variables((), cost=risk.weight, lower=-np.inf, name="value_at_risk")
        charge = risk.weight * tail_limits(risk, scenarios.probability)
        excess = builder.variables(len(own), cost=charge, name="excess")
        terms = np.hstack([-sign * scenarios.vector("cost"), np.ones((len(own), 2))])
        held = np.column_stack([own, excess, np.full(len(own), threshold)])
        builder.sums(terms, held, lower=sign * scenarios.offsets())
    return builder.build()


def recourse_costs(scenarios: Distribution, sign: float, columns: Floats) -> Floats:
    """Each scenario's cost, from the columns of an extensive form that follow the first stage."""
    cost = scenarios.vector("cost")
    own = columns[: cost.size].reshape(cost.shape)
    return sign * ((cost * own).sum(axis=1) + scenarios.offsets())


def with_risk_columns(
    point: Floats, size: int, scenarios: Distribution, sign: float, risk: CVaR
) -> Floats:
    """A point of the extensive form without the risk, whose first stage has this `size`, as one
    of the form with it."""
    costs = recourse_costs(scenarios, sign, point[size:])
    threshold = value_at_risk(risk, costs, scenarios.probability)
    return np.r_[point, threshold, (costs - threshold).clip(0)]


def has_improving_ray(first: Program, scenarios: Distribution, sign: float, below: float) -> bool:
    """Whether a cost that is `below` this, times its probability, can be earned without limit."""
    stage = scenarios.stage
    certain = not len(scenarios.where("cost", "lower", "upper")[0])
    if certain and not len(open_gains(sign * stage.cost, stage.lower, stage.upper, np.inf)):
        return False
    # Scenarios that differ only in finite bounds have the same rays.
    values = scenarios.values.copy()
    sides = scenarios.where("lower", "upper", "row_lower", "row_upper", "rhs", "offset")[0]
    values[:, sides] = np.where(np.isinf(values[:, sides]), values[:, sides], 0)
    alike = scenarios.with_values(values, scenarios.probability).merged()
    costs = sign * alike.probability[:, None] * alike.vector("cost")
    gains = open_gains(costs, alike.vector("lower"), alike.vector("upper"), below)
    try:
        return len(gains) > 0 and has_ray(formulate(first, alike, sign), below)
    except InputError:
        warn("the problem is too large to be tested for a very slight gain without end")
        return False
