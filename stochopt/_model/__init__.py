"""Programs in arrays, their builder, their scaling, and the named tolerances."""

from stochopt._model._builder import Builder
from stochopt._model._program import Program, arrays_of, matrix_of, with_matrix
from stochopt._model._scaling import Units, cost_factor, in_unit, quantity_unit, scale_for
from stochopt._model._tolerances import (
    CUT_ROUNDING,
    CUT_VIOLATION,
    DOT_ROUNDING,
    FEASIBLE,
    LP_FEASIBILITY,
    LP_INTEGRALITY,
    MIP_INTEGRALITY,
    NEGLIGIBLE_ROUNDING,
    PROBABILITY_TOLERANCE,
    RESOLUTION,
    SCIP_INFINITY,
    SOLVER_FEASIBILITY,
    STRICT,
    SUM_ROUNDING,
    TINY,
    TYPED_PLAN_TOLERANCE,
    subproblem_gap,
)
