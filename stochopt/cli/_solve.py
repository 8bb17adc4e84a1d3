"""`stochopt plan` and `stochopt solve`."""

import json
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._errors import InputError
from stochopt._problem import Problem
from stochopt.cli._options import (
    FILE,
    INTERRUPTED,
    NO_PLAN,
    flag,
    fraction,
    number_list,
    one_or_list,
    output_options,
    sample_option,
    solver_options,
    table_options,
)
from stochopt.io._demand import COST_COLUMNS, read_costs, read_demand
from stochopt.io._files import check_writable


@contextmanager
def _undisturbed() -> Iterator[None]:
    """An impatient second Ctrl-C must not cost the plan that the first one saved."""
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _report(
    problem: Problem, *, as_json: bool, output: Path | None, quiet: bool, **options: Any
) -> int:
    if output:
        check_writable(output)
    given = {name: value for name, value in options.items() if value is not None}
    result = stochopt.solve(problem, progress=False if quiet else None, **given)
    with _undisturbed():
        try:
            if output:
                stochopt.write(result, output)
        finally:
            click.echo(json.dumps(result.to_dict()) if as_json else str(result))
    if result.status == "interrupted":
        return INTERRUPTED
    return NO_PLAN if result.solution is None else 0


@click.command()
@click.argument("demand", type=FILE)
@click.option("--service-level", type=fraction, required=True, metavar="P", help="0.95 or 95%.")
@click.option("--setup-cost", type=one_or_list, metavar="COST", help="For a period that produces.")
@click.option("--unit-cost", type=one_or_list, metavar="COST", help="For a unit made.")
@click.option("--holding-cost", type=one_or_list, metavar="COST", help="For a unit held a period.")
@click.option("--capacity", type=one_or_list, metavar="UNITS", help="The most a period can make.")
@click.option("--costs", type=FILE, metavar="TABLE", help="Costs and capacity, a row a period.")
@click.option(
    "--initial-stock", type=float, default=0.0, metavar="UNITS", help="Stock at the start."
)
@click.option(
    "--known-demand",
    type=number_list,
    metavar="LIST",
    help="Certain demand of periods that come before the table's.",
)
@click.option(
    "--charge-holding",
    type=click.Choice(["all", "served"]),
    default="all",
    show_default=True,
    help="The scenarios that pay for holding stock.",
)
@table_options
@solver_options
@output_options
def plan(
    demand: Path, costs: Path | None, header: bool | None, labels: bool | None, **options: Any
) -> int:
    """Plan production for a table of DEMAND scenarios.

    A cost or capacity is one number, or a comma-separated list with one for each period.
    """
    from stochopt.lot_sizing._problem import LotSizing, after_known

    values = {name: options.pop(name) for name in COST_COLUMNS}
    table = dict(vars(read_demand(demand, header=header, labels=labels)))
    known = options.pop("known_demand") or []
    periods = len(known) + table["demand"].shape[1]
    for name, column in (read_costs(costs) if costs else {}).items():
        if values[name] is not None:
            raise InputError(f"{name} is given twice: by {flag(name)} and in {costs}")
        if len(column) != periods:
            raise InputError(f"{costs}: it has {len(column)} periods, but the plan has {periods}")
        values[name] = column
    for name, value in values.items():
        if value is None and name != "capacity":
            raise InputError(f"{flag(name)} is missing: give it, or a {name} column in --costs")
    if table["period_labels"]:
        table["period_labels"] = after_known(table["period_labels"], len(known))
    for name in ("service_level", "initial_stock", "charge_holding"):
        values[name] = options.pop(name)
    return _report(LotSizing(**table, **values, known_demand=known), **options)


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@sample_option
@solver_options
@output_options
def solve(files: tuple[Path, ...], **options: Any) -> int:
    """Solve the problem in FILES: JSON, production text, or SMPS as a listing or its parts."""
    problem = stochopt.read(*files)
    if not isinstance(problem, Problem):
        raise InputError(f"{files[0]}: this is a result, not a problem")
    return _report(problem, **options)
