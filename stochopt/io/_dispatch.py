"""Read and write by the kind of file."""

from pathlib import Path
from typing import Any

from stochopt._errors import InputError
from stochopt._problem import Problem
from stochopt._result import Result
from stochopt.io import _json
from stochopt.io._files import SMPS_ROLES, PathLike, about, read_text, suffix_of, write_bytes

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
        text = read_text(file)
        if suffix_of(file) == ".json" or text.lstrip().startswith("{"):
            return _json.parse(text)
        if text.lstrip()[:17].lower() == "number facilities":
            from stochopt.io import _production_text

            return _production_text.parse(text)
        raise InputError("not a problem file; for a table of demand, use `stochopt plan`")


def write(item: Problem | Result, path: PathLike) -> None:
    """Save atomically, in the format of the suffix, and gzipped if .gz follows it.

    A problem is written as its extensive form for .mps and .lp, and as SMPS for .smps or .cor.
    Anything else is JSON.
    """
    file, suffix = Path(path), suffix_of(Path(path))
    if not isinstance(item, Problem | Result):
        raise InputError(f"write() takes a problem or a Result first, not a {type(item).__name__}")
    if suffix not in (".lp", *_SMPS):
        write_bytes(file, _json.render(item).encode())
    elif isinstance(item, Result):
        raise InputError(f"{file}: a result cannot be written as {suffix}")
    elif suffix in (".mps", ".lp"):
        from stochopt.io._export import write_extensive

        write_extensive(item._listed(), file)
    else:
        from stochopt.io.smps._write import write_smps
        from stochopt.two_stage._problem import TwoStage

        problem = item._listed()
        if not isinstance(problem, TwoStage) or problem.selectors:
            raise InputError(
                f"{file}: only a two-stage problem with one distribution can be written as SMPS"
            )
        write_smps(problem, file)
