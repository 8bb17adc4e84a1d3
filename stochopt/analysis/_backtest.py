"""The report of a backtest."""

from dataclasses import dataclass
from typing import Any

from stochopt._base import Share
from stochopt.analysis._report import Report

_FIGURES = {
    "service_level": "service level",
    "service_level_low": "  {:.0%} interval from",
    "service_level_high": "  to",
    "fill_rate": "fill rate",
    "mean_stock": "mean stock",
    "cost": "cost a window",
}
INTERVAL_CONFIDENCE = 0.95


def _cell(name: str, value: Any) -> Any:
    is_share = "service_level" in name or name.endswith(("fill_rate", "target"))
    return Share(value) if is_share and value is not None else value


def _text(cell: Any) -> str:
    if isinstance(cell, Share):
        return f"{cell:.1%}"
    return f"{cell:,.2f}" if isinstance(cell, float) else "" if cell is None else str(cell)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Report):
    """What `backtest` found.

    Attributes
    ----------
    problem : str
        The kind of problem.
    status : str
        "complete", or "interrupted" if Ctrl-C left out some windows.
    horizon, windows : int
        The periods of a window, and the number of windows in which both ways gave a plan.
    target : float or None
        The service level that was asked for; for many items, the mean.
    plan, rule : dict
        What the plans and the safety-stock rule achieved: "service_level", its 95% interval from
        "service_level_low" to "service_level_high", "fill_rate", "mean_stock" and "cost".
        Both are empty without a window.
    by_window, by_item : tuple of dict
        The same figures without the interval, under names such as "plan_cost" and "rule_cost".
    notes : tuple of str
        How to read the figures, and what was left out.
    """

    _format = "stochopt-backtest"

    problem: str
    status: str
    horizon: int
    windows: int
    target: float | None
    plan: dict[str, float]
    rule: dict[str, float]
    by_window: tuple[dict[str, Any], ...]
    by_item: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        rows: list[list[Any]] = [["windows", None, self.windows, self.windows]]
        for name, title in _FIGURES.items() if self.windows else ():
            values = self.target if name == "service_level" else None, *self._both(name)
            rows.append([title.format(INTERVAL_CONFIDENCE), *(_cell(name, v) for v in values)])
        return ["figure", "target", "plan", "safety-stock rule"], rows

    def _both(self, name: str) -> tuple[float | None, float | None]:
        return self.plan.get(name), self.rule.get(name)

    def _cells(self) -> list[list[str]]:
        header, rows = self._table()
        return [header, *([_text(cell) for cell in row] for row in rows)]

    def _sheets(self) -> dict[str, list[list[Any]]]:
        sheets: dict[str, list[list[Any]]] = {
            title: [list(rows[0]), *([_cell(*entry) for entry in row.items()] for row in rows)]
            for title, rows in (("windows", self.by_window), ("items", self.by_item))
            if rows
        }
        return sheets | {"notes": [[note] for note in self.notes]}
