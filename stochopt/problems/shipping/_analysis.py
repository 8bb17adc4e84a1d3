"""Test and analyse a shipping plan, as one of its two-stage model."""

from typing import Any

from stochopt._runtime import Run
from stochopt.problems.production import levels_of
from stochopt.problems.shipping._model import ShippingModel
from stochopt.problems.shipping._problem import Shipping
from stochopt.scenarios import Outcomes
from stochopt.two_stage import FAMILY as TWO_STAGE
from stochopt.two_stage import start_from


def _as_two_stage(problem: Shipping, plan: Any) -> tuple[ShippingModel, dict[str, Any]]:
    quantity, level = levels_of(plan, problem.levels, (len(problem.levels),))
    model = ShippingModel(problem)
    return model, {"first_stage": model.first_stage(quantity), "region": tuple(level)}


def simulate(problem: Shipping, plan: Any, run: Run) -> Outcomes:
    model, first = _as_two_stage(problem, plan)
    return TWO_STAGE.simulate(model.two_stage, first, run)


def start(problem: Shipping, plan: Any, run: Run) -> None:
    model, first = _as_two_stage(problem, plan)
    start_from(model.model, first, run)
