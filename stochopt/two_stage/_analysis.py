"""Test a first stage, and compare it with planning for the mean or with foresight."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import HIDDEN, Floats, InputError, PlanTable, number, unknown
from stochopt._runtime import Run
from stochopt._solvers import solve_mip
from stochopt.scenarios import (
    Collapse,
    Estimate,
    Outcomes,
    Study,
    at,
    edges_of,
    mean,
    over_states,
    part,
)
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._stage import Scenarios


def simulate(problem: TwoStage, plan: Any, run: Run) -> Outcomes:
    values = (
        plan
        if isinstance(plan, Mapping) and "first_stage" not in plan
        else part(plan, "first_stage")
    )
    if not isinstance(values, Mapping):
        raise InputError("the plan must map first-stage variables to values")
    point, region = complete(
        problem, values, None if values is plan else part(plan, "region", False)
    )
    scenarios, first = problem._distribution(region), problem.first
    later = problem._sign * recourse_values(scenarios, problem._sign, point, run)
    return Outcomes(float(first.cost @ point) + first.offset + later, scenarios.probability)


def complete(
    problem: TwoStage, values: Mapping[str, Any], region: Region | None
) -> tuple[Floats, Region]:
    """The whole first stage. Variables left out are zero, unless they are selectors or hidden."""
    regions, first = Regions(problem), problem.first
    columns = {first._name(j): j for j in range(len(first.cost))}
    free = np.array([name.startswith(HIDDEN) for name in columns])
    free[[j for group in problem.selectors for j in group]] = True
    point = np.zeros(len(columns))
    for name, value in values.items():
        if name not in columns:
            raise unknown("first-stage variable", name, list(columns)[:50])
        point[columns[name]], free[columns[name]] = number(name, value, least=-math.inf), False
    for j in np.flatnonzero(
        ~free & (np.abs(regions.first.cleaned(point) - point) > 1e-6 * (1 + np.abs(point)))
    ):
        raise InputError(f"{first._name(j)} is {point[j]:g}, outside its bounds or not whole")
    found = []
    slack = 1e-6 * (1 + np.abs(point))

    def holds_point(low: Floats, high: Floats) -> bool:
        return bool((free | ((low - slack <= point) & (point <= high + slack))).all())

    for candidate, low, high in regions.walk(holds_point):
        if region is None or tuple(region) == candidate:
            fixed = replace(
                regions.first, lower=np.where(free, low, point), upper=np.where(free, high, point)
            )
            whole = fixed.lower if (fixed.lower == fixed.upper).all() else solve_mip(fixed, 0)[2]
            if whole is not None and regions.first.holds(whole):
                found.append((whole, candidate))
    if len(found) != 1:
        cause = (
            "lies in several regions; give its region"
            if found
            else "breaks a first-stage constraint"
        )
        raise InputError(f"the plan {cause}")
    return found[0]


def read_plan(table: PlanTable, problem: TwoStage) -> Any:
    variables = [name.removeprefix("'") for name in table.labels("variable")]
    if len(set(variables)) < len(variables):
        raise InputError("a variable comes twice")
    return dict(zip(variables, table.numbers("value", -math.inf).tolist(), strict=True))


def expected_value(study: Study, problem: TwoStage) -> float | None:
    return study.plan_for(problem, two_stage_with(problem, mean))


def wait_and_see(study: Study, problem: TwoStage) -> Estimate:
    return over_states(study, two_stage_axes(problem), lambda u: two_stage_with(problem, at(u[0])))


def two_stage_with(problem: TwoStage, collapse: Collapse) -> TwoStage:
    def one(every: Scenarios, region: Region) -> Scenarios:
        return Scenarios._of(
            every.stage, every._keys, collapse(every._values, every.probability), np.ones(1)
        )

    return problem._mapped(one)


def two_stage_axes(problem: TwoStage) -> list[Floats]:
    return [
        edges_of(
            problem._distribution(region).probability for region, _, _ in Regions(problem).walk()
        )
    ]
