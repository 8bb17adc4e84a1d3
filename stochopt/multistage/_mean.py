"""Planning for the mean scenario, and planning for it anew whenever something is learnt."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices
from stochopt._model import Program, matrix_of, with_matrix
from stochopt._solvers import Unbounded, solve_mip
from stochopt._stages import VECTORS
from stochopt.multistage._problem import TreeProblem, model_of
from stochopt.multistage._tree import STATE, Tree
from stochopt.scenarios import Study, mean

# The relative gap to which a single scenario's MIP is solved.
SCENARIO_GAP = 1e-7


def mean_program(programs: Sequence[Program], p: Floats) -> Program:
    """Every number at its expected value. The programs must have the same rows."""
    means: dict[str, Any] = {
        name: mean(np.array([getattr(one, name) for one in programs]), p)[0] for name in VECTORS
    }
    matrix = reduce(add, (weight * matrix_of(one) for weight, one in zip(p, programs, strict=True)))
    return with_matrix(replace(programs[0], **means), matrix)


def best_point(program: Program) -> Floats | None:
    try:
        return solve_mip(program, SCENARIO_GAP)[2]
    except Unbounded:
        return None


def rolling_figures(study: Study, problem: TreeProblem) -> dict[str, float | None]:
    """The value of the stochastic solution as in Example 1 of Goel and Grossmann."""
    model = model_of(problem)
    tree, missing = model.tree, "there is no value over replanning for the mean"
    if len(tree.probability) > study.states:
        study.notes.append(f"{missing}, which needs `states` of at least {len(tree.probability)}")
        return {}
    if len({len(program.row_lower) for program in tree.programs}) > 1:
        study.notes.append(f"{missing}, since the scenarios have different rows")
        return {}
    if (values := _replanned(tree, study)) is None:
        study.notes.append(f"{missing}, since at some stage that leaves no best plan")
        return {}
    decided, cost = np.flatnonzero(tree.stage != STATE), 0.0
    programs = [p.fixed(decided, values[s, decided]) for s, p in enumerate(tree.programs)]
    for s, point in enumerate(study.workers.map(best_point, programs)):
        if point is None:
            study.notes.append(f"{missing}, since that is infeasible in scenario {s}")
            return {}
        cost += float(tree.probability[s]) * programs[s].value(point)
    objective = -cost if model.maximize else cost
    return {"rolling_objective": objective, "vss_rolling": study.loss(objective)}


def _replanned(tree: Tree, study: Study) -> Floats | None:
    """The decisions as [scenario, column], or None if a mean problem has no optimum.

    Scenarios that have seen the same follow one plan, for their conditional mean. When they part,
    each part keeps the decisions so far and plans the rest for its own mean.
    """
    values = np.zeros((len(tree.programs), len(tree.stage)))
    planned: set[bytes] = set()
    for k in range(tree.stages):
        if not len(tree.columns[k]):
            continue
        leader, programs = tree.indistinguishable(values, k), []
        groups: list[Indices] = [np.flatnonzero(leader == s) for s in np.unique(leader)]
        groups = [members for members in groups if members.tobytes() not in planned]
        past = np.flatnonzero((tree.stage != STATE) & (tree.stage < k))
        for members in groups:
            part = tree.restricted_to(members)
            program = mean_program(part.programs, part.probability)
            programs.append(program.fixed(past, values[members[0], past]))
        for members, point in zip(groups, study.workers.map(best_point, programs), strict=True):
            if point is None:
                return None
            values[members] = point
            planned.add(members.tobytes())
    return values
