"""Production as `solve` sees it."""

from stochopt._families import Family
from stochopt.production._benders import benders
from stochopt.production._extensive import extensive, formulate
from stochopt.production._plan import ProductionSolution
from stochopt.production._price_and_cut import price_and_cut
from stochopt.production._problem import Production

PRODUCTION = Family(
    problem=Production,
    solution=ProductionSolution,
    methods={"price-and-cut": price_and_cut, "benders": benders, "extensive": extensive},
    choose=lambda problem: "price-and-cut",
    formulate=formulate,
)
