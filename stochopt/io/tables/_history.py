"""Read past sales: (date, quantity), (item, date, quantity), or items by dates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochopt._base import Floats, Indices, InputError, numbers
from stochopt.io._files import about
from stochopt.io.tables._dates import year_in
from stochopt.io.tables._forecast_columns import holds_forecast
from stochopt.io.tables._history_columns import (
    check_kinds_of_row,
    item_names,
    refuse_mixed_units,
    refuse_running_totals,
    refuse_scenarios,
    report_unread_columns,
    sales_series,
    unnamed_item_column,
    value_columns,
    with_item_columns,
)
from stochopt.io.tables._layout import Hints, Layout, open_layout
from stochopt.io.tables._open import is_table, name_of
from stochopt.io.tables._periods import FISCAL_PERIODS, YEAR_LENGTHS, Periods, read_periods
from stochopt.io.tables._sales import Sales, history_of
from stochopt.io.tables._timeline import (
    distinct_days,
    filled_down,
    period_cells,
    timeline,
    with_years,
)
from stochopt.io.tables._totals import heading_sum, is_statistic, is_sum, without_total_rows
from stochopt.io.tables._words import MONTH_OF, names_lead_time, roles
from stochopt.scenarios import History


@dataclass(frozen=True)
class _Records:
    """Quantities, each with the position of its item in `names` and of its label in `periods`."""

    names: list[str]
    periods: Periods
    item: Indices
    label: Indices
    quantity: Floats
    source: str = ""


def read_history(
    source: Any,
    *,
    frequency: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    gaps: str | None = None,
    columns: Mapping[str, str] | None = None,
    header: bool | None = None,
) -> History:
    """From a path, a DataFrame or Series, a list of numbers, or such lists by item."""
    name = name_of(source) if is_table(source) else "history"
    with about(name):
        if is_table(source):
            hints = Hints(header, None, decimal, sheet, dates, columns or {})
            records = _of_table(open_layout(source, hints))
        else:
            records = _of_lists(source)
        times = timeline(records.periods, frequency)
        sales = Sales(records.names, records.item, times.period[records.label], records.quantity)
        return history_of(sales, times, gaps, name, records.source)


def _of_lists(source: Any) -> _Records:
    """Each list ends in the same period."""
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = {k + 1: row for k, row in enumerate(source)}
    named = source if isinstance(source, Mapping) else {"": source}
    if not named:
        raise InputError("it has no items")
    series = [_series(str(name), values) for name, values in named.items()]
    length = max(map(len, series))
    grid = np.array([np.append(np.full(length - len(own), np.nan), own) for own in series])
    return _of_grid([str(name) for name in named], Periods(list(range(1, length + 1)), None), grid)


def _series(name: str, values: Any) -> Floats:
    what = f"the sales of {name!r}" if name else "sales"
    try:
        found = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        return numbers(what, values, (None,), least=-np.inf)
    numbers(what, np.nan_to_num(found, posinf=np.inf, neginf=-np.inf), (None,), least=-np.inf)
    return found


def _of_grid(names: list[str], periods: Periods, grid: Floats, source: str = "") -> _Records:
    """Rows with the same name add up."""
    position = {name: k for k, name in enumerate(dict.fromkeys(names))}
    row, label = np.indices(grid.shape).reshape(2, -1)
    item = np.array([position[name] for name in names])[row]
    return _Records(list(position), periods, item, label, grid.ravel(), source)


def _of_table(layout: Layout) -> _Records:
    table = layout.table
    if layout.first and holds_forecast(table.rows[0]):
        raise InputError(
            f"{table.line(0)}: the headings are those of a forecast; pass --from forecast"
        )
    check_kinds_of_row(layout)
    period = layout.period_column
    if period is not None and not names_lead_time(layout.heading(period)):
        labels = layout.having("period", "year", "item", "label", "group", "text")
        return _down(without_total_rows(layout, labels, period), period)
    if layout.periods is not None and len(layout.series) > 1:
        return _across(layout, layout.periods)
    return _without_dates(layout)


def _without_dates(layout: Layout) -> _Records:
    table = layout.table
    values = layout.quantity_columns() or layout.having("number")
    if len(values) != 1:
        raise InputError(
            f"{table.line(0)}: there is no column of dates, and the headings are not periods; "
            "pass --column date=HEADING"
        )
    costs, owners = layout.having("money"), layout.having("item", "label")
    names = layout.cells(owners[0]) if owners else []
    if costs and len(set(names)) == len(names) > 1:
        raise InputError(
            f"{table.place(0, costs[0])}: there are costs but no dates; pass a table of items with "
            "--items, or name the dates with --column date=HEADING"
        )
    for c in layout.having("label", "text"):
        cells = layout.cells(c)
        odd = [r for r, cell in enumerate(cells) if cell.lower() not in MONTH_OF]
        if 0 < len(odd) < len(cells):
            raise InputError(
                f"{table.place(layout.first + odd[0], c)}: {cells[odd[0]]!r} stands among months; "
                "give the years a column of their own, and remove any subtotals"
            )
    table.warn("it has no dates, so its rows are read as periods, oldest first")
    counter = layout.having("index")
    quantity = layout.figures(values)
    if counter and table.rows[1][counter[0]].isdecimal():
        return _down(layout, counter[0])
    item = layout.item_column()
    if item is None:
        return _of_lists(quantity[:, 0])
    groups = table.rows_by_label(item, "item")
    return _of_lists({name: quantity[np.array(rows) - 1, 0] for name, rows in groups.items()})


def _across(layout: Layout, periods: Periods) -> _Records:
    """A column for each period, and a row for each item, each year, or each item and year."""
    labelling = layout.having("item", "year", "label", "text", "group")
    layout = without_total_rows(layout, labelling)
    item = layout.item_column()
    if item is None:
        found = layout.having("label", "text", "group", "index", "number")
        found = [c for c in found if c < layout.series[0]]
        # A column that tells all rows apart names the items, and the others their kinds.
        rows = len(layout.table.rows) - 1
        own = [c for c in found if c in labelling and len(set(layout.table.column(1, c))) == rows]
        item = next(iter(own or found), None)
    year = next(iter(layout.having("year")), None)
    if year is None and item is not None and not periods.is_dated:
        named = read_periods(layout.table.column(1, item))
        if named is not None and named.unit == "year":
            item, year = None, item
    kept = sales_series(layout)
    columns = [layout.series[k] for k in kept]
    periods = replace(periods, keys=[periods.keys[k] for k in kept])
    if item is not None:
        layout = _without_statistics(without_total_rows(layout, [item]), item, columns)
    table, headings = layout.table, [layout.heading(c) for c in columns]
    grid = table.numbers(1, columns, "quantity", -np.inf, gaps=True)
    _refuse_unnamed_total(layout, grid)
    others = [table.column(1, c) for c in labelling if c != item]
    within = ["".join(cells) for cells in zip([""] * len(grid), *others, strict=True)]
    names = [""] * len(grid) if item is None else item_names(layout, item, within)
    if item is None and year is None and len(grid) > 1:
        names = [str(k + 1) for k in range(len(grid))]
    refuse_mixed_units(layout, names)
    report_unread_columns(layout, [] if item is None else [item])
    source = "" if item is None else f"items from {layout.heading(item) or 'column 1'!r}"
    if year is None or periods.is_dated:
        source += ", with repeated rows added up" if len(set(names)) < len(names) else ""
        return _of_grid(names, periods, grid, source)
    years = [own for own in filled_down(table.column(1, year)) for _ in headings]
    dated = _in_years(layout, years, headings * len(grid), periods, table.place(1, year))
    return replace(_of_grid(names, dated, grid, source), label=np.arange(grid.size))


def _in_years(
    layout: Layout, years: list[str], parts: list[str], periods: Periods, place: str
) -> Periods:
    """The periods of a table that has years along one side, and their parts along the other."""
    unit = periods.unit if periods.unit != "period" else None
    unit = unit or ("week" if len(set(parts)) > FISCAL_PERIODS else "month")
    labels = with_years(layout, years, parts, unit)
    dated = read_periods(labels)
    if dated is None or not (dated.is_dated or dated.unit == "period"):
        raise InputError(f"{place}: {labels[0]!r} is not a year with a part of it")
    return dated


def _without_statistics(layout: Layout, item: int, columns: list[int]) -> Layout:
    """Leave out the rows that are named as an average or the like, and are one."""
    table, names = layout.table, layout.table.column(1, item)
    named = [r for r, name in enumerate(names) if "statistic" in roles(name)]
    if not named:
        return layout
    grid = np.nan_to_num(table.numbers(1, columns, "quantity", -np.inf, gaps=True))
    others = np.delete(grid, named, axis=0)
    if dropped := [r for r in named if is_statistic(grid[r], others)]:
        table.warn_of_summaries(names[r] for r in dropped)
    return replace(layout, table=table.without_rows([r + 1 for r in dropped]))


def _refuse_unnamed_total(layout: Layout, grid: Floats) -> None:
    filled = np.nan_to_num(grid)
    if len(grid) > 2 and is_sum(filled[-1], filled[:-1]):
        raise InputError(f"{layout.table.line(len(grid))} is the sum of the others; remove it")
    if found := heading_sum(filled):
        raise InputError(
            f"{layout.table.line(found[0] + 1)} sums up the {found[1]} rows below it; remove "
            "the subtotals"
        )


def _down(layout: Layout, period: int) -> _Records:
    """A row for each sale or period."""
    table, first = layout.table, layout.first
    cells = period_cells(layout, period)
    labels, label = distinct_days(cells)
    is_distinct = len(labels) == len(cells)
    layout = with_item_columns(layout) if is_distinct else layout
    if _has_year_columns(layout):
        parts_of_year = _periods(layout, period, labels, label)
        is_named = parts_of_year.unit in ("week", "month", "quarter")
        if not parts_of_year.is_dated and (is_named or len(labels) in (12, FISCAL_PERIODS)):
            return _years_across(layout, period, parts_of_year)
    values, item = value_columns(layout), layout.item_column()
    refuse_running_totals(layout, values)
    if is_distinct and item is None and not layout.having("group"):
        report_unread_columns(layout, values)
    if item is None and len(values) == 1 and len(labels) < len(cells):
        item = unnamed_item_column(layout, cells)
    periods = _periods(layout, period, labels, label)
    if not periods.is_dated and len(labels) < len(cells):
        if item is None and periods.is_cyclic and not layout.having("group", "text", "label"):
            # Months without years come round again, rather than adding up.
            labels, label = cells, np.arange(len(cells))
            periods = _periods(layout, period, labels, label)
        else:
            _refuse_repeated_year(layout, period, periods, cells, item)
    grid = table.numbers(first, values, "quantity", -np.inf, gaps=True)
    parts = {"dates": period, "quantities": values[0], "items": item}
    if len(values) > 1:
        records = _of_item_columns(layout, values, periods, grid.T)
        return replace(records, label=label[records.label])
    names = [""] * len(grid) if item is None else item_names(layout, item, cells)
    refuse_mixed_units(layout, names)
    headed = {what: layout.heading(c) for what, c in parts.items() if c is not None}
    source = ", ".join(f"{what} from {heading!r}" for what, heading in headed.items() if heading)
    if (groups := [c for c in layout.having("group") if c != item]) and len(labels) < len(cells):
        source += ", added up over " + " and ".join(repr(layout.heading(c)) for c in groups)
    elif len(set(zip(names, label.tolist(), strict=True))) < len(cells):
        source += ", with repeated rows added up"
    return replace(_of_grid(names, periods, grid, source.removeprefix(", ")), label=label)


def _of_item_columns(layout: Layout, values: list[int], periods: Periods, grid: Floats) -> _Records:
    table = layout.table
    names = [layout.heading(c) or str(k + 1) for k, c in enumerate(values)]
    refuse_scenarios(table.line(0), names)
    filled = np.nan_to_num(grid)
    if is_sum(filled[-1], filled[:-1]):
        raise InputError(
            f"{table.place(0, values[-1])}: this column is the sum of the others; remove it"
        )
    return _of_grid(names, periods, grid, "a column for each item")


def _has_year_columns(layout: Layout) -> bool:
    if layout.periods is None or layout.having("quantity"):
        return False
    headings = [layout.heading(c) for c in layout.series]
    return layout.periods.unit == "year" or all("year" in roles(h) and year_in(h) for h in headings)


def _years_across(layout: Layout, period: int, periods: Periods) -> _Records:
    """A row for each month or week, perhaps of each item, and a column for each year."""
    table, item, parts = layout.table, layout.item_column(), layout.table.column(1, period)
    columns = sorted(layout.series, key=layout.heading)
    grid = table.numbers(1, columns, "quantity", -np.inf, gaps=True).T.reshape(-1, 1)
    years = [layout.heading(c) for c in columns for _ in parts]
    dated = _in_years(layout, years, parts * len(columns), periods, table.place(1, period))
    names = [""] * len(parts) if item is None else item_names(layout, item, parts)
    records = _of_grid(names * len(columns), dated, grid, "a column for each year")
    return replace(records, label=np.arange(grid.size))


def _periods(layout: Layout, column: int, labels: list[str], label: Indices) -> Periods:
    if (periods := layout.periods_in(labels, column)) is not None:
        return periods
    # The first label that cannot be read together with those before it is at fault.
    low, high = 0, len(labels)
    while high - low > 1:
        middle = (low + high) // 2
        fits = layout.periods_in(labels[:middle], column) is not None
        low, high = (middle, high) if fits else (low, middle)
    place = layout.table.place(layout.first + int(np.argmax(label == low)), column)
    like = f" written like {labels[0]!r}" if low else ""
    raise InputError(f"{place}: {labels[low]!r} is not a date or a numbered period{like}")


def _refuse_repeated_year(
    layout: Layout, column: int, periods: Periods, cells: list[str], item: int | None
) -> None:
    """Weeks or months without a year must not be added up across years."""
    owners = [""] * len(cells) if item is None else layout.cells(item)
    is_yearly = periods.is_cyclic or max(periods.keys) in YEAR_LENGTHS
    if not is_yearly or [c for c in layout.having("group") if c != item]:
        return
    seen: set[tuple[str, str]] = set()
    latest: dict[str, str] = {}
    for r, (owner, cell) in enumerate(zip(owners, cells, strict=True), layout.first):
        if (owner, cell) in seen and latest[owner] != cell:
            raise InputError(
                f"{layout.table.place(r, column)}: {cell!r} comes again after other periods; add "
                "a column for the year, or sort the rows by period if they are to be added up"
            )
        seen.add((owner, cell))
        latest[owner] = cell
