"""Read and write by the kind of file."""

from pathlib import Path
from typing import Any

from stochopt._base import InputError, Problem, Result, require_extra
from stochopt.io import _json
from stochopt.io._files import (
    SMPS_ROLES,
    TABLES,
    PathLike,
    about,
    check_writable,
    read_text,
    suffix_of,
    write_bytes,
    writing,
)

_SMPS = (".smps", *SMPS_ROLES)


def read(path: PathLike, *more: PathLike) -> Any:
    """The problem or `Result` in a file, gzipped or not.

    For SMPS, give a .smps listing, or the core, time and stoch files; any left out are looked for
    beside the others under the same name.
    """
    file = Path(path)
    if more or suffix_of(file) in _SMPS:
        from stochopt.io.smps._read import read_smps

        return read_smps([file, *map(Path, more)])
    with about(file):
        text = "" if suffix_of(file) == ".xlsx" and file.exists() else read_text(file)
        if suffix_of(file) == ".json" or text.lstrip().startswith("{"):
            return _json.parse(text)
        if text.lstrip()[:17].lower() == "number facilities":
            from stochopt.io import _production_text

            return _production_text.parse(text)
        raise InputError("not a problem file; for a table of demand, use `stochopt plan`")


def check_output(path: Path) -> None:
    """Whether a result could be saved there."""
    check_writable(path)
    if suffix_of(path) in (".lp", *_SMPS):
        raise InputError(f"{path}: a result is saved as .json, .csv or .xlsx")
    if suffix_of(path) == ".xlsx":
        require_extra("openpyxl", "excel")


def write(item: Any, path: PathLike) -> None:
    """Save atomically, in the format of the suffix, and gzipped if .gz follows it.

    A problem is written as its extensive form for .mps and .lp, and as SMPS for .smps or .cor. A
    result, evaluation or analysis is written as a table for .csv and .xlsx. All else is JSON.
    """
    file, suffix = Path(path), suffix_of(Path(path))
    with writing(file):
        if isinstance(item, Problem):
            _write_problem(item, file, suffix)
        else:
            _write_result(item, file, suffix)


def _write_result(item: Any, file: Path, suffix: str) -> None:
    if not hasattr(item, "_format") and not isinstance(item, Result):
        raise InputError(f"write() takes a problem or a result first, not a {type(item).__name__}")
    check_output(file)
    if suffix not in (".csv", ".xlsx"):
        write_bytes(file, _json.render(item).encode())
        return
    from stochopt.io._sheets import render_csv, render_workbook

    sheets, table = {}, item.solution if isinstance(item, Result) else item
    if table is not None:
        header, rows = table._table()
        sheets["plan" if isinstance(item, Result) else "figures"] = [header, *rows]
    if isinstance(item, Result):
        names = ("status", "objective", "bound", "gap", "method", "seconds", "message")
        sheets["summary"] = [[name, getattr(item, name)] for name in names]
    first = next(iter(sheets.values()))
    write_bytes(file, render_csv(first) if suffix == ".csv" else render_workbook(sheets))


def _write_problem(problem: Problem, file: Path, suffix: str) -> None:
    problem = problem._listed()
    if suffix in TABLES:
        raise InputError(f"{file}: a problem is saved as .json, .mps, .lp or .smps")
    if suffix in (".mps", ".lp"):
        from stochopt.io._export import write_extensive

        write_extensive(problem, file)
    elif suffix in _SMPS:
        from stochopt.io.smps._write import write_smps
        from stochopt.two_stage import TwoStage

        if not isinstance(problem, TwoStage) or problem.selectors:
            raise InputError(
                f"{file}: only a two-stage problem with one distribution can be written as SMPS"
            )
        write_smps(problem, file)
    else:
        write_bytes(file, _json.render(problem).encode())
