"""Line up what is given by period with the problem's periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochopt._base import Indices, warn


def period_order(what: str, given: Sequence[Any], wanted: Sequence[str] | None) -> Indices:
    """The position in `given` of each period: by label where all match, else as they come."""
    count = len(given)
    own, numbered = _keys(given), _keys(range(1, count + 1))
    theirs = numbered if wanted is None else _keys(wanted)
    # Known periods have no labels of the user's to match.
    known = sum(name == f"known {t + 1}" for t, name in enumerate(theirs))
    if sorted(own) != sorted(theirs):
        theirs = own[:known] + theirs[known:]
    if own == theirs or len(theirs) != count:
        return np.arange(count)
    if wanted is not None and len(set(own)) == count and set(own) == set(theirs):
        warn(f"{what} has the periods in another order than the demand, and is matched by label")
        return np.array([own.index(name) for name in theirs])
    moved = not known and any(a != b and a in theirs for a, b in zip(own, theirs, strict=True))
    if (moved and wanted is not None) or (own != numbered and set(own) == set(numbered)):
        warn(f"{what} has other period labels than the demand, and is taken in the order given")
    return np.arange(count)


def _keys(labels: Sequence[Any]) -> list[str]:
    return [str(label).strip().removeprefix("'").lower() for label in labels]
