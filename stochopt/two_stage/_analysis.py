"""Evaluate a first stage, and form the expected-value and wait-and-see problems."""

import math
from typing import Any

import numpy as np

from stochopt._base import InputError, PlanTable
from stochopt._runtime import Run
from stochopt._stages import Distribution
from stochopt.scenarios import Collapse, Estimate, Outcomes, Study, at, edges_of, mean, over_states
from stochopt.two_stage._given_plan import checked_plan
from stochopt.two_stage._model import Region
from stochopt.two_stage._pricing import recourse_values
from stochopt.two_stage._problem import TwoStage, model_of, with_distributions
from stochopt.two_stage._regions import Regions


def simulate(problem: TwoStage, plan: Any, run: Run) -> Outcomes:
    model = model_of(problem)
    point, region = checked_plan(model, plan)
    scenarios, first = model.distribution(region), model.first
    later = model.sign * recourse_values(scenarios, model.sign, point, run)
    return Outcomes(float(first.cost @ point) + first.offset + later, scenarios.probability)


def read_plan(table: PlanTable, problem: TwoStage) -> Any:
    variables = [name.removeprefix("'") for name in table.labels("variable")]
    if len(set(variables)) < len(variables):
        raise InputError("a variable comes twice")
    return dict(zip(variables, table.numbers("value", -math.inf).tolist(), strict=True))


def expected_value(study: Study, problem: TwoStage) -> float | None:
    return study.plan_for(problem, _collapsed(problem, mean))


def wait_and_see(study: Study, problem: TwoStage) -> Estimate:
    model = model_of(problem)
    regions = (region for region, _, _ in Regions(model).walk())
    edges = edges_of(model.distribution(region).probability for region in regions)
    return over_states(study, [edges], lambda u: _collapsed(problem, at(u[0])), problem.risk)


def _collapsed(problem: TwoStage, collapse: Collapse) -> TwoStage:
    """The problem with one scenario in each region, and so without risk."""

    def one(every: Distribution, region: Region) -> Distribution:
        return every.with_values(collapse(every.values, every.probability), np.ones(1))

    return with_distributions(problem._with_risk(None), one)
