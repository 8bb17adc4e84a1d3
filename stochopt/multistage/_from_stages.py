"""A scenario tree from a list of stages in matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stochopt._base import Indices, InputError, entries, numbers, whole
from stochopt._stages import (
    VECTORS,
    Discrete,
    Distribution,
    Key,
    Scenarios,
    ScenarioTree,
    Stage,
    distribution_of,
    revealed_at,
)


def tree_of_stages(stages: Any, parents: Mapping[int, Any] | None, maximize: bool) -> ScenarioTree:
    listed = [_distribution(t, given) for t, given in enumerate(entries("stages", stages))]
    if len(listed) < 2:
        raise InputError("stages must hold at least two stages")
    layout = _Layout([own.stage for own in listed])
    if any(("offset", 0, 0) in own.keys for own in listed):
        raise InputError("a random offset is not supported here; give a fixed variable that cost")
    links = _checked_parents(parents, listed)
    factors: list[Discrete] = []
    for t, own in enumerate(listed[1:], 1):
        keys = [layout.key(t, key) for key in own.keys]
        node = revealed_at(t, len(own), len(listed))
        factor = Discrete(keys, own.values, own.probability, node)
        factors.append(_grown(factors.pop(), factor, links[t], t) if t in links else factor)
    sign, periods = -1.0 if maximize else 1.0, np.arange(len(listed))
    of_row, of_column = (np.repeat(periods, np.diff(own)) for own in (layout.row, layout.column))
    return ScenarioTree(layout.whole(), sign, of_row, of_column, factors, len(listed))


def _distribution(t: int, given: Any) -> Distribution:
    if isinstance(given, Scenarios) and t > 0:
        return distribution_of(given)
    if not isinstance(given, Stage):
        allowed = "a Stage or Scenarios" if t else "a Stage"
        raise InputError(f"stages[{t}] is a {type(given).__name__}, but must be {allowed}")
    return Distribution.certain(given)


class _Layout:
    """The first row and column of each stage in the whole model, and of its technology matrix."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = stages
        self.row = np.cumsum([0, *(len(stage.row_lower) for stage in stages)])
        self.column = np.cumsum([0, *(len(stage.cost) for stage in stages)])
        self.reach = [self._reach(t) for t in range(len(stages))]

    def _reach(self, t: int) -> int:
        technology = self.stages[t].technology
        width, allowed = 0 if technology is None else technology.shape[1], self.column[: t + 1]
        if t == 0 and width:
            raise InputError("stages[0] has a technology matrix, but no stage comes before it")
        if self.column[t] - width not in allowed:
            widths = " or ".join(map(str, self.column[t] - allowed[-2::-1]))
            raise InputError(
                f"the technology matrix of stages[{t}] has {width} columns, but must have "
                f"{widths}: one for each variable of the last stage, or of the last few"
            )
        return int(self.column[t] - width)

    def key(self, t: int, key: Key) -> Key:
        kind, i, j = key
        row, column = int(self.row[t]), int(self.column[t])
        if kind in ("matrix", "technology"):
            return "matrix", row + i, j + (column if kind == "matrix" else self.reach[t])
        return kind, i + (column if kind in ("cost", "lower", "upper") else row), 0

    def whole(self) -> Stage:
        blocks, names = [], []
        for t, stage in enumerate(self.stages):
            height = len(stage.row_lower)
            before = sparse.csr_array((height, self.reach[t]))
            after = sparse.csr_array((height, self.column[-1] - self.column[t + 1]))
            parts = before, stage.technology, stage.matrix, after
            blocks.append(sparse.hstack([part for part in parts if part is not None]))
            own = stage.names or [f"x{j}" for j in range(len(stage.cost))]
            names += [f"{name}[{t}]" for name in own]
        vectors: dict[str, Any] = {
            name: np.concatenate([getattr(stage, name) for stage in self.stages])
            for name in (*VECTORS, "integer")
        }
        offset = sum(stage.offset for stage in self.stages)
        return Stage(matrix=sparse.vstack(blocks), offset=offset, names=names, **vectors)


def _checked_parents(
    parents: Mapping[int, Any] | None, listed: Sequence[Distribution]
) -> dict[int, Indices]:
    if not isinstance(parents, Mapping | None):
        raise InputError("parents must map the number of a stage to a parent for each scenario")
    links = {}
    for key, given in (parents or {}).items():
        t = whole("a stage in parents", key, least=2, most=len(listed) - 1)
        found, count = numbers(f"parents[{t}]", given, (len(listed[t]),)), len(listed[t - 1])
        if (is_wrong := (found % 1 != 0) | (found >= count)).any():
            k = is_wrong.argmax()
            raise InputError(
                f"parents[{t}][{k}] is {found[k]:g}, but stages[{t - 1}] has {count} scenarios"
            )
        links[t] = found.astype(np.intp)
        if not (mass := np.bincount(links[t], listed[t].probability, count)).all():
            raise InputError(
                f"parents[{t}] gives scenario {mass.argmin()} of stages[{t - 1}] no child with a "
                "positive probability"
            )
    return links


def _grown(before: Discrete, children: Discrete, parent: Indices, t: int) -> Discrete:
    """The outcomes of `before` are those of stage t - 1, in order. Each child follows one."""
    share = children.probability / np.bincount(parent, children.probability)[parent]
    node = np.where(np.arange(children.node.shape[1]) < t, before.node[parent], children.node)
    values = np.hstack([before.values[parent], children.values])
    places = before.places + children.places
    return Discrete(places, values, before.probability[parent] * share, node)
