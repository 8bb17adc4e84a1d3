"""A user's PySCIPOpt or Pyomo model in, a program in arrays out."""

from stochopt._frontends._expressions import expressions_of, require_unsolved, variables_for
from stochopt._frontends._extract import bounds_of, ends_of, extract, map_variables
from stochopt._frontends._pyomo_scenario import PyomoScenario, read_pyomo_scenario
from stochopt._frontends._scenario_model import ScenarioModel, ScenarioModels
from stochopt._frontends._shape import Shape, by_keys, is_nested
