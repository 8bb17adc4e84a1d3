"""Live lines on standard error: of a solve's incumbent, bound and gap, or of a count."""

import sys
from typing import Any

from stochopt._base import show

QUIET_SECONDS, REFRESH_SECONDS = 0.5, 0.1
# After so long, the line says how to stop waiting.
LONG_SECONDS = 3.0
HINT = "Ctrl-C or a larger --gap returns this plan"


def _is_shown(wanted: bool | None) -> bool:
    return bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted


def counting_line(title: str, total: int, noun: str, wanted: bool | None, delay: float = 0) -> Any:
    """A tqdm line such as "backtest: 3 of 8 windows, 00:05 left"."""
    from tqdm import tqdm

    text = f"{title}: {{n}} of {{total}} {noun}, {{remaining}} left"
    is_hidden = not _is_shown(wanted)
    return tqdm(total=total, bar_format=text, leave=False, delay=delay, disable=is_hidden)


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        self.active = _is_shown(wanted)
        self._line: Any = None
        self._due = QUIET_SECONDS

    def update(
        self,
        seconds: float,
        objective: float | None,
        bound: float | None,
        gap: float | None,
        stage: str = "",
    ) -> None:
        if not self.active or seconds < self._due:
            return
        self._due = seconds + REFRESH_SECONDS
        if self._line is None:
            from tqdm import tqdm

            self._line = tqdm(bar_format="{desc}", leave=False, file=sys.stderr)
        apart = "unknown" if gap is None else f"{gap:.3%}"
        text = f"{seconds:.1f} s  best {show(objective)}  bound {show(bound)}  gap {apart}"
        if seconds >= LONG_SECONDS and objective is not None:
            # The bound gives way, so that the hint fits a terminal of 80 columns.
            text = f"{seconds:.0f} s  best {objective:.7g}  gap {apart}  {HINT}"
        if stage and objective is None:
            text = f"{seconds:.1f} s  {stage}"
        self._line.set_description_str(text)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
