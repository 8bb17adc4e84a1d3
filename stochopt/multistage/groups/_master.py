"""The Benders master problem: the first stage, with an estimate of each scenario's cost."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stochopt._base import Floats
from stochopt._model import Builder, matrix_of
from stochopt._solvers import LP
from stochopt.multistage._tree import Tree
from stochopt.multistage.groups._branch import Branch, objective_error
from stochopt.multistage.groups._group import Group, GroupSolution


class Master:
    """Estimates each scenario's cost, so that the cuts of any groups can stand side by side.

    They count from `base`, a bound for each scenario, which keeps the numbers small.
    """

    def __init__(self, tree: Tree, lower: Floats, upper: Floats, base: Floats) -> None:
        first, one, builder = tree.columns[0], tree.programs[0], Builder()
        builder.variables(len(first), lower=lower, upper=upper, integer=one.integer[first])
        matrix = matrix_of(one)
        rows = np.flatnonzero(abs(matrix) @ (tree.stage != 0) == 0)
        own, low, high = matrix[rows][:, first].tocoo(), one.row_lower[rows], one.row_upper[rows]
        builder.sparse_rows(len(rows), (own.row, own.col, own.data), lower=low, upper=high)
        self.program, self._base = builder.build(), base
        self._first = np.arange(len(first), dtype=np.int32)
        self._later = builder.variables(len(base), cost=tree.probability)
        builder.offset = float(tree.probability @ base)
        self._lp = LP.for_resolving(builder.build())
        self._estimates, self._shape = base, (len(base), len(tree.stage))
        self._cuts: defaultdict[Group, list[Floats]] = defaultdict(list)

    def solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats] | None:
        """A bound within this box, and the first stage that has it."""
        self._lp.set_bounds(self._first, lower, upper)
        if not self._lp.solve():
            return None
        point = self._lp.point
        self._estimates = self._base + point[self._later]
        return self._lp.objective, point[self._first].clip(lower, upper)

    def evaluate(self, groups: Sequence[Group], first: Floats) -> tuple[float, Floats] | None:
        """Add cuts at the last solution. Returns their violation, and the groups' decisions."""
        underestimate, values = 0.0, np.empty(self._shape)
        for group in groups:
            if (solution := group.solve(first)) is None:
                return None
            values[group.members] = solution.values
            group.penalties.double(group.members, solution.violated)
            underestimate += group.probability * self._add_cut(group, solution)
        return underestimate, values

    def _add_cut(self, group: Group, solution: GroupSolution) -> float:
        excess = solution.value - float(group.weight @ self._estimates[group.members])
        if excess <= objective_error(solution.value):
            return 0.0
        self._cuts[group].append(solution.cut)
        columns = np.append(self._first, self._later[group.members]).astype(np.int32)
        values = np.append(-solution.cut[1:], group.weight)
        side = solution.cut[0] - self._floor(group)
        self._lp.add_rows(np.array([side]), [0], columns, values)
        return excess

    def _floor(self, group: Group) -> float:
        return float(group.weight @ self._base[group.members])

    def root(self, group: Group) -> Branch:
        """A new tree for the group, with the cuts that it has given."""
        floor = np.append(self._floor(group), np.zeros(len(self._first)))
        return Branch(group, group.lower, group.upper, np.array([floor, *self._cuts[group]]))
