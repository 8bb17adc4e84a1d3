"""A problem with many items: from their demand, `--items`, `--resources` and flags."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochopt._base import InputError, Problem, warn, without_none
from stochopt.cli._options import REQUIRED, flag
from stochopt.io import TIMES, DemandTable, read_items, read_resources, time_column
from stochopt.problems.lot_sizing import after_known, period_order
from stochopt.problems.multi_item import MultiItem

# Without any times, a capacity counts units.
DEFAULT_TIME = {"unit_time": 1.0, "setup_time": 0.0}

Values = dict[str, Any]


def many_items(
    demand: Mapping[str, DemandTable],
    flags: Values,
    files: Mapping[str, Path | None],
    decimal: str | None,
) -> Problem:
    """`files` holds the paths under "demand", "items" and "resources"."""
    items_file, resources_file = files["items"], files["resources"]
    resources = read_resources(resources_file, decimal) if resources_file else {}
    rows: dict[str, Values] = {name: {} for name in demand}
    if items_file:
        rows = read_items(items_file, list(resources), decimal)
        _require_same_items(rows, demand, items_file, files["demand"])
        if not resources and (times := [t for t in TIMES if t in next(iter(rows.values()))]):
            raise InputError(f"{items_file}: it gives {times[0]}, but --resources is missing")

    without_capacity = [own for own in resources.values() if own.get("capacity") is None]
    for own in without_capacity:
        own["capacity"] = flags["capacity"]
    if without_capacity:
        flags = flags | {"capacity": None}
    elif flags["capacity"] is not None and len(demand) > 1:
        warn("the capacity limits each item on its own; a shared one goes in --resources")

    items = [_item(name, table, rows[name], flags) for name, table in demand.items()]
    periods = items[0]["period_labels"]
    shared = [_resource(*resource, rows, periods, resources_file) for resource in resources.items()]
    return MultiItem(items, shared)


def _require_same_items(
    rows: Mapping[str, Any], demand: Mapping[str, Any], items_file: Path, demand_file: Path | None
) -> None:
    if missing := [name for name in demand if name not in rows]:
        raise InputError(f"{items_file}: it lacks the item {missing[0]!r}, which {demand_file} has")
    if missing := [name for name in rows if name not in demand]:
        raise InputError(f"{demand_file}: it lacks the item {missing[0]!r}, which {items_file} has")


def _item(name: str, table: DemandTable, row: Values, flags: Values) -> Values:
    own = {key: value for key, value in row.items() if not key.startswith(TIMES)}
    item = {"name": name, **vars(table), **without_none(flags), **without_none(own)}
    if missing := [key for key in REQUIRED if key not in item]:
        raise InputError(
            f"the item {name!r} has no {missing[0]}: give {flag(missing[0])}, or a value in --items"
        )
    if table.period_labels:
        item["period_labels"] = after_known(table.period_labels, len(item.get("known_demand", ())))
    return item


def _resource(
    name: str, own: Values, rows: Mapping[str, Values], periods: Any, path: Path | None
) -> Values:
    capacity = own["capacity"]
    if capacity is None:
        raise InputError(f"{path}: {name!r} has no capacity; give it there, or by --capacity")
    if "period" in own:
        capacity = [capacity[t] for t in period_order(str(path), own["period"], periods)]
    times = {
        time: {item: _time(time, name, own, item, row) for item, row in rows.items()}
        for time in TIMES
    }
    return {"name": name, "capacity": capacity, "overtime_cost": own.get("overtime_cost"), **times}


def _time(time: str, resource: str, own: Values, item: str, row: Values) -> Any:
    """The item's time on this resource, else its time on any, else the resource's for any item."""
    sources = ((row, time_column(time, resource)), (row, time), (own, time))
    cells = [values[column] for values, column in sources if column in values]
    found = next((cell for cell in cells if cell is not None), None)
    has_others = any(column.startswith(time) for column in row)
    if found is None and (cells or (has_others and time == "unit_time")):
        raise InputError(f"the item {item!r} has no {time} on {resource!r}; give 0 for none")
    return DEFAULT_TIME[time] if found is None else found
