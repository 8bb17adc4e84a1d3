"""Read and write by the kind of file."""

from pathlib import Path
from typing import Any

from stochopt._errors import InputError
from stochopt._problem import Problem
from stochopt._result import Result
from stochopt.io import _json
from stochopt.io._files import PathLike, about, read_text, suffix_of, write_bytes


def read(path: PathLike, *more: PathLike) -> Any:
    """The problem or `Result` in a file, gzipped or not."""
    file = Path(path)
    if more:
        raise InputError(f"{more[0]}: expected one file, since {file} is a whole problem")
    with about(file):
        text = read_text(file)
        if suffix_of(file) == ".json" or text.lstrip().startswith("{"):
            return _json.parse(text)
        if text.lstrip()[:17].lower() == "number facilities":
            from stochopt.io import _production_text

            return _production_text.parse(text)
        raise InputError("not a problem file; for a table of demand, use `stochopt plan`")


def write(item: Problem | Result, path: PathLike) -> None:
    """Save a problem or a `Result` as JSON, atomically, and gzipped if the name ends in .gz."""
    if not isinstance(item, Problem | Result):
        raise InputError(f"write() takes a problem or a Result first, not a {type(item).__name__}")
    write_bytes(Path(path), _json.render(item).encode())
