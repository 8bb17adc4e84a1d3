"""Split a second stage into blocks that share no variable and no row."""

import numpy as np

from stochopt._base import Flags, Indices
from stochopt._stages import Distribution, Key, part_of


def blocks_of(scenarios: Distribution, most: int) -> list[Distribution]:
    """Distributions whose recourse adds up to that of `scenarios`, each with equal ones merged.

    Blocks with less than one part in `most` of the stage are bundled.
    """
    if most == 1:
        return [scenarios.merged()]
    stage = scenarios.stage
    height, width = stage.matrix.shape
    label = _bundled(_components(scenarios), most)
    if label.max() == 0:
        return [scenarios.merged()]
    # A block needs a variable, so rows without any join the first variable's.
    has_variable = np.isin(label, label[height:])
    label = np.where(has_variable, label, label[height])
    return [
        _part(scenarios, label[:height] == k, label[height : height + width] == k, k == label[-1])
        for k in np.unique(label)
    ]


def _components(scenarios: Distribution) -> Indices:
    """For each row and then each variable, the least of them that it is connected to."""
    entries, (_, rows, columns) = scenarios.stage.matrix.tocoo(), scenarios.where("matrix")
    height, width = entries.shape
    rows, columns = np.append(entries.row, rows), height + np.append(entries.col, columns)
    # SciPy's graph routines take as long to import as a small problem does to solve.
    label = np.arange(height + width)
    while (label[rows] != label[columns]).any():
        ends = label[rows], label[columns]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label[label] != label).any():
            label = label[label]
    return label


def _bundled(label: Indices, most: int) -> Indices:
    _, label, sizes = np.unique(label, return_inverse=True, return_counts=True)
    order = np.argsort(sizes, kind="stable")
    bundle = np.empty(len(sizes), dtype=np.intp)
    # A block goes by where it ends, so small ones that fill no bundle join the next large one.
    ends = np.cumsum(sizes[order]) * most // len(label)
    bundle[order] = np.append(0, ends[:-1])
    return bundle[label]


def _part(scenarios: Distribution, rows: Flags, columns: Flags, has_offset: bool) -> Distribution:
    stage = scenarios.stage
    assert stage.technology is not None
    row, column = (rows.cumsum() - 1).tolist(), (columns.cumsum() - 1).tolist()
    kept: dict[Key, int] = {}
    for position, (kind, i, j) in enumerate(scenarios.keys):
        if kind == "offset":
            if has_offset:
                kept[kind, 0, 0] = position
        elif kind in ("cost", "lower", "upper"):
            if columns[i]:
                kept[kind, column[i], 0] = position
        elif rows[i]:
            kept[kind, row[i], column[j] if kind == "matrix" else j] = position
    offset = stage.offset if has_offset else 0.0
    part = part_of(stage, rows, columns, technology=stage.technology[rows], offset=offset)
    values = scenarios.values[:, list(kept.values())]
    return Distribution(part, tuple(kept), values, scenarios.probability).merged()
