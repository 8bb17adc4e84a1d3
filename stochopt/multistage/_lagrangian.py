"""Goel and Grossmann's branch and bound on the Lagrangian dual, one MIP a scenario.

A node relaxes the conditional equalities that its bounds leave open, and prices the others.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stochopt._base import Floats, Indices, Solution
from stochopt._runtime import NodeQueue, NumericalError, Run
from stochopt._solvers import Unbounded, solve_program
from stochopt.multistage._branching import Split, at_anticipation, at_disagreement, at_fraction
from stochopt.multistage._dual import Bound, Dual
from stochopt.multistage._extensive import offer, solve_big_m
from stochopt.multistage._model import boxes, merge, numbered
from stochopt.multistage._problem import TreeProblem
from stochopt.multistage._rounding import round_policy
from stochopt.multistage._scenario import Scenario
from stochopt.multistage._tree import Tree
from stochopt.multistage.groups._group import Unsuited
from stochopt.multistage.groups._search import GroupSearch, suits

# The half-width of the first box around the multipliers, relative to the variables' costs.
RADIUS = 0.1
ITERATIONS = 30
# Once each scenario has cost as much as so many calls to SCIP, a node with up to so many columns is
# cheaper solved whole.
PATIENCE, SMALL = 15, 1000


@dataclass(frozen=True)
class Node:
    bound: float
    lower: Floats
    upper: Floats
    multipliers: Floats


def lagrangian(problem: TreeProblem, run: Run, grouped: bool = True) -> None:
    """With `grouped`, subproblems are groups of scenarios wherever the problem suits that."""
    tree = problem._tree.rescaled(run)
    if grouped and suits(tree):
        with suppress(NumericalError, Unbounded, Unsuited):
            GroupSearch(tree, run, problem._solution).solve()
            return
        if run.automatic:
            run.statistics["finished_by"] = "extensive"
            solve_big_m(tree, run, problem._solution)
            return
    Search(tree, run, problem._solution).solve()


class Search:
    def __init__(self, tree: Tree, run: Run, report: Callable[[Floats], Solution]) -> None:
        self.tree, self.run, self.report = tree, run, report
        self.lower, self.upper = boxes(tree)
        boxed = zip(tree.programs, self.lower, self.upper, strict=True)
        self.scenarios = [Scenario(program, low, high, run) for program, low, high in boxed]
        self.integer = tree.programs[0].integer
        self.propagators = [program.propagator() for program in tree.programs]
        self.size = tree.worth
        self.queue: NodeQueue[Node] = NodeQueue(run)

    def solve(self) -> None:
        root = Node(-math.inf, self.lower, self.upper, np.zeros(self.lower.shape))
        self.queue.push(root.bound, root)
        for _, node in self.queue:
            self.run.statistics["nodes"] += 1
            self._process(node)

    def _infer(self, lower: Floats, upper: Floats) -> Indices | None:
        """Narrow the bounds in place by the equalities that they imply, and return each scenario's
        leader by stage; None where they cannot hold."""
        tree, narrowed = self.tree, False
        while True:
            before = np.r_[lower[:, self.integer], upper[:, self.integer]]
            # Scenarios stay alike while nothing that could tell them apart may have been done.
            leader = np.column_stack([tree.seen_alike(upper, k) for k in range(tree.stages)])
            shared = numbered(tree, leader)
            for bounds, combine in ((lower, np.maximum), (upper, np.minimum)):
                common = np.empty(shared.max() + 1)
                common[shared] = bounds
                combine.at(common, shared, bounds)
                bounds[:] = common[shared]
            if (lower > upper + 1e-9).any():
                return None
            np.minimum(lower, upper, out=lower)
            still = np.array_equal(before, np.r_[lower[:, self.integer], upper[:, self.integer]])
            # Sharing comes last, since the rows can narrow one scenario's copy past another's.
            if still and narrowed:
                return leader
            if not all(
                p.tighten(low, high)
                for p, low, high in zip(self.propagators, lower, upper, strict=True)
            ):
                return None
            narrowed = np.array_equal(before, np.r_[lower[:, self.integer], upper[:, self.integer]])

    def _process(self, node: Node) -> None:
        tree, run, lower, upper = self.tree, self.run, node.lower.copy(), node.upper.copy()
        if (leader := self._infer(lower, upper)) is None:
            return
        node = replace(node, lower=lower, upper=upper)
        effort = run.statistics["integer_subproblems"] + run.statistics["subproblems"] / 10
        if effort > PATIENCE * len(lower) and lower.size <= SMALL and self._hidden(node) is None:
            self._finish(node, leader)
            return
        dual = Dual(tree, self.scenarios, numbered(tree, leader), lower, upper, run)
        try:
            if (relaxed := dual.relaxation()) is None:
                return
        except Unbounded:
            self._finish(node, leader)
            return
        value, point, multipliers = relaxed
        node = replace(node, bound=max(node.bound, value))
        split = at_fraction(tree, point) or at_anticipation(dual, point, self.size)
        if split is None:
            offer(tree, run, self.report, point)
        elif node.bound < run.cutoff:
            starts = [multipliers, node.multipliers][: 1 + bool(node.multipliers.any())]
            found = dual.climb(starts, RADIUS, self.size, ITERATIONS)
            if isinstance(found, Bound):
                node = replace(
                    node, bound=max(node.bound, found.value), multipliers=found.multipliers
                )
                run.update_bound(min(node.bound, self.queue.ceiling))
                if node.bound < run.cutoff:
                    round_policy(tree, self.scenarios, found, self.lower, self.upper, self._offer)
                apart = at_disagreement(dual, found, self.size, self.upper - self.lower)
                if apart is None and node.bound < run.cutoff and self._hidden(node) is None:
                    self._finish(node, leader)
                    return
                split = apart or split
            elif found == math.inf:
                return
        if split is None or node.bound >= run.cutoff:
            self.queue.settle(node.bound)
        else:
            self._branch(node, split)

    def _offer(self, values: Floats) -> None:
        offer(self.tree, self.run, self.report, values)

    def _branch(self, node: Node, split: Split) -> None:
        where = split.scenario, split.column
        for bounds in ((node.lower[where], split.down), (split.up, node.upper[where])):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[where], upper[where] = bounds
            self.queue.push(node.bound, replace(node, lower=lower, upper=upper))

    def _hidden(self, node: Node) -> Split | None:
        """A revealing decision that is still open."""
        columns = self.tree.reveal[self.tree.reveal >= 0]
        open_ = np.argwhere(node.lower[:, columns] < node.upper[:, columns]).tolist()
        return next((Split(s, columns[k], 0, 1) for s, k in open_), None)

    def _finish(self, node: Node, leader: Indices) -> None:
        """Multipliers cannot settle this node. Once all revealing is settled, SCIP can."""
        if (split := self._hidden(node)) is not None:
            self._branch(node, split)
            return
        builder, column = merge(self.tree, leader, node.lower, node.upper)
        self.run.statistics["whole_nodes"] += 1
        bound = solve_program(
            builder.build(),
            self.run,
            lambda point, _: self._offer(point[column]),
            self.queue.ceiling,
        )
        self.queue.settle(max(bound, node.bound))
