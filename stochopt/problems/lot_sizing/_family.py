"""Lot sizing as `solve` sees it."""

from stochopt._base import Family, Method, Picture, ServiceLevel
from stochopt.problems.lot_sizing import _analysis
from stochopt.problems.lot_sizing._branch_and_cut import benders, branch_and_cut
from stochopt.problems.lot_sizing._extensive import extensive, formulate
from stochopt.problems.lot_sizing._generate import generate, seasonal
from stochopt.problems.lot_sizing._network import network
from stochopt.problems.lot_sizing._picture import draw_plan
from stochopt.problems.lot_sizing._plan import LotSizingSolution
from stochopt.problems.lot_sizing._problem import LotSizing
from stochopt.problems.lot_sizing._refusals import suitable_method
from stochopt.problems.lot_sizing._scenario_branching import scenario_branching
from stochopt.problems.lot_sizing.dynamic import dynamic

FAMILY = Family(
    problem=LotSizing,
    solution=LotSizingSolution,
    methods={
        "dynamic": Method(dynamic),
        "network": Method(network),
        "branch-and-cut": Method(branch_and_cut),
        "benders": Method(benders),
        "scenario-branching": Method(scenario_branching),
        "extensive": Method(extensive),
    },
    choose=suitable_method,
    formulate=formulate,
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    simulate_on=_analysis.simulate_on,
    read_plan=_analysis.read_plan,
    generators={"lot_sizing": generate, "seasonal": seasonal},
    picture=Picture("plan", draw_plan),
    service_level=ServiceLevel(
        lambda problem: problem.service_level,
        lambda problem, level: problem._changed(service_level=level),
    ),
)
