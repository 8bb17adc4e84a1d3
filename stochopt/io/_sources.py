"""Demand scenarios from past sales or from a forecast."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stochopt._base import InputError, whole
from stochopt.io._files import about
from stochopt.io.tables import Demand, DemandTable, Hints, name_of, read_forecast, read_history
from stochopt.scenarios import DEFAULT_CORRELATION, History, paths_from_forecast, paths_from_history

DEFAULT_SCENARIOS = 2000


def from_history(
    history: Any,
    horizon: int,
    *,
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int = 0,
    model: Callable[..., Any] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Demand:
    """Simulate the demand that follows past sales. Without `model` it needs the `forecast` extra.

    Gaps, returns and incomplete periods are mended, each with an `InputWarning`.

    Parameters
    ----------
    history : path, DataFrame, Series, array_like or dict
        A table of (date, quantity), (item, date, quantity) or items by dates; repeated rows add
        up. Or one item's sales, oldest first, or a mapping from items' names to theirs.
    horizon : int
        The number of periods to simulate.
    scenarios : int
        The number of paths for each item.
    seed : int
        The seed of the simulation.
    model : callable, optional
        ``model(sales, horizon, count, rng)`` returns `count` paths of your own for one item.
    workers : int, optional
        The processes that fit the items. By default there is one for each core.
    progress : bool, optional
        Whether to show a live line on standard error. By default, only on a terminal.
    **reading
        `frequency` ("day", "week", "month", "quarter" or "year") adds up the sales by that
        period. `gaps` ("zero" or "fill") says what a period without a figure is. `sheet`,
        `decimal`, `dates`, `header` and `columns` are as in `read_demand`.

    Returns
    -------
    DemandTable, or dict of them by item
        `demand` and `period_labels`, as `LotSizing` takes them.

    Raises
    ------
    InputError
        If the history cannot be read. The message names the place and the cause.

    Examples
    --------
    >>> import stochopt
    >>> table = stochopt.from_history("examples/history.csv", 3, scenarios=500)
    >>> table.demand.shape, table.period_labels
    ((500, 3), ['2027-01', '2027-02', '2027-03'])
    """
    known = ("frequency", "gaps", "sheet", "decimal", "dates", "header", "columns")
    if unknown := [name for name in reading if name not in known]:
        raise InputError(f"unknown argument {unknown[0]!r} (known: {', '.join(known)})")
    options = {"model": model, "workers": workers, "progress": progress}
    return simulated(read_history(history, **reading), horizon, scenarios, seed, **options)[0]


def simulated(
    history: History, horizon: int, scenarios: int, seed: int, **options: Any
) -> tuple[Demand, list[str]]:
    """The scenarios after a history, and notes on what was read and fitted."""
    horizon, count = whole("horizon", horizon, least=1), whole("scenarios", scenarios, least=1)
    seed = whole("seed", seed)
    paths, notes = paths_from_history(history, horizon, count=count, seed=seed, **options)
    labels = history.labels_after(horizon)
    tables = {name: DemandTable(own, None, labels, None) for name, own in paths.items()}
    return tables.get("", tables), [*history.notes, *notes]


def from_forecast(
    forecast: Any,
    *,
    correlation: float = DEFAULT_CORRELATION,
    interval: float | None = None,
    horizon: int | None = None,
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int = 0,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Demand:
    """Draw demand scenarios from a forecast, as Prophet, statsforecast and R write one.

    Parameters
    ----------
    forecast : path or DataFrame
        A row for each period, and optionally item. It holds a mean with a deviation or an
        interval, or quantiles.
    correlation : float
        The correlation of the errors between periods. At 0 they cancel out over the horizon,
        which real errors seldom do.
    interval : float, optional
        The level of an interval whose headings give none. By default it is read as 0.8.
    horizon : int, optional
        The number of periods to keep.
    scenarios : int
        The number of paths for each item.
    seed : int
        The seed of the draws.
    sheet, decimal, dates, columns : optional
        As in `read_demand`. Among several models, ``columns={"mean": heading}`` picks one.

    Returns
    -------
    DemandTable, or dict of them by item
        `demand` and `period_labels`, as `LotSizing` takes them.

    Raises
    ------
    InputError
        If the forecast cannot be read, or its quantiles cross.

    Examples
    --------
    >>> import stochopt
    >>> table = stochopt.from_forecast("examples/forecast.csv", scenarios=500)
    >>> table.demand.shape, table.period_labels[0]
    ((500, 6), '2027-01')
    """
    hints = Hints(None, None, decimal, sheet, dates, columns or {})
    return drawn(forecast, hints, horizon, interval, correlation, scenarios, seed)[0]


def drawn(
    source: Any,
    hints: Hints,
    horizon: int | None,
    interval: float | None,
    correlation: float,
    scenarios: int,
    seed: int,
) -> tuple[Demand, list[str]]:
    """The scenarios of a forecast, and notes on what was read and assumed."""
    count, rng = whole("scenarios", scenarios, least=1), np.random.default_rng(whole("seed", seed))
    forecasts, note = read_forecast(source, hints, horizon, interval)
    tables = {}
    for name, forecast in forecasts.items():
        with about(name_of(source) + (f": the item {name!r}" if name else "")):
            paths = paths_from_forecast(forecast, count=count, correlation=correlation, rng=rng)
        tables[name] = DemandTable(paths, None, forecast.period_labels, None)
    return tables.get("", tables), [note, f"errors correlated by {correlation:g} between periods"]
