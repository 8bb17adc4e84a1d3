"""Shipping as `solve` sees it."""

from collections.abc import Iterable

from stochopt._errors import InputError
from stochopt._families import Family
from stochopt.plugins._runner import Run
from stochopt.shipping._model import ShippingModel
from stochopt.shipping._problem import Shipping, ShippingSolution
from stochopt.two_stage._benders import benders
from stochopt.two_stage._extensive import extensive
from stochopt.two_stage._single_model import single_model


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


SHIPPING = Family(
    problem=Shipping,
    solution=ShippingSolution,
    methods={"benders": _benders, "extensive": _extensive},
    choose=_choose,
    formulate=lambda problem: single_model(ShippingModel(problem, scaled=False)),
)
