"""The problem families, imported when first needed so that the command starts quickly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from stochopt._arrays import unknown
from stochopt._problem import Problem, Solution
from stochopt.plugins._program import Program

KINDS = {
    kind: f"stochopt.{kind}._family"
    for kind in ("lot_sizing", "production", "shipping", "two_stage", "multistage", "sizes")
}


@dataclass(frozen=True)
class Family:
    """A method is called as `method(problem, run, **options)`."""

    problem: type[Problem]
    solution: type[Solution]
    methods: Mapping[str, Callable[..., None]]
    choose: Callable[[Any], str]
    # The extensive form in the problem's own units, for export.
    formulate: Callable[[Any], Program]


def family(kind: Any) -> Family:
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("problem", kind, KINDS)
    found: Family = getattr(import_module(KINDS[kind]), kind.upper())
    return found
