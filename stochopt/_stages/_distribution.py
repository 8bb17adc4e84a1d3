"""The scenarios of a second stage, as the methods work on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from stochopt._base import Entries, Floats, Indices, Kind
from stochopt._model import Program
from stochopt._stages._stage import MATRICES, VECTORS, Stage, program_of, variable_name

# What is random: a field of `Stage`, or "rhs" for both sides of a row, then its one or two indices.
Key: TypeAlias = tuple[str, int, int]
_KINDS: dict[Kind, tuple[str, ...]] = {
    "costs": ("cost",),
    "coefficients": MATRICES,
    "quantities": ("lower", "upper", "row_lower", "row_upper", "rhs"),
}


def distinct_rows(values: Floats) -> tuple[Indices, Indices]:
    """The number of each row among the distinct ones, and where each of those first stands."""
    seen: dict[bytes, int] = {}
    group = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in values])
    if len(seen) == len(values):
        return group, group
    return group, np.unique(group, return_index=True)[1]


class Distribution:
    """`stage` with the entries `keys` replaced by `values[scenario, key]`. Nothing is checked."""

    def __init__(
        self, stage: Stage, keys: tuple[Key, ...], values: Floats, probability: Floats
    ) -> None:
        self.stage, self.keys, self.probability = stage, keys, probability
        self.values = np.ascontiguousarray(values, dtype=float)
        self.values.flags.writeable = False

    @classmethod
    def certain(cls, stage: Stage) -> "Distribution":
        return cls(stage, (), np.empty((1, 0)), np.ones(1))

    def __len__(self) -> int:
        return len(self.probability)

    def with_values(self, values: Floats, probability: Floats) -> "Distribution":
        """Other scenarios for the same random entries."""
        return Distribution(self.stage, self.keys, values, probability)

    def single(self, values: Floats) -> "Distribution":
        """One certain scenario with these values."""
        return self.with_values(values[None], np.ones(1))

    def mean(self) -> "Distribution":
        return self.single(self.probability @ self.values)

    @property
    def finite(self) -> bool:
        return bool(np.vdot(self.values, self.values) < math.inf)

    def merged(self) -> "Distribution":
        """With equal scenarios as one."""
        group, first = distinct_rows(self.values)
        if len(first) == len(self):
            return self
        weights = np.bincount(group, self.probability).astype(float)
        return Distribution(self.stage, self.keys, self.values[first], weights)

    def where(self, *kinds: str) -> tuple[Any, Any, Any]:
        """Positions among the keys, and both indices, of the random entries of these kinds."""
        found = [(r, i, j) for r, (kind, i, j) in enumerate(self.keys) if kind in kinds]
        position, first, second = np.array(found, dtype=np.intp).reshape(-1, 3).T
        return position, first, second

    def vector(self, name: str) -> Floats:
        """A vector of the stage, as [scenario, index]."""
        table = np.repeat(getattr(self.stage, name)[None], len(self), axis=0)
        kinds = (name, "rhs") if name.startswith("row") else (name,)
        position, index, _ = self.where(*kinds)
        table[:, index] = self.values[:, position]
        return table

    def fixed(self, name: str) -> sparse.csr_array:
        """A matrix of the stage without its random entries."""
        matrix, (_, rows, columns) = getattr(self.stage, name), self.where(name)
        mask = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=matrix.shape)
        return sparse.csr_array(matrix - matrix.multiply(mask))

    def entries(self, name: str) -> tuple[Any, Any, Floats]:
        """Rows, columns, and values as [scenario, entry], of a matrix of the stage."""
        fixed, (position, rows, columns) = self.fixed(name).tocoo(), self.where(name)
        values = np.hstack([np.tile(fixed.data, (len(self), 1)), self.values[:, position]])
        return np.append(fixed.row, rows), np.append(fixed.col, columns), values

    def programs(self, sign: float) -> list[Program]:
        """Each scenario's stage alone, to be minimised."""
        base, (rows, columns, values) = program_of(self.stage, sign), self.entries("matrix")
        order = np.lexsort((columns, rows))
        start = np.searchsorted(rows[order], np.arange(len(base.row_lower) + 1))
        base = replace(base, start=start, column=columns[order].astype(np.intp))
        tables = {name: self.vector(name) for name in VECTORS}
        tables["cost"] = sign * tables["cost"]
        tables["coefficient"] = np.ascontiguousarray(values[:, order])
        tables["offset"] = sign * self.offsets()
        changes = ({name: table[s] for name, table in tables.items()} for s in range(len(self)))
        return [replace(base, **own) for own in changes]

    def all_entries(self, first: Stage, where: str) -> Iterator[Entries]:
        """The second stage's numbers, for the check of their range."""
        stage, links = self.stage, self.fixed("technology").tocoo()
        title = f"the second stage{where}"
        yield from program_of(stage, 1).entries(lambda j: variable_name(stage, j, "y"), title)

        def link(e: int) -> str:
            name = variable_name(first, links.col[e])
            return f"the coefficient of {name} in row {links.row[e]} of {title}"

        yield Entries("coefficients", link, links.data)
        yield from random_entries(self.keys, self.values, "scenario", where)

    def linking(self) -> Indices:
        """The first-stage columns that the recourse depends on."""
        random = self.where("technology")[2]
        return np.union1d(self.fixed("technology").indices, random).astype(np.intp)

    def offsets(self) -> Floats:
        position = self.where("offset")[0]
        return (
            self.values[:, position[0]] if len(position) else np.full(len(self), self.stage.offset)
        )


def key_name(key: Key) -> str:
    kind, i, j = key
    return f"{kind}[{i}, {j}]" if kind in MATRICES else f"{kind}[{i}]"


def random_entries(keys: Sequence[Key], values: Floats, noun: str, where: str) -> Iterator[Entries]:
    """The numbers `values[scenario, key]`, for the check of their range."""
    for kind, fields in _KINDS.items():
        position = [r for r, key in enumerate(keys) if key[0] in fields]

        def name(s: int, k: int, position: list[int] = position) -> str:
            return f"{key_name(keys[position[k]])} of {noun} {s}{where}"

        yield Entries(kind, name, values[:, position])
