"""Pictures of plans."""

from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stochopt._errors import InputError
from stochopt._result import Result
from stochopt.plot._style import BLUE, GREY, ORANGE, axes, literal

MOST_LEAVES = 32


def _solution(result: Result, *kinds: str) -> Any:
    if result.problem not in kinds or result.solution is None:
        raise InputError(f"this plot needs a plan for {' or '.join(kinds)}")
    return result.solution


def plan(problem: Any, result: Result, ax: Axes | None = None) -> Axes:
    """Lot sizing: cumulative production over the fan of cumulative demand, with its setups."""
    found = _solution(result, "lot_sizing")
    title = (
        f"Plan at service level {found.service_level:.1%}, expected cost {result.objective:,.0f}"
    )
    ax = axes(ax, title, "period", "cumulative units")
    known, x = problem.known_demand.cumsum(), np.arange(problem.periods)
    later = problem.demand.cumsum(axis=1) + problem.known_demand.sum()
    shares = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    bands = np.quantile(later, shares, axis=0, weights=problem.probability, method="inverted_cdf")
    bands = np.hstack([np.tile(known, (len(shares), 1)), bands])
    for k, (label, alpha) in enumerate((("all scenarios", 0.12), ("90%", 0.22), ("50%", 0.35))):
        ax.fill_between(
            x, bands[k], bands[-1 - k], color=BLUE, alpha=alpha, lw=0, label=f"demand, {label}"
        )
    ax.plot(x, bands[3], color=BLUE, lw=1, label="demand, median")
    supply = problem.initial_stock + found.production.cumsum()
    name = "production" + " and initial stock" * bool(problem.initial_stock)
    ax.step(x, supply, where="post", color=ORANGE, lw=2, label=name)
    ax.plot(x[found.setup > 0], supply[found.setup > 0], "o", color=ORANGE, label="setup")
    ticks, names = x[:: -(-len(x) // 13)], problem.period_labels or x + 1
    slant = max(len(str(name)) for name in names) > 5
    ax.set_xticks(
        ticks,
        [literal(names[t]) for t in ticks],
        rotation=30 * slant,
        ha="right" if slant else "center",
    )
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, loc="upper left")
    return ax


def allocation(problem: Any, result: Result, ax: Axes | None = None) -> Axes:
    """Production or shipping: each facility's volume, by product and against its capacity."""
    found = _solution(result, "production", "shipping")
    ax = axes(
        ax, f"Allocation, expected profit {result.objective:,.0f}", "facility", "units started"
    )
    quantity = np.atleast_2d(found.quantity)
    x, names = np.arange(quantity.shape[1]), getattr(found, "products", None)
    for p, (volume, top) in enumerate(zip(quantity, quantity.cumsum(axis=0), strict=True)):
        label = literal(names[p]) if names and len(names) <= 10 else None
        ax.bar(x, volume, 0.7, bottom=top - volume, label=label, edgecolor="white")
    if result.problem == "production":
        # A huge capacity stands for no limit, and would flatten the bars.
        near = problem.capacity <= 3 * quantity.sum(axis=0).max()
        ax.hlines(problem.capacity[near], x[near] - 0.45, x[near] + 0.45, "black", label="capacity")
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xticks(x)
    ax.set_ylim(0, 1.06 * ax.dataLim.y1 or 1)
    return ax


def policy(result: Result, ax: Axes | None = None, *, fit: bool = False) -> Axes:
    """Multistage: the decision tree, as deep as stays readable. `fit` resizes the figure to it."""
    layers = [[_solution(result, "multistage", "sizes")._branch()]]
    while children := [child for branch in layers[-1] for child in branch.children]:
        if len(layers) > 1 and (len(children) > MOST_LEAVES or len(layers) > 4):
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
        heights = (
            [draw(child) for child in branch.children] if branch.stage + 1 < len(layers) else []
        )
        y = float(np.mean(heights)) if heights else float(next(rows))
        for height in heights:
            drawn.plot(
                np.add(branch.stage, [0, 0.93, 0.93, 1]), [y, y, height, height], color=GREY, lw=0.8
            )
        acts = [f"{name} = {value:.5g}" for name, value in branch.decisions.items()] or ["nothing"]
        if len(acts) >= room:
            acts[room - 2 :] = [f"{acts[room - 2]}, +{len(acts) - room + 1} more"]
        chance = f" ({branch.probability:.0%})" * (branch.stage > 0)
        seen = wrap(branch.seen + chance, 36, max_lines=2)
        text = "\n".join([*seen, *acts])
        box = {"boxstyle": "round", "facecolor": "#eaf2fa", "edgecolor": BLUE, "lw": 0.6}
        drawn.text(branch.stage, y, literal(text), va="center", fontsize=size, bbox=box)
        return y

    draw(layers[0][0])
    drawn.set(xlim=(-0.05, len(layers)), ylim=(len(layers[-1]) - 0.5, -0.5))
    drawn.set_axis_off()
    return drawn
