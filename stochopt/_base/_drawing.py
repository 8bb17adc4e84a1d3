"""What the plots share. Matplotlib is imported only to make a figure."""

from typing import Any

BLUE, ORANGE, GREY = "#2a6fb0", "#d95f02", "#666666"


def axes(ax: Any, title: str, x: str = "", y: str = "") -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(label: object) -> str:
    """Keeps Matplotlib from reading a user's label as mathematics."""
    return str(label).replace("$", r"\$")
