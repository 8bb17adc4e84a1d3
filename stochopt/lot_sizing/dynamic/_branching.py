"""Split a node on a setup or on a level of supply."""

from dataclasses import dataclass, replace

import numpy as np

from stochopt._arrays import Floats, Indices
from stochopt.lot_sizing.dynamic._model import SupplyModel
from stochopt.lot_sizing.dynamic._node import Choice, Node


@dataclass(frozen=True)
class Flow:
    """The probability of each state in the smoothed relaxation."""

    first: Indices
    stop: Indices
    makes: Floats
    supply: Floats
    probability: Floats


def branch(model: SupplyModel, node: Node, choice: Choice, flow: Flow, least: float) -> list[Node]:
    setup = np.bincount(flow.first, flow.probability * flow.makes, model.periods)
    period = int(np.abs(setup - 0.5).argmin())
    if least < setup[period] < 1 - least:
        return _on_setup(node, period)
    return _on_level(model, node, *_most_uncertain_level(model, choice, flow))


def _on_setup(node: Node, period: int) -> list[Node]:
    spans = node.spans
    starts_here = (spans.first == period) & spans.makes
    covers = (spans.first <= period) & (period < spans.stop)
    return [replace(node, spans=spans.keep(kept)) for kept in (~starts_here, starts_here | ~covers)]


def _most_uncertain_level(model: SupplyModel, choice: Choice, flow: Flow) -> tuple[int, float]:
    best = (-1.0, 0, 0.0)
    for t in np.flatnonzero(np.diff(choice.start)).tolist():
        entries = slice(choice.start[t], choice.start[t + 1])
        level = choice.level[entries]
        ends = (flow.stop == t + 1) & (flow.probability > 0)
        dropped = np.searchsorted(-level, -flow.supply[ends] * (1 + 1e-12))
        mass = np.bincount(dropped, flow.probability[ends], len(level) + 1)
        served = mass.cumsum()[:-1]
        doubt = np.minimum(served, mass.sum() - served)
        weighted = (doubt * choice.weight[choice.member[entries]]).cumsum()
        k = int(np.searchsorted(weighted, weighted[-1] / 2)) if weighted[-1] > 0 else len(level) // 2
        best = max(best, (float(weighted[-1]), t, float(level[k])))
    return best[1:]


def _on_level(model: SupplyModel, node: Node, period: int, level: float) -> list[Node]:
    """Supply reaches the level by this period, or the groups that need as much are dropped."""
    spans, tails, noise = node.spans, model.tails, model.noise(node.spans)
    low = np.where(spans.stop > period, np.maximum(spans.low, level), spans.low)
    high = np.where(spans.first <= period, np.minimum(spans.high, level), spans.high)
    dropped, entries = node.dropped.copy(), tails.of(period)
    dropped[tails.member[entries][tails.value[entries] >= level]] = True
    return [
        replace(node, spans=spans.narrowed(spans.low, high, noise), dropped=dropped),
        replace(node, spans=spans.narrowed(low, spans.high, noise)),
    ]
