"""Recourse with integer variables: one MIP a scenario, and only while the plan can still win."""

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from stochopt._base import Flags, Floats
from stochopt.two_stage._recourse import Recourse
from stochopt.two_stage._tasks import solve_integer
from stochopt.two_stage._tolerances import subproblem_gap


@dataclass(frozen=True)
class Values:
    """Bounds on each scenario's recourse; `upper` is reached by a solution, or infinite."""

    lower: Floats
    upper: Floats
    solved: Flags

    @property
    def infeasible(self) -> bool:
        return bool(np.isposinf(self.lower).any())


class IntegerRecourse:
    def __init__(self, recourse: Recourse) -> None:
        self.recourse = recourse
        self._known: dict[bytes, Values] = {}
        self._gain = np.zeros(len(recourse.values))

    def evaluate(self, point: Floats, enough: float) -> Values:
        """Solve scenarios until their expected lower bound passes `enough`.

        The LP recourse must have been evaluated exactly at `point`.
        """
        recourse, count = self.recourse, len(self._gain)
        run, probability = recourse.run, recourse.probability
        fresh = Values(
            recourse.scenario_values(point).copy(),
            np.full(count, np.inf),
            np.zeros(count, dtype=bool),
        )
        found = self._known.setdefault(point.tobytes(), fresh)
        # Those whose integers cost most last time are the quickest way past `enough`.
        order = [s for s in np.argsort(-self._gain, kind="stable").tolist() if not found.solved[s]]
        needed = takewhile(
            lambda s: not found.infeasible and probability @ found.lower <= enough, order
        )
        tasks = ((point, s, subproblem_gap(run.gap)) for s in needed)
        for (_, s, *_), (low, high) in run.workers.run(recourse.job, solve_integer, tasks):
            run.check()
            run.statistics["integer_subproblems"] += 1
            self._gain[s] = probability[s] * (low - found.lower[s]) if low < math.inf else math.inf
            found.lower[s], found.upper[s], found.solved[s] = low, high, True
        return found
