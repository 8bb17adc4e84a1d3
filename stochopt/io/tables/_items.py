"""Tables with a row for each item, or for each resource."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from stochopt._base import InputError, unknown
from stochopt.io._files import about
from stochopt.io.tables._costs import COST_COLUMNS
from stochopt.io.tables._open import read_table
from stochopt.io.tables._table import Table
from stochopt.io.tables._words import key, names

TIMES = ("unit_time", "setup_time")
_WORDS = ("service_measure", "charge_holding")
_LISTS = (*COST_COLUMNS, "known_demand")
_ITEM_KEYS = (
    *("service_level", "initial_stock", "min_lot", "lot_multiple", "lead_time"),
    *_LISTS,
    *_WORDS,
    *TIMES,
)
_RESOURCE_KEYS = ("capacity", "overtime_cost", *TIMES)
_RESOURCE_HEADINGS = {"resource", "resources", "line", "machine"}

Values = dict[str, Any]


def time_column(time: str, resource: str) -> str:
    """The column of the item table with one of `TIMES` on one resource."""
    return key(f"{time}_{resource}")


def read_items(path: Path, resources: Sequence[str], decimal: str | None) -> dict[str, Values]:
    """Each item's values, by its name. An empty cell has the value None."""
    keys = [*_ITEM_KEYS, *(time_column(time, name) for time in TIMES for name in resources)]
    with about(path):
        table = read_table(path, decimal)
        return _by_name(table, "item", _columns(table, "item", (), keys))


def read_resources(path: Path, decimal: str | None) -> dict[str, Values]:
    """Each resource's values, by its name.

    With a period column it has a row for each period, and their labels come under "period".
    """
    with about(path):
        table = read_table(path, decimal)
        columns = _columns(table, "resource", _RESOURCE_HEADINGS, [*_RESOURCE_KEYS, "period"])
        if (period := columns.pop("period", None)) is None:
            return _by_name(table, "resource", columns)
        groups = table.rows_by_label(columns.pop("resource"), "resource").items()
        return {name: _by_period(table, name, rows, period, columns) for name, rows in groups}


def _by_name(table: Table, what: str, columns: dict[str, int]) -> dict[str, Values]:
    found = {}
    for name, rows in table.rows_by_label(columns.pop(what), what).items():
        if len(rows) > 1:
            raise InputError(f"line {table.lines[rows[1]]}: the {what} {name!r} comes twice")
        found[name] = _values(table, rows[0], columns)
    return found


def _columns(
    table: Table, what: str, headings: Collection[str], keys: Sequence[str]
) -> dict[str, int]:
    """The position of each key's column, and under `what` that of the names."""
    columns: dict[str, int] = {}
    for c, heading in enumerate(table.rows[0]):
        name = key(heading)
        if name in headings or name == "name" or names(heading, what):
            name = what
            if what in columns and "description" in key(heading):
                continue
        elif names(heading, "period") and "period" in keys:
            name = "period"
        elif (not name and not c) or names(heading, "remark"):
            continue
        elif name not in keys:
            raise InputError(f"{table.place(0, c)}: {unknown('column', heading, [what, *keys])}")
        if name in columns:
            raise InputError(f"{table.place(0, c)}: a second {name} column")
        columns[name] = c
    if what not in columns:
        raise InputError(f"line {table.lines[0]}: the table needs a column {what!r} with the names")
    if len(table.rows) == 1:
        raise InputError(f"the table has a header but no {what}")
    table.settle_mark([c for name, c in columns.items() if name not in (what, "period", *_WORDS)])
    return columns


def _values(table: Table, row: int, columns: dict[str, int]) -> Values:
    values: Values = {}
    for name, c in columns.items():
        cell = table.rows[row][c]
        if not cell or name in _WORDS:
            values[name] = cell.lower() or None
            continue
        parts = cell.split(";") if name in _LISTS else [cell]
        numbers = [table.number(part.strip(), row, c, name) for part in parts]
        values[name] = numbers if len(numbers) > 1 or name == "known_demand" else numbers[0]
    return values


def _by_period(
    table: Table, name: str, rows: list[int], period: int, columns: dict[str, int]
) -> Values:
    if "capacity" not in columns:
        raise InputError(f"line {table.lines[0]}: a table by period needs a column 'capacity'")
    values: Values = dict.fromkeys(columns)
    capacity: dict[str, float] = {}
    for r in rows:
        label, own, c = table.rows[r][period], _values(table, r, columns), columns["capacity"]
        if label in capacity:
            raise InputError(f"line {table.lines[r]}: {name!r} has the period {label!r} twice")
        capacity[label] = table.number(table.rows[r][c], r, c, "capacity")
        for column, value in own.items():
            if column != "capacity" and value is not None:
                if values[column] not in (None, value):
                    place = table.place(r, columns[column])
                    raise InputError(f"{place}: the {column} of {name!r} cannot differ by period")
                values[column] = value
    return values | {"capacity": list(capacity.values()), "period": list(capacity)}
