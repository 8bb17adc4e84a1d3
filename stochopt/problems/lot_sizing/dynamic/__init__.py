"""The `dynamic` method: branch and bound on a Lagrangian dynamic program over cumulative supply."""

from stochopt.problems.lot_sizing.dynamic._method import dynamic
from stochopt.problems.lot_sizing.dynamic._model import Restriction
from stochopt.problems.lot_sizing.dynamic._parameters import SearchParameters
from stochopt.problems.lot_sizing.dynamic._subproblem import ItemPlan, ItemSubproblem, LotPrices
