"""The first stage, with estimates of what follows it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stochopt._arrays import Floats
from stochopt.multistage._tree import Tree
from stochopt.multistage.groups._branch import Branch, noise
from stochopt.multistage.groups._group import Answer, Group
from stochopt.plugins import _highs
from stochopt.plugins._extract import matrix_of
from stochopt.plugins._program import Builder


class Master:
    """Estimates each scenario's cost, so that the cuts of any groups can stand side by side.

    They count from `base`, a bound for each scenario, which keeps the numbers small.
    """

    def __init__(self, tree: Tree, lower: Floats, upper: Floats, base: Floats) -> None:
        first, one, builder = tree.columns[0], tree.programs[0], Builder()
        builder.variables(len(first), lower=lower, upper=upper, integer=one.integer[first])
        matrix = matrix_of(one)
        rows = np.flatnonzero(abs(matrix) @ (tree.stage != 0) == 0)
        own, sides = matrix[rows][:, first].tocoo(), (one.row_lower[rows], one.row_upper[rows])
        builder.sparse_rows(len(rows), own.row, own.col, own.data, *sides)
        self.program, self._base = builder.build(), base
        self._first = np.arange(len(first), dtype=np.int32)
        self._later = builder.variables(len(base), cost=tree.probability)
        builder.offset = float(tree.probability @ base)
        self._highs = _highs.load_warm(builder.build())
        self._estimates, self._shape = base, (len(base), len(tree.stage))
        self._cuts: defaultdict[Group, list[Floats]] = defaultdict(list)

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats] | None:
        """A bound within this box, and the first stage that has it."""
        self._highs.changeColsBounds(len(self._first), self._first, lower, upper)
        if not _highs.solve(self._highs):
            return None
        point = np.array(self._highs.getSolution().col_value)
        self._estimates = self._base + point[self._later]
        return self._highs.getObjectiveValue(), point[self._first].clip(lower, upper)

    def evaluate(self, groups: Sequence[Group], first: Floats) -> tuple[float, Floats] | None:
        """Cut off the last solution. Returns by how much, and the groups' decisions."""
        missed, values = 0.0, np.empty(self._shape)
        for group in groups:
            if (answer := group.solve(first)) is None:
                return None
            values[group.members] = answer.values
            group.prices.double(group.members, answer.strayed)
            missed += group.mass * self._learn(group, answer)
        return missed, values

    def _learn(self, group: Group, answer: Answer) -> float:
        excess = answer.value - float(group.weight @ self._estimates[group.members])
        if excess <= noise(answer.value):
            return 0.0
        self._cuts[group].append(answer.cut)
        columns = np.append(self._first, self._later[group.members]).astype(np.int32)
        values, side = np.append(-answer.cut[1:], group.weight), answer.cut[0] - self._floor(group)
        self._highs.addRow(side, np.inf, len(columns), columns, values)
        return excess

    def _floor(self, group: Group) -> float:
        return float(group.weight @ self._base[group.members])

    def root(self, group: Group) -> Branch:
        """A new tree for the group, with the cuts that it has given."""
        floor = np.append(self._floor(group), np.zeros(len(self._first)))
        return Branch(group, group.lower, group.upper, np.array([floor, *self._cuts[group]]))
