"""One stage in matrices, and the scenarios that vary a second stage."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochopt._base import (
    LARGEST,
    Entries,
    Flags,
    Floats,
    Frozen,
    Indices,
    InputError,
    Kind,
    labels,
    number,
    numbers,
    one_or_each,
    probabilities,
)
from stochopt._model import Program

# What is random: a field of `Stage`, or "rhs" for both sides of a row, then its one or two indices.
Key: TypeAlias = tuple[str, int, int]
VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("matrix", "technology")
_KINDS: dict[Kind, tuple[str, ...]] = {
    "costs": ("cost",),
    "coefficients": MATRICES,
    "quantities": ("lower", "upper", "row_lower", "row_upper", "rhs"),
}
_ENDLESS = {"lower": -math.inf, "row_lower": -math.inf, "upper": math.inf, "row_upper": math.inf}


def _matrix(name: str, value: Any) -> sparse.csr_array:
    if not sparse.issparse(value):
        value = numbers(name, value, (None, None), least=-math.inf, empty=True)
    matrix = sparse.csr_array(value, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for e in np.flatnonzero(~(np.abs(matrix.data) <= LARGEST))[:1]:
        row = np.searchsorted(matrix.indptr, e, side="right") - 1
        raise InputError(f"{name}[{row}][{matrix.indices[e]}] is {matrix.data[e]:g}")
    matrix.data.flags.writeable = False
    return matrix


class Stage(Frozen):
    """Variables y with `lower <= y <= upper`, costing `cost @ y + offset`, under the rows

        row_lower <= technology @ x + matrix @ y <= row_upper

    where x is the first stage. Matrices are dense or sparse; a first stage has no `technology`.
    """

    cost: Floats
    matrix: sparse.csr_array
    technology: sparse.csr_array | None
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    offset: float
    names: tuple[str, ...] | None

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        *,
        technology: Any = None,
        row_lower: ArrayLike = -math.inf,
        row_upper: ArrayLike = math.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        integer: ArrayLike = False,
        offset: float = 0.0,
        names: Sequence[str] | None = None,
    ) -> None:
        costs = numbers("cost", cost, (None,), least=-math.inf)
        width = len(costs)
        rows = _matrix("matrix", sparse.csr_array((0, width)) if matrix is None else matrix)
        if rows.shape[1] != width:
            raise InputError(f"matrix has {rows.shape[1]} columns, but cost has {width} entries")
        links = None if technology is None else _matrix("technology", technology)
        if links is not None and links.shape[0] != rows.shape[0]:
            raise InputError(
                f"technology has {links.shape[0]} rows, but matrix has {rows.shape[0]}"
            )
        given = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
        for name, value in given.items():
            size = (rows.shape[0], "row") if "row" in name else (width, "variable")
            side = one_or_each(name, value, *size, least=-math.inf, infinite=True)
            for k in np.flatnonzero(side == -_ENDLESS[name])[:1]:
                raise InputError(f"{name}[{k}] is {side[k]}")
            self._set(**{name: side})
        whole = one_or_each("integer", np.asarray(integer) * 1, width, "variable") > 0
        whole.flags.writeable = False
        self._set(cost=costs, matrix=rows, technology=links, integer=whole)
        self._set(
            offset=number("offset", offset, least=-math.inf), names=labels("names", names, width)
        )
        if self.names and len(set(self.names)) < width:
            repeated = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"two variables are named {repeated!r}")

    def __repr__(self) -> str:
        return f"<Stage: {len(self.cost)} variables, {len(self.row_lower)} rows>"

    def _name(self, column: int | np.integer, stem: str = "x") -> str:
        return self.names[column] if self.names else f"{stem}{column}"

    def _program(self, sign: float) -> Program:
        """The stage alone, to be minimised."""
        matrix, whole = self.matrix, self.integer
        return Program(
            sign * self.cost,
            np.where(whole, np.ceil(self.lower - 1e-9), self.lower),
            np.where(whole, np.floor(self.upper + 1e-9), self.upper),
            whole,
            matrix.indptr.astype(np.intp),
            matrix.indices.astype(np.intp),
            matrix.data,
            self.row_lower,
            self.row_upper,
            sign * self.offset,
        )

    @cached_property
    def _fingerprint(self) -> bytes:
        """Equal for equal stages, so that they can share a solver."""
        parts = [getattr(self, name) for name in (*VECTORS, "integer")]
        for matrix in (self.matrix, self.technology):
            if matrix is not None:
                parts += [matrix.indptr, matrix.indices, matrix.data]
        return b"|".join(part.tobytes() for part in [*parts, np.array(self.offset)])


class Scenarios(Frozen):
    """A distribution over second stages: `stage`, with some entries replaced in each scenario.

    Each keyword maps the index of an entry to its values, one for each scenario. `rhs` sets both
    sides of a row, and `offset` is just the values.
    """

    stage: Stage
    probability: Floats
    _keys: tuple[Key, ...]
    _values: Floats

    def __init__(
        self,
        stage: Stage,
        *,
        probability: ArrayLike | None = None,
        cost: Mapping[int, ArrayLike] | None = None,
        lower: Mapping[int, ArrayLike] | None = None,
        upper: Mapping[int, ArrayLike] | None = None,
        row_lower: Mapping[int, ArrayLike] | None = None,
        row_upper: Mapping[int, ArrayLike] | None = None,
        rhs: Mapping[int, ArrayLike] | None = None,
        matrix: Mapping[tuple[int, int], ArrayLike] | None = None,
        technology: Mapping[tuple[int, int], ArrayLike] | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        if not isinstance(stage, Stage) or stage.technology is None:
            raise InputError("stage must be a Stage with a technology matrix")
        height, width = stage.matrix.shape
        keys: list[Key] = []
        columns: list[Any] = []
        for kind, given, shape in (
            ("cost", cost, (width,)),
            ("lower", lower, (width,)),
            ("upper", upper, (width,)),
            ("row_lower", row_lower, (height,)),
            ("row_upper", row_upper, (height,)),
            ("rhs", rhs, (height,)),
            ("matrix", matrix, (height, width)),
            ("technology", technology, stage.technology.shape),
            ("offset", None if offset is None else {0: offset}, (1,)),
        ):
            if given is not None:
                if not isinstance(given, Mapping):
                    raise InputError(f"{kind} must map indices to values, one for each scenario")
                keys += [_key(kind, index, shape) for index in given]
                columns += given.values()
        for row in rhs or ():
            if row in (row_lower or ()) or row in (row_upper or ()):
                raise InputError(f"row {row} is in rhs and also in row_lower or row_upper")
        count = 1 if probability is None else np.size(probability)
        values = _table(keys, columns) if keys else np.empty((count, 0))
        self._fill(
            stage, tuple(keys), values, probabilities("probability", probability, len(values))
        )

    def _fill(
        self, stage: Stage, keys: tuple[Key, ...], values: Floats, probability: Floats
    ) -> None:
        values.flags.writeable = False
        self._set(stage=stage, _keys=keys, _values=values, probability=probability)

    @classmethod
    def _of(cls, stage: Stage, keys: tuple[Key, ...], values: Floats, probability: Floats) -> Self:
        """From data that is already checked, with `values` as [scenario, key]."""
        made = cls.__new__(cls)
        made._fill(stage, keys, np.ascontiguousarray(values, dtype=float), probability)
        return made

    def __len__(self) -> int:
        return len(self.probability)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)}, with {len(self._keys)} random entries>"

    @property
    def _finite(self) -> bool:
        return bool(np.vdot(self._values, self._values) < math.inf)

    def _merged(self) -> Self:
        """With equal scenarios as one."""
        seen: dict[bytes, int] = {}
        group = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in self._values])
        if len(seen) == len(self):
            return self
        first = np.unique(group, return_index=True)[1]
        weights = np.bincount(group, self.probability).astype(float)
        return self._of(self.stage, self._keys, self._values[first], weights)

    def _where(self, *kinds: str) -> tuple[Any, Any, Any]:
        """Positions among the keys, and both indices, of the random entries of these kinds."""
        found = [(r, i, j) for r, (kind, i, j) in enumerate(self._keys) if kind in kinds]
        position, first, second = np.array(found, dtype=np.intp).reshape(-1, 3).T
        return position, first, second

    def _vector(self, name: str) -> Floats:
        """A vector of the stage, as [scenario, index]."""
        table = np.repeat(getattr(self.stage, name)[None], len(self), axis=0)
        position, index, _ = self._where(name, *["rhs"] * ("row" in name))
        table[:, index] = self._values[:, position]
        return table

    def _fixed(self, name: str) -> sparse.csr_array:
        """A matrix of the stage without its random entries."""
        matrix, (_, rows, columns) = getattr(self.stage, name), self._where(name)
        mask = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=matrix.shape)
        return sparse.csr_array(matrix - matrix.multiply(mask))

    def _entries(self, name: str) -> tuple[Any, Any, Floats]:
        """Rows, columns, and values as [scenario, entry], of a matrix of the stage."""
        fixed, (position, rows, columns) = self._fixed(name).tocoo(), self._where(name)
        values = np.hstack([np.tile(fixed.data, (len(self), 1)), self._values[:, position]])
        return np.append(fixed.row, rows), np.append(fixed.col, columns), values

    def _programs(self, sign: float) -> list[Program]:
        """Each scenario's stage alone, to be minimised."""
        base, (rows, columns, values) = self.stage._program(sign), self._entries("matrix")
        order = np.lexsort((columns, rows))
        start = np.searchsorted(rows[order], np.arange(len(base.row_lower) + 1))
        base = replace(base, start=start, column=columns[order].astype(np.intp))
        tables = {name: self._vector(name) for name in VECTORS}
        tables |= {
            "cost": sign * tables["cost"],
            "coefficient": np.ascontiguousarray(values[:, order]),
        }
        tables["offset"] = sign * self._offsets()
        return [
            replace(base, **{name: table[s] for name, table in tables.items()})
            for s in range(len(self))
        ]

    def _all_entries(self, first: Stage, where: str) -> Iterator[Entries]:
        """The second stage's numbers, for the check of their range."""
        stage, links = self.stage, self._fixed("technology").tocoo()
        title = f"the second stage{where}"
        yield from stage._program(1).entries(lambda j: stage._name(j, "y"), title)
        yield Entries(
            "coefficients",
            lambda e: (
                f"the coefficient of {first._name(links.col[e])} in row {links.row[e]} of {title}"
            ),
            links.data,
        )
        for kind, fields in _KINDS.items():
            position = self._where(*fields)[0]

            def name(s: int, k: int, position: Indices = position) -> str:
                return f"{_key_name(self._keys[position[k]])} of scenario {s}{where}"

            yield Entries(kind, name, self._values[:, position])

    def _linking(self) -> Indices:
        """The first-stage columns that the recourse depends on."""
        random = self._where("technology")[2]
        return np.union1d(self._fixed("technology").indices, random).astype(np.intp)

    def _offsets(self) -> Floats:
        position = self._where("offset")[0]
        return (
            self._values[:, position[0]] if len(position) else np.full(len(self), self.stage.offset)
        )


def _key(kind: str, index: Any, shape: tuple[int, ...]) -> Key:
    try:
        i, j = index if len(shape) == 2 else (index, 0)
        if 0 <= i < shape[0] and 0 <= j < shape[-1] + (len(shape) == 1) and i % 1 == j % 1 == 0:
            return kind, int(i), int(j)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{kind} has no entry {index!r}: its shape is {shape}")


def _key_name(key: Key) -> str:
    kind, i, j = key
    return f"{kind}[{i}, {j}]" if kind in MATRICES else f"{kind}[{i}]"


def _table(keys: Sequence[Key], columns: Sequence[Any]) -> Floats:
    try:
        values = np.array(columns)
        # The usual case in one step, since regions on demand come by the ten thousand.
        if values.ndim == 2 and values.size and values.dtype.kind in "if":
            values = np.ascontiguousarray(values.T, dtype=float)
            if np.vdot(values, values) <= LARGEST**2:
                return values
    except ValueError:
        pass
    checked: list[Floats] = []
    for key, column in zip(keys, columns, strict=True):
        kind, name = key[0], _key_name(key)
        shape = (len(checked[0]) if checked else None,)
        checked.append(numbers(name, column, shape, least=-math.inf, infinite=kind in _ENDLESS))
        if (checked[-1] == -_ENDLESS.get(kind, math.nan)).any():
            raise InputError(f"{name} is {-_ENDLESS[kind]} in some scenario")
    return np.column_stack(checked)
