"""The lot-sizing family: its methods, analyses, generators and picture."""

from stochopt._base import Family, Method, Picture, ServiceLevel
from stochopt.problems.lot_sizing import _analysis, _refusals
from stochopt.problems.lot_sizing._branch_and_cut import benders, branch_and_cut
from stochopt.problems.lot_sizing._certify import certify
from stochopt.problems.lot_sizing._estimate import estimate_service
from stochopt.problems.lot_sizing._extensive import extensive, formulate
from stochopt.problems.lot_sizing._generate import generate, seasonal
from stochopt.problems.lot_sizing._network import network
from stochopt.problems.lot_sizing._outlook import finish
from stochopt.problems.lot_sizing._picture import draw_item_shortages, draw_plan
from stochopt.problems.lot_sizing._problem import LotSizing, replaced
from stochopt.problems.lot_sizing._scenario_branching import scenario_branching
from stochopt.problems.lot_sizing._solution import LotSizingSolution
from stochopt.problems.lot_sizing.dynamic import dynamic

FAMILY = Family(
    problem=LotSizing,
    solution=LotSizingSolution,
    methods={
        "dynamic": Method(dynamic, _refusals.dynamic_refusal),
        "network": Method(network, _refusals.network_refusal),
        "branch-and-cut": Method(branch_and_cut, _refusals.rules_refusal),
        "benders": Method(benders, _refusals.benders_refusal),
        "scenario-branching": Method(scenario_branching, _refusals.scenario_branching_refusal),
        "extensive": Method(extensive),
    },
    choose=_refusals.suitable_method,
    formulate=formulate,
    simulate=lambda problem, plan, run: _analysis.simulate_on(problem, plan, None, None),
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    simulate_on=_analysis.simulate_on,
    start=lambda problem, plan, run: run.update_incumbent(*_analysis.priced_start(problem, plan)),
    read_plan=_analysis.read_plan,
    certify=certify,
    estimate_service=estimate_service,
    generators={"lot_sizing": generate, "seasonal": seasonal},
    finish=finish,
    picture=Picture("plan", draw_plan),
    draw_shortages=lambda problem, plan, ax=None: draw_item_shortages([problem], [plan], ax),
    service_level=ServiceLevel(
        lambda problem: problem.service_level,
        lambda problem, level: replaced(problem, service_level=level),
    ),
)
