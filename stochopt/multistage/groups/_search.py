"""Branch and bound with subproblems over ever larger groups of scenarios.

The first decisions are branched on first. Once they have settled who learns what, the groups share
only the first stage, and a node keeps each group to one branch of its own tree. The LPs are small,
and what is learnt of one group serves whatever the others do.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stochopt._base import Flags, Floats
from stochopt._model import RESOLUTION
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt.multistage._model import boxes
from stochopt.multistage._parameters import FRACTIONAL, GROUPS, VALUE_TOLERANCE
from stochopt.multistage._tree import STATE, Tree
from stochopt.multistage._work import Work
from stochopt.multistage.groups._branch import Branch, objective_error
from stochopt.multistage.groups._group import GroupSolution
from stochopt.multistage.groups._joint import NodeLP
from stochopt.multistage.groups._master import Master
from stochopt.multistage.groups._partition import Partitions
from stochopt.multistage.groups._policies import Heuristics


class SlowProgress(Exception):
    """The gap is still wide after the trial, so `auto` goes on with another method."""


def obstacle(tree: Tree) -> str | None:
    """Why the search over groups does not suit this tree; None if it does."""
    if not (tree.reveal[:, :1] >= 0).any():
        return "needs a source that can be revealed in the first period"
    if len(tree.columns[0]) > GROUPS.most_first_stage:
        return f"allows at most {GROUPS.most_first_stage} first-stage decisions"
    lower, upper = boxes(tree)
    width = (upper - lower).max(axis=0)
    if not np.isfinite(width[tree.stage != STATE]).all():
        return "needs finite bounds on all decisions"
    if (width[tree.programs[0].integer] > GROUPS.widest_integer).any():
        return f"allows integer variables with at most {GROUPS.widest_integer + 1} values"
    if tree.probability.min() < GROUPS.least_probability:
        return f"needs a probability of at least {GROUPS.least_probability:g} in every scenario"
    return None


@dataclass(frozen=True)
class Node:
    lower: Floats
    upper: Floats
    assumed_known: Flags
    branches: tuple[Branch, ...] = ()


class GroupSearch:
    """Gives up with `NumericalError`, `Unbounded` or `SlowProgress`. Its bounds still hold."""

    master: Master
    node_lp: NodeLP
    heuristics: Heuristics

    def __init__(self, tree: Tree, run: Run, work: Work) -> None:
        self.tree, self.run = tree, run
        per_scenario = GROUPS.trial_work + GROUPS.trial_work_per_column * len(tree.stage)
        check = partial(self._check_progress, work, len(tree.programs) * per_scenario)
        self.partitions = Partitions(tree, work, check)
        self.integer = tree.programs[0].integer[tree.columns[0]]
        self.queue: NodeQueue[Node] = NodeQueue(run)

    @staticmethod
    def _check_progress(work: Work, trial_work: int) -> None:
        """Runs before each LP. It is static so that the groups do not keep the search alive."""
        run = work.run
        run.check()
        if run.automatic and work.iterations > trial_work and not run.within(GROUPS.trial_gap):
            raise SlowProgress

    def solve(self) -> None:
        self._start()
        for bound, node in self.queue:
            if node.branches:
                found = self.node_lp.solve(node.lower, node.upper, node.branches)
            else:
                found = self.master.solve(node.lower, node.upper)
            if found is not None:
                self._process(node, max(bound, found[0]), found[1])

    def _start(self) -> None:
        lower, upper = (side[:, self.tree.columns[0]] for side in self.partitions.context.boxes)
        lower, upper, base = lower.max(axis=0), upper.min(axis=0), []
        if (lower > upper + VALUE_TOLERANCE).any():
            return
        lower = np.minimum(lower, upper)
        for s in range(len(self.tree.programs)):
            if (solution := self.partitions.group((s,), lower).solve(lower, free=True)) is None:
                return
            base.append(solution.value)
        self.master = Master(self.tree, lower, upper, np.array(base))
        self.node_lp = NodeLP(self.master.program)
        self.heuristics = Heuristics(self.partitions, self.master)
        all_known = np.ones(1 + len(self.tree.reveal), dtype=bool)
        self.queue.push(-math.inf, Node(lower, upper, all_known))

    def _gap(self, bound: float) -> float:
        """How far a bound must rise to prune its node, kept within a range that guides well."""
        gap = min(self.run.cutoff - bound, GROUPS.largest_gap * abs(bound))
        return max(gap, RESOLUTION * max(abs(bound), GROUPS.least_bound))

    def _process(self, node: Node, bound: float, first: Floats) -> None:
        distance = np.abs(first - first.round()) * self.integer
        if bound >= self.run.cutoff or bound > self.queue.lowest + objective_error(bound):
            self.queue.push(bound, node)
        elif distance[j := int(distance.argmax())] > FRACTIONAL:
            self._split(node, bound, j, math.floor(first[j]))
        elif node.branches:
            self._process_with_trees(node, bound, first)
            self.heuristics.complete(node.branches, first)
        else:
            self._process_with_master(node, bound, first)

    def _split(self, node: Node, bound: float, j: int, down: float) -> None:
        self.run.statistics["nodes"] += 2
        for side in ((node.lower[j], down), (down + 1, node.upper[j])):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[j], upper[j] = side
            if self.master.program.propagator().tighten(lower, upper):
                self.queue.push(bound, replace(node, lower=lower, upper=upper))

    def _process_with_master(self, node: Node, bound: float, first: Floats) -> None:
        """The cheapest step that helps: cuts, larger groups, a first decision, then trees."""
        groups = self.partitions.groups(node.assumed_known, first)
        if (found := self.master.evaluate(groups, first)) is None:
            return
        if found[0] > GROUPS.cut_progress * self._gap(bound):
            self.queue.push(bound, node)
            return
        possible, certain = map(self.partitions.shown, (node.upper, node.lower))
        undecided = self.partitions.reveal[possible & ~certain]
        assumed_known = self.partitions.coarser(node.assumed_known, possible, found[1])
        if assumed_known is not None:
            self.queue.push(bound, replace(node, assumed_known=assumed_known))
        elif len(undecided):
            self._split(node, bound, int(undecided[first[undecided].argmin()]), 0)
        else:
            branches = tuple(map(self.master.root, groups))
            for branch in branches:
                branch.solve(first)
            self.queue.push(bound, replace(node, branches=branches))
        self.heuristics.reveal(node.assumed_known)

    def _process_with_trees(self, node: Node, bound: float, first: Floats) -> None:
        """Branch on the trees' existing splits, and extend the trees if those gain too little."""
        branches, gap = node.branches, self._gap(bound)
        probability = np.array([branch.group.probability for branch in branches])

        def gains() -> tuple[Floats, Floats]:
            estimates = np.array([branch.estimate(first) for branch in branches])
            lowest = np.array([branch.lowest(first)[0] for branch in branches])
            return estimates, probability * (lowest - np.nan_to_num(estimates))

        estimates, gain = gains()
        if gain.sum() <= GROUPS.branch_progress * gap:
            for branch in branches:
                branch.solve(first)
            better, gain = gains()
            if probability @ (better - estimates) > GROUPS.leaf_cut_progress * gap:
                self.queue.push(bound, node)
                return
        if gain.sum() <= GROUPS.branch_progress * gap:
            found = [self._refine_leaf(branch.lowest(first)[1], first) for branch in branches]
            if len(solutions := list(filter(None, found))) < len(found):
                self.queue.push(bound, node)
                return
            self.heuristics.update_incumbent(branches, solutions)
            if gain.max() <= 0:
                self._settle(node, bound, probability @ (better - estimates))
                return
        self.run.statistics["nodes"] += 2
        k = int(gain.argmax())
        for child in branches[k].children:
            narrowed = (*branches[:k], child, *branches[k + 1 :])
            self.queue.push(bound, replace(node, branches=narrowed))

    def _refine_leaf(self, leaf: Branch, first: Floats) -> GroupSolution | None:
        """Take one step towards an integer solution that has exactly this first stage."""
        solution = leaf.refine(first, GROUPS.branching_candidates)
        if solution is None or not solution.violated.any():
            return solution
        if not leaf.group.penalties.double(leaf.group.members, solution.violated):
            raise NumericalError("a group violates non-anticipativity even at the highest penalty")
        leaf.solution = None
        return None

    def _settle(self, node: Node, bound: float, gained: float) -> None:
        """The node's first stage has a policy that nothing in the trees improves on."""
        if gained > 0:
            self.queue.push(bound, node)
        elif not self.run.resolved(bound):
            raise NumericalError("the groups' solutions do not form a feasible policy")
        else:
            self.queue.settle(bound)
