"""The random factors of a stoch file, while they are being read."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from stochopt._base import Floats, Indices, probabilities
from stochopt._stages import Continuous, Discrete, Factor, revealed_at
from stochopt.io.smps._core import OBJECTIVE, Core
from stochopt.io.smps._lines import Line
from stochopt.io.smps._time import Periods

# ("entry", row, column), or "rhs" and "ranges" with a row, or "lower" and "upper" with a column.
Place: TypeAlias = tuple[str, int, int]


def default(core: Core, place: Place) -> float:
    kind, i, j = place
    if kind == "entry":
        return core.entries.get((i, j), 0.0)
    return float(getattr(core, kind).get(i, math.inf if kind == "upper" else 0.0))


def _period_of(periods: Periods, place: Place) -> int:
    kind, i, j = place
    if kind in ("lower", "upper"):
        return int(periods.column[i])
    row = 0 if i == OBJECTIVE else periods.row[i]
    return int(max(row, periods.column[j] if kind == "entry" else 0))


def due(periods: Periods, places: Iterable[Place]) -> int:
    """The first period after the first in which one of the places matters."""
    return max(min((_period_of(periods, place) for place in places), default=1), 1)


@dataclass
class Outcomes:
    """A factor while it is being read. Its lists are by outcome.

    A continuous factor has one outcome, without a probability, and `draw`.
    """

    first: Line
    what: str
    core: Core
    last_line: int = 0
    values: list[dict[Place, float]] = field(default_factory=list)
    probability: list[float] = field(default_factory=list)
    labels: list[str | None] = field(default_factory=list)
    # For scenarios only, with None for the root.
    parents: list[int | None] = field(default_factory=list)
    # The entries that a scenario or block lists itself, kept only where the file lacks ENDATA.
    given: list[set[Place]] = field(default_factory=list)
    draw: Callable[[np.random.Generator, int], Floats] | None = None

    def add(self, line: Line, values: dict[Place, float], label: str | None) -> None:
        self.values.append(values)
        self.labels.append(label)
        self.last_line = line.number

    def changed(self, k: int) -> list[Place]:
        """An outcome's entries; for a scenario, those in which it differs from its parent."""
        if not self.parents:
            return list(self.values[k])
        parent = self.parents[k]
        base = {} if parent is None else self.values[parent]
        own = self.values[k]
        return [place for place in own if own[place] != base.get(place, default(self.core, place))]

    def finish(self, periods: Periods, named: dict[str, int]) -> Factor:
        """`named` has the period of each label."""
        places = list(dict.fromkeys(place for outcome in self.values for place in outcome))
        # By default, a factor is seen just before its first entry matters.
        period = max(named[self.labels[0]], 1) if self.labels[0] else due(periods, places)
        if self.draw:
            return Continuous(places, period, self.draw)
        base = [default(self.core, place) for place in places]
        values = np.array([list(map(outcome.get, places, base)) for outcome in self.values])
        name = f"line {self.first.number}: the probability of {self.what}"
        count, length = len(self.values), len(periods.names)
        weights = probabilities(name, self.probability, count)
        node = self._tree(length, named) if self.parents else revealed_at(period, count, length)
        return Discrete(places, values.reshape(count, len(places)), weights, node)

    def _tree(self, length: int, named: dict[str, int]) -> Indices:
        node = np.full((len(self.parents), length), -1)
        for own, (parent, label) in enumerate(zip(self.parents, self.labels, strict=True)):
            if parent is not None:
                node[own] = node[parent]
            # There is one first period, even for scenarios that are said to branch in it.
            node[own, max(named[str(label)], 1) :] = own
        return node
