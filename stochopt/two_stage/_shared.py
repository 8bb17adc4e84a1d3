"""Solve a scenario once at a point, for all the regions that differ only in its probability."""

import math
from functools import cached_property

import numpy as np

from stochopt._base import CVaR, Floats, Indices
from stochopt._core import Pool
from stochopt._model import DOT_ROUNDING
from stochopt._runtime import Run
from stochopt._stages import Distribution, distinct_rows
from stochopt.two_stage._dual_pool import DualPool
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._recourse import Planes, Recourse, Values
from stochopt.two_stage._subproblem import Infeasible, Solved


class ScenarioTable:
    """What is known of some scenarios, whatever their probabilities.

    Points are in the space of the linking columns, and are keyed by their bytes. Equal scenarios
    count as one, in the order of `Distribution.merged`.
    """

    def __init__(self, values: Floats, pool: DualPool) -> None:
        self.values, self.pool, self.entries = values, pool, values.size
        self.solved: dict[bytes, Solved | Infeasible] = {}
        self.integer: dict[bytes, Values] = {}
        # The latest points, and by scenario the value and the slope at each of them.
        self._recent: list[tuple[Floats, Solved]] = []
        self._planes: Floats | None = None

    @cached_property
    def _groups(self) -> tuple[Indices, Floats]:
        """The number of each scenario among the distinct ones, and those."""
        group, first = distinct_rows(self.values)
        return group, self.values[first]

    def _merged(self, probability: Floats) -> Floats:
        group, distinct = self._groups
        if len(distinct) == len(group):
            return probability
        return np.bincount(group, probability).astype(float)

    def add(self, point: Floats, found: Solved | Infeasible) -> None:
        while self.solved and self.entries + _size(found) > BENDERS.shared_entries:
            self.entries -= _size(self.solved.pop(next(iter(self.solved))))
        self.solved[point.tobytes()] = found
        self.entries += _size(found)
        if isinstance(found, Solved):
            room = BENDERS.screened_entries // (len(found.value) * (len(point) + 1))
            count = min(max(room, 1), BENDERS.screened_points)
            self._recent, self._planes = [*self._recent, (point, found)][-count:], None

    def value_at(self, point: Floats, probability: Floats) -> float | None:
        """A bound on the expected recourse that is at least its LP's, if the point is known."""
        key = (point + 0.0).tobytes()
        if (found := self.solved.get(key)) is None:
            return None
        if isinstance(found, Infeasible) or (key in self.integer and self.integer[key].infeasible):
            return math.inf
        values = self.integer[key].lower if key in self.integer else found.value
        weights = self._merged(probability)
        return float(weights @ values - DOT_ROUNDING * (weights @ np.abs(values)))

    def least(
        self, probability: Floats, cost: Floats, low: Floats, high: Floats, enough: float
    ) -> float:
        """A bound on `cost @ point` plus the expected recourse, from the latest points' planes."""
        if not self._recent:
            return -math.inf
        if self._planes is None:
            slopes, distinct = self.pool.subproblem.slopes, self._groups[1]
            parts = [(own.value[:, None], slopes(own.duals, distinct)) for _, own in self._recent]
            self._planes = np.hstack([part for pair in parts for part in pair])
        means = self._merged(probability) @ self._planes
        planes, none = Pool(len(cost), np.empty(0, dtype=np.intp)), np.empty(0)
        for (point, _), mean in zip(self._recent, means.reshape(-1, len(cost) + 1), strict=True):
            planes.add(mean[1:], none, mean[0], none, point)
        return planes.least(none[None], np.ones(1), cost, low, high, enough)


def _size(found: Solved | Infeasible) -> int:
    return found.duals.size + len(found.value) if isinstance(found, Solved) else found.slope.size


class ScenarioTables:
    """The tables that were used last."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], ScenarioTable] = {}

    @staticmethod
    def _key(values: Floats, pool: DualPool) -> tuple[object, ...]:
        """Quick to make, and seldom the same for different scenarios."""
        return pool, len(values), values[:: 1 + len(values) // BENDERS.keyed_scenarios].tobytes()

    def find(self, scenarios: Distribution, pool: DualPool) -> ScenarioTable | None:
        table, values = self._known.get(self._key(scenarios.values, pool)), scenarios.values
        if table is None or table.values is values:
            return table
        # By their bits, as equal scenarios are merged.
        return table if np.array_equal(table.values.view(np.int64), values.view(np.int64)) else None

    def of(self, scenarios: Distribution, pool: DualPool) -> ScenarioTable:
        table = self.find(scenarios, pool) or ScenarioTable(scenarios.values, pool)
        key, known = self._key(scenarios.values, pool), self._known
        known.pop(key, None)
        while len(known) >= BENDERS.shared_tables or (
            sum(other.entries for other in known.values()) > BENDERS.shared_entries
        ):
            del known[next(iter(known))]
        known[key] = table
        return table


class SharedRecourse(Recourse):
    """It looks a point up in the table before it solves anything there."""

    def __init__(
        self,
        scenarios: Distribution,
        table: ScenarioTable,
        run: Run,
        slices: int,
        risk: CVaR | None,
    ) -> None:
        pool = table.pool
        sign, warm = pool.subproblem.sign, pool.subproblem.warm_simplex
        super().__init__(
            scenarios, sign, run, warm_simplex=warm, pool=pool, slices=slices, risk=risk
        )
        self.table, self.integer_values = table, table.integer
        self._batches: list[tuple[Indices, Solved]] = []

    def _solve(self, points: dict[int, Floats]) -> dict[int, Planes]:
        if not points:
            return {}
        point = points[0] + 0.0
        found = self.table.solved.get(point.tobytes())
        if isinstance(found, Infeasible):
            raise Infeasible(*found.args)
        if found is None:
            return self._solve_anew(point)
        part = self._no_planes(0)
        self._accumulate(part, 0, point, np.arange(len(found.value)), found)
        return {0: part}

    def _solve_anew(self, point: Floats) -> dict[int, Planes]:
        self._batches = []
        try:
            parts = super()._solve({0: point})
        except Infeasible as cuts:
            self.table.add(point, Infeasible(*cuts.args))
            raise
        batches, found = zip(*self._batches, strict=True)
        order = np.argsort(np.concatenate(batches))
        joined = (np.concatenate(field)[order] for field in zip(*found, strict=True))
        self.table.add(point, Solved(*joined))
        return parts

    def _learn(self, point: Floats, batch: Indices, found: Solved) -> None:
        self._batches.append((batch, found))
        self.table.pool.learn(point, self.blocks[0].values[batch], found)
