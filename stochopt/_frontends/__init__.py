"""A user's PySCIPOpt model in, a program in arrays out."""

from stochopt._frontends._expressions import expressions_of, require_unsolved, variables_for
from stochopt._frontends._extract import bounds_of, extract, map_variables
from stochopt._frontends._scenario_model import ScenarioModel

__all__ = [
    "ScenarioModel",
    "bounds_of",
    "expressions_of",
    "extract",
    "map_variables",
    "require_unsolved",
    "variables_for",
]
