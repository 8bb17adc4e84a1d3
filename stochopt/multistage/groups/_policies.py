"""Policies from the groups' trees, for a bounded share of the work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from stochopt._base import Flags, Floats, Solution
from stochopt.multistage._extensive import offer, offer_refitted
from stochopt.multistage.groups._branch import Branch, noise
from stochopt.multistage.groups._group import Answer
from stochopt.multistage.groups._master import Master
from stochopt.multistage.groups._partition import Partitions

# The shares of the work for trying other ways to reveal, and other first stages.
SHARES = {"reveal": 0.2, "complete": 0.05}
# Rounds of cuts that look for a first stage, and the relative error that ends them sooner.
ROUNDS, CLOSE = 10, 5e-4


class Policies:
    def __init__(
        self, partitions: Partitions, master: Master, report: Callable[[Floats], Solution]
    ) -> None:
        self.partitions, self.master, self.report = partitions, master, report
        self.tree, self.run = partitions.tree, partitions.run
        self._tried: set[bytes] = set()
        self._spent = dict.fromkeys(SHARES, 0)

    def offer(self, branches: Sequence[Branch], answers: Sequence[Answer]) -> None:
        """The policy that these solutions make, refitted if it fails or is the best so far."""
        tree, run, before = self.tree, self.run, self.run.cost
        values = np.empty((len(tree.programs), len(tree.stage)))
        for branch, answer in zip(branches, answers, strict=True):
            values[branch.group.members] = answer.values
        values = np.where(tree.programs[0].integer, values.round(), values)
        cost = offer(tree, run, self.report, values)
        if cost == np.inf or cost < before - noise(cost):
            offer_refitted(tree, run, self.report, values)

    def _due(self, kind: str, key: np.ndarray) -> bool:
        allowed = SHARES[kind] * self.run.statistics["work"]
        if self._spent[kind] > allowed or key.tobytes() in self._tried:
            return False
        self._tried.add(key.tobytes())
        return True

    @contextmanager
    def _charged(self, kind: str) -> Iterator[None]:
        before = self.run.statistics["work"]
        yield
        self._spent[kind] += self.run.statistics["work"] - before

    def complete(self, branches: Sequence[Branch], first: Floats) -> None:
        """Dive in each group's tree at this first stage."""
        if self._due("complete", first.round(5) + 0.0):
            with self._charged("complete"):
                self._dive(branches, first)

    def reveal(self, apart: Flags) -> None:
        """Reveal all that is taken for known, so that the groups at hand are the true ones."""
        partitions, program = self.partitions, self.master.program
        if not self._due("reveal", apart):
            return
        lower, upper, possible = program.lower.copy(), program.upper.copy(), partitions.shown
        lower[partitions.reveal[apart & possible(upper)]] = 1
        upper[partitions.reveal[~apart & possible(upper) & ~possible(lower)]] = 0
        with self._charged("reveal"):
            for left in reversed(range(ROUNDS)):
                found = self.master.solve(lower, upper) or self.master.solve(program.lower, upper)
                if found is None or found[0] >= self.run.cutoff:
                    return
                first = np.where(program.integer, found[1].round(), found[1])
                groups = partitions.groups(possible(first), first)
                if (cut := self.master.evaluate(groups, found[1])) is None:
                    return
                if cut[0] <= CLOSE * abs(found[0]) or not left:
                    self._dive(list(map(self.master.root, groups)), first)
                    return

    def _dive(self, branches: Sequence[Branch], first: Floats) -> None:
        least = [branch.lowest(first)[0] for branch in branches]
        expected, answers = float(np.dot([b.group.mass for b in branches], least)), []
        for branch, low in zip(branches, least, strict=True):
            if not expected < self.run.cost:
                return
            mass = branch.group.mass
            if (answer := branch.dive(first, low + (self.run.cost - expected) / mass)) is None:
                return
            expected += mass * (answer.value - low)
            answers.append(answer)
        self.offer(branches, answers)
