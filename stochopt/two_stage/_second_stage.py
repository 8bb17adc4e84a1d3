"""One scenario's second stage under a plan, solved on request."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import HIDDEN, Floats, InputError, Solution, whole
from stochopt._model import FEASIBLE, Program, cost_factor
from stochopt._solvers import LP, Unbounded, solve_mip
from stochopt._stages import Scenarios, distribution_of, names_in


@dataclass(frozen=True, eq=False)
class SecondStageSolution(Solution):
    """The best second stage of one scenario under a plan. Nothing is weighted by `probability`.

    Attributes
    ----------
    probability : float
        The probability of the scenario.
    cost : float
        The second stage's objective, which is a profit if the problem is maximised.
    values : dict
        The value of each variable, by name.
    duals : dict or None
        For each row by name, the rate at which `cost` changes as its sides rise. None if the second
        stage has integers.
    reduced_costs : dict or None
        The same for the bounds of each variable.
    """

    probability: float
    cost: float
    values: dict[str, float]
    duals: dict[str, float] | None = None
    reduced_costs: dict[str, float] | None = None

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        return ["variable", "value"], [[k, v] for k, v in self.values.items() if v]

    def _notes(self) -> list[str]:
        return [f"objective {self.cost:.10g}, with probability {self.probability:g}"]


def solve_second_stage(
    scenarios: Scenarios, position: int, sign: float, point: Floats
) -> SecondStageSolution:
    every = distribution_of(scenarios)
    position = whole("scenario", position, most=len(every) - 1)
    alone = every.single(every.values[position])
    program, (rows, columns, links) = alone.programs(sign)[0], alone.entries("technology")
    terms, height = links[0] * point[columns], len(program.row_lower)
    shift, factor = np.bincount(rows, terms, height), cost_factor(program.cost)
    # A plan may break a row by this much and still count as feasible.
    allowed = FEASIBLE * np.maximum(np.bincount(rows, np.abs(terms), height), 1)
    for slack in (0, allowed):
        lower, upper = program.row_lower - shift - slack, program.row_upper - shift + slack
        given = replace(program, cost=factor * program.cost, row_lower=lower, row_upper=upper)
        try:
            values, duals, reduced = _solved(given)
        except Unbounded:
            raise InputError(f"the second stage of scenario {position} is unbounded") from None
        if values is not None:
            break
    else:
        raise InputError(f"the plan has no feasible second stage in scenario {position}")
    variables, constraints = names_in(scenarios, position)
    return SecondStageSolution(
        float(every.probability[position]),
        sign * program.value(values) + 0.0,
        _by_name(variables, values),
        None if duals is None else _by_name(constraints, sign * duals / factor),
        None if reduced is None else _by_name(variables, sign * reduced / factor),
    )


def _solved(program: Program) -> tuple[Floats | None, Floats | None, Floats | None]:
    """An optimum if there is one and, for an LP, its duals and reduced costs."""
    if program.has_crossed_bounds():
        return None, None, None
    if program.integer.any():
        return solve_mip(program, 0)[2], None, None
    lp = LP(program, presolve=False)
    if not lp.solve():
        return None, None, None
    return program.cleaned(lp.point), lp.row_duals, lp.reduced_costs


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """SCIP allows equal names, so later ones get "#2", "#3" and so on."""
    found: dict[str, float] = {}
    copies: dict[str, int] = {}
    for name, value in zip(names, (values + 0.0).tolist(), strict=True):
        if name.startswith(HIDDEN):
            continue
        key = name
        while key in found:
            copies[name] = copies.get(name, 1) + 1
            key = f"{name}#{copies[name]}"
        found[key] = value
    return found
