"""Write MPS, and a two-stage problem as SMPS. Numbers keep all their digits."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from stochopt._base import Floats
from stochopt._model import Program, matrix_of
from stochopt._stages import Distribution, program_of, variable_name
from stochopt.io._files import SMPS_ROLES, suffix_of, write_together
from stochopt.io._names import safe_names
from stochopt.two_stage import TwoStage, formulate, model_of

# What MPS files write for an infinite value.
INFINITY = 1e30


def _number(value: float) -> str:
    return repr(float(np.clip(value, -INFINITY, INFINITY)) + 0.0).removesuffix(".0")


def _senses(lower: Floats, upper: Floats) -> list[str]:
    """For each row of sides given as [scenario, row]; "R" where one sense will not do."""
    below, above = np.isfinite(lower).any(axis=0), np.isfinite(upper).any(axis=0)
    cases = [(lower == upper).all(axis=0), below & above, below, above]
    return np.select(cases, ["E", "R", "G", "L"], "N").tolist()


def one_sided_rows(lower: Floats, upper: Floats) -> list[tuple[int, str]]:
    """Each row with its sense. A row with two sides becomes two, which a range would round."""
    senses = _senses(*np.atleast_2d(lower, upper))
    return [(i, part) for i, sense in enumerate(senses) for part in sense.replace("R", "GL")]


def mps_lines(
    program: Program,
    names: Sequence[str],
    maximize: bool,
    rows: list[tuple[int, str]] | None = None,
) -> Iterator[str]:
    """`program` is to be minimised, and is written in the problem's own sense."""
    sign = -1 if maximize else 1
    rows = one_sided_rows(program.row_lower, program.row_upper) if rows is None else rows
    yield "NAME stochopt"
    if maximize:
        yield from ("OBJSENSE", " MAX")
    yield from ("ROWS", " N obj", *(f" {sense} r{k}" for k, (_, sense) in enumerate(rows)))
    yield "COLUMNS"
    matrix = sparse.csc_array(matrix_of(program)[np.array([i for i, _ in rows], dtype=np.intp)])
    marked = False
    for j, name in enumerate(names):
        if program.integer[j] != marked:
            marked = not marked
            yield f" MARKER 'MARKER' '{'INTORG' if marked else 'INTEND'}'"
        yield f" {name} obj {_number(sign * program.cost[j])}"
        for e in range(matrix.indptr[j], matrix.indptr[j + 1]):
            yield f" {name} r{matrix.indices[e]} {_number(matrix.data[e])}"
    if marked:
        yield " MARKER 'MARKER' 'INTEND'"
    yield from ("RHS", f" RHS obj {_number(-sign * program.offset)}")
    for k, (i, sense) in enumerate(rows):
        side = program.row_upper[i] if sense == "L" else program.row_lower[i]
        if sense != "N" and side != 0:
            yield f" RHS r{k} {_number(side)}"
    yield from _bound_lines(program, names)
    yield "ENDATA"


def _bound_lines(program: Program, names: Sequence[str]) -> Iterator[str]:
    yield "BOUNDS"
    for j, name in enumerate(names):
        low, high, whole = program.lower[j], program.upper[j], program.integer[j]
        if low != 0 or high < 0 or whole:
            yield f" MI BND {name}" if low == -np.inf else f" LO BND {name} {_number(low)}"
        if high != np.inf or whole:
            yield f" PL BND {name}" if high == np.inf else f" UP BND {name} {_number(high)}"


def _stoch_lines(
    scenarios: Distribution, names: list[str], size: int, rows: list[tuple[int, str]], height: int
) -> Iterator[str]:
    """`size` and `height` count the first stage's columns and rows."""
    copies: dict[int, list[tuple[int, str]]] = {}
    for k, (i, sense) in enumerate(rows):
        copies.setdefault(i - height, []).append((k, sense))
    heads: list[tuple[str, int]] = []
    for r, (kind, i, j) in enumerate(scenarios.keys):
        if kind in ("cost", "offset"):
            heads.append((f"{names[size + i]} obj" if kind == "cost" else "RHS obj", r))
        elif kind in ("lower", "upper"):
            heads.append((f"{kind[:2].upper()} BND {names[size + i]}", r))
        elif kind in ("matrix", "technology"):
            heads += [(f"{names[j + size * (kind == 'matrix')]} r{k}", r) for k, _ in copies[i]]
        else:
            wanted = {"rhs": "E", "row_lower": "EG", "row_upper": "EL"}[kind]
            heads += [(f"RHS r{k}", r) for k, sense in copies[i] if sense in wanted]
    yield from ("STOCH stochopt", "SCENARIOS DISCRETE")
    for s, (p, values) in enumerate(zip(scenarios.probability, scenarios.values, strict=True)):
        yield f" SC s{s} ROOT {_number(p)} second"
        for head, r in heads:
            yield f" {head} {_number(-values[r] if head == 'RHS obj' else values[r])}"
    yield "ENDATA"


def write_smps(problem: TwoStage, path: Path) -> None:
    """Core, time and stoch beside `path`, and a listing of them if it ends in .smps."""
    model = model_of(problem)
    first, scenarios = program_of(model.first, model.sign), model.distribution(())
    one = scenarios.single(scenarios.values[0])
    core, size, height = formulate(first, one, model.sign), len(first.cost), len(first.row_lower)
    names = [variable_name(problem.first, j) for j in range(size)]
    names += [variable_name(scenarios.stage, j, "y") for j in range(len(core.cost) - size)]
    names = safe_names(names)
    rows = one_sided_rows(first.row_lower, first.row_upper)
    later = one_sided_rows(scenarios.vector("row_lower"), scenarios.vector("row_upper"))
    boundary, rows = len(rows), rows + [(i + height, sense) for i, sense in later]
    time = ["PERIODS IMPLICIT", f" {names[0]} obj first", f" {names[size]} r{boundary} second"]
    if not later:
        time = ["PERIODS EXPLICIT", " first", " second", "ROWS"]
        time += [*(f" r{k} first" for k in range(boundary)), "COLUMNS"]
        time += (f" {name} {'first' if j < size else 'second'}" for j, name in enumerate(names))
    # A random constant replaces the core's, which holds the first stage's too.
    values = scenarios.values.copy()
    values[:, scenarios.where("offset")[0]] += problem.first.offset
    scenarios = scenarios.with_values(values, scenarios.probability)
    texts = {
        "core": mps_lines(core, names, problem.maximize, rows),
        "time": iter(["TIME stochopt", *time, "ENDATA"]),
        "stoch": _stoch_lines(scenarios, names, size, rows, height),
    }
    zipped = ".gz" if path.suffix.lower() == ".gz" else ""
    plain = path.with_suffix("") if zipped else path
    paths = {role: plain.with_suffix(f".{role[:3]}{zipped}") for role in texts}
    files = {}
    if suffix_of(path) == ".smps":
        files[path] = "".join(f"{other.name}\n" for other in paths.values()).encode()
    else:
        paths[SMPS_ROLES[suffix_of(path)]] = path
    parts = {paths[role]: "\n".join([*lines, ""]).encode() for role, lines in texts.items()}
    write_together(parts | files)
