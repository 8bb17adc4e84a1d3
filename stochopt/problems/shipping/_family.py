"""Shipping as `solve` sees it."""

from collections.abc import Iterable

from stochopt._base import Family, InputError, Method, Picture
from stochopt._runtime import Run
from stochopt.problems.production import draw_allocation
from stochopt.problems.shipping import _analysis
from stochopt.problems.shipping._generate import generate
from stochopt.problems.shipping._model import ShippingModel
from stochopt.problems.shipping._problem import Shipping, ShippingSolution
from stochopt.two_stage import benders, extensive, single_model


def _choose(problem: Shipping) -> str:
    return "extensive" if problem.vehicle_capacity and problem.batches is None else "benders"


def _benders(
    problem: Shipping, run: Run, cuts: Iterable[str] | str = (), groups: int | None = None
) -> None:
    if _choose(problem) != "benders":
        raise InputError("method 'benders' needs batches where vehicles are whole; use 'extensive'")
    benders(ShippingModel(problem), run, cuts, groups)


def _extensive(problem: Shipping, run: Run) -> None:
    extensive(ShippingModel(problem), run)


FAMILY = Family(
    problem=Shipping,
    solution=ShippingSolution,
    methods={"benders": Method(_benders), "extensive": Method(_extensive)},
    choose=_choose,
    formulate=lambda problem: single_model(ShippingModel(problem, scaled=False)),
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    read_plan=_analysis.read_plan,
    generators={"shipping": generate},
    picture=Picture("allocation", draw_allocation),
)
