"""A live line of incumbent, bound and gap on standard error."""

import sys
from typing import Any

from stochopt._problem import show

QUIET_SECONDS = 0.5


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        self.active = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
        self._line: Any = None
        self._due = QUIET_SECONDS

    def update(
        self, seconds: float, objective: float | None, bound: float | None, gap: float | None
    ) -> None:
        if not self.active or seconds < self._due:
            return
        self._due = seconds + 0.1
        if self._line is None:
            from tqdm import tqdm

            self._line = tqdm(bar_format="{desc}", leave=False, file=sys.stderr)
        apart = "unknown" if gap is None else f"{gap:.3%}"
        self._line.set_description_str(
            f"{seconds:.1f} s  best {show(objective)}  bound {show(bound)}  gap {apart}"
        )

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
