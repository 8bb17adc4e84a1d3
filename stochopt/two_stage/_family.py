"""Two-stage programs as `solve` sees them."""

from itertools import islice

from stochopt._base import Family, Method
from stochopt.two_stage import _analysis
from stochopt.two_stage._benders import benders, blocking_column
from stochopt.two_stage._extensive import extensive
from stochopt.two_stage._lagrangian import lagrangian
from stochopt.two_stage._problem import TwoStage, TwoStageSolution
from stochopt.two_stage._regions import Regions
from stochopt.two_stage._single_model import single_model
from stochopt.two_stage._steps import tabulate
from stochopt.two_stage._tenders import suits

# Rows and columns of all second stages, up to which decomposing gains nothing.
SMALL = 500


def _choose(problem: TwoStage) -> str:
    regions = Regions(problem)
    for region, _, _ in islice(regions.walk(), 1):
        scenarios = problem._distribution(region)
        size = len(scenarios) * sum(scenarios.stage.matrix.shape)
        small = not region and (size <= SMALL or len(scenarios) == 1)
        if small:
            return "extensive"
        if blocking_column(first := regions.program(region), scenarios) is not None:
            stepped = not region and suits(first) and tabulate(scenarios, problem._sign)
            return "lagrangian" if stepped else "extensive"
    return "benders"


FAMILY = Family(
    problem=TwoStage,
    solution=TwoStageSolution,
    methods={
        "benders": Method(benders),
        "lagrangian": Method(lagrangian),
        "extensive": Method(extensive),
    },
    choose=_choose,
    formulate=single_model,
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    read_plan=_analysis.read_plan,
)
