"""A group's own branch-and-bound tree, which is kept from one first stage to the next."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Floats
from stochopt.multistage._parameters import FRACTIONAL, GROUPS, VALUE_TOLERANCE
from stochopt.multistage.groups._group import Group, GroupSolution

# The error of an LP's objective value.
ABSOLUTE_ERROR, RELATIVE_ERROR = 1e-7, 1e-9


def objective_error(value: float) -> float:
    return ABSOLUTE_ERROR + RELATIVE_ERROR * abs(value)


@dataclass(eq=False)
class Branch:
    """The group with its integers within bounds. Its `cuts` hold at every first stage."""

    group: Group
    lower: Floats
    upper: Floats
    cuts: Floats
    children: tuple["Branch", ...] = ()
    infeasible: bool = False
    solution: GroupSolution | None = None
    basis: Any = None

    def estimate(self, first: Floats) -> float:
        if self.infeasible:
            return math.inf
        return float((self.cuts[:, 1:] @ first + self.cuts[:, 0]).max())

    def _subtree(self) -> list["Branch"]:
        found = [self]
        for branch in found:
            found += () if branch.infeasible else branch.children
        return found

    def lowest(self, first: Floats) -> tuple[float, "Branch"]:
        """The leaf with the lowest bound at this first stage, and its estimate."""
        leaves = (branch for branch in self._subtree() if branch.infeasible or not branch.children)
        return min(((leaf.estimate(first), leaf) for leaf in leaves), key=lambda pair: pair[0])

    def solve(self, first: Floats) -> GroupSolution | None:
        """Make the estimate at this first stage as good as the LP's."""
        is_known = self.solution and np.abs(self.solution.first - first).max() <= VALUE_TOLERANCE
        if self.infeasible or is_known:
            return self.solution
        if self.basis is not None:
            self.group.lp.set_basis(self.basis)
        self.solution = solution = self.group.solve(first, (self.lower, self.upper))
        if solution is None:
            self.infeasible = True
            return None
        self.basis = self.group.lp.basis()
        if solution.value > self.estimate(first) + objective_error(solution.value):
            for branch in self._subtree():
                branch.cuts = np.vstack([branch.cuts, solution.cut])
        return solution

    def refine(self, first: Floats, candidates: int = 1) -> GroupSolution | None:
        """Add a cut to a leaf or split it. Returns its solution once that is integer."""
        before = self.estimate(first)
        if (solution := self.solve(first)) is None or self.estimate(first) > before:
            return None
        values = solution.values[self.group.integers].clip(self.lower, self.upper)
        distance = np.abs(values - values.round())
        if not len(fractional := np.flatnonzero(distance > FRACTIONAL)):
            return solution
        urgency = distance - GROUPS.earlier_stage_bonus * self.group.stage
        order = np.argsort(-urgency[fractional], kind="stable")
        self.children = max(
            (self._split(j, values[j], first) for j in fractional[order[:candidates]].tolist()),
            key=lambda pair: math.prod(
                max(child.estimate(first) - solution.value, objective_error(solution.value))
                for child in pair
            ),
        )
        return None

    def _split(self, j: int, value: float, first: Floats) -> tuple["Branch", "Branch"]:
        lower, upper = self.lower.copy(), self.upper.copy()
        upper[j], lower[j] = math.floor(value), math.ceil(value)
        pair = replace(self, upper=upper, solution=None), replace(self, lower=lower, solution=None)
        for child in pair:
            child.solve(first)
        return pair

    def dive(self, first: Floats, cutoff: float) -> GroupSolution | None:
        """A good solution at this first stage, or None once the bound reaches `cutoff`."""
        leaf = self
        while True:
            estimate, leaf = leaf.lowest(first)
            if estimate >= cutoff:
                return None
            if (solution := leaf.refine(first)) is not None:
                return solution
