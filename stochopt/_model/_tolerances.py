"""The tolerances that several packages share. One that a single module needs is named there."""

# SCIP's own tolerance on rows and integers, and HiGHS's on the rows of an LP.
SOLVER_FEASIBILITY, LP_FEASIBILITY = 1e-6, 1e-7
# The share of its size by which a solver's solution may break a row, and the least slack of any.
FEASIBLE = 2e-6
# The share of its size by which a plan that is returned may break a large row.
STRICT = 2e-9
# A value this close to a whole number is whole, in an LP's vertex and in a MIP solver's solution.
LP_INTEGRALITY = 1e-9
MIP_INTEGRALITY = 1e-6
# The smallest gap that floating-point solvers can prove.
RESOLUTION = 1e-6
# The relative error of adding up a few numbers, and of one dot product.
SUM_ROUNDING = 1e-12
DOT_ROUNDING = 1e-14
# The share of a plan's cost that rounding may be without counting.
NEGLIGIBLE_ROUNDING = 1e-9
# A cut is added if it is violated by twice the LP's tolerance, plus this share of its terms.
CUT_VIOLATION, CUT_ROUNDING = 2e-7, 1e-10
# 100 * (1 - 0.9) is just under 10, so probabilities compare with this much slack.
PROBABILITY_TOLERANCE = 1e-9
# Plans that users type are often rounded.
TYPED_PLAN_TOLERANCE = 1e-9
# SCIP's infinity.
SCIP_INFINITY = 1e20
# The share of the run's gap that a scenario's MIP may leave open.
_SUBPROBLEM_SHARE = 0.01
# Keeps a divisor above zero.
TINY = 1e-300


def subproblem_gap(gap: float) -> float:
    """The gap for one scenario's MIP, in a run with this gap."""
    return min(_SUBPROBLEM_SHARE * gap, RESOLUTION)
