"""A group's own branch-and-bound tree, which is kept from one first stage to the next."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Floats
from stochopt.multistage.groups._group import Answer, Group

# An integer that is fractional a stage earlier counts as this much further from whole.
EARLIER = 0.3


def noise(value: float) -> float:
    return 1e-7 + 1e-9 * abs(value)


@dataclass(eq=False)
class Branch:
    """The group with its integers within bounds. Its `cuts` hold at every first stage."""

    group: Group
    lower: Floats
    upper: Floats
    cuts: Floats
    children: tuple["Branch", ...] = ()
    empty: bool = False
    answer: Answer | None = None
    basis: Any = None

    def estimate(self, first: Floats) -> float:
        return math.inf if self.empty else float((self.cuts[:, 1:] @ first + self.cuts[:, 0]).max())

    def _below(self) -> list["Branch"]:
        found = [self]
        for branch in found:
            found += () if branch.empty else branch.children
        return found

    def lowest(self, first: Floats) -> tuple[float, "Branch"]:
        """The leaf that promises most at this first stage, and its estimate."""
        leaves = (branch for branch in self._below() if branch.empty or not branch.children)
        return min(((leaf.estimate(first), leaf) for leaf in leaves), key=lambda pair: pair[0])

    def solve(self, first: Floats) -> Answer | None:
        """Make the estimate at this first stage as good as the LP's."""
        if self.empty or (self.answer and np.abs(self.answer.first - first).max() <= 1e-9):
            return self.answer
        if self.basis is not None:
            self.group.lp.set_basis(self.basis)
        self.answer = answer = self.group.solve(first, (self.lower, self.upper))
        if answer is None:
            self.empty = True
            return None
        self.basis = self.group.lp.basis()
        if answer.value > self.estimate(first) + noise(answer.value):
            for branch in self._below():
                branch.cuts = np.vstack([branch.cuts, answer.cut])
        return answer

    def refine(self, first: Floats, trials: int = 1) -> Answer | None:
        """One step on a leaf: cut it or split it. Its solution, once that is whole."""
        before = self.estimate(first)
        if (answer := self.solve(first)) is None or self.estimate(first) > before:
            return None
        values = answer.values[self.group.integers].clip(self.lower, self.upper)
        distance = np.abs(values - values.round())
        if not len(fractional := np.flatnonzero(distance > 1e-7)):
            return answer
        order = np.argsort((EARLIER * self.group.stage - distance)[fractional], kind="stable")
        self.children = max(
            (self._split(j, values[j], first) for j in fractional[order[:trials]].tolist()),
            key=lambda pair: math.prod(
                max(child.estimate(first) - answer.value, noise(answer.value)) for child in pair
            ),
        )
        return None

    def _split(self, j: int, value: float, first: Floats) -> tuple["Branch", "Branch"]:
        lower, upper = self.lower.copy(), self.upper.copy()
        upper[j], lower[j] = math.floor(value), math.ceil(value)
        pair = replace(self, upper=upper, answer=None), replace(self, lower=lower, answer=None)
        for child in pair:
            child.solve(first)
        return pair

    def dive(self, first: Floats, enough: float) -> Answer | None:
        """A good solution at this first stage, unless it seems to cost `enough`."""
        leaf = self
        while True:
            estimate, leaf = leaf.lowest(first)
            if estimate >= enough:
                return None
            if (answer := leaf.refine(first)) is not None:
                return answer
