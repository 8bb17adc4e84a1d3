"""Evaluate a policy, and solve the expected-value and wait-and-see problems."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError
from stochopt._runtime import Run
from stochopt._solvers import Unbounded, solve_mip
from stochopt.multistage._mean import SCENARIO_GAP, best_point, mean_program
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import TreeProblem, model_of, problem_of
from stochopt.multistage._staged import outcomes_by_node
from stochopt.scenarios import Estimate, Outcomes, Study, scenarios_to_solve, weighted


def simulate(problem: TreeProblem, plan: Any, run: Run) -> Outcomes:
    """A policy has an answer only for the observations that it was made for."""
    if (found := outcomes_by_node(problem, plan)) is not None:
        return found
    model = model_of(problem)
    tree = model.tree
    if not isinstance(plan, Policy):
        raise InputError("a multistage problem needs the policy of a result")
    own = model.policy_fields(np.zeros((len(tree.programs), len(tree.stage))))
    if own["variables"] != plan.variables:
        raise InputError("the policy is for other variables than this problem's")
    branches = {seen: s for s, seen in enumerate(_observations(vars(plan)))}
    columns = [tree.names.index(name) for name in plan.variables]
    unit = np.where(tree.programs[0].integer[columns], 1, model.unit)

    def cost(item: tuple[Any, Floats]) -> float:
        program, decided = item
        return solve_mip(program.fixed(columns, decided), SCENARIO_GAP)[1]

    items = []
    for s, seen in enumerate(_observations(own)):
        if seen not in branches:
            raise InputError(f"the policy has no branch for what scenario {s} shows")
        items.append((tree.programs[s], plan.values[branches[seen]] / unit))
    sign = -1 if model.maximize else 1
    return Outcomes(sign * np.array(run.workers.map(cost, items)), tree.probability)


def _observations(policy: dict[str, Any]) -> list[str]:
    """By scenario, all that it can show, from the fields of a policy."""
    shows = policy.get("shows") or [None] * len(policy["paths"])
    return list(map(repr, zip(policy["paths"], policy["outcomes"], shows, strict=True)))


def expected_value(study: Study, problem: TreeProblem) -> float | None:
    """Only the first decisions follow the mean; later ones adapt to what is seen."""
    model = model_of(problem)
    tree = model.tree
    programs, first = tree.programs, tree.columns[0]
    if len({len(program.row_lower) for program in programs}) > 1:
        study.notes.append("there is no mean scenario, since the scenarios have different rows")
        return None
    if (point := best_point(mean_program(programs, tree.probability))) is None:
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

    optima = study.workers.map(optimum, [model.tree.programs[s] for s in chosen])
    return weighted(optima, weights, exact)
