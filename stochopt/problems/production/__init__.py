"""Production whose yields depend on the volumes chosen."""

from stochopt.problems.production._allocation import add_levels
from stochopt.problems.production._analysis import levels_of, read_quantities
from stochopt.problems.production._distributions import (
    Distributions,
    read_levels,
    yield_distributions,
)
from stochopt.problems.production._family import FAMILY
from stochopt.problems.production._generate import draw_yields
from stochopt.problems.production._picture import draw_allocation
from stochopt.problems.production._problem import Production, read_prices
