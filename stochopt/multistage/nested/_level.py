"""The nodes of one period in a pass over the tree."""

from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import DOT_ROUNDING
from stochopt._runtime import Job, Run
from stochopt._stages import Period
from stochopt.multistage._parameters import NESTED
from stochopt.multistage.nested._cuts import CutTable
from stochopt.multistage.nested._period_lp import NodeSolutions, PeriodLP

# A policy would use any margin of a feasibility cut to break a row, which shows in large units.
# So rounding up to this size is left to the LP's tolerance.
ABSORBED_ROUNDING = 2e-8


@dataclass(frozen=True)
class Visits:
    """The distinct pairs of state and outgoing decisions that a period hands to the next.

    Nodes that hand over the same have the same subtree, which is solved once.
    """

    states: Indices
    points: Floats
    mass: Floats
    # The future cost under the cuts so far, and minus infinity without any.
    estimate: Floats

    @classmethod
    def start(cls) -> "Visits":
        return cls(np.zeros(1, dtype=np.intp), np.empty((1, 0)), np.ones(1), np.zeros(1))

    def sample(self, size: float, rng: np.random.Generator) -> "Visits":
        if len(self.states) <= size:
            return self
        # Weighted sampling without replacement, by exponential clocks.
        clocks = rng.exponential(size=len(self.mass)) / np.maximum(self.mass, np.finfo(float).eps)
        kept = np.sort(np.argsort(clocks)[: int(size)])
        return Visits(self.states[kept], self.points[kept], self.mass[kept], self.estimate[kept])


class Level:
    """A period with its cuts, and the children of the visits that it was last given."""

    visits: Visits
    solved: NodeSolutions

    def __init__(self, period: Period, run: Run, is_last: bool) -> None:
        self.period, self.run, self.is_last = period, run, is_last
        self.optimality = CutTable(period.states, len(period.outgoing))
        self.feasibility = CutTable(period.states, len(period.outgoing))
        self._built: tuple[int, PeriodLP, Job] | None = None

    def enter(self, visits: Visits) -> None:
        self.visits = visits
        self.parent, self.arcs, self.first_child = self.period.expand(visits.states)
        self.mass = visits.mass[self.parent] * self.period.probability[self.arcs]

    def _solver(self) -> tuple[PeriodLP, Job]:
        """The LP is built anew whenever it has more cuts."""
        cuts = int(self.optimality.count.sum() + self.feasibility.count.sum())
        if self._built is None or self._built[0] != cuts:
            tables = self.optimality.dominant_cuts(), self.feasibility.cuts(), self.is_last
            data = self.period, *tables
            self._built = cuts, PeriodLP(*data), Job(PeriodLP, data)
        return self._built[1:]

    def solve(self, radius: float) -> bool:
        """Whether every node is feasible."""
        run, (lp, job), count = self.run, self._solver(), len(self.arcs)
        size = max(NESTED.task_entries // (lp.size + len(lp.varied) + len(lp.variation.rows)), 1)
        is_spread = not run.workers.alone and count * lp.size >= NESTED.least_spread
        size = min(size, -(-count // run.workers.size)) if is_spread else size
        batches = {k: slice(k, k + size) for k in range(0, count, size)}
        incoming = self.visits.points
        tasks = ((k, self.arcs[b], incoming[self.parent[b]], radius) for k, b in batches.items())
        if is_spread:
            results = run.workers.run(job, _solve_batch, tasks)
        else:
            results = ((task, _solve_batch(lp, *task)) for task in tasks)
        parts = {}
        for task, found in results:
            run.check()
            parts[task[0]] = found
        run.statistics["subproblems"] += count
        ordered = zip(*(parts[k] for k in sorted(parts)), strict=True)
        self.solved = NodeSolutions(*map(np.concatenate, ordered))
        return bool(self.solved.feasible.all())

    def leave(self) -> tuple[Visits, Indices]:
        """What the nodes hand over, and the visit of each."""
        states, point = self.period.target[self.arcs], self.solved.point
        points = point[:, self.period.outgoing]
        # Sorting by any fixed mix of the decisions brings equal ones together.
        order = np.lexsort((points @ np.sqrt(np.arange(1, points.shape[1] + 1)), states))
        states, points = states[order], points[order]
        is_new = np.append(True, (np.diff(states) != 0) | (points[1:] != points[:-1]).any(axis=1))
        visit = np.empty(len(order), dtype=np.intp)
        visit[order] = is_new.cumsum() - 1
        states = states[is_new]
        estimate = np.where(self.optimality.count[states] > 0, point[order[is_new], -1], -np.inf)
        mass = np.bincount(visit, self.mass).astype(float)
        return Visits(states, points[is_new], mass, estimate), visit

    def cut_off_infeasible(self, before: "Level") -> int:
        """Give the period before feasibility cuts. Returns how many."""
        failed = np.flatnonzero(~self.solved.feasible)
        owner, value, slope = self.parent[failed], self.solved.value, self.solved.slope
        states, points = self.visits.states[owner], self.visits.points[owner]
        lowered = _lowered(value[failed], slope[failed], points) + ABSORBED_ROUNDING
        planes = np.minimum(value[failed], lowered), slope[failed]
        return before.feasibility.add_deepest(states, points, *planes, np.zeros(len(failed)))

    def bound_future(self, before: "Level") -> int:
        """Give the period before optimality cuts. Returns how many."""
        visits, weight = self.visits, self.period.probability[self.arcs]
        value = np.add.reduceat(weight * self.solved.value, self.first_child)
        slope = np.add.reduceat(weight[:, None] * self.solved.slope, self.first_child)
        proven = np.logical_and.reduceat(self.solved.proven, self.first_child)
        points, slope = visits.points[proven], slope[proven]
        planes = _lowered(value[proven], slope, points), slope
        states, known = visits.states[proven], visits.estimate[proven]
        return before.optimality.add_deepest(states, points, *planes, known)


def _lowered(value: Floats, slope: Floats, points: Floats) -> Floats:
    """A plane from a far point must still hold near zero, where its rounding errors show."""
    return value - DOT_ROUNDING * (np.abs(value) + np.abs(slope * points).sum(axis=1))


def _solve_batch(
    lp: PeriodLP, first: int, arcs: Indices, incoming: Floats, radius: float
) -> NodeSolutions:
    return lp.solve(arcs, incoming, radius)
