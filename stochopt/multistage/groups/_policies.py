"""Primal heuristics on the groups' trees, with a bounded share of the work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from stochopt._base import Flags, Floats
from stochopt.multistage._completion import DECIMALS
from stochopt.multistage._model import refit_incumbent
from stochopt.multistage._parameters import GROUPS
from stochopt.multistage.groups._branch import Branch, objective_error
from stochopt.multistage.groups._group import GroupSolution
from stochopt.multistage.groups._master import Master
from stochopt.multistage.groups._partition import Partitions

SHARES = {"reveal": GROUPS.reveal_share, "complete": GROUPS.dive_share}


class Heuristics:
    def __init__(self, partitions: Partitions, master: Master) -> None:
        self.partitions, self.master, self.work = partitions, master, partitions.work
        self.tree, self.run = partitions.tree, partitions.work.run
        self._tried: set[bytes] = set()
        self._spent = dict.fromkeys(SHARES, 0)

    def update_incumbent(
        self, branches: Sequence[Branch], solutions: Sequence[GroupSolution]
    ) -> None:
        """The policy that these solutions make, refitted if it fails or is the best so far."""
        tree, run, before = self.tree, self.run, self.run.cost
        values = np.empty((len(tree.programs), len(tree.stage)))
        for branch, solution in zip(branches, solutions, strict=True):
            values[branch.group.members] = solution.values
        values = np.where(tree.programs[0].integer, values.round(), values)
        cost = tree.update_incumbent(run, values)
        if cost == np.inf or cost < before - objective_error(cost):
            refit_incumbent(tree, run, values)

    def _may_try(self, kind: str, key: np.ndarray) -> bool:
        allowed = SHARES[kind] * self.work.iterations
        if self._spent[kind] > allowed or key.tobytes() in self._tried:
            return False
        self._tried.add(key.tobytes())
        return True

    @contextmanager
    def _charged(self, kind: str) -> Iterator[None]:
        before = self.work.iterations
        yield
        self._spent[kind] += self.work.iterations - before

    def complete(self, branches: Sequence[Branch], first: Floats) -> None:
        """Dive in each group's tree at this first stage."""
        if self._may_try("complete", first.round(DECIMALS) + 0.0):
            with self._charged("complete"):
                self._dive(branches, first)

    def reveal(self, assumed_known: Flags) -> None:
        """Look for a policy that reveals all that is assumed known."""
        partitions, program = self.partitions, self.master.program
        if not self._may_try("reveal", assumed_known):
            return
        lower, upper, possible = program.lower.copy(), program.upper.copy(), partitions.shown
        lower[partitions.reveal[assumed_known & possible(upper)]] = 1
        upper[partitions.reveal[~assumed_known & possible(upper) & ~possible(lower)]] = 0
        with self._charged("reveal"):
            for left in reversed(range(GROUPS.heuristic_rounds)):
                found = self.master.solve(lower, upper) or self.master.solve(program.lower, upper)
                if found is None or found[0] >= self.run.cutoff:
                    return
                first = np.where(program.integer, found[1].round(), found[1])
                groups = partitions.groups(possible(first), first)
                if (cut := self.master.evaluate(groups, found[1])) is None:
                    return
                if cut[0] <= GROUPS.heuristic_gap * abs(found[0]) or not left:
                    self._dive(list(map(self.master.root, groups)), first)
                    return

    def _dive(self, branches: Sequence[Branch], first: Floats) -> None:
        least = [branch.lowest(first)[0] for branch in branches]
        expected, solutions = float(np.dot([b.group.probability for b in branches], least)), []
        for branch, low in zip(branches, least, strict=True):
            if not expected < self.run.cost:
                return
            probability = branch.group.probability
            solution = branch.dive(first, low + (self.run.cost - expected) / probability)
            if solution is None:
                return
            expected += probability * (solution.value - low)
            solutions.append(solution)
        self.update_incumbent(branches, solutions)
