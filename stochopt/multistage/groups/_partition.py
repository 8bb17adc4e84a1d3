"""Which scenarios are solved together.

`assumed_known` says whether the path, and each source, is assumed known after one period.
Assuming more than is really known gives smaller groups, and a weaker bound.
"""

from collections.abc import Callable

import numpy as np

from stochopt._base import Flags, Floats, Indices
from stochopt.multistage._branching import mean_by
from stochopt.multistage._tree import Tree, classes
from stochopt.multistage._work import Work
from stochopt.multistage.groups._group import Group, GroupContext


class Partitions:
    def __init__(self, tree: Tree, work: Work, check: Callable[[], None]) -> None:
        self.tree, self.work, self.context = tree, work, GroupContext(tree, work, check)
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
            group = Group(self.context, np.array(members))
            if len(members) > 1:
                singles = [self.group((s,), first) for s in members]
                for single in singles:
                    single.solve(first)
                group.start_from(singles)
            elif members[0]:
                group.start_from([self.group((members[0] - 1,), first)])
            self._made[members] = group
        return self._made[members]

    def _leader(self, assumed_known: Flags) -> Indices:
        return classes(np.c_[self.tree.node[:, 1], self._table[:, assumed_known]])

    def groups(self, assumed_known: Flags, first: Floats) -> list[Group]:
        leader = self._leader(assumed_known)
        lists = (np.flatnonzero(leader == s).tolist() for s in np.unique(leader))
        return [self.group(tuple(members), first) for members in lists]

    def coarser(self, assumed_known: Flags, known: Flags, values: Floats) -> Flags | None:
        """Give up one assumption that is not `known`: that which these decisions use most.

        None if giving up all of them would leave the groups as they are.
        """
        tree, columns = self.tree, self.tree.columns[1]
        if np.array_equal(self._leader(assumed_known), self._leader(assumed_known & known)):
            return None

        def used(trial: Flags) -> float:
            group = self._leader(trial)[:, None] * len(columns) + np.arange(len(columns))
            spread = values[:, columns] - mean_by(group, values[:, columns], tree.probability)
            return float(tree.probability @ np.abs(spread) @ tree.typical_cost[columns])

        trials = (
            assumed_known & (np.arange(len(assumed_known)) != k)
            for k in np.flatnonzero(assumed_known & ~known)
        )
        return max(trials, key=used)
