"""`--log`: a table of the solve's progress on standard error."""

import click

from stochopt._base import Result

_ROW = "{:1} {:>8} {:>9} {:>8} {:>8} {:>16} {:>16} {:>9}"
_HEADER = ("", "seconds", "iteration", "nodes", "cuts", "objective", "bound", "gap")
# A tree can raise its bound thousands of times a second. Such rows come at most this often.
_BOUND_SECONDS = 1.0


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _news(result: Result) -> tuple[float | None, int | None]:
    return result.objective, result.statistics.get("iterations")


class IterationLog:
    """A callback that prints a row for each new plan, which it stars, and for each iteration."""

    def __init__(self) -> None:
        self._last: Result | None = None

    def __call__(self, now: Result) -> None:
        last = self._last
        if (
            last is None
            or _news(now) != _news(last)
            or now.seconds - last.seconds >= _BOUND_SECONDS
        ):
            self.print_row(now)

    def print_row(self, now: Result) -> None:
        if self._last is None:
            click.echo(_ROW.format(*_HEADER), err=True)
        is_new = now.objective not in (None, self._last and self._last.objective)
        row = _ROW.format(
            "*" if is_new else "",
            f"{now.seconds:.2f}",
            now.statistics.get("iterations") or "-",
            now.statistics.get("nodes") or "-",
            sum(now.statistics["cuts"].values()) or "-",
            _cell(now.objective, ".10g"),
            _cell(now.bound, ".10g"),
            _cell(now.gap, ".3%"),
        )
        click.echo(row, err=True)
        self._last = now
