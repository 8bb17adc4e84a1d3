"""Multistage programs as `solve` sees them."""

import numpy as np

from stochopt._base import Family, Method, Picture
from stochopt._model import Program
from stochopt.multistage import _analysis
from stochopt.multistage._by_node import export_nodes, size_of
from stochopt.multistage._extensive import extensive
from stochopt.multistage._lagrangian import (
    dual_decomposition,
    lagrangian,
    scenario_groups,
    scenario_groups_refusal,
)
from stochopt.multistage._mean import rolling_figures
from stochopt.multistage._model import boxes, export
from stochopt.multistage._node_policy import NodePolicy
from stochopt.multistage._picture import draw_policy
from stochopt.multistage._problem import MultiStage, TreeProblem, model_of
from stochopt.multistage._staged import scenario_tree_of
from stochopt.multistage.groups._search import obstacle
from stochopt.multistage.induction._method import backward_induction, backward_induction_refusal
from stochopt.multistage.nested._method import nested, nested_refusal

# Columns of all scenarios, up to which decomposing gains nothing.
SMALL = 500
# The same for the columns of all nodes of an LP.
SMALL_LP = 3000


def _choose(problem: TreeProblem) -> str:
    """Prefer induction, groups, the big-M model, and dual decomposition if that lacks bounds."""
    if (staged := scenario_tree_of(problem)) is not None:
        is_large = size_of(staged)[0] > SMALL_LP
        return "nested" if is_large and nested_refusal(problem) is None else "extensive"
    tree = model_of(problem).tree
    is_large = len(tree.programs) * len(tree.stage) > SMALL
    if is_large and len(tree.reveal) and backward_induction_refusal(problem) is None:
        return "backward-induction"
    # Groups join scenarios that differ in one source, which only a cross product has many of.
    if is_large and tree.is_cross_product and obstacle(tree) is None:
        return "lagrangian"
    if len(tree.reveal):
        lower, upper = boxes(tree)
        if not np.isfinite((upper - lower)[:, tree.stage > 0]).all():
            return "lagrangian"
    return "extensive"


def _export(problem: TreeProblem) -> Program:
    staged = scenario_tree_of(problem)
    return export(problem) if staged is None else export_nodes(staged)


FAMILY = Family(
    problem=MultiStage,
    solution=NodePolicy,
    methods={
        "lagrangian": Method(lagrangian, delegates=True),
        "extensive": Method(extensive),
        "scenario-groups": Method(scenario_groups, scenario_groups_refusal),
        "dual-decomposition": Method(dual_decomposition),
        "nested": Method(nested, nested_refusal),
        "backward-induction": Method(backward_induction, backward_induction_refusal),
    },
    choose=_choose,
    formulate=_export,
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    more_figures=rolling_figures,
    wait_and_see=_analysis.wait_and_see,
    picture=Picture("policy", draw_policy, sizes_figure=True),
    is_adaptive=True,
)
