"""The sizes problem, in which a unit cost is learnt by making the size."""

from stochopt.problems.sizes._family import FAMILY
from stochopt.problems.sizes._problem import Sizes
