"""Lot sizing as `solve` sees it."""

from stochopt._families import Family
from stochopt.lot_sizing._branch_and_cut import benders, branch_and_cut
from stochopt.lot_sizing._extensive import extensive, formulate
from stochopt.lot_sizing._network import network
from stochopt.lot_sizing._plan import LotSizingSolution
from stochopt.lot_sizing._problem import LotSizing
from stochopt.lot_sizing._refusals import suitable_method
from stochopt.lot_sizing._scenario_branching import scenario_branching
from stochopt.lot_sizing.dynamic import dynamic

LOT_SIZING = Family(
    problem=LotSizing,
    solution=LotSizingSolution,
    methods={
        "dynamic": dynamic,
        "network": network,
        "branch-and-cut": branch_and_cut,
        "benders": benders,
        "scenario-branching": scenario_branching,
        "extensive": extensive,
    },
    choose=suitable_method,
    formulate=formulate,
)
