"""The sizes problem as `solve` sees it."""

from dataclasses import replace

from stochopt.multistage import FAMILY as MULTISTAGE
from stochopt.problems.sizes._generate import generate
from stochopt.problems.sizes._problem import Sizes, SizesPolicy

FAMILY = replace(MULTISTAGE, problem=Sizes, solution=SizesPolicy, generators={"sizes": generate})
