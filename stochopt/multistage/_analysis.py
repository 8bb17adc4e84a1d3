"""Evaluate a policy, and solve the expected-value and wait-and-see problems."""

from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError
from stochopt._model import matrix_of, with_matrix
from stochopt._runtime import Run
from stochopt._solvers import Unbounded, solve_mip
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import TreeProblem, model_of, problem_of
from stochopt.scenarios import Estimate, Outcomes, Study, mean, scenarios_to_solve, weighted

# The relative gap to which a single scenario's MIP is solved.
SCENARIO_GAP = 1e-7


def simulate(problem: TreeProblem, plan: Any, run: Run) -> Outcomes:
    """A policy has an answer only for the observations that it was made for."""
    model = model_of(problem)
    tree = model.tree
    if not isinstance(plan, Policy):
        raise InputError("a multistage problem needs the policy of a result")
    own = model.policy_fields(np.zeros((len(tree.programs), len(tree.stage))))
    if own["variables"] != plan.variables:
        raise InputError("the policy is for other variables than this problem's")
    branches = {repr(seen): s for s, seen in enumerate(zip(plan.paths, plan.outcomes, strict=True))}
    columns = [tree.names.index(name) for name in plan.variables]
    unit = np.where(tree.programs[0].integer[columns], 1, model.unit)

    def cost(item: tuple[Any, Floats]) -> float:
        program, decided = item
        return solve_mip(program.fixed(columns, decided), SCENARIO_GAP)[1]

    items = []
    for s, seen in enumerate(zip(own["paths"], own["outcomes"], strict=True)):
        if repr(seen) not in branches:
            raise InputError(f"the policy has no branch for what scenario {s} shows")
        items.append((tree.programs[s], plan.values[branches[repr(seen)]] / unit))
    sign = -1 if model.maximize else 1
    return Outcomes(sign * np.array(run.workers.map(cost, items)), tree.probability)


def expected_value(study: Study, problem: TreeProblem) -> float | None:
    """Only the first decisions follow the mean; later ones adapt to what is seen."""
    model = model_of(problem)
    tree = model.tree
    p, programs, first = tree.probability, tree.programs, tree.columns[0]
    if len({len(program.row_lower) for program in programs}) > 1:
        study.notes.append("there is no mean scenario, since the scenarios have different rows")
        return None
    names = ("cost", "lower", "upper", "row_lower", "row_upper")
    means: dict[str, Any] = {
        name: mean(np.array([getattr(one, name) for one in programs]), p)[0] for name in names
    }
    matrix = reduce(add, (weight * matrix_of(one) for weight, one in zip(p, programs, strict=True)))
    try:
        point = solve_mip(with_matrix(replace(programs[0], **means), matrix), SCENARIO_GAP)[2]
    except Unbounded:
        point = None
    if point is None:
        study.notes.append("there is no plan for the mean")
        return None
    fixed = [program.fixed(first, point[first]) for program in programs]
    result = study.solve(problem_of(replace(tree, programs=fixed), model.maximize))
    if result.status != "optimal":
        study.notes.append(f"the plan for the mean has the status {result.status}")
        return None
    return result.objective


def wait_and_see(study: Study, problem: TreeProblem) -> Estimate:
    model = model_of(problem)
    chosen, weights, exact = scenarios_to_solve(study, model.tree.probability)
    sign = -1 if model.maximize else 1

    def optimum(program: Any) -> float | None:
        try:
            return sign * solve_mip(program, SCENARIO_GAP)[1]
        except Unbounded:
            return None

    return weighted(
        study.workers.map(optimum, [model.tree.programs[s] for s in chosen]), weights, exact
    )
