"""A command's demand: from a table of scenarios, from past sales, or from a forecast."""

import math
from pathlib import Path
from typing import Any

import click

from stochopt._base import InputError
from stochopt.cli._options import COUNT, flag, fraction, option, together
from stochopt.io import (
    DEFAULT_SCENARIOS,
    FREQUENCIES,
    GAPS,
    ORDERS,
    Demand,
    Hints,
    describe,
    drawn,
    read_history,
    read_scenarios,
    simulated,
)
from stochopt.scenarios import DEFAULT_CORRELATION, History

READING = ("header", "labels", "decimal", "sheet", "dates", "column")
# The sources that each flag is for.
_SOURCES_OF = {
    "horizon": ("history", "forecast"),
    "scenarios": ("history", "forecast"),
    "frequency": ("history",),
    "gaps": ("history",),
    "correlation": ("forecast",),
    "interval": ("forecast",),
}
SOURCE_FLAGS = ("from", *_SOURCES_OF)
# By default there are enough scenarios for so many to run short, up to a limit.
_SHORT_SCENARIOS, _MOST_SCENARIOS = 40, 100_000


def _role_and_heading(text: str) -> tuple[str, str]:
    role, is_pair, heading = text.partition("=")
    if not is_pair:
        raise ValueError(f"{text!r} is not a role and a heading, such as quantity=Units")
    return role.strip().lower(), heading


reading_options = together(
    click.option("--header/--no-header", default=None, help="Whether row 1 names the periods."),
    click.option("--labels/--no-labels", default=None, help="Whether column 1 names scenarios."),
    option("--decimal", ["point", "comma"], None, "The tables' decimal mark."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet.  [default: the first]"),
    option("--dates", ORDERS, None, "The order of day, month and year."),
    option(
        "--column",
        _role_and_heading,
        "ROLE=HEADING",
        "Name the date, item, scenario, quantity or mean column.",
        multiple=True,
    ),
)

history_options = together(
    option("--horizon", COUNT, "N", "Periods to plan."),
    option("--frequency", FREQUENCIES, None, "Add up sales by this."),
    option(
        "--gaps", GAPS, None, "Whether a period without a figure sold nothing, or is filled in."
    ),
    option("--scenarios", COUNT, "N", f"Demand paths to simulate.  [default: {DEFAULT_SCENARIOS}]"),
)

source_options = together(
    option(
        "--from",
        ["scenarios", "history", "forecast"],
        None,
        "What the table holds.  [default: scenarios]",
    ),
    history_options,
    option(
        "--correlation",
        fraction,
        "R",
        f"Of a forecast's errors between periods.  [default: {DEFAULT_CORRELATION}]",
    ),
    option(
        "--interval",
        fraction,
        "P",
        "The level of a forecast's interval, if its headings give none.  [default: 80%]",
    ),
)


def _take_hints(options: dict[str, Any]) -> Hints:
    *given, columns = (options.pop(name) for name in READING)
    return Hints(*given, dict(columns))  # type: ignore[call-arg]


def take_history(path: Path, options: dict[str, Any]) -> History:
    """Past sales. Removes `reading_options`, --frequency and --gaps from `options`."""
    reading = vars(_take_hints(options)).copy()
    if reading.pop("labels") is not None:
        raise InputError("--labels and --no-labels are for scenarios; use --column item=HEADING")
    frequency, gaps = options.pop("frequency"), options.pop("gaps")
    return read_history(path, frequency=frequency, gaps=gaps, **reading)


def take_demand(
    path: Path, options: dict[str, Any], level: float | None
) -> tuple[Demand, list[str]]:
    """The scenarios, and lines on what was read. `level` is the service level, if a flag gives it.

    Removes `reading_options` and `source_options` from `options`.
    """
    source = options.pop("from")
    for name, sources in _SOURCES_OF.items():
        if options[name] is not None and source not in sources:
            raise InputError(f"{flag(name)} needs --from {' or --from '.join(sources)}")
    count, seed = options["scenarios"] or enough_scenarios(level), options.get("seed") or 0
    if source == "history":
        history = take_history(path, options)
        if options["horizon"] is None:
            raise InputError(
                f"--horizon is missing: give the number of periods to plan after {history.notes[0]}"
            )
        progress = False if options.get("quiet") else None
        demand, notes = simulated(
            history, options["horizon"], count, seed, workers=options["workers"], progress=progress
        )
    elif source == "forecast":
        given = options["correlation"]
        correlation = DEFAULT_CORRELATION if given is None else given
        hints, horizon, level = _take_hints(options), options["horizon"], options["interval"]
        demand, notes = drawn(path, hints, horizon, level, correlation, count, seed)
    else:
        demand, notes = read_scenarios(path, _take_hints(options), is_certain=bool(source)), []
    for name in _SOURCES_OF:
        options.pop(name, None)
    return demand, [*notes, describe(demand)]


def enough_scenarios(level: float | None) -> int:
    if level is None or not 0 < level < 1:
        return DEFAULT_SCENARIOS
    needed = math.ceil(round(_SHORT_SCENARIOS / (1 - level)))
    return min(max(DEFAULT_SCENARIOS, needed), _MOST_SCENARIOS)
