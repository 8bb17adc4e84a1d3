"""Check a first stage that the user gives, and start a solve from it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import HIDDEN, Floats, InputError, number, risk_value, unknown
from stochopt._model import MIP_INTEGRALITY
from stochopt._runtime import Run
from stochopt._solvers import solve_mip
from stochopt._stages import program_of, variable_name
from stochopt.scenarios import part
from stochopt.two_stage._model import Region, TwoStageModel
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._regions import Regions

# The names that an error about an unknown variable chooses from.
MOST_SUGGESTIONS = 50


def checked_plan(model: TwoStageModel, plan: Any) -> tuple[Floats, Region]:
    """From a solution, its dictionary, or a mapping from names to values."""
    is_bare = isinstance(plan, Mapping) and "first_stage" not in plan
    values = plan if is_bare else part(plan, "first_stage")
    if not isinstance(values, Mapping):
        raise InputError("the plan must map first-stage variables to values")
    return _complete(model, values, None if is_bare else part(plan, "region", False))


def start_from(model: TwoStageModel, plan: Any, run: Run) -> None:
    """Make the plan the incumbent, and the point at which the methods begin."""
    point, region = checked_plan(model, plan)
    first, scenarios = program_of(model.first, model.sign), model.distribution(region)
    if not first.holds(point := first.cleaned(point)):
        raise InputError("the plan breaks a first-stage constraint")
    later = recourse_values(scenarios, model.sign, point, run)
    if (lacking := np.isposinf(later)).any():
        raise InputError(f"the plan has no feasible second stage in scenario {lacking.argmax()}")
    # If a second stage gains without end, the method decides whether the problem does.
    if np.isfinite(later).all():
        value = risk_value(model.risk, later, scenarios.probability)
        value += first.value(point)
        run.start = region, point
        run.update_incumbent(value, model.solution(point, region))


def _complete(
    model: TwoStageModel, values: Mapping[str, Any], region: Region | None
) -> tuple[Floats, Region]:
    """The whole first stage. Variables left out are zero, unless they are selectors or hidden."""
    regions, first = Regions(model), model.first
    columns = {variable_name(first, j): j for j in range(len(first.cost))}
    free = np.array([name.startswith(HIDDEN) for name in columns])
    free[[j for group in model.selectors for j in group]] = True
    point = np.zeros(len(columns))
    for name, value in values.items():
        if name not in columns:
            raise unknown("first-stage variable", name, list(columns)[:MOST_SUGGESTIONS])
        point[columns[name]], free[columns[name]] = number(name, value, least=-math.inf), False
    slack = MIP_INTEGRALITY * (1 + np.abs(point))
    if (invalid := ~free & (np.abs(regions.first.cleaned(point) - point) > slack)).any():
        j = invalid.argmax()
        raise InputError(
            f"{variable_name(first, j)} is {point[j]:g}, outside its bounds or not whole"
        )
    found = []

    def holds_point(low: Floats, high: Floats) -> bool:
        return bool((free | ((low - slack <= point) & (point <= high + slack))).all())

    for candidate, low, high in regions.walk(holds_point):
        if region is None or tuple(region) == candidate:
            lower, upper = np.where(free, [low, high], point)
            fixed = replace(regions.first, lower=lower, upper=upper)
            whole = fixed.lower if (fixed.lower == fixed.upper).all() else solve_mip(fixed, 0)[2]
            if whole is not None and regions.first.holds(whole):
                found.append((whole, candidate))
    if not found:
        raise InputError("the plan breaks a first-stage constraint")
    if len(found) > 1:
        raise InputError("the plan lies in several regions; give its region")
    return found[0]
