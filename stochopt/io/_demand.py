"""Demand tables, wide or long, and tables of costs by period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stochopt._base import Floats, Indices, InputError, probabilities, unknown, warn
from stochopt.io._files import PathLike, about
from stochopt.io._table import Table, is_text, key, read_table

_SCENARIO = {"scenario", "scenarios", "scenario_id", "scen", "id", "name", "label", "index", "#"}
_PROBABILITY = {"probability", "probabilities", "prob"}
PERIOD_HEADINGS = {"period", "week", "month", "day", "date", "t"}
ITEM_HEADINGS = {"item", "items", "item_id", "item_name", "sku", "product", "article"}
_SUMS = {"total", "totals", "grand_total", "sum", "subtotal", "average", "mean"}
COST_COLUMNS = ("setup_cost", "unit_cost", "holding_cost", "capacity", "receipts")
# The columns of a long table, with the headings that name each.
_ROLES = {
    "item": ITEM_HEADINGS,
    "scenario": _SCENARIO,
    "period": PERIOD_HEADINGS,
    "demand": {"demand"},
    "probability": _PROBABILITY,
}
# So many consecutive numbers are taken for labels: from 0 or 1, and from any other start.
_HEADER_RUN, _LABEL_RUN = (2, 4), (3, 5)
# The rows that are looked at to tell labels from demand.
_LABEL_ROWS = 200


@dataclass(frozen=True, eq=False)
class DemandTable:
    """The arguments of `LotSizing` that a table holds, under the same names.

    Attributes
    ----------
    demand : ndarray
        A row for each scenario and a column for each period.
    probability : ndarray or None
        Each scenario's probability, if the table gives them.
    period_labels, scenario_labels : list of str or None
        The table's names for the periods and the scenarios, if it has any.
    """

    demand: Floats
    probability: Floats | None
    period_labels: Sequence[str] | None
    scenario_labels: Sequence[str] | None


def read_demand(
    path: PathLike,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
) -> DemandTable:
    """Read a wide table (a row for each scenario) or a long one (scenario, period, demand).

    Parameters
    ----------
    path : str or path
        A file of delimited text, or an .xlsx workbook.
    header, labels : bool, optional
        Whether the first row, and the first column, hold labels. Where they are left out and
        numbers make that unclear, an `InputWarning` gives the reading taken.
    decimal : {"point", "comma"}, optional
        The decimal mark, for numbers such as 1,234 that could be read either way.

    Returns
    -------
    DemandTable
        `demand`, `probability`, `period_labels` and `scenario_labels`, as `LotSizing` takes them.

    Raises
    ------
    InputError
        If the table cannot be read. The message names the line and column.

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
    found = read_demand_by_item(Path(path), header, labels, decimal)
    if isinstance(found, DemandTable):
        return found
    if len(found) > 1:
        raise InputError(f"{path}: it holds {len(found)} items, but this reads the demand of one")
    return next(iter(found.values()))


def read_demand_by_item(
    path: Path, header: bool | None, labels: bool | None, decimal: str | None
) -> DemandTable | dict[str, DemandTable]:
    """As `read_demand`, but a table with an item column gives each item's demand by its name."""
    with about(path):
        table = read_table(path, decimal)
        names = [] if header is False else [key(cell) for cell in table.rows[0]]
        is_long = "demand" in names and bool(PERIOD_HEADINGS & set(names))
        item = next((c for c, name in enumerate(names) if name in ITEM_HEADINGS), None)
        if item is None or (labels and not item and not is_long and not _SCENARIO & set(names)):
            return _long(table, path, names) if is_long else _wide(table, path, header, labels)
        if not is_long and not _SCENARIO & set(names):
            raise InputError(
                f"{table.place(0, item)}: the rows seem to be items; add a scenario column, or "
                "pass --labels if these rows are scenarios of one item"
            )
        return _by_item(table, path, names, item, is_long)


def _by_item(
    table: Table, path: Path, names: list[str], item: int, is_long: bool
) -> dict[str, DemandTable]:
    if len(table.rows) == 1:
        raise InputError("the table has a header but no scenarios")
    labelling = {"", *ITEM_HEADINGS, *_SCENARIO, *PERIOD_HEADINGS}
    table.settle_mark([c for c, name in enumerate(names) if name not in labelling])
    found = {}
    for name, rows in table.rows_by_label(item, "item").items():
        if key(name) in _SUMS:
            raise InputError(
                f"{table.place(rows[0], item)}: {name!r} sums up the others; remove it"
            )
        own = table.only_rows([0, *rows])
        try:
            found[name] = (
                _long(own, path, names)
                if is_long
                else _wide(own.without_column(item), path, True, None)
            )
        except InputError as error:
            raise InputError(f"the item {name!r}: {error}") from None
    return found


def _counts_up(cells: Sequence[str], run: tuple[int, int] = (1, 1)) -> bool:
    if not cells or not all(cell.isdecimal() for cell in cells):
        return False
    if len(cells) < (run[0] if cells[0] in ("0", "1") else run[1]):
        return False
    return all(int(cell) == int(cells[0]) + k for k, cell in enumerate(cells))


def _has_header(table: Table, path: Path) -> bool:
    top = table.rows[0]
    texts = [is_text(cell) for cell in top[1:] or top]
    if key(top[0]) in _SCENARIO or _PROBABILITY & set(map(key, top)) or all(texts):
        return True
    if sum(texts) > len(texts) / 2 or (not top[0] and _counts_up(top[1:])):
        return True
    if any(texts):
        return False
    cells = top[1:] if is_text(top[0]) else top
    found = len(table.rows) > 1 and _counts_up(cells, _HEADER_RUN)
    reading, flag = ("period labels", "--no-header") if found else ("demand", "--header")
    warn(f"{path}: line {table.lines[0]} holds numbers, read as {reading}; if not, pass {flag}")
    return found


def _has_labels(table: Table, path: Path, first: int) -> bool:
    top, name = [row[0] for row in table.rows[first : first + _LABEL_ROWS]], key(table.rows[0][0])
    if len(table.rows[0]) == 1 or (first and name in _PROBABILITY):
        return False
    if first and name in PERIOD_HEADINGS:
        raise InputError(
            f"{table.place(0, 0)}: the rows seem to be periods, but a wide table has a row for "
            "each scenario; transpose it, or pass --labels if these rows are scenarios"
        )
    if (first and (not name or name in _SCENARIO)) or 2 * sum(map(is_text, top)) > len(top):
        return True
    if _counts_up(table.column(first, 0), _LABEL_RUN):
        warn(f"{path}: column 1 counts up, read as scenario labels; if not, pass --no-labels")
        return True
    if not first or not _alike(table.rows[0][0], table.rows[0][1]):
        warn(f"{path}: column 1 holds numbers, read as demand; if not, pass --labels")
    return False


def _alike(first: str, second: str) -> bool:
    """Whether two headings look like neighbours in a series of periods."""
    stems = ["".join(c for c in name.lower() if not c.isdigit()) for name in (first, second)]
    calendar = "jan feb mar apr may jun jul aug sep oct nov dec mon tue wed thu fri sat sun"
    return stems[0] == stems[1] or all(stem[:3] in calendar.split() for stem in stems)


def _wide(table: Table, path: Path, header: bool | None, labels: bool | None) -> DemandTable:
    first = int(_has_header(table, path) if header is None else header)
    if len(table.rows) == first:
        raise InputError("the table has a header but no scenarios")
    top = table.rows[0]
    heads = [c for c, name in enumerate(top) if first and c and key(name) in _SCENARIO]
    label = heads[0] if heads and labels is None else 0
    named = bool(label) or (_has_labels(table, path, first) if labels is None else labels)
    weights = [c for c, name in enumerate(top) if first and key(name) in _PROBABILITY]
    if len(weights) > 1:
        raise InputError(f"{table.place(0, weights[1])}: a second probability column")
    periods = [c for c in range(len(top)) if c not in weights and not (named and c == label)]
    if not periods:
        raise InputError("the table has no column of demand")
    names = table.column(first, label) if named else []
    sums = [(0, c) for c in periods if first and key(top[c]) in _SUMS]
    sums += [
        (r, label) for r, name in enumerate(names, first) if name.lower().replace(" ", "_") in _SUMS
    ]
    if sums:
        r, c = sums[0]
        raise InputError(f"{table.place(r, c)}: {table.rows[r][c]!r} sums up the others; remove it")
    demand = table.numbers(first, periods, "demand")
    given = table.numbers(first, weights, "probability")[:, 0] if weights else None
    return DemandTable(
        demand,
        None if given is None else probabilities("probability", given, len(given)),
        [top[c] for c in periods] if first else None,
        names or None,
    )


def _columns_by_role(table: Table, names: list[str]) -> dict[str, int]:
    """A first column without a heading is an index, and has the role ""."""
    column: dict[str, int] = {}
    for c, name in enumerate(names):
        role = next((role for role, words in _ROLES.items() if name in words), None)
        if role is None and (name or c):
            raise InputError(f"{table.place(0, c)}: {unknown('column', name, _ROLES)}")
        if role in column:
            raise InputError(f"{table.place(0, c)}: a second {role} column")
        column[role or ""] = c
    return column


def _long(table: Table, path: Path, names: list[str]) -> DemandTable:
    column = _columns_by_role(table, names)
    if len(table.rows) == 1:
        raise InputError("the table has a header but no scenarios")
    owners = ["1"] * (len(table.rows) - 1)
    if "scenario" in column:
        owners = table.column(1, column["scenario"])
    times = table.column(1, column["period"])
    for role, cells in (("scenario", owners), ("period", times)):
        if "" in cells:
            raise InputError(
                f"{table.place(cells.index('') + 1, column[role])}: the {role} is missing"
            )
    scenarios = {name: s for s, name in enumerate(dict.fromkeys(owners))}
    periods = _period_positions(times, path)
    scenario_of_row = np.array([scenarios[name] for name in owners])
    cell = scenario_of_row * len(periods) + np.array([periods[name] for name in times])
    where = _row_of_each_cell(table, cell, list(scenarios), list(periods))
    probability = None
    if "probability" in column:
        given = table.numbers(1, [column["probability"]], "probability")[:, 0]
        if (differs := given != given[where[:, 0]][scenario_of_row]).any():
            r = int(differs.argmax())
            raise InputError(
                f"{table.place(r + 1, column['probability'])}: scenario {owners[r]!r} has two "
                "different probabilities"
            )
        probability = probabilities("probability", given[where[:, 0]], len(scenarios))
    demand = table.numbers(1, [column["demand"]], "demand")[where, 0]
    return DemandTable(demand, probability, list(periods), list(scenarios))


def _period_positions(times: list[str], path: Path) -> dict[str, int]:
    listed = list(dict.fromkeys(times))
    periods = {name: t for t, name in enumerate(_in_order(listed))}
    # Periods listed as 51, 52, 1, 2 probably run past the end of a year.
    start = periods[listed[0]]
    if start and [(periods[name] - start) % len(listed) for name in listed] == [*periods.values()]:
        warn(
            f"{path}: the periods go by their numbers, so {next(iter(periods))!r} comes before "
            f"{listed[0]!r}; past the end of a year, number them on or write dates"
        )
    return periods


def _row_of_each_cell(
    table: Table, cell: Indices, scenarios: list[str], periods: list[str]
) -> Indices:
    """By scenario and period, the one row that fills it. `cell` is each row's flat position."""
    filled, where = np.unique(cell, return_index=True)
    if len(filled) < len(cell):
        r = int(np.setdiff1d(np.arange(len(cell)), where)[0])
        s, t = divmod(int(cell[r]), len(periods))
        raise InputError(
            f"line {table.lines[r + 1]}: scenario {scenarios[s]!r}, period {periods[t]!r} "
            "comes twice"
        )
    if len(filled) < len(scenarios) * len(periods):
        missing = int(np.argmax(np.append(filled, -1) != np.arange(len(cell) + 1)))
        s, t = divmod(missing, len(periods))
        raise InputError(f"scenario {scenarios[s]!r} has no period {periods[t]!r}")
    where = where.reshape(len(scenarios), len(periods))
    is_numbered = periods == _in_order(periods[::-1])
    if not is_numbered and (early := np.diff(where, axis=1) < 0).any():
        r = int(where[:, 1:][early].min())
        raise InputError(
            f"line {table.lines[r + 1]}: period {periods[cell[r] % len(periods)]!r} comes in "
            "another order than before; sort the rows by period, or number the periods"
        )
    return where


def _in_order(names: list[str]) -> list[str]:
    """Periods such as 3, "week 3" or 2026-03-01 by their numbers, and others as they come."""
    parts = {name: re.split(r"(\d+)", name.lower()) for name in names}
    numbered = all(len(p) == 3 or (len(p) > 3 and len(p[1]) == 4) for p in parts.values())
    if numbered and len({tuple(p[::2]) for p in parts.values()}) == 1:
        return sorted(names, key=lambda name: list(map(int, parts[name][1::2])))
    return names


def period_labels(table: Table) -> list[str] | None:
    """The periods' labels, if any, in a table with a header and a row for each period."""
    names = [key(cell) for cell in table.rows[0]]
    columns = [c for c, name in enumerate(names) if name in PERIOD_HEADINGS]
    if columns:
        return table.column(1, columns[0])
    return None if names[0] else table.column(1, 0)


def read_costs(path: Path, decimal: str | None) -> tuple[dict[str, Floats], list[str] | None]:
    """Some of `COST_COLUMNS` by period, and the periods' labels."""
    with about(path):
        table, found = read_table(path, decimal), {}
        for c, heading in enumerate(table.rows[0]):
            name = key(heading)
            name = f"{name}_cost" if f"{name}_cost" in COST_COLUMNS else name
            if name in found:
                raise InputError(f"{table.place(0, c)}: a second {name} column")
            if name in COST_COLUMNS:
                found[name] = table.numbers(1, [c], name)[:, 0]
            elif name not in PERIOD_HEADINGS and (name or c):
                known = ["period", *COST_COLUMNS]
                raise InputError(f"{table.place(0, c)}: {unknown('column', heading, known)}")
        return found, period_labels(table)
