"""Multistage programs as `solve` sees them."""

import numpy as np

from stochopt._base import Family, Method, Picture
from stochopt.multistage import _analysis
from stochopt.multistage._extensive import extensive
from stochopt.multistage._lagrangian import (
    dual_decomposition,
    lagrangian,
    scenario_groups,
    scenario_groups_refusal,
)
from stochopt.multistage._model import boxes, export
from stochopt.multistage._picture import draw_policy
from stochopt.multistage._policy import Policy
from stochopt.multistage._problem import MultiStage, TreeProblem, model_of
from stochopt.multistage.groups._search import obstacle

# Columns of all scenarios, up to which decomposing gains nothing.
SMALL = 500


def _choose(problem: TreeProblem) -> str:
    """Prefer groups, then the big-M model, and dual decomposition only if that lacks bounds."""
    tree = model_of(problem).tree
    if len(tree.programs) * len(tree.stage) > SMALL and obstacle(tree) is None:
        return "lagrangian"
    if len(tree.reveal):
        lower, upper = boxes(tree)
        if not np.isfinite((upper - lower)[:, tree.stage > 0]).all():
            return "lagrangian"
    return "extensive"


FAMILY = Family(
    problem=MultiStage,
    solution=Policy,
    methods={
        "lagrangian": Method(lagrangian, delegates=True),
        "extensive": Method(extensive),
        "scenario-groups": Method(scenario_groups, scenario_groups_refusal),
        "dual-decomposition": Method(dual_decomposition),
    },
    choose=_choose,
    formulate=export,
    simulate=_analysis.simulate,
    expected_value=_analysis.expected_value,
    wait_and_see=_analysis.wait_and_see,
    picture=Picture("policy", draw_policy, sizes_figure=True),
    is_adaptive=True,
)
