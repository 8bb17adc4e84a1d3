"""`--plot FILE`."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from stochopt._base import InputError, Result, plan_in, require_extra, warn
from stochopt._registry import family
from stochopt.analysis import Evaluation
from stochopt.io import check_writable, write_bytes, writing

FORMATS = (".png", ".svg", ".pdf")
# A panel's size in inches, and the dots an inch.
_WIDTH, _HEIGHT, _DPI = 8, 4.5, 110
# A solve that took more seconds than this has its progress drawn beside its plan.
_LONG_SOLVE = 1.0


def check_plot(path: Path) -> None:
    require_extra("matplotlib", "plot")
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot is saved as {', '.join(FORMATS)}")
    check_writable(path)


def save_plot(path: Path, problem: Any, item: Any, plan: Any = None) -> None:
    if isinstance(item, Result) and item.solution is None:
        warn(f"{path} is not written, since there is no plan")
        return
    with writing(path):
        from matplotlib.figure import Figure

        panels, buffer = _panels(problem, item, plan), io.BytesIO()
        figure = Figure((_WIDTH * len(panels), _HEIGHT), layout="constrained")
        (row,) = figure.subplots(1, len(panels), squeeze=False)
        for panel, ax in zip(panels, row, strict=True):
            panel(ax=ax)
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=_DPI)
        write_bytes(path, buffer.getvalue())


def _panels(problem: Any, item: Any, evaluated: Any) -> list[Callable[..., Any]]:
    """The functions that draw a result, an evaluation or an analysis, each on its own axes."""
    from stochopt import plot

    if isinstance(item, Evaluation):
        outcomes, draw = partial(plot.distribution, item), family(item.problem).draw_shortages
        if draw is None or evaluated is None:
            return [outcomes]
        return [outcomes, partial(draw, problem, plan_in(evaluated))]
    if not isinstance(item, Result):
        return [partial(plot.risk_curve if item.risk_curve else plot.service_curve, item)]
    picture, progress = family(item.problem).picture, partial(plot.progress, item)
    if picture is None:
        return [progress]
    plan = partial(picture.draw, problem, item)
    if picture.sizes_figure:
        return [partial(plan, fit=True)]
    return [plan, progress] if item.seconds > _LONG_SOLVE else [plan]
