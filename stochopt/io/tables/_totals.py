"""Rows and columns that sum up the others, and so are not data."""

from dataclasses import replace

import numpy as np

from stochopt._base import Floats
from stochopt.io.tables._layout import Layout
from stochopt.io.tables._words import is_total, role_of, roles, words

# A total of rounded figures may be off by this share of it.
_ROUNDING = 1e-3
# A statistic that is named as one may have been rounded to a whole number.
_WHOLE_ROUNDING = 0.5
# Each level of an outline below a subtotal adds up to it once more.
_OUTLINE_LEVELS = 3


def is_sum(candidate: Floats, others: Floats) -> bool:
    """Whether a row is the sum of other rows, in a way that chance would hardly give."""
    if (np.count_nonzero(others, axis=0) > 1).sum() < 2:
        return False
    return bool(np.allclose(candidate, np.nansum(others, axis=0), rtol=_ROUNDING, atol=0))


def is_statistic(candidate: Floats, others: Floats) -> bool:
    """Whether a row is the sum, mean, median, least, most or deviation of other rows."""
    if len(others) < 2:
        return False
    figures = [f(others, axis=0) for f in (np.sum, np.mean, np.median, np.min, np.max, np.std)]
    figures.append(np.std(others, axis=0, ddof=1))
    return any(np.allclose(candidate, f, rtol=_ROUNDING, atol=_WHOLE_ROUNDING) for f in figures)


def without_total_rows(layout: Layout, labels: list[int], needed: int | None = None) -> Layout:
    """Leave out the rows that one of the columns `labels` calls a total.

    A pivot table's subtotal, such as "Bolt Total", is known by its figures, or by its empty cell
    in column `needed`.
    """
    table, first, dropped = layout.table, layout.first, set()
    empty = set()
    if needed is not None:
        empty = {r for r, cell in enumerate(table.column(first, needed), first) if not cell}
    for c in labels:
        cells = table.column(first, c)
        # Numbered labels are many, and none of them is a total.
        suspects = {cell for cell in set(cells) if not cell[-1:].isdigit() or " " in cell}
        totals = {cell for cell in suspects if is_total(cell)}
        totals |= _subtotals(layout, suspects, cells)
        if c == needed and first and layout.heading(c):
            # A report repeats its header on each page.
            totals |= {layout.heading(c)} & suspects
        if totals:
            dropped |= {r for r, cell in enumerate(cells, first) if cell in totals}
        dropped |= {r for r in empty if "total" in roles(cells[r - first])}
    if not dropped or len(dropped) == len(table.rows) - first:
        return layout
    more = f" and {len(dropped) - 1} more are" if len(dropped) > 1 else " is"
    table.warn(f"{table.line(min(dropped))}{more} left out as a total")
    return replace(layout, table=table.without_rows(sorted(dropped)))


def _subtotals(layout: Layout, suspects: set[str], cells: list[str]) -> set[str]:
    """Labels such as "Bolt Total" or "All", if their rows do add up those they name."""
    named = {cell for cell in suspects if "total" in roles(cell) or words(cell) == ("all",)}
    named = {cell for cell in named if not is_total(cell)}
    if not named or not layout.series:
        return set()
    grid = np.nan_to_num(layout.figures(layout.series))
    found = set()
    for r, cell in enumerate(cells):
        if cell not in named:
            continue
        name = tuple(word for word in words(cell) if role_of(word) != "total")
        start = 0 if name == ("all",) else r
        while start and words(cells[start - 1]) in (name, ()):
            start -= 1
        if start < r and np.allclose(grid[r], grid[start:r].sum(axis=0), rtol=_ROUNDING):
            found.add(cell)
    return found


def heading_sum(grid: Floats) -> tuple[int, int] | None:
    """The subtotal that a pivot table's outline begins with, and the number of rows below it.

    Later rows are not searched, since among thousands of slow items one would fit by chance.
    """
    r = 0
    # A group of one item repeats it.
    while r + 2 < len(grid) and np.array_equal(grid[r], grid[r + 1]):
        r += 2
    if r + 2 >= len(grid):
        return None
    running = np.cumsum(grid[r + 1 :].sum(axis=1))
    for times in range(1, _OUTLINE_LEVELS + 1):
        count = 1 + int(np.argmax(running >= (1 - _ROUNDING) * times * grid[r].sum()))
        if is_sum(times * grid[r], grid[r + 1 : r + 1 + count]):
            return r, count
    return None
