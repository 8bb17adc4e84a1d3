"""Plugins for your own PySCIPOpt models. Each attaches in one call."""

from stochopt.plugins._chance import ChanceConstraint, add_chance_constraint
from stochopt.plugins._lot_cuts import add_lot_sizing_cuts
from stochopt.plugins._optimize import optimize
from stochopt.plugins._oracle import InfeasibleRecourse
from stochopt.plugins._recourse import add_recourse
from stochopt.plugins._selectors import add_condition, add_intervals

__all__ = [
    "ChanceConstraint",
    "InfeasibleRecourse",
    "add_chance_constraint",
    "add_condition",
    "add_intervals",
    "add_lot_sizing_cuts",
    "add_recourse",
    "optimize",
]
