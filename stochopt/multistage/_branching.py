"""Where to split a node: on a disjunction that is violated, or an equality that is."""

import math
from typing import NamedTuple

import numpy as np

from stochopt._base import Floats, Indices
from stochopt.multistage._dual import DualSolution, LagrangianDual
from stochopt.multistage._parameters import DUAL, FRACTIONAL, LEAST_WEIGHT, VALUE_TOLERANCE
from stochopt.multistage._tree import Tree

# Copies of a variable that differ by less than this on average agree.
DISAGREEMENT = 1e-6


class Split(NamedTuple):
    """One child has the variable at most `down`, and the other at least `up`."""

    scenario: int
    column: int
    down: float
    up: float


def mean_by(group: Indices, values: Floats, probability: Floats) -> Floats:
    """Each entry of `values[scenario, column]` replaced by the mean over its group."""
    weight, flat = np.repeat(probability.clip(LEAST_WEIGHT), values.shape[1]), group.ravel()
    totals, masses = np.bincount(flat, weight * values.ravel()), np.bincount(flat, weight)
    return totals[group] / masses[group]


def at_fraction(tree: Tree, point: Floats) -> Split | None:
    """The earliest integer variable that is not whole."""
    distance = np.abs(point - point.round()) * tree.programs[0].integer
    earliness = distance + tree.stages - tree.stage % (tree.stages + 1)
    urgency = np.where(distance > FRACTIONAL, earliness, 0)
    s, j = divmod(int(urgency.argmax()), point.shape[1])
    if urgency[s, j] <= 0:
        return None
    return Split(s, j, math.floor(point[s, j]), math.ceil(point[s, j]))


def _anticipation(dual: LagrangianDual, values: Floats, size: Floats, k: int) -> Split | None:
    """Two scenarios act differently at stage k without having been told apart. Fixing what could
    tell them apart makes their disjunction an equality, or void."""
    tree, columns = dual.tree, dual.tree.columns[k]
    alike, own = tree.indistinguishable(values, k), values[:, columns]
    deviation = np.abs(own - own[alike])
    is_tied = dual.shared[:, columns] == dual.shared[alike][:, columns]
    deviation[is_tied | (deviation <= VALUE_TOLERANCE * (1 + np.abs(own)))] = 0
    s = int((deviation @ size[columns]).argmax())
    if not deviation[s].any():
        return None
    telling = tree.outcome[s] != tree.outcome[alike[s]]
    for sources in (telling, ~telling):
        for j in tree.reveal[sources, :k].T.ravel().tolist():
            for scenario in (s, int(alike[s])):
                if j >= 0 and dual.lower[scenario, j] < dual.upper[scenario, j]:
                    return Split(scenario, j, 0, 1)
    return None


def at_anticipation(dual: LagrangianDual, values: Floats, size: Floats) -> Split | None:
    splits = (_anticipation(dual, values, size, k) for k in range(dual.tree.stages))
    return next(filter(None, splits), None)


def at_disagreement(
    dual: LagrangianDual, found: DualSolution, size: Floats, width: Floats
) -> Split | None:
    """Branch on disjunctions and integers, earliest first, and then on continuous variables."""
    tree, integer = dual.tree, dual.tree.programs[0].integer
    mean = mean_by(dual.shared, found.average, tree.probability)
    deviation = mean_by(dual.shared, found.spread + np.abs(found.average - mean), tree.probability)
    is_inside = (mean > dual.lower + VALUE_TOLERANCE) & (mean < dual.upper - VALUE_TOLERANCE)
    deviation *= dual.tied & is_inside & (deviation > DISAGREEMENT)
    for k in range(tree.stages):
        if (split := _anticipation(dual, found.average, size, k)) is not None:
            return split
        score = deviation * size * (integer & (tree.stage == k))
        s, j = divmod(int(score.argmax()), len(size))
        if score[s, j] > 0:
            return Split(s, j, math.floor(mean[s, j]), math.floor(mean[s, j]) + 1)
    # Intervals cannot be halved for ever; below this width the node is solved as one MIP.
    wide = np.isfinite(width) & (dual.upper - dual.lower > DUAL.narrowest_interval * width)
    score = deviation * size * (wide & ~integer)
    s, j = divmod(int(score.argmax()), len(size))
    if score[s, j] <= 0:
        return None
    margin = DUAL.split_margin * (dual.upper[s, j] - dual.lower[s, j])
    cut = float(np.clip(mean[s, j], dual.lower[s, j] + margin, dual.upper[s, j] - margin))
    return Split(s, j, cut, cut)
