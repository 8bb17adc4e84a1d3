"""Read a table of demand scenarios, or say which other kind of table it is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from stochopt._base import InputError, naming
from stochopt.io._files import PathLike, about
from stochopt.io.tables._demand import Demand, DemandTable
from stochopt.io.tables._forecast_columns import holds_forecast
from stochopt.io.tables._layout import Hints, Layout, are_scenarios, lay_out, open_layout
from stochopt.io.tables._long import read_long
from stochopt.io.tables._open import name_of
from stochopt.io.tables._table import is_text
from stochopt.io.tables._totals import without_total_rows
from stochopt.io.tables._wide import read_wide
from stochopt.io.tables._words import key, names_scenario, roles

_HISTORY = "if they are past sales, pass --from history"


def read_demand(
    path: PathLike,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> DemandTable:
    """Read a wide table (a row for each scenario) or a long one (scenario, period, demand).

    The periods may also run down the rows, and are put in the order of time.

    Parameters
    ----------
    path : str, path or DataFrame
        A file of delimited text, an .xlsx workbook, or a table in memory.
    header, labels : bool, optional
        Whether the first row, and the first column, hold labels. Where they are left out and
        numbers make that unclear, an `InputWarning` gives the reading taken.
    decimal : {"point", "comma"}, optional
        The decimal mark, for numbers such as 1,234 that could be read either way.
    sheet : str, optional
        The workbook's sheet. By default it is the first that shows and holds something.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, for dates such as 01/02/2027.
    columns : dict, optional
        The heading of the "scenario", "period" or "quantity" column, where it is not recognised.

    Returns
    -------
    DemandTable
        `demand`, `probability`, `period_labels` and `scenario_labels`, as `LotSizing` takes them.

    Raises
    ------
    InputError
        If the table cannot be read, or holds a history or a forecast. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile, stochopt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "demand.csv")
    ...     _ = path.write_text("scenario,May,June\\nlow,4,6\\nhigh,5,9\\n")
    ...     table = stochopt.read_demand(path)
    >>> table.demand.tolist(), table.period_labels
    ([[4.0, 6.0], [5.0, 9.0]], ['May', 'June'])
    """
    hints = Hints(header, labels, decimal, sheet, dates, columns or {})
    found = read_scenarios(path, hints, single_series=True)
    if isinstance(found, DemandTable):
        return found
    if len(found) > 1:
        raise InputError(
            f"{name_of(path)}: it holds {len(found)} items, but this reads the demand of one"
        )
    return next(iter(found.values()))


def read_scenarios(
    source: Any, hints: Hints, *, single_series: bool = False, is_certain: bool = False
) -> Demand:
    """As `read_demand`, but a table with an item column gives each item's demand by its name.

    With `single_series`, a lone column "demand" is one scenario rather than a history. With
    `is_certain`, the user has said that the table holds scenarios, whatever it looks like.
    """
    with about(name_of(source)):
        return _Reader(single_series or is_certain, is_certain).read(open_layout(source, hints))


@dataclass(frozen=True)
class _Reader:
    single_series: bool
    is_certain: bool

    def read(self, layout: Layout) -> Demand:
        table = layout.table
        if layout.first and not self.is_certain and holds_forecast(table.rows[0]):
            raise InputError(
                f"{table.line(0)}: the headings are those of a forecast, not of scenarios; "
                "pass --from forecast"
            )
        period = layout.period_column
        is_long = period is not None and bool(layout.quantity_columns())
        # Years beside several columns of numbers label scenarios, as do periods under --labels.
        labels_scenarios = layout.hints.labels or period in layout.having("year")
        if period is not None and (is_long or not labels_scenarios):
            return self._with_periods_down(layout, period)
        headings = [layout.heading(c) for c in sorted([*layout.series, *layout.having("number")])]
        if len(headings) > 1 and all(map(names_scenario, headings)) and not layout.hints.labels:
            return self._transposed(layout, next(iter(layout.having("index", "label")), None))
        if len(headings) > 1 and all("item" in roles(heading) for heading in headings):
            raise InputError(f"{table.line(0)}: the columns seem to be items; {_HISTORY}")
        return self._with_periods_across(layout)

    def _with_periods_across(self, layout: Layout) -> Demand:
        item, table = layout.item_column(), layout.table
        scenarios = layout.having("scenario", "label", "index", "year")
        if item is None or (layout.hints.labels and not item and not layout.having("scenario")):
            return read_wide(layout, self.is_certain)
        layout = without_total_rows(layout, [item])
        groups = layout.table.rows_by_label(item, "item")
        is_listed = max(map(len, groups.values())) > 1 or layout.having("scenario")
        if not (scenarios and is_listed) and not self.is_certain:
            raise InputError(
                f"{table.place(0, item)}: the rows seem to be items; {_HISTORY}. Otherwise add a "
                "scenario column, or pass --labels if these rows are scenarios of one item"
            )
        layout = replace(layout, hints=replace(layout.hints, labels=None))
        return _by_item(layout, groups, lambda own: read_wide(own, True))

    def _with_periods_down(self, layout: Layout, period: int) -> Demand:
        labelling = layout.having("period", "year", "scenario", "item", "label", "text")
        layout = without_total_rows(layout, labelling, period)
        item = layout.item_column()
        scenario = _scenario_column(layout, period)
        values = layout.quantity_columns() or sorted([*layout.series, *layout.having("number")])
        if not layout.quantity_columns():
            values = sorted([*values, *_simulated_columns(layout)])
        if not values:
            raise InputError("the table has no column of demand")
        if scenario is not None and len(values) > 1:
            names = " or ".join(repr(layout.heading(c)) for c in values[:2])
            raise InputError(
                f"{layout.table.line(0)}: the demand could be {names}; "
                "pass --column quantity=HEADING"
            )
        if scenario is None:
            self._require_scenarios(layout, period, values)

        def read(own: Layout) -> DemandTable:
            if len(values) > 1:
                return self._transposed(own, period)
            return read_long(own, scenario, period, values[0])

        if item is None:
            return read(layout)
        return _by_item(layout, layout.table.rows_by_label(item, "item"), read)

    def _require_scenarios(self, layout: Layout, period: int, values: list[int]) -> None:
        """Periods down the rows, and no scenario column, are how a history is usually kept."""
        table, headings = layout.table, [layout.heading(c) for c in values]
        if self.is_certain or (len(values) > 1 and layout.first and are_scenarios(headings)):
            return
        if len(values) > 1:
            raise InputError(
                f"{table.place(0, period)}: the rows seem to be periods, and the columns could be "
                f"items or scenarios; {_HISTORY}, and if they are scenarios, --from scenarios"
            )
        periods = layout.periods_in(layout.cells(period)[:1], period)
        is_plain = key(layout.heading(period)) in ("period", "t")
        is_plain = is_plain and not (periods and periods.is_dated)
        if key(headings[0]) == "demand" and (self.single_series or is_plain):
            table.warn(f"its numbers are read as a single scenario; {_HISTORY}")
            return
        raise InputError(
            f"{table.place(0, values[0])}: there is one number for each period, so these are not "
            f"scenarios; {_HISTORY}. A forecast needs its deviation and --from forecast, and "
            "certain demand --from scenarios"
        )

    def _transposed(self, layout: Layout, period: int | None) -> DemandTable:
        """The table with a row for each scenario, less the columns that only label periods."""
        table = layout.table.transposed()
        kept = sorted([*layout.series, *layout.having("number", "quantity", "total", "statistic")])
        table = table.only_rows(kept if period is None else [period, *kept])
        hints = Hints(
            header=period is not None, labels=bool(layout.first), dates=layout.hints.dates
        )
        return read_wide(lay_out(table, hints), True)


def _simulated_columns(layout: Layout) -> list[int]:
    """Numbers under a second heading for scenarios, such as fable's .sim, that are not labels."""
    found = layout.having("scenario")
    columns = {c: layout.cells(c) for c in found}
    numeric = [c for c in found[1:] if not any(map(is_text, columns[c]))]
    return [c for c in numeric if len(set(columns[c])) > len(set(columns[found[0]]))]


def _scenario_column(layout: Layout, period: int) -> int | None:
    """A column that says so, or one of labels that come again and again, as the periods do."""
    if found := layout.having("scenario"):
        return found[0]
    cells = layout.cells(period)
    if period in layout.having("year") or len(set(cells)) == len(cells):
        named = [c for c in layout.having("label") if key(layout.heading(c)) in ("id", "name")]
        return next(iter(named), None) if len(cells) == 1 else None
    for c in layout.having("label", "text"):
        labels = set(layout.cells(c))
        if len(labels) > 1 and (layout.role[c] == "label" or all(map(names_scenario, labels))):
            return c
    return None


def _by_item(layout: Layout, groups: dict[str, list[int]], read: Any) -> dict[str, DemandTable]:
    layout.table.settle_mark([*layout.series, *layout.having("quantity", "number", "probability")])
    found = {}
    for name, rows in groups.items():
        with naming(f"the item {name!r}"):
            found[name] = read(layout.with_rows(rows))
    return found
