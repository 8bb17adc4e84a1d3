"""The sizes problem as `solve` sees it."""

from dataclasses import replace

from stochopt.multistage._family import MULTISTAGE
from stochopt.sizes._problem import Sizes, SizesPolicy

SIZES = replace(MULTISTAGE, problem=Sizes, solution=SizesPolicy)
