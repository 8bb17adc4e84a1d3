"""`stochopt plan` and `stochopt solve`."""

from pathlib import Path
from typing import Any

import click

import stochopt
from stochopt._base import Problem
from stochopt.cli._inputs import TABLE_FLAGS, from_files, from_table, table_options
from stochopt.cli._options import (
    FILE,
    INTERRUPTED,
    NO_PLAN,
    method_options,
    output_options,
    run_options,
    sample_option,
)
from stochopt.cli._output import Output, with_workers


def _run(problem: Problem, output: Output, options: dict[str, Any]) -> int:
    progress = False if options.pop("quiet") else None
    with with_workers(options) as given:
        result = stochopt.solve(problem, progress=progress, **given)
    output.deliver(problem, result)
    if result.status == "interrupted":
        return INTERRUPTED
    return NO_PLAN if result.objective is None else 0


@click.command()
@click.argument("demand", type=FILE)
@table_options
@method_options
@run_options
@output_options
def plan(demand: Path, **options: Any) -> int:
    """Plan production for a table of DEMAND scenarios.

    A cost or capacity is one number, or a comma-separated list with one for each period. A table
    with an item column is planned as many items, with --items and --resources.
    """
    output = Output.take(options, demand, *(options[name] for name in TABLE_FLAGS))
    return _run(from_table(demand, options), output, options)


@click.command()
@click.argument("files", type=FILE, nargs=-1, required=True)
@sample_option
@method_options
@run_options
@output_options
def solve(files: tuple[Path, ...], **options: Any) -> int:
    """Solve the problem in FILES: JSON, production text, or SMPS as a listing or its parts."""
    output = Output.take(options, *files)
    return _run(from_files(files), output, options)
