"""Two-stage programs as `solve` sees them."""

from itertools import islice

from stochopt._families import Family
from stochopt.two_stage._benders import benders, blocking_column
from stochopt.two_stage._extensive import extensive
from stochopt.two_stage._problem import TwoStage, TwoStageSolution
from stochopt.two_stage._regions import Regions


def _choose(problem: TwoStage) -> str:
    regions = Regions(problem)
    for region, _, _ in islice(regions.walk(), 1):
        if blocking_column(regions.program(region), problem._distribution(region)) is not None:
            return "extensive"
    return "benders"


TWO_STAGE = Family(
    problem=TwoStage,
    solution=TwoStageSolution,
    methods={"benders": benders, "extensive": extensive},
    choose=_choose,
)
