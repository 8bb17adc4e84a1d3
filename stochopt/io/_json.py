"""The JSON forms of problems and results."""

import json
from typing import Any, get_args

from stochopt._arrays import fields, unknown
from stochopt._errors import InputError
from stochopt._families import family
from stochopt._problem import Problem
from stochopt._result import Result, Status

VERSION = 1
_RESULT_KEYS = (
    "status",
    "objective",
    "bound",
    "gap",
    "method",
    "seconds",
    "statistics",
    "solution",
)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {next(k for k in keys if keys.count(k) > 1)!r} comes twice")
    return found


def parse(text: str) -> Problem | Result:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    if not isinstance(document, dict):
        raise InputError('a problem file is a JSON object that begins {"format": "stochopt", ...')
    for key in ("format", "version", "problem"):
        if key not in document:
            raise InputError(f"the key {key!r} is missing")
    form, version, kind = (document.pop(key) for key in ("format", "version", "problem"))
    if form not in ("stochopt", "stochopt-result"):
        raise unknown("format", form, ["stochopt", "stochopt-result"])
    if version != VERSION or isinstance(version, bool):
        raise InputError(f"version is {version!r}, but this release reads version {VERSION}")
    if form == "stochopt":
        return family(kind).problem._from_document(document)
    values = dict(fields("result", document, _RESULT_KEYS, ["message"]))
    if values["status"] not in get_args(Status):
        raise unknown("status", values["status"], get_args(Status))
    if values["solution"] is not None:
        values["solution"] = family(kind).solution._from_document(values["solution"])
    return Result(problem=kind, **values)


def render(item: Problem | Result) -> str:
    """One key a line, which people can read and edit without a line for every number."""
    if isinstance(item, Result):
        document = item.to_dict()
    elif (keys := item._listed()._document()) is not None:
        document = {"format": "stochopt", "version": VERSION, "problem": item._kind, **keys}
    else:
        raise InputError(f"a {type(item).__name__} has no JSON form; write it as .smps or .mps")
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
