"""Branch and bound with subproblems over ever larger groups of scenarios.

The first decisions are branched on first. Once they have settled who learns what, the groups share
only the first stage, and a node keeps each group to one branch of its own tree. The LPs are small,
and what is learnt of one group serves whatever the others do.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Flags, Floats, Solution
from stochopt._model import RESOLUTION
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt.multistage._model import boxes
from stochopt.multistage._tree import STATE, Tree
from stochopt.multistage.groups._branch import Branch, noise
from stochopt.multistage.groups._group import Answer
from stochopt.multistage.groups._joint import Joint
from stochopt.multistage.groups._master import Master
from stochopt.multistage.groups._partition import Partitions
from stochopt.multistage.groups._policies import Policies

# Cuts and branches are worth a step if they close this share of what a node lacks to be pruned.
CUTS_WORTH, LEAF_CUTS_WORTH, BRANCH_WORTH = 0.3, 0.1, 0.3
# The ways to split a leaf that are tried.
TRIALS = 3
# Beyond this many first decisions, cuts describe the groups too slowly.
MOST_FIRST = 40
# Integers with more values than this need a solver with presolving and cuts.
WIDEST = 10


def suits(tree: Tree) -> bool:
    """The first decisions must reveal something, the ties need bounds, and a rare scenario would
    be lost in the tolerances of its group's LP."""
    if not (tree.reveal[:, :1] >= 0).any() or len(tree.columns[0]) > MOST_FIRST:
        return False
    lower, upper = boxes(tree)
    width = (upper - lower).max(axis=0)
    return bool(
        np.isfinite(width[tree.stage != STATE]).all()
        and (width[tree.programs[0].integer] <= WIDEST).all()
        and tree.probability.min() >= 1e-6
    )


@dataclass(frozen=True)
class Node:
    lower: Floats
    upper: Floats
    apart: Flags
    branches: tuple[Branch, ...] = ()


class GroupSearch:
    """Raises `NumericalError`, `Unbounded` or `Unsuited` to give up. Its bounds still hold."""

    master: Master
    joint: Joint
    policies: Policies

    def __init__(self, tree: Tree, run: Run, report: Callable[[Floats], Solution]) -> None:
        self.tree, self.run, self.report = tree, run, report
        self.partitions = Partitions(tree, run)
        self.integer = tree.programs[0].integer[tree.columns[0]]
        self.queue: NodeQueue[Node] = NodeQueue(run)

    def solve(self) -> None:
        self._start()
        for bound, node in self.queue:
            if node.branches:
                found = self.joint.solve(node.lower, node.upper, node.branches)
            else:
                found = self.master.solve(node.lower, node.upper)
            if found is not None:
                self._process(node, max(bound, found[0]), found[1])

    def _start(self) -> None:
        lower, upper = (side[:, self.tree.columns[0]] for side in self.partitions.boxes)
        lower, upper, base = lower.max(axis=0), upper.min(axis=0), []
        if (lower > upper + 1e-9).any():
            return
        lower = np.minimum(lower, upper)
        for s in range(len(self.tree.programs)):
            if (answer := self.partitions.group((s,), lower).solve(lower, free=True)) is None:
                return
            base.append(answer.value)
        self.master = Master(self.tree, lower, upper, np.array(base))
        self.joint = Joint(self.master.program)
        self.policies = Policies(self.partitions, self.master, self.report)
        self.queue.push(
            -math.inf, Node(lower, upper, np.ones(1 + len(self.tree.reveal), dtype=bool))
        )

    def _short(self, bound: float) -> float:
        """What a bound lacks to prune its node."""
        lacking = min(self.run.cutoff - bound, 1e-3 * abs(bound))
        return max(lacking, RESOLUTION * max(abs(bound), 100))

    def _process(self, node: Node, bound: float, first: Floats) -> None:
        distance = np.abs(first - first.round()) * self.integer
        if bound >= self.run.cutoff or bound > self.queue.lowest + noise(bound):
            self.queue.push(bound, node)
        elif distance[j := int(distance.argmax())] > 1e-7:
            self._split(node, bound, j, math.floor(first[j]))
        elif node.branches:
            self._grow(node, bound, first)
            self.policies.complete(node.branches, first)
        else:
            self._relax(node, bound, first)

    def _split(self, node: Node, bound: float, j: int, down: float) -> None:
        self.run.statistics["nodes"] += 2
        for side in ((node.lower[j], down), (down + 1, node.upper[j])):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[j], upper[j] = side
            if self.master.program.propagator().tighten(lower, upper):
                self.queue.push(bound, replace(node, lower=lower, upper=upper))

    def _relax(self, node: Node, bound: float, first: Floats) -> None:
        """The cheapest step that helps: cuts, larger groups, a first decision, then trees."""
        groups = self.partitions.groups(node.apart, first)
        if (found := self.master.evaluate(groups, first)) is None:
            return
        if found[0] > CUTS_WORTH * self._short(bound):
            self.queue.push(bound, node)
            return
        possible, certain = map(self.partitions.shown, (node.upper, node.lower))
        undecided = self.partitions.reveal[possible & ~certain]
        apart = self.partitions.coarser(node.apart, possible, found[1])
        if apart is not None:
            self.queue.push(bound, replace(node, apart=apart))
        elif len(undecided):
            self._split(node, bound, int(undecided[first[undecided].argmin()]), 0)
        else:
            branches = tuple(map(self.master.root, groups))
            for branch in branches:
                branch.solve(first)
            self.queue.push(bound, replace(node, branches=branches))
        self.policies.reveal(node.apart)

    def _grow(self, node: Node, bound: float, first: Floats) -> None:
        """Branch on what the trees already know; grow them only where that is too little."""
        branches, short = node.branches, self._short(bound)
        mass = np.array([branch.group.mass for branch in branches])

        def gains() -> tuple[Floats, Floats]:
            estimates = np.array([branch.estimate(first) for branch in branches])
            lowest = np.array([branch.lowest(first)[0] for branch in branches])
            return estimates, mass * (lowest - np.nan_to_num(estimates))

        estimates, gain = gains()
        if gain.sum() <= BRANCH_WORTH * short:
            for branch in branches:
                branch.solve(first)
            better, gain = gains()
            if mass @ (better - estimates) > LEAF_CUTS_WORTH * short:
                self.queue.push(bound, node)
                return
        if gain.sum() <= BRANCH_WORTH * short:
            found = [self._follow(branch.lowest(first)[1], first) for branch in branches]
            if len(answers := list(filter(None, found))) < len(found):
                self.queue.push(bound, node)
                return
            self.policies.offer(branches, answers)
            if gain.max() <= 0:
                self._settle(node, bound, mass @ (better - estimates))
                return
        self.run.statistics["nodes"] += 2
        k = int(gain.argmax())
        for child in branches[k].children:
            self.queue.push(
                bound, replace(node, branches=(*branches[:k], child, *branches[k + 1 :]))
            )

    def _follow(self, leaf: Branch, first: Floats) -> Answer | None:
        """One step towards a whole solution with just this first stage."""
        if (answer := leaf.refine(first, TRIALS)) is None or not answer.strayed.any():
            return answer
        if not leaf.group.prices.double(leaf.group.members, answer.strayed):
            raise NumericalError("no price makes a group follow the first stage")
        leaf.answer = None
        return None

    def _settle(self, node: Node, bound: float, gained: float) -> None:
        """The node's first stage has a policy that nothing in the trees improves on."""
        if gained > 0:
            self.queue.push(bound, node)
        elif not self.run.resolved(bound):
            raise NumericalError("the groups' solutions do not make a policy")
        else:
            self.queue.settle(bound)
