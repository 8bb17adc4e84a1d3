"""Multistage programs, in which decisions may reveal information."""

from stochopt.multistage._family import FAMILY
from stochopt.multistage._lagrangian import Search
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import MultiStage, Timeline, TreeProblem, Uncertain, World
from stochopt.multistage._tree import STATE, Tree

__all__ = [
    "FAMILY",
    "STATE",
    "MultiStage",
    "Policy",
    "Search",
    "Timeline",
    "Tree",
    "TreeProblem",
    "Uncertain",
    "World",
]
