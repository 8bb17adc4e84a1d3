"""A multistage program as one model whose entries independent factors set.

Nothing is multiplied out until a method asks for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from stochopt._base import Floats, Indices, check_deadline
from stochopt._model import LP_INTEGRALITY, Program, with_matrix
from stochopt._stages._distribution import Distribution, Key
from stochopt._stages._factors import Discrete, combinations, multiplied, scenario_count
from stochopt._stages._period import Period, Random
from stochopt._stages._stage import VECTORS, Stage, program_of

_OF_ROWS = ("matrix", "rhs", "row_lower", "row_upper")


class _Branching:
    """A factor's own tree. Its lists are by period, and their arrays by node."""

    def __init__(self, factor: Discrete) -> None:
        self.factor = factor
        found = [np.unique(own, return_index=True, return_inverse=True) for own in factor.node.T]
        # The first outcome of each node, and the node of each outcome.
        self.first: list[Indices] = [one[1] for one in found]
        self.node: list[Indices] = [one[2] for one in found]
        self.sizes = list(map(len, self.first))
        self.mass = [np.bincount(node, factor.probability) for node in self.node]
        leaders = [first[node] for first, node in zip(self.first, self.node, strict=True)]
        differs = [(factor.values != factor.values[leader]).any(axis=0) for leader in leaders]
        # The period from which each entry's value is known.
        self.known: Indices = np.sum(differs, axis=0)

    def parents(self, t: int) -> Indices:
        return self.node[max(t - 1, 0)][self.first[t]]

    def conditional(self, t: int) -> Floats:
        before = self.mass[max(t - 1, 0)][self.parents(t)]
        return self.mass[t] / np.where(before > 0, before, 1)

    def values(self, t: int, entry: int) -> Floats:
        """A decision that comes before its data has their mean cost and their tightest bounds."""
        values, kind = self.factor.values[:, entry], self.factor.places[entry][0]
        found: Floats = values[self.first[t]]
        if self.known[entry] > t and kind == "cost":
            total = np.bincount(self.node[t], self.factor.probability * values)
            found = total / np.where(self.mass[t] > 0, self.mass[t], 1)
        elif self.known[entry] > t:
            (np.maximum if kind == "lower" else np.minimum).at(found, self.node[t], values)
        return found


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """`whole` holds every period once, and its costs times `sign` are minimised.

    The columns of period t are decided once t periods have been observed. Scenarios are numbered
    as the combinations of the factors' outcomes, with the last factor varying fastest.
    """

    whole: Stage
    sign: float
    row_period: Indices
    column_period: Indices
    factors: Sequence[Discrete]
    length: int

    def __len__(self) -> int:
        return int(scenario_count(self.factors))

    def listed(self) -> tuple[Distribution, Indices]:
        """All scenarios, and their nodes as [scenario, period]."""
        joint = multiplied(self.factors, self.length)
        keys = tuple(joint.places)
        return Distribution(self.whole, keys, joint.values, joint.probability), joint.node

    def first_scenario(self) -> Program:
        values = np.concatenate([[], *(factor.values[0] for factor in self.factors)])
        one = Distribution(self.whole, self._keys, values[None], np.ones(1))
        return one.programs(self.sign)[0]

    def extreme_scenarios(self) -> list[Program]:
        """Two made-up scenarios, with each random entry at its least and at its greatest size.

        Zeros and infinities say nothing about units, so they count only where there is no other.
        """
        extremes = [np.empty((2, 0))]
        for factor in self.factors:
            sizes = np.abs(factor.values)
            counts = (sizes > 0) & (sizes < np.inf)
            least = np.where(counts, sizes, np.inf).argmin(axis=0)
            greatest = np.where(counts, sizes, 0).argmax(axis=0)
            extremes.append(np.take_along_axis(factor.values, np.array([least, greatest]), 0))
        both = Distribution(self.whole, self._keys, np.hstack(extremes), np.full(2, 0.5))
        return both.programs(self.sign)

    @cached_property
    def _keys(self) -> tuple[Key, ...]:
        return tuple(place for factor in self.factors for place in factor.places)

    @cached_property
    def _branchings(self) -> list[_Branching]:
        return list(map(_Branching, self.factors))

    @cached_property
    def node_counts(self) -> list[int]:
        return [math.prod(b.sizes[t] for b in self._branchings) for t in range(self.length)]

    @cached_property
    def _entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry of the matrix, whether fixed or random."""
        fixed = self.whole.matrix.tocoo()
        random = np.array([key[1:] for key in self._keys if key[0] == "matrix"], dtype=np.intp)
        rows, columns = random.reshape(-1, 2).T
        return np.append(fixed.row, rows), np.append(fixed.col, columns)

    @cached_property
    def _row_due(self) -> Indices:
        """A row waits until its columns are decided and its data are known."""
        due, (rows, columns) = self.row_period.copy(), self._entries
        np.maximum.at(due, rows, self.column_period[columns])
        for b in self._branchings:
            for (kind, i, _), known in zip(b.factor.places, b.known.tolist(), strict=True):
                if kind in _OF_ROWS:
                    due[i] = max(due[i], known)
        return due

    @cached_property
    def _entry_due(self) -> list[Indices]:
        """By factor, the period that uses each of its entries."""

        def due(key: Key, known: int) -> int:
            if key[0] == "offset":
                return known
            return int((self._row_due if key[0] in _OF_ROWS else self.column_period)[key[1]])

        return [
            np.array(list(map(due, b.factor.places, b.known.tolist())), dtype=np.intp)
            for b in self._branchings
        ]

    def _carried(self, t: int) -> Indices:
        """The columns of periods up to t that later rows hold."""
        rows, columns = self._entries
        return np.unique(columns[(self._row_due[rows] > t) & (self.column_period[columns] <= t)])

    def _remembered(self, t: int) -> list[int]:
        """The factors whose node in period t makes a difference later."""
        return [
            f
            for f, (b, due) in enumerate(zip(self._branchings, self._entry_due, strict=True))
            if t >= 0 and b.sizes[t] > 1 and (b.sizes[-1] > b.sizes[t] or (due > t).any())
        ]

    def _involved(self, t: int) -> list[int]:
        """The factors whose nodes make up an arc of period t."""
        before = self._remembered(t - 1)
        return [
            f
            for f, (b, due) in enumerate(zip(self._branchings, self._entry_due, strict=True))
            if f in before or b.sizes[t] > b.sizes[max(t - 1, 0)] or (due == t).any()
        ]

    def _number(self, t: int, factors: list[int], nodes: dict[int, Indices], count: int) -> Indices:
        """The number of each combination of these factors' nodes in period t."""
        number = np.zeros(count, dtype=np.intp)
        for f in factors:
            number = number * self._branchings[f].sizes[t] + nodes[f]
        return number

    def _arcs(self, t: int) -> tuple[dict[int, Indices], Indices, Indices]:
        """Sorted by source: each involved factor's node, the source, and the combination."""
        involved = self._involved(t)
        sizes = [self._branchings[f].sizes[t] for f in involved]
        nodes = dict(zip(involved, combinations(sizes), strict=True))
        parents = {f: self._branchings[f].parents(t)[own] for f, own in nodes.items()}
        source = self._number(t - 1, self._remembered(t - 1), parents, math.prod(sizes))
        order = np.argsort(source, kind="stable")
        return {f: own[order] for f, own in nodes.items()}, source[order], order

    @cached_property
    def periods(self) -> list[Period]:
        core = Distribution(self.whole, self._keys, np.empty((0, len(self._keys))), np.empty(0))
        fixed = core.fixed("matrix")
        return [self._period(t, fixed) for t in range(self.length)]

    def _period(self, t: int, fixed: sparse.csr_array) -> Period:
        check_deadline()
        rows, own = np.flatnonzero(self._row_due == t), np.flatnonzero(self.column_period == t)
        incoming, whole = self._carried(t - 1), program_of(self.whole, self.sign)
        columns, free = np.append(incoming, own), np.full(len(incoming), np.inf)
        program = replace(
            with_matrix(whole, fixed[rows][:, columns]),
            cost=np.append(np.zeros(len(incoming)), whole.cost[own]),
            lower=np.append(-free, whole.lower[own]),
            upper=np.append(free, whole.upper[own]),
            integer=whole.integer[columns],
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            offset=0.0,
        )
        position = np.zeros(len(whole.cost), dtype=np.intp)
        position[columns] = np.arange(len(columns))
        nodes, source, _ = self._arcs(t)
        random, offset = self._random(t, nodes, rows, position, len(source))
        probability = np.ones(len(source))
        for f, node in nodes.items():
            probability *= self._branchings[f].conditional(t)[node]
        target = self._number(t, self._remembered(t), nodes, len(source))
        outgoing = position[self._carried(t)]
        arcs = offset, probability, source, target
        return Period(program, own, incoming, outgoing, random, *arcs)

    def _random(
        self, t: int, nodes: dict[int, Indices], rows: Indices, position: Indices, count: int
    ) -> tuple[dict[str, Random], Floats]:
        """The entries of period t that the factors set, and its constants."""
        found: dict[str, list[tuple[int, int, Floats]]] = {k: [] for k in (*VECTORS, "matrix")}
        is_certain = ("offset", 0, 0) not in self._keys
        offset = np.full(count, self.sign * self.whole.offset * (t == 0 and is_certain))
        for f, node in nodes.items():
            b = self._branchings[f]
            for entry in np.flatnonzero(self._entry_due[f] == t).tolist():
                (kind, i, j), values = b.factor.places[entry], b.values(t, entry)[node]
                if kind == "offset":
                    offset += self.sign * values
                elif kind in _OF_ROWS:
                    for name in ("row_lower", "row_upper") if kind == "rhs" else [kind]:
                        found[name].append((int(rows.searchsorted(i)), position[j], values))
                else:
                    found[kind].append((position[i], 0, self._of_column(kind, i, values)))
        return {name: _gathered(listed, count) for name, listed in found.items()}, offset

    def _of_column(self, kind: str, column: int, values: Floats) -> Floats:
        if kind == "cost":
            return self.sign * values
        if not self.whole.integer[column]:
            return values
        side = 1 if kind == "lower" else -1
        return side * np.ceil(side * values - LP_INTEGRALITY)

    @cached_property
    def branches(self) -> Indices:
        """[scenario, period]: which of its parent's children the scenario's node is."""
        outcomes = combinations([len(factor.values) for factor in self.factors])
        table = np.empty((len(self), self.length), dtype=np.intp)
        for t, period in enumerate(self.periods):
            involved = self._involved(t)
            nodes = {f: self._branchings[f].node[t][outcomes[f]] for f in involved}
            arc = np.argsort(self._arcs(t)[2])[self._number(t, involved, nodes, len(self))]
            table[:, t] = arc - period.first_arc[period.source[arc]]
        return table

    @cached_property
    def probability(self) -> Floats:
        """Of each scenario."""
        probability = np.ones(1)
        for factor in self.factors:
            probability = np.outer(probability, factor.probability).ravel()
        return probability

    def follow(self, first_child: Sequence[Indices]) -> Indices:
        """[scenario, period]: its node, given the number of each node's first child.

        `first_child[t]` is for the nodes of period t - 1, and `first_child[0]` is a single zero.
        """
        node, table = np.zeros(len(self), dtype=np.intp), np.empty_like(self.branches)
        for t, first in enumerate(first_child):
            node = table[:, t] = first[node] + self.branches[:, t]
        return table


def _gathered(entries: list[tuple[int, int, Floats]], count: int) -> Random:
    index, column = (np.array([entry[k] for entry in entries], dtype=np.intp) for k in (0, 1))
    values = np.array([entry[2] for entry in entries]).reshape(len(entries), count)
    return Random(index, column, np.ascontiguousarray(values.T))
