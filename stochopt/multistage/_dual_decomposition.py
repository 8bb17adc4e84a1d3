"""Goel and Grossmann's branch and bound on the Lagrangian dual, one MIP a scenario.

A node relaxes the conditional equalities that its bounds leave open, and prices the others.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._core import Propagator
from stochopt._runtime import NodeQueue, Run
from stochopt._solvers import Unbounded, solve_program
from stochopt.multistage._branching import Split, at_anticipation, at_disagreement, at_fraction
from stochopt.multistage._dual import DualSolution, LagrangianDual
from stochopt.multistage._model import boxes, merge, shared_columns
from stochopt.multistage._parameters import DUAL, VALUE_TOLERANCE
from stochopt.multistage._rounding import round_policy
from stochopt.multistage._scenario import ScenarioSubproblem
from stochopt.multistage._tree import Tree
from stochopt.multistage._work import Work


@dataclass(frozen=True)
class Node:
    bound: float
    lower: Floats
    upper: Floats
    multipliers: Floats


class Search:
    """Dual decomposition. `work` is that of an earlier search, if this one takes over from it."""

    def __init__(self, tree: Tree, run: Run, work: Work | None = None) -> None:
        self.work = work or Work(run)
        for count in ("subproblems", "integer_subproblems"):
            run.statistics.setdefault(count, 0)
        self.tree, self.run = tree, run
        self.lower, self.upper = boxes(tree)
        boxed = zip(tree.programs, self.lower, self.upper, strict=True)
        self.scenarios = [ScenarioSubproblem(*own, self.work) for own in boxed]
        self.integer = tree.programs[0].integer
        self.propagators = [program.propagator() for program in tree.programs]
        self.size = tree.typical_cost
        self.queue: NodeQueue[Node] = NodeQueue(run)

    def solve(self) -> None:
        root = Node(-math.inf, self.lower, self.upper, np.zeros(self.lower.shape))
        self.queue.push(root.bound, root)
        for _, node in self.queue:
            self.run.statistics["nodes"] += 1
            self._process(node)

    def _propagate(self, lower: Floats, upper: Floats) -> Indices | None:
        """Narrow the bounds in place by the equalities that they imply, and return each scenario's
        leader by stage; None where they cannot hold."""
        tree, narrowed = self.tree, False
        while True:
            before = np.r_[lower[:, self.integer], upper[:, self.integer]]
            # Scenarios stay alike while nothing that could tell them apart may have been done.
            leader = tree.leaders(upper)
            shared = shared_columns(tree, leader)
            for bounds, combine in ((lower, np.maximum), (upper, np.minimum)):
                common = np.empty(shared.max() + 1)
                common[shared] = bounds
                combine.at(common, shared, bounds)
                bounds[:] = common[shared]
            if (lower > upper + VALUE_TOLERANCE).any():
                return None
            np.minimum(lower, upper, out=lower)
            still = np.array_equal(before, np.r_[lower[:, self.integer], upper[:, self.integer]])
            # Sharing comes last, since the rows can narrow one scenario's copy past another's.
            if still and narrowed:
                return leader
            if not all(map(Propagator.tighten, self.propagators, lower, upper)):
                return None
            narrowed = np.array_equal(before, np.r_[lower[:, self.integer], upper[:, self.integer]])

    def _process(self, node: Node) -> None:
        tree, run, lower, upper = self.tree, self.run, node.lower.copy(), node.upper.copy()
        if (leader := self._propagate(lower, upper)) is None:
            return
        node = replace(node, lower=lower, upper=upper)
        if self._prefers_mip(node):
            self._solve_as_mip(node, leader)
            return
        dual = LagrangianDual(tree, self.scenarios, shared_columns(tree, leader), lower, upper, run)
        try:
            if (relaxed := dual.relaxation()) is None:
                return
        except Unbounded:
            self._solve_as_mip(node, leader)
            return
        value, point, multipliers = relaxed
        node = replace(node, bound=max(node.bound, value))
        split = at_fraction(tree, point) or at_anticipation(dual, point, self.size)
        if split is None:
            tree.update_incumbent(run, point)
        if split is None or node.bound >= run.cutoff:
            self.queue.settle(node.bound)
        else:
            self._bound_and_branch(node, leader, dual, multipliers, split)

    def _prefers_mip(self, node: Node) -> bool:
        """Whether the search has run so long that this small node is cheaper solved as one MIP."""
        mips = self.work.integer_subproblems + self.work.subproblems / DUAL.lps_per_mip
        return (
            mips > DUAL.mips_per_scenario * len(node.lower)
            and node.lower.size <= DUAL.small_node
            and self._open_revealing(node) is None
        )

    def _bound_and_branch(
        self, node: Node, leader: Indices, dual: LagrangianDual, multipliers: Floats, split: Split
    ) -> None:
        """Improve on the LP's multipliers. Its `split` is used if the dual suggests none."""
        tree, run = self.tree, self.run
        starts = [multipliers, node.multipliers] if node.multipliers.any() else [multipliers]
        found = dual.maximize(starts, self.size)
        if isinstance(found, DualSolution):
            node = replace(node, bound=max(node.bound, found.value), multipliers=found.multipliers)
            run.update_bound(min(node.bound, self.queue.ceiling))
            if node.bound < run.cutoff:
                round_policy(tree, run, self.scenarios, found, np.array([self.lower, self.upper]))
            disagreement = at_disagreement(dual, found, self.size, self.upper - self.lower)
            is_stuck = disagreement is None and node.bound < run.cutoff
            if is_stuck and self._open_revealing(node) is None:
                self._solve_as_mip(node, leader)
                return
            split = disagreement or split
        elif found == math.inf:
            return
        if node.bound >= run.cutoff:
            self.queue.settle(node.bound)
        else:
            self._branch(node, split)

    def _branch(self, node: Node, split: Split) -> None:
        where = split.scenario, split.column
        for bounds in ((node.lower[where], split.down), (split.up, node.upper[where])):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[where], upper[where] = bounds
            self.queue.push(node.bound, replace(node, lower=lower, upper=upper))

    def _open_revealing(self, node: Node) -> Split | None:
        """A revealing decision that is still open."""
        columns = self.tree.reveal[self.tree.reveal >= 0]
        open_ = np.argwhere(node.lower[:, columns] < node.upper[:, columns]).tolist()
        return next((Split(s, columns[k], 0, 1) for s, k in open_), None)

    def _solve_as_mip(self, node: Node, leader: Indices) -> None:
        """Solve the node in SCIP, or first branch on a revealing decision that is still open."""
        if (split := self._open_revealing(node)) is not None:
            self._branch(node, split)
            return
        builder, column = merge(self.tree, leader, node.lower, node.upper)
        self.run.statistics["whole_nodes"] += 1

        def on_point(point: Floats, value: float) -> None:
            self.tree.update_incumbent(self.run, point[column])

        bound = solve_program(builder.build(), self.run, on_point, self.queue.ceiling)
        self.queue.settle(max(bound, node.bound))
