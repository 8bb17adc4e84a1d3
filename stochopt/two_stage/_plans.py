"""Price plans with integers, and cut the master at them."""

import math
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from stochopt._base import Floats
from stochopt._model import Program, subproblem_gap
from stochopt.two_stage._recourse import Planes, Recourse, Values
from stochopt.two_stage._subproblem import Infeasible
from stochopt.two_stage._tasks import solve_integer

# The share by which a plan must be worse than the incumbent before its MIPs are abandoned.
INCUMBENT_MARGIN = 1e-9


class IntegerRecourse:
    """One MIP a scenario, and only while the plan can still win."""

    def __init__(self, recourse: Recourse) -> None:
        self.recourse = recourse
        self._known = recourse.integer_values
        self._gain = np.zeros(len(recourse.probability))
        has_integers = [block.stage.integer.any() for block in recourse.blocks]
        self._is_lp = ~np.repeat(has_integers, np.diff(recourse.first_scenario))

    def evaluate(self, point: Floats, relaxed: Floats, enough: float) -> Values:
        """Solve scenarios until the total of their lower bounds passes `enough`.

        `relaxed` holds their LP values at the point.
        """
        recourse = self.recourse
        run, probability = recourse.run, recourse.probability
        fresh = Values(relaxed.copy(), np.where(self._is_lp, relaxed, np.inf), self._is_lp.copy())
        found = self._known.setdefault((point + 0.0).tobytes(), fresh)
        # Those whose integers cost most last time are the quickest way past `enough`.
        order = np.argsort(-self._gain, kind="stable")
        needed = takewhile(
            lambda s: not found.infeasible and recourse.total(found.lower) <= enough,
            order[~found.solved[order]].tolist(),
        )
        gap, places = subproblem_gap(run.gap), map(recourse.locate, needed)
        tasks = ((block, point[recourse.columns[block]], s, gap) for block, s in places)
        for task, (low, high, work) in run.workers.run(recourse.job, solve_integer, tasks):
            run.check()
            run.statistics["integer_subproblems"] += 1
            recourse.work += work
            s = recourse.first_scenario[task[0]] + task[2]
            self._gain[s] = probability[s] * (low - found.lower[s]) if low < math.inf else math.inf
            found.lower[s], found.upper[s], found.solved[s] = low, high, True
        return found


class Plans:
    """`update_incumbent(point, value)` gets each plan whose true value becomes known."""

    def __init__(
        self, first: Program, recourse: Recourse, update_incumbent: Callable[[Floats, float], None]
    ) -> None:
        self.first, self.recourse, self.update_incumbent = first, recourse, update_incumbent
        has_integers = recourse.scenarios.stage.integer.any()
        self.integer = IntegerRecourse(recourse) if has_integers else None
        # The best plan under LP recourse, and its value there.
        self.best_relaxed: tuple[float, Floats | None] = (math.inf, None)

    def relax(self, point: Floats) -> Planes | Infeasible:
        """Solve the LP recourse at a point that meets the first stage's rows and integers."""
        try:
            planes = self.recourse.evaluate(point[self.recourse.linking])
        except Infeasible as cuts:
            return cuts.with_traceback(None)
        value = planes.cost_with(self.first, point)
        if value < self.best_relaxed[0] and self.first.holds(point):
            self.best_relaxed = value, point
        if self.integer is None:
            self.update_incumbent(point, value)
        return planes

    def solve_integers(self, point: Floats, planes: Planes) -> Values:
        """Solve the scenarios' MIPs, until the plan is known to be no better than the best."""
        assert self.integer is not None
        best, direct = self.recourse.run.cost, self.first.value(point)
        enough = best + INCUMBENT_MARGIN * abs(best) - direct
        found = self.integer.evaluate(point[self.recourse.linking], planes.by_scenario, enough)
        if found.solved.all() and not found.infeasible:
            self.update_incumbent(point, direct + self.recourse.total(found.upper))
        return found

    def price_best(self) -> None:
        """Find the true value of the best plan under LP recourse."""
        point = self.best_relaxed[1]
        if self.integer is not None and point is not None:
            planes = self.relax(point)
            assert isinstance(planes, Planes)
            self.solve_integers(point, planes)
