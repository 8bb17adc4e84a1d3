"""The picture of a policy."""

from textwrap import wrap
from typing import Any

import numpy as np

from stochopt._base import BLUE, GREY, Result, axes, literal
from stochopt.multistage._policy import decision_tree

# The tree is cut off where it would exceed these.
MOST_LEAVES, MOST_STAGES = 32, 5


def draw_policy(problem: Any, result: Result, ax: Any = None, *, fit: bool = False) -> Any:
    """Multistage: the decision tree, as deep as stays readable. `fit` resizes the figure to it."""
    layers = [[decision_tree(result.solution)]]
    while children := [child for branch in layers[-1] for child in branch.children]:
        if len(layers) > 1 and (len(children) > MOST_LEAVES or len(layers) >= MOST_STAGES):
            break
        layers.append(children)
    cut = f", first {len(layers)} stages" if children else ""
    drawn = axes(ax, f"Policy, expected objective {result.objective:,.6g}{cut}")
    rows = iter(range(len(layers[-1])))
    room = max(2, min(7, 26 // len(layers[-1])))
    # Each box needs about 2.4 by 0.15 inches a line at the full size of type.
    wanted = np.array([2.4 * len(layers), 0.15 * (room + 1) * len(layers[-1]) + 0.8])
    figure: Any = drawn.figure
    if fit or ax is None:
        figure.set_size_inches(np.maximum(wanted, [8, 4.5]))
    inches = drawn.get_position().size * figure.bbox.size / figure.dpi
    size = 7 * min(1.0, *(1.25 * inches / wanted))

    def draw(branch: Any) -> float:
        is_last = branch.stage + 1 >= len(layers)
        heights = [] if is_last else [draw(child) for child in branch.children]
        y = float(np.mean(heights)) if heights else float(next(rows))
        for height in heights:
            x = np.add(branch.stage, [0, 0.93, 0.93, 1])
            drawn.plot(x, [y, y, height, height], color=GREY, lw=0.8)
        acts = [f"{name} = {value:.5g}" for name, value in branch.decisions.items()] or ["nothing"]
        if len(acts) >= room:
            acts[room - 2 :] = [f"{acts[room - 2]}, +{len(acts) - room + 1} more"]
        chance = f" ({branch.probability:.0%})" if branch.stage else ""
        seen = wrap(branch.seen + chance, 36, max_lines=2)
        text = "\n".join([*seen, *acts])
        box = {"boxstyle": "round", "facecolor": "#eaf2fa", "edgecolor": BLUE, "lw": 0.6}
        drawn.text(branch.stage, y, literal(text), va="center", fontsize=size, bbox=box)
        return y

    draw(layers[0][0])
    drawn.set(xlim=(-0.05, len(layers)), ylim=(len(layers[-1]) - 0.5, -0.5))
    drawn.set_axis_off()
    return drawn
