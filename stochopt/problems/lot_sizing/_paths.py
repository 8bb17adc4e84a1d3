"""The mixed-integer program that picks a path through what is left of the network."""

from dataclasses import dataclass

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import Builder
from stochopt.problems.lot_sizing._arcs import Network
from stochopt.scenarios import Tails


def ranges(low: Indices, high: Indices) -> tuple[Indices, Indices]:
    """All pairs (k, j) with `low[k] <= j < high[k]`, as two arrays."""
    length = high - low
    owner = np.repeat(np.arange(len(low)), length)
    return owner, np.arange(len(owner)) + (low - length.cumsum() + length)[owner]


def increments(network: Network, values: Floats) -> Floats:
    """Coefficients on the binaries that add up to an arc's value."""
    change = np.diff(values, prepend=0)
    change[network.arc_start[:-1]] = values[network.arc_start[:-1]]
    return change


def add_paths(builder: Builder, network: Network, periods: int) -> Indices:
    """A binary for each arc: the path takes its span, at its level or a lower one."""
    cost = increments(network, network.cost)
    low = builder.variables(len(network), cost=cost, upper=1, integer=True)
    tops = network.arc_start[:-1]
    rest = np.delete(np.arange(len(network)), tops)
    builder.rows((1, low[rest - 1]), (-1, low[rest]), lower=0)
    ends = np.stack([network.origin[tops], network.stop[tops]])
    supply = np.r_[1, np.zeros(periods - 1), -1]
    builder.sparse_rows(periods + 1, (ends, low[tops], [[1], [-1]]), lower=supply, upper=supply)
    # Cumulative production must not fall from one arc to the next.
    level = increments(network, network.value)
    for node in range(1, periods):
        into, out = network.stop == node, network.first == node
        if into.any() and out.any() and network.value[into].max() > network.value[out].min():
            signed = np.concatenate([level[out], -level[into]])
            builder.sums(signed, np.concatenate([low[out], low[into]]), lower=0)
    return low


def chosen_arcs(network: Network, low: Floats) -> Indices:
    """The arcs of the path: in each span, the last one whose binary is set."""
    taken = low > 0.5
    lower_still = np.append(taken[1:], False)
    lower_still[network.arc_start[1:] - 1] = False
    return np.flatnonzero(taken & ~lower_still)


@dataclass(frozen=True)
class Drops:
    """Entries of the rows `sum(arcs of the row) <= dropped[group of the row]`.

    `group` maps the tails' groups to these, which may be fewer, or to -1.
    """

    group: Indices
    row_group: Indices
    row: Indices
    arc: Indices


def drops(network: Network, tails: Tails, merge: bool) -> Drops:
    """One row for each scenario and each largest set of overlapping spans that can drop it."""
    periods = len(tails.floor)
    added = increments(network, network.count.astype(float)).astype(np.intp)
    arc, entry = ranges(network.count - added, network.count)
    member = tails.member[tails.start[network.stop[arc] - 1] + entry]
    group = np.arange(tails.groups)
    if merge:
        # With few arcs left, many scenarios are dropped by just the same ones.
        order = np.argsort(member, kind="stable")
        start = np.searchsorted(member[order], np.arange(tails.groups + 1)).tolist()
        arcs, seen = arc[order], {b"": -1}
        keys = (arcs[start[g] : start[g + 1]].tobytes() for g in range(tails.groups))
        group = np.array([seen.setdefault(key, len(seen) - 1) for key in keys], dtype=np.intp)
        first = np.zeros(tails.groups, dtype=bool)
        first[np.unique(group, return_index=True)[1]] = True
        arc, member = arc[first[member]], group[member[first[member]]]
    begun = np.zeros((group.max(initial=-1) + 1, periods), dtype=np.int32)
    np.add.at(begun, (member, network.origin[arc]), 1)
    owner, period = np.divmod(np.unique(member * periods + network.stop[arc] - 1), periods)
    # A set is largest where a span ends and another has begun since the last end.
    so_far = begun.cumsum(axis=1)[owner, period]
    largest = (np.diff(so_far, prepend=0) != 0) | (np.diff(owner, prepend=-1) != 0)
    key = (owner * periods + period)[largest]
    index, row = ranges(
        np.searchsorted(key, member * periods + network.origin[arc]),
        np.searchsorted(key, member * periods + network.stop[arc]),
    )
    return Drops(group, owner[largest], row, arc[index])
