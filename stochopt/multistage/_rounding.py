"""Turn scenarios that disagree into a policy."""

from collections.abc import Sequence

import numpy as np

from stochopt._base import Floats
from stochopt._runtime import Run
from stochopt.multistage._branching import mean_by
from stochopt.multistage._dual import DualSolution
from stochopt.multistage._model import refitted
from stochopt.multistage._parameters import LEAST_WEIGHT, VALUE_TOLERANCE
from stochopt.multistage._scenario import ScenarioSubproblem
from stochopt.multistage._tree import Tree


def round_policy(
    tree: Tree, run: Run, scenarios: Sequence[ScenarioSubproblem], found: DualSolution, box: Floats
) -> None:
    """Fix each stage in turn to the mean of the scenarios that have seen the same, and solve each
    scenario again. An LP then refits the continuous variables to the resulting integers."""
    values = found.average.copy()
    prices = found.multipliers / tree.probability.clip(LEAST_WEIGHT)[:, None]
    (low, high), integer = box.copy(), tree.programs[0].integer
    for k, columns in enumerate(tree.columns):
        leader = tree.indistinguishable(values, k)
        if k and len(set(leader)) == len(leader):
            break
        for part in (columns[integer[columns]], columns[~integer[columns]]):
            group = leader[:, None] * len(part) + np.arange(len(part))
            wanted = mean_by(group, values[:, part], tree.probability)
            wanted = np.where(integer[part], np.floor(wanted + 0.5), wanted)
            low[:, part] = high[:, part] = wanted
            prices[:, part] = 0
            differs = (np.abs(values[:, part] - wanted) > VALUE_TOLERANCE).any(axis=1)
            # At the first stage all are solved, since a convex combination may be fractional.
            for s in np.flatnonzero(differs | (k == 0)).tolist():
                _, point = scenarios[s].solve(tree.programs[s].cost - prices[s], low[s], high[s])
                if point is None:
                    return
                values[s] = point
    tree.update_incumbent(run, values)
    if (better := refitted(tree, values, *box)) is not None:
        tree.update_incumbent(run, better)
