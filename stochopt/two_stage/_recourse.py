"""The expected LP recourse of one distribution, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochopt._base import CVaR, Flags, Floats, Indices, risk_value
from stochopt._model import DOT_ROUNDING, NEGLIGIBLE_ROUNDING, Program
from stochopt._runtime import Job, Run
from stochopt._stages import Distribution
from stochopt.two_stage._blocks import blocks_of
from stochopt.two_stage._dual_pool import DualPool
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._subproblem import Infeasible, Solved, Subproblem
from stochopt.two_stage._tasks import WorkerState, new_worker_state, solve_lps
from stochopt.two_stage._work import scenario_work


@dataclass(frozen=True)
class Values:
    """Bounds on each scenario's recourse; `upper` is reached by a solution, or infinite."""

    lower: Floats
    upper: Floats
    solved: Flags

    @property
    def infeasible(self) -> bool:
        return bool(np.isposinf(self.lower).any())


@dataclass
class Planes:
    """For each slice, a plane below its recourse times its probability, over the linking columns.

    They touch at the point, where the expected recourse is `value`, give or take `rounding`.
    `by_scenario` lists the LP values of each block's scenarios in turn.
    """

    constant: Floats
    slope: Floats
    value: float
    rounding: float
    by_scenario: Floats

    def cost_with(self, first: Program, point: Floats) -> float:
        """The cost of the whole plan.

        Far from zero, large terms cancel. Their rounding then counts against the plan.
        """
        direct = first.value(point)
        rounding = self.rounding + DOT_ROUNDING * float(np.abs(first.cost) @ np.abs(point))
        value = direct + self.value
        return value + rounding if rounding > NEGLIGIBLE_ROUNDING * max(abs(value), 1) else value


class Recourse:
    """A *slice* is a run of similar scenarios of one block. An estimate covers whole slices.

    With a `pool`, the stage stays in one block, and the pool's solver does the work.
    `slices` is the least number of them that is needed.

    A `risk` ranks whole scenarios. The stage then stays in one block too, each scenario is a
    slice, and the `value` of planes is the risk's.
    """

    def __init__(
        self,
        scenarios: Distribution,
        sign: float,
        run: Run,
        *,
        warm_simplex: bool = True,
        pool: DualPool | None = None,
        slices: int = 1,
        risk: CVaR | None = None,
    ) -> None:
        self.scenarios, self.sign, self.run, self.pool = scenarios, sign, run, pool
        self.warm_simplex, self.risk = warm_simplex, risk
        most_blocks = BENDERS.most_blocks
        if risk is not None:
            most_blocks, slices = 1, len(scenarios)
        if pool is None:
            self.blocks = [_in_order(block) for block in blocks_of(scenarios, most_blocks)]
            self.solvers = [Subproblem(block, sign, warm_simplex) for block in self.blocks]
            self.linking = scenarios.linking()
        else:
            self.blocks, self.solvers = [scenarios.merged()], [pool.subproblem]
            self.linking = pool.subproblem.linking
        # Without workers, these solvers keep their bases from region to region.
        self.job = Job(WorkerState, (self.blocks, self.solvers))
        if not run.workers.alone:
            self.job = Job(new_worker_state, (self.blocks, sign, warm_simplex))
        self.columns = [np.searchsorted(self.linking, own.linking) for own in self.solvers]
        self.probability = np.concatenate([block.probability for block in self.blocks])
        self.first_scenario = np.cumsum([0, *map(len, self.blocks)])
        room = min(BENDERS.most_slices, BENDERS.slice_entries // max(len(self.linking), 1))
        each = -(-max(room, slices) // len(self.blocks))
        counts = [min(len(block), each) for block in self.blocks]
        self.first_slice = np.cumsum([0, *counts])
        sizes = zip(map(len, self.blocks), self.first_slice, counts, strict=False)
        self.slice_of = np.concatenate([first + np.arange(n) * k // n for n, first, k in sizes])
        self.mass = np.bincount(self.slice_of, self.probability).astype(float)
        # The estimated seconds of all solves so far.
        self.work = 0.0
        # By block, the scenarios that have been infeasible lately. They are tried first.
        self.critical: list[list[int]] = [[] for _ in self.blocks]
        # By block, the planes at recent points. A tree changes few blocks from node to node.
        self._known: list[dict[bytes, Planes]] = [{} for _ in self.blocks]
        # By point, what the scenarios' MIPs have shown.
        self.integer_values: dict[bytes, Values] = {}

    def evaluate(self, point: Floats) -> Planes:
        """Raises `Infeasible` or `Unbounded` if a scenario is."""
        owns = [point[columns] + 0.0 for columns in self.columns]
        parts = [known.get(own.tobytes()) for known, own in zip(self._known, owns, strict=True)]
        fresh = self._solve({b: own for b, own in enumerate(owns) if parts[b] is None})
        constant, slope = np.empty(len(self.mass)), np.zeros((len(self.mass), len(point)))
        by_scenario, rounding = np.empty(len(self.probability)), 0.0
        for b, known in enumerate(parts):
            part = known or fresh[b]
            slices = slice(*self.first_slice[b : b + 2])
            constant[slices], slope[slices, self.columns[b]] = part.constant, part.slope
            by_scenario[slice(*self.first_scenario[b : b + 2])] = part.by_scenario
            rounding += part.rounding
        if self.risk is not None:
            # The tail raises a scenario's weight by at most this factor.
            rounding /= max(1 - self.risk.level, self.probability[self.probability > 0].min())
        return Planes(constant, slope, self.total(by_scenario), rounding, by_scenario)

    def total(self, by_scenario: Floats) -> float:
        """What these values of the scenarios add to the objective."""
        return risk_value(self.risk, by_scenario, self.probability)

    def _solve(self, points: dict[int, Floats]) -> dict[int, Planes]:
        """Solve these blocks at these points of theirs, and remember the planes."""
        parts = {b: self._no_planes(b) for b in points}
        failures: list[tuple[int, Infeasible]] = []
        tasks = self._tasks(points, failures)
        for (b, own, batch, _), (found, pivots) in self.run.workers.run(self.job, solve_lps, tasks):
            self.run.check()
            self.run.statistics["subproblems"] += len(batch)
            self.work += scenario_work(self.solvers[b].program, len(batch), pivots)
            if isinstance(found, Infeasible):
                failures.append((b, found))
            else:
                self._learn(own, batch, found)
                self._accumulate(parts[b], b, own, batch, found)
        if failures:
            raise self._joined(failures)
        for b, part in parts.items():
            known, size = self._known[b], part.slope.size + len(part.by_scenario)
            if len(known) * size * len(self.blocks) > BENDERS.cached_entries:
                del known[next(iter(known))]
            known[points[b].tobytes()] = part
        return parts

    def _no_planes(self, b: int) -> Planes:
        count = self.first_slice[b + 1] - self.first_slice[b]
        slope = np.zeros((count, len(self.columns[b])))
        return Planes(np.zeros(count), slope, 0.0, 0.0, np.empty(len(self.blocks[b])))

    def _learn(self, point: Floats, batch: Indices, found: Solved) -> None:
        """Called with each batch that is solved."""

    def _accumulate(self, part: Planes, b: int, own: Floats, batch: Indices, found: Solved) -> None:
        values, at = self.blocks[b].values[batch], self.first_scenario[b] + batch
        slopes, weight = self.solvers[b].slopes(found.duals, values), self.probability[at]
        # A plane from a far point must still hold near zero, where its rounding errors show.
        rounding = DOT_ROUNDING * (np.abs(found.value) + np.abs(slopes) @ np.abs(own))
        constants = weight * (found.value - slopes @ own - rounding)
        owner = self.slice_of[at] - self.first_slice[b]
        starts = np.flatnonzero(np.append(True, owner[1:] != owner[:-1]))
        part.constant[owner[starts]] += np.add.reduceat(constants, starts)
        part.slope[owner[starts]] += np.add.reduceat(weight[:, None] * slopes, starts)
        part.by_scenario[batch] = found.value
        part.rounding += float(weight @ rounding)

    def locate(self, position: int) -> tuple[int, int]:
        """The block and the scenario at this position of `by_scenario`."""
        block = int(self.first_scenario.searchsorted(position, "right")) - 1
        return block, position - int(self.first_scenario[block])

    def scenario(self, position: int) -> Distribution:
        block, scenario = self.locate(position)
        return self.blocks[block].single(self.blocks[block].values[scenario])

    def _tasks(
        self, points: dict[int, Floats], failures: list[tuple[int, Infeasible]]
    ) -> Iterator[tuple[int, Floats, Indices, int]]:
        """Batches of scenarios in rising order. A block's end with its first infeasible batch."""
        for b, own in points.items():
            block, solver, batches = self.blocks[b], self.solvers[b], []
            rest = np.arange(len(block))
            if self.critical[b]:
                batches.append(np.sort(self.critical[b]))
                rest = np.delete(rest, batches[0])
            size = BENDERS.task_entries // (len(solver.watched) + len(own) + 1)
            size = max(1, min(size, -(-len(block) // self.run.workers.size)))
            batches += [rest[k : k + size] for k in range(0, len(rest), size)]
            for batch in batches:
                if any(failed == b for failed, _ in failures):
                    break
                yield b, own, batch, BENDERS.feasibility_cuts

    def _joined(self, failures: list[tuple[int, Infeasible]]) -> Infeasible:
        """The cuts of all blocks, over all linking columns."""
        slopes = []
        for b, found in failures:
            slopes.append(np.zeros((len(found.constant), len(self.linking))))
            slopes[-1][:, self.columns[b]] = found.slope
            recent = dict.fromkeys([*found.scenarios.tolist(), *self.critical[b]])
            self.critical[b] = list(recent)[: BENDERS.critical_scenarios]
        constant = np.concatenate([found.constant for _, found in failures])
        scenarios = [self.first_scenario[b] + found.scenarios for b, found in failures]
        return Infeasible(constant, np.vstack(slopes), np.concatenate(scenarios))


def _in_order(block: Distribution) -> Distribution:
    """Sorted so that neighbours are alike, which suits both warm starts and shared estimates."""
    order = np.argsort(np.nan_to_num(block.values, posinf=0, neginf=0).sum(axis=1), kind="stable")
    return block.with_values(block.values[order], block.probability[order])
