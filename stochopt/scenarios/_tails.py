"""The part of a scenario table that a joint chance constraint depends on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stochopt._base import Flags, Floats, Indices, check_deadline
from stochopt._core import expected_surplus, select_tails
from stochopt._model import PROBABILITY_TOLERANCE, SUM_ROUNDING

# Just inside the tolerance, so that a plan that spends the whole budget passes later checks.
BUDGET_SLACK = 0.999 * PROBABILITY_TOLERANCE


@dataclass(frozen=True)
class Risk:
    """Scenarios may be dropped while their weights sum to at most `budget`.

    Equal probabilities become counts, which a solver's tolerance cannot affect.
    """

    weight: Floats
    budget: float
    total: float
    counted: bool

    @classmethod
    def of(cls, probability: Floats, service_level: float) -> Self:
        count = len(probability)
        # However low the service level, some scenario is served.
        allowed = min(1 - service_level + BUDGET_SLACK, 1 - SUM_ROUNDING)
        if probability.min() == probability.max():
            return cls(np.ones(count), float(math.floor(count * allowed)), float(count), True)
        return cls(probability * count, allowed * count, float(count), False)

    def merged(self, group: Indices) -> Self:
        """Weights summed by `group`, leaving out group -1."""
        return replace(self, weight=np.bincount(group + 1, self.weight)[1:].astype(float))

    def allows(self, dropped: Flags | Indices) -> bool:
        return bool(self.weight[dropped].sum() <= self.budget)

    def filled(self, dropped: Flags, order: Indices) -> Flags:
        """`dropped`, and the others in this order wherever the budget allows."""
        dropped, order = dropped.copy(), order[~dropped[order]]
        while len(order):
            spare = self.budget - self.weight[dropped].sum()
            order = order[self.weight[order] <= spare]
            fitting = np.searchsorted(self.weight[order].cumsum(), spare, side="right")
            dropped[order[:fitting]], order = True, order[fitting:]
        return dropped


@dataclass(frozen=True)
class Levels:
    """Each column's distinct values from its top down to its floor, in `start` slices.

    At a level, `above` tail entries exceed it, `below` is the probability of not exceeding it,
    and `surplus` is the expected amount by which it exceeds the column.
    """

    start: Indices
    value: Floats
    above: Indices
    below: Floats
    surplus: Floats

    def of(self, column: int) -> slice:
        return slice(self.start[column], self.start[column + 1])

    def expected_surplus(self, first: int, stop: int, points: Floats) -> tuple[Floats, Floats]:
        levels = self.start, self.value, self.surplus, self.below
        return expected_surplus(*levels, first, stop, points)


@dataclass(frozen=True)
class Tails:
    """Each column's entries above its floor, falling, in `start` slices.

    A floor is the least value that the budget lets a plan stop at. Scenarios that are equal
    in every tail form one group and one entry; `group` is -1 for a scenario in no tail.
    """

    floor: Floats
    mean: Floats
    start: Indices
    value: Floats
    member: Indices
    group: Indices
    risk: Risk

    @classmethod
    def select(
        cls,
        data: Floats,
        risk: Risk,
        *,
        cumulative: bool = False,
        offset: float = 0.0,
        lowest: float = -math.inf,
        merge: bool = True,
        check: Callable[[], None] | None = check_deadline,
    ) -> Self:
        """Find the tails of `data`. Without `merge`, every scenario is a group of its own."""
        floor, mean, found, rows = select_tails(
            data, risk.weight, risk.budget, cumulative, offset, lowest, check
        )
        values, members = list(found), list(rows)
        del found, rows
        group = np.arange(len(data))
        if merge:
            group, first = _groups(len(data), values, members)
            risk = risk.merged(group)
            for t, scenarios in enumerate(members):
                kept = first[scenarios]
                values[t], members[t] = values[t][kept], group[scenarios[kept]].astype(np.int32)
        start = np.cumsum([0, *map(len, values)])
        value = np.concatenate(values)
        del values
        member = np.concatenate(members, dtype=np.intp)
        return cls(floor, mean, start, value, member, group, risk)

    @property
    def groups(self) -> int:
        return len(self.risk.weight)

    def of(self, column: int) -> slice:
        return slice(self.start[column], self.start[column + 1])

    @cached_property
    def top(self) -> Floats:
        top, filled = self.floor.copy(), np.diff(self.start) > 0
        top[filled] = self.value[self.start[:-1][filled]]
        return top

    @cached_property
    def levels(self) -> Levels:
        parts = []
        for t, floor in enumerate(self.floor):
            check_deadline()
            values = np.append(self.value[self.of(t)], floor)
            above = np.flatnonzero(np.diff(values, prepend=np.inf))
            mass = np.append(0, self.risk.weight[self.member[self.of(t)]].cumsum())
            level, risk = values[above], mass[above] / self.risk.total
            shortage = np.append(0, (risk[1:] * -np.diff(level)).cumsum())
            parts.append((level, above, 1 - risk, np.maximum(level - self.mean[t] + shortage, 0)))
        start = np.cumsum([0, *(len(part[0]) for part in parts)])
        return Levels(start, *map(np.concatenate, zip(*parts, strict=True)))

    def scaled(self, unit: float) -> Self:
        if unit == 1:
            return self
        floor, mean, value = self.floor / unit, self.mean / unit, self.value / unit
        return replace(self, floor=floor, mean=mean, value=value)


def _groups(count: int, values: list[Floats], members: list[np.ndarray]) -> tuple[Indices, Flags]:
    """Split the scenarios by each tail in turn. Returns their groups, and one of each marked."""
    label, fresh = np.zeros(count, dtype=np.intp), 1
    for value, scenarios in zip(values, members, strict=True):
        check_deadline()
        if len(value):
            rank = np.cumsum(np.diff(value, prepend=value[0]) != 0)
            distinct, part = np.unique(label[scenarios] * len(value) + rank, return_inverse=True)
            label[scenarios] = fresh + part
            fresh += len(distinct)
    inside = np.flatnonzero(label)
    _, first, inverse = np.unique(label[inside], return_index=True, return_inverse=True)
    group, marked = np.full(count, -1, dtype=np.intp), np.zeros(count, dtype=bool)
    group[inside], marked[inside[first]] = inverse, True
    return group, marked
