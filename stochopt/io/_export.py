"""A problem's extensive form as an MPS or LP file, for any solver.

`Highs.writeModel` does not serve here. HiGHS drops coefficients below 1e-12 whatever its options,
reports success after a write that fell short, and misreads its own MPS file if a column is named
BOUND.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from stochopt._base import InputError, Problem, Stop
from stochopt._model import Program
from stochopt._registry import family_of
from stochopt.io._files import suffix_of, write_bytes
from stochopt.io._names import UNSAFE_IN_LP, safe_names
from stochopt.io.smps._write import mps_lines, one_sided_rows

_RELATIONS = {"E": "=", "G": ">=", "L": "<="}
# Some readers limit the length of a line.
_TERMS_PER_LINE = 4


def write_extensive(problem: Problem, path: Path) -> None:
    formulate = family_of(problem).formulate
    if formulate is None:
        raise InputError(f"a {problem._kind} problem has no extensive form")
    try:
        program = formulate(problem)
    except Stop as stop:
        raise InputError(f"the problem is {stop.status}: {stop.message}") from None
    if suffix_of(path) == ".mps":
        lines = mps_lines(program, safe_names(program.names()), problem._maximize)
    else:
        lines = _lp_lines(program, safe_names(program.names(), UNSAFE_IN_LP), problem._maximize)
    write_bytes(path, "\n".join([*lines, ""]).encode())


def _lp_lines(program: Program, names: list[str], maximize: bool) -> Iterator[str]:
    def terms(columns: Iterable[int], values: list[float]) -> Iterator[str]:
        words = [f"{value:+} {names[j]}" for j, value in zip(columns, values, strict=True)]
        for first in range(0, max(len(words), 1), _TERMS_PER_LINE):
            yield "  " + " ".join(words[first : first + _TERMS_PER_LINE] or [f"0 {names[0]}"])

    sign = -1 if maximize else 1
    yield from ("Maximize" if maximize else "Minimize", " obj:")
    yield from terms(range(len(names)), (sign * program.cost + 0.0).tolist())
    if program.offset:
        yield f"  {sign * program.offset:+}"
    yield "Subject To"
    for k, (i, sense) in enumerate(one_sided_rows(program.row_lower, program.row_upper)):
        if sense != "N":
            row = slice(program.start[i], program.start[i + 1])
            yield f" r{k}:"
            yield from terms(program.column[row], program.coefficient[row].tolist())
            side = program.row_upper[i] if sense == "L" else program.row_lower[i]
            yield f"  {_RELATIONS[sense]} {side}"
    yield "Bounds"
    for name, low, high in zip(names, program.lower, program.upper, strict=True):
        yield f" {low} <= {name} <= {high:+}"
    if program.integer.any():
        yield "Generals"
    yield from (f" {name}" for name, whole in zip(names, program.integer, strict=True) if whole)
    yield "End"
