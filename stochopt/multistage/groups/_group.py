"""The LP of some scenarios that are tied to each other, as a function of the first stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder, Program
from stochopt._solvers import LP
from stochopt.multistage._model import add_conditional_rows, boxes
from stochopt.multistage._parameters import GROUPS
from stochopt.multistage._tree import Tree
from stochopt.multistage._work import Work

# A scenario's first stage further than this from the common one violates non-anticipativity.
VIOLATION_TOLERANCE = 1e-7


class Penalties:
    """A scenario's cost for each unit by which its first stage differs from the common one.

    That bounds its multipliers, and gives a cut even at a first stage that is infeasible for it.
    """

    def __init__(self, tree: Tree) -> None:
        self.typical_cost = tree.typical_cost[tree.columns[0]]
        first = GROUPS.first_penalty * self.typical_cost
        self.values: Floats = np.tile(first, (len(tree.programs), 1))

    def double(self, members: Indices, violated: Flags) -> bool:
        """Double the penalties of the violations. Returns whether any was below its limit."""
        rising = violated & (self.values[members] < GROUPS.highest_penalty * self.typical_cost)
        self.values[members] *= np.where(rising, 2, 1)
        return bool(rising.any())


@dataclass(frozen=True)
class GroupSolution:
    """The LP at one first stage. `cut` is a constant and then a slope, and bounds it at any other.

    `values` and `violated` are by member and column.
    """

    first: Floats
    value: float
    cut: Floats
    values: Floats
    violated: Flags


class Solvers:
    """The LPs of the groups that were used last. A solver takes far more memory than its basis."""

    def __init__(self, tree: Tree) -> None:
        one = tree.programs[0]
        size = len(one.cost) + len(one.row_lower)
        self._room = max(GROUPS.loaded_copies * len(tree.programs), GROUPS.loaded_size // size)
        self._loaded: dict[tuple[int, ...], LP] = {}
        self._bases: dict[tuple[int, ...], Any] = {}

    def find(self, members: tuple[int, ...]) -> LP | None:
        if (lp := self._loaded.pop(members, None)) is not None:
            self._loaded[members] = lp
        return lp

    def load(self, members: tuple[int, ...], program: Program) -> LP:
        """A new solver, at the basis that the group had last."""
        self._room -= len(members)
        while self._room < 0:
            oldest = next(iter(self._loaded))
            self._bases[oldest] = self._loaded.pop(oldest).basis()
            self._room += len(oldest)
        lp = self._loaded[members] = LP.for_resolving(program)
        if members in self._bases:
            lp.set_basis(self._bases.pop(members))
        return lp


class GroupContext:
    """What all groups of a search share. `check` runs before each LP, and may raise to stop it."""

    def __init__(self, tree: Tree, work: Work, check: Callable[[], None]) -> None:
        self.tree, self.work, self.check = tree, work, check
        self.boxes, self.penalties, self.solvers = boxes(tree), Penalties(tree), Solvers(tree)


class Group:
    """Its costs are the mean over its members. `lower` and `upper` bound its `integers`, which
    are those after the first stage, as (member, column)."""

    def __init__(self, context: GroupContext, members: Indices) -> None:
        self.context, self.members, tree = context, members, context.tree
        self.penalties = context.penalties
        self._part, self._solvers = tree.restricted_to(members), context.solvers
        self.weight, self._key = self._part.probability, tuple(members.tolist())
        self.probability = float(tree.probability[members].sum())
        # The solver's tolerances suit a member with the costs of a problem of its own.
        self._factor = len(members) * self.weight
        follows = self._part.shared[:, tree.stage] != np.arange(len(members))[:, None]
        self._follows = follows & (tree.stage > 0)
        self.integers = np.nonzero(~self._follows & tree.programs[0].integer & (tree.stage != 0))
        self.stage = tree.stage[self.integers[1]] % (tree.stages + 1)
        self.lower, self.upper = (side[members][self.integers] for side in context.boxes)

    @property
    def lp(self) -> LP:
        return self._solvers.find(self._key) or self._solvers.load(self._key, self._program())

    def _program(self) -> Program:
        """The LP without penalties. Also notes where its columns and rows are."""
        part, first, follows = self._part, self._part.columns[0], self._follows
        lower, upper = (side[self.members] for side in self.context.boxes)
        builder, blocks = Builder(), []
        for k, (program, factor) in enumerate(zip(part.programs, self._factor, strict=True)):
            scaled = program.with_costs_times(factor)
            own = builder.include(replace(scaled, lower=lower[k], upper=upper[k]))
            slack = builder.variables((2, len(first)))
            blocks.append((own, slack, builder.height + np.arange(len(first))))
            builder.rows((1, own[first]), (1, slack[0]), (-1, slack[1]), lower=0, upper=0)
        column, self._slack, self._copy = (
            np.array(block, dtype=np.int32) for block in zip(*blocks, strict=True)
        )
        self._column = column
        common = np.take_along_axis(column, part.shared[:, part.stage], axis=0)
        builder.rows((1, column[follows]), (-1, common[follows]), lower=0, upper=0)
        add_conditional_rows(builder, part, column.astype(np.intp), lower, upper)
        self._charged = np.zeros(self._copy.shape)
        return builder.build()

    def start_from(self, singles: Sequence["Group"]) -> None:
        """Start from the members' own bases, to which only the linking rows are new."""
        self.lp.stack_bases([single.lp for single in singles])

    def solve(
        self, first: Floats, bounds: tuple[Floats, Floats] | None = None, free: bool = False
    ) -> GroupSolution | None:
        """None if no first stage suits these bounds on the integers. Raises `Unbounded`.

        With `free`, there are no penalties, so the value holds at every first stage.
        """
        self.context.check()
        lp, count = self.lp, len(self.members)
        penalties = np.zeros(self._copy.shape) if free else self.penalties.values[self.members]
        if not np.array_equal(penalties, self._charged):
            self._charged, cost = penalties, np.repeat(self._factor[:, None] * penalties, 2, axis=0)
            lp.set_costs(self._slack, cost)
        sides, columns = np.tile(first, count), self._column[self.integers]
        lp.set_row_bounds(self._copy, sides, sides)
        lp.set_bounds(columns, *(bounds or (self.lower, self.upper)))
        feasible = lp.solve()
        self.context.work.count_subproblem(count * (GROUPS.lp_overhead + lp.iterations))
        if not feasible:
            return None
        point, value = lp.point, lp.objective / count
        slope = lp.row_duals[self._copy].sum(axis=0) / count
        violated = point[self._slack].sum(axis=1) > VIOLATION_TOLERANCE
        cut = np.append(value - slope @ first, slope)
        return GroupSolution(first, value, cut, point[self._column], violated)
