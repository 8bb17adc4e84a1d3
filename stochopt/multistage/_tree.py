"""Scenario models, and which scenarios can be distinguished at each stage.

Stage k is the moment at which k periods have been observed. It holds the decisions made after the
observation of period k - 1 and those made before that of period k.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from stochopt._base import Floats, Indices, Solution
from stochopt._model import STRICT, Program
from stochopt._runtime import Run
from stochopt.multistage._pairs import generating_pairs
from stochopt.multistage._parameters import LEAST_WEIGHT

# The stage of a variable that follows from others, and needs no non-anticipativity of its own.
STATE = -1
# No variable's typical cost is below this share of the median.
LEAST_COST_SHARE = 1e-2
# The unit of quantities is chosen from about so many scenarios.
SCALING_SAMPLE = 5


class Link(NamedTuple):
    """Two scenarios act alike at `stage` unless one of the first's `reveals` columns is one."""

    first: int
    second: int
    stage: int
    reveals: Indices


def classes(table: Any) -> Indices:
    """For each row of a table, the first row that equals it."""
    seen: dict[bytes, int] = {}
    firsts = [seen.setdefault(row.tobytes(), s) for s, row in enumerate(table)]
    return np.array(firsts, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Tree:
    """The scenarios' programs are to be minimised, and have the same columns.

    `node[scenario, stage]` is equal where the exogenous history is. `outcome[scenario, source]`
    numbers the endogenous outcomes. `reveal[source, period]` is the binary that shows a source's
    outcome by the end of that period, or -1. Each step of a problem's source is a source here.
    """

    programs: Sequence[Program]
    probability: Floats
    names: Sequence[str]
    stage: Indices
    node: Indices
    outcome: Indices
    reveal: Indices
    # The unit of the continuous variables, in the problem's own units.
    unit: float = 1.0
    # Makes a solution of values as [scenario, column]. A method's tree has it.
    report: Callable[[Floats], Solution] | None = None

    @property
    def stages(self) -> int:
        return int(self.node.shape[1])

    @cached_property
    def columns(self) -> list[Indices]:
        return [np.flatnonzero(self.stage == k) for k in range(self.stages)]

    @cached_property
    def shared(self) -> Indices:
        """[scenario, stage]: the first scenario that no decision could tell from this one."""
        knowable = np.pad((self.reveal >= 0).cumsum(axis=1) > 0, ((0, 0), (1, 0)))
        seen = (np.c_[self.node[:, k], self.outcome[:, knowable[:, k]]] for k in range(self.stages))
        return np.column_stack(list(map(classes, seen)))

    @cached_property
    def typical_cost(self) -> Floats:
        """Roughly what a unit of each variable costs, and always positive."""
        cost = self.probability @ np.abs([program.cost for program in self.programs])
        return np.maximum(cost, LEAST_COST_SHARE * np.median(cost[cost > 0]) if cost.any() else 1)

    @cached_property
    def is_cross_product(self) -> bool:
        parts = np.c_[self.node[:, -1], self.outcome]
        return len(set(classes(parts))) == math.prod(len(set(part)) for part in parts.T)

    def links(self, all_pairs: bool = False) -> list[Link]:
        """The conditional non-anticipativity: the fewest pairs that imply it for all, or on
        request (P1) of Goel and Grossmann. In a cross product they are neighbours in (P2)."""
        if not len(self.reveal):
            return []
        if not (self.is_cross_product or all_pairs):
            return self._generating_links()
        pairs: Any = combinations(range(len(self.programs)), 2)
        if not all_pairs:
            pairs = []
            for i in range(len(self.reveal)):
                family = classes(np.c_[self.node[:, -1], np.delete(self.outcome, i, axis=1)])
                order = np.lexsort((self.outcome[:, i], family)).tolist()
                pairs += [(a, b) for a, b in pairwise(order) if family[a] == family[b]]
        found: dict[tuple[int, int, int], Link] = {}
        for a, b in pairs:
            telling = self.reveal[self.outcome[a] != self.outcome[b]]
            for k in range(1, self.stages):
                ends = int(self.shared[a, k]), int(self.shared[b, k])
                has_same_past = self.node[a, k] == self.node[b, k]
                if has_same_past and ends[0] != ends[1] and len(self.columns[k]):
                    found.setdefault((*ends, k), Link(a, b, k, np.setdiff1d(telling[:, :k], -1)))
        return list(found.values())

    def _generating_links(self) -> list[Link]:
        """Each node of the exogenous tree has its own pairs, among the scenarios that reach it."""
        links, found = [], {}
        for k in range(1, self.stages):
            if not len(self.columns[k]):
                continue
            knowable = (self.reveal[:, :k] >= 0).any(axis=1)
            leaders, reveal = np.unique(self.shared[:, k]), self.reveal[knowable, :k]
            for node in np.unique(self.node[leaders, k]):
                members = leaders[self.node[leaders, k] == node]
                outcome = self.outcome[members][:, knowable]
                if (key := (outcome.shape, outcome.tobytes())) not in found:
                    found[key] = generating_pairs(outcome)
                for a, b in found[key]:
                    telling = np.setdiff1d(reveal[outcome[a] != outcome[b]], -1)
                    links.append(Link(int(members[a]), int(members[b]), k, telling))
        return links

    def rescaled(self, run: Run) -> Self:
        """With its quantities and costs in the units that the run now counts in."""
        units = run.choose_units(self.programs[:: 1 + len(self.programs) // SCALING_SAMPLE])
        return replace(self, programs=list(map(units.convert, self.programs)), unit=units.quantity)

    def update_incumbent(self, run: Run, values: Floats) -> float:
        """Keep a policy if it is the best so far. Returns its cost, or infinity if it fails."""
        cost, values = self.evaluate_policy(values) or (math.inf, values)
        if cost < run.cost:
            assert self.report is not None
            units = np.where(self.programs[0].integer, 1, self.unit)
            run.update_incumbent(cost, self.report(values * units))
        return cost

    def leaders(self, values: Floats) -> Indices:
        """`indistinguishable` for every stage, as [scenario, stage]."""
        known_at = self.known_at(values)
        return np.column_stack([self._alike(known_at, k) for k in range(self.stages)])

    def restricted_to(self, members: Indices) -> Self:
        """The tree of these scenarios alone, each with a positive probability."""
        weight = self.probability[members].clip(LEAST_WEIGHT)
        return replace(
            self,
            programs=[self.programs[s] for s in members.tolist()],
            probability=weight / weight.sum(),
            node=self.node[members],
            outcome=self.outcome[members],
        )

    def known_at(self, values: Floats) -> Indices:
        """[scenario, source]: the first stage at which the outcome is known; `stages` if never."""
        shown = (values[:, self.reveal] > 0.5) & (self.reveal >= 0)
        return np.where(shown.any(axis=2), shown.argmax(axis=2) + 1, self.stages)

    def indistinguishable(self, values: Floats, k: int) -> Indices:
        """For each scenario, the first that has seen the same by stage k under these decisions."""
        return self._alike(self.known_at(values), k)

    def _alike(self, known_at: Indices, k: int) -> Indices:
        revealed = np.where(known_at <= k, self.outcome, -1)
        return classes(np.c_[self.node[:, k], revealed])

    def evaluate_policy(self, values: Floats) -> tuple[float, Floats] | None:
        """The cost of a policy, given as [scenario, column], and the policy without its noise.

        Scenarios that have seen the same are made to act the same, so a policy that anticipates
        fails the rows or pays for it. None where it fails.
        """
        values = np.array(list(map(Program.cleaned, self.programs, values)))
        for k, columns in enumerate(self.columns):
            values[:, columns] = values[self.indistinguishable(values, k)[:, None], columns]
        cost = 0.0
        for p, program, row in zip(self.probability, self.programs, values, strict=True):
            if not program.holds(row, STRICT):
                return None
            cost += p * program.value(row)
        return float(cost), values
