"""Shipping as `solve` sees it."""

from typing import Any

from stochopt._base import Family, Method, Picture, on_model
from stochopt.problems.production import draw_allocation, read_quantities
from stochopt.problems.shipping import _analysis
from stochopt.problems.shipping._generate import generate
from stochopt.problems.shipping._model import ShippingModel
from stochopt.problems.shipping._problem import Shipping, ShippingSolution
from stochopt.two_stage import (
    expected_value,
    single_model,
    solve_benders,
    solve_extensive,
    wait_and_see,
)


def _benders_refusal(problem: Shipping) -> str | None:
    if problem.vehicle_capacity and problem.batches is None:
        return "needs batches where vehicles are whole; use 'extensive'"
    return None


def _model(problem: Shipping) -> Any:
    return ShippingModel(problem).model


FAMILY = Family(
    problem=Shipping,
    solution=ShippingSolution,
    methods={
        "benders": Method(on_model(_model, solve_benders), _benders_refusal),
        "extensive": Method(on_model(_model, solve_extensive)),
    },
    choose=lambda problem: "extensive" if _benders_refusal(problem) else "benders",
    formulate=lambda problem: single_model(ShippingModel(problem, scaled=False).two_stage),
    simulate=_analysis.simulate,
    expected_value=lambda study, problem: expected_value(study, ShippingModel(problem).two_stage),
    wait_and_see=lambda study, problem: wait_and_see(study, ShippingModel(problem).two_stage),
    start=_analysis.start,
    read_plan=lambda table, problem: read_quantities(table, len(problem.levels)),
    generators={"shipping": generate},
    picture=Picture("allocation", draw_allocation),
)
