"""A group's own branch-and-bound tree, which is kept from one first stage to the next."""

import math
from dataclasses import dataclass, replace

import highspy
import numpy as np

from stochopt._arrays import Floats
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
    basis: highspy.HighsBasis | None = None

    def estimate(self, first: Floats) -> float:
        return math.inf if self.empty else float((self.cuts @ np.append(1, first)).max())

    def lowest(self, first: Floats) -> tuple[float, "Branch"]:
        """The leaf that promises most at this first stage, and its estimate."""
        if self.empty or not self.children:
            return self.estimate(first), self
        return min((child.lowest(first) for child in self.children), key=lambda pair: pair[0])

    def _learn(self, cut: Floats) -> None:
        self.cuts = np.vstack([self.cuts, cut])
        for child in self.children:
            child._learn(cut)

    def solve(self, first: Floats) -> Answer | None:
        """Make the estimate at this first stage as good as the LP's."""
        if self.empty or (self.answer and np.abs(self.answer.first - first).max() <= 1e-9):
            return self.answer
        if self.basis is not None:
            self.group.highs.setBasis(self.basis)
        self.answer = answer = self.group.solve(first, (self.lower, self.upper))
        if answer is None:
            self.empty = True
            return None
        self.basis = self.group.highs.getBasis()
        if answer.value > self.estimate(first) + noise(answer.value):
            self._learn(answer.cut)
        return answer

    def refine(self, first: Floats) -> Answer | None:
        """One step on a leaf: cut it or split it. Its solution, once that is whole."""
        before = self.estimate(first)
        if (answer := self.solve(first)) is None or self.estimate(first) > before:
            return None
        values = answer.values[self.group.integers].clip(self.lower, self.upper)
        distance = np.abs(values - values.round())
        if distance.max(initial=0) > 1e-7:
            urgency = np.where(distance > 1e-7, distance - EARLIER * self.group.stage, -np.inf)
            j, lower, upper = urgency.argmax(), self.lower.copy(), self.upper.copy()
            upper[j], lower[j] = np.floor(values[j]), np.ceil(values[j])
            self.children = (
                replace(self, upper=upper, answer=None),
                replace(self, lower=lower, answer=None),
            )
            for child in self.children:
                child.solve(first)
            return None
        return answer

    def dive(self, first: Floats, enough: float) -> Answer | None:
        """A good solution at this first stage, unless it seems to cost `enough`."""
        leaf = self
        while True:
            estimate, leaf = leaf.lowest(first)
            if estimate >= enough:
                return None
            if (answer := leaf.refine(first)) is not None:
                return answer
