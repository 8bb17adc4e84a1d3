"""The first stage's LP relaxation, with estimates of the recourse and the cuts that bound them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder, Program
from stochopt._solvers import LP, Unbounded
from stochopt._stages import Distribution
from stochopt.two_stage._equivalent import formulate
from stochopt.two_stage._parameters import BENDERS
from stochopt.two_stage._work import master_work

# HiGHS may drop a coefficient below the first, and a slope below the second is rounding.
DROPPED, NOISE = 1e-8, 1e-14
# In the units of a run, a bound beyond this stands for none.
HUGE_BOUND = 1e12
# The relative rise of the bound that counts as progress.
PROGRESS = 1e-9
# Stands for the estimate of a feasibility cut.
FEASIBILITY = -1
# Stands for the solves in which a row has been slack, if it must stay anyway.
NEVER_STALE = -1


@dataclass
class Row:
    """`estimate >= constant + slope @ x[linking]`, or `0 >= ...` for a feasibility cut.

    `estimate` counts all that there have been, so it stays the same when they are split.
    """

    estimate: int
    constant: float
    slope: Floats


class Split(NamedTuple):
    """An estimate that was replaced by two, and is at most their mean under these `shares`."""

    parent: int
    children: Indices
    shares: Floats


class MasterSolution(NamedTuple):
    point: Floats
    estimate: Floats
    value: float


class Master:
    """Its columns are the first stage, any second stages that it keeps, and the estimates."""

    def __init__(self, first: Program, linking: Indices, mass: Floats) -> None:
        self.first, self.linking, self.mass = first, linking, mass
        self.size, self.kept = len(first.cost), first
        # The costs of a kept scenario that lie below the expected recourse, and their constant.
        self.floor: tuple[Floats, float] | None = None
        # The number of each estimate that is in use. Estimates stay at zero until they have a cut.
        self.current, self.estimating = np.arange(len(mass)), False
        # The rows that have been added, and for how many solves each has been slack.
        self.rows: list[Row | Split] = []
        self._idle = np.zeros(0, dtype=np.intp)
        self._purged_at = -math.inf
        # Whether the last solve may have taken a tiny slope along an unbounded column for zero.
        self.may_be_unbounded = False
        self._unbounded_columns = np.isinf(first.upper - first.lower)[linking]
        self._has_tiny_slope = False
        sizes = np.abs([first.lower, first.upper])
        self._has_huge_bound = bool(((sizes > HUGE_BOUND) & (sizes < np.inf)).any())
        # The estimated seconds of the last solve, and of all.
        self.last_work = self.work = 0.0
        self._load()

    def _load(self) -> None:
        program = self.as_program()
        self.lp = LP(program, presolve=False)
        self._fixed_rows = len(program.row_lower) - len(self.rows)
        self._first_estimate = len(self.kept.cost)
        self.restrict(self.first.lower, self.first.upper)

    def as_program(self, scale: float = 1.0) -> Program:
        """With its cuts as the last rows, and the estimates and costs counted in `scale`s."""
        builder, kept = Builder(), self.kept
        builder.include(replace(kept, cost=kept.cost / scale, offset=kept.offset / scale))
        cost, reach = np.zeros(self.current.max() + 1), np.inf if self.estimating else 0.0
        cost[self.current] = self.mass
        estimate = builder.variables(len(cost), cost=cost, lower=-reach, upper=reach)
        if self.floor is not None:
            own = np.flatnonzero(self.floor[0])
            terms = np.append(self.mass, -self.floor[0][own] / scale)
            builder.sums(terms, np.append(estimate[self.current], own), lower=self.floor[1] / scale)
        entries = [self._entries(row, estimate, scale) for row in self.rows]
        if entries:
            columns, values, lower = zip(*entries, strict=True)
            owners = np.repeat(np.arange(len(entries)), [len(own) for own in columns])
            cuts = owners, np.concatenate(columns), np.concatenate(values)
            builder.sparse_rows(len(entries), cuts, lower=lower)
        return builder.build()

    def _entries(
        self, row: Row | Split, estimate: Indices, scale: float
    ) -> tuple[Indices, Floats, float]:
        if isinstance(row, Split):
            return estimate[[row.parent, *row.children]], np.append(-1, row.shares), 0.0
        if row.estimate == FEASIBILITY:
            return self.linking, -row.slope, row.constant
        columns = np.append(self.linking, estimate[row.estimate])
        return columns, np.append(-row.slope / scale, 1), row.constant / scale

    def keep(self, scenario: Distribution, sign: float, *, is_floor: bool = False) -> None:
        """Add the LP of a scenario in which every plan must have recourse.

        With `is_floor`, its cost must also be known to lie below the expected recourse.
        """
        before, joined = len(self.kept.cost), formulate(self.kept, scenario, sign)
        is_new = np.arange(len(joined.cost)) >= before
        if is_floor:
            self.floor = joined.cost * is_new, joined.offset - self.kept.offset
            self.estimating = True
        cost, integer = joined.cost * ~is_new, joined.integer & ~is_new
        self.kept = replace(joined, cost=cost, integer=integer, offset=self.kept.offset)
        self._load()

    def _start_estimating(self) -> None:
        free = np.full(len(self.mass), np.inf)
        self.lp.set_bounds(self._first_estimate + self.current, -free, free)
        self.estimating = True

    def add(self, groups: Indices, constant: Floats, slope: Floats) -> None:
        """Cuts on the estimates that are now at these positions, or on `FEASIBILITY`."""
        count, is_optimality = len(groups), groups != FEASIBILITY
        if not self.estimating and is_optimality.any():
            self._start_estimating()
        sizes = np.abs(slope[:, self._unbounded_columns])
        self._has_tiny_slope |= bool(((sizes > NOISE) & (sizes < DROPPED)).any())
        estimates = np.where(is_optimality, self.current[groups], FEASIBILITY)
        table = np.column_stack([-slope, is_optimality])
        columns = np.empty(table.shape, dtype=np.int32)
        columns[:, :-1], columns[:, -1] = self.linking, self._first_estimate + estimates
        kept = table != 0
        start = np.append(0, kept.sum(axis=1).cumsum()[:-1])
        self.lp.add_rows(constant, start, columns[kept], table[kept])
        self.rows += map(Row, estimates.tolist(), constant.tolist(), slope)
        self._idle = np.append(self._idle, np.zeros(count, dtype=np.intp))

    def split(self, groups: Indices, mass: Floats) -> None:
        """Put two estimates in the place of each of these. `mass` is that of all, afterwards."""
        count, parents = len(groups), self.current[groups]
        children = self.current.max() + 1 + np.arange(2 * count).reshape(count, 2)
        places = (groups + np.arange(count))[:, None] + [0, 1]
        shares = mass[places] / self.mass[groups, None]
        self.current, self.mass = np.insert(self.current, groups, 0), mass
        self.current[places] = children
        self.lp.add_free_columns(mass[places].ravel())
        self.lp.set_costs(self._first_estimate + parents, np.zeros(count))
        columns = self._first_estimate + np.column_stack([parents, children])
        table = np.column_stack([-np.ones(count), shares])
        self.lp.add_rows(np.zeros(count), 3 * np.arange(count), columns, table.ravel())
        self.rows += map(Split, parents.tolist(), children, shares)
        self._idle = np.append(self._idle, np.full(count, NEVER_STALE))

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """A huge bound is left out, since cuts from so far away would be mostly rounding."""
        lower = np.where(lower < -HUGE_BOUND, -np.inf, lower)
        self.lp.set_bounds(np.arange(self.size), lower, np.where(upper > HUGE_BOUND, np.inf, upper))

    def solve(self) -> MasterSolution | None:
        """None if infeasible. Raises `Unbounded`."""
        is_feasible = self.lp.solve()
        self.last_work = master_work(self.lp.entries, self.lp.iterations)
        self.work += self.last_work
        if not is_feasible:
            return None
        value, point = self.lp.objective, self.lp.point
        if np.abs(point[: self.size]).max() > HUGE_BOUND and self._has_huge_bound:
            raise Unbounded
        self.may_be_unbounded = self._has_tiny_slope or (
            bool(self._unbounded_columns.any()) and self.lp.dual_infeasibility > NOISE
        )
        self._purge(value)
        estimate = point[self._first_estimate + self.current]
        return MasterSolution(point[: self.size], estimate, value if self.estimating else -math.inf)

    def solve_in_box(self, lower: Floats, upper: Floats, radius: float) -> MasterSolution | None:
        """A point to cut at while the master is unbounded, within the `radius` of its bounds."""
        if radius > BENDERS.largest_radius:
            raise Unbounded
        middle = np.clip(0, lower, upper)
        self.restrict(np.maximum(lower, middle - radius), np.minimum(upper, middle + radius))
        solved = Master.solve(self)
        self.restrict(lower, upper)
        return solved

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Keep the cuts that are tight now from going stale during solves under other bounds."""
        self.drop_slack_cuts()
        held = len(self.rows)
        idle, self._idle = self._idle, np.full(held, NEVER_STALE)
        yield
        self._idle[:held] = idle

    def drop_slack_cuts(self) -> None:
        """Keep the cuts that have been tight lately."""
        self._delete(self._idle > BENDERS.patience)

    def _delete(self, stale: Flags) -> None:
        self.lp.delete_rows(self._fixed_rows + np.flatnonzero(stale))
        self.rows = [row for row, gone in zip(self.rows, stale, strict=True) if not gone]
        self._idle = self._idle[~stale]

    def _purge(self, value: float) -> None:
        is_slack = self.lp.row_duals[self._fixed_rows :] == 0
        self._idle = np.where(self._idle == NEVER_STALE, NEVER_STALE, (self._idle + 1) * is_slack)
        stale = self._idle > BENDERS.patience
        # Only after progress, so that the same cuts cannot come and go for ever.
        many = stale.sum() > max(len(stale) / BENDERS.purge_ratio, BENDERS.least_purge)
        if many and value > self._purged_at + PROGRESS * abs(value):
            self._delete(stale)
            self._purged_at = value
