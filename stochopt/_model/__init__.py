"""Programs in arrays, their builder, their scaling, and the named tolerances."""

from stochopt._model._builder import Builder
from stochopt._model._program import Program, matrix_of, with_matrix
from stochopt._model._scaling import in_unit, power_of_two, quantity_unit
from stochopt._model._tolerances import (
    FEASIBLE,
    PROBABILITY_TOLERANCE,
    RESOLUTION,
    STRICT,
    TYPED_PLAN_TOLERANCE,
)

__all__ = [
    "FEASIBLE",
    "PROBABILITY_TOLERANCE",
    "RESOLUTION",
    "STRICT",
    "TYPED_PLAN_TOLERANCE",
    "Builder",
    "Program",
    "in_unit",
    "matrix_of",
    "power_of_two",
    "quantity_unit",
    "with_matrix",
]
