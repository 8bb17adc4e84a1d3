"""The `nested` method."""

import math
from dataclasses import replace

import numpy as np

from stochopt._model import Program
from stochopt._runtime import NumericalError, Run
from stochopt._solvers import Unbounded, has_ray, open_gains
from stochopt._stages import ScenarioTree
from stochopt.multistage._by_node import formulate_nodes, solve_by_node
from stochopt.multistage._problem import TreeProblem, model_of
from stochopt.multistage._staged import node_model, scenario_tree_of
from stochopt.multistage.nested._search import NestedBenders

# A gain below this, for each unit of a variable, may be lost in the tolerance of a node's LP.
UNNOTICED_GAIN = 1e-6


def nested_refusal(problem: TreeProblem) -> str | None:
    if (tree := scenario_tree_of(problem)) is not None:
        has_sources, has_integers = False, tree.whole.integer.any()
    else:
        listed = model_of(problem).tree
        has_sources, has_integers = len(listed.reveal) > 0, listed.programs[0].integer.any()
    if has_sources:
        return "is for problems without endogenous sources; use 'lagrangian' or 'extensive'"
    return "is for problems without integers; use 'extensive'" if has_integers else None


def nested(problem: TreeProblem, run: Run) -> None:
    """Nested Benders decomposition. The extensive form takes over if cuts cannot bound it."""
    tree, report = node_model(problem)
    units = run.choose_units(tree.extreme_scenarios())
    try:
        if _hides_a_ray(tree, units.quantity * units.cost_factor):
            raise Unbounded
        bound = NestedBenders(tree, run, report, units).solve()
        run.update_bound(bound)
        if run.resolved(bound) or not run.automatic:
            return
    except (Unbounded, NumericalError) as trouble:
        if isinstance(trouble, NumericalError) and not run.automatic:
            raise
    run.begin("extensive")
    solve_by_node(tree, run, report, units)


def _hides_a_ray(tree: ScenarioTree, factor: float) -> bool:
    """Whether a gain without end is so slight, or so unlikely, that the cuts would overlook it."""
    least, dilution = math.inf, 1.0
    for period in tree.periods:
        dilution *= period.probability[period.probability > 0].min(initial=1)
        arcs = np.arange(len(period.source))
        cost, lower, upper = (period.table(name, arcs) for name in ("cost", "lower", "upper"))
        gain = open_gains(cost, lower, upper, math.inf).min(initial=math.inf)
        least = min(least, dilution * factor * gain)
    if least >= UNNOTICED_GAIN:
        return False
    if (hopeful := _most_hopeful(tree)) is not None and not has_ray(hopeful, math.inf):
        return False
    return has_ray(formulate_nodes(tree).program)


def _most_hopeful(tree: ScenarioTree) -> Program | None:
    """One scenario that has a ray if any has, since each cost is at its best for a long step.

    None where the scenarios differ in the directions that they allow.
    """
    program = tree.first_scenario()
    cost = program.cost.copy()
    for factor in tree.factors:
        for (kind, j, _), values in zip(factor.places, factor.values.T, strict=True):
            is_free = kind == "cost" and -program.lower[j] == program.upper[j] == np.inf
            if kind == "matrix" or is_free or not np.isfinite(values).all():
                return None
            if kind == "cost":
                cost[j] = (np.min if program.upper[j] == np.inf else np.max)(tree.sign * values)
    return replace(program, cost=cost)
