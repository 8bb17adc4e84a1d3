"""Plans as users give them, checked against a problem."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._arrays import Floats, Indices, number, numbers, unknown
from stochopt._errors import InputError
from stochopt._problem import HIDDEN
from stochopt.plugins._mip import solve_mip
from stochopt.two_stage._problem import Region, TwoStage
from stochopt.two_stage._regions import Regions

# Typed plans are often rounded.
TOLERANCE = 1e-9


def part(plan: Any, name: str, required: bool = True) -> Any:
    """A field of a solution, a key of a dictionary, or else the plan itself."""
    if isinstance(plan, Mapping) or hasattr(plan, "_table"):
        found = plan.get(name) if isinstance(plan, Mapping) else getattr(plan, name, None)
        if found is None and required:
            raise InputError(f"the plan has no {name}, which this problem needs")
        return found
    return plan if required else None


def levels_of(plan: Any, levels: Any, shape: tuple[int, ...]) -> tuple[Floats, Indices]:
    """Quantities, and their levels: the plan's own, or else the only ones that hold them."""
    quantity, given = numbers("quantity", part(plan, "quantity"), shape), part(plan, "level", False)
    level = np.empty(shape, dtype=np.intp)
    stated = None if given is None else numbers("level", given, shape)
    for index in np.ndindex(shape):
        ends = levels[index[0]] if len(shape) == 1 else levels[index[0]][index[1]]
        amount, name = quantity[index], "quantity" + "".join(f"[{k}]" for k in index)
        fitting = np.flatnonzero(
            (ends[:, 0] * (1 - TOLERANCE) <= amount) & (amount <= ends[:, 1] * (1 + TOLERANCE))
        )
        if stated is not None:
            fitting = fitting[fitting == stated[index]]
        if len(fitting) != 1:
            cause = (
                "on the edge of two levels; give the level" if len(fitting) else "outside its level"
            )
            raise InputError(f"{name} is {amount:g}, {cause}")
        level[index] = fitting[0]
    return quantity, level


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
