"""The scenario work that a worker does, on a solver of its own."""

from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats, Indices
from stochopt.two_stage._stage import Scenarios
from stochopt.two_stage._subproblem import Subproblem


@dataclass(frozen=True)
class Bench:
    subproblem: Subproblem
    values: Floats

    def at(self, point: Floats) -> Subproblem:
        if not np.array_equal(point, self.subproblem.point):
            self.subproblem.move(point)
        return self.subproblem


def new_bench(scenarios: Scenarios, sign: float) -> Bench:
    return Bench(Subproblem(scenarios, sign), scenarios._values)


def solve_lps(
    bench: Bench, point: Floats, batch: Indices, known: Floats
) -> list[tuple[float, tuple[Floats, Floats] | None]]:
    """Each scenario's value, with its dual where that beats the `known` bound."""
    sub, values, found = bench.at(point), bench.values[batch], []
    for row, bounds, bound in zip(values, sub.random_bounds(values), known.tolist(), strict=True):
        value = sub.solve(row, bounds)
        found.append((value, sub.dual() if value - bound > 1e-10 * abs(value) else None))
    return found


def solve_integer(bench: Bench, point: Floats, s: int, gap: float) -> tuple[float, float]:
    sub, values = bench.at(point), bench.values[s : s + 1]
    return sub.solve_integer(values[0], sub.random_bounds(values)[0], gap)
