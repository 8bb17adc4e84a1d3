"""Split a node on a level of supply.

Setups need no branching: the dynamic program is exact once the dropped scenarios are known.
"""

from dataclasses import replace

import numpy as np

from stochopt.problems.lot_sizing.dynamic._ascent import Flow
from stochopt.problems.lot_sizing.dynamic._model import SupplyModel
from stochopt.problems.lot_sizing.dynamic._node import Choice, Node


def branch(model: SupplyModel, node: Node, choice: Choice, flow: Flow) -> list[Node]:
    """Either the groups that need a level by some period are dropped, or supply reaches it."""
    spans, tails, noise = node.spans, model.tails, model.noise(node.spans)
    period, level = _most_uncertain_level(choice, flow, noise)
    low = np.where(spans.stop > period, np.maximum(spans.low, level), spans.low)
    high = np.where(spans.first <= period, np.minimum(spans.high, level), spans.high)
    dropped, entries = node.dropped.copy(), tails.of(period)
    dropped[tails.member[entries][tails.value[entries] >= level]] = True
    return [
        replace(node, spans=spans.narrowed(spans.low, high, noise), dropped=dropped),
        replace(node, spans=spans.narrowed(low, spans.high, noise)),
    ]


def _most_uncertain_level(choice: Choice, flow: Flow, noise: float) -> tuple[int, float]:
    """The period in which the relaxation is unsure about the most weight, and its middle level."""
    candidates = []
    for period in np.flatnonzero(np.diff(choice.start)).tolist():
        entries = slice(choice.start[period], choice.start[period + 1])
        level = choice.level[entries]
        covers = (flow.first <= period) & (period < flow.stop)
        short = np.searchsorted(-level, -flow.supply[covers] - noise)
        mass = np.bincount(short, flow.probability[covers], len(level) + 1)
        served = mass.cumsum()[:-1]
        doubt = np.minimum(served, mass.sum() - served).clip(0)
        total = (doubt * choice.weight[choice.member[entries]]).cumsum()
        middle = np.searchsorted(total, total[-1] / 2) if total[-1] > 0 else len(level) // 2
        candidates.append((float(total[-1]), len(level), period, float(level[middle])))
    return max(candidates)[2:]
