"""Tables on a screen, and the mark for cells that a workbook shows as percentages."""

import textwrap
from collections.abc import Iterable, Sequence

SCREEN_WIDTH = 100
_GAP = "  "


class Share(float):
    """A probability or other part of a whole."""


def _blocks(widths: Sequence[int]) -> list[list[int]]:
    """The columns in groups that fit the screen. Each begins with the first column."""
    blocks = [[0]]
    for c in range(1, len(widths)):
        needed = sum(widths[k] + len(_GAP) for k in blocks[-1]) + widths[c]
        if needed > SCREEN_WIDTH and len(blocks[-1]) > 1:
            blocks.append([0])
        blocks[-1].append(c)
    return blocks


def fitted(cells: Sequence[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """A table and the notes below it. Columns that do not fit the screen continue underneath."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    padded = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells]
    parts = [[_GAP.join(row[c] for c in block) for row in padded] for block in _blocks(widths)]
    wrapper = textwrap.TextWrapper(SCREEN_WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)
    parts.append([line for note in notes for line in wrapper.wrap(note)])
    return "\n\n".join("\n".join(map(str.rstrip, lines)) for lines in parts if lines)
