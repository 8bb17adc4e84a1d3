"""The expected recourse of one distribution, solving only as many scenarios as a cut needs."""

import math
from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._runtime import Job, Run
from stochopt.two_stage._distribution import Distribution
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._subproblem import Subproblem
from stochopt.two_stage._tasks import WorkerState, new_worker_state, solve_lps
from stochopt.two_stage._tolerances import DUAL_IMPROVEMENT


@dataclass(frozen=True)
class Planes:
    """For each group of scenarios a plane below its mean recourse, over the linking columns.

    `value` is their expectation at the point; if `exact`, that is the LP recourse there.
    """

    constant: Floats
    slope: Floats
    value: float
    exact: bool


class Recourse:
    def __init__(
        self, scenarios: Distribution, subproblem: Subproblem, run: Run, groups: int
    ) -> None:
        merged = scenarios.merged()
        self.values, self.probability = merged.values, merged.probability
        self.subproblem, self.linking, self.run = subproblem, subproblem.linking, run
        count = len(merged)
        # Without workers, the run's own solver keeps its basis from region to region.
        self.job = (
            Job(WorkerState, (subproblem, self.values))
            if run.workers.alone
            else Job(new_worker_state, (merged, subproblem.sign, subproblem.warm_simplex))
        )
        self.groups = min(count, groups)
        self.group = np.arange(count) * self.groups // count
        self.mass = np.bincount(self.group, self.probability).astype(float)
        self.share = self.probability / np.where(self.mass > 0, self.mass, 1)[self.group]
        self._order = np.random.default_rng(run.seed).permutation(count)
        self._exact: dict[bytes, tuple[Planes, Floats]] = {}

    def scenario_values(self, point: Floats) -> Floats:
        """Each scenario's LP value at a point that was evaluated exactly."""
        return self._exact[point.tobytes()][1]

    def evaluate(
        self, point: Floats, enough: float = math.inf, *, estimate: bool = False
    ) -> Planes:
        """Planes at `point`: exact, or else with a value above `enough`.

        With `estimate`, it may also stop once a sample suggests that the value will stay below.
        Raises `Infeasible` or `Unbounded` for a scenario that is.
        """
        if (known := self._exact.get(point.tobytes())) is not None:
            return known[0]
        sub, pool, count = self.subproblem, self.subproblem.pool, len(self.values)
        self._trim()
        bound, dual = np.full(count, -np.inf), np.full(count, -1)
        pending, size, first = self._order, BENDERS.first_batch, 0
        while True:
            if sub.shared:
                pool.raise_bounds(self.values, point, pending, first, bound, dual)
            value = float(self.probability @ bound) if dual.min() >= 0 else -math.inf
            if not len(pending) or value > enough:
                break
            first, batch, pending = pool.size, pending[:size], pending[size:]
            before = bound[batch]
            self._solve(np.sort(batch), point, bound, dual)
            size *= 2
            if estimate and value > -math.inf and len(pending) > 2 * len(batch):
                gain = float(np.mean(bound[batch] - before))
                if gain <= BENDERS.hopeless_share * (enough - value):
                    value = float(self.probability @ bound)
                    break
        # The next point starts with scenarios that this one did not reach.
        self._order = np.roll(self._order, len(pending))
        self._mark_used(dual)
        planes = Planes(
            *pool.cuts(self.values, self.share, dual, self.group, self.groups),
            value,
            not len(pending),
        )
        if planes.exact:
            self._exact[point.tobytes()] = planes, bound
        return planes

    def _solve(self, batch: Indices, point: Floats, bound: Floats, dual: Indices) -> None:
        sub, pool, run = self.subproblem, self.subproblem.pool, self.run
        first, parts = pool.size, max(run.workers.size, len(batch) // BENDERS.task_size)
        chunks = [chunk for chunk in np.array_split(batch, parts) if len(chunk)]
        tasks = ((point, chunk, bound[chunk]) for chunk in chunks)
        for (_, chunk, _), found in run.workers.run(self.job, solve_lps, tasks):
            run.check()
            run.statistics["subproblems"] += len(chunk)
            for k, (s, (value, plane)) in enumerate(zip(chunk.tolist(), found, strict=True)):
                if plane is not None and sub.shared and pool.size > first:
                    pool.raise_bounds(self.values, point, chunk[k : k + 1], first, bound, dual)
                if plane is not None and value - bound[s] > DUAL_IMPROVEMENT * abs(value):
                    dual[s] = pool.add(plane[0], plane[1], value, self.values[s], point)
                bound[s] = value

    def _mark_used(self, dual: Indices) -> None:
        sub = self.subproblem
        sub.last_used = np.append(
            sub.last_used, np.zeros(sub.pool.size - len(sub.last_used), dtype=np.intp)
        )
        sub.last_used[dual] = sub.last_used.max() + 1

    def _trim(self) -> None:
        """Keep the duals used last; or none, where each holds for one scenario only."""
        sub = self.subproblem
        size = BENDERS.pool_size if sub.shared else 0
        if sub.pool.size > BENDERS.pool_slack * size:
            kept = np.argsort(-sub.last_used, kind="stable")[:size]
            sub.pool.keep(kept)
            sub.last_used = sub.last_used[kept]
