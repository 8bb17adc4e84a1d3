"""Read a forecast: for each period, and optionally item, a distribution of demand."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Floats, InputError, number, whole
from stochopt.io._files import about
from stochopt.io.tables._demand import counted, span
from stochopt.io.tables._forecast_columns import Figure, figure
from stochopt.io.tables._forecast_shapes import with_figures_across
from stochopt.io.tables._layout import Hints, Layout, lay_out
from stochopt.io.tables._open import name_of, read_table
from stochopt.io.tables._periods import regularity
from stochopt.io.tables._table import is_missing
from stochopt.io.tables._timeline import period_cells
from stochopt.io.tables._totals import without_total_rows
from stochopt.io.tables._words import key, names_case, roles, words
from stochopt.scenarios import Forecast

# The level of an interval whose headings give none. It is Prophet's, and the cautious reading.
ASSUMED_INTERVAL = 0.8
# statsmodels calls its 95% interval mean_ci or pi, without the level.
_STATSMODELS = ({"mean_ci_lower", "pi_lower"}, 0.95)
# Prophet's components, which have intervals of their own.
_COMPONENTS = {"trend", "yearly", "weekly", "daily", "additive", "multiplicative", "holidays"}
# Words for a deviation as a share of the mean, and for a mean absolute one.
_RELATIVE, _ABSOLUTE = {"%", "cv", "mape", "percent", "pct"}, {"absolute", "mad", "mae", "mape"}


@dataclass(frozen=True)
class _Columns:
    mean: int | None
    spread: int | None
    is_variance: bool
    quantiles: dict[float, int]

    @property
    def used(self) -> list[int]:
        return [c for c in (self.mean, self.spread, *self.quantiles.values()) if c is not None]


def read_forecast(
    source: Any, hints: Hints, horizon: int | None = None, interval: float | None = None
) -> tuple[dict[str, Forecast], str]:
    """Each item's forecast, under "" if there are no items, and a line on what was read."""
    if horizon is not None:
        horizon = whole("horizon", horizon, least=1)
    if interval is not None and not 0 < number("interval", interval) < 1:
        raise InputError(f"interval is {interval:g}, but must lie between 0 and 1, as 0.8 does")
    with about(name_of(source)):
        table = with_figures_across(read_table(source, hints.decimal, hints.sheet))
        layout = lay_out(table, replace(hints, header=True))
        columns = _columns(layout, interval)
        labelling = [c for c in layout.role if c not in columns.used]
        layout = replace(layout, role={c: layout.role[c] for c in labelling}, periods=None)
        period, item = layout.period_column, layout.item_column()
        if period is None and not layout.heading(0):
            period = 0
        layout = without_total_rows(layout, layout.having("period", "item"), period)
        if item is None and period is not None:
            cells = layout.table.column(1, period)
            if len(set(cells)) < len(cells):
                item = next(iter(layout.having("label", "group", "text")), None)
        layout.table.settle_mark(columns.used)
        rows = list(range(1, len(layout.table.rows)))
        groups = {"": rows} if item is None else layout.table.rows_by_label(item, "item")
        found = {
            name: _forecast(layout.with_rows(own), period, columns, horizon)
            for name, own in groups.items()
        }
    first = next(iter(found.values()))
    periods = len(first.mean if first.mean is not None else next(iter(first.quantiles.values())))
    items = "" if item is None else f"{counted(len(found), 'item')} × "
    headings = ", ".join(layout.heading(c) for c in columns.used)
    size = f"{items}{counted(periods, 'period')}{span(first.period_labels)}"
    return found, f"a forecast of {size}, from {headings}"


def _columns(layout: Layout, interval: float | None) -> _Columns:
    table, top = layout.table, layout.table.rows[0]
    figures = {c: own for c, heading in enumerate(top) if (own := figure(heading))}
    left_out = layout.having("period", "item", "text", "remark")
    left_out += [c for c, own in figures.items() if _COMPONENTS & set(own.model)]
    figures = {c: own for c, own in figures.items() if c not in left_out}
    mean, figures = _of_one_model(layout, figures)
    spreads = [c for c, own in figures.items() if own.kind in ("deviation", "variance")]
    spreads.sort(key=lambda c: bool((_RELATIVE | _ABSOLUTE) & set(words(top[c]))))
    bounds = {c: own for c, own in figures.items() if own.kind in ("lower", "upper", "quantile")}
    if bounds and (len(bounds) > 1 or not spreads):
        quantiles: dict[float, int] = {}
        for c, own in bounds.items():
            level = _quantile_level(layout, c, own, interval)
            if quantiles.setdefault(level, c) != c:
                raise InputError(f"{table.place(0, c)}: a second column for the quantile {level:g}")
        # Periods named P1, P2 or Q1, Q2 read like the lowest quantiles.
        has_upper_half = len(quantiles) > 1 and max(quantiles) >= 0.5
        if has_upper_half or (mean is not None and 0.5 not in quantiles):
            return _Columns(mean, None, False, quantiles)
    if mean is None or not spreads:
        raise InputError(
            f"{table.line(0)}: a forecast needs a mean with a deviation (mean, sd), a mean with an "
            "interval (mean, lo 80, hi 80), or quantiles (p10, p50, p90); the headings are "
            + ", ".join(map(repr, top))
            + _advice(top, mean)
        )
    return _Columns(mean, spreads[0], figures[spreads[0]].kind == "variance", {})


def _advice(headings: list[str], mean: int | None) -> str:
    """What to do with a table that gives no measure of a forecast's error."""
    if sum(map(names_case, headings)) > 1:
        return ". If these are scenarios, leave out --from forecast"
    if mean is None:
        return ""
    return ". Add a column 'sd %' with the usual error of such forecasts, as in 20%"


def _of_one_model(
    layout: Layout, figures: dict[int, Figure]
) -> tuple[int | None, dict[int, Figure]]:
    """The column of means, and the other figures that go with it.

    statsforecast names the mean after its model, and the interval as in AutoETS-lo-80.
    """
    top = layout.table.rows[0]
    models = {own.model for own in figures.values() if own.kind != "mean" and own.model}
    plain = [c for c in range(len(top)) if c not in figures or figures[c].kind == "mean"]
    # A model's name may hold digits, which its interval's heading does not keep apart.
    name = [tuple(word for word in words(heading) if not word.isdigit()) for heading in top]
    named = [c for c in plain if words(top[c]) in models or name[c] in models]
    # A column of past sales lends its name to those of the forecast, and ends before them.
    means = layout.having("mean") or [c for c in named if not is_missing(layout.table.rows[-1][c])]
    means = means or [c for c, own in figures.items() if own.kind == "mean"]
    means = means or [c for c in layout.quantity_columns() if c not in figures]
    means = means or [c for c in plain if {"expected", "average", "base"} & set(words(top[c]))]
    if len(means) > 1:
        raise InputError(
            f"{layout.table.line(0)}: the forecast could be {top[means[0]]!r} or "
            f"{top[means[1]]!r}; pass --column mean=HEADING"
        )
    if means and words(top[means[0]]) in models:
        figures = {c: own for c, own in figures.items() if own.model in (words(top[means[0]]), ())}
    return next(iter(means), None), figures


def _quantile_level(layout: Layout, column: int, own: Figure, interval: float | None) -> float:
    if own.kind == "quantile" and own.level is not None:
        return own.level
    level, headings = own.level or interval, set(map(key, layout.table.rows[0]))
    if level is None:
        level = _STATSMODELS[1] if _STATSMODELS[0] & headings else ASSUMED_INTERVAL
        if own.kind == "upper":
            layout.table.warn(
                f"{layout.heading(column)!r} gives no level, and is read as the end of "
                f"{'an' if level == ASSUMED_INTERVAL else 'a'} {level:.0%} interval; if not, "
                "pass --interval"
            )
    if level < 0.5:
        # "Lower 10%" names the quantile itself.
        return level if own.kind == "lower" else round(1 - level, 10)
    figures = filter(None, map(figure, layout.table.rows[0]))
    mirrored = any(other.kind == "lower" and (other.level or 1) < 0.5 for other in figures)
    if mirrored:
        return level
    return round((1 - level) / 2 if own.kind == "lower" else (1 + level) / 2, 10)


def _forecast(
    layout: Layout, period: int | None, columns: _Columns, horizon: int | None
) -> Forecast:
    layout = _future(_in_time_order(layout, period), columns, horizon)

    def read(column: int, least: float = -np.inf) -> Floats:
        return layout.table.numbers(1, [column], layout.heading(column), least)[:, 0]

    mean, deviation = None if columns.mean is None else read(columns.mean), None
    if mean is not None and (c := columns.spread) is not None:
        given = read(c, 0.0)
        deviation = (
            np.sqrt(given) if columns.is_variance else _standard_deviation(layout, c, given, mean)
        )
    labels = None if period is None else period_cells(layout, period)
    quantiles = {level: read(c) for level, c in columns.quantiles.items()}
    return Forecast(labels, mean, deviation, quantiles)


def _standard_deviation(layout: Layout, column: int, given: Floats, mean: Floats) -> Floats:
    """A deviation may be given as a share of the mean, or as a mean absolute one."""
    table, heading = layout.table, layout.heading(column)
    said = set(words(heading))
    if any(cell.endswith("%") for cell in table.column(1, column)):
        given = given * np.abs(mean)
    elif said & _RELATIVE:
        # A workbook keeps 10% as 0.1, and a coefficient of variation may pass 1.
        is_percent = given.max() > 1 and (said & _RELATIVE) != {"cv"}
        unit = "percentages" if is_percent else "fractions"
        table.warn(f"{heading!r} is read as {unit} of the mean")
        given = given * np.abs(mean) / (100 if is_percent else 1)
    # The ratio of the two deviations of a normal distribution.
    return given * np.sqrt(np.pi / 2) if said & _ABSOLUTE else given


def _in_time_order(layout: Layout, period: int | None) -> Layout:
    if period is None:
        return layout
    table, labels = layout.table, period_cells(layout, period)
    periods = layout.periods_in(labels, period)
    keys: list[Any] = labels if periods is None else periods.keys
    if len(set(keys)) < len(keys):
        r = next(r for r, own in enumerate(keys) if own in keys[:r])
        raise InputError(f"{table.line(r + 1)}: period {labels[r]!r} comes twice")
    if periods is None:
        return layout
    is_stepped = periods.is_dated and periods.unit != "day" and len(keys) > 2
    if is_stepped and regularity([datetime.date.fromordinal(day) for day in keys]) < 1:
        table.warn("some periods are missing, and the others are planned as if they were in a row")
    return layout.with_rows(r + 1 for r in periods.order())


def _future(layout: Layout, columns: _Columns, horizon: int | None) -> Layout:
    """The rows to plan for. Forecasting tools also write their fit to the past."""
    table, keys = layout.table, [key(heading) for heading in layout.table.rows[0]]
    rows = list(range(1, len(table.rows)))
    actual = [c for c, name in enumerate(keys) if name == "y" or "actual" in name]
    if actual and actual[0] not in columns.used and "quantity" in roles(keys[actual[0]]):
        is_known = ~np.isnan(table.numbers(1, actual[:1], "demand", -np.inf, gaps=True)[:, 0])
        if is_known.any() and not is_known[-1]:
            rows = rows[int(np.flatnonzero(is_known)[-1]) + 1 :]
            table.warn("the periods with actual demand are past, and are left out")
    elif any(is_missing(table.rows[1][c]) for c in columns.used):
        # Excel's forecast sheet has the sales beside it, and joins the two in the last past row.
        others = [c for c in layout.having("quantity", "number") if is_missing(table.rows[-1][c])]
        past = [r for r in rows if any(not is_missing(table.rows[r][c]) for c in others)]
        if past:
            rows = rows[past[-1] :]
            table.warn("the periods with actual demand are past, and are left out")
    elif "trend_lower" in keys and "trend_upper" in keys:
        # Prophet's trend has no uncertainty in the past.
        ends = [table.column(1, keys.index(name)) for name in ("trend_lower", "trend_upper")]
        certain = sum(low == high for low, high in zip(*ends, strict=True))
        if 2 * certain > len(rows) and horizon != len(rows):
            if horizon is None:
                raise InputError(
                    "Prophet's output seems to begin with its fit to the past; pass --horizon N "
                    "to plan for its last N rows"
                )
            rows = rows[-horizon:]
            table.warn(f"Prophet's output includes the past, so its last {len(rows)} rows are read")
    if horizon is not None and horizon > len(rows):
        raise InputError(f"the horizon is {horizon}, but the forecast has {len(rows)} periods")
    return layout.with_rows(rows[:horizon])
