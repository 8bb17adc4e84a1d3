"""The LP of some scenarios that are tied to each other, as a function of the first stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._model import Builder
from stochopt._runtime import Run
from stochopt._solvers import LP
from stochopt.multistage._model import tie
from stochopt.multistage._tree import Tree

# The first and the highest price of straying, relative to what a variable is worth.
FIRST_PRICE = 0.3
HIGHEST_PRICE = 1e5
# Groups pay where foresight is worth little. They have then long been below this gap after so much
# work for each scenario, and for each of its columns.
WIDE_GAP, TRIAL_WORK, TRIAL_WORK_PER_COLUMN = 0.1, 2500, 5


class Unsuited(Exception):
    """The groups are getting nowhere, and `auto` may try another method."""


class Prices:
    """What a scenario pays for each unit by which it strays from the common first stage.

    That bounds its multipliers, and gives a cut even at a first stage that it cannot follow.
    """

    def __init__(self, tree: Tree) -> None:
        self.worth = tree.worth[tree.columns[0]]
        self.values: Floats = np.tile(FIRST_PRICE * self.worth, (len(tree.programs), 1))

    def double(self, members: Indices, strayed: Flags) -> bool:
        """Whether any could still rise."""
        rising = strayed & (self.values[members] < HIGHEST_PRICE * self.worth)
        self.values[members] *= 1 + rising
        return bool(rising.any())


@dataclass(frozen=True)
class Answer:
    """The LP at one first stage. `cut` is a constant and then a slope, and bounds it at any other.

    `values` and `strayed` are by member and column.
    """

    first: Floats
    value: float
    cut: Floats
    values: Floats
    strayed: Flags


class Group:
    """Its costs are the mean over its members. `lower` and `upper` bound its `integers`, which
    are those after the first stage, as (member, column)."""

    def __init__(
        self, tree: Tree, members: Indices, boxes: tuple[Floats, Floats], prices: Prices, run: Run
    ) -> None:
        part, first = tree.among(members), tree.columns[0]
        self.members, self.prices, self.run = members, prices, run
        self.weight, self.mass = part.probability, float(tree.probability[members].sum())
        lower, upper = (side[members] for side in boxes)
        # The solver's tolerances suit a member with the costs of a problem of its own.
        self._factor = len(members) * self.weight
        builder, blocks = Builder(), []
        for k, (program, factor) in enumerate(zip(part.programs, self._factor, strict=True)):
            scaled = replace(program, cost=factor * program.cost, offset=factor * program.offset)
            own = builder.include(replace(scaled, lower=lower[k], upper=upper[k]))
            slack = builder.variables((2, len(first)))
            blocks.append((own, slack, builder.height + np.arange(len(first))))
            builder.rows((1, own[first]), (1, slack[0]), (-1, slack[1]), lower=0, upper=0)
        column, self._slack, self._copy = (
            np.array(block, dtype=np.int32) for block in zip(*blocks, strict=True)
        )
        self._column = column
        common = np.take_along_axis(column, part.shared[:, tree.stage], axis=0)
        follows = (common != column) & (tree.stage > 0)
        builder.rows((1, column[follows]), (-1, common[follows]), lower=0, upper=0)
        tie(builder, part, column.astype(np.intp), lower, upper)
        self.lp = LP.for_resolving(builder.build())
        self.integers = np.nonzero(~follows & tree.programs[0].integer & (tree.stage != 0))
        self.stage = tree.stage[self.integers[1]] % (tree.stages + 1)
        self.lower, self.upper = lower[self.integers], upper[self.integers]
        self._charged = np.zeros(self._copy.shape)
        self._trial = len(tree.programs) * (TRIAL_WORK + TRIAL_WORK_PER_COLUMN * len(tree.stage))

    def start_from(self, singles: Sequence["Group"]) -> None:
        """The members' own bases, side by side, lack only the ties."""
        self.lp.stack_bases([single.lp for single in singles])

    def solve(
        self, first: Floats, bounds: tuple[Floats, Floats] | None = None, free: bool = False
    ) -> Answer | None:
        """None if no first stage suits these bounds on the integers. Raises `Unbounded`.

        With `free`, straying costs nothing, so the value holds at every first stage.
        """
        run, lp, count = self.run, self.lp, len(self.members)
        run.check()
        if run.automatic and run.statistics["work"] > self._trial and not run.within(WIDE_GAP):
            raise Unsuited
        prices = self.prices.values[self.members] * (not free)
        if not np.array_equal(prices, self._charged):
            self._charged, cost = prices, np.repeat(self._factor[:, None] * prices, 2, axis=0)
            lp.set_costs(self._slack, cost)
        sides, columns = np.tile(first, count), self._column[self.integers]
        lp.set_row_bounds(self._copy, sides, sides)
        lp.set_bounds(columns, *(bounds or (self.lower, self.upper)))
        feasible = lp.solve()
        run.statistics["subproblems"] += 1
        run.statistics["work"] += count * (20 + lp.iterations)
        if not feasible:
            return None
        point, value = lp.point, lp.objective / count
        slope = lp.row_duals[self._copy].sum(axis=0) / count
        strayed = point[self._slack].sum(axis=1) > 1e-7
        cut = np.append(value - slope @ first, slope)
        return Answer(first, value, cut, point[self._column], strayed)
