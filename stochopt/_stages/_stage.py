"""One stage of a program, in matrices."""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochopt._base import (
    LARGEST,
    Flags,
    Floats,
    Frozen,
    InputError,
    labels,
    number,
    numbers,
    one_or_each,
)
from stochopt._model import LP_INTEGRALITY, Program, arrays_of, matrix_of

VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("matrix", "technology")
NO_BOUND = {"lower": -math.inf, "row_lower": -math.inf, "upper": math.inf, "row_upper": math.inf}


def _matrix(name: str, value: Any) -> sparse.csr_array:
    if not sparse.issparse(value):
        value = numbers(name, value, (None, None), least=-math.inf, empty=True)
    matrix = sparse.csr_array(value, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (valid := np.abs(matrix.data) <= LARGEST).all():
        e = valid.argmin()
        row = np.searchsorted(matrix.indptr, e, side="right") - 1
        raise InputError(f"{name}[{row}][{matrix.indices[e]}] is {matrix.data[e]:g}")
    matrix.data.flags.writeable = False
    return matrix


class Stage(Frozen):
    """The variables and rows of one stage.

    Variables y with ``lower <= y <= upper`` cost ``cost @ y + offset``, under the rows
    ``row_lower <= technology @ x + matrix @ y <= row_upper``, where x is the first stage.
    Each parameter is also a read-only attribute.

    Parameters
    ----------
    cost : array_like
        The objective coefficient of each variable.
    matrix : array_like or sparse matrix, optional
        The coefficients of the stage's own variables. By default there are no rows.
    technology : array_like or sparse matrix, optional
        The coefficients of the first stage's variables. A first stage has none.
    row_lower, row_upper : float or array_like
        The sides of the rows, one for all or one for each.
    lower, upper : float or array_like
        The bounds of the variables, one for all or one for each.
    integer : bool or array_like
        Which variables are integer.
    offset : float
        A constant in the objective.
    names : sequence of str, optional
        A distinct name for each variable.
    row_names : sequence of str, optional
        A name for each row.

    Raises
    ------
    InputError
        If shapes disagree, a number is invalid or a name repeats.

    Examples
    --------
    >>> from stochopt import Stage
    >>> Stage([3, 5], [[1, 2]], row_lower=4, names=["small", "large"])
    <Stage: 2 variables, 1 rows>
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
    row_names: tuple[str, ...] | None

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
        row_names: Sequence[str] | None = None,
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
            if (impossible := side == -NO_BOUND[name]).any():
                k = impossible.argmax()
                raise InputError(f"{name}[{k}] is {side[k]}")
            self._set(**{name: side})
        whole = one_or_each("integer", np.asarray(integer) * 1, width, "variable") > 0
        whole.flags.writeable = False
        self._set(cost=costs, matrix=rows, technology=links, integer=whole)
        self._set(offset=number("offset", offset, least=-math.inf))
        self._set(names=labels("names", names, width))
        self._set(row_names=labels("row_names", row_names, rows.shape[0]))
        if self.names and len(set(self.names)) < width:
            repeated = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"two variables are named {repeated!r}")

    def __repr__(self) -> str:
        return f"<Stage: {len(self.cost)} variables, {len(self.row_lower)} rows>"


def variable_name(stage: Stage, column: int | np.integer, stem: str = "x") -> str:
    return stage.names[column] if stage.names else f"{stem}{column}"


def program_of(stage: Stage, sign: float) -> Program:
    """The stage alone, to be minimised."""
    whole = stage.integer
    lower = np.where(whole, np.ceil(stage.lower - LP_INTEGRALITY), stage.lower)
    upper = np.where(whole, np.floor(stage.upper + LP_INTEGRALITY), stage.upper)
    rows = *arrays_of(stage.matrix), stage.row_lower, stage.row_upper
    return Program(sign * stage.cost, lower, upper, whole, *rows, sign * stage.offset)


# Many regions share one stage, so its fingerprint is worked out only once.
_fingerprints: WeakKeyDictionary[Stage, bytes] = WeakKeyDictionary()


def fingerprint(stage: Stage) -> bytes:
    """Equal for equal stages, so that they can share a solver."""
    if stage not in _fingerprints:
        parts = [getattr(stage, name) for name in (*VECTORS, "integer")]
        for matrix in (stage.matrix, stage.technology):
            if matrix is not None:
                parts += [matrix.indptr, matrix.indices, matrix.data]
        parts.append(np.array(stage.offset))
        _fingerprints[stage] = b"|".join(part.tobytes() for part in parts)
    return _fingerprints[stage]


def part_of(stage: Stage, rows: Flags, columns: Flags, **changes: Any) -> Stage:
    """These rows and columns. `changes` add to the arguments of `Stage`, or replace them."""
    parts = {name: getattr(stage, name)[rows if "row" in name else columns] for name in VECTORS}
    matrix = stage.matrix[rows][:, columns]
    return Stage(matrix=matrix, integer=stage.integer[columns], **parts | changes)


def stage_of(program: Program, linking: int = 0, **more: Any) -> Stage:
    """The program as a stage. Its first `linking` columns give the technology matrix."""
    matrix, own = matrix_of(program), slice(linking, None)
    parts = {name: getattr(program, name)[own] for name in ("cost", "lower", "upper", "integer")}
    parts |= {"row_lower": program.row_lower, "row_upper": program.row_upper}
    parts |= {"technology": matrix[:, :linking] if linking else None}
    return Stage(matrix=matrix[:, own], offset=program.offset, **parts | more)
