"""Which scenarios are solved together.

`apart` says whether the path, and each source, is taken to be known after the first period.
Taking more for known than is gives smaller groups, and a weaker bound.
"""

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt._runtime import Run
from stochopt.multistage._branching import mean_by
from stochopt.multistage._model import boxes
from stochopt.multistage._tree import Tree, classes
from stochopt.multistage.groups._group import Group, Prices


class Partitions:
    def __init__(self, tree: Tree, run: Run) -> None:
        self.tree, self.run, self.boxes, self.prices = tree, run, boxes(tree), Prices(tree)
        self._table = np.c_[tree.node[:, -1], tree.outcome]
        self._made: dict[tuple[int, ...], Group] = {}
        # The first decision that reveals the path, and each source; -1 where there is none.
        found = np.searchsorted(tree.columns[0], tree.reveal[:, 0])
        self.reveal = np.append(-1, np.where(tree.reveal[:, 0] >= 0, found, -1))

    def shown(self, first: Floats) -> Flags:
        """What these first decisions make known."""
        return (self.reveal >= 0) & (first[self.reveal] > 0.5)

    def group(self, members: tuple[int, ...], first: Floats) -> Group:
        """A new one starts from the bases that its members have at `first`."""
        if members not in self._made:
            group = Group(self.tree, np.array(members), self.boxes, self.prices, self.run)
            if len(members) > 1:
                singles = [self.group((s,), first) for s in members]
                for single in singles:
                    single.solve(first)
                group.start_from(singles)
            elif members[0]:
                group.start_from([self.group((members[0] - 1,), first)])
            self._made[members] = group
        return self._made[members]

    def _leader(self, apart: Flags) -> Indices:
        return classes(np.c_[self.tree.node[:, 1], self._table[:, apart]])

    def groups(self, apart: Flags, first: Floats) -> list[Group]:
        leader = self._leader(apart)
        lists = (np.flatnonzero(leader == s).tolist() for s in np.unique(leader))
        return [self.group(tuple(members), first) for members in lists]

    def coarser(self, apart: Flags, known: Flags, values: Floats) -> Flags | None:
        """Give up one assumption that is not `known`: that which these decisions use most.

        None if giving up all of them would leave the groups as they are.
        """
        tree, columns = self.tree, self.tree.columns[1]
        if np.array_equal(self._leader(apart), self._leader(apart & known)):
            return None

        def used(trial: Flags) -> float:
            group = self._leader(trial)[:, None] * len(columns) + np.arange(len(columns))
            spread = values[:, columns] - mean_by(group, values[:, columns], tree.probability)
            return float(tree.probability @ np.abs(spread) @ tree.worth[columns])

        trials = (apart & (np.arange(len(apart)) != k) for k in np.flatnonzero(apart & ~known))
        return max(trials, key=used)
