"""Turn whole second stages, one for each scenario, into one stage and what differs from it.

A sparse matrix or a `Stage` for each scenario would cost far more than the user's own model, so
the scenarios stay in plain arrays.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochopt._base import LARGEST, Floats, Indices, naming
from stochopt._model import Program, arrays_of
from stochopt._stages import MATRICES, NO_BOUND, VECTORS, Distribution, Key, Names, Stage, stage_of


class SecondStage(NamedTuple):
    """A program that begins with copies of the first-stage columns `links`.

    The copies' own costs and bounds are not read. `columns` names the program's columns and
    `rows` its rows, except for any that were added at the end.
    """

    title: str
    program: Program
    links: Indices
    columns: Sequence[str] = ()
    rows: Sequence[str] = ()


def names_of(seconds: Sequence[SecondStage]) -> list[Names]:
    """Each scenario's names, in the order of `combine`. Equal ones share their memory."""
    found: list[Names] = []
    for second in seconds:
        own = slice(len(second.links), None)
        columns, whole = second.columns[own], second.program.integer[own]
        continuous, integer = (tuple(compress(columns, flags)) for flags in (~whole, whole))
        names = Names(continuous, integer, tuple(second.rows))
        found.append(found[-1] if found and found[-1] == names else names)
    return found


@dataclass(frozen=True)
class _Layout:
    """The columns of the first stage, then continuous ones, then integer ones, and the rows."""

    first: int
    continuous: int
    integer: int
    height: int

    @property
    def width(self) -> int:
        return self.first + self.continuous + self.integer


@dataclass(frozen=True)
class _Padded:
    """A second stage in a layout, filled up by free rows and by columns fixed at zero."""

    vectors: dict[str, Floats]
    # The coefficients, by rising `row * width + column`.
    places: Indices
    values: Floats
    offset: float

    def at(self, places: Indices) -> Floats:
        if not len(self.places):
            return np.zeros(len(places))
        found = np.minimum(self.places.searchsorted(places), len(self.places) - 1)
        return np.where(self.places[found] == places, self.values[found], 0.0)

    def differences(self, other: "_Padded") -> Indices:
        """The places of the coefficients that are not the same in both."""
        if self.places is other.places or np.array_equal(self.places, other.places):
            return self.places[self.values != other.values]
        places = np.union1d(self.places, other.places)
        return places[self.at(places) != other.at(places)]


def _require_valid(second: SecondStage) -> None:
    program, own = second.program, slice(len(second.links), None)
    parts: list[Any] = [program.cost[own], program.coefficient, [program.offset]]
    for name, endless in NO_BOUND.items():
        sides = getattr(program, name)[slice(None) if name.startswith("row") else own]
        parts.append(sides[sides != endless])
    if not (np.abs(np.concatenate(parts)) <= LARGEST).all():
        with naming(second.title):
            stage_of(program, own.start)


def _pattern(second: SecondStage, layout: _Layout) -> tuple[Indices, Indices, Indices]:
    """Where the columns go in the layout, the places with an entry, and each entry's among them."""
    program = second.program
    whole = program.integer[len(second.links) :]
    target = np.where(whole, layout.continuous + whole.cumsum(), (~whole).cumsum()) - 1
    columns = np.concatenate([second.links, layout.first + target])[program.column]
    return target, *np.unique(program.owners() * layout.width + columns, return_inverse=True)


def _structure(second: SecondStage) -> tuple[bytes, ...]:
    program = second.program
    parts = second.links, program.integer, program.start, program.column
    return tuple(np.asarray(part, dtype=np.intp).tobytes() for part in parts)


def _padded(seconds: Sequence[SecondStage], layout: _Layout) -> Iterator[_Padded]:
    # Most scenarios differ from the one before only in their numbers.
    for _, group in groupby(seconds, _structure):
        alike = list(group)
        target, places, position = _pattern(alike[0], layout)
        programs, own = [second.program for second in alike], slice(len(alike[0].links), None)
        tables = {}
        for name in ("cost", "lower", "upper"):
            tables[name] = np.zeros((len(alike), layout.width - layout.first))
            tables[name][:, target] = [getattr(program, name)[own] for program in programs]
        for name in ("row_lower", "row_upper"):
            tables[name] = np.full((len(alike), layout.height), NO_BOUND[name])
            tables[name][:, : len(programs[0].row_lower)] = [getattr(p, name) for p in programs]
        for s, program in enumerate(programs):
            values: Any = np.bincount(position, program.coefficient, len(places))
            vectors = {name: table[s] for name, table in tables.items()}
            yield _Padded(vectors, places, values, program.offset)


def _second_of(stage: Stage) -> SecondStage:
    assert stage.technology is not None
    size = stage.technology.shape[1]
    matrix = sparse.hstack([stage.technology, stage.matrix], format="csr")
    columns = (np.pad(v, (size, 0)) for v in (stage.cost, stage.lower, stage.upper, stage.integer))
    rows = *arrays_of(matrix), stage.row_lower, stage.row_upper
    parts: list[Any] = [*columns, *rows, stage.offset]
    return SecondStage("", Program(*parts), np.arange(size))


def _stage(padded: _Padded, layout: _Layout) -> Stage:
    matrix = sparse.csr_array(
        (padded.values, np.divmod(padded.places, layout.width)), (layout.height, layout.width)
    )
    vectors: dict[str, Any] = padded.vectors
    return Stage(
        **vectors,
        matrix=matrix[:, layout.first :],
        technology=matrix[:, : layout.first],
        integer=np.arange(layout.width - layout.first) >= layout.continuous,
        offset=padded.offset,
    )


def _size(second: SecondStage) -> tuple[int, int, int]:
    whole = second.program.integer[len(second.links) :]
    count = int(np.count_nonzero(whole))
    return len(whole) - count, count, len(second.program.row_lower)


def _random_vectors(base: _Padded, stages: Sequence[_Padded]) -> dict[Key, Any]:
    found: dict[Key, Any] = {}
    for name in VECTORS:
        table = np.array([stage.vectors[name] for stage in stages])
        for i in np.flatnonzero((table != base.vectors[name]).any(axis=0)).tolist():
            found[name, i, 0] = table[:, i]
    for _, i, _ in [key for key in found if key[0] == "row_lower"]:
        if np.array_equal(found["row_lower", i, 0], found.get(("row_upper", i, 0), ())):
            found["rhs", i, 0] = found.pop(("row_lower", i, 0))
            del found["row_upper", i, 0]
    return found


def _random_matrices(base: _Padded, stages: Sequence[_Padded], layout: _Layout) -> dict[Key, Any]:
    places = np.unique(np.concatenate([base.differences(stage) for stage in stages]))
    table = np.array([stage.at(places) for stage in stages])
    rows, columns = np.divmod(places, layout.width)
    is_own = columns >= layout.first
    columns = columns - layout.first * is_own
    return {
        (name, int(rows[e]), int(columns[e])): table[:, e]
        for name in MATRICES
        for e in np.flatnonzero(is_own == (name == "matrix"))
    }


def combine(
    seconds: Sequence[SecondStage], first: int, probability: Floats, base: Stage | None = None
) -> Distribution:
    """The scenarios after a first stage of so many columns, as changes to `base` if they fit it."""
    for second in seconds:
        _require_valid(second)
    template = seconds[0] if base is None else _second_of(base)
    size = tuple(map(max, zip(*map(_size, [template, *seconds]), strict=True)))
    layout = _Layout(first, *size)
    common, *stages = _padded([template, *seconds], layout)
    if base is None or _size(template) != size:
        base = _stage(common, layout)
    found = _random_vectors(common, stages) | _random_matrices(common, stages, layout)
    if any(stage.offset != base.offset for stage in stages):
        found["offset", 0, 0] = [stage.offset for stage in stages]
    values = np.array(list(found.values())).reshape(len(found), len(stages)).T
    return Distribution(base, tuple(found), values, probability)
