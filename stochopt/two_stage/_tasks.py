"""The scenario work that a worker does, on a solver of its own."""

from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats, Indices
from stochopt.two_stage._distribution import Distribution
from stochopt.two_stage._subproblem import Subproblem
from stochopt.two_stage._tolerances import DUAL_IMPROVEMENT


@dataclass(frozen=True)
class WorkerState:
    subproblem: Subproblem
    values: Floats

    def at(self, point: Floats) -> Subproblem:
        if not np.array_equal(point, self.subproblem.point):
            self.subproblem.move(point)
        return self.subproblem


def new_worker_state(
    scenarios: Distribution, sign: float, warm_simplex: bool = True
) -> WorkerState:
    return WorkerState(Subproblem(scenarios, sign, warm_simplex), scenarios.values)


def solve_lps(
    state: WorkerState, point: Floats, batch: Indices, known: Floats
) -> list[tuple[float, tuple[Floats, Floats] | None]]:
    """Each scenario's value, with its dual where that beats the `known` bound."""
    sub, values, found = state.at(point), state.values[batch], []
    for row, bounds, bound in zip(values, sub.random_bounds(values), known.tolist(), strict=True):
        value = sub.solve(row, bounds)
        found.append((value, sub.dual() if value - bound > DUAL_IMPROVEMENT * abs(value) else None))
    return found


def solve_integer(state: WorkerState, point: Floats, s: int, gap: float) -> tuple[float, float]:
    sub, values = state.at(point), state.values[s : s + 1]
    return sub.solve_integer(values[0], sub.random_bounds(values)[0], gap)
