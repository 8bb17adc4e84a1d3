"""A command's problem: from problem files, or from a demand table and flags."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import stochopt
from stochopt._base import InputError, Problem, without_none
from stochopt.cli._options import (
    FILE,
    REQUIRED,
    flag,
    fraction,
    number_list,
    one_or_list,
    option,
    together,
)
from stochopt.cli._sources import READING, SOURCE_FLAGS, reading_options, take_demand
from stochopt.io import COST_COLUMNS, TABLES, Demand, DemandTable, read_costs, suffix_of

_RULES = ("min_lot", "lot_multiple", "lead_time", "service_measure")
_PLAIN = ("service_level", "initial_stock", "known_demand", "charge_holding", *_RULES)
TABLE_FLAGS = ("costs", "items", "resources")

table_options = together(
    option("--service-level", fraction, "P", "0.95 or 95%."),
    option("--setup-cost", one_or_list, "COST", "For a period that produces."),
    option("--unit-cost", one_or_list, "COST", "For a unit made."),
    option("--holding-cost", one_or_list, "COST", "For a unit held a period."),
    option("--capacity", one_or_list, "UNITS", "The most a period can make."),
    option("--min-lot", float, "UNITS", "The smallest lot, if any."),
    option("--lot-multiple", float, "UNITS", "Lots are multiples of it."),
    option("--lead-time", int, "PERIODS", "Until a lot arrives."),
    option("--receipts", one_or_list, "LIST", "Open orders, by period of arrival."),
    option("--costs", FILE, "TABLE", "Costs, capacity and receipts, a row a period."),
    option("--items", FILE, "TABLE", "Costs and rules, a row an item."),
    option("--resources", FILE, "TABLE", "Shared capacities, a row a resource."),
    option("--initial-stock", float, "UNITS", "Stock at the start."),
    option("--known-demand", number_list, "LIST", "Certain demand of periods before the table's."),
    option(
        "--service-measure",
        ["horizon", "period"],
        None,
        "Whether the service level is for all periods at once, or each.  [default: horizon]",
    ),
    option(
        "--charge-holding",
        ["all", "served"],
        None,
        "The scenarios that pay for holding stock.  [default: all]",
    ),
    reading_options,
)


def problem_maker(options: dict[str, Any], source: Path) -> Callable[[Demand], Problem]:
    """What turns scenarios into a problem. Removes the costs, rules and tables from `options`."""
    values = {name: options.pop(name) for name in (*COST_COLUMNS, *_PLAIN)}
    files = {name: options.pop(name) for name in TABLE_FLAGS} | {"demand": source}
    return partial(_problem, values, files, options["decimal"])


def from_table(path: Path, options: dict[str, Any]) -> tuple[Problem, Demand, list[str]]:
    """The problem for a table, its scenarios, and lines on what was read.

    Removes `table_options` and `source_options` from `options`.
    """
    if options["from"] == "history" and not options["items"] and not options["costs"]:
        # Say so now rather than after a long simulation.
        _require_costs(options)
    level, make = options["service_level"], problem_maker(options, path)
    demand, notes = take_demand(path, options, level)
    return make(demand), demand, notes


def _problem(
    flags: dict[str, Any], files: dict[str, Any], decimal: str | None, demand: Demand
) -> Problem:
    from stochopt.problems.lot_sizing import LotSizing, after_known

    values = dict(flags)
    first = demand if isinstance(demand, DemandTable) else next(iter(demand.values()))
    known = len(values["known_demand"] or ())
    names = after_known(first.period_labels, known) if first.period_labels else None
    if files["costs"]:
        _add_costs(values, files["costs"], decimal, known + first.demand.shape[1], names)
    if not isinstance(demand, DemandTable):
        from stochopt.cli._items import many_items

        return many_items(demand, values, files, decimal)
    for name in ("items", "resources"):
        if files[name]:
            raise InputError(
                f"{flag(name)} is for many items, but {files['demand']} has no item column"
            )
    _require_costs(values)
    values = values | vars(demand) | {"period_labels": names}
    return LotSizing(**without_none(values))


def _require_costs(values: dict[str, Any]) -> None:
    for name in REQUIRED:
        if values[name] is None:
            other = f", or a {name} column in --costs" if name in COST_COLUMNS else ""
            raise InputError(f"{flag(name)} is missing: give it{other}")


def _add_costs(
    values: dict[str, Any], path: Path, decimal: str | None, periods: int, names: Any
) -> None:
    from stochopt.problems.lot_sizing import period_order

    columns, labels = read_costs(path, decimal)
    order = period_order(str(path), labels, names) if labels else slice(None)
    for name, column in columns.items():
        if values[name] is not None:
            raise InputError(f"{name} is given twice: by {flag(name)} and in {path}")
        if len(column) != periods:
            raise InputError(f"{path}: it has {len(column)} periods, but the plan has {periods}")
        values[name] = column[order]


def from_files(files: Sequence[Path]) -> Problem:
    problem = stochopt.read(*files)
    if not isinstance(problem, Problem):
        raise InputError(f"{files[0]}: this is a result, not a problem")
    return problem


def from_either(
    files: Sequence[Path], options: dict[str, Any], **defaults: Any
) -> tuple[Problem, list[str]]:
    """The problem in a table or in problem files, and lines on what was read from a table.

    `defaults` are for a table's flags.
    """
    names = (*COST_COLUMNS, *_PLAIN, *READING, *SOURCE_FLAGS, *TABLE_FLAGS)
    given = [name for name in names if options[name] not in (None, ()) and name != "decimal"]
    suffix = suffix_of(files[0])
    if len(files) == 1 and (suffix in TABLES or (given and suffix == ".txt")):
        options.update({name: v for name, v in defaults.items() if options[name] is None})
        problem, _, notes = from_table(files[0], options)
        return problem, notes
    if given:
        raise InputError(
            f"{flag(given[0])} is for a demand table, but {files[0]} is a problem file"
        )
    for name in names:
        del options[name]
    return from_files(files), []
