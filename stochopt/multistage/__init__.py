"""Multistage programs, in which decisions may reveal information."""

from stochopt.multistage._dual_decomposition import Search
from stochopt.multistage._family import FAMILY
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import MultiStage, TreeProblem
from stochopt.multistage._scenario_set import ScenarioSet, Uncertain
from stochopt.multistage._staged import StagedProblem, scenario_limit, too_many
from stochopt.multistage._timeline import Timeline
from stochopt.multistage._tree import STATE, Tree
