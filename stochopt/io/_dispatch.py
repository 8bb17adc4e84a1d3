"""Read and write by the kind of file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stochopt._base import InputError, Problem, Result, Share, Solution, require_extra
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
from stochopt.io.tables import demand_rows, is_demand

_SMPS = (".smps", *SMPS_ROLES)
# The words that begin a production instance in text.
_PRODUCTION_TEXT = "number facilities"


def read(path: PathLike, *more: PathLike) -> Any:
    """Open a problem, a result or a report, gzipped or not.

    Parameters
    ----------
    path : str or path
        A JSON file, a production instance in text, an .smps listing, or one SMPS part.
    *more : str or path
        Further SMPS parts: core, time and stoch. Any that are left out are looked for beside the
        others, under the same name.

    Returns
    -------
    object
        The problem, `Result`, evaluation, analysis or bounds that the file holds.

    Raises
    ------
    InputError
        If the file cannot be read. The message names the file and the place in it.

    Examples
    --------
    >>> import stochopt
    >>> problem = stochopt.read("examples/newsvendor.cor")
    >>> stochopt.solve(problem).status
    'optimal'
    """
    file = Path(path)
    if more or suffix_of(file) in _SMPS:
        from stochopt.io.smps._read import read_smps

        return read_smps([file, *map(Path, more)])
    with about(file):
        text = "" if suffix_of(file) == ".xlsx" and file.exists() else read_text(file)
        if suffix_of(file) == ".json" or text.lstrip().startswith("{"):
            return _json.parse(text)
        if text.lstrip()[: len(_PRODUCTION_TEXT)].lower() == _PRODUCTION_TEXT:
            from stochopt.io import _production_text

            return _production_text.parse(text)
        raise InputError("not a problem file; for a table of demand, use `stochopt plan`")


def check_output(path: Path) -> None:
    """Raise `InputError` unless a result can be saved there."""
    check_writable(path)
    if suffix_of(path) in (".lp", *_SMPS):
        raise InputError(f"{path}: a result is saved as .json, .csv or .xlsx")
    if suffix_of(path) == ".xlsx":
        require_extra("openpyxl", "excel")


def write(item: Any, path: PathLike, *, problem: Problem | None = None) -> None:
    """Save a problem, a result or a report. The file is replaced whole or not at all.

    Parameters
    ----------
    item : object
        A problem, or what `solve`, `evaluate`, `analyze` or `sample_bounds` returned.
        Or the scenarios from `from_history` or `from_forecast`, for .csv or .xlsx.
    path : str or path
        Its suffix sets the format, and a further .gz compresses it. A problem is written as its
        extensive form for .mps and .lp, and as SMPS for .smps or .cor. A result or report is
        written as a table for .csv and .xlsx. All else is JSON.
    problem : Problem, optional
        The problem of a lot-sizing result. A workbook then has a sheet with its costs and rules.

    Raises
    ------
    InputError
        If the item has no such format, or the file cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import stochopt
    >>> problem = stochopt.LotSizing(
    ...     [[4, 6], [5, 3]], setup_cost=20, unit_cost=1, holding_cost=1, service_level=1
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stochopt.write(stochopt.solve(problem), f"{folder}/result.json")
    ...     stochopt.read(f"{folder}/result.json").objective
    36.5
    """
    save(item, Path(path), problem)


def save(item: Any, file: Path, problem: Any = None, read: Sequence[str] = ()) -> None:
    """`write`, with the lines that say what was `read`."""
    suffix = suffix_of(file)
    with writing(file):
        if isinstance(item, Problem):
            _write_problem(item, file, suffix)
            return
        if is_demand(item):
            check_scenario_file(file)
            _write_sheets({"scenarios": demand_rows(item)}, file)
            return
        if not hasattr(item, "_format") and not isinstance(item, Result):
            kind = type(item).__name__
            raise InputError(f"write() takes a problem or a result first, not a {kind}")
        check_output(file)
        if suffix not in (".csv", ".xlsx"):
            write_bytes(file, _json.render(item, read).encode())
            return
        sheets = _sheets(item)
        if suffix == ".xlsx" and (inputs := _inputs(item, problem, read)):
            sheets["inputs"] = inputs
        _write_sheets(sheets, file)


def check_scenario_file(file: Path) -> None:
    if suffix_of(file) not in (".csv", ".xlsx"):
        raise InputError(f"{file}: scenarios are saved as .csv or .xlsx")
    check_output(file)


def _write_sheets(sheets: dict[str, list[list[Any]]], file: Path) -> None:
    """A CSV file holds only the first."""
    from stochopt.io._sheets import render_csv, render_workbook

    is_text, first = suffix_of(file) == ".csv", next(iter(sheets.values()))
    write_bytes(file, render_csv(first) if is_text else render_workbook(sheets))


def _rows(solution: Solution) -> list[list[Any]]:
    header, rows = solution._table()
    return [header, *rows]


def _sheets(item: Any) -> dict[str, list[list[Any]]]:
    if not isinstance(item, Result):
        return {"figures": _rows(item), **item._sheets()}
    summary: list[list[Any]] = [
        ["status", item.status],
        ["objective", item.objective],
        ["bound", item.bound],
        ["gap", None if item.gap is None else Share(item.gap)],
        ["method", item.method],
        ["seconds", round(item.seconds, 2)],
        ["message", item.message],
    ]
    if item.service is not None:
        summary.append(["service", item.service["statement"]])
    if (plan := item.solution) is None:
        return {"summary": summary}
    return {"plan": _rows(plan), "summary": summary + plan._totals(), **plan._sheets()}


def _inputs(item: Any, problem: Any, read: Sequence[str]) -> list[list[Any]]:
    lines, rows = [[line] for line in read], []
    if problem is not None and isinstance(item, Result) and item.solution is not None:
        if getattr(problem, "_kind", None) != item.problem:
            raise InputError(f"problem is not the {item.problem} problem that the result is for")
        rows = item.solution._inputs(problem)
    return [*lines, [], *rows] if lines and rows else lines + rows


def _write_problem(problem: Problem, file: Path, suffix: str) -> None:
    problem = problem._listed()
    if suffix in TABLES:
        raise InputError(f"{file}: a problem is saved as .json, .mps, .lp or .smps")
    if suffix in (".mps", ".lp"):
        from stochopt.io._export import write_extensive

        write_extensive(problem, file)
    elif suffix in _SMPS:
        from stochopt.io.smps._write import write_smps
        from stochopt.two_stage import TwoStage, risk_neutral

        if not isinstance(problem, TwoStage) or problem.selectors:
            raise InputError(
                f"{file}: only a two-stage problem with one distribution can be written as SMPS"
            )
        write_smps(risk_neutral(problem), file)
    elif problem._risk is not None:
        raise InputError(f"{file}: JSON cannot hold the CVaR objective; use .mps or .lp")
    else:
        write_bytes(file, _json.render(problem).encode())
