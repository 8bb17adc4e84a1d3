"""The JSON forms of problems and results."""

import json
import re
from collections.abc import Sequence
from typing import Any, get_args

from stochopt._base import (
    MOST_NESTING,
    InputError,
    Problem,
    Result,
    Status,
    entries,
    fields,
    keys_of,
    unknown,
)
from stochopt._registry import family
from stochopt.analysis import Analysis, Backtest, Evaluation, SampleBounds

VERSION = 1
_TOO_DEEP = f"lists and objects are nested deeper than the limit of {MOST_NESTING}"
_REPORTS = {report._format: report for report in (Evaluation, Analysis, SampleBounds, Backtest)}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {next(k for k in keys if keys.count(k) > 1)!r} comes twice")
    return found


def _cause(error: json.JSONDecodeError) -> str:
    """Python's message, or what a person who edited the file most likely did."""
    before, rest = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 80]
    if not rest.strip():
        return "the file ends too early"
    closing = r"[]}]" if before == "," else r",\s*[]}]"
    for pattern, cause in (
        (closing, "JSON allows no comma before a closing bracket"),
        (r"//|/\*|#", "JSON allows no comments"),
        (r"['\u2018\u201c\u201d]", 'JSON needs straight double quotes (")'),
        (r"True|False|None", "JSON writes true, false and null"),
        (r"%", "write a percentage as a fraction, such as 0.95"),
    ):
        if re.match(pattern, rest):
            return cause
    return error.msg


def _check_depth(value: Any, room: int) -> None:
    if room == 0:
        raise InputError(_TOO_DEEP)
    inner = list(value.values()) if isinstance(value, dict) else value
    if isinstance(inner, list) and not {list, dict}.isdisjoint(map(type, inner)):
        for entry in inner:
            _check_depth(entry, room - 1)


def _load(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: {_cause(error)}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None
    _check_depth(document, MOST_NESTING)
    if not isinstance(document, dict):
        raise InputError('a problem file is a JSON object that begins {"format": "stochopt", ...')
    return document


def parse(text: str) -> Any:
    """The problem, result or report that the text holds."""
    document = _load(text)
    for key in ("format", "version", "problem"):
        if key not in document:
            raise InputError(f"the key {key!r} is missing")
    form, version, kind = (document.pop(key) for key in ("format", "version", "problem"))
    if form not in ("stochopt", "stochopt-result", *_REPORTS):
        raise unknown("format", form, ["stochopt", "stochopt-result"])
    if version != VERSION or isinstance(version, bool):
        raise InputError(f"version is {version!r}, but this release reads version {VERSION}")
    if form == "stochopt":
        return family(kind).problem._from_document(document)
    # What a command says of the tables that were read.
    document.pop("read", None)
    if form in _REPORTS:
        return _REPORTS[form]._from_document({"problem": kind, **document})
    return _result(kind, document)


def _result(kind: str, document: dict[str, Any]) -> Result:
    values = dict(fields("result", {"problem": kind, **document}, *keys_of(Result)))
    if "algorithms" in values:
        values["algorithms"] = tuple(map(str, entries("algorithms", values["algorithms"])))
    service = values.get("service")
    if service is not None and not (
        isinstance(service, dict) and isinstance(service.get("statement"), str)
    ):
        raise InputError("service must be an object with a statement in words")
    if values["status"] not in get_args(Status):
        raise unknown("status", values["status"], get_args(Status))
    if values["solution"] is not None:
        values["solution"] = family(kind).solution._from_document(values["solution"])
    return Result(**values)


def render(item: Any, read: Sequence[str] = ()) -> str:
    """One key a line, which people can read and edit without a line for every number."""
    if not isinstance(item, Problem):
        document = item.to_dict() | ({"read": list(read)} if read else {})
    elif (keys := item._document()) is not None:
        document = {"format": "stochopt", "version": VERSION, "problem": item._kind, **keys}
    else:
        raise InputError(f"a {type(item).__name__} has no JSON form; write it as .smps or .mps")
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
