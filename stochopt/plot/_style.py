"""What the plots share."""

from matplotlib.axes import Axes

BLUE, ORANGE, GREY = "#2a6fb0", "#d95f02", "#666666"


def axes(ax: Axes | None, title: str, x: str = "", y: str = "") -> Axes:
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
