"""The public, validated form of a distribution over second stages."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochopt._base import HIDDEN, LARGEST, Floats, Frozen, InputError, numbers, probabilities
from stochopt._stages._distribution import Distribution, Key, key_name
from stochopt._stages._stage import MATRICES, NO_BOUND, Stage, variable_name


class Names(NamedTuple):
    """What a scenario's model calls its variables and rows, each in their order."""

    continuous: tuple[str, ...]
    integer: tuple[str, ...]
    rows: tuple[str, ...]


class Scenarios(Frozen):
    """A distribution over second stages: `stage`, with some entries replaced in each scenario.

    Parameters
    ----------
    stage : Stage
        The second stage, with a technology matrix.
    probability : array_like, optional
        One for each scenario. By default they are equally likely.
    cost, lower, upper : mapping or array_like, optional
        From a variable's index to its values, one for each scenario, or from a range or tuple of
        indices to an array with a column for each. An array alone has a column for every variable.
    row_lower, row_upper, rhs : mapping or array_like, optional
        The same for rows. `rhs` sets both sides.
    matrix, technology : mapping or array_like, optional
        From (row, column) to the entry's values, or an array of each scenario's whole matrix.
    offset : array_like, optional
        The objective's constant in each scenario.

    Attributes
    ----------
    stage : Stage
        As given.
    probability : numpy.ndarray
        The probability of each scenario.

    Raises
    ------
    InputError
        If an index is not in the stage, or the numbers of values disagree.

    Examples
    --------
    >>> from stochopt import Scenarios, Stage
    >>> rush = Stage([4], [[1]], technology=[[1]])
    >>> Scenarios(rush, row_lower={0: [10, 20, 40]}, probability=[0.4, 0.4, 0.2])
    <Scenarios: 3, with 1 random entries>
    """

    stage: Stage
    probability: Floats
    _distribution: Distribution
    # By scenario, where each came from a model of its own.
    _names: Sequence[Names] | None = None

    def __init__(
        self,
        stage: Stage,
        *,
        probability: ArrayLike | None = None,
        cost: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        lower: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        upper: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        row_lower: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        row_upper: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        rhs: Mapping[Any, ArrayLike] | ArrayLike | None = None,
        matrix: Mapping[tuple[int, int], ArrayLike] | ArrayLike | None = None,
        technology: Mapping[tuple[int, int], ArrayLike] | ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        if not isinstance(stage, Stage) or stage.technology is None:
            raise InputError("stage must be a Stage with a technology matrix")
        height, width = stage.matrix.shape
        keys: list[Key] = []
        columns: list[Any] = []
        counts: dict[str, int] = {}
        given: Any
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
                is_listed = isinstance(given, Mapping)
                for key, column in (_listed if is_listed else _whole)(stage, kind, given, shape):
                    keys.append(key)
                    columns.append(column)
                if not is_listed:
                    counts[kind] = len(given)
        _require_distinct(keys)
        count = next(iter(counts.values()), 1 if probability is None else np.size(probability))
        values = _table(keys, columns) if keys else np.empty((count, 0))
        for kind, count in counts.items():
            if count != len(values):
                raise InputError(f"{kind} has {count} scenarios, but others have {len(values)}")
        weights = probabilities("probability", probability, len(values))
        distribution = Distribution(stage, tuple(keys), values, weights)
        self._set(stage=stage, probability=weights, _distribution=distribution)

    def __len__(self) -> int:
        return len(self.probability)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self)}, with {len(self._distribution.keys)} random entries>"


def distribution_of(scenarios: Scenarios) -> Distribution:
    return scenarios._distribution


def scenarios_of(distribution: Distribution, names: Sequence[Names] | None = None) -> Scenarios:
    """The public form of data that needs no checks."""
    made = Scenarios.__new__(Scenarios)
    made._set(stage=distribution.stage, probability=distribution.probability)
    made._set(_distribution=distribution, _names=names)
    return made


def names_in(scenarios: Scenarios, position: int) -> tuple[list[str], list[str]]:
    """The names of a scenario's columns and rows. Those that only fill it up are hidden."""
    stage = scenarios.stage
    height, width = stage.matrix.shape
    if scenarios._names is None:
        columns = [variable_name(stage, j, "y") for j in range(width)]
        return columns, list(stage.row_names or (f"r{i}" for i in range(height)))
    continuous, integer, rows = (chain(own, repeat(HIDDEN)) for own in scenarios._names[position])
    columns = [next(integer if is_whole else continuous) for is_whole in stage.integer]
    return columns, list(islice(rows, height))


def reweighted(scenarios: Scenarios, probability: ArrayLike | None) -> Scenarios:
    """The same scenarios with other probabilities, which are checked."""
    given = distribution_of(scenarios)
    weights = probabilities("probability", probability, len(given))
    return scenarios_of(given.with_values(given.values, weights), scenarios._names)


def _array(name: str, kind: str, given: Any, shape: tuple[int, ...]) -> Floats:
    """Values as [scenario, ...] with this shape in each scenario."""
    try:
        found = np.shape(given)
    except ValueError:
        found = (0, *shape)  # It is ragged, and `numbers` says where.
    if found[1:] != shape:
        raise InputError(
            f"{name} has the shape {found}, but needs (scenarios, {', '.join(map(str, shape))})"
            + ("; for only some entries, map their indices to values" if name == kind else "")
        )
    return numbers(name, given, (None, *shape), least=-math.inf, infinite=kind in NO_BOUND)


def _listed(_: Stage, kind: str, given: Any, shape: tuple[int, ...]) -> Iterator[tuple[Key, Any]]:
    for index, values in given.items():
        if len(shape) == 1 and isinstance(index, range | tuple):
            table = _array(f"{kind}[{index}]", kind, values, (len(index),))
            yield from zip([_key(kind, i, shape) for i in index], table.T, strict=True)
        else:
            yield _key(kind, index, shape), values


def _whole(
    stage: Stage, kind: str, given: Any, shape: tuple[int, ...]
) -> Iterator[tuple[Key, Any]]:
    """Only entries that differ from the stage are random, since methods use what is fixed."""
    table = _array(kind, kind, given, shape)
    if kind == "rhs":
        differs = (table != stage.row_lower) | (table != stage.row_upper)
    else:
        fixed = getattr(stage, kind)
        differs = table != (fixed.toarray() if kind in MATRICES else fixed)
    for index in np.argwhere(differs.any(axis=0)).tolist():
        yield (kind, index[0], index[1] if kind in MATRICES else 0), table.T[tuple(index[::-1])]


def _require_distinct(keys: Sequence[Key]) -> None:
    distinct = set(keys)
    if len(distinct) < len(keys):
        raise InputError(f"{key_name(next(k for k in keys if keys.count(k) > 1))} is given twice")
    for kind, row, _ in keys:
        if kind == "rhs" and (
            ("row_lower", row, 0) in distinct or ("row_upper", row, 0) in distinct
        ):
            raise InputError(f"row {row} is in rhs and also in row_lower or row_upper")


def _key(kind: str, index: Any, shape: tuple[int, ...]) -> Key:
    try:
        i, j = index if len(shape) == 2 else (index, 0)
        if 0 <= i < shape[0] and 0 <= j < shape[-1] + (len(shape) == 1) and i % 1 == j % 1 == 0:
            return kind, int(i), int(j)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{kind} has no entry {index!r}: its shape is {shape}")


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
        kind, name = key[0], key_name(key)
        shape = (len(checked[0]) if checked else None,)
        checked.append(numbers(name, column, shape, least=-math.inf, infinite=kind in NO_BOUND))
        if (checked[-1] == -NO_BOUND.get(kind, math.nan)).any():
            raise InputError(f"{name} is {-NO_BOUND[kind]} in some scenario")
    return np.column_stack(checked)
