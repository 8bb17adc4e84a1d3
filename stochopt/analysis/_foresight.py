"""The expected objective of someone who knows the scenario before deciding."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stochopt._arrays import Floats
from stochopt._problem import Problem
from stochopt._result import Result
from stochopt.analysis._statistics import spread_of
from stochopt.lot_sizing._problem import LotSizing
from stochopt.multistage._problem import TreeProblem
from stochopt.plugins._crew import Crew
from stochopt.plugins._highs import Unbounded
from stochopt.plugins._mip import solve_mip
from stochopt.plugins._program import Builder


class Foresight(NamedTuple):
    """`error` is the standard error where scenarios had to be sampled, and otherwise 0."""

    value: float | None
    error: float = 0.0


class Study(NamedTuple):
    solve: Callable[[Problem], Result]
    crew: Crew
    states: int
    seed: int

    def cover(self, axes: list[Floats]) -> tuple[Floats, Floats, bool]:
        """Points of the unit cube with their weights: one in each cell if these are few enough."""
        if math.prod(len(edges) - 1 for edges in axes) > self.states:
            points = np.random.default_rng(self.seed).random((self.states, len(axes)))
            return points, np.full(self.states, 1 / self.states), False
        middles = list(product(*((edges[1:] + edges[:-1]) / 2 for edges in axes)))
        return np.array(middles), np.prod(list(product(*map(np.diff, axes))), axis=1), True


def _summed(values: list[Any], weights: Floats, exact: bool) -> Foresight:
    if any(value is None or not math.isfinite(value) for value in values):
        return Foresight(None)
    found = np.array(values)
    return Foresight(
        float(weights @ found), 0.0 if exact else spread_of(found, weights).variance ** 0.5
    )


def _optimum(solve: Callable[[Problem], Result], problem: Problem) -> float | None:
    result = solve(problem)
    return result.objective if result.status == "optimal" else None


def over_states(
    study: Study, axes: list[Floats], realised: Callable[[Floats], Problem]
) -> Foresight:
    (points, weights, exact), solve = study.cover(axes), study.solve
    return _summed(
        study.crew.map(lambda point: _optimum(solve, realised(point)), points), weights, exact
    )


def _scenarios(study: Study, probability: Floats) -> tuple[Any, Floats, bool]:
    edges = np.append(0, probability.cumsum())
    points, weights, exact = study.cover([edges])
    chosen = (
        np.arange(len(probability))
        if exact
        else np.searchsorted(edges, points[:, 0] * edges[-1], "right") - 1
    )
    return chosen, weights, exact


def multistage(study: Study, problem: TreeProblem) -> Foresight:
    chosen, weights, exact = _scenarios(study, problem._tree.probability)
    sign = -1 if problem._maximize else 1

    def optimum(program: Any) -> float | None:
        try:
            return sign * solve_mip(program, 1e-7)[1]
        except Unbounded:
            return None

    return _summed(
        study.crew.map(optimum, [problem._tree.programs[s] for s in chosen]), weights, exact
    )


def lot_sizing(study: Study, problem: LotSizing) -> Foresight:
    """At the same service level: the scenarios that are dearest to serve are given up."""
    if problem._is_unrestricted:
        study = study._replace(states=25 * study.states)
    (chosen, weights, exact), solve = _scenarios(study, problem.probability), study.solve
    demand, known = problem.demand[chosen], len(problem.known_demand)

    def alone(row: Floats, **changes: Any) -> LotSizing:
        return problem._changed(demand=row[None], probability=None, service_level=1, **changes)

    # A scenario that is given up still pays for known demand, and for the stock that it is left.
    holding = np.append(problem.holding_cost[:known], np.zeros(demand.shape[1]))
    base = _optimum(solve, alone(0 * demand[0], holding_cost=holding))
    results = study.crew.map(lambda row: solve(alone(row)), demand)
    if base is None or any(result.status not in ("optimal", "infeasible") for result in results):
        return Foresight(None)
    stock = problem._received[known:] - problem._offset - demand.cumsum(axis=1)
    left = stock.clip(0) @ problem.holding_cost[known:]
    dropped = base + left * (problem.charge_holding == "all")
    hopeless = np.array([result.objective is None for result in results])
    served = np.where(hopeless, dropped, [result.objective or 0.0 for result in results])
    if (
        problem.service_measure == "period"
        and weights @ hopeless > 1 - problem.service_level + 1e-9
    ):
        return Foresight(None)
    builder = Builder()
    drop = builder.variables(
        len(served), cost=weights * (dropped - served), lower=hopeless, upper=1, integer=True
    )
    allowed = max(1 - problem.service_level, weights @ hopeless) + 1e-9
    builder.sums(1e3 * len(served) * weights, drop, upper=1e3 * len(served) * allowed)
    choice = solve_mip(builder.build(), 1e-7)[2]
    assert choice is not None
    return _summed(np.where(choice > 0.5, dropped, served).tolist(), weights, exact)
