"""`--plot FILE`."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from stochopt._base import InputError, Result, require_extra, warn
from stochopt._registry import family
from stochopt.io import check_writable, write_bytes, writing

FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    require_extra("matplotlib", "plot")
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot is saved as {', '.join(FORMATS)}")
    check_writable(path)


def save_plot(path: Path, problem: Any, item: Any) -> None:
    with writing(path):
        _save_plot(path, problem, item)


def _save_plot(path: Path, problem: Any, item: Any) -> None:
    """The picture that suits the item; for a solve of over a second, beside its progress."""
    from matplotlib.figure import Figure

    from stochopt import plot

    panels: list[Callable[..., Any]] = []
    if not isinstance(item, Result):
        panels = [
            partial(plot.distribution if hasattr(item, "values") else plot.service_curve, item)
        ]
    elif item.solution is None:
        warn(f"{path} is not written, since there is no plan")
        return
    elif (picture := family(item.problem).picture) is None:
        panels = [partial(plot.progress, item)]
    elif picture.sizes_figure:
        panels = [partial(picture.draw, problem, item, fit=True)]
    else:
        panels = [partial(picture.draw, problem, item)]
        if item.seconds > 1:
            panels.append(partial(plot.progress, item))
    figure, buffer = Figure((8 * len(panels), 4.5), layout="constrained"), io.BytesIO()
    for panel, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        panel(ax=ax)
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    write_bytes(path, buffer.getvalue())
